//! The default method: a local search for a small cover, at the full radius.
//!
//! [`first_cover`] builds centers greedily. [`shrink`] then splits them into regions again and
//! again, and each [`region`] looks for a cover with one center less. Both get their centers from
//! [`climb`]. With a limit on centers or coverage, [`partial`] takes over. [`polish`] comes last.
//!
//! Work is counted in steps and split the same way on any number of threads.

mod census;
mod climb;
mod cost;
mod depths;
mod first_cover;
mod partial;
mod polish;
mod probes;
mod problem;
mod propose;
mod pull;
mod region;
mod shrink;
mod simplified;
mod taut;
mod uncovered;

use fastrand::Rng;

use crate::cover::{Effort, Request};
use crate::geometry::{Point, Span, Trajectory};
use crate::{Control, Result};
use problem::Problem;

/// A cover to mend: the positions that each trajectory needs covered, and centers to start from.
#[derive(Clone, Copy)]
pub(crate) struct Repair<'a> {
    pub gaps: &'a [Vec<Span>],
    /// A request with `coverage` or `max_centers` starts without them.
    pub centers: &'a [Trajectory],
    /// The share of the usual rounds to spend on it.
    pub work: f64,
    /// The most bytes for a region's candidates, which in a small budget would crowd out the batch.
    pub pool_bytes: usize,
}

/// Centers, and the work that finding them took.
struct Found<const D: usize> {
    centers: Vec<problem::Center<D>>,
    work: f64,
}

/// What an [`Effort`] buys.
#[derive(Debug, Clone, Copy)]
struct Plan {
    /// The share of `delta` spent on simplifying the tracks: more is faster, less leaves more radius.
    simplification: f64,
    /// The moves that one climb tries.
    trials: usize,
    /// The same for a new center, which has farther to go.
    first_trials: usize,
    /// Where little is shared, a round that saves a smaller share of the centers is the last.
    /// It is low since the first round is short: one that saves 1% promises a fifth in all.
    least_saving: f64,
    /// How often the centers are split into regions.
    rounds: usize,
    /// The most rounds of improving a cover with a limit.
    partial_rounds: usize,
    /// The work of one round for each center, in the units of `Sweep::work`.
    work: f64,
    /// Up to this many centers stay one region, which gains more from long rounds than two do.
    whole_centers: usize,
    /// The candidates kept for each center. More offer better swaps, and slow every step.
    pool: usize,
    /// The most bytes for those of one region.
    pool_bytes: usize,
}

impl Plan {
    fn of(effort: Effort) -> Self {
        let pool_bytes = 16 << 20;
        match effort {
            Effort::Fast => Self {
                simplification: 0.03,
                trials: 12,
                first_trials: 12,
                least_saving: 0.007,
                rounds: 1,
                partial_rounds: 4,
                work: 2.5e4,
                whole_centers: 24,
                pool: 20,
                pool_bytes,
            },
            Effort::Balanced => Self {
                simplification: 0.005,
                trials: 12,
                first_trials: 30,
                least_saving: 0.007,
                rounds: 8,
                partial_rounds: 48,
                work: 8e4,
                whole_centers: 24,
                pool: 20,
                pool_bytes,
            },
            Effort::Thorough => Self {
                simplification: 0.002,
                trials: 12,
                first_trials: 100,
                least_saving: 0.0,
                rounds: 4,
                partial_rounds: 128,
                work: 2.8e6,
                whole_centers: 120,
                pool: 40,
                pool_bytes,
            },
        }
    }
}

/// The vertices of few centers that meet `request`.
pub(crate) fn centers<const D: usize>(
    trajectories: &[Trajectory],
    repair: Option<Repair>,
    request: &Request,
    effort: Effort,
    control: &Control,
) -> Result<Vec<Vec<Point<D>>>> {
    let mut plan = Plan::of(effort);
    // A step takes longer the more axes there are, so the widest series get fewer.
    plan.work /= (D as f64 / 32.0).max(1.0);
    if let Some(Repair { work, pool_bytes, .. }) = repair {
        plan.pool_bytes = plan.pool_bytes.min(pool_bytes);
        let rounds = plan.rounds as f64 * work;
        (plan.rounds, plan.work) = (rounds.ceil() as usize, plan.work * rounds / rounds.ceil());
    }
    let problem =
        Problem::new(trajectories, repair.map(|repair| repair.gaps), request, plan, control)?;
    let rng = &mut Rng::with_seed(request.seed);
    let centers = if request.may_stop_early() {
        partial::best(&problem, request, rng)?
    } else {
        let given = problem.adopt(repair.map_or(&[], |repair| repair.centers))?;
        let first = first_cover::complete(&problem, given, first_cover::Cap::NONE, rng)?;
        shrink::shrink(&problem, first.centers, rng)?.centers
    };
    polish::polish(&problem, centers)
}
