//! Cutting one vehicle's pings, and giving each trip and stop the id that it had.

use std::collections::VecDeque;

use xxhash_rust::xxh3::xxh3_64;

use super::table::{Change, Recorded, Shape};
use super::tail::Tail;
use super::{Output, TripJob};
use crate::Result;
use crate::geometry::{Format, Odometer, Trajectory, Vertex};
use crate::job::Key;
use crate::job::pack::pack;
use crate::trips::{Context, Cutter, Leg};

/// A wrong time in the future must not move the horizon past the true pings. So the newest few pings do
/// not count, nor any that are after now and this many seconds after the one before.
const IGNORED_NEWEST: usize = 8;
const CLOCK_JUMP: f64 = 30.0 * 86_400.0;
/// The bytes for a recent fix: in a growing queue, and as a fix of the copy that is cut to the end.
const RECENT_BYTES: usize = 200;

pub(super) struct Vehicle<'a> {
    key: Key,
    /// The pings that have the time of the one before, and another position.
    pub clashes: u64,
    job: &'a TripJob,
    tail: Tail,
    /// The digest of the tail as it is stored.
    stored: Option<u64>,
    /// The stored tail's recent fixes that are still to come. The source may have been purged of them.
    remembered: VecDeque<[f64; 3]>,
    /// The times of the newest fixes that count for the horizon.
    newest: VecDeque<f64>,
    /// The time of the last source ping.
    last_ping: Option<f64>,
    /// The trips, and the stops, that may yet be matched with new ones.
    recorded: [VecDeque<Recorded>; 2],
    /// Whether this is a rebuild, of results that the source's times still apply to.
    keeps_purged: bool,
    /// The pings that could be longitude and latitude, less those that could not. And whether it has a trip.
    lon_lat_lead: i64,
    has_trip: bool,
}

/// Stored times are rounded to this.
fn microseconds(time: f64) -> f64 {
    (time * 1e6).round()
}

impl<'a> Vehicle<'a> {
    pub fn new(
        key: Key,
        stored: Option<Vec<u8>>,
        job: &'a TripJob,
        rebuild: bool,
        output: &mut Output,
    ) -> Result<Self> {
        output.hold(4 * stored.as_ref().map_or(0, Vec::len))?;
        let mut tail = match &stored {
            Some(bytes) if !rebuild => Tail::from_bytes(bytes)?,
            _ => Tail::new(),
        };
        Ok(Self {
            key,
            clashes: 0,
            job,
            remembered: std::mem::take(&mut tail.recent),
            tail,
            keeps_purged: rebuild && stored.is_some(),
            stored: stored.map(|bytes| xxh3_64(&bytes)),
            newest: VecDeque::new(),
            last_ping: None,
            recorded: Default::default(),
            lon_lat_lead: 0,
            has_trip: false,
        })
    }

    /// Takes the next ping. It replaces a remembered fix of its time, which may have been corrected.
    pub fn add(&mut self, Vertex { x, y, m: time, .. }: Vertex, output: &mut Output) -> Result<()> {
        while let Some(fix) = self.remembered.pop_front_if(|fix| fix[0] <= time) {
            if fix[0] < time {
                self.take(fix, output)?;
            }
        }
        self.last_ping = Some(time);
        if let Some(&[before, old_x, old_y]) =
            self.tail.recent.back().filter(|old| old[1..] != [x, y])
        {
            let is_degrees =
                x.abs() <= 360.0 && y.abs() <= 90.0 && (x - old_x).hypot(y - old_y) < 0.5;
            self.lon_lat_lead += if is_degrees { 1 } else { -1 };
            self.clashes += u64::from(before == time);
        }
        self.take([time, x, y], output)
    }

    /// Takes the next stored trip or stop.
    pub fn meet(&mut self, recorded: Recorded, output: &mut Output) -> Result<()> {
        let [start, end] = recorded.times;
        if !self.keeps_purged || self.last_ping.map(microseconds) == Some(microseconds(start)) {
            self.recorded[usize::from(recorded.is_stop)].push_back(recorded);
            return Ok(());
        }
        // It cannot be cut again without its first ping, so it stays, and cutting resumes at its end.
        self.cut_to_end(output)?;
        (self.tail.cutter, self.tail.horizon, self.tail.final_until) =
            (Cutter::default(), end, end);
        self.tail.recent.clear();
        Ok(())
    }

