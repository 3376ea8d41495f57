//! The two tables in which a job keeps track of the rows of a source of lines.

use subtraj_core::job::{Key, Seen};

use super::columns::source_key;
use crate::jobs::schema::Table;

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
}

pub struct Reject {
    pub key: Key,
    pub reason: String,
}

pub fn rejects() -> Table<Reject> {
    Table::<Reject>::new("rejects", "The rows of its source that a subtraj job has skipped.")
        .since(2)
        .optional()
        .copied("trajectory_id", source_key, |row| row.key.clone())
        .column("reason", |row| row.reason.clone())
        .primary_key("trajectory_id")
}
