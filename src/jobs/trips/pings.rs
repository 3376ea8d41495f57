//! The query that reads each vehicle's pings from its horizon on, in order and in one snapshot.

use pgrx::pg_sys::{TIMESTAMPOID, TIMESTAMPTZOID};
use subtraj_core::Result;

use super::settings::{Position, position, time_column, vehicle_column};
use crate::jobs::job::Job;
use crate::jobs::relation::Relation;
use crate::postgres::literal;

/// Its rows are pings, and stored trips and stops. Those have an id, and their start and end as x and y. The
/// first row of a vehicle has its tail.
pub fn query(job: &Job, source: &Relation, rebuild: bool) -> Result<String> {
    let (vehicle, time) =
        (vehicle_column(source, &job.settings)?, time_column(source, &job.settings)?);
    let (equals, vehicle) = (vehicle.equality()?, vehicle.quoted());
    let seconds = match (time.base_type, time.plain_value("trip")) {
        (TIMESTAMPTZOID, time) => format!("pg_catalog.date_part('epoch', {time})"),
        (TIMESTAMPOID, time) => {
            format!(
                "pg_catalog.date_part('epoch', pg_catalog.timezone({}::text, {time}))",
                literal(&job.settings.zone()?)
            )
        }
        (_, time) => format!("{time}::float8"),
    };
    let position = match position(source, &job.settings)? {
        Position::Point(point) => format!(
            "NULL::float8 AS x, NULL::float8 AS y, {}::bytea AS point",
            point.plain_value("trip")
        ),
        Position::Numbers { lon, lat } => {
            format!(
                "trip.{}::float8 AS x, trip.{}::float8 AS y, NULL::bytea AS point",
                lon.quoted(),
                lat.quoted()
            )
        }
    };
    let [seen, trips, stops] = ["_seen", "trips", "stops"].map(|suffix| job.entry.name_of(suffix));
    let mut pings = format!(
        "SELECT trip.{vehicle} AS vehicle, {seconds} AS seconds, {position}, NULL::bigint AS id, false AS is_stop FROM {} trip",
        source.name
    );
    let mut recorded = format!(
        "(SELECT vehicle, start_time, end_time, trip_id AS id, false AS is_stop FROM {trips}
        UNION ALL SELECT vehicle, start_time, end_time, stop_id, true FROM {stops}) recorded"
    );
    if !rebuild {
        pings += &format!(
            " LEFT JOIN {seen} seen ON seen.id {equals} trip.{vehicle} WHERE coalesce({seconds} >= seen.horizon, true)"
        );
        recorded = format!(
            "(SELECT id AS key, final_until FROM {seen}) seen, LATERAL (
                SELECT * FROM {recorded} WHERE vehicle {equals} key AND start_time >= pg_catalog.to_timestamp(final_until) OFFSET 0) open"
        );
    }
    // A stored time is rounded to a microsecond, and its row must come after its first ping.
    Ok(format!(
        "SELECT is_first, vehicle, CASE WHEN is_first THEN (SELECT tail FROM {seen} seen WHERE seen.id {equals} vehicle) END,
            id, is_stop, seconds, x, y, point
        FROM (
            SELECT *, pg_catalog.row_number() OVER (PARTITION BY vehicle ORDER BY seconds ROWS UNBOUNDED PRECEDING) = 1 AS is_first
            FROM (
                {pings} UNION ALL
                SELECT vehicle, first + 7e-7::float8, first, pg_catalog.date_part('epoch', end_time), NULL, id, is_stop
                FROM {recorded}, LATERAL (SELECT pg_catalog.date_part('epoch', start_time) AS first) start) readings) numbered
        ORDER BY vehicle, seconds"
    ))
}
