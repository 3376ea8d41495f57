//! From the trips' logs to rows.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::routes::Routes;
use super::{DeviationRow, DriveRow, Edit, Job, Log, Run, Table, TimingRow};
use crate::job::changes::Row;
use crate::job::matching::question::{Answer, replies_of};
use crate::job::store::pack::damaged;
use crate::job::store::pile::{Pages, Pile, in_chunks};
use crate::job::{Key, Seen, Version};
use crate::{Control, Result};

/// More bytes of rows at once would save no time.
const MOST_CHUNK_BYTES: u64 = 16 << 20;

/// A pending trip with its log, or the reason why it has none.
#[derive(Serialize, Deserialize)]
pub struct Logged {
    key: Key,
    version: Version,
    log: Result<Log>,
}

/// Pairs the `pending` trips with their `answers`, by rank. One that has changed since it was listed is left out.
pub fn pair<'a>(
    pending: &Pile<Key, Row>,
    answers: Pile<Key, Answer<Log>>,
    pages: &'a Pages<'a>,
) -> Result<Pile<'a, u64, Logged>> {
    let (mut logged, mut answers) = (Pile::new(pages), answers.iter().peekable());
    for record in pending.iter() {
        let (key, Row { rank, version, .. }) = record?;
        if let Some(log) = replies_of(&mut answers, &key, version.digest)?.pop() {
            logged.push(rank, &Logged { key, version, log })?;
        }
    }
    Ok(logged)
}

/// Stores the `logged` trips, and notes in `run` what is odd about them.
pub fn publish(
    table: &dyn Table,
    job: &Job,
    routes: &Routes,
    logged: &Pile<u64, Logged>,
    run: &mut Run,
    control: &Control,
) -> Result<()> {
    let most = (control.available() / 4).min(MOST_CHUNK_BYTES) as usize;
    let bytes =
        |trip: &Logged| trip.key.len() + trip.log.as_ref().unwrap_or(&Log::default()).bytes();
    let mut published = 0;
    in_chunks(logged.values(), most, bytes, |trips| {
        let held = control.scoped();
        held.claim(trips.iter().map(bytes).sum())?;
        published += trips.len();
        let (mut seen, mut rejects, mut logs) = (Vec::new(), Vec::new(), Vec::new());
        for Logged { key, version, log } in trips {
            let travel = log.as_ref().ok().map(|log| [log.travel, log.explained]);
            seen.push(Seen::new(key.clone(), version, travel));
            match log {
                Ok(log) => {
                    if log.has_clock_fault {
                        run.clock_fault.get_or_insert_with(|| table.describe_trip(&key));
                    }
                    logs.push((key, log));
                }
                Err(error) if job.skips_bad_rows => rejects.push((key, error.to_string())),
                Err(error) => {
                    return Err(
                        error.about(format_args!("{} cannot be used:", table.describe_trip(&key)))
                    );
                }
            }
        }
        run.rejected += rejects.len() as u64;
        table.edit(Edit::Remember(&seen))?;
        table.edit(Edit::Reject(&rejects))?;
        add_drives(table, routes, logs)?;
        table.report("publishing", 0.5 + 0.5 * published as f64 / logged.len() as f64);
        Ok(())
    })
}

fn add_drives(table: &dyn Table, routes: &Routes, mut logs: Vec<(Key, Log)>) -> Result<()> {
    logs.retain(|(_, log)| !log.entries.is_empty());
    let keys: Vec<Key> = logs.iter().map(|(key, _)| key.clone()).collect();
    let mut vehicles: BTreeMap<&Key, Option<Key>> = keys.iter().map(|key| (key, None)).collect();
    table.vehicles(&keys, &mut |key, vehicle| {
        if let Some(own) = vehicles.get_mut(&key) {
            *own = Some(vehicle);
        }
    })?;

    let (mut drives, mut entries) = (Vec::new(), Vec::new());
    for (key, log) in logs {
        for entry in log.entries {
            // A shard may have answered anything.
            let route = routes.get(entry.route).ok_or_else(damaged)?;
            drives.push(DriveRow {
                route: route.key.clone(),
                route_name: route.name.clone(),
                trip: key.clone(),
                vehicle: vehicles[&key].clone(),
                drive: entry.drive,
            });
            entries.push((entry, route));
        }
    }
    let (mut deviations, mut timings) = (Vec::new(), Vec::new());
    for ((drive_id, drive), (entry, route)) in
        table.add_drives(&drives)?.into_iter().zip(&drives).zip(entries)
    {
        deviations.extend(entry.deviations.into_iter().map(|deviation| DeviationRow {
            drive_id,
            route: drive.route.clone(),
            vehicle: drive.vehicle.clone(),
            deviation,
        }));
        for timing in entry.timings {
            let &section_id = route.sections.get(timing.section).ok_or_else(damaged)?;
            timings.push(TimingRow { drive_id, section_id, times: timing.times });
        }
    }
    table.edit(Edit::AddDeviations(&deviations))?;
    table.edit(Edit::AddTimings(&timings))
}
