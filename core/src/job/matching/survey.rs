//! The passes of one trajectory, with all that a refresh needs in place of the trajectory itself.

use std::cmp::Reverse;
use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::excerpt::Block;
use crate::geometry::{
    Metric, Odometer, Span, Trajectory, Travel, containing, merge, subtract, uncovered,
};
use crate::index::{Matcher, StretchRules};
use crate::routes::tame_travel;
use crate::{Control, Result};

/// Gaps are handed out in blocks of at most this many edges, so that a batch can be a small area.
const BLOCK_EDGES: f64 = 32.0;
/// One vertex in so many says where on the map the blocks are.
const LANDMARK_INTERVAL: usize = 16;

/// When a survey also holds the trajectory's outline: its size, parts and landmarks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outline {
    Always,
    IfItHasPasses,
    /// Its passes are to be added to an earlier survey.
    Never,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    pub points: usize,
    pub length: f64,
    /// Only in a route job. The edges to wild fixes are no travel.
    pub travel: f64,
    pub passes: Vec<Measured>,
    parts: Vec<Extent>,
    landmarks: Vec<[f32; 2]>,
}

/// A pass with its measures.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    /// The center's index.
    pub center: usize,
    pub extent: Extent,
    /// M at both ends, if the trajectory has M. On a route, those are its departure and its arrival.
    pub times: Option<[f64; 2]>,
    /// Only in a route job.
    pub travel: Option<Span>,
    pub reversed: bool,
}

/// Positions, and the same as fractions of the trajectory's length.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    pub span: Span,
    pub fractions: [f64; 2],
}

/// M at both ends of `span`, if `trajectory` has M.
pub fn times_of(trajectory: &Trajectory, span: Span) -> Option<[f64; 2]> {
    let time = |position| trajectory.vertex_at(position, Metric::PLANE).m;
    trajectory.format.has_m.then(|| [span.start, span.end].map(time))
}

/// Times like these are not stored, since no duration comes of them.
pub fn goes_back([start, end]: [f64; 2]) -> bool {
    end < start
}

impl Survey {
    /// Matches a valid `trajectory`. In a survey `for_routes`, it measures the travel too.
    pub fn new(
        matcher: &Matcher,
        trajectory: &Trajectory,
        StretchRules { delta, metric, .. }: StretchRules,
        for_routes: bool,
        outline: Outline,
        control: &Control,
    ) -> Result<Self> {
        let mut survey = Self::default();
        let passes = matcher.passes(trajectory, control)?;
        if outline != Outline::Always && passes.is_empty() {
            return Ok(survey);
        }
        let odometer = Odometer::new(trajectory, metric, control)?;
        let travel =
            for_routes.then(|| Travel::new(trajectory, delta, metric, control)).transpose()?;
        control.claim(3 * passes.len() * size_of::<Measured>())?;
        let extent =
            |span: Span| Extent { span, fractions: odometer.fractions(span.start, span.end) };
        for pass in passes {
            let timed = match for_routes {
                true => matcher.driving(trajectory, pass, &control.scoped())?,
                false => pass.span,
            };
            survey.passes.push(Measured {
                center: pass.center,
                extent: extent(pass.span),
                times: times_of(trajectory, timed),
                travel: travel.as_ref().map(|travel| travel.of(pass.span)),
                reversed: pass.reversed,
            });
        }
        survey.points = trajectory.vertices().len();
        survey.length = odometer.total();
        if outline != Outline::Never {
            if for_routes {
                survey.travel = tame_travel(trajectory, delta, metric, control)?;
            }
            survey.parts = trajectory.part_spans().map(extent).collect();
            let landmarks = trajectory.vertices().iter().step_by(LANDMARK_INTERVAL);
            survey.landmarks = landmarks.map(|vertex| [vertex.x as f32, vertex.y as f32]).collect();
        }
        Ok(survey)
    }

    /// Whether one that has come from elsewhere can be true of a list of this many `centers`.
    pub fn is_plausible(&self, centers: usize) -> bool {
        let whole = Span { start: 1.0, end: self.points as f64 };
        let mut extents = self.passes.iter().map(|pass| &pass.extent).chain(&self.parts);
        extents.all(|Extent { span, .. }| whole.contains(*span) && span.start <= span.end)
            && self.passes.iter().all(|pass| pass.center < centers)
            && (self.parts.is_empty()
                || self.landmarks.len() == self.points.div_ceil(LANDMARK_INTERVAL))
    }

    /// What the passes leave, in order.
    pub fn gaps(&self) -> Vec<Extent> {
        let passes = self.passes.iter().map(|pass| pass.extent);
        let gaps = uncovered(
            self.parts.iter().map(|part| part.span),
            passes.clone().map(|pass| pass.span),
        );
        if gaps.is_empty() {
            return Vec::new();
        }
        // A gap ends where a part or a pass does.
        let ends =
            |Extent { span, fractions }| [(span.start, fractions[0]), (span.end, fractions[1])];
        let known: HashMap<u64, f64> = (passes.chain(self.parts.iter().copied()).flat_map(ends))
            .map(|(position, fraction)| (position.to_bits(), fraction))
            .collect();
        let fraction = |position: f64| known.get(&position.to_bits()).copied().unwrap_or(0.0);
        let gap = |span: Span| {
            let fractions =
                if self.length > 0.0 { [span.start, span.end].map(fraction) } else { [0.0, 1.0] };
            Extent { span, fractions }
        };
        gaps.into_iter().map(gap).collect()
    }

