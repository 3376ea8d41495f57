//! Points and vectors in Euclidean space.

use std::ops::{Add, Mul, Sub};

use super::{each_axis, is_wide, wide_dot};

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(crate) struct Point<const D: usize>(pub [f64; D]);

impl<const D: usize> Point<D> {
    pub const ZERO: Self = Self([0.0; D]);

    #[inline(always)]
    pub fn dot(self, other: Self) -> f64 {
        if const { is_wide(D) } {
            return wide_dot(&self.0, &other.0);
        }
        (1..D).fold(self.0[0] * other.0[0], |sum, axis| sum + self.0[axis] * other.0[axis])
    }

    #[inline(always)]
    pub fn norm(self) -> f64 {
        self.dot(self).sqrt()
    }

    #[inline(always)]
    pub fn distance_squared(self, other: Self) -> f64 {
        let offset = self - other;
        offset.dot(offset)
    }

    #[inline(always)]
    pub fn distance(self, other: Self) -> f64 {
        (self - other).norm()
    }

    /// The point `fraction` of the way to `other`.
    #[inline(always)]
    pub fn towards(self, other: Self, fraction: f64) -> Self {
        self + (other - self) * fraction
    }

    /// The fraction along the segment from `start` to `end` that is nearest to this point.
    #[inline(always)]
    pub fn foot_on(self, start: Self, end: Self) -> f64 {
        let direction = end - start;
        let squared = direction.dot(direction);
        if squared > 0.0 { ((self - start).dot(direction) / squared).clamp(0.0, 1.0) } else { 0.0 }
    }

    /// The shortest vector from this point to the line through `vertices`.
    #[inline]
    pub fn offset_to_line(self, vertices: &[Self]) -> Self {
        // Relative to this point, so that large coordinates cost no digits.
        vertices.windows(2).fold(vertices[0] - self, |best, edge| {
            let (from, to) = (edge[0] - self, edge[1] - self);
            let offset = from.towards(to, Self::ZERO.foot_on(from, to));
            if offset.dot(offset) < best.dot(best) { offset } else { best }
        })
    }

    #[inline]
    pub fn distance_to_line(self, vertices: &[Self]) -> f64 {
        self.offset_to_line(vertices).norm()
    }

    /// The largest absolute coordinate, which sets the size of rounding errors.
    pub fn magnitude(self) -> f64 {
        self.0.iter().fold(0.0, |most, value| value.abs().max(most))
    }
}

impl<const D: usize> Add for Point<D> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(each_axis(|axis| self.0[axis] + other.0[axis]))
    }
}

impl<const D: usize> Sub for Point<D> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(each_axis(|axis| self.0[axis] - other.0[axis]))
    }
}

impl<const D: usize> Mul<f64> for Point<D> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self(each_axis(|axis| self.0[axis] * factor))
    }
}

/// An R-tree sorts by four axes at most. A box in those still holds all that is near, and more axes
/// would leave no level of the tree anything to split.
impl<const D: usize> rstar::Point for Point<D> {
    type Scalar = f64;
    const DIMENSIONS: usize = if D < 4 { D } else { 4 };

    #[inline(always)]
    fn generate(mut value: impl FnMut(usize) -> f64) -> Self {
        Self(each_axis(|axis| if axis < Self::DIMENSIONS { value(axis) } else { 0.0 }))
    }

    #[inline(always)]
    fn nth(&self, axis: usize) -> f64 {
        self.0[axis]
    }

    #[inline(always)]
    fn nth_mut(&mut self, axis: usize) -> &mut f64 {
        &mut self.0[axis]
    }
}
