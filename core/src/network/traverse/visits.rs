//! Where a trajectory passes the nodes of a map.

use std::ops::Range;

use super::map::Map;
use crate::frechet::Ball;
use crate::geometry::{Lines, Span};
use crate::network::Spot;
use crate::{Control, Result};

/// One search of the index serves up to this many edges of the trajectory,
const CHUNK_EDGES: usize = 16;
/// or fewer if they are longer than this many radii, since a large box holds many nodes that are far off.
const CHUNK_RADII: f64 = 8.0;

/// A vehicle that stands at the radius of a node visits it again and again, and a search among all those
/// visits would take cubic time. So of the visits that it makes without getting this many radii away,
const LINGERING_RADII: f64 = 2.0;
/// only this many of the first and of the last count.
const LINGERING_VISITS: usize = 8;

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
    pub arcs: Vec<f64>,
    pub radius: f64,
    /// By node, and then in order.
    pub all: Vec<Visit>,
}

impl Visits {
    pub fn new(map: &Map, points: &[Spot], radius: f64, control: &Control) -> Result<Self> {
        control.claim(points.len() * (size_of::<Spot>() + size_of::<f64>()))?;
        let line = Lines::single(points);
        // A lone point is an edge without length.
        let lone = [points[0]; 2];
        let points = if points.len() == 1 { &lone } else { points };
        let mut arcs = vec![0.0];
        for (edge, ends) in points.windows(2).enumerate() {
            arcs.push(arcs[edge] + ends[0].distance(ends[1]));
        }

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
        Ok(Self { line, arcs, radius, all })
    }

    /// The trajectory's last place.
    pub fn end(&self) -> f64 {
        (self.arcs.len() - 1) as f64
    }

    /// The length up to `place`.
    pub fn arc(&self, place: f64) -> f64 {
        let edge = (place as usize).min(self.arcs.len() - 2);
        self.arcs[edge] + (self.arcs[edge + 1] - self.arcs[edge]) * (place - edge as f64)
    }

    /// The index of the first visit to `node` that is not over before `place`.
    pub fn next_to(&self, node: usize, place: f64) -> Option<usize> {
        let is_before = |visit: &Visit| (visit.node, visit.run.end) < (node, place);
        let next = self.all.partition_point(is_before);
        self.all.get(next).is_some_and(|visit| visit.node == node).then_some(next)
    }

    /// The index of the visit to `node` that is under way at `place`.
    pub fn at(&self, node: usize, place: f64) -> Option<usize> {
        // By the edge, since `place` may be rounded otherwise than the visit's start.
        self.next_to(node, place).filter(|&visit| self.all[visit].run.start.floor() <= place)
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
