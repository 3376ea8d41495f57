//! The relations that every job has.

use subtraj_core::Result;

use super::definition::{Body, Definition};
use crate::jobs::job::Job;

pub const SETTINGS: &str = "_job";
pub const RUNS: &str = "_runs";
pub const FAILURES: &str = "_failures";

pub fn relations() -> [Definition; 4] {
    let typed =
        |suffix, row_type, comment| Definition::new(suffix, comment, Body::TypedTable(row_type));
    [
        Definition {
            primary_key: Some("name"),
            ..typed(SETTINGS, "_subtraj_job", "Private to subtraj: read subtraj_jobs instead.")
        },
        Definition {
            primary_key: Some("run_id"),
            ..typed(RUNS, "_subtraj_run", "Private to subtraj: read subtraj_runs instead.")
        },
        Definition {
            since: 2,
            is_optional: true,
            ..typed(
                FAILURES,
                "_subtraj_failure",
                "Private to subtraj: read subtraj_failures instead.",
            )
        },
        Definition::view("status", "The last refresh of a subtraj job, for dashboards.", status)
            .since(3),
    ]
}

/// It has its row before the first refresh too.
fn status(job: &Job) -> Result<String> {
    Ok(format!(
        "SELECT finished_at AS refreshed_at, trajectories, coverage
        FROM (SELECT) job LEFT JOIN (
            SELECT finished_at, trajectories, coverage FROM {} ORDER BY run_id DESC LIMIT 1) run ON true",
        job.entry.name_of(RUNS)
    ))
}
