//! The steps of the search, each on a few lines.

use fastrand::Rng;

use super::candidate::{Candidate, Curve};
use super::climb::Climber;
use super::finish::finished;
use super::fronts::Fronts;
use super::ledger::{Ledger, Ride};
use super::legs::Legs;
use super::polyline::{length, without_jitter};
use super::score::Scorer;
use super::seeds::{Seed, Seeds};
use super::traffic::Traffic;
use super::{Plan, RouteRequest};
use crate::Control;
use crate::cover::Effort;
use crate::geometry::{Format, Metric, Point, Space, Span, Trajectory, Vertex};

const DELTA: f64 = 10.0;
const TOLL: f64 = 5.0 * DELTA;

fn curve(points: &[[f64; 2]]) -> Curve<2> {
    Curve { vertices: points.iter().copied().map(Point).collect(), is_reversed: false }
}

fn traffic<'a>(lines: &[Vec<[f64; 2]>], directed: bool, control: &'a Control) -> Traffic<'a, 2> {
    let trajectory = |points: &Vec<[f64; 2]>| {
        Trajectory::new(Format::default(), points.iter().map(|&[x, y]| Vertex::xy(x, y)).collect())
    };
    let trajectories: Vec<Trajectory> = lines.iter().map(trajectory).collect();
    let request = RouteRequest { directed, ..RouteRequest::default() };
    let (rules, goal, plan) = (request.rules(DELTA), request.goal(0.0), Plan::of(Effort::Balanced));
    Traffic::new(&trajectories, &vec![1.0; lines.len()], rules, goal, plan, control).unwrap()
}

/// Straight lines side by side, each from 0 to its length.
fn lanes(lanes: &[(f64, f64)]) -> Vec<Vec<[f64; 2]>> {
    lanes.iter().map(|&(y, length)| vec![[0.0, y], [length, y]]).collect()
}

/// A walk on a grid so small that it often meets itself and others.
fn walk(steps: usize, rng: &mut Rng) -> Vec<[f64; 2]> {
    let mut corner = [rng.i32(0..3), rng.i32(0..3)];
    let step = |_| {
        let axis = rng.usize(..2);
        corner[axis] = if corner[axis] == 1 { 2 * rng.i32(0..2) } else { 1 };
        corner.map(|block| 60.0 * f64::from(block) + 6.0 * rng.f64())
    };
    (0..steps).map(step).collect()
}

fn passes(traffic: &Traffic<2>, curve: &Curve<2>) -> Candidate<2> {
    let spans = Fronts::new(traffic, traffic.radius).passes(curve).unwrap();
    traffic.candidate(curve.clone(), spans)
}

#[test]
fn a_resumed_sweep_finds_what_a_new_one_does() {
    let (rng, control) = (&mut Rng::with_seed(0), &Control::default());
    let traffic = traffic(&Vec::from_iter((0..40).map(|_| walk(30, rng))), true, control);
    let (mut fronts, mut route, mut found) =
        (Fronts::new(&traffic, DELTA), curve(&walk(4, rng)), 0);
    for _ in 0..500 {
        route.vertices.truncate(rng.usize(1..=route.vertices.len().min(3)));
        route.vertices.extend(walk(rng.usize(..3), rng).into_iter().map(Point));
        if rng.u8(0..8) == 0 {
            route.reverse();
        }
        let resumed = fronts.passes(&route).unwrap();
        assert_eq!(resumed, Fronts::new(&traffic, DELTA).passes(&route).unwrap());
        found += resumed.len();
    }
    assert!(found > 1000);
}

#[test]
fn a_route_has_the_same_passes_from_both_ends() {
    let (rng, control) = (&mut Rng::with_seed(0), &Control::default());
    let lines = Vec::from_iter((0..40).map(|_| walk(30, rng)));
    for directed in [true, false] {
        let traffic = traffic(&lines, directed, control);
        for line in &lines {
            let mut forwards = passes(&traffic, &curve(&line[..4]));
            traffic.reverse(&mut forwards);
            let backwards = passes(&traffic, &forwards.curve);
            assert!(!backwards.spans.is_empty() && backwards.spans.len() == forwards.spans.len());
            for (a, b) in forwards.spans.iter().zip(&backwards.spans) {
                assert!((a.start - b.start).abs() < 1e-6 && (a.end - b.end).abs() < 1e-6);
            }
        }
    }
}

#[test]
fn the_best_prefix_gains_as_much_as_any() {
    let (rng, control) = (&mut Rng::with_seed(0), &Control::default());
    let lines = Vec::from_iter((0..40).map(|_| walk(30, rng)));
    let traffic = traffic(&lines, true, control);
    let ledger = Ledger::new(&traffic.weights, TOLL);
    let trial = ledger.trial();
    let mut scorer = Scorer::new(&traffic, &trial);
    for line in &lines {
        let gain = |count| scorer.estimate(curve(&line[..count])).unwrap().gain;
        let most = (2..=12).map(gain).fold(0.0, f64::max);
        let best = scorer.best_prefix(curve(&line[..12]), 0).unwrap();
        assert!(most > 0.0 && (best.gain / most - 1.0).abs() < 1e-6);
    }
}

