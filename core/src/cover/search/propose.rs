//! New centers through a given place, drawn along that place's own track.

use std::collections::VecDeque;

use super::climb::{Climber, Target};
use super::problem::Center;
use super::tuning;
use super::uncovered::Uncovered;
use crate::frechet::farthest_shortcut;
use crate::geometry::{Point, Span, clip, containing, merge};

/// The place that a new center must cover, and the gap that holds it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Origin {
    pub place: f64,
    pub gap: Span,
}

/// What a proposal gets, as shares of a gap's mass.
#[derive(Clone, Copy)]
pub(super) struct Pay {
    /// For closing the gap.
    closing: f64,
    /// For covering it, in proportion, if it is not the origin's.
    other_gap: f64,
}

impl Pay {
    /// A full cover must close every gap in the end.
    pub const FOR_CLOSING: Self =
        Self { closing: tuning::CLOSING_PAY, other_gap: tuning::OTHER_GAP_PAY };
    /// Under a limit only the length counts.
    pub const FOR_LENGTH: Self = Self { closing: 0.0, other_gap: 1.0 };
}

impl<const D: usize> Climber<'_, D> {
    /// A center that covers `origin` and much else that is uncovered.
    ///
    /// There is none only if too few trajectories pass there.
    pub fn propose(
        &mut self,
        origin: Origin,
        uncovered: &Uncovered,
        pay: Pay,
    ) -> Option<Center<D>> {
        let mut drafts = Vec::new();
        for _ in 0..tuning::DRAFTS {
            // On a short trip most drafts are the same.
            let draft = self.draft(origin);
            drafts.retain(|known| *known != draft);
            drafts.push(draft);
        }
        let reach = drafts.iter().map(|draft| self.reach(draft)).fold(0.0, f64::max);
        self.aim_around(origin, reach, uncovered, pay);
        let scores: Vec<f64> = drafts.iter().map(|draft| self.score(draft)).collect();
        let best = (0..drafts.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        let draft = drafts.swap_remove(best);
        let climbed = self.climb(draft.clone(), self.problem.plan.first_moves);
        self.center_through(origin, climbed)
            .or_else(|| self.center_through(origin, draft))
            .or_else(|| self.shorter_center(origin, reach))
    }

    /// Aims at `origin`, and at the gaps within `reach` of it.
    fn aim_around(&mut self, origin: Origin, reach: f64, uncovered: &Uncovered, pay: Pay) {
        let gaps_in = |window| uncovered.meeting(window).take(tuning::GAPS_PER_TRACK).collect();
        let mut targets = self.gaps_near(origin, reach, tuning::SAMPLED_TRACKS, gaps_in);
        let point = Span::at(origin.place);
        for target in &mut targets {
            target.whole_weight = pay.closing * target.length_weight;
            if !target.span.contains(point) {
                target.length_weight *= pay.other_gap;
            }
        }
        let point_weight = tuning::ORIGIN_WEIGHT * targets.iter().map(Target::weight).sum::<f64>();
        targets.push(Target { point_weight, ..Target::gap(point, origin.place, 0.0) });
        self.aim(&targets, reach);
    }

    /// The center of `vertices`, if it has enough support and covers some of the gap at `origin`.
    fn center_through(&mut self, origin: Origin, vertices: Vec<Point<D>>) -> Option<Center<D>> {
        let center = self.problem.center(vertices, &self.problem.demand, &mut self.sweep)?;
        let gained = containing(&center.spans, origin.place)?.meet(origin.gap);
        (gained.start < gained.end).then_some(center)
    }

    /// Tries ever shorter drafts that begin or end at `origin`, since those have more followers.
    fn shorter_center(&mut self, origin: Origin, reach: f64) -> Option<Center<D>> {
        let (problem, index) = (self.problem, &self.problem.index);
        let line = index.line_around(origin.place);
        let shortest = match problem.min_support {
            1 => 0.0,
            _ => tuning::SHORTEST_SUPPORTED_RADII * problem.radius,
        };
        let lengths = tuning::FALLBACK_DIVISORS.map(|divisor| reach / divisor).into_iter();
        let lengths = lengths.chain([0.0]).map(|length| length.max(shortest));
        lengths.flat_map(|length| [length, -length]).find_map(|length| {
            // Near the track's end, the rest of the length lies on the other side.
            let far = index.walk(&line, origin.place, length);
            let near = index.walk(&line, far, -length);
            let wanted = Span::at(far).hull(Span::at(origin.place)).hull(Span::at(near));
            let vertices = self.draw(origin.place, wanted);
            self.center_through(origin, vertices)
        })
    }

    /// A draft through `origin` along its gap, or at times along more or less than that.
    pub fn draft(&mut self, Origin { place, gap }: Origin) -> Vec<Point<D>> {
        let (index, line) = (&self.problem.index, self.problem.index.line_around(place));
        let mut end_towards = |end: f64, sign: f64| {
            let length = self.problem.radius * (tuning::LENGTH_OCTAVES * self.rng.f64()).exp2();
            let is_random = self.rng.u8(0..tuning::RANDOM_END_ODDS) == 0 && end != place;
            if is_random { index.walk(&line, place, sign * length) } else { end }
        };
        let wanted = Span { start: end_towards(gap.start, -1.0), end: end_towards(gap.end, 1.0) };
        let is_onwards = self.problem.ell > 1 && place == gap.start && place < wanted.end;
        if is_onwards && self.rng.f64() < tuning::TAUT_SHARE {
            return self.draw_taut(place, wanted.end);
        }
        self.draw(place, wanted)
    }

    /// Vertices on the track of the place `origin`, along as much of `wanted` as they reach.
    pub fn draw(&mut self, origin: f64, wanted: Span) -> Vec<Point<D>> {
        let (problem, index) = (self.problem, &self.problem.index);
        let cut = tuning::LEAST_CUT + (tuning::MOST_CUT - tuning::LEAST_CUT) * self.rng.f64();
        let tolerance = problem.radius * cut;
        if problem.ell == 1 {
            // A point covers the origin from up to a radius ahead.
            let ahead = index.walk(&index.line_around(origin), origin, tolerance).min(wanted.end);
            return vec![problem.vertex_at(ahead)];
        }
        let mut places = VecDeque::from([origin]);
        loop {
            let (first, last) = (places[0], places[places.len() - 1]);
            let is_backward = first > wanted.start && (last >= wanted.end || self.rng.bool());
            if !is_backward && last >= wanted.end {
                break;
            }
            // The origin need be no corner: the first step beyond it starts from the far end of its edge.
            let replaces_origin =
                places.len() == 2 && origin == if is_backward { first } else { last };
            match (is_backward, replaces_origin) {
                (true, true) => {
                    let to = self.longest_step(last, wanted.start, tolerance);
                    places[0] = to.min(origin.next_down().max(wanted.start));
                }
                (false, true) => {
                    let to = self.longest_step(first, wanted.end, tolerance);
                    places[1] = to.max(origin.next_up().min(wanted.end));
                }
                _ if places.len() == problem.ell => break,
                (true, false) => {
                    places.push_front(self.longest_step(first, wanted.start, tolerance))
                }
                (false, false) => places.push_back(self.longest_step(last, wanted.end, tolerance)),
            }
        }
        places.iter().map(|&place| problem.vertex_at(place)).collect()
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
        let fits = |steps: usize| {
            let span = Span::at(from).hull(Span::at(after(steps)));
            let ends = [span.start, span.end].map(|place| lines.point_at(place));
            let mut reached = 0.0;
            if space.can_join(ends[0], ends[1]) {
                let limit = span.end.ceil() as usize;
                space.trace(&ends, &mut self.traced);
                self.sweep.clear();
                self.sweep.start_at(span.start);
                self.sweep.follow(lines, &self.traced, tolerance, limit, |pass| reached = pass.end);
            }
            reached >= span.end
        };
        after(farthest_shortcut((bound - from).abs() as usize + 2, fits))
    }

    /// `center` moved to cover more of `uncovered` and of `own`, which it alone covers; if it moves at all.
    pub fn reclimb(
        &mut self,
        center: &Center<D>,
        own: &[Span],
        uncovered: &Uncovered,
    ) -> Option<Center<D>> {
        let (problem, reach) = (self.problem, self.reach(&center.vertices));
        let gap = *self.rng.choice(own)?;
        let gaps_in = |window: Span| {
            let mut gaps = clip(&[window], own);
            gaps.extend(uncovered.meeting(window).take(tuning::GAPS_PER_TRACK));
            merge(&mut gaps);
            gaps
        };
        let origin = Origin { place: gap.middle(), gap };
        let targets = self.gaps_near(origin, reach, tuning::RESAMPLED_TRACKS, gaps_in);
        self.aim(&targets, reach);
        let climbed = self.climb(center.vertices.clone(), tuning::MOVES);
        if climbed == center.vertices {
            return None;
        }
        problem.center(climbed, &problem.demand, &mut self.sweep)
    }

    /// The passes that run beside the gap around `origin`, its own included.
    ///
    /// Two pieces that follow one center are within two radii of each other. A track that only crosses
    /// here, or comes the other way, would take a climb's moves and never be won.
    pub fn companions(&mut self, Origin { place, gap }: Origin) -> Vec<Span> {
        let (problem, index) = (self.problem, &self.problem.index);
        let line = index.line_around(place);
        // A center that is a point serves tracks in every direction.
        let length = if problem.ell > 1 { tuning::COMPANION_RADII * problem.radius } else { 0.0 };
        let start = index.walk(&line, place, -length / 2.0).max(gap.start);
        let end = index.walk(&line, start, length).min(gap.end);
        let piece = index.lines.piece(index.walk(&line, end, -length).max(gap.start), end);
        index.passes(&piece, 2.0 * problem.radius, problem.directed, &mut self.sweep)
    }

    /// The gaps within `reach` of `origin` on its own track and on its companions, `count` tracks in all.
    fn gaps_near(
        &mut self,
        origin: Origin,
        reach: f64,
        count: usize,
        gaps_in: impl Fn(Span) -> Vec<Span>,
    ) -> Vec<Target> {
        let problem = self.problem;
        let mut passes = self.companions(origin);
        self.rng.shuffle(&mut passes);

        let mut targets = Vec::new();
        let mut windows: Vec<Span> = Vec::new();
        for anchor in [origin.place].into_iter().chain(passes.iter().map(|pass| pass.middle())) {
            if windows.len() == count {
                break;
            }
            if windows.iter().any(|known| known.contains(Span::at(anchor))) {
                continue;
            }
            let window = problem.window(anchor, reach);
            let gaps = gaps_in(window);
            if !gaps.is_empty() {
                windows.push(window);
            }
            targets.extend(gaps.into_iter().map(|gap| {
                let span = gap.meet(window);
                Target::gap(span, anchor.clamp(span.start, span.end), problem.mass(span))
            }));
        }
        targets
    }
}
