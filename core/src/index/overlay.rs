//! Several sets of spans laid over each other, as a finite set system.

use std::ops::Range;

use rayon::prelude::*;

use super::{LazyGreedy, Taken};
use crate::geometry::{Span, merge};
use crate::{Control, Result};

/// The axes cut at the end of every span. The spans between the cuts are their *cells*.
pub(crate) struct Overlay {
    cuts: Vec<Cut>,
    /// The cells of each set, as runs.
    sets: Vec<Vec<Range<u32>>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cut {
    axis: usize,
    /// Places are never negative, so their bits sort as they do.
    place_bits: u64,
}

impl Overlay {
    /// The bytes that an overlay and its answers take for each span.
    pub const SPAN_BYTES: usize = 80;

    /// Lays out `count` sets, where `spans` gives those of one set, in order and each with its axis.
    pub fn new<Spans: Iterator<Item = (usize, Span)>>(
        count: usize,
        spans: impl Fn(usize) -> Spans + Sync,
        control: &Control,
    ) -> Result<Self> {
        let ends = |(axis, span): (usize, Span)| {
            [span.start, span.end].map(|place| Cut { axis, place_bits: place.to_bits() })
        };
        let mut cuts: Vec<_> = (0..count).flat_map(&spans).flat_map(ends).collect();
        control.check()?;
        cuts.par_sort_unstable();
        cuts.dedup();
        let cells = |set: usize| {
            control.check()?;
            let mut cells: Vec<Range<u32>> = Vec::new();
            for ends in spans(set).map(ends) {
                let [start, end] = ends.map(|end| cuts.partition_point(|&cut| cut < end) as u32);
                match cells.last_mut() {
                    Some(last) if start <= last.end => last.end = last.end.max(end),
                    _ => cells.push(start..end),
                }
            }
            Ok(cells)
        };
        Ok(Self { sets: control.map(0..count, cells)?, cuts })
    }

    fn cells(&self, set: usize) -> impl Iterator<Item = usize> + '_ {
        self.sets[set].iter().flat_map(|cells| cells.start as usize..cells.end as usize)
    }

    fn span(&self, cell: usize) -> Span {
        Span {
            start: f64::from_bits(self.cuts[cell].place_bits),
            end: f64::from_bits(self.cuts[cell + 1].place_bits),
        }
    }

    /// The sets among `among`, each next one adding the most `mass`, with what it adds.
    pub fn rank(
        &self,
        among: &[usize],
        mass: impl Fn(usize, Span) -> f64,
        control: &Control,
    ) -> Result<Vec<Taken>> {
        let mut masses: Vec<f64> = (1..self.cuts.len())
            .map(|next| mass(self.cuts[next - 1].axis, self.span(next - 1)))
            .collect();
        let mut queue = LazyGreedy::new(among.iter().copied());
        let mut ranked = Vec::with_capacity(among.len());
        let gain = |set: usize, masses: &[f64]| {
            Some(self.cells(set).fold(0.0, |sum, cell| sum + masses[cell].max(0.0)))
        };
        while let Some(taken) = queue.take_best(|set| gain(set, &masses), control)? {
            self.cells(taken.candidate).for_each(|cell| masses[cell] = 0.0);
            ranked.push(taken);
        }
        Ok(ranked)
    }

    /// Drops from `ranked`, last first, every set whose cells the remaining ones cover.
    pub fn prune(&self, mut ranked: Vec<usize>, control: &Control) -> Result<Vec<usize>> {
        let mut depths = vec![0_u32; self.cuts.len()];
        for &set in &ranked {
            control.check()?;
            self.cells(set).for_each(|cell| depths[cell] += 1);
        }
        let mut needed = vec![true; self.sets.len()];
        for &set in ranked.iter().rev() {
            control.check()?;
            if self.cells(set).all(|cell| depths[cell] > 1) {
                self.cells(set).for_each(|cell| depths[cell] -= 1);
                needed[set] = false;
            }
        }
        ranked.retain(|&set| needed[set]);
        Ok(ranked)
    }

    /// Gives each cell to the first set in `ranked` that holds it. Returns each one's share.
    pub fn divide(&self, ranked: &[usize], control: &Control) -> Result<Vec<Vec<Span>>> {
        let mut taken = vec![false; self.cuts.len()];
        let share = |&set: &usize| {
            control.check()?;
            let free = self.cells(set).filter(|&cell| !std::mem::replace(&mut taken[cell], true));
            let mut spans = free.map(|cell| self.span(cell)).collect();
            merge(&mut spans);
            Ok(spans)
        };
        ranked.iter().map(share).collect()
    }
}
