//! The options of a clustering.

use serde::Deserialize;
use subtraj_core::{Breakpoints, Method, Request, Result};

use super::{Options, SPACE_KEYS};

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

impl MethodName {
    const ALL: [Self; 5] =
        [Self::Search, Self::Greedy, Self::Segments, Self::Breakpoints, Self::Continuous];

    fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Search => &["effort", "seed"],
            Self::Greedy => &["breakpoints", "prune"],
            Self::Segments | Self::Breakpoints => &["breakpoints", "prune", "seed"],
            Self::Continuous => &["epsilon", "prune", "seed"],
        }
    }
}

/// The key that chooses a method, and those that any method takes.
pub fn cover_keys() -> Vec<&'static str> {
    let mut keys = vec!["method"];
    for key in MethodName::ALL.into_iter().flat_map(MethodName::keys) {
        if !keys.contains(key) {
            keys.push(key);
        }
    }
    keys
}

impl Options {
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
        let user = format!("the method \"{name:?}\"").to_lowercase();
        self.allow(&[name.keys(), others].concat(), &user)?;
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
