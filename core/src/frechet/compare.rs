//! The distance between two of the user's curves, in any metric.

use std::any::Any;

use super::decide::{Prepared, within};
use super::distance::distance;
use super::free_space::Ball;
use crate::geometry::{Metric, Path, Space, Trajectory, with_dimension};
use crate::{Control, Error, Result};

/// A trajectory of at most one part, which keeps what one comparison prepares for the next.
///
/// ```
/// use subtraj_core::{Control, Curve, Format, Metric, Trajectory, Vertex};
///
/// let curve = |points: &[(f64, f64)]| {
///     let vertices = points.iter().map(|&(x, y)| Vertex::xy(x, y)).collect();
///     Curve::new(Trajectory::new(Format::default(), vertices), Metric::default())
/// };
/// let mut road = curve(&[(0.0, 0.0), (100.0, 0.0)])?;
/// let mut trip = curve(&[(0.0, 0.0), (70.0, 0.0), (30.0, 0.0), (100.0, 0.0)])?;
/// assert_eq!(road.distance(&mut trip, &Control::default())?, Some(20.0));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Curve {
    trajectory: Trajectory,
    metric: Metric,
    /// The latest `(Space<D>, Prepared<D>)`, for the metric's `D`.
    prepared: Option<Box<dyn Any + Send>>,
}

impl Curve {
    /// Refuses what `metric` cannot measure. Messages start with a verb, for [`Error::about`](crate::Error::about).
    pub fn new(trajectory: Trajectory, metric: Metric) -> Result<Self> {
        metric.validate(&trajectory)?;
        trajectory.require_one_part()?;
        Ok(Self::valid(trajectory, metric))
    }

    pub(crate) fn valid(trajectory: Trajectory, metric: Metric) -> Self {
        Self { trajectory, metric, prepared: None }
    }

    /// The trajectory that it was made from.
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// Whether the continuous Fréchet distance to `other` is at most `delta`; false if one is empty.
    ///
    /// ```
    /// use subtraj_core::{Control, Curve, Format, Metric, Trajectory, Vertex};
    ///
    /// let edge = |from, to| Curve::new(Trajectory::new(Format::default(), vec![from, to]), Metric::PLANE);
    /// let (west, east) = (Vertex::xy(0.0, 0.0), Vertex::xy(100.0, 0.0));
    /// let (mut road, control) = (edge(west, east)?, &Control::default());
    /// assert!(road.within(&mut edge(west, Vertex::xy(100.0, 3.0))?, 5.0, control)?);
    /// // The same road the other way is not near.
    /// assert!(!road.within(&mut edge(east, west)?, 5.0, control)?);
    /// # Ok::<(), subtraj_core::Error>(())
    /// ```
    pub fn within(&mut self, other: &mut Self, delta: f64, control: &Control) -> Result<bool> {
        if self.trajectory.is_empty() || other.trajectory.is_empty() {
            return Ok(false);
        }
        with_dimension!(self.metric, D => self.decide::<D>(other, delta, control))
    }

    /// The continuous Fréchet distance to `other`, which [`within`](Self::within) accepts.
    pub fn distance(&mut self, other: &mut Self, control: &Control) -> Result<Option<f64>> {
        if self.trajectory.is_empty() || other.trajectory.is_empty() {
            return Ok(None);
        }
        let mut delta = with_dimension!(self.metric, D => self.measure::<D>(other, control)?);
        // Rounding, or a change of chords right at this distance, can leave it a hair short.
        let mut step = delta * f64::EPSILON + 1e-12;
        while self.metric != Metric::PLANE && !self.within(other, delta, control)? {
            (delta, step) = (delta + step, step * 2.0);
        }
        Ok(Some(delta))
    }

    fn decide<const D: usize>(
        &mut self,
        other: &mut Self,
        delta: f64,
        control: &Control,
    ) -> Result<bool> {
        let (space, radius) =
            (Space::<D>::for_delta(self.metric, delta), self.metric.radius(delta));
        // Most pairs in a scan differ at an end, and need no preparing.
        let ends =
            |line: &Trajectory| [0, line.vertices().len() - 1].map(|end| space.point(line, end));
        let mut pairs = ends(&self.trajectory).into_iter().zip(ends(&other.trajectory));
        if !pairs.all(|(a, b)| Ball::new(a, radius).contains(b)) {
            return Ok(false);
        }
        within(self.prepare(space, control)?, other.prepare(space, control)?, radius, control)
    }

    fn measure<const D: usize>(&mut self, other: &mut Self, control: &Control) -> Result<f64> {
        // The chords that a distance needs depend on that distance, so go from coarse to fine.
        let mut space = Space::<D>::for_delta(self.metric, f64::INFINITY);
        loop {
            let radius =
                distance(self.prepare(space, control)?, other.prepare(space, control)?, control)?;
            let delta = self.metric.delta(radius);
            let needed = Space::for_delta(self.metric, delta);
            if delta == 0.0 || needed.sag() >= space.sag() {
                return Ok(delta);
            }
            space = needed;
        }
    }

    fn prepare<const D: usize>(
        &mut self,
        space: Space<D>,
        control: &Control,
    ) -> Result<&Prepared<D>> {
        type Kept<const D: usize> = (Space<D>, Prepared<D>);
        self.prepared
            .take_if(|kept| kept.downcast_ref::<Kept<D>>().is_none_or(|kept| kept.0 != space));
        let kept = match &mut self.prepared {
            Some(kept) => kept,
            empty => {
                let line = &self.trajectory;
                let path = Path::new(line, 0..line.vertices().len(), space, control)?;
                empty.insert(Box::new((space, Prepared::new(path.points))))
            }
        };
        Ok(&kept.downcast_ref::<Kept<D>>().expect("another type was dropped above").1)
    }
}

impl Trajectory {
    /// Refuses several parts where one curve is needed. Messages start with a verb, for [`Error::about`](crate::Error::about).
    pub fn require_one_part(&self) -> Result<()> {
        match self.parts().len() {
            0 | 1 => Ok(()),
            parts => Err(Error::invalid(
                format!("is a MULTILINESTRING of {parts} parts, not one curve"),
                "Join the parts with ST_LineMerge, or take them one by one with ST_Dump.",
            )),
        }
    }
}
