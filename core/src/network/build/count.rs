//! From the graph to edges with their traffic, counted as a user's own traversal would.

use std::collections::BTreeMap;

use super::graph::{Graph, Road};
use super::junctions::merge_near_junctions;
use super::prune::drop_stubs;
use super::snap::Walk;
use super::trim::{Profile, runs_on};
use super::{Edge, Flow, NetworkRequest, Scale};
use crate::geometry::{Metric, Odometer, Span, Trajectory};
use crate::index::kept_vertices;
use crate::network::tuning::count::{SIMPLIFICATION, WIDENING, WORTH_WIDENING};
use crate::network::{Step, Streets, median};
use crate::{Control, Result};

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

/// The trajectories whose traffic is counted.
pub(super) struct Counter<'a> {
    pub trajectories: &'a [Trajectory],
    pub request: &'a NetworkRequest,
}

impl Counter<'_> {
    /// `scale`, with a larger radius if that counts much more traffic. One stray fix keeps a trip off a
    /// whole edge, so long edges need more room than the noise suggests.
    pub fn widened(&self, graph: &Graph, scale: Scale, control: &Control) -> Result<Scale> {
        let roads = graph.roads();
        let lines = self.lines(graph, &roads, scale, control)?;
        let counted_length = |scale: Scale| -> Result<f64> {
            let tallies = self.tally(&lines, scale, &control.scoped())?;
            let driven = |(road, tally): (&Road, Tally)| {
                road.length * tally.traversals.iter().sum::<usize>() as f64
            };
            Ok(roads.iter().zip(tallies).map(driven).sum())
        };
        let wider = scale.times(WIDENING, self.request.metric);
        Ok(if counted_length(wider)? > WORTH_WIDENING * counted_length(scale)? {
            wider
        } else {
            scale
        })
    }

    /// Cuts the graph back until every road has its support, and returns the roads as edges.
    pub fn supported_edges(
        &self,
        graph: &mut Graph,
        walks: &[Walk],
        scale: Scale,
        control: &Control,
    ) -> Result<Vec<Edge>> {
        let min_support = self.request.min_support;
        // Each turn but the first and the last removes a link.
        let mut is_first = true;
        loop {
            let scratch = &control.scoped();
            while drop_stubs(graph, scale, scratch)? || merge_near_junctions(graph, scale, scratch)?
            {
            }
            let roads = graph.roads();
            let lines = self.lines(graph, &roads, scale, scratch)?;
            let tallies = self.tally(&lines, scale, scratch)?;
            if !is_first && tallies.iter().all(|tally| tally.support >= min_support) {
                return edges(&roads, lines, tallies, self.request.metric, control);
            }
            let runs = runs_on(graph, &roads, walks, scratch)?;
            for ((road, tally), runs) in roads.iter().zip(tallies).zip(runs) {
                let profile = Profile::new(graph, road, &runs, scale, min_support);
                if tally.support < min_support {
                    profile.part(graph);
                } else if is_first {
                    profile.cut_tips(graph);
                }
            }
            is_first = false;
        }
    }

    fn lines(
        &self,
        graph: &Graph,
        roads: &[Road],
        scale: Scale,
        control: &Control,
    ) -> Result<Vec<Trajectory>> {
        let srid = self
            .trajectories
            .iter()
            .find(|line| !line.is_empty())
            .map_or(0, |line| line.format.srid);
        roads.iter().map(|road| line_of(graph, road, scale, srid, control)).collect()
    }

    fn tally(&self, lines: &[Trajectory], scale: Scale, control: &Control) -> Result<Vec<Tally>> {
        let streets = Streets::new(lines, scale.delta, self.request.metric, control)?;
        control.claim(
            self.trajectories.len() * 2 * size_of::<Vec<Step>>() + lines.len() * size_of::<Tally>(),
        )?;
        let paths =
            control.map(self.trajectories, |trajectory| streets.traverse(trajectory, control))?;
        let mut tallies = vec![Tally::default(); lines.len()];
        for (trajectory, paths) in paths.into_iter().enumerate() {
            for Step { edge, reversed, times, .. } in paths.into_iter().flatten() {
                let tally = &mut tallies[edge];
                tally.traversals[usize::from(reversed)] += 1;
                tally.seconds[usize::from(reversed)].extend(times.map(Span::length));
                tally.support += usize::from(tally.latest.replace(trajectory) != Some(trajectory));
            }
        }
        Ok(tallies)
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
    let kept = kept_vertices(&spots, SIMPLIFICATION * scale.resolution, control)?;
    Ok(graph.space.line(&Vec::from_iter(kept.into_iter().map(|index| spots[index])), srid))
}

/// Orders the edges by traffic, and numbers the nodes as they come up.
fn edges(
    roads: &[Road],
    lines: Vec<Trajectory>,
    tallies: Vec<Tally>,
    metric: Metric,
    control: &Control,
) -> Result<Vec<Edge>> {
    let mut edges = Vec::with_capacity(roads.len());
    for ((road, line), mut tally) in roads.iter().zip(lines).zip(tallies) {
        control.claim(size_of::<Edge>() + size_of_val(line.vertices()))?;
        let [forward, backward] = [0, 1].map(|way| Flow {
            traversals: tally.traversals[way],
            seconds: median(&mut tally.seconds[way]),
        });
        let length = Odometer::new(&line, metric, &control.scoped())?.total();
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
