//! Ranking, cutting and pruning the new centers of a cover job, over all pending trajectories.
//!
//! A *group* is a set of new centers with the length that just they cover. The groups are a small stand-in
//! for the trajectories, on which the selection of a single call runs unchanged. Centers of earlier runs
//! come first and are never dropped here, so that their ids stay.

use std::collections::BTreeMap;

use super::Refresh;
use crate::cover::{Limits, Request, select};
use crate::geometry::Span;
use crate::index::Overlay;
use crate::{Control, Result};

/// The bytes for a center in a group: in the map, and as a span of the overlay.
const ENTRY_BYTES: usize = 120 + Overlay::SPAN_BYTES;

impl Refresh<'_> {
    /// Drops the new centers that the limits leave no room or no need for, and ranks the rest.
    pub(super) fn select(&mut self, request: &Request) -> Result<Vec<usize>> {
        let candidates: Vec<usize> = self.roster.live_new().collect();
        if candidates.is_empty() {
            return Ok(candidates);
        }
        let control = &self.control.scoped();
        let groups: Vec<(Vec<usize>, f64)> = self.groups(control)?.into_iter().collect();
        let mut memberships = vec![Vec::new(); self.roster.len()];
        for (group, (centers, _)) in groups.iter().enumerate() {
            centers.iter().for_each(|&center| memberships[center].push(group));
        }
        let earlier = self.roster.live().count() - candidates.len();
        let added: f64 = groups.iter().map(|group| group.1).sum();
        let limits = Limits {
            most: request.max_centers.map_or(usize::MAX, |most| most.saturating_sub(earlier)),
            enough: if request.coverage < 1.0 {
                added + self.missing_length(request)
            } else {
                f64::INFINITY
            },
            prune: request.prune,
        };
        let (chosen, _) = self.on_threads(|| {
            let spans = |center: usize| {
                memberships[center].iter().map(|&group| (group, Span { start: 0.0, end: 1.0 }))
            };
            let overlay = Overlay::new(memberships.len(), spans, control)?;
            // The cell between the end of one group and the start of the next is in no set.
            select(&overlay, candidates.clone(), |group, _| groups[group].1, limits, control)
        })?;
        candidates.iter().for_each(|&center| self.roster[center].is_dropped = true);
        chosen.iter().for_each(|&center| self.roster[center].is_dropped = false);
        Ok(chosen)
    }

    /// Beyond half of the budget, the length of a new group goes to one of its centers that is needed in
    /// any case. That can change the order, but loses no cover and keeps no needless center.
    fn groups(&self, control: &Control) -> Result<BTreeMap<Vec<usize>, f64>> {
        let for_each = |found: &mut dyn FnMut(&[usize], f64) -> Result<()>| {
            self.pending.values().try_for_each(|trajectory| {
                let is_new = |centers: &[usize]| centers[0] >= self.roster.earlier;
                trajectory?.survey.for_each_group(|centers, length| {
                    if is_new(centers) { found(centers, length) } else { Ok(()) }
                })
            })
        };
        // The roster has claimed for these.
        let mut groups = BTreeMap::<Vec<usize>, f64>::new();
        for_each(&mut |centers, _| {
            if centers.len() == 1 && !groups.contains_key(centers) {
                groups.insert(centers.to_vec(), 0.0);
            }
            Ok(())
        })?;
        let mut room = self.budget / 2 / ENTRY_BYTES;
        for_each(&mut |mut centers, length| {
            if !groups.contains_key(centers) {
                match centers
                    .chunks(1)
                    .find(|&alone| room < centers.len() && groups.contains_key(alone))
                {
                    Some(needed) => centers = needed,
                    None => {
                        control.claim(centers.len() * ENTRY_BYTES)?;
                        room = room.saturating_sub(centers.len());
                        groups.insert(centers.to_vec(), 0.0);
                    }
                }
            }
            groups.get_mut(centers).into_iter().for_each(|sum| *sum += length);
            Ok(())
        })?;
        Ok(groups)
    }
}
