//! What the user says about trips and stops.

use super::{Fix, MapLength};
use crate::geometry::Metric;

/// In metres a second: more than a ship swings at anchor, and a third of a stroll.
const DRIFT_SPEED: f64 = 0.4;

/// Where one trip ends and the next begins. Lengths are in the units of `metric`, and times in seconds.
#[derive(Debug, Clone, Copy)]
pub struct TripRules {
    /// A longer silence ends a trip.
    pub max_gap: f64,
    /// Two fixes disagree if it takes more speed than this to get from one to the other.
    pub max_speed: Option<f64>,
    /// A vehicle that stays this near to one spot...
    pub stop_radius: MapLength,
    /// ...for this long has stopped.
    pub stop_duration: f64,
    /// A shorter trip is dropped.
    pub min_length: f64,
    /// So is a briefer one.
    pub min_duration: f64,
    /// Whether a fix that cannot be used is left out, rather than an error.
    pub skips_bad_fixes: bool,
    /// How distance is measured.
    pub metric: Metric,
    /// [`Self::USUAL_STOP_METRES`] on this map.
    pub usual_radius: MapLength,
}

impl TripRules {
    /// The default `stop_radius`: wider than GPS noise between buildings, and narrower than a city block.
    pub const USUAL_STOP_METRES: f64 = 50.0;

    /// Whether `fix` is within this many stop radii of `middle`.
    pub(super) fn is_near(&self, middle: &Fix, fix: &Fix, radii: f64) -> bool {
        middle.distance(fix) <= radii * self.stop_radius.at(middle.y)
    }

    /// The length of a metre at `fix`, for the limits that follow from how vehicles move.
    ///
    /// A stop radius below the usual one shrinks them all, since the map may have a unit that we do not know.
    pub(super) fn metre(&self, fix: &Fix) -> f64 {
        self.stop_radius.at(fix.y).min(self.usual_radius.at(fix.y)) / Self::USUAL_STOP_METRES
    }

    /// Whether a vehicle near `fix` that takes `seconds` for `length` is slower than any that is under way.
    pub(super) fn is_drift(&self, fix: &Fix, length: f64, seconds: f64) -> bool {
        length <= DRIFT_SPEED * self.metre(fix) * seconds
    }

    /// Whether `max_speed` gets from one fix to a later one.
    pub(super) fn agree(&self, from: &Fix, to: &Fix) -> bool {
        let seconds = to.time - from.time;
        seconds > 0.0 && self.max_speed.is_none_or(|speed| from.distance(to) <= speed * seconds)
    }
}
