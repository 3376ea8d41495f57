//! Shapes, on roads that are planted.

use std::f64::consts::TAU;

use fastrand::Rng;
use subtraj_core::{
    Control, Curve, Format, Matcher, Metric, Odometer, PassFixes, Roads, RouteRequest, Trajectory,
    Vertex, routes, shape,
};

use crate::fleets::{fleet, line, reversed};

const PASSES: usize = 30;
const TIMED: Format = Format { srid: 0, has_z: false, has_m: true };

/// It has right angles, a spur, and a loop on which it crosses itself.
fn town_road() -> Trajectory {
    line(&[
        (0.0, 0.0),
        (1500.0, 0.0),
        (1500.0, 900.0),
        (2600.0, 900.0),
        (2600.0, 1300.0),
        (2600.0, 900.0),
        (4000.0, 900.0),
        (4000.0, 200.0),
        (3300.0, 200.0),
        (3300.0, 1900.0),
        (4700.0, 1900.0),
        (4700.0, 2700.0),
        (6000.0, 2700.0),
        (6500.0, 3500.0),
    ])
}

/// It ends where it begins.
fn ring_road() -> Trajectory {
    let corner = |index: i32| {
        let angle = TAU * f64::from(index) / 120.0;
        let radius = 1500.0 + 200.0 * (5.0 * angle).sin();
        (radius * angle.cos(), radius * angle.sin())
    };
    line(&(0..=120).map(corner).collect::<Vec<_>>())
}

pub fn length(line: &Trajectory, metric: Metric) -> f64 {
    Odometer::new(line, metric, &Control::default()).unwrap().total()
}

fn distance(a: &Trajectory, b: &Trajectory, metric: Metric) -> f64 {
    let [mut a, mut b] = [a, b].map(|line| Curve::new(line.clone(), metric).unwrap());
    a.distance(&mut b, &Control::default()).unwrap().unwrap()
}

fn gaussian(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos()
}

/// `road` driven at about 8 a second, with a fix at both ends and every `interval` seconds between.
pub fn sampled(road: &Trajectory, interval: f64, noise: f64, rng: &mut Rng) -> Trajectory {
    let odometer = Odometer::new(road, Metric::PLANE, &Control::default()).unwrap();
    let speed = 6.0 + 4.0 * rng.f64();
    let (mut fixes, mut driven, mut time, mut step) = (Vec::new(), 0.0, 0.0, interval * rng.f64());
    loop {
        let edge = (1..road.vertices().len()).find(|&end| odometer.at(end as f64 + 1.0) > driven);
        let position = edge.map_or(road.vertices().len() as f64, |edge| {
            let [before, after] = [0.0, 1.0].map(|next| odometer.at(edge as f64 + next));
            edge as f64 + (driven - before) / (after - before)
        });
        let Vertex { x, y, z, .. } = road.vertex_at(position, Metric::PLANE);
        fixes.push(Vertex {
            x: x + noise * gaussian(rng),
            y: y + noise * gaussian(rng),
            z,
            m: time,
        });
        if edge.is_none() {
            return Trajectory::new(Format { has_z: road.format.has_z, ..TIMED }, fixes);
        }
        driven += step * speed * (0.7 + 0.6 * rng.f64());
        (time, step) = (time + step, interval);
    }
}

/// `drive` with its fixes of one minute moved aside by `offset`.
fn strayed(drive: Trajectory, offset: f64, rng: &mut Rng) -> Trajectory {
    let start = drive.vertices()[rng.usize(1..drive.vertices().len() - 1)].m;
    let (sin, cos) = (TAU * rng.f64()).sin_cos();
    let moved = |&fix: &Vertex| match (start..start + 60.0).contains(&fix.m) {
        true => Vertex { x: fix.x + offset * cos, y: fix.y + offset * sin, ..fix },
        false => fix,
    };
    Trajectory::new(drive.format, drive.vertices().iter().map(moved).collect())
}

