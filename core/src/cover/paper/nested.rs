//! "The main algorithm" and its continuous case: nested simplifications, and the oracle over them.
//!
//! From each breakpoint the line is simplified to `2 ell` vertices within four radii, forwards and
//! backwards. A set is a prefix of a forward one. It holds an element if it is near to the element's
//! [`Proxy`] between some point before the element and some point after it.

use std::ops::Range;

use rstar::{AABB, Envelope};

use super::edges::free;
use super::framework::Oracle;
use super::ground::Ground;
use super::neighbours::Neighbours;
use super::proxy::Proxy;
use crate::Result;
use crate::geometry::{Edge, Point};

/// The radii within which every simplification keeps to its line.
const SIMPLIFIED: f64 = 4.0;
/// The most radii between the ends of two even prefixes.
const EVEN_STEP: f64 = 4.0;

pub(super) struct Nested<'a, const D: usize> {
    ground: &'a Ground<'a, D>,
    pub(super) links: Vec<Links>,
    /// How many radii from its proxy a set holds an element.
    pub(super) radii: f64,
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
    pub prefixes: Prefixes,
}

/// The places on `ahead` at which sets end, in order.
pub(super) enum Prefixes {
    /// One for each later breakpoint that it reaches.
    Matched(Vec<f64>),
    /// Its start, and `steps` evenly along each edge. These take no memory, however many they are.
    Even { steps: usize, count: usize },
}

impl<'a, const D: usize> Nested<'a, D> {
    /// The oracle for pieces that begin and end at breakpoints.
    pub fn at_breakpoints(ground: &'a Ground<'a, D>) -> Result<Self> {
        let links = all_links(ground, Prefixes::matched)?;
        let neighbours = Some(Neighbours::new(ground, 18.0 * ground.radius)?);
        Ok(Self { ground, links, radii: 2.0 * SIMPLIFIED + 2.0, neighbours })
    }

    /// The oracle for pieces that begin and end anywhere.
    ///
    /// Two pieces that are within two radii of one center are within four of each other. Each is
    /// simplified, and the set's end is moved to the nearest even place.
    pub fn anywhere(ground: &'a Ground<'a, D>) -> Result<Self> {
        let links = all_links(ground, |ground, _, ahead| Ok(Prefixes::even(ground, ahead)))?;
        Ok(Self {
            ground,
            links,
            radii: 4.0 + 2.0 * SIMPLIFIED + EVEN_STEP / 2.0,
            neighbours: None,
        })
    }
}

fn all_links<const D: usize>(
    ground: &Ground<D>,
    prefixes: impl Fn(&Ground<D>, usize, &[usize]) -> Result<Prefixes> + Sync,
) -> Result<Vec<Links>> {
    let links = ground.map("simplifying", |from| {
        let (line, most) = (&ground.breakpoints[from].line, 2 * ground.request.ell);
        let towards =
            |to| ground.simplify(ground.vertex(from), ground.vertex(to), SIMPLIFIED, most);
        let [behind, between, ahead] =
            [line.start, (from + 1).min(line.end - 1), line.end - 1].map(towards);
        ground
            .control
            .claim(2 * size_of::<usize>() * (behind.len() + between.len() + ahead.len()))?;
        Ok(Links { prefixes: prefixes(ground, from, &ahead)?, behind, between, ahead })
    })?;
    let falls_short =
        |&element: &usize| links[element].between.last() != Some(&ground.vertex(element + 1));
    match ground.elements().into_iter().find(falls_short) {
        Some(element) => Err(ground.uncoverable(element)),
        None => Ok(links),
    }
}

