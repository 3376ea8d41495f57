//! Making a cover smaller, region by region.
//!
//! Each round splits the centers into regions of neighbours, anew and at random, and gives every
//! covered place to one of them. A region that still covers its own places keeps the whole a cover,
//! so regions run side by side, and the time grows with their number only.

use std::array::from_fn;

use fastrand::Rng;

use super::allowance::Allowance;
use super::problem::{Center, Found, Problem, Ranked};
use super::{region, tuning};
use crate::Result;
use crate::frechet::Sweep;
use crate::geometry::{Point, Span, clip, merge};

/// Covers what `centers` do with as many or fewer.
pub(super) fn shrink<const D: usize>(
    problem: &Problem<D>,
    mut centers: Vec<Center<D>>,
    rng: &mut Rng,
) -> Result<Found<D>> {
    let mut count_before: Option<f64> = None;
    let mut work = 0.0;
    for _ in 0..problem.plan.rounds {
        let ranked = problem.rank(centers)?;
        let covered: f64 = ranked.iter().map(|ranked| problem.total_mass(&ranked.share)).sum();
        let total = problem.total_mass(&problem.demand);
        problem.control.report("shrinking", covered / total, ranked.len());

        let count = ranked.len() as f64;
        let allowance = Allowance::for_cover(problem, ranked.iter().map(|ranked| &ranked.center));
        let has_saved_little =
            count_before.is_some_and(|before| before - count < problem.plan.least_saving * count);
        if ranked.len() < 2 || (allowance.may_end_early && has_saved_little) {
            centers = ranked.into_iter().map(|ranked| ranked.center).collect();
            break;
        }
        let is_short = allowance.may_end_early && count_before.is_none();
        let share = if is_short { tuning::SHORT_ROUND_SHARE } else { 1.0 };
        let work_per_center = share * allowance.work_per_center;
        centers = round(problem, &ranked, work_per_center, rng)?;
        work += work_per_center * count;
        count_before = Some(count);
    }
    Ok(Found { centers, work })
}

/// The work that [`shrink`] would spend on `centers` if it saved none.
pub(super) fn least_work<const D: usize>(problem: &Problem<D>, centers: &[Center<D>]) -> f64 {
    if centers.is_empty() {
        return 0.0;
    }
    let Allowance { work_per_center, may_end_early } =
        Allowance::for_cover(problem, centers.iter());
    let rounds = if may_end_early { tuning::SHORT_ROUND_SHARE } else { problem.plan.rounds as f64 };
    rounds * centers.len() as f64 * work_per_center
}

/// Some neighbouring centers, by their ranks, and the seed for their search.
#[derive(Clone, Copy)]
struct Neighbours<'a> {
    ranks: &'a [usize],
    seed: u64,
}

