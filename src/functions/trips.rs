//! `subtraj_trips` and `subtraj_stops`.

use subtraj_core::{Cut, Doubt, Format, Metric, Result, Trajectory, cut_track};

use crate::options::{Ground, Options};
use crate::postgres::{
    Argument, Call, Rows, Seconds, SpatialType, Value, signature, sql_function, warn, workers,
};
use crate::reader::Reader;

sql_function!(subtraj_trips => trips, subtraj_stops => stops);

signature!(Arguments<'a> {
    track: Argument<'a>,
    max_gap: Option<Seconds>,
    max_speed: Option<f64>,
    options: Argument<'a>,
});

/// The doubts of which a call site has warned.
#[derive(Default)]
struct Warned(Vec<Doubt>);

/// Tells the user why `subject` may have fewer trips than it should.
pub fn warn_of(doubt: Doubt, subject: &str) {
    match doubt {
        Doubt::EqualTimes => warn(
            &format!(
                "most fixes of {subject} have the same time as another, and only one of each time is kept"
            ),
            "Check that the time is in seconds, and not a date or a constant.",
        ),
        Doubt::Degrees => warn(
            &format!("{subject} has no trips: it looks like degrees, but has no SRID"),
            r#"Label it with ST_SetSRID(..., 4326), or pass options => '{"geodesic": true}'."#,
        ),
        Doubt::Sparse { interval, max_gap } => warn(
            &format!(
                "the fixes of {subject} are about {interval:.0} seconds apart, so max_gap breaks up its trips"
            ),
            &format!("Set max_gap to '{} minutes'.", max_gap / 60.0),
        ),
        Doubt::Dropped { fixes, of, reason, setting } => warn(
            &format!(
                "{fixes} of {of} fixes of {subject} are dropped, mostly for this reason: {reason}"
            ),
            &match setting {
                Some((name, value)) => format!("If those fixes are true, set {name} to {value}."),
                None => {
                    "Check the source of the fixes. A trip job lists each in its rejects.".into()
                }
            },
        ),
    }
}

/// Cuts the track of `call`, and gives `write` the result.
fn cut(call: &Call, name: &str, write: impl FnOnce(Cut, SpatialType, i32)) -> Result<Value> {
    let (control, given) = (&workers::control(), Arguments::of(call)?);
    let kind = given.track.spatial_type();
    let options = Options::of(given.options, control)?;
    Reader::claim(given.track, control)?;
    let track = given.track.with_ewkb(kind, Trajectory::from_ewkb).transpose();
    let track = track.map_err(|error| error.about("track"))?.unwrap_or_default();
    let srid = track.format.srid;
    Reader::new(kind, options.metric(kind.is_geography)?).require_srid(srid, "track")?;
    // A speed or a stop in degrees means nothing, so lon/lat is measured in metres unasked.
    let geodesic =
        options.flag("geodesic")?.unwrap_or_else(|| kind.is_geography || kind.is_lon_lat(srid));
    let projection = (!geodesic).then(|| kind.projection(srid)).flatten();
    let ground =
        Ground { metric: Metric { geodesic, ..Metric::PLANE }, projection: projection.as_deref() };
    let rules =
        options.trip_rules(given.max_gap.map(|gap| gap.0), given.max_speed, ground, (name, &[]))?;
    let cut = cut_track(&track, &rules, control).map_err(|error| error.about("track"))?;

    // Small coordinates without an SRID are no cause for doubt if the options say what they mean.
    let may_be_degrees =
        srid == 0 && options.flag("geodesic")?.is_none() && !options.has("stop_radius");
    if let Some(doubt) = cut.doubt.filter(|&doubt| doubt != Doubt::Degrees || may_be_degrees) {
        call.with_state(|Warned(warned): &mut Warned| {
            if !warned.iter().any(|known| known.is_like(doubt)) {
                warned.push(doubt);
                warn_of(doubt, "the track");
            }
        });
    }
    write(cut, kind, srid);
    Ok(Value::Null)
}

fn trips(call: &Call) -> Result<Value> {
    cut(call, "subtraj_trips", |cut, kind, _| {
        let mut rows = Rows::of(call);
        for (index, trip) in cut.trips.iter().enumerate() {
            let [start, end] =
                [0, trip.vertices().len() - 1].map(|fix| Value::Time(trip.vertices()[fix].m));
            rows.push([Value::ordinal(index), start, end, Value::spatial(kind, trip)]);
        }
    })
}

fn stops(call: &Call) -> Result<Value> {
    cut(call, "subtraj_stops", |cut, kind, srid| {
        let mut rows = Rows::of(call);
        for (index, stop) in cut.stops.iter().enumerate() {
            let ([start, end], fixes) =
                (stop.times.map(Value::Time), Value::Int(stop.fixes as i32));
            let middle = Trajectory::new(Format { srid, ..Format::default() }, vec![stop.middle]);
            rows.push([Value::ordinal(index), start, end, fixes, Value::spatial(kind, &middle)]);
        }
    })
}
