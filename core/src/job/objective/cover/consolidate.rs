//! Winning back what batches cost.
//!
//! Centers from different batches overlap, and those of a sample are too long for the trajectories that
//! it missed. So neighbouring new centers are searched again, on just what no other center covers. That
//! is a small part of the traffic, and replacing them keeps the cover whole.

use std::collections::HashMap;

use fastrand::Rng;

use super::gaps::{Start, batch_capacity, cover_batch};
use crate::cover::{Effort, Method, Request};
use crate::geometry::{Trajectory, Vertex};
use crate::job::centers::Centers;
use crate::job::matching::batch::{Wanted, points_of, smaller_batch};
use crate::job::objective::Draft;
use crate::{Error, Result};

/// One round's gain is much a matter of luck, so they end once this many together gain too little.
const PATIENCE: usize = 12;
/// Too little is less than this share of the centers.
const LEAST_GAIN: f64 = 0.02;
/// The points that one unit of effort may read, for a table that fills one batch.
const READING: f64 = 1e6;
/// More batches cost more centers, but ever fewer, so the reading grows with this power of their number.
const READING_GROWTH: f64 = 2.0 / 3.0;
/// A region's trajectories would fill this many batches. Most of that is left to its busiest centers.
const REGION_BATCHES: f64 = 3.0;
/// One round in so many has regions small enough that their busiest centers get a turn too.
const FULL_ROUNDS: usize = 4;
/// At `balanced`, a region gets this share of a single call's work, times the square root of the number of
/// batches: where they are few, they have cost little.
const WORK_FOR_ONE_BATCH: f64 = 0.25;
/// Beyond this share, another round gains more than a longer one.
const MOST_WORK: f64 = 0.5;
/// Matching a point costs about this share of searching on it.
const MATCHING_COST: f64 = 0.08;

/// How each region is searched.
struct Search {
    request: Request,
    /// The share of the usual work.
    work: f64,
}

/// The points that consolidation may read. The paper's methods cannot start from given centers.
pub(super) fn allowance(draft: &Draft, request: &Request) -> f64 {
    let readings = match request.method {
        Method::Search(Effort::Fast) => 0.5,
        Method::Search(Effort::Balanced) => 1.0,
        Method::Search(Effort::Thorough) => 9.0,
        _ => 0.0,
    };
    readings * READING * batches(draft).powf(READING_GROWTH)
}

/// The number of batches that the pending trajectories would fill.
fn batches(draft: &Draft) -> f64 {
    draft.matches.sums.points as f64 / batch_capacity(&draft.context) as f64
}

/// Replaces new centers by fewer, in rounds, for as long as that pays.
pub(super) fn consolidate(draft: &mut Draft, request: &Request) -> Result<()> {
    let points = draft.matches.sums.points as f64;
    let allowance = allowance(draft, request);
    // Many rounds gain more than a thorough search of each batch does.
    let (effort, work) = match request.method {
        Method::Search(Effort::Fast) => (Effort::Fast, 1.0),
        Method::Search(Effort::Balanced) => {
            (Effort::Balanced, MOST_WORK.min(WORK_FOR_ONE_BATCH * batches(draft).sqrt()))
        }
        _ => (Effort::Balanced, 1.0),
    };
    let search =
        &Search { request: Request { method: Method::Search(effort), ..request.clone() }, work };
    let mut spent = 0.0;
    let mut counts = vec![draft.centers.live().count()];
    while spent < allowance && !has_stalled(&counts) {
        draft.report("consolidating", 0.3 + 0.5 * spent / allowance);
        let regions = regions(draft, counts.len(), allowance)?;
        spent += search_regions(draft, regions, search)? as f64 + MATCHING_COST * points;
        draft.rematch()?;
        counts.push(draft.centers.live().count());
    }
    Ok(())
}

/// `counts` has the number of centers at the start, and after each round.
fn has_stalled(counts: &[usize]) -> bool {
    let now_and_then = counts.last().zip(counts.iter().rev().nth(PATIENCE));
    now_and_then.is_some_and(|(&now, &then)| now as f64 > (1.0 - LEAST_GAIN) * then as f64)
}

