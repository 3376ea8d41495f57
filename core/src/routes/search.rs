//! Choosing routes: greedily at first, and then by taking some out and looking for better ones.
//!
//! Climbs run side by side against the same ledger, each with its own seed, and their results are taken
//! in one by one. So the routes do not depend on the number of threads.

use fastrand::Rng;

use super::climb::{Climber, Scored, Seed};
use super::ledger::{Ledger, Trial};
use super::traffic::{Candidate, Traffic};
use crate::frechet::{Kernel, Sweep};
use crate::geometry::{Point, Span, merge, subtract};
use crate::{Control, Result};

/// The climbs of one batch do not see each other, so they are at most this share of the routes.
const BATCH_SHARE: usize = 6;
/// A climbed route that keeps this share of its gain is not in the way of those taken before it.
const UNDISTURBED: f64 = 0.85;
/// After this many batches in a row that add no route, none is taken to be left.
const MOST_FAILURES: usize = 3;
/// With fewer simplified vertices than this, more rounds still take no time to speak of.
const SMALL_INPUT: usize = 10_000;
/// The routes whose changes are tried side by side.
const REVISED_AT_ONCE: usize = 8;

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

pub(super) struct Search<'a, const D: usize> {
    traffic: &'a Traffic<'a, D>,
    ledger: Ledger<'a>,
    /// By their number in the ledger. The routes that were given have the first numbers and no entry.
    slots: Vec<Option<Chosen<D>>>,
    /// The best drafts that were not taken.
    spare: Vec<Scored<D>>,
    rng: Rng,
    total: f64,
    explained: f64,
}

impl<'a, const D: usize> Search<'a, D> {
    /// A search for what to add to `fixed`.
    pub fn new(traffic: &'a Traffic<'a, D>, fixed: Vec<Vec<Point<D>>>, seed: u64) -> Result<Self> {
        traffic
            .control
            .claim(traffic.weights.len() * (Ledger::TRAJECTORY_BYTES + 4 * size_of::<Seed>()))?;
        let extents = (0..traffic.weights.len()).map(|line| traffic.extent(line).length());
        let longest = extents.fold(0.0, f64::max);
        traffic.control.claim(rayon::current_num_threads() * traffic.legs.bytes(longest))?;
        let mut search = Self {
            traffic,
            ledger: Ledger::new(&traffic.weights, traffic.rules.min_length),
            slots: Vec::new(),
            spare: Vec::new(),
            rng: Rng::with_seed(seed),
            total: traffic.total(),
            explained: 0.0,
        };
        for vertices in fixed {
            traffic.control.check()?;
            let sweep = &mut Sweep::new(Kernel::default(), traffic.control);
            let route = traffic.candidate(vertices, traffic.radius, sweep);
            traffic.control.claim(route.bytes())?;
            search.explained += search.ledger.add(search.slots.len(), &route.rides);
            search.slots.push(None);
        }
        Ok(search)
    }

    /// The vertices of the new routes, and how well the search takes all to explain the travel.
    pub fn run(mut self) -> Result<(Vec<Vec<Point<D>>>, Fit)> {
        let (most, plan) = (self.traffic.goal.max_routes, self.traffic.plan);
        self.fill(most, MOST_FAILURES)?;
        let is_small = self.traffic.index.lines.len() < SMALL_INPUT && plan.rounds > 1;
        let rounds = if is_small { plan.rounds * 7 / 4 } else { plan.rounds };
        for round in 0..rounds {
            let cooling = (1.0 - (round + 2) as f64 / rounds as f64).max(0.0);
            self.revise(plan.daring * cooling * self.explained / self.live().len().max(1) as f64)?;
            // A route that is new may prove better than one that is in.
            self.fill(most.saturating_add(1 + most / 10), 1)?;
            self.drop_copies()?;
            self.drop_weakest(most)?;
        }
        if plan.is_tidy {
            self.tidy()?;
            self.drop_copies()?;
        }
        let fit = self.fit();
        Ok((self.slots.into_iter().flatten().map(|chosen| chosen.route.vertices).collect(), fit))
    }

