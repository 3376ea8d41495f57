//! Follows a curve along many lines at once, through the reachable cells of their free space.
//!
//! After each vertex of the curve, the sweep holds a *front*: for every run of the lines inside that
//! vertex's ball, the first point that a matching reaches, and the earliest start that reaches it.
//! The first point stands for its whole run, because the curve can wait at its vertex.

use std::ops::Range;

use super::free_space::{Ball, Corridor};
use super::kernel::{Kernel, Stride, with_stride};
use crate::geometry::{Lines, Point, Span};
use crate::{Control, Result};

/// The first point of a run that a matching reaches, and the earliest start of such a matching.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    edge: usize,
    fraction: f64,
    start: f64,
}

/// A sweep, and its buffers for the next one.
///
/// Once its call is cancelled, a sweep soon gives up and finds nothing, so a caller need not check
/// within a step of its own, however long the curves are. It must check before it returns a result.
#[derive(Debug)]
pub(crate) struct Sweep {
    kernel: Kernel,
    watch: Watch,
    front: Vec<Entry>,
    next: Vec<Entry>,
    /// Runs followed and vertices passed so far: a measure of time that every machine agrees on.
    pub work: u64,
}

/// The cost of setting out along a run, in vertices passed.
const RUN_WORK: u64 = 8;

/// The work between two looks at the call: about a millisecond.
const UNWATCHED_WORK: u64 = 1 << 18;

/// Looks now and then whether a call was cancelled.
#[derive(Debug)]
struct Watch {
    control: Control,
    unwatched: u64,
}

impl Watch {
    #[inline(always)]
    fn is_cancelled_after(&mut self, work: u64) -> bool {
        self.unwatched += work;
        self.unwatched >= UNWATCHED_WORK && self.look()
    }

    #[cold]
    fn look(&mut self) -> bool {
        let is_cancelled = self.control.check().is_err();
        self.unwatched = if is_cancelled { UNWATCHED_WORK } else { 0 };
        is_cancelled
    }
}

impl Sweep {
    pub fn new(kernel: Kernel, control: &Control) -> Self {
        let watch = Watch { control: control.scoped(), unwatched: 0 };
        Self { kernel, watch, front: Vec::new(), next: Vec::new(), work: 0 }
    }

    pub fn is_over(&self) -> bool {
        self.front.is_empty()
    }

    pub fn clear(&mut self) {
        self.front.clear();
    }

    /// Where the matchings stand, in order.
    pub fn front(&self) -> &[Entry] {
        &self.front
    }

    /// Goes back to an earlier [`front`](Self::front).
    pub fn resume(&mut self, front: &[Entry]) {
        self.front.clear();
        self.front.extend_from_slice(front);
    }

    /// Lets matchings start at `place`, which must lie in the first ball and after earlier starts.
    pub fn start_at(&mut self, place: f64) {
        self.front.push(Entry { edge: place as usize, fraction: place.fract(), start: place });
    }

    /// Lets matchings start wherever `edges` meet `ball`. Ranges must come in order.
    pub fn start_within<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        edges: Range<usize>,
        ball: Ball<D>,
    ) {
        self.start_within_all(lines, std::iter::once(edges), ball);
    }

    /// [`start_within`](Self::start_within) for many ranges, which is faster than one by one.
    pub fn start_within_all<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        runs: impl Iterator<Item = Range<usize>>,
        ball: Ball<D>,
    ) {
        let Self { kernel, front, work, .. } = self;
        with_stride!(kernel, D, stride => for edges in runs {
            *work += RUN_WORK + edges.len() as u64 / 2;
            find_starts(stride, lines, edges, ball, front);
        });
    }

    /// Moves the front along one edge of the curve, on the edges before the vertex `limit`.
    pub fn advance<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        corridor: &Corridor<D>,
        limit: usize,
    ) {
        self.advance_within(lines, corridor, limit, |_| ());
    }

    /// [`advance`](Self::advance) without a limit, which reports the vertices that matchings pass, in order.
    pub fn advance_noting<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        corridor: &Corridor<D>,
        passed: impl FnMut(Range<usize>),
    ) {
        self.advance_within(lines, corridor, usize::MAX, passed);
    }

    #[inline(always)]
    fn advance_within<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        corridor: &Corridor<D>,
        limit: usize,
        mut passed: impl FnMut(Range<usize>),
    ) {
        self.next.clear();
        let Self { kernel, watch, front, next, work } = self;
        let passed = &mut passed;
        *work += with_stride!(kernel, D, stride => advance(stride, lines, corridor, limit, (front, next), watch, passed));
        std::mem::swap(&mut self.front, &mut self.next);
    }

    pub fn advance_along<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        curve: &[Point<D>],
        radius: f64,
        limit: usize,
    ) {
        for edge in curve.windows(2) {
            if self.is_over() {
                return;
            }
            self.advance(lines, &Corridor::new(edge[0], edge[1], radius), limit);
        }
    }

    /// Advances along all of `curve`, then calls [`finish`](Self::finish).
    pub fn follow<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        curve: &[Point<D>],
        radius: f64,
        limit: usize,
        found: impl FnMut(Span),
    ) {
        self.advance_along(lines, curve, radius, limit);
        self.finish(lines, Ball::new(curve[curve.len() - 1], radius), limit, found);
    }

    /// [`follow`](Self::follow) without a limit, which fails if the call is cancelled.
    pub fn follow_checked<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        curve: &[Point<D>],
        radius: f64,
        found: impl FnMut(Span),
    ) -> Result<()> {
        self.follow(lines, curve, radius, usize::MAX, found);
        self.watch.control.check()
    }

    /// Reports the maximal pieces that match the curve so far, in order. `ball` is its last.
    pub fn finish<const D: usize>(
        &mut self,
        lines: &Lines<D>,
        ball: Ball<D>,
        limit: usize,
        mut found: impl FnMut(Span),
    ) {
        for runs in self.front.chunk_by(Entry::has_same_start) {
            let entry = runs[runs.len() - 1];
            let end = entry.run_end(lines, ball, limit);
            self.work += (end as usize - entry.edge) as u64;
            found(Span { start: entry.start, end });
        }
    }

    /// Reports each run of places at which a matching may end, after the earliest start that gets there.
    pub fn landings<const D: usize>(
        &self,
        lines: &Lines<D>,
        ball: Ball<D>,
        mut found: impl FnMut(f64, Span),
    ) {
        for entry in &self.front {
            let run = Span { start: entry.place(), end: entry.run_end(lines, ball, usize::MAX) };
            found(entry.start, run);
        }
    }
}

