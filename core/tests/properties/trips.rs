//! Cutting tracks into trips and stops.

use fastrand::Rng;
use subtraj_core::{
    Control, Cut, Doubt, Format, MapLength, Metric, Result, Trajectory, TripRules, Vertex,
    cut_track,
};

use crate::fleets::displaced;

pub const RULES: TripRules = TripRules {
    max_gap: 600.0,
    max_speed: Some(50.0),
    stop_radius: MapLength::Fixed(50.0),
    stop_duration: 600.0,
    min_length: 0.0,
    min_duration: 0.0,
    skips_bad_fixes: false,
    metric: Metric::PLANE,
    usual_radius: MapLength::Fixed(50.0),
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
        assert!((found.trips, found.stops) == (expected.trips, expected.stops), "seed {seed}");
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

/// `count` fixes, `interval` seconds apart, of which `place` gives the X and Y.
fn sampled(count: i32, interval: f64, place: impl Fn(f64) -> (f64, f64)) -> Vec<Vertex> {
    let fix = |i: f64| Vertex { m: i * interval, ..Vertex::xy(place(i).0, place(i).1) };
    (0..count).map(f64::from).map(fix).collect()
}

fn stop_times(cut: &Cut) -> Vec<[f64; 2]> {
    cut.stops.iter().map(|stop| stop.times).collect()
}

#[test]
fn a_false_run_that_comes_back_is_dropped_whatever_its_length_place_and_distance() {
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let (start, length) = (rng.usize(130..400), rng.usize(1..125));
        let count = start + length + [3, 40, 300][rng.usize(..3)];
        let clean = sampled(count as i32, 5.0, |i| (75.0 * i, 1.0));
        let (mut dirty, away) = (clean.clone(), [1000.0, 3000.0, 60_000.0][rng.usize(..3)]);
        dirty[start..start + length].iter_mut().for_each(|fix| fix.y += away);
        let mut expected = clean;
        expected.drain(start..start + length);
        let [found, expected] = [dirty, expected].map(|fixes| cut_with(fixes, RULES).unwrap());
        assert!(
            found.trips == expected.trips,
            "seed {seed}: {length} from {start} of {count}, {away} m"
        );
    }
}

#[test]
fn a_clock_that_stumbles_twice_makes_no_false_run() {
    let skips = |i: f64| f64::from(u8::from(i >= 100.0) + u8::from(i >= 150.0));
    let cut = cut_with(sampled(300, 1.0, |i| (40.0 * (i + skips(i)), 1.0)), RULES).unwrap();
    assert!(cut.trips.len() == 1 && cut.trips[0].vertices().len() >= 290);
}

#[test]
fn what_lies_beyond_a_tunnel_is_no_false_run() {
    // There and back, with the position frozen for the 3 km of the tunnel.
    let place = |i: f64| match 200.0 - (i - 200.0).abs() {
        160.0..180.0 => (if i < 200.0 { 160.0 } else { 180.0 } * 150.0, 1.0),
        step => (150.0 * step, 1.0),
    };
    let cut = cut_with(sampled(401, 10.0, place), RULES).unwrap();
    assert!(cut.trips.len() == 1 && cut.trips[0].vertices().iter().any(|fix| fix.x == 30_000.0));
}

#[test]
fn a_tracker_that_sleeps_and_wakes_a_little_farther_on_has_stopped() {
    let with_sleep = |parked: i32, seconds: f64, metres: f64| {
        let mut fixes = sampled(20 + parked, 15.0, |i| (200.0 * i.min(19.0), 1.0));
        let asleep = fixes[fixes.len() - 1];
        for fix in sampled(20, 15.0, |i| (asleep.x + metres + 200.0 * i, 1.0)) {
            fixes.push(Vertex { m: fix.m + asleep.m + seconds, ..fix });
        }
        let cut = cut_with(fixes, RULES).unwrap();
        assert!(cut.trips.iter().map(|trip| trip.vertices().len()).eq([20, 20]));
        assert!(cut.stops.iter().all(|stop| stop.middle.x == 3800.0));
        stop_times(&cut)
    };
    assert_eq!(with_sleep(0, 28_800.0, 200.0), [[285.0, 29_085.0]]);
    assert_eq!(with_sleep(10, 28_800.0, 900.0), [[285.0, 29_235.0]]);
    assert_eq!(with_sleep(100, 1800.0, 200.0), [[285.0, 3585.0]]);
    // A walker gets as far in that time, and nothing says where a day went that ends in another town.
    assert!(with_sleep(0, 700.0, 400.0).is_empty() && with_sleep(0, 86_400.0, 15e3).is_empty());
}

