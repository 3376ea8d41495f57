//! The relations of a trip job.

use subtraj_core::job::Key;
use subtraj_core::job::trips::{Reject, Shape, StoredTail};

use crate::jobs::job::Job;
use crate::jobs::schema::{Definition, Table, Time};
use crate::jobs::source::columns::source_key;
use crate::jobs::source::journal;
use crate::postgres::WGS84;

pub fn relations() -> Vec<Definition> {
    vec![tails().into(), trips().into(), stops().into(), rejects().into(), journal::table().into()]
}

/// A trip or a stop.
pub struct ShapeRow {
    pub id: i64,
    pub vehicle: Key,
    pub shape: Shape,
}

pub fn trips() -> Table<ShapeRow> {
    Table::<ShapeRow>::new("trips", "The trips of a subtraj trip job.")
        .since(2)
        .identity("trip_id", |row| row.id)
        .copied("vehicle", source_key, |row| row.vehicle.clone())
        .column("start_time", |row| Time(row.shape.times[0]))
        .column("end_time", |row| Time(row.shape.times[1]))
        .column("length", |row| row.shape.length)
        .spatial("geom", |job| Ok(spatial_type(job, "LineStringM")), |row| row.shape.ewkb.clone())
        .index("(vehicle, start_time)")
        .index("USING gist (geom)")
        .since(3)
        .column("travel", |row| Some(row.shape.travel))
        .index("(start_time)")
}

pub fn stops() -> Table<ShapeRow> {
    Table::<ShapeRow>::new("stops", "The stops of a subtraj trip job.")
        .since(2)
        .identity("stop_id", |row| row.id)
        .copied("vehicle", source_key, |row| row.vehicle.clone())
        .column("start_time", |row| Time(row.shape.times[0]))
        .column("end_time", |row| Time(row.shape.times[1]))
        .column("fixes", |row| row.shape.fixes as i64)
        .spatial("geom", |job| Ok(spatial_type(job, "Point")), |row| row.shape.ewkb.clone())
        .index("(vehicle, start_time)")
        .index("USING gist (geom)")
        .since(3)
        .index("(start_time)")
}

pub fn rejects() -> Table<Reject> {
    Table::<Reject>::new("rejects", "The pings that a subtraj trip job has skipped.")
        .since(2)
        .copied("vehicle", source_key, |row| row.vehicle.clone())
        .column("time", |row| row.time.map(Time))
        .column("reason", |row| row.reason.clone())
        .since(3)
        .index("(vehicle, time)")
        .index("(time)")
}

pub fn tails() -> Table<StoredTail> {
    Table::<StoredTail>::new("_seen", "Private to subtraj: the latest pings of each vehicle.")
        .since(2)
        .copied("id", source_key, |row| row.vehicle.clone())
        .column("horizon", |row| row.read_from)
        .column("final_until", |row| row.final_until)
        .column("tail", |row| row.bytes.clone())
        .primary_key("id")
        .altered("ALTER tail SET STORAGE EXTERNAL")
}

fn spatial_type(job: &Job, shape: &str) -> String {
    let (postgis, srid) = (&job.extensions.postgis, job.settings.srid.unwrap_or(0));
    match (job.settings.is_on("geodesic"), srid) {
        (true, 0) => format!("{postgis}.geography({shape}, {WGS84})"),
        (true, _) => format!("{postgis}.geography({shape}, {srid})"),
        (false, _) => format!("{postgis}.geometry({shape}, {srid})"),
    }
}
