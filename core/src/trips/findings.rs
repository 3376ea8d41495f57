//! What a cutter finds: trips, stops, and the fixes that are in neither.

use serde::{Deserialize, Serialize};

use super::TripRules;
use super::doubts::Evidence;
use crate::Control;
use crate::geometry::Vertex;

/// A time in which a vehicle stayed in one spot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stop {
    /// The times of its first and last fix.
    pub times: [f64; 2],
    /// Its fixes, without the strays.
    pub fixes: u64,
    /// The median of those. If it shifted, as a ship at anchor does, the mean of the medians of its stays.
    pub middle: Vertex,
}

/// A trip or a stop.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Leg {
    Trip(Vec<Vertex>),
    Stop(Stop),
}

/// A valid fix that was left out.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dropped {
    pub time: f64,
    pub reason: Reason,
}

/// Why a valid fix is left out. Trip jobs store both a variant's place and its words.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Reason {
    Origin,
    SameTime,
    TooFast,
    FalseRun,
    Frozen,
    Alone,
    GoesNowhere,
    ShortTrip,
    BriefTrip,
}

impl Reason {
    pub const ALL: [Self; 9] = [
        Self::Origin,
        Self::SameTime,
        Self::TooFast,
        Self::FalseRun,
        Self::Frozen,
        Self::Alone,
        Self::GoesNowhere,
        Self::ShortTrip,
        Self::BriefTrip,
    ];

    pub fn words(self) -> &'static str {
        match self {
            Self::Origin => "it is at (0 0), which stands for no position",
            Self::SameTime => "it has the time of another fix",
            Self::TooFast => "it takes more than max_speed to reach",
            Self::FalseRun => "it is in a run of fixes that jumps away and comes back",
            Self::Frozen => "it repeats a position that the vehicle had left",
            Self::Alone => "it is cut off from other fixes by a jump, or by more than max_gap",
            Self::GoesNowhere => {
                "it is among fixes within stop_radius, for less than stop_duration"
            }
            Self::ShortTrip => "it is in a trip that is shorter than min_length",
            Self::BriefTrip => "it is in a trip that is briefer than min_duration",
        }
    }
}

/// What the stages of a cutter go by, and where they put what they find.
pub(crate) struct Context<'a> {
    pub rules: &'a TripRules,
    pub control: &'a Control,
    /// In the order of time.
    pub legs: Vec<Leg>,
    pub dropped: Vec<Dropped>,
    pub evidence: Evidence,
}

impl<'a> Context<'a> {
    pub fn new(rules: &'a TripRules, control: &'a Control) -> Self {
        Self {
            rules,
            control,
            legs: Vec::new(),
            dropped: Vec::new(),
            evidence: Evidence::default(),
        }
    }

    pub(super) fn drop_fix(&mut self, time: f64, reason: Reason) {
        self.evidence.count_dropped(time, reason);
        self.dropped.push(Dropped { time, reason });
    }
}
