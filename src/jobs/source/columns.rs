//! Choosing and checking the columns of a relation that a job reads. `argument` is what the user calls one.

use subtraj_core::{Error, Result};

use crate::jobs::job::Job;
use crate::jobs::relation::{Column, Relation};
use crate::postgres::{Parameter, identifier, query_one};

/// The column `given`, or else the primary key.
pub fn key<'a>(relation: &'a Relation, argument: &str, given: Option<&str>) -> Result<&'a Column> {
    let primary = "
        SELECT attname FROM pg_index JOIN pg_attribute ON (attrelid, attnum) = (indrelid, indkey[0])
        WHERE indrelid = $1 AND indisprimary AND indnkeyatts = 1";
    let name = match given {
        Some(given) => given.to_owned(),
        None => query_one(primary, [Parameter::of(relation.id)], |row| row.string())?.ok_or_else(
            || {
                Error::invalid(
                    format!("source {} has no primary key of one column", relation.name),
                    format!("Name a column that is unique for each row with {argument} => '...'."),
                )
            },
        )?,
    };
    match relation.find(&name) {
        None => Err(Error::invalid(
            format!("{argument} {} is not a column of {}", identifier(&name), relation.name),
            "Give the name as it is stored, without quotes around it.",
        )),
        Some(column) if column.is_spatial => Err(Error::invalid(
            format!("{argument} {} is a spatial column", column.quoted()),
            "Name a column that is unique for each row, such as a number.",
        )),
        Some(column) => Ok(column),
    }
}

/// The column `given`, or else the only geometry or geography.
pub fn spatial<'a>(
    relation: &'a Relation,
    argument: &str,
    given: Option<&str>,
) -> Result<&'a Column> {
    let all: Vec<&Column> = relation.columns.iter().filter(|column| column.is_spatial).collect();
    let names = all.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ");
    match (given, &all[..]) {
        (_, []) => Err(Error::invalid(
            format!("source {} has no geometry or geography column", relation.name),
            "Build one line for each trip first, with subtraj_create_trip_job.",
        )),
        (Some(given), _) => {
            all.iter().find(|column| column.name == given).copied().ok_or_else(|| {
                Error::invalid(
                    format!(
                        "{argument} {} is not a geometry or geography column of {}",
                        identifier(given),
                        relation.name
                    ),
                    format!("Choose one of: {names}."),
                )
            })
        }
        (None, [only]) => Ok(only),
        (None, _) => Err(Error::invalid(
            format!("source {} has several spatial columns", relation.name),
            format!("Choose one with {argument}: {names}."),
        )),
    }
}

pub fn number<'a>(relation: &'a Relation, argument: &str, name: &str) -> Result<&'a Column> {
    relation.find(name).filter(|column| column.is_number()).ok_or_else(|| {
        Error::invalid(
            format!(
                "{argument} {} is not a column of numbers in {}",
                identifier(name),
                relation.name
            ),
            "Give the name as it is stored, or cast the column in a view.",
        )
    })
}

/// The source's key, or in a trip job its vehicle, for the columns of the results that hold it.
pub fn source_key(job: &Job) -> Result<Option<Column>> {
    let source = job.find_source()?;
    Ok(source
        .zip(job.settings.id_column.as_ref())
        .and_then(|(source, name)| source.find(name).cloned()))
}
