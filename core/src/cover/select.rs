//! Choosing among centers whose passes are known: rank them, cut the list short, and prune it.

use crate::geometry::Span;
use crate::index::{Overlay, Taken};
use crate::{Control, Result};

/// When to stop taking centers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    pub most: usize,
    /// The mass after which no more is needed.
    pub enough: f64,
    /// Whether to drop the centers that the others make redundant.
    pub prune: bool,
}

/// The sets among `kept` that `limits` leave, by the `mass` that each newly covers, and the sum of that.
pub(crate) fn select(
    overlay: &Overlay,
    mut kept: Vec<usize>,
    mass: impl Fn(usize, Span) -> f64,
    limits: Limits,
    control: &Control,
) -> Result<(Vec<usize>, f64)> {
    // Each pruning or cut can change the order, and with it the next cut.
    loop {
        let ranked = overlay.rank(&kept, &mass, control)?;
        let (before, mut covered) = (kept.len(), 0.0);
        kept.clear();
        for Taken { candidate, gain } in ranked.into_iter().take(limits.most) {
            if covered >= limits.enough {
                break;
            }
            kept.push(candidate);
            covered += gain;
        }
        if limits.prune {
            kept = overlay.prune(kept, control)?;
        }
        if kept.len() == before {
            return Ok((kept, covered));
        }
    }
}
