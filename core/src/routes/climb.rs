//! Drafting one route along the input, and hill-climbing it against the routes that are chosen.
//!
//! A climb goes in rounds, until one gains little. A round centers the route in its traffic, works on each end in
//! turn, and pulls the route towards lines that narrowly miss it. All moves at one end come together, so that they
//! share the sweep of the rest.

use fastrand::Rng;

use super::candidate::{Candidate, Curve};
use super::fronts::Fronts;
use super::ledger::{Ride, Trial};
use super::moves::{Extension, evenly_drawn};
use super::score::Scorer;
use super::seeds::Seed;
use super::traffic::Traffic;
use super::tuning::{
    ADJUSTMENTS, BEND_CHANCE, BENDING_FOLLOWERS, DRAFT_LENGTHS, LEAST_EXTENSION, LEAST_NEAR_MISS,
    LEAST_PROGRESS, LEAST_PULL_SLACK, MOST_EXTENSION, MOST_PULL_SLACK, NEAR_MISS, PULLS_BACK,
};
use crate::Result;
use crate::geometry::Span;

/// A small move of a route's end.
#[derive(Debug, Clone, Copy)]
pub(super) enum Adjustment {
    Shorten,
    /// Goes on the way that one of its passes does.
    Extend,
    /// Goes straight on.
    Prolong,
    /// Moves the end in any direction.
    Nudge,
}

/// How often an adjustment is tried, and by how many radii.
#[derive(Debug, Clone, Copy)]
pub(super) struct AdjustmentOdds {
    pub kind: Adjustment,
    pub odds: usize,
    pub least: f64,
    pub most: f64,
}

/// Makes one route, and holds the best so far.
pub(super) struct Climber<'a, const D: usize> {
    traffic: &'a Traffic<'a, D>,
    scorer: Scorer<'a, D>,
    rng: &'a mut Rng,
    best: Candidate<D>,
}

impl<'a, const D: usize> Climber<'a, D> {
    /// The piece of the seed's line around it that gains the most.
    pub fn draft(
        traffic: &'a Traffic<'a, D>,
        trial: &'a Trial<'a>,
        seed: Seed,
        rng: &'a mut Rng,
    ) -> Result<Candidate<D>> {
        let (shortest, is_reversed) = (traffic.rules.min_length.max(traffic.radius), rng.bool());
        let place = traffic.place(seed.line, seed.travel);
        let place = if is_reversed { traffic.mirror(place) } else { place };
        // It starts a little before the seed, so that the shortest route around that fits in.
        let start = traffic.walk(place, -shortest * (0.5 + rng.f64()));
        let stride = DRAFT_LENGTHS * shortest;
        let vertices = traffic.outline(Span { start, end: traffic.walk(start, stride) });
        let mut scorer = Scorer::new(traffic, trial);
        let first = scorer.best_prefix(Curve { vertices, is_reversed }, 0)?;
        let anchor = shortest.min(first.curve.length() / 2.0);
        let best = scorer.admit(first, anchor)?;

        let mut climber = Self { traffic, scorer, rng, best };
        if climber.best.curve.length() > stride / 2.0 {
            climber.extend_along(seed, stride)?;
        }
        traffic.reverse(&mut climber.best);
        climber.extend_along(seed, stride)?;
        Ok(climber.into_route())
    }

    /// The best route that a climb from `start` finds.
    pub fn climb(
        traffic: &'a Traffic<'a, D>,
        trial: &'a Trial<'a>,
        start: Candidate<D>,
        rng: &'a mut Rng,
    ) -> Result<Candidate<D>> {
        let mut climber = Self { traffic, scorer: Scorer::new(traffic, trial), rng, best: start };
        for _ in 0..traffic.plan.climb_rounds {
            let before = climber.best.gain;
            climber.center()?;
            climber.improve_end()?;
            traffic.reverse(&mut climber.best);
            climber.improve_end()?;
            climber.pull()?;
            if climber.best.gain <= (1.0 + LEAST_PROGRESS) * before {
                break;
            }
        }
        Ok(climber.into_route())
    }

    fn into_route(mut self) -> Candidate<D> {
        if self.best.curve.is_reversed {
            self.traffic.reverse(&mut self.best);
        }
        self.best
    }

    /// Takes `trial` if it is better, also once it is cut to a leg. Returns whether it did.
    fn offer(&mut self, trial: Candidate<D>) -> Result<bool> {
        if !trial.beats(&self.best) {
            return Ok(false);
        }
        // If the route has grown past the end of its leg, the old part stays.
        let anchor = self.best.curve.length().min(trial.curve.length()) / 2.0;
        let leg = self.scorer.admit(trial, anchor)?;
        let is_better = leg.beats(&self.best);
        if is_better {
            self.best = leg;
        }
        Ok(is_better)
    }

    fn offer_curve(&mut self, curve: Curve<D>) -> Result<bool> {
        let trial = self.scorer.estimate(curve)?;
        self.offer(trial)
    }

    fn offer_extension(&mut self, Extension { curve, joint }: Extension<D>) -> Result<bool> {
        let trial = self.scorer.best_prefix(curve, joint + 1)?;
        self.offer(trial)
    }

    /// Goes on along the seed's line for as long as that gains, by `travel` at first and then by ever more.
    fn extend_along(&mut self, seed: Seed, mut travel: f64) -> Result<()> {
        while self.best.gain > 0.0 {
            let holds_seed = |ride: &Ride| ride.travel.contains(Span::at(seed.travel));
            let Some(pass) = self.best.rides.iter().position(holds_seed) else { break };
            let extension = self.traffic.extended(&self.best.curve, self.best.spans[pass], travel);
            let before = self.best.curve.length();
            if let Some(extension) = extension {
                self.offer_extension(extension)?;
            }
            if self.best.curve.length() < before + travel / 2.0 {
                break;
            }
            travel *= 2.0;
        }
        Ok(())
    }

