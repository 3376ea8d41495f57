//! Noticing that the rules do not suit a track, and finding values that would.

use super::{Fix, Reason, TripRules};

/// Fewer fixes than this are no pattern, whatever their share.
const FEWEST: u64 = 5;
/// A receiver's spikes are rarer than this share of the fixes, so more suggest a faster vehicle.
const FAST_SHARE: f64 = 0.05;
/// Dropping this share of the fixes, for any reason, is worth a warning.
const LARGE_SHARE: f64 = 0.25;
/// What a suggested `max_speed` leaves to spare.
const SPEED_MARGIN: f64 = 1.2;
/// A suggested `max_gap` is this many times the usual wait for a fix, which lets one go missing.
const GAP_MARGIN: f64 = 2.5;

const MAX_SPEED: &str = "max_speed";

/// Why a valid track may give fewer trips than it should.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Doubt {
    /// Most fixes have the time of the one before, and another position.
    EqualTimes,
    /// It moves, but has no trip, and its coordinates could be longitude and latitude.
    Degrees,
    /// Its fixes are about as far apart as `max_gap`, or farther.
    Sparse {
        /// The usual seconds from one to the next.
        interval: f64,
        /// A value that would do.
        max_gap: f64,
    },
    /// Many of its fixes were dropped.
    Dropped {
        /// How many.
        fixes: u64,
        /// Out of how many.
        of: u64,
        /// Why the most of them were, said of one.
        reason: &'static str,
        /// The setting that dropped those, and a value that would keep them.
        setting: Option<(&'static str, f64)>,
    },
}

impl Doubt {
    /// Whether one warning would do for both.
    pub fn is_like(self, other: Self) -> bool {
        match (self, other) {
            (Self::Dropped { reason, .. }, Self::Dropped { reason: other, .. }) => reason == other,
            _ => std::mem::discriminant(&self) == std::mem::discriminant(&other),
        }
    }

    /// Whether the value that it suggests would do for a like doubt too.
    pub(crate) fn asks_more_than(self, other: Self) -> bool {
        let leniency = |doubt| match doubt {
            Self::Sparse { max_gap, .. } => max_gap,
            Self::Dropped { setting: Some((MAX_SPEED, speed)), .. } => speed,
            Self::Dropped { setting: Some((_, minimum)), .. } => -minimum,
            _ => 0.0,
        };
        leniency(self) > leniency(other)
    }
}

/// Counts of what a cutter has seen.
#[derive(Debug, Default)]
pub(crate) struct Evidence {
    fixes: u64,
    /// The time of the first of those. A cutter that goes on from a stored state may drop earlier ones.
    start: Option<f64>,
    dropped: [u64; Reason::ALL.len()],
    unusable: u64,
    trips: u64,
    /// The last two fixes.
    latest: [Option<Fix>; 2],
    /// The edges that change the position, and of those, the ones that take no time or could be in degrees.
    moves: u64,
    instant_moves: u64,
    moves_in_degrees: u64,
    /// The edges that leave a stop's radius, and of those, the ones that take over half of `max_gap`, or all.
    strides: u64,
    slow_strides: u64,
    silences: u64,
    /// The sum of the logarithms of the seconds of the slow strides. That mean is hardly moved by a night's rest.
    slow_logarithms: f64,
    /// The highest speed, and the highest that held for two edges in one direction, as a spike's does not.
    top_speed: f64,
    top_steady_speed: f64,
    /// The least length and duration of a trip that was dropped for those.
    shortest_trip: Option<f64>,
    briefest_trip: Option<f64>,
}

impl Evidence {
    pub(super) fn count(&mut self, time: f64) {
        self.fixes += 1;
        self.start = Some(self.start.map_or(time, |start| start.min(time)));
    }

    pub(super) fn count_unusable(&mut self, fixes: usize) {
        self.fixes += fixes as u64;
        self.unusable += fixes as u64;
    }

    pub(super) fn count_dropped(&mut self, time: f64, reason: Reason) {
        self.dropped[reason as usize] += u64::from(self.start.is_some_and(|start| start <= time));
    }

    pub(super) fn count_trip(&mut self) {
        self.trips += 1;
    }

    pub(super) fn note_short_trip(&mut self, length: f64) {
        self.shortest_trip = Some(self.shortest_trip.map_or(length, |least| least.min(length)));
    }

    pub(super) fn note_brief_trip(&mut self, seconds: f64) {
        self.briefest_trip = Some(self.briefest_trip.map_or(seconds, |least| least.min(seconds)));
    }

