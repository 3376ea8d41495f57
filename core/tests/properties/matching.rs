//! What given centers cover.

use fastrand::Rng;
use subtraj_core::{Control, Matcher, Metric, Trajectory, radius};

use crate::fleets::{driven, line, reversed, walk};
use crate::textbook;

#[test]
fn the_sweep_finds_just_the_maximal_pieces_that_brute_force_does() {
    let (rng, control, mut matches) = (&mut Rng::with_seed(1), &Control::default(), 0);
    for _ in 0..400 {
        let (use_z, directed, delta) = (rng.bool(), rng.bool(), 8.0 + 20.0 * rng.f64());
        let metric = Metric { use_z, ..Metric::PLANE };
        let center = walk(rng.usize(1..5), 25.0, use_z, rng);
        let track = driven(&walk(rng.usize(1..8), 25.0, use_z, rng), 8.0, rng);
        let matcher = Matcher::new(std::slice::from_ref(&center), delta, directed, metric, control);
        let pieces = matcher.unwrap().passes(&track, control).unwrap();
        let follows = |start: f64, end: f64, against: bool, delta: f64| {
            let piece = track.piece(start, end, metric);
            textbook::within(&center, &if against { reversed(&piece) } else { piece }, delta)
        };
        for piece in &pieces {
            assert!(follows(piece.span.start, piece.span.end, piece.reversed, delta + 1e-9));
        }
        for pair in pieces.windows(2) {
            assert!(pair[0].span.start < pair[1].span.start && pair[0].span.end < pair[1].span.end);
        }
        let positions = || (3..=3 * track.vertices().len()).map(|third| third as f64 / 3.0);
        for (start, end) in positions().flat_map(|a| positions().map(move |b| (a, b))) {
            let fits = |against| follows(start, end, against, delta - 1e-9);
            if start <= end && (fits(false) || !directed && fits(true)) {
                assert!(
                    pieces.iter().any(|piece| piece.span.start <= start && end <= piece.span.end)
                );
                matches += 1;
            }
        }
    }
    assert!(matches > 1000, "the inputs hardly ever match");
}

#[test]
fn a_loop_driven_three_times_gives_three_pieces() {
    let lap = [(0.0, 0.0), (100.0, 0.0), (100.0, 100.0), (0.0, 100.0)];
    let control = &Control::default();
    let matcher = Matcher::new(&[line(&lap[..3])], 1.0, true, Metric::default(), control).unwrap();
    let pieces = matcher.passes(&line(&lap.repeat(3)), control).unwrap();
    let starts: Vec<f64> = pieces.iter().map(|piece| piece.span.start.round()).collect();
    assert_eq!(starts, [1.0, 5.0, 9.0]);
}

#[test]
fn the_radius_is_where_the_last_gap_closes() {
    let (rng, control, metric) = (&mut Rng::with_seed(2), &Control::default(), Metric::default());
    for _ in 0..100 {
        let [centers, tracks]: [Vec<Trajectory>; 2] =
            [4, 9].map(|most| (0..3).map(|_| walk(rng.usize(2..most), 30.0, false, rng)).collect());
        let directed = rng.bool();
        let radius = radius(&centers, &tracks, directed, metric, control).unwrap().unwrap();
        let covers = |delta: f64| {
            let matcher = Matcher::new(&centers, delta, directed, metric, control).unwrap();
            tracks.iter().all(|track| {
                let pieces = matcher.passes(track, control).unwrap();
                Matcher::gaps(track, pieces.iter().map(|piece| piece.span)).is_empty()
            })
        };
        assert!(covers(radius) && !covers(radius * (1.0 - 1e-8)));
    }
}
