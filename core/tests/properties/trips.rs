//! Cutting tracks into trips.

use subtraj_core::{Control, Format, Metric, Result, Trajectory, TripRules, Vertex, trips};

/// The X of each fix of each trip, for fixes given as (x, time).
fn cut(fixes: &[(f64, f64)]) -> Result<Vec<Vec<f64>>> {
    let vertices = fixes.iter().map(|&(x, m)| Vertex { x, m, ..Vertex::default() }).collect();
    let track = Trajectory::new(Format { has_m: true, ..Format::default() }, vertices);
    let rules = TripRules {
        max_gap: 600.0,
        max_speed: Some(50.0),
        stop_radius: 50.0,
        stop_duration: 600.0,
        metric: Metric::default(),
    };
    let found = trips(&track, &rules, &Control::default())?;
    Ok(found.iter().map(|trip| trip.vertices().iter().map(|fix| fix.x).collect()).collect())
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
