//! The network while it is being built: nodes, and straight links between them.

use super::snap::Walk;
use crate::geometry::Space;
use crate::network::{Dart, Nearby, Spot, unit};
use crate::{Control, Result};

/// Nodes and links keep their numbers when others are removed.
pub(super) struct Graph {
    pub space: Space<3>,
    pub spots: Vec<Spot>,
    /// The nodes at which rings without a junction begin.
    pub ring_starts: Vec<usize>,
    /// The darts that leave each node.
    leaving: Vec<Vec<Dart>>,
    links: Vec<Link>,
    /// Holds the graph's share of the budget.
    memory: Control,
}

struct Link {
    ends: [usize; 2],
    /// The distinct trajectories on it.
    traffic: usize,
    /// The fixes on it.
    fixes: f64,
    is_removed: bool,
}

/// The links from one junction or dead end to the next, or round a ring that has neither.
pub(super) struct Road {
    pub darts: Vec<Dart>,
    pub ends: [usize; 2],
    pub length: f64,
    /// The mean along it.
    pub traffic: f64,
    /// Its fixes for each unit of length.
    pub density: f64,
}

impl Graph {
    /// The bytes for a node and for a link, with their shares of the tables that each step makes.
    const NODE_BYTES: usize = 256;
    const LINK_BYTES: usize = 320;

    pub fn new(space: Space<3>, control: &Control) -> Self {
        let memory = control.scoped();
        Self {
            space,
            spots: Vec::new(),
            ring_starts: Vec::new(),
            leaving: Vec::new(),
            links: Vec::new(),
            memory,
        }
    }

    pub fn add_node(&mut self, spot: Spot) -> Result<usize> {
        self.memory.claim(Self::NODE_BYTES)?;
        self.spots.push(self.space.project(spot));
        self.leaving.push(Vec::new());
        Ok(self.spots.len() - 1)
    }

    pub fn add_link(&mut self, ends: [usize; 2], traffic: usize) -> Result<()> {
        self.memory.claim(Self::LINK_BYTES)?;
        for (end, dart) in ends.into_iter().zip(Dart::both(self.links.len())) {
            self.leaving[end].push(dart);
        }
        self.links.push(Link { ends, traffic, fixes: 0.0, is_removed: false });
        Ok(())
    }

    pub fn remove_link(&mut self, link: usize) {
        self.links[link].is_removed = true;
        for end in self.links[link].ends {
            self.leaving[end].retain(|dart| dart.edge() != link);
        }
    }

    pub fn remove_all(&mut self, darts: &[Dart]) {
        darts.iter().for_each(|dart| self.remove_link(dart.edge()));
    }

    /// Makes `dart` leave from `node` instead.
    pub fn move_tail(&mut self, dart: Dart, node: usize) {
        let tail = self.tail(dart);
        self.leaving[tail].retain(|&other| other != dart);
        self.leaving[node].push(dart);
        self.links[dart.edge()].ends[usize::from(dart.is_reversed())] = node;
    }

    /// The size of a table with a place for each link, removed or not.
    pub fn link_slots(&self) -> usize {
        self.links.len()
    }

