//! Where to look for a new route: at a random point of the travel that the chosen ones do not explain.

use fastrand::Rng;

use super::ledger::Trial;
use super::traffic::Traffic;
use crate::geometry::{RunningSums, Span, merge, subtract};

/// A point of travel on a line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Seed {
    pub line: usize,
    pub travel: f64,
}

/// A span of travel from which seeds are drawn.
struct Source {
    line: usize,
    travel: Span,
}

pub(super) struct Seeds {
    sources: Vec<Source>,
    /// From 0, what a new route could gain on each source.
    gains: RunningSums,
}

impl Seeds {
    /// The bytes for a line with a few gaps.
    pub const LINE_BYTES: usize = 4 * (size_of::<Source>() + size_of::<f64>());

    /// From the gaps of `lines`. A whole line counts a little too, for the tolls that one long route would save.
    pub fn on<const D: usize>(
        lines: impl Iterator<Item = usize>,
        traffic: &Traffic<D>,
        trial: &Trial,
    ) -> Self {
        let mut seeds = Self { sources: Vec::new(), gains: RunningSums::from_iter([0.0]) };
        let toll = traffic.rules.min_length;
        for line in lines {
            let mut add = |travel: Span, gain: f64| {
                if gain > 0.0 {
                    seeds.gains.add(gain * traffic.weights[line]);
                    seeds.sources.push(Source { line, travel });
                }
            };
            let (whole, account) = (traffic.extent(line), trial.account(line));
            let mut covered: Vec<Span> = account.passes.iter().map(|pass| pass.travel).collect();
            merge(&mut covered);
            for gap in subtract(&[whole], &covered) {
                add(gap, gap.length() - toll / 2.0);
            }
            let tolls = covered.iter().map(|span| span.length()).sum::<f64>() - account.worth;
            add(whole, tolls - toll);
        }
        seeds
    }

    /// `None` if nothing is left to gain.
    pub fn draw(&self, rng: &mut Rng) -> Option<Seed> {
        let place = self.gains.place(rng.f64() * self.gains.total());
        let Source { line, travel } =
            *self.sources.get(place as usize).filter(|_| self.gains.total() > 0.0)?;
        Some(Seed { line, travel: travel.start + place.fract() * travel.length() })
    }
}
