//! The roads that other shapes have found, for a route whose own fixes are too few to show every bend.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};

use super::{Fix, PassFixes, fit_along};
use crate::geometry::{Metric, Path, Point, Space, Trajectory};
use crate::index::reach_of;
use crate::{Control, Result};

/// A fix is on a road if it is at its place, or within this share of the radius: another lane will do.
const LANE_RADII: f64 = 0.04;
/// The way between two fixes is at most this many times their distance. Round a right angle it is 1.41.
const MOST_WINDING: f64 = 1.6;
/// Of the roads at one fix, the first so many are tried.
const MOST_TRIED: usize = 16;
/// The bytes for a vertex: itself, and its edge in the index.
const VERTEX_BYTES: usize = 200;

/// Shapes that later ones may borrow from.
pub struct Roads {
    pub(super) delta: f64,
    pub(super) metric: Metric,
    /// Those of all shapes, one shape after another.
    vertices: Vec<RoadVertex>,
    /// Each edge with the index of its first vertex.
    edges: RTree<GeomWithData<Line<Point<3>>, usize>>,
}

struct RoadVertex {
    point: Point<3>,
    /// The index of the first vertex of its shape.
    road: usize,
    /// The length of that shape up to here.
    along: f64,
}

/// The point of a road that is nearest to a fix.
struct Foot {
    edge: usize,
    road: usize,
    along: f64,
    /// From there to the fix.
    offset: Point<3>,
}

impl Roads {
    /// None yet, for routes of this radius.
    pub fn new(delta: f64, metric: Metric) -> Self {
        Self { delta, metric, vertices: Vec::new(), edges: RTree::new() }
    }

    /// Adds a shape of one part. Earlier ones are preferred, so add those with the most passes first.
    pub fn add(&mut self, shape: &Trajectory, control: &Control) -> Result<()> {
        let space = Space::<3>::for_delta(self.metric, self.delta);
        let points = Path::new(shape, 0..shape.vertices().len(), space, &control.scoped())?.points;
        control.claim(points.len() * VERTEX_BYTES)?;
        let (road, mut along) = (self.vertices.len(), 0.0);
        for (index, &point) in points.iter().enumerate() {
            control.check_every(index * 16 + 15)?;
            if let Some(&before) = index.checked_sub(1).map(|before| &points[before]) {
                along += before.distance(point);
                self.edges.insert(GeomWithData::new(Line::new(before, point), road + index - 1));
            }
            self.vertices.push(RoadVertex { point, road, along });
        }
        Ok(())
    }

    /// [`fit_shape`](super::fit_shape), following these roads where the passes have no fixes.
    pub fn fit_shape(
        &self,
        route: &Trajectory,
        passes: &[PassFixes],
        control: &Control,
    ) -> Result<Trajectory> {
        fit_along(self, route, passes, control)
    }

    /// The vertices between `from` and `to` on a road that runs through both, if there is one.
    pub(super) fn between(&self, from: &Fix, to: &Fix) -> Option<Vec<Point<3>>> {
        let (starts, ends) = (self.feet(from), self.feet(to));
        let distance = from.point.distance(to.point);
        let pairs = starts.iter().flat_map(|start| ends.iter().map(move |end| (start, end)));
        let plausible = pairs.filter(|(start, end)| {
            start.road == end.road && (end.along - start.along).abs() <= MOST_WINDING * distance
        });
        let (start, end) = plausible.min_by(|a, b| {
            let rank = |(start, end): &(&Foot, &Foot)| (end.along < start.along, start.road);
            let misfit = |(start, end): &(&Foot, &Foot)| start.offset.norm() + end.offset.norm();
            rank(a).cmp(&rank(b)).then(misfit(a).total_cmp(&misfit(b)))
        })?;
        // The road is moved over to the lane of the two fixes.
        let moved = |vertex: &RoadVertex| {
            let fraction = (vertex.along - start.along) / (end.along - start.along);
            (fraction > 0.0 && fraction < 1.0)
                .then(|| vertex.point + start.offset.towards(end.offset, fraction))
        };
        let inner = &self.vertices[start.edge.min(end.edge) + 1..start.edge.max(end.edge) + 1];
        let mut points: Vec<Point<3>> = inner.iter().filter_map(moved).collect();
        if end.along < start.along {
            points.reverse();
        }
        Some(points)
    }

    fn feet(&self, fix: &Fix) -> Vec<Foot> {
        let reach = fix.reach.max(LANE_RADII * self.delta);
        let foot = |edge: usize| {
            let (from, to) = (&self.vertices[edge], &self.vertices[edge + 1]);
            let fraction = fix.point.foot_on(from.point, to.point);
            let offset = fix.point - from.point.towards(to.point, fraction);
            let along = from.along + (to.along - from.along) * fraction;
            (offset.norm() <= reach).then_some(Foot { edge, road: from.road, along, offset })
        };
        let near =
            self.edges.locate_in_envelope_intersecting(reach_of([fix.point].into_iter(), reach));
        let mut feet: Vec<Foot> = near.filter_map(|edge| foot(edge.data)).collect();
        feet.sort_unstable_by_key(|foot| foot.edge);
        feet.truncate(MOST_TRIED);
        feet
    }
}
