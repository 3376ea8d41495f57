//! `subtraj_network` and `subtraj_traverse`.

use subtraj_core::network::{Flow, NetworkRequest, ROAD_WIDTH, Step, Streets, StreetsBuilder};
use subtraj_core::{Control, Result, Trajectory};

use super::{Prepared, timed};
use crate::options::{Ground, Options, SPACE_KEYS};
use crate::postgres::workers::{self, Notices};
use crate::postgres::{Argument, Call, Count, Rows, Value, signature, sql_function};
use crate::reader::{DegreeWarning, Reader};

sql_function!(subtraj_network => network, subtraj_traverse => traverse);

signature!(Build<'a> {
    trajectories: Argument<'a>,
    delta: Option<f64>,
    min_support: Count,
    options: Argument<'a>,
});

signature!(Traverse<'a> {
    edges: Argument<'a>,
    trajectory: Argument<'a>,
    delta: f64,
    options: Argument<'a>,
});

/// The cost by which pgRouting knows that a way is closed.
const NO_WAY: f64 = -1.0;

fn network(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Build::of(call)?);
    let (kind, options) = (given.trajectories.spatial_type(), Options::of(given.options, control)?);
    options.allow(&["effort", "seed", "geodesic"], "a network")?;
    let metric = options.metric(kind.is_geography)?;
    let (effort, seed) = (options.effort()?, options.seed()?);
    let mut reader = Reader::new(kind, metric);
    let trajectories = reader.all(given.trajectories, "trajectory", control)?;
    let srid = trajectories.iter().find(|line| !line.is_empty()).map(|line| line.format.srid);
    let projection = srid.and_then(|srid| kind.projection(srid));
    let request = NetworkRequest {
        delta: given.delta,
        min_support: given.min_support.0,
        road_width: Ground { metric, projection: projection.as_deref() }.length(None, ROAD_WIDTH),
        metric,
        effort,
        seed,
    };
    given.delta.into_iter().for_each(|delta| reader.warn_of_degrees(delta));
    let network = workers::run(control, Notices::Work, || {
        subtraj_core::network::build(&trajectories, &request, control)
    })?;

    let mut rows = Rows::of(call);
    let Some(network) = network else { return Ok(Value::Null) };
    if given.delta.is_none() {
        reader.warn_of_any_degrees(network.delta);
    }
    for (index, edge) in network.edges.iter().enumerate() {
        let ids = [index, edge.source, edge.target].map(|index| Value::BigInt(index as i64 + 1));
        let flows = [edge.forward, edge.backward];
        let cost = |flow: Flow| if flow.traversals > 0 { edge.length } else { NO_WAY };
        rows.push(
            ids.into_iter()
                .chain(flows.map(cost).map(Value::Float))
                .chain(flows.map(|flow| Value::Int(flow.traversals as i32)))
                .chain(flows.map(|flow| flow.seconds.map_or(Value::Null, Value::Float)))
                .chain([Value::spatial(kind, &edge.line), Value::Float(network.delta)]),
        );
    }
    Ok(Value::Null)
}

/// Takes the edges one at a time, since a street map may have millions.
fn prepare(given: &Traverse, control: &Control) -> Result<(Streets, Reader)> {
    let (kind, options) = (given.edges.spatial_type(), Options::of(given.options, control)?);
    options.allow(&SPACE_KEYS, "traversing")?;
    let mut reader = Reader::new(kind, options.metric(kind.is_geography)?);
    let mut builder = StreetsBuilder::new(given.delta, reader.metric, control)?;
    given.edges.each_ewkb(kind, &control.scoped(), |index, ewkb| {
        let name = format_args!("edge {}", index + 1);
        let decoding = control.scoped();
        decoding.claim(2 * ewkb.map_or(0, <[u8]>::len))?;
        let edge = ewkb.map_or(Ok(Trajectory::default()), |ewkb| reader.decode(ewkb, name))?;
        builder.add(&edge).map_err(|error| error.about(name))
    })?;
    Ok((builder.finish()?, reader))
}

fn traverse(call: &Call) -> Result<Value> {
    let given = Traverse::of(call)?;
    call.with_state(|(prepared, warning): &mut (Prepared<(Streets, Reader)>, DegreeWarning)| {
        let ((streets, reader), control) =
            prepared.get(&[given.edges, given.options], &[given.delta], |control| {
                prepare(&given, control)
            })?;
        let (mut reader, mut rows) = (*reader, Rows::of(call));
        let trajectory = reader.one(given.trajectory, "trajectory", &control)?.unwrap_or_default();
        warning.consider(&reader, given.delta);
        for (path, steps) in streets.traverse(&trajectory, &control)?.into_iter().enumerate() {
            for (step, Step { edge, reversed, span, times }) in steps.into_iter().enumerate() {
                let numbers = [path, step, edge].map(Value::ordinal);
                rows.push(
                    numbers.into_iter().chain([Value::Bool(reversed)]).chain(timed(span, times)),
                );
            }
        }
        Ok(Value::Null)
    })
}
