//! The option `window`, and the statements that find the rows at its edge.

use pgrx::PgSqlErrorCode::ERRCODE_QUERY_CANCELED;
use serde::Deserialize;
use subtraj_core::job::{Remembered, Seen, Version};
use subtraj_core::{Error, Result};

use crate::jobs::job::Job;
use crate::jobs::source::seen::SEEN;
use crate::jobs::source::{Shape, columns};
use crate::options::Options;
use crate::postgres::{Parameter, Row, attempt, query_one};

const EXPECTED: &str = r#"a number of seconds, or an interval such as "28 days""#;

#[derive(Deserialize)]
#[serde(untagged)]
enum Length {
    Seconds(f64),
    Interval(String),
}

/// The length of the window, if there is one. A month counts as 30 days.
pub fn seconds(options: &Options) -> Result<Option<f64>> {
    let refuse = |cause: String| {
        Error::invalid(format!("option \"window\" {cause}"), format!("Give {EXPECTED}."))
    };
    let seconds = match options.get("window", EXPECTED)? {
        None => return Ok(None),
        Some(Length::Seconds(seconds)) => seconds,
        Some(Length::Interval(text)) => {
            let read = "SELECT date_part('epoch', $1::interval)";
            match attempt(|| query_one(read, [Parameter::text(&text)], |row| row.get())) {
                Ok(seconds) => seconds.unwrap_or_default(),
                Err(failure) if failure.code() == ERRCODE_QUERY_CANCELED => failure.raise(),
                Err(failure) => {
                    return Err(refuse(format!("is no interval: {}", failure.message())));
                }
            }
        }
    };
    match seconds > 0.0 && seconds.is_finite() {
        true => Ok(Some(seconds)),
        false => Err(refuse(format!("must be positive and finite, not {seconds} seconds"))),
    }
}

/// Refuses a window on a source that is known to have no times.
pub fn require_times(job: &Job) -> Result<()> {
    if !job.settings.options.has("window") {
        return Ok(());
    }
    let source = job.source()?;
    let geom = columns::spatial(&source, "geom_column", job.settings.geom_column.as_deref())?;
    match Shape::of(job, &source, geom)?.dimensions {
        Some(dimensions) if !dimensions.contains('M') => Err(Error::invalid(
            format!("option \"window\" needs times, but column {} has no M", geom.quoted()),
            "Give each vertex its time as M, in Unix seconds, as a trip job does.",
        )),
        _ => Ok(()),
    }
}

/// See [`Table::newest_end`](subtraj_core::job::Table::newest_end).
pub fn newest_end(job: &Job, now: f64) -> Result<Option<f64>> {
    // The index has the rows inside and those outside apart.
    let query = format!(
        "SELECT max((SELECT max(ended) FROM {} WHERE is_outside = side AND ended <= $1))
        FROM (VALUES (false), (true)) sides(side)",
        job.entry.name_of(SEEN)
    );
    Ok(job.query_all(&query, [Parameter::of(now)], |row| row.optional())?.pop().flatten())
}

/// See [`Table::remembered`](subtraj_core::job::Table::remembered).
pub fn remembered(
    job: &Job,
    which: Remembered,
    found: &mut dyn FnMut(Seen) -> Result<()>,
) -> Result<()> {
    let (condition, time) = match which {
        Remembered::Inside => ("NOT is_outside", None),
        Remembered::Undated => ("NOT is_outside AND ended IS NULL", None),
        Remembered::InsideBefore(time) => ("NOT is_outside AND ended < $1", Some(time)),
        Remembered::OutsideFrom(time) => ("is_outside AND ended >= $1", Some(time)),
    };
    // Without the OFFSET, the order would tempt the planner to walk through all keys.
    let query = format!(
        "SELECT * FROM (SELECT id, digest, weight, stamp, ended, is_outside FROM {} WHERE {condition} OFFSET 0) seen
        ORDER BY id",
        job.entry.name_of(SEEN)
    );
    let read = |mut row: Row| {
        found(Seen {
            key: row.text().unwrap_or_default(),
            version: Version { digest: row.get(), weight: row.optional(), stamp: row.optional() },
            travel: None,
            end: row.optional(),
            is_outside: row.get(),
        })
    };
    job.query(&query, time.map(Parameter::of), read).map(drop)
}
