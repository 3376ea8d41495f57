//! The chosen routes' passes on all trajectories, and what a change to them would gain.

use std::collections::BTreeMap;

use super::worth::{Account, best_set};
use crate::geometry::Span;

/// A pass as the objective sees it. A route's are sorted by trajectory and then by start.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ride {
    pub trajectory: usize,
    pub travel: Span,
}

/// The bytes for a ride of a chosen route: itself, and its place in an account.
pub(crate) const RIDE_BYTES: usize = 160;

/// A ride is told already if another route's pass has this share of it.
const TOLD_SHARE: f64 = 0.85;
/// A route is a copy if this share of its rides are.
const COPY_SHARE: f64 = 0.75;
/// The passes that are looked at for one ride. A trajectory of many days has thousands.
const NEARBY_PASSES: usize = 32;

pub(super) fn by_trajectory(rides: &[Ride]) -> impl Iterator<Item = &[Ride]> {
    rides.chunk_by(|a, b| a.trajectory == b.trajectory)
}

pub(super) struct Ledger<'a> {
    weights: &'a [f64],
    toll: f64,
    accounts: Vec<Account>,
}

/// Changes to a ledger that are not made yet. Many threads can each try their own.
pub(super) struct Trial<'a> {
    ledger: &'a Ledger<'a>,
    changes: Changes,
}

/// The accounts that a trial has changed.
#[derive(Default)]
pub(super) struct Changes(BTreeMap<usize, Account>);

impl<'a> Ledger<'a> {
    pub const TRAJECTORY_BYTES: usize = size_of::<Account>();

    pub fn new(weights: &'a [f64], toll: f64) -> Self {
        Self { weights, toll, accounts: vec![Account::default(); weights.len()] }
    }

    pub fn trial(&self) -> Trial<'_> {
        Trial { ledger: self, changes: Changes::default() }
    }

    pub fn apply(&mut self, changes: Changes) {
        changes.0.into_iter().for_each(|(trajectory, account)| self.accounts[trajectory] = account);
    }

    /// The number of passes in the best sets of all trajectories.
    pub fn used_passes(&self) -> usize {
        let spans = |account: &Account| {
            best_set(account.passes.iter().map(|pass| pass.0), self.toll).1.len()
        };
        self.accounts.iter().map(spans).sum()
    }

    /// Takes a route in, and returns what it adds.
    pub fn add(&mut self, route: usize, rides: &[Ride]) -> f64 {
        let mut trial = self.trial();
        let gain = trial.add(route, rides);
        self.apply(trial.changes);
        gain
    }
}

impl Trial<'_> {
    #[inline]
    pub fn account(&self, trajectory: usize) -> &Account {
        self.changes.0.get(&trajectory).unwrap_or(&self.ledger.accounts[trajectory])
    }

    pub fn into_changes(self) -> Changes {
        self.changes
    }

    /// What each of a route's rides would add. Several on one trajectory are judged one by one, so
    /// this is an estimate.
    #[inline]
    pub fn gains<'a>(&'a self, rides: &'a [Ride]) -> impl Iterator<Item = f64> + 'a {
        let mut counted = (usize::MAX, 0.0);
        rides.iter().map(move |&Ride { trajectory, mut travel }| {
            if counted.0 == trajectory {
                travel.start = travel.start.max(counted.1).min(travel.end);
            }
            let gain = self.account(trajectory).gain(travel, self.ledger.toll).max(0.0);
            if gain > 0.0 {
                counted = (trajectory, travel.end);
            }
            gain * self.ledger.weights[trajectory]
        })
    }

    /// Whether a route is a near copy or a piece of others, with much the same passes. `own` is its number.
    ///
    /// Such a route does gain a little, from the trips that break off or stray. But it is no other line.
    pub fn is_copy(&self, own: Option<usize>, rides: &[Ride]) -> bool {
        let (mut told, mut all) = (0.0, 0.0);
        for &Ride { trajectory, travel } in rides {
            let tells = |&(pass, route): &(Span, usize)| {
                Some(route) != own && pass.meet(travel).length() >= TOLD_SHARE * travel.length()
            };
            let weight = self.ledger.weights[trajectory];
            all += weight;
            if self
                .account(trajectory)
                .ending_after(travel.middle())
                .iter()
                .take(NEARBY_PASSES)
                .any(tells)
            {
                told += weight;
            }
        }
        told > COPY_SHARE * all
    }

    /// Takes a route in, and returns exactly what it adds.
    pub fn add(&mut self, route: usize, rides: &[Ride]) -> f64 {
        self.change(rides, |passes, own| passes.extend(own.iter().map(|ride| (ride.travel, route))))
    }

    /// Takes a route out, and returns the change in worth, which is not positive.
    pub fn remove(&mut self, route: usize, rides: &[Ride]) -> f64 {
        self.change(rides, |passes, _| passes.retain(|pass| pass.1 != route))
    }

    fn change(&mut self, rides: &[Ride], edit: impl Fn(&mut Vec<(Span, usize)>, &[Ride])) -> f64 {
        let mut change = 0.0;
        for own in by_trajectory(rides) {
            let (trajectory, before) = (own[0].trajectory, self.account(own[0].trajectory));
            let mut passes = before.passes.clone();
            edit(&mut passes, own);
            let after = Account::new(passes, self.ledger.toll);
            change += (after.worth - before.worth) * self.ledger.weights[trajectory];
            self.changes.0.insert(trajectory, after);
        }
        change
    }
}
