//! The passes of one trajectory along given centers. Every result row is made here.
//!
//! A row's ends are rounded coordinates, and on the Earth its chords differ from its track's. So
//! each row is put to the same decider that a user would ask, on the very geometry that they get.

use std::ops::Range;

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::driving;
use super::indexed::{reach_of, runs};
use crate::frechet::{Ball, Kernel, Prepared, Sweep, within};
use crate::geometry::{
    Lines, MAX_LANES, Metric, Path, Point, Space, Span, Trajectory, Vertex, uncovered,
    with_dimension,
};
use crate::{Control, Result};

/// A maximal piece of a trajectory within `delta` of a center.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pass {
    /// The center's index.
    pub center: usize,
    /// The piece's positions in the trajectory.
    pub span: Span,
    /// Whether it runs against the center.
    pub reversed: bool,
}

/// Centers, prepared and indexed for any number of trajectories.
///
/// ```
/// use subtraj_core::{Control, Format, Matcher, Metric, Span, Trajectory, Vertex};
///
/// let line = |from, to| Trajectory::new(Format::default(), vec![Vertex::xy(from, 0.0), Vertex::xy(to, 0.0)]);
/// let (center, trip, control) = (line(0.0, 40.0), line(0.0, 100.0), &Control::default());
/// let matcher = Matcher::new(&[center], 10.0, true, Metric::PLANE, control)?;
///
/// // The pass goes on for `delta` beyond the center's end.
/// let passes = matcher.passes(&trip, control)?;
/// assert_eq!(passes[0].span, Span { start: 1.0, end: 1.5 });
/// let gaps = Matcher::gaps(&trip, passes.iter().map(|pass| pass.span));
/// assert_eq!(gaps, [Span { start: 1.5, end: 2.0 }]);
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub struct Matcher {
    centers: Box<dyn MatchParts + Send + Sync>,
    /// The first and last vertex of each.
    ends: Vec<[Vertex; 2]>,
    delta: f64,
    metric: Metric,
}

/// Hides the dimension.
trait MatchParts {
    fn set_kernel(&mut self, kernel: Kernel);

    fn try_set_delta(&mut self, delta: f64) -> bool;

    /// Appends the passes of the part with these `vertices`.
    fn match_part(
        &self,
        trajectory: &Trajectory,
        vertices: Range<usize>,
        passes: &mut Vec<Pass>,
        control: &Control,
    ) -> Result<()>;
}

impl Matcher {
    /// Each center must have passed [`Metric::validate`] and have at most one part.
    pub fn new(
        centers: &[Trajectory],
        delta: f64,
        directed: bool,
        metric: Metric,
        control: &Control,
    ) -> Result<Self> {
        control.claim(centers.len() * size_of::<[Vertex; 2]>())?;
        let ends_of = |center: &Trajectory| {
            let vertices = center.vertices();
            [vertices.first(), vertices.last()].map(|end| end.copied().unwrap_or_default())
        };
        let ends = centers.iter().map(ends_of).collect();
        let centers: Box<dyn MatchParts + Send + Sync> = with_dimension!(metric, any D => {
            Box::new(Centers::<D>::new(centers, delta, directed, metric, control)?)
        });
        Ok(Self { centers, ends, delta, metric })
    }

    /// Uses `kernel` for its sweeps.
    #[must_use]
    pub fn with_kernel(mut self, kernel: Kernel) -> Self {
        self.centers.set_kernel(kernel);
        self
    }

    /// Changes the radius, if that needs no new chords.
    pub(super) fn try_set_delta(&mut self, delta: f64) -> bool {
        let is_set = self.centers.try_set_delta(delta);
        if is_set {
            self.delta = delta;
        }
        is_set
    }

    /// Every maximal piece of a valid `trajectory`, by center and then by position.
    pub fn passes(&self, trajectory: &Trajectory, control: &Control) -> Result<Vec<Pass>> {
        let mut passes = Vec::new();
        let control = &control.scoped();
        for part in trajectory.parts() {
            let known = passes.len();
            self.centers.match_part(trajectory, part, &mut passes, &control.scoped())?;
            control.claim(2 * size_of_val(&passes[known..]))?;
        }
        // A piece inside another of its center is not maximal. That arises between directions.
        passes.sort_by(|a, b| {
            let by_span =
                a.span.start.total_cmp(&b.span.start).then(b.span.end.total_cmp(&a.span.end));
            a.center.cmp(&b.center).then(by_span).then(a.reversed.cmp(&b.reversed))
        });
        passes.dedup_by(|next, kept| next.center == kept.center && kept.span.contains(next.span));
        Ok(passes)
    }

