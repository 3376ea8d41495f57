//! What a relation of a job is, and its DDL.

use pgrx::pg_sys::Oid;
use subtraj_core::Result;

use super::Format;
use crate::jobs::job::Job;
use crate::jobs::relation;
use crate::postgres::{Class, execute, identifier, literal};

/// A piece of SQL that depends on the job.
pub type Sql = fn(&Job) -> Result<String>;
/// The column of the user's whose values a column holds, if there is one.
pub type Original = fn(&Job) -> Result<Option<relation::Column>>;

pub struct Definition {
    /// What follows the job's name in its own. That of a private relation begins with an underscore.
    pub suffix: &'static str,
    pub comment: &'static str,
    pub since: Format,
    /// Whether a refresh can go on without it.
    pub is_optional: bool,
    pub body: Body,
    pub columns: Vec<Column>,
    pub primary_key: Option<&'static str>,
    pub extras: Vec<Extra>,
    /// Statements that are run once it has been created.
    pub follow_up: Option<Sql>,
}

pub enum Body {
    Table,
    /// A table of one of the extension's types, which an update of the extension extends for all jobs at once.
    TypedTable(&'static str),
    View(Sql),
}

pub struct Column {
    pub name: &'static str,
    pub column_type: Type,
    /// What follows its type.
    pub constraint: &'static str,
    pub since: Format,
    /// Its value in the rows that an earlier format has stored.
    pub filling: Option<&'static str>,
}

#[derive(Clone, Copy)]
pub enum Type {
    Plain {
        name: &'static str,
        sent_as: Oid,
    },
    /// A `bigint` that PostgreSQL counts up.
    Identity,
    /// That of a column of the user's, or `text` without one. Its values travel as text.
    Copied(Original),
    /// A geometry or geography. Its values travel as EWKB.
    Spatial(Sql),
}

/// An index, or a clause of ALTER TABLE.
pub struct Extra {
    pub command: &'static str,
    pub clause: &'static str,
    pub since: Format,
}

impl Extra {
    pub fn names(&self, column: &str) -> bool {
        self.clause
            .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
            .any(|word| word == column)
    }

    pub fn apply(&self, table: &str) -> Result<()> {
        execute(&format!("{} {table} {}", self.command, self.clause), [])
    }
}

impl Column {
    pub fn declared_type(&self, job: &Job) -> Result<String> {
        Ok(match self.column_type {
            Type::Plain { name, .. } => name.into(),
            Type::Identity => "bigint GENERATED ALWAYS AS IDENTITY".into(),
            Type::Copied(original) => {
                original(job)?.map_or("text".into(), |column| column.declared_type)
            }
            Type::Spatial(name) => name(job)?,
        })
    }

    pub fn declaration(&self, job: &Job) -> Result<String> {
        Ok(format!("{} {} {}", identifier(self.name), self.declared_type(job)?, self.constraint))
    }
}

impl Definition {
    pub(super) fn new(suffix: &'static str, comment: &'static str, body: Body) -> Self {
        let (columns, extras) = (Vec::new(), Vec::new());
        Self {
            suffix,
            comment,
            since: 1,
            is_optional: false,
            body,
            columns,
            primary_key: None,
            extras,
            follow_up: None,
        }
    }

    /// A view with this query. No refresh reads it.
    pub fn view(suffix: &'static str, comment: &'static str, query: Sql) -> Self {
        Self { is_optional: true, ..Self::new(suffix, comment, Body::View(query)) }
    }

    /// Says which format brought the view.
    pub fn since(self, since: Format) -> Self {
        Self { since, ..self }
    }

    pub fn is_view(&self) -> bool {
        matches!(self.body, Body::View(_))
    }

    /// "TABLE" or "VIEW".
    pub fn keyword(&self) -> &'static str {
        if self.is_view() { "VIEW" } else { "TABLE" }
    }

    /// Creates the relation as one of the job's own. Of a view that it has, this replaces the query.
    pub fn create(&self, job: &mut Job) -> Result<()> {
        let name = job.entry.name_of(self.suffix);
        let key = self.primary_key.map(|key| format!("PRIMARY KEY ({key})"));
        let statement = match self.body {
            Body::Table => {
                let columns = self.columns.iter().map(|column| column.declaration(job));
                let parts = columns.chain(key.map(Ok)).collect::<Result<Vec<_>>>()?;
                format!("CREATE TABLE {name} ({})", parts.join(", "))
            }
            Body::TypedTable(row_type) => {
                let key = key.map(|key| format!("({key})")).unwrap_or_default();
                format!("CREATE TABLE {name} OF {}.{row_type} {key}", job.extensions.subtraj)
            }
            Body::View(query) => {
                let replace = if job.own(self.suffix).is_some() { "OR REPLACE" } else { "" };
                format!("CREATE {replace} VIEW {name} AS {}", query(job)?)
            }
        };
        execute(&statement, [])?;
        execute(&format!("COMMENT ON {} {name} IS {}", self.keyword(), literal(self.comment)), [])?;
        self.extras.iter().try_for_each(|extra| extra.apply(&name))?;
        self.identify_rows(&name)?;
        self.follow_up.map_or(Ok(()), |statements| execute(&statements(job)?, []))?;
        let created = job.entry.relation_with(self.suffix);
        let links = &mut job.settings.relation_links;
        links.retain(|&link| Class::of(link).is_some() && Some(link) != created);
        links.extend(created);
        Ok(())
    }

    /// A table that is published must tell its rows apart, or none can be updated or deleted.
    pub(super) fn identify_rows(&self, name: &str) -> Result<()> {
        if self.is_view() || self.primary_key.is_some() {
            return Ok(());
        }
        execute(&format!("ALTER TABLE {name} REPLICA IDENTITY FULL"), [])
    }
}
