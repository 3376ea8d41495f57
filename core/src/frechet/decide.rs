//! Whether two curves are within a Fréchet distance of each other.
//!
//! The [lowest path](super::lowest_path) decides nearly every pair in linear time. Where it takes
//! long, a sweep takes over, which is quadratic at worst. Both are exact and need linear memory.

use std::cell::OnceCell;

use super::free_space::Ball;
use super::kernel::Kernel;
use super::lowest_path::lowest_path;
use super::sweep::Sweep;
use crate::geometry::{Lines, Point};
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
}

pub(super) enum Verdict<'a, const D: usize> {
    Within,
    /// The matching failed at a vertex, which may be far from the whole of this other curve.
    Stray(Point<D>, &'a [Point<D>]),
    Apart,
}

/// Whether the Fréchet distance between `a` and `b` is at most `radius`.
///
/// Takes O(|a| + |b|) time on most pairs and O(|a| |b|) at worst.
pub(crate) fn within<const D: usize>(
    a: &Prepared<D>,
    b: &Prepared<D>,
    radius: f64,
    control: &Control,
) -> Result<bool> {
    Ok(matches!(decide(a, b, radius, control)?, Verdict::Within))
}

pub(super) fn decide<'a, const D: usize>(
    a: &'a Prepared<D>,
    b: &'a Prepared<D>,
    radius: f64,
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
        return Ok(stray.map_or(Verdict::Within, |&vertex| Verdict::Stray(vertex, &short.points)));
    }
    match lowest_path(&short.points, &long.points, radius, control)? {
        Some(verdict) => Ok(verdict),
        None => sweep_through(short, long, radius, control),
    }
}

fn sweep_through<'a, const D: usize>(
    short: &'a Prepared<D>,
    long: &'a Prepared<D>,
    radius: f64,
    control: &Control,
) -> Result<Verdict<'a, D>> {
    let last = long.points.len() - 1;
    let mut sweep = Sweep::new(Kernel::default(), control);
    sweep.start_at(0.0);
    let mut reach = 0.0;
    sweep.follow_checked(long.lines(), &short.points, radius, |span| reach = span.end)?;
    Ok(if reach == last as f64 { Verdict::Within } else { Verdict::Apart })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sweep_answers_where_the_lowest_path_gives_up() {
        let curve = |points: Vec<[f64; 2]>| Prepared::new(points.into_iter().map(Point).collect());
        let jitter = (0..600).map(|step| [f64::from(step % 2), 0.0]);
        let start = [[0.0, 25.0], [60.0, 0.0]].into_iter();
        let a = curve(start.chain(jitter).chain([[-60.0, 0.0], [0.0, 25.0]]).collect());
        // While `a` jitters, the other curve must cross from east to west without the way by the north.
        let laps = [[40.0, 0.0], [0.0, 55.0], [-40.0, 0.0], [0.0, 55.0]].repeat(200);
        let control = &Control::default();
        for (ending, expected) in [(vec![], false), (vec![[40.0, 0.0], [-40.0, 0.0]], true)] {
            let b = curve([laps.clone(), ending].concat());
            assert!(lowest_path(&a.points, &b.points, 50.0, control).unwrap().is_none());
            assert_eq!(within(&a, &b, 50.0, control), Ok(expected));
        }
    }
}
