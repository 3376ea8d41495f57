//! The plan of a trip job: cutting a table of pings that keeps growing.
//!
//! Each vehicle has a [`tail`]: what was undecided of its fixes at its *horizon*, and all its fixes since.
//! A refresh adds the pings from the horizon on, moves the horizon up to `lateness` before the newest,
//! and cuts the rest on a copy. So the cutter sees each fix once and in order, however the pings arrive.

mod table;
mod tail;
mod vehicle;

pub use table::{Change, Ping, PingTable, Reading, Recorded, Shape};
use vehicle::Vehicle;

use super::pile::{Pages, Pile, in_chunks};
use super::table::Key;
use crate::geometry::{Trajectory, Vertex};
use crate::trips::{TripRules, validate_time};
use crate::{Control, Error, Result};

/// The changes in memory, and those on their way into the table, each get this share of the budget.
const BUFFER_SHARE: usize = 16;

/// A trip job's settings.
#[derive(Debug, Clone, Copy)]
pub struct TripJob {
    /// How fixes are cut.
    pub rules: TripRules,
    /// The SRID of its pings.
    pub srid: i32,
    /// The seconds by which a ping may be older than its vehicle's newest.
    pub lateness: f64,
    /// The present time, to tell a clock that has jumped far ahead.
    pub now: f64,
}

/// What a refresh of a trip job found.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TripRun {
    /// The pings that it read.
    pub pings: u64,
    /// Whether a vehicle has no trips, and pings that look like degrees without an SRID.
    pub looks_like_degrees: bool,
    /// Whether most pings share their time with another of their vehicle, at another position.
    pub has_equal_times: bool,
}

/// The changes of a refresh. They wait until the source has been read.
struct Output<'a> {
    changes: Pile<'a, usize, Change>,
    control: &'a Control,
    /// The bytes that have been claimed for one vehicle.
    claimed: usize,
}

impl Output<'_> {
    fn push(&mut self, change: Change) -> Result<()> {
        // On its way it is packed, paged, unpacked, put in an array and parsed.
        self.hold(6 * change.bytes())?;
        self.changes.push(self.changes.len(), &change)
    }

    /// Makes sure that this many bytes are claimed.
    fn hold(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.claimed {
            self.control.claim(bytes - self.claimed)?;
            self.claimed = bytes;
        }
        Ok(())
    }
}

/// Brings the trips and stops in `table` up to date with its pings.
///
/// A `rebuild` cuts them all anew. It keeps a trip or a stop whose first ping has been purged.
pub fn refresh(
    table: &dyn PingTable,
    job: &TripJob,
    rebuild: bool,
    control: &Control,
) -> Result<TripRun> {
    let buffer = (control.available() as usize / BUFFER_SHARE).min(16 << 20);
    control.claim(4 * buffer)?;
    let pages = &Pages::new(table.spill(), buffer, control);
    let mut output = Output { changes: Pile::new(pages), control, claimed: 0 };
    let (mut run, mut clashes) = (TripRun::default(), 0);
    let (mut vehicle, mut rejects) = (None::<Vehicle>, Rejects::default());
    let mut close = |vehicle: Option<Vehicle>, run: &mut TripRun, output: &mut Output| {
        let Some(vehicle) = vehicle else { return Ok(()) };
        clashes += vehicle.clashes;
        run.looks_like_degrees |= vehicle.close(output)?;
        Ok::<_, Error>(())
    };
    table.read(&mut |reading| match reading {
        Reading::Vehicle { key, tail } => {
            rejects.flush(&mut output)?;
            close(vehicle.take(), &mut run, &mut output)?;
            rejects.vehicle.clone_from(&key);
            vehicle =
                key.map(|key| Vehicle::new(key, tail, job, rebuild, &mut output)).transpose()?;
            Ok(())
        }
        Reading::Recorded(recorded) => {
            vehicle.as_mut().map_or(Ok(()), |vehicle| vehicle.meet(recorded, &mut output))
        }
        Reading::Ping(ping) => {
            run.pings += 1;
            control.check_every(run.pings as usize)?;
            let time = ping.time.filter(|&time| validate_time(time, "").is_ok());
            let known = vehicle.as_mut().ok_or_else(|| lacks("vehicle"));
            match known.and_then(|vehicle| Ok((vehicle, fix(ping, job)?))) {
                Ok((vehicle, fix)) => vehicle.add(fix, &mut output),
                Err(refusal) if job.rules.skips_bad_fixes => {
                    rejects.add(time, &refusal, &mut output)
                }
                Err(refusal) => Err(refusal.about(table.describe(rejects.vehicle.as_ref(), time))),
            }
        }
    })?;
    rejects.flush(&mut output)?;
    close(vehicle, &mut run, &mut output)?;
    run.has_equal_times = 2 * clashes > run.pings;
    in_chunks(output.changes.values(), buffer / 4, Change::bytes, |changes| table.write(changes))?;
    Ok(run)
}

fn lacks(what: &str) -> Error {
    Error::invalid(
        format!("has no {what}"),
        r#"Correct the row, or set the option "on_error" to "skip"."#,
    )
}

/// A ping as a fix. Messages start with a verb.
fn fix(Ping { time, lon_lat, ewkb }: Ping, job: &TripJob) -> Result<Vertex> {
    let time = time.ok_or_else(|| lacks("time"))?;
    validate_time(time, "")?;
    let [x, y] = match ewkb.map(|ewkb| Trajectory::from_ewkb(&ewkb)).transpose()? {
        Some(point) if point.is_empty() => return Err(lacks("position")),
        Some(point) if point.vertices().len() > 1 => return Err(lacks("point, but a line")),
        Some(point) if point.format.srid != job.srid => {
            return Err(Error::invalid(
                format!("has SRID {}, not {}", point.format.srid, job.srid),
                "Bring the rows to one SRID with ST_Transform, or label them with ST_SetSRID.",
            ));
        }
        Some(point) => [point.vertices()[0].x, point.vertices()[0].y],
        None => lon_lat.ok_or_else(|| lacks("position"))?,
    };
    let fix = Vertex { m: time, ..Vertex::xy(x, y) };
    job.rules.metric.validate_vertex(fix, "").map(|()| fix)
}

/// Counts the skipped pings of one vehicle and time, by reason.
#[derive(Default)]
struct Rejects {
    vehicle: Option<Key>,
    time: Option<f64>,
    counts: Vec<(String, i64)>,
}

impl Rejects {
    fn add(&mut self, time: Option<f64>, refusal: &Error, output: &mut Output) -> Result<()> {
        // Reasons that name a value can be as many as the pings.
        if time != self.time || self.counts.len() == 64 {
            self.flush(output)?;
            self.time = time;
        }
        let reason = format!("it {refusal}");
        match self.counts.iter_mut().find(|known| known.0 == reason) {
            Some(known) => known.1 += 1,
            None => self.counts.push((reason, 1)),
        }
        Ok(())
    }

    fn flush(&mut self, output: &mut Output) -> Result<()> {
        self.counts.drain(..).try_for_each(|(reason, count)| {
            output.push(Change::Reject {
                vehicle: self.vehicle.clone(),
                time: self.time,
                reason,
                count,
            })
        })
    }
}
