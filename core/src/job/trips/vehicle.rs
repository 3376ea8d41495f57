//! Cutting one vehicle's pings, from its tail or from the start.

use std::collections::VecDeque;
use std::mem::{replace, take};

use xxhash_rust::xxh3::xxh3_64;

use super::rejects::{Mark, Rejects};
use super::review::Review;
use super::rows::{Rows, Written};
use super::table::{Change, Recorded, StoredTail};
use super::tail::{Fix, Tail};
use super::{Output, TripJob, microseconds};
use crate::Result;
use crate::job::Key;
use crate::trips::{Context, Doubt, Dropped};

/// A wrong time must not move the horizon past the true pings. So the newest few do not count.
const IGNORED_NEWEST: usize = 8;
/// The bytes for a recent fix: in a growing queue, and as a fix of the copy that is cut to the end.
const RECENT_BYTES: usize = 200;
/// The bytes for a fix under review, in growing vectors.
const REVIEWED_BYTES: usize = 64;

/// What to make of a stored trip or stop whose first ping is gone.
enum Orphans {
    /// The source or the tail has all that counts, so it is cut again.
    Cut,
    /// It cannot be cut again, so it stays, and cutting resumes at its end.
    Keep,
    /// The same if it is final. If the first that is not is an orphan, cutting resumes from this stored tail.
    KeepOrResume(Box<Tail>),
}

pub(super) struct Vehicle<'a> {
    key: Key,
    job: &'a TripJob,
    tail: Tail,
    /// The digest of the tail as it is stored, and its `final_until`.
    stored_digest: Option<u64>,
    stored_final_until: f64,
    /// It holds the pings back until it is known which of the stored tail's still count.
    review: Option<Review>,
    orphans: Orphans,
    rows: Rows,
    context: Context<'a>,
    /// The times of the newest fixes.
    newest: VecDeque<f64>,
    /// The time of the last source ping.
    last_ping: Option<f64>,
}

/// The trips and stops that a cutter has found, and the fixes that it has dropped.
struct Findings {
    written: Vec<Written>,
    dropped: Vec<Dropped>,
}

/// What is known of a vehicle once its pings are read.
pub(super) struct Closed {
    pub purged_until: f64,
    /// Only if its pings have changed.
    pub doubt: Option<Doubt>,
}

impl<'a> Vehicle<'a> {
    /// A vehicle that is cut from the start. `stored` is its tail, if its results are of the same pings.
    pub fn anew(key: Key, stored: Option<&[u8]>, job: &'a TripJob, output: &Output<'a>) -> Self {
        let mut vehicle = Self {
            rows: Rows::new(key.clone(), Vec::new()),
            key,
            job,
            tail: Tail::starting_at(f64::NEG_INFINITY),
            stored_digest: stored.map(xxh3_64),
            stored_final_until: f64::INFINITY,
            review: None,
            orphans: if stored.is_some() { Orphans::Keep } else { Orphans::Cut },
            context: Context::new(&job.rules, output.control),
            newest: VecDeque::new(),
            last_ping: None,
        };
        let sound = stored.and_then(|bytes| Tail::from_bytes(bytes).ok());
        if let Some(mut tail) = sound.filter(|tail| tail.horizon <= job.now) {
            vehicle.stored_final_until = tail.final_until;
            if !job.has_new_rules {
                vehicle.review = Some(Review::new(&mut tail, job.lateness, job.now));
                vehicle.orphans = Orphans::KeepOrResume(Box::new(tail));
            }
        }
        vehicle
    }

    /// A vehicle that goes on from its tail.
    pub fn resumed(
        key: Key,
        stored: &[u8],
        job: &'a TripJob,
        rejects: &mut Rejects,
        output: &Output<'a>,
    ) -> Result<Self> {
        let mut vehicle = Self::anew(key, None, job, output);
        let mut tail = Tail::from_bytes(stored)?;
        for Dropped { time, reason } in tail.dropped.drain(..) {
            rejects.mark(Mark::Listed, Some(time), reason.words())?;
        }
        vehicle.stored_digest = Some(xxh3_64(stored));
        vehicle.review = Some(Review::new(&mut tail, job.lateness, job.now));
        vehicle.resume(tail);
        Ok(vehicle)
    }

    /// The time before which its pings are final.
    pub fn read_from(&self) -> f64 {
        self.tail.read_from()
    }

    /// Takes the next ping, with its position if it is valid.
    pub fn add(
        &mut self,
        time: f64,
        position: Option<[f64; 2]>,
        rejects: &mut Rejects,
        output: &mut Output,
    ) -> Result<()> {
        self.last_ping = Some(time);
        if self.review.as_ref().is_some_and(|review| review.is_complete_at(time)) {
            self.end_review(rejects, output)?;
        }
        match (&mut self.review, position) {
            (Some(review), _) if review.has_begun_at(time) => {
                review.add(time, position);
                output.hold(REVIEWED_BYTES * review.held())
            }
            (_, Some(position)) => self.take(Fix { time, position }, rejects, output),
            (_, None) => Ok(()),
        }
    }

