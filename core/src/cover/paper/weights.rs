//! The weights of the sets, stored by runs of equal ones so that memory does not follow their number.

use std::ops::Range;

use fastrand::Rng;

use crate::{Control, Result};

/// The sets of one start with these ends.
#[derive(Debug, Clone)]
pub(super) struct Run {
    pub start: usize,
    pub ends: Range<usize>,
}

/// The weight of the sets from the end of the step before up to `end`.
#[derive(Clone, Copy)]
struct Step {
    end: usize,
    weight: f64,
}

pub(super) struct Weights {
    /// For each start.
    rows: Vec<Vec<Step>>,
    claim: Control,
}

impl Weights {
    /// A weight of 1 for each of `all`, which has one run for each start.
    pub fn new(all: &[Run], control: &Control) -> Self {
        let row = |run: &Run| vec![Step { end: run.ends.end, weight: 1.0 }];
        Self { rows: all.iter().map(row).collect(), claim: control.scoped() }
    }

    /// `runs` cut into those of equal weights, each with that weight.
    fn even_runs<'a>(&'a self, runs: &'a [Run]) -> impl Iterator<Item = (Run, f64)> + 'a {
        runs.iter().flat_map(|Run { start, ends }| {
            let (row, mut from) = (&self.rows[*start], ends.start);
            let steps = &row[row.partition_point(|step| step.end <= from)..];
            steps.iter().map_while(move |step| {
                let part = from..step.end.min(ends.end);
                from = part.end;
                (!part.is_empty()).then_some((Run { start: *start, ends: part }, step.weight))
            })
        })
    }

    pub fn sum(&self, runs: &[Run]) -> f64 {
        self.even_runs(runs).map(|(run, weight)| run.ends.len() as f64 * weight).sum()
    }

    /// Multiplies the weights of `runs`, which must not overlap, by `factor`.
    pub fn multiply(&mut self, runs: &[Run], factor: f64) -> Result<()> {
        for Run { start, ends } in runs {
            let row = &mut self.rows[*start];
            let known = row.capacity();
            let [first, last] = [ends.start, ends.end].map(|end| {
                let index = row.partition_point(|step| step.end < end);
                if row[index].end != end {
                    row.insert(index, Step { end, ..row[index] });
                }
                index
            });
            row[first + 1..=last].iter_mut().for_each(|step| step.weight *= factor);
            if row.capacity() > known {
                self.claim.claim((row.capacity() - known) * size_of::<Step>())?;
            }
        }
        Ok(())
    }

    /// The distinct sets among `count` independent draws by weight from `runs`, which weigh `sum`.
    pub fn draw(&self, runs: &[Run], sum: f64, count: usize, rng: &mut Rng) -> Vec<(usize, usize)> {
        let mut draws: Vec<f64> = (0..count).map(|_| rng.f64() * sum).collect();
        draws.sort_by(|a, b| b.total_cmp(a));
        let (mut sets, mut passed) = (Vec::new(), 0.0);
        for (Run { start, ends }, weight) in self.even_runs(runs) {
            let before = passed;
            passed += ends.len() as f64 * weight;
            while let Some(draw) = draws.pop_if(|draw| *draw <= passed) {
                let offset = ((draw - before) / weight) as usize;
                sets.push((start, (ends.start + offset).min(ends.end - 1)));
            }
        }
        sets.dedup();
        sets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_weigh_and_are_drawn_as_their_sets_would_be() {
        let (all, rng) = ([Run { start: 0, ends: 1..40 }], &mut Rng::with_seed(0));
        let (mut weights, mut plain) = (Weights::new(&all, &Control::default()), [1.0; 40]);
        for _ in 0..30 {
            let mut run = || [rng.usize(1..40), rng.usize(1..40)];
            let [changed, asked] = [run(), run()].map(|[a, b]| a.min(b)..a.max(b) + 1);
            weights.multiply(&[Run { start: 0, ends: changed.clone() }], 2.0).unwrap();
            plain[changed].iter_mut().for_each(|weight| *weight *= 2.0);
            let expected: f64 = plain[asked.clone()].iter().sum();
            assert_eq!(weights.sum(&[Run { start: 0, ends: asked }]), expected);
        }
        let (sum, mut drawn) = (weights.sum(&all), [0.0; 40]);
        (0..20_000).for_each(|_| drawn[weights.draw(&all, sum, 1, rng)[0].1] += 1.0 / 20_000.0);
        assert!((1..40).all(|end| (drawn[end] - plain[end] / sum).abs() < 0.01));
    }
}
