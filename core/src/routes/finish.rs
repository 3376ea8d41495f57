//! Finishing a chosen route for a user's eyes.
//!
//! A climb cares only for the gain. So its route may end a little off the terminus, lean towards one stray line, and
//! have vertices that it does not need. Each of those is mended here, as far as that is cheap.

use fastrand::Rng;

use super::candidate::{Candidate, Curve};
use super::fronts::Fronts;
use super::ledger::{Ride, Trial};
use super::moves::evenly_drawn;
use super::score::Scorer;
use super::termini::Halt;
use super::traffic::Traffic;
use super::tuning::{
    BEND_REACH, BEND_SLACK, BENDING_FOLLOWERS, FINAL_CENTERINGS, KEPT_GAIN, KEPT_PASSES,
    NEEDED_BEND, TERMINUS_TRIES, TIDINESS_PRICE,
};
use crate::Result;

/// `route` from terminus to terminus, in the middle of its traffic, and without needless vertices.
///
/// `trial` has all other routes.
pub(super) fn finished<const D: usize>(
    traffic: &Traffic<D>,
    trial: &Trial,
    mut route: Candidate<D>,
    rng: Rng,
) -> Result<Candidate<D>> {
    let mut finisher = Finisher { traffic, scorer: Scorer::new(traffic, trial), rng };
    route.gain = trial.gains(&route.rides).sum();
    for _end in 0..2 {
        traffic.reverse(&mut route);
        route = finisher.ended_at_terminus(route)?;
    }
    let least = (1.0 - TIDINESS_PRICE) * route.gain;
    for _ in 0..FINAL_CENTERINGS {
        if let Some(centered) = traffic.centered(&route, &mut finisher.rng) {
            route = finisher.scorer.at_least(centered, least)?.unwrap_or(route);
        }
    }
    let least = least.max((1.0 - TIDINESS_PRICE / 2.0) * route.gain);
    finisher.with_fewer_vertices(route, least)
}

struct Finisher<'a, const D: usize> {
    traffic: &'a Traffic<'a, D>,
    scorer: Scorer<'a, D>,
    rng: Rng,
}

impl<const D: usize> Finisher<'_, D> {
    /// `route` with its last vertex at the terminus near it, if there is one, and few passes are lost by that.
    fn ended_at_terminus(&mut self, route: Candidate<D>) -> Result<Candidate<D>> {
        let mut best = Candidate::worthless(route.curve.clone());
        for halt in self.traffic.terminus_of_end(&route).into_iter().take(TERMINUS_TRIES) {
            let Some(curve) = self.ending_at(&route, halt) else { continue };
            let ended = self.scorer.at_least(curve.clone(), 0.0)?;
            let has_lost = ended.as_ref().is_none_or(|ended| ended.rides.len() < route.rides.len());
            let mut trials = vec![ended];
            if has_lost {
                let bent = self.bent_towards_passes(curve, &route)?;
                trials.push(self.scorer.at_least(bent, 0.0)?);
            }
            for trial in trials.into_iter().flatten() {
                if trial.beats(&best) {
                    best = trial;
                }
            }
        }
        // A route that may turn back has no reason to give anything up for a terminus.
        let kept_gain = if self.traffic.goal.round_trips { 1.0 } else { KEPT_GAIN };
        let keeps_passes = best.rides.len() as f64 >= KEPT_PASSES * route.rides.len() as f64;
        let least = route.gain * if keeps_passes { kept_gain } else { 1.0 };
        Ok(if best.gain > 0.0 && best.gain >= least { best } else { route })
    }

    /// `route`, shortened or extended as far as `halt`.
    fn ending_at(&self, route: &Candidate<D>, halt: Halt<D>) -> Option<Curve<D>> {
        let (traffic, pass) = (self.traffic, route.spans[halt.pass]);
        let travel = route.rides[halt.pass].travel;
        let beyond_pass = match traffic.is_mirrored(pass) {
            false => halt.travel - travel.end,
            true => travel.start - halt.travel,
        };
        if beyond_pass > 0.0 {
            return Some(traffic.extended(&route.curve, pass, beyond_pass + traffic.radius)?.curve);
        }
        let excess = route.curve.length() - traffic.length_to(route, halt);
        let mut curve = traffic.shortened(&route.curve, excess + traffic.radius);
        curve.vertices.push(traffic.space.project(halt.spot));
        Some(curve)
    }

    /// `curve`, bent towards some of the passes of `route` that are near to it, but perhaps not near enough.
    fn bent_towards_passes(
        &mut self,
        mut curve: Curve<D>,
        route: &Candidate<D>,
    ) -> Result<Curve<D>> {
        let traffic = self.traffic;
        let (reach, slack) = (BEND_REACH * traffic.radius, BEND_SLACK * traffic.radius);
        let wider = traffic.candidate(curve.clone(), Fronts::new(traffic, reach).passes(&curve)?);
        let was_following = |wide: &Ride| {
            let next = route.rides.partition_point(|own| own.travel.end <= wide.travel.start);
            route.rides.get(next).is_some_and(|own| own.travel.start < wide.travel.end)
        };
        let passes: Vec<usize> =
            (0..wider.rides.len()).filter(|&pass| was_following(&wider.rides[pass])).collect();
        for drawn in evenly_drawn(passes.len(), BENDING_FOLLOWERS, &mut self.rng) {
            curve = traffic.pulled(&curve, wider.spans[passes[drawn]], reach, slack);
        }
        Ok(curve)
    }

    /// `route` without the vertices that it can lose and still gain `least`, in the order of Douglas and Peucker.
    fn with_fewer_vertices(&mut self, mut route: Candidate<D>, least: f64) -> Result<Candidate<D>> {
        let (traffic, outline) = (self.traffic, route.curve.vertices.clone());
        let mut kept: Vec<usize> = (0..outline.len()).collect();
        let mut runs = vec![(0, outline.len() - 1)];
        while let Some((first, last)) = runs.pop() {
            traffic.control.check()?;
            let chord = traffic.space.traced(&[outline[first], outline[last]]);
            let away = |&vertex: &usize| outline[vertex].distance_to_line(&chord);
            let Some(corner) = (first + 1..last).max_by(|a, b| away(a).total_cmp(&away(b))) else {
                continue;
            };
            if away(&corner) <= NEEDED_BEND * traffic.radius {
                let mut fewer = kept.clone();
                fewer.retain(|&vertex| vertex <= first || vertex >= last);
                let curve = route.curve.with(fewer.iter().map(|&vertex| outline[vertex]).collect());
                if let Some(simpler) = self.scorer.at_least(curve, least)? {
                    (route, kept) = (simpler, fewer);
                    continue;
                }
            }
            runs.extend([(corner, last), (first, corner)]);
        }
        Ok(route)
    }
}
