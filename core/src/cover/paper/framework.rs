//! The set cover framework of Brönnimann and Goodrich (1995), over an oracle.
//!
//! Sample sets by weight. If the sample misses an element whose holders are light, double their
//! weights. A cover of `k` sets gains weight faster than the whole can, so after a bounded number of
//! doublings the sample covers, or the guess of `k` was too small and is doubled.

use std::ops::Range;

use fastrand::Rng;
use rayon::prelude::*;
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::ground::{Ground, PointIndex};
use crate::geometry::Point;
use crate::index::runs;
use crate::{Control, Result};

/// Tells which sets hold an element. A set is a start and a later end on its line, both breakpoints.
pub(super) trait Oracle<const D: usize>: Sync {
    /// An element, prepared for many questions.
    type Query: Sync;

    /// The ends that make a set with `start`.
    fn ends(&self, start: usize) -> Range<usize>;

    /// The center that a set stands for.
    fn curve(&self, start: usize, end: usize) -> Vec<Point<D>>;

    /// The prepared element, and a box in which all of its holders start.
    fn query(&self, element: usize) -> (Self::Query, AABB<[f64; D]>);

    /// Reports those of `ends` whose set with `start` holds the element, in runs that may overlap.
    fn holders(
        &self,
        query: &Self::Query,
        start: usize,
        ends: Range<usize>,
        found: impl FnMut(Range<usize>),
    );
}

/// The verifier reports one missed element of this many in a row, since neighbours share their holders.
const MISS_SPACING: usize = 32;
/// How much a sample grows when it misses a heavy element, and so was too small to be a net.
const SAMPLE_GROWTH: f64 = 1.2;

struct Framework<'a, O, const D: usize> {
    ground: &'a Ground<'a, D>,
    oracle: &'a O,
    index: PointIndex<D>,
    elements: Vec<usize>,
    /// For each start, the weight of its set with each end.
    weights: Vec<Vec<f64>>,
}

/// The curves of a cover whose size is within O(log² elements) of the smallest.
pub(super) fn cover<const D: usize>(
    ground: &Ground<D>,
    oracle: &impl Oracle<D>,
    seed: u64,
) -> Result<Vec<Vec<Point<D>>>> {
    let sets: usize = (0..ground.breakpoints.len()).map(|start| oracle.ends(start).len()).sum();
    ground.control.claim(sets * size_of::<f64>())?;
    let mut framework = Framework {
        ground,
        oracle,
        index: ground.index(),
        elements: ground.elements(),
        weights: Vec::new(),
    };
    let (rng, mut guess) = (&mut Rng::with_seed(seed), 1);
    loop {
        framework.weights.clear();
        framework.weights = ground.map(|start| Ok(vec![1.0; oracle.ends(start).len()]))?;
        if let Some(sample) = framework.attempt(guess, sets, rng)? {
            return Ok(sample.into_iter().map(|(start, end)| oracle.curve(start, end)).collect());
        }
        guess *= 2;
    }
}

