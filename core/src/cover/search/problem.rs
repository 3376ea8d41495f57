//! The input as the search sees it: distinct, simplified tracks, and the places to cover on them.

use super::simplified::Simplified;
use super::tuning::{self, Plan, cost};
use super::uncovered::Uncovered;
use crate::cover::Request;
use crate::frechet::{Kernel, Sweep};
use crate::geometry::{Path, Point, RunningSums, Space, Span, Trajectory, clip, merge};
use crate::index::{Indexed, Overlay, SearchInput, Sources};
use crate::{Control, Result};

/// A center or a candidate for one, and the set of places that it covers.
#[derive(Debug, Clone, Default)]
pub(super) struct Center<const D: usize> {
    pub vertices: Vec<Point<D>>,
    pub spans: Vec<Span>,
}

impl<const D: usize> Center<D> {
    /// The bytes that it takes by itself, with the room that its spans had to grow.
    pub fn own_bytes(&self) -> usize {
        256 + size_of_val(&self.vertices[..]) + 2 * size_of_val(&self.spans[..])
    }

    /// The bytes that it takes, with its copies and its part in an overlay.
    pub fn bytes(&self) -> usize {
        256 + 2 * size_of_val(&self.vertices[..]) + self.spans.len() * (48 + Overlay::SPAN_BYTES)
    }
}

/// A center of a cover, and the places that it answers for.
pub(super) struct Ranked<const D: usize> {
    pub center: Center<D>,
    /// What it covers, and no center before it does.
    pub share: Vec<Span>,
}

/// Centers, and the work that finding them took.
pub(super) struct Found<const D: usize> {
    pub centers: Vec<Center<D>>,
    pub work: f64,
}

pub(super) struct Problem<'a, const D: usize> {
    pub index: Indexed<D>,
    /// The set of places to cover.
    pub demand: Vec<Span>,
    /// The length of the input up to each vertex, counting what simplifying and merging removed.
    masses: RunningSums,
    sources: Sources,
    pub space: Space<D>,
    /// What remains of `delta` after simplification and rounding.
    pub radius: f64,
    pub ell: usize,
    pub directed: bool,
    pub min_support: usize,
    pub kernel: Kernel,
    pub plan: Plan,
    /// The input's points, without repeats and duplicate tracks.
    pub input_points: usize,
    pub control: &'a Control,
}

impl<'a, const D: usize> Problem<'a, D> {
    pub fn new(
        trajectories: &[Trajectory],
        gaps: Option<&[Vec<Span>]>,
        request: &Request,
        plan: Plan,
        control: &'a Control,
    ) -> Result<Self> {
        let full = request.radius();
        let (exact, tolerance) =
            (Space::for_delta(request.metric, request.delta), plan.simplification * full);
        let scratch = &control.scoped();
        let parts_of = |index: usize| {
            let (trajectory, gaps) = (&trajectories[index], gaps.map(|gaps| &gaps[index][..]));
            let simplify = |part| {
                let path_control = scratch.scoped();
                let path = Path::new(trajectory, part, exact, &path_control)?;
                Simplified::new(&path, gaps, exact, tolerance, scratch)
            };
            trajectory.parts().map(simplify).collect()
        };
        let input = SearchInput::new(trajectories.len(), parts_of, control)?;
        let masses = input.sums(|line| input.sources.of(line).len() as f64);
        let SearchInput { lines, parts: distinct, sources } = input;
        let mut demand = Vec::new();
        for (track, vertices) in distinct.iter().zip(lines.ranges()) {
            demand.extend(track.demand.iter().map(|edges| Span {
                start: (vertices.start + edges.start) as f64,
                end: (vertices.start + edges.end) as f64,
            }));
        }
        merge(&mut demand);

        let space = Space::with_sag(request.metric, tuning::SAG_SHARE * full);
        let longest = distinct
            .iter()
            .flat_map(|track| track.points.windows(2))
            .fold(0.0, |most, edge| edge[0].distance(edge[1]).max(most));
        let error = distinct.iter().fold(0.0, |most, track| track.error.max(most));
        // Besides the error of a row's ends, places spend digits on the number of their vertex.
        let rounding =
            2.0 * error + space.sag() + 2.0 * f64::EPSILON * longest * lines.len() as f64;
        let radius = request.usable_radius(rounding)? - tolerance;
        Ok(Self {
            index: Indexed::new(lines, radius, control)?,
            demand,
            masses,
            sources,
            space,
            radius,
            ell: request.ell,
            directed: request.directed,
            min_support: request.min_support,
            kernel: request.kernel,
            plan,
            input_points: distinct.iter().map(|track| track.original_points).sum(),
            control,
        })
    }

