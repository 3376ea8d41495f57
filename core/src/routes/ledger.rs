//! The chosen routes' passes on all trajectories, and what a change to them would gain.

use super::tuning::{COPY_SHARE, NEARBY_PASSES, SHARED_TRAVEL};
use super::worth::{Account, Booked, best_set};
use crate::geometry::Span;

/// A pass as the objective sees it. A route's are sorted by trajectory and then by start.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ride {
    pub trajectory: usize,
    pub travel: Span,
}

/// The bytes for a ride of a chosen route: itself, and its place in an account.
pub(crate) const RIDE_BYTES: usize = 160;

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

/// The accounts that a trial has changed, in the order of their trajectories.
#[derive(Default)]
pub(super) struct Changes {
    trajectories: Vec<usize>,
    accounts: Vec<Account>,
}

impl Changes {
    fn push(&mut self, trajectory: usize, account: Account) {
        self.trajectories.push(trajectory);
        self.accounts.push(account);
    }

    fn into_pairs(self) -> impl Iterator<Item = (usize, Account)> {
        self.trajectories.into_iter().zip(self.accounts)
    }
}

impl<'a> Ledger<'a> {
    pub const TRAJECTORY_BYTES: usize = size_of::<Account>();

    pub fn new(weights: &'a [f64], toll: f64) -> Self {
        Self { weights, toll, accounts: vec![Account::default(); weights.len()] }
    }

    pub fn trial(&self) -> Trial<'_> {
        Trial { ledger: self, changes: Changes::default() }
    }

    pub fn apply(&mut self, changes: Changes) {
        changes.into_pairs().for_each(|(trajectory, account)| self.accounts[trajectory] = account);
    }

    /// The number of passes in the best sets of all trajectories.
    pub fn used_passes(&self) -> usize {
        let spans = |account: &Account| {
            best_set(account.passes.iter().map(|pass| pass.travel), self.toll).1.len()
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
    pub fn account(&self, trajectory: usize) -> &Account {
        match self.changes.trajectories.binary_search(&trajectory) {
            Ok(index) => &self.changes.accounts[index],
            Err(_) => &self.ledger.accounts[trajectory],
        }
    }

    /// Each of a route's rides with its account. Both lists are in order, so this needs no search.
    #[inline]
    fn with_accounts<'a>(&'a self, rides: &'a [Ride]) -> impl Iterator<Item = (Ride, &'a Account)> {
        let (Changes { trajectories, accounts }, mut next) = (&self.changes, 0);
        rides.iter().map(move |&ride| {
            next += trajectories[next..].iter().take_while(|&&own| own < ride.trajectory).count();
            let is_changed = trajectories.get(next) == Some(&ride.trajectory);
            (
                ride,
                if is_changed { &accounts[next] } else { &self.ledger.accounts[ride.trajectory] },
            )
        })
    }

    pub fn into_changes(self) -> Changes {
        self.changes
    }

    /// What each of a route's rides would add. Several on one trajectory are judged one by one, so
    /// this is an estimate.
    #[inline]
    pub fn gains<'a>(&'a self, rides: &'a [Ride]) -> impl Iterator<Item = f64> + 'a {
        let mut last_counted: Option<Ride> = None;
        self.with_accounts(rides).map(move |(mut ride, account)| {
            if let Some(last) = last_counted.filter(|last| last.trajectory == ride.trajectory) {
                ride.travel.start = ride.travel.start.max(last.travel.end).min(ride.travel.end);
            }
            let gain = account.gain(ride.travel, self.ledger.toll).max(0.0);
            if gain > 0.0 {
                last_counted = Some(ride);
            }
            gain * self.ledger.weights[ride.trajectory]
        })
    }

    /// Whether a route is a near copy or a piece of others, with much the same passes. `own` is its number.
    ///
    /// Such a route does gain a little, from the trips that break off or stray. But it is no other line.
    pub fn is_copy(&self, own: Option<usize>, rides: &[Ride]) -> bool {
        let (mut shared, mut all) = (0.0, 0.0);
        for (Ride { trajectory, travel }, account) in self.with_accounts(rides) {
            let holds = |pass: &Booked| {
                Some(pass.route) != own
                    && pass.travel.meet(travel).length() >= SHARED_TRAVEL * travel.length()
            };
            let weight = self.ledger.weights[trajectory];
            all += weight;
            if account.ending_after(travel.middle()).iter().take(NEARBY_PASSES).any(holds) {
                shared += weight;
            }
        }
        shared > COPY_SHARE * all
    }

    /// Takes a route in, and returns exactly what it adds.
    pub fn add(&mut self, route: usize, rides: &[Ride]) -> f64 {
        self.change(rides, |passes, own| {
            passes.extend(own.iter().map(|ride| Booked { travel: ride.travel, route }))
        })
    }

    /// Takes a route out, and returns the change in worth, which is not positive.
    pub fn remove(&mut self, route: usize, rides: &[Ride]) -> f64 {
        self.change(rides, |passes, _| passes.retain(|pass| pass.route != route))
    }

    fn change(&mut self, rides: &[Ride], edit: impl Fn(&mut Vec<Booked>, &[Ride])) -> f64 {
        let mut earlier = std::mem::take(&mut self.changes).into_pairs().peekable();
        let mut change = 0.0;
        for own in by_trajectory(rides) {
            let trajectory = own[0].trajectory;
            while let Some((other, account)) = earlier.next_if(|(other, _)| *other < trajectory) {
                self.changes.push(other, account);
            }
            let changed =
                earlier.next_if(|(other, _)| *other == trajectory).map(|(_, account)| account);
            let before = changed.as_ref().unwrap_or(&self.ledger.accounts[trajectory]);
            let mut passes = before.passes.clone();
            edit(&mut passes, own);
            let after = Account::new(passes, self.ledger.toll);
            change += (after.worth - before.worth) * self.ledger.weights[trajectory];
            self.changes.push(trajectory, after);
        }
        earlier.for_each(|(other, account)| self.changes.push(other, account));
        change
    }
}
