//! PostGIS values in and out, through their types' own binary functions.
//!
//! That needs no link to PostGIS's library, and no name lookup that `search_path` could break.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};

pub const WGS84: i32 = 4326;
/// Where the SRID is in the EWKB that the core writes, and in a value as PostGIS stores it.
const EWKB_SRID: std::ops::Range<usize> = 5..9;
const STORED_SRID: usize = 4;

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
    pub fn of(declared: Oid) -> Self {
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
    pub(super) fn with_ewkb<T>(self, value: Datum, read: impl FnOnce(&[u8]) -> T) -> T {
        // SAFETY: `value` has this type, and the bytes are freed only after `read` returns.
        unsafe {
            let bytes = pg_sys::OidSendFunctionCall(self.send, value);
            let result = read(pgrx::varlena_to_byte_slice(bytes));
            pg_sys::pfree(bytes.cast());
            result
        }
    }

    pub(super) fn datum(self, mut ewkb: Vec<u8>) -> Datum {
        // PostGIS looks up any other SRID of a geography by name, which fails for a reader of a view
        // who may not use its schema. The SRID came from a geography, so it is put in afterwards.
        let mut srid = WGS84.to_le_bytes();
        if self.is_geography && ewkb[EWKB_SRID] != [0; 4] {
            ewkb[EWKB_SRID].swap_with_slice(&mut srid);
        }
        let len = ewkb.len() as i32;
        ewkb.push(0);
        let mut buffer = pg_sys::StringInfoData {
            data: ewkb.as_mut_ptr().cast(),
            len,
            maxlen: len + 1,
            cursor: 0,
        };
        // SAFETY: `buffer` is a terminated string that outlives the call, which copies what it keeps.
        // The result is new, and every format of PostGIS has three bytes of SRID after the length.
        unsafe {
            let value = pg_sys::OidReceiveFunctionCall(self.receive, &mut buffer, self.oid, -1);
            if self.is_geography {
                let stored = value.cast_mut_ptr::<u8>().add(STORED_SRID).cast::<[u8; 3]>();
                stored.write([srid[2], srid[1], srid[0]]);
            }
            value
        }
    }

    /// The PROJ definition of `srid`, if PostGIS knows it.
    pub fn projection(self, srid: i32) -> Option<String> {
        super::catalog::projection(self.schema, srid)
    }

    /// Whether coordinates in `srid` are longitude and latitude.
    pub fn is_lon_lat(self, srid: i32) -> bool {
        srid == WGS84 || self.projection(srid).is_some_and(|text| text.contains("+proj=longlat"))
    }
}