    /// The length of input that `span` stands for.
    #[inline]
    pub fn mass(&self, span: Span) -> f64 {
        self.masses.over(span)
    }

    pub fn total_mass(&self, spans: &[Span]) -> f64 {
        spans.iter().map(|&span| self.mass(span)).sum()
    }

    /// The mass that covering `spans` would add.
    pub fn gain(&self, spans: &[Span], uncovered: &Uncovered) -> f64 {
        uncovered.within(spans).map(|span| self.mass(span)).sum()
    }

    /// The places within `reach` of `place` along its own track.
    pub fn window(&self, place: f64, reach: f64) -> Span {
        let line = self.index.line_around(place);
        Span {
            start: self.index.walk(&line, place, -reach),
            end: self.index.walk(&line, place, reach),
        }
    }

    /// A vertex for a center, on the track at `place`.
    pub fn vertex_at(&self, place: f64) -> Point<D> {
        self.space.project(self.index.lines.point_at(place))
    }

    /// Whether every edge between `vertices` has a direction, as one to the antipodes has not.
    pub fn can_join(&self, vertices: &[Point<D>]) -> bool {
        vertices.windows(2).all(|edge| self.space.can_join(edge[0], edge[1]))
    }

    /// The center through `vertices` with what it covers of `demand`, if enough trajectories follow it.
    pub fn center(
        &self,
        vertices: Vec<Point<D>>,
        demand: &[Span],
        sweep: &mut Sweep,
    ) -> Option<Center<D>> {
        let spans =
            self.index.coverage(&self.space.traced(&vertices), self.radius, self.directed, sweep);
        sweep.work += cost::KEEPING * spans.len() as u64;
        self.is_supported(&spans).then(|| Center { vertices, spans: clip(&spans, demand) })
    }

    fn is_supported(&self, spans: &[Span]) -> bool {
        let lines = spans.iter().map(|span| self.index.lines.line_at(span.start));
        self.min_support == 1 || self.sources.reach(self.min_support, lines)
    }

    /// The user's centers as candidates.
    pub fn adopt(&self, centers: &[Trajectory]) -> Result<Vec<Center<D>>> {
        let adopt = |center: &Trajectory| {
            let vertices =
                center.vertices().iter().map(|&vertex| self.space.embed(vertex)).collect();
            self.center(vertices, &self.demand, &mut Sweep::new(self.kernel, self.control))
        };
        let fitting =
            centers.iter().filter(|center| (1..=self.ell).contains(&center.vertices().len()));
        Ok(self.control.map(fitting, |center| Ok(adopt(center)))?.into_iter().flatten().collect())
    }

    /// Drops redundant centers, orders the rest by mass newly covered, and gives each that share.
    pub fn rank(&self, mut centers: Vec<Center<D>>) -> Result<Vec<Ranked<D>>> {
        let control = self.control;
        let on_one_axis = |center: usize| centers[center].spans.iter().map(|&span| (0, span));
        let overlay = Overlay::new(centers.len(), on_one_axis, control)?;
        let all = Vec::from_iter(0..centers.len());
        let order = overlay.rank(&all, |_, span| self.mass(span), control)?;
        let kept = overlay.prune(order.iter().map(|taken| taken.candidate).collect(), control)?;
        let shares = overlay.divide(&kept, control)?;
        let ranked = |(center, share): (usize, _)| Ranked {
            center: std::mem::take(&mut centers[center]),
            share,
        };
        Ok(kept.into_iter().zip(shares).map(ranked).collect())
    }
}
