//! The arguments of one function call, and what a call site keeps from row to row.

use std::any::Any;
use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum};
use pgrx::{FromDatum, PgMemoryContexts};
use subtraj_core::{Control, Error, Result};

use super::SpatialType;

/// Exports `fn name(&Call) -> Result<Value>` under the symbol `name_wrapper`, for `sql/` to declare.
macro_rules! sql_function {
    ($($name:ident => $body:path),+ $(,)?) => {$(
        #[pgrx::pg_extern(sql = false)]
        fn $name(fcinfo: pgrx::pg_sys::FunctionCallInfo) -> $crate::postgres::Value {
            // SAFETY: PostgreSQL passes a valid call, which outlives this function.
            let call = unsafe { $crate::postgres::Call::new(fcinfo) };
            $body(&call).unwrap_or_else(|error| $crate::postgres::raise(error))
        }
    )+};
}
pub(crate) use sql_function;

/// A call in progress.
///
/// Each getter relies on the argument having the type that `sql/` declares for it.
pub struct Call(pub(super) pg_sys::FunctionCallInfo);

impl Call {
    /// # Safety
    /// `fcinfo` must be the running call of a function that `sql/` declares.
    pub unsafe fn new(fcinfo: pg_sys::FunctionCallInfo) -> Self {
        Self(fcinfo)
    }

    pub(super) fn datum(&self, index: usize) -> Option<Datum> {
        // SAFETY: the call is valid, and pgrx checks `index` against the number of arguments.
        unsafe { pgrx::fcinfo::pg_getarg_datum(self.0, index) }
    }

    pub fn optional<T: FromDatum>(&self, index: usize) -> Option<T> {
        // SAFETY: `T` is the declared type of the argument.
        self.datum(index).and_then(|datum| unsafe { T::from_datum(datum, false) })
    }

    pub fn required<T: FromDatum>(&self, index: usize, name: &str) -> Result<T> {
        self.optional(index)
            .ok_or_else(|| Error::invalid(format!("{name} must not be NULL"), "Give it a value."))
    }

    /// A `jsonb` argument as text, which keeps a parse error ours to report.
    pub fn json(&self, index: usize) -> Option<Vec<u8>> {
        // SAFETY: the argument is `jsonb`, and its output function returns a C string.
        let text = unsafe {
            pgrx::direct_function_call::<&CStr>(pg_sys::jsonb_out, &[Some(self.datum(index)?)])
        };
        text.map(|text| text.to_bytes().to_vec())
    }

    /// The bytes that a variable-length argument takes once it is fetched and decompressed.
    pub fn size(&self, index: usize) -> usize {
        // SAFETY: the argument has a variable-length type.
        self.datum(index).map_or(0, |datum| unsafe { pg_sys::toast_raw_datum_size(datum) })
    }

    /// The spatial type of an argument that is a `geometry`, a `geography` or an array of either.
    pub fn spatial_type(&self, index: usize) -> SpatialType {
        let (mut types, mut count) = (std::ptr::null_mut(), 0);
        // SAFETY: the signature of the running function has an argument at `index`.
        unsafe {
            pg_sys::get_func_signature((*(*self.0).flinfo).fn_oid, &mut types, &mut count);
            SpatialType::of(std::slice::from_raw_parts(types, count as usize)[index])
        }
    }

    /// Maps each element of a one-dimensional array. NULL counts as empty.
    ///
    /// What `read` allocates in PostgreSQL is freed after each element.
    pub fn array<T>(
        &self,
        index: usize,
        name: &str,
        control: &Control,
        mut read: impl FnMut(usize, Option<Datum>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let Some(datum) = self.datum(index) else { return Ok(Vec::new()) };
        control.claim(self.size(index))?;
        // SAFETY: the argument is an array. Its elements stay valid in the call's memory context,
        // and nothing from the scratch context outlives its turn.
        unsafe {
            let array = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
            if (*array).ndim > 1 {
                let message =
                    format!("{name} is an array of {} dimensions, not one", (*array).ndim);
                return Err(Error::invalid(message, "Flatten it with ARRAY(SELECT unnest(...))."));
            }
            let count = pg_sys::ArrayGetNItems((*array).ndim, array.add(1).cast()) as usize;
            control.claim(count * (size_of::<T>() + 128))?;
            let iterator = pg_sys::array_create_iterator(array, 0, std::ptr::null_mut());
            let (mut element, mut is_null) = (Datum::null(), false);
            let (mut scratch, mut values) =
                (PgMemoryContexts::new("subtraj element"), Vec::with_capacity(count));
            while pg_sys::array_iterate(iterator, &mut element, &mut is_null) {
                super::workers::check_interrupts();
                values.push(
                    scratch.switch_to(|_| read(values.len(), (!is_null).then_some(element)))?,
                );
                scratch.reset();
            }
            Ok(values)
        }
    }

    /// Maps each element of a `bytea[]` that is not NULL.
    pub fn byte_strings<T>(
        &self,
        index: usize,
        control: &Control,
        read: impl Fn(&[u8]) -> Result<T>,
    ) -> Result<Vec<T>> {
        control.claim(2 * self.size(index))?;
        // SAFETY: the elements are `bytea`, and the slice does not outlive its turn.
        let bytes = |element: Datum| unsafe { <&[u8]>::from_datum(element, false) };
        let values = self.array(index, "an argument", control, |_, element| {
            element.and_then(bytes).map(&read).transpose()
        })?;
        Ok(values.into_iter().flatten().collect())
    }

    /// State that lives as long as the call site's plan does.
    pub fn with_state<T: Default + 'static, R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: only this method uses `fn_extra`. Its box is dropped with the plan's memory, and
        // is taken out while in use, so an error or a nested call never sees it half changed.
        let slot = unsafe {
            let function = (*self.0).flinfo;
            if (*function).fn_extra.is_null() {
                let mut context = PgMemoryContexts::For((*function).fn_mcxt);
                (*function).fn_extra = context.leak_and_drop_on_delete(None::<Box<dyn Any>>).cast();
            }
            (*function).fn_extra.cast::<Option<Box<dyn Any>>>()
        };
        // SAFETY: as above.
        let mut state = unsafe { (*slot).take() }
            .and_then(|state| state.downcast::<T>().ok())
            .unwrap_or_default();
        let result = work(&mut state);
        // SAFETY: as above.
        unsafe { *slot = Some(state) };
        result
    }
}
