//! Drafting one route along the input, and hill-climbing it against the routes that are chosen.

use fastrand::Rng;

use super::ledger::{Ride, Trial};
use super::polyline::{self, End};
use super::termini::Halt;
use super::traffic::{Candidate, Traffic};
use crate::Result;
use crate::frechet::{Kernel, Sweep};
use crate::geometry::{Point, Span};

/// A route is kept within this share of the radius of the points that it was made from.
const TOLERANCE: f64 = 0.1;
/// A line that follows within this many radii, but not within one, may be won by a pull.
const NEAR_MISS: f64 = 1.6;
/// The followers whose mean stands for the middle of a route's traffic.
const SAMPLED_FOLLOWERS: usize = 16;
/// A longer route is bent towards this many of the followers that it misses by up to this many radii.
const RALLIED_FOLLOWERS: usize = 4;
const RALLY_REACH: f64 = 1.8;
/// The last so many radii of a route swing with its end, so that a nudge makes no hook.
const SWING: f64 = 3.0;
/// A finished route may give up this share of its gain to run down the middle of its traffic.
const TIDINESS_PRICE: f64 = 0.0015;
/// To end at a terminus, a route must keep these shares of its passes and of its gain. What it gives up of the
/// gain mostly goes to the route that begins there.
const KEPT_PASSES: f64 = 0.85;
const KEPT_GAIN: f64 = 0.8;
/// The followers along which it tries to get there.
const TERMINUS_TRIES: usize = 4;
/// A vertex is needed if the route would move by this share of the radius without it.
const NEEDED_BEND: f64 = 0.3;

/// A point of travel on a line, and the span around it that no route explains.
#[derive(Debug, Clone, Copy)]
pub(super) struct Seed {
    pub line: usize,
    pub travel: f64,
    pub open: Span,
}

#[derive(Debug, Clone, Copy)]
enum Move {
    Shorten(End, f64),
    Extend(End, f64),
    /// Extends, and bends the new part to keep the followers that it would narrowly lose.
    Grow(End, f64),
    /// Goes straight on.
    Prolong(End, f64),
    /// Moves the end itself, in any direction.
    Nudge(End, f64),
    Center,
    Pull,
}

/// A candidate with its estimated gain, which is 0 if it may not be a route.
pub(super) type Scored<const D: usize> = (f64, Candidate<D>);

/// One thread's tools for making routes.
pub(super) struct Climber<'a, const D: usize> {
    traffic: &'a Traffic<'a, D>,
    pub rng: Rng,
    sweep: Sweep,
}

impl<'a, const D: usize> Climber<'a, D> {
    pub fn new(traffic: &'a Traffic<'a, D>, seed: u64) -> Self {
        Self {
            traffic,
            rng: Rng::with_seed(seed),
            sweep: Sweep::new(Kernel::default(), traffic.control),
        }
    }

    /// The leg of `vertices` that holds their middle.
    pub fn score(&mut self, vertices: Vec<Point<D>>, trial: &Trial) -> Scored<D> {
        let middle = polyline::length(&vertices) / 2.0;
        self.score_around(vertices, middle, trial)
    }

    /// The leg of `vertices` that holds the point at the length `anchor`.
    fn score_around(
        &mut self,
        mut vertices: Vec<Point<D>>,
        mut anchor: f64,
        trial: &Trial,
    ) -> Scored<D> {
        let traffic = self.traffic;
        (vertices, anchor) = traffic.legs.around(vertices, anchor);
        if !traffic.is_shapely(&vertices) {
            return (0.0, Candidate { vertices, spans: Vec::new(), rides: Vec::new() });
        }
        let candidate = traffic.candidate(vertices, traffic.radius, &mut self.sweep);
        if let Some(cut) = traffic.inner_terminus(&candidate) {
            let (vertices, anchor) = polyline::side(candidate.vertices, cut, anchor, traffic.space);
            return self.score_around(vertices, anchor, trial);
        }
        let gain = trial.gains(&candidate.rides).sum();
        let counts = traffic.is_supported(&candidate) && !trial.is_copy(None, &candidate.rides);
        (if counts { gain } else { 0.0 }, candidate)
    }

