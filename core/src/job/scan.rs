//! Finding what has changed, and taking the results of changed rows back.

use super::pile::{Pile, in_chunks};
use super::table::{Edit, Key, Member, Scanned, Totals, Version};
use super::{Pending, Refresh};
use crate::Result;

/// The bytes for the stored rows of a usual trajectory, on their way through memory.
const STORED_BYTES: usize = 16 << 10;

/// What a scan has found, besides the pending trajectories.
struct Findings<'a> {
    /// The keys of the rows that were changed or deleted.
    outdated: Pile<'a, u64, Key>,
    /// The rows that were written again with the same trajectory.
    restamped: Pile<'a, u64, (Key, Option<i64>)>,
    /// The numbers of new, changed and deleted rows.
    counts: [u64; 3],
}

fn is_same(a: Version, b: Version) -> bool {
    (a.digest, a.weight.map(f64::to_bits)) == (b.digest, b.weight.map(f64::to_bits))
}

impl<'a> Refresh<'a> {
    /// Makes the new and changed rows pending; in a rebuild, all. Returns the totals from before that,
    /// or nothing if there is no work.
    pub(super) fn scan(&mut self) -> Result<Option<Totals>> {
        self.report("scanning", 0.0);
        let findings = self.list(self.run.rebuild)?;
        let [new, changed, deleted] = findings.counts;
        (self.run.new_trajectories, self.run.changed_trajectories) = (new, changed);
        self.run.deleted_trajectories = deleted;
        self.run.is_idle = !self.run.rebuild && new + changed + deleted == 0;
        if self.run.is_idle {
            return self.retract(findings).map(|()| None);
        }
        self.load_centers()?;
        let before = self.table.totals()?;
        if !self.run.rebuild && self.roster.earlier > 0 {
            self.retract(findings)?;
            self.settled = (self.table.totals()?, self.roster.covered_length());
            return Ok(Some(before));
        }
        if !std::mem::replace(&mut self.run.rebuild, true) {
            self.list(true)?;
        }
        self.table.edit(Edit::Clear)?;
        for center in self.roster.iter_mut() {
            (center.counts, center.is_dropped) = (Default::default(), true);
        }
        let mut pending = Pile::new(self.pages);
        for record in self.pending.iter() {
            let (key, trajectory) = record?;
            pending.push(key, &Pending { is_stored: false, ..trajectory })?;
        }
        self.pending = pending;
        Ok(Some(before))
    }

    /// Makes every row pending, and matches it, for a decision that needs the whole table.
    pub(super) fn reopen(&mut self) -> Result<()> {
        let findings = self.list(true)?;
        self.retract(findings)?;
        self.settled = Default::default();
        self.roster.iter_mut().for_each(|center| center.is_matched = false);
        self.match_pending()
    }

    /// Whether some stored trajectories are not pending.
    pub(super) fn has_settled(&self) -> bool {
        self.settled.0.trajectories > 0
    }

    fn list(&mut self, all: bool) -> Result<Findings<'a>> {
        let mut findings = Findings {
            outdated: Pile::new(self.pages),
            restamped: Pile::new(self.pages),
            counts: [0; 3],
        };
        (self.pending, self.sums) = (Pile::new(self.pages), None);
        let (pending, mut rank) = (&mut self.pending, 0);
        self.table.scan(all, &mut |Scanned { key, now, before }| {
            rank += 1;
            let is_stored = now.zip(before).is_some_and(|(now, before)| is_same(now, before));
            match (now, before) {
                (Some(now), Some(before)) if is_stored => {
                    if now.stamp != before.stamp {
                        findings.restamped.push(rank, &(key.clone(), now.stamp))?;
                    }
                }
                (_, None) => findings.counts[0] += 1,
                (now, Some(_)) => {
                    findings.counts[if now.is_some() { 1 } else { 2 }] += 1;
                    findings.outdated.push(rank, &key)?;
                }
            }
            match now.filter(|_| all || !is_stored) {
                Some(version) => {
                    pending.push(key, &Pending { rank, version, is_stored, ..Pending::default() })
                }
                None => Ok(()),
            }
        })?;
        Ok(findings)
    }

    fn retract(&mut self, findings: Findings) -> Result<()> {
        let most = self.keys_at_once();
        in_chunks(
            findings.restamped.values(),
            most,
            |_| 1,
            |rows| self.table.edit(Edit::Restamp(&rows)),
        )?;
        in_chunks(findings.outdated.values(), most, |_| 1, |keys| self.forget(&keys))
    }

    /// How many trajectories' stored rows to hold at once.
    pub(super) fn keys_at_once(&self) -> usize {
        (self.budget / STORED_BYTES).clamp(1, 10_000)
    }

    /// Deletes the results for `keys`, and counts their members out.
    pub(super) fn forget(&mut self, keys: &[Key]) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        for stored in self.table.stored(keys, true)?.into_iter().flatten() {
            let members: Vec<Member> =
                stored.members.into_iter().map(|(_, member)| member).collect();
            self.roster.count(&members, -1);
        }
        self.table.edit(Edit::Forget(keys))
    }
}
