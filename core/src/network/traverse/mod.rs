//! Matching a trajectory to chains of whole edges, after Alt, Efrat, Rote and Wenk (2003).
//!
//! 1. [`visits`] finds each run of the trajectory within the radius of a node.
//! 2. [`search`] joins visits by the edges that the trajectory can follow from one to the other, and
//!    picks the chains that leave least unexplained and keep nearest to it.
//! 3. Each chain is put to the decider of `frechet_within`, so that no path is false.

mod map;
mod search;
mod visits;

use std::ops::Range;

use map::{Edges, Map};
use search::{Chain, best_chains};
use visits::Visits;

use super::Dart;
use crate::frechet::{Prepared, within};
use crate::geometry::{MAX_COORDINATE, Metric, Path, Space, Span, Trajectory};
use crate::index::driving;
use crate::{Control, Result};

/// No two points are farther apart, and a larger radius would drown the search's other costs.
const MOST_RADIUS: f64 = 4.0 * MAX_COORDINATE;

/// One drive along a whole edge.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Step {
    /// The edge's index.
    pub edge: usize,
    /// Whether it is driven from its last vertex to its first.
    pub reversed: bool,
    /// The positions on the trajectory. The next step of the path starts where this one ends.
    pub span: Span,
    /// The times at its two ends, unless there is no M or the clock steps back. A wait at either end of
    /// the path is left out.
    pub times: Option<Span>,
}

/// Edges, prepared and indexed for any number of trajectories.
///
/// ```
/// use subtraj_core::network::Streets;
/// use subtraj_core::{Control, Format, Metric, Trajectory, Vertex};
///
/// let line = |points: &[(f64, f64)]| {
///     Trajectory::new(Format::default(), points.iter().map(|&(x, y)| Vertex::xy(x, y)).collect())
/// };
/// let edges = [line(&[(0.0, 0.0), (100.0, 0.0)]), line(&[(100.0, 80.0), (100.0, 0.0)])];
/// let control = &Control::default();
/// let streets = Streets::new(&edges, 10.0, Metric::PLANE, control)?;
/// let paths = streets.traverse(&line(&[(2.0, 3.0), (97.0, 4.0), (99.0, 77.0)]), control)?;
/// let driven: Vec<_> = paths[0].iter().map(|step| (step.edge, step.reversed)).collect();
/// assert_eq!(driven, [(0, false), (1, true)]);
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub struct Streets {
    map: Map,
    space: Space<3>,
    radius: f64,
}

/// Takes the edges of [`Streets`] one at a time, so that a large map is never held twice.
///
/// ```
/// use subtraj_core::network::StreetsBuilder;
/// use subtraj_core::{Control, Format, Metric, Trajectory, Vertex};
///
/// let east = |from, to| Trajectory::new(Format::default(), vec![Vertex::xy(from, 0.0), Vertex::xy(to, 0.0)]);
/// let control = &Control::default();
/// let mut builder = StreetsBuilder::new(10.0, Metric::PLANE, control)?;
/// for from in [0.0, 100.0, 200.0] {
///     builder.add(&east(from, from + 100.0))?;
/// }
/// let paths = builder.finish()?.traverse(&east(0.0, 300.0), control)?;
/// assert_eq!(paths[0].len(), 3);
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub struct StreetsBuilder<'a> {
    edges: Edges,
    space: Space<3>,
    delta: f64,
    control: &'a Control,
}

impl<'a> StreetsBuilder<'a> {
    /// `metric` must not count time. The streets' memory is claimed from `control`.
    pub fn new(delta: f64, metric: Metric, control: &'a Control) -> Result<Self> {
        Metric::validate_delta(delta)?;
        Ok(Self { edges: Edges::default(), space: Space::for_delta(metric, delta), delta, control })
    }

    /// `edge` must have passed [`Metric::validate`]. Messages start with a verb, for
    /// [`Error::about`](crate::Error::about).
    pub fn add(&mut self, edge: &Trajectory) -> Result<()> {
        edge.require_one_part()?;
        self.edges.add(edge, self.space, self.control)
    }

    /// Connects the edges where their ends are equal.
    pub fn finish(self) -> Result<Streets> {
        let Self { edges, space, delta, control } = self;
        Ok(Streets {
            map: Map::new(edges, control)?,
            space,
            radius: space.metric.radius(delta).min(MOST_RADIUS),
        })
    }
}

impl Streets {
    /// What a [`StreetsBuilder`] makes of `edges`.
    pub fn new(
        edges: &[Trajectory],
        delta: f64,
        metric: Metric,
        control: &Control,
    ) -> Result<Self> {
        let mut builder = StreetsBuilder::new(delta, metric, control)?;
        for edge in edges {
            control.check()?;
            builder.add(edge)?;
        }
        builder.finish()
    }

