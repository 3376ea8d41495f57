//! `subtraj_routes` and `subtraj_suggest_delta`.

use subtraj_core::{Control, Error, Result, RouteRequest, Trajectory};

use crate::options::{Options, TIME_KEYS};
use crate::postgres::workers::{self, Notices};
use crate::postgres::{Argument, Call, Count, Rows, Value, signature, sql_function};
use crate::reader::Reader;

sql_function!(subtraj_routes => routes, subtraj_suggest_delta => suggest_delta);

signature!(Routes<'a> {
    trajectories: Argument<'a>,
    delta: Option<f64>,
    min_length: Option<f64>,
    min_support: Count,
    max_routes: Option<Count>,
    directed: bool,
    weights: Argument<'a>,
    options: Argument<'a>,
});

signature!(Suggest<'a> { trajectories: Argument<'a>, directed: bool, options: Argument<'a> });

/// Completes `request` with the options, and reads the trajectories as those say.
fn read(
    trajectories: Argument,
    options: Argument,
    request: &mut RouteRequest,
    control: &Control,
) -> Result<(Reader, Vec<Trajectory>)> {
    let kind = trajectories.spatial_type();
    Options::of(options, control)?.apply_to_routes(request, kind.is_geography, &TIME_KEYS)?;
    let mut reader = Reader::new(kind, request.metric);
    reader.all(trajectories, "trajectory", control).map(|lines| (reader, lines))
}

fn weights(given: Argument, trajectories: &[Trajectory], control: &Control) -> Result<Vec<f64>> {
    let Some(weights) = given.numbers(control)? else { return Ok(vec![1.0; trajectories.len()]) };
    given.require_one_dimension(&weights.shape)?;
    if weights.values.len() != trajectories.len() {
        return Err(Error::invalid(
            format!(
                "weights has {} elements for {} trajectories",
                weights.values.len(),
                trajectories.len()
            ),
            "Aggregate both with the same ORDER BY.",
        ));
    }
    let checked = |(index, (weight, trajectory)): (usize, (Option<f64>, &Trajectory))| {
        RouteRequest::validate_weight(if trajectory.is_empty() { Some(0.0) } else { weight })
            .map_err(|error| error.about(format_args!("trajectory {}", index + 1)))
    };
    weights.values.into_iter().zip(trajectories).enumerate().map(checked).collect()
}

fn routes(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Routes::of(call)?);
    let mut request = RouteRequest {
        delta: given.delta,
        min_length: given.min_length,
        min_support: given.min_support.0,
        max_routes: given.max_routes.map(|most| most.0),
        directed: given.directed,
        ..RouteRequest::default()
    };
    let (reader, trajectories) = read(given.trajectories, given.options, &mut request, control)?;
    let weights = weights(given.weights, &trajectories, control)?;
    given.delta.into_iter().for_each(|delta| reader.warn_of_degrees(delta));
    let routes = workers::run(control, Notices::Work, || {
        subtraj_core::routes(&trajectories, &weights, &request, control)
    })?;
    if let (None, Some(route)) = (given.delta, routes.first()) {
        reader.warn_of_any_degrees(route.delta);
    }

    let mut rows = Rows::of(call);
    for (index, route) in routes.iter().enumerate() {
        rows.push([
            Value::ordinal(index),
            Value::spatial(reader.kind, &route.line),
            Value::Int(route.members.len() as i32),
            Value::Int(route.passes as i32),
            Value::Float(route.length),
            Value::Float(route.explained_length),
            Value::Ints(route.members.iter().map(|&member| member as i32 + 1).collect()),
            Value::Float(route.delta),
        ]);
    }
    Ok(Value::Null)
}

fn suggest_delta(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Suggest::of(call)?);
    let mut request = RouteRequest { directed: given.directed, ..RouteRequest::default() };
    let (reader, trajectories) = read(given.trajectories, given.options, &mut request, control)?;
    let tried = workers::run(control, Notices::Work, || {
        subtraj_core::suggest_delta(&trajectories, &request, control)
    })?;

    let mut rows = Rows::of(call);
    for radius in tried {
        if radius.is_suggested {
            reader.warn_of_any_degrees(radius.delta);
        }
        let median_length = radius.median_length.map_or(Value::Null, Value::Float);
        rows.push([
            Value::Float(radius.delta),
            Value::Float(radius.explained),
            median_length,
            Value::Bool(radius.is_suggested),
        ]);
    }
    Ok(Value::Null)
}
