//! The paper's curve κ: an element between the simplifications of the line before and after it.

use std::ops::Range;

use rstar::AABB;

use super::edges::free;
use super::ground::Ground;
use crate::geometry::{Edge, Point, Space};
use crate::index::reach_of;

#[derive(Debug, Clone)]
pub(super) struct Proxy<const D: usize> {
    legs: Vec<Leg<D>>,
    /// The legs that stand for the element itself.
    middle: Range<usize>,
    radius: f64,
}

/// An edge, and the breakpoints on the piece that it stands for.
#[derive(Debug, Clone)]
struct Leg<const D: usize> {
    edge: Edge<D>,
    breakpoints: Range<usize>,
}

impl<const D: usize> Proxy<D> {
    /// Joins three simplifications. One of a single vertex gives an edge without length.
    pub fn new(ground: &Ground<D>, parts: [&[usize]; 3], radii: f64) -> Self {
        let before = |vertex: usize| {
            ground.breakpoints.partition_point(|breakpoint| breakpoint.vertex < vertex)
        };
        let leg = |from: usize, to: usize| Leg {
            edge: Edge::new(&ground.space, ground.points[from], ground.points[to]),
            breakpoints: before(from)..before(to + 1),
        };
        let mut legs = Vec::with_capacity(parts.iter().map(|kept| kept.len()).sum());
        let [first, last, _] = parts.map(|kept| {
            legs.extend(
                (0..(kept.len() - 1).max(1))
                    .map(|index| leg(kept[index], kept[(index + 1).min(kept.len() - 1)])),
            );
            legs.len()
        });
        Self { legs, middle: first..last, radius: radii * ground.radius }
    }

    pub fn reversed(&self, space: &Space<D>) -> Self {
        let turn = |Leg { edge, breakpoints }: &Leg<D>| Leg {
            edge: Edge::new(space, edge.ends[1], edge.ends[0]),
            breakpoints: breakpoints.clone(),
        };
        let middle = self.legs.len() - self.middle.end..self.legs.len() - self.middle.start;
        Self { legs: self.legs.iter().rev().map(turn).collect(), middle, radius: self.radius }
    }

    /// A box around all that is near to the edges before the element.
    pub fn lead_in(&self, space: &Space<D>) -> AABB<Point<D>> {
        let ends = || self.legs[..self.middle.start].iter().map(|leg| leg.edge.ends);
        let bulge = ends().map(|[from, to]| space.bulge(from, to, 0.0)).fold(0.0, f64::max);
        reach_of(ends().flatten(), self.radius + bulge)
    }

    /// Finds the prefixes of `curve` that match from an edge before the element to one after it.
    ///
    /// Each of `ends` names the prefix up to its `height`, a place on `curve`; those are sorted.
    /// `may_start` is given an edge's breakpoints, and `found` a run of prefixes with the breakpoints
    /// of the edge where they end. This is Alt and Godau's reachability, one row of cells for each
    /// edge of `curve`.
    pub fn match_prefixes(
        &self,
        space: &Space<D>,
        mut curve: impl Iterator<Item = Point<D>>,
        (ends, height): (Range<usize>, impl Fn(usize) -> f64),
        may_start: impl Fn(&Range<usize>) -> bool,
        mut found: impl FnMut(Range<usize>, &Range<usize>),
    ) {
        let (Some(mut from), Some(last)) = (curve.next(), ends.clone().next_back()) else { return };
        let lowest = |edge: &Edge<D>, point: Point<D>, floor: f64| {
            let free = free(space, edge, point, self.radius)?;
            (free[1] >= floor).then_some(free[0].max(floor))
        };
        let start_on =
            |leg: &Leg<D>| lowest(&leg.edge, from, 0.0).filter(|_| may_start(&leg.breakpoints));
        let lead_in = &self.legs[..self.middle.start];
        let Some(skipped) = lead_in.iter().position(|leg| start_on(leg).is_some()) else { return };
        // The first reachable fraction of each edge, at the bottom of the current row.
        let mut bottoms = vec![None; self.legs.len()];
        (skipped..lead_in.len()).for_each(|index| bottoms[index] = start_on(&lead_in[index]));
        for (row, to) in curve.enumerate().map(|(row, to)| (row as f64, to)) {
            if row > height(last) || bottoms.iter().all(Option::is_none) {
                return;
            }
            let (side, mut left) = (Edge::new(space, from, to), None);
            for (index, (leg, bottom)) in self.legs.iter().zip(&mut bottoms).enumerate() {
                if left.is_none() && bottom.is_none() {
                    continue;
                }
                let entries = [left.map(|up| (0.0, up)), bottom.map(|fraction| (fraction, 0.0))];
                for (fraction, up) in
                    entries.into_iter().flatten().filter(|_| index >= self.middle.end)
                {
                    // A cell's free space is convex, so the heights reached from a point are one run.
                    let is_reached = |end: usize| {
                        let up = height(end) - row;
                        up <= 1.0 && lowest(&leg.edge, side.point(space, up), fraction).is_some()
                    };
                    let first = first_failing(ends.clone(), |end| height(end) < row + up);
                    found(first..first_failing(first..ends.end, is_reached), &leg.breakpoints);
                }
                let floors = (bottom.filter(|_| left.is_none()), left.filter(|_| bottom.is_none()));
                *bottom = lowest(&leg.edge, to, floors.0.unwrap_or(0.0));
                left = lowest(&side, leg.edge.ends[1], floors.1.unwrap_or(0.0));
            }
            from = to;
        }
    }
}

/// The first of `indices` that fails `test`, where all before it pass and all after it fail.
fn first_failing(mut indices: Range<usize>, test: impl Fn(usize) -> bool) -> usize {
    while !indices.is_empty() {
        let middle = indices.start.midpoint(indices.end);
        if test(middle) { indices.start = middle + 1 } else { indices.end = middle }
    }
    indices.start
}
