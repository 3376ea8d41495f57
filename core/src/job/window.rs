//! Keeping only the trajectories that ended within the job's window.
//!
//! A row *outside* the window has no results. It is still remembered, with the time at which it ended, so that
//! no scan takes it for new and it is not read again. To the other phases, a row that leaves the window is
//! deleted, and one that comes back is new.
//!
//! A row inside is *undated* when its results are written, and gets its end from the next refresh. So do all rows
//! of a job that is given a window later.

use super::changes::{ChangeSet, Row};
use super::context::Context;
use super::matching::question::{Answer, Topic};
use super::store::pile::Pile;
use super::{Edit, Key, Remembered, Seen};
use crate::geometry::Trajectory;
use crate::{Error, Result};

/// The end of a trajectory without times, which is outside every window.
const UNTIMED: f64 = f64::NEG_INFINITY;
const LACKS_TIMES: &str = "it has no times, which the option \"window\" needs";

/// How far back a job looks.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub seconds: f64,
    /// See [`Job::now`](super::Job::now).
    pub now: f64,
}

/// When `trajectory` ended. An empty one has no end, and no results to take out of a window.
pub fn end_of(trajectory: &Trajectory) -> Option<f64> {
    let times = trajectory.vertices().iter().map(|vertex| vertex.m);
    let last = times.filter(|time| trajectory.format.has_m && time.is_finite()).reduce(f64::max);
    (!trajectory.is_empty()).then(|| last.unwrap_or(UNTIMED))
}

/// Moves the window up to the newest trajectory, and adds to `changes` what that takes out and brings back.
pub fn slide<'a>(context: &Context<'a>, mut changes: ChangeSet<'a>) -> Result<ChangeSet<'a>> {
    let Some(window) = context.window else {
        // Dated rows tell that the job has had a window.
        if context.table.newest_end(f64::INFINITY)?.is_some() {
            undate_outdated_rows(context, &changes)?;
            bring_back(context, &mut changes, UNTIMED)?;
        }
        return Ok(changes);
    };
    date_stored_rows(context)?;
    undate_outdated_rows(context, &changes)?;
    let pending = std::mem::replace(&mut changes.pending, Pile::new(context.pages));
    let pending = with_ends(context, pending.iter())?;

    let mut newest = context.table.newest_end(window.now)?.unwrap_or(UNTIMED);
    for record in pending.values() {
        let (_, end) = record?;
        newest = end.filter(|&end| end <= window.now).map_or(newest, |end| newest.max(end));
    }
    let start = (newest - window.seconds).max(f64::MIN);
    for record in pending.iter() {
        match record? {
            (key, (row, Some(end))) if end < start => changes.pass_over(key, row, end)?,
            (key, (row, _)) => changes.pending.push(key, &row)?,
        }
    }
    context.table.remembered(Remembered::InsideBefore(start), &mut |seen| changes.expire(seen))?;
    bring_back(context, &mut changes, start).map(|()| changes)
}

/// Remembers the rows that are now outside, whose results must be gone. Returns how many lack times.
pub fn set_aside(context: &Context, changes: &ChangeSet) -> Result<u64> {
    let mut untimed = 0;
    context.in_chunks_of_rows(changes.outside.values(), |rows| {
        let lacking = rows.iter().filter(|row| row.end == Some(UNTIMED));
        let rejects: Vec<_> = lacking.map(|row| (row.key.clone(), LACKS_TIMES.into())).collect();
        untimed += rejects.len() as u64;
        context.table.edit(Edit::Remember(&rows))?;
        context.table.edit(Edit::Reject(&rejects))
    })?;
    Ok(untimed)
}

