//! The geometry of lines through points, as the moves of a route need it.

use super::tuning::{JITTER_COSINE, JITTER_RADII, LOOKAHEAD, MOST_EDGE_SAMPLES, SAMPLE_SPACING};
use crate::frechet::{farthest_shortcut, shortcut_fits};
use crate::geometry::{Point, RunningSums, Space};

/// What a cut leaves of a line.
pub(super) struct Part<const D: usize> {
    pub vertices: Vec<Point<D>>,
    /// The length along it of the point that had to stay.
    pub anchor: f64,
}

impl<const D: usize> Part<D> {
    pub fn reversed(mut self) -> Self {
        self.vertices.reverse();
        Self { anchor: length(&self.vertices) - self.anchor, ..self }
    }
}

/// A line that runs beside a route.
pub(super) struct Follower<const D: usize> {
    pub points: Vec<Point<D>>,
    pub weight: f64,
}

pub(super) fn length<const D: usize>(line: &[Point<D>]) -> f64 {
    line.windows(2).map(|edge| edge[0].distance(edge[1])).sum()
}

/// `line` with its jitter averaged out, by pooling adjacent violators as in isotonic regression.
///
/// Where fixes are denser than their noise, the edges point every way. A route made of those would have a vertex for
/// each fix, and no other line would follow it. So the two ends of a short edge that does not lead the way of its
/// neighbours become one point. A parked vehicle shrinks to a dot, while corners and turns stay.
pub(super) fn without_jitter<const D: usize>(line: &[Point<D>], radius: f64) -> Vec<Point<D>> {
    struct Pool<const D: usize> {
        mean: Point<D>,
        count: f64,
    }
    let short = (JITTER_RADII * radius).powi(2);
    let mut pools: Vec<Pool<D>> = Vec::with_capacity(line.len());
    for &next in line {
        while let [.., before, from, to] = &mut pools[..] {
            let (edge, way) = (to.mean - from.mean, next - before.mean);
            let (edge_squared, way_squared) = (edge.dot(edge), way.dot(way));
            if edge_squared.max(way_squared) > short
                || edge.dot(way) > JITTER_COSINE * (edge_squared * way_squared).sqrt()
            {
                break;
            }
            from.count += to.count;
            from.mean = from.mean.towards(to.mean, to.count / from.count);
            pools.pop();
        }
        pools.push(Pool { mean: next, count: 1.0 });
    }
    pools.iter().map(|pool| pool.mean).collect()
}

/// Few of the points of `line`, within `tolerance` of it.
pub(super) fn simplified<const D: usize>(
    line: &[Point<D>],
    tolerance: f64,
    space: Space<D>,
) -> Vec<Point<D>> {
    let (mut from, mut kept) = (0, vec![space.project(line[0])]);
    while from + 1 < line.len() {
        let fits = |steps| shortcut_fits(&line[from..=from + steps], tolerance);
        from += farthest_shortcut(line.len() - 1 - from, fits);
        kept.push(space.project(line[from]));
    }
    kept.dedup();
    kept
}

/// Takes `amount` off the end of `line`, but never all of it.
pub(super) fn shorten<const D: usize>(line: &mut Vec<Point<D>>, mut amount: f64, space: Space<D>) {
    while let [.., from, to] = &mut line[..] {
        let edge = from.distance(*to);
        if edge > amount {
            return *to = space.project(to.towards(*from, amount / edge));
        }
        amount -= edge;
        line.pop();
    }
}

/// The side of the length `cut` that holds the length `anchor`.
pub(super) fn side<const D: usize>(
    mut line: Vec<Point<D>>,
    cut: f64,
    anchor: f64,
    space: Space<D>,
) -> Part<D> {
    if anchor > cut {
        line.reverse();
        shorten(&mut line, cut, space);
        line.reverse();
        return Part { vertices: line, anchor: anchor - cut };
    }
    let rest = length(&line) - cut;
    shorten(&mut line, rest, space);
    Part { vertices: line, anchor }
}

/// The point at `place`: the index of a vertex, plus a fraction of the edge after it.
pub(super) fn point_at_place<const D: usize>(line: &[Point<D>], place: f64) -> Point<D> {
    let vertex = place as usize;
    line.get(vertex + 1).map_or(line[vertex], |&next| line[vertex].towards(next, place.fract()))
}

/// A line with the length up to each of its points.
pub(super) struct Measured<'a, const D: usize> {
    pub points: &'a [Point<D>],
    pub lengths: RunningSums,
}

impl<'a, const D: usize> Measured<'a, D> {
    pub fn new(points: &'a [Point<D>]) -> Self {
        Self { points, lengths: RunningSums::of_lengths(points) }
    }

    /// The point at the length `along`, or the nearer end.
    pub fn point_at(&self, along: f64) -> Point<D> {
        point_at_place(self.points, self.lengths.place(along))
    }
}

/// The ends of `steps` parts of `line` that are equally long.
pub(super) fn evenly_spaced<const D: usize>(line: &[Point<D>], steps: usize) -> Vec<Point<D>> {
    let step = length(line) / steps as f64;
    let (mut points, mut passed) = (Vec::with_capacity(steps + 1), 0.0);
    for edge in line.windows(2) {
        let length = edge[0].distance(edge[1]);
        while let along = points.len() as f64 * step - passed
            && along < length
            && points.len() < steps
        {
            points.push(edge[0].towards(edge[1], along / length));
        }
        passed += length;
    }
    points.resize(steps + 1, line[line.len() - 1]);
    points
}

