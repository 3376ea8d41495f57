//! Routes, and the suggested radius.

use fastrand::Rng;
use subtraj_core::{
    Control, Curve, Effort, Matcher, Metric, Route, RouteRequest, Trajectory, Vertex, routes,
    suggest_delta,
};

use crate::fleets::{displaced, fleet, line, town_trip};
use crate::shapes::sampled;
use crate::textbook;

fn run(trips: &[Trajectory], request: &RouteRequest) -> Vec<Route> {
    routes(trips, &vec![1.0; trips.len()], request, &Control::default()).unwrap()
}

fn random_case(seed: u64) -> (Vec<Trajectory>, RouteRequest) {
    let rng = &mut Rng::with_seed(seed);
    let metric = Metric { use_z: seed.is_multiple_of(5), ..Metric::default() };
    let mut trips = fleet(metric.use_z, rng);
    trips.extend((0..rng.usize(..40)).filter(|_| !metric.use_z).map(|_| town_trip(4, rng)));
    let request = RouteRequest {
        delta: Some(8.0 + 8.0 * rng.f64()),
        min_length: rng.bool().then(|| 80.0 * rng.f64()),
        min_support: rng.usize(1..4),
        max_routes: rng.bool().then(|| rng.usize(1..6)),
        directed: rng.bool(),
        round_trips: seed.is_multiple_of(3),
        effort: if rng.u8(0..4) == 0 { Effort::Balanced } else { Effort::Fast },
        metric,
        seed,
    };
    (trips, request)
}

#[test]
fn the_rows_agree_with_the_matcher_and_sum_to_the_definition() {
    let mut count = 0;
    for (trips, request) in (0..120).map(random_case) {
        let (found, delta, control) =
            (run(&trips, &request), request.delta.unwrap(), &Control::default());
        let (min_length, lines) = (
            request.min_length.unwrap_or(5.0 * delta),
            found.iter().map(|route| route.line.clone()),
        );
        let matcher = Matcher::new(
            &lines.collect::<Vec<_>>(),
            delta,
            request.directed,
            request.metric,
            control,
        )
        .unwrap();
        let passes: Vec<_> =
            trips.iter().map(|trip| matcher.passes(trip, control).unwrap()).collect();
        for (index, route) in found.iter().enumerate() {
            let own = |trip: usize| passes[trip].iter().filter(|pass| pass.center == index).count();
            assert!(
                (0..trips.len()).filter(|&trip| own(trip) > 0).eq(route.members.iter().copied())
            );
            assert_eq!((0..trips.len()).map(own).sum::<usize>(), route.passes);
            assert!(
                route.members.len() >= request.min_support
                    && route.length >= min_length
                    && route.explained_length > 0.0
            );
        }
        assert!(request.max_routes.is_none_or(|most| found.len() <= most));
        let worth = |(trip, passes): (&Trajectory, &Vec<subtraj_core::Pass>)| {
            let travel = textbook::travel(trip, delta);
            textbook::best_worth(
                passes.iter().map(|pass| [pass.span.start, pass.span.end].map(&travel)).collect(),
                min_length,
            )
        };
        let expected: f64 = trips.iter().zip(&passes).map(worth).sum();
        assert!(
            (found.iter().map(|route| route.explained_length).sum::<f64>() - expected).abs()
                <= 1e-6 * expected
        );
        count += found.len();
    }
    assert!(count > 300);
}

#[test]
fn a_weight_of_two_counts_as_two_copies() {
    for (trips, request) in (0..20).map(random_case) {
        let request = RouteRequest { min_support: 1, ..request };
        let weights: Vec<f64> =
            (0..trips.len()).map(|trip| if trip % 3 == 0 { 2.0 } else { 1.0 }).collect();
        let weighted = routes(&trips, &weights, &request, &Control::default()).unwrap();
        let copied = run(
            &trips.iter().chain(trips.iter().step_by(3)).cloned().collect::<Vec<_>>(),
            &request,
        );
        assert_eq!(weighted.len(), copied.len());
        for (a, b) in weighted.iter().zip(&copied) {
            assert!(
                a.line == b.line && (a.explained_length / b.explained_length - 1.0).abs() < 1e-9
            );
        }
    }
}

