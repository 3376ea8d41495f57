//! `subtraj_tile`, and the rights that it shares with the report: SELECT on the results is enough.

use pgrx::PgSqlErrorCode::{ERRCODE_INSUFFICIENT_PRIVILEGE, ERRCODE_UNDEFINED_OBJECT};
use pgrx::pg_sys::Oid;
use serde_json::Value as Json;
use subtraj_core::{Error, Result};

use super::catalog::{Caller, Catalog};
use super::job::Job;
use crate::postgres::{
    Argument, Call, Class, Parameter, Value, fail, identifier, literal, owner, query_one,
    signature, sql_function, workers,
};

sql_function!(subtraj_tile => tile);

signature!(Tile<'a> { z: Option<i32>, x: Option<i32>, y: Option<i32>, query: Argument<'a> });

const DEEPEST_ZOOM: i32 = 30;

/// A layer of a job's tiles.
pub struct Layer {
    pub name: &'static str,
    /// The suffixes of the relations that it shows. The first has its `geom`.
    pub reads: &'static [&'static str],
    /// A query for `geom` and the properties.
    pub features: fn(&Job) -> String,
    pub properties: &'static [&'static str],
    /// An ORDER BY of those. Later features are drawn on top.
    pub order: &'static str,
}

/// Anybody's job of this name.
pub fn find(text: &str, caller: &Caller) -> Result<Job> {
    let catalog = Catalog::read(caller)?;
    let mut entry = catalog.named(text)?.first().copied();
    if entry.is_none() {
        // A tile server may have taken the quotes off a name with capitals.
        entry = catalog.named(&identifier(text))?.first().copied();
    }
    Ok(entry.map_or(Ok(None), |entry| Job::peek(entry, caller))?.unwrap_or_else(|| {
        fail(
            ERRCODE_UNDEFINED_OBJECT,
            format!("job {} does not exist", literal(text)),
            "Write it as schema.name if it is outside the search_path.",
        )
    }))
}

/// A relation of the job that still has the same owner.
pub fn result(job: &Job, suffix: &str) -> Option<Oid> {
    job.own(suffix).filter(|&id| Class::of(id).is_some_and(|class| class.owner == job.entry.owner))
}

/// Runs `work`, which reads the relations with these suffixes, for a caller who may read the first.
///
/// It runs as the owner, whose code it may meet. But a reader whom a policy or a column grant holds back gets
/// what a SELECT of its own would show.
pub fn read<T>(job: &Job, suffixes: &[&str], work: impl FnOnce() -> Result<T>) -> Result<T> {
    let Some(first) = result(job, suffixes[0]) else { return Err(lacks(job, suffixes[0])) };
    let granted = "SELECT WHERE has_any_column_privilege($1, 'SELECT')";
    if query_one(granted, [Parameter::of(first)], |_| ())?.is_none() {
        fail(
            ERRCODE_INSUFFICIENT_PRIVILEGE,
            format!("permission denied for table {}", job.entry.name_of(suffixes[0])),
            "Have the job's owner grant SELECT on its results.",
        );
    }
    let may_read_all =
        suffixes.iter().all(|suffix| result(job, suffix).is_some_and(owner::may_read_all));
    if job.entry.is_mine || may_read_all { owner::act_as(job.entry.owner, work) } else { work() }
}

pub fn lacks(job: &Job, what: &str) -> Error {
    let layers: Vec<_> = job.kind.layers().iter().map(|layer| layer.name).collect();
    let hint = match &layers[..] {
        [] => {
            "Name a cover, route or drive job. Map tools read the tables of a trip job as they are."
                .into()
        }
        _ => format!(
            "The tiles of a {} job have these layers: {}.",
            job.kind.name(),
            layers.join(", ")
        ),
    };
    Error::invalid(format!("job {} has no {what} to show", literal(&job.entry.name)), hint)
}

fn tile(call: &Call) -> Result<Value> {
    let Tile { z, x, y, query } = Tile::of(call)?;
    query.claim_json(&workers::control())?;
    let query: Json = serde_json::from_str(&query.read::<Option<String>>()?.unwrap_or_default())
        .unwrap_or_default();
    let text = |key: &str| match &query[key] {
        Json::Null => None,
        Json::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    };
    let name = text("job").ok_or_else(|| {
        Error::invalid(
            "query has no \"job\"",
            r#"Pass {"job": "name"}, or add ?job=name to the URL."#,
        )
    })?;
    let address = address(z, x, y)?;
    Caller::enter(|caller| {
        let (job, wanted) = (find(&name, caller)?, text("layer"));
        let mut layers = job.kind.layers().iter();
        let layer = layers.find(|layer| wanted.as_ref().is_none_or(|wanted| wanted == layer.name));
        let layer = layer.ok_or_else(|| lacks(&job, wanted.as_deref().unwrap_or("centers")))?;
        read(&job, layer.reads, || draw(&job, layer, address)).map(Value::Bytes)
    })
}

fn address(z: Option<i32>, x: Option<i32>, y: Option<i32>) -> Result<[i32; 3]> {
    if let (Some(z @ 0..=DEEPEST_ZOOM), Some(x), Some(y)) = (z, x, y)
        && [x, y].iter().all(|place| (0..1 << z).contains(place))
    {
        return Ok([z, x, y]);
    }
    let shown = [z, x, y].map(|part| part.map(|part| part.to_string()).unwrap_or_default());
    Err(Error::invalid(
        format!("there is no tile {}", shown.join("/")),
        "z runs from 0 to 30, and x and y from 0 to 2^z - 1.",
    ))
}

fn draw(job: &Job, layer: &Layer, address: [i32; 3]) -> Result<Vec<u8>> {
    let srid =
        format!("SELECT _subtraj_srid(geom) FROM {} LIMIT 1", job.entry.name_of(layer.reads[0]));
    let Some(srid) = query_one(&srid, [], |row| row.get::<i32>())? else { return Ok(Vec::new()) };
    if srid == 0 {
        return Err(Error::invalid(
            format!("job {} has no SRID, so it has no place on a map", literal(&job.entry.name)),
            "Label the source with ST_SetSRID, and create the job again.",
        ));
    }
    let properties: Vec<_> =
        layer.properties.iter().map(|name| format!("'{name}', {name}")).collect();
    let (properties, features, order) = (properties.join(", "), (layer.features)(job), layer.order);
    let statement = format!(
        "SELECT _subtraj_layer(array_agg(geom ORDER BY {order}), array_agg(jsonb_build_object({properties}) ORDER BY {order}),
            $1, $2, $3, $5, $6)
        FROM ({features}) features WHERE _subtraj_may_show(geom, (SELECT _subtraj_tile_box($1, $2, $3, $4)), $5)"
    );
    let is_lon_lat = job.extensions.geometry.is_lon_lat(srid);
    let rest = [Parameter::of(srid), Parameter::of(is_lon_lat), Parameter::text(layer.name)];
    let parameters = address.map(Parameter::of).into_iter().chain(rest);
    Ok(query_one(&statement, parameters, |row| row.get())?.unwrap_or_default())
}
