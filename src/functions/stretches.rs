//! The functions of partial matching: `frechet_overlap`, `subtraj_detours` and `subtraj_along`.

use subtraj_core::{
    Control, DEFAULT_MIN_LENGTH, Metric, Network, Odometer, Result, Sections, Span, StretchRules,
    Trajectory,
};

use super::matching::{Measured, reader};
use super::site::{Given, Site};
use super::{extent, timed};
use crate::postgres::{Argument, Call, Rows, Value, signature, sql_function};
use crate::reader::Reader;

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

/// The default `min_length` grows with `delta` up to here, so that it stays finite.
const LARGEST_DELTA: f64 = 1e300;

/// The line `b` of `frechet_overlap`.
struct OtherLine {
    network: Network,
    odometer: Odometer,
}

impl Stretches<'_> {
    fn min_length(&self) -> f64 {
        self.min_length.unwrap_or(DEFAULT_MIN_LENGTH * self.delta.min(LARGEST_DELTA))
    }

    /// What the prepared lines depend on, besides themselves and the options.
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
        let rules =
            StretchRules { delta, min_length: self.min_length(), directed, metric: reader.metric };
        Network::new(routes, rules, control)
    }
}

fn overlap(call: &Call) -> Result<Value> {
    let given = Stretches::of(call)?;
    let prepare = |control: &Control| {
        let reader = reader(given.second, given.options, control)?;
        let b = Measured::read(reader, given.second, "argument b", control)?;
        let network = given.network(vec![b.line], &b.reader, control)?;
        Ok(Given { lines: OtherLine { network, odometer: b.odometer }, reader: b.reader })
    };
    call.with_state(|site: &mut Site<OtherLine>| {
        let (Given { lines: b, reader }, control) =
            site.prepared.get(&[given.second, given.options], &given.numbers(), prepare)?;
        let a = Measured::read(*reader, given.first, "argument a", &control)?;
        let mut rows = Rows::of(call);
        site.warning.consider(&a.reader, given.delta);
        for stretch in b.network.stretches(&a.line, &control)? {
            let on_b = stretch.route_span;
            let on_b = extent(b.odometer.fractions(on_b.start, on_b.end), on_b);
            let tail = [Value::Bool(stretch.reversed), a.piece(stretch.span)];
            rows.push(a.extent(stretch.span).into_iter().chain(on_b).chain(tail));
        }
        Ok(Value::Null)
    })
}

fn detours(call: &Call) -> Result<Value> {
    let given = Stretches::of(call)?;
    let prepare = |control: &Control| {
        let mut reader = reader(given.first, given.options, control)?;
        let routes = reader.all(given.first, "route", control)?;
        Ok(Given { lines: given.network(routes, &reader, control)?, reader })
    };
    call.with_state(|site: &mut Site<Network>| {
        let (Given { lines: routes, reader }, control) =
            site.prepared.get(&[given.first, given.options], &given.numbers(), prepare)?;
        let trip = Measured::read(*reader, given.second, "trajectory", &control)?;
        let mut rows = Rows::of(call);
        site.warning.consider(&trip.reader, given.delta);
        for span in routes.detours(&trip.line, &control)? {
            let length = trip.odometer.at(span.end) - trip.odometer.at(span.start);
            let tail = [Value::Float(length), trip.piece(span)];
            rows.push(trip.extent(span).into_iter().chain(tail));
        }
        Ok(Value::Null)
    })
}

fn along(call: &Call) -> Result<Value> {
    let Along { route, trajectory, delta, section_length, directed, options } = Along::of(call)?;
    let given =
        Stretches { first: route, second: trajectory, delta, min_length: None, directed, options };
    let prepare = |control: &Control| {
        let mut reader = reader(route, options, control)?;
        let route = reader.curve(route, "route", control)?;
        let network = given.network(vec![route], &reader, control)?;
        Ok(Given { lines: Sections::new(network, section_length, control)?, reader })
    };
    let numbers = [&given.numbers()[..], &[section_length]].concat();
    call.with_state(|site: &mut Site<Sections>| {
        let (&Given { lines: ref sections, mut reader }, control) =
            site.prepared.get(&[route, options], &numbers, prepare)?;
        let mut rows = Rows::of(call);
        let line = reader.one(trajectory, "trajectory", &control)?.unwrap_or_default();
        site.warning.consider(&reader, delta);
        for drive in sections.drives(&line, &control)? {
            let [start, end] = [drive.span.start, drive.span.end]
                .map(|position| line.vertex_at(position, Metric::PLANE).m);
            // A clock that steps back says nothing of how long it took.
            let times = (line.format.has_m && start <= end).then_some(Span { start, end });
            let route = &sections.network().routes()[0];
            let section = route.piece(drive.route_span.start, drive.route_span.end, reader.metric);
            let head = [drive.stretch, drive.section].map(Value::ordinal);
            let tail = [Value::Bool(drive.reversed), Value::spatial(reader.kind, &section)];
            rows.push(head.into_iter().chain(timed(drive.span, times)).chain(tail));
        }
        Ok(Value::Null)
    })
}
