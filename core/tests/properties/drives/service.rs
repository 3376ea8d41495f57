//! Generated service, whose true departures, run times and section times are known.

use fastrand::Rng;

use super::*;

const HEADWAY: f64 = 900.0;
const BLOCK: f64 = 250.0;
const BLOCKS: usize = 40;

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn times_and_lengths_are_true_and_without_bias() {
    // A staircase, so that the edges between fixes are far shorter than the road.
    let corner = |block: usize| (block.div_ceil(2) as f64 * BLOCK, (block / 2) as f64 * BLOCK);
    let road: Vec<Corner> = (0..=BLOCKS).map(corner).collect();
    let (map, control, rng) = (map_of(&[&road]), Control::default(), &mut Rng::with_seed(3));
    let sections = map.sections(0, 2.0 * BLOCK).unwrap();
    for interval in [10.0, 30.0, 60.0, 120.0] {
        let (mut departures, mut run_times, mut section_errors) =
            (Vec::new(), Vec::new(), Vec::new());
        for trip in 0..200 {
            let (wait, speed) = (540.0 * rng.f64(), 6.0 + 6.0 * rng.f64());
            let journey =
                Journey::from(road[0]).wait(wait).drive_at(speed, &road).wait(540.0 * rng.f64());
            let (departure, run_time) = (f64::from(trip) * HEADWAY, BLOCKS as f64 * BLOCK / speed);
            let mut fixes = journey.fixes(interval);
            fixes.iter_mut().for_each(|fix| fix.m += departure - wait);
            shake(&mut fixes, 15.0, rng);

            let trajectory = timed(fixes);
            let [drive] = &drives_of(&map, &trajectory)[..] else { panic!("not one drive") };
            let times = drive.times().unwrap();
            departures.push(times.start - departure);
            run_times.push(times.length() - run_time);
            let driven = length(drive.way(&trajectory, &map, &control).unwrap().vertices());
            assert!((driven / (BLOCKS as f64 * BLOCK) - 1.0).abs() < 1e-9);
            assert!(interval < 60.0 || length(trajectory.vertices()) < 0.85 * driven);

            let timings = sections.timings(drive, &control).unwrap();
            let seconds = timings.iter().map(|timing| timing.times.length());
            assert_eq!(timings.len(), sections.count());
            assert!((seconds.clone().sum::<f64>() - times.length()).abs() < 1e-6);
            section_errors
                .extend(seconds.map(|seconds| (seconds * speed / (2.0 * BLOCK) - 1.0).abs()));
        }
        let headways = departures.windows(2).map(|pair| pair[1] - pair[0]).collect();
        for errors in [departures, run_times, headways] {
            assert!(errors.iter().all(|error| error.abs() < interval), "{interval} s: {errors:?}");
            assert!(mean(&errors).abs() < 1.0 + 0.02 * interval, "{interval} s: {}", mean(&errors));
        }
        assert!(mean(&section_errors) < 0.03, "{interval} s: {}", mean(&section_errors));
    }
}

#[test]
fn a_turn_between_two_fixes_loses_no_road_and_no_time() {
    let (out, back): (&[Corner], &[Corner]) =
        (&[(0.0, 0.0), (8000.0, 0.0)], &[(8000.0, 0.0), (0.0, 0.0)]);
    let (mut journey, mut departures, mut rng) =
        (Journey::from(out[0]), Vec::new(), Rng::with_seed(4));
    for leg in [out, back].repeat(50) {
        journey = journey.wait(150.0 * rng.f64());
        departures.push(journey.now().m);
        journey = journey.drive(leg);
    }
    let drives = drives_of(&map_of(&[out, back]), &timed(journey.fixes(120.0)));
    assert_eq!(drives.len(), departures.len());
    let mut errors = Vec::new();
    for (drive, departure) in drives.iter().zip(departures) {
        let times = drive.times().unwrap();
        assert!(drive.share() == 1.0 && (times.start - departure).abs() < 120.0, "{drive:?}");
        errors.push(times.length() - 800.0);
    }
    assert!(mean(&errors).abs() < 5.0, "{errors:?}");
}
