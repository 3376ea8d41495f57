//! Who took over from a retired center.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::geometry::{Odometer, Span};
use crate::index::{DEFAULT_MIN_LENGTH, Network, StretchRules};
use crate::job::Member;
use crate::job::centers::Centers;
use crate::job::context::Context;
use crate::job::sample::{SAMPLED_PASS_BYTES, sample_passes};
use crate::{Control, Error, Result};

/// A center that took less than this share only touches the old one at an end or a crossing.
const LEAST_SHARE: f64 = 0.1;
/// A route has an heir only if its successors together took this share. Otherwise its line has closed.
const LEAST_INHERITED: f64 = 0.5;
/// From this share on, a successor has taken all but the ends.
const WHOLE_SHARE: f64 = 0.9;
/// A rebuild keeps up to this many members of each route, in one part in so many of the budget.
const CLEARED_PASSES: usize = 64;
const CLEARED_SHARE: usize = 32;

/// What became of the traffic of one retired center.
#[derive(Default)]
struct Traffic {
    whole: f64,
    /// How much of it each center took, by id.
    taken: BTreeMap<i32, f64>,
}

/// A retired route, and the one that took most of its traffic, by their ids.
#[derive(Debug, Clone, Copy)]
pub struct Heir {
    pub old: i32,
    pub new: i32,
}

/// How well a successor stands for a retired route.
struct Claim {
    heir: Heir,
    share: f64,
    /// The logarithm of the ratio of their lengths.
    unlikeness: f64,
}

/// What becomes of the traffic of the centers that retire.
#[derive(Default)]
pub struct Successors {
    /// By the center's id.
    traffic: BTreeMap<i32, Traffic>,
    /// Members that a rebuild has deleted, by the digest of their trajectory.
    cleared: HashMap<i64, Vec<Member>>,
    /// Holds the claim for those.
    _claim: Option<Control>,
}

impl Successors {
    /// Keeps a sample of each route's members, before a rebuild deletes them.
    ///
    /// Lines alone would not tell a route's successor from another that shares its road.
    pub fn before_rebuild(context: &Context, routes: &Centers) -> Result<Self> {
        let ids: Vec<i32> = routes.live().map(|route| routes.id(route)).collect();
        let room = context.budget / CLEARED_SHARE / SAMPLED_PASS_BYTES / ids.len().max(1);
        let control = context.control.scoped();
        let samples = sample_passes(context.table, &ids, room.min(CLEARED_PASSES), &control)?;
        let mut cleared = HashMap::<i64, Vec<Member>>::new();
        for pass in samples.into_values().flatten() {
            cleared.entry(pass.digest).or_default().push(pass.member);
        }
        Ok(Self { traffic: BTreeMap::new(), cleared, _claim: Some(control) })
    }

    /// Notes which steps of the trajectory with this `digest` now lie where it followed a dropped center.
    pub fn follow(
        &mut self,
        context: &Context,
        centers: &Centers,
        digest: i64,
        before: &[Member],
        after: &[Member],
    ) {
        let cleared = self.cleared.remove(&digest).unwrap_or_default();
        let was_its_traffic = |old: &&Member| {
            // A trip may pass along a short route on a longer one's business.
            let is_own = old.step.is_some() || !context.is_route_job;
            let center = centers.index_of(old.center_id);
            is_own && old.length > 0.0 && center.is_some_and(|center| !centers.is_live(center))
        };
        let fractions =
            |member: &Member| Span { start: member.fractions[0], end: member.fractions[1] };
        for old in before.iter().chain(&cleared).filter(was_its_traffic) {
            let traffic = self.traffic.entry(old.center_id).or_default();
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
            self.traffic.get(&centers.id(center)).is_none_or(|traffic| traffic.taken.is_empty())
        };
        let unknown: Vec<usize> = retired.iter().copied().filter(is_unknown).collect();
        if unknown.is_empty() {
            return Ok(());
        }
        // The lists are sized for matching. Stretches take more, so a list that does not fit is halved.
        let mut lists = centers.lists(centers.live_new(), context.available())?;
        while let Some(mut list) = lists.pop() {
            match shares_along(context, centers, &unknown, &list) {
                Err(Error::OverBudget { .. }) if list.len() > 1 => {
                    lists.push(list.split_off(list.len() / 2));
                    lists.push(list);
                }
                shares => {
                    for ([old, new], share) in shares? {
                        let traffic = self.traffic.entry(old).or_default();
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
        let shares = self.traffic.iter().flat_map(|(&old, Traffic { whole, taken })| {
            taken.iter().map(move |(&new, length)| ([old, new], (length / whole).min(1.0)))
        });
        let is_live = |id: i32| centers.index_of(id).is_some_and(|center| centers.is_live(center));
        shares.filter(|&([_, new], share)| share >= LEAST_SHARE && is_live(new)).collect()
    }

    /// The main successor of each retired route that has one, the strongest claim first.
    ///
    /// Of several that run along all of a route, the one most like it in length comes first.
    pub fn heirs(&self, context: &Context, routes: &Centers) -> Result<Vec<Heir>> {
        let length = |id: i32| {
            routes.index_of(id).map_or(Ok(0.0), |route| context.length_of(&routes.line(route)))
        };
        let mut claims = Vec::new();
        for shares in self.shares(routes).chunk_by(|([a, _], _), ([b, _], _)| a == b) {
            if shares.iter().map(|(_, share)| share).sum::<f64>() < LEAST_INHERITED {
                continue;
            }
            for &([old, new], share) in shares {
                let unlikeness = (length(new)? / length(old)?).ln().abs();
                claims.push(Claim {
                    heir: Heir { old, new },
                    share: share.min(WHOLE_SHARE),
                    unlikeness,
                });
            }
        }
        claims.sort_by(|a, b| {
            b.share.total_cmp(&a.share).then(a.unlikeness.total_cmp(&b.unlikeness))
        });
        let mut decided = HashSet::new();
        Ok(claims
            .into_iter()
            .map(|claim| claim.heir)
            .filter(|heir| decided.insert(heir.old))
            .collect())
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
        let (line, control) = (&centers.line(old), &control.scoped());
        let odometer = Odometer::new(line, rules.metric, control)?;
        for stretch in network.stretches(line, control)? {
            let [start, end] = odometer.fractions(stretch.span.start, stretch.span.end);
            shares.push(([centers.id(old), centers.id(list[stretch.route])], end - start));
        }
    }
    Ok(shares)
}
