//! Ranking, cutting and pruning the new centers of a cover job, over all pending trajectories.
//!
//! A *group* is a set of new centers with the length that just they cover. The groups are a small stand-in
//! for the trajectories, on which the selection of a single call runs unchanged. Centers of earlier runs
//! come first and are never dropped here, so that their ids stay.

use std::collections::BTreeMap;

use super::missing_length;
use crate::cover::{Limits, Request, select};
use crate::geometry::Span;
use crate::index::Overlay;
use crate::job::objective::Draft;
use crate::{Control, Result};

/// The bytes for a center in a group: in the map, and as a span of the overlay.
const ENTRY_BYTES: usize = 120 + Overlay::SPAN_BYTES;

/// The new centers that the limits leave room and need for, ranked.
pub(super) fn select_new_centers(draft: &Draft, request: &Request) -> Result<Vec<usize>> {
    let Draft { context, centers, matches, .. } = draft;
    let candidates: Vec<usize> = centers.live_new().collect();
    if candidates.is_empty() {
        return Ok(candidates);
    }
    let control = &context.control.scoped();
    let mut memberships = vec![Vec::new(); centers.len()];
    let mut lengths = Vec::new();
    for (group, length) in groups(draft, control)? {
        group.iter().for_each(|&center| memberships[center].push(lengths.len()));
        lengths.push(length);
    }
    let earlier = centers.live().count() - candidates.len();
    let limits = Limits {
        most: request.max_centers.map_or(usize::MAX, |most| most.saturating_sub(earlier)),
        enough: match request.coverage < 1.0 {
            true => lengths.iter().sum::<f64>() + missing_length(matches, request),
            false => f64::INFINITY,
        },
        prune: request.prune,
    };
    let (chosen, _) = context.on_threads(|| {
        let spans = |center: usize| {
            memberships[center].iter().map(|&group| (group, Span { start: 0.0, end: 1.0 }))
        };
        let overlay = Overlay::new(memberships.len(), spans, control)?;
        // The cell between the end of one group and the start of the next is in no set.
        select(&overlay, candidates, |group, _| lengths[group], limits, control)
    })?;
    Ok(chosen)
}

/// Beyond half of what is left of the budget, the length of a new group goes to one of its centers that is needed in any
/// case. That can change the order, but loses no cover and keeps no needless center.
fn groups(draft: &Draft, control: &Control) -> Result<BTreeMap<Vec<usize>, f64>> {
    let for_each = |found: &mut dyn FnMut(&[usize], f64) -> Result<()>| {
        draft.matches.pending.values().try_for_each(|trajectory| {
            trajectory?.survey.for_each_group(|centers, length| {
                if draft.centers.is_new(centers[0]) { found(centers, length) } else { Ok(()) }
            })
        })
    };
    let mut groups = BTreeMap::<Vec<usize>, f64>::new();
    for_each(&mut |centers, _| {
        if centers.len() == 1 && !groups.contains_key(centers) {
            control.claim(ENTRY_BYTES)?;
            groups.insert(centers.to_vec(), 0.0);
        }
        Ok(())
    })?;
    let mut room = draft.context.available() / 2 / ENTRY_BYTES;
    for_each(&mut |mut centers, length| {
        if !groups.contains_key(centers) {
            let is_full = room < centers.len();
            match centers.chunks(1).find(|&alone| is_full && groups.contains_key(alone)) {
                Some(needed) => centers = needed,
                None => {
                    control.claim(centers.len() * ENTRY_BYTES)?;
                    room = room.saturating_sub(centers.len());
                    groups.insert(centers.to_vec(), 0.0);
                }
            }
        }
        if let Some(sum) = groups.get_mut(centers) {
            *sum += length;
        }
        Ok(())
    })?;
    Ok(groups)
}
