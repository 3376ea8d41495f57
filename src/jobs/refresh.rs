//! `subtraj_refresh`: what surrounds the plan of every kind of job.
//!
//! 1. The job is locked and brought to today's format. All from here on runs as its owner.
//! 2. It is refused if it has lost its source or a relation, and its columns follow the source's types.
//! 3. Its kind brings the results up to date. A row that changes meanwhile is left to the next refresh.
//! 4. The run is recorded, and the settings are stored.
//!
//! All of that is one transaction, so readers see the old results or the new, and a failure changes nothing.

use pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
use serde::Serialize;
use serde_json::{Value as Json, json};
use subtraj_core::Result;

use super::catalog::{Caller, Catalog};
use super::doubts;
use super::job::Job;
use super::progress::Seconds;
use super::schema::{common, follow_types};
use crate::postgres::{
    Call, Parameter, Value, execute, fail, identifier, notice, query_one, signature, sql_function,
    to_server, warn,
};

sql_function!(subtraj_refresh => refresh_by_name);

signature!(pub Refresh { job: Option<String>, rebuild: Option<bool> });

/// What a kind of job is told of its refresh.
#[derive(Clone, Copy)]
pub struct Start {
    pub run_id: i32,
    pub rebuild: bool,
    /// Whether a change of settings has voided the stored results.
    pub is_void: bool,
}

/// What it tells: columns of `subtraj_runs`.
#[derive(Default, Serialize)]
pub struct Run {
    pub rebuild: bool,
    /// Nothing had changed, so the figures of the results are those of the last run.
    #[serde(skip)]
    pub is_idle: bool,
    pub trajectories: Option<i64>,
    pub new_trajectories: u64,
    pub changed_trajectories: u64,
    pub deleted_trajectories: u64,
    pub centers: Option<i32>,
    pub new_centers: Option<usize>,
    pub retired_centers: Option<usize>,
    pub coverage: Option<f64>,
    pub batches: Option<usize>,
    pub rejected: u64,
    pub seconds: Seconds,
    pub estimated_drift: Option<f64>,
}

/// What a refresh needs of the earlier ones.
#[derive(Default)]
struct LastRun {
    run_id: i32,
    trajectories: Option<i64>,
    centers: Option<i32>,
    coverage: Option<f64>,
    estimated_drift: Option<f64>,
    centers_at_rebuild: Option<i32>,
}

fn refresh_by_name(call: &Call) -> Result<Value> {
    let given = Refresh::of(call)?;
    Caller::enter(|caller| {
        let catalog = Catalog::read(caller)?;
        let entry = catalog.find(given.job.as_deref())?;
        let mut row =
            Job::change(entry, caller, |job| refresh(job, given.rebuild.unwrap_or(false)))?;
        row["job"] = catalog.display_name(entry).into();
        let parameters = [Parameter::null(call.result_type()), Parameter::jsonb(&row)];
        let text =
            query_one("SELECT jsonb_populate_record($1, $2)", parameters, |row| row.string())?;
        let record = Value::Parsed(call.result_type(), to_server(&text.unwrap_or_default()));
        Ok(record.into_datum().map_or(Value::Null, Value::Datum))
    })
}

/// Returns the run's row.
pub fn refresh(job: &mut Job, rebuild: bool) -> Result<Json> {
    let started_at = clock_timestamp()?;
    check_relations(job);
    check_source(job)?;
    follow_types(job)?;
    let last = last_run(job)?;
    let is_void = job.settings.needs_rebuild.take() == Some(true);
    let rebuild = rebuild || is_void || last.run_id == 0;
    let start = Start { run_id: last.run_id + 1, rebuild, is_void };
    let mut run = job.kind.refresh(job, start)?;
    if run.is_idle {
        (run.trajectories, run.centers, run.coverage) =
            (last.trajectories, last.centers, last.coverage);
        run.estimated_drift = last.estimated_drift;
    }
    doubts::warn_if_little_is_explained(job, &run)?;
    let mut row = json!(run);
    row["run_id"] = start.run_id.into();
    row["drift"] = drift(&run, &last).into();
    (row["started_at"], row["finished_at"]) = (started_at, clock_timestamp()?);
    record(job, &row).map(|()| row)
}

