//! Finding the rows that are new, changed and deleted.

use serde::{Deserialize, Serialize};

use super::store::pile::{Pages, Pile};
use super::{Key, Scanned, Seen, Version};
use crate::Result;

/// The rows that become pending.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    /// The new and the changed ones.
    Changed,
    /// Also those whose stored results are still true.
    All,
}

/// A source row whose results are to be worked out.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Row {
    /// Its number in the database's order of the keys.
    pub rank: u64,
    pub version: Version,
    /// Whether results are stored for this very version, which are then changed by difference.
    pub is_stored: bool,
    /// Whether no version of it has results.
    pub is_new: bool,
}

/// The numbers of rows that differ from what the results are for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ChangeCounts {
    pub new: u64,
    pub changed: u64,
    pub deleted: u64,
}

impl ChangeCounts {
    pub fn is_empty(self) -> bool {
        self == Self::default()
    }
}

/// How a source differs from what the results are for.
pub struct ChangeSet<'a> {
    pub pending: Pile<'a, Key, Row>,
    /// By rank, the keys of the changed and deleted rows. Their stored results are no longer true.
    pub outdated: Pile<'a, u64, Key>,
    /// By rank, the rows that were written again without a change, with their new stamps.
    pub restamped: Pile<'a, u64, (Key, Option<i64>)>,
    /// By rank, the rows that are outside the job's [`window`](super::window) from now on.
    pub outside: Pile<'a, u64, Seen>,
    pub counts: ChangeCounts,
    last_rank: u64,
}

impl<'a> ChangeSet<'a> {
    /// Sorts out the rows that `scan` gives to its argument, in the order of their keys.
    pub fn find(
        pages: &'a Pages<'a>,
        listing: Listing,
        scan: impl FnOnce(&mut dyn FnMut(Scanned) -> Result<()>) -> Result<()>,
    ) -> Result<Self> {
        let mut changes = Self {
            pending: Pile::new(pages),
            outdated: Pile::new(pages),
            restamped: Pile::new(pages),
            outside: Pile::new(pages),
            counts: ChangeCounts::default(),
            last_rank: 0,
        };
        scan(&mut |scanned| changes.add(scanned, listing))?;
        Ok(changes)
    }

    /// The rows that a window adds rank after those of the scan.
    pub fn next_rank(&mut self) -> u64 {
        self.last_rank += 1;
        self.last_rank
    }

    /// Leaves a new or changed `row` outside the window.
    pub fn pass_over(&mut self, key: Key, row: Row, end: f64) -> Result<()> {
        if row.is_new {
            self.counts.new -= 1;
        } else {
            self.counts.changed -= 1;
            self.counts.deleted += 1;
        }
        let seen = Seen { end: Some(end), is_outside: true, ..Seen::new(key, row.version, None) };
        self.outside.push(row.rank, &seen)
    }

    /// Takes an unchanged row out of the window.
    pub fn expire(&mut self, seen: Seen) -> Result<()> {
        let rank = self.next_rank();
        self.counts.deleted += 1;
        self.outdated.push(rank, &seen.key)?;
        self.outside.push(rank, &Seen { is_outside: true, ..seen })
    }

    /// Takes an unchanged row into the window again.
    pub fn readmit(&mut self, Seen { key, version, .. }: Seen) -> Result<()> {
        let rank = self.next_rank();
        self.counts.new += 1;
        self.pending.push(key, &Row { rank, version, is_stored: true, is_new: true })
    }

    fn add(&mut self, scanned: Scanned, listing: Listing) -> Result<()> {
        let Scanned { key, now, before, was_outside } = scanned;
        let rank = self.next_rank();
        let is_new = before.is_none() || was_outside;
        let mut is_stored = false;
        match (now, before) {
            (_, None) => self.counts.new += 1,
            (Some(now), Some(before)) if has_same_content(now, before) => {
                is_stored = true;
                if now.stamp != before.stamp {
                    self.restamped.push(rank, &(key.clone(), now.stamp))?;
                }
            }
            (_, Some(_)) if was_outside => {
                self.counts.new += u64::from(now.is_some());
                self.outdated.push(rank, &key)?;
            }
            (Some(_), Some(_)) => {
                self.counts.changed += 1;
                self.outdated.push(rank, &key)?;
            }
            (None, Some(_)) => {
                self.counts.deleted += 1;
                self.outdated.push(rank, &key)?;
            }
        }
        match now.filter(|_| listing == Listing::All || !is_stored) {
            Some(version) => self.pending.push(key, &Row { rank, version, is_stored, is_new }),
            None => Ok(()),
        }
    }
}

/// Weights are compared by their bits, so that a NaN is no change from itself.
fn has_same_content(a: Version, b: Version) -> bool {
    a.digest == b.digest && a.weight.map(f64::to_bits) == b.weight.map(f64::to_bits)
}
