//! Covering one region's share of the tracks with fewer centers.
//!
//! This is row weighting local search (Gao, Yao, Weise and Li, 2015) over probe places. The cover
//! is kept one center short. Each step swaps the center that loses least for the candidate that
//! gains most, and the probes left out grow heavier, until a swap takes them in. Probes are
//! added where true gaps turn up, and candidates are climbed under the weights as they come in.

use std::cmp::Reverse;

use super::climb::{Climber, Target};
use super::probes::Probes;
use super::problem::{Center, Problem};
use super::propose::Origin;
use super::tuning::{self, cost};
use crate::Result;
use crate::geometry::{Point, Span, containing, merge, overlapping, subtract};

/// What one region is to improve.
pub(super) struct Task<const D: usize> {
    /// One at least. They cover `demand`, and their spans lie in it.
    pub centers: Vec<Center<D>>,
    pub demand: Vec<Span>,
}

/// The most candidates that a region keeps, and about the bytes that they take.
pub(super) struct PoolSize {
    pub candidates: usize,
    pub bytes: usize,
}

impl<const D: usize> Task<D> {
    pub fn pool_size(&self, problem: &Problem<D>) -> PoolSize {
        let count = self.centers.len();
        let mean_bytes = self.centers.iter().map(Center::own_bytes).sum::<usize>() / count;
        // Whatever the budget, each center has room for itself and for one to swap it with.
        let affordable = 2 * count + problem.plan.pool_bytes / mean_bytes;
        let candidates = affordable.min(problem.plan.pool_per_center * count);
        PoolSize { candidates, bytes: candidates * mean_bytes }
    }
}

/// Where a climb starts.
#[derive(Clone, Copy)]
enum Start {
    /// From this candidate, which has just left the cover.
    Neighbour(usize),
    /// From the best candidate for the probe or, at times and if there is none, from a new draft.
    BestOrDraft(Option<usize>),
}

struct Region<'a, const D: usize> {
    climber: Climber<'a, D>,
    demand: &'a [Span],
    probes: Probes<D>,
    pool_limit: usize,
    step: u64,
}

/// Centers that cover the task's demand, no more than it has, found in about `work`.
///
/// The caller claims its [`Task::pool_size`].
pub(super) fn improve<const D: usize>(
    problem: &Problem<D>,
    task: &Task<D>,
    work: u64,
    seed: u64,
) -> Result<Vec<Vec<Point<D>>>> {
    let mut region = Region {
        climber: Climber::new(problem, seed),
        demand: &task.demand,
        probes: Probes::default(),
        pool_limit: task.pool_size(problem).candidates,
        step: 1,
    };
    for center in &task.centers {
        let index = region.probes.admit(region.probes.candidate(center.clone()), usize::MAX);
        region.probes.toggle(index, 0);
    }
    let mut best = region.chosen();
    let mut newest = None;
    // Whether the missing center was put back, after which the next full cover is the last.
    let mut has_given_up = false;
    while region.climber.sweep.work < work {
        problem.control.check()?;
        region.step += 1;
        if region.probes.uncovered.count() == 0 && !region.probe_gaps() {
            best = region.chosen();
            if best.len() <= 1 || has_given_up {
                break;
            }
            region.drop_cheapest(None);
            continue;
        }
        let is_late = region.climber.sweep.work as f64 > work as f64 * tuning::STRICT_SHARE;
        newest = region.swap(newest, is_late && !has_given_up);
        has_given_up |= is_late;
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
        let mean = self.probes.all.iter().map(|probe| f64::from(probe.weight)).sum::<f64>()
            / (self.probes.all.len() + 1) as f64;
        for gap in gaps.iter().take(tuning::NEW_PROBES) {
            self.probes.add(gap.middle(), 1 + (tuning::NEW_PROBE_WEIGHT * mean) as u32);
            self.climber.sweep.work += cost::NEW_PROBE * self.probes.pool.len() as u64;
        }
        !gaps.is_empty()
    }

    /// The true gaps in the first part of the demand, from a random one on, that has any.
    fn some_gaps(&mut self) -> Vec<Span> {
        let Probes { pool, chosen, .. } = &self.probes;
        let first =
            self.climber.rng.usize(..self.demand.len().div_ceil(tuning::GAP_SEARCH_SPANS).max(1));
        let parts = self.demand.chunks(tuning::GAP_SEARCH_SPANS);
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

    /// Drops the center that loses the least weight, and among equals the one that came in first.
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

    /// One step: a center other than `spared` leaves, unless the cover `grows`, and a candidate for some
    /// uncovered probe comes in. Returns that one, which the next step spares.
    fn swap(&mut self, spared: Option<usize>, grows: bool) -> Option<usize> {
        let is_climbing = self.step.is_multiple_of(tuning::CLIMB_INTERVAL);
        let mut probe = self.random_uncovered();
        let neighbour = probe
            .filter(|_| is_climbing && !grows && self.climber.rng.f64() < tuning::NEIGHBOUR_SHARE)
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
            let start = neighbour.map_or(Start::BestOrDraft(incoming), Start::Neighbour);
            incoming = self.climb(probe, start);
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
            (index, distance * (1.0 + tuning::NEIGHBOUR_SPREAD * self.climber.rng.f64()))
        };
        chosen
            .iter()
            .map(remoteness)
            .min_by(|(_, a), (_, b)| a.total_cmp(b))
            .map(|(index, _)| index)
    }

    /// The better of the candidate that `start` names and the center that a climb for `probe` finds.
    fn climb(&mut self, probe: usize, start: Start) -> Option<usize> {
        let (problem, place) = (self.climber.problem, self.probes.all[probe].place);
        let (known, from) = match start {
            Start::Neighbour(index) => (Some(index), Some(index)),
            Start::BestOrDraft(best) => {
                (best, best.filter(|_| self.climber.rng.f64() >= tuning::DRAFT_SHARE))
            }
        };
        let start = match from {
            Some(index) => self.probes.pool[index].center.vertices.clone(),
            None => self.climber.draft(Origin { place, gap: self.gap_around(place) }),
        };
        let reach = self.climber.reach(&start);
        let targets = self.targets_near(&start, reach);
        self.climber.aim(&targets, reach);
        let climbed = self.climber.climb(start, tuning::MOVES);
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
            index.lines.point_at(all[probe].place).distance_to_line(vertices)
                < tuning::TARGET_RANGE * reach
        });
        near.sort_by_key(|&probe| Reverse(all[probe].weight));
        near.truncate(tuning::MOST_TARGETS);
        self.climber.sweep.work += (near.len() * self.probes.chosen.len()) as u64 * cost::LOOKUP;
        let target = |probe: usize| {
            let (anchor, weight) = (all[probe].place, f64::from(all[probe].weight));
            let span = self.gap_around(anchor).meet(problem.window(anchor, reach));
            Target {
                span,
                anchor,
                point_weight: weight,
                length_weight: tuning::GAP_LENGTH_PAY * weight,
                whole_weight: tuning::GAP_WHOLE_PAY * weight,
            }
        };
        near.into_iter().map(target).collect()
    }

    /// The span of the demand around `place` that no chosen center covers.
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
