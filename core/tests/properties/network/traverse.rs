//! Traversing, against a trial of every chain of edges.

use fastrand::Rng;
use subtraj_core::network::{Step, Streets};
use subtraj_core::{Control, Curve, Format, Metric, Span, Trajectory, Vertex};

use super::{Xy, between, line, points};

/// The most edges of a chain that the brute force tries.
const LONGEST_CHAIN: usize = 5;

fn traverse(edges: &[Vec<Xy>], trip: &Trajectory, delta: f64) -> Vec<Vec<Step>> {
    let (edges, control) = (Vec::from_iter(edges.iter().cloned().map(line)), &Control::default());
    Streets::new(&edges, delta, Metric::PLANE, control).unwrap().traverse(trip, control).unwrap()
}

/// Each path as the numbers of its edges from 1, negative where one is driven backwards.
fn driven(edges: &[Vec<Xy>], trip: &[Xy], delta: f64) -> Vec<Vec<i32>> {
    let number = |step: &Step| (step.edge as i32 + 1) * if step.reversed { -1 } else { 1 };
    let paths = traverse(edges, &line(trip.to_vec()), delta);
    paths.iter().map(|steps| steps.iter().map(number).collect()).collect()
}

fn is_within(chain: &[Xy], piece: Trajectory, delta: f64) -> bool {
    let [mut a, mut b] =
        [line(chain.to_vec()), piece].map(|line| Curve::new(line, Metric::PLANE).unwrap());
    a.within(&mut b, delta, &Control::default()).unwrap()
}

fn both_ways(edges: &[Vec<Xy>]) -> Vec<Vec<Xy>> {
    let ways = edges.iter().flat_map(|edge| [edge.clone(), edge.iter().rev().copied().collect()]);
    ways.filter(|way| !way.is_empty()).collect()
}

/// Whether `chain`, with up to `more` further edges, can match all of `trip`.
fn can_match(ways: &[Vec<Xy>], chain: &[Xy], more: usize, trip: &Trajectory, delta: f64) -> bool {
    let fitting = ways.iter().filter(|way| chain.last().is_none_or(|&end| way[0] == end));
    more > 0
        && fitting.map(|way| [chain, way].concat()).any(|longer| {
            is_within(&longer, trip.clone(), delta)
                || can_match(ways, &longer, more - 1, trip, delta)
        })
}

/// A few edges among a few nodes. Some bend, repeat, loop, have no length, or are empty.
fn random_edges(rng: &mut Rng) -> Vec<Vec<Xy>> {
    let spot = |rng: &mut Rng| [100.0 * rng.f64(), 100.0 * rng.f64()];
    let nodes: Vec<Xy> = (0..6).map(|_| spot(rng)).collect();
    let mut edges: Vec<Vec<Xy>> = Vec::new();
    for _ in 0..7 {
        let [from, to] = [0; 2].map(|_| nodes[rng.usize(..nodes.len())]);
        edges.push(match rng.usize(..10) {
            0 => edges.last().cloned().unwrap_or_default(),
            1..4 => vec![from, spot(rng), to],
            _ => vec![from, to],
        });
    }
    edges
}

/// A walk along up to `steps` edges, with fixes that are up to `noise` off it on each axis.
fn random_trip(ways: &[Vec<Xy>], steps: usize, noise: f64, rng: &mut Rng) -> Trajectory {
    let mut walk = ways[rng.usize(..ways.len())].clone();
    for _ in 1..steps {
        let onward: Vec<_> = ways.iter().filter(|way| Some(&way[0]) == walk.last()).collect();
        walk.extend(&onward[rng.usize(..onward.len())][1..]);
    }
    let mut fixes = vec![walk[0]];
    for ends in walk.windows(2) {
        let count = rng.usize(1..4);
        fixes.extend((1..=count).map(|fix| between(ends[0], ends[1], fix as f64 / count as f64)));
    }
    line(fixes.into_iter().map(|fix| fix.map(|x| x + noise * (2.0 * rng.f64() - 1.0))))
}

fn check_promises(edges: &[Vec<Xy>], trip: &Trajectory, delta: f64, paths: &[Vec<Step>]) {
    let mut reached = 1.0;
    for steps in paths {
        let mut chain: Vec<Xy> = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            assert!(reached <= step.span.start && step.span.start <= step.span.end);
            assert!(index == 0 || step.span.start == reached, "the steps leave a hole");
            reached = step.span.end;
            let way = &both_ways(&edges[step.edge..=step.edge])[usize::from(step.reversed)];
            assert!(chain.last().is_none_or(|&end| end == way[0]), "the edges do not connect");
            chain.extend(way);
        }
        assert!(is_within(&chain, trip.piece(steps[0].span.start, reached, Metric::PLANE), delta));
    }
}

#[test]
fn a_trip_that_any_chain_matches_whole_is_one_path_and_every_path_is_true() {
    let (mut wholes, mut parted) = (0, 0);
    for seed in 0..1200 {
        let rng = &mut Rng::with_seed(seed);
        let (edges, delta) = (random_edges(rng), 4.0 + 30.0 * rng.f64());
        let ways = both_ways(&edges);
        let trip = random_trip(&ways, rng.usize(1..=4), delta * (0.5 + 0.6 * rng.f64()), rng);
        let paths = traverse(&edges, &trip, delta);
        check_promises(&edges, &trip, delta, &paths);
        let all = Span { start: 1.0, end: trip.vertices().len() as f64 };
        let is_whole = matches!(&paths[..], [steps] if steps[0].span.start == all.start
            && steps[steps.len() - 1].span.end == all.end);
        if is_whole {
            wholes += 1;
        } else {
            assert!(!can_match(&ways, &[], LONGEST_CHAIN, &trip, delta), "seed {seed}");
            parted += usize::from(!paths.is_empty());
        }
    }
    assert!(wholes > 400 && parted > 100, "{wholes} whole, {parted} in parts");
}

