//! Alt and Godau's decider as it is taught: every cell, normalised formulas, no shortcuts.

use subtraj_core::{Trajectory, Vertex};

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

/// From a position to the travel up to it, by its definition: one mark after another, found by bisection.
pub fn travel(line: &Trajectory, delta: f64) -> impl Fn(f64) -> f64 + use<> {
    let (line, metric) = (line.clone(), Default::default());
    let apart = |a: Vertex, b: Vertex| (a.x - b.x).hypot(a.y - b.y).hypot(a.z - b.z);
    // The length up to each vertex, and the length and travel up to each mark.
    let (mut lengths, mut marks) = (Vec::new(), vec![(0.0, 0.0)]);
    for part in line.parts() {
        let (mut mark, (mut length, mut travel)) =
            (line.vertices()[part.start], marks[marks.len() - 1]);
        lengths.push(length);
        for vertex in part.start + 1..part.end {
            let (to, step) = (
                line.vertices()[vertex],
                apart(line.vertices()[vertex - 1], line.vertices()[vertex]),
            );
            let mut inside = 0.0;
            while apart(mark, to) > delta * (1.0 - 1e-9) {
                let mut outside = 1.0;
                for _ in 0..44 {
                    let middle = (inside + outside) / 2.0;
                    let is_inside =
                        apart(mark, line.vertex_at(vertex as f64 + middle, metric)) <= delta;
                    (inside, outside) =
                        if is_inside { (middle, outside) } else { (inside, middle) };
                }
                (mark, travel) = (line.vertex_at(vertex as f64 + inside, metric), travel + delta);
                marks.push((length + inside * step, travel));
            }
            length += step;
            lengths.push(length);
        }
        marks.push((length, travel + apart(mark, line.vertices()[part.end - 1])));
    }
    move |position| {
        let (vertex, fraction) = (position as usize - 1, position.fract());
        let length = lengths[vertex]
            + fraction * (lengths.get(vertex + 1).unwrap_or(&0.0) - lengths[vertex]);
        let around = marks.windows(2).find(|pair| pair[0].0 <= length && length < pair[1].0);
        around.map_or(marks[marks.len() - 1].1, |pair| {
            pair[0].1 + (pair[1].1 - pair[0].1) * (length - pair[0].0) / (pair[1].0 - pair[0].0)
        })
    }
}

/// The most that any set of `passes` is worth: the length of its union, less `toll` for each.
pub fn best_worth(mut passes: Vec<[f64; 2]>, toll: f64) -> f64 {
    passes.sort_by(|a, b| a[1].total_cmp(&b[1]));
    let mut worths: Vec<f64> = Vec::new();
    for &[start, end] in &passes {
        let after = |(earlier, worth): (&[f64; 2], &f64)| worth + end - earlier[1].max(start);
        worths.push(passes.iter().zip(&worths).map(after).fold(end - start, f64::max) - toll);
    }
    worths.into_iter().fold(0.0, f64::max)
}
