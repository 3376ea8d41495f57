//! Random input with the habits of real tracks.

use std::f64::consts::TAU;

use fastrand::Rng;
use subtraj_core::{Format, Trajectory, Vertex};

pub fn line(points: &[(f64, f64)]) -> Trajectory {
    Trajectory::new(Format::default(), points.iter().map(|&(x, y)| Vertex::xy(x, y)).collect())
}

pub fn reversed(line: &Trajectory) -> Trajectory {
    Trajectory::new(line.format, line.vertices().iter().rev().copied().collect())
}

/// `vertex` moved by up to `reach` on the map, evenly over the disc.
pub fn displaced(vertex: Vertex, reach: f64, rng: &mut Rng) -> Vertex {
    let (angle, length) = (TAU * rng.f64(), reach * rng.f64().sqrt());
    Vertex { x: vertex.x + length * angle.cos(), y: vertex.y + length * angle.sin(), ..vertex }
}

/// A random walk with repeated vertices.
pub fn walk(count: usize, step: f64, has_z: bool, rng: &mut Rng) -> Trajectory {
    let mut here = Vertex::default();
    let next = |_| {
        if rng.u8(0..8) > 0 {
            here = displaced(here, step, rng);
            here.z += if has_z { step * (rng.f64() - 0.5) } else { 0.0 };
        }
        here
    };
    Trajectory::new(Format { has_z, ..Format::default() }, (0..count).map(next).collect())
}

/// `route` driven once: sampled unevenly, with noise and stops.
pub fn driven(route: &Trajectory, noise: f64, rng: &mut Rng) -> Trajectory {
    let (mut vertices, mut position, last) = (Vec::new(), 1.0, route.vertices().len() as f64);
    loop {
        let fix = displaced(route.vertex_at(position, Default::default()), noise, rng);
        vertices.extend(vec![fix; if rng.u8(0..12) == 0 { rng.usize(2..5) } else { 1 }]);
        if position == last {
            return Trajectory::new(route.format, vertices);
        }
        position = (position + 0.6 * rng.f64()).min(last);
    }
}

/// Tracks for a delta of about 10: shared routes, loops, points, duplicates, parts and empties,
/// often at coordinates in the millions.
pub fn fleet(has_z: bool, rng: &mut Rng) -> Vec<Trajectory> {
    let routes: Vec<_> = (0..3).map(|_| walk(rng.usize(2..9), 90.0, has_z, rng)).collect();
    let offset = if rng.bool() { 4.6e6 } else { 0.0 };
    let shifted = |line: Trajectory| {
        let shift = |v: &Vertex| Vertex { x: v.x + offset / 9.0, y: v.y + offset, ..*v };
        line.vertices().iter().map(shift).collect::<Vec<_>>()
    };
    let mut tracks: Vec<Trajectory> = Vec::new();
    for _ in 0..rng.usize(1..12) {
        let route = &routes[rng.usize(..routes.len())];
        let mut track = Trajectory::new(route.format, Vec::new());
        let kind = rng.u8(0..12);
        let mut drive = |route: &Trajectory| shifted(driven(route, 7.0, rng));
        match kind {
            0 => {}
            1 => track.push_part([drive(route)[0]]),
            2 => track = tracks.last().cloned().unwrap_or(track),
            3 => track.push_part([drive(route), drive(route), drive(route)].concat()),
            4 => routes.iter().for_each(|route| track.push_part(drive(route))),
            5 => track.push_part(drive(&reversed(route))),
            6 => track.push_part([drive(route)[0]; 3]),
            _ => track.push_part(drive(route)),
        }
        tracks.push(track);
    }
    tracks
}

/// `line` with the time in M: a fix every `interval` seconds from `start` on.
pub fn timed(line: &Trajectory, start: f64, interval: f64) -> Trajectory {
    let at = |(vertex, index): (&Vertex, u32)| Vertex {
        m: start + interval * f64::from(index),
        ..*vertex
    };
    let format = Format { has_m: true, ..line.format };
    Trajectory::new(format, line.vertices().iter().zip(0..).map(at).collect())
}

/// A drive of a few blocks through a town of `side` by `side` junctions, for a delta of about 10.
/// It begins and ends anywhere along a road, and a few rounds carry most of the traffic.
pub fn town_trip(side: u8, rng: &mut Rng) -> Trajectory {
    let round = &mut Rng::with_seed((f64::from(side) * 4.0 * rng.f64().powi(2)) as u64);
    let [x, y, across, up] = [(); 4].map(|()| 200.0 * f64::from(round.u8(..side)));
    let corners = line(&[(x - 100.0, y), (across + 200.0, y), (across + 200.0, up + 100.0)]);
    let way = corners.piece(1.0 + 0.2 * rng.f64(), 3.0 - 0.2 * rng.f64(), Default::default());
    let spot = |step| way.vertex_at(1.0 + f64::from(step) / 16.0, Default::default());
    Trajectory::new(way.format, (0..=32).map(|step| displaced(spot(step), 3.0, rng)).collect())
}
