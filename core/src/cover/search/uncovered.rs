//! The places that a growing cover has yet to reach.

use std::collections::BTreeMap;

use crate::geometry::Span;

/// A set of spans that shrinks in logarithmic time. It maps the bits of each end, which sort as the
/// places do, to the start.
#[derive(Debug, Clone)]
pub(super) struct Uncovered(BTreeMap<u64, f64>);

impl Uncovered {
    pub fn new(spans: &[Span]) -> Self {
        Self(spans.iter().map(|span| (span.end.to_bits(), span.start)).collect())
    }

    /// The gaps that share more than a point with `span`, whole.
    pub fn meeting(&self, span: Span) -> impl Iterator<Item = Span> + '_ {
        let later = self.0.range(span.start.to_bits() + 1..);
        later
            .map(|(&end, &start)| Span { start, end: f64::from_bits(end) })
            .take_while(move |gap| gap.start < span.end)
    }

    /// The uncovered parts of `spans`.
    pub fn within<'a>(&'a self, spans: &'a [Span]) -> impl Iterator<Item = Span> + 'a {
        spans.iter().flat_map(|&span| self.meeting(span).map(move |gap| gap.meet(span)))
    }

    pub fn cover(&mut self, spans: &[Span]) {
        for &span in spans {
            for gap in self.meeting(span).collect::<Vec<_>>() {
                if span.end < gap.end {
                    self.0.insert(gap.end.to_bits(), span.end);
                } else {
                    self.0.remove(&gap.end.to_bits());
                }
                if gap.start < span.start {
                    self.0.insert(span.start.to_bits(), gap.start);
                }
            }
        }
    }
}
