//! The symbols that only the declarations of earlier releases name.
//!
//! They are called between installing this library and updating the extension, and `pg_upgrade` looks for
//! them.

use pgrx::PgSqlErrorCode;
use subtraj_core::Result;

use crate::postgres::{Call, Value, fail, sql_function};

sql_function!(
    subtraj_act => ask_for_update,
    subtraj_blocks => ask_for_update,
    subtraj_check => ask_for_update,
    subtraj_check_trips => ask_for_update,
    subtraj_cover => ask_for_update,
    subtraj_excerpt => ask_for_update,
    subtraj_gap_lines => ask_for_update,
    subtraj_groups => ask_for_update,
    subtraj_leftovers => ask_for_update,
    subtraj_may_commit => ask_for_update,
    subtraj_merge => ask_for_update,
    subtraj_passes => ask_for_update,
    subtraj_plan => ask_for_update,
    subtraj_progress => ask_for_update,
    subtraj_rank => ask_for_update,
    subtraj_renumber => ask_for_update,
    subtraj_shares => ask_for_update,
    subtraj_summary => ask_for_update,
    subtraj_survey => ask_for_update,
    subtraj_trip_plan => ask_for_update,
);

fn ask_for_update(_: &Call) -> Result<Value> {
    fail(
        PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        format!(
            "the library of subtraj is at version {}, but this database has not been updated to it",
            env!("CARGO_PKG_VERSION")
        ),
        "Have a superuser run ALTER EXTENSION subtraj UPDATE.",
    )
}