#[test]
fn the_rows_are_the_same_on_any_number_of_threads() {
    for (trips, request) in (0..10).map(random_case) {
        let on = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| run(&trips, &request))
        };
        assert_eq!(on(1), on(3));
    }
}

/// Four lines that share a trunk and branch, and trips along them with noise, stops and late starts.
fn planted(rng: &mut Rng) -> (Vec<Trajectory>, Vec<Trajectory>) {
    let lines = [
        line(&[(0.0, 0.0), (2000.0, 0.0), (2000.0, 1500.0), (3500.0, 1500.0)]),
        line(&[(0.0, 0.0), (2000.0, 0.0), (4000.0, 0.0), (4500.0, -800.0)]),
        line(&[(1000.0, -1500.0), (1000.0, 0.0), (3000.0, 0.0), (3000.0, -1500.0)]),
        line(&[(3500.0, 1500.0), (2000.0, 1500.0), (2000.0, 0.0), (0.0, 0.0)]),
    ];
    let trip = |index: usize| {
        let start = if index / 4 % 10 == 9 { 30 + rng.usize(..60) } else { 0 };
        let mut vertices = Vec::new();
        for step in start..=150 {
            let spot = lines[index % 4].vertex_at(1.0 + step as f64 / 50.0, Metric::default());
            vertices.extend(
                (0..if rng.u8(0..40) == 0 { 20 } else { 1 }).map(|_| displaced(spot, 9.0, rng)),
            );
        }
        Trajectory::new(Default::default(), vertices)
    };
    ((0..120).map(trip).collect(), lines.to_vec())
}

#[test]
fn planted_routes_that_share_roads_come_back_whole_and_once_each() {
    for seed in 0..4 {
        let (trips, lines) = planted(&mut Rng::with_seed(seed));
        let found = run(
            &trips,
            &RouteRequest { delta: Some(25.0), min_support: 5, seed, ..RouteRequest::default() },
        );
        for planted in lines {
            let is_it = |route: &&Route| {
                let [mut a, mut b] = [&planted, &route.line]
                    .map(|line| Curve::new(line.clone(), Metric::default()).unwrap());
                a.within(&mut b, 25.0, &Control::default()).unwrap()
            };
            let matches: Vec<_> = found.iter().filter(is_it).collect();
            assert!(
                matches.len() == 1 && matches[0].line.vertices().len() <= 8,
                "seed {seed}: {found:?}"
            );
        }
    }
}

#[test]
fn moored_ships_are_no_route() {
    let rng = &mut Rng::with_seed(0);
    let moored = |_| {
        Trajectory::new(
            Default::default(),
            (0..900).map(|_| displaced(Vertex::default(), 4.0, rng)).collect(),
        )
    };
    assert_eq!(
        run(
            &(0..5).map(moored).collect::<Vec<_>>(),
            &RouteRequest { delta: Some(10.0), ..RouteRequest::default() }
        ),
        []
    );
}

#[test]
fn the_suggested_radius_is_above_the_noise_and_scales_with_the_input() {
    let (trips, _) = planted(&mut Rng::with_seed(0));
    let suggested = |factor: f64| {
        let scale = |trip: &Trajectory| {
            line(&trip.vertices().iter().map(|v| (v.x * factor, v.y * factor)).collect::<Vec<_>>())
        };
        let tried = suggest_delta(
            &trips.iter().map(scale).collect::<Vec<_>>(),
            &RouteRequest::default(),
            &Control::default(),
        )
        .unwrap();
        assert!(tried.is_sorted_by_key(|radius| radius.delta));
        let [radius] =
            tried.into_iter().filter(|radius| radius.is_suggested).collect::<Vec<_>>()[..]
        else {
            panic!("not one")
        };
        radius.delta
    };
    assert!((10.0..=40.0).contains(&suggested(1.0)), "{}", suggested(1.0));
    assert_eq!(
        [suggested(1000.0), suggested(0.001)],
        [suggested(1.0) * 1000.0, suggested(1.0) / 1000.0]
    );
    let apart = [line(&[(0.0, 0.0), (100.0, 0.0)]), line(&[(0.0, 900.0), (0.0, 1000.0)])];
    assert_eq!(suggest_delta(&apart, &RouteRequest::default(), &Control::default()), Ok(vec![]));
}