#[test]
fn a_day_at_anchor_is_one_stop_and_a_slow_passage_is_not() {
    for seed in 0..50 {
        let rng = &mut Rng::with_seed(seed);
        let (swing, interval) = (60.0 + 140.0 * rng.f64(), [30.0, 180.0][rng.usize(..2)]);
        let angle = |i: f64| i * interval / 44_700.0 * std::f64::consts::TAU;
        let count = (86_400.0 / interval) as i32 + 1;
        let circle = sampled(count, interval, |i| (swing * angle(i).cos(), swing * angle(i).sin()));
        let fixes = circle.into_iter().map(|fix| displaced(fix, 30.0, rng)).collect();
        let cut = cut_with(fixes, RULES).unwrap();
        assert_eq!((cut.trips.len(), stop_times(&cut)), (0, vec![[0.0, 86_400.0]]), "seed {seed}");
    }
    let passage = cut_with(sampled(481, 180.0, |i| (10.0 * i, 1.0)), RULES).unwrap();
    assert!(passage.stops.len() >= 4);
}

#[test]
fn a_frozen_feed_is_a_silence_and_a_vehicle_that_stands_is_not() {
    for max_speed in [Some(50.0), None] {
        let rules = TripRules { max_speed, ..RULES };
        let frozen = |last: f64| {
            let place = |i: f64| (300.0 * if (20.0..=last).contains(&i) { 20.0 } else { i }, 1.0);
            let cut = cut_with(sampled(400, 15.0, place), rules).unwrap();
            assert!(cut.stops.is_empty());
            cut.trips.iter().map(|trip| trip.vertices().len()).collect::<Vec<_>>()
        };
        assert_eq!(frozen(40.0), [380]);
        assert_eq!(frozen(68.0), [21, 331]);
        assert_eq!(frozen(300.0), [21, 99]);
        let standing = sampled(100, 15.0, |i| (300.0 * (i.min(20.0) + (i - 68.0).max(0.0)), 1.0));
        assert_eq!(stop_times(&cut_with(standing, rules).unwrap()), [[300.0, 1020.0]]);
    }
}

#[test]
fn a_parked_phone_that_flips_to_a_mast_has_made_no_trip() {
    for (interval, period, flipped) in [(300.0, 20.0, 2.0), (300.0, 20.0, 5.0), (10.0, 200.0, 30.0)]
    {
        for (max_speed, noise) in [(Some(50.0), 4.0), (None, 4.0), (None, 0.0), (Some(50.0), 0.0)] {
            let is_at_mast = |i: f64| (0.0..flipped).contains(&(i % period - period / 2.0));
            let place = |i: f64| (if is_at_mast(i) { 1500.0 } else { i % 3.0 * noise }, 1.0);
            let fixes = sampled(5 * period as i32 + 1, interval, place);
            let cut = cut_with(fixes, TripRules { max_speed, ..RULES }).unwrap();
            let whole = vec![[0.0, 5.0 * period * interval]];
            assert_eq!((cut.trips.len(), stop_times(&cut)), (0, whole), "{interval} {max_speed:?}");
        }
    }
}

#[test]
fn the_origin_is_no_longitude_and_latitude() {
    let metric = Metric { geodesic: true, ..Metric::PLANE };
    let fixes = sampled(200, 10.0, |i| if i < 150.0 { (0.0, 0.0) } else { (i / 1e3, 0.0) });
    for max_speed in [Some(50.0), None] {
        let cut = cut_with(fixes.clone(), TripRules { metric, max_speed, ..RULES }).unwrap();
        assert!(cut.stops.is_empty() && cut.trips[0].vertices() == &fixes[150..]);
    }
}

#[test]
fn a_doubt_names_a_value_that_keeps_every_fix() {
    let whole = |fixes: &[Vertex], rules| {
        let cut = cut_with(fixes.to_vec(), rules).unwrap();
        assert!(cut.doubt.is_none() && cut.trips[0].vertices() == fixes);
    };
    for speed in [55.0, 70.0, 260.0] {
        let mut train = sampled(241, 10.0, |i| (300.0 * i, 1.0));
        (30..241).for_each(|i| train[i].x += 10.0 * (speed - 30.0) * (i.min(210) - 30) as f64);
        let Some(Doubt::Dropped { of: 241, setting: Some(("max_speed", value)), .. }) =
            cut_with(train.clone(), RULES).unwrap().doubt
        else {
            panic!("no doubt at {speed}")
        };
        assert!(value < 1.5 * speed);
        whole(&train, TripRules { max_speed: Some(value), ..RULES });
    }
    for interval in [600.0, 900.0, 3600.0] {
        let mut lorry = sampled(21, interval, |i| (6000.0 * i, 1.0));
        lorry.iter_mut().zip(0..).for_each(|(fix, i)| fix.m += f64::from(i * 7 % 5));
        let Some(Doubt::Sparse { max_gap, .. }) = cut_with(lorry.clone(), RULES).unwrap().doubt
        else {
            panic!("no doubt at {interval}")
        };
        whole(&lorry, TripRules { max_gap, stop_duration: max_gap, ..RULES });
    }
    let walk = sampled(100, 10.0, |i| (13.0 * i, 1.0));
    let doubt = cut_with(walk, TripRules { min_length: 5000.0, ..RULES }).unwrap().doubt;
    assert!(matches!(doubt, Some(Doubt::Dropped { setting: Some(("min_length", 1200.0)), .. })));
    assert_eq!(cut_with(shift(40, &mut Rng::with_seed(0)), RULES).unwrap().doubt, None);
}
