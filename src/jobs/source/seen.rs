//! The two tables in which a job keeps track of the rows of a source of lines.

use subtraj_core::Result;
use subtraj_core::job::{Key, Seen, Version};

use super::columns::source_key;
use crate::jobs::schema::{Table, Writer};

pub const SEEN: &str = "_seen";

pub fn seen() -> Table<Seen> {
    Table::<Seen>::new(
        SEEN,
        "Private to subtraj: the version of each trip that the results are for.",
    )
    .copied("id", source_key, |row| row.key.clone())
    .column("digest", |row| row.version.digest)
    .primary_key("id")
    .since(2)
    .column("weight", |row| row.version.weight)
    .constrained("DEFAULT 1")
    .column("stamp", |row| row.version.stamp)
    .column("travel", |row| row.travel.map(|[travel, _]| travel))
    .column("explained", |row| row.travel.map(|[_, explained]| explained))
    .since(3)
    .column("ended", |row| row.end)
    .column("is_outside", |row| row.is_outside)
    .constrained("NOT NULL DEFAULT false")
    .index("(is_outside, ended)")
    .sum("(NOT is_outside)::integer")
    .sum("travel")
    .sum("explained")
}

impl Writer<'_, Seen> {
    /// Gives rows that were written again with the same trajectory their new stamps.
    pub fn restamp(&self, rows: &[(Key, Option<i64>)]) -> Result<u64> {
        let restamped = |(key, stamp): &(Key, Option<i64>)| Seen {
            key: key.clone(),
            version: Version { stamp: *stamp, ..Version::default() },
            ..Seen::default()
        };
        self.update("id", &["stamp"], rows.iter().map(restamped))
    }

    pub fn date(&self, rows: &[(Key, Option<f64>)]) -> Result<u64> {
        let dated = |(key, end): &(Key, Option<f64>)| Seen {
            key: key.clone(),
            end: *end,
            ..Seen::default()
        };
        self.update("id", &["ended"], rows.iter().map(dated))
    }
}

pub struct Reject {
    key: Key,
    reason: String,
}

impl Writer<'_, Reject> {
    pub fn list(&self, rows: &[(Key, String)]) -> Result<u64> {
        self.insert(rows.iter().cloned().map(|(key, reason)| Reject { key, reason }))
    }
}

pub fn rejects() -> Table<Reject> {
    Table::<Reject>::new("rejects", "The rows of its source that a subtraj job has skipped.")
        .since(2)
        .optional()
        .copied("trajectory_id", source_key, |row| row.key.clone())
        .column("reason", |row| row.reason.clone())
        .primary_key("trajectory_id")
}
