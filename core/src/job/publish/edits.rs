//! The difference between the rows that trajectories have and those that they are to have.

use std::collections::BTreeMap;

use super::rows::bits;
use crate::Result;
use crate::geometry::Span;
use crate::job::{Edit, Gap, Key, Member, Seen, Table};

/// The edits for some trajectories. A row that stays true is left alone, and so keeps its id.
#[derive(Default)]
pub struct Edits<'a> {
    pub seen: Vec<Seen>,
    added_members: Vec<(&'a Key, Member)>,
    revised_members: Vec<(i64, Member)>,
    removed_members: Vec<i64>,
    added_gaps: Vec<(&'a Key, Gap)>,
    removed_gaps: Vec<i64>,
}

impl<'a> Edits<'a> {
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
            match known.remove(&pass(&member)) {
                Some((_, old))
                    if old.added_length == member.added_length && old.step == member.step => {}
                Some((id, _)) => self.revised_members.push((id, member)),
                None => self.added_members.push((key, member)),
            }
        }
        self.removed_members.extend(known.into_values().map(|(id, _)| id));
        self.member_edits() > edits_before
    }

    /// Turns the `stored` gaps of a trajectory into `gaps`.
    pub fn set_gaps(&mut self, key: &'a Key, stored: &[(i64, Span)], gaps: Vec<Gap>) {
        let mut known: BTreeMap<_, _> = stored.iter().map(|&(id, span)| (bits(span), id)).collect();
        let new = gaps.into_iter().filter(|gap| known.remove(&bits(gap.span)).is_none());
        self.added_gaps.extend(new.map(|gap| (key, gap)));
        self.removed_gaps.extend(known.into_values());
    }

    pub fn write(self, table: &dyn Table) -> Result<()> {
        table.edit(Edit::Remember(&self.seen))?;
        table.edit(Edit::RemoveMembers(&self.removed_members))?;
        table.edit(Edit::ReviseMembers(&self.revised_members))?;
        table.edit(Edit::AddMembers(&self.added_members))?;
        table.edit(Edit::RemoveGaps(&self.removed_gaps))?;
        table.edit(Edit::AddGaps(&self.added_gaps))
    }

    fn member_edits(&self) -> usize {
        self.added_members.len() + self.revised_members.len() + self.removed_members.len()
    }
}
