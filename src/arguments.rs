//! Reading and checking the arguments that several functions share.

use std::fmt::Display;

use subtraj_core::{Control, Error, Metric, Request, Result, Trajectory};

use crate::options::Options;
use crate::postgres::{Call, SpatialType, warn};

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
    pub fn claim(call: &Call, index: usize, control: &Control) -> Result<()> {
        control.claim(4 * call.size(index))
    }

    /// A single value, unless it is NULL.
    pub fn one(
        &mut self,
        call: &Call,
        index: usize,
        name: &str,
        control: &Control,
    ) -> Result<Option<Trajectory>> {
        Self::claim(call, index, control)?;
        self.kind.with_argument(call, index, |ewkb| self.decode(ewkb, name)).transpose()
    }

    /// The elements of an array, with NULL as empty. `element` is what to call one in an error.
    pub fn all(
        &mut self,
        call: &Call,
        index: usize,
        [name, element]: [&str; 2],
        control: &Control,
    ) -> Result<Vec<Trajectory>> {
        control.claim(2 * call.size(index))?;
        call.array(index, name, control, |place, value| {
            let decode = |value| {
                self.kind.with_ewkb(value, |ewkb| {
                    self.decode(ewkb, format_args!("{element} {}", place + 1))
                })
            };
            value.map_or(Ok(Trajectory::default()), decode)
        })
    }

    /// The argument `centers`, whose elements must be single curves.
    pub fn centers(
        &mut self,
        call: &Call,
        index: usize,
        control: &Control,
    ) -> Result<Vec<Trajectory>> {
        let centers = self.all(call, index, ["centers", "center"], control)?;
        for (place, center) in centers.iter().enumerate() {
            center
                .require_one_part()
                .map_err(|error| error.about(format_args!("center {}", place + 1)))?;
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

    /// Warns if `delta` was plainly meant as metres but counts as degrees.
    pub fn warn_of_degrees(&self, delta: f64) {
        if delta >= 1.0
            && !self.metric.geodesic
            && self.srid.is_some_and(|srid| self.kind.is_lon_lat(srid))
        {
            warn(
                format!(
                    "delta {delta} is in degrees, because the geometry has longitude and latitude"
                ),
                r#"For metres, cast to geography, or pass options => '{"geodesic": true}' where there are options."#,
            );
        }
    }
}

/// Warns of degrees once for a call site, rather than for each row.
#[derive(Default)]
pub struct DegreeWarning(bool);

impl DegreeWarning {
    pub fn consider(&mut self, reader: &Reader, delta: f64) {
        if !self.0 && delta >= 1.0 && reader.srid.is_some() {
            self.0 = true;
            reader.warn_of_degrees(delta);
        }
    }
}

/// The `delta` of a function that only compares, where 0 asks for equal curves.
pub fn tolerance(call: &Call, index: usize) -> Result<f64> {
    let delta: f64 = call.required(index, "delta")?;
    if delta >= 0.0 {
        return Ok(delta);
    }
    Err(Error::invalid(
        format!("delta must be 0 or more, not {delta}"),
        "Give a distance in the units of the SRID, or in metres for geography.",
    ))
}

/// The arguments from `delta` to `options` of a clustering, which start at index 1.
pub fn request(call: &Call, kind: SpatialType, control: &Control) -> Result<Request> {
    let count = |value: i32, name: &str| {
        let refusal = || {
            Error::invalid(
                format!("{name} must be at least 1, not {value}"),
                "Give a positive whole number.",
            )
        };
        usize::try_from(value).ok().filter(|&count| count > 0).ok_or_else(refusal)
    };
    let mut request =
        Request::new(call.required(1, "delta")?, count(call.required(2, "ell")?, "ell")?);
    request.coverage = call.required(3, "coverage")?;
    request.max_centers = call.optional(4).map(|most| count(most, "max_centers")).transpose()?;
    request.min_support = count(call.required(5, "min_support")?, "min_support")?;
    request.directed = call.required(6, "directed")?;
    Options::of(call, 7, control)?.apply(&mut request, kind)?;
    request.validate()?;
    Ok(request)
}