/// The length along `line` of its nearest point to `point`, among those within `reach` of the length `guess`.
pub(super) fn locate<const D: usize>(
    line: &[Point<D>],
    point: Point<D>,
    guess: f64,
    reach: f64,
) -> f64 {
    let (mut least, mut best, mut passed) = (f64::INFINITY, guess, 0.0);
    for edge in line.windows(2) {
        let (length, fraction) = (edge[0].distance(edge[1]), point.foot_on(edge[0], edge[1]));
        let (along, distance) =
            (passed + fraction * length, point.distance(edge[0].towards(edge[1], fraction)));
        if (along - guess).abs() <= reach && distance < least {
            (least, best) = (distance, along);
        }
        passed += length;
    }
    best
}

/// Makes the last edge of `line` longer by `amount`.
pub(super) fn prolong<const D: usize>(line: &mut [Point<D>], amount: f64, space: Space<D>) {
    if let [.., from, to] = line {
        *to = space.project(to.towards(*from, -amount / from.distance(*to).max(amount / 8.0)));
    }
}

/// The vertices of `line`, and points between them.
pub(super) fn samples<const D: usize>(
    line: &[Point<D>],
    radius: f64,
    space: Space<D>,
) -> Vec<Point<D>> {
    let mut samples = vec![line[0]];
    for edge in space.traced(line).windows(2) {
        let count =
            (edge[0].distance(edge[1]) / (SAMPLE_SPACING * radius)).ceil().min(MOST_EDGE_SAMPLES);
        samples
            .extend((1..=count as usize).map(|step| edge[0].towards(edge[1], step as f64 / count)));
    }
    samples
}

/// For each of `samples`, the place on `follower` that is beside it. The places never go back.
///
/// `follower` is within `radius` of the samples' line, and runs the same way.
pub(super) fn places_beside<const D: usize>(
    samples: &[Point<D>],
    follower: &[Point<D>],
    radius: f64,
) -> Vec<(usize, Point<D>)> {
    let (mut edge, mut here) = (0, follower[0]);
    let beside = |(index, &sample): (usize, &Point<D>)| {
        let heading =
            samples[(index + 1).min(samples.len() - 1)] - samples[index.saturating_sub(1)];
        let (mut best, mut from) = (f64::INFINITY, here);
        for (next, &to) in follower.iter().enumerate().skip(edge + 1).take(LOOKAHEAD) {
            let foot = from.towards(to, sample.foot_on(from, to));
            // Near a turning point, the way back is as close as the way out.
            let penalty = if (to - from).dot(heading) < 0.0 { radius / 2.0 } else { 0.0 };
            let misfit = sample.distance(foot) + penalty;
            if misfit < best {
                (best, edge, here) = (misfit, next - 1, foot);
            }
            if sample.distance(to) > best + radius / 2.0
                && (best <= 1.5 * radius || next > edge + 16)
            {
                break;
            }
            from = to;
        }
        (edge, here)
    };
    samples.iter().enumerate().map(beside).collect()
}

/// Moves each sample to the weighted mean of the `followers` beside it.
pub(super) fn center<const D: usize>(
    samples: &mut [Point<D>],
    followers: &[Follower<D>],
    radius: f64,
) {
    let mut sums = vec![(Point::ZERO, 0.0); samples.len()];
    for Follower { points, weight } in followers {
        for (index, (_, point)) in places_beside(samples, points, radius).into_iter().enumerate() {
            let offset = point - samples[index];
            if offset.norm() <= radius {
                sums[index] = (sums[index].0 + offset * *weight, sums[index].1 + weight);
            }
        }
    }
    for (sample, (sum, weight)) in samples.iter_mut().zip(sums).filter(|(_, sum)| sum.1 > 0.0) {
        *sample = *sample + sum * weight.recip();
    }
}

/// Moves the samples just far enough that `follower`, which is within `reach`, may be within `slack`.
pub(super) fn pull<const D: usize>(
    samples: &mut [Point<D>],
    follower: &[Point<D>],
    reach: f64,
    slack: f64,
) {
    let beside = places_beside(samples, follower, reach);
    let mut moves = vec![Point::ZERO; samples.len()];
    let mut ask = |index: usize, offset: Point<D>| {
        let excess = offset.norm() - slack;
        // The neighbours go part of the way, so that the route bends and does not kink.
        for other in index.saturating_sub(2)..(index + 3).min(moves.len()) {
            let share = [1.0, 0.8, 0.4][other.abs_diff(index)];
            if excess * share > moves[other].norm() {
                moves[other] = offset * (excess * share / offset.norm());
            }
        }
    };
    for (index, &(edge, point)) in beside.iter().enumerate() {
        ask(index, point - samples[index]);
        // A corner of the follower can lie between the points that are beside two samples.
        let passed =
            beside.get(index + 1).map_or(&[][..], |next| &follower[edge + 1..=next.0.max(edge)]);
        for &vertex in passed {
            ask(index, vertex.offset_to_line(&samples[index..index + 2]) * -1.0);
        }
    }
    samples.iter_mut().zip(moves).for_each(|(sample, step)| *sample = *sample + step);
}
