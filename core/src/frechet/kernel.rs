//! The two tests in the sweep's inner loop, for one vertex at a time or for a vector of them.
//!
//! Both kernels do the same IEEE operations in the same order, so they give the same bits.

use fearless_simd::{Level, Simd, SimdBase, SimdFloat, SimdMask};

use super::free_space::{Ball, Corridor, cross_squared, dot, minus};
use crate::geometry::{Lines, MAX_LANES};

/// The instructions that sweeps use.
#[derive(Debug, Clone, Copy)]
pub struct Kernel(pub(super) Option<Level>);

impl Kernel {
    /// Plain scalar code, which every processor runs.
    pub const SCALAR: Self = Self(None);
}

impl Default for Kernel {
    /// The widest vectors that this processor has.
    fn default() -> Self {
        Self(Some(Level::new()).filter(|level| !level.is_fallback()))
    }
}

/// Evaluates `$body` with `$stride` bound to the [`Stride`] that a [`Kernel`] stands for, in `$D` dimensions.
///
/// Wide points fill the vectors with their own axes, so they go one at a time.
macro_rules! with_stride {
    ($kernel:expr, $D:ident, $stride:ident => $body:expr) => {
        if const { !$crate::geometry::is_wide($D) } && let Some(level) = $kernel.0 {
            fearless_simd::dispatch!(level, simd => {
                let $stride = $crate::frechet::kernel::Vector(simd);
                $body
            })
        } else {
            let $stride = $crate::frechet::kernel::Scalar;
            $body
        }
    };
}
pub(super) use with_stride;

/// Tests on `LANES` consecutive vertices or edges, from `first` on.
pub(super) trait Stride: Copy {
    const LANES: usize;

    /// One bit for each edge that enters `ball`, the first edge lowest.
    fn entering<const D: usize>(self, lines: &Lines<D>, first: usize, ball: Ball<D>) -> u32;

    /// How many vertices in a row pass `corridor`. `floor` is valid afterwards only if all do.
    fn passing<const D: usize>(
        self,
        lines: &Lines<D>,
        first: usize,
        corridor: &Corridor<D>,
        floor: &mut f64,
    ) -> usize;
}

#[derive(Clone, Copy)]
pub(super) struct Scalar;

impl Stride for Scalar {
    const LANES: usize = 1;

    #[inline(always)]
    fn entering<const D: usize>(self, lines: &Lines<D>, first: usize, ball: Ball<D>) -> u32 {
        ball.is_entered(lines.vertex(first), lines.vertex(first + 1)).into()
    }

    #[inline(always)]
    fn passing<const D: usize>(
        self,
        lines: &Lines<D>,
        first: usize,
        corridor: &Corridor<D>,
        floor: &mut f64,
    ) -> usize {
        corridor.passes(lines.vertex(first), floor).into()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Vector<S>(pub S);

// Closures would not inherit the target features, hence the loops over axes.
impl<S: Simd> Vector<S> {
    #[inline(always)]
    fn splat(self, value: f64) -> S::f64s {
        S::f64s::splat(self.0, value)
    }

    #[inline(always)]
    fn spread<const D: usize>(self, point: [f64; D]) -> [S::f64s; D] {
        let mut vectors = [self.splat(0.0); D];
        for (vector, value) in vectors.iter_mut().zip(point) {
            *vector = self.splat(value);
        }
        vectors
    }

    #[inline(always)]
    fn load<const D: usize>(self, lines: &Lines<D>, first: usize) -> [S::f64s; D] {
        let mut vectors = [self.splat(0.0); D];
        for (axis, vector) in vectors.iter_mut().enumerate() {
            *vector = S::f64s::from_slice(self.0, &lines.column(axis)[first..first + Self::LANES]);
        }
        vectors
    }
}

impl<S: Simd> Stride for Vector<S> {
    const LANES: usize = {
        assert!(S::f64s::LEN <= MAX_LANES);
        S::f64s::LEN
    };

    #[inline(always)]
    fn entering<const D: usize>(self, lines: &Lines<D>, first: usize, ball: Ball<D>) -> u32 {
        let (from, to) = (self.load(lines, first), self.load(lines, first + 1));
        let (center, radius_squared) =
            (self.spread(ball.center.0), self.splat(ball.radius_squared));
        let (offset, beyond, direction) = (minus(center, from), minus(center, to), minus(to, from));
        let (along, end) = (dot(offset, direction), dot(direction, direction));
        let spare = radius_squared * end - cross_squared(offset, direction);
        let zero = self.splat(0.0);
        let grazed = along.simd_gt(zero) & along.simd_lt(end) & spare.simd_ge(zero);
        let reaches = grazed | dot(beyond, beyond).simd_le(radius_squared);
        (reaches & !dot(offset, offset).simd_le(radius_squared)).to_bitmask() as u32
    }

    #[inline(always)]
    fn passing<const D: usize>(
        self,
        lines: &Lines<D>,
        first: usize,
        corridor: &Corridor<D>,
        floor: &mut f64,
    ) -> usize {
        let direction = self.spread(corridor.direction);
        let offset = minus(self.load(lines, first), self.spread(corridor.start));
        let half = (self.splat(corridor.width_squared) - cross_squared(offset, direction)).sqrt();
        let along = dot(offset, direction);
        let (low, high) = (along - half, along + half);
        // A running maximum across the lanes. A NaN spoils only the lanes from its own on, and
        // those have failed anyway.
        let mut floors = low.max(low.shift_elements_right::<1>(0.0));
        floors = floors.max(floors.shift_elements_right::<2>(0.0));
        floors = floors.max(floors.shift_elements_right::<4>(0.0)).max(self.splat(*floor));
        *floor = floors.as_slice()[Self::LANES - 1];
        let passes = high.simd_ge(floors) & low.simd_le(self.splat(corridor.end));
        passes.to_bitmask().trailing_ones() as usize
    }
}
