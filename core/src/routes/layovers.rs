//! Telling from the times where a leg ends: at a spot where the traffic has a long wait and turns back.
//!
//! Geometry alone cannot tell this where the way back takes other streets, nor where a loop begins.

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::ledger::Ride;
use super::polyline;
use crate::geometry::Point;

/// A wait of this many seconds is a layover. Lights and bus stops take less.
pub(super) const LAYOVER_SECONDS: f64 = 200.0;
/// A terminus is where this share of a route's passes have a layover. It is below a half, since a vehicle
/// that is late skips its layover, and a long one has ended the trip.
const LAYOVER_SHARE: f64 = 0.35;
/// A layover within this many radii of travel from an end of a pass is at that end.
const END_RADII: f64 = 2.5;
/// A route turns back at a spot if two points at some length before and after it are no farther apart
/// than this many times that length. A right angle has 1.41.
const TURNING_BACK: f64 = 1.2;

/// A long wait of one line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Layover {
    /// On the axis through all lines.
    pub travel: f64,
    pub spot: Point<3>,
}

/// The layovers of all lines.
pub(super) struct Layovers {
    /// Ascending.
    travels: Vec<f64>,
    /// For each, a number that it shares with those at the same place.
    sites: Vec<usize>,
    radius: f64,
}

impl Layovers {
    /// The bytes for each, with its share of the index that groups them.
    pub const BYTES: usize = 256;

    /// Groups `layovers`, which are in the order of their travel, into sites of this `radius`.
    pub fn new(layovers: &[Layover], radius: f64) -> Self {
        let mut known = RTree::<GeomWithData<Point<3>, usize>>::new();
        let site = |layover: &Layover| {
            let nearest = known.nearest_neighbor(layover.spot);
            let same = nearest.filter(|site| site.geom().distance(layover.spot) <= radius);
            same.map(|site| site.data).unwrap_or_else(|| {
                known.insert(GeomWithData::new(layover.spot, known.size()));
                known.size() - 1
            })
        };
        let sites = layovers.iter().map(site).collect();
        Self { travels: layovers.iter().map(|layover| layover.travel).collect(), sites, radius }
    }

    /// The length along `route` at which it passes a terminus of its `rides`, if it does.
    ///
    /// `locate` gives the length along the route for the index of a ride and a travel in it.
    pub fn terminus<const D: usize>(
        &self,
        route: &[Point<D>],
        rides: &[Ride],
        locate: impl Fn(usize, f64) -> f64,
    ) -> Option<f64> {
        let length = polyline::length(route);
        let mut inner = self.inside(rides);
        inner.sort_by_key(|visit| visit.site);
        inner.dedup_by_key(|visit| (visit.site, visit.ride));
        let at_one_site = inner.chunk_by(|a, b| a.site == b.site);
        at_one_site
            .filter(|visits| visits.len() as f64 >= LAYOVER_SHARE * rides.len() as f64)
            .map(|visits| locate(visits[visits.len() / 2].ride, visits[visits.len() / 2].travel))
            .find(|&at| {
                let side = at.min(length - at);
                let turns_within = |reach: f64| {
                    let [before, after] =
                        [at - reach, at + reach].map(|at| polyline::point_at(route, at));
                    before.distance(after) <= TURNING_BACK * reach
                };
                side > self.radius && (turns_within(side) || turns_within(side / 2.0))
            })
    }

    /// The layovers of `rides` that are at neither of their ends.
    fn inside(&self, rides: &[Ride]) -> Vec<Visit> {
        let (margin, mut visits) = (END_RADII * self.radius, Vec::new());
        for (ride, Ride { travel: span, .. }) in rides.iter().enumerate() {
            let first = self.travels.partition_point(|&travel| travel < span.start + margin);
            let later = self.travels[first..].iter().zip(&self.sites[first..]);
            let within = later.take_while(|&(&travel, _)| travel <= span.end - margin);
            visits.extend(within.map(|(&travel, &site)| Visit { site, ride, travel }));
        }
        visits
    }
}

/// A layover in the course of a ride.
struct Visit {
    site: usize,
    ride: usize,
    travel: f64,
}
