//! Acting as the owner of a job, as `REFRESH MATERIALIZED VIEW` acts as the owner of a view.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, PgTryBuilder};

use super::catalog::{Class, private_function};
use super::{Argument, Value, fail};

/// Calls the private function `name(regclass, jsonb)` on `table`, and returns its result.
///
/// With `as_owner`, the caller must have checked that the current role may ask for this.
pub fn call(name: &CStr, table: Oid, details: Argument, as_owner: bool) -> Value {
    let function = private_function(name, &[pg_sys::REGCLASSOID, pg_sys::JSONBOID]);
    let (Some(function), Some(class), Some(details)) =
        (function, Class::of(table), details.datum())
    else {
        fail(
            PgSqlErrorCode::ERRCODE_UNDEFINED_OBJECT,
            "the job does not exist".into(),
            "The view subtraj_jobs lists your jobs.",
        )
    };
    let (mut caller, mut context) = (Oid::INVALID, 0);
    // SAFETY: the function has these argument types. If it fails, the abort of the transaction puts the
    // role and the settings back, as it does for PostgreSQL's own commands.
    let result: Datum = unsafe {
        pg_sys::GetUserIdAndSecContext(&mut caller, &mut context);
        let is_updating = pg_sys::creating_extension;
        if as_owner && (caller != class.owner || is_updating) {
            // This keeps the owner's code from leaving anything for the caller to run later: a
            // deferred trigger, a temporary table, a prepared statement or a held cursor.
            let restricted =
                pg_sys::SECURITY_LOCAL_USERID_CHANGE | pg_sys::SECURITY_RESTRICTED_OPERATION;
            pg_sys::SetUserIdAndSecContext(class.owner, context | restricted as i32);
        }
        let settings = pg_sys::NewGUCNestLevel();
        // What an update of the extension creates for a job is the owner's, not the extension's.
        pg_sys::creating_extension = false;
        let call = || pg_sys::OidFunctionCall2Coll(function, Oid::INVALID, table.into(), details);
        let result =
            PgTryBuilder::new(call).finally(|| pg_sys::creating_extension = is_updating).execute();
        pg_sys::AtEOXact_GUC(false, settings);
        pg_sys::SetUserIdAndSecContext(caller, context);
        result
    };
    Value::Datum(result)
}

/// Whether the current role may read every row of the job's relation with this suffix.
pub fn may_read_all(job_table: Oid, suffix: &str) -> bool {
    // SAFETY: these only read the catalog, and the name is a C string unless it is null.
    unsafe {
        let name = pg_sys::get_rel_name(job_table);
        let name = if name.is_null() { &[] } else { CStr::from_ptr(name).to_bytes() };
        let job = name.strip_prefix(b"_").and_then(|name| name.strip_suffix(b"_job"));
        let Some(Ok(name)) = job.map(|job| CString::new([job, suffix.as_bytes()].concat())) else {
            return false;
        };
        let table = pg_sys::get_relname_relid(name.as_ptr(), pg_sys::get_rel_namespace(job_table));
        table != Oid::INVALID
            && pg_sys::pg_class_aclcheck(table, pg_sys::GetUserId(), pg_sys::ACL_SELECT as _)
                == pg_sys::AclResult::ACLCHECK_OK
            && pg_sys::check_enable_rls(table, Oid::INVALID, true)
                != pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
    }
}
