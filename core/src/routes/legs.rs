//! Telling from its geometry whether a line is one leg, and where to cut it if it is not.
//!
//! A line *repeats* itself where it runs beside an earlier part, with it or against it. A leg may do so
//! for a little of its length, and only on the way, as on a spur. Any other repeat is a way back or a
//! second lap.

use super::candidate::Curve;
use super::polyline::{self, Part};
use super::tuning::{
    CLOSING_SAMPLES, LEG_SPACING, LONGEST_BREAK, MOST_LEG_SAMPLES, PARALLEL, PATIENT_CUTS,
    REPEATED_SHARE, SAME_ROAD, SHORTEST_LAP,
};
use crate::geometry::{Point, Space};

/// Samples in a row that run beside earlier ones.
#[derive(Debug, Clone, Copy)]
struct Repeat {
    first: usize,
    last: usize,
    /// The sample that `first` is beside.
    original: usize,
    /// The earliest sample that any of them is beside.
    earliest_original: usize,
    /// Whether it begins by running against the earlier part.
    is_back: bool,
}

impl Repeat {
    fn len(&self) -> usize {
        self.last + 1 - self.first
    }

    /// The sample at which the line turns back, or begins its second lap.
    fn cut(&self) -> f64 {
        if self.is_back { (self.original + self.first) as f64 / 2.0 } else { self.first as f64 }
    }
}

/// What makes a line one leg.
#[derive(Debug, Clone, Copy)]
pub(super) struct Legs<const D: usize> {
    pub space: Space<D>,
    pub radius: f64,
    /// Whether the way back may belong to it. A second lap never does.
    pub round_trips: bool,
}

impl<const D: usize> Legs<D> {
    /// The bytes that it takes to cut a line of this `length`: its samples, their headings and their repeats.
    pub fn bytes(&self, length: f64) -> usize {
        let samples = (length / (LEG_SPACING * self.radius)).min(MOST_LEG_SAMPLES) as usize;
        samples * (2 * size_of::<Point<D>>() + 2 * size_of::<Repeat>() / LONGEST_BREAK)
    }

    /// The leg of `curve` that holds the point at the length `anchor`, or `None` if `curve` is one leg.
    pub fn around(&self, curve: &Curve<D>, anchor: f64) -> Option<Part<D>> {
        // It is judged as it is driven, so that it gets one verdict from both ends.
        let as_driven = |part: Part<D>| if curve.is_reversed { part.reversed() } else { part };
        let (mut part, mut cuts) =
            (as_driven(Part { vertices: curve.vertices.clone(), anchor }), 0);
        while let Some(mut cut) = self.first_cut(&part.vertices) {
            cuts += 1;
            if cuts > PATIENT_CUTS && cut < part.anchor {
                cut = cut.max(part.anchor / 2.0);
            }
            part = polyline::side(part.vertices, cut, part.anchor, self.space);
        }
        (cuts > 0).then(|| as_driven(part))
    }

    /// A length along `line` at which one leg ends and another begins.
    fn first_cut(&self, line: &[Point<D>]) -> Option<f64> {
        let length = polyline::length(line);
        let steps = (length / (LEG_SPACING * self.radius)).ceil().min(MOST_LEG_SAMPLES);
        if steps.is_nan() || steps < 4.0 {
            return None;
        }
        let samples = polyline::evenly_spaced(&self.space.traced(line), steps as usize);
        let (step, last) = (length / steps, samples.len() - 1);
        let near = (SAME_ROAD * self.radius).max(step);
        let repeats = self.repeats(&samples, step, near);

        let is_closed = samples[0].distance(samples[last]) <= near;
        let is_allowed = |repeat: &&Repeat| {
            let (before, after) = (repeat.earliest_original, last - repeat.last);
            let needed = repeat.len().max(LONGEST_BREAK);
            let is_on_the_way = before.min(after) >= needed;
            // A loop may leave its terminus and come back to it by the same short road.
            let is_closing = is_closed
                && before.max(after) < needed
                && (repeat.is_back || repeat.len() <= CLOSING_SAMPLES);
            is_on_the_way || is_closing
        };
        let repeated: usize = repeats.iter().map(Repeat::len).sum();
        let is_too_much = repeated as f64 > REPEATED_SHARE * steps;
        let longest = repeats.iter().max_by_key(|repeat| repeat.len()).filter(|_| is_too_much);
        let fault = longest.or(repeats.iter().find(|repeat| !is_allowed(repeat)))?;
        Some(fault.cut().clamp(1.0, steps - 1.0) * step)
    }

    /// The repeats among `samples`, which are `step` apart, in order.
    fn repeats(&self, samples: &[Point<D>], step: f64, near: f64) -> Vec<Repeat> {
        let heading = |index: usize| {
            let across =
                samples[(index + 1).min(samples.len() - 1)] - samples[index.saturating_sub(1)];
            across * across.norm().max(step / 2.0).recip()
        };
        let headings: Vec<Point<D>> = (0..samples.len()).map(heading).collect();
        let shortest_lap = (SHORTEST_LAP * near / step) as usize;
        let mut repeats: Vec<Repeat> = Vec::new();
        for (index, &sample) in samples.iter().enumerate() {
            let mut original = 0;
            while original + 1 < index {
                let offset = sample - samples[original];
                let (excess, cosine) =
                    (offset.norm() - near, headings[original].dot(headings[index]));
                let is_beside = excess <= 0.0 && offset.dot(headings[original]).abs() <= step;
                let is_back = cosine < -PARALLEL && !self.round_trips;
                let is_lap = cosine > PARALLEL && index - original >= shortest_lap;
                if is_beside && (is_back || is_lap) {
                    match repeats.last_mut() {
                        Some(repeat) if index - repeat.last <= LONGEST_BREAK => {
                            repeat.last = index;
                            repeat.earliest_original = repeat.earliest_original.min(original);
                        }
                        _ => repeats.push(Repeat {
                            first: index,
                            last: index,
                            original,
                            earliest_original: original,
                            is_back,
                        }),
                    }
                    break;
                }
                // The line cannot come nearer by more than a step in each step.
                original += 1 + (excess / step) as usize;
            }
        }
        repeats
    }
}
