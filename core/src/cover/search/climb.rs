//! Hill-climbing one center towards a few weighted targets.
//!
//! A move is judged by sweeping only the tracks that hold a target, near that target, and that stops once
//! the move cannot win.

use std::ops::Range;

use fastrand::Rng;

use super::problem::Problem;
use super::tuning::{self, cost};
use crate::frechet::{Ball, Sweep};
use crate::geometry::{Point, Span, merge};

/// A score of this share of the most is the most, but for rounding.
pub(super) const FULL_SCORE: f64 = 1.0 - 1e-9;

/// A gap that a center is paid for covering.
#[derive(Debug, Clone, Copy)]
pub(super) struct Target {
    pub span: Span,
    /// A place in `span` that is likely near the center.
    pub anchor: f64,
    /// Paid for covering `anchor`.
    pub point_weight: f64,
    /// Paid in proportion to the mass of `span` that is covered.
    pub length_weight: f64,
    /// Paid for leaving nothing of `span`.
    pub whole_weight: f64,
}

impl Target {
    /// Paid by its mass, and a little for leaving no scrap.
    pub fn gap(span: Span, anchor: f64, mass: f64) -> Self {
        let whole_weight = tuning::WHOLE_GAP_PAY * mass;
        Self { span, anchor, point_weight: 0.0, length_weight: mass, whole_weight }
    }

    pub fn weight(&self) -> f64 {
        self.point_weight + self.length_weight + self.whole_weight
    }
}

/// Neighbouring targets on one track, which one sweep judges together.
#[derive(Debug, Clone)]
struct Group {
    targets: Range<usize>,
    line: Range<usize>,
    /// The edges on which a pass that reaches a target may start.
    starts: Range<usize>,
    /// The vertex at which the sweep stops.
    limit: usize,
    weight: f64,
}

/// What a center gets from one group.
#[derive(Debug, Clone, Copy, Default)]
struct Earning {
    score: f64,
    /// The best-paid pass, cut down to what it is paid for.
    held: Option<Span>,
}

/// What becomes of a move.
#[derive(Debug, Clone, Copy)]
enum Verdict {
    /// It is paid no less.
    Accept,
    Reject,
    /// It lost most on this group, where a small pull towards the span that was held may win it back.
    RetryToward {
        group: usize,
        span: Span,
    },
}

/// One thread's tools for making centers.
pub(super) struct Climber<'a, const D: usize> {
    pub problem: &'a Problem<'a, D>,
    pub rng: Rng,
    pub sweep: Sweep,
    /// The chords of the center that is being swept.
    pub traced: Vec<Point<D>>,
    /// The same backwards, if direction does not count.
    traced_back: Vec<Point<D>>,
    /// For each vertex of the center that is being pulled, its place on the track.
    pub matched: Vec<f64>,
    passes: Vec<Span>,
    targets: Vec<Target>,
    groups: Vec<Group>,
    /// From each group, for the best center so far.
    earnings: Vec<Earning>,
    /// The same for the center on trial.
    trial_earnings: Vec<Earning>,
}

impl<'a, const D: usize> Climber<'a, D> {
    pub fn new(problem: &'a Problem<'a, D>, seed: u64) -> Self {
        Self {
            problem,
            rng: Rng::with_seed(seed),
            sweep: Sweep::new(problem.kernel, problem.control),
            traced: Vec::new(),
            traced_back: Vec::new(),
            matched: Vec::new(),
            passes: Vec::new(),
            targets: Vec::new(),
            groups: Vec::new(),
            earnings: Vec::new(),
            trial_earnings: Vec::new(),
        }
    }

    /// The length that a pass may have after a climb from `vertices`.
    pub fn reach(&self, vertices: &[Point<D>]) -> f64 {
        let length: f64 = vertices.windows(2).map(|edge| edge[0].distance(edge[1])).sum();
        tuning::REACH_LENGTHS * length + tuning::REACH_RADII * self.problem.radius
    }

