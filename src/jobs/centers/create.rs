//! `subtraj_create_job` and `subtraj_create_route_job`.

use pgrx::pg_sys::Oid;
use subtraj_core::Result;

use super::Centers;
use crate::jobs::catalog::Caller;
use crate::jobs::create::{Given, create};
use crate::jobs::settings::{Number, Settings};
use crate::postgres::{Argument, Call, Value, signature, sql_function};

sql_function!(subtraj_create_job => create_cover, subtraj_create_route_job => create_routes);

signature!(Cover<'a> {
    job: Option<String>,
    source: Option<Oid>,
    delta: Option<f64>,
    ell: Option<i32>,
    id_column: Option<String>,
    geom_column: Option<String>,
    coverage: Option<f64>,
    max_centers: Option<i32>,
    min_support: Option<i32>,
    directed: Option<bool>,
    options: Argument<'a>,
});

signature!(Routes<'a> {
    job: Option<String>,
    source: Option<Oid>,
    delta: Option<f64>,
    min_length: Option<f64>,
    min_support: Option<i32>,
    max_routes: Option<i32>,
    id_column: Option<String>,
    geom_column: Option<String>,
    weight_column: Option<String>,
    directed: Option<bool>,
    options: Argument<'a>,
});

fn create_cover(call: &Call) -> Result<Value> {
    let cover = Cover::of(call)?;
    let settings = Settings {
        delta: cover.delta.map(Number),
        ell: cover.ell,
        id_column: cover.id_column,
        geom_column: cover.geom_column,
        coverage: cover.coverage.map(Number),
        max_centers: cover.max_centers,
        min_support: cover.min_support,
        directed: cover.directed,
        ..Settings::default()
    };
    let given = Given { job: cover.job, source: cover.source, options: cover.options };
    Caller::enter(|caller| create(&Centers::Cover, given, settings, caller))
}

fn create_routes(call: &Call) -> Result<Value> {
    let routes = Routes::of(call)?;
    let settings = Settings {
        delta: routes.delta.map(Number),
        min_length: routes.min_length.map(Number),
        min_support: routes.min_support,
        max_centers: routes.max_routes,
        id_column: routes.id_column,
        geom_column: routes.geom_column,
        weight_column: routes.weight_column,
        directed: routes.directed,
        ..Settings::default()
    };
    let given = Given { job: routes.job, source: routes.source, options: routes.options };
    Caller::enter(|caller| create(&Centers::Routes, given, settings, caller))
}
