//! Stretches, detours, sections and matchings.

use fastrand::Rng;
use subtraj_core::{
    Control, Curve, Format, Matcher, Metric, Network, Sections, Span, Stretch, StretchRules,
    Trajectory, Vertex, matching,
};

use crate::fleets::{displaced, driven, line, reversed, walk};
use crate::textbook;

fn network(route: &Trajectory, delta: f64, min_length: f64, directed: bool) -> Network {
    let rules = StretchRules { delta, min_length, directed, metric: Metric::default() };
    Network::new(vec![route.clone()], rules, &Control::default()).unwrap()
}

fn stretches(a: &Trajectory, b: &Trajectory, delta: f64) -> Vec<Stretch> {
    network(b, delta, 5.0 * delta, true).stretches(a, &Control::default()).unwrap()
}

fn piece(line: &Trajectory, span: Span) -> Trajectory {
    line.piece(span.start, span.end, Metric::default())
}

fn distance(a: &Trajectory, b: &Trajectory) -> f64 {
    let [mut a, mut b] = [a, b].map(|line| Curve::new(line.clone(), Metric::default()).unwrap());
    a.distance(&mut b, &Control::default()).unwrap().unwrap()
}

fn joined(lines: &[Trajectory]) -> Trajectory {
    Trajectory::new(
        Format::default(),
        lines.iter().flat_map(Trajectory::vertices).copied().collect(),
    )
}

/// Two curves that share some of their way, with stops, laps and turns back, or on a small grid for ties.
fn pair(rng: &mut Rng) -> (Trajectory, Trajectory, f64) {
    if rng.u8(0..3) == 0 {
        let mut on_grid = || {
            let mut step = || 4.0 * f64::from(rng.u8(0..6));
            line(&(0..6).map(|_| (step(), step())).collect::<Vec<_>>())
        };
        return (on_grid(), on_grid(), 4.0);
    }
    let road = walk(rng.usize(2..6), 90.0, false, rng);
    let mut curve = || {
        let leg = |_| match rng.u8(0..5) {
            0 => driven(&reversed(&road), 6.0, rng),
            1 => walk(2, 90.0, false, rng),
            _ => driven(&road, 6.0, rng),
        };
        joined(&[0, 1].map(leg))
    };
    (curve(), curve(), 10.0)
}

#[test]
fn every_row_is_a_stretch_and_no_stretch_is_missed() {
    let (mut rows, mut sampled) = (0, 0);
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let ((a, b, delta), directed) = (pair(rng), rng.bool());
        let min_length = delta * [3.0, 5.0][rng.usize(..2)];
        let (prepared, control) = (network(&b, delta, min_length, directed), &Control::default());
        let (found, travel) =
            (prepared.stretches(&a, control).unwrap(), textbook::travel(&a, delta));
        let is_whole = |line: &Trajectory, span: Span| {
            span == Span { start: 1.0, end: line.vertices().len() as f64 }
        };
        for &Stretch { span, route_span, reversed: is_reversed, .. } in &found {
            let other =
                if is_reversed { reversed(&piece(&b, route_span)) } else { piece(&b, route_span) };
            assert!(textbook::within(&piece(&a, span), &other, delta + 1e-9), "seed {seed}");
            assert!(
                travel(span.end) - travel(span.start) >= min_length - 1e-6
                    || is_whole(&a, span)
                    || is_whole(&b, route_span)
            );
            assert!(span.start <= span.end && route_span.start <= route_span.end);
        }
        assert!(found.is_sorted_by_key(|stretch| stretch.span.start));
        let open = Matcher::gaps(&a, found.iter().map(|stretch| stretch.span));
        let wide = |gaps: &[Span]| gaps.iter().filter(|gap| gap.length() > 1e-6).count();
        assert_eq!(wide(&prepared.detours(&a, control).unwrap()), wide(&open), "seed {seed}");

        // By brute force: each piece of `b` between positions on a grid, with all its passes on `a`.
        let grid: Vec<f64> = (3..=3 * b.vertices().len()).map(|third| third as f64 / 3.0).collect();
        let spans = grid.iter().flat_map(|&start| grid.iter().map(move |&end| Span { start, end }));
        let pieces: Vec<_> =
            spans.filter(|span| span.start <= span.end).map(|span| piece(&b, span)).collect();
        let matcher = Matcher::new(&pieces, delta, directed, Metric::default(), control).unwrap();
        for pass in matcher.passes(&a, control).unwrap() {
            if travel(pass.span.end) - travel(pass.span.start) > min_length + 1e-6
                || is_whole(&a, pass.span)
            {
                let missed = |gap: &&Span| {
                    gap.end.min(pass.span.end) - gap.start.max(pass.span.start) > 1e-6
                };
                assert_eq!(open.iter().find(missed), None, "seed {seed}: {pass:?} in {found:?}");
                sampled += 1;
            }
        }
        rows += found.len();
    }
    assert!(rows > 500 && sampled > 10_000, "{rows} {sampled}");
}