    /// The length between two fractions.
    pub fn length_of(&self, [start, end]: [f64; 2]) -> f64 {
        self.length * (end - start)
    }

    /// Each part as one block.
    pub fn whole_blocks(&self) -> impl Iterator<Item = Block> + '_ {
        self.parts.iter().map(|part| Block { span: part.span, frame: part.span })
    }

    /// The gaps in short blocks.
    pub fn gap_blocks(&self) -> impl Iterator<Item = Block> {
        let cut = |Extent { span: gap, .. }| {
            let count = (gap.length() / BLOCK_EDGES).ceil().max(1.0) as usize;
            let start = move |block: usize| (gap.start + block as f64 * BLOCK_EDGES).min(gap.end);
            let end =
                move |block: usize| if block + 1 == count { gap.end } else { start(block + 1) };
            (0..count)
                .map(move |block| Block::around(Span { start: start(block), end: end(block) }))
        };
        self.gaps().into_iter().flat_map(cut)
    }

    /// X and Y near the middle of `span`.
    pub fn landmark(&self, span: Span) -> [f32; 2] {
        self.landmarks
            .get((span.middle() - 1.0) as usize / LANDMARK_INTERVAL)
            .copied()
            .unwrap_or_default()
    }

    /// Centers are replaced in order. Gives each span to the last replaced center that covers it, and
    /// skips those that a kept center covers. `turn_of` has no turn for a center that is kept.
    pub fn spans_to_recover(&self, turn_of: impl Fn(usize) -> Option<u32>) -> Vec<(Block, u32)> {
        let mut passes: Vec<_> =
            self.passes.iter().map(|pass| (turn_of(pass.center), pass.extent.span)).collect();
        passes.sort_by_key(|&(turn, _)| turn.map(Reverse));
        let (kept, replaced) = passes.split_at(passes.partition_point(|pass| pass.0.is_none()));
        let (mut covered, mut blocks) = (kept.iter().map(|pass| pass.1).collect(), Vec::new());
        merge(&mut covered);
        for &(turn, pass) in replaced {
            let mut own = subtract(&[pass], &covered);
            if pass.start == pass.end && containing(&covered, pass.start).is_none() {
                own.push(pass);
            }
            if !own.is_empty() {
                covered.push(pass);
                merge(&mut covered);
            }
            // A center matches only where its whole pass can be seen.
            blocks.extend(
                own.into_iter().filter_map(|span| Some((Block { span, frame: pass }, turn?))),
            );
        }
        blocks.sort_by(|a, b| a.0.span.start.total_cmp(&b.0.span.start));
        blocks
    }

    /// Cuts the trajectory wherever a pass begins or ends. Gives `found` the centers that cover each
    /// piece, ascending, and its length.
    pub fn for_each_group(&self, mut found: impl FnMut(&[usize], f64) -> Result<()>) -> Result<()> {
        let ends = |&Measured { center, extent: Extent { span, fractions }, .. }: &Measured| {
            [(span.start, false, fractions[0], center), (span.end, true, fractions[1], center)]
        };
        let mut events: Vec<_> = self.passes.iter().flat_map(ends).collect();
        events.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (mut active, mut distinct) = (Vec::new(), Vec::new());
        for pair in events.windows(2) {
            let ((position, is_end, fraction, center), next) = (pair[0], pair[1]);
            let index = active.partition_point(|&other| other < center);
            if !is_end {
                active.insert(index, center);
            } else if index < active.len() {
                active.remove(index);
            }
            // A start and an end at one position are a piece too: the trajectory may be a point.
            if !active.is_empty() && (next.0 > position || (next.1 && !is_end)) {
                distinct.clone_from(&active);
                distinct.dedup();
                found(&distinct, self.length_of([fraction, next.2]))?;
            }
        }
        Ok(())
    }

    /// For each pass, the length that no earlier pass covers.
    pub fn added_lengths(&self) -> Vec<f64> {
        let mut covered = Vec::new();
        let add = |pass: &Measured| {
            let span = Span { start: pass.extent.fractions[0], end: pass.extent.fractions[1] };
            let added = subtract(&[span], &covered);
            if !added.is_empty() {
                covered.push(span);
                merge(&mut covered);
            }
            added.iter().fold(0.0, |sum, span| sum + self.length_of([span.start, span.end]))
        };
        self.passes.iter().map(add).collect()
    }

    /// The travel of each pass, in a route job.
    pub fn travels(&self) -> impl Iterator<Item = Span> + '_ {
        self.passes.iter().filter_map(|pass| pass.travel)
    }
}
