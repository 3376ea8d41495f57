//! The notices and warnings of a refresh, for what the row of its run does not say.

use subtraj_core::Result;
use subtraj_core::job::Run;

use super::schema;
use crate::jobs::job::Job;
use crate::jobs::refresh::tell_of_postponed;
use crate::jobs::schema::Definition;
use crate::postgres::{identifier, literal, notice, warn};

pub fn of_run(run: &Run, delta: Option<f64>) {
    tell_of_postponed(run.postponed);
    if let Some(row) = &run.clock_fault {
        warn(
            &format!("the clock steps back in {row}, so some members have no times"),
            "M must be Unix seconds that never fall. subtraj_trips can skip the fixes that are out of order.",
        );
    }
    if !run.lost_names.is_empty() {
        let names: Vec<String> = run.lost_names.iter().map(|name| literal(name)).collect();
        warn(
            &format!("no route has taken over the name of the retired {}", names.join(", ")),
            "Its traffic has ended, or has gone to a route with a name of its own. The successors tell which.",
        );
    }
    if delta.is_none() {
        notice("subtraj: no two trips repeat each other yet, so there are no routes and no delta");
    }
}

/// Returns whether the job has replaced a `delta` that it chose earlier.
pub fn of_new_delta(job: &Job, delta: Option<f64>) -> bool {
    let old = job.settings.delta.map(f64::from);
    let is_new = |&new: &f64| job.settings.is_delta_chosen == Some(true) && Some(new) != old;
    let Some(new) = delta.filter(is_new) else { return false };
    notice(&format!(
        "subtraj: job {} has chosen delta {new}{}, and has new routes, which take over the names",
        identifier(&job.entry.name),
        old.map_or(String::new(), |old| format!(" in place of {old}"))
    ));
    true
}

/// For a route job that has replaced all its routes. Only the names of their shapes are passed on.
pub fn of_added_columns(job: &Job) -> Result<()> {
    let Some(centers) = job.describe("centers")? else { return Ok(()) };
    let ours = Definition::from(schema::routes());
    let is_ours = |name: &str| {
        ours.columns.iter().any(|column| column.name == name)
            && !job.lacks(&format!("centers.{name}"))
    };
    if let Some(added) = centers.columns.iter().find(|column| !is_ours(&column.name)) {
        warn(
            &format!(
                "the new routes do not take over your column {} of {}",
                added.quoted(),
                centers.name
            ),
            &format!(
                "Name routes in {}, whose column name passes on.",
                job.entry.name_of("shapes")
            ),
        );
    }
    Ok(())
}
