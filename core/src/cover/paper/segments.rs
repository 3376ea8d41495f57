//! "Warm-up: Clustering with line segments".
//!
//! A set is the segment between its breakpoints. It holds an element if it is within two radii of a
//! *proxy*: three edges, from an earlier breakpoint through the element's ends to a later one.

use std::ops::Range;

use rstar::AABB;

use super::framework::Oracle;
use super::ground::Ground;
use super::neighbours::Neighbours;
use crate::Result;
use crate::frechet::{Corridor, shortcut_fits};
use crate::geometry::Point;
use crate::index::reach_of;

pub(super) struct Segments<'a, const D: usize> {
    ground: &'a Ground<'a, D>,
    /// For each breakpoint, the run around it to which all shortcuts are within four radii.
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
        let fits = |first: usize, last: usize| {
            ground.control.check().is_ok()
                && shortcut_fits(ground.piece(first, last), 4.0 * ground.radius)
        };
        let scan = |from: usize| {
            let line = &ground.breakpoints[from].line;
            let behind = (line.start..from).rev().take_while(|&first| fits(first, from)).count();
            let ahead = (from + 1..line.end).take_while(|&last| fits(from, last)).count();
            // Its sets need this later, and a hopeless input should not be scanned to its end.
            ground.control.claim(ahead * size_of::<f64>())?;
            ground.control.check().map(|()| from - behind..from + 1 + ahead)
        };
        let scans = ground.map(scan)?;
        // A proxy's middle edge must stand for its element, which the paper gets from assuming a cover.
        if let Some(element) =
            ground.elements().into_iter().find(|&element| scans[element].end == element + 1)
        {
            return Err(ground.uncoverable(element));
        }
        Ok(Self { ground, scans, neighbours: Neighbours::new(ground, 2.0 * ground.radius)? })
    }

    fn holds(&self, [before, after]: [&Side<D>; 2], start: usize, end: usize) -> bool {
        self.neighbours.any(end, &after.breakpoints) && {
            let corridor = Corridor::new(
                self.ground.point(start),
                self.ground.point(end),
                2.0 * self.ground.radius,
            );
            let floor = &mut 0.0;
            corridor.passes(before.point, floor) && corridor.passes(after.point, floor)
        }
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

    fn query(&self, element: usize) -> (Self::Query, AABB<[f64; D]>) {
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
