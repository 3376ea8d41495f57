//! The counts of the centers and the flows between them, changed by difference.

use std::collections::{BTreeMap, BTreeSet};

use super::medians::Medians;
use crate::job::context::Context;
use crate::job::{Counts, Edit, Key, Member, Table};
use crate::{Control, Result};

/// The bytes for a flow: in the map, and in the list that is written.
const FLOW_BYTES: usize = 48;

/// Sums over the stored members. Whatever writes or deletes members counts them here.
pub struct Tally<'a> {
    /// They are told of the rows that are in fact written, since a member that stays keeps its times.
    pub(super) medians: Medians<'a>,
    /// By the center's id.
    counts: BTreeMap<i32, Counts>,
    /// The ids of the centers whose members have changed.
    changed: BTreeSet<i32>,
    /// The change in the trajectories that go from one center to another.
    flows: BTreeMap<[i32; 2], i64>,
    /// Holds the claim for those.
    control: Control,
}

impl<'a> Tally<'a> {
    pub fn new(context: &Context<'a>) -> Self {
        Self {
            medians: Medians::new(context.pages),
            counts: BTreeMap::new(),
            changed: BTreeSet::new(),
            flows: BTreeMap::new(),
            control: context.control.scoped(),
        }
    }

    /// Takes the stored counts of a center.
    pub fn start_from(&mut self, id: i32, counts: Counts) {
        self.counts.insert(id, counts);
        self.medians.follow(id);
    }

    pub fn counts(&self, id: i32) -> Counts {
        let counts = self.counts.get(&id).copied().unwrap_or_default();
        // A sum that was changed by difference may have rounded below nothing.
        Counts { added_length: counts.added_length.max(0.0), ..counts }
    }

    pub fn has_changed(&self, id: i32) -> bool {
        self.changed.contains(&id)
    }

    /// The length that the members cover.
    pub fn covered_length(&self) -> f64 {
        self.counts.values().map(|counts| counts.added_length).sum()
    }

    /// The flows that have changed, and by how much.
    pub fn flows(&self) -> Vec<([i32; 2], i64)> {
        let changes = self.flows.iter().map(|(&flow, &change)| (flow, change));
        changes.filter(|&(_, change)| change != 0).collect()
    }

    /// Counts the members of one trajectory in.
    pub fn add(&mut self, members: &[Member]) -> Result<()> {
        self.count(members, 1)
    }

    /// Counts the members of one trajectory out.
    pub fn remove(&mut self, members: &[Member]) -> Result<()> {
        self.count(members, -1)
    }

    /// Notes that these members have new times, so that their centers need new medians.
    pub fn retime(&mut self, members: &[Member]) {
        for member in members {
            self.changed.insert(member.center_id);
            self.medians.lose_track_of(member.center_id);
        }
    }

    /// Deletes the results for `keys`, and counts their members out.
    pub fn forget(&mut self, table: &dyn Table, keys: &[Key]) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        for stored in table.stored(keys, true)?.into_iter().flatten() {
            let members: Vec<Member> = stored.members.iter().map(|&(_, member)| member).collect();
            members.iter().try_for_each(|member| self.medians.remove(member))?;
            self.remove(&members)?;
        }
        table.edit(Edit::Forget(keys))
    }

    fn count(&mut self, members: &[Member], sign: i64) -> Result<()> {
        let mut sorted: Vec<&Member> = members.iter().collect();
        sorted.sort_by_key(|member| member.center_id);
        for own in sorted.chunk_by(|a, b| a.center_id == b.center_id) {
            let sum = |length: fn(&&Member) -> f64| own.iter().map(length).sum::<f64>();
            let counts = self.counts.entry(own[0].center_id).or_default();
            counts.trajectories += sign;
            counts.passes += sign * own.len() as i64;
            counts.covered_length += sign as f64 * sum(|member| member.length);
            counts.added_length += sign as f64 * sum(|member| member.added_length);
            self.changed.insert(own[0].center_id);
        }
        sorted.retain(|member| member.step.is_some());
        sorted.sort_by_key(|member| member.step);
        let steps = sorted.windows(2).map(|pair| [pair[0].center_id, pair[1].center_id]);
        for flow in steps.filter(|[from, to]| from != to).collect::<BTreeSet<_>>() {
            if !self.flows.contains_key(&flow) {
                self.control.claim(FLOW_BYTES)?;
            }
            *self.flows.entry(flow).or_default() += sign;
        }
        Ok(())
    }
}
