//! Hill-climbing one center towards a few weighted targets.
//!
//! A trial sweeps only the tracks that hold a target, near that target, and stops once it cannot win.

use std::ops::Range;

use fastrand::Rng;

use super::cost;
use super::problem::Problem;
use crate::frechet::{Ball, Sweep};
use crate::geometry::{Point, Span};

/// What leaving no scrap of a gap pays, as a share of its mass. A scrap may need a center of its own.
const WHOLE_GAP_BONUS: f64 = 0.1;
/// How often one move is judged, with a pull towards the track that it lost in between.
const JUDGEMENTS: usize = 3;
/// The share of moves that are random, which gets a climb off a plateau.
const NUDGE_SHARE: f64 = 0.08;
/// The share of pulls that first free a vertex, to spend it elsewhere.
const DROP_SHARE: f64 = 0.2;
/// The share of pulls that ask for part of a target only. They gain less and fail less.
const PARTIAL_SHARE: f64 = 0.5;
/// Such a pull asks for two to the power of -4 radii, or up to this many octaves more.
const PARTIAL_OCTAVES: f64 = 10.5;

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
        Self {
            span,
            anchor,
            point_weight: 0.0,
            length_weight: mass,
            whole_weight: WHOLE_GAP_BONUS * mass,
        }
    }

    pub fn weight(&self) -> f64 {
        self.point_weight + self.length_weight + self.whole_weight
    }
}

/// Neighbouring targets on one track.
#[derive(Debug, Clone)]
struct Strand {
    targets: Range<usize>,
    line: Range<usize>,
    /// The edges on which a piece that reaches a target may start, and the vertex where it stops.
    starts: Range<usize>,
    limit: usize,
    weight: f64,
}

/// What a center gets from one strand.
#[derive(Debug, Clone, Copy, Default)]
struct Take {
    score: f64,
    /// The best-paid piece, cut down to what it is paid for.
    held: Option<Span>,
}

/// One thread's tools for making centers.
pub(super) struct Climber<'a, const D: usize> {
    pub problem: &'a Problem<'a, D>,
    pub rng: Rng,
    pub sweep: Sweep,
    pub traced: Vec<Point<D>>,
    /// For each vertex of the center that is being pulled, its place on the track.
    pub matched: Vec<f64>,
    traced_back: Vec<Point<D>>,
    pieces: Vec<Span>,
    targets: Vec<Target>,
    strands: Vec<Strand>,
    /// The takes of the best center so far, and of the one on trial.
    takes: Vec<Take>,
    trial_takes: Vec<Take>,
}

impl<'a, const D: usize> Climber<'a, D> {
    pub fn new(problem: &'a Problem<'a, D>, seed: u64) -> Self {
        Self {
            problem,
            rng: Rng::with_seed(seed),
            sweep: Sweep::new(problem.kernel, problem.control),
            traced: Vec::new(),
            matched: Vec::new(),
            traced_back: Vec::new(),
            pieces: Vec::new(),
            targets: Vec::new(),
            strands: Vec::new(),
            takes: Vec::new(),
            trial_takes: Vec::new(),
        }
    }

    /// The length of track that a piece may have after a climb from `vertices`.
    pub fn reach(&self, vertices: &[Point<D>]) -> f64 {
        let length: f64 = vertices.windows(2).map(|edge| edge[0].distance(edge[1])).sum();
        1.6 * length + 8.0 * self.problem.radius
    }

