//! The Fréchet distance, as the smallest radius that the decider accepts.

use super::decide::{Prepared, Verdict, decide};
use super::lowest_path::inner_verdict;
use crate::geometry::Point;
use crate::{Control, Result};

/// The relative width at which a bisection stops, well inside the promised 1e-9.
const PRECISION: f64 = 1e-11;
/// Each stray vertex raises the lower bound, but a steady drift could offer one for every vertex.
const MAX_STRAYS: usize = 24;

/// The distance between `a` and `b`. The decider accepts it, and refuses anything 1e-11 smaller.
pub(super) fn distance<const D: usize>(
    a: &Prepared<D>,
    b: &Prepared<D>,
    control: &Control,
) -> Result<f64> {
    let ([a_first, a_last], [b_first, b_last]) = (a.ends(), b.ends());
    let low = a_first.distance(b_first).max(a_last.distance(b_last));
    search([&a.points, &b.points], low, control, |radius| decide(a, b, radius, control))
}

/// The least radius within which a matching keeps the vertices between the curves' ends.
pub(super) fn inner_distance<const D: usize>(
    a: &[Point<D>],
    b: &[Point<D>],
    control: &Control,
) -> Result<f64> {
    search([a, b], 0.0, control, |radius| inner_verdict(a, b, radius, control))
}

/// The smallest radius from `low` up at which `verdict` is that the curves match.
fn search<'a, const D: usize>(
    [a, b]: [&[Point<D>]; 2],
    mut low: f64,
    control: &Control,
    mut verdict: impl FnMut(f64) -> Result<Verdict<'a, D>>,
) -> Result<f64> {
    // The distance is mostly that of one vertex to the other curve, which this finds exactly.
    for _ in 0..MAX_STRAYS {
        control.check()?;
        let bound = match verdict(low)? {
            Verdict::Within => return Ok(low),
            Verdict::Stray(vertex, curve) => vertex.distance_to_line(curve),
            Verdict::Apart => break,
        };
        if bound <= low {
            break;
        }
        low = bound;
    }
    let scale = a.iter().chain(b).fold(0.0, |most, point| point.distance(a[0]).max(most));
    smallest_accepted(low, scale, |radius| {
        control.check()?;
        Ok(matches!(verdict(radius)?, Verdict::Within))
    })
}

/// The smallest value from `low` up that the monotone test `accepts`, to [`PRECISION`].
///
/// `scale` is a guess at its size, for when `low` is 0. Among the values within the precision, a
/// round one is preferred, so that a distance of 20 comes out as 20.
pub(crate) fn smallest_accepted(
    mut low: f64,
    scale: f64,
    mut accepts: impl FnMut(f64) -> Result<bool>,
) -> Result<f64> {
    if accepts(low)? {
        return Ok(low);
    }
    let mut high = if low > 0.0 { low * 1.25 } else { (scale / 1024.0).max(f64::MIN_POSITIVE) };
    while !accepts(high)? && high.is_finite() {
        (low, high) = (high, high * 2.0);
    }
    while high - low > PRECISION * high && high > f64::MIN_POSITIVE {
        let middle = if low > 0.0 { (low + high) / 2.0 } else { high / 64.0 };
        if accepts(middle)? { high = middle } else { low = middle }
    }
    let round = format!("{high:.9e}").parse().unwrap_or(high);
    Ok(if (round - high).abs() <= PRECISION * high && accepts(round)? { round } else { high })
}
