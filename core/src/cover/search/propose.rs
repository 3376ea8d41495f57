//! New centers through a given place, drawn along that place's own track.

use super::climb::{Climber, Target};
use super::problem::Center;
use super::uncovered::Uncovered;
use crate::frechet::farthest_shortcut;
use crate::geometry::{Point, Span, clip, containing, merge};

/// The tracks whose gaps one climb looks at. More judge a bundle better, and each costs a sweep.
const SAMPLED_TRACKS: usize = 12;
/// Other tracks are sampled if they run beside the seed's for this many radii.
const COMPANION_RADII: f64 = 6.0;
/// The drafts from which a proposal climbs the best. A draft costs about as much as one move.
const DRAFTS: usize = 20;
/// The share of the drafts from the start of a gap that are taut. The others leave room for more tracks.
const TAUT_SHARE: f64 = 0.3;
/// The least share of the radius by which a draft cuts corners. Less leaves room for other tracks.
const LEAST_CUT: f64 = 0.7;
/// A draft of random length reaches up to two to this power of radii each way.
const LENGTH_OCTAVES: f64 = 9.5;

/// What a proposal gets, as shares of a gap's mass.
#[derive(Clone, Copy)]
pub(super) struct Pay {
    /// For closing the gap.
    whole: f64,
    /// For covering it, in proportion, if it is not the seed's.
    other: f64,
}

impl Pay {
    /// In a full cover, a part taken from the middle of a lone trip leaves two gaps where there was one.
    pub const FOR_CLOSING: Self = Self { whole: 0.5, other: 0.1 };
    /// Under a limit only the length counts.
    pub const FOR_LENGTH: Self = Self { whole: 0.0, other: 1.0 };
}