impl Entry {
    #[inline]
    pub fn place(self) -> f64 {
        self.edge as f64 + self.fraction
    }

    /// Whether both belong to one pass.
    #[inline]
    pub fn has_same_start(&self, other: &Self) -> bool {
        self.start == other.start
    }

    /// The place at which its line leaves `ball`, or reaches the vertex `limit`.
    #[inline]
    fn run_end<const D: usize>(self, lines: &Lines<D>, ball: Ball<D>, limit: usize) -> f64 {
        let mut edge = self.edge;
        while edge < limit && ball.contains(lines.vertex(edge + 1)) {
            edge += 1;
        }
        // The edge to a separator has no exit, which leaves the end on the last vertex.
        let exit =
            if edge < limit { ball.exit(lines.vertex(edge), lines.vertex(edge + 1)) } else { 0.0 };
        edge as f64 + if edge == self.edge { exit.max(self.fraction) } else { exit }
    }
}

/// The bits of `mask` below `count`, lowest first.
#[inline(always)]
fn set_bits(mask: u32, count: usize) -> impl Iterator<Item = usize> {
    let mut mask = mask & ((1 << count) - 1);
    std::iter::from_fn(move || {
        let bit = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

#[inline(always)]
fn find_starts<B: Stride, const D: usize>(
    stride: B,
    lines: &Lines<D>,
    edges: Range<usize>,
    ball: Ball<D>,
    front: &mut Vec<Entry>,
) {
    if ball.contains(lines.vertex(edges.start)) {
        front.push(Entry { edge: edges.start, fraction: 0.0, start: edges.start as f64 });
    }
    for first in edges.clone().step_by(B::LANES) {
        for bit in set_bits(stride.entering(lines, first, ball), B::LANES.min(edges.end - first)) {
            let edge = first + bit;
            let fraction = ball.entry(lines.vertex(edge), lines.vertex(edge + 1));
            front.push(Entry { edge, fraction, start: edge as f64 + fraction });
        }
    }
}

#[inline(always)]
fn advance<B: Stride, const D: usize>(
    stride: B,
    lines: &Lines<D>,
    corridor: &Corridor<D>,
    limit: usize,
    (front, next): (&[Entry], &mut Vec<Entry>),
    watch: &mut Watch,
    report: &mut impl FnMut(Range<usize>),
) -> u64 {
    let goal = corridor.goal;
    let mut work = 0;
    // Edges before `seen` have given their entries, under an earlier start. Entries before `doomed`
    // would fail where an earlier one did.
    let (mut seen, mut doomed) = (0, 0);
    for (index, &Entry { edge, fraction, start }) in front.iter().enumerate() {
        if edge < doomed {
            continue;
        }
        if edge >= seen
            && let Some([first, last]) = goal.interval(lines.vertex(edge), lines.vertex(edge + 1))
            && last >= fraction
        {
            next.push(Entry { edge, fraction: first.max(fraction), start });
        }
        let (mut vertex, mut floor) = (edge + 1, 0.0);
        loop {
            let passed = stride
                .passing(lines, vertex, corridor, &mut floor)
                .min(limit.saturating_sub(vertex));
            for bit in set_bits(stride.entering(lines, vertex, goal), passed) {
                let edge = vertex + bit;
                if edge >= seen {
                    let fraction = goal.entry(lines.vertex(edge), lines.vertex(edge + 1));
                    next.push(Entry { edge, fraction, start });
                }
            }
            vertex += passed;
            if passed < B::LANES {
                break;
            }
        }
        report(edge + 1..vertex);
        let run_work = RUN_WORK + (vertex - edge) as u64;
        work += run_work;
        if watch.is_cancelled_after(run_work) {
            next.clear();
            break;
        }
        seen = seen.max(vertex);
        if front.get(index + 1).is_some_and(|later| later.edge < vertex) {
            doomed = blocking_vertex(lines, corridor, edge, vertex);
        }
    }
    work
}

/// The last vertex after `edge` whose free interval starts after that of `failed` ends. Matchings
/// that start before it fail too.
///
/// That is `failed` itself if it lies outside the corridor, or only met the limit.
fn blocking_vertex<const D: usize>(
    lines: &Lines<D>,
    corridor: &Corridor<D>,
    edge: usize,
    failed: usize,
) -> usize {
    if !corridor.passes(lines.vertex(failed), &mut 0.0) {
        return failed;
    }
    let [_, high] = corridor.stretch(lines.vertex(failed));
    (edge + 1..failed)
        .rfind(|&vertex| corridor.stretch(lines.vertex(vertex))[0] > high)
        .unwrap_or(failed)
}
