//! The set systems against their definitions, evaluated by brute force.

use std::ops::Range;

use fastrand::Rng;

use super::framework::{self, Oracle};
use super::ground::{Ground, Spacing};
use super::nested::{Nested, Prefixes};
use super::segments::Segments;
use super::{greedy, split};
use crate::Control;
use crate::cover::Request;
use crate::frechet::{Prepared, within};
use crate::geometry::{Format, Point, Trajectory, Vertex};

type Line = Vec<Point<2>>;

/// Rounding may decide either way within this factor of a radius.
const HAIR: f64 = 1.0 + 1e-9;

fn is_within(a: &[Point<2>], b: &[Point<2>], radius: f64) -> bool {
    let prepare = |line: &[Point<2>]| {
        let mut points = line.to_vec();
        points.dedup();
        Prepared::new(points)
    };
    within(&prepare(a), &prepare(b), radius, &Control::default()).unwrap()
}

/// Runs `check` on small random fleets at an inner radius of 1, with steps of about `step`.
fn for_random_grounds(step: f64, ell: usize, spacing: Option<f64>, check: impl Fn(&Ground<2>)) {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let mut at = (0.0, 0.0);
        let mut route = Vec::new();
        for _ in 0..8 {
            at = (at.0 + step * (rng.f64() * 1.3 - 0.3), at.1 + step * (rng.f64() - 0.5));
            route.push(at);
        }
        let mut copy = |_| {
            let vertices = route[rng.usize(0..3)..]
                .iter()
                .map(|&(x, y)| Vertex::xy(x + step * rng.f64() / 2.0, y + step * rng.f64() / 2.0));
            Trajectory::new(Format::default(), vertices.collect())
        };
        let (fleet, request, control) =
            ([0, 1].map(&mut copy), Request::new(1.0, ell), Control::default());
        let sparse = Some(vec![Some(vec![2.0, 2.5, 3.0, 4.0, 5.25]), None]);
        let spacing = spacing
            .map_or(Spacing::Given(if seed % 2 == 0 { &sparse } else { &None }), Spacing::Even);
        check(&Ground::new(&fleet, spacing, 1.0, &request, &control).unwrap());
    }
}

fn holds<O: Oracle<2>>(
    oracle: &O,
    element: usize,
    start: usize,
    end: usize,
    ground: &Ground<2>,
) -> bool {
    let (query, window) = oracle.query(element);
    let answer = |ends: Range<usize>| {
        let mut holds = false;
        oracle.holders(&query, start, ends, |run| holds |= run.contains(&end));
        holds
    };
    let holds = answer(end..end + 1);
    assert_eq!(holds, answer(oracle.ends(start)), "one end and all ends");
    assert!(
        !holds || rstar::Envelope::contains_point(&window, &ground.point(start)),
        "a holder outside the window"
    );
    holds
}

fn sets(oracle: &impl Oracle<2>, ground: &Ground<2>) -> Vec<(usize, usize)> {
    (0..ground.breakpoints.len())
        .flat_map(|start| oracle.ends(start).map(move |end| (start, end)))
        .collect()
}

/// Whether some piece between breakpoints around `element` is within `radius` of `curve`.
fn covers(ground: &Ground<2>, curve: &[Point<2>], element: usize, radius: f64) -> bool {
    let line = &ground.breakpoints[element].line;
    let is_near =
        |breakpoint: usize, end: Point<2>| ground.point(breakpoint).distance(end) <= radius;
    let mut lasts = (element + 1..line.end).filter(|&last| is_near(last, curve[curve.len() - 1]));
    lasts.any(|last| {
        (line.start..=element).any(|first| {
            is_near(first, curve[0]) && is_within(ground.piece(first, last), curve, radius)
        })
    })
}

#[test]
fn the_greedy_matrix_is_its_definition() {
    for ell in 1..=3 {
        for_random_grounds(5.0, ell, None, |ground| {
            for set in greedy::sets(ground).unwrap() {
                let curve = set.curve(ground);
                assert!(curve.len() < 2 * ell);
                for element in ground.elements() {
                    let is_held = set.runs.iter().any(|run| run.contains(&(element as u32)));
                    assert_eq!(is_held, covers(ground, &curve, element, 4.0 * ground.radius));
                }
            }
        });
    }
}

