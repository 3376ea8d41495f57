//! Wild fixes: those that a receiver reports far from where it is, such as (0, 0).
//!
//! The edges to one are no travel. Yet they are longer than all the rest, and two of them that meet would
//! make the longest route. So the search for routes, and that for a radius, bridge them.

use std::borrow::Cow;
use std::ops::Range;

use super::tuning::{JUMP_SHARE, MOST_SCATTERED, WILD_DISTANCE, WILD_END_DISTANCE, WILD_RADII};
use crate::geometry::{Metric, Point, Trajectory, Travel, Vertex};
use crate::quantile::median;
use crate::{Control, Result};

/// The bytes for a vertex: its point, its distance, and two copies of it.
const VERTEX_BYTES: usize = 112;

/// The travel of `trajectory` without its wild fixes.
pub(crate) fn tame_travel(
    trajectory: &Trajectory,
    delta: f64,
    metric: Metric,
    control: &Control,
) -> Result<f64> {
    let control = &control.scoped();
    let tame = tamed(trajectory, delta, metric, control)?;
    Ok(Travel::new(&tame, delta, metric, control)?.total())
}

/// `trajectory` without its wild fixes.
pub(super) fn tamed<'a>(
    trajectory: &'a Trajectory,
    delta: f64,
    metric: Metric,
    control: &Control,
) -> Result<Cow<'a, Trajectory>> {
    let (vertices, scratch) = (trajectory.vertices(), &control.scoped());
    scratch.claim(vertices.len() * VERTEX_BYTES)?;
    let mut is_wild = vec![false; vertices.len()];
    for part in trajectory.parts() {
        for run in wild_runs(&vertices[part.clone()], delta, metric, scratch)? {
            is_wild[part.clone()][run].fill(true);
        }
    }
    if !is_wild.contains(&true) {
        return Ok(Cow::Borrowed(trajectory));
    }
    control.claim(size_of_val(vertices))?;
    let mut tame = Trajectory::new(trajectory.format, Vec::new());
    for part in trajectory.parts() {
        tame.push_part(part.filter(|&index| !is_wild[index]).map(|index| vertices[index]));
    }
    Ok(Cow::Owned(tame))
}

fn wild_runs(
    vertices: &[Vertex],
    delta: f64,
    metric: Metric,
    control: &Control,
) -> Result<Vec<Range<usize>>> {
    if vertices.len() < 3 {
        return Ok(Vec::new());
    }
    let point = |(index, &vertex): (usize, &Vertex)| {
        control.check_every(index).map(|()| metric.ground_point(vertex))
    };
    let points: Vec<Point<3>> = vertices.iter().enumerate().map(point).collect::<Result<_>>()?;
    let middle = Point(
        [0, 1, 2].map(|axis| median(points.iter().map(|point| point.0[axis])).unwrap_or(0.0)),
    );
    let distances: Vec<f64> = points.iter().map(|point| point.distance(middle)).collect();
    let spread = median(distances.iter().copied()).unwrap_or(0.0);
    // Fixes that only jitter are as far from each other as from their middle.
    let step = median(points.windows(2).map(|edge| edge[0].distance(edge[1])));
    let is_moving = step.is_some_and(|step| spread > 2.0 * step);
    let least = if is_moving { 0.0 } else { WILD_RADII * delta };
    let is_far = |distance: &f64| *distance > least.max(WILD_DISTANCE * spread);

    let (mut runs, mut start) = (Vec::new(), 0);
    for chunk in distances.chunk_by(|a, b| is_far(a) == is_far(b)) {
        let run = start..start + chunk.len();
        start = run.end;
        let farthest = chunk.iter().copied().fold(0.0, f64::max);
        let stays = points[run.clone()].iter().all(|far| far.distance(points[run.start]) <= spread);
        let beside = [run.start.wrapping_sub(1), run.end].map(|index| distances.get(index));
        let is_jump = beside.iter().flatten().all(|&&near| near <= (1.0 - JUMP_SHARE) * farthest);
        let is_wild = match run.start == 0 || run.end == points.len() {
            true => stays && farthest > WILD_END_DISTANCE * spread,
            false => stays || (is_moving && run.len() <= MOST_SCATTERED),
        };
        runs.extend((is_far(&chunk[0]) && is_jump && is_wild).then_some(run));
    }
    Ok(runs)
}
