//! What the user says about trips and stops.

use serde::{Deserialize, Serialize};

use super::Fix;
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
    pub stop_radius: StopRadius,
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
    /// [`StopRadius::USUAL_METRES`] on this map.
    pub usual_radius: StopRadius,
}

impl TripRules {
    /// Whether `fix` is within this many stop radii of `middle`.
    pub(super) fn is_near(&self, middle: &Fix, fix: &Fix, radii: f64) -> bool {
        middle.distance(fix) <= radii * self.stop_radius.at(middle.y)
    }

    /// The length of a metre at `fix`, for the limits that follow from how vehicles move.
    ///
    /// A stop radius below the usual one shrinks them all, since the map may have a unit that we do not know.
    pub(super) fn metre(&self, fix: &Fix) -> f64 {
        self.stop_radius.at(fix.y).min(self.usual_radius.at(fix.y)) / StopRadius::USUAL_METRES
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

/// The radius of a stop, in the units of the map.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum StopRadius {
    /// The same everywhere.
    Fixed(f64),
    /// On a Mercator map, which stretches the ground more the farther it is from the equator.
    Mercator {
        /// The radius at the equator.
        radius: f64,
        /// The Y of the equator.
        equator: f64,
        /// The radius of the Earth, as the map has it there.
        earth: f64,
    },
}

impl StopRadius {
    /// The default: wider than GPS noise between buildings, and narrower than a city block.
    pub const USUAL_METRES: f64 = 50.0;

    /// `metres` on the ground, on the map that a PROJ definition describes.
    pub fn on_map(metres: f64, definition: &str) -> Self {
        let value =
            |key: &str| definition.split_whitespace().find_map(|word| word.strip_prefix(key));
        let number = |key: &str| value(key).and_then(|text| text.parse::<f64>().ok());
        let unit = number("+to_meter=").unwrap_or(match value("+units=") {
            Some("ft" | "us-ft" | "ind-ft") => 0.3048,
            Some("yd" | "us-yd" | "ind-yd") => 0.9144,
            Some("link") => 0.201168,
            Some("ch" | "us-ch" | "ind-ch") => 20.1168,
            Some("km") => 1000.0,
            _ if value("+proj=") == Some("longlat") => 111_320.0,
            _ => 1.0,
        });
        if !matches!(value("+proj="), Some("merc" | "webmerc")) {
            return Self::Fixed(metres / unit);
        }
        let true_latitude = number("+lat_ts=").unwrap_or(0.0);
        let scale = number("+k=").unwrap_or(1.0) * true_latitude.to_radians().cos() / unit;
        let equator = number("+y_0=").unwrap_or(0.0) / unit;
        Self::Mercator { radius: metres * scale, equator, earth: 6_378_137.0 * scale }
    }

    /// The radius at this Y of the map.
    pub fn at(self, y: f64) -> f64 {
        match self {
            Self::Fixed(radius) => radius,
            Self::Mercator { radius, equator, earth } => {
                radius * ((y - equator) / earth).clamp(-4.0, 4.0).cosh()
            }
        }
    }
}