    /// The paths of a valid `trajectory` in the order driven, each as its steps.
    ///
    /// A part that any chain of edges matches whole is one path, from its first position to its last,
    /// unless that depends on one of many visits that it makes to a node while it lingers there.
    ///
    /// ```
    /// use subtraj_core::network::Streets;
    /// use subtraj_core::{Control, Format, Metric, Span, Trajectory, Vertex};
    ///
    /// let along = |xs: &[f64]| {
    ///     Trajectory::new(Format::default(), xs.iter().map(|&x| Vertex::xy(x, 0.0)).collect())
    /// };
    /// let control = &Control::default();
    /// let edges = [along(&[0.0, 100.0]), along(&[100.0, 200.0])];
    /// let streets = Streets::new(&edges, 10.0, Metric::PLANE, control)?;
    /// // The trip begins halfway along the first edge, so only the second is driven whole.
    /// let paths = streets.traverse(&along(&[50.0, 100.0, 200.0]), control)?;
    /// let steps: Vec<_> = paths.concat().iter().map(|step| (step.edge, step.span)).collect();
    /// assert_eq!(steps, [(1, Span { start: 2.0, end: 3.0 })]);
    /// # Ok::<(), subtraj_core::Error>(())
    /// ```
    pub fn traverse(&self, trajectory: &Trajectory, control: &Control) -> Result<Vec<Vec<Step>>> {
        let mut paths = Vec::new();
        for part in trajectory.parts() {
            let found = self.traverse_part(trajectory, part, &control.scoped())?;
            control.claim(found.iter().map(|steps| 64 + size_of_val(&steps[..])).sum())?;
            paths.extend(found);
        }
        Ok(paths)
    }

    fn traverse_part(
        &self,
        trajectory: &Trajectory,
        part: Range<usize>,
        control: &Control,
    ) -> Result<Vec<Vec<Step>>> {
        let path = Path::new(trajectory, part, self.space, control)?;
        let rounding =
            (self.map.error + self.space.error_bound(&path.points)).min(self.radius / 4.0);
        let mut accepted = Vec::new();
        // A chain that the decider refuses is within rounding of the radius. The second search finds
        // what matches by a clear margin.
        for radius in [self.radius, self.radius - rounding] {
            let control = &control.scoped();
            let visits = Visits::new(&self.map, &path.points, radius, control)?;
            let chains = best_chains(&self.map, &visits, control)?;
            accepted.clear();
            for chain in &chains {
                let steps = self.steps(chain, &path, trajectory, control)?;
                if self.is_accepted(chain, &steps, trajectory, &control.scoped())? {
                    accepted.push(steps);
                }
            }
            if accepted.len() == chains.len() {
                break;
            }
        }
        Ok(accepted)
    }

    /// From places on `path` to the user's positions and times.
    fn steps(
        &self,
        chain: &Chain,
        path: &Path<3>,
        trajectory: &Trajectory,
        control: &Control,
    ) -> Result<Vec<Step>> {
        // A queue at a junction belongs to the edge that leads to it.
        let mut borders: Vec<f64> =
            chain.borders.iter().map(|&place| path.positions(place)[1]).collect();
        if chain.borders[0] == 0.0 {
            borders[0] = path.stays[0][0];
        }
        let step = |(index, &dart): (usize, &Dart)| {
            let span = Span { start: borders[index], end: borders[index + 1] };
            let (is_first, is_last) = (index == 0, index + 1 == chain.darts.len());
            let mut timed = span;
            if is_first || is_last {
                let moving = self.without_waits(dart, span, trajectory, &control.scoped())?;
                timed.start = if is_first { moving.start } else { span.start };
                timed.end = if is_last { moving.end } else { span.end };
            }
            let [start, end] =
                [timed.start, timed.end].map(|at| trajectory.vertex_at(at, Metric::PLANE).m);
            let times = (trajectory.format.has_m && start <= end).then_some(Span { start, end });
            Ok(Step { edge: dart.edge(), reversed: dart.is_reversed(), span, times })
        };
        chain.darts.iter().enumerate().map(step).collect()
    }

    /// `span`, in which `trajectory` drives `dart`, from its departure to its arrival.
    fn without_waits(
        &self,
        dart: Dart,
        span: Span,
        trajectory: &Trajectory,
        control: &Control,
    ) -> Result<Span> {
        let metric = self.space.metric;
        let nodes = [dart.opposite(), dart].map(|dart| self.map.nodes[self.map.head(dart)]);
        let ends = self.space.line(&nodes, 0);
        let ends = [ends.vertices()[0], ends.vertices()[1]];
        driving(trajectory, span, ends, metric.delta(self.radius), metric, control)
    }

    fn is_accepted(
        &self,
        chain: &Chain,
        steps: &[Step],
        trajectory: &Trajectory,
        control: &Control,
    ) -> Result<bool> {
        let (start, end) = (steps[0].span.start, steps[steps.len() - 1].span.end);
        let vertices = || chain.darts.iter().flat_map(|&dart| self.map.vertices(dart));
        control.claim((vertices().count() + (end - start) as usize) * Path::<3>::POINT_BYTES)?;
        let mut driven: Vec<_> = vertices().collect();
        driven.dedup();
        let piece = trajectory.piece(start, end, self.space.metric);
        let piece = Path::new(&piece, 0..piece.vertices().len(), self.space, control)?;
        within(&Prepared::new(driven), &Prepared::new(piece.points), self.radius, control)
    }
}
