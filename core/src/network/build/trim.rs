//! Cutting roads back to what is driven whole, since only that is counted.

use std::ops::Range;

use super::Scale;
use super::graph::{Graph, Road};
use super::snap::Walk;
use crate::geometry::RunningSums;
use crate::network::Key;
use crate::network::tuning::trim::{NEARLY, RUNS_POWER, SLACK};
use crate::{Control, Result};

/// The links of a road that one walk drives in a row, by their places in the road.
#[derive(Clone)]
pub(super) struct Run {
    trajectory: usize,
    links: Range<usize>,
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
                    Some(Run { links, .. }) => {
                        *links = links.start.min(place)..links.end.max(place + 1)
                    }
                    None => {
                        control.claim(2 * size_of::<Run>())?;
                        runs[road]
                            .push(Run { trajectory: walk.trajectory, links: place..place + 1 });
                    }
                }
            }
            before = now;
        }
    }
    Ok(runs)
}

/// A road with its runs.
pub(super) struct Profile<'a> {
    road: &'a Road,
    runs: &'a [Run],
    /// The length up to each node.
    arcs: RunningSums,
    slack: f64,
    min_support: usize,
}

impl<'a> Profile<'a> {
    pub fn new(
        graph: &Graph,
        road: &'a Road,
        runs: &'a [Run],
        scale: Scale,
        min_support: usize,
    ) -> Self {
        let arcs = RunningSums::of_lengths(&graph.line(road));
        Self { road, runs, arcs, slack: SLACK * scale.radius, min_support }
    }

    /// Cuts the tips off the road's dead ends if few get there, since those would stand for all its traffic.
    pub fn cut_tips(&self, graph: &mut Graph) {
        let darts = &self.road.darts;
        let root = match self.road.ends.map(|end| graph.degree(end) == 1) {
            [false, false] => return,
            [false, true] => 0,
            [true, false] => darts.len() - 1,
            [true, true] => self.busiest(),
        };
        if let Some(kept) = self.best_stretch(root) {
            graph.remove_all(&darts[..kept.start]);
            graph.remove_all(&darts[kept.end..]);
        }
    }

    /// Parts a road that too few drive whole, such as two that end at one terminal. It removes a link at least.
    pub fn part(&self, graph: &mut Graph) {
        let darts = &self.road.darts;
        match self.best_stretch(self.busiest()) {
            None => graph.remove_all(darts),
            // The fixes follow all of it, but the hops between them stray. Each half gets another chance.
            Some(kept) if kept.len() == darts.len() => {
                graph.remove_link(darts[darts.len() / 2].edge())
            }
            // The pieces must not meet, or they would be one road again. One cut may be enough.
            Some(kept) => {
                let is_more_before = self.arcs[kept.start] > self.road.length - self.arcs[kept.end];
                let place = match darts.get(kept.end) {
                    Some(_) if kept.start == 0 || !is_more_before => kept.end,
                    _ => kept.start - 1,
                };
                graph.remove_link(darts[place].edge());
            }
        }
    }

    /// The place of a link in the middle of the stretch with the most travel.
    ///
    /// Traffic alone would pick a terminal, where the trips of other roads end too.
    fn busiest(&self) -> usize {
        let mut travels = vec![0.0; self.arcs.len()];
        for Run { links, .. } in self.runs {
            let length = self.arcs[links.end] - self.arcs[links.start];
            travels[links.start] += length;
            travels[links.end] -= length;
        }
        for place in 1..travels.len() {
            travels[place] += travels[place - 1];
        }
        let most = travels.iter().copied().fold(0.0, f64::max);
        let busy: Vec<usize> =
            (0..self.road.darts.len()).filter(|&place| travels[place] >= NEARLY * most).collect();
        busy.get(busy.len() / 2).copied().unwrap_or(0)
    }

    fn covers(&self, run: &Run, links: Range<usize>) -> bool {
        self.arcs[run.links.start] - self.slack <= self.arcs[links.start]
            && self.arcs[run.links.end] + self.slack >= self.arcs[links.end]
    }

    /// The links around the one at `root` that are best kept, unless too few drive even that.
    fn best_stretch(&self, root: usize) -> Option<Range<usize>> {
        let arcs = &self.arcs;
        let (root_start, root_end) = (arcs[root], arcs[root + 1]);
        // How far each trajectory gets from the root's other end, forwards and backwards.
        let (mut ahead, mut behind) = (Vec::new(), Vec::new());
        for own in self.runs.chunk_by(|a, b| a.trajectory == b.trajectory) {
            let own = || own.iter().filter(|run| self.covers(run, root..root + 1));
            ahead.extend(own().map(|run| arcs[run.links.end] - root_start).reduce(f64::max));
            behind.extend(own().map(|run| root_end - arcs[run.links.start]).reduce(f64::max));
        }
        let end = self
            .best_node((root + 1..arcs.len()).map(|node| (node, arcs[node] - root_start)), ahead)?;
        let start = self.best_node((0..=root).map(|node| (node, root_end - arcs[node])), behind)?;
        Some(start..end)
    }

    /// The best of some `nodes` to end at, given the distance to each and how far the trajectories get.
    fn best_node(
        &self,
        nodes: impl Iterator<Item = (usize, f64)>,
        mut reaches: Vec<f64>,
    ) -> Option<usize> {
        reaches.sort_unstable_by(f64::total_cmp);
        let worth = |(node, distance): (usize, f64)| {
            let whole =
                reaches.len() - reaches.partition_point(|reach| reach + self.slack < distance);
            (whole >= self.min_support)
                .then(|| (Key(distance * (whole as f64).powf(RUNS_POWER)), node))
        };
        nodes.filter_map(worth).max().map(|(_, node)| node)
    }
}
