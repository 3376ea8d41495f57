//! `subtraj_shape`.

use subtraj_core::Result;

use crate::options::{Options, SPACE_KEYS};
use crate::postgres::{Argument, Call, Value, signature, sql_function, workers};
use crate::reader::{DegreeWarning, Reader};

sql_function!(subtraj_shape => shape);

signature!(Shape<'a> {
    route: Argument<'a>,
    trajectories: Argument<'a>,
    delta: f64,
    directed: bool,
    options: Argument<'a>,
});

fn shape(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Shape::of(call)?);
    let (kind, options) = (given.route.spatial_type(), Options::of(given.options, control)?);
    options.allow(&SPACE_KEYS, "shapes")?;
    let mut reader = Reader::new(kind, options.metric(kind.is_geography)?);
    let route = reader.curve(given.route, "route", control)?;
    let trajectories = reader.all(given.trajectories, "trajectory", control)?;
    call.with_state(|warning: &mut DegreeWarning| warning.consider(&reader, given.delta));
    let Shape { delta, directed, .. } = given;
    let shape =
        subtraj_core::shape(&route, &trajectories, delta, directed, reader.metric, control)?;
    Ok(shape.map_or(Value::Null, |shape| Value::spatial(kind, &shape)))
}
