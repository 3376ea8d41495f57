//! What a set of centers covers of one trip, with all that later steps need in place of the trip.

use std::cmp::Reverse;
use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::Block;
use crate::geometry::{Metric, Odometer, Span, Trajectory, containing, merge, subtract, uncovered};
use crate::index::Matcher;
use crate::{Control, Result};

/// Gaps are handed out in blocks of at most this many edges, so that a batch can be a small area.
const BLOCK_EDGES: f64 = 32.0;
/// One vertex in so many says where on the map the blocks are.
const SITE_INTERVAL: usize = 16;

/// How much a survey holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Only the passes, to add to an earlier survey.
    Passes,
    /// Also the trip's size and parts, from which its gaps follow.
    Outline,
}

/// The pieces and gaps of one trip.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    /// The trip's vertices.
    pub points: usize,
    /// The trip's length.
    pub length: f64,
    /// Its maximal pieces.
    pub passes: Vec<Pass>,
    parts: Vec<Stretch>,
    sites: Vec<[f32; 2]>,
}

/// A piece of the trip that follows a center.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Pass {
    /// The center's index.
    pub center: usize,
    /// Its positions.
    pub span: Span,
    /// The same as fractions of the trip's length.
    pub fractions: [f64; 2],
    /// M at both ends, if the trip has M.
    pub times: Option<[f64; 2]>,
    /// Whether it runs against the center.
    pub reversed: bool,
}

/// A stretch of the trip.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    /// Its positions.
    pub span: Span,
    /// The same as fractions of the trip's length.
    pub fractions: [f64; 2],
}

fn blocks(gap: Span) -> impl Iterator<Item = Span> {
    let count = ((gap.end - gap.start) / BLOCK_EDGES).ceil().max(1.0) as usize;
    let start = move |block: usize| (gap.start + block as f64 * BLOCK_EDGES).min(gap.end);
    (0..count).map(move |block| Span {
        start: start(block),
        end: if block + 1 == count { gap.end } else { start(block + 1) },
    })
}

impl Survey {
    /// Matches a valid `trip`.
    pub fn new(
        matcher: &Matcher,
        trip: &Trajectory,
        metric: Metric,
        detail: Detail,
        control: &Control,
    ) -> Result<Self> {
        let (mut survey, pieces) = (Self::default(), matcher.passes(trip, control)?);
        if detail == Detail::Passes && pieces.is_empty() {
            return Ok(survey);
        }
        let odometer = Odometer::new(trip, metric, control)?;
        control.claim(3 * pieces.len() * size_of::<Pass>())?;
        let time = |position| trip.vertex_at(position, Metric::default()).m;
        let pass = |crate::index::Pass { center, span, reversed }| {
            let times = trip.format.has_m.then(|| [span.start, span.end].map(time));
            Pass {
                center,
                span,
                fractions: odometer.fractions(span.start, span.end),
                times,
                reversed,
            }
        };
        (survey.points, survey.length) = (trip.vertices().len(), odometer.total());
        survey.passes = pieces.into_iter().map(pass).collect();
        if detail == Detail::Outline {
            let part =
                |span: Span| Stretch { span, fractions: odometer.fractions(span.start, span.end) };
            survey.parts = trip.part_spans().map(part).collect();
            let sites = trip.vertices().iter().step_by(SITE_INTERVAL);
            survey.sites = sites.map(|vertex| [vertex.x as f32, vertex.y as f32]).collect();
        }
        Ok(survey)
    }

    /// Gives each center a new index, or drops its passes, and sorts the passes by that index.
    pub fn renumber(&mut self, index_of: impl Fn(usize) -> Option<usize>) {
        self.passes
            .retain_mut(|pass| index_of(pass.center).map(|index| pass.center = index).is_some());
        self.passes.sort_by_key(|pass| pass.center);
    }

    /// What the passes leave, in order.
    pub fn gaps(&self) -> Vec<Stretch> {
        let passes =
            self.passes.iter().map(|&Pass { span, fractions, .. }| Stretch { span, fractions });
        let gaps = uncovered(
            self.parts.iter().map(|part| part.span),
            passes.clone().map(|pass| pass.span),
        );
        if gaps.is_empty() {
            return Vec::new();
        }
        // A gap ends where a part or a pass does.
        let ends =
            |Stretch { span, fractions }| [(span.start, fractions[0]), (span.end, fractions[1])];
        let known: HashMap<u64, f64> = (passes.chain(self.parts.iter().copied()).flat_map(ends))
            .map(|(position, fraction)| (position.to_bits(), fraction))
            .collect();
        let fraction = |position: f64| known.get(&position.to_bits()).copied().unwrap_or(0.0);
        let gap = |span: Span| {
            let fractions =
                if self.length > 0.0 { [span.start, span.end].map(fraction) } else { [0.0, 1.0] };
            Stretch { span, fractions }
        };
        gaps.into_iter().map(gap).collect()
    }

