//! `subtraj_drives` and `subtraj_deviations`.

use subtraj_core::drives::{Drive, RouteMap};
use subtraj_core::{Control, Metric, Result, Span, Trajectory};

use super::{Prepared, timed};
use crate::options::{Ground, Options};
use crate::postgres::{Argument, Call, Rows, Value, signature, sql_function, warn};
use crate::reader::Reader;

sql_function!(subtraj_drives => drives, subtraj_deviations => deviations);

signature!(Arguments<'a> {
    routes: Argument<'a>,
    trajectory: Argument<'a>,
    tolerance: Option<f64>,
    options: Argument<'a>,
});

/// In metres. No fix is this good, so a smaller tolerance on lon/lat was meant in degrees.
const LEAST_LIKELY_TOLERANCE: f64 = 0.01;

/// What a call site keeps.
struct Routes {
    map: RouteMap,
    reader: Reader,
}

/// The drives of one row.
struct Driven<'a> {
    routes: &'a Routes,
    trajectory: Trajectory,
    drives: Vec<Drive>,
    control: Control,
}

impl Routes {
    fn read(given: &Arguments, control: &Control) -> Result<Self> {
        let (kind, options) = (given.routes.spatial_type(), Options::of(given.options, control)?);
        control.claim(2 * given.routes.size())?;
        let metric = Metric { time_scale: None, ..options.metric(kind.is_geography)? };
        let mut reader = Reader::new(kind, metric);
        let lines = given.routes.each_ewkb(kind, control, |index, ewkb| {
            // NULL is how `subtraj_shape` says that there is no route.
            let Some(ewkb) = ewkb else { return Ok(Trajectory::default()) };
            let name = format!("route {}", index + 1);
            let line = reader.decode(ewkb, &name)?;
            RouteMap::validate_route(&line).map_err(|error| error.about(&name))?;
            Ok(line)
        })?;

        // The error of a fix in degrees means nothing, so lon/lat is measured in metres unasked.
        let srid = lines.iter().find(|line| !line.is_empty()).map_or(0, |line| line.format.srid);
        let asked = options.flag("geodesic")?;
        reader.metric.geodesic =
            asked.unwrap_or_else(|| kind.is_geography || kind.is_lon_lat(srid));
        for (index, line) in lines.iter().enumerate() {
            reader
                .metric
                .validate(line)
                .map_err(|error| error.about(format_args!("route {}", index + 1)))?;
        }
        let projection = (!reader.metric.geodesic).then(|| kind.projection(srid)).flatten();
        let metric = Metric { geodesic: reader.metric.geodesic, ..Metric::PLANE };
        let ground = Ground { metric, projection: projection.as_deref() };
        let rules = options.drive_rules(given.tolerance, &ground, &[])?;

        if given.tolerance.is_none() && asked.is_none() && srid == 0 && looks_like_degrees(&lines) {
            warn(
                "the routes look like degrees, but have no SRID, so the tolerance is 50 degrees",
                r#"Label them with ST_SetSRID(..., 4326), or pass options => '{"geodesic": true}'."#,
            );
        }
        if let Some(tolerance) =
            given.tolerance.filter(|&given| metric.geodesic && given < LEAST_LIKELY_TOLERANCE)
        {
            warn(
                &format!(
                    "tolerance {tolerance} is in metres, although the routes have longitude and latitude"
                ),
                "Give the error of a fix in metres, or leave it out for 50 m.",
            );
        }
        Ok(Self { map: RouteMap::new(lines, rules, control)?, reader })
    }
}

/// Whether there are routes, and each is within the range of lon/lat and less than a few degrees across.
fn looks_like_degrees(lines: &[Trajectory]) -> bool {
    const WIDEST: f64 = 10.0;
    let is_like = |line: &Trajectory| {
        line.vertices().iter().all(|vertex| {
            let first = line.vertices()[0];
            vertex.x.abs() <= 360.0
                && vertex.y.abs() <= 90.0
                && (vertex.x - first.x).hypot(vertex.y - first.y) < WIDEST
        })
    };
    lines.iter().any(|line| !line.is_empty()) && lines.iter().all(is_like)
}

/// Finds the drives of `call`, and gives them to `write`.
fn with_drives(call: &Call, write: impl FnOnce(Driven, &mut Rows) -> Result<()>) -> Result<Value> {
    let given = Arguments::of(call)?;
    call.with_state(|prepared: &mut Prepared<Routes>| {
        let tolerance = Vec::from_iter(given.tolerance);
        let (routes, control) =
            prepared.get(&[given.routes, given.options], &tolerance, |control| {
                Routes::read(&given, control)
            })?;
        let mut reader = routes.reader;
        let trajectory = reader.one(given.trajectory, "trajectory", &control)?.unwrap_or_default();
        let drives = routes.map.drives(&trajectory, &control)?;
        write(Driven { routes, trajectory, drives, control }, &mut Rows::of(call))?;
        Ok(Value::Null)
    })
}

/// The columns from `drive` to `end_time`, which both functions have.
fn head(
    index: usize,
    drive: &Drive,
    span: Span,
    times: Option<Span>,
) -> impl Iterator<Item = Value> {
    [index, drive.route].map(Value::ordinal).into_iter().chain(timed(span, times))
}

fn drives(call: &Call) -> Result<Value> {
    with_drives(call, |Driven { routes, trajectory, drives, control }, rows| {
        for (index, drive) in drives.iter().enumerate() {
            let held = control.scoped();
            let (fractions, way) =
                (drive.route_fractions(), drive.way(&trajectory, &routes.map, &held)?);
            let shares = [fractions.start, fractions.end, drive.share()].map(Value::Float);
            let head = head(index, drive, drive.span(), drive.times());
            rows.push(head.chain(shares).chain([Value::spatial(routes.reader.kind, &way)]));
        }
        Ok(())
    })
}

fn deviations(call: &Call) -> Result<Value> {
    with_drives(
        call,
        |Driven { routes: Routes { reader, .. }, trajectory, drives, control }, rows| {
            // A piece, and twice more on its way to PostgreSQL.
            control.claim(3 * size_of_val(trajectory.vertices()))?;
            for (index, drive) in drives.iter().enumerate() {
                for deviation in &drive.deviations {
                    let piece =
                        trajectory.piece(deviation.span.start, deviation.span.end, reader.metric);
                    let tail = [
                        Value::Int(deviation.fixes as i32),
                        Value::Float(deviation.distance),
                        Value::spatial(reader.kind, &piece),
                    ];
                    rows.push(head(index, drive, deviation.span, deviation.times).chain(tail));
                }
            }
            Ok(())
        },
    )
}
