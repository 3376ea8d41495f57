//! The free space of one edge, which may follow the Earth for up to [`MAX_ANGLE`].
//!
//! On a sphere, two edges whose ends are within `r` of each other drift apart to at most
//! `r / cos(angle / 2)` in between. So tests of vertices alone still hold, if the radius allows for that.

use crate::frechet::{Ball, Corridor};
use crate::geometry::{Edge, Point, Space};

/// The longest edge of a center, in radians: 30°, at which the drift is 3.5%.
pub(super) const MAX_ANGLE: f64 = std::f64::consts::FRAC_PI_6;

/// The fractions of `edge` that are within `radius` of `point`.
#[inline]
pub(super) fn free<const D: usize>(
    space: &Space<D>,
    edge: &Edge<D>,
    point: Point<D>,
    radius: f64,
) -> Option<[f64; 2]> {
    let ball = Ball::new(point, radius);
    if edge.is_straight() {
        return ball.interval(edge.ends[0], edge.ends[1]);
    }
    let on_chord = |[low, high]: [f64; 2]| {
        let shares = ball.interval(edge.point(space, low), edge.point(space, high))?;
        Some(shares.map(|share| low + (high - low) * share))
    };
    edge.chords_near(space, point, radius)
        .filter_map(on_chord)
        .reduce(|[low, _], [_, high]| [low, high])
}

/// Whether the edge between `ends` comes within `radius` of each of `points`, in their order.
#[inline]
pub(super) fn passes_all<const D: usize>(
    space: &Space<D>,
    [from, to]: [Point<D>; 2],
    points: &[Point<D>],
    radius: f64,
) -> bool {
    let mut floor = 0.0;
    if space.is_straight(from, to) {
        let corridor = Corridor::new(from, to, radius);
        return points.iter().all(|&point| corridor.passes(point, &mut floor));
    }
    let edge = Edge::new(space, from, to);
    let passes = |&point: &Point<D>| {
        free(space, &edge, point, radius).is_some_and(|[low, high]| {
            floor = low.max(floor);
            high >= floor
        })
    };
    edge.angle() <= MAX_ANGLE && points.iter().all(passes)
}
