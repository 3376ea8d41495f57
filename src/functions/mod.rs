//! The SQL functions. Each reads its arguments, calls the core, and writes the result.

mod cluster;
mod drives;
mod frechet;
mod matching;
mod network;
mod report;
mod retired;
mod routes;
mod series;
mod shape;
mod site;
mod stretches;
mod trips;

use subtraj_core::Span;

pub use site::Prepared;
pub use trips::warn_of;

use crate::postgres::Value;

/// The columns `start_fraction`, `end_fraction`, `start_position` and `end_position`.
fn extent(fractions: [f64; 2], span: Span) -> [Value; 4] {
    [fractions[0], fractions[1], span.start, span.end].map(Value::Float)
}

/// The columns `start_position`, `end_position`, `start_time` and `end_time`.
fn timed(span: Span, times: Option<Span>) -> [Value; 4] {
    let [start, end] =
        times.map_or([Value::Null, Value::Null], |times| [times.start, times.end].map(Value::Time));
    [Value::Float(span.start), Value::Float(span.end), start, end]
}
