//! Bringing pieces of trajectories into memory, as many as the budget holds.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::excerpt::{Block, Excerpt};
use super::question::{Answer, Topic};
use super::survey::Survey;
use super::{Matches, Surveyed};
use crate::geometry::{Span, Trajectory};
use crate::job::Key;
use crate::job::context::Context;
use crate::job::store::pile::Pile;
use crate::{Control, Error, Result};

/// The bytes for a block while its batch is put together.
const BLOCK_BYTES: usize = 160;

/// A block that waits for its batch.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Wanted {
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

/// The points that these blocks put into a batch.
pub fn points_of(blocks: &[Wanted]) -> usize {
    blocks.iter().map(|block| block.points).sum()
}

/// Blocks in the order in which they are to be taken: by a number, then by trajectory and position.
pub type Queue<'a> = Pile<'a, (u64, u64), Wanted>;

/// Excerpts in the order of their keys.
#[derive(Default)]
pub struct Batch {
    pub trajectories: Vec<Trajectory>,
    /// The positions of the blocks on each.
    pub spans: Vec<Vec<Span>>,
    pub weights: Vec<f64>,
}

/// A trajectory's place in the shuffle numbered `round`. It does not depend on the order of the table.
pub fn shuffled(trajectory: &Surveyed, round: usize) -> u64 {
    xxh3_64_with_seed(&trajectory.row.version.digest.to_le_bytes(), round as u64)
}

impl<'a> Matches<'a> {
    /// Queues the `blocks` of each pending trajectory, each under the number that comes with it.
    pub fn queue(
        &self,
        context: &Context<'a>,
        blocks: impl Fn(&Surveyed) -> Vec<(Block, u64)>,
    ) -> Result<Queue<'a>> {
        let mut queue = Pile::new(context.pages);
        for record in self.pending.iter() {
            let (key, trajectory) = record?;
            let mut last_frame = None;
            for (block, order) in blocks(&trajectory) {
                let wanted = Wanted {
                    key: key.clone(),
                    rank: trajectory.row.rank,
                    digest: trajectory.row.version.digest,
                    weight: trajectory.weight(),
                    block,
                    points: block.points_after(&mut last_frame),
                    landmark: trajectory.survey.landmark(block.span),
                };
                queue.push((order, wanted.rank), &wanted)?;
            }
        }
        Ok(queue)
    }

    /// Numbers the landmarks of the `blocks` along a Hilbert curve, so that a run of them is a compact area.
    pub fn space_filling_curve(
        &self,
        blocks: fn(&Survey) -> Vec<Block>,
    ) -> Result<impl Fn([f32; 2]) -> u64 + use<>> {
        let mut bounds = Bounds::EMPTY;
        for trajectory in self.pending.values() {
            let survey = trajectory?.survey;
            for block in blocks(&survey) {
                bounds.add(survey.landmark(block.span).map(f64::from));
            }
        }
        let side = (bounds.high[0] - bounds.low[0]).max(bounds.high[1] - bounds.low[1]);
        let cell = move |landmark: [f32; 2], axis: usize| {
            ((f64::from(landmark[axis]) - bounds.low[axis]) / side * f64::from(u32::MAX)) as u32
        };
        Ok(move |landmark| fast_hilbert::xy2h(cell(landmark, 0), cell(landmark, 1), 32))
    }
}

impl Batch {
    /// The excerpts for `wanted`, without those of the rows that have changed since.
    pub fn fetch(context: &Context, wanted: &[Wanted], control: &Control) -> Result<Self> {
        let listing = control.scoped();
        listing.claim(wanted.len() * BLOCK_BYTES)?;
        let mut blocks = BTreeMap::<i64, Vec<Block>>::new();
        let mut owners = HashMap::new();
        for wanted in wanted {
            blocks.entry(wanted.digest).or_default().push(wanted.block);
            owners.insert(&wanted.key, wanted);
        }
        let mut keys: Vec<Key> = owners.keys().map(|&key| key.clone()).collect();
        keys.sort_unstable();
        let mut excerpts = BTreeMap::new();
        context.ask(Topic::Excerpts(blocks), Some(&keys), |key, answer: Answer<Excerpt>| {
            if let Some(owner) = owners.get(&key).filter(|owner| owner.digest == answer.digest) {
                let excerpt = answer.reply?.open(context.rules.metric, control)?;
                excerpts.insert(owner.rank, (excerpt, owner.weight));
            }
            Ok(())
        })?;
        let mut batch = Self::default();
        for ((trajectory, spans), weight) in excerpts.into_values() {
            batch.trajectories.push(trajectory);
            batch.spans.push(spans);
            batch.weights.push(weight);
        }
        Ok(batch)
    }
}

/// What to do after a batch.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Next {
    Continue,
    Stop,
}

/// The size to try after a batch of this one did not fit. Most miss by little.
pub fn smaller_batch(size: usize) -> usize {
    size * 2 / 3
}

/// Gives `work` the blocks of `queue` in batches of at most `capacity` points. Returns how many it took.
///
/// A batch that does not fit the budget is tried again at a smaller size, which `capacity` then keeps.
/// So is one that is refused: rounding grows with its size, and a single block names its row.
pub fn in_batches(
    context: &Context,
    queue: &Queue,
    capacity: &mut usize,
    mut work: impl FnMut(&[Wanted]) -> Result<Next>,
) -> Result<usize> {
    let mut blocks = queue.values();
    let mut waiting = Vec::<Wanted>::new();
    let mut batches = 0;
    loop {
        let mut points = points_of(&waiting);
        while points <= *capacity
            && let Some(wanted) = blocks.next().transpose()?
        {
            points += wanted.points;
            waiting.push(wanted);
        }
        if waiting.is_empty() {
            return Ok(batches);
        }
        // The first block goes in however large it is.
        let mut count = waiting.len();
        while points > *capacity && count > 1 {
            count -= 1;
            points -= waiting[count].points;
        }
        match work(&waiting[..count]) {
            Err(Error::OverBudget { .. } | Error::Invalid { .. }) if count > 1 => {
                *capacity = smaller_batch(points);
            }
            Err(error) => return Err(context.blame(&waiting[0].key, error)),
            Ok(Next::Stop) => return Ok(batches + 1),
            Ok(Next::Continue) => {
                batches += 1;
                waiting.drain(..count);
            }
        }
    }
}

/// A box on the map.
#[derive(Clone, Copy)]
pub struct Bounds {
    low: [f64; 2],
    high: [f64; 2],
}

impl Bounds {
    const EMPTY: Self = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };

    pub fn around(points: impl Iterator<Item = [f64; 2]>) -> Self {
        let mut bounds = Self::EMPTY;
        points.for_each(|point| bounds.add(point));
        bounds
    }

    pub fn meets(self, other: Self) -> bool {
        (0..2).all(|axis| self.low[axis] <= other.high[axis] && other.low[axis] <= self.high[axis])
    }

    fn add(&mut self, point: [f64; 2]) {
        self.low = [0, 1].map(|axis| self.low[axis].min(point[axis]));
        self.high = [0, 1].map(|axis| self.high[axis].max(point[axis]));
    }
}
