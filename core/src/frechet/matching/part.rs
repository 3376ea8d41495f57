//! Cutting a part of a matching at corners that a best matching goes through.

use super::Corner;
use crate::frechet::distance::inner_distance;
use crate::frechet::lowest_path::{earliest_places, is_passable};
use crate::geometry::{Lines, Point, Span};
use crate::{Control, Result};

/// A part with more vertices than this is cut at nearest points or halved, and not at its pins.
const LONG_PART: usize = 64;
/// Its distance is then known to within this factor.
const ROUGHNESS: f64 = 1.25;
/// The vertices around the middle among which a part is halved.
const HALVING_CHOICES: usize = 16;
/// A vertex is pinned if its partner can move by at most this share of the distance.
const PIN_WIDTH: f64 = 1e-4;

/// A piece of each curve, whose ends are matched already.
pub(super) struct Part<const D: usize> {
    spans: [Span; 2],
    pub points: [Vec<Point<D>>; 2],
    /// What rounding may add to a distance.
    room: f64,
}

/// For each vertex of one piece, the first and last place on the other that a best matching gives it.
type Ranges = Vec<Span>;

impl<const D: usize> Part<D> {
    pub fn new(lines: &[Lines<D>; 2], from: Corner, to: Corner, room: f64) -> Self {
        let spans = [0, 1].map(|side| Span { start: from[side], end: to[side] });
        let points = [0, 1].map(|side| lines[side].piece(spans[side].start, spans[side].end));
        Self { spans, points, room }
    }

    /// Corners of the matching inside this part, in order: one at least. The part must have a vertex.
    ///
    /// The part is within `bound`, which is lowered to what is known to suffice.
    pub fn cuts(&self, bound: &mut f64, control: &Control) -> Result<Vec<Corner>> {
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
        if counts[side] > LONG_PART
            && let Some(cuts) = self.nearest_cuts(radius, control)?
        {
            return Ok(cuts);
        }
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
    fn plain_cuts(&self, side: usize) -> Option<Vec<Corner>> {
        let (own, &[from, to]) = (&self.points[side], self.points[1 - side].as_array()?);
        let feet = own[1..own.len() - 1].iter().map(|vertex| vertex.foot_on(from, to));
        feet.clone()
            .is_sorted()
            .then(|| (1..).zip(feet).map(|(v, foot)| self.corner(side, v, foot)).collect())
    }

    pub fn ranges(&self, side: usize, radius: f64, control: &Control) -> Result<Ranges> {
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
    fn pins(&self, side: usize, ranges: &Ranges, radius: f64) -> Vec<Corner> {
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
    ) -> Result<Option<Corner>> {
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
        let fits = |own: &[Point<D>], other: Vec<Point<D>>| {
            is_passable(own, &other, self.with_room(radius), control)
        };
        Ok(fits(&own[..=vertex], [&other[..=edge], &[point]].concat())?
            && fits(&own[vertex..], [&[point], &other[edge + 1..]].concat())?)
    }

    /// Whether a matching at `radius` leads from one corner to a later one, both in places on the pieces.
    pub fn is_passable_between(
        &self,
        from: Corner,
        to: Corner,
        radius: f64,
        control: &Control,
    ) -> Result<bool> {
        let [a, b] = [0, 1].map(|side| {
            let points = &self.points[side];
            let inner = points.get(from[side] as usize + 1..to[side].ceil() as usize);
            let [first, last] = [from, to].map(|corner| point_at(points, corner[side]));
            [&[first], inner.unwrap_or_default(), &[last]].concat()
        });
        is_passable(&a, &b, self.with_room(radius), control)
    }

    fn with_room(&self, radius: f64) -> f64 {
        radius * (1.0 + 1e-10) + self.room
    }

    /// A corner near the middle through which a best matching goes.
    fn halve(
        &self,
        side: usize,
        ranges: &Ranges,
        radius: f64,
        control: &Control,
    ) -> Result<Corner> {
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
    pub fn nearest(&self, side: usize, vertex: usize, range: Span) -> f64 {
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
    fn corner(&self, side: usize, vertex: usize, place: f64) -> Corner {
        let mut corner = [place; 2];
        corner[side] = vertex as f64;
        self.on_whole_curves(corner)
    }

    /// `corner`, from places on the pieces to places on the whole curves.
    pub fn on_whole_curves(&self, corner: Corner) -> Corner {
        [0, 1].map(|side| {
            Lines::<D>::place_from_piece(self.spans[side].start, self.spans[side].end, corner[side])
        })
    }
}

fn point_at<const D: usize>(points: &[Point<D>], place: f64) -> Point<D> {
    let edge = (place as usize).min(points.len() - 2);
    points[edge].towards(points[edge + 1], place - edge as f64)
}
