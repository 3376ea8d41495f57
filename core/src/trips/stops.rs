//! Dividing good fixes into stays, and the drives between those and the silences.
//!
//! A stay begins once the fixes of `stop_duration` are all near the first of them, and lasts while they
//! stay near their median. A few fixes that leave and come straight back are *strays*, and change nothing.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::legs::{Drive, Legs, OpenStop};
use super::{Context, Fix, TripRules, median};
use crate::Result;

/// Several fixes in a row are strays only within this many seconds.
const STRAY_SECONDS: f64 = 60.0;
/// A phone that falls back on a mast reports exactly one position. Such fixes are strays within this many.
const MAST_SECONDS: f64 = 3600.0;
/// A stray must be made up for by this many fixes that stay.
const STRAY_COST: usize = 2;
/// The most strays in a row.
const MOST_STRAYS: usize = 60;
/// A stop's circle also holds the last of the way there and the first of the way on. Up to this many
/// seconds of each go to the trip, as far as they are more than this share of the radius from the middle.
const APPROACH_SECONDS: f64 = 60.0;
const INNER_SHARE: f64 = 0.25;
/// A tracker that wakes finds its position only when the vehicle is up to this many metres on...
const WAKING_METRES: f64 = 1000.0;
/// ...but after a short silence that would be a slow drive. So it is at most this many for each second.
const WAKING_SHARE: f64 = 1.0 / 6.0;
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

/// A stay that has not ended yet.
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
            let cost = STRAY_COST * std::mem::take(&mut self.away).len();
            let credit = self.credit.saturating_sub(cost) + 1;
            self.credit = credit.min(STRAY_COST * MOST_STRAYS);
            return true;
        }
        self.away.push(fix);
        STRAY_COST * self.away.len() <= self.credit
            && (fix.time - self.away[0].time).abs() <= STRAY_SECONDS
    }

    /// The same where a stay is certain, so that fixes at a mast need not be made up for.
    fn stays_or_is_at_mast(&mut self, fix: Fix, is_near: bool) -> bool {
        self.stays(fix, is_near)
            || matches!(&self.away[..], [first, .., last] if first.repeats(last)
                && (last.time - first.time).abs() <= MAST_SECONDS)
    }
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
                self.middle = median(&self.sample, rules.metric);
            }
        }
        self.count += 1;
        while self.latest.pop_front_if(|old| fix.time - old.time > APPROACH_SECONDS).is_some() {}
        self.latest.push_back(fix);
    }
}

impl Stops {
    /// The fixes that it holds.
    pub fn held(&self) -> usize {
        self.drive.len()
            + self
                .stay
                .as_ref()
                .map_or(0, |stay| stay.latest.len() + stay.strays.away.len() + 2 * SAMPLE)
    }

    pub fn push(&mut self, fix: Fix, legs: &mut Legs, context: &mut Context) -> Result<()> {
        let rules = context.rules;
        let (last, spot) = match &self.stay {
            Some(stay) => (stay.strays.away.last().or(stay.latest.back()), Some(&stay.middle)),
            None => (self.drive.last(), self.drive.last()),
        };
        match last.zip(spot) {
            Some((&last, spot))
                if has_slept(&last, &fix, rules) && !rules.is_near(spot, &fix, 1.0) =>
            {
                // The vehicle stood where it fell silent until this fix, which is the first of its next drive.
                self.take(Fix { time: fix.time, ..last }, legs, context)?;
                self.end_stays(legs, context)?;
                self.drive.pop();
                self.drive.push(fix);
                Ok(())
            }
            _ => self.take(fix, legs, context),
        }
    }

    pub fn finish(&mut self, legs: &mut Legs, context: &mut Context) -> Result<()> {
        self.end_stays(legs, context)?;
        self.end_drive(self.drive.len(), None, legs, context);
        Ok(())
    }

    fn take(&mut self, fix: Fix, legs: &mut Legs, context: &mut Context) -> Result<()> {
        let rules = context.rules;
        let Some(stay) = &mut self.stay else {
            if self.drive.last().is_some_and(|last| {
                fix.time - last.time > rules.max_gap && !rules.is_near(last, &fix, 1.0)
            }) {
                self.end_drive(self.drive.len(), None, legs, context);
            }
            self.drive.push(fix);
            return self.look_for_stay(context);
        };
        let is_there = rules.is_near(&stay.middle, &fix, 1.0);
        if !stay.strays.stays_or_is_at_mast(fix, is_there) {
            return self.leave(legs, context);
        }
        if is_there {
            stay.add(fix, rules);
            let is_early = fix.time - self.drive[stay.first].time <= APPROACH_SECONDS;
            self.drive.extend(is_early.then_some(fix));
        }
        Ok(())
    }

    /// Ends the stay, and any that its strays begin.
    fn end_stays(&mut self, legs: &mut Legs, context: &mut Context) -> Result<()> {
        while self.stay.is_some() {
            self.leave(legs, context)?;
        }
        Ok(())
    }

    /// Begins a stay, if the vehicle has been in one spot for long enough by its last fix.
    fn look_for_stay(&mut self, &Context { rules, control, .. }: &Context) -> Result<()> {
        let last = self.drive[self.drive.len() - 1];
        while last.time - self.drive[self.anchor].time >= rules.stop_duration {
            let (anchor, mut strays) = (self.drive[self.anchor], Strays::new());
            let is_there = |fix: &Fix| rules.is_near(&anchor, fix, 1.0);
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
        let middle = median(&self.drive[self.anchor..], rules.metric);
        let anchor = self.drive[self.anchor];
        let is_there =
            |fix: &Fix| rules.is_near(&middle, fix, 1.0) || rules.is_near(&anchor, fix, 1.0);
        // An earlier fix may have been passed over just because a stray came when its time was up.
        let (mut first, mut strays) = (self.anchor, Strays::new());
        for (index, fix) in self.drive[..self.anchor].iter().enumerate().rev() {
            let is_near = rules.is_near(&middle, fix, 1.0);
            if !strays.stays_or_is_at_mast(*fix, is_near) {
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
    fn leave(&mut self, legs: &mut Legs, context: &mut Context) -> Result<()> {
        let Some(mut stay) = self.stay.take() else { return Ok(()) };
        let rules = context.rules;
        let middle = median(&stay.sample, rules.metric);
        let is_inner = |fix: &Fix| rules.is_near(&middle, fix, INNER_SHARE);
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
        let stop = OpenStop { times, fixes, middle };
        self.end_drive(stay.first + ends[0] + 1, Some(stop), legs, context);

        self.drive.extend(stay.latest.drain(ends[1]..));
        (self.is_after_stop, self.anchor) = (true, self.drive.len() - 1);
        stay.strays.away.into_iter().try_for_each(|fix| self.take(fix, legs, context))
    }

    /// Hands on the first `count` fixes of the drive, and starts another.
    fn end_drive(
        &mut self,
        count: usize,
        next_stop: Option<OpenStop>,
        legs: &mut Legs,
        context: &mut Context,
    ) {
        let Self { drive, is_after_stop, .. } = std::mem::take(self);
        legs.push(Drive { fixes: &drive[..count], is_after_stop, next_stop }, context);
    }
}

/// Whether the silence between two fixes is that of a tracker that sleeps while its vehicle stands.
fn has_slept(last: &Fix, next: &Fix, rules: &TripRules) -> bool {
    let seconds = next.time - last.time;
    seconds > rules.max_gap
        && seconds >= rules.stop_duration
        && last.distance(next) <= (WAKING_SHARE * seconds).min(WAKING_METRES) * rules.metre(last)
}