#[test]
fn a_crossing_gives_no_row_and_three_laps_give_three() {
    assert_eq!(
        stretches(
            &line(&[(-500.0, 0.0), (500.0, 0.0)]),
            &line(&[(0.0, -500.0), (0.0, 500.0)]),
            10.0
        ),
        []
    );
    let lap = line(&[(0.0, 0.0), (300.0, 0.0), (300.0, 300.0), (0.0, 300.0), (0.0, 0.0)]);
    let rng = &mut Rng::with_seed(0);
    let fix = |step| lap.vertex_at(1.0 + f64::from(step % 80) / 20.0, Metric::default());
    let fixes = (0..=240).map(|step| displaced(fix(step), 4.0, rng)).collect();
    assert_eq!(stretches(&Trajectory::new(lap.format, fixes), &lap, 10.0).len(), 3);
}

#[test]
fn a_road_at_exactly_delta_is_shared_and_a_parked_van_shares_none() {
    let road = line(&[(0.0, 0.0), (1000.0, 0.0)]);
    let [Stretch { span, route_span, .. }] =
        stretches(&line(&[(-300.0, 10.0), (700.0, 10.0)]), &road, 10.0)[..]
    else {
        panic!("not one stretch")
    };
    let ends = [span.start, span.end, route_span.start, route_span.end];
    assert_eq!(ends.map(|position| position as f32), [1.3, 2.0, 1.0, 1.7]);
    let rng = &mut Rng::with_seed(0);
    let parked = Trajectory::new(
        Format::default(),
        (0..500).map(|_| displaced(Vertex::xy(500.0, 0.0), 4.0, rng)).collect(),
    );
    assert_eq!(stretches(&joined(&[parked, line(&[(500.0, 400.0)])]), &road, 10.0), []);
}

#[test]
fn section_times_are_within_two_percent_where_the_route_crosses_itself_and_a_bus_waits() {
    let route =
        line(&[(0.0, 0.0), (4000.0, 0.0), (4000.0, 2000.0), (2000.0, 2000.0), (2000.0, -2000.0)]);
    let spot = |length: f64| match length {
        ..4000.0 => Vertex::xy(length, 0.0),
        ..6000.0 => Vertex::xy(4000.0, length - 4000.0),
        ..8000.0 => Vertex::xy(10_000.0 - length, 2000.0),
        _ => Vertex::xy(2000.0, 10_000.0 - length),
    };
    for seed in 0..20 {
        let (rng, control) = (&mut Rng::with_seed(seed), &Control::default());
        // At 10 a second, with 300 seconds on the border of the third and fourth section.
        let fix = |tick: i32| {
            let length = f64::from(30 * tick - (30 * (tick - 100)).clamp(0, 3000));
            Vertex { m: f64::from(3 * tick), ..displaced(spot(length), 10.0, rng) }
        };
        let trip = Trajectory::new(
            Format { has_m: true, ..Format::default() },
            (0..=500).map(fix).collect(),
        );
        let is_reversed = seed % 2 == 1;
        let route = if is_reversed { reversed(&route) } else { route.clone() };
        let sections = Sections::new(network(&route, 20.0, 100.0, false), 1000.0, control).unwrap();
        let drives = sections.drives(&trip, control).unwrap();
        assert!(drives.iter().map(|drive| drive.section).eq((0..12).map(|index| if is_reversed {
            11 - index
        } else {
            index
        })));
        let mut seconds: Vec<f64> = drives.iter().map(|drive| 3.0 * drive.span.length()).collect();
        let around_the_wait: f64 = seconds.drain(2..4).sum();
        assert!(
            (around_the_wait / 500.0 - 1.0).abs() < 0.02
                && seconds.iter().all(|took| (took / 100.0 - 1.0).abs() < 0.02),
            "{seconds:?}"
        );
    }
}

