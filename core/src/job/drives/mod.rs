//! The plan of a drive job: how each trip ran on given routes.
//!
//! No trip's results depend on another's, so a refresh needs no decision over the whole table:
//!
//! 1. [`routes`] reads the routes, and gives those that have changed new sections.
//! 2. The new, changed and deleted trips are found, and the results of the last two are deleted.
//! 3. Each new or changed trip writes its [`log`] where it is stored, in the table or on a shard.
//! 4. [`publish`] stores the logs in the order of the keys.
//!
//! The stored drives of a trip are for the version whose digest is stored with them, and for the routes
//! of that refresh. Only the routes and one trip must fit in memory. All else lies in piles, which spill.

mod log;
mod publish;
mod routes;
mod table;

pub(super) use log::{Log, Logger, Question};
pub use log::{LoggedDeviation, LoggedDrive};
use routes::Routes;
pub use table::{
    DeviationRow, DriveRow, Edit, GivenRoute, SectionRow, StoredSection, Table, TimingRow, Totals,
};

use super::Key;
use super::changes::{ChangeSet, Listing, Row};
use super::matching::question::{self, Answer, Topic};
use super::store::pack::{pack, unpack};
use super::store::pile::{Pages, Pile, in_chunks};
use crate::drives::{DriveRules, MapLength, validate_length};
use crate::index::StretchRules;
use crate::{Control, Error, Result};

/// The most keys in one statement, and the bytes that each takes on its way there.
const MOST_KEYS: usize = 50_000;
const KEY_BYTES: usize = 1024;

/// A drive job's settings.
#[derive(Debug, Clone, Copy)]
pub struct Job {
    /// What makes a drive.
    pub rules: DriveRules,
    /// How long the sections are.
    pub section_length: MapLength,
    /// The SRID of its trips and routes.
    pub srid: i32,
    /// Whether a trip or a route that cannot be used is left out, rather than an error.
    pub skips_bad_rows: bool,
}

/// What a refresh did.
#[derive(Debug, Clone, Default, PartialEq)]
#[allow(missing_docs, reason = "most are the columns of `subtraj_runs`")]
pub struct Run {
    /// If true, no trip had changed, and `trajectories` and `coverage` were not worked out.
    pub is_idle: bool,
    pub trajectories: u64,
    pub new_trajectories: u64,
    pub changed_trajectories: u64,
    pub deleted_trajectories: u64,
    /// The share of all travel that is inside drives, if there is any.
    pub coverage: Option<f64>,
    /// The trips that were skipped.
    pub rejected: u64,
    /// The trips that changed during the refresh, and are left to the next.
    pub postponed: u64,
    /// The trips that are left to a later refresh because there is no route.
    pub awaiting_routes: u64,
    /// Why each route was skipped.
    pub skipped_routes: Vec<Error>,
    /// A trip whose M is no clock, so that its drives have no times.
    pub clock_fault: Option<String>,
}

/// Brings the results in `table` up to date with its source. They depend neither on the order of the
/// table nor on the budget.
pub fn refresh(table: &dyn Table, job: &Job, rebuild: bool, control: &Control) -> Result<Run> {
    job.rules.validate()?;
    validate_length(job.section_length, "section_length")?;
    let pages = &Pages::within_budget(table.spill(), control)?;
    table.report("scanning", 0.0);
    let mut run = Run::default();
    let routes = Routes::read(table, job, &mut run.skipped_routes, control)?;
    let most_keys = (control.available() / KEY_BYTES as u64).clamp(1, MOST_KEYS as u64) as usize;

    let find_changes = || ChangeSet::find(pages, Listing::Changed, |found| table.scan(found));
    let mut changes = find_changes()?;
    let counts = changes.counts;
    if !rebuild {
        in_chunks(
            changes.restamped.values(),
            most_keys,
            |_| 1,
            |rows| table.edit(Edit::Restamp(&rows)),
        )?;
        in_chunks(
            changes.outdated.values(),
            most_keys,
            |_| 1,
            |keys| table.edit(Edit::Forget(&keys)),
        )?;
    } else if table.totals()?.trajectories > 0 {
        table.edit(Edit::Clear)?;
        changes = find_changes()?;
    }

    if routes.is_empty() {
        // Stored without drives, they would stay so once the routes have come.
        run.awaiting_routes = changes.pending.len() as u64;
    } else if changes.pending.len() > 0 {
        table.report("matching", 0.1);
        let answers = ask(table, job, &routes, &changes.pending, most_keys, pages)?;
        let logged = publish::pair(&changes.pending, answers, pages)?;
        run.postponed = (changes.pending.len() - logged.len()) as u64;
        table.report("publishing", 0.5);
        publish::publish(table, job, &routes, &logged, &mut run, control)?;
    }
    table.edit(Edit::DropUnusedSections)?;

    run.is_idle = counts.is_empty() && !rebuild;
    if !run.is_idle {
        let totals = table.totals()?;
        run.trajectories = totals.trajectories;
        run.coverage = (totals.travel > 0.0).then(|| (totals.explained / totals.travel).min(1.0));
    }
    Ok(Run {
        new_trajectories: counts.new.saturating_sub(run.awaiting_routes),
        changed_trajectories: counts.changed,
        deleted_trajectories: counts.deleted,
        ..run
    })
}

/// The logs of the `pending` trips, and perhaps of others.
fn ask<'a>(
    table: &dyn Table,
    job: &Job,
    routes: &Routes,
    pending: &Pile<Key, Row>,
    most_keys: usize,
    pages: &'a Pages<'a>,
) -> Result<Pile<'a, Key, Answer<Log>>> {
    let DriveRules { tolerance, metric, .. } = job.rules;
    let rules = StretchRules { delta: tolerance.at(0.0), min_length: 0.0, directed: true, metric };
    let question = || {
        pack(&question::Question {
            srid: job.srid,
            rules,
            topic: Topic::Drives(routes.question(job)),
        })
    };
    let mut logs = Pile::new(pages);
    let mut keep = |key, answer: &[u8]| logs.push(key, &unpack(answer)?);
    // One scan of all is cheaper than lists of most.
    if pending.len() as u64 > table.totals()?.trajectories {
        table.ask(question(), None, &mut keep)?;
    } else {
        in_chunks(
            pending.keys(),
            most_keys,
            |_| 1,
            |keys| table.ask(question(), Some(&keys), &mut keep),
        )?;
    }
    Ok(logs)
}
