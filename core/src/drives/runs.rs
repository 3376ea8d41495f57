//! The runs of a track along each route, whatever other routes are there.
//!
//! A run is a chain of *anchors*: marks, each at one of its feet on the route. A step from one anchor
//! to the next goes forward. It may skip marks, which are off the route or out of order.

use super::feet::Finder;
use super::tuning::{
    DEVIATION_COST, HASTE_COST, MAX_SKIPPED_MARKS, OFFSET_COST, RUN_COST, SKIP_COST, WAY_SLACK,
};
use super::{DEFAULT_MIN_SHARE, RouteMap, Track};
use crate::{Control, Result};

/// The bounds of the open anchors are renewed after this many marks.
const RENEWAL_MARKS: usize = 4;

/// A mark at one of its feet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Anchor {
    pub route: usize,
    pub mark: usize,
    pub arc: f64,
    /// The distance between the two, in tolerances.
    pub offset: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Run {
    pub route: usize,
    pub anchors: Vec<Anchor>,
}

/// The move from one anchor to a later one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub score: f64,
    /// Whether it skips no mark, and the way along the route is plausible.
    pub follows: bool,
}

impl Step {
    /// `None` if no run can go from one to the other.
    pub fn new(from: Anchor, to: Anchor, track: &Track) -> Option<Self> {
        let (way, tolerance) = (to.arc - from.arc, track.marked(to.mark).tolerance);
        if way < -tolerance {
            return None;
        }
        let (left, reached) = (track.marks[from.mark].last_fix, track.marks[to.mark].fix);
        let has_moved = track.travel(from.mark, to.mark) > 2.0 * WAY_SLACK * tolerance;
        if has_moved && track.is_absent(left, reached, way) {
            return None;
        }
        // Across skipped marks, the two anchors are still evidence of one step's worth.
        let seen = track.travel(from.mark, from.mark + 1).min(track.travel(to.mark - 1, to.mark));
        let offset = (from.offset.powi(2) + to.offset.powi(2)) / 2.0;
        let most = track.most_travel(left, reached);
        let explained = way.min(seen.min(most) * (1.0 - OFFSET_COST * offset));
        let skipped = (track.travel(from.mark, to.mark).min(most) - seen).max(0.0);
        let astray = (skipped + seen.min(most) - way.max(0.0)).clamp(0.0, skipped);
        let reach = track.reach(left, reached);
        let way_cost =
            HASTE_COST * way.min(reach).powi(2) / reach + DEVIATION_COST * (way - reach).max(0.0);
        Some(Self {
            score: explained - SKIP_COST * skipped - DEVIATION_COST * astray - way_cost,
            follows: way <= reach && to.mark == from.mark + 1,
        })
    }

    /// No step from the mark `from` scores more, to the mark `to` or a later one.
    fn bound(from: usize, to: usize, track: &Track) -> f64 {
        let most = track.most_travel(track.marks[from].last_fix, track.marks[to].fix);
        let seen = track.travel(from, from + 1);
        seen - SKIP_COST * (track.travel(from, to).min(most) - seen).max(0.0)
    }
}

/// The share of its route that a drive needs to be considered.
///
/// A higher `min_share` only drops drives, so that it never hands their roads to other routes.
pub(super) fn least_share(map: &RouteMap) -> f64 {
    map.rules().min_share.min(DEFAULT_MIN_SHARE)
}

/// The runs along all routes, ordered by route.
pub(super) fn find(track: &Track, map: &RouteMap, control: &Control) -> Result<Vec<Run>> {
    let mut runs = Vec::new();
    for anchors in anchors(track, map, control)?.chunk_by(|a, b| a.route == b.route) {
        let length = map.route(anchors[0].route).length();
        let arcs = || anchors.iter().map(|anchor| anchor.arc);
        let extent = arcs().fold(0.0, f64::max) - arcs().fold(length, f64::min);
        // A low cost finds short runs, but would also break a long one at its first deviation.
        let lower_share = Some(least_share(map)).filter(|&share| share < DEFAULT_MIN_SHARE);
        for share in [DEFAULT_MIN_SHARE].into_iter().chain(lower_share) {
            let cost = RUN_COST * share * length;
            if extent > cost {
                runs.extend(best_runs(anchors, cost, track, control)?);
            }
        }
    }
    Ok(runs)
}

