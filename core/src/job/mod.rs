//! The refresh of a cover or route job, over a [`Table`] of any size.
//!
//! A trajectory is *pending* if this refresh must work out its results, and *settled* if its stored
//! results stand. A refresh has six phases, and each hands a value to the next:
//!
//! 1. [`changes`] compares the source with what the results are for, and lists the new, changed and
//!    deleted rows in a `ChangeSet`. A [`window`] adds those that have grown too old.
//! 2. [`baseline`] deletes the results of the changed and deleted rows, or in a rebuild of all. What
//!    remains is the `Baseline`.
//! 3. [`matching`] finds the passes of the pending trajectories on the centers, wherever the rows are
//!    stored. In `Matches`, a small *survey* of each stands in for the trajectory.
//! 4. [`objective`] adds and drops centers, for a cover or for routes, and returns its `Decision`.
//! 5. [`publish`] writes the difference between that and the stored results.
//! 6. [`shapes`] fits the shapes of routes that are new or have grown, and hands on their names.
//!
//! Results of an earlier release first get an [`upgrade`]. These hold throughout:
//!
//! - Phase 1 changes no results, and phases 3 and 4 only read. So phase 4 can work out a rebuild, and throw it away.
//! - The stored members of a trajectory are all its passes on all centers, for the version whose digest
//!   is stored with them. Every answer about a row names the digest that it saw. A row that changes
//!   during a refresh is therefore noticed, and left to the next.
//! - A center never changes its line, and its id is never used again. A row that stays true keeps its id.
//! - Nothing depends on the order of the table: keys give the order of rows, and digests draw the samples.
//! - Only the centers and one trajectory must fit in memory. All else lies in piles, which spill.
//!
//! [`trips`] and [`drives`] are the kinds of job that need no decision over the whole table.

mod baseline;
mod centers;
mod changes;
mod context;
pub mod drives;
mod matching;
mod objective;
mod publish;
mod sample;
mod shapes;
mod store;
pub mod trips;
mod upgrade;
mod window;

use baseline::Baseline;
use changes::{ChangeSet, Listing};
use context::Context;
use matching::Matches;
pub use matching::question::Responder;
pub use objective::Upkeep;
use publish::Published;
pub use store::pack::digest;
use store::pile::Pages;
pub use store::table::{
    Counts, Edit, Gap, Key, Member, PAGE_BYTES, Remembered, Scanned, Seen, Shape, Spill, Stored,
    StoredCenter, StoredPass, StoredShape, Table, Totals, Version,
};

use crate::cover::Request;
use crate::routes::RouteRequest;
use crate::{Control, Result};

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
    /// If given, only the trajectories count that ended within this many seconds of the newest.
    pub window: Option<f64>,
    /// The highest id that a center has had.
    pub last_center_id: i32,
    /// How far a rebuild may be ahead by now: for routes in explained length, and for a cover as a share
    /// of its centers. A rebuild is tried beside the job once this nears `max_drift`.
    pub max_rebuild_gain: f64,
    /// What a route job knows of its last review.
    pub upkeep: Upkeep,
    /// Whether the radius in its aim is its own choice, which it may change.
    pub is_delta_chosen: bool,
    /// The time of this refresh in Unix seconds. A trajectory that ends later has a wrong clock.
    pub now: f64,
    /// Whether its members and gaps have the times of an earlier release, which a refresh then renews.
    pub needs_times: bool,
}

/// What a refresh did.
#[derive(Debug, Clone, Default, PartialEq)]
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
    /// The factor by which a fresh job may be ahead by now, which `max_drift` bounds.
    pub estimated_drift: Option<f64>,
    /// The rows that changed during the refresh, and are left to the next.
    pub postponed: u64,
    /// The rows that were skipped.
    pub rejected: u64,
    /// A row in which M goes back during a pass. Such passes have no times.
    pub clock_fault: Option<String>,
    /// The names of retired routes that no other route has taken over.
    pub lost_names: Vec<String>,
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
    let pages = &Pages::within_budget(table.spill(), control)?;
    let context = Context::new(table, pages, job, control);

    context.report("scanning", 0.0);
    if std::mem::take(&mut job.needs_times) && !rebuild {
        upgrade::renew_times(&context)?;
    }
    let changes = window::slide(&context, context.find_changes(Listing::Changed)?)?;
    let Published { mut run, heirs } = if changes.counts.is_empty() && !rebuild {
        let rejected = baseline::note(&context, &changes)?;
        Published { run: Run { is_idle: true, rejected, ..Run::default() }, heirs: Vec::new() }
    } else {
        take_in(context, job, changes, rebuild)?
    };
    run.lost_names = shapes::update_shapes(&context.with_rules_of(job), &heirs)?;
    Ok(run)
}

/// Phases 2 to 5.
fn take_in<'a>(
    context: Context<'a>,
    job: &mut Job,
    changes: ChangeSet<'a>,
    rebuild: bool,
) -> Result<Published> {
    let Baseline { centers, tally, successors, pending, settled, occasion, untimed } =
        Baseline::new(&context, changes, rebuild)?;
    let matches = Matches::new(&context, pending, settled, &centers)?;
    let decision = objective::decide(context, job, occasion, centers, matches)?;

    let (batches, estimated_drift) = (decision.batches, decision.estimated_drift);
    let last_id = job.last_center_id;
    job.is_delta_chosen |= job.aim.delta() != decision.aim.delta();
    job.upkeep = decision.upkeep;
    job.aim = decision.aim.clone();
    job.max_rebuild_gain = decision.max_rebuild_gain;
    job.last_center_id += decision.ranked.len() as i32;
    let Published { run, heirs } =
        publish::publish(&context.with_rules_of(job), decision, tally, successors, last_id)?;
    let run = Run {
        rebuild: occasion.is_rebuild,
        new_trajectories: occasion.changes.new,
        changed_trajectories: occasion.changes.changed,
        deleted_trajectories: occasion.changes.deleted,
        rejected: run.rejected + untimed,
        batches,
        estimated_drift,
        ..run
    };
    Ok(Published { run, heirs })
}