#[test]
fn a_matching_attains_the_distance_and_each_part_of_it_attains_its_own() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let (a, b, _) = pair(rng);
        let a = if seed % 10 == 0 { walk(1, 9.0, false, rng) } else { a };
        let whole = distance(&a, &b);
        let links = matching([&a, &b], whole, Metric::default(), &Control::default()).unwrap();
        for (side, curve) in [&a, &b].into_iter().enumerate() {
            let positions = || links.iter().map(|link| link.positions[side]);
            assert!(
                positions().is_sorted()
                    && (1..=curve.vertices().len())
                        .all(|vertex| positions().any(|at| at == vertex as f64))
            );
        }
        let mut ranges = vec![(0, links.len() - 1)];
        ranges.extend(
            (0..20)
                .map(|_| (rng.usize(..links.len()), rng.usize(..links.len())))
                .filter(|range| range.0 < range.1),
        );
        for (first, last) in ranges {
            let part = |side: usize, curve| {
                piece(
                    curve,
                    Span { start: links[first].positions[side], end: links[last].positions[side] },
                )
            };
            let loosest = links[first..=last].iter().map(|link| link.distance).fold(0.0, f64::max);
            let (needed, is_all) =
                (distance(&part(0, &a), &part(1, &b)), last - first == links.len() - 1);
            // On the grid, several matchings tie for the distance, and not all are best in every part.
            let slack = if is_all {
                1e-9
            } else if whole.powi(2).fract() < 1e-6 {
                1.0
            } else {
                1e-3
            };
            assert!(
                (loosest - needed).abs() <= slack * whole + 1e-9,
                "seed {seed}: {loosest} for {needed}"
            );
        }
    }
}

#[test]
fn one_spike_loosens_a_long_matching_only_where_it_is() {
    let wave = |offset: f64, step: f64| {
        (0..3000).map(move |i| (f64::from(i) * step, offset + (f64::from(i) * step / 50.0).sin()))
    };
    let (a, mut b) =
        (line(&wave(0.0, 10.0).collect::<Vec<_>>()), wave(1.0, 10.0).collect::<Vec<_>>());
    b[1000].1 = 400.0;
    let links =
        matching([&a, &line(&b)], distance(&a, &line(&b)), Metric::default(), &Control::default())
            .unwrap();
    assert!(
        links
            .iter()
            .all(|link| link.distance <= 1.0001 || (link.positions[1] - 1001.0).abs() <= 1.0)
    );
}

/// Waits of seven minutes at both ends of 3,000 and of one in the middle, with 300 seconds of driving.
fn drive_between_layovers(interval: usize, jitter: f64, rng: &mut Rng) -> Trajectory {
    let fix = |second: usize| {
        let driven = second.clamp(420, 570) - 420 + second.clamp(630, 780) - 630;
        displaced(Vertex { m: second as f64, ..Vertex::xy(10.0 * driven as f64, 0.0) }, jitter, rng)
    };
    let format = Format { has_m: true, ..Format::default() };
    Trajectory::new(format, (0..=1200).step_by(interval).map(fix).collect())
}

#[test]
fn a_drive_goes_from_departure_to_arrival_and_keeps_its_waits_on_the_way() {
    let (road, control) = (line(&[(0.0, 0.0), (3000.0, 0.0)]), &Control::default());
    for (seed, (interval, jitter, delta)) in
        (0..).zip([(1, 3.0, 30.0), (10, 8.0, 30.0), (30, 0.0, 400.0)])
    {
        let trip = drive_between_layovers(interval, jitter, &mut Rng::with_seed(seed));
        for route in [road.clone(), reversed(&road)] {
            let matcher =
                Matcher::new(std::slice::from_ref(&route), delta, false, Metric::PLANE, control)
                    .unwrap();
            let driving = matcher
                .driving(&trip, matcher.passes(&trip, control).unwrap()[0], control)
                .unwrap();
            let rules =
                StretchRules { delta, min_length: 0.0, directed: false, metric: Metric::PLANE };
            let sections =
                Sections::new(Network::new(vec![route], rules, control).unwrap(), 1000.0, control);
            let drives = sections.unwrap().drives(&trip, control).unwrap();
            let positions = [driving.start, driving.end, drives[0].span.start, drives[2].span.end];
            for (position, expected) in positions.into_iter().zip([420.0, 780.0, 420.0, 780.0]) {
                let time = trip.vertex_at(position, Metric::PLANE).m;
                assert!(
                    (time - expected).abs() <= 4.0,
                    "every {interval} s: {time} for {expected}"
                );
            }
        }
    }
}

