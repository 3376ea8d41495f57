//! The counts of the centers and the flows between them, changed by difference.

use std::collections::{BTreeMap, BTreeSet};

use crate::Result;
use crate::job::{Counts, Edit, Key, Member, Table};

/// Sums over the stored members. Whatever writes or deletes members counts them here.
#[derive(Default)]
pub struct Tally {
    /// By the center's id.
    counts: BTreeMap<i32, Counts>,
    /// The ids of the centers whose members have changed.
    changed: BTreeSet<i32>,
    /// The change in the trajectories that go from one center to another.
    flows: BTreeMap<[i32; 2], i64>,
}

impl Tally {
    /// Takes the stored counts of a center.
    pub fn start_from(&mut self, id: i32, counts: Counts) {
        self.counts.insert(id, counts);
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
    pub fn add(&mut self, members: &[Member]) {
        self.count(members, 1);
    }

    /// Counts the members of one trajectory out.
    pub fn remove(&mut self, members: &[Member]) {
        self.count(members, -1);
    }

    /// Notes that these members have new times, so that their centers need new medians.
    pub fn retime(&mut self, members: &[Member]) {
        self.changed.extend(members.iter().map(|member| member.center_id));
    }

    /// Deletes the results for `keys`, and counts their members out.
    pub fn forget(&mut self, table: &dyn Table, keys: &[Key]) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        for stored in table.stored(keys, true)?.into_iter().flatten() {
            self.remove(&stored.members.iter().map(|&(_, member)| member).collect::<Vec<_>>());
        }
        table.edit(Edit::Forget(keys))
    }

    fn count(&mut self, members: &[Member], sign: i64) {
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
            *self.flows.entry(flow).or_default() += sign;
        }
    }
}
