//! The functions of one or two curves: `frechet_*` and `subtraj_simplify`.

use subtraj_core::{Control, Curve, Metric, Result, Trajectory, Vertex};

use crate::postgres::{
    Argument, Call, Fingerprint, Rows, SpatialType, Value, signature, sql_function, workers,
};
use crate::reader::{DegreeWarning, Reader, tolerance};

sql_function!(
    frechet_within => within::<false>,
    frechet_3d_within => within::<true>,
    frechet_distance => distance::<false>,
    frechet_3d_distance => distance::<true>,
    frechet_matching => matching,
    subtraj_simplify => simplify,
);

signature!(Pair<'a> { a: Argument<'a>, b: Argument<'a> });
signature!(Within<'a> { a: Argument<'a>, b: Argument<'a>, delta: f64 });
signature!(Simplify<'a> { trajectory: Argument<'a>, delta: f64 });

/// What a call site keeps, so that an argument that repeats is prepared once.
#[derive(Default)]
struct Site {
    kind: Option<SpatialType>,
    curves: [(Fingerprint, Option<Curve>); 2],
    warning: DegreeWarning,
}

impl Site {
    fn reader(&mut self, spatial: Argument, use_z: bool) -> Reader {
        let kind = *self.kind.get_or_insert_with(|| spatial.spatial_type());
        Reader::new(kind, Metric { geodesic: kind.is_geography, use_z, ..Metric::PLANE })
    }

    /// The two curves, unless one is NULL.
    fn curves(
        &mut self,
        pair: [Argument; 2],
        reader: &mut Reader,
        control: &Control,
    ) -> Result<Option<[&mut Curve; 2]>> {
        for ((argument, name), (fingerprint, curve)) in
            pair.into_iter().zip(["argument a", "argument b"]).zip(&mut self.curves)
        {
            if fingerprint.has_changed(argument) {
                *curve = None;
                let line = reader.one(argument, name, control)?;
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
    let Within { a, b, delta } = Within::of(call)?;
    call.with_state(|site: &mut Site| {
        let (control, mut reader, delta) =
            (workers::control(), site.reader(a, USE_Z), tolerance(delta)?);
        let Some([a, b]) = site.curves([a, b], &mut reader, &control)? else {
            return Ok(Value::Null);
        };
        let is_within = a.within(b, delta, &control)?;
        site.warning.consider(&reader, delta);
        Ok(Value::Bool(is_within))
    })
}

fn distance<const USE_Z: bool>(call: &Call) -> Result<Value> {
    let Pair { a, b } = Pair::of(call)?;
    call.with_state(|site: &mut Site| {
        let (control, mut reader) = (workers::control(), site.reader(a, USE_Z));
        let Some([a, b]) = site.curves([a, b], &mut reader, &control)? else {
            return Ok(Value::Null);
        };
        Ok(a.distance(b, &control)?.map_or(Value::Null, Value::Float))
    })
}

fn matching(call: &Call) -> Result<Value> {
    let (Pair { a, b }, mut rows) = (Pair::of(call)?, Rows::of(call));
    call.with_state(|site: &mut Site| {
        let (control, mut reader) = (&workers::control(), site.reader(a, false));
        let Some([a, b]) = site.curves([a, b], &mut reader, control)? else {
            return Ok(Value::Null);
        };
        let Some(distance) = a.distance(b, control)? else { return Ok(Value::Null) };
        let curves = [a.trajectory(), b.trajectory()];
        let format = subtraj_core::Format { srid: curves[0].format.srid, ..Default::default() };
        for link in subtraj_core::matching(curves, distance, reader.metric, control)? {
            let ends: [Vertex; 2] =
                [0, 1].map(|side| curves[side].vertex_at(link.positions[side], reader.metric));
            let numbers = [link.positions[0], link.positions[1], link.distance].map(Value::Float);
            rows.push(
                numbers
                    .into_iter()
                    .chain([Value::spatial(reader.kind, &Trajectory::new(format, ends.into()))]),
            );
        }
        Ok(Value::Null)
    })
}

fn simplify(call: &Call) -> Result<Value> {
    let Simplify { trajectory, delta } = Simplify::of(call)?;
    call.with_state(|site: &mut Site| {
        let (control, mut reader, delta) =
            (workers::control(), site.reader(trajectory, false), tolerance(delta)?);
        let Some(line) = reader.one(trajectory, "trajectory", &control)? else {
            return Ok(Value::Null);
        };
        site.warning.consider(&reader, delta);
        Ok(Value::spatial(
            reader.kind,
            &subtraj_core::simplify(&line, delta, reader.metric, &control)?,
        ))
    })
}
