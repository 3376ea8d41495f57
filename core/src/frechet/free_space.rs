//! The borders of one cell of the free space (Alt and Godau, 1995).
//!
//! Up to four dimensions, the formulas use cross products and never normalise,
//! so that they are exact on ties between small integers. They are generic so
//! that the scalar and vector kernels round alike.

use std::ops::{Add, Div, Mul, Sub};

use crate::geometry::{Point, each_axis, is_wide, wide_dot};

/// An `f64`, or a vector of them.
pub(super) trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
}

impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>> Lanes for T {}

#[inline(always)]
pub(super) fn minus<T: Lanes, const D: usize>(a: [T; D], b: [T; D]) -> [T; D] {
    if const { is_wide(D) } {
        return each_axis(|axis| a[axis] - b[axis]);
    }
    let mut difference = a;
    for axis in 0..D {
        difference[axis] = a[axis] - b[axis];
    }
    difference
}

#[inline(always)]
pub(super) fn dot<T: Lanes, const D: usize>(a: [T; D], b: [T; D]) -> T {
    if const { is_wide(D) } {
        return wide_dot(&a, &b);
    }
    let mut sum = a[0] * b[0];
    for axis in 1..D {
        sum = sum + a[axis] * b[axis];
    }
    sum
}

/// The squared area of the parallelogram that `a` and `b` span. It may be NaN if `b` has no length.
#[inline(always)]
pub(super) fn cross_squared<T: Lanes, const D: usize>(a: [T; D], b: [T; D]) -> T {
    if const { is_wide(D) } {
        // Base times height, in linear time. |a|²|b|² - (a·b)² would cancel for a nearly parallel pair.
        let base_squared = dot(b, b);
        let share = dot(a, b) / base_squared;
        let height: [T; D] = each_axis(|axis| a[axis] - b[axis] * share);
        return base_squared * dot(height, height);
    }
    // The sum over its shadows on the planes of all pairs of axes.
    let shadow = a[0] * b[1] - a[1] * b[0];
    let mut sum = shadow * shadow;
    for second in 2..D {
        for first in (0..second).rev() {
            let shadow = a[first] * b[second] - a[second] * b[first];
            sum = sum + shadow * shadow;
        }
    }
    sum
}

/// Widens a squared radius by a few roundings, so that a tie such as `sqrt(13)` counts as within.
const TIE_ROOM: f64 = 1.0 + 32.0 * f64::EPSILON;

/// The points within a radius of a vertex.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ball<const D: usize> {
    pub center: Point<D>,
    pub(super) radius_squared: f64,
}

impl<const D: usize> Ball<D> {
    #[inline(always)]
    pub fn new(center: Point<D>, radius: f64) -> Self {
        // The cap keeps products finite; no two valid points are that far apart.
        Self { center, radius_squared: (radius * radius).min(1e100) * TIE_ROOM }
    }

    #[inline(always)]
    pub fn contains(self, point: Point<D>) -> bool {
        self.center.distance_squared(point) <= self.radius_squared
    }

    /// Where the center projects onto the edge's line, the squared half-width of the ball there,
    /// and the edge's end, all scaled by the edge's length.
    #[inline(always)]
    fn on_line(self, from: Point<D>, to: Point<D>) -> (f64, f64, f64) {
        let (direction, offset) = ((to - from).0, (self.center - from).0);
        let end = dot(direction, direction);
        (dot(offset, direction), self.radius_squared * end - cross_squared(offset, direction), end)
    }

    /// Whether an edge starts outside the ball and reaches it.
    #[inline(always)]
    pub(super) fn is_entered(self, from: Point<D>, to: Point<D>) -> bool {
        !self.contains(from) && self.is_reached(from, to)
    }

    /// Whether an edge that is known to start outside the ball reaches it.
    #[inline(always)]
    pub(super) fn is_reached(self, from: Point<D>, to: Point<D>) -> bool {
        self.contains(to) || self.is_grazed(from, to)
    }

    #[inline(always)]
    fn is_grazed(self, from: Point<D>, to: Point<D>) -> bool {
        let (along, spare, end) = self.on_line(from, to);
        along > 0.0 && along < end && spare >= 0.0
    }

