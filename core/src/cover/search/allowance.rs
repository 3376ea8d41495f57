//! How much work shrinking a cover deserves, judged by what its centers are like on average.

use super::problem::{Center, Problem};
use super::tuning;

#[derive(Debug, Clone, Copy)]
pub(super) struct Allowance {
    /// The work of a full round for each center.
    pub work_per_center: f64,
    /// Whether there are many centers, mostly of lone trips. Those need a center each whatever is tried, so
    /// the first round is short, and one that saves little is the last.
    pub may_end_early: bool,
}

impl Allowance {
    /// There must be a center.
    pub fn for_cover<'a, const D: usize>(
        problem: &Problem<D>,
        centers: impl Iterator<Item = &'a Center<D>>,
    ) -> Self {
        let (mut count, mut shared, mut passes, mut vertices) = (0.0, 0.0, 0.0, 0.0);
        for center in centers {
            count += 1.0;
            // A center is shared if it has more than twice the passes that it must have.
            shared += f64::from(center.spans.len() > 2 * problem.min_support);
            passes += center.spans.len() as f64;
            vertices += center.vertices.len() as f64;
        }
        let for_traffic =
            (1.0 + passes / count / tuning::BUSY_PASSES).min(tuning::MOST_BUSY_FACTOR);
        let for_vertices =
            (1.0 + vertices / count / tuning::LONG_VERTICES).min(tuning::MOST_LONG_FACTOR);
        let for_input = (problem.input_points as f64 / tuning::POINTS_PER_CENTER / count).min(1.0);
        Self {
            work_per_center: problem.plan.work * for_traffic * for_vertices * for_input,
            may_end_early: problem.plan.least_saving > 0.0
                && count >= tuning::MANY_CENTERS
                && shared <= tuning::MOST_SHARED * count,
        }
    }
}
