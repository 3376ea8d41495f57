//! The options of the search for routes.

use subtraj_core::{Result, RouteRequest};

use super::{Options, SPACE_KEYS};

pub const ROUTE_KEYS: [&str; 3] = ["effort", "seed", "round_trips"];

impl Options {
    /// Sets what the options of routes decide. It allows the keys in `others` too.
    pub fn apply_to_routes(
        &self,
        request: &mut RouteRequest,
        is_geography: bool,
        others: &[&str],
    ) -> Result<()> {
        self.allow(&[&ROUTE_KEYS[..], &SPACE_KEYS, others].concat(), "routes")?;
        (request.effort, request.seed) = (self.effort()?, self.seed()?);
        request.round_trips = self.flag("round_trips")?.unwrap_or(false);
        request.metric = self.metric(is_geography)?;
        request.validate()
    }
}
