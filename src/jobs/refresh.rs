//! Running the core's plan for one job, and telling others how far it has come.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Instant;

use pgrx::pg_sys::Oid;
use serde_json::json;
use subtraj_core::job::{self, Aim};
use subtraj_core::{Progress, Result};

use super::settings::{Settings, parse};
use super::table::Database;
use crate::postgres::{
    Argument, Beacon, Call, Value, report_progress, signature, sql_function, workers,
};

sql_function!(subtraj_check => check, subtraj_plan => plan, subtraj_may_commit => may_commit);

signature!(Check<'a> { settings: Argument<'a> });
signature!(Plan<'a> { job_table: Oid, settings: Argument<'a>, statements: Argument<'a>, rebuild: bool });

/// The view `subtraj_progress` has the same list.
const PHASES: [&str; 9] = [
    "scanning",
    "suggesting",
    "drafting",
    "covering",
    "consolidating",
    "matching",
    "ranking",
    "publishing",
    "cutting",
];

/// The phases of a refresh so far.
pub struct Clock {
    beacon: Beacon,
    /// The seconds of each, and the running one with its start and the share that is done.
    state: RefCell<(BTreeMap<&'static str, f64>, &'static str, Instant, f64)>,
}

impl Clock {
    pub fn new(job_table: Oid) -> Self {
        Self {
            beacon: Beacon::new(job_table),
            state: RefCell::new((BTreeMap::new(), PHASES[0], Instant::now(), 0.0)),
        }
    }

    pub fn enter(&self, next: &'static str, share: f64) {
        let (seconds, phase, since, done) = &mut *self.state.borrow_mut();
        *seconds.entry(phase).or_default() += since.elapsed().as_secs_f64();
        // A refresh may go back to an earlier phase, but a progress bar should not.
        (*phase, *since, *done) = (next, Instant::now(), share.clamp(*done, 1.0));
        let number = PHASES.iter().position(|&known| known == next).unwrap_or(0) as u32;
        self.beacon.show(Some(number << 16 | (1000.0 * *done) as u32));
    }

    pub fn report(&self, progress: Progress, share: f64) {
        self.enter(progress.phase, share);
        report_progress(progress);
    }

    /// The seconds of each phase.
    pub fn stop(self) -> BTreeMap<&'static str, f64> {
        self.enter(PHASES[0], 1.0);
        self.beacon.show(None);
        self.state.into_inner().0
    }
}

fn check(call: &Call) -> Result<Value> {
    parse::<Settings>(Check::of(call)?.settings, &workers::control())?.job().map(|_| Value::Null)
}

fn may_commit(_: &Call) -> Result<Value> {
    Ok(Value::Bool(crate::postgres::may_commit()))
}

fn plan(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Plan::of(call)?);
    let mut job = parse::<Settings>(given.settings, &control.scoped())?.job()?;
    let database =
        Database::new(parse(given.statements, &control.scoped())?, Clock::new(given.job_table));
    let run = job::refresh(&database, &mut job, given.rebuild, control)?;
    let delta = match job.aim {
        Aim::Cover(request) => Some(request.delta),
        Aim::Routes(request) => request.delta,
    };
    let kept = json!({ "delta": delta, "last_cluster_id": job.last_center_id, "lead": job.lead });
    Ok(Value::Text(
        json!({ "run": run, "job": kept, "seconds": database.close().stop() }).to_string(),
    ))
}
