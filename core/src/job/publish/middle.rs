//! The values around a median, from which that follows exactly while others come and go.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::job::store::pack::{pack_as, unpack_as};

/// A middle in another layout is not read, but made anew.
const LAYOUT: u8 = 1;
/// While the values double, their median wanders by about half the square root of their number in rank. A
/// middle reaches twice as far to each side, and this many further.
const LEAST_REACH: u64 = 8;

/// Equal values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Run {
    value: i64,
    count: u64,
}

/// All values from some lowest to some highest, and the numbers of the others.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Middle {
    below: u64,
    runs: Vec<Run>,
    above: u64,
}

/// The middle no longer holds the median, and must be made anew from all values.
#[derive(Debug, PartialEq, Eq)]
pub struct Lost;

/// The lowest and highest rank that the middle of `count` values is to hold.
fn kept_ranks(count: u64) -> [u64; 2] {
    let reach = LEAST_REACH + count.isqrt();
    [(count / 2).saturating_sub(reach), count / 2 + reach]
}

impl Middle {
    /// Of `count` values in ascending order.
    pub fn of(sorted: impl Iterator<Item = Result<i64>>, count: usize) -> Result<Self> {
        let [lowest, highest] = kept_ranks(count as u64);
        let mut middle = Self::default();
        for (value, rank) in sorted.zip(0..) {
            let value = value?;
            match middle.runs.last_mut() {
                Some(run) if run.value == value => run.count += 1,
                _ if rank > highest => {
                    middle.above = count as u64 - rank;
                    break;
                }
                _ => {
                    if rank <= lowest {
                        middle.below = rank;
                        middle.runs.clear();
                    }
                    middle.runs.push(Run { value, count: 1 });
                }
            }
        }
        Ok(middle)
    }

    /// The memory that the middle of this many values takes, with its bytes.
    pub fn bytes_for(count: usize) -> usize {
        let [lowest, highest] = kept_ranks(count as u64);
        size_of::<Self>() + 2 * size_of::<Run>() * count.min((highest - lowest) as usize)
    }

    pub fn add(&mut self, value: i64) -> std::result::Result<(), Lost> {
        match self.runs.binary_search_by_key(&value, |run| run.value) {
            Ok(index) => self.runs[index].count += 1,
            Err(_) if self.runs.is_empty() && self.count() > 0 => return Err(Lost),
            Err(0) if self.below > 0 => self.below += 1,
            Err(index) if index == self.runs.len() && self.above > 0 => self.above += 1,
            Err(index) => self.runs.insert(index, Run { value, count: 1 }),
        }
        Ok(())
    }

    pub fn remove(&mut self, value: i64) -> std::result::Result<(), Lost> {
        match self.runs.binary_search_by_key(&value, |run| run.value) {
            Ok(index) if self.runs[index].count > 1 => self.runs[index].count -= 1,
            Ok(index) => drop(self.runs.remove(index)),
            Err(_) if self.runs.is_empty() => return Err(Lost),
            Err(0) if self.below > 0 => self.below -= 1,
            Err(index) if index == self.runs.len() && self.above > 0 => self.above -= 1,
            Err(_) => return Err(Lost),
        }
        Ok(())
    }

    /// The median of all values, if there are any.
    pub fn median(&self) -> std::result::Result<Option<f64>, Lost> {
        let Some(last) = self.count().checked_sub(1) else { return Ok(None) };
        let (lower, upper) = (self.value_at(last / 2)?, self.value_at(last.div_ceil(2))?);
        Ok(Some((lower as f64 + upper as f64) / 2.0))
    }

    /// Lets go of the values that are further from the median than is needed.
    pub fn trim(&mut self) {
        let [lowest, highest] = kept_ranks(self.count());
        let mut rank = self.below;
        self.runs.retain(|run| {
            let first = rank;
            rank += run.count;
            self.below += if rank <= lowest { run.count } else { 0 };
            self.above += if first > highest { run.count } else { 0 };
            rank > lowest && first <= highest
        });
    }

    /// Neighbours differ little, so each value is stored as its step from the one before.
    pub fn into_bytes(mut self) -> Vec<u8> {
        let mut before = 0;
        for run in &mut self.runs {
            (run.value, before) = (run.value.wrapping_sub(before), run.value);
        }
        pack_as(LAYOUT, &self)
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut middle: Self = unpack_as(LAYOUT, bytes)?;
        let mut before = 0_i64;
        for run in &mut middle.runs {
            before = before.wrapping_add(run.value);
            run.value = before;
        }
        Some(middle)
    }

    fn count(&self) -> u64 {
        self.below + self.runs.iter().map(|run| run.count).sum::<u64>() + self.above
    }

    fn value_at(&self, rank: u64) -> std::result::Result<i64, Lost> {
        let mut to_pass = rank.checked_sub(self.below).ok_or(Lost)?;
        for run in &self.runs {
            match to_pass.checked_sub(run.count) {
                Some(rest) => to_pass = rest,
                None => return Ok(run.value),
            }
        }
        Err(Lost)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn middle_of(sorted: &[i64]) -> Middle {
        Middle::of(sorted.iter().copied().map(Ok), sorted.len()).unwrap()
    }

    /// Adds and removes values, and checks each night's median. Returns how often the middle was lost.
    fn losses(rng: &mut Rng, removed_share: f64, draw: impl Fn(&mut Rng, i64) -> i64) -> usize {
        let (mut values, mut middle, mut losses) = (Vec::new(), Middle::default(), 0);
        for night in 0..300 {
            let mut outcome = Ok(());
            for _ in 0..rng.usize(..20) {
                if rng.f64() < removed_share && !values.is_empty() {
                    outcome = outcome.and(middle.remove(values.remove(rng.usize(..values.len()))));
                } else {
                    values.push(draw(rng, night));
                    outcome = outcome.and(middle.add(values[values.len() - 1]));
                }
            }
            values.sort_unstable();
            if outcome.is_err() || middle.median().is_err() {
                (middle, losses) = (middle_of(&values), losses + 1);
            }
            middle.trim();
            middle = Middle::from_bytes(&middle.into_bytes()).unwrap();
            let expected = (values.len().checked_sub(1))
                .map(|last| (values[last / 2] + values[values.len() / 2]) as f64 / 2.0);
            assert_eq!(middle.median(), Ok(expected));
            assert!(middle.runs.len() <= 2 * (LEAST_REACH as usize + values.len().isqrt()) + 1);
        }
        losses
    }

    #[test]
    fn the_median_is_exact_with_ties_removals_and_drift() {
        let rng = &mut Rng::with_seed(0);
        for removed_share in [0.0, 0.3, 0.5, 0.6] {
            losses(rng, removed_share, |rng, _| rng.i64(..) % 3);
            losses(rng, removed_share, |rng, _| rng.i64(-200..200));
            losses(rng, removed_share, |rng, night| 10 * night + rng.i64(0..50));
        }
    }

    #[test]
    fn steady_values_are_seldom_read_again_and_drifting_ones_are() {
        let rng = &mut Rng::with_seed(1);
        assert!(losses(rng, 0.1, |rng, _| rng.i64(0..1_000_000)) <= 5);
        assert!(losses(rng, 0.1, |rng, night| 100 * night + rng.i64(0..100)) > 5);
    }
}
