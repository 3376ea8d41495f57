//! Bringing pieces of the pending trajectories into memory, as many as the budget holds.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::excerpt::{Block, Excerpt};
use super::pile::Pile;
use super::question::{Answer, Topic};
use super::table::Key;
use super::{Pending, Refresh};
use crate::geometry::{Span, Trajectory};
use crate::{Control, Error, Result};

/// The bytes for a block while its batch is put together.
const BLOCK_BYTES: usize = 160;

/// A block that waits for its batch.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Wanted {
    key: Key,
    rank: u64,
    digest: i64,
    weight: f64,
    block: Block,
    /// What it adds to a batch.
    pub points: usize,
    /// Where it is on the map.
    pub landmark: [f32; 2],
}

/// Blocks in the order in which they are to be taken: by a number, then by trajectory and position.
pub(super) type Queue<'a> = Pile<'a, (u64, u64), Wanted>;

/// Excerpts in the order of their keys.
#[derive(Default)]
pub(super) struct Batch {
    pub trajectories: Vec<Trajectory>,
    /// The positions of the blocks on each.
    pub spans: Vec<Vec<Span>>,
    pub weights: Vec<f64>,
}

/// A trajectory's place in the shuffle numbered `round`. It does not depend on the order of the table.
pub(super) fn shuffled(trajectory: &Pending, round: usize) -> u64 {
    xxh3_64_with_seed(&trajectory.version.digest.to_le_bytes(), round as u64)
}

impl<'a> Refresh<'a> {
    /// Queues the `blocks` of each pending trajectory, each under the number that comes with it.
    pub(super) fn queue<Blocks: IntoIterator<Item = (Block, u64)>>(
        &self,
        blocks: impl Fn(&Pending) -> Blocks,
    ) -> Result<Queue<'a>> {
        let mut queue = Pile::new(self.pages);
        for record in self.pending.iter() {
            let (key, trajectory) = record?;
            let (&Pending { rank, version, ref survey, .. }, mut before) = (&trajectory, None);
            for (block, order) in blocks(&trajectory) {
                let (points, landmark) =
                    (block.points_after(&mut before), survey.landmark(block.span));
                let (digest, weight) = (version.digest, version.weight.unwrap_or(0.0));
                let wanted =
                    Wanted { key: key.clone(), rank, digest, weight, block, points, landmark };
                queue.push((order, rank), &wanted)?;
            }
        }
        Ok(queue)
    }

    /// The excerpts for `wanted`, without those of the rows that have changed since.
    pub(super) fn fetch(&self, wanted: &[Wanted], control: &Control) -> Result<Batch> {
        let listing = control.scoped();
        listing.claim(wanted.len() * BLOCK_BYTES)?;
        let (mut blocks, mut owners) = (BTreeMap::<i64, Vec<Block>>::new(), HashMap::new());
        for wanted in wanted {
            blocks.entry(wanted.digest).or_default().push(wanted.block);
            owners.insert(&wanted.key, wanted);
        }
        let mut keys: Vec<Key> = owners.keys().map(|&key| key.clone()).collect();
        keys.sort_unstable();
        let (mut excerpts, metric) = (BTreeMap::new(), self.rules().metric);
        self.ask(
            Topic::Excerpts(blocks),
            Some(&keys),
            |key, (digest, excerpt): Answer<Excerpt>| {
                if let Some(owner) = owners.get(&key).filter(|owner| owner.digest == digest) {
                    excerpts.insert(owner.rank, (excerpt?.open(metric, control)?, owner.weight));
                }
                Ok(())
            },
        )?;
        let mut batch = Batch::default();
        for ((trajectory, spans), weight) in excerpts.into_values() {
            batch.trajectories.push(trajectory);
            batch.spans.push(spans);
            batch.weights.push(weight);
        }
        Ok(batch)
    }

    /// Gives `work` the blocks of `queue` in batches of at most `capacity` points, while it returns true.
    ///
    /// A batch that does not fit the budget is tried again at half the size, which `capacity` then keeps.
    /// So is one that is refused: rounding grows with its size, and a single block names its row.
    pub(super) fn in_batches(
        &mut self,
        queue: &Queue,
        capacity: &mut usize,
        mut work: impl FnMut(&mut Self, &[Wanted]) -> Result<bool>,
    ) -> Result<()> {
        let (mut waiting, mut blocks, mut points) = (Vec::<Wanted>::new(), queue.values(), 0);
        loop {
            while points <= *capacity
                && let Some(wanted) = blocks.next()
            {
                waiting.push(wanted?);
                points += waiting[waiting.len() - 1].points;
            }
            let (mut count, mut size) = (0, 0);
            while count < waiting.len() && (count == 0 || size + waiting[count].points <= *capacity)
            {
                (count, size) = (count + 1, size + waiting[count].points);
            }
            if count == 0 {
                return Ok(());
            }
            match work(self, &waiting[..count]) {
                Err(Error::OverBudget { .. } | Error::Invalid { .. }) if count > 1 => {
                    *capacity = size / 2
                }
                Err(error @ Error::Invalid { .. }) => {
                    let row = self.table.describe(&waiting[0].key);
                    return Err(error.about(format_args!("{row} cannot be clustered:")));
                }
                outcome => {
                    self.run.batches += 1;
                    if !outcome? {
                        return Ok(());
                    }
                    waiting.drain(..count);
                    points -= size;
                }
            }
        }
    }
}
