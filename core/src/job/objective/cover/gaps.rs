//! Adding centers for the gaps of the pending trajectories.
//!
//! If the gaps fit in memory, they are one batch. If not, a random sample of trajectories finds the busy
//! roads, until a round shrinks the gaps by less than 30%. What remains is local, and is swept across the
//! map batch by batch.

use super::{consolidate, missing_length, room};
use crate::cover::{Effort, Method, Repair, Request, choose_centers};
use crate::geometry::{Span, Trajectory, clip};
use crate::index::Matcher;
use crate::job::centers::Centers;
use crate::job::context::Context;
use crate::job::matching::batch::{
    Batch, Bounds, Next, Queue, Wanted, in_batches, points_of, shuffled,
};
use crate::job::objective::Draft;
use crate::{Control, Result};

/// The bytes for a point in a usual batch. One that needs more is tried again smaller. Large batches give
/// fewer centers for the same work, so this leaves no room to spare.
const POINT_BYTES: usize = 170;
/// The search's pool of candidates may take one part in so many of the budget.
const POOL_SHARE: usize = 12;
/// Sampling goes on while a round leaves less than this share of the points in gaps.
const PRODUCTIVE: f64 = 0.7;
/// A center of high support may not fit in a batch of the sweep, so then it goes on for longer.
const PRODUCTIVE_WITH_SUPPORT: f64 = 0.98;
/// One sweep over all gaps is enough, but for rounding and for the estimate of a share.
const MOST_SWEEPS: usize = 20;
/// A batch covers this share more than is missing, since it only estimates the whole.
const EXTRA_COVERAGE: f64 = 0.001;

/// The gaps that one round covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Round {
    /// Those of one batch of random trajectories.
    Sample,
    /// All, area by area.
    Sweep,
}

/// The points that a batch can hold.
pub fn batch_capacity(context: &Context) -> usize {
    context.available() / POINT_BYTES
}

/// Adds centers until the pending trajectories are covered, as far as the limits ask and allow.
pub(super) fn cover_gaps(draft: &mut Draft, request: &Request) -> Result<()> {
    let needs_support = request.min_support > 1;
    let productive = if needs_support { PRODUCTIVE_WITH_SUPPORT } else { PRODUCTIVE };
    let mut capacity = batch_capacity(&draft.context);
    let mut points_before = None;
    let mut round = Round::Sample;
    let mut sweeps = 0;
    loop {
        let points = draft.matches.sums.gap_points;
        let is_met = request.coverage < 1.0 && missing_length(&draft.matches, request) <= 0.0;
        if points == 0 || is_met || room(&draft.centers, request) == Some(0) {
            return Ok(());
        }
        let has_stalled =
            points_before.is_some_and(|before| points as f64 >= productive * before as f64);
        if points <= capacity || has_stalled {
            round = Round::Sweep;
        }
        // Consolidation redoes the work of several batches, so those need only be a start.
        let is_start = (points_before.is_some() || points > capacity)
            && !request.has_limits()
            && consolidate::allowance(draft, request) > 0.0;
        let method = if is_start { Method::Search(Effort::Fast) } else { request.method.clone() };
        points_before = Some(points);
        let centers_before = draft.centers.len();
        cover_round(draft, &Request { method, ..request.clone() }, round, &mut capacity)?;
        // The rows with gaps may all have changed since their survey. Only asking them again finds that out.
        if draft.centers.len() == centers_before && !needs_support {
            draft.matches.survey_anew(&draft.context, &draft.centers)?;
        }
        draft.rematch()?;
        // The settled trajectories may yet support a center, so then it is judged later.
        if needs_support && !draft.matches.has_settled() {
            draft.drop_unsupported(request.min_support, None)?;
            draft.rematch()?;
        }
        sweeps += usize::from(round == Round::Sweep);
        // Gaps that too few trajectories share stay. Any others must close.
        if needs_support && sweeps > 0 {
            return Ok(());
        }
        if sweeps > MOST_SWEEPS {
            return Err(request.unmet());
        }
    }
}

