//! Planted towns come back with their junctions and exact counts.

use std::collections::BTreeMap;

use fastrand::Rng;
use subtraj_core::drives::MapLength;
use subtraj_core::network::{Edge, Network, NetworkRequest, build};
use subtraj_core::{Control, Trajectory};

use super::{Xy, between, distance, line, points};

const DELTA: f64 = 20.0;
const SEEDS: u64 = 3;

type Place = [i32; 2];

/// Ways through a town, each with the number of trips that take it. Roads meet where ways share a place.
type Town = Vec<(usize, Vec<Place>)>;

/// How trips are recorded: the distance between fixes, if any lie between the places, and the most that
/// they are off on each axis.
#[derive(Debug, Clone, Copy)]
struct Receiver {
    spacing: Option<f64>,
    noise: f64,
}

/// The first two report only at the places.
const RECEIVERS: [Receiver; 6] = [
    Receiver { spacing: None, noise: 0.0 },
    Receiver { spacing: None, noise: 4.0 },
    Receiver { spacing: Some(10.0), noise: 0.0 },
    Receiver { spacing: Some(8.0), noise: 5.0 },
    Receiver { spacing: Some(20.0), noise: 7.0 },
    Receiver { spacing: Some(28.0), noise: 3.0 },
];

fn xy(place: Place) -> Xy {
    place.map(f64::from)
}

fn back(way: &[Place]) -> Vec<Place> {
    way.iter().rev().copied().collect()
}

fn record(way: &[Place], receiver: Receiver, rng: &mut Rng) -> Trajectory {
    let mut fixes = vec![xy(way[0])];
    let mut due = receiver.spacing.map_or(0.0, |spacing| spacing * rng.f64());
    for leg in way.windows(2) {
        let (from, to) = (xy(leg[0]), xy(leg[1]));
        let Some(spacing) = receiver.spacing else {
            fixes.push(to);
            continue;
        };
        while due < distance(from, to) {
            fixes.push(between(from, to, due / distance(from, to)));
            due += spacing * (0.8 + 0.4 * rng.f64());
        }
        due -= distance(from, to);
    }
    fixes.push(xy(way[way.len() - 1]));
    line(fixes.into_iter().map(|fix| fix.map(|x| x + receiver.noise * (2.0 * rng.f64() - 1.0))))
}

fn trips(town: &Town, receiver: Receiver, seed: u64) -> Vec<Trajectory> {
    let rng = &mut Rng::with_seed(seed);
    let mut ways: Vec<_> = town.iter().flat_map(|(count, way)| vec![way; *count]).collect();
    rng.shuffle(&mut ways);
    ways.into_iter().map(|way| record(way, receiver, rng)).collect()
}

fn network(trips: &[Trajectory], delta: Option<f64>, min_support: usize) -> Network {
    let request = NetworkRequest { delta, min_support, ..NetworkRequest::default() };
    build(trips, &request, &Control::default()).unwrap().unwrap()
}

