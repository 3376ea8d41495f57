//! How far apart the passes are where they really take different ways, as ships and aircraft do.
//!
//! That changes faster along a route than noise can be measured. It shows where fixes are dense: a fix that is
//! far from a short edge of another pass is not on that pass's road.

use std::ops::Range;

use super::Fix;
use super::merge::Bands;
use crate::quantile::median;
use crate::{Control, Result};

/// A road seldom strays from an edge by more than this share of its length.
const BULGE: f64 = 0.25;
/// The spread is measured in steps of this many radii, from the gaps in the step and its two neighbours.
const STEP_RADII: f64 = 1.0;
/// The most fixes of one pass that are measured in a step. Each looks at all the edges near it, so without
/// this the time would grow with the square of the density.
const FIXES_IN_A_STEP: f64 = 32.0;

/// How far a fix is from the road of another pass, at least.
struct Gap {
    step: usize,
    distance: f64,
}

/// The median gap along a route.
pub(super) struct Spread {
    /// In order.
    gaps: Vec<Gap>,
    step_length: f64,
}

impl Spread {
    pub fn measure(passes: &[Vec<Fix>], radius: f64, control: &Control) -> Result<Self> {
        let (step_length, mut all) = (STEP_RADII * radius, Vec::new());
        let others = passes.iter().cycle().skip(1);
        for (pass, other) in passes.iter().zip(others).filter(|(_, other)| other.len() > 1) {
            let bands = Bands::new(other, radius);
            let slot = |fix: &Fix| (FIXES_IN_A_STEP * fix.along / step_length) as usize;
            for (index, close) in pass.chunk_by(|a, b| slot(a) == slot(b)).enumerate() {
                control.check_every(index * 64 + 63)?;
                let fix = &close[0];
                let is_beside =
                    (other[0].along..=other[other.len() - 1].along).contains(&fix.along);
                let distance = if is_beside { gap(fix, other, bands.edges_near(fix)) } else { 0.0 };
                all.push(Gap { step: (fix.along / step_length) as usize, distance });
            }
        }
        all.sort_by_key(|gap| gap.step);
        let of_step = |own: &[Gap]| {
            let step = own[0].step;
            let first = all.partition_point(|gap| gap.step + 1 < step);
            let near = all[first..].iter().take_while(|gap| gap.step <= step + 1);
            Gap { step, distance: median(near.map(|gap| gap.distance)).unwrap_or(0.0) }
        };
        Ok(Self { gaps: all.chunk_by(|a, b| a.step == b.step).map(of_step).collect(), step_length })
    }

    /// At the length `along` the route.
    pub fn at(&self, along: f64) -> f64 {
        let step = (along / self.step_length) as usize;
        self.gaps
            .binary_search_by_key(&step, |gap| gap.step)
            .map_or(0.0, |index| self.gaps[index].distance)
    }
}

/// How far `fix` is, at least, from the road that these `edges` of `pass` stand for.
fn gap(fix: &Fix, pass: &[Fix], edges: Range<usize>) -> f64 {
    let mut least = f64::INFINITY;
    for edge in edges {
        let ends = [pass[edge].point, pass[edge + 1].point];
        least = least.min(fix.point.distance_to_line(&ends) - BULGE * ends[0].distance(ends[1]));
        // Where two vehicles stand, one of the first few of their many edges is near enough.
        if least <= 0.0 {
            return 0.0;
        }
    }
    least
}
