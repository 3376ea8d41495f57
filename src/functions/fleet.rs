//! The private steps from which `sql/fleet/` builds a refresh. `sql/fleet/steps.sql` describes each.

use std::collections::HashMap;

use subtraj_core::batch::{self, Block, Detail, Excerpt, Survey};
use subtraj_core::{Metric, Result, Span, Trajectory};

use super::{extent, matching};
use crate::arguments::{Reader, request};
use crate::postgres::{
    Call, Fingerprint, Rows, SpatialType, Value, report_progress, sql_function, workers,
};

sql_function!(
    subtraj_digest => digest,
    subtraj_survey => survey,
    subtraj_renumber => renumber,
    subtraj_merge => merge,
    subtraj_summary => summary,
    subtraj_blocks => blocks,
    subtraj_shares => shares,
    subtraj_groups => groups,
    subtraj_passes => passes,
    subtraj_leftovers => leftovers,
    subtraj_excerpt => excerpt,
    subtraj_cover => cover,
    subtraj_rank => rank,
    subtraj_piece => piece,
    subtraj_progress => progress,
    subtraj_page => page,
);

/// The digest of a trip, and its survey or why it has none. A refusal travels as data, because
/// only the caller knows the row's key.
type Report = (i64, Result<Survey>);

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

fn report(call: &Call) -> Result<Report> {
    batch::unpack(call.required(0, "survey")?)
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
    Ok(Value::Bytes(batch::pack(&renumbered(call, 1)?)))
}

fn merge(call: &Call) -> Result<Value> {
    let ((digest, survey), (_, news)): (Report, Report) =
        (report(call)?, batch::unpack(call.required(1, "news")?)?);
    let mut survey = survey?;
    survey.passes.extend(news?.passes);
    let report: Report = (digest, Ok(survey));
    Ok(Value::Bytes(batch::pack(&report)))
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
    for (gap, drawing) in survey.gaps().into_iter().zip(&survey.drawings) {
        let tail = [Value::Float(survey.length_of(gap.fractions)), Value::Bytes(drawing.clone())];
        rows.push(extent(gap.fractions, gap.span).into_iter().chain(tail));
    }
    Ok(Value::Null)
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

fn cover(call: &Call) -> Result<Value> {
    let (control, kind) = (&workers::threaded_control(), call.spatial_type(8));
    let request = request(call, kind, control)?;
    let mut reader = Reader::new(kind, request.metric);
    let (fixed, movable) = (reader.centers(call, 8, control)?, reader.centers(call, 9, control)?);
    let excerpts = call.byte_strings(0, control, batch::unpack)?;
    let centers = workers::run(control, || {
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
    let ranked = workers::run(control, || batch::rank(count, &groups, control))?;
    Ok(Value::Ints(ranked.into_iter().map(|center| center as i32 + 1).collect()))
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

fn progress(call: &Call) -> Result<Value> {
    let centers = call.required::<i32>(2, "centers")?.max(0) as usize;
    report_progress(call.required(0, "phase")?, call.required(1, "covered")?, centers);
    Ok(Value::Null)
}

fn page(_: &Call) -> Result<Value> {
    let page = include_str!("../../report/page.html")
        .replace("/*STYLE*/", include_str!("../../report/style.css"))
        .replace(
            "/*SCRIPT*/",
            concat!(
                include_str!("../../report/data.js"),
                include_str!("../../report/map.js"),
                include_str!("../../report/panel.js")
            ),
        );
    Ok(Value::Text(page))
}
