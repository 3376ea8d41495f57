//! A job's row of `_subtraj_job`, which arrives as JSON.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use subtraj_core::job::{Aim, Job};
use subtraj_core::{Control, Error, Request, Result, RouteRequest};

use crate::options::Options;
use crate::postgres::{Argument, Count};

/// The options that are the job's own. SQL reads `time_zone`.
const JOB_KEYS: [&str; 3] = ["max_drift", "on_error", "time_zone"];
const DEFAULT_ROUTE_DRIFT: f64 = 1.1;

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Cover,
    Routes,
}

/// A `float8`. JSON has one that is not finite as a string.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "serde_json::Value")]
pub struct Number(pub f64);

impl TryFrom<serde_json::Value> for Number {
    type Error = &'static str;

    fn try_from(value: serde_json::Value) -> std::result::Result<Self, Self::Error> {
        value.as_f64().or_else(|| value.as_str()?.parse().ok()).map(Self).ok_or("not a number")
    }
}

#[derive(Deserialize)]
pub struct Settings {
    kind: Kind,
    delta: Option<Number>,
    ell: Option<i32>,
    coverage: Option<Number>,
    max_centers: Option<i32>,
    min_support: Option<i32>,
    min_length: Option<Number>,
    directed: Option<bool>,
    options: serde_json::Value,
    srid: Option<i32>,
    last_cluster_id: Option<i32>,
    lead: Option<Number>,
}

/// Reads a `jsonb` argument that SQL has built. Anyone may pass another.
pub fn parse<T: DeserializeOwned>(argument: Argument, control: &Control) -> Result<T> {
    control.claim(16 * argument.size())?;
    serde_json::from_str(&argument.json().unwrap_or_default()).map_err(|error| {
        Error::invalid(
            format!("the {} of a job are damaged: {error}", argument.name),
            "Use the public functions.",
        )
    })
}

fn required<T>(value: Option<T>, name: &str) -> Result<T> {
    value.ok_or_else(|| Error::invalid(format!("{name} must not be NULL"), "Give it a value."))
}

impl Settings {
    /// Refuses what a single call would refuse.
    pub fn job(&self) -> Result<Job> {
        let options = Options::parse(&self.options.to_string())?;
        let count = |value: i32, name| Count::new(value, name).map(|count| count.0);
        let min_support = count(required(self.min_support, "min_support")?, "min_support")?;
        let (delta, directed) =
            (self.delta.map(|delta| delta.0), required(self.directed, "directed")?);
        if options.has("time_scale") {
            return Err(Error::invalid(
                "a job does not take the option \"time_scale\"",
                "Its centers must fit new trips, which have new times. Use subtraj_cluster or subtraj_routes.",
            ));
        }
        let aim = match self.kind {
            Kind::Cover => {
                let mut request = Request {
                    coverage: required(self.coverage, "coverage")?.0,
                    max_centers: self
                        .max_centers
                        .map(|most| count(most, "max_centers"))
                        .transpose()?,
                    min_support,
                    directed,
                    ..Request::new(
                        required(delta, "delta")?,
                        count(required(self.ell, "ell")?, "ell")?,
                    )
                };
                options.apply(&mut request, false, &JOB_KEYS).map(|()| Aim::Cover(request))?
            }
            Kind::Routes => {
                let max_routes =
                    self.max_centers.map(|most| count(most, "max_routes")).transpose()?;
                let min_length = self.min_length.map(|length| length.0);
                let mut request = RouteRequest {
                    delta,
                    min_length,
                    min_support,
                    max_routes,
                    directed,
                    ..Default::default()
                };
                options
                    .apply_to_routes(&mut request, false, &JOB_KEYS)
                    .map(|()| Aim::Routes(request))?
            }
        };
        let max_drift = options.get::<f64>("max_drift", "a number")?;
        if let Some(drift) = max_drift.filter(|&drift| drift < 1.0) {
            let message = format!("option \"max_drift\" must be at least 1, not {drift}");
            return Err(Error::invalid(message, "Give a factor such as 1.1."));
        }
        Ok(Job {
            aim,
            srid: self.srid.unwrap_or(0),
            skips_bad_rows: options.skips()?.unwrap_or(false),
            max_drift: max_drift.or((self.kind == Kind::Routes).then_some(DEFAULT_ROUTE_DRIFT)),
            last_center_id: self.last_cluster_id.unwrap_or(0),
            lead: self.lead.map_or(0.0, |lead| lead.0),
        })
    }
}
