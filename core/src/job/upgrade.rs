//! Giving the results of an earlier release today's times.
//!
//! Its gaps have none, and those of a route job's members include the waits at both ends. Only the
//! trajectories can tell, so they are measured again, with the centers and all ids left as they are.

use super::baseline::{Settled, stored_centers};
use super::changes::{Listing, Row};
use super::context::Context;
use super::matching::Matches;
use super::publish::publish_times;
use super::store::pile::Pile;
use super::{Key, Totals};
use crate::Result;

/// Rows that have changed are left alone, since the refresh that follows replaces their results.
pub fn renew_times(context: &Context) -> Result<()> {
    let totals = context.table.totals()?;
    if !context.is_route_job && totals.gaps == 0 {
        return Ok(());
    }
    let rows = rows_to_renew(context)?;
    let others = totals.trajectories.saturating_sub(rows.len() as u64);
    let settled =
        Settled { totals: Totals { trajectories: others, ..totals }, ..Settled::default() };
    let (centers, mut tally) = stored_centers(context)?;
    let matches = Matches::new(context, rows, settled, &centers)?;
    publish_times(context, &centers, &mut tally, matches)
}

/// The unchanged rows; in a cover job, only those with gaps.
fn rows_to_renew<'a>(context: &Context<'a>) -> Result<Pile<'a, Key, Row>> {
    let all = context.find_changes(Listing::All)?.pending;
    let unchanged =
        all.iter().filter(|record| !record.as_ref().is_ok_and(|(_, row)| !row.is_stored));
    let mut rows = Pile::new(context.pages);
    context.in_chunks_of_rows(unchanged, |mut chunk| {
        if !context.is_route_job {
            let keys: Vec<Key> = chunk.iter().map(|(key, _)| key.clone()).collect();
            let mut stored = context.table.stored(&keys, false)?.into_iter();
            chunk.retain(|_| stored.next().flatten().is_some_and(|own| !own.gaps.is_empty()));
        }
        chunk.into_iter().try_for_each(|(key, row)| rows.push(key, &row))
    })?;
    Ok(rows)
}