#[test]
fn jitter_is_averaged_out_while_corners_and_turns_stay() {
    let rng = &mut Rng::with_seed(0);
    let mut noisy = |x: f64| Point([x + 12.0 * (rng.f64() - 0.5), 12.0 * (rng.f64() - 0.5)]);
    let parked: Vec<Point<2>> = (0..5000).map(|_| noisy(0.0)).collect();
    assert!(length(&without_jitter(&parked, DELTA)) < 3.0 * DELTA);
    let walking: Vec<Point<2>> = (0..5000).map(|fix| noisy(f64::from(fix) / 10.0)).collect();
    assert!(length(&walking) > 50.0 * 500.0 && length(&without_jitter(&walking, DELTA)) < 750.0);
    let street = curve(&[[0.0, 0.0], [90.0, 0.0], [90.0, 5.0], [40.0, 5.0], [40.0, 90.0]]).vertices;
    assert_eq!(without_jitter(&street, DELTA), street);
}

#[test]
fn the_leg_around_an_anchor_is_the_same_from_both_ends() {
    let space = Space::for_delta(Metric::PLANE, DELTA);
    let legs = Legs { space, radius: DELTA, round_trips: false };
    assert!(legs.around(&curve(&[[0.0, 0.0], [500.0, 0.0], [500.0, 300.0]]), 0.0).is_none());
    let mut out_and_back = curve(&[[0.0, 0.0], [500.0, 0.0], [200.0, 0.0]]);
    let mut way_out = legs.around(&out_and_back, 100.0).unwrap().vertices;
    assert!(way_out[0] == Point([0.0, 0.0]) && (length(&way_out) - 500.0).abs() < DELTA);
    out_and_back.reverse();
    way_out.reverse();
    assert_eq!(legs.around(&out_and_back, 700.0).unwrap().vertices, way_out);
}

#[test]
fn seeds_lie_where_no_route_explains_the_travel() {
    let (rng, control) = (&mut Rng::with_seed(0), &Control::default());
    let traffic = traffic(&lanes(&[(0.0, 1000.0), (500.0, 1000.0)]), true, control);
    let mut ledger = Ledger::new(&traffic.weights, TOLL);
    let ride = |trajectory, start, end| Ride { trajectory, travel: Span { start, end } };
    ledger.add(0, &[ride(0, 0.0, 1000.0), ride(1, 1000.0, 1700.0)]);
    let seeds = Seeds::on(0..2, &traffic, &ledger.trial());
    for Seed { line, travel } in (0..100).map(|_| seeds.draw(rng).unwrap()) {
        assert!(line == 1 && (1700.0..=2000.001).contains(&travel));
    }
    assert!(Seeds::on(0..1, &traffic, &ledger.trial()).draw(rng).is_none());
}

#[test]
fn a_trial_changes_nothing_and_knows_a_copy() {
    let mut ledger = Ledger::new(&[1.0, 2.0, 1.0], TOLL);
    let ride = |trajectory, start, end| Ride { trajectory, travel: Span { start, end } };
    let (first, second) = ([ride(0, 0.0, 300.0), ride(2, 0.0, 300.0)], [ride(1, 0.0, 100.0)]);
    assert_eq!(ledger.add(0, &first), 500.0);
    let mut trial = ledger.trial();
    assert_eq!([trial.add(1, &second), trial.remove(0, &first)], [100.0, -500.0]);
    assert!(trial.is_copy(None, &second) && !trial.is_copy(None, &first));
    assert_eq!(trial.gains(&first).sum::<f64>(), 500.0);
    assert!(ledger.trial().is_copy(None, &first) && !ledger.trial().is_copy(Some(0), &first));
}

#[test]
fn a_draft_grows_to_the_whole_road_that_its_line_shares() {
    let control = &Control::default();
    let mut lines = lanes(&[(0.0, 9000.0), (2.0, 9000.0)]);
    lines[0].push([9000.0, 4000.0]);
    let traffic = traffic(&lines, true, control);
    let ledger = Ledger::new(&traffic.weights, TOLL);
    for chance in 0..8 {
        let (seed, rng) = (Seed { line: 0, travel: 3000.0 }, &mut Rng::with_seed(chance));
        let draft = Climber::draft(&traffic, &ledger.trial(), seed, rng).unwrap();
        assert!(!draft.curve.is_reversed && (draft.curve.length() - 9000.0).abs() < 3.0 * DELTA);
    }
}

#[test]
fn a_climb_wins_a_line_that_the_route_narrowly_misses() {
    let control = &Control::default();
    let traffic = traffic(&lanes(&[(0.0, 900.0), (1.0, 900.0), (11.0, 900.0)]), true, control);
    let ledger = Ledger::new(&traffic.weights, TOLL);
    let trial = ledger.trial();
    let start = Scorer::new(&traffic, &trial).estimate(curve(&[[0.0, 0.0], [900.0, 0.0]])).unwrap();
    assert_eq!(start.rides.len(), 2);
    let climbed = Climber::climb(&traffic, &trial, start, &mut Rng::with_seed(0)).unwrap();
    assert_eq!(climbed.rides.len(), 3);
}

#[test]
fn a_finished_route_runs_from_terminus_to_terminus_with_no_needless_vertex() {
    let control = &Control::default();
    let traffic = traffic(&lanes(&[(-1.0, 900.0), (0.0, 900.0), (1.0, 900.0)]), true, control);
    let ledger = Ledger::new(&traffic.weights, TOLL);
    let crooked =
        passes(&traffic, &curve(&[[25.0, 4.0], [300.0, -3.0], [600.0, 5.0], [905.0, 3.0]]));
    let route = finished(&traffic, &ledger.trial(), crooked, Rng::with_seed(0)).unwrap();
    let [start, end] = route.curve.vertices[..] else { panic!("{:?}", route.curve) };
    assert!(start.distance(Point([0.0, 0.0])) < 2.0 && end.distance(Point([900.0, 0.0])) < 2.0);
}