/// Every tenth of them strays.
fn drives(road: &Trajectory, interval: f64, delta: f64, rng: &mut Rng) -> Vec<Trajectory> {
    let drive = |index: usize| {
        let drive = sampled(road, interval, 5.0, rng);
        if index.is_multiple_of(10) { strayed(drive, delta / 2.0, rng) } else { drive }
    };
    (0..PASSES).map(drive).collect()
}

fn fitted(route: &Trajectory, drives: &[Trajectory], delta: f64) -> Trajectory {
    shape(route, drives, delta, true, Metric::PLANE, &Control::default()).unwrap().unwrap()
}

fn assert_true_length(found: &Trajectory, road: &Trajectory, case: &str) {
    let ratio = length(found, Metric::PLANE) / length(road, Metric::PLANE);
    assert!((ratio - 1.0).abs() <= 0.03, "{case}: {ratio}");
}

#[test]
fn thirty_passes_give_the_true_length_at_any_rate_of_fixes() {
    for (interval, delta) in [(1.0, 60.0), (10.0, 100.0), (60.0, 400.0), (180.0, 900.0)] {
        for (seed, road) in (0..6).zip([town_road(), ring_road()].iter().cycle()) {
            let found =
                fitted(road, &drives(road, interval, delta, &mut Rng::with_seed(seed)), delta);
            assert_true_length(&found, road, &format!("every {interval} s, seed {seed}"));
            assert!(distance(&found, road, Metric::PLANE) <= 15.0 + 1.2 * interval);
        }
    }
}

#[test]
fn the_shape_of_a_route_that_was_found_has_the_corners_that_the_route_cuts() {
    for (seed, (interval, delta)) in (0..).zip([(10.0, 100.0), (60.0, 300.0), (180.0, 700.0)]) {
        let road = town_road();
        let drives = drives(&road, interval, delta, &mut Rng::with_seed(seed));
        let request = RouteRequest { delta: Some(delta), ..RouteRequest::default() };
        let found = routes(&drives, &[1.0; PASSES], &request, &Control::default()).unwrap();
        assert_true_length(
            &fitted(&found[0].line, &drives, delta),
            &road,
            &format!("every {interval} s"),
        );
    }
}

#[test]
fn dense_and_noisy_fixes_give_a_straight_road_no_more_vertices_than_it_needs() {
    let (road, rng) =
        (line(&[(0.0, 0.0), (2000.0, 0.0), (2000.0, 1000.0)]), &mut Rng::with_seed(0));
    let drives: Vec<_> = (0..PASSES).map(|_| sampled(&road, 1.0, 10.0, rng)).collect();
    let found = fitted(&road, &drives, 60.0);
    assert!(
        found.vertices().len() <= 6 && distance(&found, &road, Metric::PLANE) <= 15.0,
        "{found:?}"
    );
}

#[test]
fn one_vehicles_detour_is_left_out_and_a_spur_that_most_drive_is_not() {
    let road = line(&[(0.0, 0.0), (3000.0, 0.0)]);
    let spur = line(&[(0.0, 0.0), (1500.0, 0.0), (1500.0, 150.0), (1500.0, 0.0), (3000.0, 0.0)]);
    for (on_spur, expected) in [(1, &road), (9, &spur)] {
        let rng = &mut Rng::with_seed(0);
        let drive = |index| sampled(if index < on_spur { &spur } else { &road }, 2.0, 3.0, rng);
        let found = fitted(&road, &(0..12).map(drive).collect::<Vec<_>>(), 200.0);
        assert!(distance(&found, expected, Metric::PLANE) <= 15.0, "{on_spur}: {found:?}");
    }
}

