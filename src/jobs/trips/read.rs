//! The one query that reads a refresh's pings, stored results and tails, by vehicle and time.
//!
//! Being one statement, it sees one snapshot. Each vehicle is read from its own *start*, so a backlog is found
//! however far behind it is. An [`Access`] decides how the rows are found, and never which.

use subtraj_core::Result;
use subtraj_core::job::trips::{Ping, Reading, Recorded};

use super::pings::{Direction, Pings, WITHOUT_SORTING, epoch};
use crate::jobs::job::Job;
use crate::postgres::{Row, with_settings};

/// No valid time is earlier, in Unix seconds.
const EARLIEST: &str = "-1e11::float8";

/// What a row of the query is.
const PING: i16 = 0;
const AMBIGUOUS_PING: i16 = 1;
const TRIP: i16 = 2;
const STOP: i16 = 3;
const REJECT: i16 = 4;
/// So that a vehicle is met though it has nothing else.
const TAIL: i16 = 5;

#[derive(Clone, Copy)]
pub enum Access {
    /// All rows, for a rebuild.
    Whole,
    /// Each table is read through, and the rows before their vehicle's start are passed over.
    Scan,
    /// The source's index is followed from one vehicle to the next, and from each one's start.
    Index(Direction),
}

/// A table that the query reads, under the name `ping`.
struct Part {
    table: String,
    vehicle: String,
    time: String,
    /// The columns after the vehicle: what it is, its seconds, x, y, point, id and reason.
    columns: String,
    /// The time from which its rows are needed, by the row `starts`.
    start: String,
    /// Where a row may lack a vehicle or a valid time, the time below which none is valid. Such rows are needed.
    earliest: Option<String>,
    /// That of its index.
    direction: Direction,
}

impl Part {
    fn select(&self, access: Access, equals: &str) -> String {
        let Self { table, vehicle, time, columns, start, .. } = self;
        let all = format!("SELECT {vehicle}, {columns} FROM {table} ping");
        let mut needed = vec![format!("{time} OPERATOR(pg_catalog.>=) {start}")];
        if let Some(earliest) = &self.earliest {
            needed.push(format!("{time} OPERATOR(pg_catalog.<) {earliest}"));
            needed.push(format!("{time} IS NULL"));
        }
        match access {
            Access::Whole => all,
            Access::Scan => format!(
                "{all} LEFT JOIN starts ON starts.vehicle {equals} {vehicle} WHERE coalesce({}, true)",
                needed.join(" OR ")
            ),
            Access::Index(_) => {
                // After a plain `=`, an index on the time alone would give this order too, and might be chosen.
                let order = format!("ORDER BY {vehicle}, {time} {}", self.direction.keyword());
                let of_vehicle =
                    format!("{all} WHERE {vehicle} {equals} ANY (ARRAY[starts.vehicle])");
                let probe = |condition: &String| {
                    format!(
                        "SELECT found.* FROM starts, LATERAL ({of_vehicle} AND {condition} {order}) found"
                    )
                };
                let nameless = self
                    .earliest
                    .iter()
                    .map(|_| format!("({all} WHERE {vehicle} IS NULL {order})"));
                needed.iter().map(probe).chain(nameless).collect::<Vec<_>>().join(" UNION ALL ")
            }
        }
    }
}

fn parts(job: &Job, pings: &Pings, access: Access) -> [Part; 4] {
    let [x, y, point] = &pings.position;
    let source = Part {
        table: pings.source.name.clone(),
        vehicle: pings.vehicle(),
        time: pings.time(),
        columns: format!(
            "CASE WHEN {} THEN {AMBIGUOUS_PING}::int2 ELSE {PING}::int2 END, {}, {x}, {y}, {point}, NULL::bigint, NULL::text",
            pings.is_time_ambiguous(),
            pings.seconds()
        ),
        start: "starts.first_ping".into(),
        earliest: Some(pings.time_at(EARLIEST)),
        direction: if let Access::Index(direction) = access {
            direction
        } else {
            Direction::Ascending
        },
    };
    let [start, end] = ["ping.start_time", "ping.end_time"].map(epoch);
    let legs = |suffix: &str, what: i16, id: &str| Part {
        table: job.entry.name_of(suffix),
        vehicle: "ping.vehicle".into(),
        time: "ping.start_time".into(),
        // A stored time is rounded to a microsecond, and its row must come after its first ping.
        columns: format!(
            "{what}::int2, {start} + 7e-7::float8, {start}, {end}, NULL::bytea, ping.{id}, NULL::text"
        ),
        start: "starts.first_leg".into(),
        earliest: None,
        direction: Direction::Ascending,
    };
    let rejects = Part {
        table: job.entry.name_of("rejects"),
        vehicle: "ping.vehicle".into(),
        time: "ping.time".into(),
        columns: format!(
            "{REJECT}::int2, {}, NULL::float8, NULL::float8, NULL::bytea, NULL::bigint, ping.reason",
            epoch("ping.time")
        ),
        start: "starts.first_reject".into(),
        earliest: Some("'-infinity'".into()),
        direction: Direction::Ascending,
    };
    [source, legs("trips", TRIP, "trip_id"), legs("stops", STOP, "stop_id"), rejects]
}

