//! The settings of a drive job, and the columns that they name.

use subtraj_core::drives::{DEFAULT_SECTION_LENGTH, validate_length};
use subtraj_core::job::drives;
use subtraj_core::{Error, Metric, Result};

use crate::jobs::job::Job;
use crate::jobs::relation::{Column, Relation};
use crate::jobs::settings::{JOB_OPTIONS, Setting};
use crate::jobs::source::{Shape, check_keys, columns, resolve_lines};
use crate::options::{DRIVE_KEYS, Ground, SPACE_KEYS};
use crate::postgres::{self, identifier};

/// Stored drives stay as they are when the routes change, whether in their table or for another.
pub const ALTERABLE: [Setting; 7] = [
    Setting::harmless("id_column"),
    Setting::harmless("geom_column"),
    Setting::harmless("routes"),
    Setting::harmless("route_id_column"),
    Setting::harmless("route_geom_column"),
    Setting::voiding("tolerance"),
    Setting::voiding("section_length"),
];

/// What a job takes besides the options of a single call, and those of every job.
const OWN_OPTIONS: [&str; 2] = ["vehicle_column", "name_column"];

pub fn all_options() -> Vec<&'static str> {
    [&SPACE_KEYS[..], &DRIVE_KEYS, &OWN_OPTIONS, &JOB_OPTIONS].concat()
}

/// The relation of a job's routes, with the columns that are read.
pub struct Routes {
    pub relation: Relation,
    pub key: Column,
    pub geom: Column,
    pub name: Option<Column>,
}

impl Routes {
    /// Its columns stay as they are from now on.
    pub fn of(job: &Job) -> Result<Self> {
        let settings = &job.settings;
        settings.routes_link.into_iter().for_each(postgres::hold);
        let relation = settings.routes_link.map_or(Ok(None), Relation::describe)?;
        let relation =
            relation.unwrap_or_else(|| job.fail_for_loss("routes", &settings.routes_name));
        Ok(Self {
            geom: columns::spatial(
                &relation,
                "route_geom_column",
                settings.route_geom_column.as_deref(),
            )?
            .clone(),
            key: columns::key(&relation, "route_id_column", settings.route_id_column.as_deref())?
                .clone(),
            name: copied_column(job, &relation, "name_column", "name")?,
            relation,
        })
    }

    /// The same, if its keys tell the routes apart.
    pub fn checked(job: &Job) -> Result<Self> {
        let routes = Self::of(job)?;
        check_keys(job, &routes.relation, &routes.key, "route_id_column").map(|()| routes)
    }

    pub fn shape(&self, job: &Job) -> Result<Shape> {
        Shape::of(job, &self.relation, &self.geom)
    }
}

/// The source's column of vehicles, if it has one.
pub fn vehicle_column(job: &Job) -> Result<Option<Column>> {
    copied_column(job, &job.source()?, "vehicle_column", "vehicle")
}

/// The column that `option` names, or else the `usual` one if that exists.
fn copied_column(
    job: &Job,
    relation: &Relation,
    option: &str,
    usual: &str,
) -> Result<Option<Column>> {
    let find = |name: &str| relation.find(name).filter(|column| !column.is_spatial).cloned();
    let Some(name) = job.settings.options.get::<String>(option, "the name of a column")? else {
        return Ok(find(usual));
    };
    find(&name).map(Some).ok_or_else(|| {
        Error::invalid(
            format!(
                "option \"{option}\" names {}, which is no plain column of {}",
                identifier(&name),
                relation.name
            ),
            "Give the name as it is stored, without quotes around it.",
        )
    })
}

pub fn resolve(job: &mut Job) -> Result<()> {
    resolve_lines(job)?;
    vehicle_column(job)?;
    let routes = Routes::checked(job)?;
    let (shape, name) = (routes.shape(job)?, &routes.relation.name);
    if let Some(other) = shape.other_than(&["LINESTRING", "MULTILINESTRING"]) {
        return Err(Error::invalid(
            format!(
                "column {} of {name} holds a {other}, but a route is a line",
                routes.geom.quoted()
            ),
            "Join each route's points in their order with ST_MakeLine.",
        ));
    }
    // The SRID may be that of one bad row, which a job that skips those must be able to live with.
    let is_strict = job.settings.options.skips()? != Some(true);
    if let Some((own, other)) = job.settings.srid.zip(shape.srid)
        && own != other
        && is_strict
    {
        return Err(Error::invalid(
            format!(
                "operation on mixed SRID geometries: the routes {name} have SRID {other}, but the trips have {own}"
            ),
            "Bring the routes to the SRID of the trips with ST_Transform, in their table or in a view.",
        ));
    }
    let settings = &mut job.settings;
    settings.srid = settings.srid.or(shape.srid);
    (settings.route_id_column, settings.route_geom_column) =
        (Some(routes.key.name), Some(routes.geom.name));
    plan(job, job.settings.srid.unwrap_or(0)).map(drop)
}

/// Refuses what a single call would refuse.
pub fn plan(job: &Job, srid: i32) -> Result<drives::Job> {
    let (settings, geometry) = (&job.settings, job.extensions.geometry);
    // The error of a fix in degrees means nothing, so lon/lat is measured in metres unasked.
    let geodesic = settings.options.flag("geodesic")?.unwrap_or_else(|| geometry.is_lon_lat(srid));
    let projection = (!geodesic).then(|| geometry.projection(srid)).flatten();
    let ground =
        Ground { metric: Metric { geodesic, ..Metric::PLANE }, projection: projection.as_deref() };
    let own_options = [&OWN_OPTIONS[..], &JOB_OPTIONS].concat();
    let rules =
        settings.options.drive_rules(settings.tolerance.map(f64::from), &ground, &own_options)?;
    let section_length =
        ground.length(settings.section_length.map(f64::from), DEFAULT_SECTION_LENGTH);
    validate_length(section_length, "section_length")?;
    Ok(drives::Job {
        rules,
        section_length,
        srid,
        skips_bad_rows: settings.options.skips()?.unwrap_or(false),
    })
}