/// Every mark at each of its feet, ordered by route, mark and arc.
fn anchors(track: &Track, map: &RouteMap, control: &Control) -> Result<Vec<Anchor>> {
    /// In a growing vector, while it is sorted, and in two sets of runs.
    const ANCHOR_BYTES: usize = 5 * size_of::<Anchor>();
    let (mut anchors, mut finder, mut claimed) = (Vec::new(), Finder::new(&map.edges, None), 0);
    for mark in 0..track.marks.len() {
        let fix = track.marked(mark);
        let feet = finder.feet(fix.point, fix.tolerance);
        control.check_every(mark)?;
        if anchors.len() + feet.len() > claimed {
            let more = feet.len().max(256);
            control.check()?;
            control.claim(more * ANCHOR_BYTES)?;
            claimed += more;
        }
        anchors.extend(feet.iter().map(|foot| Anchor {
            route: foot.route,
            mark,
            arc: foot.arc,
            offset: foot.offset / fix.tolerance,
        }));
    }
    anchors.sort_by_key(|anchor| anchor.route);
    Ok(anchors)
}

/// The best way to reach an anchor.
#[derive(Debug, Clone, Copy)]
struct Reached {
    /// The score of all runs up to here, less their costs.
    total: f64,
    /// The anchor before it: in its own run, or else the last of the run before.
    previous: Option<usize>,
    starts_run: bool,
}

/// An anchor from which a later step may still beat a new run.
struct Open {
    index: usize,
    /// No step from it reaches a higher total.
    bound: f64,
}

/// The runs through the `anchors` of one route that score the most, if each costs `cost`.
///
/// One may start at the mark where the last ended, as on a loop.
pub(super) fn best_runs(
    anchors: &[Anchor],
    cost: f64,
    track: &Track,
    control: &Control,
) -> Result<Vec<Run>> {
    let scratch = control.scoped();
    scratch.claim(anchors.len() * (size_of::<Reached>() + 2 * size_of::<Open>()))?;
    let mut reached: Vec<Reached> = Vec::with_capacity(anchors.len());
    let (mut best_total, mut best_end) = (0.0, None);
    let mut open: Vec<Open> = Vec::new();
    let (mut renewed, mut turns) = (0, 0);
    for of_mark in anchors.chunk_by(|a, b| a.mark == b.mark) {
        let (first, mark, fresh_total) = (reached.len(), of_mark[0].mark, best_total - cost);
        // A bound only falls, so an old one holds. Renewing all at each mark would cost more than it saves.
        if mark >= renewed + RENEWAL_MARKS {
            renewed = mark;
            open.retain_mut(|Open { index, bound }| {
                let from = anchors[*index].mark;
                *bound = reached[*index].total + Step::bound(from, mark, track);
                *bound > fresh_total && mark - from <= MAX_SKIPPED_MARKS
            });
        }
        for &to in of_mark {
            let (mut total, mut previous) = (fresh_total, None);
            for &Open { index, bound } in open.iter().rev() {
                turns += 1;
                control.check_every(turns)?;
                if bound > total
                    && let Some(step) = Step::new(anchors[index], to, track)
                    && reached[index].total + step.score > total
                {
                    (total, previous) = (reached[index].total + step.score, Some(index));
                }
            }
            if total > best_total {
                (best_total, best_end) = (total, Some(reached.len()));
            }
            reached.push(Reached { total, previous, starts_run: false });
        }
        for own in &mut reached[first..] {
            if own.previous.is_none() || own.total < best_total - cost {
                *own = Reached { total: best_total - cost, previous: best_end, starts_run: true };
            }
        }
        if mark + 1 < track.marks.len() {
            let most = Step::bound(mark, mark + 1, track);
            open.extend(
                (first..reached.len())
                    .map(|index| Open { index, bound: reached[index].total + most }),
            );
        }
    }

    let (mut runs, mut chain, mut next) = (Vec::new(), Vec::new(), best_end);
    while let Some(index) = next {
        chain.push(anchors[index]);
        if reached[index].starts_run {
            runs.push(Run {
                route: anchors[index].route,
                anchors: chain.drain(..).rev().collect(),
            });
        }
        next = reached[index].previous;
    }
    runs.reverse();
    Ok(runs)
}
