//! `subtraj_cluster_series`.

use subtraj_core::{Error, Request, Result};

use crate::options::Options;
use crate::postgres::workers::{self, Notices};
use crate::postgres::{Argument, Call, Count, Rows, Value, signature, sql_function};

sql_function!(subtraj_cluster_series => cluster_series);

signature!(Arguments<'a> {
    series: Argument<'a>,
    delta: f64,
    ell: Count,
    coverage: f64,
    max_centers: Option<Count>,
    options: Argument<'a>,
});

fn cluster_series(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Arguments::of(call)?);
    let mut request = Request {
        coverage: given.coverage,
        max_centers: given.max_centers.map(|most| most.0),
        ..Request::new(given.delta, given.ell.0)
    };
    Options::of(given.options, control)?.apply_to_series(&mut request)?;
    let series = given.series.numbers(control)?.unwrap_or_default();
    let columns = match series.shape[..] {
        [] | [_] => 1,
        [_, columns] => columns,
        _ => {
            return Err(Error::invalid(
                format!("series is an array of {} dimensions, not one or two", series.shape.len()),
                "Give one row for each vertex, and one column for each axis.",
            ));
        }
    };
    let clusters = workers::run(control, Notices::Work, || {
        subtraj_core::cluster_series(&series.values, columns, &request, control)
    })?;

    // A center has the shape of its series.
    let width = (series.shape.len() == 2).then_some(columns);
    let mut rows = Rows::of(call);
    for (index, cluster) in clusters.iter().enumerate() {
        for member in &cluster.members {
            rows.push([
                Value::ordinal(index),
                Value::Floats(cluster.center.clone(), width),
                Value::Float(member.start),
                Value::Float(member.end),
            ]);
        }
    }
    Ok(Value::Null)
}
