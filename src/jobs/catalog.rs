//! How a job is named and found. Until it is locked, nobody's code is run and no other job is waited for.
//!
//! There is no central table. Each job has a table of the type `_subtraj_job`, which PostgreSQL's own
//! catalog lists.

use pgrx::PgSqlErrorCode::{ERRCODE_INVALID_PARAMETER_VALUE, ERRCODE_UNDEFINED_OBJECT};
use pgrx::pg_sys::Oid;
use subtraj_core::{Error, Result};

use super::settings::Settings;
use crate::postgres::{
    self, Parameter, attempt, clipped, fail, identifier, literal, owner, query_all, query_one,
    with_settings,
};

/// A job's name must leave room for this. Longer suffixes are cut off, and still differ.
const SUFFIX_IN_FULL: &str = "_centers";

/// Where the role that has called us looks for names.
#[derive(Clone)]
pub struct Caller {
    pub schemas: Vec<String>,
    /// It is kept as it was written, so that "$user" means a job's owner.
    pub search_path: String,
}

impl Caller {
    /// Runs `work` under the settings that the statements of jobs are written for.
    pub fn enter<T>(work: impl FnOnce(&Self) -> T) -> T {
        let written = postgres::search_path();
        let parts = ["pg_catalog", written.trim(), "pg_temp"].into_iter();
        let search_path = parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
        let caller = Self { schemas: postgres::schemas(), search_path };
        let settings = [
            (c"search_path", "_subtraj, pg_temp"),
            (c"jit", "off"),
            // Keys and settings travel as text, which must read back as it was written.
            (c"extra_float_digits", "3"),
            (c"DateStyle", "ISO"),
            (c"IntervalStyle", "postgres"),
        ];
        with_settings(&settings, || work(&caller))
    }

    /// Runs `work` under the caller's `search_path`.
    pub fn on_own_path<T>(&self, work: impl FnOnce() -> T) -> T {
        with_settings(&[(c"search_path", &self.search_path)], work)
    }
}

/// A job's name as the caller wrote it.
pub struct Name {
    /// Where it may be, in order.
    pub schemas: Vec<String>,
    pub name: String,
}

impl Name {
    pub fn parse(text: &str, caller: &Caller) -> Result<Self> {
        if text.is_empty() {
            return Err(Error::invalid("job must have a name", "Give one such as 'routes'."));
        }
        let (schemas, name) = match &name_parts(text)[..] {
            [name] => (caller.schemas.clone(), name.clone()),
            [schema, name] => (vec![clipped(schema)], name.clone()),
            _ => {
                return Err(Error::invalid(
                    format!("job name {} has too many dots", literal(text)),
                    "Write it as name or as schema.name, with double quotes around a name that has a dot.",
                ));
            }
        };
        let longest = format!("{name}{SUFFIX_IN_FULL}");
        if clipped(&longest) != longest {
            let message = format!("job name {} is too long for its suffixes", literal(&name));
            return Err(Error::invalid(message, "Use at most 55 bytes."));
        }
        Ok(Self { schemas, name })
    }
}

/// A job's name is read like a table's. Text that is no such name is taken as it stands.
fn name_parts(text: &str) -> Vec<String> {
    let parts = "SELECT unnest(parse_ident($1))";
    match attempt(|| query_all(parts, [Parameter::text(text)], |row| row.string())) {
        Ok(parts) => parts,
        Err(failure) if failure.code() == ERRCODE_INVALID_PARAMETER_VALUE => vec![text.to_owned()],
        Err(failure) => failure.raise(),
    }
}

/// What the catalog says of a job.
#[derive(Clone)]
pub struct Entry {
    /// The table of its settings.
    pub table: Oid,
    pub schema_id: Oid,
    pub schema: String,
    pub name: String,
    pub owner: Oid,
    /// Whether the caller has its owner's rights.
    pub is_mine: bool,
}

impl Entry {
    /// The settings as they are stored, without a lock. Nothing, while the job is being dropped.
    pub fn peek(&self) -> Result<Option<Settings>> {
        let stored = "SELECT _subtraj_peek($1)";
        let read = || query_one(stored, [Parameter::of(self.table)], |row| row.string());
        owner::act_as(self.owner, read)?.map(|json| Settings::parse(&json)).transpose()
    }

    /// The name with its schema, as a text that any `search_path` resolves.
    pub fn full_name(&self) -> String {
        format!("{}.{}", identifier(&self.schema), identifier(&self.name))
    }
}

/// All jobs of the database, by schema and name.
pub struct Catalog<'a> {
    entries: Vec<Entry>,
    caller: &'a Caller,
}

impl<'a> Catalog<'a> {
    pub fn read(caller: &'a Caller) -> Result<Self> {
        let jobs = r"
            SELECT c.oid, n.oid, nspname, left(substr(relname, 2), -4), relowner,
                pg_has_role(relowner, 'USAGE') AND has_schema_privilege(n.oid, 'USAGE')
            FROM pg_depend JOIN pg_class c ON c.oid = objid JOIN pg_namespace n ON n.oid = relnamespace
            WHERE (refclassid, refobjid, classid) = ('pg_type'::regclass, _subtraj_job_type(), 'pg_class'::regclass)
                AND reloftype = refobjid AND relname LIKE '\_%\_job'
            ORDER BY 3, 4";
        let entries = query_all(jobs, [], |row| Entry {
            table: row.get(),
            schema_id: row.get(),
            schema: row.string(),
            name: row.string(),
            owner: row.get(),
            is_mine: row.get(),
        })?;
        Ok(Self { entries, caller })
    }

    pub fn mine(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.is_mine)
    }

    /// The jobs that `text` may mean, in the order of the caller's schemas.
    pub fn named(&self, text: &str) -> Result<Vec<&Entry>> {
        let Name { schemas, name } = Name::parse(text, self.caller)?;
        Ok(schemas.iter().filter_map(|schema| self.at(schema, &name)).collect())
    }

    fn at(&self, schema: &str, name: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.schema == schema && entry.name == name)
    }

    /// The caller's own job of this name.
    pub fn find(&self, text: Option<&str>) -> Result<&Entry> {
        let text = text.unwrap_or_default();
        Ok(self.named(text)?.into_iter().find(|entry| entry.is_mine).unwrap_or_else(|| {
            fail(
                ERRCODE_UNDEFINED_OBJECT,
                format!("job {} does not exist, or is not yours", literal(text)),
                "The view subtraj_jobs lists your jobs.",
            )
        }))
    }

    /// The plainest text that names one of the caller's jobs.
    pub fn display_name(&self, job: &Entry) -> String {
        let mut found = self.caller.schemas.iter().filter_map(|schema| self.at(schema, &job.name));
        if found.find(|entry| entry.is_mine).is_none_or(|first| first.table != job.table) {
            job.full_name()
        } else if name_parts(&job.name) == [job.name.as_str()] {
            job.name.clone()
        } else {
            identifier(&job.name)
        }
    }
}
