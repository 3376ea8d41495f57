//! Cutting a vehicle's whole track into trips. M is the time in seconds.

use std::ops::Range;

use crate::geometry::{Metric, Trajectory, Vertex};
use crate::{Control, Error, Result};

/// Where one trip ends and the next begins. Lengths are in the units of `metric`.
#[derive(Debug, Clone, Copy)]
pub struct TripRules {
    /// A longer silence, in seconds, ends a trip.
    pub max_gap: f64,
    /// A fix that would take more speed than this to reach is a spike.
    pub max_speed: Option<f64>,
    /// A vehicle that stays this near to a fix...
    pub stop_radius: f64,
    /// ...for this many seconds has stopped.
    pub stop_duration: f64,
    /// How distance is measured.
    pub metric: Metric,
}

/// As seconds this is the year 5138; as milliseconds, 1973.
const MAX_SECONDS: f64 = 1e11;
/// A longer run of unreachable fixes is no spike: the track has jumped, and a new trip begins.
const MAX_SPIKE_FIXES: usize = 8;

/// The trips in `track`, each of two fixes or more. Messages start with a verb, for [`Error::about`](crate::Error::about).
pub fn trips(track: &Trajectory, rules: &TripRules, control: &Control) -> Result<Vec<Trajectory>> {
    rules.metric.validate(track)?;
    control.claim(4 * size_of_val(track.vertices()))?;
    let mut trips = Vec::new();
    for part in track.parts() {
        check_times(track, part.clone())?;
        for drive in rules.drives(&track.vertices()[part], control)? {
            for range in rules.between_stops(&drive, control)? {
                trips.push(Trajectory::new(track.format, drive[range].to_vec()));
            }
        }
    }
    Ok(trips)
}

fn check_times(track: &Trajectory, part: Range<usize>) -> Result<()> {
    let making =
        "Build it with ST_MakeLine(ST_MakePointM(x, y, extract(epoch FROM time)) ORDER BY time).";
    if !track.format.has_m {
        return Err(Error::invalid("has no M to hold the time", making));
    }
    let mut before = f64::NEG_INFINITY;
    for index in part {
        let (time, number) = (track.vertices()[index].m, index + 1);
        if !time.is_finite() {
            return Err(Error::invalid(format!("has the time {time} at vertex {number}"), making));
        }
        if time.abs() > MAX_SECONDS {
            return Err(Error::invalid(
                format!("has the time {time} at vertex {number}, which is too large for seconds"),
                "M must be Unix seconds. If it is in milliseconds, divide it by 1000.",
            ));
        }
        if time < before {
            let message =
                format!("goes back in time at vertex {number}, as if an ORDER BY were missing");
            return Err(Error::invalid(message, making));
        }
        before = time;
    }
    Ok(())
}

impl TripRules {
    fn reaches(&self, from: Vertex, to: Vertex) -> bool {
        let fits = |speed| self.metric.ground_distance(from, to) <= speed * (to.m - from.m);
        self.max_speed.is_none_or(fits)
    }

    /// `fixes` without spikes and repeated times, cut at silences and jumps.
    fn drives(&self, fixes: &[Vertex], control: &Control) -> Result<Vec<Vec<Vertex>>> {
        let (mut drives, mut drive, mut next) = (Vec::new(), vec![fixes[0]], 1);
        while next < fixes.len() {
            control.check_every(next)?;
            let last = drive[drive.len() - 1];
            if fixes[next].m == last.m {
                next += 1;
                continue;
            }
            let in_time = |fix: &&Vertex| fix.m - last.m <= self.max_gap;
            let ahead = || fixes[next..].iter().take(MAX_SPIKE_FIXES + 1).take_while(in_time);
            let votes = |from: Vertex| ahead().filter(|&&fix| self.reaches(from, fix)).count();
            match ahead().position(|&fix| self.reaches(last, fix)) {
                Some(0) => {}
                // A first fix has nothing to vouch for it, and may be the spike itself.
                Some(spikes) if drive.len() > 1 || votes(last) >= votes(fixes[next]) => {
                    next += spikes;
                }
                _ => drives.push(std::mem::take(&mut drive)),
            }
            drive.push(fixes[next]);
            next += 1;
        }
        drives.push(drive);
        drives.retain(|drive| drive.len() > 1);
        Ok(drives)
    }

    /// The stretches of `drive` before, between and after its stops.
    fn between_stops(&self, drive: &[Vertex], control: &Control) -> Result<Vec<Range<usize>>> {
        let is_near = |a: usize, b: usize, share: f64| {
            self.metric.ground_distance(drive[a], drive[b]) <= share * self.stop_radius
        };
        let (mut ranges, mut start, mut first) = (Vec::new(), 0, 0);
        while first < drive.len() {
            control.check()?;
            // Most fixes are ruled out by the one fix that a stop would have to last until.
            let soonest = first
                + drive[first..].partition_point(|fix| fix.m - drive[first].m < self.stop_duration);
            if soonest == drive.len()
                || !(first..=soonest).rev().all(|fix| is_near(first, fix, 1.0))
            {
                first += 1;
                continue;
            }
            let end = (soonest..drive.len())
                .find(|&fix| !is_near(first, fix, 1.0))
                .unwrap_or(drive.len());
            // The stop's circle also holds the last of the way there and the first of the way on.
            let middle = (first + end) / 2;
            let is_there = |&fix: &usize| is_near(middle, fix, 0.25);
            ranges.push(start..(first..end).find(is_there).unwrap_or(middle) + 1);
            (start, first) = ((first..end).rfind(is_there).unwrap_or(middle), end);
        }
        let has_stops = !ranges.is_empty();
        ranges.push(start..drive.len());
        // What stays close to a stop is drift at a mooring, or noise.
        ranges
            .retain(|range| !has_stops || range.clone().any(|fix| !is_near(range.start, fix, 2.0)));
        Ok(ranges)
    }
}
