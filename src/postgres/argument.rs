//! Arguments by name and type.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, PgMemoryContexts};
use subtraj_core::{Control, Error, Result};

use super::query::written;
use super::{Call, SpatialType, from_server};

/// Defines a struct with a field for each argument, in the order and with the types of `sql/`.
///
/// `Name::of(call)` fills it. A field that is not an `Option` or an [`Argument`] refuses NULL.
macro_rules! signature {
    ($(#[$note:meta])* $visible:vis $name:ident $(<$life:lifetime>)? { $($field:ident: $type:ty),+ $(,)? }) => {
        $(#[$note])*
        $visible struct $name $(<$life>)? { $($visible $field: $type),+ }

        impl $(<$life>)? $name $(<$life>)? {
            $visible fn of(call: &$($life)? $crate::postgres::Call) -> subtraj_core::Result<Self> {
                let mut indices = 0..;
                $(let index = indices.next().unwrap_or_default();
                let $field = $crate::postgres::Argument::new(call, index, stringify!($field)).read()?;)+
                Ok(Self { $($field),+ })
            }
        }
    };
}
pub(crate) use signature;

/// An argument that is not read yet, because it may be large or may repeat from row to row.
#[derive(Clone, Copy)]
pub struct Argument<'a> {
    pub(super) call: &'a Call,
    pub(super) index: usize,
    pub name: &'static str,
}

/// What a field of a [`signature`] can be.
pub trait FromArgument<'a>: Sized {
    fn from_argument(argument: Argument<'a>) -> Result<Self>;
}

impl<'a> FromArgument<'a> for Argument<'a> {
    fn from_argument(argument: Argument<'a>) -> Result<Self> {
        Ok(argument)
    }
}

impl<'a, T: FromArgument<'a>> FromArgument<'a> for Option<T> {
    fn from_argument(argument: Argument<'a>) -> Result<Self> {
        argument.datum().map(|_| argument.read()).transpose()
    }
}

macro_rules! plain_arguments {
    ($($type:ty),+) => {$(
        impl FromArgument<'_> for $type {
            fn from_argument(argument: Argument) -> Result<Self> {
                // SAFETY: a signature gives each field the type that `sql/` declares.
                let value = argument.datum().and_then(|datum| unsafe { Self::from_datum(datum, false) });
                value.ok_or_else(|| argument.null_error())
            }
        }
    )+};
}
plain_arguments!(bool, i32, i64, f64, Oid);

/// An argument of any type, as that type writes it.
impl FromArgument<'_> for String {
    fn from_argument(argument: Argument) -> Result<Self> {
        let datum = argument.datum().ok_or_else(|| argument.null_error())?;
        // SAFETY: the argument has the type that it is declared with.
        Ok(from_server(&unsafe { written(argument.call.declared_type(argument.index), datum) }))
    }
}

/// An `integer` that must be 1 or more.
#[derive(Clone, Copy)]
pub struct Count(pub usize);

impl Count {
    pub fn new(value: i32, name: &str) -> Result<Self> {
        if value >= 1 {
            return Ok(Self(value as usize));
        }
        Err(Error::invalid(
            format!("{name} must be at least 1, not {value}"),
            "Give a positive whole number.",
        ))
    }
}

impl FromArgument<'_> for Count {
    fn from_argument(argument: Argument) -> Result<Self> {
        Self::new(argument.read()?, argument.name)
    }
}

/// An `interval`, with months of 30 days.
#[derive(Clone, Copy)]
pub struct Seconds(pub f64);

impl FromArgument<'_> for Seconds {
    fn from_argument(argument: Argument) -> Result<Self> {
        let datum = argument.datum().ok_or_else(|| argument.null_error())?;
        // SAFETY: the argument is an `interval`, which is passed by reference.
        let pg_sys::Interval { time, day, month } = unsafe { *datum.cast_mut_ptr() };
        Ok(Self(time as f64 / 1e6 + 86_400.0 * (f64::from(day) + 30.0 * f64::from(month))))
    }
}

/// The dimensions of a `float8[]`, and its elements row by row.
#[derive(Default)]
pub struct Numbers {
    pub shape: Vec<usize>,
    pub values: Vec<Option<f64>>,
}

impl<'a> Argument<'a> {
    pub fn new(call: &'a Call, index: usize, name: &'static str) -> Self {
        Self { call, index, name }
    }

