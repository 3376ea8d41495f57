//! All centers that a refresh knows, with the counts and flows that it changes by difference.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

use super::table::{Counts, Member};
use crate::geometry::Trajectory;
use crate::{Control, Result};

/// Tables of centers are small beside a backend's own memory, so up to this much of them is not claimed.
/// That lets a small budget serve a job of many centers.
const UNCLAIMED_BYTES: u64 = 16 << 20;
/// What is not claimed never takes a budget beyond this. A larger one has room for its centers.
const SMALL_BUDGET: u64 = 48 << 20;
/// The bytes for a center besides its vertices: itself, its flows, and the tables of a selection.
const CENTER_BYTES: usize = 600;

pub(super) struct Center {
    pub line: Trajectory,
    /// A new center has none until it is published.
    pub id: Option<i32>,
    /// Over the members that are stored.
    pub counts: Counts,
    /// Whether its members have changed.
    pub is_touched: bool,
    pub is_dropped: bool,
    /// Whether the surveys of the pending trajectories have its passes.
    pub is_matched: bool,
}

/// The centers of earlier runs by id, and then the new ones. None is ever taken out.
pub(super) struct Roster {
    centers: Vec<Center>,
    /// The number of those from earlier runs.
    pub earlier: usize,
    /// The index of each center that has an id.
    indices: BTreeMap<i32, usize>,
    /// The change in each flow.
    pub flows: BTreeMap<[i32; 2], i64>,
    unclaimed: usize,
    control: Control,
}

impl Index<usize> for Roster {
    type Output = Center;
    fn index(&self, index: usize) -> &Center {
        &self.centers[index]
    }
}

impl IndexMut<usize> for Roster {
    fn index_mut(&mut self, index: usize) -> &mut Center {
        &mut self.centers[index]
    }
}

impl Roster {
    pub fn new(control: &Control) -> Self {
        let (centers, indices, flows) = Default::default();
        let unclaimed =
            SMALL_BUDGET.saturating_sub(control.available()).min(UNCLAIMED_BYTES) as usize;
        Self { centers, earlier: 0, indices, flows, unclaimed, control: control.scoped() }
    }

    pub fn add(&mut self, line: Trajectory) -> Result<()> {
        let bytes = CENTER_BYTES + size_of_val(line.vertices());
        self.control.claim(bytes.saturating_sub(self.unclaimed))?;
        self.unclaimed = self.unclaimed.saturating_sub(bytes);
        let (id, counts, is_touched, is_dropped, is_matched) = Default::default();
        self.centers.push(Center { line, id, counts, is_touched, is_dropped, is_matched });
        Ok(())
    }

    pub fn add_earlier(&mut self, id: i32, line: Trajectory, counts: Counts) -> Result<()> {
        self.add(line)?;
        self.name(self.earlier, id);
        self.centers[self.earlier].counts = counts;
        self.earlier += 1;
        Ok(())
    }

    pub fn name(&mut self, index: usize, id: i32) {
        self.centers[index].id = Some(id);
        self.indices.insert(id, index);
    }

    pub fn index_of(&self, id: i32) -> Option<usize> {
        self.indices.get(&id).copied()
    }

    /// The bytes that it may still grow by before it takes from the budget.
    pub fn unclaimed(&self) -> usize {
        self.unclaimed
    }

    pub fn len(&self) -> usize {
        self.centers.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Center> {
        self.centers.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Center> {
        self.centers.iter_mut()
    }

    /// The indices of the centers that are not dropped.
    pub fn live(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.len()).filter(|&index| !self[index].is_dropped)
    }

    /// Those among them that this refresh has found.
    pub fn live_new(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.live().filter(|&index| index >= self.earlier)
    }

    pub fn lines(&self, indices: impl Iterator<Item = usize>) -> Vec<Trajectory> {
        indices.map(|index| self[index].line.clone()).collect()
    }

    /// The length that the stored members cover.
    pub fn covered_length(&self) -> f64 {
        self.iter().map(|center| center.counts.added_length).sum()
    }

    /// Counts the members of one trajectory in, with a `sign` of 1, or out, with -1.
    pub fn count(&mut self, members: &[Member], sign: i64) {
        let mut sorted: Vec<&Member> = members.iter().collect();
        sorted.sort_by_key(|member| member.center_id);
        for own in sorted.chunk_by(|a, b| a.center_id == b.center_id) {
            let Some(index) = self.index_of(own[0].center_id) else { continue };
            let Center { counts, is_touched, .. } = &mut self.centers[index];
            counts.trajectories += sign;
            counts.passes += sign * own.len() as i64;
            counts.covered_length +=
                sign as f64 * own.iter().map(|member| member.length).sum::<f64>();
            counts.added_length +=
                sign as f64 * own.iter().map(|member| member.added_length).sum::<f64>();
            *is_touched = true;
        }
        sorted.retain(|member| member.step.is_some());
        sorted.sort_by_key(|member| member.step);
        let mut flows: Vec<[i32; 2]> =
            sorted.windows(2).map(|pair| [pair[0].center_id, pair[1].center_id]).collect();
        flows.sort_unstable();
        flows.dedup();
        for flow in flows.into_iter().filter(|flow| flow[0] != flow[1]) {
            *self.flows.entry(flow).or_default() += sign;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_small_budget_leaves_centers_unclaimed() {
        for (budget, is_claimed) in [(1 << 20, false), (64 << 20, true)] {
            let control = Control::new(budget, None);
            let mut roster = Roster::new(&control);
            (0..10_000).for_each(|_| roster.add(Trajectory::default()).unwrap());
            assert_eq!(control.available() < budget, is_claimed);
        }
    }
}
