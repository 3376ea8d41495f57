//! The most length for a number of centers, or the fewest centers for a share of the length.
//!
//! 1. Build a first cover, or enough of one. Its work, and that of shrinking it, is the measure of what
//!    the limit may spend.
//! 2. If the limit keeps nearly all of it, shrink it and drop the centers that add least. Otherwise start
//!    anew, and take the best of many proposals again and again.
//! 3. Exchange some of the centers for new ones, round after round, and keep each round that helps.

use std::cmp::Reverse;

use fastrand::Rng;

use super::climb::Climber;
use super::depths::Depths;
use super::first_cover::{self, Cap};
use super::problem::{Center, Problem};
use super::propose::{Origin, Pay};
use super::shrink;
use super::tuning::{self, cost};
use super::uncovered::Uncovered;
use crate::cover::Request;
use crate::geometry::{RunningSums, Span, merge, subtract};
use crate::index::LazyGreedy;
use crate::{Control, Result};

/// Centers for `request`'s limits.
pub(super) fn best<const D: usize>(
    problem: &Problem<D>,
    request: &Request,
    rng: &mut Rng,
) -> Result<Vec<Center<D>>> {
    let total = problem.total_mass(&problem.demand);
    let goal = Cap {
        centers: request.max_centers.unwrap_or(usize::MAX),
        mass: if request.coverage < 1.0 { request.coverage * total } else { f64::INFINITY },
    };
    let cap = goal.times(tuning::FIRST_COVER_LIMITS);
    let first = first_cover::complete(problem, Vec::new(), cap, rng)?;
    let mut search = Search { problem, goal, spare: Vec::new(), work_left: 0.0 };

    let centers = if search.is_nearly_full(&first.centers, cap)? {
        let mut full = shrink::shrink(problem, first.centers, rng)?;
        if full.centers.len() <= goal.centers && goal.mass.is_infinite() {
            return Ok(full.centers);
        }
        search.work_left = tuning::LIMIT_WORK * (first.work + full.work);
        search.trim(&mut full.centers)?;
        full.centers
    } else {
        search.work_left =
            tuning::LIMIT_WORK * (first.work + shrink::least_work(problem, &first.centers));
        search.grow(first.centers, rng)?
    };
    search.improve(centers, rng)
}

/// What orders covers, field by field. More is better.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
struct Merit {
    mass_up_to_goal: f64,
    fewer_centers: Reverse<usize>,
    mass: f64,
}

/// Two ways to exchange centers. Each is repeated until it fails.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Exchange {
    /// Add new centers, and then drop those that add least. This gains steadily among many centers.
    AddFirst,
    /// Drop centers at random, and then add as many. This gets a few centers away from a poor choice.
    DropFirst,
}

struct Search<'a, const D: usize> {
    problem: &'a Problem<'a, D>,
    goal: Cap,
    /// The best proposals that were not taken. They compete again in the next batch.
    spare: Vec<Center<D>>,
    work_left: f64,
}