/// How far `spot` is from `edge`, and whether that runs along `heading` there.
fn beside(edge: &Edge, spot: Xy, heading: Xy) -> (f64, bool) {
    let of_segment = |ends: &[Xy]| {
        let along = |vector: Xy| {
            vector[0] * (ends[1][0] - ends[0][0]) + vector[1] * (ends[1][1] - ends[0][1])
        };
        let foot = along([spot[0] - ends[0][0], spot[1] - ends[0][1]])
            / distance(ends[0], ends[1]).powi(2);
        (distance(spot, between(ends[0], ends[1], foot.clamp(0.0, 1.0))), along(heading) > 0.0)
    };
    points(&edge.line).windows(2).map(of_segment).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

/// What is wrong with `network` as a map of `town`.
fn fault(town: &Town, network: &Network) -> Option<String> {
    let mut streets: BTreeMap<[Place; 2], [usize; 2]> = BTreeMap::new();
    for (count, way) in town {
        for leg in way.windows(2) {
            let counts = streets.entry([leg[0].min(leg[1]), leg[0].max(leg[1])]).or_default();
            counts[usize::from(leg[0] > leg[1])] += count;
        }
    }
    let mut planted: BTreeMap<Place, usize> = BTreeMap::new();
    streets.keys().flatten().for_each(|&place| *planted.entry(place).or_default() += 1);
    planted.retain(|_, degree| *degree != 2);

    let mut nodes: BTreeMap<usize, Vec<Xy>> = BTreeMap::new();
    for edge in &network.edges {
        let line = points(&edge.line);
        nodes.entry(edge.source).or_default().push(line[0]);
        nodes.entry(edge.target).or_default().push(line[line.len() - 1]);
    }
    assert!(nodes.values().all(|ends| ends.iter().all(|&end| end == ends[0])));
    if nodes.len() != planted.len() {
        return Some(format!("{} nodes for {}", nodes.len(), planted.len()));
    }
    for (&place, &degree) in &planted {
        if !nodes
            .values()
            .any(|ends| ends.len() == degree && distance(ends[0], xy(place)) < network.delta)
        {
            return Some(format!("no node of degree {degree} at {place:?}"));
        }
    }
    streets.into_iter().find_map(|(street, counts)| {
        let [from, to] = street.map(xy);
        let (spot, heading) = (between(from, to, 0.4), [to[0] - from[0], to[1] - from[1]]);
        // A junction may be off by the radius, so a spot that near to one may be on any of its edges.
        if planted.keys().any(|&place| distance(xy(place), spot) < DELTA) {
            return None;
        }
        let all = network.edges.iter().map(|edge| (edge, beside(edge, spot, heading)));
        let (edge, (off, is_along)) = all.min_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
        let mut found = [edge.forward.traversals, edge.backward.traversals];
        found.rotate_left(usize::from(!is_along));
        (found != counts || off > DELTA / 2.0)
            .then(|| format!("{street:?} has {found:?} for {counts:?}, {off:.1} off"))
    })
}

fn assert_comes_back(town: &Town) {
    let mut faults = Vec::new();
    for seed in 0..SEEDS {
        for receiver in RECEIVERS {
            let network = network(&trips(town, receiver, seed), Some(DELTA), 2);
            faults.extend(
                fault(town, &network).map(|fault| format!("{receiver:?}, seed {seed}: {fault}")),
            );
        }
    }
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

fn grid() -> Town {
    let stops = [-200, 0, 300, 600, 800];
    let mut town = Town::new();
    for (row, at) in [0, 300, 600].into_iter().enumerate() {
        town.push((3 + row, stops.map(|x| [x, at]).to_vec()));
        town.push((2 + row, back(&stops.map(|y| [at, y]))));
        // At each crossing, some turn.
        for column in 1..4 {
            let street = stops[..=column].iter().map(|&x| [x, at]);
            let avenue = stops[row + 2..].iter().map(|&y| [stops[column], y]);
            town.push((2, street.chain(avenue).collect()));
        }
    }
    town
}

#[test]
fn a_grid() {
    assert_comes_back(&grid());
}

#[test]
fn a_trunk_with_branches_carries_their_sum() {
    let trunk = [[0, 0], [400, 0], [800, 0], [1200, 0]];
    let branch = |forks: usize, end: Place| [&trunk[..=forks], &[end]].concat();
    assert_comes_back(&vec![
        (20, branch(1, [400, 500])),
        (3, back(&branch(1, [400, 500]))),
        (12, branch(2, [1100, -350])),
        (16, branch(3, [1600, 300])),
        (2, branch(3, [1600, -300])),
    ]);
}

#[test]
fn one_way_streets_round_a_block() {
    let out = vec![[-400, 0], [0, 0], [0, 100], [500, 100], [500, 0], [900, 0]];
    let home = vec![[900, 0], [500, 0], [500, -100], [0, -100], [0, 0], [-400, 0]];
    assert_comes_back(&vec![(9, out), (6, home)]);
}

#[test]
fn a_roundabout() {
    let at = |step: usize, radius: f64| {
        let (sin, cos) = (step as f64 * std::f64::consts::TAU / 16.0).sin_cos();
        [(radius * cos).round() as i32, (radius * sin).round() as i32]
    };
    let mut town = Town::new();
    for (entry, quarters) in (0..4).flat_map(|entry| (1..4).map(move |quarters| (entry, quarters)))
    {
        let (first, last) = (4 * entry, 4 * (entry + quarters));
        let ring = (first..=last).map(|step| at(step, 60.0));
        let way = [at(first, 400.0)].into_iter().chain(ring).chain([at(last, 400.0)]);
        town.push((1 + (entry + quarters) % 3, way.collect()));
    }
    assert_comes_back(&town);
}

#[test]
fn a_bridge_does_not_join_the_road_below() {
    for [x, y] in [[0, 500], [350, 350], [450, 220]] {
        let below = vec![[-500, 0], [500, 0]];
        assert_comes_back(&vec![(5, back(&below)), (7, below), (4, vec![[-x, -y], [x, y]])]);
    }
}

#[test]
fn parallel_roads_three_radii_apart_stay_two_however_unequal() {
    for busy in [4, 100] {
        assert_comes_back(&vec![(busy, vec![[0, 0], [700, 0]]), (3, vec![[0, 60], [700, 60]])]);
    }
}

#[test]
fn the_radius_is_found_from_the_data() {
    for receiver in RECEIVERS {
        let network = network(&trips(&grid(), receiver, 0), None, 2);
        assert_eq!(fault(&grid(), &network), None, "{receiver:?} at {}", network.delta);
    }
}

#[test]
fn sparse_fixes_give_the_corner_that_their_hops_cut() {
    let town = vec![(40, vec![[0, 0], [1500, 0], [1500, 1500], [3000, 1500]])];
    let trips = trips(&town, Receiver { spacing: Some(300.0), noise: 5.0 }, 0);
    // No hop cuts the corner by more than 180.
    let network = network(&trips, Some(180.0), 2);
    let [edge] = &network.edges[..] else { panic!("{} edges", network.edges.len()) };
    assert!(beside(edge, [1500.0, 0.0], [1.0, 0.0]).0 < 30.0);
    assert!((edge.length - 4500.0).abs() < 90.0, "{}", edge.length);
    assert_eq!(edge.forward.traversals, 40);
}

#[test]
fn sparse_fixes_do_not_tie_two_one_way_roads_into_a_ladder() {
    // A busy road elsewhere shows that the noise is far less than the distance between the two.
    let busy = (80, vec![[0, 3000], [6000, 3000]]);
    let town = vec![busy, (8, vec![[0, 0], [6000, 0]]), (8, vec![[6000, 90], [0, 90]])];
    for seed in 0..SEEDS {
        let trips = trips(&town, Receiver { spacing: Some(800.0), noise: 5.0 }, seed);
        let network = network(&trips, Some(350.0), 2);
        let flows = |edge: &Edge| [edge.forward.traversals, edge.backward.traversals];
        assert_eq!(
            Vec::from_iter(network.edges.iter().map(flows)),
            [[80, 0], [8, 0], [8, 0]],
            "seed {seed}"
        );
    }
}

#[test]
fn a_winding_road_that_is_driven_once_each_way_has_the_support_of_both() {
    let bend = |step: i32| [50 * step, (500.0 * (f64::from(step) / 12.0).sin()) as i32];
    let way = Vec::from_iter((0..200).map(bend));
    let town = vec![(60, vec![[0, 3000], [9000, 3000]]), (1, back(&way)), (1, way)];
    for seed in 0..SEEDS {
        let trips = trips(&town, Receiver { spacing: Some(500.0), noise: 5.0 }, seed);
        let network = network(&trips, Some(200.0), 2);
        let [_, road] = &network.edges[..] else { panic!("{} edges", network.edges.len()) };
        assert!(road.length > 10_000.0, "seed {seed}: {}", road.length);
    }
}

#[test]
fn strays_that_keep_together_for_a_while_make_no_spur() {
    let stray = |y: i32| vec![[0, 0], [300, 0], [400, 42], [900, 42], [1000, y], [1500, y]];
    let town = vec![(80, vec![[0, 0], [1500, 0]]), (1, stray(200)), (1, stray(-200))];
    for &receiver in &RECEIVERS[2..] {
        let request = NetworkRequest {
            delta: Some(30.0),
            road_width: MapLength::Fixed(15.0),
            ..NetworkRequest::default()
        };
        let network = build(&trips(&town, receiver, 0), &request, &Control::default());
        assert_eq!(network.unwrap().unwrap().edges.len(), 1, "{receiver:?}");
    }
}

#[test]
fn three_roads_that_end_at_one_depot_meet_there() {
    assert_comes_back(&vec![
        (30, vec![[0, 0], [600, 350]]),
        (30, vec![[600, 350], [0, 0]]),
        (4, vec![[0, 0], [-700, 180]]),
        (10, vec![[450, -550], [0, 0]]),
    ]);
}

#[test]
fn a_road_needs_its_support_from_distinct_trips() {
    let there_and_back =
        vec![[0, 0], [400, 0], [400, 300], [400, 0], [400, 300], [400, 0], [800, 0]];
    let town = vec![(4, vec![[0, 0], [400, 0], [800, 0]]), (1, there_and_back)];
    let trips = trips(&town, RECEIVERS[3], 0);
    assert_eq!(fault(&town, &network(&trips, Some(DELTA), 1)), None);
    assert_eq!(network(&trips, Some(DELTA), 2).edges.len(), 1);
    assert_eq!(network(&trips, Some(DELTA), 6).edges.len(), 0);
}

#[test]
fn a_road_that_ends_at_another_joins_it() {
    assert_comes_back(&vec![
        (9, vec![[0, 0], [400, 0], [900, 0]]),
        (4, vec![[400, 500], [400, 0]]),
    ]);
}

#[test]
fn two_roads_that_end_at_one_terminal_keep_their_own_counts() {
    let town = vec![(9, vec![[0, 0], [900, 0]]), (5, vec![[900, 700], [900, 0]])];
    for receiver in &RECEIVERS[2..] {
        let network = network(&trips(&town, *receiver, 0), Some(DELTA), 2);
        let found: Vec<_> = network
            .edges
            .iter()
            .map(|edge| (edge.forward.traversals, (edge.length / 100.0).round()))
            .collect();
        assert_eq!(found, [(9, 9.0), (5, 7.0)], "{receiver:?}");
    }
}

#[test]
fn the_two_lanes_of_a_dead_end_are_one_road() {
    let town = vec![(12, vec![[0, 8], [600, 8], [600, -8], [0, -8]])];
    for &receiver in &RECEIVERS[2..] {
        let network = network(&trips(&town, receiver, 0), Some(DELTA), 2);
        let [edge] = &network.edges[..] else {
            panic!("{receiver:?}: {} edges", network.edges.len())
        };
        assert_eq!([edge.forward.traversals, edge.backward.traversals], [12, 12], "{receiver:?}");
        assert!(beside(edge, [300.0, 0.0], [1.0, 0.0]).0 < 4.0, "{receiver:?}");
    }
}

#[test]
fn a_ring_has_its_one_node_where_the_laps_begin() {
    let town = vec![(6, vec![[200, 0], [500, 0], [500, 400], [0, 400], [0, 0], [200, 0]])];
    for receiver in RECEIVERS {
        let network = network(&trips(&town, receiver, 0), Some(DELTA), 2);
        let [edge] = &network.edges[..] else {
            panic!("{receiver:?}: {} edges", network.edges.len())
        };
        assert_eq!((edge.source, edge.target, edge.forward.traversals), (0, 0, 6), "{receiver:?}");
    }
}

#[test]
fn any_scribbles_give_a_graph_that_keeps_its_promises() {
    let mut edges = 0;
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let unit = [1e-6, 1.0, 30.0, 1e9][rng.usize(..4)];
        let (side, stride) = (rng.i32(2..12), rng.i32(1..4));
        let scribble = |rng: &mut Rng| {
            let mut at = [rng.i32(0..side), rng.i32(0..side)];
            let fixes = (0..rng.usize(1..30)).map(|_| {
                at = at.map(|x| (x + rng.i32(-stride..=stride)).clamp(0, side));
                xy(at).map(|x| x * unit)
            });
            line(fixes.collect::<Vec<_>>())
        };
        let trips: Vec<Trajectory> = (0..rng.usize(1..20)).map(|_| scribble(rng)).collect();
        let delta = rng.bool().then(|| unit * [1e-3, 0.3, 1.0, 3.0, 1e200][rng.usize(..5)]);
        let request =
            NetworkRequest { delta, min_support: rng.usize(1..4), ..NetworkRequest::default() };
        let Some(network) = build(&trips, &request, &Control::default()).unwrap() else { continue };
        let mut edges_of_nodes: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (index, edge) in network.edges.iter().enumerate() {
            assert!(edge.length > 0.0 && edge.length.is_finite(), "seed {seed}");
            assert!(edge.forward.traversals + edge.backward.traversals >= request.min_support);
            for node in [edge.source, edge.target] {
                edges_of_nodes.entry(node).or_default().push(index);
            }
        }
        assert!(
            edges_of_nodes.values().all(|edges| edges.len() != 2 || edges[0] == edges[1]),
            "seed {seed}"
        );
        edges += network.edges.len();
    }
    assert!(edges > 200, "{edges}");
}
