//! Deciding, measuring and simplifying.

use fastrand::Rng;
use subtraj_core::{Control, Curve, Metric, Trajectory, simplify};

use crate::fleets::{driven, line, walk};
use crate::textbook;

fn curve(line: &Trajectory) -> Curve {
    Curve::new(line.clone(), Metric { use_z: line.format.has_z, ..Metric::PLANE }).unwrap()
}

fn distance(a: &Trajectory, b: &Trajectory) -> f64 {
    curve(a).distance(&mut curve(b), &Control::default()).unwrap().unwrap()
}

fn within(a: &Trajectory, b: &Trajectory, delta: f64) -> bool {
    curve(a).within(&mut curve(b), delta, &Control::default()).unwrap()
}

fn pairs(seed: u64, count: usize) -> impl Iterator<Item = (Trajectory, Trajectory)> {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(move |_| {
        let (rng, has_z) = (&mut rng, count.is_multiple_of(2));
        let route = walk(rng.usize(1..25), 30.0, has_z, rng);
        let other =
            if rng.bool() { walk(rng.usize(1..25), 30.0, has_z, rng) } else { route.clone() };
        (driven(&route, 10.0, rng), driven(&other, 10.0, rng))
    })
}

#[test]
fn the_decider_and_the_distance_agree_with_the_textbook() {
    for (a, b) in pairs(1, 1501).chain(pairs(2, 500)) {
        let distance = distance(&a, &b);
        for share in [0.5, 0.99, 1.0 - 1e-9, 1.0 + 1e-9, 1.01, 2.0] {
            assert_eq!(textbook::within(&a, &b, share * distance), share > 1.0, "{a:?} {b:?}");
            assert_eq!(within(&a, &b, share * distance), share > 1.0, "{a:?} {b:?}");
        }
    }
}

#[test]
fn the_distance_is_symmetric_accepted_and_zero_to_itself() {
    for (a, b) in pairs(3, 501) {
        assert_eq!(distance(&a, &b), distance(&b, &a));
        assert!(within(&a, &b, distance(&a, &b)));
        assert_eq!(distance(&a, &a), 0.0);
    }
}

#[test]
fn exact_ties_on_a_grid_count_as_within() {
    let mut rng = Rng::with_seed(4);
    for _ in 0..20_000 {
        let [a, b] = [(); 2].map(|()| {
            let count = rng.usize(1..6);
            let point = |_| (f64::from(rng.u8(0..7)), f64::from(rng.u8(0..7)));
            line(&(0..count).map(point).collect::<Vec<_>>())
        });
        // On so small a grid, no distance comes this near to a root without being it.
        let delta = f64::from(rng.u8(0..30)).sqrt();
        assert_eq!(
            within(&a, &b, delta),
            textbook::within(&a, &b, delta + 1e-9),
            "{a:?} {b:?} {delta}"
        );
    }
}

#[test]
fn a_simplification_is_within_delta_and_keeps_only_the_corners_of_a_clean_line() {
    let control = &Control::default();
    for (line, _) in pairs(5, 301) {
        let simple = simplify(&line, 15.0, Metric::default(), control).unwrap();
        assert!(textbook::within(&line, &simple, 15.0 + 1e-9));
    }
    let corner: Vec<_> =
        (0..=200).map(|i| (f64::from(i.min(100)), f64::from(i.max(100)))).collect();
    let simple = simplify(&line(&corner), 0.1, Metric::default(), control).unwrap();
    assert_eq!(simple, line(&[(0.0, 100.0), (100.0, 100.0), (100.0, 200.0)]));
}
