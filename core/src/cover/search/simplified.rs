//! One part of a trajectory, simplified for the search.

use std::hash::Hash;
use std::ops::Range;

use super::tuning;
use crate::geometry::{Lines, Path, Point, RunningSums, Space, Span, merge};
use crate::index::{SimplifiedPart, kept_vertices};
use crate::{Control, Result};

pub(super) struct Simplified<const D: usize> {
    pub points: Vec<Point<D>>,
    /// The length of the original up to each point.
    lengths: RunningSums,
    /// The edges to cover.
    pub demand: Vec<Range<usize>>,
    pub original_points: usize,
    /// The original's [`Space::error_bound`].
    pub error: f64,
}

impl<const D: usize> SimplifiedPart<D> for Simplified<D> {
    fn points(&self) -> &[Point<D>] {
        &self.points
    }

    fn sums(&self) -> &[f64] {
        &self.lengths
    }

    fn identity(&self) -> impl Hash {
        &self.demand
    }
}

impl<const D: usize> Simplified<D> {
    /// Simplifies `path`, keeping a vertex at each end of each of `gaps`.
    ///
    /// The result is within `tolerance` of `path` between any two kept vertices, so a center that
    /// covers it with that much to spare covers the path.
    pub fn new(
        path: &Path<D>,
        gaps: Option<&[Span]>,
        space: Space<D>,
        tolerance: f64,
        control: &Control,
    ) -> Result<Self> {
        let (points, cuts) = split_at_gaps(path, gaps);
        let mut track = Self {
            points: vec![points[0]],
            lengths: RunningSums::from_iter([0.0]),
            demand: Vec::new(),
            original_points: path.points.len(),
            error: space.error_bound(&path.points),
        };
        let mut from = 0;
        for Cut { point: to, ends_gap } in cuts {
            let (piece, first) = (&points[from..=to], track.points.len() - 1);
            let kept = kept_vertices(piece, tolerance, control)?;
            control.claim(kept.len() * 3 * size_of::<Point<D>>() + 256)?;
            for step in kept.windows(2) {
                let length: f64 =
                    piece[step[0]..=step[1]].windows(2).map(|edge| edge[0].distance(edge[1])).sum();
                track.points.push(piece[step[1]]);
                track.lengths.add(length.max(tuning::LEAST_EDGE_MASS * tolerance));
            }
            if ends_gap {
                track.demand.push(first..track.points.len() - 1);
            }
            from = to;
        }
        Ok(track)
    }
}

/// The last point of a piece that is all gap, or all covered.
struct Cut {
    point: usize,
    ends_gap: bool,
}

/// The points of `path` with those at the ends of `gaps` added, and the cuts at those ends and at its own.
fn split_at_gaps<const D: usize>(
    path: &Path<D>,
    gaps: Option<&[Span]>,
) -> (Vec<Point<D>>, Vec<Cut>) {
    let last = path.points.len() - 1;
    let whole = Span { start: path.stays[0][0], end: path.stays[last][1] };
    let mut gaps: Vec<Span> = gaps
        .unwrap_or(&[whole])
        .iter()
        .map(|gap| gap.meet(whole))
        .filter(|gap| gap.start <= gap.end)
        .collect();
    merge(&mut gaps);
    let lines = Lines::single(&path.points);
    let mut points = vec![path.points[0]];
    let mut cuts = Vec::new();
    let mut from = 0.0;
    let ends =
        gaps.iter().flat_map(|gap| [(path.place(gap.start), false), (path.place(gap.end), true)]);
    for (to, ends_gap) in ends.chain([(last as f64, false)]) {
        // A gap without length still gets an edge, to be covered on.
        if to > from || ends_gap || (points.len() == 1 && gaps.is_empty()) {
            points.extend(&lines.piece(from, to)[1..]);
            cuts.push(Cut { point: points.len() - 1, ends_gap });
        }
        from = to;
    }
    (points, cuts)
}