    /// Writes what is not final yet, and the tail. Returns whether its pings look like degrees.
    pub fn close(mut self, output: &mut Output) -> Result<bool> {
        while let Some(fix) = self.remembered.pop_front() {
            self.take(fix, output)?;
        }
        self.tail.written = self.cut_to_end(output)?;
        let tail = self.tail.to_bytes();
        // A rebuild that finds no pings leaves the vehicle as it was.
        if self.stored != Some(xxh3_64(&tail)) && self.last_ping.is_some() {
            let Tail { horizon, final_until, .. } = self.tail;
            output.push(Change::Tail { vehicle: self.key, horizon, final_until, tail })?;
        }
        let is_unlabelled = self.job.srid == 0 && !self.job.rules.metric.geodesic;
        Ok(is_unlabelled && !self.has_trip && self.lon_lat_lead > 0)
    }

    fn take(&mut self, fix: [f64; 3], output: &mut Output) -> Result<()> {
        let (time, recent) = (fix[0], &mut self.tail.recent);
        if time < self.tail.horizon {
            return Ok(());
        }
        // Sorted, so that the order in which pings of one time arrive does not matter.
        let index = match recent.back() {
            Some(last) if *last >= fix => recent.partition_point(|known| *known < fix),
            _ => recent.len(),
        };
        if recent.get(index) != Some(&fix) {
            recent.insert(index, fix);
        }
        let counts =
            |&last: &f64| last < time && (time <= self.job.now || time - last <= CLOCK_JUMP);
        if self.newest.back().is_none_or(counts) {
            self.newest.push_back(time);
        }
        if self.newest.len() > IGNORED_NEWEST
            && let Some(newest) = self.newest.pop_front()
        {
            self.tail.horizon = self.tail.horizon.max(newest - self.job.lateness);
        }
        let (horizon, mut found) =
            (self.tail.horizon, Context::new(&self.job.rules, output.control));
        while let Some(fix) = self.tail.recent.pop_front_if(|fix| fix[0] < horizon) {
            self.tail.cutter.push(vertex(fix), &mut found)?;
        }
        for leg in found.legs {
            self.tail.final_until = self.put(leg, output)?.0;
        }
        output.hold(2 * self.tail.cutter.bytes() + RECENT_BYTES * self.tail.recent.len())
    }

    /// Cuts the recent fixes as if no more came. Returns the digests of what that gives.
    fn cut_to_end(&mut self, output: &mut Output) -> Result<Vec<u64>> {
        let mut cutter = self.tail.cutter.clone();
        let mut found = Context::new(&self.job.rules, output.control);
        for (index, &fix) in self.tail.recent.iter().enumerate() {
            output.control.check_every(index)?;
            cutter.push(vertex(fix), &mut found)?;
        }
        cutter.finish(&mut found)?;
        let digests = found
            .legs
            .into_iter()
            .map(|leg| Ok(self.put(leg, output)?.1))
            .collect::<Result<_>>()?;
        for Recorded { id, is_stop, .. } in self.recorded.iter_mut().flat_map(|rows| rows.drain(..))
        {
            output.push(Change::Remove { id, is_stop })?;
        }
        Ok(digests)
    }

    /// Writes `leg` into the first recorded row that overlaps it in time. Returns its end and its digest.
    fn put(&mut self, leg: Leg, output: &mut Output) -> Result<(f64, u64)> {
        let shape = self.shape(leg, output)?;
        let ([start, end], digest) = (shape.times, xxh3_64(&pack(&shape)));
        let recorded = &mut self.recorded[usize::from(shape.is_stop)];
        while let Some(Recorded { id, is_stop, .. }) =
            recorded.pop_front_if(|row| microseconds(row.times[1]) <= microseconds(start))
        {
            output.push(Change::Remove { id, is_stop })?;
        }
        let id = recorded
            .pop_front_if(|row| microseconds(row.times[0]) < microseconds(end))
            .map(|row| row.id);
        self.has_trip |= !shape.is_stop;
        if id.is_none() || !self.tail.written.contains(&digest) {
            output.push(Change::Put { id, vehicle: self.key.clone(), shape })?;
        }
        Ok((end, digest))
    }

    fn shape(&self, leg: Leg, output: &Output) -> Result<Shape> {
        let format =
            Format { srid: self.job.srid, has_z: false, has_m: matches!(leg, Leg::Trip(_)) };
        Ok(match leg {
            Leg::Trip(fixes) => {
                let (times, count) = ([fixes[0].m, fixes[fixes.len() - 1].m], fixes.len() as u64);
                let line = Trajectory::new(format, fixes);
                let length =
                    Odometer::new(&line, self.job.rules.metric, &output.control.scoped())?.total();
                Shape { is_stop: false, times, fixes: count, length, ewkb: line.to_ewkb() }
            }
            Leg::Stop(stop) => {
                let ewkb = Trajectory::new(format, vec![stop.middle]).to_ewkb();
                Shape { is_stop: true, times: stop.times, fixes: stop.fixes, length: 0.0, ewkb }
            }
        })
    }
}

fn vertex([time, x, y]: [f64; 3]) -> Vertex {
    Vertex { m: time, ..Vertex::xy(x, y) }
}
