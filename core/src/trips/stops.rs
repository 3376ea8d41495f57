//! Dividing good fixes into stops, and the trips between those and the silences.
//!
//! A stop begins once the fixes of `stop_duration` are all near the first of them, and lasts while they
//! stay near their median. A few fixes that leave and come straight back are *strays*, and change nothing.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Fix, Leg, Stop, TripRules};
use crate::geometry::Vertex;
use crate::{Control, Result};

/// Several fixes in a row are strays only within this many seconds.
const STRAY_SECONDS: f64 = 60.0;
/// A stray must be made up for by this many fixes that stay.
const STRAY_COST: usize = 2;
/// The most strays in a row.
const MOST_STRAYS: usize = 60;
/// A stop's circle also holds the last of the way there and the first of the way on. Up to this many
/// seconds of each go to the trip, as far as they are more than this share of the radius from the middle.
const APPROACH_SECONDS: f64 = 60.0;
const INNER_SHARE: f64 = 0.25;
/// The median is taken over at most this many fixes, spread evenly.
const SAMPLE: usize = 64;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Stops {
    /// The fixes since the last stop, and the first seconds of the present one.
    drive: Vec<Fix>,
    /// Whether `drive` begins at a stop.
    is_after_stop: bool,
    /// The first fix of `drive` at which a stop may yet begin.
    anchor: usize,
    stay: Option<Stay>,
}

/// A stop that has not ended yet.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Stay {
    /// Its first fix in the drive.
    first: usize,
    middle: Fix,
    count: u64,
    /// Each `stride`th fix.
    sample: Vec<Fix>,
    stride: u64,
    /// Those of its last seconds.
    latest: VecDeque<Fix>,
    strays: Strays,
}

/// Tells strays from a departure.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Strays {
    /// The fixes since the last one that was near.
    away: Vec<Fix>,
    /// The fixes that stayed, and have not had to make up for a stray.
    credit: usize,
}

impl Strays {
    fn new() -> Self {
        Self { away: Vec::new(), credit: STRAY_COST }
    }

    /// Takes the next fix. Returns false once the vehicle has left.
    fn stays(&mut self, fix: Fix, is_near: bool) -> bool {
        if is_near {
            let credit = self.credit + 1 - STRAY_COST * std::mem::take(&mut self.away).len();
            self.credit = credit.min(STRAY_COST * MOST_STRAYS);
            return true;
        }
        self.away.push(fix);
        STRAY_COST * self.away.len() <= self.credit
            && (fix.time - self.away[0].time).abs() <= STRAY_SECONDS
    }
}

fn is_near(middle: &Fix, fix: &Fix, radii: f64, rules: &TripRules) -> bool {
    middle.distance(fix) <= radii * rules.stop_radius.at(middle)
}

impl Stay {
    fn add(&mut self, fix: Fix, rules: &TripRules) {
        if self.count.is_multiple_of(self.stride) {
            if self.sample.len() == SAMPLE {
                self.sample = self.sample.iter().step_by(2).copied().collect();
                self.stride *= 2;
            }
            self.sample.push(fix);
            if self.sample.len().is_power_of_two() {
                self.middle = median(&self.sample, rules);
            }
        }
        self.count += 1;
        while self.latest.pop_front_if(|old| fix.time - old.time > APPROACH_SECONDS).is_some() {}
        self.latest.push_back(fix);
    }
}

/// The median of each coordinate.
fn median(fixes: &[Fix], rules: &TripRules) -> Fix {
    let middle = |key: &dyn Fn(&Fix) -> f64| {
        let mut sorted = fixes.to_vec();
        *sorted.select_nth_unstable_by(fixes.len() / 2, |a, b| key(a).total_cmp(&key(b))).1
    };
    // A stop may lie across the antimeridian.
    let east = |fix: &Fix| match rules.metric.geodesic {
        true => (fix.x - fixes[0].x + 180.0).rem_euclid(360.0),
        false => fix.x,
    };
    Fix::new(Vertex::xy(middle(&east).x, middle(&|fix| fix.y).y), rules.metric)
}

impl Stops {
    /// The fixes that it holds.
    pub fn held(&self) -> usize {
        self.drive.len() + self.stay.as_ref().map_or(0, |stay| stay.latest.len() + 2 * SAMPLE)
    }

    pub fn push(
        &mut self,
        fix: Fix,
        rules: &TripRules,
        control: &Control,
        found: &mut Vec<Leg>,
    ) -> Result<()> {
        let Some(stay) = &mut self.stay else {
            if self.drive.last().is_some_and(|last| {
                fix.time - last.time > rules.max_gap && !is_near(last, &fix, 1.0, rules)
            }) {
                self.end_drive(self.drive.len(), false, rules, found);
            }
            self.drive.push(fix);
            return self.look_for_stop(rules, control);
        };
        let is_there = is_near(&stay.middle, &fix, 1.0, rules);
        if !stay.strays.stays(fix, is_there) {
            return self.leave(rules, control, found);
        }
        if is_there {
            stay.add(fix, rules);
            let is_early = fix.time - self.drive[stay.first].time <= APPROACH_SECONDS;
            self.drive.extend(is_early.then_some(fix));
        }
        Ok(())
    }

