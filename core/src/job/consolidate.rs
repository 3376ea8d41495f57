//! Winning back what batches cost.
//!
//! Centers from different batches overlap, and those of a sample are too long for the trajectories that
//! it missed. So neighbouring new centers are searched again, on just what no other center covers. That
//! is a small part of the traffic, and replacing them keeps the cover whole.

use std::collections::HashMap;

use fastrand::Rng;

use super::Refresh;
use super::batch::Wanted;
use crate::cover::{Effort, Method, Request};
use crate::geometry::Trajectory;
use crate::{Error, Result};

/// One round's gain is much a matter of luck, so they end once this many together gain too little.
const PATIENCE: usize = 12;
const LEAST_GAIN: f64 = 0.02;
/// The points that one unit of effort may read, for a table that fills one batch. More batches cost more
/// centers, but ever fewer, so this grows with the square root of their number.
const READING: f64 = 1.2e6;
/// A table on shards may still be read for as many points as it has fewer than this.
const SMALL_TABLE: f64 = 3e5;
/// A region's trajectories would fill this many batches. Most of that is left to its busiest centers.
const REGION_BATCHES: f64 = 3.0;
/// One round in so many has regions small enough that their busiest centers get a turn too.
const FULL_ROUNDS: usize = 4;
/// About the most that the new centers of one region add to the roster in a small budget.
const REGION_BYTES: usize = 2 << 20;
/// Matching a point costs about this share of searching on it.
const MATCHING_COST: f64 = 0.08;

