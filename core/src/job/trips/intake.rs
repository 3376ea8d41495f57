//! Taking in what is read of one vehicle: each ping is cut, or refused for a reason.

use super::rejects::{Mark, Rejects, is_dropped};
use super::table::{Ping, PingTable, Recorded};
use super::vehicle::Vehicle;
use super::{Output, TripJob, microseconds};
use crate::geometry::{Trajectory, Vertex};
use crate::job::Key;
use crate::job::store::pile::Pages;
use crate::trips::validate_time;
use crate::{Error, Result};

/// These are no fault of the row, so they never stop a job.
const FROM_THE_FUTURE: &str = "it has a time in the future";
const AMBIGUOUS: &str = "it has a time in the hour that is repeated when the clocks go back";

pub(super) struct Intake<'a> {
    key: Option<Key>,
    job: &'a TripJob,
    /// Nothing, for the pings that name none.
    vehicle: Option<Vehicle<'a>>,
    rejects: Rejects<'a>,
    /// Pings and rejects before this time are final. Nothing, if all are read.
    read_from: Option<f64>,
}

impl<'a> Intake<'a> {
    pub fn new(
        key: Option<Key>,
        stored: Option<&[u8]>,
        is_rebuild: bool,
        job: &'a TripJob,
        pages: &'a Pages<'a>,
        output: &mut Output<'a>,
    ) -> Result<Self> {
        output.hold(4 * stored.map_or(0, <[u8]>::len))?;
        let mut rejects = Rejects::new(key.clone(), pages);
        let (vehicle, read_from) = match (key.clone(), stored) {
            (Some(key), Some(stored)) if !is_rebuild => {
                let vehicle = Vehicle::resumed(key, stored, job, &mut rejects, output)?;
                let read_from = vehicle.read_from();
                (Some(vehicle), Some(read_from))
            }
            (key, _) => (key.map(|key| Vehicle::anew(key, stored, job, output)), None),
        };
        Ok(Self { key, job, vehicle, rejects, read_from })
    }

    pub fn add(&mut self, ping: Ping, table: &dyn PingTable, output: &mut Output) -> Result<()> {
        let time = ping.time.filter(|&time| validate_time(time, "").is_ok());
        if self.is_final(time) {
            return Ok(());
        }
        let is_future = time.is_some_and(|time| time > self.job.now);
        let checked = self.key.as_ref().ok_or_else(|| lacks("vehicle"));
        let outcome = match checked.and_then(|_| position(&ping, self.job)) {
            Ok(_) if is_future => Err(FROM_THE_FUTURE.into()),
            Ok(_) if ping.is_time_ambiguous => Err(AMBIGUOUS.into()),
            Ok(position) => Ok(position),
            Err(refusal) if self.job.rules.skips_bad_fixes => Err(format!("it {refusal}")),
            Err(refusal) => return Err(refusal.about(table.describe(self.key.as_ref(), time))),
        };
        if let (Some(vehicle), Some(time), false) = (&mut self.vehicle, time, is_future) {
            vehicle.add(time, outcome.as_ref().ok().copied(), &mut self.rejects, output)?;
        }
        outcome.err().map_or(Ok(()), |reason| self.rejects.mark(Mark::Found, time, reason))
    }

    pub fn meet(&mut self, row: Recorded, output: &mut Output) -> Result<()> {
        self.vehicle.as_mut().map_or(Ok(()), |vehicle| vehicle.meet(row, &mut self.rejects, output))
    }

    /// Takes a stored reject. A vehicle that goes on from its tail knows the dropped ones from there.
    pub fn meet_reject(&mut self, time: Option<f64>, reason: String) -> Result<()> {
        if self.is_final(time) || (self.read_from.is_some() && is_dropped(&reason)) {
            return Ok(());
        }
        self.rejects.mark(Mark::Listed, time, reason)
    }

    pub fn close(mut self, output: &mut Output) -> Result<()> {
        let mut purged_until = f64::NEG_INFINITY;
        if let Some((vehicle, key)) = self.vehicle.zip(self.key) {
            let closed = vehicle.close(&mut self.rejects, output)?;
            purged_until = closed.purged_until;
            closed.doubt.into_iter().for_each(|doubt| output.run.note(doubt, &key, self.job));
        }
        self.rejects.close(purged_until, output)
    }

    fn is_final(&self, time: Option<f64>) -> bool {
        time.zip(self.read_from).is_some_and(|(time, from)| microseconds(time) < microseconds(from))
    }
}

fn lacks(what: &str) -> Error {
    Error::invalid(
        format!("has no {what}"),
        r#"Correct the row, or set the option "on_error" to "skip"."#,
    )
}

/// The position of a ping that has a valid one, and a valid time. Messages start with a verb.
fn position(ping: &Ping, job: &TripJob) -> Result<[f64; 2]> {
    validate_time(ping.time.ok_or_else(|| lacks("time"))?, "")?;
    let [x, y] = match ping.ewkb.as_deref().map(Trajectory::from_ewkb).transpose()? {
        Some(point) if point.is_empty() => return Err(lacks("position")),
        Some(point) if point.vertices().len() > 1 => return Err(lacks("point, but a line")),
        Some(point) if point.format.srid != job.srid => {
            return Err(Error::invalid(
                format!("has SRID {}, not {}", point.format.srid, job.srid),
                "Bring the rows to one SRID with ST_Transform, or label them with ST_SetSRID.",
            ));
        }
        Some(point) => [point.vertices()[0].x, point.vertices()[0].y],
        None => ping.lon_lat.ok_or_else(|| lacks("position"))?,
    };
    job.rules.metric.validate_vertex(Vertex::xy(x, y), "").map(|()| [x, y])
}
