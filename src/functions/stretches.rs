//! The functions of partial matching: `frechet_overlap`, `subtraj_detours` and `subtraj_along`.

use subtraj_core::{
    Control, DEFAULT_MIN_LENGTH, Network, Odometer, Result, Sections, StretchRules, Trajectory,
};

use super::matching::{Measured, reader};
use super::{Prepared, extent};
use crate::postgres::{Argument, Call, Rows, Value, signature, sql_function};
use crate::reader::{DegreeWarning, Reader};

sql_function!(frechet_overlap => overlap, subtraj_detours => detours, subtraj_along => along);

signature!(
    /// The first two are `a` and `b`, or else the routes and the trajectory.
    Stretches<'a> {
        first: Argument<'a>,
        second: Argument<'a>,
        delta: f64,
        min_length: Option<f64>,
        directed: bool,
        options: Argument<'a>,
    }
);

signature!(Along<'a> {
    route: Argument<'a>,
    trajectory: Argument<'a>,
    delta: f64,
    section_length: f64,
    directed: bool,
    options: Argument<'a>,
});

/// What a call site keeps.
type Site<T> = (Prepared<(T, Reader)>, DegreeWarning);

impl Stretches<'_> {
    fn min_length(&self) -> f64 {
        self.min_length.unwrap_or(DEFAULT_MIN_LENGTH * self.delta.min(1e300))
    }

    fn numbers(&self) -> [f64; 3] {
        [self.delta, self.min_length(), u8::from(self.directed).into()]
    }

    fn network(
        &self,
        routes: Vec<Trajectory>,
        reader: &Reader,
        control: &Control,
    ) -> Result<Network> {
        let Self { delta, directed, .. } = *self;
        Network::new(
            routes,
            StretchRules { delta, min_length: self.min_length(), directed, metric: reader.metric },
            control,
        )
    }
}

fn overlap(call: &Call) -> Result<Value> {
    let given = Stretches::of(call)?;
    call.with_state(|(prepared, warning): &mut Site<(Network, Odometer)>| {
        let (((network, odometer), reader), control) =
            prepared.get(&[given.second, given.options], &given.numbers(), |control| {
                let Measured { reader, line, odometer } = Measured::read(
                    reader(given.second, given.options, control)?,
                    given.second,
                    "argument b",
                    control,
                )?;
                Ok(((given.network(vec![line], &reader, control)?, odometer), reader))
            })?;
        let (a, mut rows) =
            (Measured::read(*reader, given.first, "argument a", &control)?, Rows::of(call));
        warning.consider(&a.reader, given.delta);
        for stretch in network.stretches(&a.line, &control)? {
            let on_b = extent(
                odometer.fractions(stretch.route_span.start, stretch.route_span.end),
                stretch.route_span,
            );
            let tail = [Value::Bool(stretch.reversed), a.piece(stretch.span)];
            rows.push(a.extent(stretch.span).into_iter().chain(on_b).chain(tail));
        }
        Ok(Value::Null)
    })
}

fn detours(call: &Call) -> Result<Value> {
    let given = Stretches::of(call)?;
    call.with_state(|(prepared, warning): &mut Site<Network>| {
        let ((network, reader), control) =
            prepared.get(&[given.first, given.options], &given.numbers(), |control| {
                let mut reader = reader(given.first, given.options, control)?;
                let routes = reader.all(given.first, "route", control)?;
                Ok((given.network(routes, &reader, control)?, reader))
            })?;
        let (trip, mut rows) =
            (Measured::read(*reader, given.second, "trajectory", &control)?, Rows::of(call));
        warning.consider(&trip.reader, given.delta);
        for span in network.detours(&trip.line, &control)? {
            let length = trip.odometer.at(span.end) - trip.odometer.at(span.start);
            rows.push(
                trip.extent(span).into_iter().chain([Value::Float(length), trip.piece(span)]),
            );
        }
        Ok(Value::Null)
    })
}

fn along(call: &Call) -> Result<Value> {
    let Along { route, trajectory, delta, section_length, directed, options } = Along::of(call)?;
    let given =
        Stretches { first: route, second: trajectory, delta, min_length: None, directed, options };
    call.with_state(|(prepared, warning): &mut Site<Sections>| {
        let numbers = [&given.numbers()[..], &[section_length]].concat();
        let ((sections, reader), control) =
            prepared.get(&[route, options], &numbers, |control| {
                let mut reader = reader(route, options, control)?;
                let route = reader.curve(route, "route", control)?;
                Ok((
                    Sections::new(
                        given.network(vec![route], &reader, control)?,
                        section_length,
                        control,
                    )?,
                    reader,
                ))
            })?;
        let (mut reader, mut rows) = (*reader, Rows::of(call));
        let line = reader.one(trajectory, "trajectory", &control)?.unwrap_or_default();
        warning.consider(&reader, delta);
        for drive in sections.drives(&line, &control)? {
            let positions = [drive.span.start, drive.span.end];
            let times = positions.map(|position| line.vertex_at(position, Default::default()).m);
            // A clock that steps back says nothing of how long it took.
            let has_times = line.format.has_m && times[0] <= times[1];
            let route = &sections.network().routes()[0];
            let section = route.piece(drive.route_span.start, drive.route_span.end, reader.metric);
            let head = [drive.stretch, drive.section]
                .map(Value::ordinal)
                .into_iter()
                .chain(positions.map(Value::Float));
            let times = times.map(|time| if has_times { Value::Time(time) } else { Value::Null });
            rows.push(
                head.chain(times)
                    .chain([Value::Bool(drive.reversed), Value::spatial(reader.kind, &section)]),
            );
        }
        Ok(Value::Null)
    })
}
