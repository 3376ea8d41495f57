//! Building networks, and traversing them.

mod towns;
mod traverse;

use subtraj_core::{Format, Trajectory, Vertex};

type Xy = [f64; 2];

fn line(points: impl IntoIterator<Item = Xy>) -> Trajectory {
    Trajectory::new(Format::default(), points.into_iter().map(|[x, y]| Vertex::xy(x, y)).collect())
}

fn points(line: &Trajectory) -> Vec<Xy> {
    line.vertices().iter().map(|vertex| [vertex.x, vertex.y]).collect()
}

fn distance(a: Xy, b: Xy) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

fn between(a: Xy, b: Xy, fraction: f64) -> Xy {
    [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * fraction)
}
