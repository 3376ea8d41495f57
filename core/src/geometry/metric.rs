//! How distance is measured, and what can be measured.

use std::f64::consts::PI;
use std::fmt::Display;

use geo::{Distance, Geodesic};

use super::sphere::{RADIUS, Site};
use super::{Point, Trajectory, Vertex};
use crate::{Error, Result};

/// The plane or the Earth, with or without heights and time; or the columns of a series.
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Metric {
    /// X and Y are longitude and latitude on WGS 84, and distances are in metres.
    pub geodesic: bool,
    /// Z counts; with `geodesic` it is a height in metres.
    pub use_z: bool,
    /// M times this is one more axis. Jobs do not take it, so it never travels to a shard.
    #[serde(skip)]
    pub time_scale: Option<f64>,
    /// The columns of a series, which [`cluster_series`](crate::cluster_series) sets.
    #[serde(skip)]
    pub columns: Option<usize>,
}

/// Beyond this a coordinate has no digits left for a fraction of a unit.
pub(crate) const MAX_COORDINATE: f64 = 1e15;
/// Heights between these, in metres, hold every vehicle from a submarine to a navigation satellite.
const HEIGHTS: std::ops::RangeInclusive<f64> = -1e5..=1e8;
/// Within this angle of a half turn (6 m), rounding decides which way an edge goes.
const ANTIPODAL_ANGLE: f64 = 1e-6;

impl Metric {
    /// X and Y as they are.
    pub const PLANE: Self = Self { geodesic: false, use_z: false, time_scale: None, columns: None };

    /// The number of axes that it measures in. Time is the last.
    pub(crate) fn axes(self) -> usize {
        let of_space = if self.geodesic || self.use_z { 3 } else { 2 };
        self.columns.unwrap_or(of_space + usize::from(self.time_scale.is_some()))
    }

    /// Whether distances run along the Earth's surface, and not in a straight line.
    fn follows_surface(self) -> bool {
        self.geodesic && !self.use_z && self.time_scale.is_none()
    }

    /// Refuses a radius that means nothing.
    pub(crate) fn validate_delta(delta: f64) -> Result<()> {
        if delta > 0.0 && delta.is_finite() {
            return Ok(());
        }
        Err(Error::invalid(
            format!("delta must be positive and finite, not {delta}"),
            "Give the radius in the units of the SRID, or in metres for geography.",
        ))
    }

    /// Refuses a trajectory that cannot be measured. Messages start with a verb, for [`Error::about`](crate::Error::about).
    ///
    /// ```
    /// use subtraj_core::{Format, Metric, Trajectory, Vertex};
    ///
    /// let in_metres = Trajectory::new(Format::default(), vec![Vertex::xy(476_000.0, 4_205_000.0)]);
    /// assert!(Metric::PLANE.validate(&in_metres).is_ok());
    /// assert!(Metric { geodesic: true, ..Metric::PLANE }.validate(&in_metres).is_err());
    /// ```
    pub fn validate(self, trajectory: &Trajectory) -> Result<()> {
        if self.use_z && !trajectory.format.has_z && !trajectory.is_empty() {
            return Err(Error::invalid("has no Z to measure in 3D", "Add one with ST_Force3D."));
        }
        if self.time_scale.is_some() && !trajectory.format.has_m && !trajectory.is_empty() {
            return Err(Error::invalid(
                "has no M for the option \"time_scale\"",
                "Put each fix's time into M, in seconds, with ST_PointM or ST_AddMeasure.",
            ));
        }
        let vertices = trajectory.vertices();
        for (index, &vertex) in vertices.iter().enumerate() {
            self.validate_vertex(vertex, format_args!(" at vertex {}", index + 1))?;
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

    /// `place` says where in a message, and is empty or starts with a space.
    pub(crate) fn validate_vertex(self, vertex: Vertex, place: impl Display) -> Result<()> {
        let Vertex { x, y, z, m } = vertex;
        let z = if self.use_z { z } else { 0.0 };
        if let Some(bad) = [x, y, z].iter().find(|v| v.is_nan() || v.abs() > MAX_COORDINATE) {
            return Err(Error::invalid(
                format!("has the coordinate {bad:e}{place}"),
                "Coordinates must be finite and at most 1e15 in size. Remove that fix.",
            ));
        }
        if self.time_scale.is_some_and(|scale| m.is_nan() || (m * scale).abs() > MAX_COORDINATE) {
            return Err(Error::invalid(
                format!("has the time {m:e}{place}"),
                "M times \"time_scale\" must be finite and at most 1e15 in size.",
            ));
        }
        if self.geodesic && (x.abs() > 360.0 || y.abs() > 90.0) {
            return Err(Error::invalid(
                format!("has ({x} {y}){place}, which is no longitude and latitude"),
                "Use ST_Transform to SRID 4326, or ST_FlipCoordinates if the axes are swapped.",
            ));
        }
        if self.geodesic && !HEIGHTS.contains(&z) {
            return Err(Error::invalid(
                format!("has the height {z}{place}"),
                "Heights are in metres, from -100 km to 100,000 km. Remove that fix.",
            ));
        }
        Ok(())
    }

    /// The straight-line radius that stands for the distance `delta`.
    ///
    /// On the Earth it is the chord of that arc; with heights or time, distance is the straight line itself.
    pub(crate) fn radius(self, delta: f64) -> f64 {
        if self.follows_surface() {
            2.0 * RADIUS * (delta / (2.0 * RADIUS)).min(PI / 2.0).sin()
        } else {
            delta
        }
    }

    /// The inverse of [`radius`](Self::radius).
    pub(crate) fn delta(self, radius: f64) -> f64 {
        if self.follows_surface() {
            2.0 * RADIUS * (radius / (2.0 * RADIUS)).min(1.0).asin()
        } else {
            radius
        }
    }

    /// A vertex without its Z, in a space where short distances on the map are straight lines.
    pub(crate) fn ground_point(self, vertex: Vertex) -> Point<3> {
        if self.geodesic {
            Site::of_vertex(vertex, 0.0).point()
        } else {
            Point([vertex.x, vertex.y, 0.0])
        }
    }

    /// The distance between two vertices on the map, whatever their Z.
    pub(crate) fn ground_distance(self, from: Vertex, to: Vertex) -> f64 {
        if !self.geodesic {
            return Point([from.x, from.y]).distance(Point([to.x, to.y]));
        }
        let chord = self.ground_point(from).distance(self.ground_point(to));
        let [start, end] = [from, to].map(|vertex| geo::Point::new(vertex.x, vertex.y));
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