    /// A length between `low` and `high`, as likely in each octave.
    fn some_length(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).max(1.0).powf(self.rng.f64())
    }

    /// A piece of the seed's line around it.
    pub fn draft(&mut self, seed: Seed, trial: &Trial) -> Scored<D> {
        let traffic = self.traffic;
        let (whole, shortest) =
            (traffic.extent(seed.line), traffic.rules.min_length.max(traffic.radius));
        let length = self.some_length(1.5 * shortest, whole.length().min(2000.0 * shortest));
        let start = seed.travel - length * self.rng.f64();
        // Routes tend to end where trips do, and where other routes take over.
        let mut end_at = |ends: [f64; 3]| ends[[0, 0, 1, 1, 2][self.rng.usize(..5)]];
        let travel = [
            end_at([start, seed.open.start, whole.start]),
            end_at([start + length, seed.open.end, whole.end]),
        ];
        let [start, end] = travel.map(|travel| traffic.place(seed.line, travel));
        let vertices = self.simplified(&traffic.index.lines.piece(start, end));
        let [first, last] = [start, end].map(|place| traffic.travel(place));
        let length = polyline::length(&vertices);
        let anchor = length * (seed.travel - first) / (last - first);
        if traffic.legs.is_dear_to_cut(length) && !self.is_followed_at(&vertices, anchor) {
            return (0.0, Candidate { vertices, spans: Vec::new(), rides: Vec::new() });
        }
        self.score_around(vertices, anchor, trial)
    }

    /// Whether any part of `line` that holds the length `anchor` can have enough support to be a route.
    ///
    /// Such a part holds half of the shortest route on one side of the anchor, and its followers follow that too.
    fn is_followed_at(&mut self, line: &[Point<D>], anchor: f64) -> bool {
        let (traffic, length) = (self.traffic, polyline::length(line));
        let half = traffic.rules.min_length / 2.0;
        if half <= 0.0 || !(0.0..=length).contains(&anchor) {
            return true;
        }
        let sides = [anchor - half, anchor].into_iter();
        sides.filter(|&start| start >= 0.0 && start + half <= length).any(|start| {
            let middle = start + half / 2.0;
            let (head, _) = polyline::side(line.to_vec(), start + half, middle, traffic.space);
            let (side, _) = polyline::side(head, start, middle, traffic.space);
            traffic.is_supported(&traffic.candidate(side, traffic.radius, &mut self.sweep))
        })
    }

    fn simplified(&self, line: &[Point<D>]) -> Vec<Point<D>> {
        polyline::simplified(line, TOLERANCE * self.traffic.radius, self.traffic.space)
    }

    /// The best route that `moves` moves from `best` find.
    pub fn climb(&mut self, mut best: Scored<D>, moves: usize, trial: &Trial) -> Result<Scored<D>> {
        let (mut next, mut near_misses) = (Some(Move::Center), None);
        for _ in 0..moves {
            self.traffic.control.check()?;
            let step = next.take().unwrap_or_else(|| self.some_move(&best.1));
            let vertices = match step {
                Move::Shorten(end, amount) => Some(self.shortened(&best.1, end, amount)),
                Move::Extend(end, amount) => self.extended(&best.1, end, amount),
                Move::Grow(end, amount) => self
                    .extended(&best.1, end, amount)
                    .and_then(|longer| self.rallied(longer, &best.1)),
                Move::Prolong(end, amount) => Some(Self::at_end(&best.1, end, |vertices| {
                    polyline::prolong(vertices, amount, self.traffic.space)
                })),
                Move::Nudge(end, amount) => Some(self.nudged(&best.1, end, amount)),
                Move::Center => self.centered(&best.1),
                Move::Pull => self.pulled(&best.1, &mut near_misses, trial),
            };
            let Some(vertices) = vertices else { continue };
            // If the route has grown past the end of its leg, the old part stays.
            let (old, new) = (polyline::length(&best.1.vertices), polyline::length(&vertices));
            let anchor = match step {
                Move::Extend(End::Last, _) | Move::Grow(End::Last, _) => old / 2.0,
                Move::Extend(End::First, _) | Move::Grow(End::First, _) => new - old / 2.0,
                _ => new / 2.0,
            };
            let moved = self.score_around(vertices, anchor, trial);
            if moved.0 > best.0 {
                (best, near_misses) = (moved, None);
                // What paid once may pay again.
                next = Some(step).filter(|step| !matches!(step, Move::Center | Move::Nudge(..)));
            }
        }
        Ok(best)
    }

    fn some_move(&mut self, route: &Candidate<D>) -> Move {
        let (radius, length) = (self.traffic.radius, polyline::length(&route.vertices));
        let end = if self.rng.bool() { End::First } else { End::Last };
        match self.rng.u8(0..32) {
            0..6 => Move::Shorten(end, self.some_length(0.15 * radius, 0.7 * length)),
            6..14 => Move::Extend(end, self.some_length(0.3 * radius, 2.0 * length)),
            14..20 => Move::Grow(end, self.some_length(radius, length)),
            20..24 => Move::Prolong(end, self.some_length(0.08 * radius, 1.5 * radius)),
            24..27 => Move::Nudge(end, self.some_length(0.1 * radius, radius)),
            27 => Move::Center,
            _ => Move::Pull,
        }
    }

    /// `edit` applied to the vertices of `route` as if `end` were their last.
    fn at_end(
        route: &Candidate<D>,
        end: End,
        edit: impl FnOnce(&mut Vec<Point<D>>),
    ) -> Vec<Point<D>> {
        let mut vertices = route.vertices.clone();
        let turn = |vertices: &mut Vec<_>| {
            if end == End::First {
                vertices.reverse()
            }
        };
        turn(&mut vertices);
        edit(&mut vertices);
        turn(&mut vertices);
        vertices
    }

    fn shortened(&self, route: &Candidate<D>, end: End, amount: f64) -> Vec<Point<D>> {
        Self::at_end(route, end, |vertices| polyline::shorten(vertices, amount, self.traffic.space))
    }

    fn nudged(&mut self, route: &Candidate<D>, end: End, amount: f64) -> Vec<Point<D>> {
        let step = Point(std::array::from_fn(|_| self.rng.f64() - 0.5));
        let (radius, space) = (self.traffic.radius, self.traffic.space);
        Self::at_end(route, end, |vertices| {
            let tip = vertices[vertices.len() - 1];
            polyline::shorten(vertices, SWING * radius, space);
            vertices.push(space.settle(tip + step * (amount / step.norm().max(1e-9))));
        })
    }

    /// `route`, going on for `amount` of travel the way that one of its followers does.
    fn extended(&mut self, route: &Candidate<D>, end: End, amount: f64) -> Option<Vec<Point<D>>> {
        let pass = self.rng.choice(0..route.spans.len())?;
        self.extended_along(route, end, pass, amount)
    }

    fn extended_along(
        &self,
        route: &Candidate<D>,
        end: End,
        pass: usize,
        amount: f64,
    ) -> Option<Vec<Point<D>>> {
        let (traffic, Ride { trajectory: line, travel }) = (self.traffic, route.rides[pass]);
        // The last of the route is replaced too, so that the new part joins it at a slant.
        let overlap = 2.5 * traffic.radius;
        let is_forwards = traffic.is_leaving_at(route, pass, end);
        let [from, to] = match is_forwards {
            true => [travel.end - traffic.radius, travel.end - traffic.radius + amount],
            false => [travel.start + traffic.radius - amount, travel.start + traffic.radius],
        };
        let whole = traffic.extent(line);
        if (if is_forwards { whole.end - from } else { to - whole.start }) < 0.1 * traffic.radius {
            return None;
        }
        let mut onwards =
            traffic.index.lines.piece(traffic.place(line, from), traffic.place(line, to));
        if !is_forwards {
            onwards.reverse();
        }
        Some(Self::at_end(route, end, |vertices| {
            let mut tail = vertices.clone();
            polyline::shorten(vertices, overlap, traffic.space);
            let joint = vertices.len() - 1;
            polyline::shorten(&mut tail, overlap / 3.0, traffic.space);
            tail.splice(..=joint.min(tail.len() - 1), vertices.pop());
            tail.extend(onwards);
            vertices.extend(self.simplified(&tail));
        }))
    }

    /// The points of a pass, in the direction of `route`.
    fn follower(&self, route: &Candidate<D>, span: Span) -> Vec<Point<D>> {
        let mut points = self.traffic.index.lines.piece(span.start, span.end);
        if self.traffic.runs_against(route, span) {
            points.reverse();
        }
        points
    }

    fn centered(&mut self, route: &Candidate<D>) -> Option<Vec<Point<D>>> {
        let traffic = self.traffic;
        let stride = route.spans.len().div_ceil(SAMPLED_FOLLOWERS);
        let sampled = (self.rng.choice(0..stride)?..route.spans.len()).step_by(stride);
        let follower = |index: usize| {
            (
                self.follower(route, route.spans[index]),
                traffic.weights[route.rides[index].trajectory],
            )
        };
        let mut samples = polyline::samples(&route.vertices, traffic.radius, traffic.space);
        polyline::center(&mut samples, &sampled.map(follower).collect::<Vec<_>>(), traffic.radius);
        Some(self.simplified(&samples))
    }

    /// `vertices` bent towards those followers of `route` that are near to them, but not near enough.
    fn rallied(&mut self, vertices: Vec<Point<D>>, route: &Candidate<D>) -> Option<Vec<Point<D>>> {
        let (traffic, reach) = (self.traffic, RALLY_REACH * self.traffic.radius);
        let wider = traffic.candidate(vertices, reach, &mut self.sweep);
        let was_following = |span: &&Span| {
            let next = route.spans.partition_point(|own| own.end < span.start);
            route.spans.get(next).is_some_and(|own| own.start < span.end)
        };
        let spans: Vec<&Span> = wider.spans.iter().filter(was_following).collect();
        let stride = spans.len().div_ceil(RALLIED_FOLLOWERS);
        let sampled = spans[self.rng.choice(0..stride)?..].iter().step_by(stride);
        let followers: Vec<_> = sampled.map(|&&span| self.follower(&wider, span)).collect();
        let mut samples = polyline::samples(&wider.vertices, traffic.radius, traffic.space);
        for follower in &followers {
            polyline::pull(&mut samples, follower, reach, 0.9 * traffic.radius);
        }
        Some(polyline::simplified(&samples, 0.05 * traffic.radius, traffic.space))
    }

    /// `route` bent towards a line that nearly follows it. `near_misses` keeps those that are untried.
    fn pulled(
        &mut self,
        route: &Candidate<D>,
        near_misses: &mut Option<Vec<Span>>,
        trial: &Trial,
    ) -> Option<Vec<Point<D>>> {
        let traffic = self.traffic;
        let reach = NEAR_MISS * traffic.radius;
        let untried = near_misses.get_or_insert_with(|| {
            let reach = traffic.radius + (reach - traffic.radius) * self.rng.f64().max(0.2);
            let wider = traffic.candidate(route.vertices.clone(), reach, &mut self.sweep);
            let is_new = |span: &Span| {
                let next = route.spans.partition_point(|own| own.start < span.start);
                route.spans.get(next).is_none_or(|own| own.end > span.end)
            };
            let gains = wider.spans.iter().zip(trial.gains(&wider.rides));
            gains
                .filter(|(span, gain)| *gain > 0.0 && is_new(span))
                .map(|(&span, _)| span)
                .collect()
        });
        let span = untried.swap_remove(self.rng.choice(0..untried.len())?);
        let mut samples = polyline::samples(&route.vertices, traffic.radius, traffic.space);
        let slack = traffic.radius * (0.97 - 0.12 * self.rng.f64());
        polyline::pull(&mut samples, &self.follower(route, span), reach, slack);
        Some(polyline::simplified(&samples, 0.03 * traffic.radius, traffic.space))
    }

    /// `route` with `end` at the terminus near it, if there is one, and few passes are lost by that.
    fn ended(&mut self, route: Scored<D>, end: End, trial: &Trial) -> Result<Scored<D>> {
        let (traffic, mut best) = (self.traffic, None::<Scored<D>>);
        let halts = traffic.terminus_at(&route.1, end).unwrap_or_default();
        for &halt in halts.iter().take(TERMINUS_TRIES) {
            traffic.control.check()?;
            let Some(vertices) = self.ending_at(&route.1, end, halt) else { continue };
            let mut moved = self.score(vertices, trial);
            if moved.1.rides.len() < route.1.rides.len() {
                let rallied = self.rallied(moved.1.vertices.clone(), &route.1);
                let rallied = rallied.map(|vertices| self.score(vertices, trial));
                moved = rallied.filter(|rallied| rallied.0 > moved.0).unwrap_or(moved);
            }
            if moved.0 > best.as_ref().map_or(0.0, |best| best.0) {
                best = Some(moved);
            }
        }
        let least_passes = KEPT_PASSES * route.1.rides.len() as f64;
        // A route that may turn back has no reason to give anything up for a terminus.
        let least_gain = route.0 * if traffic.goal.round_trips { 1.0 } else { KEPT_GAIN };
        let is_cheap = |best: &Scored<D>| {
            best.0 >= route.0 || (best.1.rides.len() as f64 >= least_passes && best.0 >= least_gain)
        };
        Ok(best.filter(is_cheap).unwrap_or(route))
    }

    /// `route`, shortened or extended at `end` as far as `halt`.
    fn ending_at(&self, route: &Candidate<D>, end: End, halt: Halt<D>) -> Option<Vec<Point<D>>> {
        let (traffic, travel) = (self.traffic, route.rides[halt.pass].travel);
        let beyond_pass = match traffic.is_leaving_at(route, halt.pass, end) {
            true => halt.travel - travel.end,
            false => travel.start - halt.travel,
        };
        if beyond_pass > 0.0 {
            return self.extended_along(route, end, halt.pass, beyond_pass + traffic.radius);
        }
        let (along, length) = (traffic.length_to(route, halt), polyline::length(&route.vertices));
        let excess = if end == End::Last { length - along } else { along };
        Some(Self::at_end(route, end, |vertices| {
            polyline::shorten(vertices, excess + traffic.radius, traffic.space);
            vertices.push(traffic.space.settle(halt.spot));
        }))
    }

    /// `route` from terminus to terminus, in the middle of its traffic and without needless vertices, as far as
    /// that is cheap.
    pub fn tidy(&mut self, route: &Candidate<D>, trial: &Trial) -> Result<Candidate<D>> {
        let mut best = (trial.gains(&route.rides).sum(), route.clone());
        for end in [End::First, End::Last] {
            best = self.ended(best, end, trial)?;
        }
        let least = (1.0 - TIDINESS_PRICE) * best.0;
        for _ in 0..2 {
            let centered = self.centered(&best.1).map(|vertices| self.score(vertices, trial));
            best = centered.filter(|centered| centered.0 >= least).unwrap_or(best);
        }
        let least = least.min(best.0).max((1.0 - TIDINESS_PRICE / 2.0) * best.0);
        let (outline, bend) = (best.1.vertices.clone(), NEEDED_BEND * self.traffic.radius);
        // The indices in `outline` that remain. Whole runs are tried first, since most can go.
        let mut kept: Vec<usize> = (0..outline.len()).collect();
        let mut runs = vec![(0, outline.len() - 1)];
        while let Some((first, last)) = runs.pop() {
            self.traffic.control.check()?;
            let chord = self.traffic.space.traced(&[outline[first], outline[last]]);
            let away = |&vertex: &usize| outline[vertex].distance_to_line(&chord);
            let Some(corner) = (first + 1..last).max_by(|a, b| away(a).total_cmp(&away(b))) else {
                continue;
            };
            if away(&corner) <= bend {
                let fewer: Vec<usize> =
                    kept.iter().copied().filter(|&v| v <= first || v >= last).collect();
                let simpler =
                    self.score(fewer.iter().map(|&vertex| outline[vertex]).collect(), trial);
                if simpler.0 >= least {
                    (best, kept) = (simpler, fewer);
                    continue;
                }
            }
            runs.extend([(corner, last), (first, corner)]);
        }
        Ok(best.1)
    }
}
