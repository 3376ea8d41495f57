//! Where a trajectory passes the nodes of a map.

use std::ops::Range;

use super::map::Map;
use crate::frechet::Ball;
use crate::geometry::{Lines, RunningSums, Span};
use crate::network::Spot;
use crate::network::tuning::visits::{CHUNK_EDGES, CHUNK_RADII, LINGERING_RADII, LINGERING_VISITS};
use crate::{Control, Result};

/// A maximal run of the trajectory within the radius of a node.
#[derive(Debug, Clone, Copy)]
pub(super) struct Visit {
    pub node: usize,
    pub run: Span,
    /// The place at which it comes nearest to the node, the first of equals.
    pub nearest: f64,
    /// How near that is.
    pub distance: f64,
}

/// One part of a trajectory with its visits.
pub(super) struct Visits {
    pub line: Lines<3>,
    /// The length up to each vertex.
    pub arcs: RunningSums,
    pub radius: f64,
    /// By node, and then in order.
    pub all: Vec<Visit>,
    /// The nodes that are visited, and where the visits of each begin in `all` and those of the last end.
    nodes: Vec<usize>,
    firsts: Vec<usize>,
}

impl Visits {
    pub fn new(map: &Map, points: &[Spot], radius: f64, control: &Control) -> Result<Self> {
        control.claim(points.len() * (size_of::<Spot>() + size_of::<f64>()))?;
        let line = Lines::single(points);
        // A lone point is an edge without length.
        let lone = [points[0]; 2];
        let points = if points.len() == 1 { &lone } else { points };
        let arcs = RunningSums::of_lengths(points);

        let (mut all, mut first) = (Vec::new(), 0);
        for last in 1..points.len() {
            if last + 1 == points.len()
                || last - first == CHUNK_EDGES
                || arcs[last] - arcs[first] > CHUNK_RADII * radius
            {
                let known = all.len();
                map.index.search(&points[first..=last], radius, |node| {
                    visit_along(
                        points,
                        first..last,
                        node,
                        Ball::new(map.nodes[node], radius),
                        &mut all,
                    );
                });
                control.check()?;
                control.claim(2 * size_of_val(&all[known..]))?;
                first = last;
            }
        }
        all.sort_unstable_by(|a, b| a.node.cmp(&b.node).then(a.run.start.total_cmp(&b.run.start)));
        all.dedup_by(|next, kept| kept.absorb(next));
        let all = without_lingering(all, map, points, radius, control)?;
        control.claim(all.len() * 4 * size_of::<usize>())?;
        let (mut nodes, mut firsts) = (Vec::new(), vec![0]);
        for (rank, own) in all.chunk_by(|a, b| a.node == b.node).enumerate() {
            nodes.push(own[0].node);
            firsts.push(firsts[rank] + own.len());
        }
        Ok(Self { line, arcs, radius, all, nodes, firsts })
    }

    /// The trajectory's last place.
    pub fn end(&self) -> f64 {
        (self.arcs.len() - 1) as f64
    }

    /// The indices of the visits to `node` that are not over before `place`.
    pub fn ahead(&self, node: usize, place: f64) -> Range<usize> {
        let Ok(rank) = self.nodes.binary_search(&node) else { return 0..0 };
        let own = self.firsts[rank]..self.firsts[rank + 1];
        own.start + self.all[own.clone()].partition_point(|visit| visit.run.end < place)..own.end
    }

    /// The one of some `visits` to a node that is under way at `place`.
    pub fn at(&self, mut visits: Range<usize>, place: f64) -> Option<usize> {
        let over = self.all[visits.clone()].partition_point(|visit| visit.run.end < place);
        // By the edge, since `place` may be rounded otherwise than the visit's start.
        visits.nth(over).filter(|&visit| self.all[visit].run.start.floor() <= place)
    }
}

impl Visit {
    /// Takes in `next` if that carries on the same run.
    fn absorb(&mut self, next: &Self) -> bool {
        let carries_on = next.node == self.node && self.run.meet(next.run).length() >= 0.0;
        if carries_on {
            self.run = self.run.hull(next.run);
            if next.distance < self.distance {
                (self.nearest, self.distance) = (next.nearest, next.distance);
            }
        }
        carries_on
    }
}

/// A vehicle that stands at the radius of a node visits it again and again, and a search among all those
/// visits would take cubic time. So only the first few and the last few are kept.
fn without_lingering(
    all: Vec<Visit>,
    map: &Map,
    points: &[Spot],
    radius: f64,
    control: &Control,
) -> Result<Vec<Visit>> {
    let lingers = |a: &Visit, b: &Visit| {
        let ball = Ball::new(map.nodes[a.node], LINGERING_RADII * radius);
        a.node == b.node
            && points[a.run.end as usize + 1..b.run.start as usize + 1]
                .iter()
                .all(|&fix| ball.contains(fix))
    };
    control.claim(size_of_val(&all[..]))?;
    let mut kept = Vec::with_capacity(all.len());
    for (turn, visits) in all.chunk_by(lingers).enumerate() {
        control.check_every(turn)?;
        let (first, rest) = visits.split_at(visits.len().min(LINGERING_VISITS));
        kept.extend(first.iter().chain(&rest[rest.len().saturating_sub(LINGERING_VISITS)..]));
    }
    Ok(kept)
}

/// Appends the visits of some `edges` of the line through `points` to one node.
fn visit_along(
    points: &[Spot],
    edges: Range<usize>,
    node: usize,
    ball: Ball<3>,
    visits: &mut Vec<Visit>,
) {
    for edge in edges {
        let (from, to) = (points[edge], points[edge + 1]);
        let Some([enters, leaves]) = ball.interval(from, to) else { continue };
        let foot = ball.center.foot_on(from, to).max(enters).min(leaves);
        let visit = Visit {
            node,
            run: Span { start: edge as f64 + enters, end: edge as f64 + leaves.max(enters) },
            nearest: edge as f64 + foot.max(enters),
            distance: ball.center.distance(from.towards(to, foot)),
        };
        if !visits.last_mut().is_some_and(|last| last.absorb(&visit)) {
            visits.push(visit);
        }
    }
}