    /// The length between two fractions.
    pub fn length_of(&self, [start, end]: [f64; 2]) -> f64 {
        self.length * (end - start)
    }

    /// The blocks of all gaps, each with X and Y near its middle.
    pub fn blocks(&self) -> impl Iterator<Item = (Block, [f32; 2])> + '_ {
        let blocks = self.gaps().into_iter().flat_map(|gap| blocks(gap.span));
        blocks.map_while(|span| {
            let site = self.sites.get((span.middle() - 1.0) as usize / SITE_INTERVAL)?;
            Some((Block::new(span), *site))
        })
    }

    /// What centers answer for if they are replaced in turn: each stretch falls to the center with
    /// the last turn among those that cover it, unless one without a turn does.
    pub fn shares(&self, turn_of: impl Fn(usize) -> Option<i32>) -> Vec<(Block, i32)> {
        let mut passes: Vec<_> =
            self.passes.iter().map(|pass| (turn_of(pass.center), pass.span)).collect();
        passes.sort_by_key(|&(turn, _)| turn.map(Reverse));
        let (mut covered, mut shares) = (Vec::new(), Vec::new());
        for (turn, pass) in passes {
            let mut own = subtract(&[pass], &covered);
            if pass.start == pass.end && containing(&covered, pass.start).is_none() {
                own.push(pass);
            }
            if !own.is_empty() {
                covered.push(pass);
                merge(&mut covered);
            }
            // A center matches only where its whole piece can be seen.
            let framed = |span| Block { span, frame: pass };
            shares.extend(own.into_iter().filter_map(|span| Some((framed(span), turn?))));
        }
        shares
    }

    /// The covered trip cut wherever a pass begins or ends: each stretch's centers, and its length.
    pub fn groups(&self) -> Vec<(Vec<usize>, f64)> {
        let ends = |pass: &Pass| {
            [
                (pass.span.start, false, pass.fractions[0], pass.center),
                (pass.span.end, true, pass.fractions[1], pass.center),
            ]
        };
        let mut events: Vec<_> = self.passes.iter().flat_map(ends).collect();
        events.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (mut groups, mut active) = (Vec::new(), Vec::new());
        for pair in events.windows(2) {
            let ((position, is_end, fraction, center), next) = (pair[0], pair[1]);
            let index = active.partition_point(|&other| other < center);
            if !is_end {
                active.insert(index, center);
            } else if index < active.len() {
                active.remove(index);
            }
            // A start and an end at one position are a stretch too: the trip may be a point.
            if !active.is_empty() && (next.0 > position || (next.1 && !is_end)) {
                let mut centers = active.clone();
                centers.dedup();
                groups.push((centers, self.length_of([fraction, next.2])));
            }
        }
        groups
    }

    /// For each pass, the length that no earlier pass covers.
    pub fn added_lengths(&self) -> Vec<f64> {
        let mut covered = Vec::new();
        let add = |pass: &Pass| {
            let span = Span { start: pass.fractions[0], end: pass.fractions[1] };
            let added = subtract(&[span], &covered);
            if !added.is_empty() {
                covered.push(span);
                merge(&mut covered);
            }
            added.iter().fold(0.0, |sum, span| sum + self.length_of([span.start, span.end]))
        };
        self.passes.iter().map(add).collect()
    }

    /// The fewest passes that cover what all do, in the order driven: the trip's route.
    pub fn route(&self) -> Vec<usize> {
        let span = |pass: usize| self.passes[pass].span;
        let mut order: Vec<usize> = (0..self.passes.len()).collect();
        order.sort_by(|&a, &b| span(a).start.total_cmp(&span(b).start));
        let (mut route, mut rest, mut reach) = (Vec::new(), &order[..], f64::NEG_INFINITY);
        while let Some(&first) = rest.first() {
            let from = reach.max(span(first).start);
            let (begun, later) =
                rest.split_at(rest.partition_point(|&pass| span(pass).start <= from));
            let farthest = begun
                .iter()
                .copied()
                .min_by(|&a, &b| span(b).end.total_cmp(&span(a).end).then(a.cmp(&b)));
            if let Some(pass) = farthest.filter(|&pass| span(pass).end > reach) {
                route.push(pass);
                reach = span(pass).end;
            }
            rest = later;
        }
        route
    }
}
