//! Finding runs of false fixes that are too long to pass for spikes.
//!
//! The fixes of such a run agree with each other, so the heaviest chain goes over to them and back. What gives
//! them away is the way back: the track after the run agrees with the track before it.

use std::ops::Range;

use super::spikes::{Judged, LOOKAHEAD};
use super::{Fix, TripRules};

/// The first and the last run may go on out of sight. With this many positions they count, kept or not.
const FEWEST_AT_AN_END: usize = 3;

/// Fixes in a row that agree, apart from spikes.
struct Run {
    fixes: Range<usize>,
    /// How much speaks for it: its positions, without repeats and spikes.
    weight: usize,
}

/// Whether each fix is in a false run. If `is_tied`, the first is known to be good.
pub(super) fn false_runs(judged: &[Judged], is_tied: bool, rules: &TripRules) -> Vec<bool> {
    let mut is_false = vec![false; judged.len()];
    let mut runs = runs(judged, is_tied, rules);
    let fixes = |run: &Run| &judged[run.fixes.clone()];
    loop {
        let pairs = (0..runs.len()).flat_map(|to| (1..to).map(move |away| (away - 1, to)));
        let excursions = pairs.filter_map(|(from, to)| {
            let weight: usize = runs[from + 1..to].iter().map(|run| run.weight).sum();
            let out = Jump { before: fixes(&runs[from]), after: fixes(&runs[from + 1]) };
            let back = Jump { before: fixes(&runs[to - 1]), after: fixes(&runs[to]) };
            let is_excursion = weight < runs[from].weight + runs[to].weight
                && rules.agree(out.start(), back.end())
                && back.undoes(&out)
                && (weight == 1 || !out.may_be_lag(rules) || !back.may_be_lag(rules));
            is_excursion.then_some((weight, from, to))
        });
        // The lightest goes first: a true run between two false ones looks like an excursion too.
        let Some((_, from, to)) = excursions.min() else { return is_false };
        is_false[runs[from].fixes.end..runs[to].fixes.start].fill(true);
        runs[from].fixes.end = runs[to].fixes.end;
        runs[from].weight += runs[to].weight;
        runs.drain(from + 1..=to);
    }
}

/// The runs from which the heaviest chain takes fixes. Each disagrees with the next.
fn runs(judged: &[Judged], is_tied: bool, rules: &TripRules) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();
    let mut end = 0;
    for row in judged.chunk_by(|a, b| rules.agree(&a.fix, &b.fix)) {
        let start = end;
        end += row.len();
        let mut weight = row.chunk_by(|a, b| a.fix.repeats(&b.fix)).count();
        let is_at_an_end = (start == 0 || end == judged.len()) && weight >= FEWEST_AT_AN_END;
        if !is_at_an_end && !row.iter().any(|judged| judged.verdict.is_kept()) {
            continue;
        }
        if is_tied && start == 0 {
            weight += LOOKAHEAD;
        }
        match runs.last_mut() {
            Some(run) if rules.agree(&judged[run.fixes.end - 1].fix, &row[0].fix) => {
                run.fixes.end = end;
                run.weight += weight;
            }
            _ => runs.push(Run { fixes: start..end, weight }),
        }
    }
    runs
}

/// From the last fix of one run to the first of the next.
struct Jump<'a> {
    before: &'a [Judged],
    after: &'a [Judged],
}

impl Jump<'_> {
    fn start(&self) -> &Fix {
        &self.before[self.before.len() - 1].fix
    }

    fn end(&self) -> &Fix {
        &self.after[0].fix
    }

    /// Whether the two go in opposite directions.
    fn undoes(&self, other: &Self) -> bool {
        let step = |jump: &Self, axis: usize| jump.end().point[axis] - jump.start().point[axis];
        (0..3).map(|axis| step(self, axis) * step(other, axis)).sum::<f64>() < 0.0
    }

    /// Whether a fix that came late, or a position that froze as in a tunnel, would explain it.
    fn may_be_lag(&self, rules: &TripRules) -> bool {
        let positions = self.before.chunk_by(|a, b| a.fix.repeats(&b.fix));
        let mut arrivals = positions.rev().take(2).map(|repeats| &repeats[0].fix);
        arrivals.any(|from| self.after.iter().take(2).any(|to| rules.agree(from, &to.fix)))
    }
}
