//! From any method's centers to clusters: match, prune and rank.

use rayon::prelude::*;

use super::{Limits, Request, select};
use crate::geometry::{Metric, Odometer, Span, Trajectory};
use crate::index::{Matcher, Overlay, Pass};
use crate::{Control, Result};

/// A center and the passes that follow it.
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

/// The trajectories with their lengths.
pub(crate) struct Input<'a> {
    trajectories: &'a [Trajectory],
    odometers: Vec<Odometer>,
}

impl<'a> Input<'a> {
    pub fn new(trajectories: &'a [Trajectory], metric: Metric, control: &Control) -> Result<Self> {
        let measure = |trajectory| Odometer::new(trajectory, metric, control);
        Ok(Self { trajectories, odometers: control.map(trajectories, measure)? })
    }

    /// Refuses at once what could only run out of memory later.
    pub fn refuse_hopeless(&self, request: &Request, control: &Control) -> Result<()> {
        if request.ell > 1 || request.max_centers.is_some() || request.min_support > 1 {
            return Ok(());
        }
        // A point covers at most a diameter of any edge.
        let edges =
            self.trajectories.iter().zip(&self.odometers).flat_map(|(trajectory, odometer)| {
                (1..trajectory.vertices().len())
                    .map(|edge| odometer.at(edge as f64 + 1.0) - odometer.at(edge as f64))
            });
        let members: f64 =
            edges.map(|length| (request.coverage * length / (2.0 * request.delta)).floor()).sum();
        control.scoped().claim((members * MEMBER_BYTES as f64) as usize)
    }

    /// The clusters that `request` keeps among `centers`, and the share of the input that they cover.
    pub fn assemble(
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
        let is_partial = request.coverage < 1.0 && total > 0.0;
        let limits = Limits {
            most: request.max_centers.unwrap_or(usize::MAX),
            // Rounded up, so that the share is still reached when it is worked out from this.
            enough: if is_partial { (request.coverage * total).next_up() } else { f64::INFINITY },
            prune: request.prune,
        };
        let (kept, covered) = select(&overlay, kept, length, limits, control)?;
        let cluster = |center: usize| Cluster {
            center: centers[center].clone(),
            members: std::mem::take(&mut members[center]),
        };
        let clusters: Vec<Cluster> = kept.into_iter().map(cluster).collect();
        // A sum of lengths rounds, and misses points: only the positions can tell a full cover.
        let partial = if total > 0.0 { (covered / total).min(1.0_f64.next_down()) } else { 0.0 };
        let share = if self.gaps(&clusters).iter().all(Vec::is_empty) { 1.0 } else { partial };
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

    /// What `clusters` leave of each trajectory.
    pub fn gaps(&self, clusters: &[Cluster]) -> Vec<Vec<Span>> {
        let mut spans = vec![Vec::new(); self.trajectories.len()];
        for member in clusters.iter().flat_map(|cluster| &cluster.members) {
            spans[member.trajectory].push(member.span);
        }
        spans
            .into_par_iter()
            .zip(self.trajectories)
            .map(|(spans, line)| Matcher::gaps(line, spans.into_iter()))
            .collect()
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
        let passes = self.trajectories.par_iter().map(|trajectory| {
            let passes = matcher.passes(trajectory, control)?;
            control.claim(passes.len() * MEMBER_BYTES).map(|()| passes)
        });
        let mut members = vec![Vec::new(); centers.len()];
        for (trajectory, passes) in passes.collect::<Result<Vec<_>>>()?.into_iter().enumerate() {
            control.check()?;
            for Pass { center, span, reversed } in passes {
                let fractions = self.odometers[trajectory].fractions(span.start, span.end);
                members[center].push(Member { trajectory, span, fractions, reversed });
            }
        }
        Ok(members)
    }
}
