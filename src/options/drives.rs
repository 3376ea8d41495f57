//! The options of drives.

use subtraj_core::drives::{DEFAULT_MIN_SHARE, DEFAULT_TOLERANCE, DriveRules, MapLength};
use subtraj_core::{Metric, Result};

use super::{Ground, Options, SPACE_KEYS};

pub const DRIVE_KEYS: [&str; 1] = ["min_share"];

impl Options {
    /// The rules of drives on `ground`. It allows the keys in `others` too.
    pub fn drive_rules(
        &self,
        tolerance: Option<f64>,
        ground: &Ground,
        others: &[&str],
    ) -> Result<DriveRules> {
        self.allow(&[&SPACE_KEYS[..], &DRIVE_KEYS, others].concat(), "drives")?;
        let rules = DriveRules {
            tolerance: ground.length(tolerance, DEFAULT_TOLERANCE),
            min_share: self.get("min_share", "a number")?.unwrap_or(DEFAULT_MIN_SHARE),
            metric: Metric { use_z: self.flag("use_z")?.unwrap_or(false), ..ground.metric },
        };
        rules.validate().map(|()| rules)
    }
}

impl Ground<'_> {
    /// A length that was `given` in the units of the metric, or else so many `metres` on the ground.
    pub fn length(&self, given: Option<f64>, metres: f64) -> MapLength {
        let projection = self.projection.filter(|_| !self.metric.geodesic).unwrap_or("");
        given.map_or_else(|| MapLength::on_map(metres, projection), MapLength::Fixed)
    }
}
