//! Trip jobs: the trips and stops of a table of pings.

mod create;
mod pings;
mod schema;
mod settings;
mod table;

use subtraj_core::job::trips;
use subtraj_core::{Doubt, Result};

use super::job::Job;
use super::kind::{Kind, Results};
use super::progress::Clock;
use super::refresh::{Run, Start};
use super::schema::Definition;
use super::settings::{Setting, Settings};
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

    fn resolve(&self, job: &mut Job) -> Result<()> {
        settings::resolve(job)
    }

    fn alter(&self, job: &mut Job, old: &Settings) -> Result<Results> {
        settings::alter(job, old)
    }

    fn refresh(&self, job: &mut Job, start: Start) -> Result<Run> {
        let (plan, clock) = (settings::plan(job)?, Clock::new(job.entry.table));
        let database = table::Database::new(job, &clock, start.rebuild)?;
        let found = trips::refresh(&database, &plan, start.rebuild, &workers::control())?;
        let table::Written { run, first_reason } = database.close();
        if let Some(reason) = first_reason {
            warn(
                &format!("{} pings were skipped, the first because {reason}", run.rejected),
                "The job's table of rejects lists them.",
            );
        }
        if found.looks_like_degrees {
            warn_of(Doubt::Degrees, "a vehicle's track");
        }
        if found.has_equal_times {
            warn_of(Doubt::EqualTimes, "the source");
        }
        let count = format!("SELECT count(*) FROM {}", job.entry.name_of("trips"));
        let trajectories = job.query_one(&count, |row| row.get())?;
        Ok(Run { rebuild: start.rebuild, trajectories, seconds: clock.stop(), ..run })
    }
}
