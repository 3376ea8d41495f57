//! Where lines end their legs, and so where a route should end.
//!
//! A *terminus* of a route is a spot at which a good share of its passes halt. Layovers tell what geometry
//! alone cannot: where a loop begins, and where the way back begins if it takes other streets.

use super::candidate::Candidate;
use super::ledger::Ride;
use super::polyline;
use super::simplified::Pause;
use super::traffic::Traffic;
use super::tuning::{
    AHEAD_SHARE, BEYOND_RADII, END_RADII, SAMPLED_PASSES, SPOT_RADII, TERMINUS_SHARE, TURNING_BACK,
};
use crate::geometry::{Point, Span};

/// A halt of one pass.
#[derive(Debug, Clone, Copy)]
pub(super) struct Halt<const D: usize> {
    /// The index of the pass.
    pub pass: usize,
    pub travel: f64,
    pub spot: Point<D>,
}

impl<const D: usize> Traffic<'_, D> {
    /// The length along `route` of a terminus that it passes on the way, and turns back at.
    pub fn inner_terminus(&self, route: &Candidate<D>) -> Option<f64> {
        if self.pauses.is_empty() {
            return None;
        }
        let (margin, mut halts) = (END_RADII * self.radius, Vec::new());
        for pass in sampled(route) {
            let Span { start, end } = route.rides[pass].travel;
            let inner = self.pauses_in(Span { start: start + margin, end: end - margin });
            let layovers = inner.take(SAMPLED_PASSES).filter(|pause| pause.is_layover);
            halts.extend(layovers.map(|pause| self.halt(route, pass, pause.travel)));
        }
        let length = route.curve.length();
        while let Some(there) = self.take_terminus(&mut halts, route) {
            let along = self.length_to(route, there[0]);
            let side = along.min(length - along);
            let line = polyline::Measured::new(&route.curve.vertices);
            let turns_within = |reach: f64| {
                line.point_at(along - reach).distance(line.point_at(along + reach))
                    <= TURNING_BACK * reach
            };
            if side > self.radius && (turns_within(side) || turns_within(side / 2.0)) {
                return Some(along);
            }
        }
        None
    }

    /// The halts at the terminus of `route`'s last vertex, the most central first; none if it has none.
    ///
    /// That is the one near it, or else one that lies ahead. A route may have stopped short to win one more pass.
    pub fn terminus_of_end(&self, route: &Candidate<D>) -> Vec<Halt<D>> {
        let near = self.terminus_within(route, BEYOND_RADII * self.radius);
        let ahead = || self.terminus_within(route, AHEAD_SHARE * route.curve.length());
        near.or_else(ahead).unwrap_or_default()
    }

    /// The halts at a terminus that the passes of `route` reach at their end, or up to `outwards` after it.
    fn terminus_within(&self, route: &Candidate<D>, outwards: f64) -> Option<Vec<Halt<D>>> {
        let (mut rests, mut turns) = (Vec::new(), Vec::new());
        for pass in sampled(route) {
            let Ride { trajectory: line, travel } = route.rides[pass];
            let inwards = END_RADII * self.radius;
            let whole = self.extent(line);
            let near = match self.is_mirrored(route.spans[pass]) {
                false => Span {
                    start: travel.middle().max(travel.end - inwards),
                    end: travel.end + outwards,
                },
                true => Span {
                    start: travel.start - outwards,
                    end: travel.middle().min(travel.start + inwards),
                },
            }
            .meet(whole);
            let ends =
                [whole.start, whole.end].into_iter().filter(|&at| near.contains(Span::at(at)));
            rests.extend(ends.map(|at| self.halt(route, pass, at)));
            for pause in self.pauses_in(near).take(SAMPLED_PASSES) {
                let kind = if pause.is_layover { &mut rests } else { &mut turns };
                kind.push(self.halt(route, pass, pause.travel));
            }
        }
        self.take_terminus(&mut rests, route).or_else(|| {
            rests.append(&mut turns);
            rests.sort_by_key(|halt| halt.pass);
            self.take_terminus(&mut rests, route)
        })
    }

    /// The length along `route` to `halt`, which lies inside its pass.
    pub fn length_to(&self, route: &Candidate<D>, halt: Halt<D>) -> f64 {
        let (travel, length) = (route.rides[halt.pass].travel, route.curve.length());
        let share = (halt.travel - travel.start) / travel.length();
        let is_forwards = !self.is_mirrored(route.spans[halt.pass]);
        let guess = length * if is_forwards { share } else { 1.0 - share };
        polyline::locate(&route.curve.vertices, halt.spot, guess, self.radius + length / 8.0)
    }

    fn halt(&self, route: &Candidate<D>, pass: usize, travel: f64) -> Halt<D> {
        Halt { pass, travel, spot: self.point(route.rides[pass].trajectory, travel) }
    }

    fn pauses_in(&self, travel: Span) -> impl Iterator<Item = &Pause> {
        let later =
            &self.pauses[self.pauses.partition_point(|pause| pause.travel < travel.start)..];
        later[..later.partition_point(|pause| pause.travel <= travel.end)].iter()
    }

    /// Takes out of `halts` those at the spot where the most passes halt, if that is a terminus.
    fn take_terminus(
        &self,
        halts: &mut Vec<Halt<D>>,
        route: &Candidate<D>,
    ) -> Option<Vec<Halt<D>>> {
        let needed = TERMINUS_SHARE * sampled(route).count() as f64;
        if (halts.len() as f64) < needed {
            return None;
        }
        let is_at = |halt: &Halt<D>, spot| halt.spot.distance(spot) <= SPOT_RADII * self.radius;
        let passes_at = |spot: Point<D>| {
            let by_pass = halts.chunk_by(|a, b| a.pass == b.pass);
            by_pass.filter(|own| own.iter().any(|halt| is_at(halt, spot))).count()
        };
        let spots = halts.iter().step_by(halts.len().div_ceil(SAMPLED_PASSES).max(1));
        let (passes, spot) =
            spots.map(|halt| (passes_at(halt.spot), halt.spot)).max_by_key(|spot| spot.0)?;
        if (passes as f64) < needed {
            return None;
        }
        let mut there: Vec<Halt<D>> = halts.extract_if(.., |halt| is_at(halt, spot)).collect();
        let sum = there.iter().fold(Point::ZERO, |sum, halt| sum + (halt.spot - spot));
        let middle = spot + sum * (there.len() as f64).recip();
        there.sort_by(|a, b| a.spot.distance(middle).total_cmp(&b.spot.distance(middle)));
        Some(there)
    }
}

/// The indices of the passes that stand for all of those of `route`.
fn sampled<const D: usize>(route: &Candidate<D>) -> impl Iterator<Item = usize> + use<D> {
    (0..route.rides.len()).step_by(route.rides.len().div_ceil(SAMPLED_PASSES).max(1))
}
