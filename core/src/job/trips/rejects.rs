//! Bringing a vehicle's rejects up to date: what is found now, less what was listed before.
//!
//! A *refused* ping never reaches the cutter, and is found again each time that it is read. A *dropped* one is
//! the cutter's, and the tail remembers those that may change.

use serde::{Deserialize, Serialize};

use super::table::{Change, Reject};
use super::{Output, microseconds};
use crate::Result;
use crate::job::Key;
use crate::job::store::pile::{Pages, Pile};
use crate::trips::Reason;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Mark {
    Found,
    Listed,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Entry {
    microseconds: Option<i64>,
    reason: String,
}

pub(super) struct Rejects<'a> {
    vehicle: Option<Key>,
    marks: Pile<'a, Entry, Mark>,
}

/// Whether a reason is the cutter's.
pub(super) fn is_dropped(reason: &str) -> bool {
    Reason::ALL.iter().any(|known| known.words() == reason)
}

impl<'a> Rejects<'a> {
    pub fn new(vehicle: Option<Key>, pages: &'a Pages<'a>) -> Self {
        Self { vehicle, marks: Pile::new(pages) }
    }

    pub fn mark(&mut self, mark: Mark, time: Option<f64>, reason: impl Into<String>) -> Result<()> {
        self.marks
            .push(Entry { microseconds: time.map(microseconds), reason: reason.into() }, &mark)
    }

    /// Writes the difference. A refused ping that has been purged is not corrected, and stays listed.
    pub fn close(self, purged_until: f64, output: &mut Output) -> Result<()> {
        let mut marks = self.marks.iter().peekable();
        while let Some(first) = marks.next() {
            let (entry, mark) = first?;
            let sign = |mark| if mark == Mark::Found { 1 } else { -1 };
            let mut added: i64 = sign(mark);
            while let Some(next) = marks.next_if(|next| matches!(next, Ok(next) if next.0 == entry))
            {
                added += sign(next?.1);
            }
            let time = entry.microseconds.map(|time| time as f64 / 1e6);
            let stays = time.is_some_and(|time| time <= purged_until) && !is_dropped(&entry.reason);
            let (vehicle, count) = (self.vehicle.clone(), added.unsigned_abs());
            let reject = Reject { vehicle, time, reason: entry.reason, count };
            if added > 0 {
                output.list(reject)?;
            } else if added < 0 && !stays {
                output.push(Change::Unlist(reject))?;
            }
        }
        Ok(())
    }
}
