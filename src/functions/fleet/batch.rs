//! The steps that work on many trips at once.
//!
//! A batch's own progress says nothing of the table's, so they repeat the job's latest report.

use subtraj_core::{Result, batch};

use crate::arguments::{Reader, request};
use crate::postgres::{Call, Rows, Value, repeat_progress, report_progress, sql_function, workers};

sql_function!(subtraj_cover => cover, subtraj_rank => rank, subtraj_progress => progress);

fn cover(call: &Call) -> Result<Value> {
    let (control, kind) = (&workers::threaded_control(), call.spatial_type(8));
    let request = request(call, kind, control)?;
    let mut reader = Reader::new(kind, request.metric);
    let (fixed, movable) = (reader.centers(call, 8, control)?, reader.centers(call, 9, control)?);
    let excerpts = call.byte_strings(0, control, batch::unpack)?;
    let centers = workers::run(control, repeat_progress, || {
        batch::cover_excerpts(excerpts, &fixed, &movable, &request, control)
    })?;
    let mut rows = Rows::of(call);
    centers.iter().for_each(|center| rows.push([Value::spatial(kind, center)]));
    Ok(Value::Null)
}

fn rank(call: &Call) -> Result<Value> {
    let control = &workers::threaded_control();
    control.claim(8 * call.size(1))?;
    let (centers, lengths): (Vec<Option<i32>>, Vec<Option<f64>>) =
        (call.required(1, "centers")?, call.required(2, "lengths")?);
    let indices = |group: &[Option<i32>]| {
        group.iter().flatten().map(|&center| (center as usize).wrapping_sub(1)).collect()
    };
    let groups: Vec<_> =
        centers.split(Option::is_none).map(indices).zip(lengths.into_iter().flatten()).collect();
    let count = call.required::<i32>(0, "count")?.max(0) as usize;
    let ranked = workers::run(control, repeat_progress, || batch::rank(count, &groups, control))?;
    Ok(Value::Ints(ranked.into_iter().map(|center| center as i32 + 1).collect()))
}

fn progress(call: &Call) -> Result<Value> {
    let centers = call.required::<i32>(2, "centers")?.max(0) as usize;
    report_progress(call.required(0, "phase")?, call.required(1, "covered")?, centers);
    Ok(Value::Null)
}