    pub fn finish(
        &mut self,
        rules: &TripRules,
        control: &Control,
        found: &mut Vec<Leg>,
    ) -> Result<()> {
        while self.stay.is_some() {
            self.leave(rules, control, found)?;
        }
        self.end_drive(self.drive.len(), false, rules, found);
        Ok(())
    }

    /// Begins a stay, if the vehicle has been in one spot for long enough by its last fix.
    fn look_for_stop(&mut self, rules: &TripRules, control: &Control) -> Result<()> {
        let last = self.drive[self.drive.len() - 1];
        while last.time - self.drive[self.anchor].time >= rules.stop_duration {
            let (anchor, mut strays) = (self.drive[self.anchor], Strays::new());
            let is_there = |fix: &Fix| is_near(&anchor, fix, 1.0, rules);
            if is_there(&last) {
                control.check()?;
                if self.drive[self.anchor + 1..].iter().all(|fix| strays.stays(*fix, is_there(fix)))
                {
                    self.begin_stay(rules);
                    break;
                }
            }
            self.anchor += 1;
        }
        Ok(())
    }

    fn begin_stay(&mut self, rules: &TripRules) {
        let middle = median(&self.drive[self.anchor..], rules);
        let anchor = self.drive[self.anchor];
        let is_there =
            |fix: &Fix| is_near(&middle, fix, 1.0, rules) || is_near(&anchor, fix, 1.0, rules);
        // An earlier fix may have been passed over just because a stray came when its time was up.
        let (mut first, mut strays) = (self.anchor, Strays::new());
        for (index, fix) in self.drive[..self.anchor].iter().enumerate().rev() {
            let is_near = is_near(&middle, fix, 1.0, rules);
            if !strays.stays(*fix, is_near) {
                break;
            }
            first = if is_near { index } else { first };
        }
        let (sample, latest, strays) = (Vec::new(), VecDeque::new(), Strays::new());
        let mut stay = Stay { first, middle, count: 0, sample, stride: 1, latest, strays };
        let start = self.drive[first].time;
        for fix in self.drive.split_off(first).into_iter().filter(is_there) {
            stay.add(fix, rules);
            stay.strays.stays(fix, true);
            self.drive.extend((fix.time - start <= APPROACH_SECONDS).then_some(fix));
        }
        stay.middle = middle;
        self.stay = Some(stay);
    }

    /// Ends the stay, and the drive before it.
    fn leave(&mut self, rules: &TripRules, control: &Control, found: &mut Vec<Leg>) -> Result<()> {
        let Some(mut stay) = self.stay.take() else { return Ok(()) };
        let middle = median(&stay.sample, rules);
        let is_inner = |fix: &Fix| is_near(&middle, fix, INNER_SHARE, rules);
        let (early, last) = (&self.drive[stay.first..], stay.latest.len() - 1);
        let mut ends = [
            early.iter().position(is_inner).unwrap_or(0),
            stay.latest.iter().rposition(is_inner).unwrap_or(last),
        ];
        if stay.latest[ends[1]].time - early[ends[0]].time < rules.stop_duration {
            ends = [0, last];
        }
        let times = [early[ends[0]].time, stay.latest[ends[1]].time];
        let fixes = stay.count - (ends[0] + last - ends[1]) as u64;
        self.end_drive(stay.first + ends[0] + 1, true, rules, found);
        found.push(Leg::Stop(Stop { times, fixes, middle: middle.vertex() }));

        self.drive.extend(stay.latest.drain(ends[1]..));
        (self.is_after_stop, self.anchor) = (true, self.drive.len() - 1);
        stay.strays.away.into_iter().try_for_each(|fix| self.push(fix, rules, control, found))
    }

    /// Makes trips of the first `count` fixes of the drive, and starts another.
    fn end_drive(
        &mut self,
        count: usize,
        is_before_stop: bool,
        rules: &TripRules,
        found: &mut Vec<Leg>,
    ) {
        let Self { drive, is_after_stop, .. } = std::mem::take(self);
        let mut taken = 0;
        for trip in drive[..count].chunk_by(|a, b| b.time - a.time <= rules.max_gap) {
            let is_by_stop =
                (taken == 0 && is_after_stop) || (taken + trip.len() == count && is_before_stop);
            taken += trip.len();
            if is_trip(trip, is_by_stop, rules) {
                found.push(Leg::Trip(trip.iter().map(Fix::vertex).collect()));
            }
        }
    }
}

fn is_trip(fixes: &[Fix], is_by_stop: bool, rules: &TripRules) -> bool {
    let beyond =
        |radii: f64| fixes.iter().filter(move |fix| !is_near(&fixes[0], fix, radii, rules));
    // What keeps close to a stop is drift at a mooring, and a single fix a little farther is a stray.
    let goes_somewhere = match is_by_stop {
        true => beyond(2.0).nth(1).or(beyond(4.0).next()).is_some(),
        false => beyond(1.0).next().is_some(),
    };
    let length = || fixes.windows(2).map(|edge| edge[0].distance(&edge[1])).sum::<f64>();
    goes_somewhere
        && fixes[fixes.len() - 1].time - fixes[0].time >= rules.min_duration
        && (rules.min_length == 0.0 || length() >= rules.min_length)
}
