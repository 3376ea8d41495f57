//! Finding the *feet* of a fix: where a route comes nearest to it, on each of its passes by it.
//!
//! This is most of the work of a call, so the edges are kept whole and side by side, ready for it.

use std::ops::{ControlFlow, Range};

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::geometry::{Point, Span};
use crate::index::reach_of;
use crate::{Control, Result};

/// A chunk ends at this many edges, or at this many tolerances of length. Shorter ones fit tighter, and
/// make a larger tree.
const CHUNK_EDGES: usize = 4;
const CHUNK_TOLERANCES: f64 = 4.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Foot {
    pub route: usize,
    pub arc: f64,
    /// The distance from the fix.
    pub offset: f64,
}

#[derive(Debug, Clone, Copy)]
struct Edge {
    route: usize,
    ends: [Point<3>; 2],
    arcs: Span,
}

impl Edge {
    /// Whether the nearest place to `point` comes before its end.
    #[inline]
    fn is_short_of_end(&self, point: Point<3>) -> bool {
        let direction = self.ends[1] - self.ends[0];
        (point - self.ends[0]).dot(direction) < direction.dot(direction)
    }

    /// The fraction that is nearest to `point`.
    #[inline]
    fn fraction(&self, point: Point<3>) -> f64 {
        point.foot_on(self.ends[0], self.ends[1])
    }
}

/// The two axes along which the routes extend the most.
///
/// Roads lie on a surface, so a tree that also split the third would only have more nodes to visit. What
/// is near in space is near in its shadow too.
#[derive(Clone, Copy)]
struct Shadow([usize; 2]);

impl Shadow {
    fn of(edges: &[Edge]) -> Self {
        let extent = |axis: usize| {
            edges.iter().map(|edge| (edge.ends[1] - edge.ends[0]).0[axis].abs()).sum::<f64>()
        };
        let extents = [0, 1, 2].map(extent);
        let mut axes = [0, 1, 2];
        axes.sort_by(|&a, &b| extents[b].total_cmp(&extents[a]));
        Self([axes[0], axes[1]])
    }

    fn cast(self, point: Point<3>) -> Point<2> {
        Point(self.0.map(|axis| point.0[axis]))
    }
}

/// A box around a few edges in a row.
type Chunk = GeomWithData<Rectangle<Point<2>>, Range<usize>>;

/// The edges of all routes in their order, with a spatial index.
pub(super) struct Edges {
    edges: Vec<Edge>,
    index: RTree<Chunk>,
    shadow: Shadow,
}

pub(super) struct EdgesBuilder {
    edges: Vec<Edge>,
    chunks: Vec<Range<usize>>,
    chunk_length: f64,
}

impl EdgesBuilder {
    pub fn new(tolerance: f64) -> Self {
        Self { edges: Vec::new(), chunks: Vec::new(), chunk_length: CHUNK_TOLERANCES * tolerance }
    }

    pub fn push(
        &mut self,
        route: usize,
        ends: [Point<3>; 2],
        arcs: Span,
        control: &Control,
    ) -> Result<()> {
        let next = self.edges.len();
        let has_room = |chunk: &&mut Range<usize>| {
            let first = self.edges[chunk.start];
            first.route == route
                && chunk.len() < CHUNK_EDGES
                && arcs.end - first.arcs.start <= self.chunk_length
        };
        control.check_every(next)?;
        // In a growing vector.
        control.claim(2 * size_of::<Edge>())?;
        if let Some(chunk) = self.chunks.last_mut().filter(has_room) {
            chunk.end += 1;
        } else {
            // The tree, with the copies that loading it makes.
            control.claim(5 * size_of::<Chunk>())?;
            self.chunks.push(next..next + 1);
        }
        self.edges.push(Edge { route, ends, arcs });
        Ok(())
    }

    pub fn finish(self) -> Edges {
        let shadow = Shadow::of(&self.edges);
        let boxed = |chunk: Range<usize>| {
            let ends = self.edges[chunk.clone()].iter().flat_map(|edge| edge.ends);
            Chunk::new(Rectangle::from_aabb(reach_of(ends.map(|end| shadow.cast(end)), 0.0)), chunk)
        };
        let index = RTree::bulk_load(self.chunks.into_iter().map(boxed).collect());
        Edges { edges: self.edges, index, shadow }
    }
}

/// Finds the feet of one fix after another, in buffers that it keeps.
pub(super) struct Finder<'a> {
    edges: &'a Edges,
    /// The only route that counts, if one is given.
    route: Option<usize>,
    chunks: Vec<Range<usize>>,
    feet: Vec<Foot>,
}

impl<'a> Finder<'a> {
    pub fn new(edges: &'a Edges, route: Option<usize>) -> Self {
        Self { edges, route, chunks: Vec::new(), feet: Vec::new() }
    }

    /// The feet within `radius` of `point`, by route and arc.
    pub fn feet(&mut self, point: Point<3>, radius: f64) -> &[Foot] {
        let Self { edges: Edges { edges, index, shadow }, route, chunks, feet } = self;
        chunks.clear();
        let _ = index.locate_in_envelope_intersecting_int(
            reach_of([shadow.cast(point)].into_iter(), radius),
            |chunk| {
                if route.is_none_or(|route| edges[chunk.data.start].route == route) {
                    chunks.push(chunk.data.clone());
                }
                ControlFlow::<()>::Continue(())
            },
        );
        chunks.sort_unstable_by_key(|chunk| chunk.start);

        feet.clear();
        for index in chunks.iter().cloned().flatten() {
            let edge = &edges[index];
            let neighbour =
                |index: usize| edges.get(index).filter(|other| other.route == edge.route);
            let (offset, direction) = (point - edge.ends[0], edge.ends[1] - edge.ends[0]);
            // Beyond its end, the next edge is at least as near. Before its start, the last may be nearer.
            if !edge.is_short_of_end(point) && neighbour(index + 1).is_some()
                || offset.dot(direction) <= 0.0
                    && neighbour(index.wrapping_sub(1))
                        .is_some_and(|last| last.is_short_of_end(point))
            {
                continue;
            }
            let fraction = edge.fraction(point);
            let offset = offset.distance(direction * fraction);
            if offset > radius {
                continue;
            }
            let arc = (edge.arcs.start + edge.arcs.length() * fraction).min(edge.arcs.end);
            let foot = Foot { route: edge.route, arc, offset };
            match feet.last_mut() {
                // A wiggle of the line is no second pass.
                Some(last) if last.route == foot.route && arc - last.arc < radius => {
                    if offset < last.offset {
                        *last = foot;
                    }
                }
                _ => feet.push(foot),
            }
        }
        feet
    }

    /// The distance from `point` to the nearest route that counts, of which there must be one.
    /// It is known to be above `radius`.
    pub fn distance(&mut self, point: Point<3>, mut radius: f64) -> f64 {
        loop {
            radius *= 4.0;
            if let Some(least) =
                self.feet(point, radius).iter().map(|foot| foot.offset).min_by(f64::total_cmp)
            {
                return least;
            }
        }
    }
}
