//! A quantity that adds up along lines, such as length, and its value between their vertices.

use std::ops::{Deref, Range};

use super::{Point, Span};

/// The sum up to each vertex, which never falls. Along an edge it grows evenly.
///
/// A *place* is the index of a vertex plus a fraction of the edge after it.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct RunningSums(Vec<f64>);

impl RunningSums {
    pub fn with_capacity(vertices: usize) -> Self {
        Self(Vec::with_capacity(vertices))
    }

    /// The length up to each of `points`.
    pub fn of_lengths<const D: usize>(points: &[Point<D>]) -> Self {
        let mut sums = Self::with_capacity(points.len());
        sums.add(0.0);
        points.windows(2).for_each(|edge| sums.add(edge[0].distance(edge[1])));
        sums
    }

    /// Appends a vertex whose sum is `step` more than the last.
    #[inline]
    pub fn add(&mut self, step: f64) {
        self.0.push(self.total() + step);
    }

    /// Appends vertices that have the sum `sum`, until there are `vertices` in all.
    #[inline]
    pub fn fill_to(&mut self, vertices: usize, sum: f64) {
        self.0.resize(vertices, sum);
    }

    /// The last sum, or 0.
    #[inline]
    pub fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }

    /// The sum up to `place`.
    #[inline]
    pub fn at(&self, place: f64) -> f64 {
        let vertex = place as usize;
        let before = self.0[vertex];
        let step = self.0.get(vertex + 1).map_or(0.0, |after| after - before);
        before + step * (place - vertex as f64)
    }

    /// What the sum gains between the two `places`.
    #[inline]
    pub fn over(&self, places: Span) -> f64 {
        self.at(places.end) - self.at(places.start)
    }

    /// The first place at which `sum` is reached, or the nearer end.
    pub fn place(&self, sum: f64) -> f64 {
        self.place_in(0..self.0.len(), sum)
    }

    /// [`place`](Self::place) on the one line that has these `vertices`.
    #[inline]
    pub fn place_in(&self, vertices: Range<usize>, sum: f64) -> f64 {
        let (first, sums) = (vertices.start, &self.0[vertices]);
        let on_line = match sums.partition_point(|&known| known < sum) {
            0 => 0.0,
            next if next == sums.len() => (next - 1) as f64,
            next => (next - 1) as f64 + (sum - sums[next - 1]) / (sums[next] - sums[next - 1]),
        };
        first as f64 + on_line
    }
}

impl Deref for RunningSums {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

/// Takes the sums themselves, not the steps between them.
impl Extend<f64> for RunningSums {
    fn extend<Sums: IntoIterator<Item = f64>>(&mut self, sums: Sums) {
        self.0.extend(sums);
    }
}

/// Takes the sums themselves, not the steps between them.
impl FromIterator<f64> for RunningSums {
    fn from_iter<Sums: IntoIterator<Item = f64>>(sums: Sums) -> Self {
        Self(Vec::from_iter(sums))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_grows_evenly_along_an_edge() {
        let sums = RunningSums::of_lengths(&[[0.0, 0.0], [3.0, 4.0], [3.0, 14.0]].map(Point));
        assert_eq!([0.0, 0.5, 1.5, 2.0].map(|place| sums.at(place)), [0.0, 2.5, 10.0, 15.0]);
        assert_eq!(sums.over(Span { start: 0.5, end: 1.5 }), 7.5);
    }

    #[test]
    fn a_sum_is_found_at_its_first_place_or_at_the_nearer_end() {
        let sums = RunningSums::from_iter([0.0, 4.0, 4.0, 8.0]);
        assert_eq!(
            [-1.0, 1.0, 4.0, 6.0, 9.0].map(|sum| sums.place(sum)),
            [0.0, 0.25, 1.0, 2.5, 3.0]
        );
        assert_eq!([1.0, 6.0].map(|sum| sums.place_in(2..4, sum)), [2.0, 2.5]);
    }
}
