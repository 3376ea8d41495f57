//! When a route job reviews its routes, compares them with a rebuild, and chooses its radius again.
//!
//! Each is due after a share of the table has changed. So over many nights they cost in proportion to what
//! is new, however large the table is.

use serde::{Deserialize, Serialize};

/// A review is due when the travel that came and went is this share of all. In a window of four weeks that
/// is every fourth night.
const REVIEW_SHARE: f64 = 0.25;
/// A comparison is due when this share of the travel has come since the last.
const COMPARISON_SHARE: f64 = 0.75;
/// A radius is chosen again when the points that it was chosen from have grown by this factor.
const RADIUS_GROWTH: u64 = 4;

/// What a route job carries from one refresh to the next. Jobs store it, so a new field needs a default.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Upkeep {
    /// The travel that came and went since the last review.
    unreviewed_travel: f64,
    /// The travel that came since the last comparison.
    uncompared_travel: f64,
    /// The share by which a rebuild then explained more than the job could by adding routes.
    pub(super) rebuild_edge: f64,
    /// The points that may still come before the radius is chosen again.
    points_until_radius: u64,
}

impl Upkeep {
    pub(super) fn add(&mut self, new_points: usize, new_travel: f64, removed_travel: f64) {
        self.unreviewed_travel += new_travel + removed_travel;
        self.uncompared_travel += new_travel;
        self.points_until_radius = self.points_until_radius.saturating_sub(new_points as u64);
    }

    pub(super) fn is_review_due(&self, travel: f64) -> bool {
        self.unreviewed_travel >= REVIEW_SHARE * travel
    }

    pub(super) fn is_comparison_due(&self, travel: f64) -> bool {
        self.uncompared_travel >= COMPARISON_SHARE * travel
    }

    pub(super) fn is_radius_due(&self) -> bool {
        self.points_until_radius == 0
    }

    pub(super) fn reviewed(&mut self) {
        self.unreviewed_travel = 0.0;
    }

    pub(super) fn compared(&mut self, rebuild_edge: f64) {
        self.reviewed();
        self.uncompared_travel = 0.0;
        self.rebuild_edge = rebuild_edge;
    }

    pub(super) fn chose_radius(&mut self, points: usize) {
        self.points_until_radius = (RADIUS_GROWTH - 1) * points as u64;
    }
}
