//! `subtraj_cluster`.

use subtraj_core::{Progress, Result};

use super::extent;
use crate::arguments::{Reader, request};
use crate::postgres::{Call, Rows, Value, report_progress, sql_function, workers};

sql_function!(subtraj_cluster => cluster);

fn cluster(call: &Call) -> Result<Value> {
    let (control, kind) = (&workers::threaded_control(), call.spatial_type(0));
    let request = request(call, kind, control)?;
    let mut reader = Reader::new(kind, request.metric);
    let trajectories = reader.all(call, 0, ["trajectories", "trajectory"], control)?;
    reader.warn_of_degrees(request.delta);
    let report = || {
        let Progress { phase, covered, centers } = control.progress();
        report_progress(phase, covered, centers);
    };
    let clusters =
        workers::run(control, report, || subtraj_core::cluster(&trajectories, &request, control))?;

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
