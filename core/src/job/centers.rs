//! All centers that a refresh knows.

use std::collections::BTreeMap;

use super::store::pile::in_chunks;
use crate::geometry::Trajectory;
use crate::{Control, Result};

/// The bytes for a center besides its line: itself, its id, its counts and its support.
const CENTER_BYTES: usize = 200;
/// What remains of those once it is deleted.
const DELETED_BYTES: usize = 64;
/// The bytes for a vertex of a center while it is matched: in the question, decoded, and indexed.
const MATCHED_VERTEX_BYTES: usize = 400;
/// While it is matched, a center takes as much again as this many vertices.
const MATCHED_CENTER_VERTICES: usize = 4;

struct Center {
    /// That takes a third of the memory of the line itself.
    ewkb: Box<[u8]>,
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
    /// The bytes that were claimed for deleted centers, and can be used again.
    freed: usize,
    control: Control,
}

impl Centers {
    pub fn new(control: &Control) -> Self {
        Self {
            list: Vec::new(),
            earlier: 0,
            indices: BTreeMap::new(),
            freed: 0,
            control: control.scoped(),
        }
    }

    pub fn add(&mut self, line: Trajectory) -> Result<()> {
        let center = self.new_center(&line, CENTER_BYTES)?;
        self.list.push(center);
        Ok(())
    }

    /// Adds a center under the index of a [deleted](Self::delete) one, to which nothing may refer any more.
    pub fn add_at(&mut self, vacant: usize, line: Trajectory) -> Result<()> {
        self.list[vacant] = self.new_center(&line, CENTER_BYTES - DELETED_BYTES)?;
        Ok(())
    }

    /// Claims for `line` and for `more_bytes`.
    fn new_center(&mut self, line: &Trajectory, more_bytes: usize) -> Result<Center> {
        let ewkb = line.to_ewkb().into_boxed_slice();
        let bytes = more_bytes + ewkb.len();
        self.control.claim(bytes.saturating_sub(self.freed))?;
        self.freed = self.freed.saturating_sub(bytes);
        Ok(Center { ewkb, id: None, is_live: true })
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

    /// Drops a new center for good, so that another can have its memory.
    pub fn delete(&mut self, center: usize) {
        self.discard(center);
        self.freed +=
            std::mem::take(&mut self.list[center].ewkb).len() + CENTER_BYTES - DELETED_BYTES;
    }

    /// The indices of the deleted centers, ascending.
    pub fn deleted(&self) -> Vec<usize> {
        (0..self.len()).filter(|&center| self.list[center].ewkb.is_empty()).collect()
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

    pub fn line(&self, center: usize) -> Trajectory {
        Trajectory::from_ewkb(&self.list[center].ewkb).unwrap_or_default()
    }

    pub fn lines(&self, centers: impl IntoIterator<Item = usize>) -> Vec<Trajectory> {
        centers.into_iter().map(|center| self.line(center)).collect()
    }

    pub fn ewkb(&self, centers: impl IntoIterator<Item = usize>) -> Vec<Vec<u8>> {
        centers.into_iter().map(|center| self.list[center].ewkb.to_vec()).collect()
    }

    /// `centers` in lists that can each be matched within `budget` bytes.
    pub fn lists(
        &self,
        centers: impl Iterator<Item = usize>,
        budget: usize,
    ) -> Result<Vec<Vec<usize>>> {
        let size = |&center: &usize| {
            MATCHED_CENTER_VERTICES + self.list[center].ewkb.len() / size_of::<[f64; 2]>()
        };
        let mut lists = Vec::new();
        in_chunks(centers.map(Ok), budget / MATCHED_VERTEX_BYTES, size, |list| {
            lists.push(list);
            Ok(())
        })?;
        Ok(lists)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn centers_take_from_the_budget_and_deleted_ones_give_back() {
        let mut centers = Centers::new(&Control::new(100_000, None));
        let refusal = (0..1000).try_for_each(|_| centers.add(Trajectory::default()));
        assert!(matches!(refusal, Err(Error::OverBudget { .. })));
        (0..10).for_each(|center| centers.delete(center));
        assert_eq!((0..5).try_for_each(|_| centers.add(Trajectory::default())), Ok(()));
    }
}
