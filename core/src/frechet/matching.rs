//! A matching that attains the Fréchet distance, and is no looser elsewhere than it must be.
//!
//! This follows the locally correct matchings of Buchin, Buchin, Meulemans and Speckmann (2012): find
//! the vertices at which every best matching is pinned, cut both curves there, and solve each part at
//! its own, smaller distance. That can take a round for each vertex, so long parts are first halved at
//! a point where the curves run side by side. The memory is linear.

use super::distance::inner_distance;
use super::lowest_path::{earliest_places, is_passable};
use crate::geometry::{Lines, Metric, Path, Point, Space, Span, Trajectory, with_dimension};
use crate::{Control, Result};

/// A part with more vertices than this is halved rather than cut at its pins.
const LONG_PART: usize = 64;
/// Its distance is then known to within this factor.
const ROUGHNESS: f64 = 1.25;
/// The vertices around the middle among which a part is halved.
const HALVING_CHOICES: usize = 16;
/// A vertex is pinned if its partner can move by at most this share of the distance.
const PIN_WIDTH: f64 = 1e-4;

/// Two points that a matching pairs, where one at least is a vertex.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Link {
    /// The position on each curve.
    pub positions: [f64; 2],
    /// The distance between them.
    pub distance: f64,
}

/// The corners of a matching between two valid curves of one part whose distance is `distance`.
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

    let (mut corners, mut goals) = (vec![[0.0; 2]], vec![(last, radius)]);
    while let Some(&(goal, mut radius)) = goals.last() {
        control.check()?;
        let cuts =
            Part::new(&lines, corners[corners.len() - 1], goal, room).cuts(&mut radius, control)?;
        if cuts.is_empty() {
            corners.push(goal);
        }
        goals.pop();
        let goal = (!cuts.is_empty()).then_some(goal);
        goals.extend(goal.into_iter().chain(cuts.into_iter().rev()).map(|goal| (goal, radius)));
    }
    corners.dedup();

    let (mut links, mut reached) = (Vec::with_capacity(corners.len()), [0.0_f64; 2]);
    for corner in corners {
        let gap = lines[0].point_at(corner[0]).distance(lines[1].point_at(corner[1]));
        let stays = [0, 1].map(|side| paths[side].positions(corner[side]));
        // Repeated vertices each get a link too.
        let mut positions = [0, 1].map(|side| stays[side][0].max(reached[side]));
        loop {
            links.push(Link { positions, distance: space.metric.delta(gap) });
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

/// A piece of each curve, whose ends are matched already.
struct Part<const D: usize> {
    spans: [Span; 2],
    points: [Vec<Point<D>>; 2],
    /// What rounding may add to a distance.
    room: f64,
}

/// For each vertex of one piece, the first and last place on the other that a best matching gives it.
type Ranges = Vec<Span>;

impl<const D: usize> Part<D> {
    fn new(lines: &[Lines<D>; 2], from: [f64; 2], to: [f64; 2], room: f64) -> Self {
        let spans = [0, 1].map(|side| Span { start: from[side], end: to[side] });
        let points = [0, 1].map(|side| lines[side].piece(spans[side].start, spans[side].end));
        Self { spans, points, room }
    }

    /// Corners of the matching inside this part, in order. There are none only if it has no vertex.
    ///
    /// The part is within `bound`, which is lowered to what is known to suffice.
    fn cuts(&self, bound: &mut f64, control: &Control) -> Result<Vec<[f64; 2]>> {
        let counts = self.points.each_ref().map(Vec::len);
        let side = usize::from(counts[1] > counts[0]);
        if let Some(cuts) = self.plain_cuts(side) {
            return Ok(cuts);
        }
        let (own, other) = (&self.points[side], &self.points[1 - side]);
        if counts[side] <= LONG_PART {
            *bound = inner_distance(own, other, control)?;
        }
        // The exact distance takes dozens of passes, and halving needs only a rough one.
        while counts[side] > LONG_PART
            && *bound > self.room
            && is_passable(own, other, *bound / ROUGHNESS, control)?
        {
            *bound /= ROUGHNESS;
        }
        let radius = *bound;
        let ranges = self.ranges(side, radius, control)?;
        if counts[side] <= LONG_PART {
            let pins = self.pins(side, &ranges, radius);
            let pins = match pins.is_empty() {
                true => self.pins(1 - side, &self.ranges(1 - side, radius, control)?, radius),
                false => pins,
            };
            if !pins.is_empty() {
                return Ok(pins);
            }
            if let Some(corner) = self.tight_corner(side, &ranges, radius, control)? {
                return Ok(vec![corner]);
            }
        }
        Ok(vec![self.halve(side, &ranges, radius, control)?])
    }

    /// All corners, if the other piece is one edge onto which the vertices of `side` fall in order.
    fn plain_cuts(&self, side: usize) -> Option<Vec<[f64; 2]>> {
        let (own, &[from, to]) = (&self.points[side], self.points[1 - side].as_array()?);
        let feet = own[1..own.len() - 1].iter().map(|vertex| vertex.foot_on(from, to));
        feet.clone()
            .is_sorted()
            .then(|| (1..).zip(feet).map(|(v, foot)| self.corner(side, v, foot)).collect())
    }

    fn ranges(&self, side: usize, radius: f64, control: &Control) -> Result<Ranges> {
        let (own, other) = (&self.points[side], &self.points[1 - side]);
        let back = |points: &[Point<D>]| points.iter().rev().copied().collect::<Vec<_>>();
        let (first, _) = earliest_places(own, other, radius, self.room, control)?;
        let (last, _) = earliest_places(&back(own), &back(other), radius, self.room, control)?;
        let range = |(&start, &last): (&f64, &f64)| Span {
            start,
            end: ((other.len() - 1) as f64 - last).max(start),
        };
        Ok(first.iter().zip(last.iter().rev()).map(range).collect())
    }

    /// The corners of the vertices of `side` whose partner cannot move, or is at `radius` wherever it is.
    fn pins(&self, side: usize, ranges: &Ranges, radius: f64) -> Vec<[f64; 2]> {
        let (other, mut reached) = (&self.points[1 - side], 0.0_f64);
        let pin = |vertex: usize| {
            let Span { start, end } = ranges[vertex];
            let (nearest, point) =
                (self.nearest(side, vertex, ranges[vertex]), self.points[side][vertex]);
            let width = point_at(other, start).distance(point_at(other, end));
            let place = if end - start < 1.0 && width <= PIN_WIDTH * radius + self.room {
                nearest
            } else if point.distance(point_at(other, nearest)) >= radius * (1.0 - 1e-9) {
                start
            } else {
                return None;
            };
            reached = reached.max(place);
            Some(self.corner(side, vertex, reached))
        };
        (1..ranges.len() - 1).filter_map(pin).collect()
    }

    /// Two vertices that are `radius` apart, and that a best matching pairs. Neither need be pinned,
    /// since a matching may pass either one first.
    fn tight_corner(
        &self,
        side: usize,
        ranges: &Ranges,
        radius: f64,
        control: &Control,
    ) -> Result<Option<[f64; 2]>> {
        let (own, other) = (&self.points[side], &self.points[1 - side]);
        for vertex in 1..own.len() - 1 {
            let Span { start, end } = ranges[vertex];
            for (partner, &point) in
                other.iter().enumerate().take(end as usize + 1).skip(start.ceil() as usize)
            {
                let is_tight = (own[vertex].distance(point) - radius).abs() <= 1e-9 * radius;
                if is_tight && self.allows(side, vertex, partner as f64, radius, control)? {
                    return Ok(Some(self.corner(side, vertex, partner as f64)));
                }
            }
        }
        Ok(None)
    }

    /// Whether a matching at `radius` pairs a vertex of `side` with this place.
    fn allows(
        &self,
        side: usize,
        vertex: usize,
        place: f64,
        radius: f64,
        control: &Control,
    ) -> Result<bool> {
        let (own, other) = (&self.points[side], &self.points[1 - side]);
        let (edge, point) = ((place as usize).min(other.len() - 2), point_at(other, place));
        let limit = radius * (1.0 + 1e-10) + self.room;
        let fits =
            |own: &[Point<D>], other: Vec<Point<D>>| is_passable(own, &other, limit, control);
        Ok(fits(&own[..=vertex], [&other[..=edge], &[point]].concat())?
            && fits(&own[vertex..], [&[point], &other[edge + 1..]].concat())?)
    }

    /// A corner near the middle through which a best matching goes.
    fn halve(
        &self,
        side: usize,
        ranges: &Ranges,
        radius: f64,
        control: &Control,
    ) -> Result<[f64; 2]> {
        let own = &self.points[side];
        let choices = HALVING_CHOICES.min(own.len() - 2);
        let window = (own.len() - choices) / 2..(own.len() + choices) / 2;
        let nearest: Vec<f64> =
            window.clone().map(|vertex| self.nearest(side, vertex, ranges[vertex])).collect();
        // Where a curve doubles back, the nearest point for one vertex costs its neighbours.
        let is_calm = |&index: &usize| {
            nearest[..index].iter().all(|&at| at <= nearest[index])
                && nearest[index..].iter().all(|&at| at >= nearest[index])
        };
        let middle = nearest.len() / 2;
        let index = (0..nearest.len()).filter(is_calm).min_by_key(|index| index.abs_diff(middle));
        let (vertex, place) =
            (window.start + index.unwrap_or(middle), nearest[index.unwrap_or(middle)]);
        let is_feasible = self.allows(side, vertex, place, radius, control)?;
        Ok(self.corner(side, vertex, if is_feasible { place } else { ranges[vertex].start }))
    }

    /// The place in `range` of the other piece that is nearest to a vertex of `side`.
    fn nearest(&self, side: usize, vertex: usize, range: Span) -> f64 {
        let (point, other) = (self.points[side][vertex], &self.points[1 - side]);
        let edges =
            (range.start as usize).min(other.len() - 2)..=(range.end as usize).min(other.len() - 2);
        let foot = |edge: usize| {
            (edge as f64 + point.foot_on(other[edge], other[edge + 1]))
                .clamp(range.start, range.end)
        };
        let distance = |&place: &f64| point.distance_squared(point_at(other, place));
        edges.map(foot).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(range.start)
    }

    /// A vertex of `side` and a place on the other piece, as places on the whole curves.
    fn corner(&self, side: usize, vertex: usize, place: f64) -> [f64; 2] {
        let mut corner = [place; 2];
        corner[side] = vertex as f64;
        [0, 1].map(|side| {
            Lines::<D>::place_from_piece(self.spans[side].start, self.spans[side].end, corner[side])
        })
    }
}

fn point_at<const D: usize>(points: &[Point<D>], place: f64) -> Point<D> {
    let edge = (place as usize).min(points.len() - 2);
    points[edge].towards(points[edge + 1], place - edge as f64)
}
