//! The functions of given centers: `subtraj_match`, `subtraj_gaps` and `subtraj_radius`.

use subtraj_core::{Control, Matcher, Odometer, Pass, Result, Span, Trajectory};

use super::extent;
use super::site::{Given, Site};
use crate::options::{METRIC_KEYS, Options};
use crate::postgres::{Argument, Call, Rows, Value, signature, sql_function, workers};
use crate::reader::{Reader, tolerance};

sql_function!(subtraj_match => matches, subtraj_gaps => gaps, subtraj_radius => radius);

signature!(Match<'a> {
    centers: Argument<'a>,
    trajectory: Argument<'a>,
    delta: f64,
    directed: bool,
    options: Argument<'a>,
});

signature!(Radius<'a> {
    centers: Argument<'a>,
    trajectories: Argument<'a>,
    directed: bool,
    options: Argument<'a>,
});

/// A reader for arguments of the type of `spatial`, with the metric that `options` asks for.
pub(super) fn reader(spatial: Argument, options: Argument, control: &Control) -> Result<Reader> {
    let (kind, options) = (spatial.spatial_type(), Options::of(options, control)?);
    options.allow(&METRIC_KEYS, "matching")?;
    Ok(Reader::new(kind, options.metric(kind.is_geography)?))
}

/// The trajectory of one row, ready to be cut into result columns.
pub(super) struct Measured {
    pub reader: Reader,
    pub line: Trajectory,
    pub odometer: Odometer,
}

impl Measured {
    pub fn read(
        mut reader: Reader,
        argument: Argument,
        name: &str,
        control: &Control,
    ) -> Result<Self> {
        let line = reader.one(argument, name, control)?.unwrap_or_default();
        Ok(Self { odometer: Odometer::new(&line, reader.metric, control)?, reader, line })
    }

    /// The columns that say where `span` is.
    pub fn extent(&self, span: Span) -> [Value; 4] {
        extent(self.odometer.fractions(span.start, span.end), span)
    }

    pub fn piece(&self, span: Span) -> Value {
        Value::spatial(self.reader.kind, &self.line.piece(span.start, span.end, self.reader.metric))
    }
}

fn matched(call: &Call) -> Result<(Measured, Vec<Pass>)> {
    let Match { centers, trajectory, delta, directed, options } = Match::of(call)?;
    let prepare = |control: &Control| {
        let mut reader = reader(centers, options, control)?;
        // The matcher keeps a copy, so the centers as they were read are claimed only meanwhile.
        let reading = control.scoped();
        let centers = reader.centers(centers, &reading)?;
        let lines = Matcher::new(&centers, delta, directed, reader.metric, control)?;
        Ok(Given { lines, reader })
    };
    let numbers = [tolerance(delta)?, u8::from(directed).into()];
    call.with_state(|site: &mut Site<Matcher>| {
        let (given, control) = site.prepared.get(&[centers, options], &numbers, prepare)?;
        let measured = Measured::read(given.reader, trajectory, "trajectory", &control)?;
        site.warning.consider(&measured.reader, delta);
        let passes = given.lines.passes(&measured.line, &control)?;
        Ok((measured, passes))
    })
}

fn matches(call: &Call) -> Result<Value> {
    let (measured, passes) = matched(call)?;
    let mut rows = Rows::of(call);
    for Pass { center, span, reversed } in passes {
        let head = [Value::ordinal(center)].into_iter().chain(measured.extent(span));
        rows.push(head.chain([Value::Bool(reversed), measured.piece(span)]));
    }
    Ok(Value::Null)
}

fn gaps(call: &Call) -> Result<Value> {
    let (measured, passes) = matched(call)?;
    let mut rows = Rows::of(call);
    for gap in Matcher::gaps(&measured.line, passes.iter().map(|pass| pass.span)) {
        rows.push(measured.extent(gap).into_iter().chain([measured.piece(gap)]));
    }
    Ok(Value::Null)
}

fn radius(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Radius::of(call)?);
    let mut reader = reader(given.centers, given.options, control)?;
    let centers = reader.centers(given.centers, control)?;
    let trajectories = reader.all(given.trajectories, "trajectory", control)?;
    let radius =
        subtraj_core::radius(&centers, &trajectories, given.directed, reader.metric, control)?;
    Ok(radius.map_or(Value::Null, Value::Float))
}