impl Prefixes {
    /// For each breakpoint that `ahead` spans, the last place to which a matching can take it. The
    /// places never go back, which nests the prefixes that end there.
    fn matched<const D: usize>(ground: &Ground<D>, from: usize, ahead: &[usize]) -> Result<Self> {
        let Ground { space, points, .. } = ground;
        let radius = SIMPLIFIED * ground.radius * ground.drift * (1.0 + 1e-10);
        let mut places = Vec::new();
        for (index, ends) in ahead.windows(2).enumerate().rev() {
            let (edge, mut ceiling) = (Edge::new(space, points[ends[0]], points[ends[1]]), 1.0_f64);
            for &point in points[ends[0] + 1..=ends[1]].iter().rev() {
                ceiling =
                    free(space, &edge, point, radius).map_or(ceiling, |free| free[1].min(ceiling));
                places.push(index as f64 + ceiling);
            }
        }
        let later = (from + 1..ground.breakpoints[from].line.end).map(|end| ground.vertex(end));
        let spanned = later.map_while(|vertex| ahead[ahead.len() - 1].checked_sub(vertex));
        ground.control.claim(2 * size_of::<f64>() * spanned.clone().count())?;
        Ok(Self::Matched(spanned.map(|back| places[back]).collect()))
    }

    fn even<const D: usize>(ground: &Ground<D>, ahead: &[usize]) -> Self {
        let length = |ends: &[usize]| ground.points[ends[0]].distance(ground.points[ends[1]]);
        // An edge on the Earth is longer than its chord by less than the drift.
        let longest = ahead.windows(2).map(length).fold(0.0, f64::max) * ground.drift;
        let steps = ((longest / (EVEN_STEP * ground.radius)).ceil() as usize).max(1);
        // No piece starts at the end of a line.
        let edges = ahead.len() - 1;
        Self::Even { steps, count: steps * edges + edges.min(1) }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Matched(places) => places.len(),
            Self::Even { count, .. } => *count,
        }
    }

    #[inline]
    pub fn place(&self, index: usize) -> f64 {
        match self {
            Self::Matched(places) => places[index],
            Self::Even { steps, .. } => index as f64 / *steps as f64,
        }
    }
}

impl<const D: usize> Oracle<D> for Nested<'_, D> {
    /// The proxy in each direction that counts.
    type Query = Vec<Proxy<D>>;

    fn ends(&self, start: usize) -> Range<usize> {
        start + 1..start + 1 + self.links[start].prefixes.len()
    }

    fn has_bounded_dimension(&self) -> bool {
        self.neighbours.is_none()
    }

    fn curve(&self, start: usize, end: usize) -> Vec<Point<D>> {
        let (Links { ahead, prefixes, .. }, space) = (&self.links[start], &self.ground.space);
        let height = prefixes.place(end - start - 1);
        let mut curve: Vec<_> = ahead[..=height.ceil() as usize]
            .iter()
            .map(|&vertex| self.ground.points[vertex])
            .collect();
        if let [.., from, to] = &mut curve[..]
            && height.fract() > 0.0
        {
            *to = Edge::new(space, *from, *to).point(space, height.fract());
        }
        curve
    }

    fn query(&self, element: usize) -> (Self::Query, AABB<Point<D>>) {
        let (links, next) = (&self.links[element], &self.links[element + 1]);
        let mut proxies =
            vec![Proxy::new(self.ground, [&links.behind, &links.between, &next.ahead], self.radii)];
        if !self.ground.request.directed {
            proxies.push(proxies[0].reversed(&self.ground.space));
        }
        let lead_in = |index: usize| proxies[index].lead_in(&self.ground.space);
        let window = lead_in(0).merged(&lead_in(proxies.len() - 1));
        (proxies, window)
    }

    fn holders(
        &self,
        proxies: &Self::Query,
        start: usize,
        ends: Range<usize>,
        mut found: impl FnMut(Range<usize>),
    ) {
        let Links { ahead, prefixes, .. } = &self.links[start];
        let is_active = |end: usize, edge: &Range<usize>| {
            self.neighbours.as_ref().is_none_or(|near| near.any(end, edge))
        };
        for proxy in proxies {
            let curve = ahead.iter().map(|&vertex| self.ground.points[vertex]);
            proxy.match_prefixes(
                &self.ground.space,
                curve,
                (ends.clone(), |end| prefixes.place(end - start - 1)),
                |edge| is_active(start, edge),
                |run, edge| match self.neighbours {
                    Some(_) => {
                        run.filter(|&end| is_active(end, edge)).for_each(|end| found(end..end + 1))
                    }
                    None => found(run),
                },
            );
        }
    }
}
