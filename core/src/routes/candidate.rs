//! A curve that may become a route, with its passes.

use super::ledger::{RIDE_BYTES, Ride};
use super::polyline;
use crate::geometry::{Point, Span};

/// The vertices of a route, from either of its ends.
///
/// Every move works on the last vertices. To work on a route's start, the search reverses it.
#[derive(Debug, Clone)]
pub(super) struct Curve<const D: usize> {
    pub vertices: Vec<Point<D>>,
    /// Whether the vertices run against the route's traffic.
    pub is_reversed: bool,
}

impl<const D: usize> Curve<D> {
    /// Other vertices in the same direction.
    pub fn with(&self, vertices: Vec<Point<D>>) -> Self {
        Self { vertices, is_reversed: self.is_reversed }
    }

    pub fn reverse(&mut self) {
        self.vertices.reverse();
        self.is_reversed = !self.is_reversed;
    }

    pub fn length(&self) -> f64 {
        polyline::length(&self.vertices)
    }
}

/// A curve with its passes, and what they would add.
#[derive(Debug, Clone)]
pub(super) struct Candidate<const D: usize> {
    pub curve: Curve<D>,
    /// The places of each pass, on the copy of its line that runs the way of `curve`.
    pub spans: Vec<Span>,
    /// The same passes by line and travel.
    pub rides: Vec<Ride>,
    /// An estimate, against the routes that were chosen when it was scored. It is 0 if this may not be a route.
    pub gain: f64,
}

impl<const D: usize> Candidate<D> {
    /// One that has no passes.
    pub fn worthless(curve: Curve<D>) -> Self {
        Self { curve, spans: Vec::new(), rides: Vec::new(), gain: 0.0 }
    }

    /// Whether it gains more than `other`, and not just by rounding.
    pub fn beats(&self, other: &Self) -> bool {
        self.gain > other.gain * (1.0 + 1e-9)
    }

    /// Whether one of its passes holds the point at `travel`.
    pub fn has_pass_at(&self, travel: f64) -> bool {
        let started = &self.rides[..self.rides.partition_point(|ride| ride.travel.start <= travel)];
        started.last().is_some_and(|ride| travel <= ride.travel.end)
    }

    /// With its place in the ledger, and the copies that a climb makes.
    pub fn bytes(&self) -> usize {
        256 + 2 * size_of_val(&self.curve.vertices[..]) + self.rides.len() * RIDE_BYTES
    }
}
