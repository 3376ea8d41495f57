//! When a job that keeps its centers must look at all its rows, and when it must replace centers.
//!
//! Each refresh adds to an estimate of the most that a rebuild could gain. Once that is beyond `max_drift`,
//! the job measures the gain: a cover by a rebuild beside its own centers, and routes by a review.
//!
//! Gains are in the unit of a *score*, of which more is better. For routes that is the explained length.
//! For a cover it is the covered length for each center, as a multiple of the job's own.

/// How far a job may fall behind a rebuild, and how far it may have by now.
#[derive(Debug, Clone, Copy)]
pub struct Drift {
    max_drift: f64,
    /// The most by which the score of a rebuild may be above the job's.
    pub max_rebuild_gain: f64,
}

impl Drift {
    pub fn new(max_drift: Option<f64>, max_rebuild_gain: f64) -> Self {
        Self { max_drift: max_drift.unwrap_or(f64::INFINITY), max_rebuild_gain }
    }

    /// The share by which a rebuild may be ahead.
    pub fn allowance(self) -> f64 {
        self.max_drift - 1.0
    }

    /// The factor by which a rebuild may be ahead of this `score` by now.
    pub fn estimate(self, score: f64) -> Option<f64> {
        (score > 0.0).then(|| 1.0 + self.max_rebuild_gain / score)
    }

    /// Allows for changes of the table from which a rebuild may gain this much.
    pub fn add(&mut self, gain: f64) {
        self.max_rebuild_gain += gain;
    }

    /// Whether a job with this `score` must be compared with a rebuild.
    pub fn is_comparison_due(self, score: f64) -> bool {
        self.max_rebuild_gain > self.allowance() * score
    }

    /// Whether centers with this `score` must make way for a rebuild.
    ///
    /// They stay only within the square root of `max_drift`, so that later nights can drift.
    pub fn is_too_far_behind(self, score: f64, rebuild_score: f64) -> bool {
        rebuild_score > score * self.max_drift.sqrt()
    }

    /// Replaces the bound by the gain that a comparison has measured.
    pub fn compared(&mut self, score: f64, rebuild_score: f64) {
        self.max_rebuild_gain = (rebuild_score - score).max(0.0);
    }

    /// The job has taken the centers of a rebuild.
    pub fn rebuilt(&mut self) {
        self.max_rebuild_gain = 0.0;
    }
}
