//! The input as the search for routes sees it: distinct, simplified lines with their travel.

use std::collections::HashMap;

use super::ledger::Ride;
use super::legs::Legs;
use super::polyline::{self, End};
use super::select::least_gain;
use super::simplified::{Pause, Preparation, Simplified};
use super::{Goal, Plan};
use crate::frechet::Sweep;
use crate::geometry::{Lines, Point, Space, Span, Trajectory};
use crate::index::{Indexed, StretchRules};
use crate::{Control, Result};

/// A route with its passes.
#[derive(Debug, Clone)]
pub(super) struct Candidate<const D: usize> {
    pub vertices: Vec<Point<D>>,
    /// The places of each pass.
    pub spans: Vec<Span>,
    /// The same passes by line and travel.
    pub rides: Vec<Ride>,
}

impl<const D: usize> Candidate<D> {
    /// With its place in the ledger, and the copies that a climb makes.
    pub fn bytes(&self) -> usize {
        256 + 2 * size_of_val(&self.vertices[..]) + self.rides.len() * super::ledger::RIDE_BYTES
    }
}

pub(super) struct Traffic<'a, const D: usize> {
    pub index: Indexed<D>,
    /// The travel up to each vertex, on one axis through all lines.
    travels: Vec<f64>,
    /// The line of each vertex.
    owners: Vec<u32>,
    /// For each line, the summed weight of the trajectories that it stands for, and their indices.
    pub weights: Vec<f64>,
    sources: Vec<Vec<usize>>,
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

/// The share of the simplification's tolerance that is taken off the radius. It is seldom all used.
const ERROR_SHARE: f64 = 0.3;
/// The share of `delta` by which a route's chords may sag during the search.
const SAG_SHARE: f64 = 0.004;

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
        let all: Vec<Vec<Simplified<D>>> = control
            .map(trajectories, |trajectory| Simplified::parts_of(trajectory, how, scratch))?;
        let vertices: usize = all.iter().flatten().map(|part| part.points.len() + 2).sum();
        let count = all.iter().flatten().count();
        control.claim(vertices * (size_of::<Point<D>>() + 12) + count * 192)?;
        control.claim(all.iter().flatten().map(|part| 2 * size_of_val(&part.pauses[..])).sum())?;

        let (mut lines, mut known) = (Lines::with_capacity(vertices), HashMap::new());
        let (mut travels, mut owners) =
            (Vec::with_capacity(vertices), Vec::with_capacity(vertices));
        let (mut line_weights, mut sources) = (Vec::new(), Vec::<Vec<usize>>::new());
        let mut pauses = Vec::new();
        let parts = all
            .iter()
            .enumerate()
            .flat_map(|(source, own)| own.iter().map(move |part| (source, part)));
        // In this unit, the search rounds the same way for any scale of the weights.
        let unit = weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        goal.least_gain = least_gain(goal.least_gain, rules.min_length, weights) / unit;
        for (source, part) in parts {
            control.check()?;
            let line = *known.entry(part.digest()).or_insert(sources.len());
            if line == sources.len() {
                let before = travels.last().copied().unwrap_or(0.0);
                lines.push(&part.points);
                travels.extend(part.travels.iter().map(|travel| before + travel));
                travels.resize(lines.len(), travels[travels.len() - 1]);
                owners.resize(lines.len(), line as u32);
                let moved = |pause: &Pause| Pause { travel: before + pause.travel, ..*pause };
                pauses.extend(part.pauses.iter().map(moved));
                line_weights.push(0.0);
                sources.push(Vec::new());
            }
            line_weights[line] += weights[source] / unit;
            sources[line].push(source);
        }
        let space = Space::with_sag(rules.metric, SAG_SHARE * full);
        let radius = full - ERROR_SHARE * tolerance - space.sag().min(full / 4.0);
        let index = Indexed::new(lines, radius, control)?;
        let weights = line_weights;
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

    #[inline]
    pub fn travel(&self, place: f64) -> f64 {
        let index = place as usize;
        self.travels[index]
            + (self.travels[index + 1] - self.travels[index]) * (place - index as f64)
    }

    /// The place at `travel` on `line`, or the nearer of its ends.
    pub fn place(&self, line: usize, travel: f64) -> f64 {
        let range = self.index.lines.ranges()[line].clone();
        let travels = &self.travels[range.clone()];
        range.start as f64
            + match travels.partition_point(|&known| known < travel) {
                0 => 0.0,
                next if next == travels.len() => (next - 1) as f64,
                next => {
                    next as f64 - (travels[next] - travel) / (travels[next] - travels[next - 1])
                }
            }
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

    /// `vertices` with their passes within `radius`.
    pub fn candidate(
        &self,
        vertices: Vec<Point<D>>,
        radius: f64,
        sweep: &mut Sweep,
    ) -> Candidate<D> {
        let curve = self.space.traced(&vertices);
        let mut spans = self.index.passes(&curve, radius, self.rules.directed, sweep);
        if !self.rules.directed {
            spans.sort_by(|a, b| a.start.total_cmp(&b.start).then(b.end.total_cmp(&a.end)));
        }
        let ride = |span: &Span| Ride {
            trajectory: self.owners[span.start as usize] as usize,
            travel: Span { start: self.travel(span.start), end: self.travel(span.end) },
        };
        Candidate { rides: spans.iter().map(ride).collect(), vertices, spans }
    }

    /// Whether the pass at `span` runs against `route`.
    pub fn runs_against(&self, route: &Candidate<D>, span: Span) -> bool {
        if self.rules.directed {
            return false;
        }
        // Its ends would not tell, on a route that ends where it begins.
        let (index, mut head) = (&self.index, route.vertices.clone());
        polyline::shorten(&mut head, 0.7 * polyline::length(&route.vertices), self.space);
        let (line, length) =
            (index.line_around(span.start), index.arc(span.end) - index.arc(span.start));
        let misfit = |from: f64, length: f64| {
            index.lines.point_at(from).distance(head[0])
                + index
                    .lines
                    .point_at(index.walk(&line, from, length))
                    .distance(head[head.len() - 1])
        };
        misfit(span.end, -0.3 * length) < misfit(span.start, 0.3 * length)
    }

    /// Whether the pass with this index leaves `route` at `end`, and does not join it there.
    pub fn is_leaving_at(&self, route: &Candidate<D>, pass: usize, end: End) -> bool {
        (end == End::Last) != self.runs_against(route, route.spans[pass])
    }

    /// Whether `vertices` may be a route: long enough on the map, and with no edge to the antipodes.
    pub fn is_shapely(&self, vertices: &[Point<D>]) -> bool {
        let edges = || vertices.windows(2);
        let length: f64 = edges().map(|edge| self.space.ground_chord(edge[0], edge[1])).sum();
        length > self.rules.min_length * (1.0 + 1e-6)
            && edges().all(|edge| self.space.can_join(edge[0], edge[1]))
    }

    /// Whether enough distinct trajectories follow `candidate`.
    pub fn is_supported(&self, candidate: &Candidate<D>) -> bool {
        let mut distinct = Vec::new();
        for &source in candidate.rides.iter().flat_map(|ride| &self.sources[ride.trajectory]) {
            if let Err(index) = distinct.binary_search(&source) {
                distinct.insert(index, source);
            }
            if distinct.len() >= self.goal.min_support {
                return true;
            }
        }
        false
    }
}
