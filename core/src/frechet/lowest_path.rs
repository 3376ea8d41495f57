//! Deciding by the lowest monotone path through the free space.
//!
//! For each vertex of one curve, the *leader*, we hold the earliest point of the *follower* that it
//! might be matched to. Going forwards, each is the first point in its ball after the one before.
//! Where the follower cannot get from one to the next, the one before must lie beyond the obstacle,
//! and we go back. Points only ever move on, so this traces the rim of the obstacles that matter,
//! and never enters the free space's interior.

use super::decide::Verdict;
use super::free_space::{Ball, Corridor};
use crate::geometry::Point;
use crate::{Control, Result};

/// The steps for each vertex after which to give up. Real tracks take a few, but the worst case is cubic.
const PATIENCE: usize = 48;

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
struct Spot {
    edge: usize,
    fraction: f64,
}

/// The verdict on two curves of two points or more whose ends are within `radius`, if it comes soon.
pub(super) fn lowest_path<'a, const D: usize>(
    leader: &'a [Point<D>],
    follower: &'a [Point<D>],
    radius: f64,
    control: &Control,
) -> Result<Option<Verdict<'a, D>>> {
    trace(leader, follower, radius, PATIENCE, &mut Vec::new(), control)
}

/// The verdict on the vertices between the curves' ends, however long it takes.
pub(super) fn inner_verdict<'a, const D: usize>(
    leader: &'a [Point<D>],
    follower: &'a [Point<D>],
    radius: f64,
    control: &Control,
) -> Result<Verdict<'a, D>> {
    let verdict = trace(leader, follower, radius, usize::MAX, &mut Vec::new(), control)?;
    Ok(verdict.unwrap_or(Verdict::Apart))
}

/// Whether a matching keeps the vertices between the curves' ends within `radius`.
pub(super) fn is_passable<const D: usize>(
    leader: &[Point<D>],
    follower: &[Point<D>],
    radius: f64,
    control: &Control,
) -> Result<bool> {
    Ok(matches!(inner_verdict(leader, follower, radius, control)?, Verdict::Within))
}

/// For each vertex of `leader`, the earliest place on `follower` that a matching gives it.
///
/// The curves should match at `radius`. If rounding says otherwise, that is widened by `room` and
/// then by more. The radius that was used comes second.
pub(crate) fn earliest_places<const D: usize>(
    leader: &[Point<D>],
    follower: &[Point<D>],
    mut radius: f64,
    room: f64,
    control: &Control,
) -> Result<(Vec<f64>, f64)> {
    let (mut spots, mut step) = (Vec::new(), room.max(radius * 1e-12).max(f64::MIN_POSITIVE));
    while !matches!(
        trace(leader, follower, radius, usize::MAX, &mut spots, control)?,
        Some(Verdict::Within)
    ) {
        control.check()?;
        (radius, step) = (radius + step, 2.0 * step);
    }
    Ok((spots.iter().map(|spot| spot.edge as f64 + spot.fraction).collect(), radius))
}

/// Fills `earliest` with the lowest path, unless that takes more than `patience` steps a vertex.
#[inline(always)]
fn trace<'a, const D: usize>(
    leader: &'a [Point<D>],
    follower: &'a [Point<D>],
    radius: f64,
    patience: usize,
    earliest: &mut Vec<Spot>,
    control: &Control,
) -> Result<Option<Verdict<'a, D>>> {
    let (last, most_steps) =
        (leader.len() - 1, patience.saturating_mul(leader.len() + follower.len()));
    *earliest = vec![Spot::default(); leader.len()];
    earliest[last] = Spot { edge: follower.len() - 2, fraction: 1.0 };
    // The spots up to `row` are connected.
    let (mut row, mut steps) = (0, 0);
    for turn in 0.. {
        control.check_every(turn)?;
        let (from, known) = (earliest[row], earliest[row + 1]);
        let mut to = if from < known { known } else { from };
        if row + 1 < last {
            let Some(inside) = first_inside(Ball::new(leader[row + 1], radius), follower, to)
            else {
                return Ok(Some(Verdict::Stray(leader[row + 1], follower)));
            };
            steps += inside.edge - to.edge;
            to = inside;
            earliest[row + 1] = to;
        }
        let passed = &follower[from.edge + 1..=to.edge];
        match last_obstacle(leader[row], leader[row + 1], passed, radius) {
            None if row + 1 == last => return Ok(Some(Verdict::Within)),
            None => (row, steps) = (row + 1, steps + 1 + passed.len()),
            Some(index) if row == 0 => return Ok(Some(Verdict::Stray(passed[index], leader))),
            Some(index) => {
                earliest[row] = Spot { edge: from.edge + 1 + index, fraction: 0.0 };
                (row, steps) = (row - 1, steps + passed.len() - index);
            }
        }
        if steps > most_steps {
            break;
        }
    }
    Ok(None)
}

/// The first spot of `line` from `start` on that lies in `ball`.
#[inline(always)]
fn first_inside<const D: usize>(ball: Ball<D>, line: &[Point<D>], start: Spot) -> Option<Spot> {
    let (from, to) = (line[start.edge], *line.get(start.edge + 1)?);
    if let Some([first, last]) = ball.interval(from, to)
        && last >= start.fraction
    {
        return Some(Spot { fraction: first.max(start.fraction), ..start });
    }
    let mut edges = line[start.edge + 1..].windows(2);
    let edge = start.edge + 1 + edges.position(|edge| ball.is_reached(edge[0], edge[1]))?;
    Some(Spot { edge, fraction: ball.entry(line[edge], line[edge + 1]) })
}

/// The last of `points` from which a line through them cannot keep up with the edge from `start` to `end`.
#[inline(always)]
fn last_obstacle<const D: usize>(
    start: Point<D>,
    end: Point<D>,
    points: &[Point<D>],
    radius: f64,
) -> Option<usize> {
    if points.is_empty() {
        return None;
    }
    let corridor = Corridor::new(start, end, radius);
    let mut ceiling = corridor.end;
    points.iter().rposition(|&point| {
        let [low, high] = corridor.stretch(point);
        let passes = low <= ceiling && high >= 0.0;
        ceiling = if high < ceiling { high } else { ceiling };
        !passes
    })
}
