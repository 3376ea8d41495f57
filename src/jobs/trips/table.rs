//! The core's [`PingTable`] over a trip job's source and relations.

use std::cell::RefCell;

use pgrx::pg_sys::TEXTOID;
use subtraj_core::Result;
use subtraj_core::job::trips::{Change, Ping, PingTable, Reading, Recorded};
use subtraj_core::job::{Key, Spill};

use super::schema::{self, RejectRow, ShapeRow, TailRow};
use super::{pings, settings};
use crate::jobs::job::Job;
use crate::jobs::progress::Clock;
use crate::jobs::refresh::Run;
use crate::jobs::schema::Writer;
use crate::postgres::{Parameter, Row, TempFile, Value, from_server, literal, timestamp};

#[derive(Default)]
pub struct Written {
    pub run: Run,
    pub first_reason: Option<String>,
}

pub struct Database<'a> {
    job: &'a Job,
    clock: &'a Clock,
    file: TempFile,
    query: String,
    /// What a ping is called in a message, before its vehicle.
    ping_name: String,
    trips: Writer<'a, ShapeRow>,
    stops: Writer<'a, ShapeRow>,
    tails: Writer<'a, TailRow>,
    rejects: Writer<'a, RejectRow>,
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

/// The changes to the trips, or to the stops.
#[derive(Default)]
struct Edits {
    removed: Vec<i64>,
    set: Vec<ShapeRow>,
    added: Vec<ShapeRow>,
}

impl<'a> Database<'a> {
    pub fn new(job: &'a Job, clock: &'a Clock, rebuild: bool) -> Result<Self> {
        let (source, rejects) = (job.source()?, Writer::new(job, schema::rejects())?);
        if rebuild {
            rejects.clear()?;
        }
        let vehicle = settings::vehicle_column(&source, &job.settings)?.quoted();
        Ok(Self {
            job,
            clock,
            file: TempFile::new(),
            query: pings::query(job, &source, rebuild)?,
            ping_name: format!("the ping in {} of {vehicle}", source.short_name),
            trips: Writer::new(job, schema::trips())?,
            stops: Writer::new(job, schema::stops())?,
            tails: Writer::new(job, schema::tails())?,
            rejects,
            written: RefCell::default(),
        })
    }

    pub fn close(self) -> Written {
        self.file.close();
        self.written.into_inner()
    }

    /// Makes sure that each of `rejects` is listed as often as it says.
    fn list(&self, rejects: Vec<(RejectRow, i64)>, written: &mut Written) -> Result<()> {
        if rejects.is_empty() {
            return Ok(());
        }
        let (key_type, equals) =
            (self.rejects.type_of("vehicle"), self.rejects.equality_of("vehicle"));
        let counts = format!(
            "SELECT (
                SELECT count(*) FROM {} WHERE coalesce(time, 'infinity') = coalesce(at, 'infinity') AND reason = why
                    AND coalesce(vehicle {equals} key::{key_type}, vehicle IS NULL AND key IS NULL))
            FROM unnest($1, $2, $3) WITH ORDINALITY given(key, at, why, number) ORDER BY number",
            self.rejects.name
        );
        let column = |element, value: fn(&RejectRow) -> Option<Value>| {
            Parameter::values(
                element,
                rejects.iter().map(|(row, _)| value(row).unwrap_or(Value::Null)).collect(),
            )
        };
        let parameters = [
            column(TEXTOID, |row| row.vehicle.clone().map(Value::Bytes)),
            column(pgrx::pg_sys::TIMESTAMPTZOID, |row| row.time.map(Value::Time)),
            column(TEXTOID, |row| Some(Value::text(&row.reason))),
        ];
        let mut listed: Vec<i64> = Vec::new();
        self.job.query(&counts, parameters, |mut row| {
            listed.push(row.get());
            Ok(())
        })?;
        let missing = rejects
            .into_iter()
            .zip(listed)
            .flat_map(|((row, count), listed)| (listed..count).map(move |_| row.clone()));
        let first_reason = &mut written.first_reason;
        written.run.rejected += self.rejects.insert(missing.inspect(|row| {
            first_reason.get_or_insert_with(|| row.reason.clone());
        }))?;
        Ok(())
    }
}

impl PingTable for Database<'_> {
    fn spill(&self) -> &dyn Spill {
        &self.file
    }

    fn read(&self, found: &mut dyn FnMut(Reading) -> Result<()>) -> Result<()> {
        let mut is_cutting = false;
        self.clock.enter("scanning", 0.0);
        let read = |mut row: Row| {
            if !std::mem::replace(&mut is_cutting, true) {
                self.clock.enter("cutting", 0.4);
            }
            match row.get() {
                true => found(Reading::Vehicle { key: row.text(), tail: row.optional() })?,
                false => row.skip(2),
            }
            found(reading(row))
        };
        self.job.query(&self.query, [], read).map(drop)
    }

    fn write(&self, changes: Vec<Change>) -> Result<()> {
        self.clock.enter("publishing", 0.8);
        let (mut trips, mut stops) = (Edits::default(), Edits::default());
        let (mut tails, mut rejects) = (Vec::new(), Vec::new());
        for change in changes {
            match change {
                Change::Put { id, vehicle, shape } => {
                    let edits = if shape.is_stop { &mut stops } else { &mut trips };
                    let rows = if id.is_some() { &mut edits.set } else { &mut edits.added };
                    rows.push(ShapeRow { id: id.unwrap_or_default(), vehicle, shape });
                }
                Change::Remove { id, is_stop: true } => stops.removed.push(id),
                Change::Remove { id, is_stop: false } => trips.removed.push(id),
                Change::Tail { vehicle, horizon, final_until, tail } => {
                    tails.push(TailRow { vehicle, horizon, final_until, tail });
                }
                Change::Reject { vehicle, time, reason, count } => {
                    rejects.push((RejectRow { vehicle, time, reason }, count))
                }
            }
        }
        let written = &mut *self.written.borrow_mut();
        written.run.deleted_trajectories += self.trips.delete("trip_id", &trips.removed)?;
        written.run.changed_trajectories += self.trips.update(
            "trip_id",
            &["start_time", "end_time", "length", "geom"],
            trips.set,
        )?;
        written.run.new_trajectories += self.trips.insert(trips.added)?;
        self.stops.delete("stop_id", &stops.removed)?;
        self.stops.update("stop_id", &["start_time", "end_time", "fixes", "geom"], stops.set)?;
        self.stops.insert(stops.added)?;
        self.tails.upsert("id", &["horizon", "final_until", "tail"], tails)?;
        self.list(rejects, written)
    }

    fn describe(&self, vehicle: Option<&Key>, time: Option<f64>) -> String {
        let at = time.and_then(timestamp).map_or(String::new(), |time| format!(" at {time}"));
        format!(
            "{} {}{at}",
            self.ping_name,
            vehicle.map_or("NULL".into(), |key| literal(&from_server(key)))
        )
    }
}
