//! A clustering from end to end: choose centers by some method, then match, prune and rank them.

use rayon::prelude::*;

use crate::coverage::Overlay;
use crate::curve::{Point, Space};
use crate::request::ROOM;
use crate::{
    Control, Error, Format, Matcher, Method, Odometer, Request, Result, Span, Trajectory, Vertex,
};
use crate::{paper, search};

/// A center and the pieces that follow it.
#[derive(Debug, Clone, PartialEq)]
pub struct Cluster {
    /// A point if `ell` is 1, and otherwise a line with two different vertices at least.
    pub center: Trajectory,
    /// By trajectory, then by position.
    pub members: Vec<Member>,
}

/// A maximal piece of one input trajectory within `delta` of its cluster's center.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Member {
    /// The index in the input.
    pub trajectory: usize,
    /// The piece's positions.
    pub span: Span,
    /// The same as fractions of the trajectory's length.
    pub fractions: [f64; 2],
    /// Whether it runs against the center.
    pub reversed: bool,
}

/// The bytes for a member: as a piece, as itself, as a span, and in the overlay.
const MEMBER_BYTES: usize = 160 + Overlay::SPAN_BYTES;

/// Covers `trajectories` with few centers, ordered by the length that each newly covers.
///
/// The trajectories must share an SRID and have passed [`Metric::validate`](crate::Metric::validate).
/// The result does not depend on the number of threads, the budget or the kernel.
///
/// ```
/// use subtraj_core::{Control, Format, Request, Trajectory, Vertex, cluster};
///
/// let lane = |y| Trajectory::new(Format::default(), vec![Vertex::xy(0.0, y), Vertex::xy(900.0, y)]);
/// let clusters = cluster(&[lane(0.0), lane(8.0)], &Request::new(5.0, 2), &Control::default())?;
/// assert_eq!((clusters.len(), clusters[0].members.len()), (1, 2));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn cluster(
    trajectories: &[Trajectory],
    request: &Request,
    control: &Control,
) -> Result<Vec<Cluster>> {
    request.validate()?;
    let measure = |trajectory| Odometer::new(trajectory, request.metric, control);
    let input = Input {
        trajectories,
        odometers: trajectories.par_iter().map(measure).collect::<Result<_>>()?,
    };
    refuse_hopeless(&input, request, control)?;
    let mut aim = request.clone();
    loop {
        let attempt = &control.scoped();
        let centers = choose_centers(trajectories, None, &aim, attempt)?;
        let may_grow =
            request.min_support == 1 && request.max_centers.is_none_or(|most| centers.len() < most);
        let (clusters, covered) = input.assemble(centers, request, attempt)?;
        if !may_grow || covered >= request.coverage {
            return Ok(clusters);
        }
        if aim.coverage == 1.0 {
            return Err(Error::invalid(
                format!("the centers that were found leave a gap at delta {}", request.delta),
                "Use the method \"search\" and a larger delta, or add vertices with ST_Segmentize.",
            ));
        }
        // The search weighs simplified tracks, whose lengths can be a little off.
        aim.coverage = (aim.coverage + 2.0 * (request.coverage - covered) + 1e-3).min(1.0);
    }
}

/// The centers that `request`'s method finds, before any is matched.
pub(crate) fn choose_centers(
    trajectories: &[Trajectory],
    repair: Option<search::Repair>,
    request: &Request,
    control: &Control,
) -> Result<Vec<Trajectory>> {
    fn choose<const D: usize>(
        trajectories: &[Trajectory],
        repair: Option<search::Repair>,
        request: &Request,
        control: &Control,
    ) -> Result<Vec<Trajectory>> {
        let Some(first) = trajectories.iter().find(|trajectory| !trajectory.is_empty()) else {
            return Ok(Vec::new());
        };
        let centers = match request.method {
            Method::Search(effort) => {
                search::centers::<D>(trajectories, repair, request, effort, &control.scoped())?
            }
            _ => paper::centers::<D>(trajectories, request, &control.scoped())?,
        };
        let format = Format { srid: first.format.srid, has_z: request.metric.use_z, has_m: false };
        Ok(centers.iter().map(|points| publish(points, format, request)).collect())
    }
    (if request.metric.is_flat() { choose::<2> } else { choose::<3> })(
        trajectories,
        repair,
        request,
        control,
    )
}

/// A center as the user gets it.
fn publish<const D: usize>(points: &[Point<D>], format: Format, request: &Request) -> Trajectory {
    let space = Space::for_delta(request.metric, request.delta);
    let mut vertices: Vec<Vertex> = points.iter().map(|&point| space.vertex(point)).collect();
    vertices.dedup();
    let Vertex { x, y, .. } = vertices[0];
    if request.ell > 1 && vertices.iter().all(|vertex| (vertex.x, vertex.y) == (x, y)) {
        // A valid line needs length on the map. Every method leaves room for this much.
        let unit = if request.metric.geodesic { 1.0 / 111_700.0 } else { 1.0 };
        let step = (ROOM / 2.0 * request.delta * unit).min(1.0).max(y.abs() * f64::EPSILON);
        vertices.resize(vertices.len().max(2), vertices[0]);
        if let Some(last) = vertices.last_mut() {
            last.y -= step.copysign(y);
        }
    }
    Trajectory::new(format, vertices)
}

