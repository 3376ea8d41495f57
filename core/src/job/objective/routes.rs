//! Deciding on the routes of a route job.
//!
//! Candidates are drafted on a sample, area by area, and chosen by what they gain on all trajectories.
//! On most nights the routes stay, and new ones are looked for on the new trajectories only. Once a rebuild
//! may be ahead by `max_drift`, one is worked out, and as few routes are replaced as it takes to keep up.
//!
//! A detour depends on all routes, also on those that the trajectory never follows whole. So whenever a
//! route comes or goes, every row is made pending.

use super::drift::Drift;
use super::{Additions, Draft};
use crate::Result;
use crate::job::baseline::Occasion;
use crate::job::matching::Surveyed;
use crate::job::matching::batch::{Batch, Next, in_batches, points_of, shuffled};
use crate::job::store::pile::Pile;
use crate::routes::{
    Choice, Goal, Plan, RIDE_BYTES, Ride, RouteRequest, SAMPLE_POINTS, find_routes, radius_for,
};

/// The bytes for a point in a sample, with room to spare.
const POINT_BYTES: usize = 220;
/// A sample fills this many batches. What more would add is rare or ranks low.
const SAMPLE_BATCHES: usize = 3;
/// A suggestion picks its neighbourhoods from this many times the points that it uses.
const SUGGESTION_CHOICE: usize = 20;
/// A batch lacks some of a route's trips, so a candidate needs only this share of the least gain.
const DRAFTING_GAIN: f64 = 0.7;
/// Old routes count for this much more than new ones, in the choices that are tried in turn.
const FAVOURS: [f64; 3] = [2.0, 1.3, 1.1];

/// Suggests a radius from a sample of the pending trajectories, and measures them anew with that.
pub(super) fn adopt_suggested_radius(
    draft: &mut Draft,
    request: &RouteRequest,
) -> Result<Option<f64>> {
    draft.report("suggesting", 0.1);
    let context = &draft.context;
    let queue = draft.matches.queue(context, |trajectory| {
        trajectory.survey.whole_blocks().map(|block| (block, shuffled(trajectory, 0))).collect()
    })?;
    let mut capacity = (context.budget / POINT_BYTES).min(SUGGESTION_CHOICE * SAMPLE_POINTS);
    let mut suggested = None;
    draft.batches += in_batches(context, &queue, &mut capacity, |wanted| {
        let control = &context.control.scoped();
        let batch = Batch::fetch(context, wanted, control)?;
        suggested = context.on_threads(|| radius_for(&batch.trajectories, request, control))?;
        Ok(Next::Stop)
    })?;
    drop(queue);
    if let Some(delta) = suggested {
        draft.context.rules = request.rules(delta);
        draft.matches.survey_anew(&draft.context, &draft.centers)?;
    }
    Ok(suggested)
}

pub(super) fn decide<'a>(
    draft: &mut Draft<'a>,
    request: &RouteRequest,
    occasion: Occasion,
    drift: &mut Drift,
) -> Result<Additions<'a>> {
    let mut ranked = match request.delta {
        None => Vec::new(),
        Some(_) if occasion.is_rebuild => compare_with_rebuild(draft, request, drift)?,
        Some(_) => update(draft, request, occasion, drift)?,
    };
    draft.centers.keep_only(&ranked);
    draft.rematch()?;
    ranked.retain(|&route| draft.centers.is_new(route));
    Ok(Additions { ranked, touched: Pile::new(draft.context.pages) })
}

/// The routes after a night's changes.
fn update(
    draft: &mut Draft,
    request: &RouteRequest,
    occasion: Occasion,
    drift: &mut Drift,
) -> Result<Vec<usize>> {
    let new = draft.matches.sums;
    let [_, explained_before] = occasion.before.travel;
    let [_, still_explained] = draft.matches.settled.totals.travel;
    // A rebuild may explain all of the new travel, and need not have explained what is gone.
    drift.add(new.travel - new.explained + explained_before - still_explained);
    let dropped = draft.drop_unsupported(request.min_support, None)?;
    if drift.is_comparison_due(still_explained + new.explained) {
        draft.reopen()?;
        return compare_with_rebuild(draft, request, drift);
    }
    let mut kept: Vec<usize> = draft.centers.live().collect();
    add_candidates(draft, request, &kept)?;
    if dropped.is_empty() && draft.centers.live_new().next().is_none() {
        return Ok(kept);
    }
    draft.reopen()?;
    draft.drop_unsupported(request.min_support, None)?;
    kept.retain(|&route| draft.centers.is_live(route));
    let evidence = Evidence::new(draft)?;
    let choice = evidence.choice(draft, request);
    let (routes, _) =
        choice.after(&kept, draft.centers.live_new(), |_| 1.0, draft.context.control)?;
    Ok(routes)
}

