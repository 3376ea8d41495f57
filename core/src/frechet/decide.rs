//! Whether two curves are within a Fréchet distance of each other.
//!
//! Most pairs are settled in linear time: a greedy walk finds a matching, or stops at a vertex that
//! is far from the whole other curve. The rest take a sweep, which is exact and needs linear memory.

use std::cell::OnceCell;

use super::free_space::{Ball, Corridor};
use super::sweep::Sweep;
use crate::curve::{Lines, Point};
use crate::{Control, Result};

/// A curve without repeated vertices, in the two layouts that a decision reads.
#[derive(Debug, Clone)]
pub(crate) struct Prepared<const D: usize> {
    pub(super) points: Vec<Point<D>>,
    /// Made when a sweep first needs it.
    lines: OnceCell<Lines<D>>,
}

impl<const D: usize> Prepared<D> {
    /// `points` must not be empty.
    pub fn new(points: Vec<Point<D>>) -> Self {
        Self { lines: OnceCell::new(), points }
    }

    fn lines(&self) -> &Lines<D> {
        self.lines.get_or_init(|| Lines::single(&self.points))
    }

    pub(super) fn ends(&self) -> [Point<D>; 2] {
        [self.points[0], self.points[self.points.len() - 1]]
    }

    fn edges(&self) -> std::ops::Range<usize> {
        0..self.lines().ranges()[0].end - 1
    }

    fn misses(&self, ball: Ball<D>, sweep: &mut Sweep) -> bool {
        sweep.clear();
        sweep.start_within(self.lines(), self.edges(), ball);
        sweep.is_over()
    }
}

pub(super) enum Verdict<'a, const D: usize> {
    Within,
    /// A vertex is farther than the radius from the whole of a curve.
    Stray(Point<D>, &'a Prepared<D>),
    Apart,
}

/// Whether the Fréchet distance between `a` and `b` is at most `radius`.
///
/// Takes O(|a| + |b|) time on most pairs and O(|a| |b|) at worst.
pub(crate) fn within<const D: usize>(
    a: &Prepared<D>,
    b: &Prepared<D>,
    radius: f64,
    sweep: &mut Sweep,
    control: &Control,
) -> Result<bool> {
    Ok(matches!(decide(a, b, radius, sweep, control)?, Verdict::Within))
}

pub(super) fn decide<'a, const D: usize>(
    a: &'a Prepared<D>,
    b: &'a Prepared<D>,
    radius: f64,
    sweep: &mut Sweep,
    control: &Control,
) -> Result<Verdict<'a, D>> {
    if !a.ends().into_iter().zip(b.ends()).all(|(a, b)| Ball::new(a, radius).contains(b)) {
        return Ok(Verdict::Apart);
    }
    // One order for both ways of asking, so that rounding cannot make the answer asymmetric.
    let in_order = (a.points.len(), &a.points) <= (b.points.len(), &b.points);
    let (short, long) = if in_order { (a, b) } else { (b, a) };
    if let [point] = short.points[..] {
        let stray = long.points.iter().find(|&&vertex| !Ball::new(point, radius).contains(vertex));
        return Ok(stray.map_or(Verdict::Within, |&vertex| Verdict::Stray(vertex, short)));
    }
    let Some([ahead, blocking]) = walk(&short.points, &long.points, radius, control)? else {
        return Ok(Verdict::Within);
    };
    for (vertex, curve) in [(ahead, long), (blocking, short)] {
        if curve.misses(Ball::new(vertex, radius), sweep) {
            return Ok(Verdict::Stray(vertex, curve));
        }
    }
    sweep_through(short, long, radius, sweep, control)
}

/// Matches each vertex of `leader` to the first point of `follower` that can take it.
///
/// Returns the next vertex of each if that gets stuck.
fn walk<const D: usize>(
    leader: &[Point<D>],
    follower: &[Point<D>],
    radius: f64,
    control: &Control,
) -> Result<Option<[Point<D>; 2]>> {
    let (mut edge, mut fraction) = (0, 0.0);
    for (index, step) in leader.windows(2).enumerate() {
        control.check_every(index)?;
        let (corridor, mut floor) = (Corridor::new(step[0], step[1], radius), 0.0);
        if index + 2 == leader.len() {
            let blocking =
                follower[edge + 1..].iter().find(|&&next| !corridor.passes(next, &mut floor));
            return Ok(blocking.map(|&blocking| [step[1], blocking]));
        }
        loop {
            let (from, to) = (follower[edge], follower[edge + 1]);
            if let Some([first, last]) = corridor.goal.interval(from, to)
                && last >= fraction
            {
                fraction = first.max(fraction);
                break;
            }
            if edge + 2 == follower.len() || !corridor.passes(to, &mut floor) {
                return Ok(Some([step[1], to]));
            }
            (edge, fraction) = (edge + 1, 0.0);
        }
    }
    Ok(None)
}

fn sweep_through<'a, const D: usize>(
    short: &'a Prepared<D>,
    long: &'a Prepared<D>,
    radius: f64,
    sweep: &mut Sweep,
    control: &Control,
) -> Result<Verdict<'a, D>> {
    let last = long.edges().end;
    sweep.clear();
    sweep.start_at(0.0);
    let mut reach = 0.0;
    sweep.follow_checked(long.lines(), &short.points, radius, control, |span| reach = span.end)?;
    Ok(if reach == last as f64 { Verdict::Within } else { Verdict::Apart })
}
