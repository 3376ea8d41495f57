//! The settings of cover and route jobs, as the core's plan takes them.

use subtraj_core::job::{Aim, Job};
use subtraj_core::{Error, Request, Result, RouteRequest};

use super::{Centers, window};
use crate::jobs::settings::{JOB_OPTIONS, Setting, Settings, required};
use crate::options::{ROUTE_KEYS, SPACE_KEYS, cover_keys};
use crate::postgres::{Count, query_one};

const DEFAULT_ROUTE_DRIFT: f64 = 1.1;
/// What these jobs take besides the options of a single call, and those of every job.
const OWN_OPTIONS: [&str; 2] = ["max_drift", "window"];

pub const OF_COVERS: [Setting; 8] = [
    Setting::harmless("id_column"),
    Setting::harmless("geom_column"),
    Setting::voiding("delta"),
    Setting::voiding("ell"),
    Setting::voiding("coverage"),
    Setting::voiding("max_centers"),
    Setting::voiding("min_support"),
    Setting::voiding("directed"),
];

pub const OF_ROUTES: [Setting; 8] = [
    Setting::harmless("id_column"),
    Setting::harmless("geom_column"),
    Setting::voiding("weight_column"),
    Setting::voiding("delta"),
    Setting::voiding("min_length"),
    Setting::voiding("min_support"),
    Setting::voiding("max_routes").stored_as("max_centers"),
    Setting::voiding("directed"),
];

fn count(value: Option<i32>, name: &str) -> Result<Option<usize>> {
    value.map(|value| Count::new(value, name).map(|count| count.0)).transpose()
}

impl Centers {
    pub(super) fn all_options(self) -> Vec<&'static str> {
        let of_search = match self {
            Self::Cover => cover_keys().into_iter().filter(|&key| key != "breakpoints").collect(),
            Self::Routes => ROUTE_KEYS.to_vec(),
        };
        [&of_search[..], &SPACE_KEYS, &OWN_OPTIONS, &JOB_OPTIONS].concat()
    }

    /// Refuses what a single call would refuse.
    pub(super) fn plan(self, settings: &Settings) -> Result<Job> {
        let options = &settings.options;
        if options.has("time_scale") {
            return Err(Error::invalid(
                "a job does not take the option \"time_scale\"",
                "Its centers must fit new trips, which have new times. Use subtraj_cluster or subtraj_routes.",
            ));
        }
        let aim = self.aim(settings)?;
        let max_drift = options.get::<f64>("max_drift", "a number")?;
        if let Some(drift) = max_drift.filter(|&drift| drift < 1.0) {
            let message = format!("option \"max_drift\" must be at least 1, not {drift}");
            return Err(Error::invalid(message, "Give a factor such as 1.1."));
        }
        Ok(Job {
            aim,
            srid: settings.srid.unwrap_or(0),
            skips_bad_rows: options.skips()?.unwrap_or(false),
            max_drift: max_drift.or((self == Self::Routes).then_some(DEFAULT_ROUTE_DRIFT)),
            last_center_id: settings.last_cluster_id.unwrap_or(0),
            max_rebuild_gain: settings.max_rebuild_gain.map_or(0.0, f64::from),
            window: window::seconds(options)?,
            upkeep: settings.upkeep.unwrap_or_default(),
            is_delta_chosen: settings.is_delta_chosen == Some(true),
            now: query_one("SELECT date_part('epoch', clock_timestamp())", [], |row| row.get())?
                .unwrap_or_default(),
            needs_times: settings.needs_times == Some(true),
        })
    }

    fn aim(self, settings: &Settings) -> Result<Aim> {
        let own_options = [&OWN_OPTIONS[..], &JOB_OPTIONS].concat();
        let min_support = required(count(settings.min_support, "min_support")?, "min_support")?;
        let directed = required(settings.directed, "directed")?;
        let delta = settings.delta.map(f64::from);
        match self {
            Self::Cover => {
                let mut request = Request {
                    coverage: required(settings.coverage, "coverage")?.into(),
                    max_centers: count(settings.max_centers, "max_centers")?,
                    min_support,
                    directed,
                    ..Request::new(
                        required(delta, "delta")?,
                        required(count(settings.ell, "ell")?, "ell")?,
                    )
                };
                settings.options.apply(&mut request, false, &own_options)?;
                Ok(Aim::Cover(request))
            }
            Self::Routes => {
                let mut request = RouteRequest {
                    delta,
                    min_length: settings.min_length.map(f64::from),
                    min_support,
                    max_routes: count(settings.max_centers, "max_routes")?,
                    directed,
                    ..Default::default()
                };
                settings.options.apply_to_routes(&mut request, false, &own_options)?;
                Ok(Aim::Routes(request))
            }
        }
    }
}