    pub fn links(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.links.len()).filter(|&link| self.has(link))
    }

    pub fn has(&self, link: usize) -> bool {
        !self.links[link].is_removed
    }

    pub fn leaving(&self, node: usize) -> &[Dart] {
        &self.leaving[node]
    }

    pub fn degree(&self, node: usize) -> usize {
        self.leaving[node].len()
    }

    pub fn tail(&self, dart: Dart) -> usize {
        self.links[dart.edge()].ends[usize::from(dart.is_reversed())]
    }

    pub fn head(&self, dart: Dart) -> usize {
        self.tail(dart.opposite())
    }

    pub fn ends(&self, link: usize) -> [usize; 2] {
        self.links[link].ends
    }

    pub fn segment(&self, link: usize) -> [Spot; 2] {
        self.links[link].ends.map(|end| self.spots[end])
    }

    pub fn length(&self, link: usize) -> f64 {
        let [from, to] = self.segment(link);
        from.distance(to)
    }

    /// The unit vector along `dart`, or 0 if it has no length.
    pub fn heading(&self, dart: Dart) -> Spot {
        unit(self.spots[self.head(dart)] - self.spots[self.tail(dart)])
    }

    pub fn traffic(&self, link: usize) -> usize {
        self.links[link].traffic
    }

    /// Counts the traffic and the fixes of `road` on `way` too, which takes its place.
    pub fn divert(&mut self, road: &Road, way: &[Dart]) {
        for link in way.iter().map(|dart| dart.edge()) {
            self.links[link].traffic += road.traffic as usize;
            self.links[link].fixes += road.density * self.length(link);
        }
    }

    /// Gives `link` a node at `spot`.
    pub fn split(&mut self, link: usize, spot: Spot) -> Result<usize> {
        let ([_, end], node) = (self.ends(link), self.add_node(spot)?);
        self.move_tail(Dart::both(link)[1], node);
        self.add_link([node, end], self.traffic(link))?;
        self.links[link].fixes /= 2.0;
        let added = self.links.len() - 1;
        self.links[added].fixes = self.links[link].fixes;
        Ok(node)
    }

    /// Sets the traffic and the fixes of each link from `walks`, and removes the links that have none.
    pub fn count_traffic(&mut self, walks: &[Walk], control: &Control) -> Result<()> {
        self.links.iter_mut().for_each(|link| (link.traffic, link.fixes) = (0, 0.0));
        let mut latest = vec![None; self.links.len()];
        for walk in walks {
            control.check()?;
            walk.fixes.iter().for_each(|fix| self.links[fix.link].fixes += 1.0);
            for link in walk.darts.iter().map(|dart| dart.edge()) {
                if latest[link].replace(walk.trajectory) != Some(walk.trajectory) {
                    self.links[link].traffic += 1;
                }
            }
        }
        self.remove_below(1);
        Ok(())
    }

    /// Removes the links with less traffic than this.
    pub fn remove_below(&mut self, traffic: usize) {
        for link in 0..self.links.len() {
            if self.has(link) && self.traffic(link) < traffic {
                self.remove_link(link);
            }
        }
    }

    pub fn index(&self, control: &Control) -> Result<Nearby> {
        Nearby::of_segments(self.links().map(|link| (link, self.segment(link))), control)
    }

    /// Each link is in one road.
    pub fn roads(&self) -> Vec<Road> {
        let ends = (0..self.spots.len()).filter(|&node| self.degree(node) != 2);
        let from_ends = ends
            .chain(self.ring_starts.iter().copied())
            .flat_map(|node| self.leaving(node).iter().copied());
        let in_rings = self.links().map(|link| Dart::both(link)[0]);
        let (mut roads, mut is_taken) = (Vec::new(), vec![false; self.links.len()]);
        for first in from_ends.chain(in_rings) {
            if !is_taken[first.edge()] {
                let road = self.road_from(first);
                road.darts.iter().for_each(|dart| is_taken[dart.edge()] = true);
                roads.push(road);
            }
        }
        roads
    }

    /// The links from `first` on, up to a junction, a dead end or the start.
    pub fn road_from(&self, first: Dart) -> Road {
        let (mut darts, mut last) = (vec![first], first);
        while let &[a, b] = self.leaving(self.head(last))
            && self.head(last) != self.tail(first)
        {
            last = if a == last.opposite() { b } else { a };
            darts.push(last);
        }
        self.road_along(darts)
    }

    /// `darts` must not be empty, and each must start where the one before it ends.
    pub fn road_along(&self, darts: Vec<Dart>) -> Road {
        let (first, last) = (darts[0], darts[darts.len() - 1]);
        let links = || darts.iter().map(|dart| dart.edge());
        let length: f64 = links().map(|link| self.length(link)).sum();
        let driven: f64 = links().map(|link| self.length(link) * self.traffic(link) as f64).sum();
        let traffic = driven / length.max(f64::MIN_POSITIVE);
        let density =
            links().map(|link| self.links[link].fixes).sum::<f64>() / length.max(f64::MIN_POSITIVE);
        Road { ends: [self.tail(first), self.head(last)], length, traffic, density, darts }
    }

    /// The vertices of `road`.
    pub fn line(&self, road: &Road) -> Vec<Spot> {
        let heads = road.darts.iter().map(|&dart| self.head(dart));
        [road.ends[0]].into_iter().chain(heads).map(|node| self.spots[node]).collect()
    }
}
