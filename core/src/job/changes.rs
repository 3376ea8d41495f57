//! Finding the rows that are new, changed and deleted.

use serde::{Deserialize, Serialize};

use super::store::pile::{Pages, Pile};
use super::{Key, Scanned, Version};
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
    pub counts: ChangeCounts,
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
            counts: ChangeCounts::default(),
        };
        let mut rank = 0;
        scan(&mut |scanned| {
            rank += 1;
            changes.add(scanned, rank, listing)
        })?;
        Ok(changes)
    }

    fn add(&mut self, scanned: Scanned, rank: u64, listing: Listing) -> Result<()> {
        let Scanned { key, now, before } = scanned;
        let mut is_stored = false;
        match (now, before) {
            (_, None) => self.counts.new += 1,
            (Some(now), Some(before)) if has_same_content(now, before) => {
                is_stored = true;
                if now.stamp != before.stamp {
                    self.restamped.push(rank, &(key.clone(), now.stamp))?;
                }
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
            Some(version) => self.pending.push(key, &Row { rank, version, is_stored }),
            None => Ok(()),
        }
    }
}

/// Weights are compared by their bits, so that a NaN is no change from itself.
fn has_same_content(a: Version, b: Version) -> bool {
    a.digest == b.digest && a.weight.map(f64::to_bits) == b.weight.map(f64::to_bits)
}
