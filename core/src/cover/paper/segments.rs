//! "Warm-up: Clustering with line segments".
//!
//! A set is the segment between its breakpoints. It holds an element if it is within two radii of a
//! *proxy*: three edges, from an earlier breakpoint through the element's ends to a later one.

use std::ops::Range;

use rstar::AABB;

use super::edges::passes_all;
use super::framework::Oracle;
use super::ground::Ground;
use super::neighbours::Neighbours;
use crate::Result;
use crate::frechet::farthest_shortcut;
use crate::geometry::Point;
use crate::index::reach_of;

/// The breakpoints that a scan tests one by one, past those that the bound needs.
const EXTRA_STEPS: usize = 64;

pub(super) struct Segments<'a, const D: usize> {
    ground: &'a Ground<'a, D>,
    /// For each breakpoint, a run around it to which all shortcuts are within four radii.
    /// It holds every piece that is within one radius of a segment.
    pub(super) scans: Vec<Range<usize>>,
    neighbours: Neighbours,
}

/// One end of an element, and the breakpoints at which a proxy may end on that side.
pub(super) struct Side<const D: usize> {
    point: Point<D>,
    breakpoints: Range<usize>,
}

impl<'a, const D: usize> Segments<'a, D> {
    pub fn new(ground: &'a Ground<'a, D>) -> Result<Self> {
        let reach = |from: usize, bound: usize| {
            let (most, vertex) = (from.abs_diff(bound), ground.vertex(from));
            let after = |steps: usize| if bound > from { from + steps } else { from - steps };
            let fits =
                |steps, radii| ground.shortcut_fits(vertex, ground.vertex(after(steps)), radii);
            // A shortcut within two radii has all shorter ones within four, so a doubling search will do.
            let radii = 2.0 / ground.drift;
            let sure = match most > 0 && fits(1, radii) {
                true => farthest_shortcut(most, |steps| fits(steps, radii)),
                false => 0,
            };
            sure + (sure + 1..=most).take(EXTRA_STEPS).take_while(|&steps| fits(steps, 4.0)).count()
        };
        let scan = |from: usize| {
            let line = &ground.breakpoints[from].line;
            Ok(from - reach(from, line.start)..from + 1 + reach(from, line.end - 1))
        };
        let scans = ground.map("scanning", scan)?;
        // A proxy's middle edge must stand for its element, which the paper gets from assuming a cover.
        if let Some(element) =
            ground.elements().into_iter().find(|&element| scans[element].end == element + 1)
        {
            return Err(ground.uncoverable(element));
        }
        Ok(Self { ground, scans, neighbours: Neighbours::new(ground, 2.0 * ground.radius)? })
    }

    fn holds(&self, [before, after]: [&Side<D>; 2], start: usize, end: usize) -> bool {
        let (ground, points) = (self.ground, [before.point, after.point]);
        let ends = [ground.point(start), ground.point(end)];
        self.neighbours.any(end, &after.breakpoints)
            && passes_all(&ground.space, ends, &points, 2.0 * ground.radius)
    }
}

impl<const D: usize> Oracle<D> for Segments<'_, D> {
    type Query = [Side<D>; 2];

    fn ends(&self, start: usize) -> Range<usize> {
        start + 1..self.scans[start].end
    }

    fn curve(&self, start: usize, end: usize) -> Vec<Point<D>> {
        vec![self.ground.point(start), self.ground.point(end)]
    }

    fn query(&self, element: usize) -> (Self::Query, AABB<Point<D>>) {
        let (ground, first, last) =
            (self.ground, self.scans[element].start, self.scans[element + 1].end);
        let before = Side { point: ground.point(element), breakpoints: first..element + 1 };
        let after = Side { point: ground.point(element + 1), breakpoints: element + 1..last };
        let starts = first..if ground.request.directed { element + 1 } else { last };
        ([before, after], reach_of(starts.map(|start| ground.point(start)), 2.0 * ground.radius))
    }

    fn holders(
        &self,
        [before, after]: &Self::Query,
        start: usize,
        ends: Range<usize>,
        mut found: impl FnMut(Range<usize>),
    ) {
        let headings = [[before, after], [after, before]];
        for sides in headings.into_iter().take(if self.ground.request.directed { 1 } else { 2 }) {
            if self.neighbours.any(start, &sides[0].breakpoints) {
                ends.clone()
                    .filter(|&end| self.holds(sides, start, end))
                    .for_each(|end| found(end..end + 1));
            }
        }
    }
}
