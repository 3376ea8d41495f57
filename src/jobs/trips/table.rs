//! The core's [`PingTable`] over a trip job's source and relations.

use std::cell::RefCell;

use pgrx::pg_sys::{INT8OID, TEXTOID, TIMESTAMPTZOID};
use subtraj_core::Result;
use subtraj_core::job::trips::{Change, PingTable, Reading, Reject, StoredTail};
use subtraj_core::job::{Key, Spill};

use super::pings::Pings;
use super::read::{Access, read};
use super::schema::{self, ShapeRow};
use crate::jobs::job::Job;
use crate::jobs::progress::Clock;
use crate::jobs::refresh::Run;
use crate::jobs::schema::Writer;
use crate::jobs::schema::common::FAILURES;
use crate::postgres::{Parameter, TempFile, Value, from_server, literal, timestamp};

pub struct Database<'a> {
    job: &'a Job,
    pings: &'a Pings,
    access: Access,
    now: f64,
    clock: &'a Clock,
    file: TempFile,
    trips: Writer<'a, ShapeRow>,
    stops: Writer<'a, ShapeRow>,
    tails: Writer<'a, StoredTail>,
    rejects: Writer<'a, Reject>,
    /// With the counts of trips that have been written.
    run: RefCell<Run>,
}

/// The changes to the trips, or to the stops.
#[derive(Default)]
struct Edits {
    removed: Vec<i64>,
    set: Vec<ShapeRow>,
    added: Vec<ShapeRow>,
}

impl<'a> Database<'a> {
    pub fn new(
        job: &'a Job,
        pings: &'a Pings,
        access: Access,
        now: f64,
        clock: &'a Clock,
    ) -> Result<Self> {
        Ok(Self {
            job,
            pings,
            access,
            now,
            clock,
            file: TempFile::new(),
            trips: Writer::new(job, schema::trips())?,
            stops: Writer::new(job, schema::stops())?,
            tails: Writer::new(job, schema::tails())?,
            rejects: Writer::new(job, schema::rejects())?,
            run: RefCell::default(),
        })
    }

    pub fn close(self) -> Run {
        self.file.close();
        self.run.into_inner()
    }

    /// Deletes what is private of the vehicles that have been erased from the source and from all results.
    pub fn forget_erased_vehicles(&self) -> Result<()> {
        let (equals, vehicle) = (&self.pings.equals, self.pings.vehicle());
        let has_none = [&self.trips.name, &self.stops.name, &self.rejects.name].map(|table| {
            format!("NOT EXISTS (SELECT FROM {table} WHERE vehicle {equals} seen.id OFFSET 0)")
        });
        let bare =
            format!("SELECT id FROM {} seen WHERE {}", self.tails.name, has_none.join(" AND "));
        // Without an index the next query reads the whole source.
        if self.job.query_one(&format!("{bare} LIMIT 1"), |_| ())?.is_none() {
            return Ok(());
        }
        let source = &self.pings.source.name;
        let erased = format!(
            "{bare} EXCEPT SELECT {vehicle} FROM {source} ping WHERE {vehicle} {equals} ANY ({bare})"
        );
        let keys: Vec<Key> =
            self.job.query_all(&erased, [], |row| row.text().unwrap_or_default())?;
        self.tails.delete("id", &keys)?;
        self.forget_failures(&keys)
    }

    /// Deletes the recorded failures that name one of these vehicles.
    fn forget_failures(&self, keys: &[Key]) -> Result<()> {
        if self.job.own(FAILURES).is_none() {
            return Ok(());
        }
        let delete = format!(
            "DELETE FROM {} USING pg_catalog.unnest($1) name WHERE pg_catalog.strpos(message, name) > 0",
            self.job.entry.name_of(FAILURES)
        );
        let names = keys.iter().map(|key| Value::text(&self.describe(Some(key), None)));
        self.job.query(&delete, [Parameter::values(TEXTOID, names.collect())], |_| Ok(())).map(drop)
    }