    /// Sets what the next climbs are paid for. Passes are taken to be at most `reach` long.
    pub fn aim(&mut self, targets: &[Target], reach: f64) {
        let indexed = &self.problem.index;
        self.targets.clear();
        self.targets.extend(targets);
        self.targets.sort_by(|a, b| a.span.start.total_cmp(&b.span.start));
        self.groups.clear();
        for (index, target) in self.targets.iter().enumerate() {
            let line = indexed.line_around(target.span.start);
            let first = (indexed.walk(&line, target.span.start, -reach) as usize).min(line.end - 2);
            let end = (target.span.end as usize + 1).min(line.end - 1);
            let limit = (indexed.walk(&line, target.span.end, reach).ceil() as usize).max(end);
            match self.groups.last_mut() {
                Some(group) if first < group.starts.end => {
                    group.targets.end = index + 1;
                    group.starts.end = group.starts.end.max(end);
                    group.limit = group.limit.max(limit);
                    group.weight += target.weight();
                }
                _ => self.groups.push(Group {
                    targets: index..index + 1,
                    line,
                    starts: first..end,
                    limit,
                    weight: target.weight(),
                }),
            }
        }
        self.sweep.work += cost::AIMING * targets.len() as u64;
    }

    /// What the targets pay for `vertices`, which become the center to beat.
    pub fn score(&mut self, vertices: &[Point<D>]) -> f64 {
        self.trace(vertices);
        self.earnings.clear();
        for group in 0..self.groups.len() {
            let earning = self.earning(group);
            self.earnings.push(earning);
        }
        self.earnings.iter().map(|earning| earning.score).sum()
    }

    /// The best center that so many `moves` from `vertices` find. It is paid no less than they are.
    pub fn climb(&mut self, mut vertices: Vec<Point<D>>, moves: usize) -> Vec<Point<D>> {
        self.score(&vertices);
        let mut trial = Vec::new();
        for _ in 0..moves {
            let Some(unpaid) = self.unpaid_group() else { break };
            trial.clone_from(&vertices);
            let pulled = self.make_move(&mut trial, unpaid).then_some(unpaid);
            for _ in 0..tuning::JUDGEMENTS {
                match self.judge(&trial, pulled) {
                    Verdict::Accept => {
                        std::mem::swap(&mut vertices, &mut trial);
                        std::mem::swap(&mut self.earnings, &mut self.trial_earnings);
                        break;
                    }
                    Verdict::Reject => break,
                    Verdict::RetryToward { group, span } => {
                        let line = self.groups[group].line.clone();
                        self.pull(&mut trial, &line, span, span.middle());
                    }
                }
            }
        }
        vertices
    }

    /// A random group that could pay more, in proportion to how much.
    fn unpaid_group(&mut self) -> Option<usize> {
        let unpaid = |(group, earning): (&Group, &Earning)| {
            (group.weight * FULL_SCORE - earning.score).max(0.0)
        };
        let amounts = || self.groups.iter().zip(&self.earnings).map(unpaid);
        let mut left = amounts().sum::<f64>() * self.rng.f64();
        amounts().position(|amount| {
            left -= amount;
            left < 0.0
        })
    }

    /// Returns whether the move was a pull towards a target of `group`, and not a random one.
    fn make_move(&mut self, vertices: &mut Vec<Point<D>>, group: usize) -> bool {
        if self.rng.f64() < tuning::NUDGE_SHARE {
            self.nudge(vertices);
            return false;
        }
        if self.rng.f64() < tuning::DROP_SHARE && vertices.len() > 2 {
            self.drop_vertex(vertices);
        }
        let Group { targets, line, .. } = self.groups[group].clone();
        let held = self.earnings[group].held;
        let is_unmet = |target: &&Target| held.is_none_or(|held| !held.contains(target.span));
        let mut unmet = self.targets[targets].iter().filter(is_unmet);
        let drawn = self.rng.usize(0..unmet.clone().count().max(1));
        let Some(&target) = unmet.nth(drawn) else {
            self.nudge(vertices);
            return false;
        };
        let base = held.unwrap_or(Span::at(target.anchor));
        let mut wanted = base.hull(target.span);
        if self.rng.f64() < tuning::SHORT_PULL_SHARE {
            wanted = self.some_way(&line, base, wanted);
        }
        self.pull(vertices, &line, wanted, base.middle());
        true
    }

