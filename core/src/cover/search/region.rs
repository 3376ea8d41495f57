//! Covering one region's share of the tracks with fewer centers.
//!
//! This is row weighting local search (Gao, Yao, Weise and Li, 2015) over probe places. The cover
//! is kept one center short. Each step swaps the center that loses least for the candidate that
//! gains most, and the probes left out grow heavier, until a swap takes them in. Probes are
//! added where true gaps turn up, and candidates are climbed under the weights as they come in.

use std::cmp::Reverse;

use super::climb::{Climber, Target};
use super::cost;
use super::probes::Probes;
use super::problem::{Center, Problem};
use crate::Result;
use crate::geometry::{Point, Span, containing, merge, overlapping, subtract};

/// The share of the work after which a missing center is put back, so that the moves so far are kept.
const STRICT_SHARE: f64 = 0.8;
/// The gaps that get a probe at once. Few keep the probes on the hard places.
const NEW_PROBES: usize = 4;
/// Gaps are looked for in this many spans of the demand at once. More spread the probes better.
const GAP_SEARCH_SPANS: usize = 32;
/// A new probe weighs this share of the mean, so that it counts among old ones.
const NEW_WEIGHT: f64 = 0.4;
/// Every so many steps climb a candidate. The others only swap, at a small part of the cost.
const CLIMB_INTERVAL: u64 = 6;
/// The share of climbs that move a chosen center near the probe, rather than swap one in.
const NEIGHBOUR_SHARE: f64 = 0.7;
/// How much farther than the nearest that neighbour may be, so that one is not tried for ever.
const NEIGHBOUR_SPREAD: f64 = 3.0;
/// The share of the other climbs that start from a new draft, which keeps the pool varied.
const DRAFT_SHARE: f64 = 0.5;
/// A climb aims at the probes within this share of its reach...
const TARGET_RANGE: f64 = 0.27;
/// ...and at this many at most, since each costs a sweep in every move.
const MAX_TARGETS: usize = 50;
/// What the gap around a probe pays beside the probe: by length, which gives a climb a slope...
const GAP_LENGTH_PAY: f64 = 0.6;
/// ...and for closing it, which spares a later probe.
const GAP_WHOLE_PAY: f64 = 0.16;

struct Region<'a, const D: usize> {
    climber: Climber<'a, D>,
    demand: &'a [Span],
    probes: Probes<D>,
    pool_limit: usize,
    step: u64,
}

/// The most candidates that a region keeps, and the bytes that they take.
pub(super) fn pool_size<const D: usize>(
    problem: &Problem<D>,
    centers: &[Center<D>],
) -> (usize, usize) {
    let bytes = centers.iter().map(Center::own_bytes).sum::<usize>() / centers.len();
    let limit = (problem.plan.pool * centers.len())
        .min(centers.len() * 2 + problem.plan.pool_bytes / bytes);
    (limit, limit * bytes)
}

/// At most as many centers as `centers` that cover `demand` as they do, found in about `work`.
/// Their spans must lie in `demand`, and the caller claims their [`pool_size`].
pub(super) fn improve<const D: usize>(
    problem: &Problem<D>,
    centers: &[Center<D>],
    demand: &[Span],
    work: u64,
    seed: u64,
) -> Result<Vec<Vec<Point<D>>>> {
    let (pool_limit, _) = pool_size(problem, centers);
    let mut region = Region {
        climber: Climber::new(problem, seed),
        demand,
        probes: Probes::default(),
        pool_limit,
        step: 1,
    };
    for center in centers {
        let index = region.probes.admit(region.probes.candidate(center.clone()), usize::MAX);
        region.probes.toggle(index, 0);
    }
    let mut best = region.chosen();
    let mut newest = None;
    let mut relaxed = false;
    while region.climber.sweep.work < work {
        problem.control.check()?;
        region.step += 1;
        if region.probes.uncovered.count() == 0 && !region.probe_gaps() {
            best = region.chosen();
            if best.len() <= 1 || relaxed {
                break;
            }
            region.drop_cheapest(None);
            continue;
        }
        let relaxes = !relaxed && region.climber.sweep.work as f64 > work as f64 * STRICT_SHARE;
        relaxed |= relaxes;
        newest = region.swap(newest, relaxes);
    }
    Ok(best)
}