impl<O: Oracle<D>, const D: usize> Framework<'_, O, D> {
    /// A cover, unless the weights prove that none has `guess` sets.
    fn attempt(
        &mut self,
        guess: usize,
        sets: usize,
        rng: &mut Rng,
    ) -> Result<Option<Vec<(usize, usize)>>> {
        let (control, inverse_epsilon) = (self.ground.control, 2.0 * guess as f64);
        // The size that makes a sample a net (Haussler and Welzl, 1987), with the VC-dimension at
        // its bound of log2(elements).
        let scale = 8.0 * (self.elements.len() as f64 + 1.0).log2() * inverse_epsilon;
        let (mut size, net_size) = (guess as f64, scale * scale.log2());
        let mut doublings_left =
            2.0 * inverse_epsilon * (sets as f64 / guess as f64).log2().max(1.0);
        let mut total = sets as f64;
        while doublings_left >= 0.0 {
            let scratch = control.scoped();
            scratch.claim(256 * size as usize)?;
            let sample = self.sample(size.ceil() as usize, total, rng)?;
            let missed = self.verify(&sample, rng.usize(..MISS_SPACING))?;
            if missed.is_empty() {
                return Ok(Some(sample));
            }
            let stretches = self.elements.len().div_ceil(MISS_SPACING);
            control.report("sampling", 1.0 - missed.len() as f64 / stretches as f64, sample.len());
            for element in missed {
                let listing = control.scoped();
                let holders = self.holders(element, &listing)?;
                let weight: f64 = holders
                    .iter()
                    .map(|(start, ends)| self.weights[*start][ends.clone()].iter().sum::<f64>())
                    .sum();
                if holders.is_empty() {
                    return Err(self.ground.uncoverable(element));
                } else if weight > total / inverse_epsilon {
                    size = (size * SAMPLE_GROWTH).min(net_size);
                    break;
                }
                for (start, ends) in holders {
                    self.weights[start][ends].iter_mut().for_each(|weight| *weight *= 2.0);
                }
                (total, doublings_left) = (total + weight, doublings_left - 1.0);
            }
        }
        Ok(None)
    }

    /// The distinct sets among `size` independent draws by weight.
    fn sample(&self, size: usize, total: f64, rng: &mut Rng) -> Result<Vec<(usize, usize)>> {
        let mut draws: Vec<f64> = (0..size).map(|_| rng.f64() * total).collect();
        draws.sort_by(|a, b| b.total_cmp(a));
        let (mut sample, mut passed) = (Vec::new(), 0.0);
        for (start, weights) in self.weights.iter().enumerate() {
            self.ground.control.check()?;
            for (end, weight) in self.oracle.ends(start).zip(weights) {
                passed += weight;
                while draws.pop_if(|draw| *draw < passed).is_some() {
                    sample.push((start, end));
                }
            }
        }
        sample.dedup();
        Ok(sample)
    }

    /// Some elements that `sample` misses; none only if it is a cover. `offset` varies which.
    fn verify(&self, sample: &[(usize, usize)], offset: usize) -> Result<Vec<usize>> {
        let starts = RTree::bulk_load(
            sample.iter().map(|&set| GeomWithData::new(self.ground.point(set.0).0, set)).collect(),
        );
        let first_missed = |stretch: &[usize]| {
            let mut last_holder = None;
            for &element in stretch.iter().cycle().skip(offset).take(stretch.len()) {
                self.ground.control.check()?;
                let (query, window) = self.oracle.query(element);
                let holds = |&(start, end): &(usize, usize)| {
                    let mut holds = false;
                    self.oracle
                        .holders(&query, start, end..end + 1, |ends| holds |= !ends.is_empty());
                    holds
                };
                last_holder = last_holder
                    .into_iter()
                    .chain(starts.locate_in_envelope(window).map(|set| set.data))
                    .find(holds);
                if last_holder.is_none() {
                    return Ok(Some(element));
                }
            }
            Ok(None)
        };
        let missed: Vec<_> =
            self.elements.par_chunks(MISS_SPACING).map(first_missed).collect::<Result<_>>()?;
        let mut missed: Vec<usize> = missed.into_iter().flatten().collect();
        Rng::with_seed((offset + sample.len()) as u64).shuffle(&mut missed);
        Ok(missed)
    }

    /// The sets that hold `element`, as starts with disjoint ranges of their weights.
    fn holders(&self, element: usize, control: &Control) -> Result<Vec<(usize, Range<usize>)>> {
        let (query, window) = self.oracle.query(element);
        let starts: Vec<usize> =
            self.index.locate_in_envelope(window).map(|start| start.data).collect();
        let of_starts = |starts: &[usize]| {
            // An oracle may report an end many times, so its runs are marked rather than listed.
            let (mut holders, mut is_held) = (Vec::new(), Vec::new());
            for &start in starts {
                control.check()?;
                let ends = self.oracle.ends(start);
                is_held.clear();
                self.oracle.holders(&query, start, ends.clone(), |run| {
                    let run = run.start - ends.start..run.end - ends.start;
                    is_held.resize(is_held.len().max(run.end), false);
                    is_held[run].fill(true);
                });
                let held = (0..is_held.len()).filter(|&end| is_held[end]);
                for run in runs(held.map(|end| end..end + 1)) {
                    // In a growing vector, and in the copy that joins them all.
                    control.claim(3 * size_of::<(usize, Range<usize>)>())?;
                    holders.push((start, run));
                }
            }
            Ok(holders)
        };
        Ok(starts.par_chunks(256).map(of_starts).collect::<Result<Vec<_>>>()?.concat())
    }
}
