//! Making trips of the drives between stays, and stops of the stays.
//!
//! A ship at anchor, or a phone indoors, wanders from one stay to the next without going anywhere. Such stays
//! are one stop, so the last stop is held until a trip, a jump or the end of the track follows.

use serde::{Deserialize, Serialize};

use super::travel::wait_jitter;
use super::{Context, Fix, Leg, Reason, Stop, TripRules, length};

/// How far a vehicle may wander within one stop, in metres: the swing of a large ship at anchor.
const ANCHORAGE: f64 = 500.0;
/// Fixes this near to each other's antipodes, in metres, have no shortest way between them that all agree on.
const ANTIPODAL: f64 = 1000.0;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Legs {
    last_stop: Option<OpenStop>,
}

/// A stop that may yet grow.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct OpenStop {
    pub times: [f64; 2],
    pub fixes: u64,
    pub middle: Fix,
}

/// The fixes from one stay, jump or silence to the next. They share their ends with the stays.
pub(super) struct Drive<'a> {
    pub fixes: &'a [Fix],
    pub is_after_stop: bool,
    pub next_stop: Option<OpenStop>,
}

impl OpenStop {
    /// Takes in fixes that begin with its last one, or end with its first.
    fn extend(&mut self, fixes: &[Fix]) {
        let [start, end] = self.times;
        self.times = [start.min(fixes[0].time), end.max(fixes[fixes.len() - 1].time)];
        self.fixes += fixes.len() as u64 - 1;
    }

    /// Takes in a stop that begins with its last fix.
    fn join(&mut self, next: Self, rules: &TripRules) {
        let share = next.fixes as f64 / (self.fixes + next.fixes) as f64;
        let middle = rules.metric.between(self.middle.vertex(), next.middle.vertex(), share);
        self.middle = Fix::new(middle, rules.metric);
        self.times[1] = next.times[1];
        self.fixes += next.fixes - 1;
    }
}

impl Legs {
    pub fn push(&mut self, drive: Drive, context: &mut Context) {
        let Drive { fixes, is_after_stop, mut next_stop } = drive;
        let rules = context.rules;
        if let (Some(last), Some(next)) = (&mut self.last_stop, next_stop)
            && is_in_anchorage(&last.middle, &next.middle, rules)
            && stays_by_stop(fixes, rules)
        {
            last.extend(fixes);
            return last.join(next, rules);
        }
        let mut end = 0;
        for piece in fixes.chunk_by(|from, to| is_edge(from, to, rules)) {
            let follows_stop = end == 0 && is_after_stop;
            end += piece.len();
            let precedes_stop = end == fixes.len() && next_stop.is_some();
            let Some(reason) = flaw(piece, follows_stop || precedes_stop, context) else {
                self.close_stop(context);
                context.evidence.count_trip();
                context.legs.push(Leg::Trip(piece.iter().map(Fix::vertex).collect()));
                continue;
            };
            let stop = (self.last_stop.as_mut().filter(|_| follows_stop))
                .or(next_stop.as_mut().filter(|_| precedes_stop));
            match stop {
                Some(stop) if reason == Reason::GoesNowhere => stop.extend(piece),
                _ => {
                    let own = &piece[..piece.len() - usize::from(precedes_stop)];
                    for fix in own.iter().skip(usize::from(follows_stop)) {
                        context.drop_fix(fix.time, reason);
                    }
                }
            }
        }
        self.close_stop(context);
        self.last_stop = next_stop;
    }

    fn close_stop(&mut self, context: &mut Context) {
        if let Some(OpenStop { times, fixes, middle }) = self.last_stop.take() {
            context.legs.push(Leg::Stop(Stop { times, fixes, middle: middle.vertex() }));
        }
    }
}

/// Whether a trip can go from one fix to the next.
fn is_edge(from: &Fix, to: &Fix, rules: &TripRules) -> bool {
    let antipode = Fix { point: to.point.map(|coordinate| -coordinate), ..*to };
    let is_antipodal = rules.metric.geodesic && from.distance(&antipode) < ANTIPODAL;
    to.time - from.time <= rules.max_gap && !is_antipodal
}

/// Why `fixes` are no trip.
fn flaw(fixes: &[Fix], is_by_stop: bool, context: &mut Context) -> Option<Reason> {
    let rules = context.rules;
    let goes_nowhere = match is_by_stop {
        true => stays_by_stop(fixes, rules),
        false if fixes.len() == 1 => return Some(Reason::Alone),
        false => fixes.iter().all(|fix| rules.is_near(&fixes[0], fix, 1.0)),
    };
    if goes_nowhere {
        Some(Reason::GoesNowhere)
    } else if rules.min_length > 0.0 && length(fixes) < rules.min_length {
        context.evidence.note_short_trip(length(fixes));
        Some(Reason::ShortTrip)
    } else if seconds(fixes) < rules.min_duration {
        context.evidence.note_brief_trip(seconds(fixes));
        Some(Reason::BriefTrip)
    } else {
        None
    }
}

/// Whether fixes that begin or end at a stop keep close to it, or drift no farther than at anchor.
fn stays_by_stop(fixes: &[Fix], rules: &TripRules) -> bool {
    let start = &fixes[0];
    let beyond = |radii: f64| fixes.iter().filter(move |fix| !rules.is_near(start, fix, radii));
    // A single fix a little farther is a stray.
    let keeps_close = beyond(2.0).nth(1).is_none() && beyond(4.0).next().is_none();
    keeps_close
        || (fixes.iter().all(|fix| is_in_anchorage(start, fix, rules))
            && rules.is_drift(start, length(fixes) - wait_jitter(fixes, rules), seconds(fixes)))
}

fn is_in_anchorage(middle: &Fix, fix: &Fix, rules: &TripRules) -> bool {
    middle.distance(fix) <= ANCHORAGE * rules.metre(middle) || rules.is_near(middle, fix, 2.0)
}

fn seconds(fixes: &[Fix]) -> f64 {
    fixes[fixes.len() - 1].time - fixes[0].time
}