impl<const D: usize> Region<'_, D> {
    fn chosen(&self) -> Vec<Vec<Point<D>>> {
        self.probes
            .chosen
            .iter()
            .map(|&index| self.probes.pool[index].center.vertices.clone())
            .collect()
    }

    /// Puts probes into some true gaps. Returns false if there are none.
    fn probe_gaps(&mut self) -> bool {
        let mut gaps = self.some_gaps();
        self.climber.rng.shuffle(&mut gaps);
        let mean = self.probes.all.iter().map(|w| f64::from(w.weight)).sum::<f64>()
            / (self.probes.all.len() + 1) as f64;
        for gap in gaps.iter().take(NEW_PROBES) {
            self.probes.add(gap.middle(), 1 + (NEW_WEIGHT * mean) as u32);
            self.climber.sweep.work += cost::NEW_PROBE * self.probes.pool.len() as u64;
        }
        !gaps.is_empty()
    }

    /// The true gaps in the first part of the demand, from a random one on, that has any.
    fn some_gaps(&mut self) -> Vec<Span> {
        let Probes { pool, chosen, .. } = &self.probes;
        let first = self.climber.rng.usize(..self.demand.len().div_ceil(GAP_SEARCH_SPANS).max(1));
        let parts = self.demand.chunks(GAP_SEARCH_SPANS);
        for part in parts.clone().skip(first).chain(parts.take(first)) {
            let extent = part[0].hull(part[part.len() - 1]);
            let spans =
                chosen.iter().flat_map(|&index| overlapping(&pool[index].center.spans, extent));
            let mut covered: Vec<Span> = spans.collect();
            self.climber.sweep.work += cost::MERGING * (covered.len() + chosen.len()) as u64;
            merge(&mut covered);
            let gaps = subtract(part, &covered);
            if !gaps.is_empty() {
                return gaps;
            }
        }
        Vec::new()
    }

    fn drop_cheapest(&mut self, spared: Option<usize>) -> Option<usize> {
        let Probes { pool, chosen, .. } = &self.probes;
        let loss = |&index: &usize| {
            (Some(index) == spared, self.probes.worth(&pool[index]), pool[index].touched)
        };
        let cheapest = chosen.iter().copied().min_by_key(loss)?;
        self.climber.sweep.work += cost::WEIGHING * chosen.len() as u64;
        self.probes.toggle(cheapest, self.step);
        Some(cheapest)
    }

    /// One step. Returns the candidate that came in, which the next step spares.
    fn swap(&mut self, spared: Option<usize>, grows: bool) -> Option<usize> {
        let is_climbing = self.step.is_multiple_of(CLIMB_INTERVAL);
        let mut probe = self.random_uncovered();
        let neighbour = probe
            .filter(|_| is_climbing && !grows && self.climber.rng.f64() < NEIGHBOUR_SHARE)
            .and_then(|probe| self.neighbour(probe));
        let dropped = match neighbour {
            Some(index) => {
                self.probes.toggle(index, self.step);
                Some(index)
            }
            None if grows => None,
            None => {
                let dropped = self.drop_cheapest(spared);
                probe = self.random_uncovered();
                dropped
            }
        };
        let probe = probe?;
        let pool = &self.probes.pool;
        let rivals = self.probes.coverers(probe).filter(|&index| Some(index) != dropped);
        let mut looks = 0;
        let gain = |&index: &usize| {
            looks += 1;
            (self.probes.worth(&pool[index]), Reverse(pool[index].touched))
        };
        let mut incoming = neighbour.or_else(|| rivals.max_by_key(gain));
        self.climber.sweep.work += cost::SWAP + pool.len() as u64 / 2 + cost::WEIGHING * looks;
        if is_climbing || incoming.is_none() {
            incoming = self.climb(probe, incoming, neighbour.is_some());
        }
        let incoming = incoming.or(dropped)?;
        self.probes.toggle(incoming, self.step);
        for probe in self.probes.uncovered.members() {
            self.probes.all[probe].weight += 1;
        }
        Some(incoming)
    }

    fn random_uncovered(&mut self) -> Option<usize> {
        self.climber.rng.choice(self.probes.uncovered.members())
    }

    /// A chosen center that passes near `probe`, and so might be moved to cover it.
    fn neighbour(&mut self, probe: usize) -> Option<usize> {
        let (problem, Probes { pool, chosen, all, .. }) = (self.climber.problem, &self.probes);
        let point = problem.index.lines.point_at(all[probe].place);
        let remoteness = |&index: &usize| {
            let distance = point.distance_to_line(&pool[index].center.vertices).max(problem.radius);
            (distance * (1.0 + NEIGHBOUR_SPREAD * self.climber.rng.f64()), index)
        };
        chosen.iter().map(remoteness).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, index)| index)
    }

    /// The better of `known` and a center climbed from it, or from a new draft through `probe`.
    fn climb(&mut self, probe: usize, known: Option<usize>, keeps_known: bool) -> Option<usize> {
        let (problem, place) = (self.climber.problem, self.probes.all[probe].place);
        let start = match known {
            Some(index) if keeps_known || self.climber.rng.f64() >= DRAFT_SHARE => {
                self.probes.pool[index].center.vertices.clone()
            }
            _ => self.climber.draw_near(place, self.gap_around(place)),
        };
        let reach = self.climber.reach(&start);
        let targets = self.targets_near(&start, reach);
        self.climber.aim(&targets, reach);
        let climbed = self.climber.climb(start, problem.plan.trials);
        if known.is_some_and(|index| self.probes.pool[index].center.vertices == climbed) {
            return known;
        }
        let Some(center) = problem.center(climbed, self.demand, &mut self.climber.sweep) else {
            return known;
        };
        let candidate = self.probes.candidate(center);
        self.climber.sweep.work += cost::LOOKUP * self.probes.all.len() as u64;
        let is_better = known.is_none_or(|index| {
            self.probes.worth(&candidate) >= self.probes.worth(&self.probes.pool[index])
        });
        if is_better { Some(self.probes.admit(candidate, self.pool_limit)) } else { known }
    }

    /// The uncovered probes that a climb from `vertices` might reach, each with its true gap.
    fn targets_near(&mut self, vertices: &[Point<D>], reach: f64) -> Vec<Target> {
        let (problem, all) = (self.climber.problem, &self.probes.all);
        let index = &problem.index;
        let mut near = self.probes.uncovered.members();
        near.retain(|&probe| {
            index.lines.point_at(all[probe].place).distance_to_line(vertices) < TARGET_RANGE * reach
        });
        near.sort_by_key(|&probe| Reverse(all[probe].weight));
        near.truncate(MAX_TARGETS);
        self.climber.sweep.work += (near.len() * self.probes.chosen.len()) as u64 * cost::LOOKUP;
        let target = |probe: usize| {
            let (anchor, weight) = (all[probe].place, f64::from(all[probe].weight));
            let line = index.line_around(anchor);
            let window = Span {
                start: index.walk(&line, anchor, -reach),
                end: index.walk(&line, anchor, reach),
            };
            let span = self.gap_around(anchor).meet(window);
            Target {
                span,
                anchor,
                point_weight: weight,
                length_weight: GAP_LENGTH_PAY * weight,
                whole_weight: GAP_WHOLE_PAY * weight,
            }
        };
        near.into_iter().map(target).collect()
    }

    /// The stretch of the demand around `place` that no chosen center covers.
    fn gap_around(&self, place: f64) -> Span {
        let mut gap = containing(self.demand, place).unwrap_or(Span::at(place));
        for &index in &self.probes.chosen {
            let spans = &self.probes.pool[index].center.spans;
            let (before, after) = spans.split_at(spans.partition_point(|span| span.end < place));
            gap.start = before.last().map_or(gap.start, |span| span.end.max(gap.start));
            gap.end = after.first().map_or(gap.end, |span| span.start.clamp(place, gap.end));
        }
        gap
    }
}
