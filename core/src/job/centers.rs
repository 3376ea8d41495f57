//! All centers that a refresh knows.

use std::collections::BTreeMap;

use super::store::pile::in_chunks;
use crate::geometry::Trajectory;
use crate::{Control, Result};

/// Tables of centers are small beside a backend's own memory, so up to this much of them is not claimed.
/// That lets a small budget serve a job of many centers.
const UNCLAIMED_BYTES: u64 = 16 << 20;
/// What is not claimed never takes a budget beyond this. A larger one has room for its centers.
const SMALL_BUDGET: u64 = 48 << 20;
/// The bytes for a center besides its vertices: itself, its counts and flows, and the tables of a selection.
const CENTER_BYTES: usize = 600;
/// The bytes for a vertex of a center while it is matched: in the question, decoded, and indexed.
const MATCHED_VERTEX_BYTES: usize = 400;
/// While it is matched, a center takes as much again as this many vertices.
const MATCHED_CENTER_VERTICES: usize = 4;

struct Center {
    line: Trajectory,
    /// A new center has none until it is published.
    id: Option<i32>,
    is_live: bool,
}

/// The centers of earlier runs in the order of their ids, and then the new ones.
///
/// A center is known by its index. One that is dropped keeps that, and can be restored.
pub struct Centers {
    list: Vec<Center>,
    earlier: usize,
    /// The index of each center that has an id.
    indices: BTreeMap<i32, usize>,
    unclaimed: usize,
    control: Control,
}

impl Centers {
    pub fn new(control: &Control) -> Self {
        let unclaimed = SMALL_BUDGET.saturating_sub(control.available()).min(UNCLAIMED_BYTES);
        Self {
            list: Vec::new(),
            earlier: 0,
            indices: BTreeMap::new(),
            unclaimed: unclaimed as usize,
            control: control.scoped(),
        }
    }

    pub fn add(&mut self, line: Trajectory) -> Result<()> {
        let bytes = CENTER_BYTES + size_of_val(line.vertices());
        self.control.claim(bytes.saturating_sub(self.unclaimed))?;
        self.unclaimed = self.unclaimed.saturating_sub(bytes);
        self.list.push(Center { line, id: None, is_live: true });
        Ok(())
    }

    /// Adds a center of an earlier run. They must come before any new one.
    pub fn add_earlier(&mut self, id: i32, line: Trajectory) -> Result<()> {
        self.add(line)?;
        self.set_id(self.earlier, id);
        self.earlier += 1;
        Ok(())
    }

    pub fn set_id(&mut self, center: usize, id: i32) {
        self.list[center].id = Some(id);
        self.indices.insert(id, center);
    }

    pub fn discard(&mut self, center: usize) {
        self.list[center].is_live = false;
    }

    pub fn restore(&mut self, center: usize) {
        self.list[center].is_live = true;
    }

    /// Makes `chosen` live, and drops all others.
    pub fn keep_only(&mut self, chosen: &[usize]) {
        (0..self.len()).for_each(|center| self.discard(center));
        chosen.iter().for_each(|&center| self.restore(center));
    }

    /// The number of all centers, also the dropped ones.
    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// The number of those from earlier runs.
    pub fn earlier(&self) -> usize {
        self.earlier
    }

    pub fn is_new(&self, center: usize) -> bool {
        center >= self.earlier
    }

    pub fn is_live(&self, center: usize) -> bool {
        self.list[center].is_live
    }

    /// The centers that are not dropped.
    pub fn live(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.len()).filter(|&center| self.is_live(center))
    }

    /// Those among them that this refresh has found.
    pub fn live_new(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.live().filter(|&center| self.is_new(center))
    }

    /// The centers that have an id, in the order of those.
    pub fn with_ids(&self) -> impl Iterator<Item = usize> + '_ {
        self.indices.values().copied()
    }

    /// It is 0 until the center is published.
    pub fn id(&self, center: usize) -> i32 {
        self.list[center].id.unwrap_or_default()
    }

    pub fn index_of(&self, id: i32) -> Option<usize> {
        self.indices.get(&id).copied()
    }

    pub fn line(&self, center: usize) -> &Trajectory {
        &self.list[center].line
    }

    pub fn lines(&self, centers: impl IntoIterator<Item = usize>) -> Vec<Trajectory> {
        centers.into_iter().map(|center| self.line(center).clone()).collect()
    }

    pub fn ewkb(&self, centers: impl IntoIterator<Item = usize>) -> Vec<Vec<u8>> {
        centers.into_iter().map(|center| self.line(center).to_ewkb()).collect()
    }

    /// `centers` in lists that can each be matched within `budget` bytes.
    pub fn lists(
        &self,
        centers: impl Iterator<Item = usize>,
        budget: usize,
    ) -> Result<Vec<Vec<usize>>> {
        let size = |&center: &usize| MATCHED_CENTER_VERTICES + self.line(center).vertices().len();
        let mut lists = Vec::new();
        in_chunks(centers.map(Ok), budget / MATCHED_VERTEX_BYTES, size, |list| {
            lists.push(list);
            Ok(())
        })?;
        Ok(lists)
    }

    /// The bytes that it may still grow by before it takes from the budget.
    pub fn unclaimed(&self) -> usize {
        self.unclaimed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_small_budget_leaves_centers_unclaimed() {
        for (budget, is_claimed) in [(1 << 20, false), (64 << 20, true)] {
            let control = Control::new(budget, None);
            let mut centers = Centers::new(&control);
            (0..10_000).for_each(|_| centers.add(Trajectory::default()).unwrap());
            assert_eq!(control.available() < budget, is_claimed);
        }
    }
}
