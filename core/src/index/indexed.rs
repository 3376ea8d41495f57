//! Lines with a spatial index, so that the cost of a center follows the traffic along it.

use std::array::from_fn;
use std::ops::{ControlFlow, Range};

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, Envelope, RTree};

use crate::frechet::{Ball, Sweep};
use crate::geometry::{Lines, MAX_LANES, Point, RunningSums, Span, merge};
use crate::{Control, Result};

/// The box around some vertices, grown by `radius` and by what rounding may take from that.
pub(crate) fn reach_of<const D: usize>(
    points: impl Iterator<Item = Point<D>>,
    radius: f64,
) -> AABB<Point<D>> {
    let (mut low, mut high) = ([f64::MAX; D], [f64::MIN; D]);
    for point in points {
        low = from_fn(|axis| low[axis].min(point.0[axis]));
        high = from_fn(|axis| high[axis].max(point.0[axis]));
    }
    let room = radius.min(1e100) * (1.0 + 1e-12);
    let (low, high) = (low.map(|x| (x - room).next_down()), high.map(|x| (x + room).next_up()));
    AABB::from_corners(Point(low), Point(high))
}

/// Joins neighbours among sorted ranges.
pub(crate) fn runs(
    chunks: impl Iterator<Item = Range<usize>>,
) -> impl Iterator<Item = Range<usize>> {
    let mut chunks = chunks.peekable();
    std::iter::from_fn(move || {
        let mut run = chunks.next()?;
        while let Some(next) = chunks.next_if(|next| next.start == run.end) {
            run.end = next.end;
        }
        Some(run)
    })
}

/// A box around a few edges in a row, with the first and the one after the last.
type Chunk<const D: usize> = GeomWithData<Rectangle<Point<D>>, (u32, u32)>;

/// A chunk ends at this many radii of length. Shorter ones fit tighter, and make a larger tree.
const CHUNK_RADII: f64 = 16.0;
/// The cost of finding one chunk in the tree, in the units of [`Sweep::work`].
const CHUNK_WORK: u64 = 6;

pub(crate) struct Indexed<const D: usize> {
    pub lines: Lines<D>,
    /// The length up to each vertex, through all lines.
    arcs: RunningSums,
    index: RTree<Chunk<D>>,
}

impl<const D: usize> Indexed<D> {
    /// Indexes `lines` for queries at about `radius`.
    pub fn new(lines: Lines<D>, radius: f64, control: &Control) -> Result<Self> {
        control.claim(lines.len() * size_of::<f64>())?;
        let (mut arcs, mut chunks) = (RunningSums::with_capacity(lines.len()), Vec::new());
        for range in lines.ranges() {
            let mut first = range.start;
            arcs.add(0.0);
            for last in range.start + 1..range.end {
                control.check_every(last)?;
                arcs.add(lines.vertex(last - 1).distance(lines.vertex(last)));
                if last + 1 == range.end
                    || last - first == MAX_LANES
                    || arcs[last] - arcs[first] > CHUNK_RADII * radius
                {
                    // The vector, and the tree with the copies that loading it makes.
                    control.claim(5 * size_of::<Chunk<D>>())?;
                    let bounds = reach_of((first..=last).map(|vertex| lines.vertex(vertex)), 0.0);
                    chunks.push(Chunk::new(
                        Rectangle::from_aabb(bounds),
                        (first as u32, last as u32),
                    ));
                    first = last;
                }
            }
            arcs.add(0.0);
        }
        Ok(Self { lines, arcs, index: RTree::bulk_load(chunks) })
    }

    /// The vertices of the line that holds `place`.
    pub fn line_around(&self, place: f64) -> Range<usize> {
        self.lines.ranges()[self.lines.line_at(place)].clone()
    }

    /// The length up to `place`.
    #[inline]
    pub fn arc(&self, place: f64) -> f64 {
        self.arcs.at(place)
    }

