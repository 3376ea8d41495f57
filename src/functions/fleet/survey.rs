//! The steps that read a survey in place of its trip.

use std::collections::HashMap;

use subtraj_core::job::{self, Block, Survey};
use subtraj_core::{Result, Span};

use crate::functions::extent;
use crate::postgres::{Call, Fingerprint, Rows, Value, sql_function};

sql_function!(
    subtraj_renumber => renumber,
    subtraj_merge => merge,
    subtraj_summary => summary,
    subtraj_blocks => blocks,
    subtraj_shares => shares,
    subtraj_groups => groups,
    subtraj_passes => passes,
    subtraj_leftovers => leftovers,
);

/// The digest of a trip, and its survey or why it has none. A refusal travels as data, because
/// only the caller knows the row's key.
pub(super) type Report = (i64, Result<Survey>);

fn report(call: &Call) -> Result<Report> {
    job::unpack(call.required(0, "survey")?)
}

/// The first argument with its centers numbered as the second says, from `first`.
fn renumbered(call: &Call, first: i32) -> Result<Report> {
    let (digest, mut survey) = report(call)?;
    with_numbers(call, |number_of| {
        let index_of = |center| usize::try_from(number_of(center)?.checked_sub(first)?).ok();
        survey.iter_mut().for_each(|survey| survey.renumber(index_of));
    });
    Ok((digest, survey))
}

fn renumber(call: &Call) -> Result<Value> {
    Ok(Value::Bytes(job::pack(&renumbered(call, 1)?)))
}

fn merge(call: &Call) -> Result<Value> {
    let ((digest, survey), (_, news)): (Report, Report) =
        (report(call)?, job::unpack(call.required(1, "news")?)?);
    let mut survey = survey?;
    survey.passes.extend(news?.passes);
    let report: Report = (digest, Ok(survey));
    Ok(Value::Bytes(job::pack(&report)))
}

fn summary(call: &Call) -> Result<Value> {
    let (digest, survey) = report(call)?;
    let columns = match survey {
        Ok(survey) => {
            let gaps = survey.gaps();
            let open = gaps.iter().fold(0.0, |sum, gap| sum + survey.length_of(gap.fractions));
            [
                Value::Int(survey.points as i32),
                Value::Float(survey.length),
                Value::Float(open),
                Value::Bool(!gaps.is_empty()),
                Value::Null,
                Value::Null,
            ]
        }
        Err(subtraj_core::Error::Invalid { message, hint }) => [
            Value::Null,
            Value::Null,
            Value::Null,
            Value::Null,
            Value::Text(message),
            Value::Text(hint),
        ],
        Err(error) => return Err(error),
    };
    Rows::of(call).push([Value::BigInt(digest)].into_iter().chain(columns));
    Ok(Value::Null)
}

/// The positions of `block` and of its frame, and the points that it adds to an excerpt that
/// already has the frame `before`.
fn block_columns(Block { span, frame }: Block, before: &mut Option<Span>) -> [Value; 2] {
    let shared = before
        .replace(frame)
        .map_or(0.0, |before| (before.end.min(frame.end) - before.start.max(frame.start)).max(0.0));
    let bounds = vec![span.start, span.end, frame.start, frame.end];
    [Value::Floats(bounds), Value::Float(frame.end - frame.start - shared + 1.0)]
}

fn blocks(call: &Call) -> Result<Value> {
    let (survey, mut rows, mut before) = (report(call)?.1?, Rows::of(call), None);
    for (block, site) in survey.blocks() {
        let site = site.map(|coordinate| Value::Float(coordinate.into()));
        rows.push(block_columns(block, &mut before).into_iter().chain(site));
    }
    Ok(Value::Null)
}

fn shares(call: &Call) -> Result<Value> {
    let (survey, mut rows, mut before) = (report(call)?.1?, Rows::of(call), None);
    let mut shares = with_numbers(call, |turn_of| survey.shares(turn_of));
    shares.sort_by(|a, b| a.0.span.start.total_cmp(&b.0.span.start));
    for (block, turn) in shares {
        rows.push(block_columns(block, &mut before).into_iter().chain([Value::Int(turn)]));
    }
    Ok(Value::Null)
}

/// Lets `work` look centers up in the second argument, an array that is read once for a call site.
fn with_numbers<T>(call: &Call, work: impl FnOnce(&dyn Fn(usize) -> Option<i32>) -> T) -> T {
    call.with_state(|(fingerprint, numbers): &mut (Fingerprint, Vec<Option<i32>>)| {
        if fingerprint.has_changed(call, 1) {
            *numbers = call.optional(1).unwrap_or_default();
        }
        work(&|center| numbers.get(center).copied().flatten())
    })
}

fn groups(call: &Call) -> Result<Value> {
    let (survey, mut rows) = (report(call)?.1?, Rows::of(call));
    for (centers, length) in survey.groups() {
        rows.push([
            Value::Ints(centers.into_iter().map(|center| center as i32 + 1).collect()),
            Value::Float(length),
        ]);
    }
    Ok(Value::Null)
}

fn passes(call: &Call) -> Result<Value> {
    let (survey, mut rows) = (renumbered(call, 0)?.1?, Rows::of(call));
    let steps: HashMap<usize, usize> = survey.route().into_iter().zip(0..).collect();
    for (index, (pass, added)) in survey.passes.iter().zip(survey.added_lengths()).enumerate() {
        let times = pass.times.map_or([Value::Null, Value::Null], |times| times.map(Value::Time));
        let step = steps.get(&index).copied().map_or(Value::Null, Value::ordinal);
        let head =
            [Value::Int(pass.center as i32)].into_iter().chain(extent(pass.fractions, pass.span));
        let tail = [Value::Float(survey.length_of(pass.fractions)), Value::Float(added), step];
        rows.push(head.chain([Value::Bool(pass.reversed)]).chain(times).chain(tail));
    }
    Ok(Value::Null)
}

fn leftovers(call: &Call) -> Result<Value> {
    let (survey, mut rows) = (report(call)?.1?, Rows::of(call));
    for gap in survey.gaps() {
        let length = Value::Float(survey.length_of(gap.fractions));
        rows.push(extent(gap.fractions, gap.span).into_iter().chain([length]));
    }
    Ok(Value::Null)
}
