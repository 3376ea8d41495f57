//! Cutting a vehicle's fixes into trips and stops. M is the time in seconds.
//!
//! A [`Cutter`] takes one fix at a time, and passes it through four stages:
//!
//! 1. [`spikes`] drops the fixes that disagree with the rest, with the help of [`false_runs`].
//! 2. [`frozen`] drops the repeats of a position that the vehicle had left.
//! 3. [`stops`] finds where it stayed.
//! 4. [`legs`] makes trips of what lies between, and joins stops that have none between them.
//!
//! Each stage holds only what is still undecided, so that a job can cut a year in little memory, and go on
//! the next night where it left off. No fix goes missing: it is in a trip, or in the time of a stop, or it is
//! dropped for a reason.

mod doubts;
mod false_runs;
mod findings;
mod frozen;
mod legs;
mod map_length;
mod rules;
mod spikes;
mod stops;
mod track;
mod travel;

pub use doubts::Doubt;
pub use findings::Stop;
pub(crate) use findings::{Context, Dropped, Leg, Reason};
use frozen::Frozen;
use legs::Legs;
pub use map_length::MapLength;
pub use rules::TripRules;
use serde::{Deserialize, Serialize};
use spikes::{Judged, Spikes, Verdict};
use stops::Stops;
pub use track::{Cut, cut_track};
pub use travel::jitter;

use crate::geometry::{Metric, Point, Vertex};
use crate::{Error, Result};

/// As seconds this is the year 5138; as milliseconds, 1973.
pub(crate) const MAX_SECONDS: f64 = 1e11;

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

    /// Whether the two have exactly one position.
    fn repeats(&self, other: &Self) -> bool {
        (self.x, self.y) == (other.x, other.y)
    }
}

/// The length of the line through `fixes`.
fn length(fixes: &[Fix]) -> f64 {
    fixes.windows(2).map(|edge| edge[0].distance(&edge[1])).sum()
}

/// The median of each coordinate.
fn median(fixes: &[Fix], metric: Metric) -> Fix {
    let middle = |key: &dyn Fn(&Fix) -> f64| {
        let mut sorted = fixes.to_vec();
        *sorted.select_nth_unstable_by(fixes.len() / 2, |a, b| key(a).total_cmp(&key(b))).1
    };
    // A stop may lie across the antimeridian.
    let east = |fix: &Fix| match metric.geodesic {
        true => (fix.x - fixes[0].x + 180.0).rem_euclid(360.0),
        false => fix.x,
    };
    Fix::new(Vertex::xy(middle(&east).x, middle(&|fix| fix.y).y), metric)
}

/// What is undecided of one vehicle's fixes. Trip jobs store it: see `job/trips/tail.rs`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Cutter {
    spikes: Spikes,
    frozen: Frozen,
    stops: Stops,
    legs: Legs,
}

/// The cutter as version 0.2 stored it.
#[derive(Deserialize)]
pub(crate) struct TwoStageCutter {
    spikes: Spikes,
    stops: Stops,
}

impl From<TwoStageCutter> for Cutter {
    fn from(TwoStageCutter { spikes, stops }: TwoStageCutter) -> Self {
        Self { spikes, stops, ..Self::default() }
    }
}

impl Cutter {
    /// Takes a valid fix that is no earlier than the last. Adds what that decides to `context`.
    pub fn push(&mut self, vertex: Vertex, context: &mut Context) -> Result<()> {
        let metric = context.rules.metric;
        let fix = Fix::new(vertex, metric);
        if metric.geodesic && (fix.x, fix.y) == (0.0, 0.0) {
            context.evidence.count(fix.time);
            context.drop_fix(fix.time, Reason::Origin);
            return Ok(());
        }
        context.evidence.observe(fix, context.rules);
        let judged = self.spikes.push(fix, context.rules);
        self.divide(judged, context)
    }

    /// Decides the rest, and starts anew.
    pub fn finish(&mut self, context: &mut Context) -> Result<()> {
        let judged = self.spikes.finish(context.rules);
        self.divide(judged, context)?;
        let mut kept = Vec::new();
        self.frozen.finish(context, &mut kept);
        self.pass_on(kept, context)?;
        self.stops.finish(&mut self.legs, context)
    }

    /// The bytes that it holds, or will when it grows next.
    pub fn bytes(&self) -> usize {
        2 * size_of::<Fix>() * (self.frozen.held() + self.stops.held())
    }

    fn divide(&mut self, judged: Vec<Judged>, context: &mut Context) -> Result<()> {
        let mut kept = Vec::new();
        for judged in judged {
            self.frozen.push(judged, context, &mut kept);
        }
        self.pass_on(kept, context)
    }

    fn pass_on(&mut self, kept: Vec<Judged>, context: &mut Context) -> Result<()> {
        for Judged { fix, verdict } in kept {
            if verdict == Verdict::Jumped {
                self.stops.finish(&mut self.legs, context)?;
            }
            self.stops.push(fix, &mut self.legs, context)?;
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