impl Refresh<'_> {
    /// The points that consolidation may read. The paper's methods cannot start from given centers.
    pub(super) fn allowance(&self, request: &Request) -> f64 {
        let points = self.sums().points as f64;
        let batches = points / self.batch_capacity() as f64;
        let readings = match request.method {
            Method::Search(Effort::Fast) => 0.5,
            Method::Search(Effort::Balanced) => 1.0,
            Method::Search(Effort::Thorough) => return 7.0 * READING * batches.sqrt(),
            _ => 0.0,
        };
        // Reading brings a table back from its shards, which only a thorough search is worth.
        let most = if self.table.is_remote() { SMALL_TABLE - points } else { f64::INFINITY };
        most.min(readings * READING * batches.sqrt())
    }

    pub(super) fn consolidate(&mut self, request: &Request) -> Result<()> {
        let (points, allowance) = (self.sums().points as f64, self.allowance(request));
        // Many rounds gain more than a thorough search of each batch does.
        let (effort, work) = match request.method {
            Method::Search(Effort::Fast) => (Effort::Fast, 1.0),
            Method::Search(Effort::Balanced) => (Effort::Balanced, 0.5),
            _ => (Effort::Balanced, 1.0),
        };
        let request = &Request { method: Method::Search(effort), ..request.clone() };
        let (mut spent, mut counts) = (0.0, vec![self.roster.live().count()]);
        while spent < allowance && self.has_room_for_centers() {
            self.report("consolidating", 0.3 + 0.5 * spent / allowance);
            let regions = self.regions(counts.len(), allowance)?;
            spent +=
                self.consolidate_round(regions, request, work)? as f64 + MATCHING_COST * points;
            self.match_pending()?;
            counts.push(self.roster.live().count());
            if let [.., now] = counts[..]
                && counts
                    .iter()
                    .rev()
                    .nth(PATIENCE)
                    .is_some_and(|&then| now as f64 > (1.0 - LEAST_GAIN) * then as f64)
            {
                break;
            }
        }
        Ok(())
    }

    /// The roster keeps the centers that were replaced. They must not crowd out the steps that follow.
    fn has_room_for_centers(&self) -> bool {
        let taken = self.budget.saturating_sub(self.control.available().min(1 << 40) as usize);
        self.roster.unclaimed() + (self.budget / 4).saturating_sub(taken) >= REGION_BYTES
    }

    /// Searches again in some regions, and returns the points that it read.
    fn consolidate_round(
        &mut self,
        regions: Vec<Vec<usize>>,
        request: &Request,
        work: f64,
    ) -> Result<usize> {
        let mut turns = vec![None; self.roster.len()];
        regions.iter().flatten().zip(0..).for_each(|(&center, turn)| turns[center] = Some(turn));
        let queue = self.queue(|trajectory| {
            let blocks = trajectory.survey.spans_to_recover(|center| turns[center]);
            blocks.into_iter().map(|(block, turn)| (block, u64::from(turn)))
        })?;
        let (mut blocks, mut first, mut read) = (queue.iter().peekable(), 0, 0);
        for region in regions {
            if !self.has_room_for_centers() {
                break;
            }
            // The blocks that fit, and where those of each center end among them.
            let (mut wanted, mut ends, mut points) = (Vec::<Wanted>::new(), Vec::new(), 0);
            for turn in first..first + region.len() as u64 {
                while let Some(block) =
                    blocks.next_if(|next| !next.as_ref().is_ok_and(|next| next.0.0 > turn))
                {
                    let (_, block) = block?;
                    points += block.points;
                    wanted.extend((points <= self.batch_capacity()).then_some(block));
                }
                ends.extend((points <= self.batch_capacity()).then_some(wanted.len()));
            }
            first += region.len() as u64;
            read += self.improve(&region, &wanted, ends, request, work)?;
        }
        Ok(read)
    }

    /// Replaces as many of `region` as fit in a batch by what is no worse. Returns the points read.
    fn improve(
        &mut self,
        region: &[usize],
        wanted: &[Wanted],
        mut ends: Vec<usize>,
        request: &Request,
        work: f64,
    ) -> Result<usize> {
        while let [_, .., end] = ends[..] {
            let (movable, wanted) = (&region[..ends.len()], &wanted[..end]);
            let lines = self.roster.lines(movable.iter().copied());
            let better = match self.cover_batch(wanted, (&[], &lines), request, work) {
                Err(Error::OverBudget { .. }) => {
                    ends.truncate(
                        ends.partition_point(|&other| other <= end / 2).min(ends.len() - 1),
                    );
                    continue;
                }
                better => better?,
            };
            self.run.batches += 1;
            if better.len() <= movable.len() {
                self.replace(movable, better)?;
            }
            return Ok(wanted.iter().map(|wanted| wanted.points).sum());
        }
        Ok(0)
    }

    /// A center that the search has left as it was need not be matched again.
    fn replace(&mut self, old: &[usize], new: Vec<Trajectory>) -> Result<()> {
        let known: HashMap<Vec<u8>, usize> =
            self.ewkb(old).into_iter().zip(old.iter().copied()).collect();
        old.iter().for_each(|&center| self.roster[center].is_dropped = true);
        for line in new {
            match known.get(&line.to_ewkb()) {
                Some(&center) => self.roster[center].is_dropped = false,
                None => self.roster.add(line)?,
            }
        }
        Ok(())
    }

    /// Groups of neighbouring new centers, each with its busiest last, so that a region which is too
    /// large for a batch can stop before them. Together they read no more than `allowance` points.
    fn regions(&self, round: usize, allowance: f64) -> Result<Vec<Vec<usize>>> {
        let mut traffic = vec![0.0; self.roster.len()];
        for trajectory in self.pending.values() {
            trajectory?
                .survey
                .passes
                .iter()
                .for_each(|pass| traffic[pass.center] += pass.extent.span.length());
        }
        let (mut rng, centers) =
            (Rng::with_seed(round as u64), self.roster.live_new().collect::<Vec<_>>());
        let share = if round.is_multiple_of(FULL_ROUNDS) { 1.0 } else { REGION_BATCHES.recip() };
        let reading = allowance.min(share * self.sums().points as f64);
        let count = (reading / self.batch_capacity() as f64).ceil() as usize;
        let vertices = |center: usize| self.roster[center].line.vertices();
        let hearts: Vec<_> = rng
            .choose_multiple(&centers, count)
            .into_iter()
            .map(|&center| vertices(center)[0])
            .collect();
        let mut regions = vec![Vec::new(); hearts.len()];
        for center in centers {
            self.control.check()?;
            let distances = hearts.iter().map(|heart| {
                let distances = vertices(center)
                    .iter()
                    .map(|v| (v.x - heart.x).powi(2) + (v.y - heart.y).powi(2));
                distances.fold(f64::INFINITY, f64::min)
            });
            if let Some((region, _)) = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) {
                regions[region].push(center);
            }
        }
        regions
            .iter_mut()
            .for_each(|region| region.sort_by(|&a, &b| traffic[a].total_cmp(&traffic[b])));
        Ok(regions)
    }
}
