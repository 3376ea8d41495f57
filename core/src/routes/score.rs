//! What a curve would gain as a route, and whether it may be one.
//!
//! Most trials gain less than the route that they would replace. So the gain is estimated first, and only a winner
//! is put to the dearer rules: that it is one leg, and no copy of another route.

use super::candidate::{Candidate, Curve};
use super::fronts::Fronts;
use super::ledger::Trial;
use super::polyline;
use super::traffic::Traffic;
use crate::Result;
use crate::geometry::Span;

/// Scores curves against one set of chosen routes.
pub(super) struct Scorer<'a, const D: usize> {
    pub traffic: &'a Traffic<'a, D>,
    pub trial: &'a Trial<'a>,
    pub fronts: Fronts<'a, D>,
}

impl<'a, const D: usize> Scorer<'a, D> {
    pub fn new(traffic: &'a Traffic<'a, D>, trial: &'a Trial<'a>) -> Self {
        Self { traffic, trial, fronts: Fronts::new(traffic, traffic.radius) }
    }

    /// `curve` with its passes and their gain. It may yet break the rules of [`admit`](Self::admit).
    pub fn estimate(&mut self, curve: Curve<D>) -> Result<Candidate<D>> {
        if self.traffic.first_possible_end(&curve.vertices).is_none() {
            return Ok(Candidate::worthless(curve));
        }
        let spans = self.fronts.passes(&curve)?;
        Ok(self.with_gain(curve, spans))
    }

    /// The [`estimate`](Self::estimate) of the best prefix of `curve` that ends at the vertex `earliest` or later.
    pub fn best_prefix(&mut self, curve: Curve<D>, earliest: usize) -> Result<Candidate<D>> {
        let Some(shortest) = self.traffic.first_possible_end(&curve.vertices) else {
            return Ok(Candidate::worthless(curve));
        };
        let followed = self.fronts.follow(&curve)?;
        let mut best = Candidate::worthless(curve.with(Vec::new()));
        let (mut best_end, mut later_passes) = (curve.vertices.len() - 1, 0);
        for end in (earliest.max(shortest)..followed).rev() {
            // With the same passes as a longer prefix, it would gain less.
            let passes = self.fronts.arrivals(end).count();
            if std::mem::replace(&mut later_passes, passes) != passes {
                let spans = self.fronts.passes_to(end);
                let prefix = self.with_gain(curve.with(Vec::new()), spans);
                if prefix.beats(&best) {
                    (best, best_end) = (prefix, end);
                }
            }
        }
        best.curve = curve;
        best.curve.vertices.truncate(best_end + 1);
        Ok(best)
    }

    fn with_gain(&self, curve: Curve<D>, spans: Vec<Span>) -> Candidate<D> {
        let mut candidate = self.traffic.candidate(curve, spans);
        if self.traffic.is_supported(&candidate) {
            candidate.gain = self.trial.gains(&candidate.rides).sum();
        }
        candidate
    }

    /// The leg of `candidate` that holds the point at the length `anchor`. It gains nothing if it is a copy.
    pub fn admit(&mut self, mut candidate: Candidate<D>, mut anchor: f64) -> Result<Candidate<D>> {
        let traffic = self.traffic;
        while candidate.gain > 0.0 {
            let curve = &candidate.curve;
            let inner_terminus = || {
                let cut = traffic.inner_terminus(&candidate)?;
                Some(polyline::side(curve.vertices.clone(), cut, anchor, traffic.space))
            };
            let Some(part) = traffic.legs.around(curve, anchor).or_else(inner_terminus) else {
                if !traffic.can_join(&curve.vertices) || self.trial.is_copy(None, &candidate.rides)
                {
                    candidate.gain = 0.0;
                }
                break;
            };
            anchor = part.anchor;
            candidate = self.estimate(curve.with(part.vertices))?;
        }
        Ok(candidate)
    }

    /// The leg that holds the middle of `curve`, if both gain `least` or more.
    pub fn at_least(&mut self, curve: Curve<D>, least: f64) -> Result<Option<Candidate<D>>> {
        let (middle, mut candidate) = (curve.length() / 2.0, self.estimate(curve)?);
        if candidate.gain >= least {
            candidate = self.admit(candidate, middle)?;
        }
        Ok(Some(candidate).filter(|candidate| candidate.gain >= least && candidate.gain > 0.0))
    }
}
