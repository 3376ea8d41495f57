//! Matching long curves that run side by side, in linear time.
//!
//! No matching does better for a vertex than the nearest point that it can reach. Where those pairs are
//! in order on both curves, they are the matching. What lies between them is left to the exact method.

use super::Corner;
use super::part::Part;
use crate::{Control, Result};

/// The edges among which a vertex may choose, on average. With more, as where a vehicle is parked or one
/// outlier widens the radius, the search for nearest points would take quadratic time.
const MOST_CHOICES: f64 = 16.0;

impl<const D: usize> Part<D> {
    /// The nearest-point corners that cross no other, in order, if a matching within `radius` passes
    /// through them all and they cut the part in half at least.
    pub fn nearest_cuts(&self, radius: f64, control: &Control) -> Result<Option<Vec<Corner>>> {
        let Some(corners) = self.nearest_corners(radius, control)? else { return Ok(None) };
        let is_uncrossed = uncrossed(&corners);
        let mut cuts = Vec::with_capacity(corners.len());
        let (mut previous, mut skipped) = ([0.0; 2], 0);
        let end = self.points.each_ref().map(|points| (points.len() - 1) as f64);
        let all = corners.iter().copied().zip(is_uncrossed).chain([(end, true)]);
        for (index, (corner, is_uncrossed)) in all.enumerate() {
            control.check_every(index)?;
            if !is_uncrossed {
                skipped += 1;
                continue;
            }
            if 2 * skipped > corners.len()
                || (skipped > 0 && !self.is_passable_between(previous, corner, radius, control)?)
            {
                return Ok(None);
            }
            if index < corners.len() {
                cuts.push(self.on_whole_curves(corner));
            }
            (previous, skipped) = (corner, 0);
        }
        Ok(Some(cuts))
    }

    /// Each inner vertex of both pieces with its nearest reachable point, in the order of a matching
    /// as far as there is one.
    fn nearest_corners(&self, radius: f64, control: &Control) -> Result<Option<Vec<Corner>>> {
        let vertices = self.points[0].len() + self.points[1].len();
        let mut corners = Vec::with_capacity(vertices);
        for side in 0..2 {
            let ranges = self.ranges(side, radius, control)?;
            let choices: f64 = ranges.iter().map(|range| range.length()).sum();
            if choices > MOST_CHOICES * vertices as f64 {
                return Ok(None);
            }
            for (vertex, &range) in ranges.iter().enumerate().take(ranges.len() - 1).skip(1) {
                control.check_every(vertex)?;
                let mut corner = [self.nearest(side, vertex, range); 2];
                corner[side] = vertex as f64;
                corners.push(corner);
            }
        }
        corners.sort_by(|a, b| (a[0] + a[1]).total_cmp(&(b[0] + b[1])));
        Ok(Some(corners))
    }
}

/// For each of `corners`, whether on both curves it is behind no earlier one and ahead of no later one.
fn uncrossed(corners: &[Corner]) -> Vec<bool> {
    let mut is_uncrossed = Vec::with_capacity(corners.len());
    let mut highest = [0.0_f64; 2];
    for &corner in corners {
        highest = [0, 1].map(|side| highest[side].max(corner[side]));
        is_uncrossed.push(corner == highest);
    }
    let mut lowest = [f64::INFINITY; 2];
    for (&corner, is_uncrossed) in corners.iter().zip(&mut is_uncrossed).rev() {
        lowest = [0, 1].map(|side| lowest[side].min(corner[side]));
        *is_uncrossed &= corner == lowest;
    }
    is_uncrossed
}

#[cfg(test)]
mod tests {
    #[test]
    fn both_of_two_corners_that_cross_are_left_out() {
        let corners = [[1.0, 0.5], [2.0, 2.2], [2.3, 2.0], [3.0, 3.0], [3.0, 3.0]];
        assert_eq!(super::uncrossed(&corners), [true, false, false, true, true]);
    }
}
