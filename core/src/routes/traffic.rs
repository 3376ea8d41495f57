//! The input as the search for routes sees it: distinct, simplified lines with their travel.
//!
//! Each line is there twice: as it was driven, and *mirrored*, from its end to its start. So one sweep that only
//! goes forwards can follow a route from either end, and find the passes that run against it.

use std::ops::Range;

use super::candidate::{Candidate, Curve};
use super::ledger::Ride;
use super::legs::Legs;
use super::select::least_gain;
use super::simplified::{Pause, Preparation, Simplified};
use super::tuning::{ERROR_SHARE, SAG_RADII};
use super::{Goal, Plan};
use crate::frechet::{Ball, Sweep};
use crate::geometry::{Lines, Point, RunningSums, Space, Span, Trajectory};
use crate::index::{Indexed, SearchInput, Sources, StretchRules, reach_of};
use crate::{Control, Result};

pub(super) struct Traffic<'a, const D: usize> {
    /// The lines, and then their mirror images. Only the first half is in the spatial index.
    index: Indexed<D>,
    /// The travel up to each vertex, on one axis through all lines.
    travels: RunningSums,
    /// The line of each vertex.
    owners: Vec<u32>,
    /// For each line, the summed weight of the trajectories that it stands for.
    pub weights: Vec<f64>,
    sources: Sources,
    pub legs: Legs<D>,
    /// Those of all lines, in order.
    pub pauses: Vec<Pause>,
    pub space: Space<D>,
    /// A little less than `delta`, so that what matches a simplified line mostly matches the original.
    pub radius: f64,
    pub rules: StretchRules,
    pub goal: Goal,
    pub plan: Plan,
    pub control: &'a Control,
}

impl<'a, const D: usize> Traffic<'a, D> {
    pub fn new(
        trajectories: &[Trajectory],
        weights: &[f64],
        rules: StretchRules,
        mut goal: Goal,
        plan: Plan,
        control: &'a Control,
    ) -> Result<Self> {
        let (full, scratch) = (rules.metric.radius(rules.delta).min(1e17), &control.scoped());
        let tolerance = plan.simplification * full;
        let how = Preparation { rules, tolerance, finds_pauses: !goal.round_trips };
        let parts_of = |index: usize| Simplified::parts_of(&trajectories[index], how, scratch);
        let input = SearchInput::new(trajectories.len(), parts_of, control)?;
        let travels = input.sums(|_| 1.0);
        let SearchInput { lines, parts, sources } = input;
        let pause_count: usize = parts.iter().map(|part| part.pauses.len()).sum();
        control.claim(
            lines.len() * (size_of::<Point<D>>() + size_of::<u32>())
                + parts.len() * (size_of::<f64>() + 2 * size_of::<Range<usize>>())
                + pause_count * size_of::<Pause>(),
        )?;

        // In this unit, the search rounds the same way for any scale of the weights.
        let unit = weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        goal.least_gain = least_gain(goal.least_gain, rules.min_length, weights) / unit;
        let weight_of = |line| sources.of(line).iter().map(|&source| weights[source] / unit).sum();
        let weights = (0..parts.len()).map(weight_of).collect();

        let mut owners = Vec::with_capacity(lines.len());
        let mut pauses = Vec::with_capacity(pause_count);
        for (line, (part, vertices)) in parts.into_iter().zip(lines.ranges()).enumerate() {
            owners.resize(vertices.end + 1, line as u32);
            let before = travels[vertices.start];
            let moved = |pause: &Pause| Pause { travel: before + pause.travel, ..*pause };
            pauses.extend(part.pauses.iter().map(moved));
        }

        let space = Space::with_sag(rules.metric, SAG_RADII * full);
        let radius = full - ERROR_SHARE * tolerance - space.sag().min(full / 4.0);
        let mut index = Indexed::new(lines, radius, control)?;
        append_mirror_images(&mut index.lines, control)?;
        Ok(Self {
            index,
            travels,
            owners,
            weights,
            sources,
            legs: Legs { space, radius: full, round_trips: goal.round_trips },
            pauses,
            space,
            radius,
            rules,
            goal,
            plan,
            control,
        })
    }

    pub fn lines(&self) -> &Lines<D> {
        &self.index.lines
    }

    /// The same point on the other copy of its line.
    #[inline]
    pub fn mirror(&self, place: f64) -> f64 {
        (2 * self.travels.len() - 2) as f64 - place
    }

    /// Whether `span` runs against the way that its line was driven.
    #[inline]
    pub fn is_mirrored(&self, span: Span) -> bool {
        span.start >= self.travels.len() as f64
    }

    #[inline]
    fn mirror_span(&self, span: Span) -> Span {
        Span { start: self.mirror(span.end), end: self.mirror(span.start) }
    }

