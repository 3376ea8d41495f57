//! The first graph: it has far too many links, among them those of the true roads.

use std::collections::{BTreeMap, BTreeSet};

use super::graph::Graph;
use super::{Scale, Track};
use crate::geometry::Space;
use crate::network::tuning::draft::{
    CENTERING_ROUNDS, NODE_REACH, ONCOMING_FLOW, PASSING_DETOUR, SILENCE,
};
use crate::network::{Key, Nearby, Spot, offset_from, unit};
use crate::{Control, Result};

/// The hops between each two nodes, the longest last.
type Pairs = BTreeMap<Pair, Hops>;
const PAIR_BYTES: usize = 112;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pair {
    length: Key,
    /// The lower number first.
    nodes: [usize; 2],
}

impl Pair {
    fn of(graph: &Graph, [a, b]: [usize; 2]) -> Self {
        Self { length: Key(graph.spots[a].distance(graph.spots[b])), nodes: [a.min(b), a.max(b)] }
    }
}

/// The tracks that hop between two nodes: from the lower number to the higher, and back.
type Hops = [usize; 2];

fn add_hops(pairs: &mut Pairs, graph: &Graph, [from, to]: [usize; 2], count: usize) {
    pairs.entry(Pair::of(graph, [from, to])).or_default()[usize::from(from > to)] += count;
}

pub(super) fn draft(
    tracks: &[Track],
    scale: Scale,
    space: Space<3>,
    control: &Control,
) -> Result<Graph> {
    let (mut graph, control) = (Graph::new(space, control), &control.scoped());
    let reach = NODE_REACH * scale.resolution;
    let mut nodes_of_tracks = scatter_nodes(&mut graph, tracks, reach, control)?;
    for _ in 0..CENTERING_ROUNDS {
        center_nodes(&mut graph, tracks, &mut nodes_of_tracks, reach, &control.scoped())?;
    }

    let index = Nearby::of_spots(&graph.spots, control)?;
    let flows = flows(&graph, tracks, &nodes_of_tracks, control)?;
    let mut pairs = hops(&graph, &nodes_of_tracks, scale, control)?;
    // Sparse tracks along one road hop over each other's fixes. Cut at those, they share their links.
    while let Some((Pair { nodes: [a, b], .. }, counts)) = pairs.pop_last() {
        control.check()?;
        let (known, mut uncut) = (pairs.len() + 1, 0);
        for ([from, to], count) in [[a, b], [b, a]].into_iter().zip(counts).filter(|way| way.1 > 0)
        {
            // Cut at the nodes of the other carriageway, hops would tie the two into a ladder. But one
            // track is no carriageway, and may share its road with one that comes the other way.
            let heading = unit(graph.spots[to] - graph.spots[from]);
            let passed = |is_open: &dyn Fn(usize) -> bool| {
                passed_node(&graph, &index, [from, to], scale, is_open)
            };
            let on_own_side = passed(&|node| -flows[node].dot(heading) <= ONCOMING_FLOW);
            match on_own_side.or_else(|| (count == 1).then(|| passed(&|_| true))?) {
                Some(node) => {
                    add_hops(&mut pairs, &graph, [from, node], count);
                    add_hops(&mut pairs, &graph, [node, to], count);
                }
                None => uncut += count,
            }
        }
        control.claim(pairs.len().saturating_sub(known) * PAIR_BYTES)?;
        if uncut > 0 {
            graph.add_link([a, b], uncut)?;
        }
    }
    Ok(graph)
}

/// The node nearest to `fix` within `reach`, the first of equals.
fn nearest_node(graph: &Graph, index: &Nearby, fix: Spot, reach: f64) -> Option<usize> {
    let mut best = (Key(reach), usize::MAX);
    index.search(&[fix], reach, |node| {
        best = best.min((Key(graph.spots[node].distance(fix)), node))
    });
    Some(best.1).filter(|&node| node != usize::MAX)
}

/// Makes a node of each fix that has none within `reach`, and returns the node of each fix.
fn scatter_nodes(
    graph: &mut Graph,
    tracks: &[Track],
    reach: f64,
    control: &Control,
) -> Result<Vec<Vec<usize>>> {
    let indexing = &control.scoped();
    let mut index = Nearby::among(tracks.iter().flat_map(|track| track.fixes.iter().copied()));
    let mut nodes_of_tracks = Vec::with_capacity(tracks.len());
    for track in tracks {
        control.claim(size_of::<Vec<usize>>() + track.fixes.len() * size_of::<usize>())?;
        let mut nodes = Vec::with_capacity(track.fixes.len());
        for &fix in &track.fixes {
            control.check()?;
            nodes.push(match nearest_node(graph, &index, fix, reach) {
                Some(node) => node,
                None => {
                    indexing.claim(Nearby::ENTRY_BYTES)?;
                    index.insert(graph.spots.len(), fix);
                    graph.add_node(fix)?
                }
            });
        }
        nodes_of_tracks.push(nodes);
    }
    Ok(nodes_of_tracks)
}

