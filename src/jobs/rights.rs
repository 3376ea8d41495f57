//! Who may do what with a job, and as whom that runs.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::Oid;
use subtraj_core::{Error, Result};

use crate::postgres::{
    Argument, Call, Class, Value, fail, owner, signature, sql_function, typed_table,
};

sql_function!(subtraj_act => act, subtraj_stored_rows => stored_rows);

signature!(Act<'a> { job_table: Oid, action: String, details: Argument<'a> });
signature!(StoredRows<'a> { relation: Option<Oid>, sample: Argument<'a> });

/// Each action, its function, and the results whose readers may ask for it. Any other needs the owner.
const ACTIONS: [(&str, &CStr, &[&str]); 6] = [
    ("refresh", c"_subtraj_do_refresh", &[]),
    ("alter", c"_subtraj_do_alter", &[]),
    ("drop", c"_subtraj_do_drop", &[]),
    ("fail", c"_subtraj_do_fail", &[]),
    ("tile", c"_subtraj_do_tile", &["_centers"]),
    ("report", c"_subtraj_do_report", &["_centers", "_members", "_gaps", "_pieces"]),
];

fn act(call: &Call) -> Result<Value> {
    let Act { job_table, action, details } = Act::of(call)?;
    let Some(&(_, function, results)) = ACTIONS.iter().find(|known| known.0 == action) else {
        return Err(Error::invalid(
            format!("a job has no action {action:?}"),
            "Use the public functions.",
        ));
    };
    let is_mine =
        Class::of(job_table).is_some_and(|class| class.of_type != Oid::INVALID && class.is_mine());
    if !is_mine && results.is_empty() {
        fail(
            PgSqlErrorCode::ERRCODE_UNDEFINED_OBJECT,
            "the job does not exist, or is not yours".into(),
            "The view subtraj_jobs lists your jobs.",
        );
    }
    // A reader whom a policy or a column grant holds back gets what a SELECT of its own would show.
    let as_owner = is_mine || results.iter().all(|suffix| owner::may_read_all(job_table, suffix));
    Ok(owner::call(function, job_table, details, as_owner))
}

fn stored_rows(call: &Call) -> Result<Value> {
    let StoredRows { relation, sample } = StoredRows::of(call)?;
    typed_table::return_rows(relation.unwrap_or(Oid::INVALID), sample);
    Ok(Value::Null)
}
