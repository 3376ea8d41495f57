//! The distance between two of the user's curves, in any metric.

use super::decide::{Prepared, within};
use super::distance::distance;
use super::free_space::Ball;
use crate::geometry::{Metric, Path, Space, Trajectory};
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
    flat: Cache<2>,
    solid: Cache<3>,
}

#[derive(Debug, Default)]
struct Cache<const D: usize>(Option<(Space<D>, Prepared<D>)>);

impl<const D: usize> Cache<D> {
    fn get(
        &mut self,
        line: &Trajectory,
        space: Space<D>,
        control: &Control,
    ) -> Result<&Prepared<D>> {
        self.0.take_if(|(known, _)| *known != space);
        Ok(match &mut self.0 {
            Some((_, prepared)) => prepared,
            empty => {
                let path = Path::new(line, 0..line.vertices().len(), space, control)?;
                &empty.insert((space, Prepared::new(path.points))).1
            }
        })
    }
}

impl Curve {
    /// Refuses what `metric` cannot measure. Messages start with a verb, for [`Error::about`](crate::Error::about).
    pub fn new(trajectory: Trajectory, metric: Metric) -> Result<Self> {
        metric.validate(&trajectory)?;
        trajectory.require_one_part()?;
        Ok(Self::valid(trajectory, metric))
    }

    pub(crate) fn valid(trajectory: Trajectory, metric: Metric) -> Self {
        let (flat, solid) = Default::default();
        Self { trajectory, metric, flat, solid }
    }

    /// The trajectory that it was made from.
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// Whether the continuous Fréchet distance to `other` is at most `delta`; false if one is empty.
    pub fn within(&mut self, other: &mut Self, delta: f64, control: &Control) -> Result<bool> {
        if self.trajectory.is_empty() || other.trajectory.is_empty() {
            return Ok(false);
        }
        let lines = [&self.trajectory, &other.trajectory];
        if self.metric.is_flat() {
            let caches = [&mut self.flat, &mut other.flat];
            decide(lines, caches, self.metric, delta, control)
        } else {
            let caches = [&mut self.solid, &mut other.solid];
            decide(lines, caches, self.metric, delta, control)
        }
    }

    /// The continuous Fréchet distance to `other`, which [`within`](Self::within) accepts.
    pub fn distance(&mut self, other: &mut Self, control: &Control) -> Result<Option<f64>> {
        if self.trajectory.is_empty() || other.trajectory.is_empty() {
            return Ok(None);
        }
        let (metric, lines) = (self.metric, [&self.trajectory, &other.trajectory]);
        if metric.is_flat() {
            let caches = [&mut self.flat, &mut other.flat];
            return measure(lines, caches, Space::for_delta(metric, 0.0), control).map(Some);
        }
        // The chords that a distance needs depend on that distance, so go from coarse to fine.
        let mut space = Space::for_delta(metric, f64::INFINITY);
        let mut delta = loop {
            let caches = [&mut self.solid, &mut other.solid];
            let delta = metric.delta(measure(lines, caches, space, control)?);
            let needed = Space::for_delta(metric, delta);
            if delta == 0.0 || needed.sag() >= space.sag() {
                break delta;
            }
            space = needed;
        };
        // Rounding, or a change of chords right at this distance, can leave it a hair short.
        let mut step = delta * f64::EPSILON + 1e-12;
        while !self.within(other, delta, control)? {
            (delta, step) = (delta + step, step * 2.0);
        }
        Ok(Some(delta))
    }
}

fn decide<const D: usize>(
    [a, b]: [&Trajectory; 2],
    [a_cache, b_cache]: [&mut Cache<D>; 2],
    metric: Metric,
    delta: f64,
    control: &Control,
) -> Result<bool> {
    let (space, radius) = (Space::for_delta(metric, delta), metric.radius(delta));
    // Most pairs in a scan differ at an end, and need no preparing.
    let ends = |line: &Trajectory| {
        [0, line.vertices().len() - 1].map(|end| space.embed(line.vertices()[end]))
    };
    if !ends(a).into_iter().zip(ends(b)).all(|(a, b)| Ball::new(a, radius).contains(b)) {
        return Ok(false);
    }
    within(a_cache.get(a, space, control)?, b_cache.get(b, space, control)?, radius, control)
}

fn measure<const D: usize>(
    [a, b]: [&Trajectory; 2],
    [a_cache, b_cache]: [&mut Cache<D>; 2],
    space: Space<D>,
    control: &Control,
) -> Result<f64> {
    distance(a_cache.get(a, space, control)?, b_cache.get(b, space, control)?, control)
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
