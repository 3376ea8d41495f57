//! What a trip job of release 0.2.0 needs besides its new columns and indexes.

use pgrx::pg_sys::TIMESTAMPOID;
use subtraj_core::job::trips::Shape;
use subtraj_core::{Result, Trajectory, jitter};

use super::schema::{self, ShapeRow};
use super::settings;
use crate::jobs::job::Job;
use crate::jobs::schema::{Format, Writer};
use crate::postgres::{Parameter, execute, query_all, warn, workers};

/// The format that reads each vehicle from its own horizon.
pub const FORMAT_WITHOUT_LEDGER: Format = 3;

/// The trips whose `travel` is written in one statement.
const TRIPS_AT_ONCE: usize = 4000;

/// The zones that 0.2.0 took for abbreviations, without their summer time, and what it read them as.
const ABBREVIATIONS: [(&str, &str); 4] =
    [("WET", "UTC"), ("CET", "Etc/GMT-1"), ("MET", "Etc/GMT-1"), ("EET", "Etc/GMT-2")];

pub fn to_format_3(job: &mut Job) -> Result<()> {
    job.settings.ledger = None;
    keep_fixed_offset(job)?;
    drop_old_index(job)?;
    if job.lacks("trips.travel") { Ok(()) } else { fill_travel(job) }
}

/// Read in the true zone, the pings would no longer fit the stored trips. Cutting those anew would lose the
/// ones whose pings are purged, so that is the user's choice.
fn keep_fixed_offset(job: &mut Job) -> Result<()> {
    let zone =
        job.settings.options.get::<String>("time_zone", "the name of a zone")?.unwrap_or_default();
    let offset = ABBREVIATIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(&zone));
    let (Some(&(_, offset)), Some(source)) = (offset, job.find_source()?) else { return Ok(()) };
    if settings::time_column(&source, &job.settings)
        .is_ok_and(|time| time.base_type == TIMESTAMPOID)
    {
        job.settings.options.set("time_zone", offset);
        let name = job.entry.full_name();
        warn(
            &format!(
                "job {name} has read its times in {zone} without summer time, and goes on so, as {offset}"
            ),
            &format!(
                "To discard its trips and cut them anew in the true zone: {}",
                job.pointing("time_zone", &zone)
            ),
        );
    }
    Ok(())
}

fn drop_old_index(job: &Job) -> Result<()> {
    let old = "
        SELECT indexrelid::regclass FROM pg_index JOIN pg_class c ON c.oid = indexrelid
        WHERE indrelid = $1 AND relname LIKE '%coalesce\\_idx' AND indnatts = 1
            AND pg_get_indexdef(indexrelid, 1, true) LIKE 'COALESCE(\"time\", ''infinity''%'";
    let names = query_all(old, [Parameter::of(job.own("rejects"))], |row| row.string())?;
    names.iter().try_for_each(|name| execute(&format!("DROP INDEX {name}"), []))
}

/// From the stored lines, since the pings may be gone.
fn fill_travel(job: &Job) -> Result<()> {
    let (rules, control) = (settings::plan(job)?.rules, workers::control());
    let trips = Writer::new(job, schema::trips())?;
    let next = format!(
        "SELECT trip_id, length, geom::bytea FROM {} WHERE trip_id > $1 ORDER BY trip_id LIMIT {TRIPS_AT_ONCE}",
        trips.name
    );
    let mut last_id = i64::MIN;
    loop {
        let mut rows = Vec::new();
        job.query(&next, [Parameter::of(last_id)], |mut row| {
            let (id, length) = (row.get(), row.get::<f64>());
            let line = Trajectory::from_ewkb(&row.get::<Vec<u8>>())?;
            let travel = length - jitter(line.vertices(), &rules, &control.scoped())?;
            rows.push(ShapeRow {
                id,
                vehicle: Vec::new(),
                shape: Shape { travel, ..Shape::default() },
            });
            Ok(())
        })?;
        let Some(last) = rows.last() else { return Ok(()) };
        last_id = last.id;
        trips.update("trip_id", &["travel"], rows)?;
    }
}
