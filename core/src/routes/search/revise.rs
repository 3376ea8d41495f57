//! Undoing the mistakes of the greedy choice: take a route or two out, and fill the hole anew.

use fastrand::Rng;

use super::{Exchange, NO_SLOT, Search};
use crate::Result;
use crate::routes::candidate::Candidate;
use crate::routes::climb::Climber;
use crate::routes::ledger::Trial;
use crate::routes::seeds::Seeds;
use crate::routes::tuning::{PAIR_CHANCE, REVISED_AT_ONCE, REVISION_BATCHES, RIVAL_SPARES};

impl<const D: usize> Search<'_, D> {
    /// Tries for each route to do better without it. The exchange of a pair may lose up to `allowed_loss`.
    pub(super) fn revise(&mut self, allowed_loss: f64) -> Result<()> {
        let (traffic, mut order) = (self.traffic, self.live());
        self.rng.shuffle(&mut order);
        for slots in order.chunks(REVISED_AT_ONCE.max(order.len() / REVISION_BATCHES)) {
            let tasks: Vec<_> = slots.iter().map(|&slot| (slot, self.rng.fork())).collect();
            let revisions =
                traffic.control.map(tasks, |(slot, mut rng)| self.revisions(slot, &mut rng))?;
            for exchange in revisions.into_iter().flatten() {
                let more_routes = exchange.new.len() as f64 - exchange.old.len() as f64;
                let loss = if exchange.old.len() > 1 { allowed_loss * self.rng.f64() } else { 0.0 };
                self.exchange(exchange, more_routes * traffic.goal.least_gain - loss)?;
            }
            self.report("revising");
        }
        Ok(())
    }

    /// Exchanges to try in turn for the route in `slot`: for new routes, and for itself after another climb.
    fn revisions(&self, slot: usize, rng: &mut Rng) -> Result<Vec<Exchange<D>>> {
        let Some(route) = self.route(slot) else { return Ok(Vec::new()) };
        let mut trial = self.ledger.trial();
        trial.remove(slot, &route.rides);
        let climbed = Climber::climb(self.traffic, &trial, rescored(route, &trial), rng)?;

        let mut old = vec![slot];
        if rng.f64() < PAIR_CHANCE
            && let Some(other) = self.neighbour(route, &trial, rng)
            && let Some(neighbour) = self.route(other)
        {
            trial.remove(other, &neighbour.rides);
            old.push(other);
        }
        let new = self.replacements(&old, trial, rng)?;
        Ok(vec![Exchange { old, new }, Exchange { old: vec![slot], new: vec![climbed] }])
    }

    /// The slot of a route in `trial` that meets a random pass of `route`, or comes within a toll of it.
    fn neighbour(&self, route: &Candidate<D>, trial: &Trial, rng: &mut Rng) -> Option<usize> {
        let ride = rng.choice(&route.rides)?;
        let passes = trial.account(ride.trajectory).passes.iter();
        let toll = self.traffic.rules.min_length;
        let near: Vec<_> =
            passes.filter(|pass| pass.travel.meet(ride.travel).length() > -toll).collect();
        Some(rng.choice(near)?.route)
    }

    /// As many routes as `old` has, or fewer, for the lines that followed those. `trial` is without them.
    fn replacements(
        &self,
        old: &[usize],
        mut trial: Trial,
        rng: &mut Rng,
    ) -> Result<Vec<Candidate<D>>> {
        let (traffic, mut new) = (self.traffic, Vec::new());
        let old_routes = || old.iter().filter_map(|&slot| self.route(slot));
        let mut lines: Vec<usize> =
            old_routes().flat_map(|route| &route.rides).map(|ride| ride.trajectory).collect();
        lines.sort_unstable();
        lines.dedup();
        while new.len() < old.len() {
            let (seeds, mut starts) =
                (Seeds::on(lines.iter().copied(), traffic, &trial), Vec::new());
            for _ in 0..traffic.plan.drafts {
                let Some(seed) = seeds.draw(rng) else { break };
                starts.push(Climber::draft(traffic, &trial, seed, rng)?);
            }
            // The first is new in any case. The second may be an old one, or lie elsewhere.
            if !new.is_empty() {
                let known = old_routes().chain(self.spares.iter().take(RIVAL_SPARES));
                starts.extend(known.map(|route| rescored(route, &trial)));
            }
            let Some(start) = starts.into_iter().max_by(|a, b| a.gain.total_cmp(&b.gain)) else {
                break;
            };
            let route = Climber::climb(traffic, &trial, start, rng)?;
            if route.gain <= traffic.goal.least_gain {
                break;
            }
            trial.add(NO_SLOT, &route.rides);
            new.push(route);
        }
        Ok(new)
    }
}

fn rescored<const D: usize>(route: &Candidate<D>, trial: &Trial) -> Candidate<D> {
    Candidate { gain: trial.gains(&route.rides).sum(), ..route.clone() }
}
