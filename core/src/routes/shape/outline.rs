//! From a chain of nodes to a line with few vertices, down the middle of the fixes.

use super::center::center;
use super::order::Node;
use super::{Fix, Roads, corners};
use crate::geometry::Point;
use crate::{Control, Result};

/// A node is a bend if it is this many of its standard errors off the line...
const SIGNIFICANT: f64 = 2.5;
/// ...and this share of the noise, since the errors of one receiver's fixes are alike.
const LEAST_BEND: f64 = 0.5;
/// A longer chain is simplified in parts of this many nodes, to keep the time linear.
const LONGEST_PART: usize = 512;
/// A lone fix is a spike if it adds this share of the length that it stands for. Less may be a slight bend.
const SPIKE_SHARE: f64 = 0.5;
/// How often the vertices are moved towards the fixes.
const CENTERING_ROUNDS: usize = 3;

/// The vertices of the shape whose fixes are in `passes`, and in order in `chain`.
pub(super) fn outline(
    chain: &[Node],
    passes: &[Vec<Fix>],
    roads: &Roads,
    radius: f64,
    control: &Control,
) -> Result<Vec<Point<3>>> {
    let chain = without_spikes(chain);
    let fixes: Vec<Fix> = chain.iter().map(|node| node.fix).collect();
    let bends = bends(&fixes, |index| tolerance(&chain[index]), control)?;
    let mut line: Vec<Fix> = bends.iter().map(|&index| fixes[index]).collect();
    center(&mut line, passes, radius, CENTERING_ROUNDS, control)?;

    // An edge is known if there are fixes along it, or another shape has shown the way.
    let (mut points, mut is_known) = (vec![line[0].point], Vec::new());
    for (edge, nodes) in line.windows(2).zip(bends.windows(2)) {
        control.check()?;
        let has_fixes = nodes[1] - nodes[0] > 1;
        let borrowed = if has_fixes { None } else { roads.between(&edge[0], &edge[1]) };
        let is_shown = has_fixes || borrowed.is_some();
        points.extend(borrowed.into_iter().flatten().chain([edge[1].point]));
        is_known.resize(points.len() - 1, is_shown);
    }
    Ok(corners::restored(&points, |edge| is_known[edge]))
}

/// How far from a straight road `node` may lie by chance.
fn tolerance(node: &Node) -> f64 {
    node.fix.noise * LEAST_BEND.max(SIGNIFICANT / (node.count as f64).sqrt())
}

/// `chain` without the lone fixes beside a road that runs straight on before and after them.
fn without_spikes(chain: &[Node]) -> Vec<Node> {
    let is_spike = |index: usize| {
        let Some([first, before, node, after, last]) = chain.get(index.wrapping_sub(2)..index + 3)
        else {
            return false;
        };
        let road = [first.fix.point, last.fix.point];
        let is_on_road = |node: &Node| node.fix.point.distance_to_line(&road) <= node.fix.reach;
        let [from, tip, to] = [before, node, after].map(|node| node.fix.point);
        let added = from.distance(tip) + tip.distance(to) - from.distance(to);
        node.count == 1
            && is_on_road(before)
            && is_on_road(after)
            && added > SPIKE_SHARE * node.length
    };
    (0..chain.len()).filter(|&index| !is_spike(index)).map(|index| chain[index]).collect()
}

/// The indices of the vertices that keep all of `line` within its `tolerance`, by Douglas and Peucker.
fn bends(line: &[Fix], tolerance: impl Fn(usize) -> f64, control: &Control) -> Result<Vec<usize>> {
    let (mut kept, mut ahead) = (vec![0], vec![line.len() - 1]);
    while let (Some(&first), Some(&last)) = (kept.last(), ahead.last()) {
        control.check()?;
        let chord = [line[first].point, line[last].point];
        let inner = first + 1..last.min(first + LONGEST_PART);
        let distances = inner.map(|index| (index, line[index].point.distance_to_line(&chord)));
        let outside = distances.filter(|&(index, distance)| distance > tolerance(index));
        match outside.max_by(|a, b| a.1.total_cmp(&b.1)) {
            _ if last - first > LONGEST_PART => ahead.push(first + LONGEST_PART),
            Some((farthest, _)) => ahead.push(farthest),
            None => kept.extend(ahead.pop()),
        }
    }
    // The first split of a long straight road falls anywhere on it.
    let mut needed = vec![0];
    for pair in kept[1..].windows(2) {
        let first = needed[needed.len() - 1];
        let chord = [line[first].point, line[pair[1]].point];
        let is_near = |index: usize| line[index].point.distance_to_line(&chord) <= tolerance(index);
        if pair[1] - first > 4 * LONGEST_PART || !(first + 1..pair[1]).all(is_near) {
            needed.push(pair[0]);
        }
    }
    needed.push(line.len() - 1);
    Ok(needed)
}
