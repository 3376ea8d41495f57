//! From positions to lengths and fractions.

use super::{Metric, RunningSums, Trajectory};
use crate::{Control, Result};

/// The 2D length of a trajectory up to each position. For a series, all columns count.
///
/// ```
/// use subtraj_core::{Control, Format, Metric, Odometer, Trajectory, Vertex};
///
/// let fixes = vec![Vertex::xy(0.0, 0.0), Vertex::xy(30.0, 0.0), Vertex::xy(30.0, 10.0)];
/// let trip = Trajectory::new(Format::default(), fixes);
/// let odometer = Odometer::new(&trip, Metric::PLANE, &Control::default())?;
/// assert_eq!((odometer.total(), odometer.at(2.5)), (40.0, 35.0));
/// assert_eq!(odometer.fractions(1.0, 2.0), [0.0, 0.75]);
/// # Ok::<(), subtraj_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Odometer(RunningSums);

impl Odometer {
    /// Measures `trajectory`, in metres if `metric` is geodesic.
    pub fn new(trajectory: &Trajectory, metric: Metric, control: &Control) -> Result<Self> {
        let vertices = trajectory.vertices();
        control.claim(size_of::<f64>() * vertices.len())?;
        let mut readings = RunningSums::with_capacity(vertices.len());
        for part in trajectory.parts() {
            readings.add(0.0);
            for end in part.start + 1..part.end {
                control.check_every(end)?;
                let mut step = metric.ground_distance(vertices[end - 1], vertices[end]);
                if metric.columns.is_some() {
                    let columns = trajectory.further(end - 1).iter().zip(trajectory.further(end));
                    step = columns.fold(step, |step, (from, to)| step.hypot(to - from));
                }
                readings.add(step);
            }
        }
        Ok(Self(readings))
    }

    /// The length of all parts.
    pub fn total(&self) -> f64 {
        self.0.total()
    }

    /// The length up to `position`.
    pub fn at(&self, position: f64) -> f64 {
        self.0.at(position - 1.0)
    }

    /// The first position at which the length reaches `length`, or the nearer end.
    pub(crate) fn position(&self, length: f64) -> f64 {
        self.0.place(length) + 1.0
    }

    /// The fractions of the length at two positions; 0 and 1 on a trajectory that never moves.
    pub fn fractions(&self, start: f64, end: f64) -> [f64; 2] {
        let total = self.total();
        if total > 0.0 { [start, end].map(|at| (self.at(at) / total).min(1.0)) } else { [0.0, 1.0] }
    }
}
