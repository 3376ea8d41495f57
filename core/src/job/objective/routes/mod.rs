//! Deciding on the routes of a route job.
//!
//! A search for routes is dear, so a refresh does as little as keeps the job near a fresh one:
//!
//! | Step | Looks at | When |
//! | --- | --- | --- |
//! | *Lookout* | The new trajectories, for traffic that no route explains | On a usual night |
//! | *Review* | All trajectories, for routes to add and to retire | The lookout finds some, a route has lost its traffic, or [`Upkeep`] says so |
//! | *Comparison* | All trajectories, for the routes of a fresh job | In place of a review, when [`Upkeep`] says so |
//!
//! [`candidates`] are drafted on a sample. The [`review`] judges them by their [`evidence`] on all trajectories.
//!
//! A detour depends on all routes, also on those that the trajectory never follows whole. So a route comes or
//! goes only while every row is pending.

mod candidates;
mod evidence;
mod lineup;
mod radius;
mod review;
mod upkeep;

use candidates::{Search, add_candidates};
use evidence::Evidence;
use review::Review;
pub use upkeep::Upkeep;

use super::drift::Drift;
use super::{Additions, Draft};
use crate::Result;
use crate::cover::Effort;
use crate::job::Job;
use crate::job::baseline::Occasion;
use crate::job::store::pile::Pile;
use crate::routes::{Goal, RouteRequest};

/// The lookout reports traffic that would earn a route within this many such nights.
const LOOKOUT_NIGHTS: f64 = 3.0;
/// In a town some trips agree every night, by chance. So that traffic must also be as much as this many trips...
const STRIKING_TRIPS: f64 = 5.0;
/// ...or this share of all that is unexplained. Less is left to the next review.
const STRIKING_SHARE: f64 = 0.125;
/// It stops at this many routes. One would do, but the first that it finds may not be the best.
const LOOKOUT_ROUTES: usize = 2;

/// Also gives `request` the radius, where that is the job's to choose.
pub(super) fn decide<'a>(
    draft: &mut Draft<'a>,
    request: &mut RouteRequest,
    job: &Job,
    occasion: Occasion,
    drift: &mut Drift,
    upkeep: &mut Upkeep,
) -> Result<Additions<'a>> {
    let needs_comparisons = needs_comparisons(draft, request, *drift);
    take_in_changes(draft, occasion, needs_comparisons, drift, upkeep);
    let is_radius_due = request.delta.is_none()
        || (job.is_delta_chosen && (occasion.is_rebuild || upkeep.is_radius_due()));
    let has_new_radius = is_radius_due && radius::choose(draft, request, upkeep)?;

    let has_lost_routes = !draft.drop_unsupported(request.min_support, None)?.is_empty();

    let mut routes = if request.delta.is_none() {
        Vec::new()
    } else if occasion.is_rebuild || has_new_radius {
        build(draft, request, drift, upkeep)?
    } else if (has_lost_routes && needs_comparisons)
        || needs_review(draft, request, occasion, *drift, upkeep)?
    {
        draft.reopen_unless_open()?;
        let travel = travel(draft);
        let rebuild_effort = match needs_comparisons {
            true => Some(request.effort),
            false => upkeep.is_comparison_due(travel).then_some(quicker(request.effort)),
        };
        revise(draft, request, job.now, rebuild_effort, drift, upkeep)?
    } else {
        // Rare routes lose their support on most nights. That changes the detours, but calls for no search.
        if has_lost_routes {
            draft.reopen_unless_open()?;
            draft.drop_unsupported(request.min_support, None)?;
        }
        draft.centers.live().collect()
    };
    draft.centers.keep_only(&routes);
    draft.rematch()?;
    routes.retain(|&route| draft.centers.is_new(route));
    Ok(Additions { ranked: routes, touched: Pile::new(draft.context.pages) })
}

/// The travel of all trajectories, by weight.
fn travel(draft: &Draft) -> f64 {
    let [settled, _] = draft.matches.settled.totals.travel;
    settled + draft.matches.sums.travel
}

/// What the routes explain of that.
pub(super) fn explained(draft: &Draft) -> f64 {
    let [_, settled] = draft.matches.settled.totals.travel;
    settled + draft.matches.sums.explained
}

/// The effort for a comparison that is not to cost as much as a rebuild.
fn quicker(effort: Effort) -> Effort {
    match effort {
        Effort::Thorough => Effort::Balanced,
        Effort::Balanced | Effort::Fast => Effort::Fast,
    }
}

fn goal(draft: &Draft, request: &RouteRequest) -> Goal {
    request.goal(travel(draft))
}

/// Whether a review, which only adds to the routes, cannot tell well enough what a fresh job would explain.
fn needs_comparisons(draft: &Draft, request: &RouteRequest, drift: Drift) -> bool {
    let is_full = request.max_routes.is_some_and(|most| draft.centers.earlier() >= most);
    is_full || drift.is_too_far_behind(1.0, review::USUAL_REBUILD_EDGE)
}