fn at(delta: f64) -> RouteRequest {
    RouteRequest { delta: Some(delta), ..RouteRequest::default() }
}

/// Three vehicles that drive `corners` four times over, with a fix every ten seconds.
fn rounds(corners: &[(f64, f64)]) -> Vec<Trajectory> {
    let road = line(&[&corners.repeat(4), &corners[..1]].concat());
    (0..3).map(|seed| sampled(&road, 10.0, 3.0, &mut Rng::with_seed(seed))).collect()
}

/// `trip` with a layover of five minutes whenever it comes to one of `spots`.
fn with_layovers(trip: &Trajectory, spots: &[(f64, f64)]) -> Trajectory {
    let (mut fixes, mut waited, mut was_there) = (Vec::new(), 0.0, false);
    for &fix in trip.vertices() {
        let is_there = spots.iter().any(|spot| (fix.x - spot.0).hypot(fix.y - spot.1) < 70.0);
        if is_there && !was_there {
            fixes.push(Vertex { m: fix.m + waited, ..fix });
            waited += 300.0;
        }
        fixes.push(Vertex { m: fix.m + waited, ..fix });
        was_there = is_there;
    }
    Trajectory::new(trip.format, fixes)
}

fn assert_legs(found: &[Route], count: usize, length: f64, passes: usize) {
    let is_right =
        |route: &Route| (route.length / length - 1.0).abs() < 0.05 && route.passes == passes;
    let sizes: Vec<_> = found.iter().map(|route| (route.length, route.passes)).collect();
    assert!(found.len() == count && found.iter().all(is_right), "{sizes:?}");
}

#[test]
fn a_loop_driven_four_times_is_one_route_once_round() {
    let trips = rounds(&[(0.0, 0.0), (2000.0, 0.0), (2000.0, 2000.0), (0.0, 2000.0)]);
    for round_trips in [false, true] {
        assert_legs(&run(&trips, &RouteRequest { round_trips, ..at(60.0) }), 1, 8000.0, 12);
    }
}

#[test]
fn a_shuttle_has_two_legs_unless_round_trips_are_allowed() {
    let trips = rounds(&[(0.0, 0.0), (2000.0, 0.0), (2000.0, 2000.0), (2000.0, 0.0)]);
    assert_legs(&run(&trips, &at(60.0)), 2, 4000.0, 12);
    assert_legs(&run(&trips, &RouteRequest { directed: false, ..at(60.0) }), 1, 4000.0, 24);
    assert_legs(&run(&trips, &RouteRequest { round_trips: true, ..at(60.0) }), 1, 8000.0, 12);
}

#[test]
fn layovers_end_a_leg_where_the_way_back_takes_other_streets() {
    let trips = rounds(&[(0.0, 0.0), (2000.0, 400.0), (4000.0, 0.0), (2000.0, -400.0)]);
    assert_legs(&run(&trips, &at(60.0)), 1, 8160.0, 12);
    let termini = [(0.0, 0.0), (4000.0, 0.0)];
    let trips: Vec<_> = trips.iter().map(|trip| with_layovers(trip, &termini)).collect();
    assert_legs(&run(&trips, &at(60.0)), 2, 4080.0, 12);
}

