//! Alt and Godau's decider as it is taught: every cell, normalised formulas, no shortcuts.

use subtraj_core::Trajectory;

type Point = [f64; 3];
type Interval = Option<(f64, f64)>;

fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

/// The fractions of the edge from `a` to `b` that are within `delta` of `point`.
fn free(point: Point, a: Point, b: Point, delta: f64) -> Interval {
    let length = distance(a, b);
    if length == 0.0 {
        return (distance(point, a) <= delta).then_some((0.0, 1.0));
    }
    let dot: f64 = (0..3).map(|axis| (point[axis] - a[axis]) * (b[axis] - a[axis])).sum();
    let along = dot / (length * length);
    let foot = std::array::from_fn(|axis| a[axis] + along * (b[axis] - a[axis]));
    let half = (delta.powi(2) - distance(point, foot).powi(2)).sqrt() / length;
    (along - half <= 1.0 && along + half >= 0.0)
        .then(|| ((along - half).max(0.0), (along + half).min(1.0)))
}

/// What can be reached of a cell's side, from the side that it touches and the side opposite.
fn reach(side: Interval, adjacent: Interval, opposite: Interval) -> Interval {
    let (low, high) = side?;
    let low = if adjacent.is_some() { low } else { low.max(opposite?.0) };
    (low <= high).then_some((low, high))
}

/// Whether two curves of one part are within `delta`, in X, Y and Z.
pub fn within(a: &Trajectory, b: &Trajectory, delta: f64) -> bool {
    let origin = a.vertices()[0];
    let points = |line: &Trajectory| {
        let last = line.vertices().last();
        let vertices = line.vertices().iter().chain(last);
        vertices.map(|v| [v.x - origin.x, v.y - origin.y, v.z]).collect::<Vec<Point>>()
    };
    let (p, q) = (points(a), points(b));
    if distance(p[0], q[0]) > delta || distance(p[p.len() - 1], q[q.len() - 1]) > delta {
        return false;
    }
    let mut bottoms: Vec<Interval> = vec![None; p.len() - 1];
    bottoms[0] = Some((0.0, 0.0));
    for row in q.windows(2) {
        let mut left = None;
        for (column, bottom) in p.windows(2).zip(&mut bottoms) {
            let right = reach(free(column[1], row[0], row[1], delta), *bottom, left);
            *bottom = reach(free(row[1], column[0], column[1], delta), left, *bottom);
            left = right;
        }
    }
    bottoms[p.len() - 2].is_some()
}
