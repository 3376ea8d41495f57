//! Many polylines in one set of columns, laid out for the vector kernel.

use std::array::from_fn;
use std::ops::Range;

use super::{Point, is_wide};

/// The widest vector that a kernel loads.
pub(crate) const MAX_LANES: usize = 8;

/// Polylines end to end, with a NaN vertex after each.
///
/// NaN fails every distance test, so a sweep stops at the end of a line without asking where that
/// is. A *place* is a vertex index plus a fraction of the edge after it; places order all lines on
/// one axis, with a hole between neighbours.
#[derive(Debug, Clone)]
pub(crate) struct Lines<const D: usize> {
    columns: [Vec<f64>; D],
    /// In place of the columns for wide points, which are only ever read whole.
    rows: Vec<Point<D>>,
    /// The vertices of each line: two at least, so that a lone point has an edge to be found on.
    ranges: Vec<Range<usize>>,
}

impl<const D: usize> Lines<D> {
    pub fn with_capacity(vertices: usize) -> Self {
        let room = |is_used: bool| if is_used { vertices + MAX_LANES + 2 } else { 0 };
        let columns = from_fn(|_| Vec::with_capacity(room(!is_wide(D))));
        let mut lines =
            Self { columns, rows: Vec::with_capacity(room(is_wide(D))), ranges: Vec::new() };
        lines.pad(MAX_LANES + 1);
        lines
    }

    pub fn single(points: &[Point<D>]) -> Self {
        let mut lines = Self::with_capacity(points.len() + 1);
        lines.push(points);
        lines
    }

    /// Appends a line, which must not be empty.
    pub fn push(&mut self, points: &[Point<D>]) {
        let start = self.len();
        let end = start + points.len().max(2);
        let points = || points.iter().cycle().take(end - start);
        if is_wide(D) {
            self.rows.truncate(start);
            self.rows.extend(points());
        } else {
            for (axis, column) in self.columns.iter_mut().enumerate() {
                column.truncate(start);
                column.extend(points().map(|point| point.0[axis]));
            }
        }
        // The separator, and room for a full load that starts on it.
        self.pad(end + MAX_LANES + 2);
        self.ranges.push(start..end);
    }

    fn pad(&mut self, length: usize) {
        if is_wide(D) {
            self.rows.resize(length, Point([f64::NAN; D]));
        } else {
            self.columns.iter_mut().for_each(|column| column.resize(length, f64::NAN));
        }
    }

    /// The number of vertices, separators included.
    pub fn len(&self) -> usize {
        self.ranges.last().map_or(0, |range| range.end + 1)
    }

    pub fn ranges(&self) -> &[Range<usize>] {
        &self.ranges
    }

    /// The index of the line that holds `place`.
    pub fn line_at(&self, place: f64) -> usize {
        self.ranges.partition_point(|range| range.end <= place as usize)
    }

    #[inline(always)]
    pub fn column(&self, axis: usize) -> &[f64] {
        &self.columns[axis]
    }

    #[inline(always)]
    pub fn vertex(&self, index: usize) -> Point<D> {
        if const { is_wide(D) } {
            self.rows[index]
        } else {
            Point(from_fn(|axis| self.columns[axis][index]))
        }
    }

    #[inline]
    pub fn point_at(&self, place: f64) -> Point<D> {
        let index = place as usize;
        let fraction = place - index as f64;
        let vertex = self.vertex(index);
        if fraction == 0.0 { vertex } else { vertex.towards(self.vertex(index + 1), fraction) }
    }

    /// The part of a line between two places.
    pub fn piece(&self, start: f64, end: f64) -> Vec<Point<D>> {
        let inner = (start as usize + 1..end.ceil() as usize).map(|index| self.vertex(index));
        [self.point_at(start)].into_iter().chain(inner).chain([self.point_at(end)]).collect()
    }

    /// The place that is at `place` on the [`piece`](Self::piece) from `start` to `end`.
    pub fn place_from_piece(start: f64, end: f64, place: f64) -> f64 {
        let vertex = |index: f64| (start.floor() + index).clamp(start, end);
        let (from, to) = (vertex(place.floor()), vertex(place.floor() + 1.0));
        (from + (to - from) * place.fract()).min(to)
    }
}
