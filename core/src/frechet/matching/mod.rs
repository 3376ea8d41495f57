//! A matching that attains the Fréchet distance, and is no looser elsewhere than it must be.
//!
//! This follows the locally correct matchings of Buchin, Buchin, Meulemans and Speckmann (2012): find
//! the vertices at which every best matching is pinned, cut both curves there, and solve each part at
//! its own, smaller distance ([`part`]). That can take a round for each vertex, so long parts are first cut
//! wherever the curves run side by side ([`nearest`]), or else halved. The memory is linear.

mod chords;
mod nearest;
mod part;

use crate::geometry::{Lines, Metric, Path, Point, Space, Trajectory, with_dimension};
use crate::{Control, Result};
use part::Part;

/// A place on each curve, at which a matching may change its pace.
type Corner = [f64; 2];

/// Two points that a matching pairs. One at least is a vertex, unless both are on long edges on the Earth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Link {
    /// The position on each curve.
    pub positions: [f64; 2],
    /// The distance between them.
    pub distance: f64,
}

/// The corners of a matching between two valid curves of one part whose distance is `distance`.
///
/// ```
/// use subtraj_core::{Control, Format, Metric, Trajectory, Vertex, matching};
///
/// let road = Trajectory::new(Format::default(), vec![Vertex::xy(0.0, 0.0), Vertex::xy(100.0, 0.0)]);
/// let fixes = vec![Vertex::xy(0.0, 1.0), Vertex::xy(25.0, 3.0), Vertex::xy(100.0, 1.0)];
/// let trip = Trajectory::new(Format::default(), fixes);
/// let links = matching([&road, &trip], 3.0, Metric::PLANE, &Control::default())?;
/// assert_eq!((links[1].positions, links[1].distance), ([1.25, 2.0], 3.0));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn matching(
    curves: [&Trajectory; 2],
    distance: f64,
    metric: Metric,
    control: &Control,
) -> Result<Vec<Link>> {
    with_dimension!(metric, D => links::<D>(curves, Space::for_delta(metric, distance), metric.radius(distance), control))
}

fn links<const D: usize>(
    curves: [&Trajectory; 2],
    space: Space<D>,
    radius: f64,
    control: &Control,
) -> Result<Vec<Link>> {
    let path =
        |side: usize| Path::new(curves[side], 0..curves[side].vertices().len(), space, control);
    let paths = [path(0)?, path(1)?];
    let vertices = (0..2).map(|side| paths[side].points.len().max(curves[side].vertices().len()));
    // A corner, its link, and the pieces and places of the first cut.
    control.claim(vertices.sum::<usize>() * (72 + 2 * size_of::<Point<D>>()))?;
    let lines = paths.each_ref().map(|path| Lines::single(&path.points));
    let room = paths.iter().map(|path| space.error_bound(&path.points) - 2.0 * space.sag()).sum();
    let last = paths.each_ref().map(|path| (path.points.len() - 1) as f64);

    let mut corners = corners(&lines, last, radius, room, control)?;
    if space.metric.geodesic {
        let is_at_vertex = |corner: Corner| {
            (0..2).any(|side| paths[side].positions(corner[side])[0].fract() == 0.0)
        };
        chords::drop_chord_corners(&mut corners, is_at_vertex, &lines, 2.0 * space.sag(), control)?;
    }

    let (mut links, mut reached) = (Vec::with_capacity(corners.len()), [0.0_f64; 2]);
    for corner in corners {
        control.check_every(links.len())?;
        let distance = space.metric.delta(gap(&lines, corner));
        let stays = [0, 1].map(|side| paths[side].positions(corner[side]));
        // Repeated vertices each get a link too.
        let mut positions = [0, 1].map(|side| stays[side][0].max(reached[side]));
        loop {
            links.push(Link { positions, distance });
            reached = positions;
            positions =
                [0, 1].map(|side| (positions[side] + 1.0).min(stays[side][1]).max(reached[side]));
            if positions == reached {
                break;
            }
        }
    }
    Ok(links)
}

/// A corner that the matching has yet to reach, and a radius within which it can.
#[derive(Clone, Copy)]
struct Goal {
    corner: Corner,
    radius: f64,
}

/// The corners of a matching of `lines` up to `last`, which are within `radius`. Rounding may add `room`.
fn corners<const D: usize>(
    lines: &[Lines<D>; 2],
    last: Corner,
    radius: f64,
    room: f64,
    control: &Control,
) -> Result<Vec<Corner>> {
    let mut corners: Vec<Corner> = vec![[0.0; 2]];
    // The nearest goal is on top.
    let mut goals = vec![Goal { corner: last, radius }];
    while let Some(Goal { corner, mut radius }) = goals.pop() {
        control.check_every(corners.len())?;
        let reached = corners[corners.len() - 1];
        let has_vertex = (0..2).any(|side| reached[side].floor() + 1.0 < corner[side]);
        if !has_vertex {
            corners.push(corner);
            continue;
        }
        control.check()?;
        let cuts = Part::new(lines, reached, corner, room).cuts(&mut radius, control)?;
        goals.extend(cuts.into_iter().chain([corner]).rev().map(|corner| Goal { corner, radius }));
    }
    corners.dedup();
    Ok(corners)
}

/// The straight line between the two points of `corner`.
fn gap<const D: usize>(lines: &[Lines<D>; 2], corner: Corner) -> f64 {
    lines[0].point_at(corner[0]).distance(lines[1].point_at(corner[1]))
}
