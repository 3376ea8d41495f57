//! Bringing a stored job to today's format.
//!
//! The update of the extension does that for all jobs. One from a dump gets it at its next refresh or
//! alteration. What a user has made is never touched: where its name is in the way, the job goes on without
//! its own relation or column, and gets that once the name is free.

use pgrx::PgSqlErrorCode::{ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, ERRCODE_QUERY_CANCELED};
use subtraj_core::Result;

use super::{Definition, FORMAT, Format};
use crate::jobs::catalog::{Caller, Catalog};
use crate::jobs::job::Job;
use crate::postgres::{Call, Value, attempt, execute, fail, identifier, sql_function, warn};

sql_function!(subtraj_migrate_jobs => migrate_all);

/// The first in which each table can be published.
const FORMAT_WITH_IDENTITIES: Format = 3;

/// One job that cannot be brought up to date must not hold up the others. Its next refresh tries again.
fn migrate_all(_: &Call) -> Result<Value> {
    Caller::enter(|caller| {
        for entry in Catalog::read(caller)?.mine() {
            match attempt(|| Job::change(entry, caller, |_| Ok(()))) {
                Ok(()) => {}
                Err(failure) if failure.code() == ERRCODE_QUERY_CANCELED => failure.raise(),
                Err(failure) => warn(
                    &format!(
                        "job {} keeps its old tables for now: {}",
                        entry.full_name(),
                        failure.message()
                    ),
                    "Its next refresh tries again.",
                ),
            }
        }
        Ok(Value::Null)
    })
}

pub fn migrate(job: &mut Job) -> Result<()> {
    let stored = job.settings.format();
    if stored > FORMAT {
        fail(
            ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            format!("job {} was stored by a later release of subtraj", job.entry.full_name()),
            "Install that release.",
        );
    }
    if stored == FORMAT && job.settings.lacks.is_none() {
        return Ok(());
    }
    let relations = job.kind.all_relations();
    let is_lost = |relation: &Definition| {
        relation.since <= stored && !relation.is_optional && job.own(relation.suffix).is_none()
    };
    if relations.iter().any(is_lost) {
        // A refresh says which. If it was only renamed, it must get its new columns when it is back.
        return Ok(());
    }
    let backlog = Backlog { stored, lacked: job.settings.lacks.take().unwrap_or_default() };
    for relation in &relations {
        if !backlog.has(relation.since, relation.suffix) {
            backlog.extend(job, relation)?;
        } else if job.entry.relation_with(relation.suffix).is_none() {
            relation.create(job)?;
        } else {
            go_without(
                job,
                relation.suffix.into(),
                &format!("relation {}", job.entry.name_of(relation.suffix)),
            );
        }
    }
    for format in stored + 1..=FORMAT {
        job.kind.migrate(job, format)?;
    }
    job.settings.kind = Some(job.kind.name().into());
    job.settings.format = Some(FORMAT);
    Ok(())
}

/// What a job has yet to get.
struct Backlog {
    stored: Format,
    lacked: Vec<String>,
}

impl Backlog {
    fn has(&self, since: Format, name: &str) -> bool {
        since > self.stored || self.lacked.iter().any(|lacked| lacked == name)
    }

    /// Gives a relation that the job has its new columns and indexes.
    fn extend(&self, job: &mut Job, definition: &Definition) -> Result<()> {
        let Some(relation) = job.describe(definition.suffix)? else { return Ok(()) };
        let (table, mut added, mut lacked) = (&relation.name, Vec::new(), Vec::new());
        for column in &definition.columns {
            let (name, full_name) =
                (identifier(column.name), format!("{}.{}", definition.suffix, column.name));
            if !self.has(column.since, &full_name) {
                continue;
            }
            if relation.find(column.name).is_some() {
                go_without(job, full_name, &format!("column {name} of {table}"));
                lacked.push(column.name);
                continue;
            }
            execute(&format!("ALTER TABLE {table} ADD {}", column.declaration(job)?), [])?;
            if let Some(filling) = column.filling {
                job.execute(&format!("UPDATE {table} SET {name} = {filling}"))?;
            }
            added.push(column.name);
        }
        for extra in &definition.extras {
            let names_any = |columns: &[&str]| columns.iter().any(|column| extra.names(column));
            if (extra.since > self.stored || names_any(&added)) && !names_any(&lacked) {
                extra.apply(table)?;
            }
        }
        if self.stored < FORMAT_WITH_IDENTITIES {
            definition.identify_rows(table)?;
        }
        Ok(())
    }
}

fn go_without(job: &mut Job, name: String, described: &str) {
    warn(
        &format!(
            "job {} goes on without its {described}, because that name is taken",
            job.entry.full_name()
        ),
        "Rename yours, and the next refresh adds the job's own.",
    );
    job.settings.lacks.get_or_insert_default().push(name);
}
