//! `subtraj_create_trip_job`.

use pgrx::pg_sys::Oid;
use subtraj_core::Result;

use super::Trips;
use crate::jobs::catalog::Caller;
use crate::jobs::create::{Given, create};
use crate::jobs::settings::{Number, Settings};
use crate::postgres::{Argument, Call, Value, signature, sql_function};

sql_function!(subtraj_create_trip_job => create_trips);

signature!(Arguments<'a> {
    job: Option<String>,
    source: Option<Oid>,
    vehicle_column: Option<String>,
    time_column: Option<String>,
    geom_column: Option<String>,
    lon_column: Option<String>,
    lat_column: Option<String>,
    max_gap: Option<String>,
    max_speed: Option<f64>,
    options: Argument<'a>,
});

fn create_trips(call: &Call) -> Result<Value> {
    // Inside, so that the interval is written in the style that reads it back.
    Caller::enter(|caller| {
        let trips = Arguments::of(call)?;
        let settings = Settings {
            id_column: trips.vehicle_column,
            time_column: trips.time_column,
            geom_column: trips.geom_column,
            lon_column: trips.lon_column,
            lat_column: trips.lat_column,
            max_gap: trips.max_gap,
            max_speed: trips.max_speed.map(Number),
            ..Settings::default()
        };
        create(
            &Trips,
            Given { job: trips.job, source: trips.source, options: trips.options },
            settings,
            caller,
        )
    })
}
