//! The curves that the greedy method chooses from: simplifications of the pieces between breakpoints.

use super::ground::Ground;
use crate::geometry::Point;

/// The inner radii within which a curve covers.
pub(super) const COVERING: f64 = 4.0;
/// The radii that are tried for a simplification, each √2 times the one before, up to [`COVERING`].
const RUNGS: i32 = 12;
/// The rung of two radii. At it, a piece within one radius of a center simplifies to two centers.
const PROVEN_RUNG: i32 = RUNGS - 3;

/// The candidates for the pieces from `start`, up to the first piece that no center can match.
///
/// One with more than `ell` vertices stands for two centers.
pub(super) fn candidates<'a, const D: usize>(
    ground: &'a Ground<D>,
    start: usize,
) -> Box<dyn Iterator<Item = Vec<Point<D>>> + 'a> {
    let (ends, ell) = (start + 1..ground.breakpoints[start].line.end, ground.request.ell);
    if ell == 1 {
        // The first point is within one radius of any center for the piece, which the bound needs.
        let middles = ends.map_while(move |end| middle(ground, ground.piece(start, end)));
        return Box::new([ground.point(start)].into_iter().chain(middles).map(|point| vec![point]));
    }
    // A longer piece seldom fits a lower rung, so each search goes on from where the last one ended.
    let tightest = move |end: usize, most: usize, rung: &mut i32| {
        let (from, to) = (ground.vertex(start), ground.vertex(end));
        while *rung < RUNGS {
            let radii = COVERING * (f64::from(*rung + 1 - RUNGS) / 2.0).exp2();
            let kept = ground.simplify(from, to, radii, most);
            if kept.last() == Some(&to) {
                return Some(kept.into_iter().map(|vertex| ground.points[vertex]).collect());
            }
            *rung += 1;
        }
        None
    };
    let (mut single, mut double) = (0, PROVEN_RUNG);
    let of_piece = move |end: usize| {
        let one = tightest(end, ell, &mut single);
        let two = (single > PROVEN_RUNG).then(|| tightest(end, 2 * ell - 1, &mut double)).flatten();
        (one.is_some() || two.is_some()).then_some([one, two])
    };
    Box::new(ends.map_while(of_piece).flatten().flatten())
}

/// The middle of the box around `points`, if it covers them.
fn middle<const D: usize>(ground: &Ground<D>, points: &[Point<D>]) -> Option<Point<D>> {
    let middle = Point(std::array::from_fn(|axis| {
        let values = || points.iter().map(|point| point.0[axis]);
        values().fold(f64::MAX, f64::min).midpoint(values().fold(f64::MIN, f64::max))
    }));
    let is_near = |point: &Point<D>| point.distance(middle) <= COVERING * ground.radius;
    points.iter().all(is_near).then(|| ground.space.project(middle))
}
