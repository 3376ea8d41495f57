//! Acting as the owner of a job, as `REFRESH MATERIALIZED VIEW` acts as the owner of a view.

use std::panic::AssertUnwindSafe;

use pgrx::PgTryBuilder;
use pgrx::pg_sys::{self, Oid};

/// Runs `work` with the rights of `owner`. The caller must have checked that the current role may ask for it.
pub fn act_as<T>(owner: Oid, work: impl FnOnce() -> T) -> T {
    let (mut caller, mut context) = (Oid::INVALID, 0);
    // SAFETY: if the work fails, the abort of the transaction puts the role and the settings back, as it
    // does for PostgreSQL's own commands.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut caller, &mut context);
        let is_updating = pg_sys::creating_extension;
        if caller != owner || is_updating {
            // This keeps the owner's code from leaving anything for the caller to run later: a
            // deferred trigger, a temporary table, a prepared statement or a held cursor.
            let restricted =
                pg_sys::SECURITY_LOCAL_USERID_CHANGE | pg_sys::SECURITY_RESTRICTED_OPERATION;
            pg_sys::SetUserIdAndSecContext(owner, context | restricted as i32);
        }
        let settings = pg_sys::NewGUCNestLevel();
        // What an update of the extension creates for a job is the owner's, not the extension's.
        pg_sys::creating_extension = false;
        let result = PgTryBuilder::new(AssertUnwindSafe(work))
            .finally(|| pg_sys::creating_extension = is_updating)
            .execute();
        pg_sys::AtEOXact_GUC(false, settings);
        pg_sys::SetUserIdAndSecContext(caller, context);
        result
    }
}

/// Whether the current role acts for another, who will be the one to commit.
pub fn is_acting() -> bool {
    // SAFETY: reads a variable of the backend's thread.
    unsafe { pg_sys::InSecurityRestrictedOperation() }
}

/// Whether the current role may read every row and column of `table`.
pub fn may_read_all(table: Oid) -> bool {
    // SAFETY: these only read the catalog.
    unsafe {
        pg_sys::pg_class_aclcheck(table, pg_sys::GetUserId(), pg_sys::ACL_SELECT as _)
            == pg_sys::AclResult::ACLCHECK_OK
            && pg_sys::check_enable_rls(table, Oid::INVALID, true)
                != pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
    }
}
