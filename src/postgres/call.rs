//! One function call, and what its call site keeps from row to row.

use std::any::Any;

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, Datum, Oid};

/// Exports `fn body(&Call) -> Result<Value>` under the symbol `name_wrapper`, for `sql/` to declare.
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

/// A call in progress. [`signature`](super::signature) reads its arguments.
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

    pub(super) fn declared_type(&self, index: usize) -> Oid {
        let (mut types, mut count) = (std::ptr::null_mut(), 0);
        // SAFETY: the running function exists, and its signature has `count` types.
        unsafe {
            pg_sys::get_func_signature((*(*self.0).flinfo).fn_oid, &mut types, &mut count);
            std::slice::from_raw_parts(types, count as usize)[index]
        }
    }

    pub fn result_type(&self) -> Oid {
        // SAFETY: the running function exists.
        unsafe { pg_sys::get_func_rettype((*(*self.0).flinfo).fn_oid) }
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
