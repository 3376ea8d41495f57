//! A region's set cover problem in small: weighted places, and the candidates that cover each.

use super::problem::Center;
use crate::geometry::containing;

/// The probes that a region keeps. More remember more hard places, and slow every step.
const CAPACITY: usize = 1024;

/// A set of probes.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bits([u64; CAPACITY / 64]);

impl Bits {
    #[inline]
    pub fn has(&self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }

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

#[derive(Debug, Clone, Copy)]
pub(super) struct Probe {
    pub place: f64,
    pub weight: u32,
    /// The chosen candidates that cover it.
    depth: u32,
}

pub(super) struct Candidate<const D: usize> {
    pub center: Center<D>,
    pub covers: Bits,
    pub is_chosen: bool,
    /// The step at which it last entered or left the cover.
    pub touched: u64,
}

#[derive(Default)]
pub(super) struct Probes<const D: usize> {
    pub all: Vec<Probe>,
    pub pool: Vec<Candidate<D>>,
    pub chosen: Vec<usize>,
    pub uncovered: Bits,
    pub covered_once: Bits,
}

impl<const D: usize> Probes<D> {
    /// Adds a probe at `place`, in place of the least useful one if there is no room.
    pub fn add(&mut self, place: f64, weight: u32) {
        let usefulness = |index: &usize| (self.all[*index].depth < 2, self.all[*index].weight);
        let full =
            (self.all.len() == CAPACITY).then(|| (0..CAPACITY).min_by_key(usefulness)).flatten();
        let index = full.unwrap_or(self.all.len());
        let mut depth = 0;
        for candidate in &mut self.pool {
            let covers = containing(&candidate.center.spans, place).is_some();
            candidate.covers.set(index, covers);
            depth += u32::from(covers && candidate.is_chosen);
        }
        let probe = Probe { place, weight, depth };
        if full.is_some() {
            self.all[index] = probe
        } else {
            self.all.push(probe)
        }
        self.classify(index);
    }

    fn classify(&mut self, index: usize) {
        self.uncovered.set(index, self.all[index].depth == 0);
        self.covered_once.set(index, self.all[index].depth == 1);
    }

    /// `center` as a candidate that is not in the pool yet.
    pub fn candidate(&self, center: Center<D>) -> Candidate<D> {
        let mut covers = Bits::default();
        for (index, probe) in self.all.iter().enumerate() {
            covers.set(index, containing(&center.spans, probe.place).is_some());
        }
        Candidate { center, covers, is_chosen: false, touched: 0 }
    }

    /// Puts `candidate` in the pool, in place of the longest unused one if that holds `limit`.
    pub fn admit(&mut self, candidate: Candidate<D>, limit: usize) -> usize {
        let spare = (0..self.pool.len())
            .filter(|&index| self.pool.len() >= limit && !self.pool[index].is_chosen);
        if let Some(index) = spare.min_by_key(|&index| self.pool[index].touched) {
            self.pool[index] = candidate;
            return index;
        }
        self.pool.push(candidate);
        self.pool.len() - 1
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
            if is_chosen {
                self.all[probe].depth += 1
            } else {
                self.all[probe].depth -= 1
            }
            self.classify(probe);
        });
    }

    /// The weight that the cover gains by taking `candidate`, or loses by dropping it.
    #[inline]
    pub fn worth(&self, candidate: &Candidate<D>) -> u64 {
        let (mut worth, at_stake) =
            (0, if candidate.is_chosen { &self.covered_once } else { &self.uncovered });
        candidate
            .covers
            .for_each_common(at_stake, |probe| worth += u64::from(self.all[probe].weight));
        worth
    }
}
