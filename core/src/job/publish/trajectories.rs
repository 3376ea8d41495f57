//! Writing the results of trajectories, a chunk at a time.

use super::edits::{Edits, Times};
use super::rows::{Entry, Members, read_gaps};
use super::successors::Successors;
use super::tally::Tally;
use crate::Result;
use crate::job::centers::Centers;
use crate::job::context::Context;
use crate::job::matching::{Cause, LeftOut, Surveyed};
use crate::job::store::pile::{Pile, in_chunks};
use crate::job::{Edit, Key, Member, Seen, Stored};

/// The bytes for a row, on its way from a survey into the table.
const ROW_BYTES: usize = 600;
/// So many points of a gap take as much as a row.
const GAP_POINTS_IN_A_ROW: usize = 8;
/// A member that may be stored already is also read, looked up and compared.
const ROWS_FOR_A_STORED_MEMBER: usize = 4;

/// What writing the trajectories has come across.
#[derive(Default)]
pub struct Findings {
    pub successors: Successors,
    pub postponed: u64,
    pub rejected: u64,
    /// The first row in which M goes back during a pass.
    pub clock_fault: Option<Key>,
}

/// Writes members and gaps, and keeps the tally in step with them.
pub struct Writer<'a, 'p> {
    context: &'a Context<'a>,
    centers: &'a Centers,
    tally: &'a mut Tally<'p>,
    times: Times,
    findings: Findings,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Pending,
    Settled,
}

impl<'a, 'p> Writer<'a, 'p> {
    /// Every live center must have its id.
    pub fn new(
        context: &'a Context<'a>,
        centers: &'a Centers,
        tally: &'a mut Tally<'p>,
        successors: Successors,
        times: Times,
    ) -> Self {
        let findings = Findings { successors, ..Findings::default() };
        Self { context, centers, tally, times, findings }
    }

    pub fn finish(self) -> Findings {
        self.findings
    }

    /// Deletes the results of the rows that were left out, and lists those that cannot be measured.
    pub fn write_left_out(&mut self, rows: Pile<u64, LeftOut>) -> Result<()> {
        let table = self.context.table;
        self.context.in_chunks_of_rows(rows.values(), |rows| {
            let mut stored = Vec::new();
            let mut seen = Vec::new();
            let mut reasons = Vec::new();
            for LeftOut { key, is_stored, cause } in rows {
                stored.extend(is_stored.then(|| key.clone()));
                match cause {
                    Cause::Outdated => {}
                    Cause::Postponed => self.findings.postponed += 1,
                    Cause::Refused(version, error) => {
                        // One that is stored was counted by the run that first skipped it.
                        self.findings.rejected += u64::from(!is_stored);
                        seen.push(Seen::new(key.clone(), version, None));
                        reasons.push((key, error.to_string()));
                    }
                }
            }
            self.tally.forget(table, &stored)?;
            table.edit(Edit::Remember(&seen))?;
            table.edit(Edit::Reject(&reasons))
        })
    }

    /// Adds the passes that settled trajectories have on new centers.
    pub fn write_touched(&mut self, touched: Pile<Key, Surveyed>) -> Result<()> {
        in_chunks(touched.iter(), self.context.available() / ROW_BYTES, rows_for, |chunk| {
            let entries = self.entries(chunk, Standing::Settled)?;
            let (covered, open): (Vec<_>, Vec<_>) =
                entries.into_iter().partition(|entry| entry.stored.gaps.is_empty());
            self.add_to_covered(&covered)?;
            let whole = |entry: Entry| entry.with_stored_passes(self.centers);
            self.write_entries(&open.into_iter().map(whole).collect::<Vec<_>>(), Standing::Settled)
        })
    }

    /// Writes in the database's order of the keys. `report` gets the share that is done.
    pub fn write_pending(
        &mut self,
        pending: Pile<Key, Surveyed>,
        report: impl Fn(f64),
    ) -> Result<()> {
        let mut ranked = Pile::new(self.context.pages);
        for record in pending.iter() {
            let (key, trajectory) = record?;
            ranked.push(trajectory.row.rank, &(key, trajectory))?;
        }
        drop(pending);
        let mut done = 0;
        in_chunks(ranked.values(), self.context.available() / ROW_BYTES, rows_for, |chunk| {
            report(done as f64 / ranked.len() as f64);
            done += chunk.len();
            let entries = self.entries(chunk, Standing::Pending)?;
            self.write_entries(&entries, Standing::Pending)
        })
    }

