//! The rides by which routes are judged.

use crate::Result;
use crate::job::matching::Surveyed;
use crate::job::matching::batch::shuffled;
use crate::job::objective::Draft;
use crate::routes::{Choice, Goal, RIDE_BYTES, Ride};

/// The rides of the pending trajectories, or of a sample of them.
pub struct Evidence {
    /// For each route, in the order of the trajectories.
    pub rides: Vec<Vec<Ride>>,
    /// When each of those arrived, if its trajectory has times.
    pub arrivals: Vec<Vec<Option<f64>>>,
    /// Scaled up, so that gains are those on all trajectories.
    pub weights: Vec<f64>,
    /// What a pass costs.
    pub toll: f64,
}

impl Evidence {
    /// Takes as many pending trajectories as half of the budget holds.
    pub fn new(Draft { context, centers, matches, .. }: &Draft) -> Result<Self> {
        let size = |trajectory: Result<Surveyed>| Ok(1 + trajectory?.survey.passes.len());
        let rides = matches.pending.values().map(size).sum::<Result<usize>>()?;
        let stride = (rides * RIDE_BYTES).div_ceil(context.available() / 2).max(1) as u64;
        let mut evidence = Self {
            rides: vec![Vec::new(); centers.len()],
            arrivals: vec![Vec::new(); centers.len()],
            weights: Vec::new(),
            toll: context.rules.min_length,
        };
        for pending in matches.pending.values() {
            let pending = pending?;
            if !shuffled(&pending, 1).is_multiple_of(stride) {
                continue;
            }
            let trajectory = evidence.weights.len();
            evidence.weights.push(pending.weight() * stride as f64);
            for (pass, travel) in pending.survey.passes.iter().zip(pending.survey.travels()) {
                let arrival = pass.times.map(|[_, end]| end).filter(|end| end.is_finite());
                evidence.rides[pass.center].push(Ride { trajectory, travel });
                evidence.arrivals[pass.center].push(arrival);
            }
        }
        Ok(evidence)
    }

    pub fn choice(&self, goal: Goal) -> Choice<'_> {
        Choice {
            rides: &self.rides,
            weights: &self.weights,
            min_length: self.toll,
            least_gain: goal.least_gain,
            most: goal.max_routes,
        }
    }
}
