//! Cutting tracks into trips and stops.

use fastrand::Rng;
use subtraj_core::{
    Control, Cut, Doubt, Format, Metric, Result, StopRadius, Trajectory, TripRules, Vertex,
    cut_track,
};

use crate::fleets::displaced;

pub const RULES: TripRules = TripRules {
    max_gap: 600.0,
    max_speed: Some(50.0),
    stop_radius: StopRadius::Fixed(50.0),
    stop_duration: 600.0,
    min_length: 0.0,
    min_duration: 0.0,
    skips_bad_fixes: false,
    metric: Metric::PLANE,
};

pub fn cut_with(fixes: Vec<Vertex>, rules: TripRules) -> Result<Cut> {
    let track = Trajectory::new(Format { has_m: true, ..Format::default() }, fixes);
    cut_track(&track, &rules, &Control::default())
}

/// Fixes given as (x, time).
fn along(fixes: &[(f64, f64)]) -> Vec<Vertex> {
    fixes.iter().map(|&(x, m)| Vertex { x, m, ..Vertex::default() }).collect()
}

/// The X of each fix of each trip.
fn xs(cut: Cut) -> Vec<Vec<f64>> {
    cut.trips.iter().map(|trip| trip.vertices().iter().map(|fix| fix.x).collect()).collect()
}

fn cut(fixes: &[(f64, f64)]) -> Result<Vec<Vec<f64>>> {
    cut_with(along(fixes), RULES).map(xs)
}

/// A van's fixes ten seconds apart, in `legs` drives with a stop or a silence after each.
pub fn shift(legs: usize, rng: &mut Rng) -> Vec<Vertex> {
    let (mut here, mut fixes) = (Vertex::xy(5000.0, 5000.0), Vec::new());
    for _ in 0..legs {
        let (heading, steps, waits) = (6.3 * rng.f64(), rng.usize(12..150), rng.usize(70..200));
        let is_silent = rng.u8(..3) == 0;
        for step in 0..steps + if is_silent { 0 } else { waits } {
            let length = if step < steps { 120.0 } else { 0.0 };
            (here.x, here.y) = (here.x + length * heading.cos(), here.y + length * heading.sin());
            here.m += 10.0;
            fixes.push(displaced(here, 8.0, rng));
        }
        here.m += if is_silent { 10.0 * waits as f64 } else { 0.0 };
    }
    fixes
}

#[test]
fn a_silence_ends_a_trip() {
    let fixes = [(0.0, 0.0), (900.0, 600.0), (2000.0, 1201.0), (3000.0, 1300.0)];
    assert_eq!(cut(&fixes).unwrap(), [[0.0, 900.0], [2000.0, 3000.0]]);
}

#[test]
fn a_long_stop_ends_a_trip_and_a_short_one_does_not() {
    let with_stop = |minutes: u8| {
        let parked = (0..=minutes).map(|minute| (1000.0, 60.0 + 60.0 * f64::from(minute)));
        let end = (2000.0, 120.0 + 60.0 * f64::from(minutes));
        cut(&[(0.0, 0.0)].into_iter().chain(parked).chain([end]).collect::<Vec<_>>()).unwrap()
    };
    assert_eq!(with_stop(30), [[0.0, 1000.0], [1000.0, 2000.0]]);
    assert_eq!(with_stop(5).len(), 1);
}

#[test]
fn spikes_and_repeated_times_are_dropped_wherever_they_are() {
    let fixes = [
        (9e5, 0.0),
        (0.0, 10.0),
        (100.0, 20.0),
        (105.0, 20.0),
        (9e5, 30.0),
        (300.0, 40.0),
        (9e5, 50.0),
    ];
    assert_eq!(cut(&fixes).unwrap(), [[0.0, 100.0, 300.0]]);
}

#[test]
fn backward_time_and_milliseconds_are_refused() {
    assert!(cut(&[(0.0, 9.0), (1.0, 8.0)]).unwrap_err().to_string().contains("ORDER BY"));
    assert!(
        cut(&[(0.0, 1.7e12), (1.0, 1.8e12)])
            .unwrap_err()
            .to_string()
            .contains("too large for seconds")
    );
}

#[test]
fn bad_fixes_planted_anywhere_give_the_clean_tracks_trips_and_stops() {
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let (clean, mut dirty) = (shift(5, rng), Vec::new());
        let (share, kind) = ([0.02, 0.2, 1.0][rng.usize(..3)], rng.u8(..4));
        let stale = Vertex::xy(-90_000.0, 40_000.0);
        for (index, fix) in clean.iter().enumerate() {
            // Bursts are at the start, or rare, so that the good fixes stay the most.
            let burst = if index == 0 || share < 0.1 { rng.usize(1..8) } else { 1 };
            for step in (0..burst).filter(|_| index == 0 || rng.f64() < share).collect::<Vec<_>>() {
                let bad = match kind {
                    0 if fix.x.hypot(fix.y) > 3000.0 => Vertex::default(),
                    0 | 1 => stale,
                    2 => Vertex { y: 1e6 + 3e7 * rng.f64(), ..displaced(*fix, 3e7, rng) },
                    _ => Vertex { x: f64::NAN, ..*fix },
                };
                dirty.push(Vertex { m: fix.m - 8.0 + step as f64, ..bad });
            }
            dirty.push(*fix);
        }
        let expected = cut_with(clean, RULES).unwrap();
        assert!(expected.trips.len() >= 4, "seed {seed}");
        let found = cut_with(dirty, TripRules { skips_bad_fixes: true, ..RULES }).unwrap();
        assert!(found == expected, "seed {seed}");
    }
}

