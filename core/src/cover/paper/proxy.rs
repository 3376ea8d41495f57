//! The paper's curve κ: an element between the simplifications of the line before and after it.

use std::ops::Range;

use super::ground::Ground;
use crate::frechet::Ball;
use crate::geometry::Point;

#[derive(Debug, Clone)]
pub(super) struct Proxy<const D: usize> {
    edges: Vec<Edge<D>>,
    /// The edges that stand for the element itself.
    middle: Range<usize>,
    /// Ten inner radii.
    radius: f64,
}

#[derive(Debug, Clone)]
struct Edge<const D: usize> {
    ends: [Point<D>; 2],
    /// The breakpoints on the piece that it stands for.
    breakpoints: Range<usize>,
}

impl<const D: usize> Proxy<D> {
    /// Joins three simplifications. One of a single vertex gives an edge without length.
    pub fn new(ground: &Ground<D>, parts: [&[usize]; 3]) -> Self {
        let before = |vertex: usize| {
            ground.breakpoints.partition_point(|breakpoint| breakpoint.vertex < vertex)
        };
        let edge = |from: usize, to: usize| Edge {
            ends: [ground.points[from], ground.points[to]],
            breakpoints: before(from)..before(to + 1),
        };
        let mut edges = Vec::new();
        let [first, last, _] = parts.map(|kept| {
            edges.extend(
                (0..(kept.len() - 1).max(1))
                    .map(|index| edge(kept[index], kept[(index + 1).min(kept.len() - 1)])),
            );
            edges.len()
        });
        Self { edges, middle: first..last, radius: 10.0 * ground.radius }
    }

    pub fn reversed(&self) -> Self {
        let turn = |edge: &Edge<D>| Edge { ends: [edge.ends[1], edge.ends[0]], ..edge.clone() };
        let middle = self.edges.len() - self.middle.end..self.edges.len() - self.middle.start;
        Self { edges: self.edges.iter().rev().map(turn).collect(), middle, radius: self.radius }
    }

    /// The ends of the edges before the element.
    pub fn lead_in(&self) -> impl Iterator<Item = Point<D>> {
        self.edges[..self.middle.start].iter().flat_map(|edge| edge.ends)
    }

    /// Finds the prefixes of `curve` that match from an edge before the element to one after it.
    ///
    /// `heights` are the sorted places at which the prefixes end. `may_start` is given an edge's
    /// breakpoints, and `found` a run of prefixes with the breakpoints of the edge where they end.
    /// This is Alt and Godau's reachability, one row of cells for each edge of `curve`.
    pub fn match_prefixes(
        &self,
        mut curve: impl Iterator<Item = Point<D>>,
        heights: &[f64],
        may_start: impl Fn(&Range<usize>) -> bool,
        mut found: impl FnMut(Range<usize>, &Range<usize>),
    ) {
        let (Some(mut from), Some(&top)) = (curve.next(), heights.last()) else { return };
        let free = |point: Point<D>, [start, end]: [Point<D>; 2]| {
            Ball::new(point, self.radius).interval(start, end)
        };
        let lowest = |free: Option<[f64; 2]>, floor: f64| {
            free.filter(|free| free[1] >= floor).map(|free| free[0].max(floor))
        };
        let start_on = |edge: &Edge<D>| {
            lowest(free(from, edge.ends).filter(|_| may_start(&edge.breakpoints)), 0.0)
        };
        // The first reachable fraction of each edge, at the bottom of the current row.
        let mut bottoms: Vec<Option<f64>> =
            self.edges[..self.middle.start].iter().map(start_on).collect();
        bottoms.resize(self.edges.len(), None);
        for (row, to) in curve.enumerate().map(|(row, to)| (row as f64, to)) {
            if row > top || bottoms.iter().all(Option::is_none) {
                return;
            }
            let mut left = None;
            for (index, (edge, bottom)) in self.edges.iter().zip(&mut bottoms).enumerate() {
                let entries =
                    [left.map(|height| (0.0, height)), bottom.map(|fraction| (fraction, 0.0))];
                for (fraction, height) in
                    entries.into_iter().flatten().filter(|_| index >= self.middle.end)
                {
                    // A cell's free space is convex, so the heights reached from a point are one run.
                    let rest = [edge.ends[0].towards(edge.ends[1], fraction), edge.ends[1]];
                    let is_reached = |&place: &f64| {
                        place <= row + 1.0
                            && from.towards(to, place - row).distance_to_line(&rest) <= self.radius
                    };
                    let first = heights.partition_point(|&place| place < row + height);
                    found(
                        first..first + heights[first..].partition_point(is_reached),
                        &edge.breakpoints,
                    );
                }
                if left.is_some() || bottom.is_some() {
                    let (above, beside) = (free(to, edge.ends), free(edge.ends[1], [from, to]));
                    let floors =
                        (bottom.filter(|_| left.is_none()), left.filter(|_| bottom.is_none()));
                    (*bottom, left) = (
                        lowest(above, floors.0.unwrap_or(0.0)),
                        lowest(beside, floors.1.unwrap_or(0.0)),
                    );
                }
            }
            from = to;
        }
    }
}