/// Adds the unchanged rows inside the window to those that `changes` has pending, without a scan of the others.
pub fn with_all_inside<'a>(
    context: &Context<'a>,
    mut changes: ChangeSet<'a>,
) -> Result<ChangeSet<'a>> {
    let mut by_key = Pile::new(context.pages);
    context.table.remembered(Remembered::Inside, &mut |Seen { key, version, .. }| {
        by_key
            .push(key, &Row { rank: changes.next_rank(), version, is_stored: true, is_new: false })
    })?;
    let mut outdated = Pile::new(context.pages);
    changes.outdated.values().try_for_each(|key| outdated.push(key?, &()))?;
    let mut outdated = outdated.keys().peekable();
    for record in by_key.iter() {
        let (key, row) = record?;
        let mut is_outdated = false;
        while let Some(other) =
            outdated.next_if(|next| !next.as_ref().is_ok_and(|next| *next > key))
        {
            is_outdated = other? == key;
        }
        if !is_outdated {
            changes.pending.push(key, &row)?;
        }
    }
    Ok(changes)
}

/// What they were must not place the window, nor count as crossing its edge.
fn undate_outdated_rows(context: &Context, changes: &ChangeSet) -> Result<()> {
    context.in_chunks_of_rows(changes.outdated.values(), |keys| {
        let undated: Vec<_> = keys.into_iter().map(|key| (key, None)).collect();
        context.table.edit(Edit::Date(&undated))
    })
}

fn date_stored_rows(context: &Context) -> Result<()> {
    let mut undated = Pile::new(context.pages);
    context.table.remembered(Remembered::Undated, &mut |Seen { key, version, .. }| {
        undated.push(key, &Row { version, ..Row::default() })
    })?;
    let dated = with_ends(context, undated.iter())?;
    context.in_chunks_of_rows(dated.iter(), |rows| {
        let ends: Vec<_> = rows.into_iter().map(|(key, (_, end))| (key, end)).collect();
        context.table.edit(Edit::Date(&ends))
    })
}

/// Each of `rows`, which are in the order of their keys, with its end. One that has changed by now, or that
/// cannot be read, gets none, and matching deals with it.
fn with_ends<'a>(
    context: &Context<'a>,
    rows: impl Iterator<Item = Result<(Key, Row)>>,
) -> Result<Pile<'a, Key, (Row, Option<f64>)>> {
    let mut dated = Pile::new(context.pages);
    context.in_chunks_of_rows(rows, |rows| {
        let (keys, rows): (Vec<Key>, Vec<Row>) = rows.into_iter().unzip();
        let mut ends = vec![None; keys.len()];
        context.ask(Topic::End, Some(&keys), |key, answer: Answer<Option<f64>>| {
            let is_true = |&index: &usize| rows[index].version.digest == answer.digest;
            if let Some(index) = keys.binary_search(&key).ok().filter(is_true) {
                ends[index] = answer.reply?;
            }
            Ok(())
        })?;
        for ((key, row), end) in keys.into_iter().zip(rows).zip(ends) {
            if end == Some(UNTIMED) && !context.skips_bad_rows {
                let hint =
                    "Give each vertex its time as M, in Unix seconds, or leave the option out.";
                return Err(context.blame(&key, Error::invalid(LACKS_TIMES, hint)));
            }
            dated.push(key, &(row, end))?;
        }
        Ok(())
    })?;
    Ok(dated)
}

/// Makes the rows outside that ended at `start` or later pending. They are stored as rows without results.
fn bring_back(context: &Context, changes: &mut ChangeSet, start: f64) -> Result<()> {
    let mut returning = Pile::new(context.pages);
    context.table.remembered(Remembered::OutsideFrom(start), &mut |seen| {
        returning.push(seen.key.clone(), &Seen { is_outside: false, ..seen })
    })?;
    context.in_chunks_of_rows(returning.values(), |rows| {
        let keys: Vec<Key> = rows.iter().map(|row| row.key.clone()).collect();
        context.table.edit(Edit::Forget(&keys))?;
        context.table.edit(Edit::Remember(&rows))?;
        rows.into_iter().try_for_each(|seen| changes.readmit(seen))
    })
}
