//! The first graph: it has far too many links, among them those of the true roads.

use std::collections::BTreeMap;

use super::graph::Graph;
use super::{Scale, Track};
use crate::geometry::Space;
use crate::network::{Key, Nearby, Spot, offset_from};
use crate::{Control, Result};

/// A node gathers the fixes within this share of the resolution.
const NODE_REACH: f64 = 0.7;
/// How often nodes move to the mean of their fixes (Lloyd, 1982).
const CENTERING_ROUNDS: usize = 2;
/// A hop is taken to pass a node if the way by that node is at most this much longer.
const PASSING_DETOUR: f64 = 1.25;
/// A hop of this many usual ones is a silence or a wild fix, unless another trajectory makes it too.
const SILENCE: f64 = 3.0;

/// Pairs of nodes with the number of hops between them, the longest last.
type Pairs = BTreeMap<(Key, [usize; 2]), usize>;
const PAIR_BYTES: usize = 80;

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
    let mut pairs = hops(&graph, &nodes_of_tracks, scale, control)?;
    // Sparse tracks along one road hop over each other's fixes. Cut at those, they share their links.
    while let Some(((_, ends), count)) = pairs.pop_last() {
        control.check()?;
        match passed_node(&graph, &index, ends, scale) {
            Some(node) => {
                let known = pairs.len() + 1;
                for end in ends {
                    *pairs.entry(pair(&graph, end, node)).or_default() += count;
                }
                control.claim(pairs.len().saturating_sub(known) * PAIR_BYTES)?;
            }
            None => graph.add_link(ends, count)?,
        }
    }
    Ok(graph)
}

fn pair(graph: &Graph, a: usize, b: usize) -> (Key, [usize; 2]) {
    (Key(graph.spots[a].distance(graph.spots[b])), [a.min(b), a.max(b)])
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

/// Moves each node to the mean of its fixes, and then each fix to its nearest node.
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
        *spot = graph.space.settle(*spot + sum * f64::from(count.max(1)).recip());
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

/// The pairs of nodes between which tracks hop, with the number of tracks that do.
fn hops(
    graph: &Graph,
    nodes_of_tracks: &[Vec<usize>],
    scale: Scale,
    control: &Control,
) -> Result<Pairs> {
    let mut pairs = Pairs::new();
    for nodes in nodes_of_tracks {
        let own = &control.scoped();
        own.claim(nodes.len() * PAIR_BYTES)?;
        let moves = nodes.windows(2).filter(|ends| ends[0] != ends[1]);
        let mut distinct: Vec<_> = moves.map(|ends| pair(graph, ends[0], ends[1])).collect();
        distinct.sort_unstable();
        distinct.dedup();
        let known = pairs.len();
        distinct.into_iter().for_each(|pair| *pairs.entry(pair).or_default() += 1);
        control.check()?;
        control.claim((pairs.len() - known) * PAIR_BYTES)?;
    }
    let longest = SILENCE * scale.spacing.max(scale.radius);
    pairs.retain(|&(Key(length), _), &mut tracks| length <= longest || tracks > 1);
    Ok(pairs)
}

/// The node that is least out of the way between `ends`, if a hop between them passes any.
fn passed_node(graph: &Graph, index: &Nearby, ends: [usize; 2], scale: Scale) -> Option<usize> {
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
