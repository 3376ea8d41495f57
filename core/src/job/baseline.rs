//! Deleting the results that are no longer true, and taking stock of the rest.

use super::centers::Centers;
use super::changes::{ChangeCounts, ChangeSet, Listing, Row};
use super::context::Context;
use super::publish::{Successors, Tally};
use super::store::pile::Pile;
use super::{Edit, Key, StoredCenter, Totals, window};
use crate::Result;
use crate::geometry::Trajectory;

/// What a refresh starts from.
pub struct Baseline<'a> {
    /// The centers of earlier runs. In a rebuild, all are dropped.
    pub centers: Centers,
    /// The counts of the members that are still stored.
    pub tally: Tally<'a>,
    /// What is known so far of the traffic of centers that retire.
    pub successors: Successors,
    pub pending: Pile<'a, Key, Row>,
    pub settled: Settled,
    pub occasion: Occasion,
    /// The rows that a window has skipped for lack of times.
    pub untimed: u64,
}

/// Sums over the settled trajectories.
#[derive(Debug, Clone, Default)]
pub struct Settled {
    pub totals: Totals,
    pub covered_length: f64,
    /// How many of them follow each center of an earlier run.
    pub supports: Vec<usize>,
}

/// Why there is work to do.
#[derive(Debug, Clone, Copy)]
pub struct Occasion {
    pub is_rebuild: bool,
    pub changes: ChangeCounts,
    /// The sums over the results as the last refresh left them.
    pub before: Totals,
}

impl<'a> Baseline<'a> {
    /// A job without centers has nothing to build on, so it starts anew even without `rebuild`.
    pub fn new(context: &Context<'a>, changes: ChangeSet<'a>, rebuild: bool) -> Result<Self> {
        let (mut centers, mut tally) = stored_centers(context)?;
        let before = context.table.totals()?;
        let is_rebuild = rebuild || centers.earlier() == 0;
        let occasion = Occasion { is_rebuild, changes: changes.counts, before };
        if is_rebuild {
            let successors = match context.is_route_job {
                true => Successors::before_rebuild(context, &centers)?,
                false => Successors::default(),
            };
            context.table.edit(Edit::Clear)?;
            centers.keep_only(&[]);
            // With no stamp left to trust, a second scan reads every row.
            let all = match before.trajectories {
                0 => changes,
                _ => window::slide(context, context.find_changes(Listing::Changed)?)?,
            };
            let untimed = window::set_aside(context, &all)?;
            let (tally, settled) = (Tally::new(context), Settled::default());
            return Ok(Self {
                centers,
                tally,
                successors,
                pending: all.pending,
                settled,
                occasion,
                untimed,
            });
        }
        restamp(context, &changes)?;
        context.in_chunks_of_rows(changes.outdated.values(), |keys| {
            tally.forget(context.table, &keys)
        })?;
        let untimed = window::set_aside(context, &changes)?;
        let support = |center| tally.counts(centers.id(center)).trajectories as usize;
        let settled = Settled {
            totals: context.table.totals()?,
            covered_length: tally.covered_length(),
            supports: (0..centers.earlier()).map(support).collect(),
        };
        let successors = Successors::default();
        Ok(Self {
            centers,
            tally,
            successors,
            pending: changes.pending,
            settled,
            occasion,
            untimed,
        })
    }
}

/// Stores `changes` that touch no results. Returns the same as [`Baseline::untimed`].
pub fn note(context: &Context, changes: &ChangeSet) -> Result<u64> {
    restamp(context, changes)?;
    context.in_chunks_of_rows(changes.outdated.values(), |outside| {
        context.table.edit(Edit::Forget(&outside))
    })?;
    window::set_aside(context, changes)
}

/// Stores the new stamps of unchanged rows, so that the next scan need not read them again.
fn restamp(context: &Context, changes: &ChangeSet) -> Result<()> {
    context.in_chunks_of_rows(changes.restamped.values(), |rows| {
        context.table.edit(Edit::Restamp(&rows))
    })
}

/// The centers of earlier runs, and their counts.
pub fn stored_centers<'a>(context: &Context<'a>) -> Result<(Centers, Tally<'a>)> {
    let mut centers = Centers::new(context.control);
    let mut tally = Tally::new(context);
    context.table.centers(&mut |StoredCenter { id, ewkb, counts }| {
        let line = Trajectory::from_ewkb(&ewkb)
            .map_err(|error| error.about(format_args!("center {id}")))?;
        tally.start_from(id, counts);
        centers.add_earlier(id, line)
    })?;
    Ok((centers, tally))
}