    /// `pass` from its departure to its arrival: without a wait at either end, if M tells of one.
    pub fn driving(&self, trajectory: &Trajectory, pass: Pass, control: &Control) -> Result<Span> {
        let mut ends = self.ends[pass.center];
        if pass.reversed {
            ends.reverse();
        }
        driving(trajectory, pass.span, ends, self.delta, self.metric, control)
    }

    /// The stretches of `trajectory` that lie in none of `spans`, in order.
    pub fn gaps(trajectory: &Trajectory, spans: impl Iterator<Item = Span>) -> Vec<Span> {
        uncovered(trajectory.part_spans(), spans)
    }
}

/// One center in one direction.
struct Heading<const D: usize> {
    center: usize,
    reversed: bool,
    points: Vec<Point<D>>,
}

struct Centers<const D: usize> {
    space: Space<D>,
    radius: f64,
    kernel: Kernel,
    headings: Vec<Heading<D>>,
    starts: RTree<GeomWithData<Point<D>, usize>>,
}

/// A chunk of a trajectory's edges that may come near the start of a heading.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Meeting {
    heading: usize,
    first_edge: usize,
}

/// One part of a trajectory, ready for sweeps.
struct Part<'a, const D: usize> {
    trajectory: &'a Trajectory,
    path: Path<D>,
    lines: Lines<D>,
    sweep: Sweep,
}

impl<const D: usize> Centers<D> {
    /// The bytes for a heading besides its points: itself, and its share of the index.
    const HEADING_BYTES: usize = 120 + 5 * size_of::<Point<D>>();

    fn new(
        centers: &[Trajectory],
        delta: f64,
        directed: bool,
        metric: Metric,
        control: &Control,
    ) -> Result<Self> {
        let space = Space::for_delta(metric, delta);
        let mut headings = Vec::new();
        for (center, line) in centers.iter().enumerate() {
            control.check()?;
            let points =
                Path::new(line, 0..line.vertices().len(), space, &control.scoped())?.points;
            let back =
                (!directed && points.len() > 1).then(|| points.iter().rev().copied().collect());
            for (points, reversed) in [(points, false), (back.unwrap_or_default(), true)] {
                if !points.is_empty() {
                    control.claim(Self::HEADING_BYTES + size_of_val(&points[..]))?;
                    headings.push(Heading { center, reversed, points });
                }
            }
        }
        let start =
            |(index, heading): (usize, &Heading<D>)| GeomWithData::new(heading.points[0], index);
        let starts = RTree::bulk_load(headings.iter().enumerate().map(start).collect());
        Ok(Self {
            space,
            radius: metric.radius(delta),
            kernel: Kernel::default(),
            headings,
            starts,
        })
    }
}

impl<const D: usize> MatchParts for Centers<D> {
    fn set_kernel(&mut self, kernel: Kernel) {
        self.kernel = kernel;
    }

    fn try_set_delta(&mut self, delta: f64) -> bool {
        let same_chords = Space::for_delta(self.space.metric, delta) == self.space;
        if same_chords {
            self.radius = self.space.metric.radius(delta);
        }
        same_chords
    }

    fn match_part(
        &self,
        trajectory: &Trajectory,
        vertices: Range<usize>,
        passes: &mut Vec<Pass>,
        control: &Control,
    ) -> Result<()> {
        let path = Path::new(trajectory, vertices, self.space, control)?;
        let lines = Lines::single(&path.points);
        let meetings = self.meetings(&lines, control)?;
        let mut part = Part { trajectory, path, lines, sweep: Sweep::new(self.kernel, control) };
        for meetings in meetings.chunk_by(|a, b| a.heading == b.heading) {
            let heading = &self.headings[meetings[0].heading];
            let mut failed = Vec::new();
            for span in self.sweep(heading, meetings, self.radius, &mut part)? {
                match self.confirm(heading, span, &part, control)? {
                    Some(piece) => passes.push(piece),
                    None => failed.push(span),
                }
            }
            if failed.is_empty() {
                continue;
            }
            // Such a piece is within rounding of the radius. What matches by a clear margin stays.
            let radius = (self.radius - self.space.error_bound(&part.path.points)).max(0.0);
            for span in self.sweep(heading, meetings, radius, &mut part)? {
                if failed.iter().any(|failed| failed.contains(span)) {
                    passes.extend(self.confirm(heading, span, &part, control)?);
                }
            }
        }
        Ok(())
    }
}