fn cover_round(
    draft: &mut Draft,
    request: &Request,
    round: Round,
    capacity: &mut usize,
) -> Result<()> {
    let (context, sums) = (draft.context, draft.matches.sums);
    let queue = queue_gaps(draft, round == Round::Sweep && sums.gap_points > *capacity)?;
    let first_new = draft.centers.len();
    let mut goal = request.clone();
    if request.coverage < 1.0 {
        let missing = missing_length(&draft.matches, request) / sums.gap_length;
        goal.coverage = (missing + EXTRA_COVERAGE).min(1.0);
    }
    let batches = in_batches(&context, &queue, capacity, |wanted| {
        draft.report("covering", 0.1 + 0.2 * sums.covered_share());
        let share = points_of(wanted) as f64 / sums.gap_points as f64;
        goal.max_centers = room(&draft.centers, request);
        goal.min_support = match round {
            _ if draft.matches.has_settled() => 1,
            Round::Sample => (request.min_support as f64 * share).ceil() as usize,
            Round::Sweep => request.min_support,
        };
        // The centers of this round are not in the surveys yet.
        let fixed = &centers_near(&draft.centers, first_new, wanted);
        let start = Start { fixed, movable: &[], work: 1.0 };
        for center in cover_batch(&context, wanted, start, &goal)? {
            draft.centers.add(center)?;
        }
        let is_done = round == Round::Sample || room(&draft.centers, request) == Some(0);
        Ok(if is_done { Next::Stop } else { Next::Continue })
    })?;
    draft.batches += batches;
    Ok(())
}

/// The blocks of all gaps: across the map if `by_area`, and else by trajectory in a new shuffle.
fn queue_gaps<'a>(draft: &Draft<'a>, by_area: bool) -> Result<Queue<'a>> {
    let curve = by_area
        .then(|| draft.matches.space_filling_curve(|survey| survey.gap_blocks().collect()))
        .transpose()?;
    draft.matches.queue(&draft.context, |trajectory| {
        let order = |span| match &curve {
            Some(order_of) => order_of(trajectory.survey.landmark(span)),
            None => shuffled(trajectory, draft.batches),
        };
        trajectory.survey.gap_blocks().map(|block| (block, order(block.span))).collect()
    })
}

/// The centers from the index `first` on that come into the box around `wanted`.
fn centers_near(centers: &Centers, first: usize, wanted: &[Wanted]) -> Vec<Trajectory> {
    let area = Bounds::around(wanted.iter().map(|wanted| wanted.landmark.map(f64::from)));
    centers.lines((first..centers.len()).filter(|&center| {
        let line = centers.line(center);
        Bounds::around(line.vertices().iter().map(|vertex| [vertex.x, vertex.y])).meets(area)
    }))
}

/// What the search of a batch begins with.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    /// Centers that stay as they are. What they cover needs no other.
    pub fixed: &'a [Trajectory],
    /// Centers that the search is free to change or drop.
    pub movable: &'a [Trajectory],
    /// The share of its usual work that it is to do.
    pub work: f64,
}

/// Few new centers that, with the fixed ones, cover `wanted`.
pub fn cover_batch(
    context: &Context,
    wanted: &[Wanted],
    Start { fixed, movable, work }: Start,
    request: &Request,
) -> Result<Vec<Trajectory>> {
    let pool_bytes = context.available() / POOL_SHARE;
    let control = &context.control.scoped();
    let mut batch = Batch::fetch(context, wanted, control)?;
    if !fixed.is_empty() {
        leave_out_covered(&mut batch, fixed, request, &control.scoped())?;
    }
    let repair = Repair { gaps: &batch.spans, centers: movable, work, pool_bytes };
    context.on_threads(|| choose_centers(&batch.trajectories, Some(repair), request, control))
}

fn leave_out_covered(
    batch: &mut Batch,
    fixed: &[Trajectory],
    request: &Request,
    control: &Control,
) -> Result<()> {
    let matcher = Matcher::new(fixed, request.delta, request.directed, request.metric, control)?;
    for (trajectory, spans) in batch.trajectories.iter().zip(&mut batch.spans) {
        let open = Matcher::gaps(
            trajectory,
            matcher.passes(trajectory, control)?.iter().map(|pass| pass.span),
        );
        let is_open_point =
            |span: &Span| span.length() == 0.0 && open.iter().any(|open| open.contains(*span));
        *spans = clip(spans, &open)
            .into_iter()
            .chain(spans.iter().copied().filter(is_open_point))
            .collect();
    }
    Ok(())
}
