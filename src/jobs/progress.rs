//! Timing the phases of a refresh, and telling others how far it has come.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Instant;

use pgrx::pg_sys::Oid;
use subtraj_core::{Progress, Result};

use super::catalog::{Caller, Catalog};
use crate::postgres::{Beacon, Call, Rows, Value, report_progress, sql_function};

sql_function!(subtraj_own_progress => own_progress);

const PHASES: &[&str] = &[
    "scanning",
    "suggesting",
    "drafting",
    "covering",
    "consolidating",
    "matching",
    "ranking",
    "publishing",
    "cutting",
    "fitting",
];
/// A beacon shows the number of the phase above this bit, and the thousandths that are done below it.
const PHASE_SHIFT: u32 = 16;
const THOUSANDTHS: f64 = 1000.0;

/// The seconds of each phase.
pub type Seconds = BTreeMap<&'static str, f64>;

/// The phases of a refresh so far.
pub struct Clock {
    beacon: Beacon,
    state: RefCell<State>,
}

struct State {
    seconds: Seconds,
    phase: &'static str,
    since: Instant,
    done: f64,
}

impl Clock {
    pub fn new(job_table: Oid) -> Self {
        let state =
            State { seconds: Seconds::new(), phase: PHASES[0], since: Instant::now(), done: 0.0 };
        Self { beacon: Beacon::new(job_table), state: state.into() }
    }

    /// `done` is a rough share of the whole refresh.
    pub fn enter(&self, phase: &'static str, done: f64) {
        let state = &mut *self.state.borrow_mut();
        *state.seconds.entry(state.phase).or_default() += state.since.elapsed().as_secs_f64();
        (state.phase, state.since) = (phase, Instant::now());
        // A refresh may go back to an earlier phase, but a progress bar should not.
        state.done = done.clamp(state.done, 1.0);
        let number = PHASES.iter().position(|&known| known == phase).unwrap_or(0) as u32;
        self.beacon.show(Some(number << PHASE_SHIFT | (THOUSANDTHS * state.done) as u32));
    }

    pub fn report(&self, progress: Progress, done: f64) {
        self.enter(progress.phase, done);
        report_progress(progress);
    }

    pub fn stop(self) -> Seconds {
        self.enter(PHASES[0], 1.0);
        self.beacon.show(None);
        self.state.into_inner().seconds
    }
}

/// The rows of `subtraj_progress`.
fn own_progress(call: &Call) -> Result<Value> {
    let mut rows = Rows::of(call);
    Caller::enter(|caller| {
        let catalog = Catalog::read(caller)?;
        for shown in Beacon::all()? {
            let Some(entry) = catalog.mine().find(|entry| entry.table == shown.job) else {
                continue;
            };
            let phase = PHASES.get((shown.value >> PHASE_SHIFT) as usize);
            rows.push([
                Value::text(&catalog.display_name(entry)),
                Value::Int(shown.pid),
                phase.map_or(Value::Null, |phase| Value::text(phase)),
                Value::Float(f64::from(shown.value % (1 << PHASE_SHIFT)) / THOUSANDTHS),
            ]);
        }
        Ok(Value::Null)
    })
}
