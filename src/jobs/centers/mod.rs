//! Cover and route jobs. Both keep centers, and differ only in what those are for.

mod create;
mod schema;
mod settings;
mod table;
mod tell;
mod times;
mod window;

use subtraj_core::job;
use subtraj_core::{Error, Result};

use super::alter::fixed_type;
use super::job::Job;
use super::kind::{Kind, Results};
use super::progress::Clock;
use super::refresh::{Run, Start, require_rejects};
use super::schema::{Definition, Format};
use super::settings::{Number, Setting, Settings};
use super::show::Layer;
use super::source::{Lines, resolve_lines};
use crate::postgres::{Parameter, query_one, warn, workers};

#[derive(Clone, Copy, PartialEq)]
pub enum Centers {
    Cover,
    Routes,
}

impl Kind for Centers {
    fn name(&self) -> &'static str {
        match self {
            Self::Cover => "cover",
            Self::Routes => "routes",
        }
    }

    fn relations(&self) -> Vec<Definition> {
        schema::relations(*self)
    }

    fn settings(&self) -> &'static [Setting] {
        match self {
            Self::Cover => &settings::OF_COVERS,
            Self::Routes => &settings::OF_ROUTES,
        }
    }

    fn options(&self) -> Vec<&'static str> {
        self.all_options()
    }

    fn resolve(&self, job: &mut Job) -> Result<()> {
        let reader = resolve_lines(job)?;
        if job.settings.options.has("breakpoints") {
            return Err(Error::invalid(
                "option \"breakpoints\" cannot be used in a job",
                "It lists trajectories by place, and a table has no order. Leave it out to use every vertex.",
            ));
        }
        self.plan(&job.settings)?;
        window::require_times(job)?;
        match job.settings.delta {
            Some(delta) => reader.warn_of_degrees(delta.into()),
            None if reader.is_in_degrees() => warn(
                "delta will be in degrees, because the geometry has longitude and latitude",
                r#"For metres, pass options => '{"geodesic": true}'."#,
            ),
            None => {}
        }
        Ok(())
    }

    /// PostgreSQL follows a renamed column only in what a view depends on, so `<job>_pieces` has the last word
    /// on names while it exists. In format 1 it is all that tells the source.
    fn follow_renames(&self, job: &mut Job) -> Result<()> {
        let Some(pieces) = job.own(schema::PIECES) else { return Ok(()) };
        let viewed = "
            SELECT attrelid, format('%s.%I', relnamespace::regnamespace, relname),
                min(attname::text) FILTER (WHERE NOT is_spatial), min(attname::text) FILTER (WHERE is_spatial)
            FROM pg_rewrite r
            JOIN pg_depend ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass)
            JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid) JOIN pg_class c ON c.oid = attrelid,
            _subtraj_is_spatial(_subtraj_base_type(atttypid)) is_spatial
            WHERE ev_class = $1 AND attrelid <> ALL ($2) GROUP BY 1, 2";
        let settings = &mut job.settings;
        let parameters = [Parameter::of(pieces), Parameter::of(settings.relation_links.clone())];
        query_one(viewed, parameters, |row| {
            settings.source_link.get_or_insert(row.get());
            settings.source_name.get_or_insert(row.string());
            settings.id_column = row.optional_string().or(settings.id_column.take());
            settings.geom_column = row.optional_string().or(settings.geom_column.take());
        })
        .map(drop)
    }

    fn alter(&self, job: &mut Job, old: &Settings) -> Result<Results> {
        let [before, after] = [old, &job.settings].map(schema::center_shape);
        if before != after {
            return Err(fixed_type(job, &format!("the type {before}, not {after}")));
        }
        let is_geodesic = |settings: &Settings| settings.is_on("geodesic");
        let read = |settings: &Settings| {
            (
                settings.source_link,
                settings.id_column.clone(),
                settings.geom_column.clone(),
                is_geodesic(settings),
            )
        };
        let is_outdated = job.own(schema::PIECES).is_some() && read(old) != read(&job.settings);
        // A DROP ... CASCADE of the old source takes the view along.
        if is_outdated || job.entry.relation_with(schema::PIECES).is_none() {
            schema::pieces().create(job)?;
        }
        let settings = &mut job.settings;
        if settings.is_delta_chosen == Some(true) && is_geodesic(settings) != is_geodesic(old) {
            // It is in another unit.
            settings.delta = None;
        }
        Ok(Results::StayTrue)
    }

    fn migrate(&self, job: &mut Job, format: Format) -> Result<()> {
        // That takes reading the source, which an update of the extension should not wait for.
        if format == schema::FORMAT_WITH_DEPARTURES {
            job.settings.needs_times = Some(true);
        }
        Ok(())
    }

    fn refresh(&self, job: &mut Job, start: Start) -> Result<Run> {
        let mut plan = self.plan(&job.settings)?;
        require_rejects(job)?;
        let lacks_gap_times = job.lacks("gaps.start_time") || job.lacks("gaps.end_time");
        plan.needs_times |= job.settings.awaits_gap_columns == Some(true) && !lacks_gap_times;
        let clock = Clock::new(job.entry.table);
        let (run, srid, bookmark) = Lines::read(job, |lines, srid| {
            plan.srid = srid.unwrap_or(0);
            let database = table::Database::new(job, lines, &clock, start.run_id)?;
            let run = job::refresh(&database, &mut plan, start.rebuild, &workers::control())?;
            database.close();
            Ok((run, srid, lines.bookmark()))
        })?;
        let delta = plan.aim.delta();
        tell::of_run(&run, delta);
        let rebuild = tell::of_new_delta(job, delta) || run.rebuild;
        if *self == Self::Routes {
            times::update_first_and_last(job)?;
            if rebuild && run.retired_centers > 0 {
                tell::of_added_columns(job)?;
            }
        }
        job.settings.needs_times = None;
        job.settings.awaits_gap_columns = lacks_gap_times.then_some(true);
        job.settings.bookmark = bookmark.filter(|_| run.postponed == 0);
        if !run.is_idle {
            job.settings.srid = srid;
            job.settings.delta = delta.map(Number);
            job.settings.last_cluster_id = Some(plan.last_center_id);
            job.settings.is_delta_chosen = plan.is_delta_chosen.then_some(true);
            job.settings.upkeep = (*self == Self::Routes).then_some(plan.upkeep);
            job.settings.max_rebuild_gain = Some(Number(plan.max_rebuild_gain));
        }
        Ok(Run {
            rebuild,
            is_idle: run.is_idle,
            trajectories: Some(run.trajectories as i64),
            new_trajectories: run.new_trajectories,
            changed_trajectories: run.changed_trajectories,
            deleted_trajectories: run.deleted_trajectories,
            centers: Some(run.centers as i32),
            new_centers: Some(run.new_centers),
            retired_centers: Some(run.retired_centers),
            coverage: Some(run.coverage),
            estimated_drift: run.estimated_drift,
            batches: Some(run.batches),
            rejected: run.rejected,
            seconds: clock.stop(),
        })
    }

    fn layers(&self) -> &'static [Layer] {
        match self {
            Self::Cover => &[schema::CENTER_LAYER],
            Self::Routes => &[schema::CENTER_LAYER, schema::SHAPE_LAYER],
        }
    }
}
