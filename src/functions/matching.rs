//! The functions of given centers: `subtraj_match`, `subtraj_gaps` and `subtraj_radius`.

use subtraj_core::{Control, Matcher, Odometer, Pass, Result, Trajectory};

use super::extent;
use crate::arguments::{DegreeWarning, Reader, tolerance};
use crate::options::{METRIC_KEYS, Options};
use crate::postgres::{Call, Fingerprint, Rows, Value, settings, sql_function, workers};

sql_function!(subtraj_match => matches, subtraj_gaps => gaps, subtraj_radius => radius);

/// Centers that a call site has prepared.
pub(super) struct Prepared {
    pub matcher: Matcher,
    pub reader: Reader,
    /// Holds the matcher's share of the budget.
    pub control: Control,
}

/// What a call site of `(centers, trajectory, delta, directed, options, ...)` keeps.
#[derive(Default)]
pub(super) struct Site {
    centers: Fingerprint,
    options: Fingerprint,
    scalars: (f64, bool, u64),
    prepared: Option<Prepared>,
    warning: DegreeWarning,
}

impl Site {
    /// The matcher for this row. `read_centers` runs only if an argument besides the trajectory changed.
    pub fn prepare(
        &mut self,
        call: &Call,
        read_centers: impl FnOnce(&mut Reader, &Control) -> Result<Vec<Trajectory>>,
    ) -> Result<&Prepared> {
        let scalars @ (delta, directed, _) =
            (tolerance(call, 2)?, call.required(3, "directed")?, settings::max_memory());
        if self.centers.has_changed(call, 0)
            | self.options.has_changed(call, 4)
            | (self.scalars != scalars)
        {
            (self.prepared, self.scalars) = (None, scalars);
        }
        Ok(match &mut self.prepared {
            Some(prepared) => prepared,
            empty => {
                let control = workers::inline_control();
                let mut reader = reader(call, 1, 4, &control)?;
                let reading = control.scoped();
                let centers = read_centers(&mut reader, &reading)?;
                let matcher = Matcher::new(&centers, delta, directed, reader.metric, &control)?;
                empty.insert(Prepared { matcher, reader, control })
            }
        })
    }
}

fn reader(call: &Call, spatial: usize, options: usize, control: &Control) -> Result<Reader> {
    let (kind, options) = (call.spatial_type(spatial), Options::of(call, options, control)?);
    options.allow(&METRIC_KEYS, "matching")?;
    Ok(Reader::new(kind, options.metric(kind)?))
}

/// The trajectory of this row, and its pieces.
struct Matched {
    reader: Reader,
    line: Trajectory,
    odometer: Odometer,
    pieces: Vec<Pass>,
}

impl Matched {
    fn of(call: &Call) -> Result<Self> {
        call.with_state(|site: &mut Site| {
            let prepared =
                site.prepare(call, |reader, control| reader.centers(call, 0, control))?;
            let (mut reader, control) = (prepared.reader, &prepared.control.scoped());
            let line = reader.one(call, 1, "trajectory", control)?.unwrap_or_default();
            let (pieces, odometer) = (
                prepared.matcher.passes(&line, control)?,
                Odometer::new(&line, reader.metric, control)?,
            );
            site.warning.consider(&reader, site.scalars.0);
            Ok(Self { reader, line, odometer, pieces })
        })
    }

    /// The columns that say where `span` is, and the one that holds it.
    fn columns(&self, span: subtraj_core::Span) -> ([Value; 4], Value) {
        let piece = self.line.piece(span.start, span.end, self.reader.metric);
        (
            extent(self.odometer.fractions(span.start, span.end), span),
            Value::spatial(self.reader.kind, &piece),
        )
    }
}

fn matches(call: &Call) -> Result<Value> {
    let (matched, mut rows) = (Matched::of(call)?, Rows::of(call));
    for piece in &matched.pieces {
        let (extent, geometry) = matched.columns(piece.span);
        rows.push(
            [Value::ordinal(piece.center)]
                .into_iter()
                .chain(extent)
                .chain([Value::Bool(piece.reversed), geometry]),
        );
    }
    Ok(Value::Null)
}

fn gaps(call: &Call) -> Result<Value> {
    let (matched, mut rows) = (Matched::of(call)?, Rows::of(call));
    for gap in Matcher::gaps(&matched.line, matched.pieces.iter().map(|piece| piece.span)) {
        let (extent, geometry) = matched.columns(gap);
        rows.push(extent.into_iter().chain([geometry]));
    }
    Ok(Value::Null)
}

fn radius(call: &Call) -> Result<Value> {
    let control = &workers::inline_control();
    let mut reader = reader(call, 0, 3, control)?;
    let centers = reader.centers(call, 0, control)?;
    let trajectories = reader.all(call, 1, ["trajectories", "trajectory"], control)?;
    let radius = subtraj_core::radius(
        &centers,
        &trajectories,
        call.required(2, "directed")?,
        reader.metric,
        control,
    )?;
    Ok(radius.map_or(Value::Null, Value::Float))
}
