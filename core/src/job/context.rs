//! What every phase of a refresh reads, and none changes.

use serde::de::DeserializeOwned;

use super::changes::{ChangeSet, Listing};
use super::matching::question::{Answer, Question, Topic};
use super::store::pack::{pack, unpack};
use super::store::pile::{Pages, in_chunks};
use super::window::{self, Window};
use super::{Aim, Job, Key, Table};
use crate::cover::Request;
use crate::geometry::{Odometer, Trajectory};
use crate::index::StretchRules;
use crate::{Control, Error, Progress, Result};

/// The radius of a route job until one is suggested. No coordinate is too large for it.
const NO_DELTA: f64 = 1e9;
/// A larger budget counts as this one, so that sizes derived from it cannot overflow.
const MOST_BUDGET: u64 = 1 << 40;
/// The bytes for the stored rows of a usual trajectory, on their way through memory.
const STORED_BYTES: usize = 16 << 10;
/// The stored rows of more trajectories at once would save no time.
const MOST_STORED: usize = 10_000;

/// The table, the budget, and the rules by which trajectories are measured.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub table: &'a dyn Table,
    pub pages: &'a Pages<'a>,
    pub control: &'a Control,
    /// The bytes for the phases' own work: the budget less what the piles may take.
    pub budget: usize,
    pub srid: i32,
    pub rules: StretchRules,
    pub is_route_job: bool,
    pub skips_bad_rows: bool,
    pub window: Option<Window>,
}

impl Aim {
    /// The radius, unless a route job has yet to choose it.
    pub fn delta(&self) -> Option<f64> {
        match self {
            Self::Cover(request) => Some(request.delta),
            Self::Routes(request) => request.delta,
        }
    }

    pub(super) fn rules(&self) -> StretchRules {
        match self {
            Self::Routes(request) => request.rules(request.delta.unwrap_or(NO_DELTA)),
            &Self::Cover(Request { delta, directed, metric, .. }) => {
                StretchRules { delta, min_length: 0.0, directed, metric }
            }
        }
    }
}

impl<'a> Context<'a> {
    pub fn new(
        table: &'a dyn Table,
        pages: &'a Pages<'a>,
        job: &Job,
        control: &'a Control,
    ) -> Self {
        Self {
            table,
            pages,
            control,
            budget: control.available().min(MOST_BUDGET) as usize,
            srid: job.srid,
            rules: job.aim.rules(),
            is_route_job: matches!(job.aim, Aim::Routes(_)),
            skips_bad_rows: job.skips_bad_rows,
            window: job.window.map(|seconds| Window { seconds, now: job.now }),
        }
    }

    /// The same, for a job whose radius may have been suggested since.
    pub fn with_rules_of(self, job: &Job) -> Self {
        Self { rules: job.aim.rules(), ..self }
    }

    /// The bytes of [`budget`](Self::budget) that are not claimed by now.
    pub fn available(&self) -> usize {
        self.control.available().min(MOST_BUDGET) as usize
    }

    pub fn length_of(&self, line: &Trajectory) -> Result<f64> {
        Ok(Odometer::new(line, self.rules.metric, &self.control.scoped())?.total())
    }

    /// [`Listing::All`] leaves out the rows that are known to be outside the window.
    pub fn find_changes(&self, listing: Listing) -> Result<ChangeSet<'a>> {
        if listing == Listing::All && self.window.is_some() {
            return window::with_all_inside(self, self.find_changes(Listing::Changed)?);
        }
        ChangeSet::find(self.pages, listing, |found| {
            self.table.scan(listing == Listing::All, found)
        })
    }

    /// Puts `topic` to the rows with these keys, or to all.
    pub fn ask<T: DeserializeOwned>(
        &self,
        topic: Topic,
        keys: Option<&[Key]>,
        mut found: impl FnMut(Key, Answer<T>) -> Result<()>,
    ) -> Result<()> {
        let question = pack(&Question { srid: self.srid, rules: self.rules, topic });
        self.table.ask(question, keys, &mut |key, answer| found(key, unpack(answer)?))
    }

    /// Gives `work` one of `items` for each trajectory, for as many at once as their stored rows fit.
    pub fn in_chunks_of_rows<T>(
        &self,
        items: impl Iterator<Item = Result<T>>,
        work: impl FnMut(Vec<T>) -> Result<()>,
    ) -> Result<()> {
        in_chunks(items, (self.budget / STORED_BYTES).clamp(1, MOST_STORED), |_| 1, work)
    }

    /// Runs `work` where it may use the rayon pool.
    pub fn on_threads<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let mut work = Some(work);
        let mut result = None;
        self.table.on_threads(self.control, &mut || {
            result = work.take().map(|work| work()).transpose()?;
            Ok(())
        })?;
        result.ok_or(Error::Cancelled)
    }

    /// Names the row with this key as the cause of an error.
    pub fn blame(&self, key: &[u8], error: Error) -> Error {
        error.about(format_args!("{} cannot be clustered:", self.table.describe(key)))
    }

    /// Reports a phase that has no figures yet. `done` is a rough share of the whole refresh.
    pub fn report(&self, phase: &'static str, done: f64) {
        self.table.report(Progress { phase, covered: 0.0, centers: 0 }, done);
    }
}
