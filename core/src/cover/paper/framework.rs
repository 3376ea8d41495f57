//! The set cover framework of Brönnimann and Goodrich (1995), over an oracle.
//!
//! Sample sets by weight. If the sample misses an element whose holders are light, double their
//! weights. A cover of `k` sets gains weight faster than the whole can, so after a bounded number of
//! doublings the sample covers, or the guess of `k` was too small and is doubled.
//!
//! Listing an element's holders is the dear step, so each list is used for all that it is worth. The
//! element is doubled until it is heavy, and one of its holders joins the sample, which may double in size.

use std::ops::Range;

use fastrand::Rng;
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::ground::{Ground, PointIndex};
use super::weights::{Run, Weights};
use crate::geometry::Point;
use crate::{Control, Result};

/// Tells which sets hold an element. A set is a breakpoint at which it starts, and the number of an end.
pub(super) trait Oracle<const D: usize>: Sync {
    /// An element, prepared for many questions.
    type Query: Sync;

    /// The ends that make a set with `start`. They are above 0.
    fn ends(&self, start: usize) -> Range<usize>;

    /// Whether the VC-dimension of its sets depends on the shape of a center alone.
    fn has_bounded_dimension(&self) -> bool {
        false
    }

    /// The center that a set stands for.
    fn curve(&self, start: usize, end: usize) -> Vec<Point<D>>;

    /// The prepared element, and a box in which all of its holders start.
    fn query(&self, element: usize) -> (Self::Query, AABB<Point<D>>);

    /// Reports those of `ends` whose set with `start` holds the element, in runs that may overlap.
    fn holders(
        &self,
        query: &Self::Query,
        start: usize,
        ends: Range<usize>,
        found: impl FnMut(Range<usize>),
    );
}

/// The elements that are verified in a row, since neighbours share their holders.
const STRETCH: usize = 32;
/// How much a sample grows when it misses a heavy element, and so was too small to be a net.
const SAMPLE_GROWTH: f64 = 1.2;

struct Framework<'a, O, const D: usize> {
    ground: &'a Ground<'a, D>,
    oracle: &'a O,
    index: PointIndex<D>,
    elements: Vec<usize>,
    /// Every set.
    all: Vec<Run>,
}

/// The state of the search for a cover of `guess` sets.
struct Attempt {
    guess: f64,
    weights: Weights,
    total: f64,
    doublings: f64,
    /// The draws for one sample.
    size: f64,
}

/// Sets, indexed by where they start.
struct Sample<const D: usize> {
    /// Each with whether some element has relied on it.
    sets: Vec<((usize, usize), bool)>,
    starts: PointIndex<D>,
    /// The holder of the element before, which is the likeliest for the next.
    latest: Option<usize>,
}

/// The sets of a cover whose size is O(d k log dk), for a smallest cover of k and a VC-dimension of d.
pub(super) fn cover<const D: usize>(
    ground: &Ground<D>,
    oracle: &impl Oracle<D>,
    seed: u64,
) -> Result<Vec<(usize, usize)>> {
    let all = (0..ground.breakpoints.len())
        .map(|start| Run { start, ends: oracle.ends(start) })
        .collect();
    let framework =
        Framework { ground, oracle, index: ground.index(), elements: ground.elements(), all };
    let (rng, mut guess) = (&mut Rng::with_seed(seed), 1.0);
    loop {
        if let Some(cover) = framework.attempt(guess, rng)? {
            return Ok(cover);
        }
        guess *= 2.0;
    }
}

impl Attempt {
    /// Whether `guess` sets could still be a cover. Each doubling would have doubled one of them.
    fn is_possible(&self) -> bool {
        self.doublings / self.guess <= (self.total / self.guess).log2().max(0.0) + 1e-9
    }

    fn is_light(&self, weight: f64) -> bool {
        weight <= self.total / (2.0 * self.guess)
    }

    /// Doubles `holders` for as long as they are light, and returns their new weight.
    fn double(&mut self, holders: &[Run], weight: f64) -> Result<f64> {
        let mut doubled = weight;
        while self.is_light(doubled) {
            (self.total, self.doublings) = (self.total + doubled, self.doublings + 1.0);
            doubled *= 2.0;
        }
        if doubled > weight {
            self.weights.multiply(holders, doubled / weight)?;
        }
        Ok(doubled)
    }
}

