//! PostGIS values in and out, through their types' own binary functions.
//!
//! That needs no link to PostGIS's library, and no name lookup that `search_path` could break.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, Spi};

use super::Call;

/// `geometry` or `geography`.
#[derive(Debug, Clone, Copy)]
pub struct SpatialType {
    pub(super) oid: Oid,
    pub is_geography: bool,
    schema: Oid,
    send: Oid,
    receive: Oid,
}

impl SpatialType {
    /// For one of the two types, or an array of it.
    pub(super) fn of(declared: Oid) -> Self {
        // SAFETY: the catalog row is read while it is pinned, and `declared` names an existing type.
        unsafe {
            let element = pg_sys::get_element_type(declared);
            let oid = if element == Oid::INVALID { declared } else { element };
            let tuple =
                pg_sys::SearchSysCache1(pg_sys::SysCacheIdentifier::TYPEOID as i32, oid.into());
            let row = *pg_sys::GETSTRUCT(tuple).cast::<pg_sys::FormData_pg_type>();
            pg_sys::ReleaseSysCache(tuple);
            let is_geography = CStr::from_ptr(row.typname.data.as_ptr()) == c"geography";
            Self {
                oid,
                is_geography,
                schema: row.typnamespace,
                send: row.typsend,
                receive: row.typreceive,
            }
        }
    }

    /// Passes a value of this type to `read` as EWKB.
    pub fn with_ewkb<T>(self, value: Datum, read: impl FnOnce(&[u8]) -> T) -> T {
        // SAFETY: `value` has this type, and the bytes are freed only after `read` returns.
        unsafe {
            let bytes = pg_sys::OidSendFunctionCall(self.send, value);
            let result = read(pgrx::varlena_to_byte_slice(bytes));
            pg_sys::pfree(bytes.cast());
            result
        }
    }

    /// Passes an argument of this type to `read` as EWKB, unless it is NULL.
    pub fn with_argument<T>(
        self,
        call: &Call,
        index: usize,
        read: impl FnOnce(&[u8]) -> T,
    ) -> Option<T> {
        call.datum(index).map(|value| self.with_ewkb(value, read))
    }

    pub(super) fn datum(self, mut ewkb: Vec<u8>) -> Datum {
        let len = ewkb.len() as i32;
        ewkb.push(0);
        let mut buffer = pg_sys::StringInfoData {
            data: ewkb.as_mut_ptr().cast(),
            len,
            maxlen: len + 1,
            cursor: 0,
        };
        // SAFETY: `buffer` is a terminated string that outlives the call, which copies what it keeps.
        unsafe { pg_sys::OidReceiveFunctionCall(self.receive, &mut buffer, self.oid, -1) }
    }

    /// The quoted name of PostGIS's schema.
    pub(super) fn schema(self) -> String {
        // SAFETY: the schema exists as long as the type does, and both functions return C strings.
        unsafe { CStr::from_ptr(pg_sys::quote_identifier(pg_sys::get_namespace_name(self.schema))) }
            .to_string_lossy()
            .into_owned()
    }

    /// Whether coordinates in `srid` are longitude and latitude.
    pub fn is_lon_lat(self, srid: i32) -> bool {
        match srid {
            0 => false,
            4326 => true,
            _ => {
                let query = format!(
                    "SELECT FROM {}.spatial_ref_sys WHERE srid OPERATOR(pg_catalog.=) {srid} \
                     AND proj4text OPERATOR(pg_catalog.~~) '%+proj=longlat%'",
                    self.schema()
                );
                Spi::connect(|client| {
                    client.select(&query, None, &[]).is_ok_and(|rows| !rows.is_empty())
                })
            }
        }
    }
}

impl Call {
    /// An `interval` argument in seconds, with months of 30 days.
    pub fn seconds(&self, index: usize) -> Option<f64> {
        // SAFETY: the argument is an `interval`.
        let interval = unsafe { pgrx::datum::Interval::from_datum(self.datum(index)?, false) }?;
        Some(
            interval.micros() as f64 / 1e6
                + 86_400.0 * (f64::from(interval.days()) + 30.0 * f64::from(interval.months())),
        )
    }
}
