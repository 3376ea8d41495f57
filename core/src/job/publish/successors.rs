//! Who took over from a retired center.

use std::collections::BTreeMap;

use crate::geometry::{Odometer, Span};
use crate::index::{DEFAULT_MIN_LENGTH, Network, StretchRules};
use crate::job::Member;
use crate::job::centers::Centers;
use crate::job::context::Context;
use crate::{Error, Result};

/// A center that took less than this share only touches the old one at an end or a crossing.
const LEAST_SHARE: f64 = 0.1;

/// What became of the traffic of one retired center.
#[derive(Default)]
struct Traffic {
    whole: f64,
    /// How much of it each center took, by id.
    taken: BTreeMap<i32, f64>,
}

/// The traffic of the retired centers, by their ids.
#[derive(Default)]
pub struct Successors(BTreeMap<i32, Traffic>);

impl Successors {
    /// Notes which steps of a trajectory now lie where it followed a center that is dropped.
    pub fn follow(&mut self, before: &[Member], after: &[Member], centers: &Centers) {
        let is_dropped = |old: &&Member| {
            centers.index_of(old.center_id).is_some_and(|center| !centers.is_live(center))
        };
        let fractions =
            |member: &Member| Span { start: member.fractions[0], end: member.fractions[1] };
        for old in before.iter().filter(is_dropped).filter(|old| old.length > 0.0) {
            let traffic = self.0.entry(old.center_id).or_default();
            traffic.whole += old.length;
            for new in after.iter().filter(|new| new.step.is_some()) {
                let share = fractions(old).meet(fractions(new)).length() / fractions(old).length();
                if share > 0.0 {
                    *traffic.taken.entry(new.center_id).or_default() += share * old.length;
                }
            }
        }
    }

    /// Where no trajectory of a `retired` center follows another, its own line stands for its traffic.
    pub fn guess_the_unknown(
        &mut self,
        context: &Context,
        centers: &Centers,
        retired: &[usize],
    ) -> Result<()> {
        let is_unknown = |&center: &usize| {
            self.0.get(&centers.id(center)).is_none_or(|traffic| traffic.taken.is_empty())
        };
        let unknown: Vec<usize> = retired.iter().copied().filter(is_unknown).collect();
        if unknown.is_empty() {
            return Ok(());
        }
        // The lists are sized for matching. Stretches take more, so a list that does not fit is halved.
        let mut lists = centers.lists(centers.live_new(), context.budget)?;
        while let Some(mut list) = lists.pop() {
            match shares_along(context, centers, &unknown, &list) {
                Err(Error::OverBudget { .. }) if list.len() > 1 => {
                    lists.push(list.split_off(list.len() / 2));
                    lists.push(list);
                }
                shares => {
                    for ([old, new], share) in shares? {
                        let traffic = self.0.entry(old).or_default();
                        traffic.whole = 1.0;
                        *traffic.taken.entry(new).or_default() += share;
                    }
                }
            }
        }
        Ok(())
    }

    /// The ids of a retired center and a live one, and the share of the former's traffic that it took.
    pub fn shares(&self, centers: &Centers) -> Vec<([i32; 2], f64)> {
        let shares = self.0.iter().flat_map(|(&old, Traffic { whole, taken })| {
            taken.iter().map(move |(&new, length)| ([old, new], (length / whole).min(1.0)))
        });
        let is_live = |id: i32| centers.index_of(id).is_some_and(|center| centers.is_live(center));
        shares.filter(|&([_, new], share)| share >= LEAST_SHARE && is_live(new)).collect()
    }
}

/// For each stretch of a `retired` center along one of `list`: their ids, and its share of the former.
fn shares_along(
    context: &Context,
    centers: &Centers,
    retired: &[usize],
    list: &[usize],
) -> Result<Vec<([i32; 2], f64)>> {
    // Two centers of the same traffic may lie on either side of it.
    let delta = context.rules.delta;
    let rules = StretchRules {
        delta: 2.0 * delta,
        min_length: DEFAULT_MIN_LENGTH * delta,
        ..context.rules
    };
    let control = &context.control.scoped();
    let network = Network::new(centers.lines(list.iter().copied()), rules, control)?;
    let mut shares = Vec::new();
    for &old in retired {
        let (line, control) = (centers.line(old), &control.scoped());
        let odometer = Odometer::new(line, rules.metric, control)?;
        for stretch in network.stretches(line, control)? {
            let [start, end] = odometer.fractions(stretch.span.start, stretch.span.end);
            shares.push(([centers.id(old), centers.id(list[stretch.route])], end - start));
        }
    }
    Ok(shares)
}
