//! The steps that read a trip, wherever it is stored.

use std::collections::HashMap;

use subtraj_core::batch::{self, Block, Detail, Excerpt, Survey};
use subtraj_core::{Metric, Result, Span, Trajectory};

use super::survey::Report;
use crate::arguments::Reader;
use crate::functions::matching;
use crate::postgres::{Call, Fingerprint, SpatialType, Value, sql_function, workers};

sql_function!(subtraj_digest => digest, subtraj_survey => survey, subtraj_excerpt => excerpt, subtraj_piece => piece);

/// The spatial type of an argument, looked up once for a call site.
fn kind(call: &Call, index: usize) -> SpatialType {
    call.with_state(|kind: &mut Option<SpatialType>| {
        *kind.get_or_insert_with(|| call.spatial_type(index))
    })
}

fn digest(call: &Call) -> Result<Value> {
    Ok(Value::BigInt(kind(call, 0).digest(call, 0)))
}

fn survey(call: &Call) -> Result<Value> {
    call.with_state(|site: &mut matching::Site| {
        let prepared = site.prepare(call, |reader, control| {
            reader.require_srid(call.required(5, "srid")?, "the job")?;
            call.byte_strings(0, control, |ewkb| { *reader }.decode(ewkb, "a center"))
        })?;
        let (mut reader, control) = (prepared.reader, &prepared.control.scoped());
        let survey = match reader.one(call, 1, "it", control) {
            Ok(trip) => Ok(Survey::new(
                &prepared.matcher,
                &trip.unwrap_or_default(),
                reader.metric,
                match call.required(6, "detail")? {
                    0_i32 => Detail::Passes,
                    1 => Detail::Outline,
                    _ => Detail::Drawings,
                },
                control,
            )?),
            Err(refusal @ subtraj_core::Error::Invalid { .. }) => Err(refusal),
            Err(error) => return Err(error),
        };
        let report: Report = (reader.kind.digest(call, 1), survey);
        Ok(Value::Bytes(batch::pack(&report)))
    })
}

/// The blocks wanted from each trip, by its digest.
#[derive(Default)]
struct Wanted {
    fingerprints: [Fingerprint; 2],
    kind: Option<SpatialType>,
    blocks: HashMap<i64, Vec<Block>>,
}

fn excerpt(call: &Call) -> Result<Value> {
    call.with_state(|wanted: &mut Wanted| {
        if wanted.fingerprints[0].has_changed(call, 1) | wanted.fingerprints[1].has_changed(call, 2)
        {
            let digests: Vec<Option<i64>> = call.required(1, "digests")?;
            let bounds: Vec<Option<f64>> = call.required(2, "bounds")?;
            wanted.blocks.clear();
            for entry in digests.into_iter().zip(bounds.chunks(4)) {
                if let (Some(digest), &[Some(start), Some(end), Some(first), Some(last)]) = entry {
                    let block = Block {
                        span: Span { start, end },
                        frame: Span { start: first, end: last },
                    };
                    wanted.blocks.entry(digest).or_default().push(block);
                }
            }
        }
        let kind = *wanted.kind.get_or_insert_with(|| call.spatial_type(0));
        let Some(blocks) = wanted.blocks.get(&kind.digest(call, 0)) else { return Ok(Value::Null) };
        let trip = Reader::new(kind, Metric::default()).one(
            call,
            0,
            "trip",
            &workers::inline_control(),
        )?;
        Ok(Value::Bytes(batch::pack(&Excerpt::new(&trip.unwrap_or_default(), blocks))))
    })
}

fn piece(call: &Call) -> Result<Value> {
    let kind = kind(call, 0);
    if Some(kind.digest(call, 0)) != call.optional(1) {
        return Ok(Value::Null);
    }
    let (start, end): (f64, f64) =
        (call.required(2, "start_position")?, call.required(3, "end_position")?);
    let metric = Metric { geodesic: call.required(4, "geodesic")?, use_z: false };
    let trip =
        Reader::new(kind, Metric::default()).one(call, 0, "trip", &workers::inline_control())?;
    let holds_piece = |trip: &Trajectory| {
        trip.part_around(start).is_some_and(|(_, last)| start <= end && end <= last)
    };
    Ok(trip
        .filter(holds_piece)
        .map_or(Value::Null, |trip| Value::spatial(kind, &trip.piece(start, end, metric))))
}
