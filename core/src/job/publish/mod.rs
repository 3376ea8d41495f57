//! Writing the difference between the stored results and a decision.
//!
//! The new centers come first. Then [`trajectories`] writes the members and gaps, and counts them in a
//! [`tally`]. Last come the counts, medians and flows that have changed, and the centers that retire.

mod edits;
mod medians;
mod middle;
mod rows;
mod successors;
mod tally;
mod trajectories;

use edits::Times;
pub use successors::{Heir, Successors};
pub use tally::Tally;
use trajectories::Writer;

use super::centers::Centers;
use super::context::Context;
use super::matching::Matches;
use super::objective::Decision;
use super::{Edit, Run, Totals};
use crate::Result;

/// The share of a refresh that is done when publishing begins, and the share that it takes, roughly.
const DONE_BEFORE: f64 = 0.85;
const OWN_SHARE: f64 = 0.1;

/// What was written.
pub struct Published {
    /// The figures of a run that are about its results.
    pub run: Run,
    /// In a route job, who is to get the name of each retired route.
    pub heirs: Vec<Heir>,
}

/// New centers get the ids after `last_id`.
pub fn publish(
    context: &Context,
    decision: Decision,
    mut tally: Tally,
    successors: Successors,
    last_id: i32,
) -> Result<Published> {
    let Decision { mut centers, ranked, matches, touched, .. } = decision;
    let progress = matches.progress("publishing", &centers);
    let report = |share: f64| context.table.report(progress, DONE_BEFORE + OWN_SHARE * share);
    report(0.0);
    ranked.iter().zip(last_id + 1..).for_each(|(&center, id)| centers.set_id(center, id));
    add_centers(context, &centers, &ranked)?;

    let mut writer = Writer::new(context, &centers, &mut tally, successors, Times::Keep);
    writer.write_left_out(matches.left_out)?;
    writer.write_touched(touched)?;
    writer.write_pending(matches.pending, report)?;
    let mut findings = writer.finish();

    // Rows that changed meanwhile can leave a center without members. A route stays until the next
    // refresh even so, because the gaps that were just written allow for it.
    if !context.is_route_job {
        let is_unused = |&center: &usize| tally.counts(centers.id(center)).passes <= 0;
        let unused: Vec<usize> = centers.live().filter(is_unused).collect();
        unused.into_iter().for_each(|center| centers.discard(center));
    }
    write_counts(context, &centers, &tally)?;
    let retired_centers = retire(context, &centers, &mut findings.successors)?;

    let totals = context.table.totals()?;
    let run = Run {
        trajectories: totals.trajectories,
        centers: centers.live().count(),
        new_centers: centers.live_new().count(),
        retired_centers,
        coverage: coverage(context, totals, &tally),
        postponed: findings.postponed,
        rejected: findings.rejected,
        clock_fault: findings.clock_fault.map(|key| context.table.describe(&key)),
        ..Run::default()
    };
    let heirs = match context.is_route_job {
        true => findings.successors.heirs(context, &centers)?,
        false => Vec::new(),
    };
    Ok(Published { run, heirs })
}

/// Writes `matches` to the stored `centers`, of which none comes or goes, and sets the times of all their rows.
pub fn publish_times(
    context: &Context,
    centers: &Centers,
    tally: &mut Tally,
    matches: Matches,
) -> Result<()> {
    let mut writer = Writer::new(context, centers, tally, Successors::default(), Times::Renew);
    writer.write_left_out(matches.left_out)?;
    writer.write_pending(matches.pending, |_| ())?;
    write_counts(context, centers, tally)
}

fn add_centers(context: &Context, centers: &Centers, new: &[usize]) -> Result<()> {
    for list in centers.lists(new.iter().copied(), context.available())? {
        let lines = centers.lines(list.iter().copied());
        let row = |(&center, line)| Ok((centers.id(center), line, context.length_of(line)?));
        let rows = list.iter().zip(&lines).map(row).collect::<Result<Vec<_>>>()?;
        context.table.edit(Edit::AddCenters(&rows))?;
    }
    Ok(())
}

/// Deletes the centers that were dropped, and records their successors. Returns how many of them are
/// from earlier runs.
fn retire(context: &Context, centers: &Centers, successors: &mut Successors) -> Result<usize> {
    let mut retired: Vec<usize> = centers.with_ids().filter(|&own| !centers.is_live(own)).collect();
    let ids: Vec<i32> = retired.iter().map(|&center| centers.id(center)).collect();
    context.table.edit(Edit::Retire(&ids))?;
    retired.retain(|&center| !centers.is_new(center));
    successors.guess_the_unknown(context, centers, &retired)?;
    context.table.edit(Edit::Succeed(&successors.shares(centers)))?;
    Ok(retired.len())
}

/// Writes the counts, medians and flows that have changed.
fn write_counts(context: &Context, centers: &Centers, tally: &Tally) -> Result<()> {
    let ids = centers.live().map(|center| centers.id(center)).filter(|&id| tally.has_changed(id));
    let members = ids.map(|id| (id, tally.counts(id).passes as usize));
    tally.medians.update(context, members, |medians| {
        let row = |&(id, median): &(i32, Option<f64>)| (id, tally.counts(id), median);
        context.table.edit(Edit::Count(&medians.iter().map(row).collect::<Vec<_>>()))
    })?;
    context.table.edit(Edit::Flow(&tally.flows()))
}

/// The share of the length that is covered, or of the travel that is explained.
fn coverage(context: &Context, totals: Totals, tally: &Tally) -> f64 {
    let share = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
    if context.is_route_job {
        let [travel, explained] = totals.travel;
        share(explained, travel)
    } else if totals.gaps == 0 {
        1.0
    } else {
        let covered = tally.covered_length().max(0.0);
        share(covered, covered + totals.gap_length)
    }
}
