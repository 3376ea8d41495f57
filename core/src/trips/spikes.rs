//! Keeping the most fixes that agree with each other.
//!
//! Two fixes agree if `max_speed` gets from one to the other. That carries over along a row of fixes, so
//! the best set is a heaviest chain, which dynamic programming finds. A fix is settled once enough later
//! ones have been seen.

use serde::{Deserialize, Serialize};

use super::false_runs::false_runs;
use super::{Fix, Reason, TripRules};

/// The later fixes that are seen, at least, before one is settled.
pub(super) const LOOKAHEAD: usize = 128;

/// What a fix adds to a chain.
const WEIGHT: i64 = 64;
/// A receiver that is stuck repeats itself, so a repeated position counts for less...
const REPEAT_DISCOUNT: i64 = WEIGHT / 2;
/// ...and the origin of a map, which one without a lock reports, for next to nothing.
const ORIGIN_WEIGHT: i64 = 2;
/// What it costs a chain to go on from a fix that disagrees. A track may really jump, as on a ferry.
const JUMP_COST: i64 = 8 * WEIGHT;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Spikes {
    /// The last fix that was kept, since the last silence.
    settled: Option<Fix>,
    undecided: Vec<Fix>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Judged {
    pub fix: Fix,
    pub verdict: Verdict,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Verdict {
    Kept,
    /// Kept, although it disagrees with the fix that was kept before it.
    Jumped,
    Dropped(Reason),
}

impl Verdict {
    pub fn is_kept(self) -> bool {
        !matches!(self, Self::Dropped(_))
    }
}

/// The best chain that ends at one fix.
#[derive(Clone, Copy)]
struct Chain {
    weight: i64,
    /// The shorter of two chains wins a tie, since a spike is a detour.
    length: f64,
    before: Option<usize>,
    has_jumped: bool,
}

impl Chain {
    fn beats(&self, other: &Self) -> bool {
        (self.weight, -self.length) > (other.weight, -other.length)
    }
}

impl Spikes {
    /// Takes the next fix, and returns those that are now settled.
    pub fn push(&mut self, fix: Fix, rules: &TripRules) -> Vec<Judged> {
        let mut judged = Vec::new();
        match self.undecided.last() {
            Some(last) if fix.time - last.time > rules.max_gap => judged = self.finish(rules),
            Some(last) if last.time == fix.time && last.repeats(&fix) => return judged,
            // Without a speed, nothing speaks for a later fix of the same time.
            Some(last) if last.time == fix.time && rules.max_speed.is_none() => {
                return vec![Judged { fix, verdict: Verdict::Dropped(Reason::SameTime) }];
            }
            _ if self.undecided.len() == 2 * LOOKAHEAD => judged = self.settle(LOOKAHEAD, rules),
            _ => {}
        }
        self.undecided.push(fix);
        judged
    }

    pub fn finish(&mut self, rules: &TripRules) -> Vec<Judged> {
        let judged = self.settle(self.undecided.len(), rules);
        self.settled = None;
        judged
    }

    /// Decides on the first `count` fixes, at least.
    fn settle(&mut self, count: usize, rules: &TripRules) -> Vec<Judged> {
        if rules.max_speed.is_none() || count == 0 {
            let kept = |fix| Judged { fix, verdict: Verdict::Kept };
            return self.undecided.drain(..count).map(kept).collect();
        }
        let is_tied = self.settled.is_some();
        let fixes: Vec<Fix> = self.settled.iter().chain(&self.undecided).copied().collect();
        let mut judged = judge(&fixes, is_tied, rules);
        judged.drain(..usize::from(is_tied));
        // A false run is settled whole. Its rest would agree with the last good fix, once that is long ago.
        let is_false = |judged: &&Judged| judged.verdict == Verdict::Dropped(Reason::FalseRun);
        let count = count + judged[count - 1..].iter().take_while(is_false).skip(1).count();
        judged.truncate(count);
        let last_kept = judged.iter().rfind(|judged| judged.verdict.is_kept());
        self.settled = last_kept.map(|last| last.fix).or(self.settled);
        self.undecided.drain(..count);
        judged
    }
}

/// The verdict on each of `fixes`. If `is_tied`, the first is known to be good.
fn judge(fixes: &[Fix], is_tied: bool, rules: &TripRules) -> Vec<Judged> {
    let mut judged = best_chain(fixes, is_tied, rules);
    let is_false = false_runs(&judged, is_tied, rules);
    if is_false.contains(&true) {
        let rest: Vec<usize> = (0..fixes.len()).filter(|&index| !is_false[index]).collect();
        let true_fixes: Vec<Fix> = rest.iter().map(|&index| fixes[index]).collect();
        judged.iter_mut().for_each(|judged| judged.verdict = Verdict::Dropped(Reason::FalseRun));
        for (index, again) in rest.into_iter().zip(best_chain(&true_fixes, is_tied, rules)) {
            judged[index] = again;
        }
    }
    for twins in judged.chunk_by_mut(|a, b| a.fix.time == b.fix.time) {
        if twins.iter().any(|twin| twin.verdict.is_kept()) {
            for loser in twins.iter_mut().filter(|twin| !twin.verdict.is_kept()) {
                loser.verdict = Verdict::Dropped(Reason::SameTime);
            }
        }
    }
    judged
}

/// Keeps the heaviest chain, and takes all other fixes for too fast.
fn best_chain(fixes: &[Fix], is_tied: bool, rules: &TripRules) -> Vec<Judged> {
    let (chains, best) = chains(fixes, is_tied, rules);
    let dropped = |&fix| Judged { fix, verdict: Verdict::Dropped(Reason::TooFast) };
    let mut judged: Vec<Judged> = fixes.iter().map(dropped).collect();
    for index in std::iter::successors(Some(best), |&index| chains[index].before) {
        judged[index].verdict =
            if chains[index].has_jumped { Verdict::Jumped } else { Verdict::Kept };
    }
    judged
}

/// The best chain to each of `fixes`, and the end of the best of all. If `is_tied`, they start at the first.
fn chains(fixes: &[Fix], is_tied: bool, rules: &TripRules) -> (Vec<Chain>, usize) {
    let mut chains: Vec<Chain> = Vec::with_capacity(fixes.len());
    // For each fix, the end of the best chain up to there. And the same for the earlier times.
    let (mut leaders, mut earlier_leader) = (Vec::<usize>::with_capacity(fixes.len()), None);
    for (index, fix) in fixes.iter().enumerate() {
        let is_first_of_its_time = index == 0 || fixes[index - 1].time < fix.time;
        if is_first_of_its_time {
            earlier_leader = leaders.last().copied();
        }
        let full = if (fix.x, fix.y) == (0.0, 0.0) { ORIGIN_WEIGHT } else { WEIGHT }
            - i64::from(!is_first_of_its_time);
        let weight = if is_tied && index > 0 { i64::MIN / 2 } else { full };
        let mut best = Chain { weight, length: 0.0, before: None, has_jumped: false };
        if let Some(leader) = earlier_leader {
            let Chain { weight, length, .. } = chains[leader];
            let weight = weight + full - JUMP_COST;
            let jump = Chain { weight, length, before: Some(leader), has_jumped: true };
            best = if jump.beats(&best) { jump } else { best };
        }
        for before in (0..index).rev() {
            if chains[leaders[before]].weight + full < best.weight {
                break;
            }
            if rules.agree(&fixes[before], fix) {
                let distance = fixes[before].distance(fix);
                let added = if distance > 0.0 { full } else { (full - REPEAT_DISCOUNT).max(1) };
                let Chain { weight, length, .. } = chains[before];
                let (weight, length) = (weight + added, length + distance);
                let chain = Chain { weight, length, before: Some(before), has_jumped: false };
                best = if chain.beats(&best) { chain } else { best };
            }
        }
        let leader = leaders.last().copied().filter(|&leader| !best.beats(&chains[leader]));
        leaders.push(leader.unwrap_or(index));
        chains.push(best);
    }
    (chains, leaders[fixes.len() - 1])
}
