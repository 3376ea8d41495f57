//! Counting a job's trips without reading the old ones.
//!
//! Users may delete trips too, so a refresh cannot just add its own. The job remembers how many there are
//! below some id, and the journal tells whether any of those has been written since.

use subtraj_core::Result;

use crate::jobs::job::Job;
use crate::jobs::schema::Totals;
use crate::jobs::source::Journal;
use crate::postgres::Parameter;

const TRIPS: &str = "trips";

/// The number of trips below an id.
#[derive(Clone, Copy)]
struct Older {
    id: i64,
    trips: i64,
}

impl Older {
    const NONE: Self = Self { id: i64::MIN, trips: 0 };

    fn stored_in(totals: &Totals) -> Option<Self> {
        let [id, trips] = totals.get(TRIPS)?[..] else { return None };
        Some(Self { id: id as i64, trips: trips as i64 })
    }

    /// An id that a float cannot hold is not stored.
    fn to_totals(self) -> Totals {
        let mut totals = Totals::default();
        if self.id as f64 as i64 == self.id {
            totals.set(TRIPS, [self.id as f64, self.trips as f64]);
        }
        totals
    }
}

pub fn count_trips(job: &mut Job) -> Result<i64> {
    let table = job.describe(TRIPS)?.expect("a refresh has checked the job's relations");
    let journal = Journal::of(job, &table, &[table.column("trip_id")])?;
    let news = journal.as_ref().and_then(|journal| journal.news.as_ref());
    let first_written = news.and_then(|news| news.buckets.first().copied());
    let known = (news.and_then(|news| Older::stored_in(&news.totals)))
        .filter(|older| first_written.is_none_or(|first| first >= older.id))
        .unwrap_or(Older::NONE);

    let id = first_written.unwrap_or(known.id);
    let count = format!(
        "SELECT pg_catalog.count(*) FILTER (WHERE trip_id < $2), pg_catalog.count(*) FROM {} WHERE trip_id >= $1",
        table.name
    );
    let parameters = [Parameter::of(known.id), Parameter::of(id)];
    let counts = job.query_all(&count, parameters, |row| [row.get::<i64>(), row.get()])?;
    let [below, all] = counts[0].map(|count| known.trips + count);
    let older = Older { id, trips: below };
    job.settings.bookmark = journal.map(|journal| journal.bookmark(older.to_totals()));
    Ok(all)
}
