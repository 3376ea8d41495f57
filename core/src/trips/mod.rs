//! Cutting a vehicle's fixes into trips and stops. M is the time in seconds.
//!
//! A [`Cutter`] takes one fix at a time: [`spikes`] drops those that disagree with the rest, and
//! [`stops`] divides what remains. Both hold only what is still undecided, so that a job can cut a
//! year in little memory, and go on the next night where it left off.

mod spikes;
mod stops;
mod track;

use serde::{Deserialize, Serialize};
use spikes::{Kept, Spikes};
use stops::Stops;
pub(crate) use track::looks_like_degrees;
pub use track::{Cut, Doubt, cut_track};

use crate::geometry::{Metric, Point, Vertex};
use crate::{Control, Error, Result};

/// As seconds this is the year 5138; as milliseconds, 1973.
pub(crate) const MAX_SECONDS: f64 = 1e11;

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
}

/// The radius of a stop, in the units of the map.
#[derive(Debug, Clone, Copy, PartialEq)]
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

    fn at(self, fix: &Fix) -> f64 {
        match self {
            Self::Fixed(radius) => radius,
            Self::Mercator { radius, equator, earth } => {
                radius * ((fix.y - equator) / earth).clamp(-4.0, 4.0).cosh()
            }
        }
    }
}

/// A time in which a vehicle stayed in one spot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stop {
    /// The times of its first and last fix.
    pub times: [f64; 2],
    /// Its fixes, without the strays.
    pub fixes: u64,
    /// The median of those.
    pub middle: Vertex,
}

/// What a [`Cutter`] finds, in the order of time.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Leg {
    Trip(Vec<Vertex>),
    Stop(Stop),
}

/// A vertex, with its image in a space where distance is a straight line.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Fix {
    x: f64,
    y: f64,
    z: f64,
    time: f64,
    point: [f64; 3],
}

impl Fix {
    fn new(vertex: Vertex, metric: Metric) -> Self {
        let Vertex { x, y, z, m: time } = vertex;
        Self { x, y, z, time, point: metric.ground_point(vertex).0 }
    }

    fn vertex(&self) -> Vertex {
        Vertex { x: self.x, y: self.y, z: self.z, m: self.time }
    }

    fn distance(&self, other: &Self) -> f64 {
        Point(self.point).distance(Point(other.point))
    }
}

/// What is undecided of one vehicle's fixes. Trip jobs store it: see `job/trips/tail.rs`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Cutter {
    spikes: Spikes,
    stops: Stops,
}

impl Cutter {
    /// Takes a valid fix that is no earlier than the last. Adds what that settles to `found`.
    pub fn push(
        &mut self,
        vertex: Vertex,
        rules: &TripRules,
        control: &Control,
        found: &mut Vec<Leg>,
    ) -> Result<()> {
        let kept = self.spikes.push(Fix::new(vertex, rules.metric), rules);
        self.divide(kept, rules, control, found)
    }

    /// Settles the rest, and starts anew.
    pub fn finish(
        &mut self,
        rules: &TripRules,
        control: &Control,
        found: &mut Vec<Leg>,
    ) -> Result<()> {
        let kept = self.spikes.finish(rules);
        self.divide(kept, rules, control, found)?;
        self.stops.finish(rules, control, found)
    }

    /// The bytes that it holds, or will when it grows next.
    pub fn bytes(&self) -> usize {
        2 * size_of::<Fix>() * self.stops.held()
    }

    fn divide(
        &mut self,
        kept: Vec<Kept>,
        rules: &TripRules,
        control: &Control,
        found: &mut Vec<Leg>,
    ) -> Result<()> {
        for Kept { fix, has_jumped } in kept {
            if has_jumped {
                self.stops.finish(rules, control, found)?;
            }
            self.stops.push(fix, rules, control, found)?;
        }
        Ok(())
    }
}

/// Refuses a time that is not in seconds. Messages start with a verb.
pub(crate) fn validate_time(time: f64, place: impl std::fmt::Display) -> Result<()> {
    let cause = match time.abs() {
        ..=MAX_SECONDS => return Ok(()),
        size if size.is_finite() => ", which is too large for seconds",
        _ => "",
    };
    Err(Error::invalid(
        format!("has the time {time}{place}{cause}"),
        "Times must be Unix seconds. If they are milliseconds, divide them by 1000.",
    ))
}
