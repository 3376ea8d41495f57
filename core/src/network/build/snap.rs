//! The likeliest walk of each track through the graph, by its fixes.
//!
//! It is a Viterbi pass, as in Newson and Krumm (2009). A state is a dart near a fix. One search for
//! cheapest ways leads from all the states of a fix to those of the next. Costs are lengths.

use super::graph::Graph;
use super::{Scale, Track};
use crate::network::tuning::snap::{
    BEAM, CORRIDOR, FIX_COST, FIX_REACH, LEAP_POWER, MOST_LINKS, QUIET_RATE, RANKED_LENGTH,
    TURN_COST,
};
use crate::network::{Dart, Key, Nearby, Queue, Spot, offset_from};
use crate::{Control, Result};

/// The tracks are dealt into this many batches, each of which makes its own tables.
const BATCHES: usize = 32;

/// Links in a row that a piece of a track follows.
pub(super) struct Walk {
    pub trajectory: usize,
    pub darts: Vec<Dart>,
    pub fixes: Vec<SnappedFix>,
}

#[derive(Clone, Copy)]
pub(super) struct SnappedFix {
    pub spot: Spot,
    pub link: usize,
}

/// The walks of all `tracks`, in their order. A walk ends where the graph offers no way on.
pub(super) fn snap(
    graph: &Graph,
    tracks: &[Track],
    scale: Scale,
    control: &Control,
) -> Result<Vec<Walk>> {
    let scratch = &control.scoped();
    let prices = Prices::new(graph, scale, scratch)?;
    let batches = control.map(tracks.chunks(tracks.len().div_ceil(BATCHES).max(1)), |batch| {
        let (mut search, mut walks) = (Search::new(&prices, scratch)?, Vec::new());
        for track in batch {
            search.walk(track, &mut walks, control)?;
        }
        Ok(walks)
    })?;
    Ok(batches.into_iter().flatten().collect())
}

/// What it costs to drive the graph.
struct Prices<'a> {
    graph: &'a Graph,
    scale: Scale,
    index: Nearby,
    /// For each link, the cost of a unit of it and of all of it, and its unit vector.
    rates: Vec<f64>,
    costs: Vec<f64>,
    headings: Vec<Spot>,
}

impl<'a> Prices<'a> {
    fn new(graph: &'a Graph, scale: Scale, control: &Control) -> Result<Self> {
        let busiest = graph.links().map(|link| graph.traffic(link)).max().unwrap_or(1) as f64;
        let rate = |link: usize| {
            let length = graph.length(link);
            let quiet = QUIET_RATE * (busiest / graph.traffic(link).max(1) as f64).ln();
            (1.0 + quiet) * (length / scale.resolution).max(1.0).powf(LEAP_POWER)
        };
        let rates: Vec<f64> = (0..graph.link_slots()).map(rate).collect();
        let costs =
            rates.iter().enumerate().map(|(link, rate)| rate * graph.length(link)).collect();
        let headings =
            (0..graph.link_slots()).map(|link| graph.heading(Dart::both(link)[0])).collect();
        Ok(Self { graph, scale, index: graph.index(control)?, rates, costs, headings })
    }

    fn turn(&self, from: Dart, to: Dart) -> f64 {
        let cosine = self.headings[from.edge()].dot(self.headings[to.edge()]);
        let sign = if from.is_reversed() == to.is_reversed() { 1.0 } else { -1.0 };
        TURN_COST * self.scale.resolution * (1.0 - sign * cosine).max(0.0)
    }

    /// Replaces `states` with those of `fix`, each at the cost of the fix alone.
    fn states_of(&self, fix: Spot, states: &mut Vec<State>) {
        let Scale { resolution, radius, .. } = self.scale;
        let reach = radius.min(FIX_REACH * resolution);
        states.clear();
        self.index.search(&[fix], reach, |link| {
            let [from, to] = self.graph.segment(link);
            let foot = fix.foot_on(from, to);
            let distance = fix.distance(from.towards(to, foot));
            if distance <= reach {
                let cost = FIX_COST * distance * distance / resolution;
                for (dart, share) in Dart::both(link).into_iter().zip([foot, 1.0 - foot]) {
                    states.push(State { dart, along: share * self.costs[link], cost, trail: None });
                }
            }
        });
        let most = 2 * MOST_LINKS;
        if states.len() > most {
            let rank = |state: &State| {
                let link = state.dart.edge();
                (Key(state.cost + RANKED_LENGTH * resolution * self.rates[link]), state.dart)
            };
            states.select_nth_unstable_by_key(most, rank);
            states.truncate(most);
        }
    }
}

