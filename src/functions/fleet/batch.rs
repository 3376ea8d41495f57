//! The steps that work on what has come together from many trips.
//!
//! A batch's own progress says nothing of the table's, so they repeat the job's latest report.

use subtraj_core::{Metric, Result, job};

use super::trip::Sent;
use crate::arguments::{Reader, request};
use crate::postgres::{Call, Rows, Value, repeat_progress, report_progress, sql_function, workers};

sql_function!(subtraj_cover => cover, subtraj_gap_lines => gap_lines, subtraj_rank => rank, subtraj_progress => progress);

fn cover(call: &Call) -> Result<Value> {
    let (control, kind) = (&workers::threaded_control(), call.spatial_type(8));
    let request = request(call, kind, control)?;
    let mut reader = Reader::new(kind, request.metric);
    let (fixed, movable) = (reader.centers(call, 8, control)?, reader.centers(call, 9, control)?);
    let excerpts = call.byte_strings(0, control, |bytes| Ok(job::unpack::<Sent>(bytes)?.1))?;
    let centers = workers::run(control, repeat_progress, || {
        job::cover_excerpts(excerpts, &fixed, &movable, &request, control)
    })?;
    let mut rows = Rows::of(call);
    centers.iter().for_each(|center| rows.push([Value::spatial(kind, center)]));
    Ok(Value::Null)
}

fn gap_lines(call: &Call) -> Result<Value> {
    let (digest, excerpt): Sent = job::unpack(call.required(0, "excerpt")?)?;
    let metric = Metric { geodesic: call.required(1, "geodesic")?, use_z: false };
    let mut rows = Rows::of(call);
    for (index, gap) in excerpt.gap_lines(metric)?.iter().enumerate() {
        rows.push([Value::BigInt(digest), Value::ordinal(index), Value::Bytes(gap.to_ewkb())]);
    }
    Ok(Value::Null)
}

fn rank(call: &Call) -> Result<Value> {
    let control = &workers::threaded_control();
    control.claim(8 * call.size(0))?;
    let (places, lengths): (Vec<Option<i32>>, Vec<Option<f64>>) =
        (call.required(0, "places")?, call.required(1, "lengths")?);
    let centers =
        |group: &[Option<i32>]| group.iter().flatten().map(|&place| place as usize).collect();
    let groups: Vec<_> =
        places.split(Option::is_none).map(centers).zip(lengths.into_iter().flatten()).collect();
    let ranked = workers::run(control, repeat_progress, || job::rank(&groups, control))?;
    Ok(Value::Ints(ranked.into_iter().map(|place| place as i32).collect()))
}

fn progress(call: &Call) -> Result<Value> {
    let centers = call.required::<i32>(2, "centers")?.max(0) as usize;
    report_progress(call.required(0, "phase")?, call.required(1, "covered")?, centers);
    Ok(Value::Null)
}
