//! The input as the search for routes sees it: distinct, simplified lines with their travel.

use std::collections::HashMap;

use super::layovers::{LAYOVER_SECONDS, Layover, Layovers};
use super::ledger::Ride;
use super::legs::Legs;
use super::wild::tamed;
use super::{Goal, Plan};
use crate::frechet::{Sweep, shortcut_fits, simplified_indices};
use crate::geometry::{Lines, Path, Point, Space, Span, Trajectory, Travel};
use crate::index::{Indexed, StretchRules, Waits};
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
    pub layovers: Layovers,
    pub space: Space<D>,
    /// A little less than `delta`, so that what matches a simplified line mostly matches the original.
    pub radius: f64,
    pub rules: StretchRules,
    pub goal: Goal,
    pub plan: Plan,
    pub control: &'a Control,
}

/// One part of a trajectory: its points that are kept, and the travel up to each.
struct Simplified<const D: usize> {
    source: usize,
    points: Vec<Point<D>>,
    travels: Vec<f64>,
    layovers: Vec<Layover>,
}

/// The share of the simplification's tolerance that is taken off the radius. It is seldom all used.
const ERROR_SHARE: f64 = 0.3;
/// The share of `delta` by which a route's chords may sag during the search.
const SAG_SHARE: f64 = 0.004;

impl<const D: usize> Simplified<D> {
    fn parts_of(
        trajectory: &Trajectory,
        source: usize,
        rules: StretchRules,
        goal: Goal,
        tolerance: f64,
        control: &Control,
    ) -> Result<Vec<Self>> {
        let (space, scratch) = (Space::for_delta(rules.metric, rules.delta), &control.scoped());
        let trajectory = &*tamed(trajectory, rules.delta, rules.metric, scratch)?;
        scratch.claim(Travel::VERTEX_BYTES * trajectory.vertices().len())?;
        let (mut parts, mut travel) = (Vec::new(), Travel::default());
        for part in trajectory.parts() {
            let path = Path::<D>::new(trajectory, part.clone(), space, scratch)?;
            let before = travel.total();
            travel.push(&path, rules.metric.radius(rules.delta), control)?;
            let fits = |from: usize, to: usize| shortcut_fits(&path.points[from..=to], tolerance);
            let kept = simplified_indices(path.points.len(), control, fits)?;
            control.claim(256 + kept.len() * (size_of::<Point<D>>() + 8))?;
            let mut layovers = Vec::new();
            if trajectory.format.has_m && !goal.round_trips {
                let vertices = &trajectory.vertices()[part.clone()];
                let waits = Waits::new(vertices, rules.delta, rules.metric, scratch)?.found;
                for wait in waits.iter().filter(|wait| wait.seconds >= LAYOVER_SECONDS) {
                    control.claim(2 * size_of::<Layover>())?;
                    let travel = travel.at((part.start + wait.last + 1) as f64) - before;
                    layovers.push(Layover { travel, spot: wait.spot });
                }
            }
            parts.push(Self {
                layovers,
                source,
                points: kept.iter().map(|&vertex| path.points[vertex]).collect(),
                travels: kept
                    .iter()
                    .map(|&vertex| travel.at(path.stays[vertex][0]) - before)
                    .collect(),
            });
        }
        Ok(parts)
    }

    fn digest(&self) -> u128 {
        let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
        self.points.iter().flat_map(|point| point.0).for_each(|x| hasher.update(&x.to_le_bytes()));
        hasher.digest128()
    }
}

impl<'a, const D: usize> Traffic<'a, D> {
    pub fn new(
        trajectories: &[Trajectory],
        weights: &[f64],
        rules: StretchRules,
        goal: Goal,
        plan: Plan,
        control: &'a Control,
    ) -> Result<Self> {
        let (full, scratch) = (rules.metric.radius(rules.delta).min(1e17), &control.scoped());
        let tolerance = plan.simplification * full;
        let simplify = |(source, trajectory)| {
            Simplified::parts_of(trajectory, source, rules, goal, tolerance, scratch)
        };
        let all: Vec<Vec<Simplified<D>>> =
            control.map(trajectories.iter().enumerate(), simplify)?;
        let vertices: usize = all.iter().flatten().map(|part| part.points.len() + 2).sum();
        let count = all.iter().flatten().count();
        control.claim(vertices * (size_of::<Point<D>>() + 12) + count * 192)?;

        let (mut lines, mut known) = (Lines::with_capacity(vertices), HashMap::new());
        let (mut travels, mut owners) =
            (Vec::with_capacity(vertices), Vec::with_capacity(vertices));
        let (mut line_weights, mut sources) = (Vec::new(), Vec::<Vec<usize>>::new());
        let mut layovers = Vec::new();
        for part in all.iter().flatten() {
            control.check()?;
            let line = *known.entry(part.digest()).or_insert(sources.len());
            if line == sources.len() {
                let before = travels.last().copied().unwrap_or(0.0);
                lines.push(&part.points);
                travels.extend(part.travels.iter().map(|travel| before + travel));
                travels.resize(lines.len(), travels[travels.len() - 1]);
                owners.resize(lines.len(), line as u32);
                control.claim(part.layovers.len() * Layovers::BYTES)?;
                let moved = |own: &Layover| Layover { travel: before + own.travel, ..*own };
                layovers.extend(part.layovers.iter().map(moved));
                line_weights.push(0.0);
                sources.push(Vec::new());
            }
            line_weights[line] += weights[part.source];
            sources[line].push(part.source);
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
            layovers: Layovers::new(&layovers, full),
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