impl<const D: usize> Climber<'_, D> {
    /// A center through the place `seed`, along as much of `wanted` as its vertices reach.
    pub fn draw(&mut self, seed: f64, wanted: Span) -> Vec<Point<D>> {
        let (lines, ell) = (&self.problem.index.lines, self.problem.ell);
        let tolerance = self.problem.radius * (LEAST_CUT + (0.99 - LEAST_CUT) * self.rng.f64());
        if ell == 1 {
            // A point covers the seed from up to a radius ahead.
            let index = &self.problem.index;
            let ahead = index.walk(&index.line_around(seed), seed, tolerance).min(wanted.end);
            return vec![self.problem.space.settle(lines.point_at(ahead))];
        }
        let mut places = std::collections::VecDeque::from([seed]);
        while places.len() <= ell {
            let (first, last) = (places[0], places[places.len() - 1]);
            let backward = first > wanted.start && (last >= wanted.end || self.rng.bool());
            if !backward && last >= wanted.end {
                break;
            }
            // The seed itself need be no corner: the first step back starts from its far end.
            let spare_seed = places.len() == 2 && (if backward { first } else { last }) == seed;
            if places.len() == ell && !spare_seed {
                break;
            }
            let (from, bound) = match (backward, spare_seed) {
                (true, false) => (first, wanted.start),
                (true, true) => (last, wanted.start),
                (false, false) => (last, wanted.end),
                (false, true) => (first, wanted.end),
            };
            let to = self.longest_step(from, bound, tolerance);
            match (backward, spare_seed) {
                (true, false) => places.push_front(to),
                (false, false) => places.push_back(to),
                (true, true) => places[0] = to.min(seed.next_down().max(wanted.start)),
                (false, true) => places[1] = to.max(seed.next_up().min(wanted.end)),
            }
        }
        places.iter().map(|&place| self.problem.space.settle(lines.point_at(place))).collect()
    }

    /// A far place on the way from `from` to `bound` that one edge reaches within `tolerance`.
    pub fn longest_step(&mut self, from: f64, bound: f64, tolerance: f64) -> f64 {
        let (lines, space) = (&self.problem.index.lines, self.problem.space);
        let after = |steps: usize| {
            if bound > from {
                (from.floor() + steps as f64).min(bound)
            } else {
                (from.ceil() - steps as f64).max(bound)
            }
        };
        let steps = farthest_shortcut((bound - from).abs() as usize + 2, |steps| {
            let span = Span::at(from).hull(Span::at(after(steps)));
            let ends = [span.start, span.end].map(|place| lines.point_at(place));
            let mut reach = 0.0;
            if space.can_join(ends[0], ends[1]) {
                space.trace(&ends, &mut self.traced);
                self.sweep.clear();
                self.sweep.start_at(span.start);
                self.sweep.follow(
                    lines,
                    &self.traced,
                    tolerance,
                    span.end.ceil() as usize,
                    |found| reach = found.end,
                );
            }
            reach >= span.end
        });
        after(steps)
    }

    /// A center that covers the place `seed` of `gap` and much else that is uncovered.
    ///
    /// There is none only if too few trajectories pass there.
    pub fn propose(
        &mut self,
        seed: f64,
        gap: Span,
        uncovered: &Uncovered,
        pay: Pay,
    ) -> Option<Center<D>> {
        let problem = self.problem;
        let (index, line) = (&problem.index, problem.index.line_around(seed));
        let mut drafts: Vec<_> = Vec::new();
        for _ in 0..DRAFTS {
            // On a short trip most drafts are the same.
            let draft = self.draw_near(seed, gap);
            drafts.retain(|known| *known != draft);
            drafts.push(draft);
        }
        let reach = drafts.iter().map(|draft| self.reach(draft)).fold(0.0, f64::max);
        let mut targets = self.gaps_near(seed, gap, reach, SAMPLED_TRACKS, |window| {
            uncovered.meeting(window).take(SAMPLED_TRACKS).collect()
        });
        for target in &mut targets {
            target.whole_weight = pay.whole * target.length_weight;
            if !target.span.contains(Span::at(seed)) {
                target.length_weight *= pay.other;
            }
        }
        // The seed outweighs all else, or the climb might leave it behind.
        let total: f64 = targets.iter().map(Target::weight).sum();
        targets
            .push(Target { point_weight: 2.0 * total, ..Target::gap(Span::at(seed), seed, 0.0) });
        self.aim(&targets, reach);
        let scores: Vec<f64> = drafts.iter().map(|draft| self.score(draft)).collect();
        let best = (0..drafts.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        let draft = drafts.swap_remove(best);
        let climbed = self.climb(draft.clone(), problem.plan.first_trials);

        // Shorter centers have more followers. Below a few radii, mere crossings would count.
        let shortest = if problem.min_support > 1 { 4.0 * problem.radius } else { 0.0 };
        let lengths = [reach / 4.0, reach / 10.0, 0.0].map(|length| length.max(shortest));
        let mut drafts = [climbed, draft].into_iter();
        for attempt in 0..2 + 2 * lengths.len() {
            let vertices = drafts.next().unwrap_or_else(|| {
                let length = lengths[attempt / 2 - 1] * if attempt % 2 == 0 { 1.0 } else { -1.0 };
                let far = index.walk(&line, seed, length);
                self.draw(
                    seed,
                    Span::at(far)
                        .hull(Span::at(seed))
                        .hull(Span::at(index.walk(&line, far, -length))),
                )
            });
            if let Some(center) = problem.center(vertices, &problem.demand, &mut self.sweep)
                && containing(&center.spans, seed)
                    .is_some_and(|span| span.meet(gap).start < span.meet(gap).end)
            {
                return Some(center);
            }
        }
        None
    }

    /// A draft through `seed` along its gap, or at times along more or less than that.
    pub fn draw_near(&mut self, seed: f64, gap: Span) -> Vec<Point<D>> {
        let (index, line) = (&self.problem.index, self.problem.index.line_around(seed));
        let mut end_towards = |end: f64, sign: f64| {
            let length = self.problem.radius * (LENGTH_OCTAVES * self.rng.f64()).exp2();
            match self.rng.u8(0..4) {
                0 if end != seed => index.walk(&line, seed, sign * length),
                _ => end,
            }
        };
        let wanted = Span { start: end_towards(gap.start, -1.0), end: end_towards(gap.end, 1.0) };
        let is_onwards = self.problem.ell > 1 && seed == gap.start && seed < wanted.end;
        if is_onwards && self.rng.f64() < TAUT_SHARE {
            return self.draw_taut(seed, wanted.end);
        }
        self.draw(seed, wanted)
    }

    /// `center` moved to cover more of `uncovered` and of `own`, which it alone covers.
    pub fn reclimb(
        &mut self,
        center: &Center<D>,
        own: &[Span],
        uncovered: &Uncovered,
    ) -> Option<Center<D>> {
        let (problem, reach) = (self.problem, self.reach(&center.vertices));
        let around = *self.rng.choice(own)?;
        let seed = around.middle();
        let gaps_in = |window: Span| {
            let mut gaps: Vec<Span> = uncovered
                .meeting(window)
                .take(SAMPLED_TRACKS)
                .chain(clip(&[window], own))
                .collect();
            merge(&mut gaps);
            gaps
        };
        // A move must pay on all tracks, so it takes a larger sample than a first guess does.
        let targets = self.gaps_near(seed, around, reach, 4 * SAMPLED_TRACKS, gaps_in);
        self.aim(&targets, reach);
        let climbed = self.climb(center.vertices.clone(), problem.plan.trials);
        if climbed == center.vertices {
            return None;
        }
        problem.center(climbed, &problem.demand, &mut self.sweep)
    }

    /// The passes that run beside `gap` around the place `seed`.
    ///
    /// Two pieces that follow one center are within two radii of each other. A track that only crosses
    /// here, or comes the other way, would take a climb's moves and never be won.
    fn companions(&mut self, seed: f64, gap: Span) -> Vec<Span> {
        let (problem, index) = (self.problem, &self.problem.index);
        let line = index.line_around(seed);
        // A center that is a point serves tracks in every direction.
        let length = if problem.ell > 1 { COMPANION_RADII * problem.radius } else { 0.0 };
        let start = index.walk(&line, seed, -length / 2.0).max(gap.start);
        let end = index.walk(&line, start, length).min(gap.end);
        let piece = index.lines.piece(index.walk(&line, end, -length).max(gap.start), end);
        index.passes(&piece, 2.0 * problem.radius, problem.directed, &mut self.sweep)
    }

    /// The gaps on the seed's own track and on others that could share a center with it, `count`
    /// passes in all.
    fn gaps_near(
        &mut self,
        seed: f64,
        gap: Span,
        reach: f64,
        count: usize,
        gaps_in: impl Fn(Span) -> Vec<Span>,
    ) -> Vec<Target> {
        let (problem, index) = (self.problem, &self.problem.index);
        let mut passes = self.companions(seed, gap);
        self.rng.shuffle(&mut passes);

        let mut targets = Vec::new();
        let mut windows: Vec<Span> = Vec::new();
        for anchor in [seed].into_iter().chain(passes.iter().map(|pass| pass.middle())) {
            if windows.len() == count {
                break;
            }
            let line = index.line_around(anchor);
            let window = Span {
                start: index.walk(&line, anchor, -reach),
                end: index.walk(&line, anchor, reach),
            };
            if windows.iter().any(|known| known.contains(Span::at(anchor))) {
                continue;
            }
            let known = targets.len();
            for gap in gaps_in(window) {
                let span = gap.meet(window);
                targets.push(Target::gap(
                    span,
                    anchor.clamp(span.start, span.end),
                    problem.mass(span),
                ));
            }
            if targets.len() > known {
                windows.push(window);
            }
        }
        targets
    }
}