    /// Takes the next stored trip or stop.
    pub fn meet(
        &mut self,
        row: Recorded,
        rejects: &mut Rejects,
        output: &mut Output,
    ) -> Result<()> {
        let [start, end] = row.times;
        let is_orphan = self.last_ping.map(microseconds) != Some(microseconds(start));
        let is_final = microseconds(start) < microseconds(self.stored_final_until);
        if !is_final && !is_orphan && !matches!(self.orphans, Orphans::Cut) {
            // No purge has come this far, so a later ping that is gone has been corrected.
            if matches!(self.orphans, Orphans::KeepOrResume(_)) {
                self.end_review(rejects, output)?;
            }
            self.orphans = Orphans::Cut;
        }
        // Version 0.2 made trips and stops of pings from the future.
        if !is_orphan || end > self.job.now || matches!(self.orphans, Orphans::Cut) {
            self.rows.meet(row);
            return Ok(());
        }
        self.cut_to_end(rejects, output)?;
        if !is_final
            && let Orphans::KeepOrResume(stored) = replace(&mut self.orphans, Orphans::Keep)
        {
            self.resume(*stored);
            self.rows.meet(row);
        } else {
            self.tail = Tail::starting_at(end);
        }
        Ok(())
    }

    /// Writes what is not final yet, and the tail.
    pub fn close(mut self, rejects: &mut Rejects, output: &mut Output) -> Result<Closed> {
        self.end_review(rejects, output)?;
        let Findings { written, dropped } = self.cut_to_end(rejects, output)?;
        (self.tail.written, self.tail.dropped) = (written, dropped);
        let bytes = self.tail.to_bytes();
        let has_changed = self.stored_digest != Some(xxh3_64(&bytes));
        if has_changed {
            let (read_from, final_until) = (self.tail.read_from(), self.tail.final_until);
            let tail = StoredTail { vehicle: self.key, read_from, final_until, bytes };
            output.push(Change::Tail(tail))?;
        }
        let doubt = self.context.evidence.doubt(&self.job.rules).filter(|_| has_changed);
        Ok(Closed { purged_until: self.tail.purged_until, doubt })
    }

    fn resume(&mut self, mut tail: Tail) {
        self.rows = Rows::new(self.key.clone(), take(&mut tail.written));
        self.tail = tail;
        self.orphans = Orphans::Cut;
    }

    fn end_review(&mut self, rejects: &mut Rejects, output: &mut Output) -> Result<()> {
        let Some(review) = self.review.take() else { return Ok(()) };
        let held = output.control.scoped();
        held.claim(size_of::<Fix>() * review.held())?;
        let fixes = if matches!(self.orphans, Orphans::KeepOrResume(_)) {
            self.orphans = Orphans::Keep;
            review.arrived()
        } else {
            let reviewed = review.conclude(self.job.lateness);
            self.tail.purged_until = reviewed.purged_until;
            self.tail.horizon = reviewed.horizon.unwrap_or(self.tail.horizon);
            reviewed.fixes
        };
        fixes.into_iter().enumerate().try_for_each(|(index, fix)| {
            output.control.check_every(index)?;
            self.take(fix, rejects, output)
        })
    }

    /// Adds a fix to the recent ones, moves the horizon, and cuts what that passes.
    fn take(&mut self, fix: Fix, rejects: &mut Rejects, output: &mut Output) -> Result<()> {
        let tail = &mut self.tail;
        if fix.time < tail.horizon {
            return Ok(());
        }
        let index = match tail.recent.back() {
            Some(last) if *last >= fix => tail.recent.partition_point(|known| *known < fix),
            _ => tail.recent.len(),
        };
        if tail.recent.get(index) != Some(&fix) {
            tail.recent.insert(index, fix);
        }
        if self.newest.back().is_none_or(|&last| last < fix.time) {
            self.newest.push_back(fix.time);
        }
        if self.newest.len() > IGNORED_NEWEST
            && let Some(newest) = self.newest.pop_front()
        {
            tail.horizon = tail.horizon.max(newest - self.job.lateness);
        }
        while let Some(fix) = tail.recent.pop_front_if(|fix| fix.time < tail.horizon) {
            tail.cutter.push(fix.vertex(), &mut self.context)?;
            tail.last_cut = Some(fix.time);
        }
        let written = self.write_findings(rejects, output)?.written;
        self.tail.final_until = written.last().map_or(self.tail.final_until, Written::end);
        output.hold(2 * self.tail.cutter.bytes() + RECENT_BYTES * self.tail.recent.len())
    }

    /// Cuts the recent fixes on a copy of the cutter, as if no more came, and writes what that gives.
    fn cut_to_end(&mut self, rejects: &mut Rejects, output: &mut Output) -> Result<Findings> {
        let mut cutter = self.tail.cutter.clone();
        for (index, fix) in self.tail.recent.iter().enumerate() {
            output.control.check_every(index)?;
            cutter.push(fix.vertex(), &mut self.context)?;
        }
        cutter.finish(&mut self.context)?;
        let findings = self.write_findings(rejects, output)?;
        self.rows.remove_rest(output)?;
        Ok(findings)
    }

    fn write_findings(&mut self, rejects: &mut Rejects, output: &mut Output) -> Result<Findings> {
        let dropped = take(&mut self.context.dropped);
        for Dropped { time, reason } in &dropped {
            rejects.mark(Mark::Found, Some(*time), reason.words())?;
        }
        let legs = self.context.legs.drain(..);
        let written =
            legs.map(|leg| self.rows.put(leg, self.job, output)).collect::<Result<_>>()?;
        Ok(Findings { written, dropped })
    }
}
