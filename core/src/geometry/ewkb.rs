//! PostGIS's extended well-known binary, in and out.

use geo_traits::{
    CoordTrait, GeometryTrait, GeometryType, LineStringTrait, MultiLineStringTrait, PointTrait,
};

use super::{Format, Trajectory, Vertex};
use crate::{Error, Result};

const POINT: u32 = 1;
const LINESTRING: u32 = 2;
const MULTILINESTRING: u32 = 5;
const Z_FLAG: u32 = 0x8000_0000;
const M_FLAG: u32 = 0x4000_0000;
const SRID_FLAG: u32 = 0x2000_0000;

/// The front of a geometry.
///
/// We read it ourselves because the `wkb` crate drops the SRID and keeps three bits of the type,
/// which makes a line of a CURVEPOLYGON.
struct Header {
    kind: u32,
    format: Format,
    /// The number of points or parts, and the bytes up to the first of them.
    count: usize,
    size: usize,
}

impl Header {
    fn read(bytes: &[u8]) -> Option<Self> {
        let decode = match bytes.first()? {
            0 => u32::from_be_bytes,
            1 => u32::from_le_bytes,
            _ => return None,
        };
        let word = |offset: usize| Some(decode(*bytes.get(offset..)?.first_chunk()?));
        let code = word(1)?;
        let (srid, size) = if code & SRID_FLAG == 0 { (0, 5) } else { (word(5)? as i32, 9) };
        let kind = code & !(Z_FLAG | M_FLAG | SRID_FLAG);
        let format = Format { srid, has_z: code & Z_FLAG != 0, has_m: code & M_FLAG != 0 };
        let (count, size) =
            if kind == POINT { (1, size) } else { (word(size)? as usize, size + 4) };
        Some(Self { kind, format, count, size })
    }

    /// The bytes after this geometry, if it holds all that it declares.
    ///
    /// The `wkb` crate trusts counts, and would allocate or index by a wrong one.
    fn skip<'a>(&self, bytes: &'a [u8]) -> Option<&'a [u8]> {
        let Format { has_z, has_m, .. } = self.format;
        let body = bytes.get(self.size..)?;
        if self.kind != MULTILINESTRING {
            let width = 8 * (2 + usize::from(has_z) + usize::from(has_m));
            return body.get(self.count.checked_mul(width)?..);
        }
        (0..self.count).try_fold(body, |rest, _| {
            let part = Self::read(rest)?;
            let plain = part.kind == LINESTRING && part.size == 9 && rest[0] == bytes[0];
            (plain && part.format == Format { srid: 0, has_z, has_m }).then(|| part.skip(rest))?
        })
    }
}

fn wrong_type(kind: u32) -> Error {
    let outline = "Use ST_Boundary to take its outline.";
    let curved = "Use ST_CurveToLine to turn its arcs into straight edges.";
    let curved_outline = "Use ST_Boundary(ST_CurveToLine(...)) to take its outline.";
    let collection = "Use ST_CollectionExtract(geom, 2) or ST_Dump to take out its lines.";
    let (name, hint) = match kind {
        3 => ("POLYGON", outline),
        4 => ("MULTIPOINT", "Use ST_LineFromMultiPoint to join its points in order."),
        6 => ("MULTIPOLYGON", outline),
        7 => ("GEOMETRYCOLLECTION", collection),
        8 => ("CIRCULARSTRING", curved),
        9 => ("COMPOUNDCURVE", curved),
        10 => ("CURVEPOLYGON", curved_outline),
        11 => ("MULTICURVE", curved),
        12 => ("MULTISURFACE", curved_outline),
        15 => ("POLYHEDRALSURFACE", collection),
        16 => ("TIN", collection),
        17 => ("TRIANGLE", outline),
        _ => return malformed(),
    };
    Error::invalid(format!("is a {name}, not a line or a point"), hint)
}

fn malformed() -> Error {
    Error::invalid("is not valid extended well-known binary", "Pass a PostGIS value.")
}

fn vertex(coordinate: impl CoordTrait<T = f64>, format: Format) -> Vertex {
    let extra = |present: bool, index| if present { coordinate.nth_or_panic(index) } else { 0.0 };
    let (z, m) = (extra(format.has_z, 2), extra(format.has_m, 2 + usize::from(format.has_z)));
    Vertex { x: coordinate.x(), y: coordinate.y(), z, m }
}