impl<O: Oracle<D>, const D: usize> Framework<'_, O, D> {
    /// A cover, unless the weights prove that none has `guess` sets.
    fn attempt(&self, guess: f64, rng: &mut Rng) -> Result<Option<Vec<(usize, usize)>>> {
        let weights = Weights::new(&self.all, self.ground.control);
        let total = weights.sum(&self.all);
        let mut attempt = Attempt { guess, weights, total, doublings: 0.0, size: guess };
        while attempt.is_possible() {
            if let Some(cover) = self.round(&mut attempt, rng)? {
                return Ok(Some(cover));
            }
        }
        Ok(None)
    }

    /// The size that makes a sample a net (Haussler and Welzl, 1987), and beyond which none grows.
    fn net_size(&self, guess: f64) -> f64 {
        let numbers = (self.ground.request.metric.axes() * self.ground.request.ell) as f64;
        let by_shape = if self.oracle.has_bounded_dimension() {
            numbers.powi(2) * numbers.log2()
        } else {
            f64::INFINITY
        };
        let scale = 16.0 * guess * (self.elements.len() as f64 + 1.0).log2().min(by_shape);
        scale * scale.log2()
    }

    /// Draws a sample and mends it. Returns the sets in use if that gives a cover.
    fn round(&self, attempt: &mut Attempt, rng: &mut Rng) -> Result<Option<Vec<(usize, usize)>>> {
        let (control, size) = (&self.ground.control.scoped(), attempt.size.ceil() as usize);
        control.claim(size * (256 + 12 * size_of::<Point<D>>()))?;
        let mut sample = Sample { sets: Vec::new(), starts: RTree::new(), latest: None };
        for set in attempt.weights.draw(&self.all, attempt.total, size, rng) {
            sample.add(set, false, self.ground);
        }
        let mut stretches: Vec<_> = self.elements.chunks(STRETCH).collect();
        rng.shuffle(&mut stretches);
        let mut misses = 0;
        for (done, &element) in stretches.into_iter().flatten().enumerate() {
            control.check()?;
            let (query, window) = self.oracle.query(element);
            if sample.holds(self.oracle, &query, window) {
                continue;
            }
            control.report("sampling", done as f64 / self.elements.len() as f64, sample.sets.len());
            let listing = control.scoped();
            let holders = self.holders(&query, window, &listing)?;
            if holders.is_empty() {
                return Err(self.ground.uncoverable(element));
            }
            let weight = attempt.weights.sum(&holders);
            // Only the first miss meets the weights by which the sample was drawn.
            if misses == 0 && !attempt.is_light(weight) {
                attempt.size = (attempt.size * SAMPLE_GROWTH).min(self.net_size(attempt.guess));
            }
            let weight = attempt.double(&holders, weight)?;
            misses += 1;
            if misses > size || !attempt.is_possible() {
                return Ok(None);
            }
            sample.add(attempt.weights.draw(&holders, weight, 1, rng)[0], true, self.ground);
        }
        Ok(Some(
            sample.sets.into_iter().filter_map(|(set, is_used)| is_used.then_some(set)).collect(),
        ))
    }

    /// The sets that hold an element, in runs that do not overlap.
    fn holders(
        &self,
        query: &O::Query,
        window: AABB<Point<D>>,
        control: &Control,
    ) -> Result<Vec<Run>> {
        let starts: Vec<usize> =
            self.index.locate_in_envelope(window).map(|start| start.data).collect();
        let of_starts = |starts: &[usize]| {
            let (mut holders, mut runs) = (Vec::new(), Vec::<Range<usize>>::new());
            for &start in starts {
                control.check()?;
                self.oracle.holders(query, start, self.oracle.ends(start), |run| {
                    if !run.is_empty() && !runs.last_mut().is_some_and(|last| absorb(last, &run)) {
                        runs.push(run);
                    }
                });
                runs.sort_unstable_by_key(|run| run.start);
                runs.dedup_by(|next, kept| absorb(kept, next));
                if !runs.is_empty() {
                    // In a growing vector, and in the copy that joins them all.
                    control.claim(3 * runs.len() * size_of::<Run>())?;
                    holders.extend(runs.drain(..).map(|ends| Run { start, ends }));
                }
            }
            Ok(holders)
        };
        Ok(control.map(starts.chunks(256), of_starts)?.concat())
    }
}

/// Extends `run` over `next`, if that starts in it or at its end.
fn absorb(run: &mut Range<usize>, next: &Range<usize>) -> bool {
    let touches = (run.start..=run.end).contains(&next.start);
    if touches {
        run.end = run.end.max(next.end);
    }
    touches
}

impl<const D: usize> Sample<D> {
    fn add(&mut self, set: (usize, usize), is_used: bool, ground: &Ground<D>) {
        self.starts.insert(GeomWithData::new(ground.point(set.0), self.sets.len()));
        self.sets.push((set, is_used));
    }

    fn holds<O: Oracle<D>>(
        &mut self,
        oracle: &O,
        query: &O::Query,
        window: AABB<Point<D>>,
    ) -> bool {
        let holds = |&index: &usize| {
            let ((start, end), mut holds) = (self.sets[index].0, false);
            oracle.holders(query, start, end..end + 1, |ends| holds |= !ends.is_empty());
            holds
        };
        let near = self.starts.locate_in_envelope(window).map(|start| start.data);
        self.latest = self.latest.into_iter().chain(near).find(holds);
        self.latest.inspect(|&index| self.sets[index].1 = true).is_some()
    }
}
