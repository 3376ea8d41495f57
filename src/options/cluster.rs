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
