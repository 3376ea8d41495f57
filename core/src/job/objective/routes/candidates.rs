//! Drafting routes on a sample of the pending trajectories.

use crate::Result;
use crate::cover::Effort;
use crate::job::matching::batch::{Batch, Next, in_batches, points_of, shuffled};
use crate::job::objective::Draft;
use crate::routes::{Goal, Plan, find_routes};

/// The bytes for a point in a sample, with room to spare.
pub const POINT_BYTES: usize = 220;
/// A sample fills this many batches. What more would add is rare or ranks low.
const SAMPLE_BATCHES: usize = 3;
/// A batch lacks some of a route's trips, so a candidate needs only this share of the least gain.
const DRAFTING_GAIN: f64 = 0.7;

/// What to look for, and how hard.
#[derive(Clone, Copy)]
pub struct Search {
    /// Its limits are for the whole table, and count the routes that are kept.
    pub goal: Goal,
    pub effort: Effort,
    pub seed: u64,
}

/// Adds candidates that go with the routes in `kept`.
///
/// A route fitted to a few of its trips misses the others. So the sample is cut into batches across the
/// map, which keeps those of one route together.
pub fn add_candidates(draft: &mut Draft, kept: &[usize], search: Search) -> Result<()> {
    let (context, mut goal) = (draft.context, search.goal);
    goal.max_routes = goal.max_routes.saturating_sub(kept.len());
    if goal.max_routes == 0 {
        return Ok(());
    }
    let points = draft.matches.sums.points as f64;
    let mut capacity = context.available() / POINT_BYTES;
    let share = ((SAMPLE_BATCHES * capacity) as f64 / points).min(1.0);
    goal.min_support =
        ((goal.min_support as f64 * share).ceil() as usize).max(goal.min_support.min(2));
    goal.least_gain *= share * DRAFTING_GAIN;

    let order_of = draft.matches.space_filling_curve(|survey| survey.whole_blocks().collect())?;
    let sample = draft.matches.queue(&context, |trajectory| {
        let is_drawn = shuffled(trajectory, 0) as f64 <= share * u64::MAX as f64;
        let survey = &trajectory.survey;
        let blocks = survey.whole_blocks().filter(|_| is_drawn);
        blocks.map(|block| (block, order_of(survey.landmark(block.span)))).collect()
    })?;
    let first_new = draft.centers.len();
    let mut done = 0;
    let batches = in_batches(&context, &sample, &mut capacity, |wanted| {
        draft.report("drafting", 0.2 + 0.5 * (done as f64 / (share * points)).min(1.0));
        let (rules, control) = (context.rules, &context.control.scoped());
        let batch = Batch::fetch(&context, wanted, control)?;
        let fixed = draft.centers.lines(kept.iter().copied().chain(first_new..draft.centers.len()));
        let search = (goal, Plan::of(search.effort), search.seed);
        let (found, _) = context.on_threads(|| {
            find_routes(&batch.trajectories, &batch.weights, &fixed, rules, search, control)
        })?;
        found.into_iter().try_for_each(|route| draft.centers.add(route))?;
        done += points_of(wanted);
        Ok(Next::Continue)
    })?;
    draft.batches += batches;
    Ok(())
}
