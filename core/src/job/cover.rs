//! Deciding on the centers of a cover job.
//!
//! If the gaps fit in memory, they are one batch. If not, a random sample of trajectories finds the busy
//! roads, until a round shrinks the gaps by less than 30%. What remains is local, and is swept across the
//! map batch by batch.

use super::batch::{Batch, Wanted, shuffled};
use super::excerpt::Block;
use super::pile::Pile;
use super::survey::Survey;
use super::table::{Key, Totals};
use super::{Pending, Refresh};
use crate::cover::{Effort, Method, Repair, Request, choose_centers};
use crate::geometry::{Span, Trajectory, clip};
use crate::index::Matcher;
use crate::{Control, Result};

/// The bytes for a point in a batch, with room to spare.
const POINT_BYTES: usize = 280;
/// Sampling goes on while a round leaves less than this share of the points in gaps.
const PRODUCTIVE: f64 = 0.7;
/// A center of high support may not fit in a batch of the sweep, so then it goes on for longer.
const PRODUCTIVE_WITH_SUPPORT: f64 = 0.98;
/// A sample is small if the gaps would fill this many.
const SMALL_SAMPLE: usize = 4;
/// One sweep over all gaps is enough, but for rounding and for the estimate of a share.
const MOST_SWEEPS: usize = 20;
/// If this share of the rows is pending, a job with limits chooses among the gaps of all of them.
const REOPENING_SHARE: f64 = 0.1;

/// The new centers that stay, in the order of their ids, and the passes of settled trajectories on them.
pub(super) type Decision<'a> = (Vec<usize>, Pile<'a, Key, Pending>);

impl<'a> Refresh<'a> {
    pub(super) fn refresh_cover(&mut self, request: &Request, before: Totals) -> Result<()> {
        self.match_pending()?;
        let mut decision = self.decide(request)?;
        if self.run.rebuild {
            self.job.lead = 0.0;
        } else if let Some(max_drift) = self.job.max_drift {
            // A rebuild may do without the new centers, and without those of the rows that are gone.
            let share = |rows: u64| rows as f64 / before.trajectories.max(1) as f64;
            self.job.lead += decision.0.len() as f64 / self.roster.earlier as f64
                + share(self.run.changed_trajectories + self.run.deleted_trajectories)
                + if request.has_limits() { share(self.run.new_trajectories) } else { 0.0 };
            if 1.0 + self.job.lead > max_drift {
                decision = self.challenge(request, decision, max_drift)?;
            }
        }
        self.publish(decision)
    }

