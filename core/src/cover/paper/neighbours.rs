//! Which breakpoints are near to each other.

use std::ops::Range;

use super::ground::Ground;
use crate::Result;
use crate::index::{reach_of, runs};

/// The paper's matrix M, stored sparsely: for each breakpoint, the runs of those near to it.
pub(super) struct Neighbours(Vec<Vec<Range<usize>>>);

impl Neighbours {
    pub fn new<const D: usize>(ground: &Ground<D>, radius: f64) -> Result<Self> {
        let index = ground.index();
        let near = |breakpoint: usize| {
            let point = ground.point(breakpoint);
            let boxed = index
                .locate_in_envelope(reach_of([point].into_iter(), radius))
                .map(|entry| entry.data);
            let mut near: Vec<usize> =
                boxed.filter(|&other| ground.point(other).distance(point) <= radius).collect();
            near.sort_unstable();
            let runs: Vec<_> = runs(near.iter().map(|&other| other..other + 1)).collect();
            ground.control.claim(2 * size_of_val(&runs[..])).map(|()| runs)
        };
        ground.map("finding neighbours", near).map(Self)
    }

    /// Whether one of `others` is near to `breakpoint`.
    #[inline]
    pub fn any(&self, breakpoint: usize, others: &Range<usize>) -> bool {
        let runs = &self.0[breakpoint];
        let first = runs.get(runs.partition_point(|run| run.end <= others.start));
        first.is_some_and(|run| run.start.max(others.start) < others.end)
    }
}
