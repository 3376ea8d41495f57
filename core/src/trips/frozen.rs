//! Telling a feed that has frozen from a vehicle that stands.
//!
//! Both repeat one position. A vehicle then drives off, whereas a feed leaps to where the vehicle has got to
//! in the meantime. Without its repeats, such a time is a silence like any other.

use serde::{Deserialize, Serialize};

use super::spikes::{Judged, Verdict};
use super::{Context, Fix, Reason, TripRules};

/// This many repeats in a row, two hours' at one a second, are believed, so that what is held stays small.
const MOST_REPEATS: usize = 7200;
/// A shorter leap, in metres, may be the noise of a receiver that wakes.
const SHORTEST_LEAP: f64 = 200.0;
/// Without `max_speed`, what no vehicle does from a standstill: both this mean speed, in metres a second...
const LEAP_SPEED: f64 = 100.0;
/// ...and this mean acceleration, which leaves room for an airliner.
const LEAP_ACCELERATION: f64 = 1.0;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Frozen {
    /// The last fix that was passed on.
    first: Option<Fix>,
    /// The later ones with its position, also those that were taken for spikes.
    repeats: Vec<Repeat>,
    /// The fix after those, if it has leapt. Only the next one tells it from a spike, where none are dropped.
    leap: Option<Judged>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Repeat {
    time: f64,
    z: f64,
    is_kept: bool,
}

impl Frozen {
    pub fn held(&self) -> usize {
        self.repeats.len()
    }

    /// Takes the next fix, and adds those that are now known to be good to `kept`.
    pub fn push(&mut self, next: Judged, context: &mut Context, kept: &mut Vec<Judged>) {
        let Judged { fix, verdict } = next;
        let rules = context.rules;
        if let Some(leap) = self.leap.take_if(|_| verdict.is_kept()) {
            let goes_on = |first: Fix| leap.fix.distance(&fix) < first.distance(&fix);
            match self.first.is_some_and(goes_on) && !fix.repeats(&leap.fix) {
                true => self.thaw(leap.fix, context, kept),
                false => self.pass_on(leap, context, kept),
            }
        }
        match verdict {
            Verdict::Kept | Verdict::Dropped(Reason::TooFast) if self.is_repeat(&fix, rules) => {
                self.repeats.push(Repeat { time: fix.time, z: fix.z, is_kept: verdict.is_kept() });
            }
            Verdict::Dropped(reason) => context.drop_fix(fix.time, reason),
            _ if !self.has_leapt_to(&fix, rules) => self.pass_on(next, context, kept),
            _ if rules.max_speed.is_some() => self.thaw(fix, context, kept),
            _ => self.leap = Some(next),
        }
    }

    /// Believes what it holds, and starts anew.
    pub fn finish(&mut self, context: &mut Context, kept: &mut Vec<Judged>) {
        self.believe_repeats(context, kept);
        kept.extend(self.leap.take());
        self.first = None;
    }

    fn is_repeat(&self, fix: &Fix, rules: &TripRules) -> bool {
        self.first.is_some_and(|first| {
            let last = self.repeats.last().map_or(first.time, |repeat| repeat.time);
            first.repeats(fix)
                && fix.time - last <= rules.max_gap
                && self.repeats.len() < MOST_REPEATS
        })
    }

    /// Whether `fix` is out of reach of the last repeat, and where a vehicle under way since the first could be.
    fn has_leapt_to(&self, fix: &Fix, rules: &TripRules) -> bool {
        let (Some(first), Some(last)) = (&self.first, self.repeats.last()) else { return false };
        let (distance, metre) = (first.distance(fix), rules.metre(first));
        let seconds = fix.time - last.time;
        let any_vehicle = LEAP_SPEED.max(LEAP_ACCELERATION * seconds / 2.0) * metre;
        seconds <= rules.max_gap
            && distance > SHORTEST_LEAP * metre
            && distance > rules.max_speed.unwrap_or(any_vehicle) * seconds
            && rules.agree(first, fix)
            && !rules.is_drift(first, distance, fix.time - first.time)
    }

    /// Drops the repeats, and goes on from `fix`, which agrees with the first of them.
    fn thaw(&mut self, fix: Fix, context: &mut Context, kept: &mut Vec<Judged>) {
        self.repeats.drain(..).for_each(|repeat| context.drop_fix(repeat.time, Reason::Frozen));
        self.pass_on(Judged { fix, verdict: Verdict::Kept }, context, kept);
    }

    fn pass_on(&mut self, next: Judged, context: &mut Context, kept: &mut Vec<Judged>) {
        self.believe_repeats(context, kept);
        self.first = Some(next.fix);
        kept.push(next);
    }

    fn believe_repeats(&mut self, context: &mut Context, kept: &mut Vec<Judged>) {
        let Some(first) = self.first else { return };
        for Repeat { time, z, is_kept } in self.repeats.drain(..) {
            match is_kept {
                true => kept.push(Judged { fix: Fix { time, z, ..first }, verdict: Verdict::Kept }),
                false => context.drop_fix(time, Reason::TooFast),
            }
        }
    }
}
