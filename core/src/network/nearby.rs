//! Finding what is near a place, in the plane or on the Earth, with one kind of index.

use std::ops::ControlFlow;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{Key, Spot, in_batches};
use crate::index::reach_of;
use crate::{Control, Result};

type Entry = GeomWithData<Rectangle<[f64; 2]>, usize>;

/// Numbered boxes, indexed by their shadows on the plane of two axes.
///
/// Roads lie on a surface, so a third axis would only make the tree's boxes overlap. Shadows are no
/// farther apart than what casts them, so a search misses nothing.
pub(super) struct Nearby {
    axes: [usize; 2],
    /// Side by side along the first axis. Loading a tree cannot be cancelled, so each is small.
    trees: Vec<RTree<Entry>>,
}

impl Nearby {
    /// The bytes for an entry, with its share of the tree and of the copies that loading makes.
    pub const ENTRY_BYTES: usize = 4 * size_of::<Entry>();

    /// An empty index, for entries that will lie among `spots`.
    pub fn among(spots: impl Iterator<Item = Spot>) -> Self {
        let bounds = reach_of(spots, 0.0);
        let extent = bounds.upper() - bounds.lower();
        let mut axes = [0, 1, 2];
        axes.sort_by(|&a, &b| extent.0[b].total_cmp(&extent.0[a]));
        Self { axes: [axes[0], axes[1]], trees: vec![RTree::new()] }
    }

    /// An index of segments, each given as its number and its ends.
    pub fn of_segments(
        segments: impl Iterator<Item = (usize, [Spot; 2])> + Clone,
        control: &Control,
    ) -> Result<Self> {
        control.claim(segments.clone().count() * Self::ENTRY_BYTES)?;
        let mut index = Self::among(segments.clone().map(|(_, ends)| ends[0]));
        let mut entries = Vec::from_iter(segments.map(|(number, ends)| index.entry(number, ends)));
        let key = |entry: &Entry| (Key(entry.geom().lower()[0]), entry.data);
        index.trees.clear();
        let mut load = |batch: &mut [Entry]| index.trees.push(RTree::bulk_load(batch.to_vec()));
        in_batches(&mut entries, &key, &mut load, control)?;
        Ok(index)
    }

    /// An index of `spots`, numbered by their places in the slice.
    pub fn of_spots(spots: &[Spot], control: &Control) -> Result<Self> {
        Self::of_segments(spots.iter().map(|&spot| [spot; 2]).enumerate(), control)
    }

    pub fn insert(&mut self, number: usize, spot: Spot) {
        let entry = self.entry(number, [spot; 2]);
        self.trees[0].insert(entry);
    }

    /// Calls `found` with each entry within `radius` of the line through `spots`, and with some more.
    pub fn search(&self, spots: &[Spot], radius: f64, mut found: impl FnMut(usize)) {
        let bounds = reach_of(spots.iter().copied(), radius);
        let shadow = AABB::from_corners(self.shadow(bounds.lower()), self.shadow(bounds.upper()));
        for tree in &self.trees {
            let _ = tree.locate_in_envelope_intersecting_int(shadow, |entry| {
                found(entry.data);
                ControlFlow::<()>::Continue(())
            });
        }
    }

    fn entry(&self, number: usize, [from, to]: [Spot; 2]) -> Entry {
        Entry::new(Rectangle::from_corners(self.shadow(from), self.shadow(to)), number)
    }

    fn shadow(&self, spot: Spot) -> [f64; 2] {
        self.axes.map(|axis| spot.0[axis])
    }
}
