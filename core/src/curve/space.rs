//! The Euclidean space in which a metric is measured.
//!
//! Every algorithm sees straight edges only. The Earth's curved ones become short chords in 3D.

use std::array::from_fn;
use std::f64::consts::PI;

use geo::{Distance, Geodesic};

use super::sphere::{RADIUS, Site};
use super::{Point, Trajectory, Vertex};
use crate::{Error, Result};

/// How distance is measured.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Metric {
    /// X and Y are longitude and latitude on WGS 84, and distances are in metres.
    pub geodesic: bool,
    /// Z counts; with `geodesic` it is a height in metres.
    pub use_z: bool,
}

/// Beyond this a coordinate has no digits left for a fraction of a unit.
const MAX_COORDINATE: f64 = 1e15;
/// Heights between these, in metres, hold every vehicle from a submarine to a navigation satellite.
const HEIGHTS: std::ops::RangeInclusive<f64> = -1e5..=1e8;
/// Within this angle of a half turn (6 m), rounding decides which way an edge goes.
const ANTIPODAL_ANGLE: f64 = 1e-6;

impl Metric {
    /// Whether two dimensions suffice.
    pub(crate) fn is_flat(self) -> bool {
        self == Self::default()
    }

    /// Refuses a trajectory that cannot be measured. The message lacks its subject.
    pub fn validate(self, trajectory: &Trajectory) -> Result<()> {
        if self.use_z && !trajectory.format.has_z && !trajectory.is_empty() {
            return Err(Error::invalid("has no Z to measure in 3D", "Add one with ST_Force3D."));
        }
        let vertices = trajectory.vertices();
        for (index, &vertex) in vertices.iter().enumerate() {
            self.validate_vertex(vertex, index + 1)?;
        }
        let edges = trajectory.parts().flat_map(|part| part.start + 1..part.end);
        for end in edges.filter(|_| self.geodesic) {
            let (from, to) = (vertices[end - 1], vertices[end]);
            // Antipodes have opposite latitudes, which spares nearly every edge the trigonometry.
            if (from.y + to.y).abs() < 1.0
                && Site::of_vertex(from, 0.0).angle(Site::of_vertex(to, 0.0)) > PI - ANTIPODAL_ANGLE
            {
                return Err(Error::invalid(
                    format!("has an antipodal edge from vertex {end} to vertex {}", end + 1),
                    "Add a vertex between them to say which way round the Earth it goes.",
                ));
            }
        }
        Ok(())
    }

    fn validate_vertex(self, vertex: Vertex, number: usize) -> Result<()> {
        let Vertex { x, y, z, .. } = vertex;
        let z = if self.use_z { z } else { 0.0 };
        if let Some(bad) = [x, y, z].iter().find(|v| v.is_nan() || v.abs() > MAX_COORDINATE) {
            return Err(Error::invalid(
                format!("has the coordinate {bad:e} at vertex {number}"),
                "Coordinates must be finite and at most 1e15 in size. Remove that fix.",
            ));
        }
        if self.geodesic && (x.abs() > 360.0 || y.abs() > 90.0) {
            return Err(Error::invalid(
                format!("has ({x} {y}) at vertex {number}, which is no longitude and latitude"),
                "Use ST_Transform to SRID 4326, or ST_FlipCoordinates if the axes are swapped.",
            ));
        }
        if self.geodesic && !HEIGHTS.contains(&z) {
            return Err(Error::invalid(
                format!("has the height {z} at vertex {number}"),
                "Heights are in metres, from -100 km to 100,000 km. Remove that fix.",
            ));
        }
        Ok(())
    }

    /// The straight-line radius that stands for the distance `delta`.
    ///
    /// On the Earth it is the chord of that arc; with heights, distance is the straight line itself.
    pub(crate) fn radius(self, delta: f64) -> f64 {
        if self.geodesic && !self.use_z {
            2.0 * RADIUS * (delta / (2.0 * RADIUS)).min(PI / 2.0).sin()
        } else {
            delta
        }
    }

    /// The inverse of [`radius`](Self::radius).
    pub(crate) fn delta(self, radius: f64) -> f64 {
        if self.geodesic && !self.use_z {
            2.0 * RADIUS * (radius / (2.0 * RADIUS)).min(1.0).asin()
        } else {
            radius
        }
    }

    /// The distance between two vertices on the map, whatever their Z.
    pub(crate) fn ground_distance(self, from: Vertex, to: Vertex) -> f64 {
        let (start, end) =
            (geo_types::Point::new(from.x, from.y), geo_types::Point::new(to.x, to.y));
        if !self.geodesic {
            return Point([from.x, from.y]).distance(Point([to.x, to.y]));
        }
        let chord = Site::of_vertex(from, 0.0).point().distance(Site::of_vertex(to, 0.0).point());
        // A short chord is the geodesic to 1e-7, at a tenth of the cost.
        if chord < 10_000.0 { chord } else { Geodesic.distance(start, end) }
    }

    /// The vertex `fraction` of the way along an edge, with Z and M interpolated.
    pub(crate) fn between(self, from: Vertex, to: Vertex, fraction: f64) -> Vertex {
        let mix = |a: f64, b: f64| if a == b { a } else { a + (b - a) * fraction };
        let (x, y) = if self.geodesic && (from.x, from.y) != (to.x, to.y) {
            let (start, end) = (Site::of_vertex(from, 0.0), Site::of_vertex(to, 0.0));
            let (x, y) = start.towards(end, start.angle(end), fraction).degrees();
            // Longitudes that run from 0 to 360 stay that way.
            (if x < 0.0 && from.x.max(to.x) > 180.0 { x + 360.0 } else { x }, y)
        } else {
            (mix(from.x, to.x), mix(from.y, to.y))
        };
        Vertex { x, y, z: mix(from.z, to.z), m: mix(from.m, to.m) }
    }
}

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
