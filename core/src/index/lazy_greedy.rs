//! Taking the candidate that gains the most, again and again (Minoux, 1978).
//!
//! Gains only fall as candidates are taken. So an old gain is an upper bound, and a candidate needs a
//! new look only when that bound comes to the top.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Control, Result};

/// The candidates that are not taken yet.
pub(crate) struct LazyGreedy(BinaryHeap<Entry>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    /// The bits of the last known gain. Gains are not negative, so their bits sort as they do.
    bound: u64,
    /// Among equal gains, the lowest number wins.
    candidate: Reverse<usize>,
}

/// A candidate, and what it adds to those that were taken before it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Taken {
    pub candidate: usize,
    pub gain: f64,
}

impl LazyGreedy {
    pub fn new(candidates: impl IntoIterator<Item = usize>) -> Self {
        let unseen = |candidate| Entry { bound: u64::MAX, candidate: Reverse(candidate) };
        Self(candidates.into_iter().map(unseen).collect())
    }

    /// Removes the candidate whose `gain` is the highest now. The last call of `gain` was for it.
    ///
    /// A gain must not be negative. A candidate whose gain is `None` is dropped for good.
    pub fn take_best(
        &mut self,
        mut gain: impl FnMut(usize) -> Option<f64>,
        control: &Control,
    ) -> Result<Option<Taken>> {
        while let Some(Entry { candidate: Reverse(candidate), .. }) = self.0.pop() {
            control.check()?;
            let Some(gain) = gain(candidate) else { continue };
            // An empty sum is -0, whose bits would sort above all others.
            let entry = Entry { bound: gain.abs().to_bits(), candidate: Reverse(candidate) };
            if self.0.peek().is_none_or(|next| *next < entry) {
                return Ok(Some(Taken { candidate, gain }));
            }
            self.0.push(entry);
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_what_a_look_at_every_candidate_would() {
        let (rng, control) = (&mut fastrand::Rng::with_seed(1), Control::default());
        let sets: Vec<u64> = (0..60).map(|_| rng.u64(..) & rng.u64(..) & rng.u64(..)).collect();
        let (mut queue, mut open) = (LazyGreedy::new(0..sets.len()), u64::MAX);
        loop {
            let gain = |set: usize| Some((sets[set] & open).count_ones()).filter(|&gain| gain > 0);
            let expected = (0..sets.len()).filter_map(|set| Some((gain(set)?, Reverse(set)))).max();
            let taken = queue.take_best(|set| gain(set).map(f64::from), &control).unwrap();
            assert_eq!(taken.map(|taken| (taken.gain as u32, Reverse(taken.candidate))), expected);
            let Some(taken) = taken else { break };
            open &= !sets[taken.candidate];
        }
    }
}
