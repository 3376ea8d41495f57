//! Choosing among a job's routes and new candidates, so that it stays near a fresh job and changes little.
//!
//! 1. The candidates that add enough join the routes.
//! 2. *Fleeting* routes, whose traffic is that of one day, are left out as far as `max_drift` allows. So a new
//!    line waits for its second day, and a night of false fixes leaves nothing.
//! 3. Routes that add too little retire, as a fresh job would not have them.
//! 4. A few of those stay even so, if they have traffic of their own.

use std::collections::BTreeSet;

use super::evidence::Evidence;
use super::lineup::Lineup;
use crate::job::centers::Centers;
use crate::job::objective::Draft;
use crate::job::objective::drift::Drift;
use crate::routes::{Choice, Goal};
use crate::{Control, Result};

/// The factor by which a rebuild may explain more than a review can reach. It fits every route to all of its trips.
pub const USUAL_REBUILD_EDGE: f64 = 1.03;
/// Old routes count for this much more than new ones, in the choices that a comparison tries in turn.
const FAVOURS: [f64; 3] = [2.0, 1.3, 1.1];
/// A route with a name counts for this much more again.
const NAME_FAVOUR: f64 = 4.0;
/// The share by which a job may have more routes than a fresh one, for each that it may explain less.
const ROUTES_PER_DRIFT: f64 = 2.5;
/// Of those further routes, this share is for the weak ones. The rest allows for a fresh job's better fit.
const WEAK_SHARE: f64 = 0.25;

const DAY: f64 = 86_400.0;
/// A route is fleeting if this share of what it adds is within one day.
const FLEETING_SHARE: f64 = 0.8;
/// With rides of fewer days than this, one day's traffic is no exception.
const LEAST_DAYS: f64 = 3.0;
/// A fleeting route that the job has already gets this long to be driven again, as a Sunday's line needs.
const GRACE_DAYS: f64 = 8.0;

/// The routes that a job is to have.
pub struct Verdict {
    pub routes: Vec<usize>,
    /// What they explain.
    pub score: f64,
    /// What a rebuild is taken to explain.
    pub rebuild_score: f64,
    /// The share by which that is more than with all candidates that add enough.
    pub rebuild_edge: f64,
}

pub struct Review<'a> {
    centers: &'a Centers,
    evidence: &'a Evidence,
    goal: Goal,
    drift: Drift,
    control: &'a Control,
    named: BTreeSet<usize>,
    /// The last arrival that is not in the future, if there are rides of enough days.
    today: Option<f64>,
}

impl<'a> Review<'a> {
    /// The live centers of `draft` are the job's routes and the candidates.
    pub fn new(
        Draft { context, centers, .. }: &'a Draft,
        evidence: &'a Evidence,
        goal: Goal,
        drift: Drift,
        now: f64,
    ) -> Result<Self> {
        let shapes = context.table.shapes()?.unwrap_or_default();
        let named = shapes.iter().filter(|shape| shape.name.is_some());
        let named = named.filter_map(|shape| centers.index_of(shape.center_id)).collect();
        let arrivals = evidence.arrivals.iter().flatten().flatten().copied();
        let past = arrivals.filter(|&arrival| arrival <= now);
        let first = past.clone().fold(f64::INFINITY, f64::min);
        let today = past.reduce(f64::max).filter(|last| last - first >= LEAST_DAYS * DAY);
        Ok(Self { centers, evidence, goal, drift, control: context.control, named, today })
    }

    /// For candidates that go with the routes. A rebuild is taken to explain `rebuild_edge` more than all do.
    pub fn with_edge(&self, rebuild_edge: f64) -> Result<Verdict> {
        self.choose(|reachable| reachable * (1.0 + rebuild_edge))
    }

    /// For the candidates of a rebuild. Replaces as few routes as it takes to come near that.
    pub fn beside_rebuild(&self) -> Result<Verdict> {
        let (choice, control) = (self.evidence.choice(self.goal), self.control);
        let (rebuilt, rebuild_score) =
            choice.after(&[], self.centers.live_new(), |_| 1.0, control)?;
        let most = rebuilt.len() as f64 * (1.0 + self.further_routes());
        let is_near = |routes: &[usize], score| {
            routes.len() as f64 <= most && !self.drift.is_too_far_behind(score, rebuild_score)
        };
        let verdict = self.choose(|_| rebuild_score)?;
        if is_near(&verdict.routes, verdict.score) {
            return Ok(verdict);
        }
        // The old routes compete with the new ones, less and less favoured.
        for favour in FAVOURS {
            let favour_of = |route| if self.centers.is_new(route) { 1.0 } else { favour };
            let (routes, score) = choice.after(&[], self.centers.live(), favour_of, control)?;
            if is_near(&routes, score) {
                let rebuild_edge = edge(rebuild_score, score);
                return Ok(Verdict { routes, score, rebuild_score, rebuild_edge });
            }
        }
        Ok(Verdict { routes: rebuilt, score: rebuild_score, rebuild_score, rebuild_edge: 0.0 })
    }

