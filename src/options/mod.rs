//! The `options` argument.

mod cluster;
mod drives;
mod routes;
mod trips;

pub use cluster::cover_keys;
pub use drives::DRIVE_KEYS;
pub use routes::ROUTE_KEYS;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use subtraj_core::{Control, Effort, Error, Metric, Result};
pub use trips::{Ground, TRIP_KEYS};

use crate::postgres::Argument;

/// The keys that say how distance is measured.
pub const METRIC_KEYS: [&str; 3] = ["geodesic", "use_z", "time_scale"];
/// Those that a job takes too, and the one that only a single call does.
pub const SPACE_KEYS: [&str; 2] = ["geodesic", "use_z"];
pub const TIME_KEYS: [&str; 1] = ["time_scale"];

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum EffortName {
    Fast,
    Balanced,
    Thorough,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum OnError {
    Stop,
    Skip,
}

pub fn positive(value: f64, name: &str) -> Result<f64> {
    if value > 0.0 {
        return Ok(value);
    }
    Err(Error::invalid(
        format!("{name} must be positive, not {value}"),
        "Leave it out for the default.",
    ))
}

/// A JSON object. A key whose value is null counts as left out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Options(Map<String, Value>);

impl Options {
    pub fn of(argument: Argument, control: &Control) -> Result<Self> {
        argument.claim_json(control)?;
        argument.json().map_or(Ok(Self::default()), |text| Self::parse(&text))
    }

    pub fn parse(text: &str) -> Result<Self> {
        serde_json::from_str(text).map(Self).map_err(|_| {
            Error::invalid(
                "options must be a JSON object of plain values",
                r#"Write it as '{"key": value}'."#,
            )
        })
    }

    /// Refuses any key but `valid`. `user` is what they are valid for.
    pub fn allow(&self, valid: &[&str], user: &str) -> Result<()> {
        self.0.keys().find(|key| !valid.contains(&key.as_str())).map_or(Ok(()), |key| {
            Err(Error::invalid(
                format!("unknown option {key:?} for {user}, which takes {}", valid.join(", ")),
                "Remove the key, or check its spelling.",
            ))
        })
    }

    /// The value of `key`, which must be what `expected` describes.
    pub fn get<T: DeserializeOwned>(&self, key: &str, expected: &str) -> Result<Option<T>> {
        let Some(value) = self.0.get(key) else { return Ok(None) };
        Option::deserialize(value).map_err(|_| {
            let shown: String = value.to_string().chars().take(60).collect();
            Error::invalid(
                format!("option {key:?} must be {expected}, not {shown}"),
                "Correct it, or leave it out for the default.",
            )
        })
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.get(key).is_some_and(|value| !value.is_null())
    }

    /// Gives `key` a value, or with null leaves it out.
    pub fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.0.insert(key.to_owned(), value.into());
        self.0.retain(|_, value| !value.is_null());
    }

    /// The keys whose values are not those in `other`.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a str> {
        let keys = self.0.keys().chain(other.0.keys()).map(String::as_str);
        keys.filter(move |&key| {
            let [own, others] = [self, other].map(|side| side.0.get(key).unwrap_or(&Value::Null));
            // JSON has 1 and 1.0 for one number.
            own != others && own.as_f64().is_none_or(|number| others.as_f64() != Some(number))
        })
    }

    /// A number of 0 or more.
    pub fn amount(&self, key: &str) -> Result<Option<f64>> {
        match self.get::<f64>(key, "a number")? {
            Some(value) if value < 0.0 => Err(Error::invalid(
                format!("option {key:?} must be 0 or more, not {value}"),
                "Leave it out for the default.",
            )),
            value => Ok(value),
        }
    }

    /// A number above 0.
    pub fn positive(&self, key: &str) -> Result<Option<f64>> {
        let value = self.get(key, "a number")?;
        value.map(|value| positive(value, &format!("option {key:?}"))).transpose()
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>> {
        self.get(key, "true or false")
    }

    pub fn metric(&self, is_geography: bool) -> Result<Metric> {
        let geodesic = self.flag("geodesic")?.unwrap_or(is_geography);
        if is_geography && !geodesic {
            return Err(Error::invalid(
                "option \"geodesic\" cannot be false for geography",
                "Cast to geometry to measure in degrees.",
            ));
        }
        let (use_z, time_scale) =
            (self.flag("use_z")?.unwrap_or(false), self.positive("time_scale")?);
        Ok(Metric { geodesic, use_z, time_scale, columns: None })
    }

    pub fn effort(&self) -> Result<Effort> {
        Ok(match self.get("effort", r#""fast", "balanced" or "thorough""#)? {
            Some(EffortName::Fast) => Effort::Fast,
            Some(EffortName::Balanced) | None => Effort::Balanced,
            Some(EffortName::Thorough) => Effort::Thorough,
        })
    }

    pub fn seed(&self) -> Result<u64> {
        Ok(self.get("seed", "an integer")?.map_or(0, i64::cast_unsigned))
    }

    /// Whether `on_error` is `"skip"`, if it is given.
    pub fn skips(&self) -> Result<Option<bool>> {
        let choice = self.get("on_error", r#""stop" or "skip""#)?;
        Ok(choice.map(|choice| matches!(choice, OnError::Skip)))
    }
}
