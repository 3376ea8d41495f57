//! Routes, prepared to say where on them a fix may be.
//!
//! An *arc* is a length along one route from its start, on the map.

use std::ops::Range;

use super::DriveRules;
use super::feet::{Edges, EdgesBuilder};
use crate::geometry::{Path, RunningSums, Space, Span, Trajectory, Vertex};
use crate::{Control, Error, Result};

/// Routes, prepared and indexed for any number of trajectories.
pub struct RouteMap {
    rules: DriveRules,
    /// Three axes hold the plane and the Earth, with or without heights.
    pub(super) space: Space<3>,
    routes: Vec<Route>,
    pub(super) edges: Edges,
}

/// A route as the user gave it.
pub(super) struct Route {
    pub line: Trajectory,
    /// The arc of each vertex.
    pub arcs: RunningSums,
}

impl Route {
    pub fn length(&self) -> f64 {
        self.arcs.total()
    }

    /// The position at `arc`.
    pub fn position(&self, arc: f64) -> f64 {
        1.0 + self.arcs.place(arc)
    }

    /// The indices of the vertices strictly between two arcs.
    pub fn between(&self, start: f64, end: f64) -> Range<usize> {
        self.arcs.partition_point(|&arc| arc <= start)..self.arcs.partition_point(|&arc| arc < end)
    }
}

impl RouteMap {
    /// Refuses what cannot be driven along. Messages start with a verb, for [`Error::about`].
    pub fn validate_route(route: &Trajectory) -> Result<()> {
        let Some(first) = route.vertices().first() else {
            return Err(Error::invalid("is empty", "Leave it out with NOT ST_IsEmpty(...)."));
        };
        if route.parts().len() > 1 {
            return Err(Error::invalid(
                format!("has {} parts, but a route is one line", route.parts().len()),
                "Join them with ST_LineMerge(geom, true), or make a route of each with ST_Dump.",
            ));
        }
        if route.vertices().iter().all(|vertex| (vertex.x, vertex.y) == (first.x, first.y)) {
            return Err(Error::invalid(
                "is a single point, but a route is a line",
                "Join a route's points in their order with ST_MakeLine.",
            ));
        }
        Ok(())
    }

    /// Each route must have passed [`Metric::validate`](crate::Metric::validate) and
    /// [`validate_route`](Self::validate_route), or be empty: then it only keeps its number.
    pub fn new(routes: Vec<Trajectory>, rules: DriveRules, control: &Control) -> Result<Self> {
        rules.validate()?;
        let tolerance = rules.tolerance.at(0.0);
        let space = Space::for_delta(rules.metric, tolerance);
        control.claim(routes.len() * size_of::<Route>())?;
        let (mut prepared, mut edges) =
            (Vec::with_capacity(routes.len()), EdgesBuilder::new(tolerance));
        for (index, line) in routes.into_iter().enumerate() {
            control.check()?;
            let mut arcs = RunningSums::default();
            if !line.is_empty() {
                let (count, scratch) = (line.vertices().len(), &control.scoped());
                let path = Path::new(&line, 0..count, space, scratch)?;
                control.claim(count * size_of::<f64>())?;
                // Each route is measured from 0, so that equal routes round alike and tie exactly.
                let mut arc = 0.0;
                arcs = RunningSums::with_capacity(count);
                arcs.fill_to(path.stays[0][1] as usize, arc);
                for (ends, &[_, leaves]) in path.points.windows(2).zip(&path.stays[1..]) {
                    let span = Span { start: arc, end: arc + space.ground_chord(ends[0], ends[1]) };
                    edges.push(index, [ends[0], ends[1]], span, control)?;
                    arc = span.end;
                    arcs.fill_to(leaves as usize, arc);
                }
            }
            prepared.push(Route { line, arcs });
        }
        Ok(Self { rules, space, routes: prepared, edges: edges.finish() })
    }

    /// The rules that it was made with.
    pub fn rules(&self) -> DriveRules {
        self.rules
    }

    /// The route with this index, as it was given.
    pub fn line(&self, route: usize) -> &Trajectory {
        &self.routes[route].line
    }

    pub(super) fn route(&self, route: usize) -> &Route {
        &self.routes[route]
    }

    pub(super) fn vertex_at(&self, route: usize, arc: f64) -> Vertex {
        let route = &self.routes[route];
        route.line.vertex_at(route.position(arc), self.rules.metric)
    }
}