fn clock_timestamp() -> Result<Json> {
    query_one("SELECT clock_timestamp()", [], |row| row.string()).map(Json::from)
}

fn check_relations(job: &Job) {
    let relations = job.kind.all_relations();
    let mut needed = relations.iter().filter(|relation| !relation.is_optional);
    if let Some(lost) = needed.find(|relation| job.own(relation.suffix).is_none()) {
        fail_for_lost_relation(job, lost.suffix);
    }
}

/// A job of lines can do without its rejects, unless it skips bad rows.
pub fn require_rejects(job: &Job) -> Result<()> {
    if job.settings.options.skips()? == Some(true) && job.own("rejects").is_none() {
        fail_for_lost_relation(job, "rejects");
    }
    Ok(())
}

pub fn fail_for_lost_relation(job: &Job, suffix: &str) -> ! {
    fail(
        ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        format!(
            "job {} has lost its relation {}",
            identifier(&job.entry.name),
            job.entry.name_of(suffix)
        ),
        "If that was renamed, rename it back. If it was dropped, drop the job and create it again.",
    )
}

pub fn tell_of_postponed(rows: u64) {
    if rows > 0 {
        notice(&format!(
            "subtraj: {rows} rows changed during this refresh, and are left to the next"
        ));
    }
}

/// Refuses a source that lacks a column, and warns if it may not be the one that is meant.
fn check_source(job: &Job) -> Result<()> {
    let (source, settings, name) = (job.source()?, &job.settings, identifier(&job.entry.name));
    let columns = [
        &settings.id_column,
        &settings.geom_column,
        &settings.weight_column,
        &settings.time_column,
        &settings.lon_column,
        &settings.lat_column,
    ];
    if let Some(lost) = columns.into_iter().flatten().find(|column| source.find(column).is_none()) {
        fail(
            ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            format!(
                "the source {} of job {name} has lost its column {}",
                source.name,
                identifier(lost)
            ),
            "Name another with subtraj_alter_job.",
        );
    }
    let Some(old_name) = settings.source_name.as_ref().filter(|&old| *old != source.name) else {
        return Ok(());
    };
    let namesake = "
        SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE nspname = (parse_ident($1))[1] AND relname = (parse_ident($1))[2] AND c.oid <> $2";
    if query_one(namesake, [Parameter::text(old_name), Parameter::of(source.id)], |_| ())?.is_some()
    {
        warn(
            &format!(
                "job {name} reads {}, but another table has taken the name {old_name}",
                source.name
            ),
            &format!(
                "To read that one and keep the ids: {}. To stay, name the present source instead.",
                job.pointing("source", old_name)
            ),
        );
    }
    Ok(())
}

fn last_run(job: &Job) -> Result<LastRun> {
    let runs = job.entry.name_of(common::RUNS);
    let last = format!(
        "SELECT run_id, trajectories, centers, coverage, estimated_drift,
            (SELECT centers FROM {runs} WHERE rebuild ORDER BY run_id DESC LIMIT 1)
        FROM {runs} ORDER BY run_id DESC LIMIT 1"
    );
    let last = query_one(&last, [], |row| LastRun {
        run_id: row.get(),
        trajectories: row.optional(),
        centers: row.optional(),
        coverage: row.optional(),
        estimated_drift: row.optional(),
        centers_at_rebuild: row.optional(),
    })?;
    Ok(last.unwrap_or_default())
}

/// The number of centers over that of the last rebuild.
fn drift(run: &Run, last: &LastRun) -> Option<f64> {
    let centers = run.centers?;
    if run.rebuild {
        return Some(1.0);
    }
    let rebuilt = last.centers_at_rebuild.filter(|&count| count > 0)?;
    Some(f64::from(centers) / f64::from(rebuilt))
}

fn record(job: &Job, row: &Json) -> Result<()> {
    let runs = job.entry.name_of(common::RUNS);
    // A conflict is with a run that this snapshot cannot see, and raises a serialization failure.
    let insert = format!(
        "INSERT INTO {runs} SELECT * FROM jsonb_populate_record(NULL::{runs}, $1) ON CONFLICT DO NOTHING"
    );
    execute(&insert, [Parameter::jsonb(row)])
}
