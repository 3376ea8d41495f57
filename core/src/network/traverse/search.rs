//! The cheapest chains of edges along a trajectory.
//!
//! A *label* says that some chain gets to a visit by a certain place, at a certain cost. An earlier
//! place can do all that a later one can, because the chain can wait at its node. So labels are taken in
//! order of place, and one is followed up only if it is cheaper than all before it at its visit. That
//! loses neither a chain that exists nor the cheapest.
//!
//! Costs are lengths. Each counts the trajectory up to where it comes nearest to the label's node.

use super::map::Map;
use super::visits::{Visit, Visits};
use crate::frechet::{Ball, Corridor, Kernel, Sweep};
use crate::network::tuning::search::{EDGE_RATE, FIX_RATE, NODE_RATE, PATH_COST, UNEXPLAINED_RATE};
use crate::network::{Dart, Key, Queue, Spot};
use crate::{Control, Result};

/// Whole edges, each of which starts where the one before it ends.
pub(super) struct Chain {
    pub darts: Vec<Dart>,
    /// The places at which the trajectory starts each dart, and finishes the last.
    pub borders: Vec<f64>,
}

/// The chains that explain the trajectory best, in order; one for all of it if there is such a chain.
pub(super) fn best_chains(map: &Map, visits: &Visits, control: &Control) -> Result<Vec<Chain>> {
    let whole = Search::new(map, visits, Goal::Whole, &control.scoped())?.run()?;
    match whole.is_empty() {
        true => Search::new(map, visits, Goal::Parts, &control.scoped())?.run(),
        false => Ok(whole),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    /// One chain from the trajectory's start to its end.
    Whole,
    /// Any number of chains.
    Parts,
}

#[derive(Clone, Copy)]
struct Label {
    visit: usize,
    place: f64,
    cost: f64,
    /// The edge that led here. The first label of a chain has none.
    dart: Option<Dart>,
    /// The label before it; for the first of a chain, the last of the chain before.
    previous: Option<usize>,
}

/// What happens at a place, in the order in which ties are taken.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Finish { label: usize },
    Start { visit: usize },
    Arrive { cost: Key, label: usize },
}

struct Search<'a> {
    map: &'a Map,
    visits: &'a Visits,
    goal: Goal,
    control: &'a Control,
    labels: Vec<Label>,
    events: Queue<(Key, Event)>,
    /// For each visit, the least cost of a label that was followed up.
    least_costs: Vec<f64>,
    /// The last label of the best finished chains, and what those save against explaining nothing.
    finished: Option<usize>,
    saving: f64,
    sweep: Sweep,
    /// The vertices of the edge that is being followed.
    vertices: Vec<Spot>,
    /// The earliest place in each visit at which the trajectory can finish that edge.
    landings: Vec<f64>,
}

impl<'a> Search<'a> {
    /// The bytes for a label with its two events, in growing vectors.
    const LABEL_BYTES: usize = 2 * (size_of::<Label>() + 2 * size_of::<(Key, Event)>());
    /// Labels are claimed this many at a time.
    const LABEL_BATCH: usize = 256;

    fn new(map: &'a Map, visits: &'a Visits, goal: Goal, control: &'a Control) -> Result<Self> {
        control.claim(visits.all.len() * Self::LABEL_BYTES)?;
        Ok(Self {
            map,
            visits,
            goal,
            control,
            labels: Vec::new(),
            events: Queue::new(),
            least_costs: vec![f64::INFINITY; visits.all.len()],
            finished: None,
            saving: if goal == Goal::Whole { f64::NEG_INFINITY } else { 0.0 },
            sweep: Sweep::new(Kernel::default(), control),
            vertices: Vec::new(),
            landings: Vec::new(),
        })
    }

    fn run(mut self) -> Result<Vec<Chain>> {
        if !self.visits.all.iter().any(|visit| self.may_finish(visit)) {
            return Ok(Vec::new());
        }
        for (index, visit) in self.visits.all.iter().enumerate() {
            if visit.run.start == 0.0 {
                self.start(index, 0.0, 0.0)?;
            } else if self.goal == Goal::Parts {
                self.events.push((Key(visit.nearest), Event::Start { visit: index }));
            }
        }
        while let Some((Key(place), event)) = self.events.pop() {
            match event {
                Event::Finish { label } => self.finish(label),
                Event::Start { visit } => self.start(visit, place, self.saving)?,
                Event::Arrive { label, .. } => self.arrive(label)?,
            }
        }
        // A cancelled sweep finds nothing, which must not pass for an answer.
        self.control.check()?;
        Ok(self.chains())
    }

    fn may_finish(&self, visit: &Visit) -> bool {
        self.goal == Goal::Parts || visit.run.end == self.visits.end()
    }

    /// The cost of explaining nothing up to `visit`.
    fn unexplained(&self, visit: usize) -> f64 {
        UNEXPLAINED_RATE * self.visits.arcs.at(self.visits.all[visit].nearest)
    }

    /// The place at which a chain ends if this is its last label.
    fn end_of(&self, label: &Label) -> f64 {
        let visit = &self.visits.all[label.visit];
        if visit.run.end == self.visits.end() {
            visit.run.end
        } else {
            visit.nearest.max(label.place)
        }
    }

    fn start(&mut self, visit: usize, place: f64, saving: f64) -> Result<()> {
        let cost = self.unexplained(visit) - saving + PATH_COST * self.visits.radius;
        self.offer(Label { visit, place, cost, dart: None, previous: self.finished })
    }

    fn finish(&mut self, label: usize) {
        let Label { visit, cost, .. } = self.labels[label];
        let saving = self.unexplained(visit) - cost;
        if saving > self.saving {
            (self.finished, self.saving) = (Some(label), saving);
        }
    }