    fn center(&mut self) -> Result<()> {
        if let Some(centered) = self.traffic.centered(&self.best, self.rng) {
            self.offer_curve(centered)?;
        }
        Ok(())
    }

    /// Looks for the best last vertex: among those that the route has, then far beyond, and then nearby.
    fn improve_end(&mut self) -> Result<()> {
        let shorter = self.scorer.best_prefix(self.best.curve.clone(), 0)?;
        self.offer(shorter)?;
        for _ in 0..self.traffic.plan.extensions {
            self.extend()?;
        }
        // Small moves seldom break a rule, so only the last of them is put to those.
        let mut adjusted = self.best.clone();
        for _ in 0..self.traffic.plan.adjustments {
            let Some(curve) = self.adjusted(&adjusted) else { continue };
            let trial = self.scorer.estimate(curve)?;
            if trial.beats(&adjusted) {
                adjusted = trial;
            }
        }
        self.offer(adjusted).map(drop)
    }

    /// Tries to go on the way that one of the passes does.
    fn extend(&mut self) -> Result<()> {
        let (traffic, length) = (self.traffic, self.best.curve.length());
        let travel =
            log_uniform(LEAST_EXTENSION * traffic.radius, MOST_EXTENSION * length, self.rng);
        let pass = self.rng.choice(&self.best.spans);
        let extension = pass.and_then(|&pass| traffic.extended(&self.best.curve, pass, travel));
        let Some(mut extension) = extension else { return Ok(()) };
        if self.rng.f64() < BEND_CHANCE {
            let fronts = &mut self.scorer.fronts;
            let kept = extension.curve.with(extension.curve.vertices[..=extension.joint].to_vec());
            if fronts.follow(&kept)? > extension.joint {
                let arrivals: Vec<f64> = fronts.arrivals(extension.joint).collect();
                let drawn = evenly_drawn(arrivals.len(), BENDING_FOLLOWERS, self.rng);
                traffic.bend(&mut extension, drawn.map(|pass| arrivals[pass]));
            }
        }
        self.offer_extension(extension).map(drop)
    }

    /// `route` after a random small move of its end.
    fn adjusted(&mut self, route: &Candidate<D>) -> Option<Curve<D>> {
        let (traffic, curve, rng) = (self.traffic, &route.curve, &mut *self.rng);
        let mut lots = ADJUSTMENTS.iter().flat_map(|entry| std::iter::repeat_n(entry, entry.odds));
        let drawn = lots.nth(rng.usize(..lots.clone().count()))?;
        let length = traffic.radius * log_uniform(drawn.least, drawn.most, rng);
        Some(match drawn.kind {
            Adjustment::Shorten => traffic.shortened(curve, length),
            Adjustment::Extend => {
                traffic.extended(curve, *rng.choice(&route.spans)?, length)?.curve
            }
            Adjustment::Prolong => traffic.prolonged(curve, length),
            Adjustment::Nudge => traffic.nudged(curve, length, rng),
        })
    }

    /// Tries to win some lines that follow the route at a wider radius, by bending it towards each.
    fn pull(&mut self) -> Result<()> {
        let traffic = self.traffic;
        let mut near_misses = self.near_misses()?;
        for _ in 0..traffic.plan.pulls {
            let Some(drawn) = self.rng.choice(0..near_misses.len()) else { break };
            let (mut wanted, mut curve) = (near_misses.swap_remove(drawn), self.best.curve.clone());
            // Winning one line may lose another. Then the route is pulled back towards that.
            for _ in 0..=PULLS_BACK {
                let slack =
                    traffic.radius * log_uniform(LEAST_PULL_SLACK, MOST_PULL_SLACK, self.rng);
                let pulled = traffic.pulled(&curve, wanted, NEAR_MISS * traffic.radius, slack);
                let trial = self.scorer.estimate(pulled)?;
                let is_lost =
                    |&pass: &usize| !trial.has_pass_at(self.best.rides[pass].travel.middle());
                let lost: Vec<usize> = (0..self.best.rides.len()).filter(is_lost).collect();
                let has_won = trial.rides.len() + lost.len() > self.best.rides.len();
                if trial.beats(&self.best) || !has_won || lost.is_empty() {
                    self.offer(trial)?;
                    break;
                }
                (wanted, curve) =
                    (self.best.spans[lost[self.rng.usize(..lost.len())]], trial.curve);
            }
        }
        Ok(())
    }

    /// The passes at a wider radius that would gain, and that hold none of the route's own.
    fn near_misses(&mut self) -> Result<Vec<Span>> {
        let (traffic, Candidate { curve, rides, .. }) = (self.traffic, &self.best);
        let reach = traffic.radius * log_uniform(LEAST_NEAR_MISS, NEAR_MISS, self.rng);
        let wider = traffic.candidate(curve.clone(), Fronts::new(traffic, reach).passes(curve)?);
        let is_missed = |wide: &Ride| {
            let next = rides.partition_point(|own| own.travel.start < wide.travel.start);
            rides.get(next).is_none_or(|own| own.travel.end > wide.travel.end)
        };
        let gains = self.scorer.trial.gains(&wider.rides).enumerate();
        let missed = gains.filter(|&(pass, gain)| gain > 0.0 && is_missed(&wider.rides[pass]));
        Ok(missed.map(|(pass, _)| wider.spans[pass]).collect())
    }
}

/// A number between `low` and `high`, as likely in each octave.
fn log_uniform(low: f64, high: f64, rng: &mut Rng) -> f64 {
    low * (high / low).max(1.0).powf(rng.f64())
}
