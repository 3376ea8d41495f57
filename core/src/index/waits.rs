//! Where a vehicle waits, and so when it departs and arrives.
//!
//! A wait is judged against the vehicle's own pace, so the same rule serves walkers, ships and aircraft.

use std::ops::Range;

use crate::geometry::{Metric, Point, Span, Trajectory, Vertex};
use crate::{Control, Result};

/// A vehicle waits if it makes less than this share of its usual progress...
const WAITING_PACE: f64 = 0.15;
/// ...for at least this long. Over less time, the jitter of a parked receiver would look like progress.
const LEAST_SECONDS: f64 = 20.0;
/// A wait away from a route's end belongs to that end if it lasts this many times as long as the drive
/// between them. So a layover round the corner does, and a red light there does not.
const END_WAIT_RATIO: f64 = 4.0;
/// The bytes for a fix: its copy, its point, and its share of the paces and the waits.
const FIX_BYTES: usize = 128;

/// Fixes in a row that get nowhere.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Wait {
    /// The index of the first fix.
    pub first: usize,
    /// The index of the last.
    pub last: usize,
    pub seconds: f64,
    /// Where it is, as a [`Metric::ground_point`].
    pub spot: Point<3>,
}

#[derive(Debug, Clone, Copy)]
struct Fix {
    point: Point<3>,
    time: f64,
}

/// The waits among some fixes, in order.
pub(crate) struct Waits {
    fixes: Vec<Fix>,
    /// The usual speed while driving.
    speed: f64,
    pub found: Vec<Wait>,
}

impl Waits {
    /// Of `vertices`, whose M is in seconds. Movement within `reach` says nothing of their pace.
    pub fn new(vertices: &[Vertex], reach: f64, metric: Metric, control: &Control) -> Result<Self> {
        control.claim(vertices.len() * FIX_BYTES)?;
        let fix = |(index, &vertex): (usize, &Vertex)| {
            control.check_every(index)?;
            Ok(Fix { point: metric.ground_point(vertex), time: vertex.m })
        };
        let fixes: Vec<Fix> = vertices.iter().enumerate().map(fix).collect::<Result<_>>()?;
        let Some(speed) = usual_speed(&fixes, reach) else {
            return Ok(Self { fixes, speed: 0.0, found: Vec::new() });
        };
        let slow = WAITING_PACE * speed;
        let found = slow_runs(&fixes, slow).into_iter().map(|run| tightened(&fixes, run, slow));
        let found = found.filter(|wait| wait.seconds > 0.0).collect();
        Ok(Self { fixes, speed, found })
    }

    /// The last fix of the last wait at `start`, before the vehicle first gets out of its `reach`.
    pub fn departure(&self, start: Point<3>, reach: f64) -> Option<usize> {
        let near = self.fixes.iter().skip(1).take_while(|fix| fix.point.distance(start) <= reach);
        let last_near = near.count();
        let mut early = self.found.iter().filter(|wait| wait.first <= last_near);
        early.rfind(|wait| self.is_at(wait, start, reach)).map(|wait| wait.last)
    }

    /// The first fix of the first wait at `end`, after the vehicle last comes within its `reach`.
    pub fn arrival(&self, end: Point<3>, reach: f64) -> Option<usize> {
        let before_last = self.fixes.iter().rev().skip(1);
        let near = before_last.take_while(|fix| fix.point.distance(end) <= reach).count();
        let mut late = self.found.iter().filter(|wait| wait.last + near + 1 >= self.fixes.len());
        late.find(|wait| self.is_at(wait, end, reach)).map(|wait| wait.first)
    }

    fn is_at(&self, wait: &Wait, end: Point<3>, reach: f64) -> bool {
        wait.spot.distance(end) <= reach.min(wait.seconds * self.speed / END_WAIT_RATIO)
    }
}

/// The speed that half of the way is driven at, measured over steps of at least `reach`.
fn usual_speed(fixes: &[Fix], reach: f64) -> Option<f64> {
    struct Step {
        length: f64,
        speed: f64,
    }
    let (mut mark, mut steps) = (*fixes.first()?, Vec::new());
    for &fix in fixes {
        let (length, seconds) = (mark.point.distance(fix.point), fix.time - mark.time);
        if length >= reach {
            steps.extend((seconds > 0.0).then(|| Step { length, speed: length / seconds }));
            mark = fix;
        }
    }
    steps.sort_by(|a, b| a.speed.total_cmp(&b.speed));
    let mut left = steps.iter().map(|step| step.length).sum::<f64>() / 2.0;
    let middle = steps.iter().find(|step| {
        left -= step.length;
        left < 0.0
    });
    middle.map(|step| step.speed).filter(|speed| *speed > 0.0 && speed.is_finite())
}

/// The union of all windows of [`LEAST_SECONDS`] in which `fixes` advance no faster than `slow`.
fn slow_runs(fixes: &[Fix], slow: f64) -> Vec<Range<usize>> {
    let (mut runs, mut first) = (Vec::<Range<usize>>::new(), 0);
    for (last, fix) in fixes.iter().enumerate().skip(1) {
        // A clock that steps back, or has no time, starts anew.
        if (fix.time - fixes[last - 1].time).partial_cmp(&0.0).is_none_or(|order| order.is_lt()) {
            first = last;
        }
        while first + 1 < last && fix.time - fixes[first + 1].time >= LEAST_SECONDS {
            first += 1;
        }
        let seconds = fix.time - fixes[first].time;
        if seconds >= LEAST_SECONDS && fixes[first].point.distance(fix.point) <= slow * seconds {
            match runs.last_mut() {
                Some(run) if first < run.end => run.end = last + 1,
                _ => runs.push(first..last + 1),
            }
        }
    }
    runs
}

/// The wait in `run`, without the last of the way there and the first of the way on.
fn tightened(fixes: &[Fix], run: Range<usize>, slow: f64) -> Wait {
    let middle = (run.start + run.end) / 2;
    let spot = fixes[middle].point;
    let seconds_waited = |&index: &usize| {
        (fixes[index].time - fixes[middle].time).abs() - fixes[index].point.distance(spot) / slow
    };
    let farthest = |indices: Range<usize>| {
        indices.max_by(|a, b| seconds_waited(a).total_cmp(&seconds_waited(b))).unwrap_or(middle)
    };
    let (first, last) = (farthest(run.start..middle + 1), farthest(middle..run.end));
    Wait { first, last, seconds: fixes[last].time - fixes[first].time, spot }
}

/// `span` from its departure to its arrival: without a wait within `reach` of either of `ends`.
///
/// `ends` are those of a route, in the order in which they are driven.
pub(crate) fn driving(
    trajectory: &Trajectory,
    span: Span,
    ends: [Vertex; 2],
    reach: f64,
    metric: Metric,
    control: &Control,
) -> Result<Span> {
    if !trajectory.format.has_m {
        return Ok(span);
    }
    let piece = trajectory.piece(span.start, span.end, metric);
    let waits = Waits::new(piece.vertices(), reach, metric, &control.scoped())?;
    let position = |index: usize| (span.start.floor() + index as f64).clamp(span.start, span.end);
    let [start, end] = ends.map(|end| metric.ground_point(end));
    let driven = Span {
        start: waits.departure(start, reach).map_or(span.start, position),
        end: waits.arrival(end, reach).map_or(span.end, position),
    };
    // On a route that is shorter than the radius, one wait is at both ends.
    Ok(if driven.start < driven.end { driven } else { span })
}
