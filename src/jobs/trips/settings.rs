//! Checking the settings of a trip job, and the plan that they make.

use pgrx::PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION;
use pgrx::pg_sys::{FLOAT8OID, INT4OID, INT8OID, NUMERICOID, TIMESTAMPOID, TIMESTAMPTZOID};
use subtraj_core::job::trips::TripJob;
use subtraj_core::{Error, Result};

use super::schema;
use crate::jobs::alter::fixed_type;
use crate::jobs::job::Job;
use crate::jobs::kind::Results;
use crate::jobs::relation::{Column, Relation};
use crate::jobs::schema::Writer;
use crate::jobs::settings::{Setting, Settings};
use crate::jobs::source::{Shape, columns};
use crate::options::{Ground, TRIP_KEYS};
use crate::postgres::{Parameter, WGS84, attempt, literal, query_one};

const DEFAULT_LATENESS: f64 = 86_400.0;
/// What a job takes besides the options of a single call.
const OWN_OPTIONS: [&str; 2] = ["lateness", "time_zone"];

pub const ALTERABLE: [Setting; 7] = [
    Setting::voiding("vehicle_column").stored_as("id_column"),
    Setting::voiding("time_column"),
    Setting::voiding("geom_column"),
    Setting::voiding("lon_column"),
    Setting::voiding("lat_column"),
    Setting::voiding("max_gap"),
    Setting::voiding("max_speed"),
];

pub fn all_options() -> Vec<&'static str> {
    [&TRIP_KEYS[..], &OWN_OPTIONS].concat()
}

pub fn plan(job: &Job) -> Result<TripJob> {
    let (options, srid) = (&job.settings.options, job.settings.srid.unwrap_or(0));
    let times = "SELECT extract(epoch FROM ($1 #>> '{}')::interval)::float8, extract(epoch FROM clock_timestamp())::float8";
    let gap = [Parameter::jsonb(&job.settings.max_gap)];
    let (max_gap, now) =
        query_one(times, gap, |row| (row.optional(), row.get()))?.unwrap_or_default();
    let projection = job.extensions.geometry.projection(srid);
    let ground = Ground { metric: options.metric(false)?, projection: projection.as_deref() };
    let max_speed = job.settings.max_speed.map(f64::from);
    let mut rules = options.trip_rules(max_gap, max_speed, ground, ("a trip job", &OWN_OPTIONS))?;
    rules.skips_bad_fixes = options.skips()?.unwrap_or(true);
    let lateness = options.amount("lateness")?.unwrap_or(DEFAULT_LATENESS);
    Ok(TripJob { rules, has_new_rules: false, srid, lateness, now })
}

fn shown(name: Option<&str>) -> String {
    name.map_or("NULL".into(), literal)
}

pub fn vehicle_column<'a>(source: &'a Relation, settings: &Settings) -> Result<&'a Column> {
    let name = settings.id_column.as_deref();
    name.and_then(|name| source.find(name)).ok_or_else(|| {
        Error::invalid(
            format!("vehicle_column {} is not a column of {}", shown(name), source.name),
            "Give the name as it is stored, without quotes around it.",
        )
    })
}

pub fn time_column<'a>(source: &'a Relation, settings: &Settings) -> Result<&'a Column> {
    let (name, types) = (
        settings.time_column.as_deref(),
        [TIMESTAMPTZOID, TIMESTAMPOID, INT4OID, INT8OID, FLOAT8OID, NUMERICOID],
    );
    name.and_then(|name| source.find(name)).filter(|column| types.contains(&column.base_type)).ok_or_else(|| {
        Error::invalid(
            format!("time_column {} is not a column of times in {}", shown(name), source.name),
            "It must hold timestamptz, timestamp, or Unix seconds. Cast another type in a view.",
        )
    })
}

/// Where a ping has its position.
pub enum Position<'a> {
    Point(&'a Column),
    Numbers { lon: &'a Column, lat: &'a Column },
}

