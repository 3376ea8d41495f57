//! What a cover is like on average, which sets the work that shrinking it deserves.

use super::problem::{Center, Problem};

/// With fewer centers, what one round saves is too much a matter of luck to judge by.
const MANY_CENTERS: f64 = 500.0;
/// A center of this many members gets twice the work of a lone one.
const BUSY_MEMBERS: f64 = 45.0;
/// No traffic multiplies the work by more. A van that is parked for days has endless passes.
const MOST_BUSY: f64 = 40.0;
/// A center of this many vertices gets twice the work too.
const LONG_VERTICES: f64 = 10.0;

/// Sums over the centers of a cover.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Census {
    pub centers: f64,
    /// The centers with more than twice the members that they must have.
    pub shared: f64,
    members: f64,
    vertices: f64,
}

impl Census {
    /// Each center comes with the number of centers that it stands for.
    pub fn of<'a, const D: usize>(
        problem: &Problem<D>,
        centers: impl Iterator<Item = (&'a Center<D>, f64)>,
    ) -> Self {
        centers.fold(Self::default(), |sums, (center, count)| Self {
            centers: sums.centers + count,
            shared: sums.shared
                + if center.spans.len() > 2 * problem.min_support { count } else { 0.0 },
            members: sums.members + count * center.spans.len() as f64,
            vertices: sums.vertices + count * center.vertices.len() as f64,
        })
    }

    /// Whether there are many centers, mostly of lone trips. Those need a center each whatever is tried, so
    /// the rounds may end early.
    pub fn is_sparse<const D: usize>(&self, problem: &Problem<D>) -> bool {
        problem.plan.least_saving > 0.0
            && self.centers >= MANY_CENTERS
            && 4.0 * self.shared <= self.centers
    }

    /// Whether a round that began with `before` centers has saved too few to earn another.
    pub fn has_stalled<const D: usize>(&self, problem: &Problem<D>, before: usize) -> bool {
        self.is_sparse(problem)
            && before as f64 - self.centers < problem.plan.least_saving * self.centers
    }

    /// The work that one round spends on each center.
    pub fn work_for_each<const D: usize>(&self, problem: &Problem<D>) -> f64 {
        // Busy and long centers cost more to move. And the time must follow the input's size, even where a few
        // long edges need very many centers.
        problem.plan.work
            * (1.0 + self.members / self.centers / BUSY_MEMBERS).min(MOST_BUSY)
            * (1.0 + self.vertices / self.centers / LONG_VERTICES).min(3.0)
            * (problem.size as f64 / 8.0 / self.centers).min(1.0)
    }
}
