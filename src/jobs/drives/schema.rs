//! The relations of a drive job.

use subtraj_core::job::drives::{DeviationRow, DriveRow, SectionRow, TimingRow};
use subtraj_core::{Result, Span};

use super::settings::{Routes, vehicle_column};
use crate::jobs::job::Job;
use crate::jobs::relation::Column;
use crate::jobs::schema::{Definition, Table, Time};
use crate::jobs::show::Layer;
use crate::jobs::source::columns::source_key;
use crate::jobs::source::seen;
use crate::postgres::from_server;

/// A tile shows a section's median over this many of its latest timings, so that a year costs no more than a day.
const TIMINGS_IN_TILES: usize = 100;

pub fn relations() -> Vec<Definition> {
    vec![
        seen::seen().into(),
        drives().into(),
        deviations().into(),
        sections().into(),
        timings().into(),
        seen::rejects().into(),
        Definition::view(
            "headways",
            "The timings of a subtraj job, each with the time since the last.",
            headways,
        ),
    ]
}

pub const LAYERS: [Layer; 2] = [
    Layer {
        name: "sections",
        reads: &["sections", "timings"],
        features: |job| {
            let [sections, timings] =
                ["sections", "timings"].map(|suffix| job.entry.name_of(suffix));
            format!(
                "SELECT geom, section_id, route_id::text, route_name, section, length, (
                    SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds) FROM (
                        SELECT seconds FROM {timings} t WHERE t.section_id = s.section_id
                        ORDER BY start_time DESC LIMIT {TIMINGS_IN_TILES}) latest) AS median_seconds
                FROM {sections} s WHERE is_current"
            )
        },
        properties: &[
            "section_id",
            "route_id",
            "route_name",
            "section",
            "length",
            "median_seconds",
        ],
        order: "section_id",
    },
    Layer {
        name: "deviations",
        reads: &["deviations"],
        features: |job| {
            format!(
                "SELECT geom, deviation_id, drive_id, route_id::text, vehicle::text, start_time, fixes, distance FROM {}",
                job.entry.name_of("deviations")
            )
        },
        properties: &[
            "deviation_id",
            "drive_id",
            "route_id",
            "vehicle",
            "start_time",
            "fixes",
            "distance",
        ],
        order: "deviation_id",
    },
];

pub fn drives() -> Table<DriveRow> {
    Table::<DriveRow>::new("drives", "The runs of trips along the routes of a subtraj job.")
        .identity("drive_id", |_| 0)
        .copied("route_id", route_key, |row| row.route.clone())
        .column("route_name", |row| row.route_name.as_deref().map(from_server))
        .copied("trajectory_id", source_key, |row| row.trip.clone())
        .copied("vehicle", vehicle_column, |row| row.vehicle.clone())
        .column("start_time", |row| start(row.drive.times))
        .column("end_time", |row| end(row.drive.times))
        .column("seconds", |row| row.drive.times.map(seconds))
        .column("length", |row| row.drive.length)
        .column("share", |row| row.drive.share)
        .column("start_position", |row| row.drive.span.start)
        .column("end_position", |row| row.drive.span.end)
        .column("route_start_fraction", |row| row.drive.route_fractions.start)
        .column("route_end_fraction", |row| row.drive.route_fractions.end)
        .index("(trajectory_id)")
        .index("(start_time)")
}

pub fn deviations() -> Table<DeviationRow> {
    Table::<DeviationRow>::new("deviations", "Where the drives of a subtraj job left their routes.")
        .identity("deviation_id", |_| 0)
        .column("drive_id", |row| row.drive_id)
        .copied("route_id", route_key, |row| row.route.clone())
        .copied("vehicle", vehicle_column, |row| row.vehicle.clone())
        .column("start_time", |row| start(row.deviation.times))
        .column("end_time", |row| end(row.deviation.times))
        .column("fixes", |row| row.deviation.fixes as i32)
        .column("distance", |row| row.deviation.distance)
        .spatial("geom", line_type, |row| row.deviation.ewkb.clone())
        .index("(drive_id)")
        .index("(start_time)")
        .index("USING gist (geom)")
}

/// A row of the sections, to add or to change.
#[derive(Default)]
pub struct Section {
    pub id: i64,
    pub is_current: bool,
    pub row: SectionRow,
}

pub fn sections() -> Table<Section> {
    Table::<Section>::new(
        "sections",
        "The pieces of equal length into which a subtraj job cuts its routes.",
    )
    .identity("section_id", |section| section.id)
    .copied("route_id", route_key, |section| section.row.route.clone())
    .column("route_name", |section| section.row.route_name.as_deref().map(from_server))
    .column("section", |section| section.row.section as i32 + 1)
    .column("length", |section| section.row.length)
    .column("is_current", |section| section.is_current)
    .spatial("geom", line_type, |section| section.row.ewkb.clone())
    .index("USING gist (geom)")
}

pub fn timings() -> Table<TimingRow> {
    Table::<TimingRow>::new(
        "timings",
        "The time that each drive of a subtraj job took for each section.",
    )
    .column("drive_id", |row| row.drive_id)
    .column("section_id", |row| row.section_id)
    .column("start_time", |row| Time(row.times.start))
    .column("seconds", |row| seconds(row.times))
    .primary_key("drive_id, section_id")
    .index("(start_time)")
    .index("(section_id, start_time, drive_id)")
}

/// Each row looks up the one before it. A window function would keep a filter by date from reaching the index.
fn headways(job: &Job) -> Result<String> {
    let [timings, sections] = ["timings", "sections"].map(|suffix| job.entry.name_of(suffix));
    Ok(format!(
        "SELECT t.drive_id, t.section_id, t.start_time, t.seconds, s.route_id, s.route_name, s.section,
            date_part('epoch', t.start_time - (
                SELECT start_time FROM {timings} earlier
                WHERE earlier.section_id = t.section_id AND (earlier.start_time, earlier.drive_id) < (t.start_time, t.drive_id)
                ORDER BY earlier.start_time DESC LIMIT 1)) AS headway_seconds
        FROM {timings} t JOIN {sections} s ON s.section_id = t.section_id"
    ))
}

fn route_key(job: &Job) -> Result<Option<Column>> {
    Routes::of(job).map(|routes| Some(routes.key))
}

fn line_type(job: &Job) -> Result<String> {
    Ok(format!(
        "{}.geometry(LineString, {})",
        job.extensions.postgis,
        job.settings.srid.unwrap_or(0)
    ))
}

fn start(times: Option<Span>) -> Option<Time> {
    times.map(|times| Time(times.start))
}

fn end(times: Option<Span>) -> Option<Time> {
    times.map(|times| Time(times.end))
}

/// To the microsecond, as the times are.
fn seconds(times: Span) -> f64 {
    (times.length() * 1e6).round() / 1e6
}