    /// Counts the next fix, and the edge to it.
    pub(super) fn observe(&mut self, fix: Fix, rules: &TripRules) {
        self.count(fix.time);
        let [before, last] = self.latest;
        self.latest = [last, Some(fix)];
        let Some(last) = last.filter(|last| !last.repeats(&fix)) else { return };
        let seconds = fix.time - last.time;
        self.moves += 1;
        self.instant_moves += u64::from(seconds == 0.0);
        self.moves_in_degrees += u64::from(!rules.metric.geodesic && could_be_degrees(&last, &fix));
        if !rules.is_near(&last, &fix, 1.0) {
            self.strides += 1;
            self.silences += u64::from(seconds > rules.max_gap);
            if seconds > rules.max_gap / 2.0 {
                self.slow_strides += 1;
                self.slow_logarithms += seconds.ln();
            }
        }
        if seconds > 0.0 && !rules.agree(&last, &fix) {
            self.top_speed = self.top_speed.max(speed(&last, &fix));
            if before.is_some_and(|before| is_steady(&before, &last, &fix)) {
                self.top_steady_speed = self.top_steady_speed.max(speed(&last, &fix));
            }
        }
    }

    /// The likeliest mistake, if there is a sign of one.
    pub fn doubt(&self, rules: &TripRules) -> Option<Doubt> {
        if 2 * self.instant_moves > self.fixes {
            return Some(Doubt::EqualTimes);
        }
        if self.trips == 0 && 2 * self.moves_in_degrees > self.moves {
            return Some(Doubt::Degrees);
        }
        if 2 * self.slow_strides > self.strides && self.silences >= 2 {
            let interval = (self.slow_logarithms / self.slow_strides as f64).exp();
            let max_gap = (GAP_MARGIN * interval.max(rules.max_gap) / 60.0).ceil() * 60.0;
            return Some(Doubt::Sparse { interval, max_gap });
        }
        self.doubt_of_dropped()
    }

    fn doubt_of_dropped(&self) -> Option<Doubt> {
        let count = |reason: Reason| self.dropped[reason as usize];
        let exceeds =
            |fixes: u64, share: f64| fixes >= FEWEST && fixes as f64 > share * self.fixes as f64;
        let fixes = self.unusable + self.dropped.iter().sum::<u64>();
        let reason = if exceeds(count(Reason::TooFast), FAST_SHARE) && self.top_steady_speed > 0.0 {
            Reason::TooFast
        } else if exceeds(fixes, LARGE_SHARE) {
            Reason::ALL.into_iter().max_by_key(|&reason| count(reason))?
        } else {
            return None;
        };
        let (reason, setting) = match self.unusable > count(reason) {
            true => ("it is not finite, not on the Earth, or out of the order of time", None),
            false => (reason.words(), self.setting_to_keep(reason)),
        };
        Some(Doubt::Dropped { fixes, of: self.fixes, reason, setting })
    }

    fn setting_to_keep(&self, reason: Reason) -> Option<(&'static str, f64)> {
        match reason {
            Reason::TooFast => {
                let top =
                    [self.top_steady_speed, self.top_speed].into_iter().find(|&top| top > 0.0);
                Some((MAX_SPEED, two_digits(SPEED_MARGIN * top?, f64::ceil)))
            }
            Reason::ShortTrip => Some(("min_length", two_digits(self.shortest_trip?, f64::floor))),
            Reason::BriefTrip => {
                Some(("min_duration", two_digits(self.briefest_trip?, f64::floor)))
            }
            _ => None,
        }
    }
}

fn speed(from: &Fix, to: &Fix) -> f64 {
    from.distance(to) / (to.time - from.time)
}

/// Whether two edges go on in about one direction, at about one speed.
fn is_steady(first: &Fix, second: &Fix, third: &Fix) -> bool {
    let is_onward = first.distance(third) > first.distance(second).hypot(second.distance(third));
    is_onward && (0.5..=2.0).contains(&(speed(first, second) / speed(second, third)))
}

/// Whether a move could be in longitude and latitude.
fn could_be_degrees(from: &Fix, to: &Fix) -> bool {
    let is_lon_lat = |fix: &Fix| fix.x.abs() <= 360.0 && fix.y.abs() <= 90.0;
    // A degree is more than any vehicle moves from one fix to the next, and less than noise in metres.
    is_lon_lat(from) && is_lon_lat(to) && from.distance(to) < 0.5
}

/// A positive value, rounded to two significant digits.
fn two_digits(value: f64, round: fn(f64) -> f64) -> f64 {
    let exponent = value.log10().floor() as i32 - 1;
    let power = 10_f64.powi(exponent.abs());
    // Dividing by a whole power of ten, rather than multiplying by its inverse, gives a number that prints short.
    if exponent >= 0 { round(value / power) * power } else { round(value * power) / power }
}