impl<const D: usize> Centers<D> {
    /// The meetings of `lines`, which hold one line, by heading and then along that line.
    fn meetings(&self, lines: &Lines<D>, control: &Control) -> Result<Vec<Meeting>> {
        let last = lines.ranges()[0].end - 1;
        let mut meetings = Vec::new();
        for first in (0..last).step_by(MAX_LANES) {
            let vertices = (first..=last.min(first + MAX_LANES)).map(|vertex| lines.vertex(vertex));
            let known = meetings.len();
            meetings.extend(
                self.starts
                    .locate_in_envelope(reach_of(vertices, self.radius))
                    .map(|start| Meeting { heading: start.data, first_edge: first }),
            );
            control.check()?;
            control.claim(2 * size_of_val(&meetings[known..]))?;
        }
        meetings.sort_unstable();
        Ok(meetings)
    }

    /// The maximal passes for one heading, as positions.
    fn sweep(
        &self,
        heading: &Heading<D>,
        meetings: &[Meeting],
        radius: f64,
        Part { path, lines, sweep, .. }: &mut Part<D>,
    ) -> Result<Vec<Span>> {
        let last = lines.ranges()[0].end - 1;
        sweep.clear();
        let edges_of =
            |meeting: &Meeting| meeting.first_edge..last.min(meeting.first_edge + MAX_LANES);
        for edges in runs(meetings.iter().map(edges_of)) {
            sweep.start_within(lines, edges, Ball::new(heading.points[0], radius));
        }
        let mut spans = Vec::new();
        sweep.follow_checked(lines, &heading.points, radius, |span| {
            spans.push(path.span(span));
        })?;
        Ok(spans)
    }

    /// The row for `span`, if the decider accepts it once its ends are clear of rounding.
    fn confirm(
        &self,
        heading: &Heading<D>,
        span: Span,
        part: &Part<D>,
        control: &Control,
    ) -> Result<Option<Pass>> {
        let (first, last) = (heading.points[0], heading.points[heading.points.len() - 1]);
        let start = self.pull_in(part.trajectory, span.start, span.end, first);
        let span = Span { start, end: self.pull_in(part.trajectory, span.end, start, last) };
        let line = part.trajectory.piece(span.start, span.end, self.space.metric);
        let line = if heading.reversed { line.reversed() } else { line };
        let mut center = heading.points.clone();
        if heading.reversed {
            center.reverse();
        }
        let control = &control.scoped();
        let piece =
            Prepared::new(Path::new(&line, 0..line.vertices().len(), self.space, control)?.points);
        let accepted = within(&Prepared::new(center), &piece, self.radius, control)?;
        Ok(accepted.then_some(Pass { center: heading.center, span, reversed: heading.reversed }))
    }

    /// Moves `position` towards `other` by about as much as it takes to be in the ball at `end`.
    fn pull_in(&self, trajectory: &Trajectory, position: f64, other: f64, end: Point<D>) -> f64 {
        let point_at = |position: f64| self.space.point_at(trajectory, position);
        let (ball, point) = (Ball::new(end, self.radius), point_at(position));
        if ball.contains(point) || position == other {
            return position;
        }
        let stop = if other > position {
            (position.floor() + 1.0).min(other)
        } else {
            (position.ceil() - 1.0).max(other)
        };
        let excess = (point.distance(end) - self.radius) / point.distance(point_at(stop));
        let mut share = excess.max(position * f64::EPSILON / (stop - position).abs());
        while share < 1.0 {
            let moved = position + (stop - position) * share;
            if ball.contains(point_at(moved)) {
                return moved;
            }
            share *= 2.0;
        }
        if ball.contains(point_at(stop)) { stop } else { position }
    }
}