    /// Deletes rejects that are alike in which of their values are NULL, so that the index finds them.
    fn unlist(&self, rejects: &[Reject]) -> Result<()> {
        let (table, key_type) = (&self.rejects.name, self.rejects.type_of("vehicle"));
        let vehicle = match rejects[0].vehicle {
            Some(_) => format!("{} key::{key_type}", self.pings.equals),
            None => "IS NULL".into(),
        };
        let time = if rejects[0].time.is_some() { "= at" } else { "IS NULL" };
        let delete = format!(
            "DELETE FROM {table} WHERE ctid = ANY (ARRAY(
                SELECT listed.ctid FROM unnest($1, $2, $3, $4) given(key, at, why, count), LATERAL (
                    SELECT ctid FROM {table} WHERE vehicle {vehicle} AND time {time} AND reason = why LIMIT count) listed))"
        );
        let column = |element, value: fn(&Reject) -> Option<Value>| {
            let values = rejects.iter().map(|reject| value(reject).unwrap_or(Value::Null));
            Parameter::values(element, values.collect())
        };
        let parameters = [
            column(TEXTOID, |reject| reject.vehicle.clone().map(Value::Bytes)),
            column(TIMESTAMPTZOID, |reject| reject.time.map(Value::Time)),
            column(TEXTOID, |reject| Some(Value::text(&reject.reason))),
            column(INT8OID, |reject| Some(Value::BigInt(reject.count as i64))),
        ];
        self.job.query(&delete, parameters, |_| Ok(())).map(drop)
    }
}

impl PingTable for Database<'_> {
    fn spill(&self) -> &dyn Spill {
        &self.file
    }

    fn read(&self, found: &mut dyn FnMut(Reading) -> Result<()>) -> Result<()> {
        let mut is_cutting = false;
        self.clock.enter("scanning", 0.0);
        read(self.job, self.pings, self.access, self.now, |reading| {
            if !std::mem::replace(&mut is_cutting, true) {
                self.clock.enter("cutting", 0.4);
            }
            found(reading)
        })
    }

    fn write(&self, changes: Vec<Change>) -> Result<()> {
        self.clock.enter("publishing", 0.8);
        let mut trips = Edits::default();
        let mut stops = Edits::default();
        let mut tails = Vec::new();
        let mut listed = Vec::new();
        let mut unlisted = Vec::new();
        for change in changes {
            match change {
                Change::Put { id, vehicle, shape } => {
                    let edits = if shape.is_stop { &mut stops } else { &mut trips };
                    let rows = if id.is_some() { &mut edits.set } else { &mut edits.added };
                    rows.push(ShapeRow { id: id.unwrap_or_default(), vehicle, shape });
                }
                Change::Remove { id, is_stop: true } => stops.removed.push(id),
                Change::Remove { id, is_stop: false } => trips.removed.push(id),
                Change::Tail(tail) => tails.push(tail),
                Change::List(reject) => listed.push(reject),
                Change::Unlist(reject) => unlisted.push(reject),
            }
        }
        let run = &mut *self.run.borrow_mut();
        let columns = ["start_time", "end_time", "length", "travel", "fixes", "geom"];
        run.deleted_trajectories += self.trips.delete("trip_id", &trips.removed)?;
        run.changed_trajectories += self.trips.update("trip_id", &columns, trips.set)?;
        run.new_trajectories += self.trips.insert(trips.added)?;
        self.stops.delete("stop_id", &stops.removed)?;
        self.stops.update("stop_id", &columns, stops.set)?;
        self.stops.insert(stops.added)?;
        self.tails.upsert("id", &["horizon", "final_until", "tail"], tails)?;

        let nulls = |reject: &Reject| (reject.vehicle.is_none(), reject.time.is_none());
        unlisted.sort_by_key(nulls);
        unlisted.chunk_by(|a, b| nulls(a) == nulls(b)).try_for_each(|alike| self.unlist(alike))?;
        let copies = |reject: Reject| std::iter::repeat_n(reject.clone(), reject.count as usize);
        self.rejects.insert(listed.into_iter().flat_map(copies)).map(drop)
    }

    fn describe(&self, vehicle: Option<&Key>, time: Option<f64>) -> String {
        let at = time.and_then(timestamp).map_or(String::new(), |time| format!(" at {time}"));
        format!(
            "the ping in {} of {}{at}",
            self.pings.source.short_name,
            vehicle_name(self.pings, vehicle)
        )
    }
}

/// What to call a vehicle in a message.
pub fn vehicle_name(pings: &Pings, key: Option<&Key>) -> String {
    let value = key.map_or("NULL".into(), |key| literal(&from_server(key)));
    format!("{} {value}", pings.vehicle.quoted())
}
