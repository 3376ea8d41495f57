//! Choosing a set of routes.
//!
//! 1. [`fill`] adds routes greedily. It drafts many on unexplained travel, climbs the best, and takes those in.
//! 2. [`revise`] takes each route out, often with a neighbour, and looks for better ones in their place.
//! 3. A few routes too many are added, and [`drop`](mod@drop) removes the copies and the weakest. Steps 2 and 3 repeat.
//! 4. Each route is [finished](super::finish).
//!
//! The ledger always holds exactly the passes of the chosen routes, and changes only in
//! [`exchange`](Search::exchange). Climbs run side by side against the same ledger, each with its own random numbers,
//! and their results are taken in one by one. So the routes do not depend on the number of threads.

mod drop;
mod fill;
mod revise;

use fastrand::Rng;

use super::candidate::{Candidate, Curve};
use super::finish::finished;
use super::fronts::Fronts;
use super::ledger::Ledger;
use super::seeds::Seeds;
use super::traffic::Traffic;
use super::tuning::{EXTRA_ROUTES, MOST_FAILURES};
use crate::geometry::Point;
use crate::{Control, Result};

/// The number in a trial of a route that is not chosen yet.
const NO_SLOT: usize = usize::MAX;

/// How well some routes explain trajectories of equal weight.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Fit {
    /// The share of all travel.
    pub explained: f64,
    /// The same without one pass of each route, since any trip explains itself.
    pub repeated: f64,
    /// The mean of what one pass explains.
    pub pass_length: f64,
}

/// A chosen route with its share of the budget.
struct Chosen<const D: usize> {
    route: Candidate<D>,
    _claim: Control,
}

/// Some routes to take out, and others to put in.
struct Exchange<const D: usize> {
    old: Vec<usize>,
    new: Vec<Candidate<D>>,
}

pub(super) struct Search<'a, const D: usize> {
    traffic: &'a Traffic<'a, D>,
    ledger: Ledger<'a>,
    /// By their number in the ledger. The routes that were given have the first numbers and no entry.
    slots: Vec<Option<Chosen<D>>>,
    /// The best drafts that were not taken.
    spares: Vec<Candidate<D>>,
    rng: Rng,
    /// The weighted travel of all lines, and what the routes explain of it.
    total: f64,
    explained: f64,
}

impl<'a, const D: usize> Search<'a, D> {
    /// A search for what to add to `fixed`.
    pub fn new(traffic: &'a Traffic<'a, D>, fixed: Vec<Vec<Point<D>>>, seed: u64) -> Result<Self> {
        let (lines, control) = (traffic.weights.len(), traffic.control);
        control.claim(lines * (Ledger::TRAJECTORY_BYTES + Seeds::LINE_BYTES))?;
        let longest = (0..lines).map(|line| traffic.extent(line).length()).fold(0.0, f64::max);
        control.claim(rayon::current_num_threads() * traffic.legs.bytes(longest))?;
        let mut search = Self {
            traffic,
            ledger: Ledger::new(&traffic.weights, traffic.rules.min_length),
            slots: Vec::new(),
            spares: Vec::new(),
            rng: Rng::with_seed(seed),
            total: traffic.total(),
            explained: 0.0,
        };
        let mut fronts = Fronts::new(traffic, traffic.radius);
        for vertices in fixed {
            let curve = Curve { vertices, is_reversed: false };
            let spans = fronts.passes(&curve)?;
            let route = traffic.candidate(curve, spans);
            control.claim(route.bytes())?;
            search.explained += search.ledger.add(search.slots.len(), &route.rides);
            search.slots.push(None);
        }
        Ok(search)
    }

    /// The vertices of the new routes, and how well the search takes all to explain the travel.
    pub fn run(mut self) -> Result<(Vec<Vec<Point<D>>>, Fit)> {
        let (most, plan) = (self.traffic.goal.max_routes, self.traffic.plan);
        self.fill(most, MOST_FAILURES)?;
        for round in 0..plan.revisions {
            // As in simulated annealing, less may be lost in each round, and nothing in the last two.
            let cooling = (1.0 - (round + 2) as f64 / plan.revisions as f64).max(0.0);
            let mean_gain = self.explained / self.live().len().max(1) as f64;
            self.revise(plan.allowed_loss * cooling * mean_gain)?;
            // A route that is new may prove better than one that is in.
            self.fill(most.saturating_add(1 + (EXTRA_ROUTES * most as f64) as usize), 1)?;
            self.drop_copies()?;
            self.drop_weakest(most)?;
        }
        if plan.finishes {
            self.finish()?;
            self.drop_copies()?;
        }
        let fit = self.fit();
        let routes = self.slots.into_iter().flatten();
        Ok((routes.map(|chosen| chosen.route.curve.vertices).collect(), fit))
    }

    fn finish(&mut self) -> Result<()> {
        let finish = |(slot, route): (usize, &Candidate<D>)| {
            let (mut trial, rng) = (self.ledger.trial(), Rng::with_seed(slot as u64));
            trial.remove(slot, &route.rides);
            let route = finished(self.traffic, &trial, route.clone(), rng)?;
            Ok(Exchange { old: vec![slot], new: vec![route] })
        };
        for exchange in self.traffic.control.map(self.routes(), finish)? {
            self.traffic.control.check()?;
            self.exchange(exchange, f64::NEG_INFINITY)?;
        }
        Ok(())
    }

    fn fit(&self) -> Fit {
        if self.explained <= 0.0 {
            return Fit::default();
        }
        let one_pass = |(_, route): (usize, &Candidate<D>)| {
            let travel: f64 = route.rides.iter().map(|ride| ride.travel.length()).sum();
            (travel / route.rides.len().max(1) as f64 - self.traffic.rules.min_length).max(0.0)
        };
        let first_passes: f64 = self.routes().map(one_pass).sum();
        Fit {
            explained: self.explained / self.total,
            repeated: (self.explained - first_passes).max(0.0) / self.total,
            pass_length: self.explained / self.ledger.used_passes().max(1) as f64,
        }
    }

    /// The chosen routes, each after its slot.
    fn routes(&self) -> impl Iterator<Item = (usize, &Candidate<D>)> {
        (0..self.slots.len()).filter_map(|slot| Some((slot, self.route(slot)?)))
    }

    /// The slots that hold a route.
    fn live(&self) -> Vec<usize> {
        self.routes().map(|(slot, _)| slot).collect()
    }

    fn route(&self, slot: usize) -> Option<&Candidate<D>> {
        self.slots.get(slot)?.as_ref().map(|chosen| &chosen.route)
    }

    fn report(&self, phase: &'static str) {
        self.traffic.control.report(phase, self.explained / self.total, self.live().len());
    }

    /// Makes the exchange if its old routes are all still there, and it gains more than `least`.
    fn exchange(&mut self, Exchange { old, new }: Exchange<D>, least: f64) -> Result<bool> {
        let (mut trial, mut change) = (self.ledger.trial(), 0.0);
        for &slot in &old {
            let Some(route) = self.route(slot) else { return Ok(false) };
            change += trial.remove(slot, &route.rides);
        }
        for (route, slot) in new.iter().zip(self.slots.len()..) {
            change += trial.add(slot, &route.rides);
        }
        if change <= least {
            return Ok(false);
        }
        self.ledger.apply(trial.into_changes());
        self.explained += change;
        old.iter().for_each(|&slot| self.slots[slot] = None);
        for route in new {
            let claim = self.traffic.control.scoped();
            claim.claim(route.bytes())?;
            self.slots.push(Some(Chosen { route, _claim: claim }));
        }
        Ok(true)
    }
}