/// Moves each node to the mean of its fixes, and then each fix to its nearest node (Lloyd, 1982).
fn center_nodes(
    graph: &mut Graph,
    tracks: &[Track],
    nodes_of_tracks: &mut [Vec<usize>],
    reach: f64,
    control: &Control,
) -> Result<()> {
    let (mut sums, mut counts) = (vec![Spot::ZERO; graph.spots.len()], vec![0; graph.spots.len()]);
    for (track, nodes) in tracks.iter().zip(&*nodes_of_tracks) {
        for (&fix, &node) in track.fixes.iter().zip(nodes) {
            sums[node] = sums[node] + (fix - graph.spots[node]);
            counts[node] += 1;
        }
    }
    for ((spot, sum), count) in graph.spots.iter_mut().zip(sums).zip(counts) {
        *spot = graph.space.project(*spot + sum * f64::from(count.max(1)).recip());
    }
    let index = Nearby::of_spots(&graph.spots, control)?;
    control.map(tracks.iter().zip(nodes_of_tracks), |(track, nodes)| {
        for (turn, (&fix, node)) in track.fixes.iter().zip(nodes).enumerate() {
            control.check_every(turn)?;
            *node = nearest_node(graph, &index, fix, reach).unwrap_or(*node);
        }
        Ok(())
    })?;
    Ok(())
}

/// For each node its *flow*: the mean heading of its fixes, whose length is 1 where all go one way.
fn flows(
    graph: &Graph,
    tracks: &[Track],
    nodes_of_tracks: &[Vec<usize>],
    control: &Control,
) -> Result<Vec<Spot>> {
    let (mut flows, mut counts) =
        (vec![Spot::ZERO; graph.spots.len()], vec![0.0; graph.spots.len()]);
    for (Track { fixes, .. }, nodes) in tracks.iter().zip(nodes_of_tracks) {
        control.check()?;
        for (fix, &node) in nodes.iter().enumerate() {
            let (before, after) = (fix.saturating_sub(1), (fix + 1).min(fixes.len() - 1));
            counts[node] += 1.0;
            flows[node] =
                flows[node].towards(unit(fixes[after] - fixes[before]), 1.0 / counts[node]);
        }
    }
    Ok(flows)
}

/// The hops of all tracks, without their silences. A track counts once for each pair and direction.
fn hops(
    graph: &Graph,
    nodes_of_tracks: &[Vec<usize>],
    scale: Scale,
    control: &Control,
) -> Result<Pairs> {
    let longest = Key(SILENCE * scale.spacing.max(scale.radius));
    let (mut pairs, mut tracks_on_long_pairs) = (Pairs::new(), BTreeMap::<Pair, usize>::new());
    for nodes in nodes_of_tracks {
        control.check()?;
        let scratch = &control.scoped();
        scratch.claim(nodes.len() * PAIR_BYTES)?;
        let moves = nodes.windows(2).filter(|ends| ends[0] != ends[1]);
        let distinct: BTreeSet<_> = moves.map(|ends| [ends[0], ends[1]]).collect();
        let known = pairs.len() + tracks_on_long_pairs.len();
        for &[from, to] in &distinct {
            add_hops(&mut pairs, graph, [from, to], 1);
            let pair = Pair::of(graph, [from, to]);
            let is_counted = from > to && distinct.contains(&[to, from]);
            if pair.length > longest && !is_counted {
                *tracks_on_long_pairs.entry(pair).or_default() += 1;
            }
        }
        control.claim((pairs.len() + tracks_on_long_pairs.len() - known) * PAIR_BYTES)?;
    }
    pairs.retain(|pair, _| tracks_on_long_pairs.get(pair) != Some(&1));
    Ok(pairs)
}

/// The open node that is least out of the way between `ends`, if a hop between them passes any.
fn passed_node(
    graph: &Graph,
    index: &Nearby,
    ends: [usize; 2],
    scale: Scale,
    is_open: &dyn Fn(usize) -> bool,
) -> Option<usize> {
    let segment = ends.map(|end| graph.spots[end]);
    let length = segment[0].distance(segment[1]);
    let reach = scale.radius.min(length / 2.0);
    let mut best = None;
    index.search(&segment, reach, |node| {
        let spot = graph.spots[node];
        let legs = segment.map(|end| end.distance(spot));
        // It lies in the circle on the hop, so both legs are shorter and the cutting ends.
        let is_between = (segment[0] - spot).dot(segment[1] - spot) < 0.0;
        if is_between
            && is_open(node)
            && legs[0].max(legs[1]) < length
            && legs[0] + legs[1] <= PASSING_DETOUR * length
            && offset_from(segment, spot).norm() <= reach
        {
            let way = (Key(legs[0] + legs[1]), node);
            best = Some(best.map_or(way, |best| way.min(best)));
        }
    });
    best.map(|(_, node)| node)
}
