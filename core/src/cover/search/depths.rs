//! How many centers cover each place.

use std::collections::BTreeMap;

use super::problem::Center;
use crate::geometry::{Span, merge};

/// An entry gives the depth from its place up to the next. Places are not negative, so their bits
/// sort as they do.
pub(super) struct Depths(BTreeMap<u64, i32>);

impl Depths {
    pub fn new<const D: usize>(centers: &[Center<D>]) -> Self {
        let mut depths = Self([(0, 0)].into());
        centers.iter().for_each(|center| depths.add(&center.spans, 1));
        depths
    }

    fn at(&self, place: f64) -> i32 {
        self.0.range(..=place.to_bits()).next_back().map_or(0, |(_, &depth)| depth)
    }

    pub fn add(&mut self, spans: &[Span], change: i32) {
        for span in spans {
            for place in [span.start, span.end] {
                self.0.insert(place.to_bits(), self.at(place));
            }
            self.0
                .range_mut(span.start.to_bits()..span.end.to_bits())
                .for_each(|(_, depth)| *depth += change);
        }
    }

    /// The parts of `spans` that exactly `depth` centers cover.
    pub fn within(&self, spans: &[Span], depth: i32) -> Vec<Span> {
        let mut parts = Vec::new();
        for span in spans {
            let inner = self
                .0
                .range(span.start.to_bits()..span.end.to_bits())
                .map(|(&bits, &depth)| (f64::from_bits(bits), depth));
            let (mut start, mut depth_here) = (span.start, self.at(span.start));
            for (end, depth_after) in inner.chain([(span.end, 0)]) {
                if depth_here == depth && start < end {
                    parts.push(Span { start, end });
                }
                (start, depth_here) = (end, depth_after);
            }
        }
        merge(&mut parts);
        parts
    }
}
