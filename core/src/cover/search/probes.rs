//! A region's set cover problem in small: weighted places, and the candidates that cover each.
//!
//! A *probe* is a place at which the cover is checked. Some hundreds stand for all the region's demand.

use super::problem::Center;
use super::tuning::MOST_PROBES;
use crate::geometry::containing;

/// A set of probes.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct ProbeSet([u64; MOST_PROBES / 64]);

impl ProbeSet {
    #[inline]
    fn set(&mut self, index: usize, value: bool) {
        self.0[index / 64] =
            self.0[index / 64] & !(1 << (index % 64)) | u64::from(value) << (index % 64);
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    fn for_each_common(&self, other: &Self, mut visit: impl FnMut(usize)) {
        for (index, (a, b)) in self.0.iter().zip(&other.0).enumerate() {
            let mut word = a & b;
            while word != 0 {
                visit(index * 64 + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }

    pub fn members(&self) -> Vec<usize> {
        let mut members = Vec::new();
        self.for_each_common(self, |index| members.push(index));
        members
    }
}

fn flip(bits: &mut Vec<u64>, index: usize) {
    bits.resize(bits.len().max(index / 64 + 1), 0);
    bits[index / 64] ^= 1 << (index % 64);
}

/// The indices of the bits that are set, ascending.
#[inline]
fn ones(words: &[u64]) -> impl Iterator<Item = usize> {
    words.iter().enumerate().flat_map(|(index, &word)| {
        let rest = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
        rest.take_while(|&word| word != 0)
            .map(move |word| index * 64 + word.trailing_zeros() as usize)
    })
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Probe {
    pub place: f64,
    pub weight: u32,
    /// The chosen candidates that cover it.
    depth: u32,
    /// The exclusive or of their indices, which names the one that covers it alone.
    holders: usize,
}

pub(super) struct Candidate<const D: usize> {
    pub center: Center<D>,
    pub covers: ProbeSet,
    pub is_chosen: bool,
    /// The step at which it last entered or left the cover.
    pub touched: u64,
    /// The weight of the probes that it alone covers, while it is chosen.
    loss: u64,
}

#[derive(Default)]
pub(super) struct Probes<const D: usize> {
    pub all: Vec<Probe>,
    pub pool: Vec<Candidate<D>>,
    /// The candidates that form the cover, as indices into `pool`.
    pub chosen: Vec<usize>,
    pub uncovered: ProbeSet,
    /// For each probe, one bit for each candidate that covers it.
    coverers: Vec<Vec<u64>>,
}

impl<const D: usize> Probes<D> {
    /// Adds a probe at `place`, in place of the least useful one if there is no room.
    pub fn add(&mut self, place: f64, weight: u32) {
        // A probe that two centers cover tells nothing, and a light one was never hard.
        let usefulness = |index: &usize| (self.all[*index].depth < 2, self.all[*index].weight);
        let replaced = (self.all.len() == MOST_PROBES)
            .then(|| (0..MOST_PROBES).min_by_key(usefulness))
            .flatten();
        let index = replaced.unwrap_or(self.all.len());
        if replaced.is_some() {
            self.account(index, -1);
        }
        let mut probe = Probe { place, weight, depth: 0, holders: 0 };
        self.coverers.resize(self.coverers.len().max(index + 1), Vec::new());
        self.coverers[index].clear();
        for (number, candidate) in self.pool.iter_mut().enumerate() {
            let covers = containing(&candidate.center.spans, place).is_some();
            candidate.covers.set(index, covers);
            if covers {
                flip(&mut self.coverers[index], number);
            }
            if covers && candidate.is_chosen {
                probe.depth += 1;
                probe.holders ^= number;
            }
        }
        if replaced.is_some() {
            self.all[index] = probe
        } else {
            self.all.push(probe)
        }
        self.account(index, 1);
    }

    /// Counts a probe in after it has changed, with a `sign` of 1, or out before, with -1.
    #[inline]
    fn account(&mut self, index: usize, sign: i64) {
        let Probe { weight, depth, holders, .. } = self.all[index];
        self.uncovered.set(index, depth == 0);
        if depth == 1 {
            let loss = &mut self.pool[holders].loss;
            *loss = loss.wrapping_add_signed(sign * i64::from(weight));
        }
    }

    /// The candidates that cover `probe`.
    pub fn coverers(&self, probe: usize) -> impl Iterator<Item = usize> {
        ones(&self.coverers[probe])
    }

    /// `center` as a candidate that is not in the pool yet.
    pub fn candidate(&self, center: Center<D>) -> Candidate<D> {
        let mut covers = ProbeSet::default();
        for (index, probe) in self.all.iter().enumerate() {
            covers.set(index, containing(&center.spans, probe.place).is_some());
        }
        Candidate { center, covers, is_chosen: false, touched: 0, loss: 0 }
    }

    /// Puts `candidate` in the pool, in place of the longest unused one if that holds `limit`.
    pub fn admit(&mut self, candidate: Candidate<D>, limit: usize) -> usize {
        let spare = (0..self.pool.len()).filter(|&index| !self.pool[index].is_chosen);
        let is_full = self.pool.len() >= limit;
        let replaced = is_full.then(|| spare.min_by_key(|&index| self.pool[index].touched));
        let index = replaced.flatten().unwrap_or(self.pool.len());
        let old = self.pool.get(index).map_or(ProbeSet::default(), |old| old.covers);
        for probe in ones(&old.0).chain(ones(&candidate.covers.0)) {
            flip(&mut self.coverers[probe], index);
        }
        match self.pool.get_mut(index) {
            Some(old) => *old = candidate,
            None => self.pool.push(candidate),
        }
        index
    }

    /// Takes a candidate into the cover, or out of it.
    pub fn toggle(&mut self, index: usize, step: u64) {
        let candidate = &mut self.pool[index];
        (candidate.is_chosen, candidate.touched) = (!candidate.is_chosen, step);
        let (is_chosen, covers) = (candidate.is_chosen, candidate.covers);
        if is_chosen {
            self.chosen.push(index)
        } else {
            self.chosen.retain(|&other| other != index)
        }
        covers.for_each_common(&covers, |probe| {
            self.account(probe, -1);
            self.all[probe].holders ^= index;
            if is_chosen {
                self.all[probe].depth += 1
            } else {
                self.all[probe].depth -= 1
            }
            self.account(probe, 1);
        });
    }

    /// The weight that the cover gains by taking `candidate`, or loses by dropping it.
    #[inline]
    pub fn worth(&self, candidate: &Candidate<D>) -> u64 {
        if candidate.is_chosen {
            return candidate.loss;
        }
        let mut worth = 0;
        let add = |probe: usize| worth += u64::from(self.all[probe].weight);
        candidate.covers.for_each_common(&self.uncovered, add);
        worth
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Span;

    #[test]
    fn the_worth_of_every_candidate_stays_what_a_recount_gives() {
        let (rng, mut probes) = (&mut fastrand::Rng::with_seed(1), Probes::<2>::default());
        // Enough steps to fill the probes and the pool, and to replace many of both.
        for step in 0..2 * MOST_PROBES as u64 {
            probes.add(100.0 * rng.f64(), rng.u32(1..9));
            let start = 100.0 * rng.f64();
            let center =
                Center { vertices: Vec::new(), spans: vec![Span { start, end: start + 9.0 }] };
            probes.admit(probes.candidate(center), 16);
            probes.toggle(rng.usize(..probes.pool.len()), step);
        }
        assert_eq!(probes.all.len(), MOST_PROBES);
        let covers = |index: usize, probe: &Probe| {
            containing(&probes.pool[index].center.spans, probe.place).is_some()
        };
        for (index, candidate) in probes.pool.iter().enumerate() {
            let is_own = |probe: &&Probe| {
                covers(index, probe)
                    && probes.chosen.iter().all(|&other| other == index || !covers(other, probe))
            };
            let worth = probes.all.iter().filter(is_own).map(|probe| u64::from(probe.weight));
            assert_eq!(probes.worth(candidate), worth.sum());
        }
        for (number, probe) in probes.all.iter().enumerate() {
            assert!(
                probes.coverers(number).eq((0..probes.pool.len()).filter(|&it| covers(it, probe)))
            );
        }
    }
}