    /// The fraction at which an edge that [`is_entered`](Self::is_entered) reaches the ball.
    #[inline(always)]
    pub(super) fn entry(self, from: Point<D>, to: Point<D>) -> f64 {
        let (along, spare, end) = self.on_line(from, to);
        unit((along - spare.max(0.0).sqrt()) / end)
    }

    /// The fraction at which an edge that meets the ball and ends outside leaves it.
    #[inline(always)]
    pub(super) fn exit(self, from: Point<D>, to: Point<D>) -> f64 {
        let (along, spare, end) = self.on_line(from, to);
        unit((along + spare.max(0.0).sqrt()) / end)
    }

    /// The fractions of an edge that lie in the ball.
    #[inline(always)]
    pub fn interval(self, from: Point<D>, to: Point<D>) -> Option<[f64; 2]> {
        let (starts_in, ends_in) = (self.contains(from), self.contains(to));
        (starts_in || ends_in || self.is_grazed(from, to)).then(|| {
            let first = if starts_in { 0.0 } else { self.entry(from, to) };
            [first, if ends_in { 1.0 } else { self.exit(from, to) }]
        })
    }
}

/// Clamps to 0..=1, and turns the NaN of an edge without length into 0.
#[inline(always)]
fn unit(fraction: f64) -> f64 {
    if fraction > 0.0 { fraction.min(1.0) } else { 0.0 }
}

/// The points within a radius of an edge.
///
/// Distances along the edge are scaled by its length, and so run from 0 to `end`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Corridor<const D: usize> {
    pub(super) start: [f64; D],
    pub(super) direction: [f64; D],
    pub(super) end: f64,
    pub(super) width_squared: f64,
    /// The ball around the edge's end.
    pub(super) goal: Ball<D>,
}

impl<const D: usize> Corridor<D> {
    #[inline(always)]
    pub fn new(from: Point<D>, to: Point<D>, radius: f64) -> Self {
        let (goal, direction) = (Ball::new(to, radius), (to - from).0);
        let end = dot(direction, direction);
        if end > 1e-150 {
            return Self {
                start: from.0,
                direction,
                end,
                width_squared: goal.radius_squared * end,
                goal,
            };
        }
        // An edge without length still needs a direction, or every point would lie along it.
        let direction = each_axis(|axis| if axis == 0 { 1.0 } else { 0.0 });
        Self { start: from.0, direction, end: 0.0, width_squared: goal.radius_squared, goal }
    }

    /// The stretch of the edge's line that is within the radius of `point`; NaN if there is none.
    #[inline(always)]
    pub(super) fn stretch(&self, point: Point<D>) -> [f64; 2] {
        let offset = minus(point.0, self.start);
        let half = (self.width_squared - cross_squared(offset, self.direction)).sqrt();
        let along = dot(offset, self.direction);
        [along - half, along + half]
    }

    /// The fractions of the edge that are within the radius of `point`.
    #[inline(always)]
    pub(super) fn heights(&self, point: Point<D>) -> Option<[f64; 2]> {
        let [low, high] = self.stretch(point);
        let fractions = || match self.end > 0.0 {
            true => [unit(low / self.end), unit(high / self.end)],
            false => [0.0, 1.0],
        };
        (low <= self.end && high >= 0.0).then(fractions)
    }

    /// A quick test that is true for most edges that stay outside the corridor, and for no others.
    #[inline(always)]
    pub(super) fn misses(&self, from: Point<D>, to: Point<D>) -> bool {
        let [a, b] = [from, to].map(|point| dot(minus(point.0, self.start), self.direction));
        let beyond = (-a.max(b)).max(a.min(b) - self.end);
        beyond > 0.0 && beyond * beyond > 1.001 * self.width_squared
    }

    /// Lets a walker who is `floor` along the edge keep up with a line as it passes `point`.
    ///
    /// Returns false if the walker would have to go back, or leave the edge.
    #[inline(always)]
    pub fn passes(&self, point: Point<D>, floor: &mut f64) -> bool {
        let [low, high] = self.stretch(point);
        let passes = high >= *floor && low <= self.end;
        if passes && low > *floor {
            *floor = low;
        }
        passes
    }
}
