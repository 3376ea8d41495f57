//! From positions to lengths and fractions.

use super::{Metric, Trajectory};
use crate::{Control, Result};

/// The 2D length of a trajectory up to each position. For a series, all columns count.
#[derive(Debug, Clone)]
pub struct Odometer(Vec<f64>);

impl Odometer {
    /// Measures `trajectory`, in metres if `metric` is geodesic.
    pub fn new(trajectory: &Trajectory, metric: Metric, control: &Control) -> Result<Self> {
        let vertices = trajectory.vertices();
        control.claim(size_of::<f64>() * vertices.len())?;
        let mut readings = Vec::with_capacity(vertices.len());
        let mut length = 0.0;
        for part in trajectory.parts() {
            readings.push(length);
            for end in part.start + 1..part.end {
                control.check_every(end)?;
                let mut step = metric.ground_distance(vertices[end - 1], vertices[end]);
                if metric.columns.is_some() {
                    let columns = trajectory.further(end - 1).iter().zip(trajectory.further(end));
                    step = columns.fold(step, |step, (from, to)| step.hypot(to - from));
                }
                length += step;
                readings.push(length);
            }
        }
        Ok(Self(readings))
    }

    /// The length of all parts.
    pub fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }

    /// The length up to `position`.
    pub fn at(&self, position: f64) -> f64 {
        let number = position as usize;
        let (before, fraction) = (self.0[number - 1], position - number as f64);
        if fraction == 0.0 { before } else { before + (self.0[number] - before) * fraction }
    }

    /// The first position at which the length reaches `length`, which is above 0 and at most the total.
    pub(crate) fn position(&self, length: f64) -> f64 {
        let next = self.0.partition_point(|&reading| reading < length).clamp(1, self.0.len() - 1);
        next as f64 + ((length - self.0[next - 1]) / (self.0[next] - self.0[next - 1])).min(1.0)
    }

    /// The fractions of the length at two positions; 0 and 1 on a trajectory that never moves.
    pub fn fractions(&self, start: f64, end: f64) -> [f64; 2] {
        let total = self.total();
        if total > 0.0 { [start, end].map(|at| (self.at(at) / total).min(1.0)) } else { [0.0, 1.0] }
    }
}
