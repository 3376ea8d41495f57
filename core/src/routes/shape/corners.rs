//! Restoring the corners that no fix happened to fall on.
//!
//! An edge with fixes along it is known to be straight. One between two neighbouring fixes is only a guess.
//! If a guess joins two known roads that would meet at a corner, the vehicles went round that corner.

use crate::geometry::Point;

/// Two roads meet in a corner if the cosine of the turn is between these: from 45 to 125 degrees.
const GENTLEST_CORNER: f64 = 0.7;
const SHARPEST_CORNER: f64 = -0.57;
/// A spur is driven back to its foot if the next road meets it in this share of it that is nearest to that.
const SPUR_FOOT: f64 = 0.5;

/// `line` with its corners. `is_known` says of each edge whether there are fixes along it.
pub(super) fn restored(line: &[Point<3>], is_known: impl Fn(usize) -> bool) -> Vec<Point<3>> {
    let (mut points, mut edge) = (vec![line[0]], 1);
    while edge < line.len() {
        let is_guess =
            edge + 2 < line.len() && !is_known(edge) && is_known(edge - 1) && is_known(edge + 1);
        let around = || [0, 1, 2, 3].map(|vertex| line[edge - 1 + vertex]);
        match is_guess.then(around).and_then(way_round) {
            Some(way) => {
                points.extend(way);
                edge += 2;
            }
            None => {
                points.push(line[edge]);
                edge += 1;
            }
        }
    }
    points
}

/// What takes the place of `from` and `to`, if the edges before and after them make a corner.
fn way_round([start, from, to, end]: [Point<3>; 4]) -> Option<Vec<Point<3>>> {
    let (before, after) = (start.distance(from), to.distance(end));
    let (inwards, outwards) = ((from - start) * before.recip(), (end - to) * after.recip());
    let cosine = inwards.dot(outwards);
    if !(SHARPEST_CORNER..=GENTLEST_CORNER).contains(&cosine) {
        return None;
    }
    // The lengths by which the two must go on, to come nearest to each other.
    let length = |own: Point<3>, other: Point<3>| {
        ((to - from).dot(own) - cosine * (to - from).dot(other)) / (1.0 - cosine * cosine)
    };
    let (onwards, backwards) = (length(inwards, outwards), length(outwards, inwards));
    let corner = (from + inwards * onwards).towards(to - outwards * backwards, 0.5);
    let is_at_foot = |share: f64| (share + 1.0).abs() <= SPUR_FOOT;
    match (onwards > 0.0, backwards > 0.0) {
        (true, true) => Some(vec![corner]),
        (false, true) => is_at_foot(onwards / before).then(|| vec![from, corner]),
        (true, false) => is_at_foot(backwards / after).then(|| vec![corner, to]),
        (false, false) => None,
    }
}