#[test]
fn the_segment_oracle_is_its_definition() {
    let answers = std::cell::Cell::new([0, 0]);
    for_random_grounds(4.0, 2, None, |ground| {
        let oracle = Segments::new(ground).unwrap();
        for ((start, end), z) in sets(&oracle, ground)
            .into_iter()
            .flat_map(|set| ground.elements().into_iter().map(move |z| (set, z)))
        {
            let curve = oracle.curve(start, end);
            let matches = |x, y| {
                is_within(
                    &[x, z, z + 1, y].map(|index| ground.point(index)),
                    &curve,
                    2.0 * ground.radius,
                )
            };
            let expected = (oracle.scans[z].start..=z)
                .any(|x| (z + 1..oracle.scans[z + 1].end).any(|y| matches(x, y)));
            assert_eq!(holds(&oracle, z, start, end, ground), expected);
            assert!(!expected || covers(ground, &curve, z, 6.0 * ground.radius * HAIR));
            answers.update(|[no, yes]| [no + usize::from(!expected), yes + usize::from(expected)]);
        }
    });
    assert!(answers.get().iter().all(|&count| count > 1000));
}

/// The paper's σ-(first, element): the simplification behind `element`, from the point that matches `first`.
fn lead_in(ground: &Ground<2>, oracle: &Nested<2>, first: usize, element: usize) -> Option<Line> {
    let (kept, vertex) = (&oracle.links[element].behind, ground.breakpoints[first].vertex);
    let next = kept.iter().position(|&kept| kept >= vertex).filter(|_| vertex >= kept[0])?;
    let tail = kept[next..].iter().map(|&vertex| ground.points[vertex]);
    let (from, to) = (ground.points[kept[next.saturating_sub(1)]], ground.points[kept[next]]);
    let starting_at = |step: u32| {
        [from.towards(to, f64::from(step) / 32.0)].into_iter().chain(tail.clone()).collect::<Line>()
    };
    (0..=32)
        .map(starting_at)
        .find(|curve| is_within(curve, ground.piece(first, element), 4.0 * ground.radius))
}

fn check_nested_oracle(
    ground: &Ground<2>,
    oracle: &Nested<2>,
    yes_radius: f64,
    stride: usize,
) -> [usize; 2] {
    let mut answers = [0, 0];
    for z in ground.elements().into_iter().step_by(stride) {
        let lead_ins: Vec<Line> = (ground.breakpoints[z].line.start..=z)
            .filter_map(|x| lead_in(ground, oracle, x, z))
            .collect();
        let between: Line =
            oracle.links[z].between.iter().map(|&vertex| ground.points[vertex]).collect();
        let lead_outs: Vec<Line> =
            oracle.ends(z + 1).map(|y| oracle.curve(z + 1, y)).chain([vec![]]).collect();
        for (start, end) in sets(oracle, ground).into_iter().step_by(stride * stride) {
            let (curve, is_held) = (oracle.curve(start, end), holds(oracle, z, start, end, ground));
            let matches = |before: &Line, after: &Line| {
                is_within(
                    &[&before[..], &between, after].concat(),
                    &curve,
                    oracle.radii * ground.radius / HAIR,
                )
            };
            if is_held {
                assert!(
                    covers(ground, &curve, z, yes_radius * ground.radius * HAIR),
                    "a yes beyond its radius"
                );
            } else {
                assert!(
                    !lead_ins
                        .iter()
                        .any(|before| lead_outs.iter().any(|after| matches(before, after))),
                    "a false no"
                );
            }
            answers[usize::from(is_held)] += 1;
        }
    }
    answers
}

#[test]
fn the_active_edge_oracle_has_no_false_no_and_every_yes_is_within_fifty_radii() {
    for_random_grounds(30.0, 2, None, |ground| {
        let answers =
            check_nested_oracle(ground, &Nested::at_breakpoints(ground).unwrap(), 50.0, 1);
        assert!(answers.iter().all(|&count| count > 10));
    });
}

#[test]
fn the_continuous_oracle_has_no_false_no_and_every_yes_is_within_its_radius() {
    for_random_grounds(20.0, 2, Some(3.0), |ground| {
        let answers =
            check_nested_oracle(ground, &Nested::anywhere(ground).unwrap(), 18.0 + 3.0, 4);
        assert!(answers.iter().all(|&count| count > 10));
    });
}

#[test]
fn the_simplifications_are_short_close_and_nested() {
    for_random_grounds(12.0, 2, Some(1.0), |ground| {
        let oracle = Nested::at_breakpoints(ground).unwrap();
        let is_sorted = |ends: &Prefixes| (0..ends.len()).map(|end| ends.place(end)).is_sorted();
        assert!(oracle.links.iter().all(|links| is_sorted(&links.prefixes)));
        for (start, end) in sets(&oracle, ground) {
            let curve = oracle.curve(start, end);
            assert!(
                curve.len() <= 4
                    && is_within(&curve, ground.piece(start, end), 4.0 * ground.radius * HAIR)
            );
        }
    });
}

