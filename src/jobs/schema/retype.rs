//! Following the type of a user's column, such as a key that has been widened.
//!
//! A cast to the old type could cut a key short without a word, so no row is written until the types agree.

use pgrx::PgSqlErrorCode::{
    ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST, ERRCODE_FEATURE_NOT_SUPPORTED,
    ERRCODE_LOCK_NOT_AVAILABLE, ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, ERRCODE_QUERY_CANCELED,
    ERRCODE_T_R_DEADLOCK_DETECTED,
};
use pgrx::pg_sys::Oid;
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
    /// The type that it must get, as a cast and as a table write it.
    type_name: String,
    declared_type: String,
}

pub fn follow_types(job: &mut Job) -> Result<()> {
    let relations = job.kind.all_relations();
    let mismatches = mismatches(job, &relations)?;
    let Some(first) = mismatches.first() else { return Ok(()) };
    let (name, old) = (identifier(&job.entry.name), &first.column.declared_type);
    let change = format!(
        "{} of job {name} from the type {old} to {}",
        first.column.quoted(),
        first.declared_type
    );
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
            let (type_name, declared_type) = match original(job)? {
                Some(original) => (original.type_name, original.declared_type),
                None => ("text".into(), "text COLLATE \"default\"".into()),
            };
            let column = table.column(column.name).clone();
            if column.declared_type != declared_type {
                found.push(Mismatch { table, column, type_name, declared_type });
            }
        }
    }
    Ok(found)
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
    for Mismatch { table, column, type_name, declared_type } in mismatches {
        let (table, name) = (&table.name, column.quoted());
        let changed = format!("{name}::text::{type_name}");
        let spoilt = format!(
            "SELECT {name} FROM {table} WHERE {changed}::text <> {name}::text COLLATE \"C\" LIMIT 1"
        );
        if let Some(value) = query_one(&spoilt, [], |row| row.string())? {
            return Err(Error::invalid(format!("the stored value {value} does not fit"), ""));
        }
        execute(
            &format!("ALTER TABLE {table} ALTER {name} TYPE {declared_type} USING {changed}"),
            [],
        )?;
    }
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