/// A fix on a dart.
#[derive(Clone, Copy)]
struct State {
    dart: Dart,
    /// The cost from the dart's tail to the fix's foot.
    along: f64,
    /// The least cost of the walk up to here.
    cost: f64,
    /// The last mark of that walk.
    trail: Option<usize>,
}

/// One thing that a walk does. The walks of all states form a tree of these.
#[derive(Clone, Copy)]
struct Mark {
    previous: Option<usize>,
    deed: Deed,
}

#[derive(Clone, Copy)]
enum Deed {
    Enters(Dart),
    Snaps { fix: usize },
}

/// How the search between two fixes got to the tail of a dart.
#[derive(Clone, Copy)]
struct Approach {
    /// The search that this is about. Older entries count as empty.
    search: usize,
    cost: f64,
    origin: Origin,
}

#[derive(Clone, Copy)]
enum Origin {
    /// From the dart of the state with this index.
    State(usize),
    Dart(Dart),
}

struct Search<'a> {
    prices: &'a Prices<'a>,
    control: Control,
    number: usize,
    approaches: Vec<Approach>,
    queue: Queue<(Key, Dart)>,
    marks: Vec<Mark>,
    /// The marks whose memory is claimed.
    claimed_marks: usize,
}

impl<'a> Search<'a> {
    fn new(prices: &'a Prices<'a>, control: &Control) -> Result<Self> {
        let (darts, control) = (2 * prices.graph.link_slots(), control.scoped());
        control.claim(darts * (size_of::<Approach>() + size_of::<(Key, Dart)>()))?;
        let approaches = vec![Approach { search: 0, cost: 0.0, origin: Origin::State(0) }; darts];
        let (queue, marks) = (Queue::new(), Vec::new());
        Ok(Self { prices, control, number: 0, approaches, queue, marks, claimed_marks: 0 })
    }

    /// Appends the walks of `track`, whose memory it claims from `kept`.
    fn walk(&mut self, track: &Track, walks: &mut Vec<Walk>, kept: &Control) -> Result<()> {
        let (mut states, mut next, mut reached) = (Vec::new(), Vec::new(), Vec::new());
        for (fix, &spot) in track.fixes.iter().enumerate() {
            self.control.check()?;
            self.prices.states_of(spot, &mut next);
            reached.clear();
            if !states.is_empty() && !next.is_empty() {
                self.advance(&states, [track.fixes[fix - 1], spot], &next, &mut reached)?;
            }
            if reached.is_empty() {
                walks.extend(self.finish(track, &states, kept)?);
                for &state in &next {
                    reached
                        .push(State { trail: self.mark(None, Deed::Enters(state.dart)), ..state });
                }
            }
            for state in &mut reached {
                state.trail = self.mark(state.trail, Deed::Snaps { fix });
            }
            std::mem::swap(&mut states, &mut reached);
            if self.marks.len() > self.claimed_marks {
                self.control
                    .claim(2 * (2 * self.marks.len() - self.claimed_marks) * size_of::<Mark>())?;
                self.claimed_marks = 2 * self.marks.len();
            }
        }
        walks.extend(self.finish(track, &states, kept)?);
        Ok(())
    }

    fn mark(&mut self, previous: Option<usize>, deed: Deed) -> Option<usize> {
        self.marks.push(Mark { previous, deed });
        Some(self.marks.len() - 1)
    }

