//! A set of routes, and what it would lose without each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::evidence::Evidence;
use crate::geometry::Span;
use crate::routes::{Ride, best_set};
use crate::{Control, Result};

/// Sums of travel round, so a loss below this share of a trajectory's worth is none.
const SPECK: f64 = 1e-9;

pub struct Lineup<'a> {
    evidence: &'a Evidence,
    /// In the order in which they were given.
    pub routes: Vec<usize>,
    /// For each trajectory, the travel of its passes on those, each with its route.
    passes: Vec<Vec<(Span, usize)>>,
}

impl<'a> Lineup<'a> {
    pub fn new(evidence: &'a Evidence, routes: Vec<usize>) -> Self {
        let mut passes = vec![Vec::new(); evidence.weights.len()];
        for &route in &routes {
            for ride in &evidence.rides[route] {
                passes[ride.trajectory].push((ride.travel, route));
            }
        }
        Self { evidence, routes, passes }
    }

    /// What the routes explain together.
    pub fn score(&self) -> f64 {
        (0..self.passes.len()).map(|trajectory| self.worth(trajectory, None)).sum()
    }

    /// What would be lost without `route`.
    pub fn loss(&self, route: usize) -> f64 {
        self.losses(route).map(|(_, loss)| loss).sum()
    }

    /// The same for each trajectory that follows `route`, with its rides.
    pub fn losses(&self, route: usize) -> impl Iterator<Item = (&[Ride], f64)> {
        self.evidence.rides[route].chunk_by(|a, b| a.trajectory == b.trajectory).map(move |own| {
            let worth = self.worth(own[0].trajectory, None);
            let loss = worth - self.worth(own[0].trajectory, Some(route));
            (own, if loss > SPECK * worth { loss } else { 0.0 })
        })
    }

    pub fn remove(&mut self, route: usize) {
        self.routes.retain(|&other| other != route);
        for ride in &self.evidence.rides[route] {
            self.passes[ride.trajectory].retain(|&(_, other)| other != route);
        }
    }

    /// Removes the routes whose loss is no more than `least`, one at a time, since each that goes leaves more to
    /// the others. The first is the one whose loss is smallest once that is multiplied by its `favour`.
    pub fn shed(
        &mut self,
        least: f64,
        favour: impl Fn(usize) -> f64,
        control: &Control,
    ) -> Result<()> {
        // Among equals the later route goes, so that the earlier one keeps its id.
        let mut heap: BinaryHeap<_> =
            self.routes.iter().map(|&route| (Reverse(0), route)).collect();
        while let Some((Reverse(known), route)) = heap.pop() {
            control.check()?;
            let loss = self.loss(route);
            let priority = (loss * favour(route)).to_bits();
            if loss > least {
                continue;
            } else if priority > known {
                heap.push((Reverse(priority), route));
            } else {
                self.remove(route);
            }
        }
        Ok(())
    }

    fn worth(&self, trajectory: usize, without: Option<usize>) -> f64 {
        let passes = self.passes[trajectory].iter().filter(|&&(_, route)| Some(route) != without);
        let (worth, _) = best_set(passes.map(|&(travel, _)| travel), self.evidence.toll);
        self.evidence.weights[trajectory] * worth
    }
}