impl Trajectory {
    /// Reads a POINT, LINESTRING or MULTILINESTRING. Messages start with a verb, for [`Error::about`](crate::Error::about).
    ///
    /// ```
    /// use subtraj_core::{Format, Trajectory, Vertex};
    ///
    /// let format = Format { srid: 4326, ..Format::default() };
    /// let trip = Trajectory::new(format, vec![Vertex::xy(23.7, 38.0), Vertex::xy(23.8, 38.1)]);
    /// assert_eq!(Trajectory::from_ewkb(&trip.to_ewkb())?, trip);
    /// # Ok::<(), subtraj_core::Error>(())
    /// ```
    pub fn from_ewkb(bytes: &[u8]) -> Result<Self> {
        let header = Header::read(bytes).ok_or_else(malformed)?;
        if ![POINT, LINESTRING, MULTILINESTRING].contains(&header.kind) {
            // An empty value of any type holds nothing to misread.
            let empty = header.count == 0 && (3..=17).contains(&header.kind);
            return if empty {
                Ok(Self::new(header.format, vec![]))
            } else {
                Err(wrong_type(header.kind))
            };
        }
        header.skip(bytes).filter(|rest| rest.is_empty()).ok_or_else(malformed)?;
        let format = header.format;
        let mut trajectory = Self::new(format, Vec::new());
        match wkb::reader::read_wkb(bytes).map_err(|_| malformed())?.as_type() {
            GeometryType::Point(point) => {
                trajectory.push_part(point.coord().map(|coordinate| vertex(coordinate, format)));
            }
            GeometryType::LineString(line) => {
                trajectory.push_part(line.coords().map(|coordinate| vertex(coordinate, format)));
            }
            GeometryType::MultiLineString(lines) => lines.line_strings().for_each(|line| {
                trajectory.push_part(line.coords().map(|coordinate| vertex(coordinate, format)));
            }),
            _ => return Err(malformed()),
        }
        Ok(trajectory)
    }

    /// Writes one vertex as a POINT, one part as a LINESTRING, and more as a MULTILINESTRING.
    pub fn to_ewkb(&self) -> Vec<u8> {
        let Format { srid, has_z, has_m } = self.format;
        let dimensions = if has_z { Z_FLAG } else { 0 } | if has_m { M_FLAG } else { 0 };
        let kind = match (self.vertices().len(), self.parts().len()) {
            (1, _) => POINT,
            (_, 0 | 1) => LINESTRING,
            _ => MULTILINESTRING,
        };
        let mut bytes = Vec::with_capacity(13 + 32 * self.vertices().len());
        bytes.push(1);
        bytes.extend((kind | dimensions | SRID_FLAG).to_le_bytes());
        bytes.extend(srid.to_le_bytes());
        if kind == MULTILINESTRING || self.is_empty() {
            bytes.extend((self.parts().len() as u32).to_le_bytes());
        }
        for part in self.parts() {
            if kind == MULTILINESTRING {
                bytes.push(1);
                bytes.extend((LINESTRING | dimensions).to_le_bytes());
            }
            if kind != POINT {
                bytes.extend((part.len() as u32).to_le_bytes());
            }
            for &Vertex { x, y, z, m } in &self.vertices()[part] {
                let values = [Some(x), Some(y), has_z.then_some(z), has_m.then_some(m)];
                values.into_iter().flatten().for_each(|value| bytes.extend(value.to_le_bytes()));
            }
        }
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fastrand::Rng;

    fn random_trajectory(rng: &mut Rng) -> Trajectory {
        let format = Format { srid: rng.i32(0..5000), has_z: rng.bool(), has_m: rng.bool() };
        let mut trajectory = Trajectory::new(format, Vec::new());
        for _ in 0..rng.usize(0..4) {
            let count = rng.usize(1..5);
            let mut value = |present: bool| if present { rng.f64() } else { 0.0 };
            trajectory.push_part((0..count).map(|_| Vertex {
                x: value(true),
                y: value(true),
                z: value(format.has_z),
                m: value(format.has_m),
            }));
        }
        trajectory
    }

    #[test]
    fn what_is_written_reads_back() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..500 {
            let trajectory = random_trajectory(&mut rng);
            assert_eq!(Trajectory::from_ewkb(&trajectory.to_ewkb()), Ok(trajectory));
        }
    }

    #[test]
    fn damaged_bytes_are_refused_or_read_whole() {
        let mut rng = Rng::with_seed(2);
        for _ in 0..300_000 {
            let mut bytes = random_trajectory(&mut rng).to_ewkb();
            for _ in 0..rng.usize(1..4) {
                let index = rng.usize(0..bytes.len().min(24));
                bytes[index] =
                    [rng.u8(..), rng.u8(0..8), bytes[index] ^ 1 << rng.u8(0..8)][rng.usize(0..3)];
            }
            if rng.bool() {
                bytes.truncate(rng.usize(0..=bytes.len()));
            }
            if let Ok(trajectory) = Trajectory::from_ewkb(&bytes) {
                assert!(16 * trajectory.vertices().len() <= bytes.len());
            }
        }
    }

    #[test]
    fn a_curve_polygon_is_not_read_as_a_line() {
        let mut bytes = Trajectory::new(Format::default(), vec![Vertex::default(); 2]).to_ewkb();
        bytes[1] = 10;
        let error = Trajectory::from_ewkb(&bytes).unwrap_err();
        assert_eq!(error.to_string(), "is a CURVEPOLYGON, not a line or a point");
    }

    #[test]
    fn a_count_beyond_the_bytes_is_refused_before_allocating() {
        let bytes = [[1].as_slice(), &MULTILINESTRING.to_le_bytes(), &[0xff; 4]].concat();
        assert_eq!(Trajectory::from_ewkb(&bytes), Err(malformed()));
    }
}