pub fn position<'a>(source: &'a Relation, settings: &Settings) -> Result<Position<'a>> {
    match (settings.geom_column.as_deref(), &settings.lon_column, &settings.lat_column) {
        (None, Some(lon), Some(lat)) => Ok(Position::Numbers {
            lon: columns::number(source, "lon_column", lon)?,
            lat: columns::number(source, "lat_column", lat)?,
        }),
        (geom, None, None) if source.columns.iter().any(|column| column.is_spatial) => {
            columns::spatial(source, "geom_column", geom).map(Position::Point)
        }
        _ => Err(Error::invalid(
            format!("the position of a ping in {} must be named in one way", source.name),
            "Give geom_column, or both lon_column and lat_column.",
        )),
    }
}

pub fn resolve(job: &mut Job) -> Result<()> {
    let source = job.source()?;
    let vehicle = vehicle_column(&source, &job.settings)?;
    time_column(&source, &job.settings)?;
    let position = position(&source, &job.settings)?;
    require_order(job, &source, vehicle)?;
    let srid = match position {
        Position::Numbers { .. } if job.settings.options.flag("geodesic")? == Some(false) => 0,
        Position::Numbers { .. } => WGS84,
        Position::Point(point) => srid_of_points(job, &source, point)?,
    };
    job.settings.srid = Some(srid);
    if !job.settings.options.has("geodesic") && job.extensions.geometry.is_lon_lat(srid) {
        job.settings.options.set("geodesic", true);
    }
    plan(job)?;
    if let Position::Point(point) = position {
        job.settings.geom_column = Some(point.name.clone());
        point.reader(job)?;
    }
    Ok(())
}

fn require_order(job: &Job, source: &Relation, vehicle: &Column) -> Result<()> {
    match attempt(|| {
        job.execute(&format!("SELECT FROM {} ORDER BY {} LIMIT 0", source.name, vehicle.quoted()))
    }) {
        Ok(()) => Ok(()),
        Err(failure) if failure.code() == ERRCODE_UNDEFINED_FUNCTION => Err(Error::invalid(
            format!("vehicle_column {} cannot be sorted: {}", vehicle.quoted(), failure.message()),
            "Cast it to text in a view.",
        )),
        Err(failure) => failure.raise(),
    }
}

fn srid_of_points(job: &Job, source: &Relation, point: &Column) -> Result<i32> {
    let (shape, subject) =
        (Shape::of(job, source, point)?, format!("column {} of {}", point.quoted(), source.name));
    if let Some(other) = shape.other_than(&["POINT"]) {
        return Err(Error::invalid(
            format!("{subject} holds a {other}, not points"),
            "Lines need no trip job: give them to subtraj_create_route_job.",
        ));
    }
    let implied = if point.is_geography() { Some(WGS84) } else { point.modifier().map(|_| 0) };
    shape.srid.or(job.settings.srid).or(implied).ok_or_else(|| {
        Error::invalid(
            format!("{subject} has no SRID yet"),
            "Load some pings first, or give the column a type such as geometry(Point, 4326).",
        )
    })
}

pub fn alter(job: &Job, old: &Settings) -> Result<Results> {
    if old.is_on("geodesic") != job.settings.is_on("geodesic") {
        let have = if old.is_on("geodesic") {
            "geography, not geometry"
        } else {
            "geometry, not geography"
        };
        return Err(fixed_type(job, have));
    }
    if !reads_other_times(job, old)? {
        return Ok(Results::StayTrue);
    }
    // Without its tail, a rebuild keeps nothing of a vehicle.
    Writer::new(job, schema::tails())?.clear().map(|()| Results::AreVoid)
}

/// Whether the pings now have other vehicles or times than the trips were cut by. A column that is gone is
/// taken to be renamed.
fn reads_other_times(job: &Job, old: &Settings) -> Result<bool> {
    let (source, new) = (job.source()?, &job.settings);
    let is_replaced = |old: &Option<String>, new| {
        old != new && old.as_ref().is_some_and(|old| source.find(old).is_some())
    };
    Ok(is_replaced(&old.id_column, &new.id_column)
        || is_replaced(&old.time_column, &new.time_column)
        || (time_column(&source, new)?.base_type == TIMESTAMPOID && old.zone()? != new.zone()?))
}
