//! Keeping the most fixes that agree with each other.
//!
//! Two fixes agree if `max_speed` gets from one to the other. That carries over along a row of fixes, so
//! the best set is a heaviest chain, which dynamic programming finds. A fix is settled once enough later
//! ones have been seen.

use serde::{Deserialize, Serialize};

use super::{Fix, TripRules};

/// The later fixes that are seen, at least, before one is settled.
const LOOKAHEAD: usize = 128;

/// What a fix adds to a chain.
const WEIGHT: i64 = 64;
/// A receiver that is stuck repeats itself, so a repeated position counts for less...
const REPEAT_DISCOUNT: i64 = WEIGHT / 2;
/// ...and (0, 0), which one without a lock reports, for next to nothing.
const ORIGIN_WEIGHT: i64 = 2;
/// What it costs a chain to go on from a fix that disagrees. A track may really jump, as on a ferry.
const JUMP_COST: i64 = 8 * WEIGHT;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Spikes {
    /// The last fix that was kept, since the last silence.
    settled: Option<Fix>,
    undecided: Vec<Fix>,
}

pub(super) struct Kept {
    pub fix: Fix,
    /// Whether it disagrees with the fix that was kept before it.
    pub has_jumped: bool,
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
    /// Takes the next fix, and returns those that are now known to be good.
    pub fn push(&mut self, fix: Fix, rules: &TripRules) -> Vec<Kept> {
        let mut kept = Vec::new();
        match self.undecided.last() {
            Some(last) if fix.time - last.time > rules.max_gap => kept = self.finish(rules),
            // Without a speed, nothing speaks for a later fix of the same time.
            Some(last) if last.time == fix.time && (rules.max_speed.is_none() || *last == fix) => {
                return kept;
            }
            _ if self.undecided.len() == 2 * LOOKAHEAD => kept = self.settle(LOOKAHEAD, rules),
            _ => {}
        }
        self.undecided.push(fix);
        kept
    }

    pub fn finish(&mut self, rules: &TripRules) -> Vec<Kept> {
        let kept = self.settle(self.undecided.len(), rules);
        self.settled = None;
        kept
    }

    /// Decides on the first `count` fixes.
    fn settle(&mut self, count: usize, rules: &TripRules) -> Vec<Kept> {
        let Some(speed) = rules.max_speed.filter(|_| count > 0) else {
            return self
                .undecided
                .drain(..count)
                .map(|fix| Kept { fix, has_jumped: false })
                .collect();
        };
        let first = usize::from(self.settled.is_some());
        let fixes: Vec<Fix> = self.settled.iter().chain(&self.undecided).copied().collect();
        let (chains, best) = chains(&fixes, self.settled.is_some(), speed);
        let mut kept: Vec<Kept> = std::iter::successors(Some(best), |&index| chains[index].before)
            .filter(|index| (first..first + count).contains(index))
            .map(|index| Kept { fix: fixes[index], has_jumped: chains[index].has_jumped })
            .collect();
        kept.reverse();
        self.settled = kept.last().map(|last| last.fix).or(self.settled);
        self.undecided.drain(..count);
        kept
    }
}

/// The best chain to each of `fixes`, and the end of the best of all. If `is_tied`, they start at the first.
fn chains(fixes: &[Fix], is_tied: bool, speed: f64) -> (Vec<Chain>, usize) {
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
            let (distance, seconds) = (fixes[before].distance(fix), fix.time - fixes[before].time);
            if seconds > 0.0 && distance <= speed * seconds {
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
