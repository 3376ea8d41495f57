//! `subtraj_trips`.

use subtraj_core::{Error, Metric, Result, TripRules};

use crate::arguments::Reader;
use crate::options::Options;
use crate::postgres::{Call, Rows, Value, sql_function, workers};

sql_function!(subtraj_trips => trips);

/// In metres: wider than GPS noise between buildings, narrower than a city block.
const STOP_RADIUS: f64 = 50.0;

fn trips(call: &Call) -> Result<Value> {
    let (control, kind) = (&workers::inline_control(), call.spatial_type(0));
    let options = Options::of(call, 3, control)?;
    options.allow(&["stop_radius", "stop_duration", "geodesic"], "subtraj_trips")?;
    let mut reader = Reader::new(kind, options.metric(kind)?);
    let track = reader.one(call, 0, "track", control)?.unwrap_or_default();
    // A speed or a stop in degrees means nothing, so lon/lat is measured in metres unasked.
    let geodesic = options
        .flag("geodesic")?
        .unwrap_or_else(|| kind.is_geography || kind.is_lon_lat(track.format.srid));

    let max_gap = positive(call.seconds(1).unwrap_or(f64::INFINITY), "max_gap")?;
    let number = |key: &str, default: f64| {
        positive(options.get(key, "a number")?.unwrap_or(default), &format!("option {key:?}"))
    };
    let rules = TripRules {
        max_gap,
        max_speed: call.optional(2).map(|speed| positive(speed, "max_speed")).transpose()?,
        stop_radius: number("stop_radius", STOP_RADIUS)?,
        stop_duration: number("stop_duration", max_gap)?,
        metric: Metric { geodesic, use_z: false },
    };
    let trips =
        subtraj_core::trips(&track, &rules, control).map_err(|error| error.about("track"))?;

    let mut rows = Rows::of(call);
    for (index, trip) in trips.iter().enumerate() {
        let [start, end] =
            [0, trip.vertices().len() - 1].map(|fix| Value::Time(trip.vertices()[fix].m));
        rows.push([Value::ordinal(index), start, end, Value::spatial(kind, trip)]);
    }
    Ok(Value::Null)
}

fn positive(value: f64, name: &str) -> Result<f64> {
    if value > 0.0 {
        return Ok(value);
    }
    Err(Error::invalid(
        format!("{name} must be positive, not {value}"),
        "Leave it out for the default.",
    ))
}