/// Refuses at once what could only run out of memory later.
fn refuse_hopeless(input: &Input, request: &Request, control: &Control) -> Result<()> {
    if request.ell > 1 || request.max_centers.is_some() || request.min_support > 1 {
        return Ok(());
    }
    // A point covers at most a diameter of any edge.
    let edges =
        input.trajectories.iter().zip(&input.odometers).flat_map(|(trajectory, odometer)| {
            (1..trajectory.vertices().len())
                .map(|edge| odometer.at(edge as f64 + 1.0) - odometer.at(edge as f64))
        });
    let members: f64 =
        edges.map(|length| (request.coverage * length / (2.0 * request.delta)).floor()).sum();
    control.scoped().claim((members * MEMBER_BYTES as f64) as usize)
}

struct Input<'a> {
    trajectories: &'a [Trajectory],
    odometers: Vec<Odometer>,
}

impl Input<'_> {
    /// The clusters that `request` keeps among `centers`, and the share of the input that they cover.
    fn assemble(
        &self,
        centers: Vec<Trajectory>,
        request: &Request,
        control: &Control,
    ) -> Result<(Vec<Cluster>, f64)> {
        let progress = control.progress();
        control.report("matching", progress.covered, centers.len());
        let mut members = self.members(&centers, request, control)?;
        let spans = |center: usize| {
            members[center].iter().map(|member| (member.trajectory, self.extent(member)))
        };
        let overlay = Overlay::new(centers.len(), spans, control)?;
        let length = |trajectory: usize, span: Span| {
            let last = self.trajectories[trajectory].vertices().len() as f64;
            let reading = |position: f64| self.odometers[trajectory].at(position.min(last));
            reading(span.end) - reading(span.start)
        };
        let total: f64 = self.odometers.iter().map(Odometer::total).sum();
        let support =
            |members: &[Member]| members.chunk_by(|a, b| a.trajectory == b.trajectory).count();

        let mut kept: Vec<usize> = (0..centers.len()).collect();
        kept.retain(|&center| support(&members[center]) >= request.min_support);
        // Each pruning or cut can change the order, and with it the next cut.
        let covered = loop {
            let ranked = overlay.rank(&kept, length, control)?;
            let (before, mut covered) = (kept.len(), 0.0);
            kept.clear();
            for (center, gain) in ranked.into_iter().take(request.max_centers.unwrap_or(usize::MAX))
            {
                if request.coverage < 1.0 && total > 0.0 && covered / total >= request.coverage {
                    break;
                }
                kept.push(center);
                covered += gain;
            }
            if request.prune {
                kept = overlay.prune(kept, control)?;
            }
            if kept.len() == before {
                break covered;
            }
        };
        let cluster = |center: usize| Cluster {
            center: centers[center].clone(),
            members: std::mem::take(&mut members[center]),
        };
        let clusters: Vec<Cluster> = kept.into_iter().map(cluster).collect();
        // A sum of lengths rounds, and misses points: only the positions can tell a full cover.
        let partial = if total > 0.0 { (covered / total).min(1.0_f64.next_down()) } else { 0.0 };
        let share = if self.is_covered_by(&clusters) { 1.0 } else { partial };
        Ok((clusters, share))
    }

    /// A member's positions. A part of one vertex is given some, so that it counts as covered by it.
    fn extent(&self, &Member { trajectory, span, .. }: &Member) -> Span {
        let is_lone = || {
            self.trajectories[trajectory].part_around(span.start) == Some((span.start, span.start))
        };
        if span.start == span.end && is_lone() {
            Span { end: span.end + 0.5, ..span }
        } else {
            span
        }
    }

    fn is_covered_by(&self, clusters: &[Cluster]) -> bool {
        let mut spans = vec![Vec::new(); self.trajectories.len()];
        for member in clusters.iter().flat_map(|cluster| &cluster.members) {
            spans[member.trajectory].push(member.span);
        }
        spans
            .into_par_iter()
            .zip(self.trajectories)
            .all(|(spans, line)| Matcher::gaps(line, spans.into_iter()).is_empty())
    }

    /// The members of each center.
    fn members(
        &self,
        centers: &[Trajectory],
        request: &Request,
        control: &Control,
    ) -> Result<Vec<Vec<Member>>> {
        let Request { delta, directed, metric, kernel, .. } = *request;
        let matcher = Matcher::new(centers, delta, directed, metric, control)?.with_kernel(kernel);
        let pieces = self.trajectories.par_iter().map(|trajectory| {
            let pieces = matcher.pieces(trajectory, control)?;
            control.claim(pieces.len() * MEMBER_BYTES).map(|()| pieces)
        });
        let mut members = vec![Vec::new(); centers.len()];
        for (trajectory, pieces) in pieces.collect::<Result<Vec<_>>>()?.into_iter().enumerate() {
            control.check()?;
            for crate::Piece { center, span, reversed } in pieces {
                let fractions = self.odometers[trajectory].fractions(span.start, span.end);
                members[center].push(Member { trajectory, span, fractions, reversed });
            }
        }
        Ok(members)
    }
}
