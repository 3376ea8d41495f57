//! A job's row of the type `_subtraj_job`, which travels as JSON.

use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize, Serializer};
use subtraj_core::job::Upkeep;
use subtraj_core::{Error, Result};

use super::kind::Results;
use super::schema::Format;
use super::source::journal::Bookmark;
use crate::options::Options;
use crate::postgres::{Parameter, query_one};

/// The options that every kind of job takes.
pub const JOB_OPTIONS: [&str; 2] = ["on_error", "time_zone"];

/// The arguments of every kind of job, and what a job carries from one refresh to the next.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub name: String,
    /// Format 1 had only covers, and no kind.
    pub kind: Option<String>,
    /// Formats 1 and 2 had no number; see [`Settings::format`].
    pub format: Option<Format>,
    pub created_at: Option<String>,
    pub options: Options,
    /// Tells the job's own relations from others that took their names.
    pub relation_links: Vec<Oid>,
    /// The newer relations, and columns as `relation.column`, whose names a user had taken.
    pub lacks: Option<Vec<String>>,
    pub needs_rebuild: Option<bool>,

    pub source_link: Option<Oid>,
    /// The name that the source had, to say what is lost, and to notice when another table takes it.
    pub source_name: Option<String>,
    /// In a trip job, the vehicle's.
    pub id_column: Option<String>,
    pub geom_column: Option<String>,
    /// Nothing until an untyped source has its first row.
    pub srid: Option<i32>,
    /// In the journal of its source, or in a trip job of its own trips.
    pub bookmark: Option<Bookmark>,

    // Cover and route jobs.
    pub delta: Option<Number>,
    pub ell: Option<i32>,
    pub coverage: Option<Number>,
    /// In a route job, `max_routes`.
    pub max_centers: Option<i32>,
    pub min_support: Option<i32>,
    pub min_length: Option<Number>,
    pub directed: Option<bool>,
    pub weight_column: Option<String>,
    pub last_cluster_id: Option<i32>,
    /// How far a rebuild may be ahead by now.
    #[serde(rename = "lead")]
    pub max_rebuild_gain: Option<Number>,
    /// Whether a route job has chosen its `delta` itself. Formats 1 and 2 do not tell, so there it is the user's.
    pub is_delta_chosen: Option<bool>,
    pub upkeep: Option<Upkeep>,
    /// Whether the stored members and gaps still have the times of an earlier format.
    pub needs_times: Option<bool>,
    /// Whether the gaps are to get their times once a user has freed the names of those columns.
    pub awaits_gap_columns: Option<bool>,

    // Trip jobs.
    pub time_column: Option<String>,
    pub lon_column: Option<String>,
    pub lat_column: Option<String>,
    pub max_gap: Option<String>,
    pub max_speed: Option<Number>,
    /// Format 2 kept counts of written rows here, and could skip pings by them.
    pub ledger: Option<serde_json::Value>,
    /// Whether the user has been told which index the source lacks.
    pub has_advised_index: Option<bool>,

    // Drive jobs.
    pub routes_link: Option<Oid>,
    pub routes_name: Option<String>,
    pub route_id_column: Option<String>,
    pub route_geom_column: Option<String>,
    pub tolerance: Option<Number>,
    pub section_length: Option<Number>,
}

impl Settings {
    pub fn parse(json: &str) -> Result<Self> {
        serde_json::from_str(json).map_err(|error| {
            Error::invalid(
                format!("the settings of a job are damaged: {error}"),
                "Change a job only with subtraj_alter_job.",
            )
        })
    }

    pub fn format(&self) -> Format {
        self.format.unwrap_or(if self.kind.is_some() { 2 } else { 1 })
    }

    pub fn is_on(&self, option: &str) -> bool {
        self.options.flag(option) == Ok(Some(true))
    }

    /// The job's zone for `AT TIME ZONE`. Without the colon, that would take a name such as CET for the
    /// abbreviation, which has no summer time.
    pub fn zone(&self) -> Result<String> {
        Ok(self.zone_name()?.map_or("UTC".into(), |name| format!(":{name}")))
    }

    fn zone_name(&self) -> Result<Option<String>> {
        let name = self.options.get::<String>("time_zone", "the name of a zone")?;
        Ok(name.filter(|name| name != "UTC"))
    }

    /// An offset such as +02 would be read with the opposite sign, so only names are taken.
    pub fn check_zone(&self) -> Result<()> {
        let Some(name) = self.zone_name()? else { return Ok(()) };
        let known = "SELECT FROM pg_timezone_names WHERE lower(name) = lower($1)";
        query_one(known, [Parameter::text(&name)], |_| ())?.ok_or_else(|| {
            Error::invalid(
                format!("option \"time_zone\" must name a zone, not {name:?}"),
                "Give a name from pg_timezone_names, such as \"America/Chicago\".",
            )
        })
    }
}

pub fn required<T>(value: Option<T>, name: &str) -> Result<T> {
    value.ok_or_else(|| Error::invalid(format!("{name} must not be NULL"), "Give it a value."))
}

/// An argument of a job that can be altered.
#[derive(Clone, Copy)]
pub struct Setting {
    pub name: &'static str,
    /// The field of [`Settings`] that holds it.
    pub field: &'static str,
    pub results: Results,
}

impl Setting {
    pub const fn voiding(name: &'static str) -> Self {
        Self { name, field: name, results: Results::AreVoid }
    }

    /// One whose effects a refresh finds by itself.
    pub const fn harmless(name: &'static str) -> Self {
        Self { name, field: name, results: Results::StayTrue }
    }

    pub const fn stored_as(self, field: &'static str) -> Self {
        Self { field, ..self }
    }
}

/// A `float8`. JSON has one that is not finite as a string.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "serde_json::Value")]
pub struct Number(pub f64);

impl From<Number> for f64 {
    fn from(number: Number) -> Self {
        number.0
    }
}

impl TryFrom<serde_json::Value> for Number {
    type Error = &'static str;

    fn try_from(value: serde_json::Value) -> std::result::Result<Self, Self::Error> {
        value.as_f64().or_else(|| value.as_str()?.parse().ok()).map(Self).ok_or("not a number")
    }
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        if self.0.is_finite() {
            self.0.serialize(serializer)
        } else {
            serializer.collect_str(&self.0)
        }
    }
}
