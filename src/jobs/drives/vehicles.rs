//! Keeping the copied `vehicle` true. A corrected vehicle is no changed trip, so its drives stay.

use subtraj_core::Result;
use subtraj_core::job::Key;

use super::settings::vehicle_column;
use crate::jobs::job::Job;
use crate::jobs::source::{Lines, columns};
use crate::postgres::Parameter;

/// Gives all drives and deviations the present vehicles of their trips.
pub fn copy_all(job: &Job) -> Result<()> {
    copy_where(job, "true", None)
}

/// The same for the trips with these keys.
pub fn copy(job: &Job, lines: &Lines, keys: &[Key]) -> Result<()> {
    let (condition, list) = lines.among(Some(keys), "$1");
    copy_where(job, &condition, list)
}

fn copy_where(job: &Job, condition: &str, list: Option<Parameter>) -> Result<()> {
    let (Some(vehicle), source) = (vehicle_column(job)?, job.source()?) else { return Ok(()) };
    let key = columns::key(&source, "id_column", job.settings.id_column.as_deref())?;
    let [drives, deviations] = ["drives", "deviations"].map(|suffix| job.entry.name_of(suffix));
    // An UPDATE that joined the source itself would fetch whole trips from its shards.
    let statement = format!(
        "WITH present AS MATERIALIZED (SELECT trip.{} AS id, trip.{} AS vehicle FROM {} trip WHERE {condition}),
        changed AS (
            UPDATE {drives} stored SET vehicle = present.vehicle FROM present
            WHERE stored.trajectory_id {} present.id AND NOT coalesce(
                stored.vehicle::pg_catalog.text OPERATOR(pg_catalog.=) present.vehicle::pg_catalog.text,
                stored.vehicle IS NULL AND present.vehicle IS NULL)
            RETURNING stored.drive_id, stored.vehicle)
        UPDATE {deviations} stored SET vehicle = changed.vehicle FROM changed
        WHERE stored.drive_id OPERATOR(pg_catalog.=) changed.drive_id",
        key.quoted(),
        vehicle.quoted(),
        source.name,
        key.equality()?
    );
    job.query(&statement, list, |_| Ok(())).map(drop)
}
