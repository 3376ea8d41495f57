//! `subtraj_run`: refreshes a job after those that feed it, and records a failure.

use std::cell::RefCell;

use pgrx::pg_sys::Oid;
use subtraj_core::Result;

use super::catalog::{Caller, Catalog, Entry};
use super::job::Job;
use super::refresh::{Refresh, refresh};
use super::schema::common;
use crate::postgres::{
    Call, Failure, Parameter, Value, attempt, execute, owner, query_all, sql_function,
};

sql_function!(subtraj_run => run);

fn run(call: &Call) -> Result<Value> {
    let given = Refresh::of(call)?;
    // The job that was asked for, and then the feeder that is being refreshed.
    let at_stake = RefCell::new(Vec::new());
    let refresh_checked = |entry: &Entry, caller: &Caller, rebuild| {
        Job::change(entry, caller, |job| {
            refresh(job, rebuild)?;
            // A constraint that failed only at the commit could not be recorded.
            if call.may_commit() && !owner::is_acting() { job.fire_deferred() } else { Ok(()) }
        })
    };
    let refresh_all = || {
        Caller::enter(|caller| {
            let catalog = Catalog::read(caller)?;
            let entry = catalog.find(given.job.as_deref())?;
            at_stake.replace(vec![entry.clone()]);
            for feeder in feeders(entry, &catalog, caller, &mut vec![entry.table])? {
                at_stake.replace(vec![entry.clone(), feeder.clone()]);
                refresh_checked(&feeder, caller, false)?;
            }
            at_stake.replace(vec![entry.clone()]);
            refresh_checked(entry, caller, given.rebuild.unwrap_or(false)).map(|()| Value::Null)
        })
    };
    // Inside a transaction block the record of a failure could not be kept.
    if !call.may_commit() {
        return refresh_all();
    }
    attempt(refresh_all).or_else(|failure| {
        // The old transaction may hold a dead connection to a shard, which would stop its commit.
        call.commit_only(|| {
            for entry in at_stake.borrow().iter().rev() {
                // The first error says more than one of recording it would.
                drop(attempt(|| Caller::enter(|caller| record(entry, caller, &failure))));
            }
        });
        failure.raise()
    })
}

/// The caller's jobs whose results `entry` reads, directly or through views and other jobs, each after those
/// that feed it. Those in `known` are left out, and all that are found are added to it.
fn feeders(
    entry: &Entry,
    catalog: &Catalog,
    caller: &Caller,
    known: &mut Vec<Oid>,
) -> Result<Vec<Entry>> {
    let Some(job) = Job::peek(entry, caller)? else { return Ok(Vec::new()) };
    let read = relations_under(
        [job.settings.source_link, job.settings.routes_link].into_iter().flatten().collect(),
    )?;
    let mut found = Vec::new();
    for other in catalog.mine() {
        // Names rule most jobs out without a look at their settings.
        let mut namesakes =
            read.iter().filter(|relation| relation.name.starts_with(&other.name)).peekable();
        if known.contains(&other.table) || namesakes.peek().is_none() {
            continue;
        }
        let results = other.peek()?.map(|settings| settings.relation_links).unwrap_or_default();
        if namesakes.any(|relation| results.contains(&relation.id)) {
            known.push(other.table);
            found.extend(feeders(other, catalog, caller, known)?);
            found.push(other.clone());
        }
    }
    Ok(found)
}

struct Named {
    id: Oid,
    name: String,
}

/// These relations, and all that they read if they are views.
fn relations_under(relations: Vec<Oid>) -> Result<Vec<Named>> {
    let under = "
        WITH RECURSIVE read(id) AS (
            SELECT unnest($1)
            UNION
            SELECT refobjid FROM read JOIN pg_class c ON c.oid = id AND relkind = 'v' JOIN pg_rewrite r ON ev_class = id
            JOIN pg_depend ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass))
        SELECT id, relname FROM read JOIN pg_class c ON c.oid = id";
    query_all(under, [Parameter::of(relations)], |row| Named { id: row.get(), name: row.string() })
}

/// This does not lock the job, since waiting for that may be what has failed.
fn record(entry: &Entry, caller: &Caller, failure: &Failure) -> Result<()> {
    let insert = format!(
        "INSERT INTO {} VALUES (clock_timestamp(), $1, $2)",
        entry.name_of(common::FAILURES)
    );
    let write = |job: &mut Job| match job.own(common::FAILURES) {
        Some(_) => execute(
            &insert,
            [Parameter::text(&failure.sqlstate()), Parameter::text(failure.message())],
        ),
        None => Ok(()),
    };
    match Job::peek(entry, caller)? {
        // A job from a dump may have failed before it got the table.
        Some(job) if job.settings.format() == 1 => Job::change(entry, caller, write),
        Some(mut job) => owner::act_as(entry.owner, || write(&mut job)),
        None => Ok(()),
    }
}