#[test]
fn stops_and_trips_never_overlap_and_a_stop_lasts_long_enough() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let mut here = Vertex::default();
        let mut wander = |_| {
            here = displaced(here, [3.0, 3.0, 30.0, 300.0][rng.usize(..4)], rng);
            here.m += [0.0, 5.0, 60.0, 200.0, 900.0][rng.usize(..5)];
            here
        };
        let fixes = (0..400).map(&mut wander).collect();
        let rules = TripRules { stop_duration: [30.0, 600.0, 2000.0][seed as usize % 3], ..RULES };
        let Cut { trips, stops, .. } = cut_with(fixes, rules).unwrap();
        let ends =
            |trip: &Trajectory| [0, trip.vertices().len() - 1].map(|fix| trip.vertices()[fix].m);
        let mut times: Vec<_> =
            trips.iter().map(ends).chain(stops.iter().map(|stop| stop.times)).collect();
        times.sort_by(|a, b| a[0].total_cmp(&b[0]));
        assert!(!trips.is_empty() && times.as_flattened().is_sorted(), "seed {seed}");
        assert!(
            stops.iter().all(|stop| stop.times[1] - stop.times[0] >= rules.stop_duration),
            "seed {seed}"
        );
    }
}

#[test]
fn a_stray_fix_neither_moves_nor_ends_a_stop() {
    for period in 4..14 {
        let fix = |i: i32| {
            (if i % period == period - 1 { 150.0 } else { f64::from(i % 3) }, f64::from(60 * i))
        };
        let fixes: Vec<_> = (0..=40 * period).map(fix).collect();
        let Cut { trips, stops, .. } = cut_with(along(&fixes), RULES).unwrap();
        assert_eq!(
            (trips.len(), stops.len(), stops[0].times),
            (0, 1, [0.0, f64::from(2400 * period)])
        );
        assert!(stops[0].middle.x <= 2.0 && stops[0].fixes == 40 * (period as u64 - 1) + 1);
    }
}

#[test]
fn a_silence_that_ends_where_it_began_is_a_stop() {
    let fixes = [(0.0, 0.0), (900.0, 60.0), (930.0, 9000.0), (2000.0, 9060.0)];
    let cut = cut_with(along(&fixes), RULES).unwrap();
    assert_eq!(cut.stops.iter().map(|stop| stop.times).collect::<Vec<_>>(), [[60.0, 9000.0]]);
    assert_eq!(xs(cut), [[0.0, 900.0], [930.0, 2000.0]]);
}

#[test]
fn a_track_that_really_jumps_keeps_both_halves() {
    let fix = |i: i32| (f64::from(100 * i + if i < 30 { 0 } else { 900_000 }), f64::from(10 * i));
    let trips = cut(&(0..70).map(fix).collect::<Vec<_>>()).unwrap();
    assert_eq!(trips.iter().map(Vec::len).collect::<Vec<_>>(), [30, 40]);
}

#[test]
fn a_wild_time_costs_only_its_own_fix_and_short_trips_can_be_dropped() {
    let fixes = along(&[(0.0, 0.0), (100.0, 9e9), (200.0, 20.0), (300.0, -5.0), (400.0, 40.0)]);
    let skipping = TripRules { skips_bad_fixes: true, ..RULES };
    assert_eq!(xs(cut_with(fixes.clone(), skipping).unwrap()), [[0.0, 200.0, 400.0]]);
    for rules in
        [TripRules { min_length: 401.0, ..skipping }, TripRules { min_duration: 41.0, ..skipping }]
    {
        assert_eq!(cut_with(fixes.clone(), rules).unwrap().trips, []);
    }
}

#[test]
fn degrees_and_equal_times_raise_a_doubt() {
    let doubt = |step: f64, seconds: f64| {
        let fixes: Vec<_> =
            (0..50).map(|i| (step * f64::from(i), seconds * f64::from(i))).collect();
        cut_with(along(&fixes), RULES).unwrap().doubt
    };
    assert_eq!(
        [doubt(0.002, 10.0), doubt(100.0, 0.0), doubt(100.0, 10.0)],
        [Some(Doubt::Degrees), Some(Doubt::EqualTimes), None]
    );
}