    fn decide(&mut self, request: &Request) -> Result<Decision<'a>> {
        let is_followed = self.drop_unsupported(request.min_support, None)?;
        let is_much =
            self.pending.len() as f64 >= REOPENING_SHARE * self.settled.0.trajectories as f64;
        let is_out_of_reach = self.missing_length(request) > self.sums().gap_length;
        if self.has_settled() && request.has_limits() && (is_followed || is_much || is_out_of_reach)
        {
            self.reopen()?;
        }
        self.match_pending()?;
        let (batches, room) = (self.run.batches, self.room(request).unwrap_or(0));
        let is_sample_small = self.sums().gap_points > SMALL_SAMPLE * self.batch_capacity();
        self.cover_gaps(request)?;
        if room > 0 && is_sample_small {
            // A small sample misjudges some centers, so another brings rivals. The selection keeps the best.
            let max_centers = request.max_centers.map(|most| most + room);
            self.cover_gaps(&Request { max_centers, ..request.clone() })?;
        }
        if self.run.batches > batches + 1 && !request.has_limits() {
            self.consolidate(request)?;
            self.cover_gaps(request)?;
        }
        self.report("ranking", 0.8);
        let mut chosen = self.select(request)?;
        let touched = self.match_settled()?;
        if request.min_support > 1 {
            self.drop_unsupported(request.min_support, Some(&touched))?;
            chosen.retain(|&center| !self.roster[center].is_dropped);
        }
        self.match_pending()?;
        Ok((chosen, touched))
    }

    /// Covers the whole table anew, and takes that in place of `decision` if it is clearly better.
    fn challenge(
        &mut self,
        request: &Request,
        decision: Decision<'a>,
        max_drift: f64,
    ) -> Result<Decision<'a>> {
        let cost = |refresh: &Self| {
            refresh.roster.live().count() as f64 / refresh.covered_length().max(f64::MIN_POSITIVE)
        };
        let (own_cost, live) = (cost(self), self.roster.live().collect::<Vec<_>>());
        let own =
            (std::mem::replace(&mut self.pending, Pile::new(self.pages)), self.sums, self.settled);
        self.roster.iter_mut().for_each(|center| center.is_dropped = true);
        self.reopen()?;
        let fresh = self.decide(request)?;
        let drift = own_cost / cost(self);
        // Half of the room is left for the nights until the next challenge.
        if drift > max_drift.sqrt() || self.run.postponed > 0 {
            self.job.lead = 0.0;
            return Ok(fresh);
        }
        self.job.lead = (drift - 1.0).max(0.0);
        (self.pending, self.sums, self.settled) = own;
        self.roster.iter_mut().for_each(|center| center.is_dropped = true);
        live.into_iter().for_each(|center| self.roster[center].is_dropped = false);
        Ok(decision)
    }

    pub(super) fn covered_length(&self) -> f64 {
        self.settled.1 + self.sums().length - self.sums().gap_length
    }

    /// The length that must still be covered for `coverage`; negative if there is some to spare.
    pub(super) fn missing_length(&self, request: &Request) -> f64 {
        let total = self.settled.1 + self.settled.0.gap_length + self.sums().length;
        match request.coverage < 1.0 {
            // The margin keeps rounding on the safe side.
            true => (request.coverage + 1e-9) * total - self.covered_length(),
            false => self.sums().gap_length,
        }
    }

    pub(super) fn batch_capacity(&self) -> usize {
        self.budget / POINT_BYTES
    }

    fn room(&self, request: &Request) -> Option<usize> {
        request.max_centers.map(|most| most.saturating_sub(self.roster.live().count()))
    }

    /// Adds centers until the pending trajectories are covered, as far as the limits ask and allow.
    fn cover_gaps(&mut self, request: &Request) -> Result<()> {
        let productive = if request.min_support > 1 { PRODUCTIVE_WITH_SUPPORT } else { PRODUCTIVE };
        let (mut capacity, mut before, mut sweeps, mut is_sampling) =
            (self.batch_capacity(), f64::INFINITY, 0, true);
        loop {
            let points = self.sums().gap_points;
            let is_met = request.coverage < 1.0 && self.missing_length(request) <= 0.0;
            if points == 0 || is_met || self.room(request) == Some(0) {
                return Ok(());
            }
            is_sampling &= points > capacity && (points as f64) < productive * before;
            // Consolidation redoes the work of several batches, so those need only be a start.
            let is_start = (before.is_finite() || points > capacity)
                && !request.has_limits()
                && self.allowance(request) > 0.0;
            let method =
                if is_start { Method::Search(Effort::Fast) } else { request.method.clone() };
            before = points as f64;
            self.cover_round(&Request { method, ..request.clone() }, &mut capacity, is_sampling)?;
            self.match_pending()?;
            // The settled trajectories may yet support a center, so then it is judged later.
            if request.min_support > 1 && !self.has_settled() {
                self.drop_unsupported(request.min_support, None)?;
                self.match_pending()?;
            }
            sweeps += usize::from(!is_sampling);
            // Gaps that too few trajectories share stay. Any others must close.
            if request.min_support > 1 && sweeps > 0 {
                return Ok(());
            }
            if sweeps > MOST_SWEEPS {
                return Err(request.unmet());
            }
        }
    }

    /// Covers one sample of the gaps, or all of them.
    fn cover_round(
        &mut self,
        request: &Request,
        capacity: &mut usize,
        is_sample: bool,
    ) -> Result<()> {
        let (sums, round, first_new) = (self.sums(), self.run.batches, self.roster.len());
        let curve = (!is_sample && sums.gap_points > *capacity)
            .then(|| self.space_filling_curve(|survey| survey.gap_blocks().collect()))
            .transpose()?;
        let queue = self.queue(|trajectory| {
            let order = |span| match &curve {
                Some(order_of) => order_of(trajectory.survey.landmark(span)),
                None => shuffled(trajectory, round),
            };
            trajectory
                .survey
                .gap_blocks()
                .map(|block| (block, order(block.span)))
                .collect::<Vec<_>>()
        })?;
        let mut goal = request.clone();
        if request.coverage < 1.0 {
            // A little more than is missing, since a batch only estimates the whole.
            goal.coverage = (self.missing_length(request) / sums.gap_length + 0.001).min(1.0);
        }
        self.in_batches(&queue, capacity, |refresh, wanted| {
            refresh.report("covering", 0.1 + 0.2 * sums.covered_share());
            let share = wanted.iter().map(|wanted| wanted.points).sum::<usize>() as f64
                / sums.gap_points as f64;
            goal.max_centers = refresh.room(request);
            goal.min_support = match (refresh.has_settled(), is_sample) {
                (true, _) => 1,
                (false, true) => (request.min_support as f64 * share).ceil() as usize,
                (false, false) => request.min_support,
            };
            // The centers of this round are not in the surveys yet.
            let fixed = refresh.roster.lines(refresh.near(first_new, wanted));
            for center in refresh.cover_batch(wanted, (&fixed, &[]), &goal, 1.0)? {
                refresh.roster.add(center)?;
            }
            Ok(!is_sample && refresh.room(request) != Some(0))
        })
    }

    /// Numbers the landmarks of the `blocks` along a Hilbert curve, so that a run of them is a compact area.
    pub(super) fn space_filling_curve(
        &self,
        blocks: fn(&Survey) -> Vec<Block>,
    ) -> Result<impl Fn([f32; 2]) -> u64 + use<>> {
        let mut bounds = Bounds::EMPTY;
        for trajectory in self.pending.values() {
            let survey = trajectory?.survey;
            blocks(&survey)
                .iter()
                .for_each(|block| bounds.add(survey.landmark(block.span).map(f64::from)));
        }
        let side = (bounds.high[0] - bounds.low[0]).max(bounds.high[1] - bounds.low[1]);
        let cell = move |landmark: [f32; 2], axis: usize| {
            ((f64::from(landmark[axis]) - bounds.low[axis]) / side * f64::from(u32::MAX)) as u32
        };
        Ok(move |landmark| fast_hilbert::xy2h(cell(landmark, 0), cell(landmark, 1), 32))
    }

    /// The centers from the index `first` on that come into the box around `wanted`.
    fn near(&self, first: usize, wanted: &[Wanted]) -> impl Iterator<Item = usize> {
        let mut area = Bounds::EMPTY;
        wanted.iter().for_each(|wanted| area.add(wanted.landmark.map(f64::from)));
        (first..self.roster.len()).filter(move |&center| {
            let mut own = Bounds::EMPTY;
            self.roster[center]
                .line
                .vertices()
                .iter()
                .for_each(|vertex| own.add([vertex.x, vertex.y]));
            (0..2).all(|axis| own.low[axis] <= area.high[axis] && area.low[axis] <= own.high[axis])
        })
    }

    /// Few new centers that, with `fixed`, cover `wanted`. The search starts from `movable`, is free to
    /// change or drop them, and does this share of its usual `work`.
    pub(super) fn cover_batch(
        &self,
        wanted: &[Wanted],
        (fixed, movable): (&[Trajectory], &[Trajectory]),
        request: &Request,
        work: f64,
    ) -> Result<Vec<Trajectory>> {
        let control = &self.control.scoped();
        let mut batch = self.fetch(wanted, control)?;
        if !fixed.is_empty() {
            leave_out_covered(&mut batch, fixed, request, &control.scoped())?;
        }
        let repair =
            Repair { gaps: &batch.spans, centers: movable, work, pool_bytes: self.budget / 12 };
        self.on_threads(|| choose_centers(&batch.trajectories, Some(repair), request, control))
    }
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

/// A box on the map.
#[derive(Clone, Copy)]
struct Bounds {
    low: [f64; 2],
    high: [f64; 2],
}

impl Bounds {
    const EMPTY: Self = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };

    fn add(&mut self, point: [f64; 2]) {
        self.low = [0, 1].map(|axis| self.low[axis].min(point[axis]));
        self.high = [0, 1].map(|axis| self.high[axis].max(point[axis]));
    }
}
