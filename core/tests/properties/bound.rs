//! The lower bound.

use fastrand::Rng;
use subtraj_core::{
    Control, Effort, Matcher, Method, Metric, Request, Trajectory, Vertex, Witness, cluster,
    witnesses,
};

use crate::fleets::{displaced, fleet, line};

fn found(tracks: &[Trajectory], request: &Request) -> Vec<Witness> {
    witnesses(tracks, request, &Control::default()).unwrap()
}

/// The most witnesses on the passes of one of `centers`.
fn most_held(
    centers: &[Trajectory],
    tracks: &[Trajectory],
    found: &[Witness],
    request: &Request,
) -> usize {
    let control = &Control::default();
    let matcher =
        Matcher::new(centers, request.delta, request.directed, request.metric, control).unwrap();
    let mut held = vec![0; centers.len()];
    for own in found.chunk_by(|a, b| a.trajectory == b.trajectory) {
        let passes = matcher.passes(&tracks[own[0].trajectory], control).unwrap();
        for witness in own {
            let holding = passes
                .iter()
                .filter(|pass| (pass.span.start..=pass.span.end).contains(&witness.position));
            let mut holders: Vec<usize> = holding.map(|pass| pass.center).collect();
            holders.sort_unstable();
            holders.dedup();
            holders.into_iter().for_each(|center| held[center] += 1);
        }
    }
    held.into_iter().max().unwrap_or(0)
}

/// `track` spread over some tens of degrees, with heights of some kilometres.
fn on_earth(track: &Trajectory) -> Trajectory {
    let mut moved = Trajectory::new(track.format, Vec::new());
    let place = |v: &Vertex| {
        let (x, y) = if v.y > 1e6 { (v.x - 4.6e6 / 9.0, v.y - 4.6e6) } else { (v.x, v.y) };
        Vertex { x: 175.0 + x / 20.0, y: 40.0 + y / 20.0, z: 200.0 * v.z.abs(), m: 0.0 }
    };
    track.parts().for_each(|part| moved.push_part(track.vertices()[part].iter().map(place)));
    moved
}

#[test]
fn no_center_holds_two_witnesses() {
    let (mut bound, mut best) = (0, 0);
    for seed in 0..48 {
        let rng = &mut Rng::with_seed(seed);
        let metric = Metric { geodesic: seed % 4 == 3, use_z: seed % 3 == 2, ..Metric::PLANE };
        let mut tracks = fleet(metric.use_z, rng);
        if metric.geodesic {
            tracks = tracks.iter().map(on_earth).collect();
        }
        let (delta, ell) = (if metric.geodesic { 5e4 } else { 10.0 }, rng.usize(1..5));
        let request = Request { directed: rng.bool(), metric, seed, ..Request::new(delta, ell) };
        let found =
            found(&tracks, &Request { method: Method::Search(Effort::Fast), ..request.clone() });
        let centers_of = |request: &Request| -> Vec<Trajectory> {
            let clusters = cluster(&tracks, request, &Control::default()).unwrap_or_default();
            clusters.into_iter().map(|cluster| cluster.center).collect()
        };
        let mut centers = centers_of(&request);
        (bound, best) = (bound + found.len(), best + centers.len());
        if !metric.geodesic {
            centers.extend(centers_of(&Request {
                method: Method::Greedy { breakpoints: None },
                ..request.clone()
            }));
        }
        // By brute force: curves through the surroundings of the witnesses and of any vertices.
        let spots: Vec<Vertex> = (found
            .iter()
            .map(|witness| tracks[witness.trajectory].vertex_at(witness.position, metric)))
        .chain(tracks.iter().flat_map(Trajectory::vertices).copied())
        .collect();
        for _ in (0..500).filter(|_| !spots.is_empty()) {
            let first = rng.usize(..spots.len());
            let vertex = |_| {
                let spot =
                    if rng.bool() { first + rng.usize(..12) } else { rng.usize(..found.len()) };
                displaced(spots[spot % spots.len()], if metric.geodesic { 0.5 } else { delta }, rng)
            };
            centers.push(Trajectory::new(centers[0].format, (0..ell).map(vertex).collect()));
        }
        assert_eq!(
            most_held(&centers, &tracks, &found, &request),
            found.len().min(1),
            "seed {seed}"
        );
    }
    assert!(bound <= best && 10 * bound >= 7 * best, "{bound} for {best}");
}

#[test]
fn twenty_planted_routes_have_twenty_witnesses() {
    for (ell, noise) in [(2_u32, 5.0), (4, 8.0), (10, 8.0)] {
        let rng = &mut Rng::with_seed(0);
        let mut copy = |index: u32| {
            let route = &mut Rng::with_seed(u64::from(index % 20));
            let corner = |step: u32| {
                Vertex::xy(f64::from(100_000 * (index % 20) + 300 * step), 900.0 * route.f64())
            };
            let corners: Vec<Vertex> = (0..ell).map(corner).collect();
            Trajectory::new(
                Default::default(),
                corners.into_iter().map(|corner| displaced(corner, noise, rng)).collect(),
            )
        };
        let request =
            Request { method: Method::Search(Effort::Fast), ..Request::new(10.0, ell as usize) };
        assert_eq!(found(&(0..100).map(&mut copy).collect::<Vec<_>>(), &request).len(), 20);
    }
}

#[test]
fn a_tie_and_a_great_circle_need_one_center() {
    let lanes = [0.0, 20.0].map(|y| line(&[(0.0, y), (900.0, y)]));
    assert_eq!(found(&lanes, &Request::new(10.0, 2)).len(), 1);
    assert_eq!(found(&lanes, &Request::new(9.99, 2)).len(), 2);
    let metric = Metric { geodesic: true, ..Metric::PLANE };
    assert_eq!(
        found(&[line(&[(0.0, 0.0), (20.0, 50.0)])], &Request { metric, ..Request::new(5000.0, 2) })
            .len(),
        1
    );
}