    /// `rebuild_score_for` is given what the routes explain with all candidates that add enough.
    fn choose(&self, rebuild_score_for: impl Fn(f64) -> f64) -> Result<Verdict> {
        let old: Vec<usize> =
            self.centers.live().filter(|&route| !self.centers.is_new(route)).collect();
        let choice = self.evidence.choice(self.goal);
        let (mut routes, _) = choice.after(&old, self.centers.live_new(), |_| 1.0, self.control)?;

        let best = self.strong(routes.clone())?;
        let reachable = best.score();
        let rebuild_score = rebuild_score_for(reachable);
        let fleeting = self.fleeting(best, rebuild_score)?;
        routes.retain(|route| !fleeting.contains(route));

        let strong = self.strong(routes.clone())?.routes;
        let weak = old.iter().copied().filter(|old| routes.contains(old) && !strong.contains(old));
        let (routes, score) = self.with_some_of(&strong, weak)?;
        Ok(Verdict { routes, score, rebuild_score, rebuild_edge: edge(rebuild_score, reachable) })
    }

    /// `routes` without those that add too little.
    fn strong(&self, routes: Vec<usize>) -> Result<Lineup<'a>> {
        let mut lineup = Lineup::new(self.evidence, routes);
        lineup.shed(self.goal.least_gain, |route| self.favour(route), self.control)?;
        Ok(lineup)
    }

    /// The fleeting routes that `lineup` can do without, the smallest first.
    fn fleeting(&self, mut lineup: Lineup, rebuild_score: f64) -> Result<Vec<usize>> {
        let mut by_loss = Vec::new();
        for &route in &lineup.routes {
            self.control.check()?;
            by_loss.extend(self.is_fleeting(&lineup, route).then(|| (lineup.loss(route), route)));
        }
        by_loss.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut score, mut left_out) = (lineup.score(), Vec::new());
        for (_, route) in by_loss {
            self.control.check()?;
            let rest = score - lineup.loss(route);
            if !self.drift.is_too_far_behind(rest, rebuild_score) {
                lineup.remove(route);
                left_out.push(route);
                score = rest;
            }
        }
        Ok(left_out)
    }

    fn is_fleeting(&self, lineup: &Lineup, route: usize) -> bool {
        let Some(today) = self.today.filter(|_| !self.named.contains(&route)) else { return false };
        let ride_losses = lineup
            .losses(route)
            .flat_map(|(rides, loss)| std::iter::repeat_n(loss / rides.len() as f64, rides.len()));
        let (mut whole, mut timed) = (0.0, Vec::new());
        for (loss, arrival) in ride_losses.zip(&self.evidence.arrivals[route]) {
            whole += loss;
            timed.extend(arrival.filter(|_| loss > 0.0).map(|arrival| (arrival, loss)));
        }
        busiest_day(timed).is_some_and(|day| {
            day.loss >= FLEETING_SHARE * whole
                && (self.centers.is_new(route) || today - day.end > GRACE_DAYS * DAY)
        })
    }

    /// `strong`, and as many of the `weak` routes as there is room for. Also returns what they explain.
    fn with_some_of(
        &self,
        strong: &[usize],
        weak: impl Iterator<Item = usize>,
    ) -> Result<(Vec<usize>, f64)> {
        let mut supported = Vec::new();
        for route in weak {
            self.control.check()?;
            let lineup = Lineup::new(self.evidence, [strong, &[route]].concat());
            let own = lineup.losses(route).filter(|&(_, loss)| loss > 0.0).count();
            supported.extend((own >= self.goal.min_support).then_some(route));
        }
        let further = self.further_routes() * strong.len() as f64;
        let room = (WEAK_SHARE * further).ceil().min(further) as usize;
        let most = self.goal.max_routes.min(strong.len().saturating_add(room));
        let choice = Choice { least_gain: 0.0, most, ..self.evidence.choice(self.goal) };
        choice.after(strong, supported.into_iter(), |route| self.favour(route), self.control)
    }

    /// The share by which the job may have more routes than a fresh one.
    fn further_routes(&self) -> f64 {
        ROUTES_PER_DRIFT * self.drift.allowance()
    }

    fn favour(&self, route: usize) -> f64 {
        match (self.centers.is_new(route), self.named.contains(&route)) {
            (true, _) => 1.0,
            (false, false) => FAVOURS[0],
            (false, true) => FAVOURS[0] * NAME_FAVOUR,
        }
    }
}

/// The share by which `rebuild_score` is above `score`, if it is.
fn edge(rebuild_score: f64, score: f64) -> f64 {
    if score > 0.0 { (rebuild_score / score - 1.0).max(0.0) } else { 0.0 }
}

/// Any 24 hours.
struct Day {
    end: f64,
    /// What the rides that arrive within them add.
    loss: f64,
}

/// The day with the most loss among `rides`, which are arrivals with their losses.
fn busiest_day(mut rides: Vec<(f64, f64)>) -> Option<Day> {
    rides.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut first, mut loss) = (0, 0.0);
    let day_until = |&(end, own): &(f64, f64)| {
        loss += own;
        while end - rides[first].0 >= DAY {
            loss -= rides[first].1;
            first += 1;
        }
        Day { end, loss }
    };
    rides.iter().map(day_until).max_by(|a, b| a.loss.total_cmp(&b.loss))
}
