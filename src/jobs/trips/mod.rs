//! Trip jobs: the trips and stops of a table of pings.

mod count;
mod create;
mod migrate;
mod pings;
mod read;
mod schema;
mod settings;
mod table;

use std::mem::replace;

use pings::Pings;
use read::Access;
use subtraj_core::Result;
use subtraj_core::job::trips::{self, FleetDoubt, TripJob, TripRun};
use table::{Database, vehicle_name};

use super::job::Job;
use super::kind::{Kind, Results};
use super::progress::Clock;
use super::refresh::{Run, Start};
use super::schema::{Definition, Format};
use super::settings::{Setting, Settings};
use super::source::journal;
use crate::functions::warn_of;
use crate::postgres::{warn, workers};

pub struct Trips;

impl Kind for Trips {
    fn name(&self) -> &'static str {
        "trips"
    }

    fn relations(&self) -> Vec<Definition> {
        schema::relations()
    }

    fn settings(&self) -> &'static [Setting] {
        &settings::ALTERABLE
    }

    fn options(&self) -> Vec<&'static str> {
        settings::all_options()
    }

    fn resolve(&self, job: &mut Job) -> Result<()> {
        settings::resolve(job)
    }

    fn alter(&self, job: &mut Job, old: &Settings) -> Result<Results> {
        settings::alter(job, old)
    }

    fn migrate(&self, job: &mut Job, format: Format) -> Result<()> {
        if format == migrate::FORMAT_WITHOUT_LEDGER { migrate::to_format_3(job) } else { Ok(()) }
    }

    fn refresh(&self, job: &mut Job, start: Start) -> Result<Run> {
        let plan = TripJob { has_new_rules: start.is_void, ..settings::plan(job)? };
        let (pings, clock) = (Pings::of(job)?, Clock::new(job.entry.table));
        let access = if start.rebuild { Access::Whole } else { choose_access(job, &pings)? };
        let database = Database::new(job, &pings, access, plan.now, &clock)?;
        database.forget_erased_vehicles()?;
        let found = trips::refresh(&database, &plan, &workers::control())?;
        let run = database.close();
        warn_of_run(&found, &pings);
        journal::shorten(job)?;
        let trajectories = Some(count::count_trips(job)?);
        let (rebuild, rejected) = (start.rebuild, found.rejected);
        Ok(Run { rebuild, trajectories, rejected, seconds: clock.stop(), ..run })
    }
}

/// Says once which index would help, and again if the source has had one in between.
fn choose_access(job: &mut Job, pings: &Pings) -> Result<Access> {
    let index = pings.find_index(job)?;
    let has_advised = replace(&mut job.settings.has_advised_index, index.is_none().then_some(true));
    if index.is_none() && has_advised.is_none() {
        pings.advise_index()?;
    }
    Ok(index.map_or(Access::Scan, Access::Index))
}

fn warn_of_run(TripRun { refused, first_refusal, doubts, .. }: &TripRun, pings: &Pings) {
    if *refused > 0 {
        warn(
            &format!("{refused} pings were skipped, the first because {first_refusal}"),
            "The job's table of rejects lists them.",
        );
    }
    for FleetDoubt { doubt, vehicle, others } in doubts {
        let name = vehicle_name(pings, Some(vehicle));
        warn_of(*doubt, &if *others > 0 { format!("{name} (and {others} more)") } else { name });
    }
}