    /// The place `length` after `place` (before it, if negative), or the end of `line`.
    pub fn walk(&self, line: &Range<usize>, place: f64, length: f64) -> f64 {
        let reached = self.arcs.place_in(line.clone(), self.arc(place) + length);
        if length < 0.0 { reached.min(place) } else { reached.max(place) }
    }

    /// The edges of each chunk, in no order.
    pub fn chunks(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.index.iter().map(|chunk| chunk.data.0 as usize..chunk.data.1 as usize)
    }

    /// The edges of each chunk that meets `bounds`, in no order.
    pub fn chunks_in(&self, bounds: AABB<Point<D>>) -> impl Iterator<Item = Range<usize>> + '_ {
        let chunks = self.index.locate_in_envelope_intersecting(bounds);
        chunks.map(|chunk| chunk.data.0 as usize..chunk.data.1 as usize)
    }

    /// Runs of edges, in order, that hold all those that meet `bounds`.
    pub fn runs_in(&self, bounds: AABB<Point<D>>) -> Vec<Range<usize>> {
        runs(self.sorted_chunks_in(bounds)).collect()
    }

    /// [`chunks_in`](Self::chunks_in) in order. It is quicker for all of them, since the tree drives the loop.
    fn sorted_chunks_in(
        &self,
        bounds: AABB<Point<D>>,
    ) -> impl ExactSizeIterator<Item = Range<usize>> + use<D> {
        // Both ends in one word, which sorts fastest.
        let mut chunks = Vec::with_capacity(64);
        let _ = self.index.locate_in_envelope_intersecting_int(bounds, |chunk| {
            chunks.push(u64::from(chunk.data.0) << 32 | u64::from(chunk.data.1));
            ControlFlow::<()>::Continue(())
        });
        chunks.sort_unstable();
        chunks.into_iter().map(|chunk| (chunk >> 32) as usize..chunk as u32 as usize)
    }

    /// A box around all that is within `radius` of `edges`.
    pub fn reach_of(&self, edges: Range<usize>, radius: f64) -> AABB<Point<D>> {
        reach_of((edges.start..=edges.end).map(|vertex| self.lines.vertex(vertex)), radius)
    }

    /// Whether the box around `edges` meets `bounds`.
    pub fn meets(&self, edges: Range<usize>, bounds: &AABB<Point<D>>) -> bool {
        self.reach_of(edges, 0.0).intersects(bounds)
    }

    /// Starts `sweep` wherever a line comes within `radius` of `point`.
    pub fn start_near(&self, point: Point<D>, radius: f64, sweep: &mut Sweep) {
        let chunks = self.sorted_chunks_in(reach_of([point].into_iter(), radius));
        sweep.clear();
        sweep.work += CHUNK_WORK * (chunks.len() as u64 + 16);
        for edges in runs(chunks) {
            sweep.start_within(&self.lines, edges, Ball::new(point, radius));
        }
    }

    /// The passes of `curve`, and then those of its reverse, each in order.
    ///
    /// Visits reachable cells only.
    pub fn passes(
        &self,
        curve: &[Point<D>],
        radius: f64,
        directed: bool,
        sweep: &mut Sweep,
    ) -> Vec<Span> {
        let mut spans = Vec::new();
        let mut follow = |curve: &[Point<D>]| {
            self.start_near(curve[0], radius, sweep);
            sweep.follow(&self.lines, curve, radius, usize::MAX, |span| spans.push(span));
        };
        follow(curve);
        if !directed && curve.len() > 1 {
            follow(&curve.iter().rev().copied().collect::<Vec<_>>());
        }
        spans
    }

    /// The set of places that lie on one of those passes.
    pub fn coverage(
        &self,
        curve: &[Point<D>],
        radius: f64,
        directed: bool,
        sweep: &mut Sweep,
    ) -> Vec<Span> {
        let mut spans = self.passes(curve, radius, directed, sweep);
        merge(&mut spans);
        spans
    }
}
