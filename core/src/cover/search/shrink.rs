//! Making a cover smaller, region by region.
//!
//! Each round splits the centers into regions of neighbours, anew and at random, and gives every
//! covered place to one of them. A region that still covers its own places keeps the whole a cover,
//! so regions run side by side, and the time grows with their number only.

use std::array::from_fn;

use fastrand::Rng;

use super::Found;
use super::census::Census;
use super::problem::{Center, Problem};
use super::region;
use crate::Result;
use crate::frechet::Sweep;
use crate::geometry::{Point, Span, clip, merge};

/// The most centers of a region. Larger ones have fewer borders, and slower steps.
const REGION_CENTERS: usize = 80;
/// The share of its work that a first round gets if it may be the last.
const TRIAL_SHARE: f64 = 0.2;

/// Centers in the order of [`Problem::rank`], each with the places that it answers for.
type Ranked<const D: usize> = Vec<(Center<D>, Vec<Span>)>;

/// Covers what `centers` do with fewer.
pub(super) fn shrink<const D: usize>(
    problem: &Problem<D>,
    mut centers: Vec<Center<D>>,
    rng: &mut Rng,
) -> Result<Found<D>> {
    let (mut count_before, mut spent) = (None, 0.0);
    for _ in 0..problem.plan.rounds {
        let (ranked, census) = take_stock(problem, centers)?;
        if ranked.len() < 2
            || count_before.is_some_and(|before| census.has_stalled(problem, before))
        {
            centers = ranked.into_iter().map(|(center, _)| center).collect();
            break;
        }
        let is_trial = count_before.replace(ranked.len()).is_none() && census.is_sparse(problem);
        let work = if is_trial { TRIAL_SHARE } else { 1.0 } * census.work_for_each(problem);
        centers = round(problem, &ranked, work, rng)?;
        spent += work * ranked.len() as f64;
    }
    Ok(Found { centers, work: spent })
}

/// The work that [`shrink`] would spend on `centers` if it saved none.
pub(super) fn least_work<const D: usize>(problem: &Problem<D>, centers: &[Center<D>]) -> f64 {
    if centers.is_empty() {
        return 0.0;
    }
    let census = Census::of(problem, centers.iter().map(|center| (center, 1.0)));
    let rounds = if census.is_sparse(problem) { TRIAL_SHARE } else { problem.plan.rounds as f64 };
    rounds * census.centers * census.work_for_each(problem)
}

fn take_stock<const D: usize>(
    problem: &Problem<D>,
    centers: Vec<Center<D>>,
) -> Result<(Ranked<D>, Census)> {
    let ranked = problem.rank(centers)?;
    let covered: f64 = ranked.iter().map(|(_, share)| problem.total_mass(share)).sum();
    problem.control.report(
        "shrinking",
        covered / problem.total_mass(&problem.demand),
        ranked.len(),
    );
    let census = Census::of(problem, ranked.iter().map(|(center, _)| (center, 1.0)));
    Ok((ranked, census))
}

/// Splits the centers into regions, and spends `work` for each center on improving them.
fn round<const D: usize>(
    problem: &Problem<D>,
    ranked: &Ranked<D>,
    mut work: f64,
    rng: &mut Rng,
) -> Result<Vec<Center<D>>> {
    let sites: Vec<Point<D>> = ranked.iter().map(|(_, share)| site(problem, share, rng)).collect();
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

    let improve = |(&(members, seed), (local, demand)): (&(&[usize], u64), (Vec<_>, Vec<_>))| {
        let work = (work * members.len() as f64) as u64;
        let found = region::improve(problem, &local, &demand, work, seed)?;
        let centers: Vec<&Center<D>> = members.iter().map(|&member| &ranked[member].0).collect();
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
    Ok(improved.into_iter().flatten().collect())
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
