//! The most length for a number of centers, or the fewest centers for a share of the length.

use fastrand::Rng;

use super::climb::Climber;
use super::depths::Depths;
use super::problem::{Center, Problem};
use super::shrink::shrink;
use super::uncovered::Uncovered;
use crate::Result;
use crate::cover::Request;
use crate::geometry::{Span, merge, subtract};

/// Above this share, what remains is scraps, which a full cover handles better than a greedy one.
const NEARLY_FULL: f64 = 0.9;
/// Once less than this share is left, the rounds of improvement become fewer. They cost more with each
/// center, and a limit should cost no more than the full cover.
const LITTLE_LEFT: f64 = 0.2;
/// A nearly full cover is shrunk as a full one is, with this share of the work.
const SHRINKING_SHARE: f64 = 0.6;
/// The least proposals that compete in one batch. More choose better, and each takes a climb.
const PROPOSALS: usize = 8;
/// The batches' worth of proposals that may still win later. Each is weighed again for every batch.
const KEPT_BATCHES: usize = 8;
/// After this many batches in a row without a gain, what remains is taken to lack support.
const MOST_FAILURES: usize = 8;
/// A proposal that keeps this share of its gain is not in the way of those taken before it.
const UNDISTURBED: f64 = 0.9;

#[derive(Clone, Copy)]
struct Goal {
    centers: usize,
    mass: f64,
}

/// Centers for `request`'s limits. `full_cover` is called only if they come close to one.
pub(super) fn best<const D: usize>(
    problem: &Problem<D>,
    request: &Request,
    rng: &mut Rng,
    full_cover: impl FnOnce(&mut Rng) -> Result<Vec<Center<D>>>,
) -> Result<Vec<Center<D>>> {
    let total = problem.total_mass(&problem.demand);
    let mass = if request.coverage < 1.0 { request.coverage * total } else { f64::INFINITY };
    let goal = Goal { centers: request.max_centers.unwrap_or(usize::MAX), mass };
    let mut cover = Partial { problem, goal, centers: Vec::new() };
    cover.fill(rng)?;
    let left = 1.0 - cover.mass() / total;
    let rounds = 3.0 * problem.plan.rounds as f64 * (left / LITTLE_LEFT).min(1.0);
    if left < 1.0 - NEARLY_FULL && cover.mass() < goal.mass {
        let mut full = Partial { problem, goal, centers: full_cover(rng)? };
        if full.centers.len() <= goal.centers && goal.mass.is_infinite() {
            return Ok(full.centers);
        }
        full.trim()?;
        cover = if full.merit() > cover.merit() { full } else { cover };
    } else if left < 1.0 - NEARLY_FULL {
        cover.centers = shrink(problem, cover.centers, SHRINKING_SHARE, rng)?;
    }
    cover.improve(rounds.ceil() as usize + usize::from(left < LITTLE_LEFT), rng)?;
    Ok(cover.centers)
}

#[derive(Clone)]
struct Partial<'a, const D: usize> {
    problem: &'a Problem<'a, D>,
    goal: Goal,
    centers: Vec<Center<D>>,
}

