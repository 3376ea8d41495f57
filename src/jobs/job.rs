//! One job in hand: its settings, its own relations, and the statements on its source and results.

use std::cell::RefCell;

use pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
use pgrx::pg_sys::Oid;
use serde_json::json;
use subtraj_core::{Error, Result};

use super::catalog::{Caller, Entry};
use super::kind::{KINDS, Kind};
use super::relation::Relation;
use super::schema::{self, Totals, common};
use super::settings::Settings;
use crate::postgres::{
    self, Parameter, Row, SpatialType, clipped, execute, fail, identifier, literal, owner, query,
    query_all, query_one, relation_named,
};

pub struct Job {
    pub entry: Entry,
    pub kind: &'static dyn Kind,
    pub settings: Settings,
    pub caller: Caller,
    pub extensions: Extensions,
    /// The sums over its tables that are known, which their writers keep in step.
    pub totals: RefCell<Totals>,
    stored: Settings,
}

/// Where the extensions are installed.
pub struct Extensions {
    /// Our schema and that of PostGIS, as SQL writes them.
    pub subtraj: String,
    pub postgis: String,
    pub geometry: SpatialType,
}

impl Extensions {
    fn find() -> Result<Self> {
        let schemas = "
            SELECT ours.typnamespace::regnamespace, theirs.typnamespace::regnamespace, theirs.oid
            FROM pg_type ours, pg_type theirs
            WHERE ours.oid = _subtraj_job_type() AND theirs.oid = _subtraj_geometry_type()";
        let read = |row: &mut Row| Self {
            subtraj: row.string(),
            postgis: row.string(),
            geometry: SpatialType::of(row.get()),
        };
        Ok(query_one(schemas, [], read)?.expect("the extension has its types"))
    }
}

impl Job {
    /// A job with these settings. That neither locks it nor brings it to today's format.
    pub fn new(entry: Entry, settings: Settings, caller: &Caller) -> Result<Self> {
        let name = settings.kind.as_deref().unwrap_or("cover");
        let kind = KINDS.iter().find(|kind| kind.name() == name).copied();
        let kind = kind.ok_or_else(|| {
            Error::invalid(
                format!("job {} has the unknown kind {name}", entry.full_name()),
                "Install the release that made it.",
            )
        })?;
        let (stored, extensions) = (settings.clone(), Extensions::find()?);
        let totals = RefCell::default();
        Ok(Self { entry, kind, settings, caller: caller.clone(), extensions, totals, stored })
    }

    /// The job as it is stored, with the present names of its source's columns, and without a lock.
    pub fn peek(entry: &Entry, caller: &Caller) -> Result<Option<Self>> {
        let Some(settings) = entry.peek()? else { return Ok(None) };
        let mut job = Self::new(entry.clone(), settings, caller)?;
        job.kind.follow_renames(&mut job).map(|()| Some(job))
    }

    /// Runs `work` on the job as its owner, in today's format, and stores what that does to the settings.
    pub fn change<T>(
        entry: &Entry,
        caller: &Caller,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        owner::act_as(entry.owner, || {
            let Some(mut job) = Self::lock(entry, caller)? else {
                fail(
                    ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                    format!("job {} has lost its settings", identifier(&entry.name)),
                    "Drop it with subtraj_drop_job, and create it again.",
                )
            };
            job.kind.follow_renames(&mut job)?;
            schema::migrate(&mut job)?;
            let result = work(&mut job)?;
            job.save().map(|()| result)
        })
    }

    /// It stays locked until the transaction ends, though not against readers. Nothing, if its table is empty.
    pub fn lock(entry: &Entry, caller: &Caller) -> Result<Option<Self>> {
        let table = entry.name_of(common::SETTINGS);
        execute(&format!("LOCK TABLE {table} IN EXCLUSIVE MODE"), [])?;
        // This fails on a snapshot from before another refresh.
        let stored = format!("SELECT _subtraj_settings(job) FROM ONLY {table} job FOR UPDATE");
        let Some(json) = query_one(&stored, [], |row| row.string())? else { return Ok(None) };
        let job = Self::new(entry.clone(), Settings::parse(&json)?, caller)?;
        // At the commit, the owner's deferred triggers would run as the caller.
        if owner::is_acting() {
            job.set_constraints("IMMEDIATE", "true")?;
        }
        Ok(Some(job))
    }

    /// Fires the triggers on the job's relations that wait for the commit.
    pub fn fire_deferred(&self) -> Result<()> {
        let is_visible = "has_schema_privilege(connamespace, 'USAGE')";
        self.set_constraints("IMMEDIATE", is_visible)?;
        self.set_constraints("DEFERRED", &format!("{is_visible} AND condeferred"))
    }