    pub fn read<T: FromArgument<'a>>(self) -> Result<T> {
        T::from_argument(self)
    }

    pub(super) fn datum(self) -> Option<Datum> {
        self.call.datum(self.index)
    }

    fn null_error(self) -> Error {
        Error::invalid(format!("{} must not be NULL", self.name), "Give it a value.")
    }

    /// The bytes that a variable-length value takes once it is fetched and decompressed.
    pub fn size(self) -> usize {
        // SAFETY: the argument has a variable-length type.
        self.datum().map_or(0, |datum| unsafe { pg_sys::toast_raw_datum_size(datum) })
    }

    /// Claims what a JSON argument takes: as text, as a tree, and as the values taken from that.
    pub fn claim_json(self, control: &Control) -> Result<()> {
        const BYTES_PER_STORED_BYTE: usize = 16;
        control.claim(BYTES_PER_STORED_BYTE * self.size())
    }

    /// A `jsonb` as text, which keeps a parse error ours to report.
    pub fn json(self) -> Option<String> {
        // SAFETY: the argument is `jsonb`, and its output function returns a C string.
        let text = unsafe {
            pgrx::direct_function_call::<&CStr>(pg_sys::jsonb_out, &[Some(self.datum()?)])
        };
        text.map(|text| from_server(text.to_bytes()))
    }

    /// A `bytea`. NULL counts as empty.
    pub fn bytes(self) -> &'a [u8] {
        // SAFETY: the argument is `bytea`, and stays valid in the call's memory context.
        self.datum().and_then(|datum| unsafe { FromDatum::from_datum(datum, false) }).unwrap_or(&[])
    }

    /// The type of a `geometry`, a `geography` or an array of either.
    pub fn spatial_type(self) -> SpatialType {
        SpatialType::of(self.call.declared_type(self.index))
    }

    /// Passes a value of type `kind` to `read` as EWKB, unless it is NULL.
    pub fn with_ewkb<T>(self, kind: SpatialType, read: impl FnOnce(&[u8]) -> T) -> Option<T> {
        self.datum().map(|value| kind.with_ewkb(value, read))
    }

    /// Maps each element of an array of type `kind`, given its index and its EWKB or NULL.
    pub fn each_ewkb<T>(
        self,
        kind: SpatialType,
        control: &Control,
        mut read: impl FnMut(usize, Option<&[u8]>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (shape, values) = self.elements(128, control, |index, element| match element {
            Some(value) => kind.with_ewkb(value, |ewkb| read(index, Some(ewkb))),
            None => read(index, None),
        })?;
        self.require_one_dimension(&shape).map(|()| values)
    }

    /// A `float8[]`, unless it is NULL.
    pub fn numbers(self, control: &Control) -> Result<Option<Numbers>> {
        // SAFETY: the elements are `float8`.
        let number = |datum| unsafe { f64::from_datum(datum, false) };
        let (shape, values) =
            self.elements(0, control, |_, element| Ok(element.and_then(number)))?;
        Ok(self.datum().map(|_| Numbers { shape, values }))
    }

    pub fn require_one_dimension(self, shape: &[usize]) -> Result<()> {
        if shape.len() > 1 {
            let message =
                format!("{} is an array of {} dimensions, not one", self.name, shape.len());
            return Err(Error::invalid(message, "Flatten it with ARRAY(SELECT unnest(...))."));
        }
        Ok(())
    }

    /// The dimensions of an array, and what `read` makes of its elements. NULL counts as empty.
    ///
    /// Each result may hold `overhead` bytes. What `read` allocates in PostgreSQL is freed at once.
    fn elements<T>(
        self,
        overhead: usize,
        control: &Control,
        mut read: impl FnMut(usize, Option<Datum>) -> Result<T>,
    ) -> Result<(Vec<usize>, Vec<T>)> {
        let Some(datum) = self.datum() else { return Ok(Default::default()) };
        control.claim(self.size())?;
        // SAFETY: the argument is an array. Its elements stay valid in the call's memory context,
        // and nothing from the scratch context outlives its turn.
        unsafe {
            let array = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
            let sizes =
                std::slice::from_raw_parts(array.add(1).cast::<i32>(), (*array).ndim as usize);
            let count = pg_sys::ArrayGetNItems((*array).ndim, array.add(1).cast()) as usize;
            control.claim(count * (size_of::<T>() + overhead))?;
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
            Ok((sizes.iter().map(|&size| size as usize).collect(), values))
        }
    }
}