    fn fit(&self) -> Fit {
        if self.explained <= 0.0 {
            return Fit::default();
        }
        let one_pass = |chosen: &Chosen<D>| {
            let rides = &chosen.route.rides;
            let travel: f64 = rides.iter().map(|ride| ride.travel.length()).sum();
            (travel / rides.len().max(1) as f64 - self.traffic.rules.min_length).max(0.0)
        };
        let first_passes: f64 = self.slots.iter().flatten().map(one_pass).sum();
        Fit {
            explained: self.explained / self.total,
            repeated: (self.explained - first_passes).max(0.0) / self.total,
            pass_length: self.explained / self.ledger.used_passes().max(1) as f64,
        }
    }

    fn live(&self) -> Vec<usize> {
        (0..self.slots.len()).filter(|&slot| self.slots[slot].is_some()).collect()
    }

    fn route(&self, slot: usize) -> Option<&Candidate<D>> {
        self.slots.get(slot)?.as_ref().map(|chosen| &chosen.route)
    }

    fn report(&self, phase: &'static str) {
        self.traffic.control.report(phase, self.explained / self.total, self.live().len());
    }

    /// Takes the routes in `old` out and `new` in, if that gains more than `least`.
    fn exchange(&mut self, old: &[usize], new: Vec<Candidate<D>>, least: f64) -> Result<bool> {
        let (mut trial, mut change) = (self.ledger.trial(), 0.0);
        for &slot in old {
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

    /// Adds routes until there are `most`, or `patience` batches in a row find none.
    fn fill(&mut self, most: usize, patience: usize) -> Result<()> {
        let (traffic, mut failures) = (self.traffic, 0);
        while let mut count = self.live().len()
            && count < most
            && failures < patience
        {
            let climbs = 2 + count / BATCH_SHARE;
            let mut climbed =
                self.climb_drafts(climbs, if count == 0 || failures > 0 { 4 } else { 1 })?;
            climbed.sort_by(|a, b| b.0.total_cmp(&a.0));
            // Taking a poor route early would stand in the way of a good one.
            let floor = climbed
                .first()
                .map_or(0.0, |best| UNDISTURBED * best.0 / if count < 16 { 1.0 } else { 2.0 });
            failures += 1;
            for (gain, route) in climbed {
                let least = (UNDISTURBED * gain).max(floor).max(traffic.goal.least_gain);
                if count < most && self.exchange(&[], vec![route.clone()], least)? {
                    (count, failures) = (count + 1, 0);
                } else {
                    self.spare.push((gain, route));
                }
            }
            self.report("drafting");
        }
        Ok(())
    }

    /// Climbs the best `count` among the spare drafts and new ones, `breadth` times as many as usual.
    fn climb_drafts(&mut self, count: usize, breadth: usize) -> Result<Vec<Scored<D>>> {
        let (traffic, trial) = (self.traffic, self.ledger.trial());
        let scratch = &traffic.control.scoped();
        let open = Open::on(0..traffic.weights.len(), traffic, &trial);
        let seeds: Vec<(Seed, u64)> = (0..breadth * count * traffic.plan.drafts)
            .filter_map(|_| Some((open.seed(&mut self.rng)?, self.rng.u64(..))))
            .collect();
        let draft = |&(seed, chance): &(Seed, u64)| {
            scratch.check()?;
            let draft = Climber::new(traffic, chance).draft(seed, &trial);
            scratch.claim(draft.1.bytes() / 2).map(|()| draft)
        };
        let mut drafts: Vec<Scored<D>> = scratch.map(&seeds, draft)?;
        scratch.map(&mut self.spare, |(gain, spare)| {
            let is_copy = trial.is_copy(None, &spare.rides);
            *gain = if is_copy { 0.0 } else { trial.gains(&spare.rides).sum() };
            Ok(())
        })?;
        scratch.claim(self.spare.iter().map(|spare| spare.1.bytes() / 2).sum())?;
        drafts.append(&mut self.spare);
        drafts.retain(|draft| draft.0 > 0.0);
        drafts.sort_by(|a, b| b.0.total_cmp(&a.0));

        // Drafts of one road would all climb to the same route.
        let (mut taken, mut starts) = (self.ledger.trial(), Vec::new());
        for draft in drafts {
            if starts.len() < count && taken.gains(&draft.1.rides).sum::<f64>() >= draft.0 / 2.0 {
                taken.add(usize::MAX, &draft.1.rides);
                starts.push((draft, self.rng.u64(..)));
            } else if self.spare.len() < 16 * count {
                self.spare.push(draft);
            }
        }
        let climb = |(draft, chance)| {
            Climber::new(traffic, chance).climb(draft, traffic.plan.moves, &trial)
        };
        scratch.map(starts, climb)
    }

    /// Tries for each route to do better without it, or without it and a neighbour.
    fn revise(&mut self, allowed_loss: f64) -> Result<()> {
        let mut order = self.live();
        self.rng.shuffle(&mut order);
        for slots in order.chunks(REVISED_AT_ONCE.max(order.len() / 16)) {
            let tasks: Vec<(usize, u64)> =
                slots.iter().map(|&slot| (slot, self.rng.u64(..))).collect();
            let revisions: Vec<_> =
                self.traffic.control.map(tasks, |(slot, chance)| self.revision(slot, chance))?;
            for (old, new) in revisions.into_iter().flatten() {
                let saving = (new.len() as f64 - old.len() as f64) * self.traffic.goal.least_gain;
                let loss = if old.len() > 1 { allowed_loss * self.rng.f64() } else { 0.0 };
                self.exchange(&old, new, saving - loss)?;
            }
            self.report("revising");
        }
        Ok(())
    }

    /// Exchanges to try in turn for the route in `slot`: a bold one, and a mere climb.
    fn revision(&self, slot: usize, chance: u64) -> Result<Vec<(Vec<usize>, Vec<Candidate<D>>)>> {
        let Some(route) = self.route(slot) else { return Ok(Vec::new()) };
        let (traffic, mut climber) = (self.traffic, Climber::new(self.traffic, chance));
        let (plan, mut trial) = (traffic.plan, self.ledger.trial());
        let neighbour = climber.rng.choice(&route.rides).and_then(|ride| {
            let passes = &trial.account(ride.trajectory).passes;
            let touches = |pass: &&(Span, usize)| {
                pass.1 != slot && pass.0.meet(ride.travel).length() > -traffic.rules.min_length
            };
            let other = climber.rng.choice(passes.iter().filter(touches).collect::<Vec<_>>())?.1;
            Some((other, self.route(other)?))
        });
        trial.remove(slot, &route.rides);
        let start = (trial.gains(&route.rides).sum(), route.clone());
        let (_, climbed) = climber.climb(start, plan.moves, &trial)?;

        let mut old = vec![(slot, route)];
        if let Some((other, route)) = neighbour.filter(|_| climber.rng.u8(0..3) > 0) {
            trial.remove(other, &route.rides);
            old.push((other, route));
        }
        let mut lines: Vec<usize> =
            old.iter().flat_map(|old| &old.1.rides).map(|ride| ride.trajectory).collect();
        lines.sort_unstable();
        lines.dedup();
        let mut new = Vec::new();
        while new.len() < old.len() {
            let open = Open::on(lines.iter().copied(), traffic, &trial);
            let mut starts = Vec::new();
            for _ in 0..plan.drafts {
                traffic.control.check()?;
                starts.extend(open.seed(&mut climber.rng).map(|seed| climber.draft(seed, &trial)));
            }
            // The first is new in any case. The second may be an old one, or lie elsewhere.
            let known =
                old.iter().map(|old| old.1).chain(self.spare.iter().take(4).map(|spare| &spare.1));
            let known = known.filter(|_| !new.is_empty());
            starts.extend(known.map(|route| (trial.gains(&route.rides).sum(), route.clone())));
            let Some(start) = starts.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            let (gain, route) = climber.climb(start, plan.moves, &trial)?;
            if gain <= traffic.goal.least_gain {
                break;
            }
            trial.add(usize::MAX, &route.rides);
            new.push(route);
        }
        Ok(vec![(old.iter().map(|old| old.0).collect(), new), (vec![slot], vec![climbed])])
    }

    /// What would be lost without the route in `slot`.
    fn loss(&self, slot: usize) -> f64 {
        self.route(slot).map_or(0.0, |route| -self.ledger.trial().remove(slot, &route.rides))
    }

    /// Drops the routes that have become copies of later ones, the most needless first.
    fn drop_copies(&mut self) -> Result<()> {
        let is_copy = |search: &Self, slot: usize| {
            let trial = search.ledger.trial();
            search.route(slot).is_some_and(|route| trial.is_copy(Some(slot), &route.rides))
        };
        let mut copies = self.live();
        copies.retain(|&slot| is_copy(self, slot));
        let mut losses: Vec<(f64, usize)> =
            self.traffic.control.map(copies, |slot| Ok((self.loss(slot), slot)))?;
        losses.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, slot) in losses {
            self.traffic.control.check()?;
            if is_copy(self, slot) {
                self.exchange(&[slot], Vec::new(), f64::NEG_INFINITY)?;
            }
        }
        Ok(())
    }

    /// Drops the routes that add too little, and the weakest beyond `most`.
    fn drop_weakest(&mut self, most: usize) -> Result<()> {
        let mut losses: Vec<(f64, usize)> =
            self.traffic.control.map(self.live(), |slot| Ok((self.loss(slot), slot)))?;
        loop {
            self.traffic.control.check()?;
            losses.sort_by(|a, b| b.0.total_cmp(&a.0));
            let Some((known, slot)) = losses.pop() else { return Ok(()) };
            // Losses only grow as routes go.
            let now = self.loss(slot);
            if now > known && losses.last().is_some_and(|next| next.0 < now) {
                losses.push((now, slot));
            } else if losses.len() >= most || now <= self.traffic.goal.least_gain {
                self.exchange(&[slot], Vec::new(), f64::NEG_INFINITY)?;
            } else {
                return Ok(());
            }
        }
    }

    fn tidy(&mut self) -> Result<()> {
        let tidy = |slot: usize| {
            let (route, mut trial) = (self.route(slot)?, self.ledger.trial());
            trial.remove(slot, &route.rides);
            Some(
                Climber::new(self.traffic, slot as u64)
                    .tidy(route, &trial)
                    .map(|route| (slot, route)),
            )
        };
        let tidied: Vec<_> =
            self.traffic.control.map(self.live(), |slot| tidy(slot).transpose())?;
        for (slot, route) in tidied.into_iter().flatten() {
            self.traffic.control.check()?;
            self.exchange(&[slot], vec![route], f64::NEG_INFINITY)?;
        }
        Ok(())
    }
}

/// Spans of travel from which to draw seeds, each with the running total of their weights.
struct Open(Vec<(usize, Span, f64)>);

impl Open {
    /// What no route covers on `lines`. The lines themselves count a little, for the tolls that one
    /// long route would save.
    fn on<const D: usize>(
        lines: impl Iterator<Item = usize>,
        traffic: &Traffic<D>,
        trial: &Trial,
    ) -> Self {
        let (mut spans, mut total, toll) = (Vec::new(), 0.0, traffic.rules.min_length);
        for line in lines {
            let (whole, account) = (traffic.extent(line), trial.account(line));
            let mut covered: Vec<Span> = account.passes.iter().map(|pass| pass.0).collect();
            merge(&mut covered);
            let tolls = covered.iter().map(|span| span.length()).sum::<f64>() - account.worth;
            let gaps = subtract(&[whole], &covered)
                .into_iter()
                .map(|gap| (gap, gap.length() - toll / 2.0));
            for (span, worth) in gaps.chain([(whole, tolls - toll)]).filter(|gap| gap.1 > 0.0) {
                total += worth * traffic.weights[line];
                spans.push((line, span, total));
            }
        }
        Self(spans)
    }

    fn seed(&self, rng: &mut Rng) -> Option<Seed> {
        let drawn = rng.f64() * self.0.last()?.2;
        let &(line, open, _) = self.0.get(self.0.partition_point(|span| span.2 <= drawn))?;
        Some(Seed { line, travel: open.start + rng.f64() * open.length(), open })
    }
}