#[test]
fn neither_a_spur_nor_a_wait_on_the_way_ends_a_leg() {
    let road = line(&[(0.0, 0.0), (2000.0, 0.0), (2000.0, 500.0), (2000.0, 0.0), (6000.0, 0.0)]);
    let trip = |seed| {
        with_layovers(&sampled(&road, 10.0, 3.0, &mut Rng::with_seed(seed)), &[(4000.0, 0.0)])
    };
    assert_legs(&run(&(0..8).map(trip).collect::<Vec<_>>(), &at(60.0)), 1, 7000.0, 8);
}

/// Ten walks of a 3 km path with a fix every 1.5 m, each up to 18 m off, and as many fixes again at one stop.
#[test]
fn fixes_that_are_denser_than_their_noise_give_the_path_with_few_vertices() {
    let rng = &mut Rng::with_seed(0);
    let mut fix = |step: u32| {
        let along = 1.5 * f64::from(step.min(1000) + step.saturating_sub(3000));
        displaced(Vertex::xy(along, 400.0 * (along / 500.0).sin()), 18.0, rng)
    };
    let walk = |_| Trajectory::new(Default::default(), (0..4000).map(&mut fix).collect());
    let found = run(&(0..10).map(walk).collect::<Vec<_>>(), &at(25.0));
    assert_legs(&found, 1, 3410.0, 10);
    assert!(found[0].line.vertices().len() <= 40);
}

#[test]
fn a_loop_driven_two_hundred_times_is_one_route_once_round() {
    let lap = [(0.0, 0.0), (400.0, 0.0), (400.0, 400.0), (0.0, 400.0)];
    let road = line(&[&lap.repeat(200), &lap[..1]].concat());
    let trips = [0, 1].map(|seed| sampled(&road, 2.0, 2.0, &mut Rng::with_seed(seed)));
    assert_legs(&run(&trips, &at(25.0)), 1, 1600.0, 400);
}

#[test]
fn a_few_trips_that_break_off_make_no_second_route() {
    let road = |end: f64| line(&[(0.0, 0.0), (3000.0, 0.0), (3000.0, end)]);
    let trip = |seed| {
        sampled(
            &road(if seed < 18 { 3000.0 } else { 2000.0 }),
            10.0,
            3.0,
            &mut Rng::with_seed(seed),
        )
    };
    assert_legs(&run(&(0..20).map(trip).collect::<Vec<_>>(), &at(60.0)), 1, 6000.0, 18);
}

#[test]
fn the_scale_of_the_weights_changes_no_route() {
    for (trips, request) in (0..12).map(random_case) {
        let lines = |scale: f64| -> Vec<Trajectory> {
            let weights: Vec<f64> =
                (0..trips.len()).map(|trip| scale * (1 + trip % 2) as f64).collect();
            let found = routes(&trips, &weights, &request, &Control::default()).unwrap();
            found.into_iter().map(|route| route.line).collect()
        };
        assert_eq!([lines(1e-9), lines(3e7)], [lines(1.0), lines(1.0)]);
    }
}

#[test]
fn wild_fixes_change_neither_the_radius_nor_the_routes() {
    let (clean, _) = planted(&mut Rng::with_seed(0));
    let wild = Vertex::xy(-4e5, -5e6);
    let mut trips = clean.clone();
    for (index, trip) in trips.iter_mut().enumerate().take(12) {
        let mut fixes = trip.vertices().to_vec();
        fixes.insert([0, 70, fixes.len()][index % 3], wild);
        *trip = Trajectory::new(trip.format, fixes);
    }
    // These are parked.
    trips.extend(vec![line(&[(50.0, 50.0), (wild.x, wild.y), (51.0, 50.0)]); 6]);
    let [expected, found] = [&clean, &trips].map(|trips| run(trips, &RouteRequest::default()));
    assert_eq!((found[0].delta, found.len()), (expected[0].delta, expected.len()));
    assert!(found.iter().all(|route| route.length < 6000.0));
}
