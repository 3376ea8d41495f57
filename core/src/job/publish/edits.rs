//! The difference between the rows that trajectories have and those that they are to have.

use std::collections::BTreeMap;

use super::medians::Medians;
use super::rows::bits;
use crate::Result;
use crate::geometry::Span;
use crate::job::{Edit, Gap, Key, Member, Seen, Table};

/// What becomes of the times of the rows that stay.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Times {
    #[default]
    Keep,
    Renew,
}

/// The edits for some trajectories. A row that stays true is left alone, and so keeps its id.
#[derive(Default)]
pub struct Edits<'a> {
    times: Times,
    pub seen: Vec<Seen>,
    added_members: Vec<(&'a Key, Member)>,
    revised_members: Vec<(i64, Member)>,
    timed_members: Vec<(i64, Option<[f64; 2]>)>,
    removed_members: Vec<(i64, Member)>,
    added_gaps: Vec<(&'a Key, Gap)>,
    timed_gaps: Vec<(i64, Option<[f64; 2]>)>,
    removed_gaps: Vec<i64>,
}

impl<'a> Edits<'a> {
    pub fn new(times: Times) -> Self {
        Self { times, ..Self::default() }
    }

    /// Turns the `stored` members of a trajectory into `members`. Returns whether they differ.
    pub fn set_members(
        &mut self,
        key: &'a Key,
        stored: &[(i64, Member)],
        members: &[Member],
    ) -> bool {
        let edits_before = self.member_edits();
        let pass = |member: &Member| (member.center_id, bits(member.span), member.reversed);
        let mut known: BTreeMap<_, _> =
            stored.iter().map(|(id, member)| (pass(member), (*id, member))).collect();
        for &member in members {
            let Some((id, old)) = known.remove(&pass(&member)) else {
                self.added_members.push((key, member));
                continue;
            };
            if old.added_length != member.added_length || old.step != member.step {
                self.revised_members.push((id, member));
            }
            if self.times == Times::Renew {
                self.timed_members.push((id, member.times));
            }
        }
        self.removed_members.extend(known.into_values().map(|(id, &member)| (id, member)));
        self.member_edits() > edits_before
    }

    /// Turns the `stored` gaps of a trajectory into `gaps`.
    pub fn set_gaps(&mut self, key: &'a Key, stored: &[(i64, Span)], gaps: Vec<Gap>) {
        let mut known: BTreeMap<_, _> = stored.iter().map(|&(id, span)| (bits(span), id)).collect();
        for gap in gaps {
            match known.remove(&bits(gap.span)) {
                Some(id) if self.times == Times::Renew => self.timed_gaps.push((id, gap.times)),
                Some(_) => {}
                None => self.added_gaps.push((key, gap)),
            }
        }
        self.removed_gaps.extend(known.into_values());
    }

    pub fn write(self, table: &dyn Table, medians: &mut Medians) -> Result<()> {
        self.removed_members.iter().try_for_each(|(_, member)| medians.remove(member))?;
        self.added_members.iter().try_for_each(|(_, member)| medians.add(member))?;
        let removed: Vec<i64> = self.removed_members.iter().map(|&(id, _)| id).collect();
        table.edit(Edit::Remember(&self.seen))?;
        table.edit(Edit::RemoveMembers(&removed))?;
        table.edit(Edit::ReviseMembers(&self.revised_members))?;
        table.edit(Edit::TimeMembers(&self.timed_members))?;
        table.edit(Edit::AddMembers(&self.added_members))?;
        table.edit(Edit::RemoveGaps(&self.removed_gaps))?;
        table.edit(Edit::TimeGaps(&self.timed_gaps))?;
        table.edit(Edit::AddGaps(&self.added_gaps))
    }

    fn member_edits(&self) -> usize {
        self.added_members.len() + self.revised_members.len() + self.removed_members.len()
    }
}
