//! The gaps of a trip, cut out with some of the way before and after.
//!
//! A gap alone would get a center as short as itself. With its surroundings it can share a long one.

use serde::{Deserialize, Serialize};

use crate::cover::{Repair, Request, choose_centers};
use crate::geometry::{Format, Metric, Span, Trajectory, clip, merge};
use crate::index::Matcher;
use crate::{Control, Result};

/// The vertices kept on each side of a block. More let centers reach further, and fill a batch sooner.
const CONTEXT: f64 = 16.0;

/// A stretch of a trip that a batch is to cover.
#[derive(Debug, Clone, Copy)]
pub struct Block {
    /// Its positions.
    pub span: Span,
    /// The positions around it that the batch gets to see.
    pub frame: Span,
}

impl Block {
    pub(super) fn new(span: Span) -> Self {
        Self {
            span,
            frame: Span { start: (span.start - CONTEXT).max(1.0), end: span.end + CONTEXT },
        }
    }
}

/// Stretches of a trip, and the positions in them that need covering.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Excerpt {
    geometry: Vec<u8>,
    gaps: Vec<Span>,
}

impl Excerpt {
    /// The `blocks` of `trip` in their frames, but for any that lie outside it.
    ///
    /// It has only the coordinates that count, so that less crosses the network.
    pub fn new(trip: &Trajectory, blocks: &[Block], use_z: bool) -> Self {
        let (mut wanted, mut stretches) = (Vec::new(), Vec::new());
        for &Block { span, frame } in blocks {
            if let Some((start, end)) = trip.part_around(span.start)
                && (span.start..=end).contains(&span.end)
            {
                let frame = frame.hull(span).meet(Span { start, end });
                wanted.push(span);
                stretches.push(Span { start: frame.start.floor(), end: frame.end.ceil() });
            }
        }
        merge(&mut wanted);
        merge(&mut stretches);
        let format = Format { has_z: use_z && trip.format.has_z, has_m: false, ..trip.format };
        let (mut cut, mut gaps, mut rest) =
            (Trajectory::new(format, Vec::new()), Vec::new(), &wanted[..]);
        for stretch in stretches {
            let shift = stretch.start - 1.0 - cut.vertices().len() as f64;
            let (inside, later) = rest.split_at(rest.partition_point(|gap| gap.end <= stretch.end));
            gaps.extend(
                inside.iter().map(|gap| Span { start: gap.start - shift, end: gap.end - shift }),
            );
            cut.push_part(
                trip.vertices()[stretch.start as usize - 1..stretch.end as usize].iter().copied(),
            );
            rest = later;
        }
        Self { geometry: cut.to_ewkb(), gaps }
    }

    /// The geometry of each gap, in order.
    pub fn gap_lines(&self, metric: Metric) -> Result<Vec<Trajectory>> {
        let stretches = self.stretches(metric)?;
        Ok(self.gaps.iter().filter_map(|&gap| stretches.checked_piece(gap, metric)).collect())
    }

    fn stretches(&self, metric: Metric) -> Result<Trajectory> {
        let valid = |stretches| metric.validate(&stretches).map(|()| stretches);
        Trajectory::from_ewkb(&self.geometry)
            .and_then(valid)
            .map_err(|error| error.about("an excerpt"))
    }
}

/// Few new centers that, with those of `fixed`, cover the gaps of `excerpts`.
///
/// The search starts from `movable`, and is free to change or drop them.
pub fn cover_excerpts(
    excerpts: Vec<Excerpt>,
    fixed: &[Trajectory],
    movable: &[Trajectory],
    request: &Request,
    control: &Control,
) -> Result<Vec<Trajectory>> {
    request.validate()?;
    let (mut trips, mut gaps) = (Vec::new(), Vec::new());
    let matching = control.scoped();
    let matcher = Matcher::new(fixed, request.delta, request.directed, request.metric, &matching)?;
    for excerpt in excerpts {
        control.claim(2 * excerpt.geometry.len() + 256)?;
        let trip = excerpt.stretches(request.metric)?;
        let open =
            Matcher::gaps(&trip, matcher.passes(&trip, control)?.iter().map(|piece| piece.span));
        let points = excerpt
            .gaps
            .iter()
            .filter(|gap| gap.start == gap.end && open.iter().any(|open| open.contains(**gap)));
        gaps.push(clip(&excerpt.gaps, &open).into_iter().chain(points.copied()).collect());
        trips.push(trip);
    }
    drop((matcher, matching));
    choose_centers(&trips, Some(Repair { gaps: &gaps, centers: movable }), request, control)
}
