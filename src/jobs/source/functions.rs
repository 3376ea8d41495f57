//! The functions that read one trajectory of a job's source, wherever it is stored.

use subtraj_core::job::{self, Responder};
use subtraj_core::{Metric, Result, Span};

use crate::functions::Prepared;
use crate::postgres::{Argument, Call, SpatialType, Value, signature, sql_function, workers};
use crate::reader::Reader;

sql_function!(subtraj_digest => digest, subtraj_answer => answer, subtraj_piece => piece);

signature!(Digest<'a> { trajectory: Argument<'a> });
signature!(Answer<'a> { question: Argument<'a>, trajectory: Argument<'a> });
signature!(Piece<'a> {
    trajectory: Argument<'a>,
    digest: i64,
    start_position: f64,
    end_position: f64,
    geodesic: bool,
});

/// The spatial type of an argument, looked up once for a call site.
fn kind(call: &Call, argument: Argument) -> SpatialType {
    call.with_state(|kind: &mut Option<SpatialType>| {
        *kind.get_or_insert_with(|| argument.spatial_type())
    })
}

fn digest(call: &Call) -> Result<Value> {
    let Digest { trajectory } = Digest::of(call)?;
    let digest = trajectory.with_ewkb(kind(call, trajectory), |ewkb| job::digest(Some(ewkb)));
    Ok(Value::BigInt(digest.unwrap_or(job::digest(None))))
}

fn answer(call: &Call) -> Result<Value> {
    let Answer { question, trajectory } = Answer::of(call)?;
    call.with_state(|prepared: &mut Prepared<(Responder, SpatialType)>| {
        let ((responder, kind), control) = prepared.get(&[question], &[], |control| {
            control.claim(question.size())?;
            Ok((Responder::new(question.bytes(), control)?, trajectory.spatial_type()))
        })?;
        Reader::claim(trajectory, &control)?;
        let answer = trajectory.with_ewkb(*kind, |ewkb| responder.answer(Some(ewkb), &control));
        Ok(answer
            .unwrap_or_else(|| responder.answer(None, &control))?
            .map_or(Value::Null, Value::Bytes))
    })
}

fn piece(call: &Call) -> Result<Value> {
    let Piece { trajectory, digest, start_position: start, end_position: end, geodesic } =
        Piece::of(call)?;
    let kind = kind(call, trajectory);
    Reader::claim(trajectory, &workers::control())?;
    let read = |ewkb: &[u8]| {
        (job::digest(Some(ewkb)) == digest)
            .then(|| Reader::new(kind, Metric::default()).decode(ewkb, "trip"))
    };
    let line = trajectory.with_ewkb(kind, read).flatten().transpose()?;
    let piece = line.and_then(|line| {
        line.checked_piece(Span { start, end }, Metric { geodesic, ..Metric::default() })
    });
    Ok(piece.map_or(Value::Null, |piece| Value::spatial(kind, &piece)))
}