/// Searches again in some regions, and returns the points that it read.
fn search_regions(draft: &mut Draft, regions: Vec<Vec<usize>>, search: &Search) -> Result<usize> {
    let capacity = batch_capacity(&draft.context);
    let mut turns = vec![None; draft.centers.len()];
    regions.iter().flatten().zip(0..).for_each(|(&center, turn)| turns[center] = Some(turn));
    let queue = draft.matches.queue(&draft.context, |trajectory| {
        let blocks = trajectory.survey.spans_to_recover(|center| turns[center]);
        blocks.into_iter().map(|(block, turn)| (block, u64::from(turn))).collect()
    })?;
    let mut blocks = queue.iter().peekable();
    // No survey has a pass on those that earlier rounds have deleted.
    let vacant = &mut draft.centers.deleted();
    let mut first_turn = 0;
    let mut read = 0;
    for region in regions {
        // The blocks that fit, and where those of each center end among them.
        let mut wanted = Vec::<Wanted>::new();
        let mut ends = Vec::new();
        let mut points = 0;
        for turn in first_turn..first_turn + region.len() as u64 {
            while let Some(record) =
                blocks.next_if(|next| !next.as_ref().is_ok_and(|((own, _), _)| *own > turn))
            {
                let (_, block) = record?;
                points += block.points;
                wanted.extend((points <= capacity).then_some(block));
            }
            ends.extend((points <= capacity).then_some(wanted.len()));
        }
        first_turn += region.len() as u64;
        read += improve(draft, &region, &wanted, ends, search, vacant)?;
    }
    Ok(read)
}

/// Replaces as many of `region` as fit in a batch by what is no worse. Returns the points read.
fn improve(
    draft: &mut Draft,
    region: &[usize],
    wanted: &[Wanted],
    mut ends: Vec<usize>,
    search: &Search,
    vacant: &mut Vec<usize>,
) -> Result<usize> {
    while let [_, .., end] = ends[..] {
        let (old, wanted) = (&region[..ends.len()], &wanted[..end]);
        let movable = &draft.centers.lines(old.iter().copied());
        let start = Start { fixed: &[], movable, work: search.work };
        let new = match cover_batch(&draft.context, wanted, start, &search.request) {
            Err(Error::OverBudget { .. }) => {
                ends.truncate(
                    ends.partition_point(|&other| other <= smaller_batch(end)).min(ends.len() - 1),
                );
                continue;
            }
            new => new?,
        };
        draft.batches += 1;
        if new.len() <= old.len() {
            replace(&mut draft.centers, old, new, vacant)?;
        }
        return Ok(points_of(wanted));
    }
    Ok(0)
}

/// A center that the search has left as it was need not be matched again. The others take `vacant` indices
/// first, or many rounds would fill a small budget with deleted centers.
fn replace(
    centers: &mut Centers,
    old: &[usize],
    new: Vec<Trajectory>,
    vacant: &mut Vec<usize>,
) -> Result<()> {
    let mut replaced: HashMap<Vec<u8>, usize> =
        centers.ewkb(old.iter().copied()).into_iter().zip(old.iter().copied()).collect();
    let changed: Vec<Trajectory> =
        new.into_iter().filter(|line| replaced.remove(&line.to_ewkb()).is_none()).collect();
    replaced.into_values().for_each(|center| centers.delete(center));
    changed.into_iter().try_for_each(|line| match vacant.pop() {
        Some(center) => centers.add_at(center, line),
        None => centers.add(line),
    })
}

/// Groups of neighbouring new centers, each with its busiest last, so that a region which is too large
/// for a batch can stop before them. Together they read no more than `allowance` points.
fn regions(draft: &Draft, round: usize, allowance: f64) -> Result<Vec<Vec<usize>>> {
    let Draft { context, centers, matches, .. } = draft;
    let mut traffic = vec![0.0; centers.len()];
    for trajectory in matches.pending.values() {
        for pass in trajectory?.survey.passes {
            traffic[pass.center] += pass.extent.span.length();
        }
    }
    let share = if round.is_multiple_of(FULL_ROUNDS) { 1.0 } else { REGION_BATCHES.recip() };
    let reading = allowance.min(share * matches.sums.points as f64);
    let count = (reading / batch_capacity(context) as f64).ceil() as usize;
    let new: Vec<usize> = centers.live_new().collect();
    let drawn = Rng::with_seed(round as u64).choose_multiple(&new, count);
    let seeds: Vec<Vertex> = drawn.iter().map(|&&seed| centers.line(seed).vertices()[0]).collect();

    let mut regions = vec![Vec::new(); seeds.len()];
    for center in new {
        context.control.check()?;
        let line = centers.line(center);
        let distances = seeds.iter().map(|&seed| squared_distance(&line, seed));
        if let Some((nearest, _)) = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) {
            regions[nearest].push(center);
        }
    }
    for region in &mut regions {
        region.sort_by(|&a, &b| traffic[a].total_cmp(&traffic[b]));
    }
    Ok(regions)
}

/// From `point` to the nearest vertex of `line`, in X and Y as they are.
fn squared_distance(line: &Trajectory, point: Vertex) -> f64 {
    let to = |vertex: &Vertex| (vertex.x - point.x).powi(2) + (vertex.y - point.y).powi(2);
    line.vertices().iter().map(to).fold(f64::INFINITY, f64::min)
}
