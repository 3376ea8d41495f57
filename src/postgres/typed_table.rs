//! Reading a job's private tables as they are stored.
//!
//! A query would be planned, and the planner runs the functions in the owner's index predicates.

use std::time::Duration;

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, Oid};

use super::catalog::Class;
use super::{Argument, Rows, notice, workers};

const SHARED: pg_sys::LOCKMODE = pg_sys::AccessShareLock as _;
/// Long enough for the exclusive lock that a vacuum takes at its end, and no longer.
const LOCK_ATTEMPTS: u32 = 25;
const LOCK_PAUSE: Duration = Duration::from_millis(10);

/// Returns the rows of `table`, if it is the current role's and a table of the type of `sample`.
pub fn return_rows(table: Oid, sample: Argument) {
    let mut rows = Rows::of(sample.call);
    if !lock_soon(table) {
        return notice("subtraj: a job is being dropped or altered, and is left out");
    }
    // SAFETY: the table is locked and has the result's type, so its live columns are the result's.
    // The store copies each row, with what it keeps out of line, before the scan moves on.
    unsafe {
        let row_type = pg_sys::get_fn_expr_argtype((*sample.call.0).flinfo, sample.index as i32);
        let is_readable = |class: Class| class.of_type == row_type && class.is_mine();
        if row_type != Oid::INVALID && Class::of(table).is_some_and(is_readable) {
            let relation = pg_sys::table_open(table, pg_sys::NoLock as _);
            let columns = PgTupleDesc::from_pg_unchecked((*relation).rd_att);
            let (snapshot, no_keys) = (pg_sys::GetActiveSnapshot(), std::ptr::null_mut());
            let scan =
                pg_sys::systable_beginscan(relation, Oid::INVALID, false, snapshot, 0, no_keys);
            while let Some(row) = pg_sys::systable_getnext(scan).as_mut() {
                let live = (1..).zip(columns.iter()).filter(|(_, column)| !column.attisdropped);
                rows.push_datums(live.map(|(number, column)| {
                    let mut is_null = false;
                    let datum =
                        pg_sys::SPI_getbinval(row, (*relation).rd_att, number, &mut is_null);
                    let fetched = || pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).into();
                    (!is_null).then(|| if column.attlen == -1 { fetched() } else { datum })
                }));
            }
            pg_sys::systable_endscan(scan);
            pg_sys::table_close(relation, pg_sys::NoLock as _);
        }
        // At once, or a transaction that has listed the jobs would hold up the drop of any.
        pg_sys::UnlockRelationOid(table, SHARED);
    }
}

/// Locks `table`, unless that means waiting for another transaction's drop.
fn lock_soon(table: Oid) -> bool {
    (0..LOCK_ATTEMPTS).any(|attempt| {
        if attempt > 0 {
            std::thread::sleep(LOCK_PAUSE);
            workers::check_interrupts();
        }
        // SAFETY: takes any oid.
        unsafe { pg_sys::ConditionalLockRelationOid(table, SHARED) }
    })
}