    /// `span` as it was driven.
    #[inline]
    fn driven(&self, span: Span) -> Span {
        if self.is_mirrored(span) { self.mirror_span(span) } else { span }
    }

    /// The travel at the ends of `span`, the lower first.
    #[inline]
    pub fn travel_of(&self, span: Span) -> Span {
        let Span { start, end } = self.driven(span);
        Span { start: self.travels.at(start), end: self.travels.at(end) }
    }

    /// The place `travel` after `place` (before it, if negative), or the end of its line.
    pub fn walk(&self, place: f64, travel: f64) -> f64 {
        if self.is_mirrored(Span::at(place)) {
            return self.mirror(self.walk(self.mirror(place), -travel));
        }
        let reached =
            self.place(self.owners[place as usize] as usize, self.travels.at(place) + travel);
        if travel < 0.0 { reached.min(place) } else { reached.max(place) }
    }

    /// The place at `travel` on `line`, or the nearer of its ends.
    pub fn place(&self, line: usize, travel: f64) -> f64 {
        self.travels.place_in(self.lines().ranges()[line].clone(), travel)
    }

    /// The point at `travel` on `line`, or the nearer of its ends.
    pub fn point(&self, line: usize, travel: f64) -> Point<D> {
        self.index.lines.point_at(self.place(line, travel))
    }

    /// The travel at both ends of `line`.
    pub fn extent(&self, line: usize) -> Span {
        let range = &self.index.lines.ranges()[line];
        Span { start: self.travels[range.start], end: self.travels[range.end - 1] }
    }

    /// The travel of all lines, by their weights.
    pub fn total(&self) -> f64 {
        self.weights
            .iter()
            .enumerate()
            .map(|(line, weight)| weight * self.extent(line).length())
            .sum()
    }

    /// Starts `sweep` wherever a line that may follow a curve comes within `radius` of `point`, its first.
    pub fn start_near(&self, point: Point<D>, radius: f64, is_reversed: bool, sweep: &mut Sweep) {
        let runs = self.index.runs_in(reach_of([point].into_iter(), radius));
        let ball = Ball::new(point, radius);
        sweep.clear();
        if !is_reversed || !self.rules.directed {
            sweep.start_within_all(self.lines(), runs.iter().cloned(), ball);
        }
        if is_reversed || !self.rules.directed {
            let mirror = |vertex: usize| 2 * self.travels.len() - 2 - vertex;
            let mirrored = runs.iter().rev().map(|edges| mirror(edges.end)..mirror(edges.start));
            sweep.start_within_all(self.lines(), mirrored, ball);
        }
    }

    /// `curve` with `spans` as its passes, and no gain yet.
    pub fn candidate(&self, curve: Curve<D>, mut spans: Vec<Span>) -> Candidate<D> {
        spans.sort_unstable_by(|&a, &b| {
            let (a, b) = (self.driven(a), self.driven(b));
            a.start.total_cmp(&b.start).then(b.end.total_cmp(&a.end))
        });
        let ride = |&span: &Span| Ride {
            trajectory: self.owners[self.driven(span).start as usize] as usize,
            travel: self.travel_of(span),
        };
        Candidate { rides: spans.iter().map(ride).collect(), curve, spans, gain: 0.0 }
    }

    /// Turns `route` round, with its passes.
    pub fn reverse(&self, route: &mut Candidate<D>) {
        route.curve.reverse();
        route.spans.iter_mut().for_each(|span| *span = self.mirror_span(*span));
    }

    /// The first of `vertices` up to which they are long enough on the map to be a route.
    pub fn first_possible_end(&self, vertices: &[Point<D>]) -> Option<usize> {
        let mut missing = self.rules.min_length * (1.0 + 1e-6);
        (1..vertices.len()).find(|&end| {
            missing -= self.space.ground_chord(vertices[end - 1], vertices[end]);
            missing < 0.0
        })
    }

    /// Whether no edge between `vertices` leads to the antipodes.
    pub fn can_join(&self, vertices: &[Point<D>]) -> bool {
        vertices.windows(2).all(|edge| self.space.can_join(edge[0], edge[1]))
    }

    /// Whether enough distinct trajectories follow `candidate`.
    pub fn is_supported(&self, candidate: &Candidate<D>) -> bool {
        let lines = candidate.rides.iter().map(|ride| ride.trajectory);
        self.sources.reach(self.goal.min_support, lines)
    }
}

/// Appends each of `lines` backwards, from the last to the first.
fn append_mirror_images<const D: usize>(lines: &mut Lines<D>, control: &Control) -> Result<()> {
    for line in (0..lines.ranges().len()).rev() {
        control.check()?;
        let vertices = lines.ranges()[line].clone().rev();
        let mirrored: Vec<_> = vertices.map(|vertex| lines.vertex(vertex)).collect();
        lines.push(&mirrored);
    }
    Ok(())
}