    /// `base`, grown by a random length towards one end of `wanted`, which holds it.
    fn some_way(&mut self, line: &Range<usize>, base: Span, wanted: Span) -> Span {
        let octave = tuning::SHORTEST_PULL_OCTAVE + tuning::SHORT_PULL_OCTAVES * self.rng.f64();
        let length = self.problem.radius * octave.exp2();
        let is_backward = wanted.start < base.start && (wanted.end <= base.end || self.rng.bool());
        let (from, length) = if is_backward { (base.start, -length) } else { (base.end, length) };
        wanted.meet(base.hull(Span::at(self.problem.index.walk(line, from, length))))
    }

    /// Compares `vertices` with the best center so far. If they were `pulled` towards a group, they must
    /// gain there.
    fn judge(&mut self, vertices: &[Point<D>], pulled: Option<usize>) -> Verdict {
        if !self.problem.can_join(vertices) {
            return Verdict::Reject;
        }
        self.trace(vertices);
        self.trial_earnings.clone_from(&self.earnings);
        let mut balance = 0.0;
        if let Some(group) = pulled {
            balance = self.change_on(group);
            if balance <= 0.0 {
                return Verdict::Reject;
            }
        }
        let mut worst_change = 0.0;
        let mut if_lost = Verdict::Reject;
        // Groups that can gain go first. After them, a loss beyond the gains is final.
        for can_gain in [true, false] {
            for group in (0..self.groups.len()).filter(|&group| Some(group) != pulled) {
                let before = self.earnings[group];
                if can_gain != (before.score < self.groups[group].weight * FULL_SCORE) {
                    continue;
                }
                if !can_gain && balance < 0.0 {
                    return if_lost;
                }
                let change = self.change_on(group);
                balance += change;
                if change < worst_change {
                    worst_change = change;
                    if_lost = before
                        .held
                        .map_or(Verdict::Reject, |span| Verdict::RetryToward { group, span });
                }
            }
        }
        if balance < 0.0 { if_lost } else { Verdict::Accept }
    }

    /// What `group` pays the center on trial beyond what it pays the best so far.
    fn change_on(&mut self, group: usize) -> f64 {
        self.trial_earnings[group] = self.earning(group);
        self.trial_earnings[group].score - self.earnings[group].score
    }

    fn trace(&mut self, vertices: &[Point<D>]) {
        self.problem.space.trace(vertices, &mut self.traced);
        self.traced_back.clear();
        if !self.problem.directed && self.traced.len() > 1 {
            self.traced_back.extend(self.traced.iter().rev());
        }
    }

    /// What `group` pays the center that was traced last.
    fn earning(&mut self, group: usize) -> Earning {
        let (problem, group) = (self.problem, &self.groups[group]);
        let (lines, radius) = (&problem.index.lines, problem.radius);
        self.passes.clear();
        for curve in [&self.traced, &self.traced_back].into_iter().filter(|curve| !curve.is_empty())
        {
            self.sweep.clear();
            self.sweep.start_within(lines, group.starts.clone(), Ball::new(curve[0], radius));
            self.sweep.follow(lines, curve, radius, group.limit, |pass| self.passes.push(pass));
        }
        if self.passes.len() > 1 {
            merge(&mut self.passes);
        }
        let (mut total, mut best) = (0.0, Earning::default());
        for &pass in &self.passes {
            let earning = earning_of(problem, pass, &self.targets[group.targets.clone()]);
            self.sweep.work += cost::SCORING * group.targets.len() as u64;
            total += earning.score;
            if earning.score > best.score {
                best = earning;
            }
        }
        Earning { score: total, held: best.held }
    }
}

/// What `targets` pay for one `pass`.
#[inline]
fn earning_of<const D: usize>(problem: &Problem<D>, pass: Span, targets: &[Target]) -> Earning {
    let mut earning = Earning::default();
    for target in targets {
        let common = pass.meet(target.span);
        if common == target.span {
            earning.score += target.weight();
        } else if common.start < common.end {
            let share = problem.mass(common) / problem.mass(target.span).max(f64::MIN_POSITIVE);
            earning.score += target.length_weight * share;
            if common.contains(Span::at(target.anchor)) {
                earning.score += target.point_weight;
            }
        } else {
            continue;
        }
        earning.held = Some(earning.held.map_or(common, |held| held.hull(common)));
    }
    earning
}
