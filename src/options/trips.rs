//! The options of cutting fixes into trips and stops.

use subtraj_core::{MapLength, Metric, Result, TripRules};

use super::{Options, positive};

pub const TRIP_KEYS: [&str; 6] =
    ["stop_radius", "stop_duration", "geodesic", "min_length", "min_duration", "on_error"];

/// What the coordinates of fixes mean.
pub struct Ground<'a> {
    pub metric: Metric,
    /// The PROJ definition of their SRID, if it is known.
    pub projection: Option<&'a str>,
}

impl Options {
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
        let projection = projection.filter(|_| !metric.geodesic).unwrap_or("");
        let usual_radius = MapLength::on_map(TripRules::USUAL_STOP_METRES, projection);
        Ok(TripRules {
            max_gap,
            max_speed: max_speed.map(|speed| positive(speed, "max_speed")).transpose()?,
            stop_radius: self.positive("stop_radius")?.map_or(usual_radius, MapLength::Fixed),
            stop_duration: self.positive("stop_duration")?.unwrap_or(max_gap),
            min_length: self.amount("min_length")?.unwrap_or(0.0),
            min_duration: self.amount("min_duration")?.unwrap_or(0.0),
            skips_bad_fixes: self.skips()?.unwrap_or(false),
            metric,
            usual_radius,
        })
    }
}
