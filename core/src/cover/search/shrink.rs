//! Making a cover smaller, region by region.
//!
//! Each round splits the centers into regions of neighbours, anew and at random, and gives every
//! covered place to one of them. A region that still covers its own places keeps the whole a cover,
//! so regions run side by side, and the time grows with their number only.

use std::array::from_fn;

use fastrand::Rng;

use super::problem::{Center, Problem};
use super::region;
use crate::Result;
use crate::frechet::Sweep;
use crate::geometry::{Point, Span, clip, merge};

/// The most centers of a region. Larger ones have fewer borders, and slower steps.
const REGION_CENTERS: usize = 80;
/// With fewer centers, what one round saves is too much a matter of luck to judge by.
const MANY_CENTERS: usize = 500;
/// The share of its work that a first round gets if it may be the last.
const TRIAL_SHARE: f64 = 0.2;
/// A center of this many members gets twice the work of a lone one.
const BUSY_MEMBERS: f64 = 45.0;
/// No traffic multiplies the work by more. A van that is parked for days has endless passes.
const MOST_BUSY: f64 = 40.0;
/// A center of this many vertices gets twice the work too.
const LONG_VERTICES: f64 = 10.0;

/// Covers what `centers` do with fewer, in this `share` of the plan's work.
pub(super) fn shrink<const D: usize>(
    problem: &Problem<D>,
    mut centers: Vec<Center<D>>,
    share: f64,
    rng: &mut Rng,
) -> Result<Vec<Center<D>>> {
    let mut count_before = None;
    for _ in 0..problem.plan.rounds {
        let ranked = problem.rank(centers)?;
        let covered: f64 = ranked.iter().map(|(_, share)| problem.total_mass(share)).sum();
        problem.control.report(
            "shrinking",
            covered / problem.total_mass(&problem.demand),
            ranked.len(),
        );
        let least_saving = least_saving(problem, &ranked);
        let has_stalled = count_before
            .is_some_and(|before: usize| (before as f64 - ranked.len() as f64) < least_saving);
        if ranked.len() < 2 || (least_saving > 0.0 && has_stalled) {
            return Ok(ranked.into_iter().map(|(center, _)| center).collect());
        }
        let mut work = share * work_for_each(problem, &ranked);
        if count_before.replace(ranked.len()).is_none() && least_saving > 0.0 {
            work *= TRIAL_SHARE;
        }
        let sites: Vec<Point<D>> =
            ranked.iter().map(|(_, share)| site(problem, share, rng)).collect();
        let mut order: Vec<usize> = (0..ranked.len()).collect();
        // An even number keeps two threads busy.
        let is_whole = ranked.len() <= problem.plan.whole_centers;
        let count = if is_whole { 1 } else { ranked.len().div_ceil(2 * REGION_CENTERS) * 2 };
        let mut regions = Vec::new();
        split(&mut order, count, &sites, rng, &mut regions);
        if is_whole {
            // So do two tries at half the work each, of which the better counts.
            regions.push((regions[0].0, rng.u64(..)));
            work /= 2.0;
        }

        let localize = |(members, _): &(&[usize], u64)| {
            let mut demand: Vec<Span> =
                members.iter().flat_map(|&member| &ranked[member].1).copied().collect();
            merge(&mut demand);
            let local = |&member: &usize| Center {
                vertices: ranked[member].0.vertices.clone(),
                spans: clip(&ranked[member].0.spans, &demand),
            };
            (members.iter().map(local).collect::<Vec<_>>(), demand)
        };
        let locals: Vec<_> = problem.control.map(&regions, |region| Ok(localize(region)))?;
        // Claimed here, so that a refusal does not depend on which regions happen to run together.
        let mut pools: Vec<usize> =
            locals.iter().map(|(centers, _)| region::pool_size(problem, centers).1).collect();
        pools.sort_unstable();
        let control = problem.control.scoped();
        control.claim(pools.iter().rev().take(rayon::current_num_threads()).sum())?;

        let improve =
            |(&(members, seed), (local, demand)): (&(&[usize], u64), (Vec<_>, Vec<_>))| {
                let work = (work * members.len() as f64) as u64;
                let found = region::improve(problem, &local, &demand, work, seed)?;
                let centers: Vec<&Center<D>> =
                    members.iter().map(|&member| &ranked[member].0).collect();
                let sweep = &mut Sweep::new(problem.kernel, problem.control);
                let whole = |vertices: Vec<Point<D>>| match centers
                    .iter()
                    .find(|center| center.vertices == vertices)
                {
                    Some(&unchanged) => Some(unchanged.clone()),
                    None => problem.center(vertices, &problem.demand, sweep),
                };
                Ok(found.into_iter().filter_map(whole).collect())
            };
        let mut improved: Vec<Vec<Center<D>>> = control.map(regions.iter().zip(locals), improve)?;
        if is_whole {
            improved.sort_by_key(Vec::len);
            improved.truncate(1);
        }
        centers = improved.into_iter().flatten().collect();
    }
    Ok(centers)
}

/// The centers that a round must save to earn another, or 0 if the rounds go on regardless.
///
/// Lone trips need a center each whatever is tried, and among many centers one round shows that.
fn least_saving<const D: usize>(problem: &Problem<D>, ranked: &[(Center<D>, Vec<Span>)]) -> f64 {
    let shared = ranked.iter().filter(|(center, _)| center.spans.len() > 2).count();
    if ranked.len() < MANY_CENTERS || 4 * shared > ranked.len() {
        return 0.0;
    }
    problem.plan.least_saving * ranked.len() as f64
}

/// The work that one round spends on each center.
fn work_for_each<const D: usize>(problem: &Problem<D>, ranked: &[(Center<D>, Vec<Span>)]) -> f64 {
    let count = ranked.len() as f64;
    let traffic = ranked.iter().map(|(center, _)| center.spans.len()).sum::<usize>() as f64 / count;
    let vertices =
        ranked.iter().map(|(center, _)| center.vertices.len()).sum::<usize>() as f64 / count;
    // Busy and long centers cost more to move. And the time must follow the input's size, even where a few
    // long edges need very many centers.
    problem.plan.work
        * (1.0 + traffic / BUSY_MEMBERS).min(MOST_BUSY)
        * (1.0 + vertices / LONG_VERTICES).min(3.0)
        * ((problem.size as f64 / 8.0 + 32.0) / count).min(1.0)
}

/// A random point of what a center is responsible for.
fn site<const D: usize>(problem: &Problem<D>, share: &[Span], rng: &mut Rng) -> Point<D> {
    rng.choice(share).map_or(Point::ZERO, |span| problem.index.lines.point_at(span.middle()))
}

/// Cuts `members` into `count` equal regions, each cut across a random direction of wide spread.
fn split<'a, const D: usize>(
    members: &'a mut [usize],
    count: usize,
    sites: &[Point<D>],
    rng: &mut Rng,
    regions: &mut Vec<(&'a [usize], u64)>,
) {
    if count == 1 {
        return regions.push((members, rng.u64(..)));
    }
    let mut site = || sites[members[rng.usize(..members.len())]];
    let spread = site() - site();
    let direction = spread + Point(from_fn(|_| rng.f64() - 0.5)) * (spread.norm() / 2.0);
    members.sort_by(|&a, &b| sites[a].dot(direction).total_cmp(&sites[b].dot(direction)));
    let (near, far) = members.split_at_mut(members.len() * (count / 2) / count);
    split(near, count / 2, sites, rng, regions);
    split(far, count - count / 2, sites, rng, regions);
}