#[test]
fn ties_at_exactly_the_radius_give_true_paths() {
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let on_grid = |points: Vec<Xy>| points.into_iter().map(|xy| xy.map(|x| (x / 20.0).round()));
        let edges: Vec<Vec<Xy>> =
            random_edges(rng).into_iter().map(|edge| on_grid(edge).collect()).collect();
        let trip = random_trip(&both_ways(&edges), 3, 1.2, rng);
        let trip = line(points(&trip).into_iter().map(|fix| fix.map(f64::round)));
        check_promises(&edges, &trip, 1.0, &traverse(&edges, &trip, 1.0));
    }
}

#[test]
fn a_path_keeps_to_the_nearer_of_two_roads() {
    let road = |y: f64| vec![[0.0, 0.0], [20.0, y], [980.0, y], [1000.0, 0.0]];
    let trip = |y: f64| Vec::from_iter((0..=20).map(|fix| [50.0 * f64::from(fix), y]));
    assert_eq!(driven(&[road(0.0), road(20.0)], &trip(7.0), 40.0), [[1]]);
    assert_eq!(driven(&[road(0.0), road(20.0)], &trip(13.0), 40.0), [[2]]);
    // With no fix between its ends, and roads that do not meet.
    let apart = [0.0, 20.0].map(|y| vec![[0.0, y], [1000.0, y]]);
    assert_eq!(driven(&apart, &[[1100.0, 13.0], [-100.0, 13.0]], 40.0), [[-2]]);
}

#[test]
fn a_path_takes_no_side_street_that_is_merely_within_the_radius() {
    let mut edges = vec![vec![[0.0, 0.0], [200.0, 0.0]], vec![[200.0, 0.0], [400.0, 0.0]]];
    edges.extend([vec![[200.0, 0.0], [200.0, 30.0]], vec![[200.0, 0.0]; 2], edges[1].clone()]);
    assert_eq!(driven(&edges, &[[0.0, 5.0], [200.0, 9.0], [400.0, 5.0]], 40.0), [[1, 2]]);
}

#[test]
fn a_detour_parts_two_paths_and_half_an_edge_is_in_none() {
    let edges = Vec::from_iter(
        (0..5).map(|n| vec![[100.0 * f64::from(n), 0.0], [100.0 * f64::from(n + 1), 0.0]]),
    );
    let trip = [[50.0, 0.0], [220.0, 0.0], [250.0, 90.0], [280.0, 0.0], [500.0, 0.0]];
    assert_eq!(driven(&edges, &trip, 10.0), [vec![2], vec![4, 5]]);
}

#[test]
fn a_loop_driven_three_times_gives_three_steps() {
    let ring = vec![[0.0, 0.0], [300.0, 0.0], [300.0, 300.0], [0.0, 0.0]];
    assert_eq!(driven(std::slice::from_ref(&ring), &ring.repeat(3), 10.0), [[1, 1, 1]]);
}

#[test]
fn a_long_wait_at_the_radius_of_two_nodes_stays_within_one_path_and_a_small_budget() {
    let edges = [[-300.0, 0.0], [0.0, 0.0], [40.0, 0.0], [300.0, 0.0]]
        .windows(2)
        .map(|ends| line(ends.to_vec()))
        .collect::<Vec<_>>();
    let rng = &mut Rng::with_seed(0);
    let wait = (0..20_000).map(|_| [18.0 + 4.0 * rng.f64(), 4.0 * rng.f64() - 2.0]);
    let trip = line([[-300.0, 0.0]].into_iter().chain(wait).chain([[300.0, 0.0]]));
    let control = &Control::new(16 << 20, None);
    let paths =
        Streets::new(&edges, 20.0, Metric::PLANE, control).unwrap().traverse(&trip, control);
    assert_eq!(paths.unwrap().iter().map(Vec::len).collect::<Vec<_>>(), [3]);
}

#[test]
fn steps_meet_where_the_trip_passes_the_node_and_leave_out_its_layovers() {
    let edges = [vec![[0.0, 0.0], [500.0, 0.0]], vec![[500.0, 0.0], [1000.0, 0.0]]];
    let fixes = [(0.0, 0.0), (0.0, 600.0), (400.0, 640.0), (1000.0, 700.0), (1000.0, 1500.0)];
    let format = Format { has_m: true, ..Format::default() };
    let trip =
        Trajectory::new(format, fixes.map(|(x, m)| Vertex { m, ..Vertex::xy(x, 3.0) }).to_vec());
    let times = traverse(&edges, &trip, 20.0).concat().into_iter().map(|step| step.times.unwrap());
    let rounded: Vec<_> = times.map(|times| [times.start.round(), times.end.round()]).collect();
    assert_eq!(rounded, [[600.0, 650.0], [650.0, 700.0]]);
}
