//! Putting the fixes of all passes in order: a short chain that visits those of each pass in turn.
//!
//! The passes are merged in one by one. Each fix goes into an edge of the chain, never behind the one before
//! it, for the least added length: a dynamic program. Then each pass is taken out and merged in again, now that
//! the others show the way. Fixes at one place share a node, so dense ones average out and make no zigzag.

use std::ops::Range;

use super::Fix;
use crate::{Control, Result};

/// How often each pass is merged in.
const ROUNDS: usize = 3;
/// A fix belongs within this many radii along the route from where it was located...
const BAND_RADII: f64 = 2.5;
/// ...and among this many edges, which only a vehicle that wanders in one spot exceeds.
const WIDEST_BAND: usize = 1024;

/// A step back along the route costs this share of its length on top. That settles which way round a small
/// loop goes, where no pass has two fixes on it. In the first round, the route is all that there is to go by.
const BACKWARD_COST: f64 = 0.1;
const FIRST_BACKWARD_COST: f64 = 2.0;

/// The fixes at one place of the chain.
#[derive(Debug, Clone, Copy)]
pub(super) struct Node {
    /// The first of them, moved to their mean.
    pub fix: Fix,
    pub count: usize,
    /// The length of road that they stand for, as a mean over all passes.
    pub length: f64,
    /// The mean length between the fixes of one pass there.
    pub stride: f64,
}

impl Node {
    fn new(fix: Fix) -> Self {
        Self { fix, count: 1, length: 0.0, stride: 0.0 }
    }

    fn add(&mut self, fix: &Fix) {
        self.count += 1;
        self.fix.point = self.fix.point.towards(fix.point, (self.count as f64).recip());
    }

    fn remove(&mut self, fix: &Fix) {
        self.count -= 1;
        if self.count > 0 {
            self.fix.point = self.fix.point.towards(fix.point, -(self.count as f64).recip());
        }
    }
}

/// The nodes of a chain from one of `ends` through all `passes` to the other.
pub(super) fn chain(
    ends: [Fix; 2],
    passes: &[Vec<Fix>],
    radius: f64,
    control: &Control,
) -> Result<Vec<Node>> {
    let nodes = ends.map(Node::new).to_vec();
    let mut chain = Chain { nodes, order: vec![0, 1], unused: Vec::new() };
    // For each pass, the node of each of its fixes.
    let mut homes = vec![Vec::new(); passes.len()];
    for round in 0..ROUNDS {
        let backward_cost = if round == 0 { FIRST_BACKWARD_COST } else { BACKWARD_COST };
        for (pass, homes) in passes.iter().zip(&mut homes) {
            control.check()?;
            chain.take_out(pass, homes);
            let fixes: Vec<Fix> = chain.order.iter().map(|&node| chain.nodes[node].fix).collect();
            *homes =
                chain.put_in(pass, &cheapest_edges(&fixes, pass, backward_cost, radius, control)?);
        }
    }
    for (pass, homes) in passes.iter().zip(&homes) {
        for (&home, stride) in homes.iter().zip(strides(ends, pass)) {
            let node = &mut chain.nodes[home];
            node.length += stride / passes.len() as f64;
            node.stride += stride / node.count as f64;
        }
    }
    let mut nodes: Vec<Node> = chain.order.iter().map(|&node| chain.nodes[node]).collect();
    let last = nodes.len() - 1;
    // The fixes that have joined an end all lie on one side of it.
    [nodes[0].fix, nodes[last].fix] = ends;
    Ok(nodes)
}

/// For each fix of `pass`, the length of road between fixes there.
///
/// An edge across a small loop or a spur is much shorter than the road. So the usual edge counts at least.
fn strides(ends: [Fix; 2], pass: &[Fix]) -> Vec<f64> {
    let points: Vec<_> =
        [&ends[0]].into_iter().chain(pass).chain([&ends[1]]).map(|fix| fix.point).collect();
    let edges: Vec<f64> = points.windows(2).map(|edge| edge[0].distance(edge[1])).collect();
    let usual = *edges.clone().select_nth_unstable_by(edges.len() / 2, f64::total_cmp).1;
    edges.windows(2).map(|around| usual.max((around[0] + around[1]) / 2.0)).collect()
}

struct Chain {
    nodes: Vec<Node>,
    /// The indices in `nodes`, from start to end.
    order: Vec<usize>,
    /// The indices that are free for new nodes.
    unused: Vec<usize>,
}

impl Chain {
    fn take_out(&mut self, pass: &[Fix], homes: &[usize]) {
        for (fix, &home) in pass.iter().zip(homes) {
            self.nodes[home].remove(fix);
            self.unused.extend((self.nodes[home].count == 0).then_some(home));
        }
        self.order.retain(|&node| self.nodes[node].count > 0);
    }

    /// Puts each fix of `pass` into its edge, or into a node at an end of that. Returns their nodes.
    fn put_in(&mut self, pass: &[Fix], edges: &[usize]) -> Vec<usize> {
        let old = std::mem::take(&mut self.order);
        let (mut copied, mut homes) = (0, Vec::with_capacity(pass.len()));
        for (fix, &edge) in pass.iter().zip(edges) {
            self.order.extend(&old[copied..edge + 1]);
            copied = edge + 1;
            let distance = |node: usize| self.nodes[node].fix.point.distance(fix.point);
            let (before, after) = (self.order[self.order.len() - 1], old[edge + 1]);
            let mut home = if distance(before) <= distance(after) { before } else { after };
            if distance(home) <= fix.reach {
                self.nodes[home].add(fix);
            } else {
                home = self.new_node(fix);
                self.order.push(home);
            }
            homes.push(home);
        }
        self.order.extend(&old[copied..]);
        homes
    }

    fn new_node(&mut self, &fix: &Fix) -> usize {
        let node = Node::new(fix);
        let index = self.unused.pop().unwrap_or(self.nodes.len());
        match self.nodes.get_mut(index) {
            Some(unused) => *unused = node,
            None => self.nodes.push(node),
        }
        index
    }
}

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
fn cheapest_edges(
    chain: &[Fix],
    pass: &[Fix],
    backward_cost: f64,
    radius: f64,
    control: &Control,
) -> Result<Vec<usize>> {
    let cost = |from: &Fix, to: &Fix| {
        from.point.distance(to.point) + backward_cost * (from.along - to.along).max(0.0)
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
