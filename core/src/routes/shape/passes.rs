//! The fixes of a pass, and where along the route each of them lies.

use serde::{Deserialize, Serialize};

use super::{Fix, RESOLUTION};
use crate::frechet::{Ball, earliest_places};
use crate::geometry::{Metric, Point, Space, Span, Trajectory};
use crate::index::nearest_in_run;
use crate::routes::polyline::Measured;
use crate::{Control, Result};

/// A longer pass is thinned to this many fixes.
const MOST_FIXES: usize = 16_384;
/// The share of the radius by which thinning may have moved a pass from its route.
const THINNING_ROOM: f64 = 0.05;

/// What a shape needs of one pass.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PassFixes {
    /// In the route's direction. The first and the last are the ends of the pass, which need not be fixes.
    points: Vec<[f64; 3]>,
}

impl PassFixes {
    /// The most that [`bytes`](Self::bytes) can be.
    pub const MOST_BYTES: usize = size_of::<Self>() + (MOST_FIXES + 2) * size_of::<[f64; 3]>();

    /// The pass at `span` of `trajectory`, which is `reversed` if it runs against the route.
    pub fn new(
        trajectory: &Trajectory,
        span: Span,
        reversed: bool,
        delta: f64,
        metric: Metric,
    ) -> Self {
        let space = Space::<3>::for_delta(metric, delta);
        let inner = span.start as usize..(span.end.ceil() as usize - 1).max(span.start as usize);
        let fixes = || trajectory.vertices()[inner.clone()].iter().map(|&fix| space.embed(fix));
        let mut spacing = RESOLUTION * metric.radius(delta);
        let mut points = loop {
            let mut last = space.point_at(trajectory, span.start);
            let mut points = vec![last.0];
            let has_moved = |fix: &Point<3>| {
                let has_moved = fix.distance(last) > spacing;
                last = if has_moved { *fix } else { last };
                has_moved
            };
            points.extend(fixes().filter(has_moved).take(MOST_FIXES + 1).map(|fix| fix.0));
            if points.len() <= MOST_FIXES + 1 {
                break points;
            }
            spacing = (2.0 * spacing).max(f64::EPSILON);
        };
        points.push(space.point_at(trajectory, span.end).0);
        points.shrink_to_fit();
        if reversed {
            points.reverse();
        }
        Self { points }
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.points[..])
    }

    /// The most that it takes to make one for `span`.
    pub(super) fn bytes_for(span: Span) -> usize {
        2 * Self::MOST_BYTES.min((span.length() as usize + 4) * size_of::<[f64; 3]>())
    }

    pub(super) fn len(&self) -> usize {
        self.points.len()
    }
}

/// The route, as a ruler for the fixes.
pub(super) struct Guide<'a> {
    line: Measured<'a, 3>,
    pub radius: f64,
}

impl<'a> Guide<'a> {
    pub fn new(points: &'a [Point<3>], radius: f64) -> Self {
        Self { line: Measured::new(points), radius }
    }

    pub fn length(&self) -> f64 {
        self.line.lengths.total()
    }

    /// The point at the length `along`.
    pub fn point_at(&self, along: f64) -> Point<3> {
        self.line.point_at(along)
    }

    /// The points of `pass`, each with its length along the route.
    ///
    /// A matching says on which visit, since a route may cross itself or come back the same way.
    pub fn locate(&self, pass: &PassFixes, control: &Control) -> Result<Vec<Fix>> {
        let points: Vec<Point<3>> = pass.points.iter().map(|&point| Point(point)).collect();
        let room = THINNING_ROOM * self.radius;
        let (earliest, radius) =
            earliest_places(&points, self.line.points, self.radius + room, room, control)?;
        let mut place = 0.0_f64;
        let fix = |(index, (&point, earliest)): (usize, (&Point<3>, f64))| {
            control.check_every(index)?;
            place = nearest_in_run(self.line.points, place.max(earliest), Ball::new(point, radius));
            Ok(Fix::new(point, self.line.lengths.at(place)))
        };
        points.iter().zip(earliest).enumerate().map(fix).collect()
    }
}
