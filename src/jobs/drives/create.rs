//! `subtraj_create_drive_job`.

use pgrx::pg_sys::Oid;
use subtraj_core::Result;

use super::Drives;
use crate::jobs::catalog::Caller;
use crate::jobs::create::{Given, create, lasting};
use crate::jobs::settings::{Number, Settings};
use crate::postgres::{Argument, Call, Value, signature, sql_function};

sql_function!(subtraj_create_drive_job => create_drives);

signature!(Arguments<'a> {
    job: Option<String>,
    source: Option<Oid>,
    routes: Option<Oid>,
    tolerance: Option<f64>,
    section_length: Option<f64>,
    id_column: Option<String>,
    geom_column: Option<String>,
    route_id_column: Option<String>,
    route_geom_column: Option<String>,
    options: Argument<'a>,
});

fn create_drives(call: &Call) -> Result<Value> {
    let arguments = Arguments::of(call)?;
    Caller::enter(|caller| {
        let routes = lasting(arguments.routes, "routes")?;
        let settings = Settings {
            routes_link: Some(routes.id),
            routes_name: Some(routes.name),
            tolerance: arguments.tolerance.map(Number),
            section_length: arguments.section_length.map(Number),
            id_column: arguments.id_column,
            geom_column: arguments.geom_column,
            route_id_column: arguments.route_id_column,
            route_geom_column: arguments.route_geom_column,
            ..Settings::default()
        };
        let given =
            Given { job: arguments.job, source: arguments.source, options: arguments.options };
        create(&Drives, given, settings, caller)
    })
}
