//! The core's plan of a trip job, over the statements of `sql/jobs/trips.sql` and `pings.sql`.

use std::cell::RefCell;

use pgrx::pg_sys::{Oid, TEXTARRAYOID};
use serde::{Deserialize, Serialize};
use serde_json::json;
use subtraj_core::job::trips::{self, Change, Ping, PingTable, Reading, Recorded, Shape, TripJob};
use subtraj_core::job::{Key, Spill};
use subtraj_core::{Doubt, Result};

use super::refresh::Clock;
use super::settings::{Number, parse};
use super::statements::{Statements, column, keys};
use crate::functions::warn_of;
use crate::options::{Ground, Options};
use crate::postgres::{
    Argument, Call, Parameter, Row, TempFile, Value, signature, sql_function, timestamp, warn,
    workers,
};

sql_function!(subtraj_check_trips => check, subtraj_trip_plan => plan);

signature!(Check<'a> { settings: Argument<'a> });
signature!(Plan<'a> { job_table: Oid, settings: Argument<'a>, statements: Argument<'a>, rebuild: bool });

const DEFAULT_LATENESS: f64 = 86_400.0;

#[derive(Deserialize)]
struct Settings {
    max_gap: Option<Number>,
    max_speed: Option<Number>,
    options: serde_json::Value,
    srid: i32,
    projection: Option<String>,
    now: f64,
}

impl Settings {
    fn job(&self) -> Result<TripJob> {
        let options = Options::parse(&self.options.to_string())?;
        let ground =
            Ground { metric: options.metric(false)?, projection: self.projection.as_deref() };
        let [max_gap, max_speed] =
            [self.max_gap, self.max_speed].map(|number| number.map(|number| number.0));
        let mut rules = options.trip_rules(
            max_gap,
            max_speed,
            ground,
            ("a trip job", &["lateness", "time_zone"]),
        )?;
        rules.skips_bad_fixes = options.skips()?.unwrap_or(true);
        let lateness = options.amount("lateness")?.unwrap_or(DEFAULT_LATENESS);
        Ok(TripJob { rules, srid: self.srid, lateness, now: self.now })
    }
}

/// Columns of `subtraj_runs`.
#[derive(Default, Serialize)]
struct Written {
    new_trajectories: u64,
    changed_trajectories: u64,
    deleted_trajectories: u64,
    rejected: u64,
    #[serde(skip)]
    first_reason: Option<String>,
}

struct Database {
    statements: Statements,
    file: TempFile,
    clock: Clock,
    written: RefCell<Written>,
}

fn reading(mut row: Row) -> Reading {
    let (id, is_stop, time) = (row.optional(), row.get(), row.optional());
    let pair = row.optional().zip(row.optional()).map(|(x, y)| [x, y]);
    match id {
        Some(id) => Reading::Recorded(Recorded { id, is_stop, times: pair.unwrap_or_default() }),
        None => Reading::Ping(Ping { time, lon_lat: pair, ewkb: row.optional() }),
    }
}

/// The arrays of the start, the end, the length or the number of fixes, and the geometry.
fn shapes<Name>(rows: &[(Name, Shape)]) -> [Parameter; 4] {
    let time =
        |end: usize| Parameter::times(rows.iter().map(|row| Some(row.1.times[end])).collect());
    let measure =
        |row: &(Name, Shape)| if row.1.is_stop { row.1.fixes as f64 } else { row.1.length };
    [time(0), time(1), column(rows, measure), column(rows, |row| row.1.ewkb.clone())]
}

impl PingTable for Database {
    fn spill(&self) -> &dyn Spill {
        &self.file
    }

    fn read(&self, found: &mut dyn FnMut(Reading) -> Result<()>) -> Result<()> {
        let mut is_cutting = false;
        self.clock.enter("scanning", 0.0);
        self.statements.read("read", Vec::new(), |mut row| {
            if !std::mem::replace(&mut is_cutting, true) {
                self.clock.enter("cutting", 0.4);
            }
            match row.get() {
                true => found(Reading::Vehicle { key: row.text(), tail: row.optional() })?,
                false => row.skip(2),
            }
            found(reading(row))
        })
    }

    fn write(&self, changes: Vec<Change>) -> Result<()> {
        self.clock.enter("publishing", 0.8);
        let (mut added, mut set, mut removed): ([Vec<_>; 2], [Vec<_>; 2], [Vec<_>; 2]) =
            Default::default();
        let (mut tails, mut rejects) = (Vec::new(), Vec::new());
        for change in changes {
            match change {
                Change::Put { id: None, vehicle, shape } => {
                    added[usize::from(shape.is_stop)].push((vehicle, shape))
                }
                Change::Put { id: Some(id), shape, .. } => {
                    set[usize::from(shape.is_stop)].push((id, shape))
                }
                Change::Remove { id, is_stop } => removed[usize::from(is_stop)].push(id),
                Change::Tail { vehicle, horizon, final_until, tail } => {
                    tails.push((vehicle, horizon, final_until, tail))
                }
                Change::Reject { vehicle, time, reason, count } => {
                    rejects.push((vehicle, time, reason, count))
                }
            }
        }
        let (statements, written) = (&self.statements, &mut *self.written.borrow_mut());
        for (index, kind) in ["trips", "stops"].into_iter().enumerate() {
            let is_trip = u64::from(index == 0);
            statements.write_returning(
                &format!("remove_{kind}"),
                &removed[index],
                |ids| [column(ids, |&id| id)],
                |_| written.deleted_trajectories += is_trip,
            )?;
            statements.write_returning(
                &format!("set_{kind}"),
                &set[index],
                |rows| [column(rows, |row| row.0)].into_iter().chain(shapes(rows)),
                |_| written.changed_trajectories += is_trip,
            )?;
            statements.write_returning(
                &format!("add_{kind}"),
                &added[index],
                |rows| [keys(rows, |row| &row.0)].into_iter().chain(shapes(rows)),
                |_| written.new_trajectories += is_trip,
            )?;
        }
        statements.write("tails", &tails, |rows| {
            [
                keys(rows, |row| &row.0),
                column(rows, |row| row.1),
                column(rows, |row| row.2),
                column(rows, |row| row.3.clone()),
            ]
        })?;
        let columns = |rows: &[(Option<Key>, Option<f64>, String, i64)]| {
            [
                Parameter::array(TEXTARRAYOID, rows.iter().map(|row| row.0.as_ref())),
                Parameter::times(rows.iter().map(|row| row.1).collect()),
                column(rows, |row| row.2.clone()),
                column(rows, |row| row.3),
            ]
        };
        statements.write_returning("rejects", &rejects, columns, |mut row| {
            written.rejected += 1;
            written.first_reason.get_or_insert_with(|| row.get());
        })
    }

    fn describe(&self, vehicle: Option<&Key>, time: Option<f64>) -> String {
        let at = time.and_then(timestamp).map_or(String::new(), |time| format!(" at {time}"));
        self.statements.describe(vehicle.map(|key| &key[..])) + &at
    }
}

fn check(call: &Call) -> Result<Value> {
    parse::<Settings>(Check::of(call)?.settings, &workers::control())?.job().map(|_| Value::Null)
}

fn plan(call: &Call) -> Result<Value> {
    let (control, given) = (&workers::control(), Plan::of(call)?);
    let job = parse::<Settings>(given.settings, &control.scoped())?.job()?;
    let database = Database {
        statements: parse(given.statements, &control.scoped())?,
        file: TempFile::new(),
        clock: Clock::new(given.job_table),
        written: RefCell::default(),
    };
    let run = trips::refresh(&database, &job, given.rebuild, control)?;
    let Database { file, clock, written, .. } = database;
    file.close();
    let written = written.into_inner();
    if let Some(reason) = &written.first_reason {
        warn(
            &format!("{} pings were skipped, the first because {reason}", written.rejected),
            "The job's table of rejects lists them.",
        );
    }
    if run.looks_like_degrees {
        warn_of(Doubt::Degrees, "a vehicle's track");
    }
    if run.has_equal_times {
        warn_of(Doubt::EqualTimes, "the source");
    }
    Ok(Value::Text(json!({ "run": written, "seconds": clock.stop() }).to_string()))
}
