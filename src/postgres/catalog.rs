//! Looking things up without a query, so that no name is resolved and nobody's code is run.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, IntoDatum};

use super::encoding::to_server;

const SHARED: pg_sys::LOCKMODE = pg_sys::AccessShareLock as _;

/// The function of that signature in the extension's private schema, which 0.1.0 lacks.
pub(super) fn private_function(name: &CStr, types: &[Oid]) -> Option<Oid> {
    // SAFETY: the keys have the types of the cache's columns, and it takes a name as a C string.
    let function = unsafe {
        pg_sys::GetSysCacheOid(
            pg_sys::SysCacheIdentifier::PROCNAMEARGSNSP as i32,
            pg_sys::Anum_pg_proc_oid as i16,
            name.as_ptr().into(),
            pg_sys::buildoidvector(types.as_ptr(), types.len() as i32).into(),
            pg_sys::get_namespace_oid(c"_subtraj".as_ptr(), true).into(),
            Datum::null(),
        )
    };
    (function != Oid::INVALID).then_some(function)
}

/// The relation of that name in `schema`.
pub fn relation_named(schema: Oid, name: &str) -> Option<Oid> {
    // SAFETY: takes a C string and any oid.
    let relation = unsafe { pg_sys::get_relname_relid(to_server(name).as_ptr(), schema) };
    (relation != Oid::INVALID).then_some(relation)
}

/// Keeps the columns of a relation as they are until the transaction ends, as reading it would.
pub fn hold(relation: Oid) {
    // SAFETY: takes any oid.
    unsafe { pg_sys::LockRelationOid(relation, SHARED) }
}

/// `proj4text` of `srid` in the `spatial_ref_sys` of `schema`.
pub(super) fn projection(schema: Oid, srid: i32) -> Option<String> {
    // SAFETY: the table is PostGIS's, whose key is an integer in its first column and whose
    // `proj4text` is text. The row is read before the scan ends.
    unsafe {
        let table = pg_sys::get_relname_relid(c"spatial_ref_sys".as_ptr(), schema);
        let index = pg_sys::get_relname_relid(c"spatial_ref_sys_pkey".as_ptr(), schema);
        if srid == 0 || table == Oid::INVALID {
            return None;
        }
        let (relation, mut key) = (pg_sys::table_open(table, SHARED), Default::default());
        let equal = pg_sys::BTEqualStrategyNumber as u16;
        pg_sys::ScanKeyInit(&mut key, 1, equal, pg_sys::F_INT4EQ.into(), srid.into_datum()?);
        let has_index = index != Oid::INVALID;
        let scan = pg_sys::systable_beginscan(
            relation,
            index,
            has_index,
            std::ptr::null_mut(),
            1,
            &mut key,
        );
        let row = pg_sys::systable_getnext(scan);
        let (column, mut is_null) = (pg_sys::get_attnum(table, c"proj4text".as_ptr()), true);
        let text = (!row.is_null())
            .then(|| pg_sys::SPI_getbinval(row, (*relation).rd_att, column.into(), &mut is_null))
            .and_then(|datum| String::from_datum(datum, is_null));
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(relation, SHARED);
        text
    }
}

/// What `pg_class` says of a relation.
#[derive(Clone, Copy)]
pub struct Class {
    pub owner: Oid,
    /// The type of a typed table, if it is an ordinary one.
    pub of_type: Oid,
}

impl Class {
    pub fn of(relation: Oid) -> Option<Self> {
        // SAFETY: the catalog row is read while it is pinned.
        unsafe {
            let cache = pg_sys::SysCacheIdentifier::RELOID as i32;
            let tuple = pg_sys::SearchSysCache1(cache, relation.into());
            if tuple.is_null() {
                return None;
            }
            let row = *pg_sys::GETSTRUCT(tuple).cast::<pg_sys::FormData_pg_class>();
            pg_sys::ReleaseSysCache(tuple);
            let is_table = row.relkind as u8 == pg_sys::RELKIND_RELATION;
            let of_type = if is_table { row.reloftype } else { Oid::INVALID };
            Some(Self { owner: row.relowner, of_type })
        }
    }

    /// Whether the current role has the owner's rights.
    pub fn is_mine(self) -> bool {
        // SAFETY: both only read the catalog.
        unsafe { pg_sys::has_privs_of_role(pg_sys::GetUserId(), self.owner) }
    }
}