    /// Sets what the next climbs are paid for. Pieces are taken to be at most `reach` long.
    pub fn aim(&mut self, targets: &[Target], reach: f64) {
        let indexed = &self.problem.index;
        self.targets.clear();
        self.targets.extend(targets);
        self.targets.sort_by(|a, b| a.span.start.total_cmp(&b.span.start));
        self.strands.clear();
        for (index, target) in self.targets.iter().enumerate() {
            let line = indexed.line_around(target.span.start);
            let first = (indexed.walk(&line, target.span.start, -reach) as usize).min(line.end - 2);
            let end = (target.span.end as usize + 1).min(line.end - 1);
            let limit = (indexed.walk(&line, target.span.end, reach).ceil() as usize).max(end);
            match self.strands.last_mut() {
                Some(strand) if first < strand.starts.end => {
                    (strand.targets.end, strand.starts.end) =
                        (index + 1, strand.starts.end.max(end));
                    strand.limit = strand.limit.max(limit);
                    strand.weight += target.weight();
                }
                _ => self.strands.push(Strand {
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
        self.takes.clear();
        for strand in 0..self.strands.len() {
            let take = self.take(strand);
            self.takes.push(take);
        }
        self.takes.iter().map(|take| take.score).sum()
    }

    /// The best center that `trials` moves from `vertices` find.
    pub fn climb(&mut self, mut vertices: Vec<Point<D>>, trials: usize) -> Vec<Point<D>> {
        self.score(&vertices);
        let mut trial = Vec::new();
        for _ in 0..trials {
            let Some(wanting) = self.wanting_strand() else { break };
            trial.clone_from(&vertices);
            let pulled = self.change(&mut trial, wanting).then_some(wanting);
            for _ in 0..JUDGEMENTS {
                match self.judge(&trial, pulled) {
                    Ok(()) => {
                        std::mem::swap(&mut vertices, &mut trial);
                        std::mem::swap(&mut self.takes, &mut self.trial_takes);
                        break;
                    }
                    // What one track lost, a small move towards it may win back.
                    Err(Some((strand, held))) => {
                        self.pull(
                            &mut trial,
                            &self.strands[strand].line.clone(),
                            held,
                            held.middle(),
                        );
                    }
                    Err(None) => break,
                }
            }
        }
        vertices
    }

    /// A random strand that could pay more, in proportion to how much.
    fn wanting_strand(&mut self) -> Option<usize> {
        let lack =
            |(strand, take): (&Strand, &Take)| (strand.weight * (1.0 - 1e-9) - take.score).max(0.0);
        let lacks = || self.strands.iter().zip(&self.takes).map(lack);
        let mut left = lacks().sum::<f64>() * self.rng.f64();
        lacks().position(|lack| {
            left -= lack;
            left < 0.0
        })
    }

    /// Makes one move. Returns whether that was a pull towards the strand `wanting`.
    fn change(&mut self, vertices: &mut Vec<Point<D>>, wanting: usize) -> bool {
        if self.rng.f64() < NUDGE_SHARE {
            self.nudge(vertices);
            return false;
        }
        if self.rng.f64() < DROP_SHARE && vertices.len() > 2 {
            self.drop_vertex(vertices);
        }
        let Strand { targets, line, .. } = self.strands[wanting].clone();
        let held = self.takes[wanting].held;
        let unmet = |target: &&Target| held.is_none_or(|held| !held.contains(target.span));
        let count = self.targets[targets.clone()].iter().filter(unmet).count();
        let Some(&target) =
            self.targets[targets].iter().filter(unmet).nth(self.rng.usize(0..count.max(1)))
        else {
            self.nudge(vertices);
            return false;
        };
        let base = held.unwrap_or(Span::at(target.anchor));
        let mut wanted = base.hull(target.span);
        if self.rng.f64() < PARTIAL_SHARE {
            // Ask for less: some way towards one end of the target.
            let length = self.problem.radius * (PARTIAL_OCTAVES * self.rng.f64() - 4.0).exp2();
            let backward = wanted.start < base.start && (wanted.end <= base.end || self.rng.bool());
            let (from, length) = if backward { (base.start, -length) } else { (base.end, length) };
            wanted = wanted.meet(base.hull(Span::at(self.problem.index.walk(&line, from, length))));
        }
        self.pull(vertices, &line, wanted, base.middle());
        true
    }

    /// Accepts a center that is paid no less, or names the strand on which it lost most, with the
    /// piece that was held there.
    fn judge(
        &mut self,
        vertices: &[Point<D>],
        pulled: Option<usize>,
    ) -> Result<(), Option<(usize, Span)>> {
        if !vertices.windows(2).all(|edge| self.problem.space.can_join(edge[0], edge[1])) {
            return Err(None);
        }
        self.trace(vertices);
        self.trial_takes.clone_from(&self.takes);
        let (mut balance, mut worst) = (0.0, (0.0, None));
        if let Some(strand) = pulled {
            self.trial_takes[strand] = self.take(strand);
            balance = self.trial_takes[strand].score - self.takes[strand].score;
            if balance <= 0.0 {
                return Err(None);
            }
        }
        // Strands that can gain go first. After them, a loss beyond the gains settles it.
        for can_gain in [true, false] {
            for strand in 0..self.strands.len() {
                let before = self.takes[strand];
                if Some(strand) == pulled
                    || can_gain != (before.score < self.strands[strand].weight * (1.0 - 1e-9))
                {
                    continue;
                }
                if !can_gain && balance < 0.0 {
                    return Err(worst.1);
                }
                self.trial_takes[strand] = self.take(strand);
                let change = self.trial_takes[strand].score - before.score;
                balance += change;
                if change < worst.0 {
                    worst = (change, before.held.map(|held| (strand, held)));
                }
            }
        }
        if balance < 0.0 { Err(worst.1) } else { Ok(()) }
    }

    fn trace(&mut self, vertices: &[Point<D>]) {
        self.problem.space.trace(vertices, &mut self.traced);
        self.traced_back.clear();
        if !self.problem.directed && self.traced.len() > 1 {
            self.traced_back.extend(self.traced.iter().rev());
        }
    }

    fn take(&mut self, strand: usize) -> Take {
        let (problem, strand) = (self.problem, &self.strands[strand]);
        let (lines, radius) = (&problem.index.lines, problem.radius);
        self.pieces.clear();
        for curve in [&self.traced, &self.traced_back].into_iter().filter(|curve| !curve.is_empty())
        {
            self.sweep.clear();
            self.sweep.start_within(lines, strand.starts.clone(), Ball::new(curve[0], radius));
            self.sweep.follow(lines, curve, radius, strand.limit, |piece| self.pieces.push(piece));
        }
        if self.pieces.len() > 1 {
            crate::geometry::merge(&mut self.pieces);
        }
        let (mut take, mut best) = (Take::default(), 0.0);
        for &piece in &self.pieces {
            let (mut score, mut held) = (0.0, None::<Span>);
            for target in &self.targets[strand.targets.clone()] {
                let common = piece.meet(target.span);
                if common == target.span {
                    score += target.weight();
                } else if common.start < common.end {
                    let share =
                        problem.mass(common) / problem.mass(target.span).max(f64::MIN_POSITIVE);
                    score += target.length_weight * share;
                    score += if common.contains(Span::at(target.anchor)) {
                        target.point_weight
                    } else {
                        0.0
                    };
                } else {
                    continue;
                }
                held = Some(held.map_or(common, |held| held.hull(common)));
            }
            self.sweep.work += cost::SCORING * strand.targets.len() as u64;
            take.score += score;
            if score > best {
                (best, take.held) = (score, held);
            }
        }
        take
    }
}
