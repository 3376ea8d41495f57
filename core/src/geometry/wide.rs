//! Arithmetic on more axes than a map has, kept out of line.
//!
//! Inlined and unrolled at every use, as it is for few axes, it would take the compiler many minutes.

use std::array::from_fn;
use std::ops::{Add, Mul};

/// Whether points of this many axes are wide.
pub(crate) const fn is_wide(axes: usize) -> bool {
    axes > 4
}

/// An array with the `value` of each axis.
#[inline(always)]
pub(crate) fn each_axis<T, const D: usize>(value: impl FnMut(usize) -> T) -> [T; D] {
    #[inline(never)]
    fn out_of_line<T, const D: usize>(value: impl FnMut(usize) -> T) -> [T; D] {
        from_fn(value)
    }
    if const { is_wide(D) } { out_of_line(value) } else { from_fn(value) }
}

/// The dot product, in eight sums that do not wait for each other. Wide points have a multiple of eight axes.
#[inline(never)]
pub(crate) fn wide_dot<T: Copy + Add<Output = T> + Mul<Output = T>>(a: &[T], b: &[T]) -> T {
    let ((a, rest), (b, _)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    debug_assert!(rest.is_empty());
    let mut sums: [T; 8] = from_fn(|lane| a[0][lane] * b[0][lane]);
    for (a, b) in a.iter().zip(b).skip(1) {
        sums = from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let half: [T; 4] = from_fn(|lane| sums[lane] + sums[lane + 4]);
    (half[0] + half[2]) + (half[1] + half[3])
}
