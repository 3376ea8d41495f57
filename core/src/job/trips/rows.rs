//! Writing a vehicle's trips and stops: each keeps the id that it had, and a deleted one stays deleted.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::table::{Change, Recorded, Shape};
use super::{Output, TripJob, microseconds};
use crate::geometry::{Format, Odometer, Trajectory};
use crate::job::Key;
use crate::job::store::pack::pack_as;
use crate::trips::{Leg, jitter};
use crate::{Control, Result};

/// A trip or a stop that is not final, as a tail remembers it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Written {
    /// So that one that stays the same is not written again.
    digest: u64,
    is_stop: bool,
    times: [f64; 2],
}

impl Written {
    /// One of which only the digest is known. It overlaps nothing.
    pub fn of_digest(digest: u64) -> Self {
        Self { digest, is_stop: false, times: [f64::INFINITY; 2] }
    }

    pub fn end(&self) -> f64 {
        self.times[1]
    }

    fn of(Shape { is_stop, times, fixes, length, ewkb, .. }: &Shape) -> Self {
        // Stored tails hold such digests, so this recipe stays.
        let digest = xxh3_64(&pack_as(2, &(is_stop, times, fixes, length, ewkb)));
        Self { digest, is_stop: *is_stop, times: *times }
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.is_stop == other.is_stop
            && self.times[0] < other.times[1]
            && other.times[0] < self.times[1]
    }
}

pub(super) struct Rows {
    vehicle: Key,
    /// The stored trips, and stops, that may yet be matched with new ones.
    recorded: [VecDeque<Recorded>; 2],
    /// What the last refresh wrote, apart from what has been met. By the time that its turn comes, such a row
    /// has been deleted.
    unmet: Vec<Written>,
    /// The digests of all that it wrote.
    digests: Vec<u64>,
}

impl Rows {
    pub fn new(vehicle: Key, written: Vec<Written>) -> Self {
        let digests = written.iter().map(|written| written.digest).collect();
        Self { vehicle, recorded: Default::default(), unmet: written, digests }
    }

    /// Takes the next stored trip or stop.
    pub fn meet(&mut self, row: Recorded) {
        let start = microseconds(row.times[0]);
        self.unmet.retain(|old| (old.is_stop, microseconds(old.times[0])) != (row.is_stop, start));
        self.recorded[usize::from(row.is_stop)].push_back(row);
    }

    /// Writes `leg` into the first stored row that overlaps it in time.
    pub fn put(&mut self, leg: Leg, job: &TripJob, output: &mut Output) -> Result<Written> {
        let shape = shape(leg, job, output.control)?;
        let (new, [start, end]) = (Written::of(&shape), shape.times.map(microseconds));
        let recorded = &mut self.recorded[usize::from(shape.is_stop)];
        while let Some(Recorded { id, is_stop, .. }) =
            recorded.pop_front_if(|row| microseconds(row.times[1]) <= start)
        {
            output.push(Change::Remove { id, is_stop })?;
        }
        let id = recorded.pop_front_if(|row| microseconds(row.times[0]) < end).map(|row| row.id);
        let is_unchanged = self.digests.contains(&new.digest);
        let is_deleted = id.is_none() && self.unmet.iter().any(|old| old.overlaps(&new));
        if !is_unchanged && !is_deleted {
            output.push(Change::Put { id, vehicle: self.vehicle.clone(), shape })?;
        }
        Ok(new)
    }

    /// Removes the stored rows that nothing was written into.
    pub fn remove_rest(&mut self, output: &mut Output) -> Result<()> {
        let mut rest = self.recorded.iter_mut().flat_map(|rows| rows.drain(..));
        rest.try_for_each(|Recorded { id, is_stop, .. }| {
            output.push(Change::Remove { id, is_stop })
        })
    }
}

fn shape(leg: Leg, job: &TripJob, control: &Control) -> Result<Shape> {
    let format = Format { srid: job.srid, has_z: false, has_m: matches!(leg, Leg::Trip(_)) };
    Ok(match leg {
        Leg::Trip(fixes) => {
            let times = [fixes[0].m, fixes[fixes.len() - 1].m];
            let line = Trajectory::new(format, fixes);
            let length = Odometer::new(&line, job.rules.metric, &control.scoped())?.total();
            let travel = length - jitter(line.vertices(), &job.rules, &control.scoped())?;
            let fixes = line.vertices().len() as u64;
            Shape { is_stop: false, times, fixes, length, travel, ewkb: line.to_ewkb() }
        }
        Leg::Stop(stop) => {
            let ewkb = Trajectory::new(format, vec![stop.middle]).to_ewkb();
            let (times, fixes) = (stop.times, stop.fixes);
            Shape { is_stop: true, times, fixes, length: 0.0, travel: 0.0, ewkb }
        }
    })
}
