//! How far the fixes scatter across the road, at each place along a route.
//!
//! Put the fixes of all passes in order along the route. Over three in a row the road is nearly straight, so
//! what the middle one is off the line of the others is noise. That takes in the receivers' error, and the
//! width of a road or a shipping lane.

use super::passes::Guide;
use super::spread::Spread;
use super::{Fix, RESOLUTION};
use crate::geometry::Point;
use crate::quantile::quantile;
use crate::{Control, Result};

/// Where fixes are dense, those within this many standard deviations of each other are at one place. Any nearer,
/// and the two sides of a road would form places of their own, between which a shape zigzags.
const DENSE_PLACE: f64 = 5.5;
/// It is less by a share of their spacing, down to this many, so that the few fixes at a corner stay apart.
const SPARSE_PLACE: f64 = 3.0;
const SPACING_SHARE: f64 = 0.5;
/// A vehicle has not moved while its fixes are within this many of their mean.
const STANDING: f64 = 2.0;
/// The noise is read from this quantile of the residuals. It is low, since corners and strays make large ones.
const QUANTILE: f64 = 0.33;
/// That quantile for a standard deviation of 1: 0.43 for one fix, and the two others add their share.
const UNIT_QUANTILE: f64 = 0.53;
/// One estimate takes this many residuals, and at least this many radii of the route.
const WINDOW_RESIDUALS: usize = 150;
const WINDOW_RADII: f64 = 4.0;
/// Three fixes that spread over more radii than this tell of the road's bends, not of noise.
const WIDEST_RADII: f64 = 2.0;
/// Passes are within the radius of their route, so their noise is no more than this share of it.
const MOST_NOISE: f64 = 0.25;

/// How far a fix is from the line of its neighbours.
#[derive(Debug, Clone, Copy)]
struct Residual {
    along: f64,
    distance: f64,
}

/// What a window of residuals tells of its middle.
#[derive(Debug, Clone, Copy)]
struct Reading {
    along: f64,
    noise: f64,
    reach: f64,
}

/// The standard deviation along a route.
pub(super) struct Noise {
    /// In order. There is one at least.
    readings: Vec<Reading>,
    spread: Spread,
}

impl Noise {
    pub fn measure(passes: &[Vec<Fix>], guide: &Guide, control: &Control) -> Result<Self> {
        let residuals = residuals(passes, guide);
        let (least, most) = (RESOLUTION / DENSE_PLACE * guide.radius, MOST_NOISE * guide.radius);
        let (mut readings, mut start) = (Vec::new(), 0);
        while start < residuals.len() {
            control.check()?;
            let limit = residuals[start].along + WINDOW_RADII * guide.radius;
            let end = residuals.partition_point(|residual| residual.along <= limit);
            let end = end.max(start + WINDOW_RESIDUALS).min(residuals.len());
            let window = &residuals[start.min(end.saturating_sub(WINDOW_RESIDUALS))..end];
            let mut distances: Vec<f64> = window.iter().map(|residual| residual.distance).collect();
            let residual = quantile(&mut distances, QUANTILE).unwrap_or(0.0);
            let noise = (residual / UNIT_QUANTILE).clamp(least, most);
            let spacing = (window[window.len() - 1].along - window[0].along) / window.len() as f64;
            let reach = (DENSE_PLACE * noise - SPACING_SHARE * spacing).max(SPARSE_PLACE * noise);
            readings.push(Reading { along: residuals[(start + end) / 2].along, noise, reach });
            start = end;
        }
        if readings.is_empty() {
            readings.push(Reading { along: 0.0, noise: least, reach: SPARSE_PLACE * least });
        }
        Ok(Self { readings, spread: Spread::measure(passes, guide.radius, control)? })
    }

    /// `fix` with the noise of its place.
    pub fn assign(&self, fix: Fix) -> Fix {
        let next = self.readings.partition_point(|reading| reading.along < fix.along);
        let before = self.readings[next.saturating_sub(1)];
        let after = self.readings[next.min(self.readings.len() - 1)];
        let gap = after.along - before.along;
        let fraction = if gap > 0.0 { (fix.along - before.along) / gap } else { 0.0 };
        let mix = |before: f64, after: f64| before + (after - before) * fraction;
        let spread = self.spread.at(fix.along);
        let noise = mix(before.noise, after.noise).max(spread);
        Fix { noise, reach: mix(before.reach, after.reach).max(DENSE_PLACE * spread), ..fix }
    }

    /// `pass` with its noise, and with one fix for each place. So a vehicle that waits counts only once.
    pub fn thinned(&self, pass: &[Fix]) -> Vec<Fix> {
        let (mut thinned, mut count) = (Vec::<Fix>::new(), 0.0_f64);
        for &fix in pass {
            match thinned.last_mut() {
                Some(mean) if mean.point.distance(fix.point) <= STANDING * mean.noise => {
                    count += 1.0;
                    mean.point = mean.point.towards(fix.point, count.recip());
                }
                _ => {
                    count = 1.0;
                    thinned.push(self.assign(fix));
                }
            }
        }
        thinned
    }
}

/// How far each fix is from the line of its two neighbours along the route, in order.
fn residuals(passes: &[Vec<Fix>], guide: &Guide) -> Vec<Residual> {
    let mut fixes: Vec<&Fix> = passes.iter().flatten().collect();
    fixes.sort_by(|a, b| a.along.total_cmp(&b.along));
    // A copy of a pass says nothing new.
    fixes.dedup_by_key(|fix| fix.point);
    // Measured from the route, so that the bends which it has are no noise.
    let offset = |fix: &Fix| -> Point<3> { fix.point - guide.point_at(fix.along) };
    let residual = |three: &[&Fix]| {
        let (before, fix, after) = (three[0], three[1], three[2]);
        let width = after.along - before.along;
        let fraction = if width > 0.0 { (fix.along - before.along) / width } else { 0.5 };
        let distance = offset(fix).distance(offset(before).towards(offset(after), fraction));
        (width <= WIDEST_RADII * guide.radius).then_some(Residual { along: fix.along, distance })
    };
    fixes.windows(3).filter_map(residual).collect()
}
