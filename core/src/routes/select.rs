//! Ordering given routes by what each adds, and dropping those that add too little.

use super::ledger::{Ledger, Ride};
use crate::index::LazyGreedy;
use crate::{Control, Result};

/// `asked`, unless that is above 0 but less than `min_length` on the lightest trajectory.
pub(super) fn least_gain(asked: f64, min_length: f64, weights: &[f64]) -> f64 {
    let lightest = weights.iter().copied().filter(|&weight| weight > 0.0).reduce(f64::min);
    if asked > 0.0 { asked.max(min_length * lightest.unwrap_or(0.0)) } else { 0.0 }
}

/// Candidates with their true passes, to choose among.
pub(crate) struct Choice<'a> {
    /// The rides of each candidate.
    pub rides: &'a [Vec<Ride>],
    /// The weight of each trajectory.
    pub weights: &'a [f64],
    /// The toll for a pass.
    pub min_length: f64,
    /// What a route must add. It must add something in any case.
    pub least_gain: f64,
    pub most: usize,
}

impl Choice<'_> {
    /// All of `kept` and then some of `among`, each with what it adds to those before it.
    ///
    /// The next is the one that adds the most once that is multiplied by its `favour`.
    pub fn greedy(
        &self,
        kept: &[usize],
        among: impl Iterator<Item = usize>,
        favour: impl Fn(usize) -> f64,
        control: &Control,
    ) -> Result<Vec<(usize, f64)>> {
        let control = &control.scoped();
        control.claim(self.weights.len() * Ledger::TRAJECTORY_BYTES)?;
        let (mut ledger, mut chosen) = (Ledger::new(self.weights, self.min_length), Vec::new());
        chosen.extend(kept.iter().map(|&route| (route, ledger.add(route, &self.rides[route]))));
        let least_gain = least_gain(self.least_gain, self.min_length, self.weights);
        let mut queue = LazyGreedy::new(among);
        while chosen.len() < self.most {
            let favoured_gain = |route: usize| {
                let mut trial = ledger.trial();
                if trial.is_copy(Some(route), &self.rides[route]) {
                    return None;
                }
                let gain = trial.add(route, &self.rides[route]);
                // Sums of travel round, so a gain of nothing can come out as a speck.
                let counts = gain >= least_gain && gain > 1e-9 * self.travel_of(route);
                counts.then(|| gain * favour(route))
            };
            let Some(taken) = queue.take_best(favoured_gain, control)? else { break };
            let route = taken.candidate;
            chosen.push((route, ledger.add(route, &self.rides[route])));
        }
        Ok(chosen)
    }

    /// The routes of [`greedy`](Self::greedy), and what they explain together.
    pub fn after(
        &self,
        kept: &[usize],
        among: impl Iterator<Item = usize>,
        favour: impl Fn(usize) -> f64,
        control: &Control,
    ) -> Result<(Vec<usize>, f64)> {
        let chosen = self.greedy(kept, among, favour, control)?;
        Ok((chosen.iter().map(|route| route.0).collect(), chosen.iter().map(|route| route.1).sum()))
    }

    fn travel_of(&self, route: usize) -> f64 {
        self.rides[route]
            .iter()
            .map(|ride| ride.travel.length() * self.weights[ride.trajectory])
            .sum()
    }
}