    /// Whether a chain that gets to `visit` at `cost` can lead to anything better than is known.
    fn is_of_use(&self, visit: usize, cost: f64) -> bool {
        // A whole chain counts even if it costs more than not setting out at all.
        cost < self.least_costs[visit]
            || self.goal == Goal::Whole && self.may_finish(&self.visits.all[visit])
    }

    /// Keeps `label` if it may be of use.
    fn offer(&mut self, label: Label) -> Result<()> {
        if !self.is_of_use(label.visit, label.cost) {
            return Ok(());
        }
        let index = self.labels.len();
        if index.is_multiple_of(Self::LABEL_BATCH) {
            self.control.claim(Self::LABEL_BATCH * Self::LABEL_BYTES)?;
        }
        if label.cost < self.least_costs[label.visit] {
            self.events
                .push((Key(label.place), Event::Arrive { cost: Key(label.cost), label: index }));
        }
        if label.dart.is_some() && self.may_finish(&self.visits.all[label.visit]) {
            self.events.push((Key(self.end_of(&label)), Event::Finish { label: index }));
        }
        self.labels.push(label);
        Ok(())
    }

    /// Follows up a label along each edge of its node.
    fn arrive(&mut self, index: usize) -> Result<()> {
        let label = self.labels[index];
        if label.cost >= self.least_costs[label.visit] {
            return Ok(());
        }
        self.least_costs[label.visit] = label.cost;
        self.control.check()?;
        let from = self.visits.all[label.visit];
        for &dart in self.map.darts_from(from.node) {
            let ahead = self.visits.ahead(self.map.head(dart), label.place);
            // Most darts lead back, or aside to where a cheaper chain has been. They need no sweep.
            let least_cost = label.cost + EDGE_RATE * self.map.length(dart);
            if !ahead.clone().any(|visit| self.is_of_use(visit, least_cost)) {
                continue;
            }
            self.follow(dart, label.place)?;
            for landing in 0..self.landings.len() {
                let place = self.landings[landing];
                let Some(visit) = self.visits.at(ahead.clone(), place) else { continue };
                let cost = label.cost + self.step_cost(dart, &from, &self.visits.all[visit])?;
                self.offer(Label { visit, place, cost, dart: Some(dart), previous: Some(index) })?;
            }
        }
        Ok(())
    }

    /// Finds the `vertices` and `landings` of `dart`, if the trajectory starts it at `place`.
    fn follow(&mut self, dart: Dart, place: f64) -> Result<()> {
        let Visits { line, radius, .. } = self.visits;
        self.vertices.clear();
        self.landings.clear();
        self.sweep.clear();
        self.sweep.start_at(place);
        for vertex in self.map.vertices(dart) {
            if let Some(&before) = self.vertices.last() {
                self.sweep.advance(line, &Corridor::new(before, vertex, *radius), usize::MAX);
            }
            if self.sweep.is_over() {
                return self.control.check();
            }
            self.vertices.push(vertex);
        }
        let ball = Ball::new(self.map.nodes[self.map.head(dart)], *radius);
        self.sweep.landings(line, ball, |_, run| self.landings.push(run.start));
        Ok(())
    }

    /// The cost of explaining the trajectory between two visits by `dart`, which was just followed.
    fn step_cost(&self, dart: Dart, from: &Visit, to: &Visit) -> Result<f64> {
        let Visits { line, arcs, radius, .. } = self.visits;
        let node_share = (from.distance + to.distance) / (2.0 * radius);
        let mut cost = self.map.length(dart) * (EDGE_RATE + NODE_RATE * node_share);
        let mut ahead = &self.vertices[..];
        for (turn, fix) in (from.nearest as usize + 1..=to.nearest as usize).enumerate() {
            self.control.check_every(turn)?;
            // A fix speaks for the trajectory halfway to its neighbours, but not for a long silence.
            let halfway = |edge: usize| {
                arcs.get(edge + 1).map_or(0.0, |end| radius.min((end - arcs[edge]) / 2.0))
            };
            let share = distance_ahead(line.vertex(fix), &mut ahead, *radius) / radius;
            cost += FIX_RATE * share * (halfway(fix - 1) + halfway(fix));
        }
        Ok(cost)
    }

    /// The finished chains, read backwards from their last label.
    fn chains(&self) -> Vec<Chain> {
        let (mut chains, mut next) = (Vec::new(), self.finished);
        while let Some(last) = next {
            let mut label = &self.labels[last];
            let (mut darts, mut borders) = (Vec::new(), vec![self.end_of(label)]);
            while let (Some(dart), Some(previous)) = (label.dart, label.previous) {
                label = &self.labels[previous];
                darts.push(dart);
                borders.push(self.visits.all[label.visit].nearest.min(borders[borders.len() - 1]));
            }
            darts.reverse();
            borders.reverse();
            borders[0] = label.place;
            borders.iter_mut().for_each(|border| *border = border.max(label.place));
            chains.push(Chain { darts, borders });
            next = label.previous;
        }
        chains.reverse();
        chains
    }
}

/// The distance from `fix` to the first stretch of `line` that is within `radius`, or else `radius`.
///
/// It drops what comes before that stretch, so the fixes along an edge take linear time together.
fn distance_ahead(fix: Spot, line: &mut &[Spot], radius: f64) -> f64 {
    let mut distances = line
        .windows(2)
        .map(|ends| fix.distance_squared(ends[0].towards(ends[1], fix.foot_on(ends[0], ends[1]))));
    let is_near = |squared: &f64| *squared <= radius * radius;
    let Some((skipped, first)) =
        distances.by_ref().enumerate().find(|(_, squared)| is_near(squared))
    else {
        return radius;
    };
    let least = distances.take_while(is_near).fold(first, f64::min);
    *line = &line[skipped..];
    least.sqrt()
}