/// Finds routes anew, with every row pending. Keeps as many old ones as it can, and still comes near.
fn compare_with_rebuild(
    draft: &mut Draft,
    request: &RouteRequest,
    drift: &mut Drift,
) -> Result<Vec<usize>> {
    add_candidates(draft, request, &[])?;
    draft.report("matching", 0.7);
    draft.rematch()?;
    draft.drop_unsupported(request.min_support, None)?;
    draft.report("ranking", 0.8);
    let (centers, control) = (&draft.centers, draft.context.control);
    let evidence = Evidence::new(draft)?;
    let choice = evidence.choice(draft, request);
    let (rebuilt, rebuild_score) = choice.after(&[], centers.live_new(), |_| 1.0, control)?;
    let old: Vec<usize> = centers.live().filter(|&route| !centers.is_new(route)).collect();
    // First all old routes stay. Then they compete with the new ones, less and less favoured.
    for favour in [None].into_iter().chain(FAVOURS.map(Some)).filter(|_| !old.is_empty()) {
        let (routes, score) = match favour {
            None => choice.after(&old, centers.live_new(), |_| 1.0, control)?,
            Some(favour) => {
                let favour_of = |route| if centers.is_new(route) { 1.0 } else { favour };
                choice.after(&[], centers.live(), favour_of, control)?
            }
        };
        if !drift.is_too_far_behind(score, rebuild_score) {
            drift.compared(score, rebuild_score);
            return Ok(routes);
        }
    }
    drift.rebuilt();
    Ok(rebuilt)
}

fn goal(draft: &Draft, request: &RouteRequest) -> Goal {
    let [settled_travel, _] = draft.matches.settled.totals.travel;
    request.goal(settled_travel + draft.matches.sums.travel)
}

/// Adds candidates that go with the routes in `kept`.
///
/// A route fitted to a few of its trips misses the others. So the sample is cut into batches across the
/// map, which keeps those of one route together.
fn add_candidates(draft: &mut Draft, request: &RouteRequest, kept: &[usize]) -> Result<()> {
    let context = draft.context;
    let mut goal = goal(draft, request);
    goal.max_routes = goal.max_routes.saturating_sub(kept.len());
    if goal.max_routes == 0 {
        return Ok(());
    }
    let points = draft.matches.sums.points as f64;
    let mut capacity = context.budget / POINT_BYTES;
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
        let search = (goal, Plan::of(request.effort), request.seed);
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

/// The rides of the pending trajectories, or of a sample of them.
struct Evidence {
    /// For each route.
    rides: Vec<Vec<Ride>>,
    /// Scaled up, so that gains are those on all trajectories.
    weights: Vec<f64>,
}

impl Evidence {
    /// Takes as many pending trajectories as half of the budget holds.
    fn new(Draft { context, centers, matches, .. }: &Draft) -> Result<Self> {
        let size = |trajectory: Result<Surveyed>| Ok(1 + trajectory?.survey.passes.len());
        let rides = matches.pending.values().map(size).sum::<Result<usize>>()?;
        let stride = (rides * RIDE_BYTES).div_ceil(context.budget / 2).max(1) as u64;
        let mut evidence = Self { rides: vec![Vec::new(); centers.len()], weights: Vec::new() };
        for pending in matches.pending.values() {
            let pending = pending?;
            if !shuffled(&pending, 1).is_multiple_of(stride) {
                continue;
            }
            let trajectory = evidence.weights.len();
            evidence.weights.push(pending.weight() * stride as f64);
            for (pass, travel) in pending.survey.passes.iter().zip(pending.survey.travels()) {
                evidence.rides[pass.center].push(Ride { trajectory, travel });
            }
        }
        Ok(evidence)
    }

    fn choice(&self, draft: &Draft, request: &RouteRequest) -> Choice<'_> {
        let goal = goal(draft, request);
        Choice {
            rides: &self.rides,
            weights: &self.weights,
            min_length: draft.context.rules.min_length,
            least_gain: goal.least_gain,
            most: goal.max_routes,
        }
    }
}
