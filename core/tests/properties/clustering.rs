//! The five promises, and what else a clustering owes its caller.

use fastrand::Rng;
use subtraj_core::{
    Cluster, Control, Curve, Effort, Kernel, Matcher, Method, Odometer, Request, Span, Trajectory,
    Vertex, cluster,
};

use crate::fleets::{displaced, fleet, line, reversed};
use crate::textbook;

fn run(tracks: &[Trajectory], request: &Request) -> Vec<Cluster> {
    cluster(tracks, request, &Control::default()).unwrap()
}

/// The gaps that `clusters` leave on each track.
fn gaps<'a>(
    tracks: &[Trajectory],
    clusters: impl Iterator<Item = &'a Cluster> + Clone,
) -> Vec<Vec<Span>> {
    let gaps_of = |(index, track)| {
        let members = clusters.clone().flat_map(|cluster| &cluster.members);
        Matcher::gaps(track, members.filter(|m| m.trajectory == index).map(|m| m.span))
    };
    tracks.iter().enumerate().map(gaps_of).collect()
}

fn open_length(tracks: &[Trajectory], clusters: &[Cluster], request: &Request) -> f64 {
    let length = |(track, gaps): (&Trajectory, Vec<Span>)| {
        let odometer = Odometer::new(track, request.metric, &Control::default()).unwrap();
        gaps.iter().map(|gap| odometer.at(gap.end) - odometer.at(gap.start)).sum::<f64>()
    };
    tracks.iter().zip(gaps(tracks, clusters.iter())).map(length).sum()
}

/// Clusters `tracks`, and asserts every promise that `request` leaves in force.
pub fn checked(tracks: &[Trajectory], request: &Request) -> Vec<Cluster> {
    let (clusters, metric) = (run(tracks, request), request.metric);
    for Cluster { center, members } in &clusters {
        assert!((request.ell.min(2)..=request.ell).contains(&center.vertices().len()));
        assert!(
            members.chunk_by(|a, b| a.trajectory == b.trajectory).count() >= request.min_support
        );
        assert!(members.is_sorted_by_key(|member| (member.trajectory, member.span.start)));
        for member in members {
            let piece = tracks[member.trajectory].piece(member.span.start, member.span.end, metric);
            let piece = if member.reversed { reversed(&piece) } else { piece };
            assert!(metric.geodesic || textbook::within(center, &piece, request.delta + 1e-7));
            let [mut a, mut b] =
                [center.clone(), piece].map(|line| Curve::new(line, metric).unwrap());
            assert!(a.within(&mut b, request.delta, &Control::default()).unwrap());
        }
    }
    let left = gaps(tracks, clusters.iter());
    for dropped in 0..clusters.len() {
        let others = clusters[..dropped].iter().chain(&clusters[dropped + 1..]);
        assert_ne!(gaps(tracks, others), left, "center {dropped} is redundant");
    }
    let open: Vec<f64> = (0..=clusters.len())
        .map(|count| open_length(tracks, &clusters[..count], request))
        .collect();
    assert!(open.windows(3).all(|w| w[0] - w[1] >= w[1] - w[2] - 1e-9 * open[0]), "{open:?}");
    assert!(request.max_centers.is_none_or(|most| clusters.len() <= most));
    if request.min_support == 1 && request.max_centers != Some(clusters.len()) {
        assert!(open[clusters.len()] <= (1.0 - request.coverage + 1e-9) * open[0]);
        assert!(request.coverage < 1.0 || left.iter().all(Vec::is_empty), "{left:?}");
    }
    clusters
}

fn random_case(seed: u64) -> (Vec<Trajectory>, Request) {
    let rng = &mut Rng::with_seed(seed);
    let mut request = Request::new(6.0 + 14.0 * rng.f64(), [1, 2, 2, 3, 5, 12][rng.usize(..6)]);
    (request.metric.use_z, request.directed, request.seed) = (rng.u8(0..4) == 0, rng.bool(), seed);
    request.method =
        Method::Search(if rng.u8(0..8) == 0 { Effort::Balanced } else { Effort::Fast });
    (fleet(request.metric.use_z, rng), request)
}

#[test]
fn the_search_keeps_the_promises() {
    for (tracks, request) in (0..300).map(random_case) {
        checked(&tracks, &request);
    }
}

#[test]
fn limits_keep_the_promises() {
    for (tracks, mut request) in (300..600).map(random_case) {
        let rng = &mut Rng::with_seed(request.seed);
        request.coverage = if rng.bool() { 0.05 + 0.95 * rng.f64() } else { 1.0 };
        request.max_centers = rng.bool().then(|| rng.usize(1..8));
        request.min_support = rng.usize(0..4).max(1);
        checked(&tracks, &request);
    }
}

/// Pruning often leaves room under such a limit, which must then be used.
#[test]
fn limits_near_the_full_count_keep_the_promises() {
    for (mut tracks, request) in (630..650).map(random_case) {
        let rng = &mut Rng::with_seed(request.seed);
        (0..3).for_each(|_| tracks.extend(fleet(request.metric.use_z, rng)));
        let request = Request { ell: request.ell.max(2), ..request };
        let full = run(&tracks, &request);
        let at_most = |most| Request { max_centers: Some(most), ..request.clone() };
        for percent in [60, 80, 97] {
            checked(&tracks, &at_most((full.len() * percent).div_ceil(100)));
        }
        assert_eq!(run(&tracks, &at_most(10 * full.len())), full);
    }
}

