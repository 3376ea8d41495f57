//! Where the fixes of one pass go in a chain.
//!
//! Each goes into an edge, never behind the one before it, for the least added length: a dynamic program. It
//! needs only a band of edges for each fix, since the route says roughly where that belongs.

use std::ops::Range;

use super::Fix;
use crate::{Control, Result};

/// A fix belongs within this many radii along the route from where it was located...
const BAND_RADII: f64 = 2.5;
/// ...and among this many edges, which only a vehicle that wanders in one spot exceeds.
const WIDEST_BAND: usize = 1024;

/// Finds the edges of a line that may hold a fix, by its length along the route.
pub(super) struct Bands {
    /// For each vertex, the most of the lengths up to it, and the least of those from it on.
    highest: Vec<f64>,
    lowest: Vec<f64>,
    width: f64,
}

impl Bands {
    /// For the line through `vertices`, of which there are two at least.
    pub fn new(vertices: &[Fix], radius: f64) -> Self {
        let mut highest: Vec<f64> = vertices.iter().map(|vertex| vertex.along).collect();
        let mut lowest = highest.clone();
        for index in 1..vertices.len() {
            let mirrored = vertices.len() - 1 - index;
            highest[index] = highest[index].max(highest[index - 1]);
            lowest[mirrored] = lowest[mirrored].min(lowest[mirrored + 1]);
        }
        Self { highest, lowest, width: BAND_RADII * radius }
    }

    /// One edge at least. Neither end of the range falls as the length of `fix` grows.
    pub fn edges_near(&self, fix: &Fix) -> Range<usize> {
        let edges = self.highest.len() - 1;
        let first = self.highest.partition_point(|&along| along < fix.along - self.width);
        let end = self.lowest.partition_point(|&along| along <= fix.along + self.width);
        let start = first.clamp(1, edges) - 1;
        start..end.clamp(start + 1, edges).min(start + WIDEST_BAND)
    }
}

/// For each fix of `pass`, its edge of `chain`, so that they are in order and add the least length.
///
/// Progress that is lost along an edge costs `backward_cost` times as much as length.
pub(super) fn cheapest_edges(
    chain: &[Fix],
    pass: &[Fix],
    backward_cost: f64,
    radius: f64,
    control: &Control,
) -> Result<Vec<usize>> {
    let cost = |from: &Fix, to: &Fix| {
        from.point.distance(to.point) + backward_cost * (from.progress - to.progress).max(0.0)
    };
    let bands = Bands::new(chain, radius);
    let bands: Vec<Range<usize>> = pass.iter().map(|fix| bands.edges_near(fix)).collect();
    let cells: usize = bands.iter().map(Range::len).sum();
    let scratch = control.scoped();
    scratch.claim(cells * size_of::<u32>())?;

    // For each fix and edge of its band, the edge of the fix before it on the cheapest way there.
    let mut sources: Vec<u32> = Vec::with_capacity(cells);
    let (mut row, mut before) = (Row::default(), Row::default());
    for (index, (fix, band)) in pass.iter().zip(&bands).enumerate() {
        control.check_every(index * 64 + 63)?;
        std::mem::swap(&mut row, &mut before);
        row.first = band.start;
        row.costs.clear();
        let previous = &pass[index.saturating_sub(1)];
        // The cheapest way to have the earlier fixes in earlier edges.
        let mut earlier = Way { cost: if index == 0 { 0.0 } else { f64::INFINITY }, edge: 0 };
        (before.first..band.start).for_each(|edge| earlier = earlier.or_cheaper(before.way(edge)));
        for edge in band.clone() {
            let end = &chain[edge + 1];
            let added = |from: &Fix| cost(from, fix) + cost(fix, end) - cost(from, end);
            let mut best = Way { cost: earlier.cost + added(&chain[edge]), ..earlier };
            if let Some(same) = before.way(edge) {
                best = best.or_cheaper(Some(Way { cost: same.cost + added(previous), edge }));
                earlier = earlier.or_cheaper(Some(same));
            }
            row.costs.push(best.cost);
            sources.push(best.edge as u32);
        }
    }

    let Some(band) = bands.last() else { return Ok(Vec::new()) };
    let none = Way { cost: f64::INFINITY, edge: band.start };
    let mut edge = band.clone().fold(none, |best, edge| best.or_cheaper(row.way(edge))).edge;
    let mut edges = vec![0; pass.len()];
    for (index, band) in bands.iter().enumerate().rev() {
        edges[index] = edge;
        let first_cell = sources.len() - band.len();
        edge = sources[first_cell + edge - band.start] as usize;
        sources.truncate(first_cell);
    }
    Ok(edges)
}

/// The length that the fixes so far add, if the last is in `edge`.
#[derive(Debug, Clone, Copy)]
struct Way {
    cost: f64,
    edge: usize,
}

impl Way {
    fn or_cheaper(self, other: Option<Self>) -> Self {
        other.filter(|other| other.cost < self.cost).unwrap_or(self)
    }
}

/// The cheapest ways for one fix, to each edge of its band.
#[derive(Default)]
struct Row {
    first: usize,
    costs: Vec<f64>,
}

impl Row {
    fn way(&self, edge: usize) -> Option<Way> {
        Some(Way { cost: *self.costs.get(edge - self.first)?, edge })
    }
}
