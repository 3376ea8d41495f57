//! A first cover: centers through uncovered places, until there are none.
//!
//! The demand is cut into segments, which take turns. Each offers the start of its first gap, so that a new
//! center goes on where the last one ended, and leaves no scrap between them.

use std::collections::VecDeque;

use fastrand::Rng;

use super::climb::Climber;
use super::problem::{Center, Found, Problem};
use super::propose::{Origin, Pay};
use super::tuning;
use super::uncovered::Uncovered;
use crate::Result;
use crate::geometry::Span;

/// A number of centers and a mass. Whichever is reached first is enough.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cap {
    pub centers: usize,
    pub mass: f64,
}

impl Cap {
    pub const NONE: Self = Self { centers: usize::MAX, mass: f64::INFINITY };

    pub fn times(self, factor: usize) -> Self {
        Self { centers: self.centers.saturating_mul(factor), mass: self.mass * factor as f64 }
    }

    pub fn is_reached(self, centers: usize, mass: f64) -> bool {
        centers >= self.centers || mass >= self.mass
    }
}

/// One segment's turn.
struct Turn {
    segment: Span,
    origin: Origin,
    seed: u64,
}

struct Proposal<const D: usize> {
    center: Option<Center<D>>,
    /// Before any other center of its batch is taken.
    gain: f64,
    work: u64,
}

/// Adds to `centers` until they reach `cap`, or cover all that a center with enough support can.
pub(super) fn complete<const D: usize>(
    problem: &Problem<D>,
    mut centers: Vec<Center<D>>,
    cap: Cap,
    rng: &mut Rng,
) -> Result<Found<D>> {
    let (control, total) = (problem.control, problem.total_mass(&problem.demand));
    let mut uncovered = Uncovered::new(&problem.demand);
    for center in &centers {
        control.check()?;
        control.claim(center.bytes())?;
        uncovered.cover(&center.spans);
    }
    let mut covered = total - problem.gain(&problem.demand, &uncovered);
    let mut segments = segments(&problem.demand);
    rng.shuffle(&mut segments);
    let mut queue = VecDeque::from(segments);

    let mut work = 0.0;
    while !queue.is_empty() && !cap.is_reached(centers.len(), covered) {
        let size = centers.len() / tuning::CENTERS_PER_PROPOSAL;
        let size = size.clamp(tuning::LEAST_BATCH, tuning::MOST_BATCH);
        let batch = next_turns(&mut queue, size, &uncovered, rng);
        let proposals = control.map(&batch, |turn| Ok(propose(problem, turn, &uncovered)))?;
        for (turn, proposal) in batch.iter().zip(proposals) {
            queue.push_back(turn.segment);
            work += proposal.work as f64;
            let Some(center) = proposal.center else {
                uncovered.cover(&[unsupported(problem, turn.origin.gap)]);
                continue;
            };
            let gain = problem.gain(&center.spans, &uncovered);
            if gain >= tuning::LEAST_KEPT_GAIN * proposal.gain {
                control.claim(center.bytes())?;
                uncovered.cover(&center.spans);
                centers.push(center);
                covered += gain;
            }
        }
        control.report("covering", covered / total, centers.len());
    }
    Ok(Found { centers, work })
}

fn segments(demand: &[Span]) -> Vec<Span> {
    let cut = |&span: &Span| {
        let count = (span.length() / tuning::SEGMENT_EDGES).ceil() as usize;
        let start = move |index: usize| span.start + index as f64 * tuning::SEGMENT_EDGES;
        (0..count)
            .map(move |index| Span { start: start(index), end: start(index + 1).min(span.end) })
    };
    demand.iter().flat_map(cut).collect()
}

/// Takes segments from `queue` until `count` of them have a gap. The others are done.
fn next_turns(
    queue: &mut VecDeque<Span>,
    count: usize,
    uncovered: &Uncovered,
    rng: &mut Rng,
) -> Vec<Turn> {
    let mut turns = Vec::new();
    while turns.len() < count
        && let Some(segment) = queue.pop_front()
    {
        if let Some(gap) = uncovered.meeting(segment).next() {
            let start = gap.start.max(segment.start);
            let origin = Origin { place: start, gap: Span { start, ..gap } };
            turns.push(Turn { segment, origin, seed: rng.u64(..) });
        }
    }
    turns
}

fn propose<const D: usize>(
    problem: &Problem<D>,
    turn: &Turn,
    uncovered: &Uncovered,
) -> Proposal<D> {
    let mut climber = Climber::new(problem, turn.seed);
    let center = climber.propose(turn.origin, uncovered, Pay::FOR_CLOSING);
    let gain = center.as_ref().map_or(0.0, |center| problem.gain(&center.spans, uncovered));
    Proposal { center, gain, work: climber.sweep.work }
}

/// What is given up of `gap` when no center through its start has enough support: one diameter.
fn unsupported<const D: usize>(problem: &Problem<D>, gap: Span) -> Span {
    let line = problem.index.line_around(gap.start);
    let end = problem.index.walk(&line, gap.start, 2.0 * problem.radius);
    Span { end: if end > gap.start { end.min(gap.end) } else { gap.end }, ..gap }
}
