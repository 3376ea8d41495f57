//! What a full cover would take, judged from proposals at random places, and so what a limit may spend.
//!
//! Each proposal stands for an equal share of the mass, and so for as many centers like it as would cover
//! that share. Overlaps are left out, so the counts tend to be low.

use fastrand::Rng;

use super::census::Census;
use super::first_cover;
use super::problem::{Center, Problem};
use super::shrink::{shrink, shrink_if_brief};
use crate::Result;
use crate::cover::Request;

/// The proposals to judge by. The count then varies by about a tenth.
pub(super) const SAMPLE: usize = 64;
/// Above this coverage, what remains is scraps, which a full cover handles better than a greedy one.
const NEARLY_FULL: f64 = 0.97;
/// A full cover that is cut short is improved with this share of its work.
const AFTER_FULL_SHARE: f64 = 0.08;
/// The share of the work of shrinking that a greedy cover gets instead. Less of it runs on all threads.
const SHRINKING_SHARE: f64 = 0.8;
/// Where shrinking ends early, a full cover takes about this many times the work of the first one.
const SPARSE_COST: f64 = 2.0;
/// That pays for choosing this share of its centers greedily...
const GREEDY_SHARE: f64 = 0.45;
/// ...or for all the rounds of improving this share.
const IMPROVED_SHARE: f64 = 0.03;
/// With fewer shared centers than this share, shrinking is taken to end early without a trial.
const SURELY_SPARSE: f64 = 0.08;
/// Some milliseconds, which even the smallest input may have.
const LEAST_WORK: f64 = 2e6;

/// How to go about a limit.
pub(super) struct Start<const D: usize> {
    /// A full cover to cut short. Without one, the centers are chosen greedily.
    pub full: Option<Vec<Center<D>>>,
    /// The work to spend from here on.
    pub work: f64,
}

pub(super) struct Forecast {
    census: Census,
    /// The work of a first cover.
    first_work: f64,
    /// That of all rounds of shrinking it.
    shrinking_work: f64,
    /// The mass of each proposal, the heaviest first.
    masses: Vec<f64>,
    /// The mass that each stands for.
    share: f64,
}

impl Forecast {
    /// `sample` holds what was proposed at [`SAMPLE`] places, each with the work that it took.
    pub fn new<const D: usize>(problem: &Problem<D>, sample: &[(Center<D>, u64)]) -> Self {
        let share = problem.total_mass(&problem.demand) / SAMPLE as f64;
        let weighed = sample
            .iter()
            .map(|(center, work)| (center, *work as f64, problem.total_mass(&center.spans)))
            .filter(|&(.., mass)| mass > 0.0);
        let census =
            Census::of(problem, weighed.clone().map(|(center, _, mass)| (center, share / mass)));
        let first_work = weighed.clone().map(|(_, work, mass)| work * share / mass).sum();
        let mut masses: Vec<f64> = weighed.map(|(.., mass)| mass).collect();
        masses.sort_by(|a, b| b.total_cmp(a));
        let round =
            if masses.is_empty() { 0.0 } else { census.centers * census.work_for_each(problem) };
        Self {
            census,
            first_work,
            shrinking_work: problem.plan.rounds as f64 * round,
            masses,
            share,
        }
    }

    pub fn start<const D: usize>(
        &self,
        problem: &Problem<D>,
        request: &Request,
        rng: &mut Rng,
    ) -> Result<Start<D>> {
        let Census { centers, shared, .. } = self.census;
        let most = request.max_centers.map_or(f64::INFINITY, |most| most as f64);
        let needed = most.min(self.centers_for(request.coverage));
        let reach = if shared < SURELY_SPARSE * centers { GREEDY_SHARE } else { IMPROVED_SHARE };
        let (dense, sparse) =
            (SHRINKING_SHARE * self.shrinking_work, SPARSE_COST * self.first_work);
        let is_sparse = self.census.is_sparse(problem);
        let usual = if is_sparse { sparse } else { dense };
        let (full, work) = if request.coverage > NEARLY_FULL && most >= centers {
            let first = first_cover::complete(problem, Vec::new(), rng)?;
            (Some(shrink(problem, first, rng)?), AFTER_FULL_SHARE * usual)
        } else if is_sparse && needed > reach * centers {
            // Only a trial tells whether there is really so little to share, and so little work to spend.
            match shrink_if_brief(problem, first_cover::complete(problem, Vec::new(), rng)?, rng)? {
                Some(full) => (Some(full), AFTER_FULL_SHARE * sparse),
                None => (None, dense),
            }
        } else {
            (None, usual)
        };
        Ok(Start { full, work: work.max(LEAST_WORK) })
    }

    /// The centers that it takes for this `coverage`.
    fn centers_for(&self, coverage: f64) -> f64 {
        let count = (coverage * SAMPLE as f64).ceil() as usize;
        self.masses.iter().take(count).map(|own| self.share / own).sum()
    }
}