/// Adds the night's changes to what the job carries.
fn take_in_changes(
    draft: &Draft,
    occasion: Occasion,
    needs_comparisons: bool,
    drift: &mut Drift,
    upkeep: &mut Upkeep,
) {
    let new = draft.matches.sums;
    let [travel_before, explained_before] = occasion.before.travel;
    let [settled_travel, settled_explained] = draft.matches.settled.totals.travel;
    upkeep.add(new.points, new.travel, (travel_before - settled_travel).max(0.0));
    // A rebuild may explain all of the new travel.
    drift.add(new.travel - new.explained);
    if needs_comparisons {
        // It may also have better use for the routes that explained what is gone.
        drift.add((explained_before - settled_explained).max(0.0));
    }
}

fn needs_review(
    draft: &mut Draft,
    request: &RouteRequest,
    occasion: Occasion,
    drift: Drift,
    upkeep: &Upkeep,
) -> Result<bool> {
    let has_lost_rows = occasion.changes.changed + occasion.changes.deleted > 0;
    Ok(!draft.matches.has_settled()
        || drift.is_comparison_due(explained(draft))
        || upkeep.is_review_due(travel(draft))
        || (has_lost_rows && draft.context.table.has_center_without_steps()?)
        || look_out(draft, request)?)
}

/// Whether the pending trajectories have traffic that may earn a route. Leaves the routes as they are.
fn look_out(draft: &mut Draft, request: &RouteRequest) -> Result<bool> {
    let whole = goal(draft, request);
    let routes: Vec<usize> = draft.centers.live().collect();
    let goal = Goal {
        least_gain: whole.least_gain / LOOKOUT_NIGHTS,
        max_routes: whole.max_routes.min(routes.len() + LOOKOUT_ROUTES),
        ..whole
    };
    let new = draft.matches.sums;
    let unexplained = new.travel - new.explained;
    if unexplained <= goal.least_gain {
        return Ok(false);
    }
    let mean_trip = new.travel / draft.matches.pending.len() as f64;
    let striking = (STRIKING_TRIPS * mean_trip).min(STRIKING_SHARE * unexplained);
    let goal = Goal { least_gain: goal.least_gain.max(striking), ..goal };
    add_candidates(draft, &routes, Search { goal, effort: Effort::Fast, seed: request.seed })?;
    draft.rematch()?;
    let evidence = Evidence::new(draft)?;
    let control = draft.context.control;
    let chosen =
        evidence.choice(goal).greedy(&routes, draft.centers.live_new(), |_| 1.0, control)?;
    draft.centers.keep_only(&routes);
    Ok(chosen.len() > routes.len())
}

/// The routes of a fresh job. Every row must be pending.
fn build(
    draft: &mut Draft,
    request: &RouteRequest,
    drift: &mut Drift,
    upkeep: &mut Upkeep,
) -> Result<Vec<usize>> {
    let goal = goal(draft, request);
    let evidence = gather(draft, &[], Search { goal, effort: request.effort, seed: request.seed })?;
    let (routes, _) = evidence.choice(goal).after(
        &[],
        draft.centers.live_new(),
        |_| 1.0,
        draft.context.control,
    )?;
    drift.rebuilt();
    upkeep.compared(0.0);
    Ok(routes)
}

/// The routes after a review, or with a `rebuild_effort` after a comparison. Every row must be pending.
fn revise(
    draft: &mut Draft,
    request: &RouteRequest,
    now: f64,
    rebuild_effort: Option<Effort>,
    drift: &mut Drift,
    upkeep: &mut Upkeep,
) -> Result<Vec<usize>> {
    let goal = goal(draft, request);
    let (kept, effort) = match rebuild_effort {
        Some(effort) => (Vec::new(), effort),
        None => (draft.centers.live().collect(), request.effort),
    };
    let evidence = gather(draft, &kept, Search { goal, effort, seed: request.seed })?;
    let review = Review::new(draft, &evidence, goal, *drift, now)?;
    let verdict = match rebuild_effort {
        Some(_) => review.beside_rebuild()?,
        None => review.with_edge(upkeep.rebuild_edge)?,
    };
    // Only a search like a rebuild's own can show that it would gain less than usual.
    let is_measured = rebuild_effort == Some(request.effort);
    let least_edge = if is_measured { 1.0 } else { review::USUAL_REBUILD_EDGE };
    drift.compared(verdict.score, verdict.rebuild_score.max(least_edge * verdict.score));
    match rebuild_effort {
        Some(_) => upkeep.compared(verdict.rebuild_edge),
        None => upkeep.reviewed(),
    }
    Ok(verdict.routes)
}

/// Adds candidates that go with the routes in `kept`, and finds the rides of all that have enough support.
fn gather(draft: &mut Draft, kept: &[usize], search: Search) -> Result<Evidence> {
    add_candidates(draft, kept, search)?;
    draft.report("matching", 0.7);
    draft.rematch()?;
    draft.drop_unsupported(search.goal.min_support, None)?;
    draft.report("ranking", 0.8);
    Evidence::new(draft)
}
