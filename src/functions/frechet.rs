//! The functions of one or two curves: `frechet_*` and `subtraj_simplify`.

use subtraj_core::{Control, Curve, Metric, Result};

use crate::arguments::{DegreeWarning, Reader, tolerance};
use crate::postgres::{Call, Fingerprint, SpatialType, Value, sql_function, workers};

sql_function!(
    frechet_within => within::<false>,
    frechet_3d_within => within::<true>,
    frechet_distance => distance::<false>,
    frechet_3d_distance => distance::<true>,
    subtraj_simplify => simplify,
);

/// What a call site keeps, so that an argument that repeats is prepared once.
#[derive(Default)]
struct Site {
    kind: Option<SpatialType>,
    curves: [(Fingerprint, Option<Curve>); 2],
    warning: DegreeWarning,
}

impl Site {
    fn reader(&mut self, call: &Call, use_z: bool) -> Reader {
        let kind = *self.kind.get_or_insert_with(|| call.spatial_type(0));
        Reader::new(kind, Metric { geodesic: kind.is_geography, use_z })
    }

    /// The first two arguments, unless one is NULL.
    fn curves(
        &mut self,
        call: &Call,
        reader: &mut Reader,
        control: &Control,
    ) -> Result<Option<[&mut Curve; 2]>> {
        for (index, (name, (fingerprint, curve))) in
            ["argument a", "argument b"].into_iter().zip(&mut self.curves).enumerate()
        {
            if fingerprint.has_changed(call, index) {
                *curve = None;
                let line = reader.one(call, index, name, control)?;
                *curve = line
                    .map(|line| Curve::new(line, reader.metric))
                    .transpose()
                    .map_err(|error| error.about(name))?;
            } else if let Some(line) =
                curve.as_ref().map(Curve::trajectory).filter(|line| !line.is_empty())
            {
                reader.require_srid(line.format.srid, name)?;
            }
        }
        let [(_, a), (_, b)] = &mut self.curves;
        Ok(a.as_mut().zip(b.as_mut()).map(Into::into))
    }
}

fn within<const USE_Z: bool>(call: &Call) -> Result<Value> {
    call.with_state(|site: &mut Site| {
        let (control, mut reader, delta) =
            (workers::inline_control(), site.reader(call, USE_Z), tolerance(call, 2)?);
        let Some([a, b]) = site.curves(call, &mut reader, &control)? else {
            return Ok(Value::Null);
        };
        let is_within = a.within(b, delta, &control)?;
        site.warning.consider(&reader, delta);
        Ok(Value::Bool(is_within))
    })
}

fn distance<const USE_Z: bool>(call: &Call) -> Result<Value> {
    call.with_state(|site: &mut Site| {
        let (control, mut reader) = (workers::inline_control(), site.reader(call, USE_Z));
        let Some([a, b]) = site.curves(call, &mut reader, &control)? else {
            return Ok(Value::Null);
        };
        Ok(a.distance(b, &control)?.map_or(Value::Null, Value::Float))
    })
}

fn simplify(call: &Call) -> Result<Value> {
    call.with_state(|site: &mut Site| {
        let (control, mut reader, delta) =
            (workers::inline_control(), site.reader(call, false), tolerance(call, 1)?);
        let Some(line) = reader.one(call, 0, "trajectory", &control)? else {
            return Ok(Value::Null);
        };
        site.warning.consider(&reader, delta);
        Ok(Value::spatial(
            reader.kind,
            &subtraj_core::simplify(&line, delta, reader.metric, &control)?,
        ))
    })
}
