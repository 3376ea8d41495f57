//! A trajectory as the user gave it: every vertex, with Z and M, in one or more parts.

use std::ops::Range;

use super::{Metric, Span};

/// One fix. `z` and `m` are 0 where the trajectory has none.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[allow(missing_docs, reason = "the names are PostGIS's")]
pub struct Vertex {
    pub x: f64,
    pub y: f64,
    pub z: f64,
    pub m: f64,
}

impl Vertex {
    /// A vertex with no Z or M.
    pub fn xy(x: f64, y: f64) -> Self {
        Self { x, y, z: 0.0, m: 0.0 }
    }
}

/// What a geometry's header says besides its type.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Format {
    /// 0 when unknown.
    pub srid: i32,
    /// Whether vertices have a Z.
    pub has_z: bool,
    /// Whether vertices have an M.
    pub has_m: bool,
}

/// A point, a line, or several lines that are never joined.
///
/// A *position* counts vertices from 1, on through the parts: 2.25 is a quarter of the way from the
/// second vertex to the third.
///
/// ```
/// use subtraj_core::{Format, Metric, Span, Trajectory, Vertex};
///
/// let mut trip = Trajectory::new(Format::default(), vec![Vertex::xy(0.0, 0.0), Vertex::xy(8.0, 0.0)]);
/// trip.push_part([Vertex::xy(20.0, 0.0), Vertex::xy(20.0, 4.0)]);
/// assert_eq!(trip.vertex_at(1.25, Metric::PLANE), Vertex::xy(2.0, 0.0));
/// assert_eq!(trip.part_around(3.5), Some((3.0, 4.0)));
///
/// let piece = trip.piece(3.5, 4.0, Metric::PLANE);
/// assert_eq!(piece.vertices(), [Vertex::xy(20.0, 2.0), Vertex::xy(20.0, 4.0)]);
/// // No piece leads from one part to the next.
/// assert_eq!(trip.checked_piece(Span { start: 1.5, end: 3.5 }, Metric::PLANE), None);
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Trajectory {
    /// The SRID and dimensions.
    pub format: Format,
    vertices: Vec<Vertex>,
    part_ends: Vec<usize>,
    /// For a series, the columns after X and Y of one vertex after another.
    further: Vec<f64>,
}

impl Trajectory {
    /// A trajectory of one part; a point if that has one vertex.
    pub fn new(format: Format, vertices: Vec<Vertex>) -> Self {
        let part_ends = if vertices.is_empty() { Vec::new() } else { vec![vertices.len()] };
        Self { format, vertices, part_ends, further: Vec::new() }
    }

    /// A series of one part, from rows of one width.
    pub(crate) fn of_rows<Row: AsRef<[f64]>>(rows: impl Iterator<Item = Row>) -> Self {
        let mut further = Vec::new();
        let vertex = |row: Row| {
            let row = row.as_ref();
            further.extend(row.iter().skip(2));
            Vertex::xy(row[0], row.get(1).copied().unwrap_or(0.0))
        };
        let line = Self::new(Format::default(), rows.map(vertex).collect());
        Self { further, ..line }
    }

    /// The columns after X and Y of the vertex with this index.
    pub(crate) fn further(&self, index: usize) -> &[f64] {
        let width = self.further.len() / self.vertices.len();
        &self.further[index * width..][..width]
    }

    /// The same at `position`, which must lie on a part.
    pub(crate) fn further_at(&self, position: f64) -> impl Iterator<Item = f64> {
        let [from, to] = [position, position.ceil()].map(|at| self.further(at as usize - 1));
        from.iter().zip(to).map(move |(from, to)| from + (to - from) * position.fract())
    }

    /// Appends a part, unless it is empty.
    pub fn push_part(&mut self, vertices: impl IntoIterator<Item = Vertex>) {
        let start = self.vertices.len();
        self.vertices.extend(vertices);
        if self.vertices.len() > start {
            self.part_ends.push(self.vertices.len());
        }
    }

    /// The vertices of all parts.
    pub fn vertices(&self) -> &[Vertex] {
        &self.vertices
    }

    /// Each part's range in [`vertices`](Self::vertices).
    pub fn parts(&self) -> impl ExactSizeIterator<Item = Range<usize>> + '_ {
        let start = |part: usize| part.checked_sub(1).map_or(0, |before| self.part_ends[before]);
        (0..self.part_ends.len()).map(move |part| start(part)..self.part_ends[part])
    }

    /// Each part's first and last position.
    pub(crate) fn part_spans(&self) -> impl Iterator<Item = Span> + '_ {
        self.parts().map(|part| Span { start: part.start as f64 + 1.0, end: part.end as f64 })
    }

    /// Whether it has no vertex.
    pub fn is_empty(&self) -> bool {
        self.vertices.is_empty()
    }

    /// The part that holds `position`, as its first and last position.
    pub fn part_around(&self, position: f64) -> Option<(f64, f64)> {
        let part = self.part_ends.partition_point(|&end| (end as f64) < position);
        let first = part.checked_sub(1).map_or(0, |before| self.part_ends[before]) as f64 + 1.0;
        self.part_ends.get(part).map(|&last| (first, last as f64)).filter(|_| position >= first)
    }

    /// The vertex at `position`, which must lie on a part.
    pub fn vertex_at(&self, position: f64, metric: Metric) -> Vertex {
        let number = position as usize;
        let (vertex, fraction) = (self.vertices[number - 1], position - number as f64);
        if fraction == 0.0 {
            vertex
        } else {
            metric.between(vertex, self.vertices[number], fraction)
        }
    }

    /// The piece between two positions of one part; a point if they are equal.
    pub fn piece(&self, start: f64, end: f64, metric: Metric) -> Self {
        let mut vertices = Vec::with_capacity((end - start) as usize + 3);
        vertices.push(self.vertex_at(start, metric));
        if end > start {
            vertices.extend(&self.vertices[start as usize..end.ceil() as usize - 1]);
            vertices.push(self.vertex_at(end, metric));
        }
        let mut piece = Self::new(self.format, vertices);
        if !self.further.is_empty() {
            let inner = (start as usize + 1..end.ceil() as usize).map(|number| number as f64);
            let positions = [start].into_iter().chain(inner).chain((end > start).then_some(end));
            piece.further.extend(positions.flat_map(|position| self.further_at(position)));
        }
        piece
    }

    /// [`piece`](Self::piece), or `None` if `span` is not on one part.
    pub fn checked_piece(&self, Span { start, end }: Span, metric: Metric) -> Option<Self> {
        let (_, last) = self.part_around(start)?;
        (start <= end && end <= last).then(|| self.piece(start, end, metric))
    }

    /// A trajectory of one part, run backwards.
    pub(crate) fn reversed(mut self) -> Self {
        self.vertices.reverse();
        if !self.further.is_empty() {
            let rows = (0..self.vertices.len()).rev().flat_map(|index| self.further(index));
            self.further = rows.copied().collect();
        }
        self
    }
}
