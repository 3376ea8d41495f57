//! "The main algorithm" and its continuous case: nested simplifications, and the oracle over them.
//!
//! From each breakpoint the line is simplified to `2 ell` vertices within four radii, forwards and
//! backwards. A set is a prefix of a forward one. It holds an element if it is within ten radii of
//! the element's [`Proxy`] between some point before the element and some point after it.

use std::ops::Range;

use rstar::AABB;

use super::framework::Oracle;
use super::ground::Ground;
use super::neighbours::Neighbours;
use super::proxy::Proxy;
use crate::Result;
use crate::frechet::{Corridor, farthest_shortcut, shortcut_fits};
use crate::geometry::Point;
use crate::index::reach_of;

pub(super) struct Nested<'a, const D: usize> {
    ground: &'a Ground<'a, D>,
    pub(super) links: Vec<Links>,
    /// With it, a matching must begin and end on *active* edges: those with a breakpoint near the
    /// set's own end.
    neighbours: Option<Neighbours>,
}

/// The simplifications from one breakpoint, as indices of vertices in the order of the line.
pub(super) struct Links {
    pub behind: Vec<usize>,
    /// Up to the next breakpoint.
    pub between: Vec<usize>,
    pub ahead: Vec<usize>,
    /// For each later breakpoint that `ahead` reaches, the place on it where that set ends.
    pub heights: Vec<f64>,
}

impl<'a, const D: usize> Nested<'a, D> {
    pub fn new(ground: &'a Ground<'a, D>) -> Result<Self> {
        ground.control.report("simplifying", 0.0, 0);
        let links = ground.map(|breakpoint| Links::new(ground, breakpoint))?;
        let falls_short = |&element: &usize| {
            links[element].between.last() != Some(&ground.breakpoints[element + 1].vertex)
        };
        match ground.elements().into_iter().find(falls_short) {
            Some(element) => Err(ground.uncoverable(element)),
            None => Ok(Self { ground, links, neighbours: None }),
        }
    }

    pub fn with_active_edges(self) -> Result<Self> {
        Ok(Self {
            neighbours: Some(Neighbours::new(self.ground, 18.0 * self.ground.radius)?),
            ..self
        })
    }
}

impl Links {
    fn new<const D: usize>(ground: &Ground<D>, from: usize) -> Result<Self> {
        let (line, vertex) = (&ground.breakpoints[from].line, |breakpoint: usize| {
            ground.breakpoints[breakpoint].vertex
        });
        let towards = |breakpoint: usize| simplify(ground, vertex(from), vertex(breakpoint));
        let (behind, between, ahead) =
            (towards(line.start), towards((from + 1).min(line.end - 1)), towards(line.end - 1));
        let ends = (from + 1..line.end).map(vertex).take_while(|end| Some(end) <= ahead.last());
        ground.control.claim(
            size_of::<f64>()
                * (ends.clone().count() + 2 * (behind.len() + between.len() + ahead.len())),
        )?;
        let places = matched_places(ground, &ahead);
        Ok(Self {
            heights: ends.map(|end| places[end - ahead[0]]).collect(),
            behind,
            between,
            ahead,
        })
    }
}

/// The first `2 ell` vertices that Agarwal et al. keep on the way from one vertex to another.
fn simplify<const D: usize>(ground: &Ground<D>, from: usize, bound: usize) -> Vec<usize> {
    let (mut kept, mut last) = (vec![from], from);
    while last != bound && kept.len() < 2 * ground.request.ell {
        let after = |steps: usize| if bound > last { last + steps } else { last - steps };
        let fits = |steps| {
            shortcut_fits(
                &ground.points[last.min(after(steps))..=last.max(after(steps))],
                4.0 * ground.radius,
            )
        };
        last = after(farthest_shortcut(last.abs_diff(bound), fits));
        kept.push(last);
    }
    kept.sort_unstable();
    kept
}

/// For each vertex that `kept` spans, the last place on that simplification to which a matching within
/// four radii can take it. The places never go back, which nests the prefixes that end there.
fn matched_places<const D: usize>(ground: &Ground<D>, kept: &[usize]) -> Vec<f64> {
    let mut places = Vec::new();
    for (index, edge) in kept.windows(2).enumerate().rev() {
        let corridor =
            Corridor::new(ground.points[edge[0]], ground.points[edge[1]], 4.0 * ground.radius);
        let mut ceiling = 1.0_f64;
        for &point in ground.points[edge[0] + 1..=edge[1]].iter().rev() {
            ceiling = ceiling.min(corridor.last_fraction_near(point));
            places.push(index as f64 + ceiling);
        }
    }
    places.push(0.0);
    places.reverse();
    places
}

impl<const D: usize> Oracle<D> for Nested<'_, D> {
    /// The proxy in each direction that counts.
    type Query = Vec<Proxy<D>>;

    fn ends(&self, start: usize) -> Range<usize> {
        start + 1..start + 1 + self.links[start].heights.len()
    }

    fn curve(&self, start: usize, end: usize) -> Vec<Point<D>> {
        let Links { ahead, heights, .. } = &self.links[start];
        let height = heights[end - start - 1];
        let mut curve: Vec<_> = ahead[..=height.ceil() as usize]
            .iter()
            .map(|&vertex| self.ground.points[vertex])
            .collect();
        if let [.., from, to] = &mut curve[..]
            && height.fract() > 0.0
        {
            *to = from.towards(*to, height.fract());
        }
        curve
    }

    fn query(&self, element: usize) -> (Self::Query, AABB<[f64; D]>) {
        let (links, next) = (&self.links[element], &self.links[element + 1]);
        let mut proxies =
            vec![Proxy::new(self.ground, [&links.behind, &links.between, &next.ahead])];
        if !self.ground.request.directed {
            proxies.push(proxies[0].reversed());
        }
        let window = reach_of(proxies.iter().flat_map(Proxy::lead_in), 10.0 * self.ground.radius);
        (proxies, window)
    }

    fn holders(
        &self,
        proxies: &Self::Query,
        start: usize,
        ends: Range<usize>,
        mut found: impl FnMut(Range<usize>),
    ) {
        let Links { ahead, heights, .. } = &self.links[start];
        let heights = &heights[ends.start - start - 1..ends.end - start - 1];
        let is_active = |end: usize, edge: &Range<usize>| {
            self.neighbours.as_ref().is_none_or(|near| near.any(end, edge))
        };
        for proxy in proxies {
            let curve = ahead.iter().map(|&vertex| self.ground.points[vertex]);
            proxy.match_prefixes(
                curve,
                heights,
                |edge| is_active(start, edge),
                |run, edge| {
                    let run = ends.start + run.start..ends.start + run.end;
                    match self.neighbours {
                        Some(_) => run
                            .filter(|&end| is_active(end, edge))
                            .for_each(|end| found(end..end + 1)),
                        None => found(run),
                    }
                },
            );
        }
    }
}
