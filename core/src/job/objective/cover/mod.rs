//! Deciding on the centers of a cover job.
//!
//! New centers close the [`gaps`] that the earlier ones leave, batch by batch. [`consolidate`] wins back
//! what the batches cost, and [`select`] ranks the new centers and applies the limits over all rows.

mod consolidate;
mod gaps;
mod select;

use consolidate::consolidate;
use gaps::{batch_capacity, cover_gaps};
use select::select_new_centers;

use super::drift::Drift;
use super::{Additions, Draft};
use crate::Result;
use crate::cover::Request;
use crate::job::baseline::Occasion;
use crate::job::centers::Centers;
use crate::job::matching::Matches;

/// A sample is small if the gaps would fill this many.
const SMALL_SAMPLE: usize = 4;
/// If this share of the rows is pending, a job with limits chooses among the gaps of all of them.
const REOPENING_SHARE: f64 = 0.1;
/// A share of the length that is covered beyond `coverage`, to keep rounding on the safe side.
const COVERAGE_MARGIN: f64 = 1e-9;
/// Scores for [`Drift`] are multiples of the job's own.
const OWN_SCORE: f64 = 1.0;

pub(super) fn decide<'a>(
    draft: &mut Draft<'a>,
    request: &Request,
    occasion: Occasion,
    drift: &mut Drift,
) -> Result<Additions<'a>> {
    let additions = extend(draft, request)?;
    if occasion.is_rebuild {
        drift.rebuilt();
        return Ok(additions);
    }
    // A rebuild may do without the new centers, and without those of the rows that are gone. With limits,
    // it may also spend its centers better on the new rows.
    let Occasion { changes, before, .. } = occasion;
    let share = |rows: u64| rows as f64 / before.trajectories.max(1) as f64;
    drift.add(
        additions.ranked.len() as f64 / draft.centers.earlier() as f64
            + share(changes.changed + changes.deleted)
            + if request.has_limits() { share(changes.new) } else { 0.0 },
    );
    match drift.is_comparison_due(OWN_SCORE) {
        true => compare_with_rebuild(draft, request, additions, drift),
        false => Ok(additions),
    }
}

/// Adds to the live centers until `request` is met.
fn extend<'a>(draft: &mut Draft<'a>, request: &Request) -> Result<Additions<'a>> {
    let dropped = draft.drop_unsupported(request.min_support, None)?;
    if needs_all_rows(&draft.matches, request, &dropped) {
        draft.reopen()?;
    }
    draft.rematch()?;

    let batches_before = draft.batches;
    let room = room(&draft.centers, request).unwrap_or(0);
    let is_sample_small =
        draft.matches.sums.gap_points > SMALL_SAMPLE * batch_capacity(&draft.context);
    cover_gaps(draft, request)?;
    if room > 0 && is_sample_small {
        // A small sample misjudges some centers, so another brings rivals. The selection keeps the best.
        let max_centers = request.max_centers.map(|most| most + room);
        cover_gaps(draft, &Request { max_centers, ..request.clone() })?;
    }
    if draft.batches > batches_before + 1 && !request.has_limits() {
        consolidate(draft, request)?;
        cover_gaps(draft, request)?;
    }

    draft.report("ranking", 0.8);
    let mut ranked = select_new_centers(draft, request)?;
    let earlier = draft.centers.live().filter(|&center| !draft.centers.is_new(center));
    let live: Vec<usize> = earlier.chain(ranked.iter().copied()).collect();
    draft.centers.keep_only(&live);
    let touched = draft.matches.touched_by_new_centers(&draft.context, &draft.centers)?;
    if request.min_support > 1 {
        draft.drop_unsupported(request.min_support, Some(&touched))?;
        ranked.retain(|&center| draft.centers.is_live(center));
    }
    draft.rematch()?;
    Ok(Additions { ranked, touched })
}

/// Whether a job with limits must look at the gaps of its settled trajectories too.
fn needs_all_rows(matches: &Matches, request: &Request, dropped: &[usize]) -> bool {
    let settled = &matches.settled;
    let has_uncovered_settled_rows =
        dropped.iter().any(|&center| settled.supports.get(center).is_some_and(|&rows| rows > 0));
    let is_much_pending =
        matches.pending.len() as f64 >= REOPENING_SHARE * settled.totals.trajectories as f64;
    let is_out_of_reach = missing_length(matches, request) > matches.sums.gap_length;
    matches.has_settled()
        && request.has_limits()
        && (has_uncovered_settled_rows || is_much_pending || is_out_of_reach)
}

/// Covers the whole table anew, and takes that in place of the job's `own` if it is clearly better.
fn compare_with_rebuild<'a>(
    draft: &mut Draft<'a>,
    request: &Request,
    own: Additions<'a>,
    drift: &mut Drift,
) -> Result<Additions<'a>> {
    let centers_per_length = |draft: &Draft| {
        draft.centers.live().count() as f64 / covered_length(&draft.matches).max(f64::MIN_POSITIVE)
    };
    let own_cost = centers_per_length(draft);
    let own_centers: Vec<usize> = draft.centers.live().collect();
    draft.centers.keep_only(&[]);
    let own_matches = draft.reopen()?;
    let rebuilt = extend(draft, request)?;
    let rebuild_score = own_cost / centers_per_length(draft);
    if drift.is_too_far_behind(OWN_SCORE, rebuild_score) {
        drift.rebuilt();
        return Ok(rebuilt);
    }
    drift.compared(OWN_SCORE, rebuild_score);
    draft.matches = own_matches;
    draft.centers.keep_only(&own_centers);
    Ok(own)
}

fn covered_length(matches: &Matches) -> f64 {
    matches.settled.covered_length + matches.sums.length - matches.sums.gap_length
}

/// The length that must still be covered for `coverage`; negative if there is some to spare.
fn missing_length(matches: &Matches, request: &Request) -> f64 {
    let Matches { settled, sums, .. } = matches;
    let total = settled.covered_length + settled.totals.gap_length + sums.length;
    match request.coverage < 1.0 {
        true => (request.coverage + COVERAGE_MARGIN) * total - covered_length(matches),
        false => sums.gap_length,
    }
}

/// How many more centers `max_centers` allows.
fn room(centers: &Centers, request: &Request) -> Option<usize> {
    request.max_centers.map(|most| most.saturating_sub(centers.live().count()))
}
