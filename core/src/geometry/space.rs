//! The Euclidean space in which a metric is measured.
//!
//! Every algorithm sees straight edges only. The Earth's curved ones become short chords in 3D.

use std::array::from_fn;

use super::sphere::{RADIUS, Site};
use super::{Format, Metric, Point, Trajectory, Vertex};

/// The most columns of a series.
pub(crate) const MAX_AXES: usize = 128;

/// Evaluates `$body` with the constant `$D` set to the number of axes that `$metric` measures in.
///
/// This is the one place that picks a dimension. Each compiles `$body` again, so only the code that a
/// series reaches asks for `any`, and the columns of a series are padded with zeros to a few widths.
macro_rules! with_dimension {
    ($metric:expr, $D:ident => $body:expr) => {
        with_dimension!($metric, $D in [2, 3] or 4 => $body)
    };
    ($metric:expr, any $D:ident => $body:expr) => {
        with_dimension!($metric, $D in [2, 3, 4, 16, 64] or $crate::geometry::MAX_AXES => $body)
    };
    ($metric:expr, $D:ident in [$($narrow:literal),*] or $widest:expr => $body:expr) => {
        match $metric.axes() {
            $(axes if axes <= $narrow => {
                const $D: usize = $narrow;
                $body
            })*
            _ => {
                const $D: usize = $widest;
                $body
            }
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
        assert!(metric.axes() <= D, "an axis would be dropped");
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

    /// The image of a vertex of a geometry.
    pub fn embed(self, vertex: Vertex) -> Point<D> {
        let z = if self.metric.use_z { vertex.z } else { 0.0 };
        let place = match self.metric.geodesic {
            true => Site::of_vertex(vertex, z).point(),
            false => Point([vertex.x, vertex.y, z]),
        };
        self.timed(place, || vertex.m * self.metric.time_scale.unwrap_or(0.0))
    }

    /// `place`, with `time` on the last axis if time counts.
    #[inline(always)]
    pub(super) fn timed(self, place: Point<3>, time: impl FnOnce() -> f64) -> Point<D> {
        let mut point = resize(place);
        if D > 2 && self.metric.time_scale.is_some() {
            point.0[D - 1] = time();
        }
        point
    }

    /// The image of the vertex with this index, of a geometry or a series.
    #[inline]
    pub fn point(self, line: &Trajectory, index: usize) -> Point<D> {
        let mut point = self.embed(line.vertices()[index]);
        if D > 2 && self.metric.columns.is_some() {
            let further = line.further(index);
            point.0[2..][..further.len()].copy_from_slice(further);
        }
        point
    }

    /// The image of a position.
    pub fn point_at(self, line: &Trajectory, position: f64) -> Point<D> {
        let mut point = self.embed(line.vertex_at(position, self.metric));
        if D > 2 && self.metric.columns.is_some() {
            point.0[2..]
                .iter_mut()
                .zip(line.further_at(position))
                .for_each(|(to, from)| *to = from);
        }
        point
    }

    /// The line through `points`, with the axes that count and no others.
    pub fn line(self, points: &[Point<D>], srid: i32) -> Trajectory {
        let Metric { use_z, time_scale, columns, .. } = self.metric;
        if let Some(columns) = columns {
            return Trajectory::of_rows(points.iter().map(|point| &point.0[..columns]));
        }
        let format = Format { srid, has_z: use_z, has_m: time_scale.is_some() };
        Trajectory::new(format, points.iter().map(|&point| self.vertex(point)).collect())
    }

    /// The inverse of [`embed`](Self::embed).
    fn vertex(self, point: Point<D>) -> Vertex {
        let m = self.metric.time_scale.map_or(0.0, |scale| point.0[D - 1] / scale);
        if self.metric.geodesic {
            let site = self.site(point);
            let (x, y) = site.degrees();
            Vertex { x, y, z: site.height, m }
        } else {
            let [x, y, z] = resize(point).0;
            Vertex { x, y, z: if self.metric.use_z { z } else { 0.0 }, m }
        }
    }

    pub(super) fn site(self, point: Point<D>) -> Site {
        if self.metric.use_z { Site::of_point(resize(point)) } else { Site::beneath(resize(point)) }
    }

    /// Returns a point that was moved freely to where a vertex can be.
    #[inline]
    pub fn project(self, point: Point<D>) -> Point<D> {
        let on_surface = D > 2 && self.metric.geodesic && !self.metric.use_z;
        if on_surface { self.timed(self.site(point).point(), || point.0[D - 1]) } else { point }
    }

    /// A lower bound on the length of an edge on the map, whatever its heights and times.
    pub fn ground_chord(self, from: Point<D>, to: Point<D>) -> f64 {
        if !self.metric.use_z && self.metric.time_scale.is_none() {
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
        let (radius, chord) = (0.975 * RADIUS, chord(from, to) + reach);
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
        D == 2
            || D > 4
            || resize::<D, 3>(from).distance_squared(resize(to)) <= self.max_chord.powi(2)
    }

    /// Whether an edge is well away from the antipodal case, in which it has no direction.
    pub fn can_join(self, from: Point<D>, to: Point<D>) -> bool {
        !self.metric.geodesic || resize::<D, 3>(from + to).norm() > 0.01 * RADIUS
    }

    /// The number of equal chords that stand for an edge.
    pub fn chords(self, from: Point<D>, to: Point<D>) -> usize {
        if self.is_straight(from, to) {
            return 1;
        }
        let arc = self.site(from).angle(self.site(to))
            * chord(Point::ZERO, from).max(chord(Point::ZERO, to));
        (arc.max(chord(from, to)) / self.max_chord).ceil() as usize
    }

    /// Appends the ends of an edge's chords, `to` last.
    #[inline]
    pub fn trace_edge(self, from: Point<D>, to: Point<D>, points: &mut Vec<Point<D>>) {
        if !self.is_straight(from, to) {
            let (chords, start, end) = (self.chords(from, to), self.site(from), self.site(to));
            let angle = start.angle(end);
            let point = |fraction: f64| {
                let place = start.towards(end, angle, fraction).point();
                self.timed(place, || from.towards(to, fraction).0[D - 1])
            };
            points.extend((1..chords).map(|chord| point(chord as f64 / chords as f64)));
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

/// The straight line between two points on the Earth, whatever their times.
fn chord<const D: usize>(from: Point<D>, to: Point<D>) -> f64 {
    resize::<D, 3>(from - to).norm()
}

#[inline(always)]
fn resize<const FROM: usize, const TO: usize>(point: Point<FROM>) -> Point<TO> {
    Point(from_fn(|axis| if axis < FROM { point.0[axis] } else { 0.0 }))
}
