//! Leaving out the corners that only the chords of a curved edge bring.
//!
//! On the Earth, two edges can be farthest apart in their middles, and there a matching may need a corner
//! that is no vertex. So corners are thinned as Douglas and Peucker thin a line, and not simply dropped.

use super::{Corner, gap};
use crate::geometry::Lines;
use crate::{Control, Result};

/// Keeps the corners at a vertex, and those without which the curves would be farther apart between two
/// corners than at both, by more than `tolerance`.
pub(super) fn drop_chord_corners<const D: usize>(
    corners: &mut Vec<Corner>,
    is_at_vertex: impl Fn(Corner) -> bool,
    lines: &[Lines<D>; 2],
    tolerance: f64,
    control: &Control,
) -> Result<()> {
    let mut is_kept: Vec<bool> = corners.iter().map(|&corner| is_at_vertex(corner)).collect();
    let mut first = 0;
    while let Some(dropped) = is_kept[first + 1..].iter().position(|&is_kept| is_kept) {
        let last = first + 1 + dropped;
        match most_needed(&corners[first..=last], lines, tolerance, control)? {
            Some(index) => is_kept[first + index] = true,
            None => first = last,
        }
    }
    let mut is_kept = is_kept.into_iter();
    corners.retain(|_| is_kept.next() == Some(true));
    Ok(())
}

/// The inner corner of `run` that is missed the most if the matching goes straight from end to end.
fn most_needed<const D: usize>(
    run: &[Corner],
    lines: &[Lines<D>; 2],
    tolerance: f64,
    control: &Control,
) -> Result<Option<usize>> {
    let [from, inner @ .., to] = run else { return Ok(None) };
    if inner.is_empty() {
        return Ok(None);
    }
    control.check()?;
    let progress = |corner: &Corner| (corner[0] - from[0]) + (corner[1] - from[1]);
    let mut widest = gap(lines, *from).max(gap(lines, *to)) + tolerance;
    let mut needed = None;
    for (index, corner) in (1..).zip(inner) {
        control.check_every(index)?;
        let share = progress(corner) / progress(to);
        let straight =
            [0, 1].map(|side| (from[side] + (to[side] - from[side]) * share).min(to[side]));
        let width = gap(lines, *corner).max(gap(lines, straight));
        if width > widest {
            (widest, needed) = (width, Some(index));
        }
    }
    Ok(needed)
}