#[test]
fn a_red_light_near_the_start_is_no_layover() {
    let fixes = [(0.0, 0.0), (300.0, 30.0), (300.0, 90.0), (1000.0, 160.0), (3000.0, 360.0)];
    let format = Format { has_m: true, ..Format::default() };
    let trip =
        Trajectory::new(format, fixes.map(|(x, m)| Vertex { m, ..Vertex::xy(x, 0.0) }).to_vec());
    let (road, control) = ([line(&[(0.0, 0.0), (3000.0, 0.0)])], &Control::default());
    let matcher = Matcher::new(&road, 400.0, true, Metric::PLANE, control).unwrap();
    let pass = matcher.passes(&trip, control).unwrap()[0];
    assert_eq!(matcher.driving(&trip, pass, control), Ok(pass.span));
}

#[test]
fn a_long_matching_attains_the_distance_and_has_every_vertex() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        // From fixes that keep their order to fixes that often step back.
        let noise = [1.0, 4.0, 12.0, 30.0][seed as usize % 4];
        let mut drive = |step: f64| {
            let fix = |index: u32| {
                let x = f64::from(index) * step;
                (x + noise * rng.f64(), 80.0 * (x / 150.0).sin() + noise * rng.f64())
            };
            line(&(0..=(3000.0 / step) as u32).map(fix).collect::<Vec<_>>())
        };
        let (a, b) = (drive(10.0), drive([10.0, 6.0, 25.0][seed as usize % 3]));
        let whole = distance(&a, &b);
        let links = matching([&a, &b], whole, Metric::PLANE, &Control::default()).unwrap();
        for (side, curve) in [&a, &b].into_iter().enumerate() {
            let mut positions: Vec<f64> = links.iter().map(|link| link.positions[side]).collect();
            assert!(positions.is_sorted());
            positions.retain(|position| position.fract() == 0.0);
            positions.dedup();
            assert_eq!(positions.len(), curve.vertices().len(), "seed {seed}");
        }
        let loosest = links.iter().map(|link| link.distance).fold(0.0, f64::max);
        assert!((loosest - whole).abs() <= 1e-8 * whole, "seed {seed}: {loosest} for {whole}");
    }
}

#[test]
fn a_matching_of_great_circles_has_a_corner_only_where_it_needs_one() {
    let (metric, control) = (Metric { geodesic: true, ..Metric::PLANE }, &Control::default());
    let curve = |line: Trajectory| Curve::new(line, metric).unwrap();
    let flight = line(&[(-74.0, 40.6), (0.0, 51.5)]);
    assert_eq!(matching([&flight, &flight], 0.0, metric, control).unwrap().len(), 2);

    // Meridians are farthest apart at the equator, where neither has a vertex.
    let (a, b) = (line(&[(0.0, -40.0), (0.0, 50.0)]), line(&[(0.1, -40.0), (0.1, 50.0)]));
    let whole = curve(a.clone()).distance(&mut curve(b.clone()), control).unwrap().unwrap();
    let links = matching([&a, &b], whole, metric, control).unwrap();
    assert!((3..=6).contains(&links.len()), "{links:?}");
    assert!(links.iter().any(|link| link.distance >= 0.999 * whole));
    for pair in links.windows(2) {
        for tenth in 1..10 {
            let point = |side: usize, line: &Trajectory| {
                let [from, to] = [0, 1].map(|end| pair[end].positions[side]);
                let vertex = line.vertex_at(from + (to - from) * f64::from(tenth) / 10.0, metric);
                curve(Trajectory::new(line.format, vec![vertex]))
            };
            assert!(point(0, &a).within(&mut point(1, &b), 1.002 * whole, control).unwrap());
        }
    }
}
