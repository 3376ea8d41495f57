//! Comparing the recent fixes of a tail with what the source has now.
//!
//! A fix that the source has lost was either *purged*, and still counts, or *corrected*, and does not. A purge
//! takes the oldest pings. So those that are missing at the start were purged, unless they have all moved to
//! another time, as when a zone is put right. For the rest, the source is believed.

use super::microseconds;
use super::tail::{Fix, Tail};

pub(super) struct Review {
    /// The tail's recent fixes, and its witness.
    remembered: Vec<Fix>,
    witness: Option<f64>,
    purged_until: f64,
    /// The source's pings matter from this time until that.
    from: f64,
    until: f64,
    /// The times of those, valid or not, and the valid ones.
    times: Vec<f64>,
    arrived: Vec<Fix>,
}

/// The fixes to go on with.
pub(super) struct Reviewed {
    /// By time.
    pub fixes: Vec<Fix>,
    pub purged_until: f64,
    /// If the newest ping has been taken back, so is the horizon that it set: to this time.
    pub horizon: Option<f64>,
}

impl Review {
    /// Takes the recent fixes out of `tail`. A correction may move one by less than `lateness`.
    pub fn new(tail: &mut Tail, lateness: f64, now: f64) -> Self {
        let mut remembered = Vec::from(std::mem::take(&mut tail.recent));
        // Version 0.2 took in pings from the future.
        remembered.retain(|fix| fix.time <= now);
        let until = remembered.last().map_or(tail.horizon, |last| last.time) + lateness;
        Self {
            remembered,
            witness: tail.witness(),
            purged_until: tail.purged_until,
            from: tail.read_from(),
            until,
            times: Vec::new(),
            arrived: Vec::new(),
        }
    }

    /// The fixes that it holds.
    pub fn held(&self) -> usize {
        self.remembered.len() + self.times.len()
    }

    pub fn has_begun_at(&self, time: f64) -> bool {
        time >= self.from
    }

    /// Whether it has seen enough by the time of this ping.
    pub fn is_complete_at(&self, time: f64) -> bool {
        time > self.until
    }

    /// Takes the next ping, with its position if it is valid.
    pub fn add(&mut self, time: f64, position: Option<[f64; 2]>) {
        self.times.push(time);
        self.arrived.extend(position.map(|position| Fix { time, position }));
    }

    /// The source's fixes alone.
    pub fn arrived(self) -> Vec<Fix> {
        self.arrived
    }

    /// The source's fixes, and those that it has been purged of.
    pub fn conclude(mut self, lateness: f64) -> Reviewed {
        let purge = self.end_of_purge().filter(|&end| !self.have_moved(end, lateness));
        let purged_until = purge.unwrap_or(self.purged_until);
        let mut fixes = std::mem::take(&mut self.arrived);
        let is_purged = |fix: &&Fix| fix.time <= purged_until && !self.is_present(fix.time);
        fixes.extend(self.remembered.iter().filter(is_purged));
        fixes.sort_by(|a, b| a.time.total_cmp(&b.time));
        let is_taken_back =
            |newest: &Fix| newest.time > purged_until && !self.is_present(newest.time);
        let horizon = self.witness.filter(|_| self.remembered.last().is_some_and(is_taken_back));
        Reviewed { fixes, purged_until, horizon: horizon.map(f64::next_up) }
    }

    fn is_present(&self, time: f64) -> bool {
        self.times.get(self.times.partition_point(|&known| known < time)) == Some(&time)
    }

    /// The remembered fixes that the source had at the last refresh.
    fn expected(&self) -> &[Fix] {
        &self.remembered[self.remembered.partition_point(|fix| fix.time <= self.purged_until)..]
    }

    /// If the oldest ping is gone, the time up to which the missing ones most outnumber the others. So a few
    /// that were sent again do not turn the rest of a purge into corrections.
    fn end_of_purge(&self) -> Option<f64> {
        let times = self.witness.into_iter().chain(self.expected().iter().map(|fix| fix.time));
        let mut times = times.peekable();
        times.peek().filter(|&&oldest| !self.is_present(oldest))?;
        let leads = times.scan(0, |lead: &mut i64, time| {
            *lead += if self.is_present(time) { -1 } else { 1 };
            Some((*lead, time))
        });
        leads.max_by_key(|&(lead, _)| lead).map(|(_, time)| time)
    }

    /// Whether the first of the new fixes are those missing up to `end`, all shifted by one time.
    fn have_moved(&self, end: f64, lateness: f64) -> bool {
        let expected = self.expected();
        let is_new = |fix: &&Fix| !contains(&self.remembered, **fix);
        let (Some(first), Some(moved)) = (expected.first(), self.arrived.iter().find(is_new))
        else {
            return false;
        };
        let shift = moved.time - first.time;
        let mut missing =
            expected.iter().filter(|fix| fix.time <= end && !self.is_present(fix.time));
        // A vehicle that stands sends the same position anyway.
        let mut edges = expected.windows(2).take_while(|edge| edge[0].time <= end);
        self.witness.is_none()
            && shift.abs() < lateness
            && edges.any(|edge| edge[0].position != edge[1].position)
            && missing.all(|fix| contains(&self.arrived, Fix { time: fix.time + shift, ..*fix }))
    }
}

/// Whether `fixes`, which are by time, have `wanted` to within a microsecond.
fn contains(fixes: &[Fix], wanted: Fix) -> bool {
    let lag = |fix: &Fix| microseconds(fix.time) - microseconds(wanted.time);
    let from = &fixes[fixes.partition_point(|fix| lag(fix) < -1)..];
    from.iter().take_while(|fix| lag(fix) <= 1).any(|fix| fix.position == wanted.position)
}
