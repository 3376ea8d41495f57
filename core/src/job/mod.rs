//! The plan of a refresh, over a [`Table`] of any size. `docs/architecture.md` has it as a diagram.
//!
//! [`scan`] finds the *pending* trajectories: those whose results must be worked out. [`matching`] keeps
//! a survey of each in step with the centers. [`cover`] or [`routes`] decides on the centers, and
//! [`publish`] writes the difference. What is kept for each trajectory lies in a [`pile`], which spills.

mod batch;
mod consolidate;
mod cover;
mod excerpt;
mod groups;
mod matching;
mod medians;
mod pack;
mod pile;
mod publish;
mod question;
mod roster;
mod routes;
mod scan;
mod successors;
mod survey;
mod table;
pub mod trips;

pub use pack::digest;
use pile::{Pages, Pile};
pub use question::Examiner;
use roster::Roster;
use serde::{Deserialize, Serialize};
use survey::Survey;
pub use table::{
    Counts, Edit, Gap, Key, Member, PAGE_BYTES, Scanned, Seen, Spill, Stored, StoredCenter, Table,
    Totals, Version,
};

use crate::cover::Request;
use crate::geometry::Trajectory;
use crate::index::StretchRules;
use crate::routes::RouteRequest;
use crate::{Control, Error, Progress, Result};

/// A refresh has at most this many piles at once, which together get this share of the budget.
const PILES: usize = 4;
const PILE_SHARE: usize = 8;
/// The radius of a route job until one is suggested. No coordinate is too large for it.
const NO_DELTA: f64 = 1e9;

/// What a job's centers are for.
#[derive(Debug, Clone)]
pub enum Aim {
    /// The fewest centers.
    Cover(Request),
    /// The routes.
    Routes(RouteRequest),
}

/// A job's settings, and what it carries from one refresh to the next.
#[derive(Debug, Clone)]
pub struct Job {
    /// What its centers are for.
    pub aim: Aim,
    /// The SRID of its trajectories.
    pub srid: i32,
    /// Whether a row that cannot be measured is listed and left out, rather than an error.
    pub skips_bad_rows: bool,
    /// The factor within which to stay of a rebuild, by replacing centers.
    pub max_drift: Option<f64>,
    /// The highest id that a center has had.
    pub last_center_id: i32,
    /// How far a rebuild may be ahead by now: for routes in explained length, and for a cover as a share
    /// of its centers. A rebuild is tried beside the job once this nears `max_drift`.
    pub lead: f64,
}

/// What a refresh did.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[allow(missing_docs, reason = "most are the columns of `subtraj_runs`")]
pub struct Run {
    pub rebuild: bool,
    /// If true, nothing had changed and the figures below were not worked out.
    pub is_idle: bool,
    pub trajectories: u64,
    pub new_trajectories: u64,
    pub changed_trajectories: u64,
    pub deleted_trajectories: u64,
    pub centers: usize,
    pub new_centers: usize,
    pub retired_centers: usize,
    pub coverage: f64,
    pub batches: usize,
    /// The rows that changed during the refresh, and are left to the next.
    pub postponed: u64,
    /// The rows that were skipped.
    pub rejected: u64,
    /// A row in which M goes back during a pass. Such passes have no times.
    pub clock_fault: Option<String>,
}

/// A pending trajectory.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Pending {
    /// Its number in the order of the keys.
    rank: u64,
    version: Version,
    /// Whether the results have rows for it, which are then to be changed by difference.
    is_stored: bool,
    survey: Survey,
}

/// A refresh in progress. Its phases are in the files that they are named for.
struct Refresh<'a> {
    table: &'a dyn Table,
    pages: &'a Pages<'a>,
    job: &'a mut Job,
    control: &'a Control,
    /// The budget less what the piles may take.
    budget: usize,
    roster: Roster,
    pending: Pile<'a, Key, Pending>,
    /// Over the surveys of the pending trajectories, once they have any.
    sums: Option<matching::Sums>,
    /// The stored results of the trajectories that are not pending, and the length that they cover.
    settled: (Totals, f64),
    run: Run,
}

/// Brings the results in `table` up to date with its source, and `job` with the results.
///
/// They do not depend on the order of the table. They do on the size of the batches, which is what the
/// budget holds beside the threads' own memory.
pub fn refresh(table: &dyn Table, job: &mut Job, rebuild: bool, control: &Control) -> Result<Run> {
    match &job.aim {
        Aim::Cover(request) => request.validate()?,
        Aim::Routes(request) => request.validate()?,
    }
    let pile_bytes = (control.available() as usize / PILE_SHARE / PILES).min(64 << 20);
    control.claim(PILES * pile_bytes)?;
    let pages = &Pages::new(table.spill(), pile_bytes, control);
    let mut refresh = Refresh {
        table,
        pages,
        job,
        control,
        budget: control.available().min(1 << 40) as usize,
        roster: Roster::new(control),
        pending: Pile::new(pages),
        sums: None,
        settled: Default::default(),
        run: Run { rebuild, ..Run::default() },
    };
    if let Some(before) = refresh.scan()? {
        match refresh.job.aim.clone() {
            Aim::Cover(request) => refresh.refresh_cover(&request, before)?,
            Aim::Routes(request) => refresh.refresh_routes(request, before)?,
        }
    }
    Ok(refresh.run)
}

impl Refresh<'_> {
    fn rules(&self) -> StretchRules {
        match &self.job.aim {
            Aim::Routes(request) => request.rules(request.delta.unwrap_or(NO_DELTA)),
            &Aim::Cover(Request { delta, directed, metric, .. }) => {
                StretchRules { delta, min_length: 0.0, directed, metric }
            }
        }
    }

    fn load_centers(&mut self) -> Result<()> {
        let roster = &mut self.roster;
        self.table.centers(&mut |(id, ewkb, counts)| {
            let line = Trajectory::from_ewkb(&ewkb)
                .map_err(|error| error.about(format_args!("center {id}")))?;
            roster.add_earlier(id, line, counts)
        })
    }

    /// `done` is a rough share of the whole refresh.
    fn report(&self, phase: &'static str, done: f64) {
        let covered = self.sums.as_ref().map_or(0.0, |sums| sums.covered_share());
        self.table.report(Progress { phase, covered, centers: self.roster.live().count() }, done);
    }

    fn on_threads<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let (mut work, mut result) = (Some(work), None);
        self.table.on_threads(self.control, &mut || {
            result = work.take().map(|work| work()).transpose()?;
            Ok(())
        })?;
        result.ok_or(Error::Cancelled)
    }
}
