//! WGS 84 in Earth-centred coordinates.
//!
//! An edge is PostGIS's great circle: it joins the surface normals of its ends, with the height
//! changing evenly along it. No formula here has a seam at the antimeridian or at a pole.

use super::{Point, Vertex};

/// The equatorial radius in metres.
pub(crate) const RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// A place as a unit surface normal and a height in metres above the ellipsoid.
#[derive(Debug, Clone, Copy)]
pub(super) struct Site {
    normal: Point<3>,
    pub height: f64,
}

impl Site {
    pub fn of_vertex(vertex: Vertex, height: f64) -> Self {
        // -180 and 180 are one meridian, and all meridians meet at a pole: give each one image.
        let longitude = if vertex.x == -180.0 { 180.0 } else { vertex.x };
        let (sin_lon, cos_lon) = longitude.to_radians().sin_cos();
        let (sin_lat, cos_lat) = vertex.y.to_radians().sin_cos();
        let cos_lat = if vertex.y.abs() == 90.0 { 0.0 } else { cos_lat };
        Self { normal: Point([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]), height }
    }

    /// The site at height 0 on the ray from the Earth's centre through `point`.
    pub fn beneath(point: Point<3>) -> Self {
        let [x, y, z] = point.0;
        let normal = Point([x, y, z / (1.0 - ECCENTRICITY_SQUARED)]);
        Self { normal: normal * normal.norm().recip(), height: 0.0 }
    }

    /// The inverse of [`point`](Self::point).
    pub fn of_point(point: Point<3>) -> Self {
        let [x, y, z] = point.0;
        let mut site = Self::beneath(point);
        // Each turn divides the error by 150 or more.
        for _ in 0..4 {
            let height = (point - Self { height: 0.0, ..site }.point()).dot(site.normal);
            let prime = site.prime_vertical();
            let normal = Point([x, y, z / (1.0 - ECCENTRICITY_SQUARED * prime / (prime + height))]);
            site = Self { normal: normal * normal.norm().recip(), height };
        }
        site
    }

    fn prime_vertical(self) -> f64 {
        RADIUS / (1.0 - ECCENTRICITY_SQUARED * self.normal.0[2] * self.normal.0[2]).sqrt()
    }

    pub fn point(self) -> Point<3> {
        let [x, y, z] = self.normal.0;
        Point([x, y, z * (1.0 - ECCENTRICITY_SQUARED)]) * self.prime_vertical()
            + self.normal * self.height
    }

    /// Longitude and latitude in degrees.
    pub fn degrees(self) -> (f64, f64) {
        let [x, y, z] = self.normal.0;
        (y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees())
    }

    /// The angle to `other` in radians, accurate near 0 and near a half turn.
    pub fn angle(self, other: Self) -> f64 {
        2.0 * self.normal.distance(other.normal).atan2((self.normal + other.normal).norm())
    }

    /// How far along the great circle towards `other` the foot of `site` lies, in radians.
    pub fn angle_towards(self, other: Self, site: Self) -> f64 {
        let step = other.normal - self.normal;
        let heading = step - self.normal * step.dot(self.normal);
        (site.normal.dot(heading) / heading.norm()).atan2(site.normal.dot(self.normal))
    }

    /// The site `fraction` of the way along the edge to `other`, which is `angle` away.
    pub fn towards(self, other: Self, angle: f64, fraction: f64) -> Self {
        let weight = |share: f64| if angle > 1e-9 { (share * angle).sin() } else { share };
        let normal = self.normal * weight(1.0 - fraction) + other.normal * weight(fraction);
        Self {
            normal: normal * normal.norm().recip(),
            height: self.height + (other.height - self.height) * fraction,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_site_survives_the_trip_through_earth_centred_coordinates() {
        for (x, y, height) in [(8.5, 47.4, 11_000.0), (-179.9, -89.9, -400.0), (0.0, 0.0, 4e5)] {
            let site = Site::of_point(Site::of_vertex(Vertex::xy(x, y), height).point());
            let (longitude, latitude) = site.degrees();
            assert!((longitude - x).abs() < 1e-9 && (latitude - y).abs() < 1e-9);
            assert!((site.height - height).abs() < 1e-6);
        }
    }
}
