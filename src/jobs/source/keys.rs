//! Refusing keys that do not tell the rows of a relation apart.

use pgrx::PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION;
use subtraj_core::{Error, Result};

use crate::jobs::job::Job;
use crate::jobs::relation::{Column, Relation};
use crate::postgres::{Parameter, attempt, query_one};

/// `argument` is what the user calls the column.
pub fn check_keys(job: &Job, relation: &Relation, key: &Column, argument: &str) -> Result<()> {
    if is_enforced(relation, key)? {
        return Ok(());
    }
    let (table, name) = (&relation.name, key.quoted());
    let faulty = format!(
        "SELECT CASE WHEN pg_catalog.num_nulls({name}) = 1 THEN 'is NULL in a row'
            ELSE pg_catalog.format('is not unique: %L is in %s rows', {name}, count(*)) END
        FROM {table} GROUP BY {name} HAVING count(*) > 1 OR pg_catalog.num_nulls({name}) = 1 ORDER BY {name} LIMIT 1"
    );
    let fault = match attempt(|| job.query_one(&faulty, |row| row.string())) {
        Ok(None) => return Ok(()),
        Ok(Some(fault)) => fault,
        Err(failure) if failure.code() == ERRCODE_UNDEFINED_FUNCTION => {
            format!("cannot be a key: {}", failure.message())
        }
        Err(failure) => failure.raise(),
    };
    Err(Error::invalid(
        format!("{argument} {name} of {table} {fault}"),
        "Each row needs a key of its own.",
    ))
}

/// An index of a table says nothing of the tables that inherit from it.
fn is_enforced(relation: &Relation, key: &Column) -> Result<bool> {
    let unique = "
        SELECT FROM pg_index JOIN pg_attribute ON (attrelid, attnum) = (indrelid, indkey[0])
        JOIN pg_class c ON c.oid = indrelid
        WHERE indrelid = $1 AND attname = $2 AND indisunique AND indisvalid AND indpred IS NULL
            AND indnkeyatts = 1 AND attnotnull AND (relkind = 'p' OR NOT relhassubclass)";
    Ok(query_one(unique, [Parameter::of(relation.id), Parameter::text(&key.name)], |_| ())?
        .is_some())
}
