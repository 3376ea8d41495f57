//! The input with its breakpoints. Element `z` is the piece from breakpoint `z` to the next.

use std::ops::Range;

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::cover::{Breakpoints, Request};
use crate::geometry::{Lines, Path, Point, Space, Trajectory};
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
    /// The paper's Δ: what rounding leaves of `delta`, divided by the method's factor.
    pub radius: f64,
    pub space: Space<D>,
    pub request: &'a Request,
    pub control: &'a Control,
}

pub(super) type PointIndex<const D: usize> = RTree<GeomWithData<[f64; D], usize>>;

impl<'a, const D: usize> Ground<'a, D> {
    /// The bytes for a breakpoint: itself, its vertex, its index entry, and an oracle's headers.
    const BREAKPOINT_BYTES: usize = 512;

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
        let radius = request.usable_radius(4.0 * error)? / factor;
        let mut ground =
            Self { points: Vec::new(), breakpoints: Vec::new(), radius, space, request, control };
        for (trajectory, path) in &paths {
            let places = match spacing {
                Spacing::Even(epsilon) => ground.even_places(path, epsilon * radius)?,
                Spacing::Given(lists) => {
                    match lists.as_ref().and_then(|lists| lists[*trajectory].as_ref()) {
                        Some(positions) => {
                            positions.iter().map(|&position| path.place(position)).collect()
                        }
                        None => (0..path.points.len()).map(|vertex| vertex as f64).collect(),
                    }
                }
            };
            ground.push(*trajectory, path, places)?;
        }
        Ok(ground)
    }

    fn even_places(&self, path: &Path<D>, spacing: f64) -> Result<Vec<f64>> {
        let lengths = || path.points.windows(2).map(|edge| edge[0].distance(edge[1]));
        let count = lengths().sum::<f64>() / spacing;
        self.control.scoped().claim((count * Self::BREAKPOINT_BYTES as f64) as usize)?;
        let (mut places, mut due) = (Vec::new(), spacing);
        for (edge, length) in lengths().enumerate() {
            while due < length {
                places.push(edge as f64 + due / length);
                due += spacing;
            }
            due -= length;
        }
        Ok(places)
    }

    fn push(&mut self, trajectory: usize, path: &Path<D>, mut places: Vec<f64>) -> Result<()> {
        self.control.check()?;
        self.control.claim((places.len() + 2) * Self::BREAKPOINT_BYTES)?;
        let last = (path.points.len() - 1) as f64;
        places.retain(|&place| 0.0 < place && place < last);
        places.sort_by(f64::total_cmp);
        places.dedup();
        places.insert(0, 0.0);
        places.push(last);
        let (lines, first) = (Lines::single(&path.points), self.breakpoints.len());
        self.points.push(path.points[0]);
        for (index, &place) in places.iter().enumerate() {
            if index > 0 {
                self.points.extend(&lines.piece(places[index - 1], place)[1..]);
            }
            let (vertex, position) = (self.points.len() - 1, path.positions(place)[0]);
            self.breakpoints.push(Breakpoint {
                vertex,
                line: first..first + places.len(),
                trajectory,
                position,
            });
        }
        self.points.push(Point([f64::NAN; D]));
        Ok(())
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

    /// `work` for every breakpoint, on all threads.
    pub fn map<T: Send>(&self, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
        (0..self.breakpoints.len())
            .into_par_iter()
            .map(|index| self.control.check().and_then(|()| work(index)))
            .collect()
    }

    pub fn index(&self) -> PointIndex<D> {
        RTree::bulk_load(
            (0..self.breakpoints.len())
                .map(|index| GeomWithData::new(self.point(index).0, index))
                .collect(),
        )
    }

    /// The error for an element that no set holds.
    pub fn uncoverable(&self, element: usize) -> Error {
        let (Breakpoint { trajectory, position, .. }, next) =
            (&self.breakpoints[element], &self.breakpoints[element + 1]);
        Error::invalid(
            format!(
                "no center of this method covers trajectory {} from position {position} to {} in one piece",
                trajectory + 1,
                next.position
            ),
            "Add breakpoints between those positions, or raise delta or ell.",
        )
    }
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