    /// Gives the deferrable constraints on the job's relations a mode, if they meet a condition.
    fn set_constraints(&self, mode: &str, condition: &str) -> Result<()> {
        let deferrable = format!(
            "SELECT DISTINCT format('%s.%I', connamespace::regnamespace, conname)
            FROM pg_trigger JOIN pg_constraint c ON c.oid = tgconstraint
            WHERE tgrelid = ANY ($1) AND tgdeferrable AND {condition}"
        );
        let relations = [Parameter::of(self.settings.relation_links.clone())];
        let names = query_all(&deferrable, relations, |row| row.string())?;
        names.iter().try_for_each(|name| self.execute(&format!("SET CONSTRAINTS {name} {mode}")))
    }

    /// Writes the settings, unless they are as stored.
    pub fn save(&mut self) -> Result<()> {
        if self.settings == self.stored {
            return Ok(());
        }
        let mut row = json!(self.settings);
        // The links take the place of these, which would keep a dump without the source from being restored.
        (row["source"], row["relations"]) = Default::default();
        let fields = row.as_object().into_iter().flat_map(|fields| fields.keys());
        let fields = fields.map(|field| identifier(field)).collect::<Vec<_>>().join(", ");
        let table = self.entry.name_of(common::SETTINGS);
        let update = format!(
            "UPDATE ONLY {table} SET ({fields}) = (SELECT {fields} FROM jsonb_populate_record(NULL::{table}, $1))"
        );
        self.stored = self.settings.clone();
        execute(&update, [Parameter::jsonb(&row)])
    }

    /// The relation with this suffix, if the job has made it and still has it.
    pub fn own(&self, suffix: &str) -> Option<Oid> {
        self.entry.relation_with(suffix).filter(|id| self.settings.relation_links.contains(id))
    }

    /// The same with its columns.
    pub fn describe(&self, suffix: &str) -> Result<Option<Relation>> {
        self.own(suffix).map_or(Ok(None), Relation::describe)
    }

    /// Whether a user's relation has taken the place of the job's `name`, or a user's column that of its
    /// `relation.column`.
    pub fn lacks(&self, name: &str) -> bool {
        self.settings.lacks.iter().flatten().any(|lacked| lacked == name)
    }

    /// The source, whose columns stay as they are from now on. Nothing, if it has been dropped.
    pub fn find_source(&self) -> Result<Option<Relation>> {
        let Some(source) = self.settings.source_link else { return Ok(None) };
        postgres::hold(source);
        Relation::describe(source)
    }

    pub fn source(&self) -> Result<Relation> {
        Ok(self
            .find_source()?
            .unwrap_or_else(|| self.fail_for_loss("source", &self.settings.source_name)))
    }

    /// Says that the relation of this setting is gone, and how to name another.
    pub fn fail_for_loss(&self, setting: &str, name: &Option<String>) -> ! {
        let name = name.as_deref().unwrap_or("table");
        fail(
            ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            format!("job {} has lost its {setting} {name}", identifier(&self.entry.name)),
            format!("Point it at a table: {}", self.pointing(setting, name)),
        )
    }

    /// The statement that gives this setting the relation `name`.
    pub fn pointing(&self, setting: &str, name: &str) -> String {
        let change = format!("{{\"{setting}\": {}}}", json!(name));
        format!(
            "SELECT subtraj_alter_job({}, {})",
            literal(&self.entry.full_name()),
            literal(&change)
        )
    }

    /// [`query`] for a statement that reads the source, or writes results.
    pub fn query(
        &self,
        statement: &str,
        parameters: impl IntoIterator<Item = Parameter>,
        read: impl FnMut(Row) -> Result<()>,
    ) -> Result<u64> {
        self.caller.on_own_path(|| query(statement, parameters, read))
    }

    /// [`query_all`] for such a statement.
    pub fn query_all<T>(
        &self,
        statement: &str,
        parameters: impl IntoIterator<Item = Parameter>,
        read: impl FnMut(&mut Row) -> T,
    ) -> Result<Vec<T>> {
        self.caller.on_own_path(|| query_all(statement, parameters, read))
    }

    /// [`query_one`] for such a statement.
    pub fn query_one<T>(
        &self,
        statement: &str,
        read: impl FnMut(&mut Row) -> T,
    ) -> Result<Option<T>> {
        self.caller.on_own_path(|| query_one(statement, [], read))
    }

    /// [`execute`] for such a statement.
    pub fn execute(&self, statement: &str) -> Result<()> {
        self.caller.on_own_path(|| execute(statement, []))
    }
}

/// A relation is known by its suffix. That of a private one begins with an underscore, as its name then does.
impl Entry {
    fn bare_name_of(&self, suffix: &str) -> String {
        let prefix = if suffix.starts_with('_') { "_" } else { "" };
        clipped(&format!("{prefix}{}_{}", self.name, suffix.trim_start_matches('_')))
    }

    /// The name of the job's relation with this suffix, as SQL writes it.
    pub fn name_of(&self, suffix: &str) -> String {
        format!("{}.{}", identifier(&self.schema), identifier(&self.bare_name_of(suffix)))
    }

    /// The relation that has that name, whoever made it.
    pub fn relation_with(&self, suffix: &str) -> Option<Oid> {
        relation_named(self.schema_id, &self.bare_name_of(suffix))
    }
}
