//! The default method: a local search for a small cover, at the full radius.
//!
//! # Phases
//!
//! 1. **Prepare** ([`problem`]). Simplify the tracks, merge equal ones, and index them. The radius loses
//!    what simplifying may have moved, so a center that covers a simplified track covers the original.
//! 2. **Cover** ([`first_cover`]). Take an uncovered place, propose a center through it, and repeat. From
//!    here on, the centers are always a cover.
//! 3. **Shrink** ([`shrink`]). Split the centers into regions of neighbours, and let each [`region`] look
//!    for a way to cover its share with one center less. Split anew, and repeat. The count never rises.
//! 4. **Polish** ([`polish`]). Drop needless vertices, and move each center to the middle of its bundle, as
//!    far as nothing is uncovered by that.
//!
//! With `coverage` or `max_centers`, [`limited`] takes the place of phase 3.
//!
//! Every new center is made the same way: [`propose`] draws *drafts* along one track, and [`climb`] improves
//! the best by small [`moves`], until it also follows the tracks beside that one.
//!
//! # Words
//!
//! | Word | Meaning |
//! | --- | --- |
//! | demand | The places that are to be covered |
//! | mass | The length of input that some places stand for, with what simplifying and merging removed |
//! | share | The places that one center of a cover answers for |
//! | origin | The uncovered place that a new center must cover |
//! | target | A gap that a climb is paid for covering |
//! | work | A count of steps, which stands for time |
//!
//! Work is split the same way on any number of threads, so the result never varies. [`tuning`] has every
//! value that can be tuned.

mod allowance;
mod climb;
mod depths;
mod first_cover;
mod limited;
mod moves;
mod polish;
mod probes;
mod problem;
mod propose;
mod region;
mod shrink;
mod simplified;
mod taut;
#[cfg(test)]
mod tests;
mod tuning;
mod uncovered;

use fastrand::Rng;

use crate::cover::{Effort, Request};
use crate::geometry::{Point, Span, Trajectory};
use crate::{Control, Result};
use first_cover::Cap;
use problem::Problem;
use tuning::Plan;

/// A cover to mend.
#[derive(Clone, Copy)]
pub(crate) struct Repair<'a> {
    /// The positions that each trajectory needs covered.
    pub gaps: &'a [Vec<Span>],
    /// Centers to start from. A request with `coverage` or `max_centers` starts without them.
    pub centers: &'a [Trajectory],
    /// The share of the usual rounds to spend on it.
    pub work: f64,
    /// The most bytes for a region's candidates, which in a small budget would crowd out the batch.
    pub pool_bytes: usize,
}

/// The vertices of few centers that meet `request`.
pub(crate) fn centers<const D: usize>(
    trajectories: &[Trajectory],
    repair: Option<Repair>,
    request: &Request,
    effort: Effort,
    control: &Control,
) -> Result<Vec<Vec<Point<D>>>> {
    let gaps = repair.map(|repair| repair.gaps);
    let problem = Problem::new(trajectories, gaps, request, plan(effort, D, repair), control)?;
    let rng = &mut Rng::with_seed(request.seed);
    let centers = if request.may_stop_early() {
        limited::best(&problem, request, rng)?
    } else {
        let given = problem.adopt(repair.map_or(&[], |repair| repair.centers))?;
        let first = first_cover::complete(&problem, given, Cap::NONE, rng)?;
        shrink::shrink(&problem, first.centers, rng)?.centers
    };
    polish::polish(&problem, centers)
}

/// The plan for `effort`, with the work that so many `axes` and a `repair` leave of it.
fn plan(effort: Effort, axes: usize, repair: Option<Repair>) -> Plan {
    let mut plan = Plan::of(effort);
    plan.work /= (axes as f64 / tuning::FULL_WORK_AXES).max(1.0);
    if let Some(repair) = repair {
        let rounds = plan.rounds as f64 * repair.work;
        plan.rounds = rounds.ceil() as usize;
        plan.work = plan.work * rounds / rounds.ceil();
        plan.pool_bytes = plan.pool_bytes.min(repair.pool_bytes);
    }
    plan
}
