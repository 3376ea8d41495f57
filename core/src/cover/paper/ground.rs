//! The input with its breakpoints. Element `z` is the piece from breakpoint `z` to the next.

use std::ops::Range;

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::edges::{MAX_ANGLE, passes_all};
use crate::cover::{Breakpoints, Request};
use crate::frechet::farthest_shortcut;
use crate::geometry::{EARTH_RADIUS, Lines, Path, Point, Space, Trajectory};
use crate::{Control, Error, Result};

/// Where the breakpoints are. Both ends of each part always get one.
#[derive(Clone, Copy)]
pub(super) enum Spacing<'a> {
    Given(&'a Breakpoints),
    /// At most this many inner radii apart.
    Even(f64),
}

#[derive(Debug, Clone)]
pub(super) struct Breakpoint {
    /// Its index in [`Ground::points`].
    pub vertex: usize,
    /// The breakpoints of its line.
    pub line: Range<usize>,
    trajectory: usize,
    position: f64,
}

pub(super) struct Ground<'a, const D: usize> {
    /// All lines with a vertex at each breakpoint, indexed as in [`Lines`].
    pub points: Vec<Point<D>>,
    pub breakpoints: Vec<Breakpoint>,
    /// The vertices at which a line may turn. Only they can keep a shortcut from fitting.
    corners: Vec<Point<D>>,
    /// For each of `points`, the number of corners up to and including it.
    corners_passed: Vec<usize>,
    /// The factor by which two edges on the Earth may be farther apart than their ends are.
    pub drift: f64,
    /// The paper's Δ: what rounding and drift leave of `delta`, divided by the method's factor.
    pub radius: f64,
    pub space: Space<D>,
    pub request: &'a Request,
    pub control: &'a Control,
}

pub(super) type PointIndex<const D: usize> = RTree<GeomWithData<Point<D>, usize>>;

impl<'a, const D: usize> Ground<'a, D> {
    /// The bytes for a breakpoint: itself, its vertex, its index entry, and an oracle's headers.
    const BREAKPOINT_BYTES: usize = 384 + 8 * size_of::<Point<D>>();

    pub fn new(
        trajectories: &[Trajectory],
        spacing: Spacing,
        factor: f64,
        request: &'a Request,
        control: &'a Control,
    ) -> Result<Self> {
        if let Spacing::Given(Some(lists)) = spacing {
            check_positions(lists, trajectories)?;
        }
        let space = Space::for_delta(request.metric, request.delta);
        let mut paths = Vec::new();
        for (index, trajectory) in trajectories.iter().enumerate() {
            for part in trajectory.parts() {
                paths.push((index, Path::new(trajectory, part, space, control)?));
            }
        }
        let error =
            paths.iter().fold(0.0, |most, (_, path)| space.error_bound(&path.points).max(most));
        let longest = paths.iter().fold(0.0, |most, (_, path)| length(path).max(most));
        let angle = if request.metric.geodesic { 1.03 * longest / EARTH_RADIUS } else { 0.0 };
        let drift = (angle.min(MAX_ANGLE) / 2.0).cos().recip();
        let radius = request.usable_radius(4.0 * error)? / factor / drift;
        let (points, breakpoints, corners, corners_passed) = Default::default();
        let mut ground = Self {
            points,
            breakpoints,
            corners,
            corners_passed,
            drift,
            radius,
            space,
            request,
            control,
        };
        for (trajectory, path) in &paths {
            control.claim(path.points.len() * (4 * size_of::<Point<D>>() + 24))?;
            let is_corner = corners_of(path);
            let places = match spacing {
                Spacing::Even(radii) => ground.even_places(path, radii * radius)?,
                Spacing::Given(lists) => {
                    match lists.as_ref().and_then(|lists| lists[*trajectory].as_ref()) {
                        Some(positions) => {
                            positions.iter().map(|&position| path.place(position)).collect()
                        }
                        // A center that is a point covers no long edge whole, so it gets the chords.
                        None => (0..path.points.len())
                            .filter(|&vertex| is_corner[vertex] || request.ell == 1)
                            .map(|vertex| vertex as f64)
                            .collect(),
                    }
                }
            };
            ground.push(*trajectory, path, &is_corner, places)?;
        }
        Ok(ground)
    }

    fn even_places(&self, path: &Path<D>, spacing: f64) -> Result<Vec<f64>> {
        let lengths = path.points.windows(2).map(|edge| edge[0].distance(edge[1]));
        let count = length(path) / spacing;
        self.control.scoped().claim((count * Self::BREAKPOINT_BYTES as f64) as usize)?;
        let (mut places, mut due) = (Vec::new(), spacing);
        for (edge, length) in lengths.enumerate() {
            while due < length {
                places.push(edge as f64 + due / length);
                due += spacing;
            }
            due -= length;
        }
        Ok(places)
    }

    fn push(
        &mut self,
        trajectory: usize,
        path: &Path<D>,
        is_corner: &[bool],
        mut places: Vec<f64>,
    ) -> Result<()> {
        self.control.check()?;
        self.control.claim((places.len() + 2) * Self::BREAKPOINT_BYTES)?;
        let last = (path.points.len() - 1) as f64;
        places.retain(|&place| 0.0 < place && place < last);
        places.sort_by(f64::total_cmp);
        places.dedup();
        places.insert(0, 0.0);
        places.push(last);
        let (lines, first) = (Lines::single(&path.points), self.breakpoints.len());
        for (index, &place) in places.iter().enumerate() {
            let before = places[index.saturating_sub(1)];
            let vertices = path.points.iter().zip(is_corner).take(place.ceil() as usize);
            for (&point, &is_corner) in vertices.skip(before as usize + 1) {
                self.push_point(point, is_corner);
            }
            self.push_point(
                lines.point_at(place),
                place.fract() == 0.0 && is_corner[place as usize],
            );
            let (vertex, position) = (self.points.len() - 1, path.positions(place)[0]);
            self.breakpoints.push(Breakpoint {
                vertex,
                line: first..first + places.len(),
                trajectory,
                position,
            });
        }
        self.push_point(Point([f64::NAN; D]), false);
        Ok(())
    }