#[test]
fn a_shape_ends_beside_its_route_where_the_traffic_drives_on() {
    let (road, rng) = (line(&[(0.0, 0.0), (5000.0, 0.0)]), &mut Rng::with_seed(0));
    let drives: Vec<_> = (0..PASSES).map(|_| sampled(&road, 30.0, 3.0, rng)).collect();
    let found = fitted(&line(&[(1000.0, 80.0), (4000.0, -80.0)]), &drives, 200.0);
    assert!(
        distance(&found, &line(&[(1000.0, 0.0), (4000.0, 0.0)]), Metric::PLANE) <= 25.0,
        "{found:?}"
    );
}

#[test]
fn passes_against_the_route_count_unless_it_is_directed() {
    let road = town_road();
    let back: Vec<_> =
        drives(&road, 60.0, 400.0, &mut Rng::with_seed(0)).iter().map(reversed).collect();
    let fit = |directed| {
        shape(&road, &back, 400.0, directed, Metric::PLANE, &Control::default()).unwrap()
    };
    assert_eq!(fit(true), None);
    assert!(distance(&fit(false).unwrap(), &road, Metric::PLANE) <= 100.0);
}

#[test]
fn a_shape_crosses_the_antimeridian_and_keeps_its_heights() {
    let metric = Metric { geodesic: true, use_z: true, ..Metric::PLANE };
    let on_earth = |line: &Trajectory| {
        let vertex = |v: &Vertex| Vertex {
            x: (v.x / 55_800.0 + 359.95).rem_euclid(360.0) - 180.0,
            y: 60.0 + v.y / 111_400.0,
            z: v.x / 20.0,
            m: v.m,
        };
        let format = Format { has_z: true, ..line.format };
        Trajectory::new(format, line.vertices().iter().map(vertex).collect())
    };
    let drives: Vec<_> =
        drives(&town_road(), 30.0, 200.0, &mut Rng::with_seed(0)).iter().map(on_earth).collect();
    let road = on_earth(&town_road());
    let found = shape(&road, &drives, 200.0, true, metric, &Control::default()).unwrap().unwrap();
    assert!(found.format.has_z && !found.format.has_m);
    assert!(distance(&found, &road, metric) <= 50.0);
}

#[test]
fn a_rare_route_borrows_the_bends_of_a_road_that_another_shape_knows() {
    let (road, control) = (ring_road().piece(1.0, 60.0, Metric::PLANE), &Control::default());
    let rng = &mut Rng::with_seed(0);
    let matcher =
        Matcher::new(std::slice::from_ref(&road), 400.0, true, Metric::PLANE, control).unwrap();
    let pass = |_| {
        let drive = sampled(&road, 90.0, 2.0, rng);
        PassFixes::new(
            &drive,
            matcher.passes(&drive, control).unwrap()[0].span,
            false,
            400.0,
            Metric::PLANE,
        )
    };
    let passes: Vec<PassFixes> = (0..2).map(pass).collect();
    let mut roads = Roads::new(400.0, Metric::PLANE);
    let alone = distance(&roads.fit_shape(&road, &passes, control).unwrap(), &road, Metric::PLANE);
    roads.add(&reversed(&road), control).unwrap();
    let helped = distance(&roads.fit_shape(&road, &passes, control).unwrap(), &road, Metric::PLANE);
    assert!(helped < alone / 2.0, "{helped} against {alone}");
}

#[test]
fn any_input_gives_a_line_that_stays_near_its_route() {
    let mut count = 0;
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let metric = Metric { use_z: seed.is_multiple_of(3), ..Metric::PLANE };
        let (tracks, delta) = (fleet(metric.use_z, rng), 10.0_f64.powf(3.0 * rng.f64()));
        let Some(route) = tracks.iter().find(|track| track.parts().len() == 1) else { continue };
        let found = shape(route, &tracks, delta, rng.bool(), metric, &Control::default()).unwrap();
        assert_eq!(found.is_some(), length(route, metric) > 0.0);
        if let Some(found) = found {
            assert!(length(&found, metric) > 0.0, "seed {seed}");
            assert!(distance(&found, route, metric) <= 4.0 * delta, "seed {seed}");
            count += 1;
        }
    }
    assert!(count > 200);
}
