//! The most length for a number of centers, or the fewest centers for a share of the length.
//!
//! A limit should cost no more than the full cover, so a [`Forecast`] of that sets the work.

use fastrand::Rng;

use super::climb::Climber;
use super::cost;
use super::depths::Depths;
use super::forecast::{Forecast, SAMPLE, Start};
use super::problem::{Center, Problem};
use super::propose::Pay;
use super::uncovered::Uncovered;
use crate::cover::Request;
use crate::geometry::{Span, merge, subtract};
use crate::{Control, Result};

/// Climbing gains more for its work than rivals do, so this many rounds' worth is kept for it.
const LAST_CLIMBS: f64 = 10.0;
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

/// Centers for `request`'s limits.
pub(super) fn best<const D: usize>(
    problem: &Problem<D>,
    request: &Request,
    rng: &mut Rng,
) -> Result<Vec<Center<D>>> {
    let total = problem.total_mass(&problem.demand);
    let mass = if request.coverage < 1.0 { request.coverage * total } else { f64::INFINITY };
    let goal = Goal { centers: request.max_centers.unwrap_or(usize::MAX), mass };
    let mut cover = Partial { problem, goal, centers: Vec::new(), spent: 0.0 };
    let control = &problem.control.scoped();
    // From a copy of the generator, so that a full cover comes out as it does without a limit.
    let sample =
        cover.proposals(&Uncovered::new(&problem.demand), SAMPLE, &mut rng.clone(), control)?;
    let Start { full, work } = Forecast::new(problem, &sample).start(problem, request, rng)?;
    match full {
        Some(full) if full.len() <= goal.centers && goal.mass.is_infinite() => return Ok(full),
        Some(full) => {
            cover.centers = full;
            cover.trim()?;
        }
        None => cover.grow(sample.into_iter().map(|(center, _)| center).collect(), rng)?,
    }
    cover.improve(work, rng)?;
    Ok(cover.centers)
}

#[derive(Clone)]
struct Partial<'a, const D: usize> {
    problem: &'a Problem<'a, D>,
    goal: Goal,
    centers: Vec<Center<D>>,
    /// The work so far.
    spent: f64,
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
        let spans = self.centers.iter().map(|center| 1 + center.spans.len() as u64).sum::<u64>();
        self.spent += (cost::RANKING * spans) as f64;
        let mut mass = 0.0;
        for (center, share) in self.problem.rank(std::mem::take(&mut self.centers))? {
            if self.centers.len() < self.goal.centers && mass < self.goal.mass {
                mass += self.problem.total_mass(&share);
                self.centers.push(center);
            }
        }
        Ok(())
    }

    /// Proposals at `count` random places of `uncovered`, each with its work. `control` pays for them.
    fn proposals(
        &mut self,
        uncovered: &Uncovered,
        count: usize,
        rng: &mut Rng,
        control: &Control,
    ) -> Result<Vec<(Center<D>, u64)>> {
        let problem = self.problem;
        let gaps: Vec<Span> = uncovered.within(&problem.demand).collect();
        let propose = |&(place, gap, seed): &(f64, Span, u64)| {
            problem.control.check()?;
            let mut climber = Climber::new(problem, seed);
            let center = climber.propose(place, gap, uncovered, Pay::FOR_LENGTH);
            control.claim(center.as_ref().map_or(0, Center::own_bytes))?;
            Ok((center, climber.sweep.work))
        };
        let found: Vec<_> =
            problem.control.map(&random_places(problem, &gaps, count, rng), propose)?;
        self.spent += found.iter().map(|(_, work)| work).sum::<u64>() as f64;
        Ok(found.into_iter().filter_map(|(center, work)| Some((center?, work))).collect())
    }

    /// Meets the goal from nothing. The centers are climbed whenever their number has grown by half, so that
    /// later ones are not spent on what earlier ones can take in.
    fn grow(&mut self, mut pool: Vec<Center<D>>, rng: &mut Rng) -> Result<()> {
        let mut most = PROPOSALS;
        loop {
            self.fill(&mut pool, most.min(self.goal.centers), rng)?;
            if self.centers.len() < most {
                return Ok(());
            }
            self.settle(rng)?;
            most += most / 2;
        }
    }

    /// Adds the best among `pool` and many proposals, until there are `most` or the mass is enough.
    fn fill(&mut self, pool: &mut Vec<Center<D>>, most: usize, rng: &mut Rng) -> Result<()> {
        let (problem, control) = (self.problem, self.problem.control.scoped());
        let mut uncovered = Uncovered::new(&subtract(&problem.demand, &self.covered()));
        let (mut mass, total) = (self.mass(), problem.total_mass(&problem.demand));
        let enough = self.goal.mass;
        let is_open = |count: usize, mass: f64| count < most && mass < enough;
        control.claim(3 * self.centers.iter().map(Center::bytes).sum::<usize>())?;
        let gain = |center: &Center<D>, uncovered: &Uncovered| {
            uncovered.within(&center.spans).map(|span| problem.mass(span)).sum::<f64>()
        };
        let mut failures = 0;
        while is_open(self.centers.len(), mass) && failures < MOST_FAILURES {
            let count = PROPOSALS + self.centers.len() / 4;
            let batch = &control.scoped();
            let proposals = self.proposals(&uncovered, count, rng, batch)?;
            pool.extend(proposals.into_iter().map(|(center, _)| center));
            let mut gains: Vec<(f64, Center<D>)> = problem
                .control
                .map(std::mem::take(pool), |center| Ok((gain(&center, &uncovered), center)))?;
            gains.retain(|(gain, _)| *gain > 0.0);
            gains.sort_by(|a, b| b.0.total_cmp(&a.0));
            gains.truncate(KEPT_BATCHES * count);
            failures = if gains.is_empty() { failures + 1 } else { 0 };
            // One center a batch while they are few; later, all that do not get in each other's way.
            let mut room = 1 + self.centers.len() / 16;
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

    /// Moves the centers, and tries others for the lightest, until about `work` is spent in all.
    fn improve(&mut self, work: f64, rng: &mut Rng) -> Result<()> {
        for round in 0..self.problem.plan.partial_rounds {
            let before = self.spent;
            self.reclimb(rng)?;
            self.trim()?;
            let climbing = self.spent - before;
            if self.spent + climbing > work {
                break;
            }
            if round % 2 == 1 && self.spent + LAST_CLIMBS * climbing < work {
                self.try_rival(rng)?;
            }
        }
        Ok(())
    }

    fn try_rival(&mut self, rng: &mut Rng) -> Result<()> {
        let mut rival = self.clone();
        for _ in 0..(1 + rival.centers.len() / 10).min(rival.centers.len()) {
            let count = rival.centers.len();
            rival.centers.remove(rng.usize(..count).max(rng.usize(..count)));
        }
        rival.fill(&mut Vec::new(), self.goal.centers, rng)?;
        rival.settle(rng)?;
        rival.trim()?;
        self.spent = rival.spent;
        if rival.merit() > self.merit() {
            *self = rival;
        }
        Ok(())
    }

    /// New centers gain much from their first two climbs.
    fn settle(&mut self, rng: &mut Rng) -> Result<()> {
        self.reclimb(rng)?;
        self.reclimb(rng)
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
            let mut climber = Climber::new(problem, seed);
            Ok((climber.reclimb(center, &own, &gaps), climber.sweep.work))
        };
        let climbed: Vec<_> = problem.control.map(self.centers.iter().zip(seeds), climb)?;
        for (center, (climbed, work)) in self.centers.iter_mut().zip(climbed) {
            self.spent += work as f64;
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
