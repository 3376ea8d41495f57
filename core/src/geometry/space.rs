//! The Euclidean space in which a metric is measured.
//!
//! Every algorithm sees straight edges only. The Earth's curved ones become short chords in 3D.

use std::array::from_fn;

use super::sphere::{RADIUS, Site};
use super::{Metric, Point, Vertex};

/// Evaluates `$body` with the constant `$D` set to the number of axes that `$metric` measures in.
///
/// This is the one place that picks a dimension.
macro_rules! with_dimension {
    ($metric:expr, $D:ident => $body:expr) => {
        if $metric.is_flat() {
            const $D: usize = 2;
            $body
        } else {
            const $D: usize = 3;
            $body
        }
    };
}
pub(crate) use with_dimension;

/// A metric with its dimension, and the precision of its curved edges.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Space<const D: usize> {
    pub metric: Metric,
    /// The longest chord that stands for part of a curved edge.
    max_chord: f64,
}

/// The share of `delta` by which a chord may sag. Two curves sag, and results are within 0.1%.
const SAG_SHARE: f64 = 4e-4;
/// The least sag in metres, at chords of 50 m, so that a tiny `delta` does not fill the memory.
const MIN_SAG: f64 = 5e-5;

impl<const D: usize> Space<D> {
    /// Precise enough for decisions at `delta`.
    pub fn for_delta(metric: Metric, delta: f64) -> Self {
        Self::with_sag(metric, SAG_SHARE * metric.radius(delta).min(RADIUS))
    }

    pub fn with_sag(metric: Metric, sag: f64) -> Self {
        debug_assert_eq!(metric.is_flat(), D == 2);
        // A power of two, so that nearby values of `delta` share their prepared curves.
        let chord = (8.0 * RADIUS * sag.max(MIN_SAG)).sqrt().log2().floor().exp2();
        Self { metric, max_chord: if metric.geodesic { chord } else { f64::INFINITY } }
    }

    /// The most that a chord departs from its edge; 2% covers the ellipsoid's tighter curvature.
    pub fn sag(self) -> f64 {
        if self.metric.geodesic { 1.02 * self.max_chord.powi(2) / (8.0 * RADIUS) } else { 0.0 }
    }

    /// How far a piece cut from the line through `points` may lie from that line's own edges.
    pub fn error_bound(self, points: &[Point<D>]) -> f64 {
        let magnitude = points.iter().fold(0.0, |most, point| point.magnitude().max(most));
        let longest = points.windows(2).fold(0.0, |most, edge| edge[0].distance(edge[1]).max(most));
        // Coordinates round, and so do positions, which spend digits on the vertex's number.
        2.0 * self.sag() + 16.0 * f64::EPSILON * (magnitude + longest * points.len() as f64 / 8.0)
    }

    pub fn embed(self, vertex: Vertex) -> Point<D> {
        if self.metric.geodesic {
            resize(Site::of_vertex(vertex, if self.metric.use_z { vertex.z } else { 0.0 }).point())
        } else {
            resize(Point([vertex.x, vertex.y, vertex.z]))
        }
    }

    /// The inverse of [`embed`](Self::embed).
    pub fn vertex(self, point: Point<D>) -> Vertex {
        if self.metric.geodesic {
            let site = self.site(point);
            let (x, y) = site.degrees();
            Vertex { x, y, z: site.height, m: 0.0 }
        } else {
            let [x, y, z] = resize(point).0;
            Vertex { x, y, z, m: 0.0 }
        }
    }

    fn site(self, point: Point<D>) -> Site {
        if self.metric.use_z { Site::of_point(resize(point)) } else { Site::beneath(resize(point)) }
    }

    /// Returns a point that was moved freely to where a vertex can be.
    #[inline]
    pub fn settle(self, point: Point<D>) -> Point<D> {
        let on_surface = D == 3 && self.metric.geodesic && !self.metric.use_z;
        if on_surface { resize(self.site(point).point()) } else { point }
    }

    /// A lower bound on the length of an edge on the map, whatever its heights.
    pub fn ground_chord(self, from: Point<D>, to: Point<D>) -> f64 {
        if !self.metric.use_z {
            return from.distance(to);
        }
        self.metric.ground_distance(self.vertex(from), self.vertex(to))
    }

    /// The most that an edge departs from its chord, if its ends are within `reach` of these two together.
    pub fn bulge(self, from: Point<D>, to: Point<D>, reach: f64) -> f64 {
        if !self.metric.geodesic {
            return 0.0;
        }
        // No edge bends more sharply than this, even at the least height.
        let (radius, chord) = (0.975 * RADIUS, from.distance(to) + reach);
        if chord > radius {
            return f64::INFINITY;
        }
        // An edge that climbs is a spiral, which bends up to twice as much as a circle.
        let spiral = if self.metric.use_z { 2.0 } else { 1.0 };
        spiral * 1.1 * chord * chord / (8.0 * radius)
    }

    /// Whether one chord stands for the whole edge.
    #[inline]
    pub fn is_straight(self, from: Point<D>, to: Point<D>) -> bool {
        D == 2 || from.distance_squared(to) <= self.max_chord * self.max_chord
    }

    /// Whether an edge is well away from the antipodal case, in which it has no direction.
    pub fn can_join(self, from: Point<D>, to: Point<D>) -> bool {
        !self.metric.geodesic || (from + to).norm() > 0.01 * RADIUS
    }

    /// The number of equal chords that stand for an edge.
    pub fn chords(self, from: Point<D>, to: Point<D>) -> usize {
        if self.is_straight(from, to) {
            return 1;
        }
        let arc = self.site(from).angle(self.site(to)) * from.norm().max(to.norm());
        (arc.max(from.distance(to)) / self.max_chord).ceil() as usize
    }

    /// Appends the ends of an edge's chords, `to` last.
    #[inline]
    pub fn trace_edge(self, from: Point<D>, to: Point<D>, points: &mut Vec<Point<D>>) {
        if !self.is_straight(from, to) {
            let (chords, start, end) = (self.chords(from, to), self.site(from), self.site(to));
            let angle = start.angle(end);
            let site = |chord: usize| start.towards(end, angle, chord as f64 / chords as f64);
            points.extend((1..chords).map(|chord| resize(site(chord).point())));
        }
        points.push(to);
    }

    /// Replaces `points` with the chords of the line through `vertices`.
    #[inline]
    pub fn trace(self, vertices: &[Point<D>], points: &mut Vec<Point<D>>) {
        points.clear();
        points.extend(vertices.first());
        for edge in vertices.windows(2).filter(|edge| edge[0] != edge[1]) {
            self.trace_edge(edge[0], edge[1], points);
        }
    }

    pub fn traced(self, vertices: &[Point<D>]) -> Vec<Point<D>> {
        let mut points = Vec::with_capacity(vertices.len());
        self.trace(vertices, &mut points);
        points
    }
}

#[inline(always)]
fn resize<const FROM: usize, const TO: usize>(point: Point<FROM>) -> Point<TO> {
    Point(from_fn(|axis| if axis < FROM { point.0[axis] } else { 0.0 }))
}
