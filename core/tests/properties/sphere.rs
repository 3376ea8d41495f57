//! Distances and covers on the Earth.

use fastrand::Rng;
use geo::{Distance, Geodesic, Point};
use subtraj_core::{Control, Curve, Effort, Method, Metric, Request, Trajectory, Vertex};

use crate::clustering::checked;
use crate::fleets::{fleet, line};

const EARTH: Metric = Metric { geodesic: true, ..Metric::PLANE };

fn distance(a: &[(f64, f64)], b: &[(f64, f64)]) -> f64 {
    let [mut a, mut b] = [a, b].map(|points| Curve::new(line(points), EARTH).unwrap());
    a.distance(&mut b, &Control::default()).unwrap().unwrap()
}

#[test]
fn distances_up_to_500_km_are_geodesics_to_a_thousandth() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..2000 {
        let a = (360.0 * rng.f64() - 180.0, 180.0 * rng.f64() - 90.0);
        let reach = 6.0 * (-12.0 * rng.f64()).exp2();
        let b =
            (a.0 + reach * (rng.f64() - 0.5), (a.1 + reach * (rng.f64() - 0.5)).clamp(-90.0, 90.0));
        let expected = Geodesic.distance(Point::from(a), Point::from(b));
        assert!((distance(&[a], &[b]) - expected).abs() <= 1e-3 * expected + 1e-6);
    }
}

#[test]
fn edges_cross_the_antimeridian_and_the_poles_the_short_way() {
    assert!(
        distance(&[(179.0, 0.0), (-179.0, 0.0)], &[(179.0, 0.0), (180.0, 0.0), (-179.0, 0.0)])
            < 0.01
    );
    assert!(
        distance(&[(0.0, 89.0), (180.0, 89.0)], &[(0.0, 89.0), (77.0, 90.0), (180.0, 89.0)]) < 0.01
    );
}

/// `track`, in units of `unit` degrees, laid on the plane that touches the Earth at `at`.
fn laid_on_earth(track: &Trajectory, unit: f64, at: (f64, f64)) -> Trajectory {
    let mut laid = Trajectory::new(track.format, Vec::new());
    let place = |vertex: &Vertex| {
        // Tracks in the millions come back near the origin.
        let shift = if vertex.y > 1e6 { 4.6e6 } else { 0.0 };
        let [east, north] =
            [vertex.x - shift / 9.0, vertex.y - shift].map(|x| (x * unit).to_radians());
        let (sin, cos) = at.1.to_radians().sin_cos();
        let (out, up) = (cos - north * sin, sin + north * cos);
        let lon = (at.0 + east.atan2(out).to_degrees() + 540.0) % 360.0 - 180.0;
        Vertex { x: lon, y: up.atan2(out.hypot(east)).to_degrees(), ..*vertex }
    };
    track.parts().for_each(|part| laid.push_part(track.vertices()[part].iter().map(place)));
    laid
}

#[test]
fn the_promises_hold_anywhere_and_at_any_scale() {
    let rng = &mut Rng::with_seed(2);
    for _ in 0..120 {
        let at = [(180.0, 10.0), (30.0, 90.0), (0.0, -89.999), (-73.0, 41.0)][rng.usize(..4)];
        let (unit, use_z) = ([1e-5, 1e-3, 1e-1][rng.usize(..3)], rng.u8(0..4) == 0);
        let tracks: Vec<_> =
            fleet(use_z, rng).iter().map(|track| laid_on_earth(track, unit, at)).collect();
        let request = Request {
            metric: Metric { use_z, ..EARTH },
            method: Method::Search(Effort::Fast),
            directed: rng.bool(),
            ..Request::new(12.0 * unit * 111_000.0, rng.usize(1..6))
        };
        checked(&tracks, &request);
    }
}