    /// Fills `reached` with those of `next` that can be reached from `states` at a fair cost.
    fn advance(
        &mut self,
        states: &[State],
        hop: [Spot; 2],
        next: &[State],
        reached: &mut Vec<State>,
    ) -> Result<()> {
        let stay = |to: &State| {
            let from = states.iter().find(|from| from.dart == to.dart)?;
            let cost = from.cost + (to.along - from.along).abs() + to.cost;
            Some(State { cost, trail: from.trail, ..*to })
        };
        let best_stay =
            next.iter().filter_map(stay).map(|to| to.cost).fold(f64::INFINITY, f64::min);
        let limit = self.explore(states, hop, next, best_stay)?;
        for to in next {
            let approach = self.approaches[to.dart.index()];
            let is_found = approach.search == self.number;
            let cost = if is_found { approach.cost + to.along + to.cost } else { f64::INFINITY };
            match stay(to) {
                Some(stayed) if stayed.cost <= cost.min(limit) => reached.push(stayed),
                _ if is_found && cost <= limit => {
                    reached.push(State { cost, trail: self.trail_to(to.dart, states), ..*to });
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Finds the cheapest approaches to the darts of `next`, and returns the highest fair cost of a state.
    fn explore(
        &mut self,
        states: &[State],
        hop: [Spot; 2],
        next: &[State],
        mut best: f64,
    ) -> Result<f64> {
        let Prices { graph, scale, costs, .. } = self.prices;
        let (beam, corridor) = (BEAM * scale.resolution, CORRIDOR * scale.radius);
        let is_open =
            |dart: Dart| offset_from(hop, graph.spots[graph.head(dart)]).norm() <= corridor;
        self.number += 1;
        self.queue.clear();
        for (index, state) in states.iter().enumerate().filter(|(_, state)| is_open(state.dart)) {
            let cost = state.cost + costs[state.dart.edge()] - state.along;
            self.go_on(state.dart, cost, Origin::State(index));
        }
        let mut turn = 0;
        while let Some((Key(cost), dart)) =
            self.queue.pop().filter(|(cost, _)| cost.0 <= best + beam)
        {
            self.control.check_every(turn)?;
            turn += 1;
            if cost > self.approaches[dart.index()].cost {
                continue;
            }
            if let Some(to) = next.iter().find(|to| to.dart == dart) {
                best = best.min(cost + to.along + to.cost);
            }
            if is_open(dart) {
                self.go_on(dart, cost + costs[dart.edge()], Origin::Dart(dart));
            }
        }
        Ok(best + beam)
    }

    /// Offers the darts that follow `from`, whose head was reached at `cost`.
    fn go_on(&mut self, from: Dart, cost: f64, origin: Origin) {
        let graph = self.prices.graph;
        for &dart in graph.leaving(graph.head(from)) {
            let cost = cost + self.prices.turn(from, dart);
            let known = &mut self.approaches[dart.index()];
            if known.search != self.number || cost < known.cost {
                *known = Approach { search: self.number, cost, origin };
                self.queue.push((Key(cost), dart));
            }
        }
    }

    /// Marks the way that the last search found from one of `states` into `dart`.
    fn trail_to(&mut self, mut dart: Dart, states: &[State]) -> Option<usize> {
        // The marks are made from the last to the first, so each points to the one after it.
        let last = self.marks.len();
        loop {
            match self.approaches[dart.index()].origin {
                Origin::Dart(before) => {
                    self.mark(Some(self.marks.len() + 1), Deed::Enters(dart));
                    dart = before;
                }
                Origin::State(index) => {
                    self.mark(states[index].trail, Deed::Enters(dart));
                    return Some(last);
                }
            }
        }
    }

    /// The walk of the best of `states`, unless it has only one fix. It forgets all marks.
    fn finish(&mut self, track: &Track, states: &[State], kept: &Control) -> Result<Option<Walk>> {
        let best = states.iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
        let trail = std::iter::successors(best.and_then(|best| best.trail), |&mark| {
            self.marks[mark].previous
        });
        let deeds: Vec<Deed> = trail.map(|mark| self.marks[mark].deed).collect();
        self.marks.clear();
        kept.claim(3 * size_of::<Walk>() + deeds.len() * size_of::<SnappedFix>())?;
        let (mut darts, mut fixes) = (Vec::new(), Vec::new());
        for &deed in deeds.iter().rev() {
            match deed {
                Deed::Enters(dart) => darts.push(dart),
                Deed::Snaps { fix } => fixes.extend(
                    darts
                        .last()
                        .map(|dart| SnappedFix { spot: track.fixes[fix], link: dart.edge() }),
                ),
            }
        }
        fixes.shrink_to_fit();
        Ok((fixes.len() > 1).then_some(Walk { trajectory: track.trajectory, darts, fixes }))
    }
}