/// Splits the centers into regions, and spends `work_per_center` on improving them.
fn round<const D: usize>(
    problem: &Problem<D>,
    ranked: &[Ranked<D>],
    mut work_per_center: f64,
    rng: &mut Rng,
) -> Result<Vec<Center<D>>> {
    let sites: Vec<Point<D>> =
        ranked.iter().map(|ranked| site(problem, &ranked.share, rng)).collect();
    let mut ranks: Vec<usize> = (0..ranked.len()).collect();
    let mut regions = Vec::new();
    let is_undivided = ranked.len() <= problem.plan.most_undivided;
    if is_undivided {
        let one_try = |_| Neighbours { ranks: &ranks, seed: rng.u64(..) };
        regions.extend((0..tuning::SIDE_BY_SIDE).map(one_try));
        work_per_center /= tuning::SIDE_BY_SIDE as f64;
    } else {
        let count = ranked.len().div_ceil(tuning::REGION_CENTERS);
        split(&mut ranks, count.next_multiple_of(tuning::SIDE_BY_SIDE), &sites, rng, &mut regions);
    }

    let tasks = problem.control.map(&regions, |region| Ok(task_of(ranked, region.ranks)))?;
    // Claimed here, so that a refusal does not depend on which regions happen to run together.
    let mut pools: Vec<usize> = tasks.iter().map(|task| task.pool_size(problem).bytes).collect();
    pools.sort_unstable();
    let control = problem.control.scoped();
    control.claim(pools.iter().rev().take(rayon::current_num_threads()).sum())?;

    let improve = |(&Neighbours { ranks, seed }, task): (&Neighbours, region::Task<D>)| {
        let work = (work_per_center * ranks.len() as f64) as u64;
        let sweep = &mut Sweep::new(problem.kernel, problem.control);
        // A region knows what a center covers of its own demand only.
        let with_all_spans = |vertices: Vec<Point<D>>| {
            let mut old = ranks.iter().map(|&rank| &ranked[rank].center);
            match old.find(|center| center.vertices == vertices) {
                Some(unchanged) => Some(unchanged.clone()),
                None => problem.center(vertices, &problem.demand, sweep),
            }
        };
        let found = region::improve(problem, &task, work, seed)?;
        Ok(found.into_iter().filter_map(with_all_spans).collect())
    };
    let improved: Vec<Vec<Center<D>>> = control.map(regions.iter().zip(tasks), improve)?;
    Ok(if is_undivided {
        improved.into_iter().min_by_key(Vec::len).unwrap_or_default()
    } else {
        improved.into_iter().flatten().collect()
    })
}

/// The centers with these `ranks`, cut down to the places that they answer for together.
fn task_of<const D: usize>(ranked: &[Ranked<D>], ranks: &[usize]) -> region::Task<D> {
    let mut demand: Vec<Span> =
        ranks.iter().flat_map(|&rank| &ranked[rank].share).copied().collect();
    merge(&mut demand);
    let cut_down = |&rank: &usize| {
        let Center { vertices, spans } = &ranked[rank].center;
        Center { vertices: vertices.clone(), spans: clip(spans, &demand) }
    };
    region::Task { centers: ranks.iter().map(cut_down).collect(), demand }
}

/// A random point of a center's `share`.
fn site<const D: usize>(problem: &Problem<D>, share: &[Span], rng: &mut Rng) -> Point<D> {
    rng.choice(share).map_or(Point::ZERO, |span| problem.index.lines.point_at(span.middle()))
}

/// Cuts `ranks` into `count` equal regions, each cut across a random direction of wide spread.
fn split<'a, const D: usize>(
    ranks: &'a mut [usize],
    count: usize,
    sites: &[Point<D>],
    rng: &mut Rng,
    regions: &mut Vec<Neighbours<'a>>,
) {
    if count == 1 {
        return regions.push(Neighbours { ranks, seed: rng.u64(..) });
    }
    let mut site = || sites[ranks[rng.usize(..ranks.len())]];
    let spread = site() - site();
    let direction = spread + Point(from_fn(|_| rng.f64() - 0.5)) * (spread.norm() / 2.0);
    ranks.sort_by(|&a, &b| sites[a].dot(direction).total_cmp(&sites[b].dot(direction)));
    let (near, far) = ranks.split_at_mut(ranks.len() * (count / 2) / count);
    split(near, count / 2, sites, rng, regions);
    split(far, count - count / 2, sites, rng, regions);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_are_equal_and_hold_neighbours() {
        // Along a line, but not in order.
        let sites: Vec<Point<2>> =
            (0..60).map(|rank| Point([f64::from(rank * 7 % 60), 0.0])).collect();
        let (mut ranks, mut regions) = (Vec::from_iter(0..60), Vec::new());
        split(&mut ranks, 6, &sites, &mut Rng::with_seed(1), &mut regions);
        assert_eq!(regions.len(), 6);
        for Neighbours { ranks, .. } in regions {
            let decade = |&rank: &usize| (sites[rank].0[0] / 10.0).floor();
            assert_eq!(Vec::from_iter(ranks.iter().map(decade)), [decade(&ranks[0]); 10]);
        }
    }
}
