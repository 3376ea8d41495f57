//! Single values on their way to PostgreSQL.

use std::ffi::CString;

use pgrx::IntoDatum;
use pgrx::pg_sys::{self, Datum, Oid};
use subtraj_core::Trajectory;

use super::SpatialType;
use super::encoding::to_server;

/// A result or a column. It must have the type that `sql/` declares there.
pub enum Value {
    Null,
    Bool(bool),
    Int(i32),
    BigInt(i64),
    Float(f64),
    /// Unix seconds, as `timestamptz`. It is NULL if no date is that far off.
    Time(f64),
    Text(String),
    /// A `bytea`, or a `text` in the server's encoding.
    Bytes(Vec<u8>),
    Oid(Oid),
    Ints(Vec<i32>),
    /// An array, of two dimensions if it has a number of columns.
    Floats(Vec<f64>, Option<usize>),
    Spatial(SpatialType, Vec<u8>),
    /// A value of any type, from its text in the server's encoding.
    Parsed(Oid, CString),
    /// The result of another function.
    Datum(Datum),
}

impl Value {
    pub fn spatial(kind: SpatialType, trajectory: &Trajectory) -> Self {
        Self::Spatial(kind, trajectory.to_ewkb())
    }

    /// An index from 0 as SQL counts it.
    pub fn ordinal(index: usize) -> Self {
        Self::Int(index as i32 + 1)
    }

    /// A `text` that need not be ASCII.
    pub fn text(text: &str) -> Self {
        Self::Bytes(to_server(text).into_bytes())
    }

    pub fn name(name: &str) -> Self {
        Self::Parsed(pg_sys::NAMEOID, to_server(name))
    }

    /// Whether it is a plain value that a column of this type can hold.
    pub(super) fn fits(&self, type_id: Oid) -> bool {
        match self {
            Self::Null => true,
            Self::Bool(_) => type_id == pg_sys::BOOLOID,
            Self::Int(_) => type_id == pg_sys::INT4OID,
            Self::BigInt(_) => type_id == pg_sys::INT8OID,
            Self::Float(_) => type_id == pg_sys::FLOAT8OID,
            Self::Time(_) => type_id == pg_sys::TIMESTAMPTZOID,
            Self::Bytes(_) => [pg_sys::BYTEAOID, pg_sys::TEXTOID].contains(&type_id),
            _ => false,
        }
    }

    /// The number that a [`Value::Time`] is stored as.
    pub fn microseconds(seconds: f64) -> Option<i64> {
        /// PostgreSQL counts from the year 2000.
        const EPOCH: f64 = 946_684_800.0;
        (seconds.abs() <= 1e11).then(|| ((seconds - EPOCH) * 1e6).round() as i64)
    }

    pub fn into_datum(self) -> Option<Datum> {
        match self {
            Self::Null => None,
            Self::Bool(value) => value.into_datum(),
            Self::Int(value) => value.into_datum(),
            Self::BigInt(value) => value.into_datum(),
            Self::Float(value) => value.into_datum(),
            Self::Time(seconds) => Self::microseconds(seconds).map(Datum::from),
            Self::Text(value) => value.into_datum(),
            Self::Bytes(value) => value.into_datum(),
            Self::Ints(value) => value.into_datum(),
            Self::Floats(values, None) => values.into_datum(),
            Self::Floats(values, Some(columns)) => Some(matrix(&values, columns)),
            Self::Spatial(kind, ewkb) => Some(kind.datum(ewkb)),
            Self::Oid(value) => Some(value.into()),
            Self::Parsed(type_id, text) => Some(parsed(type_id, &text)),
            Self::Datum(datum) => Some(datum),
        }
    }
}

fn parsed(type_id: Oid, text: &CString) -> Datum {
    let (mut input, mut detail) = (Oid::INVALID, Oid::INVALID);
    // SAFETY: the input function is the type's own, and copies what it keeps.
    unsafe {
        pg_sys::getTypeInputInfo(type_id, &mut input, &mut detail);
        pg_sys::OidInputFunctionCall(input, text.as_ptr().cast_mut(), detail, -1)
    }
}

fn matrix(values: &[f64], columns: usize) -> Datum {
    let mut elements: Vec<Datum> = values.iter().filter_map(|value| value.into_datum()).collect();
    let (mut shape, mut first) = ([(elements.len() / columns) as i32, columns as i32], [1, 1]);
    // SAFETY: `shape` spans no more than the elements, which are `float8` and not NULL.
    let array = unsafe {
        pg_sys::construct_md_array(
            elements.as_mut_ptr(),
            std::ptr::null_mut(),
            2,
            shape.as_mut_ptr(),
            first.as_mut_ptr(),
            pg_sys::FLOAT8OID,
            size_of::<f64>() as i32,
            true,
            pg_sys::TYPALIGN_DOUBLE as _,
        )
    };
    array.into()
}

// SAFETY: the datum has the type that `sql/` declares, which is the contract of `Value`.
unsafe impl pgrx::callconv::BoxRet for Value {
    unsafe fn box_into<'fcx>(
        self,
        fcinfo: &mut pgrx::callconv::FcInfo<'fcx>,
    ) -> pgrx::datum::Datum<'fcx> {
        // SAFETY: as above.
        unsafe {
            match self.into_datum() {
                Some(datum) => fcinfo.return_raw_datum(datum),
                None => fcinfo.return_null(),
            }
        }
    }
}

// pgrx asks for a type name, though it writes no SQL for these functions.
pgrx::impl_sql_translatable!(Value, "internal");
