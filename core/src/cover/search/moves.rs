//! The moves of a climb. The main one pulls a center just far enough to follow one more track.
//!
//! Pulling towards each track in turn is the method of alternating projections: it closes in on a
//! center that all of them follow, where random moves would need luck at every vertex at once.

use std::array::from_fn;
use std::ops::Range;

use super::climb::Climber;
use super::tuning::{self, cost};
use crate::geometry::{Point, Span};

/// A pull stays this share of the radius inside it at least, so that rounding cannot undo it.
const LEAST_MARGIN: f64 = 1e-4;

/// A vertex of a track that an edge of a center is too far from.
pub(super) struct Miss<const D: usize> {
    pub vertex: usize,
    /// The fraction of the edge that is nearest to it.
    pub fraction: f64,
    /// The vector from there to it.
    pub offset: Point<D>,
}

/// The place of a track that is nearest to some point.
struct Nearest {
    place: f64,
    distance: f64,
}

impl<const D: usize> Climber<'_, D> {
    /// Moves one vertex at random, by a little or by much.
    pub fn nudge(&mut self, vertices: &mut [Point<D>]) {
        let octave = tuning::SMALLEST_NUDGE_OCTAVE + tuning::NUDGE_OCTAVES * self.rng.f64();
        let size = self.problem.radius * octave.exp2();
        let step = Point(from_fn(|_| self.rng.f64() - 0.5)) * size;
        let vertex = &mut vertices[self.rng.usize(..vertices.len())];
        *vertex = self.problem.space.project(*vertex + step);
    }

    /// Drops an inner vertex, most likely one that bends the center little.
    pub fn drop_vertex(&mut self, vertices: &mut Vec<Point<D>>) {
        let bends = vertices.windows(3).map(|corner| {
            corner[1]
                .distance(corner[0].towards(corner[2], corner[1].foot_on(corner[0], corner[2])))
                * self.rng.f64()
        });
        if let Some((index, _)) = bends.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) {
            vertices.remove(index + 1);
        }
    }

    /// Changes `vertices` little, so that a piece of `line` around `wanted` may follow them.
    ///
    /// `anchor` is a place in `wanted` from which to line the two up. Where the track leaves the
    /// center for good, the center is cut short.
    pub fn pull(
        &mut self,
        vertices: &mut Vec<Point<D>>,
        line: &Range<usize>,
        wanted: Span,
        anchor: f64,
    ) {
        let (lines, ell) = (&self.problem.index.lines, self.problem.ell);
        let overshoot = tuning::PULL_OVERSHOOT * self.rng.f64().powi(2);
        let inner_radius = self.problem.radius * (1.0 - overshoot - LEAST_MARGIN);
        if vertices.len() == 1 && ell > 1 {
            vertices.push(vertices[0]);
        }
        if let [point] = &mut vertices[..] {
            for vertex in lines.piece(wanted.start, wanted.end) {
                *point = self.clamp_to(*point, vertex, inner_radius);
            }
            self.sweep.work += cost::CLAMPING + (wanted.end - wanted.start) as u64;
            return;
        }
        self.line_up(vertices, line, wanted, anchor);
        for _ in 0..tuning::PULL_PASSES {
            for (vertex, &place) in vertices.iter_mut().zip(&self.matched) {
                *vertex = self.clamp_to(*vertex, lines.point_at(place), inner_radius);
            }
            let (mut edge, mut has_moved) = (0, false);
            while edge + 1 < vertices.len() {
                has_moved |= self.bend(vertices, edge, inner_radius);
                edge += 1;
            }
            if !has_moved {
                break;
            }
        }
        while vertices.len() > ell {
            self.drop_vertex(vertices);
        }
    }

    /// `point`, brought to `inner_radius` from `on_track` if it is more than the radius away.
    pub fn clamp_to(&self, point: Point<D>, on_track: Point<D>, inner_radius: f64) -> Point<D> {
        let distance = point.distance(on_track);
        if distance > self.problem.radius {
            self.problem.space.project(on_track.towards(point, inner_radius / distance))
        } else {
            point
        }
    }

    /// Finds each vertex's place on the track, outwards from the edge nearest to `anchor`.
    fn line_up(
        &mut self,
        vertices: &mut Vec<Point<D>>,
        line: &Range<usize>,
        wanted: Span,
        anchor: f64,
    ) {
        let (lines, radius) = (&self.problem.index.lines, self.problem.radius);
        let (point, track_edge) = (lines.point_at(anchor), (anchor as usize).min(line.end - 2));
        let heading = lines.vertex(track_edge + 1) - lines.vertex(track_edge);
        let is_against = |edge: &[Point<D>]| (edge[1] - edge[0]).dot(heading) < 0.0;
        let misfit = |edge: &[Point<D>]| {
            let distance =
                point.distance(edge[0].towards(edge[1], point.foot_on(edge[0], edge[1])));
            distance + if self.problem.directed && is_against(edge) { radius } else { 0.0 }
        };
        let nearest =
            vertices.windows(2).map(misfit).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        let mut edge = nearest.map_or(0, |(edge, _)| edge);
        if !self.problem.directed && is_against(&vertices[edge..]) {
            vertices.reverse();
            edge = vertices.len() - 2 - edge;
        }
        // The half before the anchor is lined up as the half after it is, on the reversed center.
        self.matched.clear();
        vertices.reverse();
        let behind = vertices.len() - 1 - edge;
        self.line_up_onwards(vertices, behind, anchor, wanted.start, line.start as f64);
        vertices.reverse();
        self.matched.reverse();
        self.line_up_onwards(
            vertices,
            self.matched.len(),
            anchor,
            wanted.end,
            (line.end - 1) as f64,
        );
    }

    /// Lines up the vertices from `first` on, going from `place` towards `bound`. The last one must
    /// get as far as `needed`.
    fn line_up_onwards(
        &mut self,
        vertices: &mut Vec<Point<D>>,
        first: usize,
        mut place: f64,
        needed: f64,
        bound: f64,
    ) {
        let (lines, radius) = (&self.problem.index.lines, self.problem.radius);
        let is_short = |place: f64| (needed - place) * (bound - place) > 0.0;
        let leaving = radius * (1.0 + tuning::LEAVING_RADII * self.rng.f64());
        for index in first..vertices.len() {
            let Nearest { place: nearest, distance } =
                self.nearest_ahead(vertices[index], place, bound);
            let is_lost = distance > leaving && !is_short(nearest);
            place = if index + 1 == vertices.len() && is_short(nearest) { needed } else { nearest };
            self.matched.push(place);
            if is_lost {
                let (from, to) = (vertices[index - 1], vertices[index]);
                vertices[index] = self
                    .problem
                    .space
                    .project(from.towards(to, lines.point_at(place).foot_on(from, to)));
                vertices.truncate(index + 1);
                return;
            }
        }
    }

    /// The place nearest to `point` on the way from `from` to `bound`, before the track turns away.
    fn nearest_ahead(&mut self, point: Point<D>, from: f64, bound: f64) -> Nearest {
        let (lines, radius) = (&self.problem.index.lines, self.problem.radius);
        let step = if bound > from { 1.0 } else { -1.0 };
        let (mut place, mut here) = (from, lines.point_at(from) - point);
        let mut next = (from as usize + usize::from(bound > from)) as f64;
        let (mut best, mut squared) = (from, here.dot(here));
        while place != bound {
            let there = lines.vertex(next as usize) - point;
            let (direction, beyond) = (there - here, there.dot(there));
            self.sweep.work += cost::MEASURING;
            if direction.dot(there) <= 0.0 {
                if beyond < squared {
                    (best, squared) = (next, beyond);
                }
            } else {
                let fraction = Point::ZERO.foot_on(here, there);
                let foot = here.towards(there, fraction);
                if foot.dot(foot) < squared {
                    (best, squared) = (place + (next - place) * fraction, foot.dot(foot));
                }
                if beyond > (squared.sqrt() + radius).powi(2) {
                    break;
                }
            }
            (place, here, next) = (next, there, next + step);
        }
        Nearest { place: best, distance: squared.sqrt() }
    }

    /// The track's vertex along `edge` that is farthest out of range.
    pub fn worst_miss(&mut self, vertices: &[Point<D>], edge: usize) -> Option<Miss<D>> {
        let (lines, space) = (&self.problem.index.lines, self.problem.space);
        let (from, to) = (vertices[edge], vertices[edge + 1]);
        let is_straight = space.is_straight(from, to);
        let (mut farthest, mut most) = (None, self.problem.radius.powi(2));
        let along = self.matched[edge] as usize + 1..self.matched[edge + 1] as usize + 1;
        let scaled = (to - from) * from.distance_squared(to).max(f64::MIN_POSITIVE).recip();
        self.sweep.work += cost::BENDING + along.len() as u64;
        for index in along {
            let fraction = (lines.vertex(index) - from).dot(scaled).clamp(0.0, 1.0);
            let foot = from.towards(to, fraction);
            let offset = lines.vertex(index) - if is_straight { foot } else { space.project(foot) };
            if offset.dot(offset) > most {
                farthest = Some(Miss { vertex: index, fraction, offset });
                most = offset.dot(offset);
            }
        }
        farthest
    }

    /// Brings the track's farthest vertex along `edge` within `inner_radius`, by moving the edge's ends or
    /// by adding a vertex. Returns whether there was one to bring.
    fn bend(&mut self, vertices: &mut Vec<Point<D>>, edge: usize, inner_radius: f64) -> bool {
        let Some(Miss { vertex: index, fraction, offset }) = self.worst_miss(vertices, edge) else {
            return false;
        };
        let (lines, space) = (&self.problem.index.lines, self.problem.space);
        let (from, to, distance) = (vertices[edge], vertices[edge + 1], offset.norm());
        let excess = distance - inner_radius;
        let has_spare = vertices.len() < self.problem.ell;
        let reluctance =
            if has_spare { tuning::SPARE_VERTEX_BEND } else { tuning::SWAPPED_VERTEX_BEND };
        if excess > reluctance * inner_radius * self.rng.f64()
            && self.problem.ell > 2
            && vertices.len() <= self.problem.ell
        {
            let inset = inner_radius * self.rng.f64() / distance;
            vertices.insert(edge + 1, space.project(lines.vertex(index) - offset * inset));
            self.matched.insert(edge + 1, index as f64);
        } else {
            // The smallest move of both ends that shifts the foot by the excess.
            let shift =
                offset * (excess / distance / (fraction.powi(2) + (1.0 - fraction).powi(2)));
            vertices[edge] = space.project(from + shift * (1.0 - fraction));
            vertices[edge + 1] = space.project(to + shift * fraction);
        }
        true
    }
}
