//! Deciding on the routes of a route job.
//!
//! Routes are drafted on a sample, area by area, and chosen by what they gain on all trajectories.
//! On most nights the routes stay, and new ones are looked for on the new trajectories only. Once a rebuild
//! may be ahead by `max_drift`, one is worked out, and as few routes are replaced as it takes to keep up.

use super::batch::{Queue, shuffled};
use super::pile::Pile;
use super::table::Totals;
use super::{Aim, Pending, Refresh};
use crate::Result;
use crate::routes::{
    Choice, Goal, Plan, RIDE_BYTES, Ride, RouteRequest, SAMPLE_POINTS, find_routes, radius_for,
};

/// The bytes for a point in a sample, with room to spare.
const POINT_BYTES: usize = 220;
/// A sample fills this many batches. What more would add is rare or ranks low.
const SAMPLE_BATCHES: usize = 3;
/// A batch lacks some of a route's trips, so a draft needs only this share of the least gain.
const DRAFTING_GAIN: f64 = 0.7;
/// Old routes count for this much more than new ones, in the choices that are tried in turn.
const FAVOURS: [f64; 3] = [2.0, 1.3, 1.1];

/// The rides of the pending trajectories, or of a sample of them.
struct Evidence {
    rides: Vec<Vec<Ride>>,
    /// Scaled up, so that gains are those on all trajectories.
    weights: Vec<f64>,
}

impl<'a> Refresh<'a> {
    pub(super) fn refresh_routes(
        &mut self,
        mut request: RouteRequest,
        before: Totals,
    ) -> Result<()> {
        self.match_pending()?;
        if request.delta.is_none() {
            request.delta = self.suggest(&request)?;
            self.job.aim = Aim::Routes(request);
            // The travel depends on the radius.
            self.sums = None;
            self.match_pending()?;
        }
        let chosen = match request.delta {
            None => Vec::new(),
            Some(_) if self.run.rebuild => self.challenge_routes(&request)?,
            Some(_) => self.update_routes(&request, before)?,
        };
        self.match_pending()?;
        self.publish((chosen, Pile::new(self.pages)))
    }

    fn update_routes(&mut self, request: &RouteRequest, before: Totals) -> Result<Vec<usize>> {
        let ([travel, explained], [_, settled]) = (self.sums().travel, self.settled.0.travel);
        // A rebuild may explain all of the new travel, and need not have explained what is gone.
        self.job.lead += travel - explained + before.travel[1] - settled;
        let is_followed = self.drop_unsupported(request.min_support, None)?;
        let max_drift = self.job.max_drift.unwrap_or(f64::INFINITY);
        if self.job.lead > (max_drift - 1.0) * (settled + explained) {
            self.reopen()?;
            return self.challenge_routes(request);
        }
        let kept: Vec<usize> = self.roster.live().collect();
        self.draft(request, &kept)?;
        if !is_followed && self.roster.live_new().next().is_none() {
            return Ok(Vec::new());
        }
        self.reopen()?;
        self.drop_unsupported(request.min_support, None)?;
        let (evidence, new) = (self.evidence()?, self.roster.live_new());
        let kept: Vec<usize> =
            kept.into_iter().filter(|&route| !self.roster[route].is_dropped).collect();
        let (chosen, _) =
            self.choice(request, &evidence).after(&kept, new, |_| 1.0, self.control)?;
        Ok(self.keep(chosen))
    }

    /// Finds routes anew. Keeps as many of the old ones as it can, and still comes near to those.
    fn challenge_routes(&mut self, request: &RouteRequest) -> Result<Vec<usize>> {
        self.draft(request, &[])?;
        self.report("matching", 0.7);
        self.match_pending()?;
        self.drop_unsupported(request.min_support, None)?;
        self.report("ranking", 0.8);
        let (evidence, earlier) = (self.evidence()?, self.roster.earlier);
        let (choice, control) = (self.choice(request, &evidence), self.control);
        let old: Vec<usize> = self.roster.live().take_while(|&route| route < earlier).collect();
        let (mut chosen, best) = choice.after(&[], self.roster.live_new(), |_| 1.0, control)?;
        self.job.lead = 0.0;
        for favour in [None].into_iter().chain(FAVOURS.map(Some)).filter(|_| !old.is_empty()) {
            let (routes, explained) = match favour {
                None => choice.after(&old, self.roster.live_new(), |_| 1.0, control)?,
                Some(favour) => choice.after(
                    &[],
                    self.roster.live(),
                    |route| if route < earlier { favour } else { 1.0 },
                    control,
                )?,
            };
            // Half of the room is left for the nights until the next challenge.
            if explained * self.job.max_drift.unwrap_or(f64::INFINITY).sqrt() >= best {
                (chosen, self.job.lead) = (routes, (best - explained).max(0.0));
                break;
            }
        }
        Ok(self.keep(chosen))
    }

