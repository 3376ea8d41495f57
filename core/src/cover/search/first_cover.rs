//! A first cover: centers through uncovered places, until there are none.

use fastrand::Rng;

use super::Found;
use super::climb::Climber;
use super::problem::{Center, Problem};
use super::propose::Pay;
use super::uncovered::Uncovered;
use crate::Result;
use crate::geometry::Span;

/// A stretch of this many edges offers one seed at a time, so that one long track fills the threads.
const STRETCH_EDGES: f64 = 256.0;
/// Proposals of one batch do not see each other, so a batch is a small share of what exists.
const BATCH_SHARE: usize = 8;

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
    let mut covered =
        total - uncovered.within(&problem.demand).map(|span| problem.mass(span)).sum::<f64>();
    let mut stretches = stretches(&problem.demand);
    rng.shuffle(&mut stretches);
    let mut queue = std::collections::VecDeque::from(stretches);

    let mut work = 0.0;
    while !queue.is_empty() && !cap.is_reached(centers.len(), covered) {
        let mut seeds = Vec::new();
        while seeds.len() < (centers.len() / BATCH_SHARE).clamp(4, 64)
            && let Some(stretch) = queue.pop_front()
        {
            // Going on where the last center ended leaves no scraps between them.
            if let Some(gap) = uncovered.meeting(stretch).next() {
                let start = gap.start.max(stretch.start);
                seeds.push((stretch, Span { start, ..gap }, rng.u64(..)));
            }
        }
        let propose = |&(_, gap, seed): &(Span, Span, u64)| {
            let mut climber = Climber::new(problem, seed);
            let center = climber.propose(gap.start, gap, &uncovered, Pay::FOR_CLOSING);
            Ok((
                center.map(|center| (problem.gain(&center, &uncovered), center)),
                climber.sweep.work,
            ))
        };
        let proposals: Vec<_> = control.map(&seeds, propose)?;
        for (&(stretch, gap, _), (proposal, spent)) in seeds.iter().zip(proposals) {
            queue.push_back(stretch);
            work += spent as f64;
            let Some((expected, center)) = proposal else {
                let end = problem.index.walk(
                    &problem.index.line_around(gap.start),
                    gap.start,
                    2.0 * problem.radius,
                );
                uncovered.cover(&[Span {
                    end: if end > gap.start { end.min(gap.end) } else { gap.end },
                    ..gap
                }]);
                continue;
            };
            let gain = problem.gain(&center, &uncovered);
            if gain >= expected / 2.0 {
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

fn stretches(demand: &[Span]) -> Vec<Span> {
    let cut = |&span: &Span| {
        let count = ((span.end - span.start) / STRETCH_EDGES).ceil() as usize;
        let start = move |index: usize| span.start + index as f64 * STRETCH_EDGES;
        (0..count)
            .map(move |index| Span { start: start(index), end: start(index + 1).min(span.end) })
    };
    demand.iter().flat_map(cut).collect()
}