impl<const D: usize> Search<'_, D> {
    fn mass(&self, centers: &[Center<D>]) -> f64 {
        self.problem.total_mass(&covered(centers))
    }

    fn uncovered(&self, centers: &[Center<D>]) -> Uncovered {
        Uncovered::new(&subtract(&self.problem.demand, &covered(centers)))
    }

    fn merit(&self, centers: &[Center<D>]) -> Merit {
        let mass = self.mass(centers);
        Merit {
            mass_up_to_goal: mass.min(self.goal.mass),
            fewer_centers: Reverse(centers.len()),
            mass,
        }
    }

    /// Whether the goal comes so near to the first cover that only scraps are left out. A greedy choice
    /// handles those badly. `cap` is where `first` was to end.
    fn is_nearly_full(&mut self, first: &[Center<D>], cap: Cap) -> Result<bool> {
        let mass = self.mass(first);
        if cap.is_reached(first.len(), mass) {
            return Ok(false);
        }
        // Shrinking can halve the count, and then all may fit.
        if self.goal.mass.is_infinite() && self.goal.centers >= first.len() / 2 {
            return Ok(true);
        }
        let mut kept = first.to_vec();
        self.trim(&mut kept)?;
        Ok(self.mass(&kept) > tuning::NEARLY_FULL * mass)
    }

    /// Meets the goal from nothing, and with the `first` cover if the work runs out.
    ///
    /// All centers climb after each batch, so that later ones are not spent on what earlier ones can take in.
    fn grow(&mut self, first: Vec<Center<D>>, rng: &mut Rng) -> Result<Vec<Center<D>>> {
        let mut centers = Vec::new();
        self.spare.clone_from(&first);
        while !self.goal.is_reached(centers.len(), self.mass(&centers)) {
            let (before, control) = (centers.len(), &self.claim_for(&centers)?);
            if self.work_left > 0.0 {
                let count = (1 + before / tuning::GROWTH_DIVISOR).min(self.goal.centers - before);
                self.add(&mut centers, count, rng, control)?;
            }
            if centers.len() == before {
                centers.extend(first);
                break;
            }
            self.climb_all(&mut centers, rng)?;
        }
        self.trim(&mut centers)?;
        Ok(centers)
    }

    /// Exchanges centers of `best` until the work or the rounds run out.
    fn improve(&mut self, mut best: Vec<Center<D>>, rng: &mut Rng) -> Result<Vec<Center<D>>> {
        let mut exchange = Exchange::AddFirst;
        for _ in 0..self.problem.plan.exchange_rounds {
            if self.work_left <= 0.0 || best.is_empty() {
                break;
            }
            let control = &self.claim_for(&best)?;
            let mut trial = best.clone();
            let count = best.len().div_ceil(tuning::EXCHANGE_DIVISOR);
            if exchange == Exchange::DropFirst {
                for _ in 0..count {
                    // The later of two draws, since the centers that add least come last.
                    trial.remove(rng.usize(..trial.len()).max(rng.usize(..trial.len())));
                }
            }
            self.add(&mut trial, count, rng, control)?;
            // The first climb fits the new centers in, and the second fills what the dropped ones left.
            for _ in 0..2 {
                self.climb_all(&mut trial, rng)?;
                self.trim(&mut trial)?;
            }
            if self.merit(&trial) > self.merit(&best) {
                best = trial;
            } else {
                exchange = match exchange {
                    Exchange::AddFirst => Exchange::DropFirst,
                    Exchange::DropFirst => Exchange::AddFirst,
                };
            }
        }
        Ok(best)
    }

    /// Claims for one batch or round on `centers`, and reports them.
    fn claim_for(&self, centers: &[Center<D>]) -> Result<Control> {
        let (problem, control) = (self.problem, self.problem.control.scoped());
        // The best cover, the one on trial, and what that climbs to.
        control.claim(3 * centers.iter().map(Center::bytes).sum::<usize>())?;
        control.claim(self.spare.iter().map(Center::own_bytes).sum())?;
        let share = self.mass(centers) / problem.total_mass(&problem.demand);
        control.report("covering", share, centers.len());
        Ok(control)
    }

    /// Adds the best `count` among new proposals and the spare ones. `control` pays for them.
    fn add(
        &mut self,
        centers: &mut Vec<Center<D>>,
        count: usize,
        rng: &mut Rng,
        control: &Control,
    ) -> Result<()> {
        let problem = self.problem;
        let mut uncovered = self.uncovered(centers);
        let proposals = tuning::EXTRA_PROPOSALS + tuning::PROPOSALS_PER_CENTER * count;
        let mut pool = self.propose(&uncovered, proposals, rng, control)?;
        pool.append(&mut self.spare);
        let mut queue = LazyGreedy::new(0..pool.len());
        for rank in 0..count + proposals {
            let gain = |index: usize| {
                Some(problem.gain(&pool[index].spans, &uncovered)).filter(|&gain| gain > 0.0)
            };
            let Some(taken) = queue.take_best(gain, control)? else { break };
            let center = std::mem::take(&mut pool[taken.candidate]);
            if rank < count {
                control.claim(2 * center.bytes())?;
                uncovered.cover(&center.spans);
                centers.push(center);
            } else {
                self.spare.push(center);
            }
        }
        Ok(())
    }

    /// Proposals at `count` places of `uncovered`, which are drawn by mass. `control` pays for them.
    fn propose(
        &mut self,
        uncovered: &Uncovered,
        count: usize,
        rng: &mut Rng,
        control: &Control,
    ) -> Result<Vec<Center<D>>> {
        let problem = self.problem;
        let gaps: Vec<Span> = uncovered.within(&problem.demand).collect();
        let mut masses = RunningSums::from_iter([0.0]);
        gaps.iter().for_each(|&gap| masses.add(problem.mass(gap)));
        let draw = |_| {
            let drawn = masses.place(rng.f64() * masses.total());
            let gap = *gaps.get(drawn as usize)?;
            Some((Origin { place: gap.start + gap.length() * drawn.fract(), gap }, rng.u64(..)))
        };
        let draws: Vec<_> = (0..count).filter_map(draw).collect();
        let propose = |(origin, seed)| {
            let mut climber = Climber::new(problem, seed);
            let center = climber.propose(origin, uncovered, Pay::FOR_LENGTH);
            control.claim(center.as_ref().map_or(0, Center::own_bytes))?;
            Ok((center, climber.sweep.work))
        };
        let mut proposals = Vec::new();
        for (center, work) in control.map(draws, propose)? {
            self.work_left -= work as f64;
            proposals.extend(center);
        }
        Ok(proposals)
    }

    /// Climbs every center from where it is, and keeps the moves that add mass.
    fn climb_all(&mut self, centers: &mut [Center<D>], rng: &mut Rng) -> Result<()> {
        let problem = self.problem;
        let (mut depths, uncovered) = (Depths::new(centers), self.uncovered(centers));
        let seeds: Vec<u64> = centers.iter().map(|_| rng.u64(..)).collect();
        let climb = |(center, seed): (&Center<D>, u64)| {
            let own = depths.within(&center.spans, 1);
            let mut climber = Climber::new(problem, seed);
            Ok((climber.reclimb(center, &own, &uncovered), climber.sweep.work))
        };
        let climbed = problem.control.map(centers.iter().zip(seeds), climb)?;
        for (center, (climbed, work)) in centers.iter_mut().zip(climbed) {
            self.work_left -= work as f64;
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

    /// Drops the center that adds least to the others, for as long as the goal allows or demands it.
    /// Orders the rest by what they add, the most first.
    fn trim(&mut self, centers: &mut Vec<Center<D>>) -> Result<()> {
        let problem = self.problem;
        let spans: usize = centers.iter().map(|center| 1 + center.spans.len()).sum();
        self.work_left -= (cost::RANKING * spans as u64) as f64;
        let mut depths = Depths::new(centers);
        let (mut mass, mut count) = (self.mass(centers), centers.len());
        let mut queue = LazyGreedy::new(0..count);
        let (mut kept, mut loss) = (Vec::new(), 0.0);
        loop {
            // A loss only grows as others are dropped, so its inverse falls as a gain does.
            let inverse_loss = |index: usize| {
                loss = problem.total_mass(&depths.within(&centers[index].spans, 1)).abs();
                Some(loss.recip())
            };
            let Some(least) = queue.take_best(inverse_loss, problem.control)? else { break };
            let center = std::mem::take(&mut centers[least.candidate]);
            if count > self.goal.centers || mass - loss >= self.goal.mass || loss == 0.0 {
                depths.add(&center.spans, -1);
                (mass, count) = (mass - loss, count - 1);
            } else {
                kept.push(center);
            }
        }
        kept.reverse();
        *centers = kept;
        Ok(())
    }
}

/// The set of places that `centers` cover.
fn covered<const D: usize>(centers: &[Center<D>]) -> Vec<Span> {
    let mut covered = centers.iter().flat_map(|center| &center.spans).copied().collect();
    merge(&mut covered);
    covered
}
