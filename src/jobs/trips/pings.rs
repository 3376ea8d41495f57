//! A source's pings in SQL: their columns, and whether an index finds a vehicle's latest ones.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::{ERRCODE_UNDEFINED_FUNCTION, ERRCODE_UNDEFINED_OBJECT};
use pgrx::pg_sys::{TIMESTAMPOID, TIMESTAMPTZOID};
use subtraj_core::Result;

use super::settings::{Position, position, time_column, vehicle_column};
use crate::jobs::job::Job;
use crate::jobs::relation::{Column, Relation};
use crate::postgres::{Parameter, attempt, literal, notice, query_one, with_settings};

/// Under these, a query that asks for the order of an index gets that index, whatever the statistics say.
pub const WITHOUT_SORTING: [(&CStr, &str); 2] =
    [(c"enable_sort", "off"), (c"enable_incremental_sort", "off")];

/// A plan with one of these reads more than the rows that it gives, or may for a condition on them.
const WHOLESALE_NODES: [&str; 8] = [
    "Sort",
    "Incremental Sort",
    "Foreign Scan",
    "Subquery Scan",
    "WindowAgg",
    "Aggregate",
    "Unique",
    "Limit",
];

/// The direction of time in an index on the vehicle and the time.
#[derive(Clone, Copy)]
pub enum Direction {
    Ascending,
    Descending,
}

impl Direction {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Ascending => "ASC",
            Self::Descending => "DESC",
        }
    }
}

/// What is written here calls a row of the source `ping`.
pub struct Pings {
    pub source: Relation,
    pub vehicle: Column,
    /// The operators that find vehicles.
    pub equals: String,
    pub follows: String,
    time: Column,
    /// That of a `timestamp` column, as a literal.
    zone: String,
    is_utc: bool,
    /// Its X, its Y, and its point.
    pub position: [String; 3],
}

impl Pings {
    pub fn of(job: &Job) -> Result<Self> {
        let source = job.source()?;
        let vehicle = vehicle_column(&source, &job.settings)?.clone();
        let time = time_column(&source, &job.settings)?.clone();
        let number = |column: &Column| format!("ping.{}::float8", column.quoted());
        let position = match position(&source, &job.settings)? {
            Position::Point(point) => {
                let ewkb = format!("{}::bytea", point.plain_value("ping"));
                ["NULL::float8".into(), "NULL::float8".into(), ewkb]
            }
            Position::Numbers { lon, lat } => [number(lon), number(lat), "NULL::bytea".into()],
        };
        let equals = vehicle.equality()?;
        let follows = equals.replace(".=)", ".>)");
        let zone = job.settings.zone()?;
        let (is_utc, zone) = (zone == "UTC", format!("{}::text", literal(&zone)));
        Ok(Self { source, vehicle, equals, follows, time, zone, is_utc, position })
    }

    pub fn vehicle(&self) -> String {
        format!("ping.{}", self.vehicle.quoted())
    }

    pub fn time(&self) -> String {
        self.time.plain_value("ping")
    }

    /// Its time in Unix seconds.
    pub fn seconds(&self) -> String {
        match self.time.base_type {
            TIMESTAMPTZOID => epoch(&self.time()),
            TIMESTAMPOID => epoch(&self.convert(&self.time())),
            _ => format!("{}::float8", self.time()),
        }
    }

    /// Whether its local time came twice. PostgreSQL takes the second, and the offset of the day before gives
    /// the first.
    pub fn is_time_ambiguous(&self) -> String {
        if self.time.base_type != TIMESTAMPOID || self.is_utc {
            return "false".into();
        }
        let time = self.time();
        let day_before = self.convert(&format!("{time} - interval '1 day'"));
        let first = format!("{day_before} + interval '24 hours'");
        format!("({first} < {} AND {} = {time})", self.convert(&time), self.convert(&first))
    }

    /// A value of the time's type that no ping of `seconds` or later is below.
    pub fn time_at(&self, seconds: &str) -> String {
        let instant = format!("pg_catalog.to_timestamp({seconds})");
        match self.time.base_type {
            TIMESTAMPTZOID => instant,
            TIMESTAMPOID if self.is_utc => self.convert(&instant),
            // Clocks go back by this much at most.
            TIMESTAMPOID => format!("({} - interval '2 hours')", self.convert(&instant)),
            _ => format!("pg_catalog.floor({seconds})::bigint"),
        }
    }

    /// From a local time to an instant, or back.
    fn convert(&self, time: &str) -> String {
        format!("pg_catalog.timezone({}, {time})", self.zone)
    }

    /// Asks the planner, which also sees through views and partitions. The answer decides only the speed.
    pub fn find_index(&self, job: &Job) -> Result<Option<Direction>> {
        let Self { source, equals, follows, .. } = self;
        let (vehicle, time) = (self.vehicle(), self.time());
        let any = format!("(SELECT NULL::{})", self.vehicle.base_type_name);
        for direction in [Direction::Ascending, Direction::Descending] {
            let explain = format!(
                "EXPLAIN (FORMAT JSON, COSTS OFF) SELECT FROM {} ping
                WHERE {vehicle} {equals} ANY (ARRAY[{any}]) AND {vehicle} {follows} {any}
                ORDER BY {vehicle}, {time} {}",
                source.name,
                direction.keyword()
            );
            let ask = || job.query_one(&explain, |row| row.string());
            let plan = match attempt(|| with_settings(&WITHOUT_SORTING, ask)) {
                Ok(plan) => plan.unwrap_or_default(),
                // A rare type of vehicle has no such operator, or no arrays.
                Err(failure) => match failure.code() {
                    ERRCODE_UNDEFINED_FUNCTION | ERRCODE_UNDEFINED_OBJECT => return Ok(None),
                    _ => failure.raise(),
                },
            };
            let has = |node: &&str| plan.contains(&format!("\"Node Type\": \"{node}\""));
            if !WHOLESALE_NODES.iter().any(has) {
                return Ok(Some(direction));
            }
        }
        Ok(None)
    }

    pub fn advise_index(&self) -> Result<()> {
        let is_table = "SELECT FROM pg_class WHERE oid = $1 AND relkind IN ('r', 'p', 'm')";
        let (name, columns) =
            (&self.source.name, format!("({}, {})", self.vehicle.quoted(), self.time.quoted()));
        let advice = match query_one(is_table, [Parameter::of(self.source.id)], |_| ())? {
            Some(()) => format!("CREATE INDEX ON {name} {columns}"),
            None => format!("give it a local table with an index on {columns}"),
        };
        notice(&format!(
            "subtraj: each refresh reads all of {name}. To read only the latest pings, {advice}"
        ));
        Ok(())
    }
}

pub fn epoch(instant: &str) -> String {
    format!("pg_catalog.date_part('epoch', {instant})")
}
