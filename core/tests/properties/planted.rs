//! The bounds of the paper's methods, unpruned, on optima that are planted rather than computed.

use fastrand::Rng;
use subtraj_core::{Control, Format, Method, Metric, Request, Trajectory, Vertex, cluster};

use crate::fleets::reversed;

/// A method, with the `ell` to plant and the factor of the radius at which its bound holds.
fn methods() -> [(Method, usize, f64); 4] {
    [
        (Method::Greedy { breakpoints: None }, 3, 4.0),
        (Method::Segments { breakpoints: None }, 2, 6.0),
        (Method::Breakpoints { breakpoints: None }, 3, 50.0),
        (Method::Continuous { epsilon: 1.0 }, 3, 19.0),
    ]
}

/// `copies` drives of each of `routes` routes, within `noise` of it. No center serves two routes.
fn planted(routes: u32, copies: u32, edge: f64, noise: f64, request: &Request) -> Vec<Trajectory> {
    let (rng, metric) = (&mut Rng::with_seed(request.seed), request.metric);
    let (unit, rise) = (if metric.geodesic { 111_700.0 } else { 1.0 }, f64::from(metric.use_z));
    let format = Format { has_z: metric.use_z, ..Format::default() };
    let mut tracks = Vec::new();
    for route in 0..routes {
        let corner = |index: usize| Vertex {
            x: edge * (index as f64 + rng.f64() / 2.0) / unit,
            y: edge * (2.0 * f64::from(route) + (index % 2) as f64) / unit,
            z: rise * edge.min(1000.0) * rng.f64(),
            m: 0.0,
        };
        let route = Trajectory::new(format, (0..request.ell).map(corner).collect());
        for copy in 0..copies {
            // Every drive has its own fixes between the corners.
            let inner =
                (0..5 * (request.ell - 1)).map(|step| 1.0 + (step as f64 + rng.f64()) / 5.0);
            let mut positions: Vec<f64> = inner.collect();
            positions.extend((1..=request.ell).map(|corner| corner as f64));
            positions.sort_by(f64::total_cmp);
            let fix = |position: f64| {
                let (Vertex { x, y, z, m }, mut off) =
                    (route.vertex_at(position, metric), || noise * (rng.f64() - 0.5));
                Vertex { x: x + off() / unit, y: y + off() / unit, z: z + rise * off(), m }
            };
            let drive = Trajectory::new(format, positions.into_iter().map(fix).collect());
            tracks.push(if !request.directed && copy % 2 == 1 { reversed(&drive) } else { drive });
        }
    }
    tracks
}

fn count(tracks: &[Trajectory], request: &Request) -> usize {
    cluster(tracks, request, &Control::default()).unwrap().len()
}

fn unpruned(method: &Method, ell: usize) -> Request {
    Request { method: method.clone(), prune: false, ..Request::new(100.0, ell) }
}

#[test]
fn every_method_keeps_near_a_planted_optimum_in_every_space() {
    for (method, ell, factor) in methods() {
        // `continuous` has a breakpoint every 6 m, so its edges are only a few chords long.
        let far = if matches!(method, Method::Continuous { .. }) { 4e3 } else { 5e5 };
        for (seed, (geodesic, use_z, directed, edge)) in (0..).zip([
            (false, false, true, 900.0),
            (false, true, true, 900.0),
            (false, false, false, 900.0),
            (true, false, true, far),
            (true, true, false, far),
        ]) {
            let metric = Metric { geodesic, use_z, ..Metric::PLANE };
            let request = Request { metric, directed, seed, ..unpruned(&method, ell) };
            let found = count(&planted(4, 4, edge, 100.0 / factor, &request), &request);
            // A set is up to three centers, and k log 2k is 12.
            assert!((4..=36).contains(&found), "{found} centers for {request:?}");
        }
    }
}

#[test]
fn the_count_of_the_continuous_method_does_not_follow_the_input() {
    let total = |copies: u32| -> usize {
        let request = |seed| Request { seed, ..unpruned(&Method::Continuous { epsilon: 1.0 }, 2) };
        (0..3)
            .map(|seed| count(&planted(8, copies, 500.0, 5.0, &request(seed)), &request(seed)))
            .sum()
    };
    let (few, many) = (total(1), total(50));
    assert!(2 * many <= 3 * few, "{many} centers for 50 times the input of {few}");
}

#[test]
fn a_long_edge_on_the_earth_needs_few_centers() {
    for (method, ..) in &methods()[..3] {
        for (degrees, most) in [(20.0, 1), (170.0, 12)] {
            let edge = Trajectory::new(
                Format::default(),
                vec![Vertex::xy(0.0, 5.0), Vertex::xy(degrees, 0.0)],
            );
            let metric = Metric { geodesic: true, ..Metric::PLANE };
            assert!(
                count(&[edge], &Request { metric, ..unpruned(method, 2) }) <= most,
                "{method:?}"
            );
        }
    }
}

#[test]
fn the_continuous_method_takes_linear_space_and_any_epsilon() {
    let road = [crate::fleets::line(&[(0.0, 0.0), (65_000.0, 0.0)])];
    let (request, control) =
        (unpruned(&Method::Continuous { epsilon: 1.0 }, 2), Control::new(32 << 20, None));
    assert!(cluster(&road, &request, &control).unwrap().len() <= 6);
    let zigzag: Vec<_> =
        (0..60).map(|fix| (8.0 * f64::from(fix), 8.0 * f64::from(fix % 2))).collect();
    for epsilon in [1e-9, 50.0, 1e9] {
        assert!(
            count(&[crate::fleets::line(&zigzag)], &unpruned(&Method::Continuous { epsilon }, 2))
                <= 6
        );
    }
}
