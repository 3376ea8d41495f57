//! How far apart the passes are where they really take different ways, as ships and aircraft do.
//!
//! That changes faster along a route than noise can be measured. It shows where fixes are dense: a fix that is
//! far from a short edge of another pass is not on that pass's road.

use super::Fix;
use super::merge::Bands;
use crate::{Control, Result};

/// A road seldom strays from an edge by more than this share of its length.
const BULGE: f64 = 0.25;
/// The spread is measured in steps of this many radii, from the gaps in the step and its two neighbours.
const STEP_RADII: f64 = 1.0;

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
            for (index, fix) in pass.iter().enumerate() {
                control.check_every(index * 64 + 63)?;
                let gap = |edge: usize| {
                    let ends = [other[edge].point, other[edge + 1].point];
                    (fix.point.distance_to_line(&ends) - BULGE * ends[0].distance(ends[1])).max(0.0)
                };
                let is_beside =
                    (other[0].along..=other[other.len() - 1].along).contains(&fix.along);
                let least =
                    if is_beside { bands.edges_near(fix).map(gap).reduce(f64::min) } else { None };
                all.push(Gap {
                    step: (fix.along / step_length) as usize,
                    distance: least.unwrap_or(0.0),
                });
            }
        }
        all.sort_by_key(|gap| gap.step);
        let median = |own: &[Gap]| {
            let step = own[0].step;
            let first = all.partition_point(|gap| gap.step + 1 < step);
            let near = all[first..].iter().take_while(|gap| gap.step <= step + 1);
            let mut distances: Vec<f64> = near.map(|gap| gap.distance).collect();
            let middle = (distances.len() - 1) / 2;
            Gap { step, distance: *distances.select_nth_unstable_by(middle, f64::total_cmp).1 }
        };
        Ok(Self { gaps: all.chunk_by(|a, b| a.step == b.step).map(median).collect(), step_length })
    }

    /// At the length `along` the route.
    pub fn at(&self, along: f64) -> f64 {
        let step = (along / self.step_length) as usize;
        self.gaps
            .binary_search_by_key(&step, |gap| gap.step)
            .map_or(0.0, |index| self.gaps[index].distance)
    }
}
