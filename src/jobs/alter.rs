//! `subtraj_alter_job`. A job's relations stay, and with them users' views and grants.

use pgrx::PgSqlErrorCode::ERRCODE_QUERY_CANCELED;
use serde_json::{Map, Value as Json, json};
use subtraj_core::{Error, Result};

use super::catalog::{Caller, Catalog};
use super::create::{lasting, resolve};
use super::job::Job;
use super::kind::{KINDS, Results};
use super::schema::{common, follow_types};
use super::settings::{Setting, Settings};
use crate::postgres::{
    Argument, Call, Parameter, Value, attempt, identifier, notice, query_one, signature,
    sql_function, workers,
};

sql_function!(subtraj_alter_job => alter);

signature!(Alter<'a> { job: Option<String>, changes: Argument<'a> });

/// These change how the next results are found, but leave the present ones true.
const HARMLESS_OPTIONS: [&str; 9] = [
    "effort",
    "seed",
    "max_drift",
    "window",
    "on_error",
    "lateness",
    "time_zone",
    "vehicle_column",
    "name_column",
];
/// The settings that name a relation. Each is stored as a link and a name.
const RELATIONS: [&str; 2] = ["source", "routes"];
const SOURCE: Setting = Setting::harmless("source");

type Changes = Map<String, Json>;

fn alter(call: &Call) -> Result<Value> {
    let given = Alter::of(call)?;
    given.changes.claim_json(&workers::control())?;
    let mut changes: Changes = serde_json::from_str(&given.changes.json().unwrap_or_default())
        .map_err(|_| {
            Error::invalid("changes must be a JSON object", r#"Write it as '{"delta": 60}'."#)
        })?;
    Caller::enter(|caller| {
        let catalog = Catalog::read(caller)?;
        let entry = catalog.find(given.job.as_deref())?;
        find_relations(&mut changes, caller)?;
        Job::change(
            entry,
            caller,
            |job| if changes.is_empty() { Ok(()) } else { apply(job, &changes) },
        )?;
        Ok(Value::Null)
    })
}

/// Puts the link and the full name in place of a relation's name, which means what it means to the caller.
fn find_relations(changes: &mut Changes, caller: &Caller) -> Result<()> {
    for (setting, value) in changes.iter_mut().filter(|(key, _)| RELATIONS.contains(&key.as_str()))
    {
        let lookup = "SELECT ($1 OPERATOR(pg_catalog.#>>) '{}'::pg_catalog.text[])::pg_catalog.regclass::pg_catalog.oid";
        let id = caller
            .on_own_path(|| query_one(lookup, [Parameter::jsonb(value)], |row| row.optional()))?;
        let relation = lasting(id.flatten(), setting)?;
        *value = json!({ format!("{setting}_link"): relation.id, format!("{setting}_name"): relation.name });
    }
    Ok(())
}

fn apply(job: &mut Job, changes: &Changes) -> Result<()> {
    let old = job.settings.clone();
    changes.iter().try_for_each(|(key, value)| change(job, key, value))?;
    resolve(job)?;
    if let Some((old, new)) = old.srid.zip(job.settings.srid).filter(|(old, new)| old != new) {
        return Err(fixed_type(job, &format!("SRID {old}, not {new}")));
    }
    follow_types(job)?;
    if job.kind.alter(job, &old)? == Results::AreVoid || has_voiding_change(job, &old) {
        job.settings.needs_rebuild = Some(true);
        notice(&format!(
            "subtraj: this change voids the results of job {}, so its next refresh is a rebuild",
            identifier(&job.entry.name)
        ));
    }
    Ok(())
}

/// Refuses a change of what the results `have`, which would need another type for a column of geometry.
pub fn fixed_type(job: &Job, have: &str) -> Error {
    Error::invalid(
        format!("the results of job {} have {have}", identifier(&job.entry.name)),
        "Their column types cannot change. Cast the source in a view, or create another job.",
    )
}

/// `key` names an argument or an option, without telling which. Options may also come in an object `options`,
/// as when a job is created.
fn change(job: &mut Job, key: &str, value: &Json) -> Result<()> {
    let settings = [&[SOURCE], job.kind.settings()].concat();
    match (settings.iter().find(|setting| setting.name == key), value) {
        (Some(_), Json::Object(fields)) if RELATIONS.contains(&key) => set(job, fields.clone()),
        (Some(setting), _) => {
            let value = typed(job, setting, value)?;
            // Naming the radius makes it the user's, also if it stays the same.
            job.settings.is_delta_chosen.take_if(|_| key == "delta");
            set(job, Map::from_iter([(setting.field.into(), value)]))
        }
        (None, _) if takes_option(job, key, value) => {
            job.settings.options.set(key, value.clone());
            Ok(())
        }
        (None, Json::Object(options)) if key == "options" => {
            options.iter().for_each(|(key, value)| job.settings.options.set(key, value.clone()));
            Ok(())
        }
        (None, _) if key == "options" => Err(Error::invalid(
            format!("\"options\" must be a JSON object, not {value}"),
            r#"Name each option by itself, as in '{"on_error": "skip"}'."#,
        )),
        (None, _) => {
            let arguments: Vec<_> = settings.iter().map(|setting| setting.name).collect();
            Err(Error::invalid(
                format!("a {} job has no setting \"{key}\"", job.kind.name()),
                format!(
                    "Its arguments are {}. Its options are {}.",
                    arguments.join(", "),
                    job.kind.options().join(", ")
                ),
            ))
        }
    }
}

/// Null removes an option. For one of another kind of job that does nothing, and released versions accept it.
fn takes_option(job: &Job, key: &str, value: &Json) -> bool {
    job.kind.options().contains(&key)
        || (value.is_null() && KINDS.iter().any(|kind| kind.options().contains(&key)))
}

fn set(job: &mut Job, fields: Changes) -> Result<()> {
    let mut settings = json!(job.settings);
    fields.into_iter().for_each(|(field, value)| settings[field] = value);
    job.settings = Settings::parse(&settings.to_string())?;
    Ok(())
}

/// `value` as the setting's type reads it.
fn typed(job: &Job, setting: &Setting, value: &Json) -> Result<Json> {
    let table = job.entry.name_of(common::SETTINGS);
    let read = format!(
        "SELECT to_jsonb(job) -> $1 FROM jsonb_populate_record(NULL::{table}, jsonb_build_object($1, $2)) job"
    );
    let parameters = [Parameter::text(setting.field), Parameter::jsonb(value)];
    match attempt(|| query_one(&read, parameters, |row| row.string())) {
        Ok(json) => Ok(json.and_then(|json| serde_json::from_str(&json).ok()).unwrap_or_default()),
        Err(failure) if failure.code() == ERRCODE_QUERY_CANCELED => failure.raise(),
        Err(failure) => Err(Error::invalid(
            format!("setting \"{}\" cannot be {value}: {}", setting.name, failure.message()),
            "Give it a value of the type that it has when a job is created.",
        )),
    }
}

fn has_voiding_change(job: &Job, old: &Settings) -> bool {
    let (before, after) = (json!(old), json!(job.settings));
    let mut voiding =
        job.kind.settings().iter().filter(|setting| setting.results == Results::AreVoid);
    voiding.any(|setting| before[setting.field] != after[setting.field])
        || old
            .options
            .differences(&job.settings.options)
            .any(|key| !HARMLESS_OPTIONS.contains(&key))
}
