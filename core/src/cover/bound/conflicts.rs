//! Which points of the input one center might cover both of.
//!
//! Say a center covers `u`, and later along itself `v`. Between those two spots it matches a piece that
//! starts at `u` and a piece that ends at `v`. So those are within twice the radius of each other, and each
//! is made of at most `ell - 1` *hops*: pieces that are within the radius of one edge.

use std::ops::Range;

use super::Witness;
use crate::cover::Request;
use crate::frechet::{Ball, Corridor, Sweep, farthest_shortcut};
use crate::geometry::{Lines, Path, Point, Space, Span, Trajectory};
use crate::index::{Indexed, kept_vertices};
use crate::{Control, Result};

/// Witnesses are looked for this many times in a radius, and at most so often on one edge.
const POINTS_PER_RADIUS: f64 = 3.0;
const MOST_EDGE_POINTS: f64 = 64.0;
/// A piece is simplified by this share of the diameter before others are matched to it, at that much more.
const TOLERANCE: f64 = 0.006;
/// A shortcut is judged on about this many of its points. Leaving some out only adds conflicts.
const JUDGED_POINTS: usize = 48;

/// Points by their number, as ascending runs that do not touch.
pub(super) type Runs = Box<[Range<usize>]>;

/// The lines in one direction.
struct Heading<const D: usize> {
    index: Indexed<D>,
    /// For each point, one that no hop from there or before gets beyond.
    hops: Vec<u32>,
}

pub(super) struct Conflicts<const D: usize> {
    /// Forwards and backwards. The second has all points in the opposite order.
    headings: [Heading<D>; 2],
    /// The trajectory of each line, and the position of each point.
    trajectories: Vec<usize>,
    positions: Vec<f64>,
    /// Twice the radius, and what rounding may add.
    diameter: f64,
    ell: usize,
    directed: bool,
}

impl<const D: usize> Conflicts<D> {
    pub fn new(input: &[Trajectory], request: &Request, control: &Control) -> Result<Self> {
        let (space, radius) = (Space::for_delta(request.metric, request.delta), request.radius());
        let (mut lines, mut trajectories, mut positions, mut error) =
            (Lines::with_capacity(0), Vec::new(), Vec::new(), 0.0);
        for (index, trajectory) in input.iter().enumerate() {
            for part in trajectory.parts() {
                let path = Path::new(trajectory, part, space, &control.scoped())?;
                error = space.error_bound(&path.points).max(error);
                let mut points = vec![path.points[0]];
                positions.push(path.stays[0][0]);
                for (edge, ends) in path.points.windows(2).enumerate() {
                    control.check_every(edge)?;
                    let count = (ends[0].distance(ends[1]) * POINTS_PER_RADIUS / radius)
                        .ceil()
                        .min(MOST_EDGE_POINTS);
                    // In growing vectors, in both directions.
                    control.claim(count as usize * (5 * size_of::<Point<D>>() + 32))?;
                    for share in (1..=count as usize).map(|step| step as f64 / count) {
                        points.push(ends[0].towards(ends[1], share));
                        positions.push(path.positions(edge as f64 + share)[0]);
                    }
                }
                control.claim(512)?;
                lines.push(&points);
                positions.resize(lines.len(), positions[positions.len() - 1]);
                trajectories.push(index);
            }
        }
        // A pass may be off by the error of both its curves, and so may the points here.
        let diameter = 2.0 * (radius * (1.0 + 1e-9) + 3.0 * error);
        let mut backwards = Lines::with_capacity(lines.len());
        for range in lines.ranges().iter().rev() {
            backwards
                .push(&range.clone().rev().map(|point| lines.vertex(point)).collect::<Vec<_>>());
        }
        let [hops, hops_back] = hops(&lines, diameter, space, control)?;
        let heading = |lines, hops| {
            Indexed::new(lines, diameter, control).map(|index| Heading { index, hops })
        };
        let headings = [heading(lines, hops)?, heading(backwards, hops_back)?];
        Ok(Self {
            headings,
            trajectories,
            positions,
            diameter,
            ell: request.ell,
            directed: request.directed,
        })
    }

    /// One more than the greatest number of a point.
    pub fn len(&self) -> usize {
        self.positions.len()
    }

    pub fn points(&self) -> impl Iterator<Item = usize> + '_ {
        self.headings[0].index.lines.ranges().iter().cloned().flatten()
    }

    pub fn witness(&self, point: usize) -> Witness {
        let line = self.headings[0].index.lines.line_at(point as f64);
        Witness { trajectory: self.trajectories[line], position: self.positions[point] }
    }

    /// A point's number in the other heading.
    fn mirrored(&self, point: usize) -> usize {
        self.len() - 2 - point
    }

    /// All points that one center might cover together with `point`.
    pub fn of(&self, point: usize, sweep: &mut Sweep, control: &Control) -> Result<Runs> {
        let mut runs = Vec::new();
        runs.push(point..point + 1);
        for (own, from) in [point, self.mirrored(point)].into_iter().enumerate() {
            let leader = &self.headings[own];
            let piece =
                leader.index.lines.piece(from as f64, leader.farthest(from, self.ell) as f64);
            let kept = kept_vertices(&piece, TOLERANCE * self.diameter, control)?;
            let piece: Vec<_> = kept.into_iter().map(|vertex| piece[vertex]).collect();
            for other in (0..2).filter(|&other| other == own || !self.directed) {
                let first = runs.len();
                self.headings[other].follow(&piece, self, sweep, control, &mut runs)?;
                for run in runs[first..].iter_mut().filter(|_| other == 1) {
                    *run = self.mirrored(run.end - 1)..self.mirrored(run.start) + 1;
                }
            }
        }
        join(&mut runs);
        Ok(runs.into())
    }
}

