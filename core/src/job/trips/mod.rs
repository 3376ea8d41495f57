//! The plan of a trip job: cutting a table of pings that keeps growing.
//!
//! Each vehicle has a [`tail`]: what was undecided of its fixes at its *horizon*, and all its fixes since.
//! A refresh reads each vehicle from its own horizon on, and for each:
//!
//! 1. [`intake`] refuses the pings that cannot be used.
//! 2. [`review`] compares the rest with the tail, to tell corrections from a purge.
//! 3. [`vehicle`] moves the horizon up to `lateness` before the newest fix, and cuts the later ones on a copy
//!    of the cutter. So the cutter sees each fix once and in order, however the pings arrive.
//! 4. [`rows`] and [`rejects`] work out what differs from the stored results.
//!
//! Nothing is written until all is read, and nothing but the pings and the tail decides a result.

mod intake;
mod rejects;
mod review;
mod rows;
mod table;
mod tail;
mod vehicle;

use intake::Intake;
pub use table::{Change, Ping, PingTable, Reading, Recorded, Reject, Shape, StoredTail};

use crate::job::Key;
use crate::job::store::pile::{Pages, Pile, in_chunks};
use crate::trips::{Doubt, TripRules};
use crate::{Control, Result};

/// Each of the buffers below gets this share of the budget, and at most so many bytes.
const BUFFER_SHARE: usize = 20;
const BUFFER_BYTES: usize = 16 << 20;
/// For the changes, for a vehicle's rejects with their reasons, and for both on their way to the disk or the table.
const BUFFERS: usize = 6;

/// A trip job's settings.
#[derive(Debug, Clone, Copy)]
pub struct TripJob {
    /// How fixes are cut.
    pub rules: TripRules,
    /// Whether the stored results were cut by other rules.
    pub has_new_rules: bool,
    /// The SRID of its pings.
    pub srid: i32,
    /// The seconds by which a ping may be older than its vehicle's newest.
    pub lateness: f64,
    /// The present time. A later ping is refused until its time has come.
    pub now: f64,
}

/// What a refresh of a trip job found.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TripRun {
    /// The rows that it added to the rejects.
    pub rejected: u64,
    /// Those of them that could not be cut at all, and why the first could not.
    pub refused: u64,
    /// Empty if there are none.
    pub first_refusal: String,
    /// One of each kind.
    pub doubts: Vec<FleetDoubt>,
}

/// A sign that the rules do not suit some vehicles.
#[derive(Debug, Clone, PartialEq)]
pub struct FleetDoubt {
    /// That of the vehicle which needs the greatest change.
    pub doubt: Doubt,
    /// Which one that is.
    pub vehicle: Key,
    /// How many more have a doubt of this kind.
    pub others: u64,
}

impl TripRun {
    fn note(&mut self, doubt: Doubt, vehicle: &Key, job: &TripJob) {
        if doubt == Doubt::Degrees && job.srid != 0 {
            return;
        }
        let mut new = FleetDoubt { doubt, vehicle: vehicle.clone(), others: 0 };
        let Some(known) = self.doubts.iter_mut().find(|known| known.doubt.is_like(doubt)) else {
            return self.doubts.push(new);
        };
        known.others += 1;
        if doubt.asks_more_than(known.doubt) {
            new.others = known.others;
            *known = new;
        }
    }
}

/// The changes of a refresh. They wait until the source has been read.
struct Output<'a> {
    changes: Pile<'a, usize, Change>,
    run: TripRun,
    control: &'a Control,
    /// The bytes that have been claimed for one vehicle.
    claimed: usize,
}

impl Output<'_> {
    fn push(&mut self, change: Change) -> Result<()> {
        // On its way it is packed, paged, unpacked, put in an array and parsed.
        self.hold(6 * change.bytes())?;
        self.changes.push(self.changes.len(), &change)
    }

    fn list(&mut self, reject: Reject) -> Result<()> {
        self.run.rejected += reject.count;
        if !rejects::is_dropped(&reject.reason) {
            if self.run.refused == 0 {
                self.run.first_refusal.clone_from(&reject.reason);
            }
            self.run.refused += reject.count;
        }
        self.push(Change::List(reject))
    }

    /// Makes sure that this many bytes are claimed.
    fn hold(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.claimed {
            self.control.claim(bytes - self.claimed)?;
            self.claimed = bytes;
        }
        Ok(())
    }
}

/// Stored times are rounded to these.
fn microseconds(time: f64) -> i64 {
    (time * 1e6).round() as i64
}

/// Brings the trips, stops and rejects in `table` up to date with its pings.
pub fn refresh(table: &dyn PingTable, job: &TripJob, control: &Control) -> Result<TripRun> {
    let buffer = (control.available() as usize / BUFFER_SHARE).min(BUFFER_BYTES);
    control.claim(BUFFERS * buffer)?;
    let pages = &Pages::new(table.spill(), buffer, control);
    let mut output =
        Output { changes: Pile::new(pages), run: TripRun::default(), control, claimed: 0 };
    let mut intake: Option<Intake> = None;
    let mut readings = 0;
    table.read(&mut |reading| {
        readings += 1;
        control.check_every(readings)?;
        match (reading, &mut intake) {
            (Reading::Vehicle { key, tail, is_rebuild }, intake) => {
                intake.take().map_or(Ok(()), |last| last.close(&mut output))?;
                let next = Intake::new(key, tail.as_deref(), is_rebuild, job, pages, &mut output)?;
                *intake = Some(next);
                control.check()
            }
            (Reading::Ping(ping), Some(intake)) => intake.add(ping, table, &mut output),
            (Reading::Recorded(row), Some(intake)) => intake.meet(row, &mut output),
            (Reading::Listed { time, reason }, Some(intake)) => intake.meet_reject(time, reason),
            (_, None) => Ok(()),
        }
    })?;
    intake.map_or(Ok(()), |last| last.close(&mut output))?;
    in_chunks(output.changes.values(), buffer / 4, Change::bytes, |changes| table.write(changes))?;
    Ok(output.run)
}
