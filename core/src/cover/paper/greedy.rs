//! "A set system for approximation": simplify every piece, write out what each covers, and take the
//! largest remainder again and again.

use super::ground::Ground;
use super::shortcuts::Shortcuts;
use crate::Result;
use crate::frechet::{Ball, Sweep};
use crate::geometry::{Lines, Point, Span, containing, merge};
use crate::index::{Indexed, Overlay};

/// A simplification, and the runs of breakpoints that it covers.
pub(super) struct Set<const D: usize> {
    pub curve: Vec<Point<D>>,
    pub runs: Vec<Span>,
}

/// The curves of a greedy cover, which is within a factor `1 + ln(elements)` of the smallest.
pub(super) fn cover<const D: usize>(ground: &Ground<D>) -> Result<Vec<Vec<Point<D>>>> {
    let (sets, control) = (sets(ground)?, ground.control);
    let overlay =
        Overlay::new(sets.len(), |set| sets[set].runs.iter().map(|&run| (0, run)), control)?;
    let mut ranked = overlay.rank(
        &(0..sets.len()).collect::<Vec<_>>(),
        |_, run| run.end - run.start,
        control,
    )?;
    ranked.retain(|&(_, gain)| gain > 0.0);
    let mut covered = ranked.iter().flat_map(|&(set, _)| &sets[set].runs).copied().collect();
    merge(&mut covered);
    let is_missed = |&element: &usize| containing(&covered, element as f64 + 0.5).is_none();
    match ground.elements().into_iter().find(is_missed) {
        Some(element) => Err(ground.uncoverable(element)),
        None => Ok(ranked.into_iter().map(|(set, _)| sets[set].curve.clone()).collect()),
    }
}

/// The incidence matrix, without its empty rows.
pub(super) fn sets<const D: usize>(ground: &Ground<D>) -> Result<Vec<Set<D>>> {
    let control = ground.control;
    let mut lines = Lines::with_capacity(ground.points.len());
    ground
        .points
        .split(|point| point.0[0].is_nan())
        .filter(|line| !line.is_empty())
        .for_each(|line| lines.push(line));
    let tracks = Indexed::new(lines, 3.0 * ground.radius, control)?;
    let shortcuts = Shortcuts::new(ground)?;
    let from_one_start = |start: usize| {
        let (mut sets, sweep) = (Vec::new(), &mut Sweep::new(ground.request.kernel, control));
        for curve in shortcuts.simplifications(start)? {
            control.check()?;
            let runs = covered_runs(ground, &tracks, &curve, sweep);
            control
                .claim(192 + size_of_val(&curve[..]) + runs.len() * (32 + Overlay::SPAN_BYTES))?;
            sets.extend((!runs.is_empty()).then_some(Set { curve, runs }));
        }
        Ok(sets)
    };
    ground.control.report("building the matrix", 0.0, 0);
    Ok(ground.map(from_one_start)?.into_iter().flatten().collect())
}

/// The breakpoints on pieces between breakpoints that are within three radii of `curve`.
fn covered_runs<const D: usize>(
    ground: &Ground<D>,
    tracks: &Indexed<D>,
    curve: &[Point<D>],
    sweep: &mut Sweep,
) -> Vec<Span> {
    let (radius, lines, mut curve) =
        (3.0 * ground.radius, &tracks.lines, ground.space.traced(curve));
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
