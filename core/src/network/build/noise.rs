//! How far fixes lie from the middle of their road, measured before any road is known.
//!
//! It looks at ever wider circles around some fixes, until the fixes in most of them lie along a line.

use std::f64::consts::SQRT_2;

use fastrand::Rng;

use crate::network::tuning::noise::{
    FAINT, LARGEST_CIRCLE, NEIGHBOURS, PLAIN, PROBES, SAMPLE_FIXES, SMALLEST_CIRCLE,
};
use crate::network::{Nearby, Spot, mean, median, unit};
use crate::{Control, Result};

/// The median distance from a fix to the middle of its road, unless no road shows.
pub(super) fn noise(
    pieces: &[&[Spot]],
    spacing: f64,
    extent: f64,
    seed: u64,
    control: &Control,
) -> Result<Option<f64>> {
    let mut rng = Rng::with_seed(seed);
    let is_moving = |ends: &&[Spot]| ends[0].distance(ends[1]) > spacing / 4.0;
    let moving = pieces.iter().flat_map(|piece| piece.windows(2).filter(is_moving));
    let count = moving.clone().count().min(SAMPLE_FIXES);
    control.claim(count * (size_of::<Spot>() + 2 * size_of::<usize>()))?;
    let fixes = rng.choose_multiple(moving.map(|ends| ends[1]), count);
    let index = Nearby::of_spots(&fixes, control)?;
    let probes = rng.choose_multiple(fixes.iter().copied(), PROBES);

    let mut faint = None;
    let mut radius = SMALLEST_CIRCLE * spacing;
    while radius <= LARGEST_CIRCLE * extent {
        let mut widths = Vec::new();
        for &probe in &probes {
            control.check()?;
            let mut near = Vec::new();
            index.search(&[probe], radius, |fix| {
                near.extend((fixes[fix].distance(probe) <= radius).then_some(fix));
            });
            if near.len() >= *NEIGHBOURS.start() {
                let offsets = near.into_iter().map(|fix| fixes[fix] - probe);
                widths.push(width(rng.choose_multiple(offsets, *NEIGHBOURS.end())));
            }
        }
        if let Some(width) = median(&mut widths).filter(|_| 2 * widths.len() >= probes.len()) {
            if width <= PLAIN * radius {
                return Ok(Some(width));
            }
            faint = faint.or((width <= FAINT * radius).then_some(width));
        }
        radius *= SQRT_2;
    }
    Ok(faint)
}

/// The median distance of `spots` from the line that fits them best.
fn width(mut spots: Vec<Spot>) -> f64 {
    /// Each turn of the power iteration shrinks the error by the ratio of the two variances.
    const TURNS: usize = 8;
    let mean = mean(&spots);
    spots.iter_mut().for_each(|spot| *spot = *spot - mean);
    let farthest = spots.iter().max_by(|a, b| a.norm().total_cmp(&b.norm()));
    let mut axis = unit(farthest.copied().unwrap_or(Spot::ZERO));
    for _ in 0..TURNS {
        axis = unit(spots.iter().fold(Spot::ZERO, |sum, &spot| sum + spot * spot.dot(axis)));
    }
    let mut distances: Vec<f64> =
        spots.iter().map(|&spot| spot.distance(axis * spot.dot(axis))).collect();
    median(&mut distances).unwrap_or(0.0)
}