    /// Reads what is stored of each trajectory. Leaves out those whose results are for another version.
    fn entries(&self, chunk: Vec<(Key, Surveyed)>, standing: Standing) -> Result<Vec<Entry>> {
        let table = self.context.table;
        let with_results = chunk.iter().filter(|(_, trajectory)| trajectory.row.is_stored);
        let keys: Vec<Key> = with_results.map(|(key, _)| key.clone()).collect();
        let mut results = match keys.is_empty() {
            true => Vec::new().into_iter(),
            false => table.stored(&keys, standing == Standing::Pending)?.into_iter(),
        };
        let mut entries = Vec::new();
        let mut contradicted = Vec::new();
        for (key, trajectory) in chunk {
            let digest = trajectory.row.version.digest;
            let stored = match trajectory.row.is_stored {
                true => results.next().flatten(),
                false => Some(Stored { digest, ..Stored::default() }),
            };
            match stored {
                Some(stored) if stored.digest == digest => {
                    entries.push(Entry::new(key, trajectory, stored, self.centers));
                }
                // It has changed. Without a stamp, the next scan is sure to read it.
                Some(_) => contradicted.push((key, None)),
                // It has come since the scan, and the next one finds it new.
                None => {}
            }
        }
        table.edit(Edit::Restamp(&contradicted))?;
        Ok(entries)
    }

    /// On a trajectory without gaps, new passes add no length, and leave its steps as they are.
    fn add_to_covered(&mut self, entries: &[Entry]) -> Result<()> {
        let mut added = Vec::new();
        for entry in entries {
            let spare = |member| Member { added_length: 0.0, step: None, ..member };
            let members: Vec<Member> = self.members(entry).rows.into_iter().map(spare).collect();
            self.tally.add(&members)?;
            members.iter().try_for_each(|member| self.tally.medians.add(member))?;
            added.extend(members.into_iter().map(|member| (&entry.key, member)));
        }
        self.context.table.edit(Edit::AddMembers(&added))
    }

    fn write_entries(&mut self, entries: &[Entry], standing: Standing) -> Result<()> {
        let mut gaps = read_gaps(self.context, self.centers, entries, self.times)?;
        let mut edits = Edits::new(self.times);
        let mut postponed = Vec::new();
        for entry @ Entry { key, trajectory, stored } in entries {
            let Some(gaps) = gaps.remove(key) else {
                self.findings.postponed += 1;
                postponed.extend(trajectory.row.is_stored.then(|| key.clone()));
                continue;
            };
            let members = self.members(entry);
            let before: Vec<Member> = stored.members.iter().map(|&(_, member)| member).collect();
            let successors = &mut self.findings.successors;
            successors.follow(self.context, self.centers, stored.digest, &before, &members.rows);
            if edits.set_members(key, &stored.members, &members.rows) {
                self.tally.remove(&before)?;
                self.tally.add(&members.rows)?;
            }
            if self.times == Times::Renew {
                self.tally.retime(&members.rows);
            }
            edits.set_gaps(key, &stored.gaps, gaps);
            if standing == Standing::Pending {
                let lengths = [trajectory.survey.travel, members.explained];
                let weighted = lengths.map(|length| trajectory.weight() * length);
                let travel = self.context.is_route_job.then_some(weighted);
                edits.seen.push(Seen::new(key.clone(), trajectory.row.version, travel));
            }
        }
        self.tally.forget(self.context.table, &postponed)?;
        edits.write(self.context.table, &mut self.tally.medians)
    }

    fn members(&mut self, entry: &Entry) -> Members {
        let members = entry.members(self.context, self.centers);
        if members.has_clock_fault {
            self.findings.clock_fault.get_or_insert_with(|| entry.key.clone());
        }
        members
    }
}

/// The memory that writing a trajectory takes, in units of [`ROW_BYTES`].
fn rows_for((_, Surveyed { row, survey }): &(Key, Surveyed)) -> usize {
    let gaps = survey.gaps().into_iter().map(|gap| gap.span.length() as usize);
    let for_gaps: usize = gaps.map(|points| points / GAP_POINTS_IN_A_ROW + 1).sum();
    let for_a_member = if row.is_stored { ROWS_FOR_A_STORED_MEMBER } else { 1 };
    1 + for_gaps + for_a_member * survey.passes.len()
}
