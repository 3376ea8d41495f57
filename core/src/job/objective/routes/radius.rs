//! Choosing the radius of a job that was given none, at first and again.

use super::Upkeep;
use super::candidates::POINT_BYTES;
use crate::geometry::Trajectory;
use crate::job::matching::batch::{Batch, Next, in_batches, shuffled};
use crate::job::objective::Draft;
use crate::routes::{RouteRequest, SAMPLE_POINTS, Suggestion, repeated_at, suggest_delta};
use crate::{Control, Result};

/// A suggestion picks its neighbourhoods from this many times the points that it uses.
const SUGGESTION_CHOICE: usize = 20;
/// A radius gives way if it explains less than this share of the repeated travel that the suggested one does...
const GOOD_SHARE: f64 = 0.85;
/// ...or if it is this many times as large, and so tells fewer roads apart. That is two round radii.
const TOO_COARSE: f64 = 2.0;

/// Suggests a radius from a sample of all trajectories, which become pending. Returns whether that takes the
/// place of the one in `request`. Then no route is left, and the trajectories are measured anew.
pub fn choose(draft: &mut Draft, request: &mut RouteRequest, upkeep: &mut Upkeep) -> Result<bool> {
    draft.reopen_unless_open()?;
    draft.report("suggesting", 0.1);
    upkeep.chose_radius(draft.matches.sums.points);
    let context = &draft.context;
    let queue = draft.matches.queue(context, |trajectory| {
        trajectory.survey.whole_blocks().map(|block| (block, shuffled(trajectory, 0))).collect()
    })?;
    let mut capacity = (context.available() / POINT_BYTES).min(SUGGESTION_CHOICE * SAMPLE_POINTS);
    let mut better = None;
    draft.batches += in_batches(context, &queue, &mut capacity, |wanted| {
        let control = &context.control.scoped();
        let batch = Batch::fetch(context, wanted, control)?;
        better = context.on_threads(|| better_radius(&batch.trajectories, request, control))?;
        Ok(Next::Stop)
    })?;
    drop(queue);
    let Some(delta) = better else { return Ok(false) };
    request.delta = Some(delta);
    draft.context.rules = request.rules(delta);
    draft.centers.keep_only(&[]);
    draft.matches.survey_anew(&draft.context, &draft.centers)?;
    Ok(true)
}

/// The suggested radius, unless `request` has one that is nearly as good.
fn better_radius(
    sample: &[Trajectory],
    request: &RouteRequest,
    control: &Control,
) -> Result<Option<f64>> {
    let tried = suggest_delta(sample, request, control)?;
    let Some(suggested) = tried.iter().find(|radius| radius.is_suggested) else { return Ok(None) };
    let Some(own) = request.delta else { return Ok(Some(suggested.delta)) };
    let is_good = |repeated: f64| repeated >= GOOD_SHARE * suggested.repeated;
    // A radius below all that were tried explains less than the smallest, unless the input has no noise.
    let nearest = tried.iter().find(|radius| radius.delta >= own);
    let stays = match nearest {
        _ if own >= TOO_COARSE * suggested.delta => false,
        Some(&Suggestion { delta, repeated, .. }) if delta == own => is_good(repeated),
        Some(radius) if !is_good(radius.repeated) => false,
        _ => is_good(repeated_at(sample, own, request, control)?),
    };
    Ok((!stays).then_some(suggested.delta))
}
