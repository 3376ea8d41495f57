//! Reading and checking the trajectories of a call.

use std::fmt::Display;

use subtraj_core::{Control, Error, Metric, Result, Trajectory};

use crate::postgres::{Argument, SpatialType, warn};

/// A `delta` of this many degrees is over 100 km, so it was almost certainly meant in metres.
const LEAST_UNLIKELY_DEGREES: f64 = 1.0;

/// Reads the trajectories of one call, and holds them to one SRID.
#[derive(Debug, Clone, Copy)]
pub struct Reader {
    pub kind: SpatialType,
    pub metric: Metric,
    srid: Option<i32>,
}

impl Reader {
    pub fn new(kind: SpatialType, metric: Metric) -> Self {
        Self { kind, metric, srid: None }
    }

    /// Claims what a single value takes: fetched, as EWKB, and with four numbers for each vertex.
    pub fn claim(argument: Argument, control: &Control) -> Result<()> {
        control.claim(4 * argument.size())
    }

    /// A single value, unless it is NULL. `name` is what to call it in an error.
    pub fn one(
        &mut self,
        argument: Argument,
        name: &str,
        control: &Control,
    ) -> Result<Option<Trajectory>> {
        Self::claim(argument, control)?;
        argument.with_ewkb(self.kind, |ewkb| self.decode(ewkb, name)).transpose()
    }

    /// A single value of at most one part, with NULL as empty.
    pub fn curve(
        &mut self,
        argument: Argument,
        name: &str,
        control: &Control,
    ) -> Result<Trajectory> {
        let curve = self.one(argument, name, control)?.unwrap_or_default();
        curve.require_one_part().map_err(|error| error.about(name)).map(|()| curve)
    }

    /// The elements of an array, with NULL as empty. `element` is what to call one in an error.
    pub fn all(
        &mut self,
        array: Argument,
        element: &str,
        control: &Control,
    ) -> Result<Vec<Trajectory>> {
        control.claim(2 * array.size())?;
        array.each_ewkb(self.kind, control, |index, ewkb| {
            let decode = |ewkb| self.decode(ewkb, format_args!("{element} {}", index + 1));
            ewkb.map_or(Ok(Trajectory::default()), decode)
        })
    }

    /// An array of centers, which must be single curves.
    pub fn centers(&mut self, array: Argument, control: &Control) -> Result<Vec<Trajectory>> {
        let centers = self.all(array, "center", control)?;
        for (index, center) in centers.iter().enumerate() {
            center
                .require_one_part()
                .map_err(|error| error.about(format_args!("center {}", index + 1)))?;
        }
        Ok(centers)
    }

    pub fn decode(&mut self, ewkb: &[u8], name: impl Display) -> Result<Trajectory> {
        let trajectory = Trajectory::from_ewkb(ewkb).map_err(|error| error.about(&name))?;
        if !trajectory.is_empty() {
            self.require_srid(trajectory.format.srid, &name)?;
        }
        self.metric.validate(&trajectory).map_err(|error| error.about(&name))?;
        Ok(trajectory)
    }

    /// Refuses `srid` unless it is the first, or the same as the first.
    pub fn require_srid(&mut self, srid: i32, name: impl Display) -> Result<()> {
        match self.srid.replace(srid) {
            Some(first) if first != srid => Err(Error::invalid(
                format!("operation on mixed SRID geometries: {name} has SRID {srid}, not {first}"),
                "Bring them to one SRID with ST_Transform, or label them with ST_SetSRID.",
            )),
            None if self.metric.geodesic
                && !self.kind.is_geography
                && srid != 0
                && !self.kind.is_lon_lat(srid) =>
            {
                Err(Error::invalid(
                    format!(
                        "option \"geodesic\" needs longitude and latitude, but {name} has SRID {srid}"
                    ),
                    "Leave the option out for projected coordinates.",
                ))
            }
            _ => Ok(()),
        }
    }

    /// Whether distances are in degrees, because lon/lat is measured as if it were flat.
    pub fn is_in_degrees(&self) -> bool {
        !self.metric.geodesic && self.srid.is_some_and(|srid| self.kind.is_lon_lat(srid))
    }

    /// Warns if `delta` was plainly meant as metres but counts as degrees.
    pub fn warn_of_degrees(&self, delta: f64) {
        if delta >= LEAST_UNLIKELY_DEGREES {
            self.warn_of_any_degrees(delta);
        }
    }

    /// Warns if `delta` counts as degrees, however small it is.
    pub fn warn_of_any_degrees(&self, delta: f64) {
        if self.is_in_degrees() {
            warn(
                &format!(
                    "delta {delta} is in degrees, because the geometry has longitude and latitude"
                ),
                r#"For metres, cast to geography, or pass options => '{"geodesic": true}' where there are options."#,
            );
        }
    }
}

/// Warns of degrees once for a call site, rather than for each row.
#[derive(Default)]
pub struct DegreeWarning {
    is_decided: bool,
}

impl DegreeWarning {
    pub fn consider(&mut self, reader: &Reader, delta: f64) {
        if !self.is_decided && delta >= LEAST_UNLIKELY_DEGREES && reader.srid.is_some() {
            self.is_decided = true;
            reader.warn_of_degrees(delta);
        }
    }
}

/// Checks the `delta` of a function that only compares, where 0 asks for equal curves.
pub fn tolerance(delta: f64) -> Result<f64> {
    if delta >= 0.0 {
        return Ok(delta);
    }
    Err(Error::invalid(
        format!("delta must be 0 or more, not {delta}"),
        "Give a distance in the units of the SRID, or in metres for geography.",
    ))
}
