//! Following the type of a user's column, such as a key that has been widened.
//!
//! A cast to the old type could cut a key short without a word, so no row is written until the types agree.

use pgrx::PgSqlErrorCode::{
    ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST, ERRCODE_FEATURE_NOT_SUPPORTED,
    ERRCODE_LOCK_NOT_AVAILABLE, ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, ERRCODE_QUERY_CANCELED,
    ERRCODE_T_R_DEADLOCK_DETECTED,
};
use pgrx::pg_sys::{Oid, TEXTOID};
use subtraj_core::{Error, Result};

use super::definition::{Definition, Type};
use crate::jobs::job::Job;
use crate::jobs::relation::{Column, Relation};
use crate::postgres::{
    Parameter, attempt, execute, fail, identifier, notice, query_all, query_one,
};

/// A column of the results whose type is not that of the user's column.
struct Mismatch {
    table: Relation,
    column: Column,
    /// The user's column. If that is gone, this is the job's own as `text`.
    original: Column,
}

impl Mismatch {
    /// Changes the column's type, unless that would change a value.
    fn mend(&self) -> Result<()> {
        let (table, name, Column { type_name, declared_type, .. }) =
            (&self.table.name, self.column.quoted(), &self.original);
        // A number keeps its value when it gains decimals. Any other type has a way through text.
        let (changed, compared_as) = match self.column.is_number() && self.original.is_number() {
            true => (format!("{name}::{type_name}"), "numeric"),
            false => (format!("{name}::text::{type_name}"), "text COLLATE \"C\""),
        };
        let spoilt = format!(
            "SELECT {name} FROM {table} WHERE {changed}::{compared_as} <> {name}::{compared_as} LIMIT 1"
        );
        if let Some(value) = query_one(&spoilt, [], |row| row.string())? {
            return Err(Error::invalid(format!("the stored value {value} does not fit"), ""));
        }
        execute(
            &format!("ALTER TABLE {table} ALTER {name} TYPE {declared_type} USING {changed}"),
            [],
        )
    }
}

pub fn follow_types(job: &mut Job) -> Result<()> {
    let relations = job.kind.all_relations();
    let mismatches = mismatches(job, &relations)?;
    let Some(first) = mismatches.first() else { return Ok(()) };
    let (name, old) = (identifier(&job.entry.name), &first.column.declared_type);
    let Column { name: column, declared_type: new, .. } = &first.original;
    let change =
        format!("the values of {} in job {name} from the type {old} to {new}", identifier(column));
    let Err(failure) = attempt(|| retype(job, &relations, &mismatches)) else {
        notice(&format!("subtraj: changed {change}, as in its source"));
        return Ok(());
    };
    let cast = format!("the column to {old} in a view, and name that view with subtraj_alter_job.");
    let hint = match failure.code() {
        ERRCODE_QUERY_CANCELED | ERRCODE_LOCK_NOT_AVAILABLE | ERRCODE_T_R_DEADLOCK_DETECTED => {
            failure.raise()
        }
        ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST | ERRCODE_FEATURE_NOT_SUPPORTED => {
            format!(
                "Drop your views on the job's relations, try again, and create them anew. Or cast {cast}"
            )
        }
        _ => format!("Create another job, or cast {cast}"),
    };
    let cause = failure.detail().unwrap_or(failure.message());
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, format!("cannot change {change}: {cause}"), hint)
}

fn mismatches(job: &Job, relations: &[Definition]) -> Result<Vec<Mismatch>> {
    let mut found = Vec::new();
    for definition in relations {
        for column in &definition.columns {
            let Type::Copied(original) = column.column_type else { continue };
            let Some(table) = job.describe(definition.suffix)? else { continue };
            let column = table.column(column.name).clone();
            let original = original(job)?.unwrap_or_else(|| as_text(&column));
            if column.declared_type != original.declared_type {
                found.push(Mismatch { table, column, original });
            }
        }
    }
    Ok(found)
}

fn as_text(column: &Column) -> Column {
    Column {
        name: column.name.clone(),
        type_name: "text".into(),
        declared_type: "text COLLATE \"default\"".into(),
        type_id: TEXTOID,
        base_type: TEXTOID,
        base_type_name: "text".into(),
        is_spatial: false,
    }
}

/// The job's own views would stop the change, so they are made anew, with their grants.
fn retype(job: &mut Job, relations: &[Definition], mismatches: &[Mismatch]) -> Result<()> {
    let mut dropped = Vec::new();
    for definition in relations.iter().filter(|definition| definition.is_view()) {
        let Some(view) = job.own(definition.suffix) else { continue };
        if reads_any(view, mismatches)? {
            dropped.push((definition, grants_on(view)?));
            execute(&format!("DROP VIEW {}", job.entry.name_of(definition.suffix)), [])?;
        }
    }
    mismatches.iter().try_for_each(Mismatch::mend)?;
    for (definition, grants) in dropped {
        definition.create(job)?;
        grants.iter().try_for_each(|grant| execute(grant, []))?;
    }
    Ok(())
}

fn reads_any(view: Oid, mismatches: &[Mismatch]) -> Result<bool> {
    let read = "
        SELECT FROM pg_rewrite r JOIN pg_depend ON (classid, objid) = ('pg_rewrite'::regclass, r.oid)
        WHERE ev_class = $1 AND refclassid = 'pg_class'::regclass AND refobjid = ANY ($2)";
    let tables: Vec<Oid> = mismatches.iter().map(|mismatch| mismatch.table.id).collect();
    Ok(query_one(read, [Parameter::of(view), Parameter::of(tables)], |_| ())?.is_some())
}

/// The statements that give a relation of this name the grants that it has now.
fn grants_on(relation: Oid) -> Result<Vec<String>> {
    let grants = "
        SELECT format('GRANT %s %s ON %s TO %s %s', privilege_type, columns, $1::regclass,
            coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'), CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END)
        FROM (SELECT relacl, '' FROM pg_class WHERE oid = $1
            UNION ALL SELECT attacl, format('(%I)', attname) FROM pg_attribute WHERE attrelid = $1) lists(acl, columns),
            aclexplode(acl)";
    query_all(grants, [Parameter::of(relation)], |row| row.string())
}