/// Sorts `runs`, and joins those that touch.
fn join(runs: &mut Vec<Range<usize>>) {
    runs.sort_unstable_by_key(|run| run.start);
    runs.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
}

impl<const D: usize> Heading<D> {
    /// A point that no piece from `point` or before gets beyond, if it follows `ell` vertices.
    fn farthest(&self, mut point: usize, ell: usize) -> usize {
        for _ in 1..ell {
            match self.hops[point] as usize {
                next if next == point => break,
                next => point = next,
            }
        }
        point
    }

    /// Adds the points at which a piece ends that is near to the start of `leader` or to more of it.
    fn follow(
        &self,
        leader: &[Point<D>],
        Conflicts { diameter, ell, .. }: &Conflicts<D>,
        sweep: &mut Sweep,
        control: &Control,
        found: &mut Vec<Range<usize>>,
    ) -> Result<()> {
        let lines = &self.index.lines;
        let reach = (1.0 + TOLERANCE) * diameter;
        self.index.start_near(leader[0], *diameter, sweep);
        // Where such a piece may start, and how far its hops can take it from there.
        let mut bounds: Vec<Range<usize>> = Vec::new();
        sweep.landings(lines, Ball::new(leader[0], *diameter), |_, Span { start, end }| {
            bounds.push(start.ceil() as usize..self.farthest(end.ceil() as usize, *ell) + 1);
        });
        join(&mut bounds);
        // For each bound, the points that have been reached last.
        let mut latest = vec![0..0; bounds.len()];
        for edge in leader.windows(2) {
            control.check()?;
            let mut bound = 0;
            sweep.advance_noting(lines, &Corridor::new(edge[0], edge[1], reach), |passed| {
                while bounds.get(bound).is_some_and(|bound| bound.end <= passed.start) {
                    bound += 1;
                }
                for (bound, last) in bounds[bound..]
                    .iter()
                    .zip(&mut latest[bound..])
                    .take_while(|pair| pair.0.start < passed.end)
                {
                    let run = passed.start.max(bound.start)..passed.end.min(bound.end);
                    if run.start <= last.end && last.start <= run.end {
                        *last = last.start.min(run.start)..last.end.max(run.end);
                    } else {
                        found.extend(
                            Some(std::mem::replace(last, run)).filter(|old| !old.is_empty()),
                        );
                    }
                }
            });
        }
        // The first point of a line is passed by no edge.
        let starts = bounds
            .iter()
            .filter(|bound| Ball::new(leader[0], *diameter).contains(lines.vertex(bound.start)));
        found.extend(starts.map(|bound| bound.start..bound.start + 1));
        found.extend(latest.into_iter().filter(|run| !run.is_empty()));
        Ok(())
    }
}

/// [`Heading::hops`], forwards and backwards.
///
/// Any part of a hop is within `diameter` of its own shortcut. So no hop holds two points between which that fails.
fn hops<const D: usize>(
    lines: &Lines<D>,
    diameter: f64,
    space: Space<D>,
    control: &Control,
) -> Result<[Vec<u32>; 2]> {
    let first_failure = |from: usize| {
        control.check_every(from)?;
        let last = lines.ranges().get(lines.line_at(from as f64)).map_or(from, |line| line.end - 1);
        if last <= from || lines.vertex(from).0[0].is_nan() {
            return Ok(None);
        }
        let fits = |steps: usize| {
            let (start, end) = (lines.vertex(from), lines.vertex(from + steps));
            let (corridor, mut floor) =
                (Corridor::new(start, end, diameter + space.bulge(start, end, diameter)), 0.0);
            let mut inner = (from + 1..from + steps).step_by(1 + steps / JUDGED_POINTS);
            inner.all(|point| corridor.passes(lines.vertex(point), &mut floor))
        };
        let to = from + farthest_shortcut(last - from, fits) + 1;
        Ok((to <= last).then_some(to as u32))
    };
    let failures: Vec<Option<u32>> = control.map(0..lines.len(), first_failure)?;
    let (mut forwards, mut backwards) = (vec![0; lines.len()], vec![0; lines.len()]);
    for line in lines.ranges() {
        let (mut bound, mirrored) = (line.end as u32 - 1, |point: usize| lines.len() - 2 - point);
        line.clone().for_each(|point| backwards[mirrored(point)] = mirrored(line.start) as u32);
        for point in line.clone().rev() {
            if let Some(to) = failures[point] {
                bound = bound.min(to);
                let back = &mut backwards[mirrored(to as usize)];
                *back = (*back).min(mirrored(point) as u32);
            }
            forwards[point] = bound;
        }
        for point in line.start + 1..line.end {
            backwards[mirrored(point)] =
                backwards[mirrored(point)].min(backwards[mirrored(point - 1)]);
        }
    }
    Ok([forwards, backwards])
}