impl<const D: usize> Partial<'_, D> {
    fn covered(&self) -> Vec<Span> {
        let mut covered = self.centers.iter().flat_map(|center| &center.spans).copied().collect();
        merge(&mut covered);
        covered
    }

    fn mass(&self) -> f64 {
        self.problem.total_mass(&self.covered())
    }

    /// Orders covers: by mass up to the goal, then by fewer centers, then by mass to spare.
    fn merit(&self) -> (f64, isize, f64) {
        let mass = self.mass();
        (mass.min(self.goal.mass), -(self.centers.len() as isize), mass)
    }

    /// Keeps the heaviest centers that the goal allows or needs.
    fn trim(&mut self) -> Result<()> {
        let mut mass = 0.0;
        for (center, share) in self.problem.rank(std::mem::take(&mut self.centers))? {
            if self.centers.len() < self.goal.centers && mass < self.goal.mass {
                mass += self.problem.total_mass(&share);
                self.centers.push(center);
            }
        }
        Ok(())
    }

    /// Adds the best of many proposals, again and again, until the goal is met.
    fn fill(&mut self, rng: &mut Rng) -> Result<()> {
        let (problem, control) = (self.problem, self.problem.control.scoped());
        let mut uncovered = Uncovered::new(&subtract(&problem.demand, &self.covered()));
        let (mut mass, total) = (self.mass(), problem.total_mass(&problem.demand));
        let is_open = |count: usize, mass: f64| count < self.goal.centers && mass < self.goal.mass;
        let gain = |center: &Center<D>, uncovered: &Uncovered| {
            uncovered.within(&center.spans).map(|span| problem.mass(span)).sum::<f64>()
        };
        let (mut pool, mut failures) = (Vec::new(), 0);
        while is_open(self.centers.len(), mass) && failures < MOST_FAILURES {
            let count = PROPOSALS + self.centers.len() / 4;
            let seeds = random_places(
                problem,
                &uncovered.within(&problem.demand).collect::<Vec<_>>(),
                count,
                rng,
            );
            let propose = |&(place, gap, seed): &(f64, Span, u64)| {
                control
                    .check()
                    .map(|()| Climber::new(problem, seed).propose(place, gap, &uncovered))
            };
            pool.extend(problem.control.map(&seeds, propose)?.into_iter().flatten());
            let mut gains: Vec<(f64, Center<D>)> =
                problem.control.map(pool, |center| Ok((gain(&center, &uncovered), center)))?;
            gains.retain(|(gain, _)| *gain > 0.0);
            gains.sort_by(|a, b| b.0.total_cmp(&a.0));
            gains.truncate(KEPT_BATCHES * count);
            failures = if gains.is_empty() { failures + 1 } else { 0 };
            // One center a batch while they are few; later, all that do not get in each other's way.
            let mut room = 1 + self.centers.len() / 16;
            pool = Vec::new();
            for (expected, center) in gains {
                let gain = if room > 0 && is_open(self.centers.len(), mass) {
                    gain(&center, &uncovered)
                } else {
                    0.0
                };
                if gain < UNDISTURBED * expected {
                    pool.push(center);
                    continue;
                }
                control.claim(3 * center.bytes())?;
                uncovered.cover(&center.spans);
                self.centers.push(center);
                (mass, room) = (mass + gain, room - 1);
            }
            control.report("covering", mass / total, self.centers.len());
        }
        Ok(())
    }

    /// Moves each center to cover more of what no other does, and tries others for the lightest.
    fn improve(&mut self, rounds: usize, rng: &mut Rng) -> Result<()> {
        for _ in 0..rounds {
            self.reclimb(rng)?;
            self.trim()?;
            let mut rival = self.clone();
            for _ in 0..(1 + rival.centers.len() / 10).min(rival.centers.len()) {
                rival
                    .centers
                    .remove(rng.usize(..rival.centers.len()).max(rng.usize(..rival.centers.len())));
            }
            rival.fill(rng)?;
            rival.reclimb(rng)?;
            rival.trim()?;
            if rival.merit() > self.merit() {
                *self = rival;
            }
        }
        Ok(())
    }

    /// Climbs every center from where it is, and keeps the moves that add mass.
    fn reclimb(&mut self, rng: &mut Rng) -> Result<()> {
        let problem = self.problem;
        let mut depths = Depths::new(&self.centers);
        let seeds: Vec<u64> = self.centers.iter().map(|_| rng.u64(..)).collect();
        let gaps = Uncovered::new(&subtract(&problem.demand, &self.covered()));
        let climb = |(center, seed): (&Center<D>, u64)| {
            problem.control.check()?;
            let own = depths.within(&center.spans, 1);
            Ok(Climber::new(problem, seed).reclimb(center, &own, &gaps))
        };
        let climbed: Vec<Option<Center<D>>> =
            problem.control.map(self.centers.iter().zip(seeds), climb)?;
        for (center, climbed) in self.centers.iter_mut().zip(climbed) {
            problem.control.check()?;
            let Some(climbed) = climbed else { continue };
            depths.add(&center.spans, -1);
            let gain = |center: &Center<D>| problem.total_mass(&depths.within(&center.spans, 0));
            if gain(&climbed) > gain(center) {
                *center = climbed;
            }
            depths.add(&center.spans, 1);
        }
        Ok(())
    }
}

/// `count` places in `gaps`, drawn by mass, each with its gap and a seed for its climb.
fn random_places<const D: usize>(
    problem: &Problem<D>,
    gaps: &[Span],
    count: usize,
    rng: &mut Rng,
) -> Vec<(f64, Span, u64)> {
    let mut total = 0.0;
    let running: Vec<f64> = gaps
        .iter()
        .map(|&gap| {
            total += problem.mass(gap);
            total
        })
        .collect();
    let draw = |_| {
        let mass = rng.f64() * total;
        let gap = *gaps.get(running.partition_point(|&sum| sum < mass))?;
        Some((gap.start + (gap.end - gap.start) * rng.f64(), gap, rng.u64(..)))
    };
    (0..count).filter_map(draw).collect()
}
