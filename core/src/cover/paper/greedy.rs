//! "A set system for approximation": simplify every piece, write out what each covers, and take the
//! largest remainder again and again.

use std::ops::Range;

use super::candidates::{COVERING, candidates};
use super::ground::Ground;
use crate::Result;
use crate::frechet::{Ball, Sweep};
use crate::geometry::{Lines, Point, Span, merge};
use crate::index::{Indexed, LazyGreedy};

/// A candidate, and the runs of elements that it covers. There are too many to keep their curves.
pub(super) struct Set {
    start: usize,
    /// Its place among the candidates of `start`.
    number: u32,
    /// The centers that it stands for.
    cost: u32,
    pub runs: Box<[Range<u32>]>,
}

impl Set {
    pub fn curve<const D: usize>(&self, ground: &Ground<D>) -> Vec<Point<D>> {
        candidates(ground, self.start).nth(self.number as usize).expect("it was found this way")
    }

    fn is_no_worse_than(&self, other: &Self) -> bool {
        let holds = |run: &Range<u32>| {
            let own = self.runs.get(self.runs.partition_point(|own| own.end < run.end));
            own.is_some_and(|own| own.start <= run.start)
        };
        self.cost <= other.cost && other.runs.iter().all(holds)
    }
}

/// The curves of a greedy cover, whose cost is within a factor `1 + ln(elements)` of the least.
pub(super) fn cover<const D: usize>(ground: &Ground<D>) -> Result<Vec<Vec<Point<D>>>> {
    let (sets, elements) = (sets(ground)?, ground.elements());
    let mut is_covered = vec![false; ground.breakpoints.len()];
    // This makes the gain of a run a difference.
    let mut covered_before = vec![0; is_covered.len() + 1];
    let gain = |set: &Set, before: &[u32]| {
        let open = |run: &Range<u32>| {
            run.len() as u32 - (before[run.end as usize] - before[run.start as usize])
        };
        let count: u32 = set.runs.iter().map(open).sum();
        (count > 0).then(|| f64::from(count) / f64::from(set.cost))
    };
    let mut queue = LazyGreedy::new(0..sets.len());
    let mut curves = Vec::new();
    while let Some(taken) =
        queue.take_best(|index| gain(&sets[index], &covered_before), ground.control)?
    {
        let set = &sets[taken.candidate];
        set.runs.iter().cloned().flatten().for_each(|element| is_covered[element as usize] = true);
        for (element, &is_covered) in is_covered.iter().enumerate() {
            covered_before[element + 1] = covered_before[element] + u32::from(is_covered);
        }
        curves.push(set.curve(ground));
    }
    match elements.into_iter().find(|&element| !is_covered[element]) {
        Some(element) => Err(ground.uncoverable(element)),
        None => Ok(curves),
    }
}

/// The incidence matrix, without the rows that are empty or that the next one makes needless.
pub(super) fn sets<const D: usize>(ground: &Ground<D>) -> Result<Vec<Set>> {
    let control = ground.control;
    let mut lines = Lines::with_capacity(ground.points.len());
    ground
        .points
        .split(|point| point.0[0].is_nan())
        .filter(|line| !line.is_empty())
        .for_each(|line| lines.push(line));
    let tracks = Indexed::new(lines, COVERING * ground.radius, control)?;
    let from_one_start = |start: usize| {
        let (mut sets, sweep) = (Vec::new(), &mut Sweep::new(ground.request.kernel, control));
        // In a growing vector, in the one for all starts, and in the queue.
        let bytes = |set: &Set| 3 * size_of::<Set>() + 32 + size_of_val(&set.runs[..]);
        for (number, curve) in (0..).zip(candidates(ground, start)) {
            let runs = covered_runs(ground, &tracks, &curve, sweep);
            control.check()?;
            let runs = runs.iter().map(|run| run.start as u32..run.end as u32).collect();
            let set = Set {
                start,
                number,
                cost: if curve.len() > ground.request.ell { 2 } else { 1 },
                runs,
            };
            if set.runs.is_empty()
                || sets.last().is_some_and(|last: &Set| last.is_no_worse_than(&set))
            {
                continue;
            }
            let freed =
                sets.pop_if(|last| set.is_no_worse_than(last)).map_or(0, |last| bytes(&last));
            control.claim(bytes(&set).saturating_sub(freed))?;
            sets.push(set);
        }
        Ok(sets)
    };
    Ok(ground.map("building the matrix", from_one_start)?.into_iter().flatten().collect())
}

/// The breakpoints on pieces between breakpoints that are within [`COVERING`] radii of `curve`.
fn covered_runs<const D: usize>(
    ground: &Ground<D>,
    tracks: &Indexed<D>,
    curve: &[Point<D>],
    sweep: &mut Sweep,
) -> Vec<Span> {
    let (radius, lines, mut curve) =
        (COVERING * ground.radius * ground.drift, &tracks.lines, ground.space.traced(curve));
    let before = |place: f64| {
        ground.breakpoints.partition_point(|breakpoint| (breakpoint.vertex as f64) < place)
    };
    let within = |span: Span| before(span.start)..before(span.end.next_up());
    let mut runs = Vec::new();
    for _ in 0..if ground.request.directed { 1 } else { 2 } {
        let mut starts = Vec::new();
        tracks.start_near(curve[0], radius, sweep);
        sweep.landings(lines, Ball::new(curve[0], radius), |_, landing| {
            starts.extend(within(landing).next())
        });
        sweep.clear();
        starts.iter().for_each(|&start| sweep.start_at(ground.breakpoints[start].vertex as f64));
        sweep.advance_along(lines, &curve, radius, usize::MAX);
        sweep.landings(lines, Ball::new(curve[curve.len() - 1], radius), |start, landing| {
            runs.extend(
                within(landing)
                    .next_back()
                    .map(|end| Span { start: before(start) as f64, end: end as f64 }),
            );
        });
        curve.reverse();
    }
    runs.retain(|run| run.start < run.end);
    merge(&mut runs);
    runs
}
