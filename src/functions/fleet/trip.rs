//! The steps that read a trip, wherever it is stored.

use std::collections::HashMap;

use subtraj_core::job::{self, Block, Detail, Excerpt, Survey};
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

/// A hash of a trip's EWKB, which survives a dump. NULL has 0.
fn digest_of(ewkb: &[u8]) -> i64 {
    xxhash_rust::xxh3::xxh3_64(ewkb).cast_signed()
}

/// The first argument and what `select` returns for its digest, unless that is nothing.
///
/// Fetching a trip can cost more than the step itself, so it is fetched once.
fn selected_trip<T>(
    call: &Call,
    kind: SpatialType,
    select: impl FnOnce(i64) -> Option<T>,
) -> Result<Option<(Trajectory, T)>> {
    let read = |ewkb: &[u8]| {
        let selection = select(digest_of(ewkb))?;
        let trip = Reader::claim(call, 0, &workers::inline_control())
            .and_then(|()| Reader::new(kind, Metric::default()).decode(ewkb, "trip"));
        Some(trip.map(|trip| (trip, selection)))
    };
    kind.with_argument(call, 0, read).flatten().transpose()
}

fn digest(call: &Call) -> Result<Value> {
    Ok(Value::BigInt(kind(call, 0).with_argument(call, 0, digest_of).unwrap_or(0)))
}

fn survey(call: &Call) -> Result<Value> {
    call.with_state(|site: &mut matching::Site| {
        let prepared = site.prepare(call, |reader, control| {
            reader.require_srid(call.required(5, "srid")?, "the job")?;
            call.byte_strings(0, control, |ewkb| { *reader }.decode(ewkb, "a center"))
        })?;
        let (mut reader, control) = (prepared.reader, &prepared.control.scoped());
        Reader::claim(call, 1, control)?;
        let (digest, trip) = (reader.kind)
            .with_argument(call, 1, |ewkb| (digest_of(ewkb), reader.decode(ewkb, "it")))
            .unwrap_or((0, Ok(Trajectory::default())));
        let survey = match trip {
            Ok(trip) => Ok(Survey::new(
                &prepared.matcher,
                &trip,
                reader.metric,
                if call.required(6, "is_first")? { Detail::Outline } else { Detail::Passes },
                control,
            )?),
            Err(refusal) => Err(refusal),
        };
        let report: Report = (digest, survey);
        Ok(Value::Bytes(job::pack(&report)))
    })
}

/// An excerpt with the digest of its trip.
pub(super) type Sent = (i64, Excerpt);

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
        let use_z = call.required(3, "use_z")?;
        let trip = selected_trip(call, kind, |digest| wanted.blocks.get_key_value(&digest))?;
        let sent: Option<Sent> =
            trip.map(|(trip, (&digest, blocks))| (digest, Excerpt::new(&trip, blocks, use_z)));
        Ok(sent.map_or(Value::Null, |sent| Value::Bytes(job::pack(&sent))))
    })
}

fn piece(call: &Call) -> Result<Value> {
    let (kind, stored) = (kind(call, 0), call.optional(1));
    let span =
        Span { start: call.required(2, "start_position")?, end: call.required(3, "end_position")? };
    let metric = Metric { geodesic: call.required(4, "geodesic")?, use_z: false };
    let trip = selected_trip(call, kind, |digest| (stored == Some(digest)).then_some(()))?;
    let piece = trip.and_then(|(trip, ())| trip.checked_piece(span, metric));
    Ok(piece.map_or(Value::Null, |piece| Value::spatial(kind, &piece)))
}
