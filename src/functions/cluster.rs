//! `subtraj_cluster` and `subtraj_witnesses`.

use subtraj_core::{Request, Result, Witness};

use super::extent;
use crate::options::{METRIC_KEYS, Options, TIME_KEYS};
use crate::postgres::workers::{self, Notices};
use crate::postgres::{Argument, Call, Count, Rows, Value, signature, sql_function};
use crate::reader::Reader;

sql_function!(subtraj_cluster => cluster, subtraj_witnesses => witnesses);

signature!(Arguments<'a> {
    trajectories: Argument<'a>,
    delta: f64,
    ell: Count,
    coverage: f64,
    max_centers: Option<Count>,
    min_support: Count,
    directed: bool,
    options: Argument<'a>,
});

signature!(Bound<'a> { trajectories: Argument<'a>, delta: f64, ell: Count, directed: bool, options: Argument<'a> });

fn witnesses(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Bound::of(call)?);
    let (kind, options) = (given.trajectories.spatial_type(), Options::of(given.options, control)?);
    let mut request =
        Request { directed: given.directed, ..Request::new(given.delta, given.ell.0) };
    options.allow(&[&["effort", "seed"][..], &METRIC_KEYS].concat(), "subtraj_witnesses")?;
    options.apply(&mut request, kind.is_geography, &TIME_KEYS)?;
    let mut reader = Reader::new(kind, request.metric);
    let trajectories = reader.all(given.trajectories, "trajectory", control)?;
    reader.warn_of_degrees(request.delta);
    let found = workers::run(control, Notices::Work, || {
        subtraj_core::witnesses(&trajectories, &request, control)
    })?;

    let mut rows = Rows::of(call);
    for Witness { trajectory, position } in found {
        let point = trajectories[trajectory].piece(position, position, request.metric);
        rows.push([
            Value::ordinal(trajectory),
            Value::Float(position),
            Value::spatial(kind, &point),
        ]);
    }
    Ok(Value::Null)
}

fn cluster(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Arguments::of(call)?);
    let kind = given.trajectories.spatial_type();
    let mut request = Request {
        coverage: given.coverage,
        max_centers: given.max_centers.map(|most| most.0),
        min_support: given.min_support.0,
        directed: given.directed,
        ..Request::new(given.delta, given.ell.0)
    };
    Options::of(given.options, control)?.apply(&mut request, kind.is_geography, &TIME_KEYS)?;
    let mut reader = Reader::new(kind, request.metric);
    let trajectories = reader.all(given.trajectories, "trajectory", control)?;
    reader.warn_of_degrees(request.delta);
    let clusters = workers::run(control, Notices::Work, || {
        subtraj_core::cluster(&trajectories, &request, control)
    })?;

    let mut rows = Rows::of(call);
    for (index, cluster) in clusters.iter().enumerate() {
        for member in &cluster.members {
            let piece = trajectories[member.trajectory].piece(
                member.span.start,
                member.span.end,
                request.metric,
            );
            let head = [
                Value::ordinal(index),
                Value::spatial(kind, &cluster.center),
                Value::ordinal(member.trajectory),
            ];
            let tail = [Value::Bool(member.reversed), Value::spatial(kind, &piece)];
            rows.push(head.into_iter().chain(extent(member.fractions, member.span)).chain(tail));
        }
    }
    Ok(Value::Null)
}