/// The clause WITH that has each vehicle's start. `goes_on` is whether the row `seen` can be gone on from.
fn starts(seen: &str, goes_on: &str, pings: &Pings, access: Access) -> String {
    let Pings { source, equals, follows, .. } = pings;
    let (source, vehicle) = (&source.name, pings.vehicle());
    let vehicles = match access {
        Access::Whole => return String::new(),
        Access::Scan => format!("SELECT id AS vehicle FROM {seen}"),
        Access::Index(_) => format!(
            "WITH RECURSIVE named(vehicle) AS (
                (SELECT {vehicle} FROM {source} ping ORDER BY 1 LIMIT 1)
                UNION ALL SELECT next.* FROM named, LATERAL (
                    SELECT {vehicle} FROM {source} ping WHERE {vehicle} {follows} named.vehicle ORDER BY 1 LIMIT 1) next)
            TABLE named UNION SELECT id FROM {seen}"
        ),
    };
    let at_least =
        |seconds| format!("greatest(CASE WHEN {goes_on} THEN {seconds} END, {EARLIEST})");
    // The second is for rounding.
    let (read_from, final_until) =
        (at_least("seen.horizon - 1::float8"), at_least("seen.final_until"));
    format!(
        "WITH starts AS MATERIALIZED (
            SELECT vehicle, {} AS first_ping, pg_catalog.to_timestamp({read_from}) AS first_reject,
                pg_catalog.to_timestamp({final_until}) AS first_leg
            FROM ({vehicles}) vehicles LEFT JOIN {seen} seen ON seen.id {equals} vehicle)",
        pings.time_at(&read_from)
    )
}

fn query(job: &Job, pings: &Pings, access: Access, now: f64) -> String {
    let (seen, equals) = (job.entry.name_of("_seen"), &pings.equals);
    let goes_on = match access {
        Access::Whole => "false".into(),
        // In version 0.2, pings from the future could take a horizon with them.
        Access::Scan | Access::Index(_) => format!("seen.horizon <= {now}::float8"),
    };
    let parts =
        parts(job, pings, access).map(|part| part.select(access, equals)).join(" UNION ALL ");
    let stored = |value: &str| {
        format!(
            "CASE WHEN is_first THEN (SELECT {value} FROM {seen} seen WHERE seen.id {equals} vehicle) END"
        )
    };
    format!(
        "{} SELECT is_first, vehicle, {}, {}, what, seconds, x, y, point, id, reason
        FROM (
            SELECT *, pg_catalog.row_number() OVER (
                PARTITION BY vehicle ORDER BY seconds ROWS UNBOUNDED PRECEDING) = 1::bigint AS is_first
            FROM (
                {parts} UNION ALL
                SELECT id, {TAIL}::int2, NULL::float8, NULL::float8, NULL::float8, NULL::bytea, NULL::bigint, NULL::text FROM {seen}
            ) readings(vehicle, what, seconds, x, y, point, id, reason)) numbered
        ORDER BY vehicle, seconds",
        starts(&seen, &goes_on, pings, access),
        stored("tail"),
        stored(&goes_on)
    )
}

/// Does what `PingTable::read` promises.
pub fn read(
    job: &Job,
    pings: &Pings,
    access: Access,
    now: f64,
    mut found: impl FnMut(Reading) -> Result<()>,
) -> Result<()> {
    let take = |mut row: Row| {
        if row.get() {
            let (key, tail, goes_on) = (row.text(), row.optional(), row.get::<bool>());
            found(Reading::Vehicle { key, tail, is_rebuild: !goes_on })?;
        } else {
            row.skip(3);
        }
        reading(row).map_or(Ok(()), &mut found)
    };
    let settings = if let Access::Index(_) = access { &WITHOUT_SORTING[..] } else { &[] };
    with_settings(settings, || job.query(&query(job, pings, access, now), [], take)).map(drop)
}

fn reading(mut row: Row) -> Option<Reading> {
    let (what, time) = (row.get(), row.optional());
    let pair = row.optional().zip(row.optional()).map(|(x, y)| [x, y]);
    let ewkb = row.optional();
    Some(match what {
        PING | AMBIGUOUS_PING => Reading::Ping(Ping {
            time,
            is_time_ambiguous: what == AMBIGUOUS_PING,
            lon_lat: pair,
            ewkb,
        }),
        TRIP | STOP => {
            Reading::Recorded(Recorded { id: row.get(), is_stop: what == STOP, times: pair? })
        }
        REJECT => {
            row.skip(1);
            Reading::Listed { time, reason: row.string() }
        }
        _ => return None,
    })
}
