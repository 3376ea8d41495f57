//! Drive jobs: how each trip of a table ran on the routes of another.

mod create;
mod schema;
mod settings;
mod table;
mod vehicles;

use subtraj_core::job::drives;
use subtraj_core::{Error, Result};

use super::job::Job;
use super::kind::{Kind, Results};
use super::progress::Clock;
use super::refresh::{Run, Start, require_rejects, tell_of_postponed};
use super::schema::Definition;
use super::settings::{Setting, Settings};
use super::show::Layer;
use super::source::Lines;
use crate::postgres::{notice, warn, workers};

pub struct Drives;

impl Kind for Drives {
    fn name(&self) -> &'static str {
        "drives"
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

    /// No setting but a voiding one may move the history, so another column of vehicles is copied at once.
    fn alter(&self, job: &mut Job, _old: &Settings) -> Result<Results> {
        vehicles::copy_all(job).map(|()| Results::StayTrue)
    }

    fn refresh(&self, job: &mut Job, start: Start) -> Result<Run> {
        let (routes, clock) = (settings::Routes::checked(job)?, Clock::new(job.entry.table));
        let (run, srid, bookmark) = Lines::read(job, |lines, srid| {
            let srid = srid.or(routes.shape(job)?.srid);
            let plan = settings::plan(job, srid.unwrap_or(0))?;
            require_rejects(job)?;
            // Without stamps, nothing tells which rows were written.
            if !start.rebuild && !lines.has_stamps()? {
                vehicles::copy_all(job)?;
            }
            let database = table::Database::new(job, lines, &routes, &clock)?;
            let run = drives::refresh(&database, &plan, start.rebuild, &workers::control())?;
            database.close();
            Ok((run, srid, lines.bookmark()))
        })?;
        tell(&run, &routes);
        job.settings.srid = srid;
        job.settings.bookmark = bookmark.filter(|_| run.postponed + run.awaiting_routes == 0);
        Ok(Run {
            rebuild: start.rebuild,
            is_idle: run.is_idle,
            trajectories: Some(run.trajectories as i64),
            new_trajectories: run.new_trajectories,
            changed_trajectories: run.changed_trajectories,
            deleted_trajectories: run.deleted_trajectories,
            coverage: run.coverage,
            rejected: run.rejected,
            seconds: clock.stop(),
            ..Run::default()
        })
    }

    fn layers(&self) -> &'static [Layer] {
        &schema::LAYERS
    }
}

/// Says what the row of the run does not.
fn tell(run: &drives::Run, routes: &settings::Routes) {
    if let Some(Error::Invalid { message, hint }) = run.skipped_routes.first() {
        warn(
            &format!(
                "{} routes were skipped, the first because {message}",
                run.skipped_routes.len()
            ),
            hint,
        );
    }
    if run.awaiting_routes > 0 {
        notice(&format!(
            "subtraj: {} has no routes yet, so {} trips are left to a later refresh",
            routes.relation.short_name, run.awaiting_routes
        ));
    }
    tell_of_postponed(run.postponed);
    if let Some(row) = &run.clock_fault {
        warn(
            &format!("M is no clock in {row}, so its drives have no times"),
            "M must be Unix seconds that never fall. subtraj_trips can skip the fixes that are out of order.",
        );
    }
}
