//! The `options` argument.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use subtraj_core::{Control, Effort, Error, Method, Metric, Request, Result};

use crate::postgres::{Call, SpatialType};

/// The keys that say how distance is measured.
pub const METRIC_KEYS: [&str; 2] = ["geodesic", "use_z"];

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum MethodName {
    #[default]
    Search,
    Greedy,
    Segments,
    Breakpoints,
    Continuous,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum EffortName {
    Fast,
    Balanced,
    Thorough,
}

/// A JSON object. A key whose value is null counts as left out.
#[derive(Debug, Default)]
pub struct Options(Map<String, Value>);

impl Options {
    pub fn of(call: &Call, index: usize, control: &Control) -> Result<Self> {
        // As text, as a tree, and as the values taken from that.
        control.claim(16 * call.size(index))?;
        call.json(index).map_or(Ok(Self::default()), |text| Self::parse(&text))
    }

    pub fn parse(text: &[u8]) -> Result<Self> {
        serde_json::from_slice(text).map(Self).map_err(|_| {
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

    pub fn flag(&self, key: &str) -> Result<Option<bool>> {
        self.get(key, "true or false")
    }

    pub fn metric(&self, kind: SpatialType) -> Result<Metric> {
        let geodesic = self.flag("geodesic")?.unwrap_or(kind.is_geography);
        if kind.is_geography && !geodesic {
            return Err(Error::invalid(
                "option \"geodesic\" cannot be false for geography",
                "Cast to geometry to measure in degrees.",
            ));
        }
        Ok(Metric { geodesic, use_z: self.flag("use_z")?.unwrap_or(false) })
    }

    /// Sets what the options of a clustering decide.
    pub fn apply(&self, request: &mut Request, kind: SpatialType) -> Result<()> {
        let methods = r#""search", "greedy", "segments", "breakpoints" or "continuous""#;
        let name: MethodName = self.get("method", methods)?.unwrap_or_default();
        let own: &[&str] = match name {
            MethodName::Search => &["effort", "seed"],
            MethodName::Greedy => &["breakpoints", "prune"],
            MethodName::Segments | MethodName::Breakpoints => &["breakpoints", "prune", "seed"],
            MethodName::Continuous => &["epsilon", "prune", "seed"],
        };
        self.allow(
            &[own, &METRIC_KEYS, &["method"]].concat(),
            &format!("the method \"{name:?}\"").to_lowercase(),
        )?;
        let breakpoints = self.get("breakpoints", "one array of positions for each trajectory")?;
        request.method = match name {
            MethodName::Search => {
                Method::Search(match self.get("effort", r#""fast", "balanced" or "thorough""#)? {
                    Some(EffortName::Fast) => Effort::Fast,
                    Some(EffortName::Balanced) | None => Effort::Balanced,
                    Some(EffortName::Thorough) => Effort::Thorough,
                })
            }
            MethodName::Greedy => Method::Greedy { breakpoints },
            MethodName::Segments => Method::Segments { breakpoints },
            MethodName::Breakpoints => Method::Breakpoints { breakpoints },
            MethodName::Continuous => {
                Method::Continuous { epsilon: self.get("epsilon", "a number")?.unwrap_or(1.0) }
            }
        };
        request.seed = self.get("seed", "an integer")?.map_or(0, i64::cast_unsigned);
        request.prune = self.flag("prune")?.unwrap_or(true);
        request.metric = self.metric(kind)?;
        Ok(())
    }
}
