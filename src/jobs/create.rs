//! Creating a job, and the checks that its settings must pass then and whenever they are altered.

use pgrx::PgSqlErrorCode::{
    ERRCODE_DUPLICATE_OBJECT, ERRCODE_DUPLICATE_TABLE, ERRCODE_INVALID_SCHEMA_NAME,
};
use pgrx::pg_sys::Oid;
use subtraj_core::{Error, Result};

use super::catalog::{Caller, Entry, Name};
use super::job::Job;
use super::kind::Kind;
use super::relation::Relation;
use super::schema::{FORMAT, common};
use super::settings::Settings;
use crate::options::Options;
use crate::postgres::{Argument, Parameter, Value, execute, fail, literal, query_one, workers};

/// The arguments that every kind of job is created with.
pub struct Given<'a> {
    pub job: Option<String>,
    pub source: Option<Oid>,
    pub options: Argument<'a>,
}

/// Creates a job of `kind`, whose own arguments are in `settings`.
pub fn create(kind: &dyn Kind, given: Given, settings: Settings, caller: &Caller) -> Result<Value> {
    let text = given.job.unwrap_or_default();
    let name = Name::parse(&text, caller)?;
    let source = lasting(given.source, "source")?;
    let entry = place(name)?;
    check_names(kind, &entry, &text);
    let settings = Settings {
        name: entry.name.clone(),
        kind: Some(kind.name().into()),
        format: Some(FORMAT),
        created_at: query_one("SELECT now()", [], |row| row.string())?,
        options: Options::of(given.options, &workers::control())?,
        source_link: Some(source.id),
        source_name: Some(source.name),
        ..settings
    };
    let job = &mut Job::new(entry, settings, caller)?;
    resolve(job)?;
    kind.all_relations().iter().try_for_each(|relation| relation.create(job))?;
    let insert = format!("INSERT INTO {} (name) VALUES ($1)", job.entry.name_of(common::SETTINGS));
    execute(&insert, [Parameter::text(&job.entry.name)])?;
    job.save().map(|()| Value::Null)
}

/// Checks the settings, and fills in what they leave to the source.
pub fn resolve(job: &mut Job) -> Result<()> {
    job.settings.check_zone()?;
    // Other settings may give rows another meaning that have not been written.
    job.settings.bookmark = None;
    job.kind.resolve(job)
}

/// A relation that a job is given to read. `argument` is what to call it.
pub fn lasting(relation: Option<Oid>, argument: &str) -> Result<Relation> {
    match relation.map_or(Ok(None), Relation::describe)? {
        Some(relation) if relation.is_lasting => Ok(relation),
        other => Err(Error::invalid(
            format!(
                "{argument} {} is not a lasting table or view",
                other.map_or("NULL".into(), |other| other.name)
            ),
            format!("A job outlives the session, so its {argument} cannot be temporary."),
        )),
    }
}

/// The entry that a new job will have, but for its table.
fn place(Name { schemas, name }: Name) -> Result<Entry> {
    let hint = "Write its name as schema.name, with a schema that exists.";
    let Some(schema) = schemas.into_iter().next() else {
        fail(
            ERRCODE_INVALID_SCHEMA_NAME,
            "no schema has been selected to create the job in".into(),
            hint,
        )
    };
    let ids = "SELECT n.oid, r.oid FROM pg_namespace n, pg_roles r WHERE nspname = $1 AND rolname = current_user";
    let Some((schema_id, owner)) =
        query_one(ids, [Parameter::text(&schema)], |row| (row.get(), row.get()))?
    else {
        fail(ERRCODE_INVALID_SCHEMA_NAME, format!("schema \"{schema}\" does not exist"), hint)
    };
    Ok(Entry { table: Oid::INVALID, schema_id, schema, name, owner, is_mine: true })
}

fn check_names(kind: &dyn Kind, entry: &Entry, text: &str) {
    let relations = kind.all_relations();
    let mut suffixes = relations.iter().map(|relation| relation.suffix);
    match suffixes.find(|suffix| entry.relation_with(suffix).is_some()) {
        None => {}
        Some(common::SETTINGS) => fail(
            ERRCODE_DUPLICATE_OBJECT,
            format!("job {} already exists", literal(text)),
            "Choose another name, or drop it with subtraj_drop_job.",
        ),
        Some(suffix) => fail(
            ERRCODE_DUPLICATE_TABLE,
            format!("relation {} already exists", entry.name_of(suffix)),
            "Choose another name for the job.",
        ),
    }
}
