//! Cutting roads back to what is driven whole, since only that is counted.

use super::Scale;
use super::graph::{Graph, Road};
use super::snap::Walk;
use crate::geometry::Span;
use crate::network::Key;
use crate::{Control, Result};

/// A dead end is cut where its length times this power of its whole runs is greatest. So a tenth of it
/// goes to count half as many runs again, and half of it only for sixteen times as many.
const RUNS_POWER: f64 = 0.25;

/// The links of a road that one walk drives in a row, by their places in the road.
#[derive(Clone, Copy)]
pub(super) struct Run {
    trajectory: usize,
    first: usize,
    last: usize,
}

/// The runs on each of `roads`, in the order of `walks`.
pub(super) fn runs_on(
    graph: &Graph,
    roads: &[Road],
    walks: &[Walk],
    control: &Control,
) -> Result<Vec<Vec<Run>>> {
    let mut places = vec![None; graph.link_slots()];
    for (number, road) in roads.iter().enumerate() {
        for (place, dart) in road.darts.iter().enumerate() {
            places[dart.edge()] = Some((number, place));
        }
    }
    let mut runs = vec![Vec::<Run>::new(); roads.len()];
    for walk in walks {
        control.check()?;
        let mut before: Option<(usize, usize)> = None;
        for now in walk.darts.iter().map(|dart| places[dart.edge()]) {
            if let Some((road, place)) = now {
                let goes_on =
                    before.is_some_and(|(same, at)| same == road && at.abs_diff(place) <= 1);
                match runs[road].last_mut().filter(|_| goes_on) {
                    Some(run) => {
                        (run.first, run.last) = (run.first.min(place), run.last.max(place))
                    }
                    None => {
                        control.claim(2 * size_of::<Run>())?;
                        runs[road].push(Run {
                            trajectory: walk.trajectory,
                            first: place,
                            last: place,
                        });
                    }
                }
            }
            before = now;
        }
    }
    Ok(runs)
}

/// How many links of `road` each trajectory drives from one of its two ends on, the most first.
fn reaches(road: &Road, runs: &[Run], end: usize) -> Vec<usize> {
    let count = road.darts.len();
    let reach = |run: &Run| match end {
        0 => (run.first == 0).then_some(run.last + 1),
        _ => (run.last + 1 == count).then_some(count - run.first),
    };
    let of_trajectories = runs.chunk_by(|a, b| a.trajectory == b.trajectory);
    let mut reaches: Vec<usize> =
        of_trajectories.filter_map(|own| own.iter().filter_map(reach).max()).collect();
    reaches.sort_unstable_by(|a, b| b.cmp(a));
    reaches
}

/// Cuts the tips off the dead ends of `road`, if few get there. They would stand for all its traffic.
pub(super) fn cut_tips(graph: &mut Graph, road: &Road, runs: &[Run], scale: Scale) {
    let count = road.darts.len();
    let mut arcs = vec![0.0];
    for (place, dart) in road.darts.iter().enumerate() {
        arcs.push(arcs[place] + graph.length(dart.edge()));
    }
    let is_dead = road.ends.map(|end| graph.degree(end) == 1);
    let mut spans: Vec<Span> =
        runs.iter().map(|run| Span { start: arcs[run.first], end: arcs[run.last + 1] }).collect();
    if is_dead[1] {
        let kept = links_to_keep(&arcs, &spans, is_dead[0], scale);
        graph.remove_all(&road.darts[kept..]);
    }
    if is_dead[0] {
        let mirror = |arc: f64| road.length - arc;
        arcs = arcs.into_iter().rev().map(mirror).collect();
        spans
            .iter_mut()
            .for_each(|span| *span = Span { start: mirror(span.end), end: mirror(span.start) });
        let kept = links_to_keep(&arcs, &spans, is_dead[1], scale);
        graph.remove_all(&road.darts[..count - kept]);
    }
}

/// How many links to keep from the start of a road whose nodes are at `arcs`, and whose runs are `spans`.
fn links_to_keep(arcs: &[f64], spans: &[Span], starts_dead: bool, scale: Scale) -> usize {
    // A run that ends a little short is still within the radius.
    let slack = scale.radius / 2.0;
    // A start that is a dead end may be cut too, so runs then count from the middle.
    let root = if starts_dead { arcs[arcs.len() - 1] / 2.0 } else { slack };
    let mut reaches: Vec<f64> =
        spans.iter().filter(|span| span.start <= root).map(|span| span.end + slack).collect();
    reaches.sort_unstable_by(f64::total_cmp);
    let worth = |&links: &usize| {
        let whole = reaches.len() - reaches.partition_point(|&reach| reach < arcs[links]);
        Key(arcs[links] * (whole as f64).powf(RUNS_POWER))
    };
    (1..arcs.len()).filter(|&links| arcs[links] >= root).max_by_key(worth).unwrap_or(arcs.len() - 1)
}

/// Removes part of a road that too few drive whole. What enough drive from either end stays.
pub(super) fn cut_to_support(graph: &mut Graph, road: &Road, runs: &[Run], min_support: usize) {
    let count = road.darts.len();
    let kept = |end| reaches(road, runs, end).get(min_support - 1).copied().unwrap_or(0);
    let removed = match [kept(0), kept(1)] {
        // The fixes follow all of it, but the hops between them stray. Each half gets another chance.
        [head, _] if head == count => count / 2..count / 2 + 1,
        [head, tail] if head + tail < count => head..count - tail,
        // The two pieces must not meet, or they would be one road again.
        [head, tail] if head >= tail => head..head + 1,
        [_, tail] => (count - tail).saturating_sub(1)..count - tail,
    };
    graph.remove_all(&road.darts[removed]);
}
