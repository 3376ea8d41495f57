//! Who took over from a retired center.

use std::collections::BTreeMap;

use super::Refresh;
use super::roster::Roster;
use super::table::Member;
use crate::geometry::{Odometer, Span};
use crate::index::{DEFAULT_MIN_LENGTH, Network, StretchRules};
use crate::{Error, Result};

/// A center that took less than this share only touches the old one at an end or a crossing.
const LEAST_SHARE: f64 = 0.1;

/// By the ids of the retired centers: the length of their traffic, and what each center took of it.
#[derive(Default)]
pub(super) struct Successors(BTreeMap<i32, (f64, BTreeMap<i32, f64>)>);

impl Successors {
    /// Notes which steps of a trajectory now lie where it followed a center that is dropped.
    pub fn follow(&mut self, before: &[Member], after: &[Member], roster: &Roster) {
        let is_dropped = |old: &&Member| {
            roster.index_of(old.center_id).is_some_and(|index| roster[index].is_dropped)
        };
        let fractions =
            |member: &Member| Span { start: member.fractions[0], end: member.fractions[1] };
        for old in before.iter().filter(is_dropped).filter(|old| old.length > 0.0) {
            let (traffic, taken) = self.0.entry(old.center_id).or_default();
            *traffic += old.length;
            for new in after.iter().filter(|new| new.step.is_some()) {
                let share = fractions(old).meet(fractions(new)).length() / fractions(old).length();
                if share > 0.0 {
                    *taken.entry(new.center_id).or_default() += share * old.length;
                }
            }
        }
    }

    pub fn shares(&self, roster: &Roster) -> Vec<([i32; 2], f64)> {
        let shares = self.0.iter().flat_map(|(&old, (traffic, taken))| {
            taken.iter().map(move |(&new, length)| ([old, new], (length / traffic).min(1.0)))
        });
        let is_live = |id: i32| roster.index_of(id).is_some_and(|index| !roster[index].is_dropped);
        shares.filter(|&([_, new], share)| share >= LEAST_SHARE && is_live(new)).collect()
    }
}

impl Refresh<'_> {
    /// Where no trajectory of a `retired` center follows another, its own line stands for its traffic.
    pub(super) fn guess_successors(
        &self,
        retired: &[(usize, i32)],
        successors: &mut Successors,
    ) -> Result<()> {
        let unknown: Vec<_> = retired
            .iter()
            .filter(|center| successors.0.get(&center.1).is_none_or(|known| known.1.is_empty()))
            .collect();
        if unknown.is_empty() {
            return Ok(());
        }
        // Two centers of the same traffic may lie on either side of it.
        let own = self.rules();
        let rules = StretchRules {
            delta: 2.0 * own.delta,
            min_length: DEFAULT_MIN_LENGTH * own.delta,
            ..own
        };
        // The lists are sized for matching. Stretches take more, so a list that does not fit is halved.
        let mut lists = self.lists(self.roster.live_new())?;
        while let Some(mut list) = lists.pop() {
            match self.shares_along(&unknown, &list, rules) {
                Err(Error::OverBudget { .. }) if list.len() > 1 => {
                    lists.push(list.split_off(list.len() / 2));
                    lists.push(list);
                }
                shares => {
                    for ([old, new], share) in shares? {
                        let (traffic, taken) = successors.0.entry(old).or_default();
                        *traffic = 1.0;
                        *taken.entry(new).or_default() += share;
                    }
                }
            }
        }
        Ok(())
    }

    /// For each stretch of a `retired` center along one of `list`: their ids, and its share of the former.
    fn shares_along(
        &self,
        retired: &[&(usize, i32)],
        list: &[usize],
        rules: StretchRules,
    ) -> Result<Vec<([i32; 2], f64)>> {
        let (control, mut shares) = (&self.control.scoped(), Vec::new());
        let network = Network::new(self.roster.lines(list.iter().copied()), rules, control)?;
        for &&(index, id) in retired {
            let (line, control) = (&self.roster[index].line, &control.scoped());
            let odometer = Odometer::new(line, rules.metric, control)?;
            for stretch in network.stretches(line, control)? {
                let [start, end] = odometer.fractions(stretch.span.start, stretch.span.end);
                let successor = self.roster[list[stretch.route]].id.unwrap_or_default();
                shares.push(([id, successor], end - start));
            }
        }
        Ok(shares)
    }
}