    /// Drops all routes but `chosen`, and returns the new ones among those.
    fn keep(&mut self, mut chosen: Vec<usize>) -> Vec<usize> {
        self.roster.iter_mut().for_each(|center| center.is_dropped = true);
        chosen.iter().for_each(|&route| self.roster[route].is_dropped = false);
        chosen.retain(|&route| route >= self.roster.earlier);
        chosen
    }

    fn goal(&self, request: &RouteRequest) -> Goal {
        request.goal(self.rules(), self.settled.0.travel[0] + self.sums().travel[0])
    }

    fn choice<'b>(&self, request: &RouteRequest, evidence: &'b Evidence) -> Choice<'b> {
        let (Evidence { rides, weights }, Goal { least_gain, max_routes: most, .. }) =
            (evidence, self.goal(request));
        Choice { rides, weights, min_length: self.rules().min_length, least_gain, most }
    }

    /// The pending trajectories, whole and shuffled.
    fn shuffle(&self) -> Result<Queue<'a>> {
        self.queue(|trajectory| {
            trajectory
                .survey
                .whole_blocks()
                .map(|block| (block, shuffled(trajectory, 0)))
                .collect::<Vec<_>>()
        })
    }

    fn suggest(&mut self, request: &RouteRequest) -> Result<Option<f64>> {
        self.report("suggesting", 0.1);
        // The suggestion picks its neighbourhoods from this sample.
        let (mut delta, mut capacity) = (None, (self.budget / POINT_BYTES).min(20 * SAMPLE_POINTS));
        self.in_batches(&self.shuffle()?, &mut capacity, |refresh, wanted| {
            let control = &refresh.control.scoped();
            let batch = refresh.fetch(wanted, control)?;
            delta = refresh.on_threads(|| radius_for(&batch.trajectories, request, control))?;
            Ok(false)
        })?;
        Ok(delta)
    }

    /// Adds candidates that go with the routes in `kept`.
    ///
    /// A route fitted to a few of its trips misses the others. So the sample is cut into batches across the
    /// map, which keeps those of one route together.
    fn draft(&mut self, request: &RouteRequest, kept: &[usize]) -> Result<()> {
        let (mut goal, rules, points) = (self.goal(request), self.rules(), self.sums().points);
        goal.max_routes = goal.max_routes.saturating_sub(kept.len());
        if goal.max_routes == 0 {
            return Ok(());
        }
        let (mut capacity, first, mut done) = (self.budget / POINT_BYTES, self.roster.len(), 0);
        let share = ((SAMPLE_BATCHES * capacity) as f64 / points as f64).min(1.0);
        goal.min_support =
            ((goal.min_support as f64 * share).ceil() as usize).max(goal.min_support.min(2));
        goal.least_gain *= share * DRAFTING_GAIN;
        let order_of = self.space_filling_curve(|survey| survey.whole_blocks().collect())?;
        let sample = self.queue(|trajectory| {
            let (survey, is_drawn) =
                (&trajectory.survey, shuffled(trajectory, 0) as f64 <= share * u64::MAX as f64);
            let blocks = survey.whole_blocks().filter(|_| is_drawn);
            blocks.map(|block| (block, order_of(survey.landmark(block.span)))).collect::<Vec<_>>()
        })?;
        self.in_batches(&sample, &mut capacity, |refresh, wanted| {
            refresh
                .report("drafting", 0.2 + 0.5 * (done as f64 / (share * points as f64)).min(1.0));
            let control = &refresh.control.scoped();
            let batch = refresh.fetch(wanted, control)?;
            let fixed =
                refresh.roster.lines(kept.iter().copied().chain(first..refresh.roster.len()));
            let search = (goal, Plan::of(request.effort), request.seed);
            let (found, _) = refresh.on_threads(|| {
                find_routes(&batch.trajectories, &batch.weights, &fixed, rules, search, control)
            })?;
            found.into_iter().try_for_each(|route| refresh.roster.add(route))?;
            done += wanted.iter().map(|wanted| wanted.points).sum::<usize>();
            Ok(true)
        })
    }

    /// The rides of as many pending trajectories as half of the budget holds.
    fn evidence(&self) -> Result<Evidence> {
        let size = |trajectory: Result<Pending>| Ok(1 + trajectory?.survey.passes.len());
        let rides = self.pending.values().map(size).sum::<Result<usize>>()?;
        let stride = (rides * RIDE_BYTES).div_ceil(self.budget / 2).max(1) as u64;
        let mut evidence =
            Evidence { rides: vec![Vec::new(); self.roster.len()], weights: Vec::new() };
        for pending in self.pending.values() {
            let pending = pending?;
            if !shuffled(&pending, 1).is_multiple_of(stride) {
                continue;
            }
            let trajectory = evidence.weights.len();
            evidence.weights.push(pending.version.weight.unwrap_or(0.0) * stride as f64);
            for (pass, travel) in pending.survey.passes.iter().zip(pending.survey.travels()) {
                evidence.rides[pass.center].push(Ride { trajectory, travel });
            }
        }
        Ok(evidence)
    }
}