#[test]
fn a_piece_within_one_radius_of_ell_vertices_has_a_simplification() {
    for (seed, ell) in (0..60).zip([2, 3, 5].into_iter().cycle()) {
        let rng = &mut Rng::with_seed(seed);
        let corners: Line = (0..ell).map(|_| Point([rng.f64(), rng.f64()]) * 100.0).collect();
        let along = corners
            .windows(2)
            .flat_map(|edge| (0..=9).map(|step| edge[0].towards(edge[1], f64::from(step) / 9.0)));
        let noisy = along.map(|Point([x, y])| {
            Vertex::xy(x + 1.4 * (rng.f64() - 0.5), y + 1.4 * (rng.f64() - 0.5))
        });
        let (fleet, request, control) = (
            [Trajectory::new(Format::default(), noisy.collect())],
            Request::new(1.0, ell),
            Control::default(),
        );
        let ground =
            &Ground::<2>::new(&fleet, Spacing::Given(&None), 1.0, &request, &control).unwrap();
        let (oracle, last) =
            (Nested::at_breakpoints(ground).unwrap(), ground.breakpoints.len() - 1);
        assert!(oracle.ends(0).contains(&last) && oracle.links[last].behind[0] == 0);
    }
}

/// The fewest of `sets` that cover `all`, where each is a mask of elements.
fn optimum(sets: &[u64], all: u64) -> usize {
    let mut reached = std::collections::BTreeSet::from([0]);
    let step = |&covered: &u64| {
        let first_missing = 1 << (all & !covered).trailing_zeros();
        sets.iter().filter(move |&&set| set & first_missing != 0).map(move |set| covered | set)
    };
    (1..)
        .find(|_| {
            reached = reached.iter().flat_map(step).collect();
            reached.contains(&all)
        })
        .unwrap()
}

fn mask(ground: &Ground<2>, is_held: impl Fn(usize) -> bool) -> u64 {
    ground
        .elements()
        .into_iter()
        .filter(|&element| is_held(element))
        .map(|element| 1 << element)
        .sum()
}

#[test]
fn the_greedy_cover_is_within_its_bound_of_the_optimum() {
    for_random_grounds(5.0, 3, None, |ground| {
        let held = |set: &greedy::Set| {
            mask(ground, |element| set.runs.iter().any(|run| run.contains(&(element as u32))))
        };
        let best = optimum(
            &greedy::sets(ground).unwrap().iter().map(held).collect::<Vec<_>>(),
            mask(ground, |_| true),
        );
        let size = greedy::cover(ground).unwrap().len();
        assert!(
            best <= size
                && size as f64 <= best as f64 * (1.0 + (ground.elements().len() as f64).ln())
        );
    });
}

#[test]
fn a_sampled_cover_is_within_a_logarithm_of_the_optimum() {
    fn check(ground: &Ground<2>, oracle: &impl Oracle<2>) {
        let held =
            |(start, end)| mask(ground, |element| holds(oracle, element, start, end, ground));
        let best = optimum(
            &sets(oracle, ground).into_iter().map(held).collect::<Vec<_>>(),
            mask(ground, |_| true),
        );
        let cover = framework::cover(ground, oracle, 0).unwrap();
        assert_eq!(cover.iter().fold(0, |all, &set| all | held(set)), mask(ground, |_| true));
        let size = cover.len();
        // Far tighter than the theory's size, which exceeds the number of sets here.
        assert!(
            best <= size
                && size as f64 <= 2.0 * best as f64 * (ground.elements().len() as f64).log2(),
            "{size} for {best}"
        );
    }
    for_random_grounds(4.0, 2, None, |ground| check(ground, &Segments::new(ground).unwrap()));
    for_random_grounds(30.0, 2, None, |ground| {
        check(ground, &Nested::at_breakpoints(ground).unwrap())
    });
    for_random_grounds(20.0, 2, Some(8.0), |ground| {
        check(ground, &Nested::anywhere(ground).unwrap())
    });
}

#[test]
fn a_split_curve_keeps_every_edge() {
    let curve: Line = (0..6).map(|x| Point([f64::from(x), 0.0])).collect();
    assert_eq!(split(&curve, 3).collect::<Vec<_>>(), [&curve[0..3], &curve[2..5], &curve[4..6]]);
    assert_eq!(split(&curve[..1], 1).collect::<Vec<_>>(), [&curve[..1]]);
}
