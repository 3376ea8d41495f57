//! Adding routes greedily, a batch of climbs at a time.

use fastrand::Rng;

use super::{Exchange, NO_SLOT, Search};
use crate::routes::candidate::Candidate;
use crate::routes::climb::Climber;
use crate::routes::seeds::{Seed, Seeds};
use crate::routes::tuning::{
    BATCH_FLOOR, DISTINCT_SHARE, FIRST_ROUTES, LEAST_CLIMBS, ROUTES_PER_CLIMB, SPARES_PER_CLIMB,
    UNDISTURBED, WIDE_DRAFTING,
};
use crate::{Control, Result};

impl<const D: usize> Search<'_, D> {
    /// Adds routes until there are `most`, or `patience` batches in a row find none.
    pub(super) fn fill(&mut self, most: usize, patience: usize) -> Result<()> {
        let (traffic, mut failures) = (self.traffic, 0);
        while let mut count = self.live().len()
            && count < most
            && failures < patience
        {
            let scratch = &traffic.control.scoped();
            let climbs = LEAST_CLIMBS + count / ROUTES_PER_CLIMB;
            let breadth = if count == 0 || failures > 0 { WIDE_DRAFTING } else { 1 };
            let drafts = self.drafts(breadth * climbs * traffic.plan.drafts, scratch)?;
            let starts = self.distinct(drafts, climbs);
            let climbed = self.climbed(starts)?;

            // Taking a poor route early would stand in the way of a good one.
            let best = climbed.first().map_or(0.0, |best| best.gain);
            let floor = best * if count < FIRST_ROUTES { 1.0 } else { BATCH_FLOOR };
            failures += 1;
            for route in climbed {
                let least = (UNDISTURBED * route.gain.max(floor)).max(traffic.goal.least_gain);
                let addition = Exchange { old: Vec::new(), new: vec![route.clone()] };
                if count < most && self.exchange(addition, least)? {
                    (count, failures) = (count + 1, 0);
                } else {
                    self.spares.push(route);
                }
            }
            self.report("drafting");
        }
        Ok(())
    }

    /// Those that gain among the spares and `count` new drafts, the best first. `scratch` holds their memory.
    fn drafts(&mut self, count: usize, scratch: &Control) -> Result<Vec<Candidate<D>>> {
        let (traffic, trial) = (self.traffic, self.ledger.trial());
        let seeds = Seeds::on(0..traffic.weights.len(), traffic, &trial);
        let tasks: Vec<(Seed, Rng)> = (0..count)
            .filter_map(|_| Some((seeds.draw(&mut self.rng)?, self.rng.fork())))
            .collect();
        let mut drafts = scratch.map(tasks, |(seed, mut rng)| {
            let draft = Climber::draft(traffic, &trial, seed, &mut rng)?;
            scratch.claim(draft.bytes() / 2).map(|()| draft)
        })?;
        scratch.map(&mut self.spares, |spare| {
            let is_copy = trial.is_copy(None, &spare.rides);
            spare.gain = if is_copy { 0.0 } else { trial.gains(&spare.rides).sum() };
            scratch.claim(spare.bytes() / 2)
        })?;
        drafts.append(&mut self.spares);
        drafts.retain(|draft| draft.gain > 0.0);
        drafts.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        Ok(drafts)
    }

    /// The first `count` of `drafts` that explain different travel. The next best become the spares.
    ///
    /// Drafts of one road would all climb to the same route.
    fn distinct(&mut self, drafts: Vec<Candidate<D>>, count: usize) -> Vec<Candidate<D>> {
        let (mut trial, mut distinct) = (self.ledger.trial(), Vec::new());
        for draft in drafts {
            let is_distinct =
                || trial.gains(&draft.rides).sum::<f64>() >= DISTINCT_SHARE * draft.gain;
            if distinct.len() < count && is_distinct() {
                trial.add(NO_SLOT, &draft.rides);
                distinct.push(draft);
            } else if self.spares.len() < SPARES_PER_CLIMB * count {
                self.spares.push(draft);
            }
        }
        distinct
    }

    /// Where a climb from each of `starts` leads, the best first.
    fn climbed(&mut self, starts: Vec<Candidate<D>>) -> Result<Vec<Candidate<D>>> {
        let (traffic, trial) = (self.traffic, self.ledger.trial());
        let tasks: Vec<_> = starts.into_iter().map(|start| (start, self.rng.fork())).collect();
        let climb = |(start, mut rng)| Climber::climb(traffic, &trial, start, &mut rng);
        let mut climbed = traffic.control.map(tasks, climb)?;
        climbed.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        Ok(climbed)
    }
}