    fn push_point(&mut self, point: Point<D>, is_corner: bool) {
        self.points.push(point);
        self.corners.extend(is_corner.then_some(point));
        self.corners_passed.push(self.corners.len());
    }

    /// Whether the edge between two vertices of a line, in either order, is within `radii` of it.
    #[inline]
    pub fn shortcut_fits(&self, from: usize, to: usize, radii: f64) -> bool {
        let (first, last) = (from.min(to), from.max(to));
        let corners = &self.corners[self.corners_passed[first]..self.corners_passed[last - 1]];
        passes_all(
            &self.space,
            [self.points[first], self.points[last]],
            corners,
            radii * self.radius,
        )
    }

    /// The first `most` vertices that Agarwal et al. keep on the way from one vertex to another.
    ///
    /// At twice the distance of a piece from some curve, they need two edges for each of that curve's:
    /// one along it, where every shortcut fits, and one across to the next.
    pub fn simplify(&self, from: usize, bound: usize, radii: f64, most: usize) -> Vec<usize> {
        let (mut kept, mut last) = (vec![from], from);
        while last != bound && kept.len() < most {
            let after = |steps: usize| if bound > last { last + steps } else { last - steps };
            let fits = |steps| self.shortcut_fits(last, after(steps), radii);
            let left = last.abs_diff(bound);
            last = after(if fits(left) { left } else { farthest_shortcut(left, fits) });
            kept.push(last);
        }
        kept.sort_unstable();
        kept
    }

    /// The index of a breakpoint in [`points`](Self::points).
    #[inline]
    pub fn vertex(&self, breakpoint: usize) -> usize {
        self.breakpoints[breakpoint].vertex
    }

    pub fn elements(&self) -> Vec<usize> {
        (0..self.breakpoints.len())
            .filter(|&first| first + 1 < self.breakpoints[first].line.end)
            .collect()
    }

    #[inline]
    pub fn point(&self, breakpoint: usize) -> Point<D> {
        self.points[self.breakpoints[breakpoint].vertex]
    }

    /// The vertices from one breakpoint to a later one of its line.
    pub fn piece(&self, first: usize, last: usize) -> &[Point<D>] {
        &self.points[self.breakpoints[first].vertex..=self.breakpoints[last].vertex]
    }

    /// `work` for every breakpoint, on all threads, which report it as `phase`.
    pub fn map<T: Send>(
        &self,
        phase: &'static str,
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let count = self.breakpoints.len();
        self.control.map(0..count, |index| {
            self.control.report(phase, index as f64 / count as f64, 0);
            work(index)
        })
    }

    pub fn index(&self) -> PointIndex<D> {
        RTree::bulk_load(
            (0..self.breakpoints.len())
                .map(|index| GeomWithData::new(self.point(index), index))
                .collect(),
        )
    }

    /// The error for an element that no set holds.
    pub fn uncoverable(&self, element: usize) -> Error {
        let (Breakpoint { trajectory, position, .. }, next) =
            (&self.breakpoints[element], &self.breakpoints[element + 1]);
        let line = if self.request.metric.columns.is_some() { "part" } else { "trajectory" };
        Error::invalid(
            format!(
                "no center of this method covers {line} {} from position {position} to {} in one piece",
                trajectory + 1,
                next.position
            ),
            "Add breakpoints between those positions, or raise delta or ell.",
        )
    }
}

fn length<const D: usize>(path: &Path<D>) -> f64 {
    path.points.windows(2).map(|edge| edge[0].distance(edge[1])).sum()
}

/// Which points are the user's vertices, or cut an edge that is too long for a center.
fn corners_of<const D: usize>(path: &Path<D>) -> Vec<bool> {
    let mut last = path.points[0];
    let is_corner = |(&point, stay): (&Point<D>, &[f64; 2])| {
        let is_corner =
            stay[0].fract() == 0.0 || last.distance(point) > 0.8 * MAX_ANGLE * EARTH_RADIUS;
        if is_corner {
            last = point;
        }
        is_corner
    };
    path.points.iter().zip(&path.stays).map(is_corner).collect()
}

fn check_positions(lists: &[Option<Vec<f64>>], trajectories: &[Trajectory]) -> Result<()> {
    if lists.len() != trajectories.len() {
        return Err(Error::invalid(
            format!(
                "option \"breakpoints\" has {} arrays for {} trajectories",
                lists.len(),
                trajectories.len()
            ),
            "Give one array for each element, or null to use its vertices.",
        ));
    }
    for (index, (list, trajectory)) in lists.iter().zip(trajectories).enumerate() {
        let is_off = |&&position: &&f64| {
            !trajectory.is_empty() && trajectory.part_around(position).is_none()
        };
        if let Some(position) = list.iter().flatten().find(is_off) {
            return Err(Error::invalid(
                format!(
                    "option \"breakpoints\" has the position {position}, which is not on trajectory {}",
                    index + 1
                ),
                "Positions run from 1 to the number of vertices.",
            ));
        }
    }
    Ok(())
}