#[test]
fn the_methods_of_the_paper_keep_the_promises() {
    for (tracks, request) in (600..630).map(random_case) {
        let request = Request { ell: request.ell.max(2), delta: 4.0 * request.delta, ..request };
        let with = |method, ell| checked(&tracks, &Request { method, ell, ..request.clone() });
        with(Method::Greedy { breakpoints: None }, request.ell);
        with(Method::Segments { breakpoints: None }, 2);
        with(Method::Breakpoints { breakpoints: None }, request.ell);
        with(Method::Continuous { epsilon: 4.0 }, request.ell);
    }
}

#[test]
fn threads_and_kernels_give_the_same_rows() {
    for seed in 0..12 {
        let (mut tracks, mut request) = random_case(seed);
        let rng = &mut Rng::with_seed(seed);
        (0..5).for_each(|_| tracks.extend(fleet(request.metric.use_z, rng)));
        request.coverage = if seed % 3 == 0 { 0.8 } else { 1.0 };
        let on = |threads, kernel| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| run(&tracks, &Request { kernel, ..request.clone() }))
        };
        let expected = on(1, Kernel::default());
        assert_eq!(on(2, Kernel::default()), expected);
        assert_eq!(on(4, Kernel::default()), expected);
        assert_eq!(on(2, Kernel::SCALAR), expected);
    }
}

/// 20 far-apart routes of `ell` vertices, each copied 30 times with noise, for a delta of 10.
fn planted(ell: usize, noise: f64, rng: &mut Rng) -> Vec<Trajectory> {
    let mut tracks = Vec::new();
    for route in 0..20 {
        let mut here = Vertex::xy(f64::from(route) * 1e4, 0.0);
        let corner = |_| {
            here = displaced(here, 300.0, rng);
            here
        };
        let corners: Vec<Vertex> = (0..ell).map(corner).collect();
        for _ in 0..30 {
            let copy = corners.iter().map(|&corner| displaced(corner, 10.0 * noise, rng));
            tracks.push(Trajectory::new(Default::default(), copy.collect()));
        }
    }
    tracks
}

#[test]
fn planted_routes_are_found() {
    let goals =
        [(Effort::Thorough, 0.8, 20), (Effort::Balanced, 0.8, 25), (Effort::Balanced, 0.5, 22)];
    for ell in [2, 4, 10] {
        for (effort, noise, most) in goals {
            let tracks = planted(ell, noise, &mut Rng::with_seed(ell as u64));
            let request = Request { method: Method::Search(effort), ..Request::new(10.0, ell) };
            let count = run(&tracks, &request).len();
            assert!(
                (20..=most).contains(&count),
                "{count} at ell {ell}, {effort:?}, noise {noise}"
            );
        }
    }
}

#[test]
fn a_limit_finds_the_busiest_road_among_crossing_traffic() {
    let rng = &mut Rng::with_seed(1);
    // Forty trips share 1 km of road, each between ways of its own. Sixty others cross it.
    let mut tracks = Vec::new();
    for _ in 0..40 {
        let [from, to, lane] = [900.0, 900.0, 6.0].map(|size| size * (rng.f64() - 0.5));
        tracks.push(line(&[(-500.0, from), (0.0, lane), (1000.0, lane), (1500.0, to)]));
    }
    for _ in 0..60 {
        let x = 1000.0 * rng.f64();
        tracks.push(line(&[(x, -700.0), (x + 300.0 * rng.f64(), 700.0)]));
    }
    let request = Request { max_centers: Some(1), ..Request::new(10.0, 4) };
    let clusters = checked(&tracks, &request);
    let members: Vec<usize> = clusters[0].members.iter().map(|member| member.trajectory).collect();
    assert_eq!(members, Vec::from_iter(0..40));
    assert!(clusters[0].members.iter().all(|member| member.span.length() >= 0.99));
}

#[test]
fn a_small_limit_does_not_pay_for_a_cover_of_very_many_centers() {
    let request = Request { max_centers: Some(5), ..Request::new(0.01, 1) };
    let road = [line(&[(0.0, 0.0), (1e6, 0.0)])];
    assert_eq!(cluster(&road, &request, &Control::new(1 << 20, None)).unwrap().len(), 5);
}

#[test]
fn a_center_runs_along_the_middle_of_its_bundle_with_no_needless_vertex() {
    let lane = |y: f64| line(&(0..=50).map(|x| (f64::from(x) * 20.0, y)).collect::<Vec<_>>());
    let clusters = checked(&[-3.0, -1.0, 1.0, 3.0].map(lane), &Request::new(10.0, 8));
    let [Cluster { center, .. }] = &clusters[..] else { panic!("{clusters:?}") };
    assert_eq!(center.vertices().len(), 2);
    assert!(center.vertices().iter().all(|vertex| vertex.y.abs() < 0.5), "{center:?}");
}

#[test]
fn points_along_a_road_stand_nearly_a_diameter_apart() {
    let count = checked(&[line(&[(0.0, 0.0), (2000.0, 0.0)])], &Request::new(5.0, 1)).len();
    assert!((200..=210).contains(&count), "{count}");
}
