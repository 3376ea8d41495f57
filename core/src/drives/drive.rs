//! A drive, and what can be read from it.

use super::RouteMap;
use crate::geometry::{Format, Span, Trajectory, Vertex};
use crate::{Control, Result};

/// One run along one route, in its direction and at most once through, from departure to arrival.
#[derive(Debug, Clone, PartialEq)]
pub struct Drive {
    /// The route's index.
    pub route: usize,
    /// In the order driven.
    pub deviations: Vec<Deviation>,
    /// Never empty. Their positions, times and arcs never fall.
    pub(super) waypoints: Vec<Waypoint>,
    pub(super) route_length: f64,
    pub(super) is_timed: bool,
}

/// Fixes in a row, inside a drive, that are farther than the tolerance from its route.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Deviation {
    /// The positions of the last fix on the route and of the next one.
    pub span: Span,
    /// Their times, if the drive has any.
    pub times: Option<Span>,
    /// The fixes between them.
    pub fixes: usize,
    /// The farthest one's distance from the route.
    pub distance: f64,
}

/// A moment at which the vehicle was at a known arc of the route.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Waypoint {
    pub position: f64,
    pub time: f64,
    pub arc: f64,
    /// Counts the times that it has left the route. It followed the route between waypoints of one stretch.
    pub stretch: usize,
}

impl Waypoint {
    /// When the vehicle was at `arc`, on its way from here to `next`.
    pub fn time_at(self, arc: f64, next: Self) -> f64 {
        self.time + (next.time - self.time) * (arc - self.arc) / (next.arc - self.arc)
    }
}

impl Drive {
    /// The positions of its departure and arrival.
    pub fn span(&self) -> Span {
        self.ends(|waypoint| waypoint.position)
    }

    /// Their times, if M is a clock.
    pub fn times(&self) -> Option<Span> {
        self.is_timed.then(|| self.ends(|waypoint| waypoint.time))
    }

    /// Where they are on the route, as fractions of its length.
    pub fn route_fractions(&self) -> Span {
        self.ends(|waypoint| waypoint.arc / self.route_length)
    }

    /// The share of the route's length that was driven on it.
    pub fn share(&self) -> f64 {
        let lengths =
            self.stretches().map(|stretch| stretch[stretch.len() - 1].arc - stretch[0].arc);
        (lengths.sum::<f64>() / self.route_length).min(1.0)
    }

    /// The way driven: along the route, and by the fixes of its `trajectory` where it left that.
    ///
    /// It has the times as M, and Z if both the route and the trajectory do.
    pub fn way(
        &self,
        trajectory: &Trajectory,
        map: &RouteMap,
        control: &Control,
    ) -> Result<Trajectory> {
        let (route, arcs) = (map.route(self.route), self.ends(|waypoint| waypoint.arc));
        let most = route.between(arcs.start, arcs.end).len() + self.span().length() as usize + 4;
        // As vertices, and twice more on their way to the caller.
        control.claim(3 * most * size_of::<Vertex>())?;
        let on_route = |waypoint: Waypoint| Vertex {
            m: waypoint.time,
            ..map.vertex_at(self.route, waypoint.arc)
        };
        let mut vertices = Vec::with_capacity(most);
        vertices.push(on_route(self.waypoints[0]));
        for (turn, pair) in self.waypoints.windows(2).enumerate() {
            control.check_every(turn)?;
            let (from, to) = (pair[0], pair[1]);
            if from.stretch == to.stretch {
                let corners = route.between(from.arc, to.arc);
                // A repeated vertex would repeat its time.
                let distinct = corners.filter(|&index| route.arcs[index] > route.arcs[index - 1]);
                vertices.extend(distinct.map(|index| Vertex {
                    m: from.time_at(route.arcs[index], to),
                    ..route.line.vertices()[index]
                }));
            } else {
                let fixes = from.position as usize..to.position.ceil() as usize - 1;
                vertices.extend(trajectory.vertices().get(fixes).unwrap_or_default());
            }
            vertices.push(on_route(to));
        }
        let has_z = trajectory.format.has_z && route.line.format.has_z;
        for vertex in &mut vertices {
            vertex.z = if has_z { vertex.z } else { 0.0 };
            vertex.m = if self.is_timed { vertex.m } else { 0.0 };
        }
        Ok(Trajectory::new(Format { has_z, has_m: self.is_timed, ..trajectory.format }, vertices))
    }

    /// The waypoints, divided where the vehicle left the route.
    pub(super) fn stretches(&self) -> impl Iterator<Item = &[Waypoint]> {
        self.waypoints.chunk_by(|a, b| a.stretch == b.stretch)
    }

    pub(super) fn ends(&self, value: impl Fn(Waypoint) -> f64) -> Span {
        Span {
            start: value(self.waypoints[0]),
            end: value(self.waypoints[self.waypoints.len() - 1]),
        }
    }
}
