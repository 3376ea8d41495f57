//! From the graph to edges with their traffic, counted as a user's own traversal would.

use std::collections::BTreeMap;

use super::graph::{Graph, Road};
use super::junctions::merge_near_junctions;
use super::prune::drop_stubs;
use super::snap::Walk;
use super::{Edge, Flow, NetworkRequest, Scale, trim};
use crate::frechet::{shortcut_fits, simplified_indices};
use crate::geometry::{Odometer, Trajectory};
use crate::network::{Step, Streets, median};
use crate::{Control, Result};

/// An edge keeps the vertices that it needs to stay within this share of the resolution of its road.
const SIMPLIFICATION: f64 = 0.06;

/// What the trajectories do on one edge.
#[derive(Clone, Default)]
struct Tally {
    /// Forwards and backwards: the traversals, and the seconds of those that have times.
    traversals: [usize; 2],
    seconds: [Vec<f64>; 2],
    /// The distinct trajectories, and the latest of them.
    support: usize,
    latest: Option<usize>,
}

/// Cuts the graph back until every road has its support, and returns the roads as edges.
pub(super) fn supported_edges(
    graph: &mut Graph,
    walks: &[Walk],
    trajectories: &[Trajectory],
    scale: Scale,
    request: &NetworkRequest,
    control: &Control,
) -> Result<Vec<Edge>> {
    let srid = trajectories.iter().find(|line| !line.is_empty()).map_or(0, |line| line.format.srid);
    let roads = graph.roads();
    for (road, runs) in roads.iter().zip(trim::runs_on(graph, &roads, walks, &control.scoped())?) {
        trim::cut_tips(graph, road, &runs, scale);
    }
    // Each turn but the last removes a link.
    loop {
        let scratch = &control.scoped();
        while drop_stubs(graph, scale, scratch)? || merge_near_junctions(graph, scale, scratch)? {}
        let roads = graph.roads();
        let line = |road| line_of(graph, road, scale, srid, scratch);
        let lines: Vec<Trajectory> = roads.iter().map(line).collect::<Result<_>>()?;
        let tallies = tally(&lines, trajectories, scale, request, scratch)?;
        if tallies.iter().all(|tally| tally.support >= request.min_support) {
            return edges(&roads, lines, tallies, request, control);
        }
        let runs = trim::runs_on(graph, &roads, walks, scratch)?;
        for ((road, tally), runs) in roads.iter().zip(tallies).zip(runs) {
            if tally.support < request.min_support {
                trim::cut_to_support(graph, road, &runs, request.min_support);
            }
        }
    }
}

fn line_of(
    graph: &Graph,
    road: &Road,
    scale: Scale,
    srid: i32,
    control: &Control,
) -> Result<Trajectory> {
    let spots = graph.line(road);
    let fits = |from: usize, to: usize| {
        shortcut_fits(&spots[from..=to], SIMPLIFICATION * scale.resolution)
    };
    let kept = simplified_indices(spots.len(), control, fits)?;
    Ok(graph.space.line(&Vec::from_iter(kept.into_iter().map(|index| spots[index])), srid))
}

fn tally(
    lines: &[Trajectory],
    trajectories: &[Trajectory],
    scale: Scale,
    request: &NetworkRequest,
    control: &Control,
) -> Result<Vec<Tally>> {
    let streets = Streets::new(lines, scale.delta, request.metric, control)?;
    let paths = control.map(trajectories, |trajectory| streets.traverse(trajectory, control))?;
    let mut tallies = vec![Tally::default(); lines.len()];
    for (trajectory, paths) in paths.into_iter().enumerate() {
        for Step { edge, reversed, times, .. } in paths.into_iter().flatten() {
            let tally = &mut tallies[edge];
            tally.traversals[usize::from(reversed)] += 1;
            tally.seconds[usize::from(reversed)].extend(times.map(|times| times.length()));
            tally.support += usize::from(tally.latest.replace(trajectory) != Some(trajectory));
        }
    }
    Ok(tallies)
}

/// Orders the edges by traffic, and numbers the nodes as they come up.
fn edges(
    roads: &[Road],
    lines: Vec<Trajectory>,
    tallies: Vec<Tally>,
    request: &NetworkRequest,
    control: &Control,
) -> Result<Vec<Edge>> {
    let mut edges = Vec::with_capacity(roads.len());
    for ((road, line), mut tally) in roads.iter().zip(lines).zip(tallies) {
        control.claim(size_of::<Edge>() + size_of_val(line.vertices()))?;
        let [forward, backward] = [0, 1].map(|way| Flow {
            traversals: tally.traversals[way],
            seconds: median(&mut tally.seconds[way]),
        });
        let length = Odometer::new(&line, request.metric, &control.scoped())?.total();
        let [source, target] = road.ends;
        edges.push(match forward.traversals >= backward.traversals {
            true => Edge { line, length, source, target, forward, backward },
            false => Edge {
                line: line.reversed(),
                length,
                source: target,
                target: source,
                forward: backward,
                backward: forward,
            },
        });
    }
    edges.sort_by_key(|edge| std::cmp::Reverse(edge.forward.traversals + edge.backward.traversals));
    let mut numbers = BTreeMap::new();
    for end in edges.iter_mut().flat_map(|edge| [&mut edge.source, &mut edge.target]) {
        let next = numbers.len();
        *end = *numbers.entry(*end).or_insert(next);
    }
    Ok(edges)
}
