//! The `options` argument.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use subtraj_core::{
    Breakpoints, Control, Effort, Error, Method, Metric, Request, Result, RouteRequest, StopRadius,
    TripRules,
};

use crate::postgres::Argument;

/// The keys that say how distance is measured.
pub const METRIC_KEYS: [&str; 3] = ["geodesic", "use_z", "time_scale"];
/// Those that a job takes too, and the one that only a single call does.
const SPACE_KEYS: [&str; 2] = ["geodesic", "use_z"];
pub const TIME_KEYS: [&str; 1] = ["time_scale"];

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

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum OnError {
    Stop,
    Skip,
}

const TRIP_KEYS: [&str; 6] =
    ["stop_radius", "stop_duration", "geodesic", "min_length", "min_duration", "on_error"];
/// In metres: wider than GPS noise between buildings, narrower than a city block.
const STOP_RADIUS: f64 = 50.0;

/// What the coordinates of fixes mean.
pub struct Ground<'a> {
    pub metric: Metric,
    /// The PROJ definition of their SRID, if it is known.
    pub projection: Option<&'a str>,
}

fn positive(value: f64, name: &str) -> Result<f64> {
    if value > 0.0 {
        return Ok(value);
    }
    Err(Error::invalid(
        format!("{name} must be positive, not {value}"),
        "Leave it out for the default.",
    ))
}

/// A JSON object. A key whose value is null counts as left out.
#[derive(Debug, Default, Deserialize)]
pub struct Options(Map<String, Value>);

impl Options {
    pub fn of(argument: Argument, control: &Control) -> Result<Self> {
        // As text, as a tree, and as the values taken from that.
        control.claim(16 * argument.size())?;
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
    fn positive(&self, key: &str) -> Result<Option<f64>> {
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

    fn effort(&self) -> Result<Effort> {
        Ok(match self.get("effort", r#""fast", "balanced" or "thorough""#)? {
            Some(EffortName::Fast) => Effort::Fast,
            Some(EffortName::Balanced) | None => Effort::Balanced,
            Some(EffortName::Thorough) => Effort::Thorough,
        })
    }

    fn seed(&self) -> Result<u64> {
        Ok(self.get("seed", "an integer")?.map_or(0, i64::cast_unsigned))
    }

    /// Whether `on_error` is `"skip"`, if it is given.
    pub fn skips(&self) -> Result<Option<bool>> {
        let choice = self.get("on_error", r#""stop" or "skip""#)?;
        Ok(choice.map(|choice| matches!(choice, OnError::Skip)))
    }

    /// The rules for cutting fixes. `user` is what they are for, with the keys that it reads itself.
    pub fn trip_rules(
        &self,
        max_gap: Option<f64>,
        max_speed: Option<f64>,
        Ground { metric, projection }: Ground,
        (user, others): (&str, &[&str]),
    ) -> Result<TripRules> {
        self.allow(&[&TRIP_KEYS, others].concat(), user)?;
        let max_gap = positive(max_gap.unwrap_or(f64::INFINITY), "max_gap")?;
        let usual_radius =
            StopRadius::on_map(STOP_RADIUS, projection.filter(|_| !metric.geodesic).unwrap_or(""));
        Ok(TripRules {
            max_gap,
            max_speed: max_speed.map(|speed| positive(speed, "max_speed")).transpose()?,
            stop_radius: self.positive("stop_radius")?.map_or(usual_radius, StopRadius::Fixed),
            stop_duration: self.positive("stop_duration")?.unwrap_or(max_gap),
            min_length: self.amount("min_length")?.unwrap_or(0.0),
            min_duration: self.amount("min_duration")?.unwrap_or(0.0),
            skips_bad_fixes: self.skips()?.unwrap_or(false),
            metric,
        })
    }

    /// Sets what the options of routes decide. It allows the keys in `others` too.
    pub fn apply_to_routes(
        &self,
        request: &mut RouteRequest,
        is_geography: bool,
        others: &[&str],
    ) -> Result<()> {
        self.allow(&[&["effort", "seed"][..], &SPACE_KEYS, others].concat(), "routes")?;
        (request.effort, request.seed) = (self.effort()?, self.seed()?);
        request.metric = self.metric(is_geography)?;
        request.validate()
    }

    /// Sets what the options of a clustering decide. It allows the keys in `others` too.
    pub fn apply(&self, request: &mut Request, is_geography: bool, others: &[&str]) -> Result<()> {
        let breakpoints = || self.get("breakpoints", "one array of positions for each trajectory");
        self.apply_method(request, &[&SPACE_KEYS, &["method"][..], others].concat(), breakpoints)?;
        request.metric = self.metric(is_geography)?;
        Ok(())
    }

    /// The same for a series, which has one list of breakpoints and no choice of metric.
    pub fn apply_to_series(&self, request: &mut Request) -> Result<()> {
        let list = || self.get("breakpoints", "an array of positions");
        self.apply_method(request, &["method"], || Ok(list()?.map(|list| vec![Some(list)])))
    }

    fn apply_method(
        &self,
        request: &mut Request,
        others: &[&str],
        breakpoints: impl FnOnce() -> Result<Breakpoints>,
    ) -> Result<()> {
        let methods = r#""search", "greedy", "segments", "breakpoints" or "continuous""#;
        let name: MethodName = self.get("method", methods)?.unwrap_or_default();
        let own: &[&str] = match name {
            MethodName::Search => &["effort", "seed"],
            MethodName::Greedy => &["breakpoints", "prune"],
            MethodName::Segments | MethodName::Breakpoints => &["breakpoints", "prune", "seed"],
            MethodName::Continuous => &["epsilon", "prune", "seed"],
        };
        self.allow(&[own, others].concat(), &format!("the method \"{name:?}\"").to_lowercase())?;
        let breakpoints = breakpoints()?;
        request.method = match name {
            MethodName::Search => Method::Search(self.effort()?),
            MethodName::Greedy => Method::Greedy { breakpoints },
            MethodName::Segments => Method::Segments { breakpoints },
            MethodName::Breakpoints => Method::Breakpoints { breakpoints },
            MethodName::Continuous => {
                Method::Continuous { epsilon: self.get("epsilon", "a number")?.unwrap_or(1.0) }
            }
        };
        request.seed = self.seed()?;
        request.prune = self.flag("prune")?.unwrap_or(true);
        request.validate()
    }
}
