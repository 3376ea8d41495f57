//! The gaps of a trajectory, cut out with some of the way before and after.
//!
//! A gap alone would get a center as short as itself. With its surroundings it can share a long one.

use serde::{Deserialize, Serialize};

use crate::geometry::{Format, Metric, Span, Trajectory, merge};
use crate::job::store::pack::damaged;
use crate::{Control, Result};

/// The vertices kept on each side of a block. More let centers reach further, and fill a batch sooner.
const CONTEXT: f64 = 16.0;

/// A piece of a trajectory that a batch is to cover.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Block {
    /// Its positions.
    pub span: Span,
    /// The positions around it that the batch gets to see.
    pub frame: Span,
}

impl Block {
    pub fn around(span: Span) -> Self {
        Self {
            span,
            frame: Span { start: (span.start - CONTEXT).max(1.0), end: span.end + CONTEXT },
        }
    }

    /// The points that it adds to an excerpt whose last frame was `before`, which it then replaces.
    pub fn points_after(self, before: &mut Option<Span>) -> usize {
        let shared = before
            .replace(self.frame)
            .map_or(0.0, |before| before.meet(self.frame).length().max(0.0));
        (self.frame.length() - shared) as usize + 1
    }
}

/// Pieces of a trajectory, and the positions in them that need covering.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Excerpt {
    geometry: Vec<u8>,
    gaps: Vec<Span>,
}

impl Excerpt {
    /// The `blocks` of `trajectory` in their frames, but for any that lie outside it.
    ///
    /// It has only the coordinates that count, so that less crosses the network.
    pub fn new(trajectory: &Trajectory, blocks: &[Block], use_z: bool) -> Self {
        let (mut wanted, mut frames) = (Vec::new(), Vec::new());
        for &Block { span, frame } in blocks {
            if let Some((start, end)) = trajectory.part_around(span.start)
                && (span.start..=end).contains(&span.end)
            {
                let frame = frame.hull(span).meet(Span { start, end });
                wanted.push(span);
                frames.push(Span { start: frame.start.floor(), end: frame.end.ceil() });
            }
        }
        merge(&mut wanted);
        merge(&mut frames);
        let format =
            Format { has_z: use_z && trajectory.format.has_z, has_m: false, ..trajectory.format };
        let (mut cut, mut gaps, mut rest) =
            (Trajectory::new(format, Vec::new()), Vec::new(), &wanted[..]);
        for frame in frames {
            let shift = frame.start - 1.0 - cut.vertices().len() as f64;
            let (inside, later) = rest.split_at(rest.partition_point(|gap| gap.end <= frame.end));
            gaps.extend(
                inside.iter().map(|gap| Span { start: gap.start - shift, end: gap.end - shift }),
            );
            cut.push_part(
                trajectory.vertices()[frame.start as usize - 1..frame.end as usize].iter().copied(),
            );
            rest = later;
        }
        Self { geometry: cut.to_ewkb(), gaps }
    }

    /// The vertices that it holds, and the positions among them that need covering.
    pub fn open(self, metric: Metric, control: &Control) -> Result<(Trajectory, Vec<Span>)> {
        control.claim(2 * self.geometry.len() + 256)?;
        let frames = Trajectory::from_ewkb(&self.geometry).map_err(|_| damaged())?;
        metric.validate(&frames).map_err(|_| damaged())?;
        Ok((frames, self.gaps))
    }
}
