//! What a set of centers covers of one trip, with all that later steps need in place of the trip.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::Block;
use crate::coverage::{containing, merge, subtract};
use crate::{Control, Matcher, Metric, Odometer, Result, Span, Trajectory};

/// Gaps are handed out in blocks of at most this many edges, so that a batch can be a small area.
const BLOCK_EDGES: f64 = 32.0;

/// The pieces and gaps of one trip.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    /// The trip's vertices.
    pub points: usize,
    /// The trip's length.
    pub length: f64,
    /// Its maximal pieces, by center.
    pub passes: Vec<Pass>,
    /// What they leave.
    pub gaps: Vec<Gap>,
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

/// A stretch of the trip that no center covers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    /// Its positions.
    pub span: Span,
    /// The same as fractions of the trip's length.
    pub fractions: [f64; 2],
    /// X and Y in the middle of each of its blocks.
    sites: Vec<[f32; 2]>,
    /// The stretch itself as EWKB, if that was asked for.
    pub geometry: Option<Vec<u8>>,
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
    /// Matches a valid `trip`. Its gaps carry their geometry if `draws_gaps`.
    pub fn new(
        matcher: &Matcher,
        trip: &Trajectory,
        metric: Metric,
        draws_gaps: bool,
        control: &Control,
    ) -> Result<Self> {
        let (pieces, odometer) =
            (matcher.pieces(trip, control)?, Odometer::new(trip, metric, control)?);
        control.claim(3 * pieces.len() * size_of::<Pass>())?;
        let pass = |&crate::Piece { center, span, reversed }| Pass {
            center,
            span,
            fractions: odometer.fractions(span.start, span.end),
            times: trip.format.has_m.then(|| {
                [span.start, span.end].map(|end| trip.vertex_at(end, Metric::default()).m)
            }),
            reversed,
        };
        let site = |block: Span| trip.vertices()[block.middle() as usize - 1];
        let gap = |span: Span| Gap {
            span,
            fractions: odometer.fractions(span.start, span.end),
            sites: blocks(span)
                .map(site)
                .map(|vertex| [vertex.x as f32, vertex.y as f32])
                .collect(),
            geometry: draws_gaps.then(|| trip.piece(span.start, span.end, metric).to_ewkb()),
        };
        let gaps = Matcher::gaps(trip, pieces.iter().map(|piece| piece.span))
            .into_iter()
            .map(gap)
            .collect();
        Ok(Self {
            points: trip.vertices().len(),
            length: odometer.total(),
            passes: pieces.iter().map(pass).collect(),
            gaps,
        })
    }

    /// The length between two fractions.
    pub fn length_of(&self, [start, end]: [f64; 2]) -> f64 {
        self.length * (end - start)
    }

    /// The blocks of all gaps, each with X and Y in its middle.
    pub fn blocks(&self) -> impl Iterator<Item = (Block, [f32; 2])> + '_ {
        self.gaps.iter().flat_map(|gap| blocks(gap.span).map(Block::new).zip(gap.sites.clone()))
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
            let framed = |span| Block { span, frame: Block::new(span).frame.hull(pass) };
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
