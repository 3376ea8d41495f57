//! Putting the fixes of all passes in order: a short chain that visits those of each pass in turn.
//!
//! The passes are merged in one by one. Then each is taken out and merged in again, now that the others show the
//! way. Fixes at one place share a node, so dense ones average out and make no zigzag.
//!
//! That cannot turn a small loop round once it goes the wrong way. So where fixes are sparse, several chains are
//! made, each from another guess of their order.

use super::Fix;
use super::merge::cheapest_edges;
use crate::quantile::median;
use crate::{Control, Result};

/// What it costs to go against the guessed order, beside the length, in each round of merging. At first the guess
/// is all that there is to go by. Later it only breaks ties.
const BACKWARD_COSTS: [f64; 4] = [2.0, 0.03, 0.03, 0.03];
/// The guesses: the share of a fix's progress that is taken from its two neighbours in its pass. On a loop that
/// the route cuts off, they tell more than its own place beside the route does.
const NEIGHBOUR_SHARES: [f64; 3] = [0.0, 0.5, 1.0];
/// Fixes are dense if a node has this many on average. Their order is then plain from the first guess.
const DENSE_FIXES: usize = 4;
/// Vehicles drive on steadily. So between chains, a change in the length from fix to fix counts this much.
const UNEVEN_COST: f64 = 2.0;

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
    let [first, others @ ..] = NEIGHBOUR_SHARES;
    let mut chain = Chain::through(ends, passes, first, radius, control)?;
    if passes.iter().map(Vec::len).sum::<usize>() < DENSE_FIXES * chain.order.len() {
        for share in others {
            let other = Chain::through(ends, passes, share, radius, control)?;
            if other.misfit() < chain.misfit() {
                chain = other;
            }
        }
    }
    for (pass, homes) in passes.iter().zip(&chain.homes) {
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
    let usual = median(edges.iter().copied()).unwrap_or(0.0);
    edges.windows(2).map(|around| usual.max((around[0] + around[1]) / 2.0)).collect()
}

fn with_progress(pass: &[Fix], neighbour_share: f64) -> Vec<Fix> {
    let mut fixes = pass.to_vec();
    for (fix, three) in fixes.iter_mut().skip(1).zip(pass.windows(3)) {
        let between = (three[0].along + three[2].along) / 2.0;
        fix.progress = fix.along + (between - fix.along) * neighbour_share;
    }
    fixes
}

struct Chain {
    nodes: Vec<Node>,
    /// The indices in `nodes`, from start to end.
    order: Vec<usize>,
    /// The indices that are free for new nodes.
    unused: Vec<usize>,
    /// For each pass, the node of each of its fixes.
    homes: Vec<Vec<usize>>,
}

impl Chain {
    fn through(
        ends: [Fix; 2],
        passes: &[Vec<Fix>],
        neighbour_share: f64,
        radius: f64,
        control: &Control,
    ) -> Result<Self> {
        let (nodes, homes) = (ends.map(Node::new).to_vec(), vec![Vec::new(); passes.len()]);
        let mut chain = Self { nodes, order: vec![0, 1], unused: Vec::new(), homes };
        for backward_cost in BACKWARD_COSTS {
            for (index, pass) in passes.iter().enumerate() {
                control.check()?;
                let pass = with_progress(pass, neighbour_share);
                let homes = std::mem::take(&mut chain.homes[index]);
                chain.take_out(&pass, &homes);
                let fixes: Vec<Fix> =
                    chain.order.iter().map(|&node| chain.nodes[node].fix).collect();
                let edges = cheapest_edges(&fixes, &pass, backward_cost, radius, control)?;
                chain.homes[index] = chain.put_in(&pass, &edges);
            }
        }
        Ok(chain)
    }

    /// Its length, and how unevenly the passes would have to drive it.
    fn misfit(&self) -> f64 {
        let (mut lengths, mut length) = (vec![0.0; self.nodes.len()], 0.0);
        for edge in self.order.windows(2) {
            length += self.nodes[edge[0]].fix.point.distance(self.nodes[edge[1]].fix.point);
            lengths[edge[1]] = length;
        }
        let change = |three: &[usize]| {
            (lengths[three[0]] - 2.0 * lengths[three[1]] + lengths[three[2]]).abs()
        };
        let changes: f64 = self.homes.iter().flat_map(|homes| homes.windows(3)).map(change).sum();
        length + UNEVEN_COST * changes / self.homes.len() as f64
    }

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
