//! Each step of the search by itself, on inputs small enough to draw. `delta` is 10 throughout.

use fastrand::Rng;

use super::allowance::Allowance;
use super::climb::{Climber, Target};
use super::depths::Depths;
use super::first_cover::{self, Cap};
use super::problem::{Center, Problem};
use super::propose::{Origin, Pay};
use super::tuning::Plan;
use super::uncovered::Uncovered;
use super::{limited, polish, region, shrink};
use crate::Control;
use crate::cover::{Effort, Request};
use crate::frechet::Sweep;
use crate::geometry::{Format, Point, Span, Trajectory, Vertex, merge, subtract};

fn track(points: &[[f64; 2]]) -> Trajectory {
    Trajectory::new(Format::default(), points.iter().map(|&[x, y]| Vertex::xy(x, y)).collect())
}

/// 1,000 long, eastwards.
fn lane(y: f64) -> Trajectory {
    track(&[[0.0, y], [1000.0, y]])
}

fn span(start: f64, end: f64) -> Span {
    Span { start, end }
}

fn problem<'a>(tracks: &[Trajectory], ell: usize, control: &'a Control) -> Problem<'a, 2> {
    Problem::new(tracks, None, &Request::new(10.0, ell), Plan::of(Effort::Balanced), control)
        .unwrap()
}

fn center(problem: &Problem<2>, vertices: Vec<Point<2>>) -> Center<2> {
    let sweep = &mut Sweep::new(problem.kernel, problem.control);
    problem.center(vertices, &problem.demand, sweep).unwrap()
}

fn along_lane(y: f64) -> Vec<Point<2>> {
    vec![Point([0.0, y]), Point([1000.0, y])]
}

fn gaps(problem: &Problem<2>, centers: &[Center<2>]) -> Vec<Span> {
    let mut covered = centers.iter().flat_map(|center| center.spans.clone()).collect();
    merge(&mut covered);
    subtract(&problem.demand, &covered)
}

#[test]
fn equal_tracks_become_one_that_weighs_as_all() {
    let control = &Control::default();
    let detailed = track(&[[0.0, 0.0], [400.0, 0.0], [1000.0, 0.0]]);
    let problem = problem(&[lane(0.0), detailed, lane(50.0)], 2, control);
    assert_eq!(problem.demand, [span(0.0, 1.0), span(3.0, 4.0)]);
    assert_eq!([problem.mass(span(0.0, 0.5)), problem.mass(span(3.0, 3.5))], [1000.0, 500.0]);
}

#[test]
fn a_repair_demands_its_gaps_only() {
    let (request, control) = (Request::new(10.0, 2), &Control::default());
    let gaps = [vec![span(1.25, 1.5)], Vec::new()];
    let plan = Plan::of(Effort::Fast);
    let problem =
        Problem::new(&[lane(0.0), lane(50.0)], Some(&gaps), &request, plan, control).unwrap();
    let [demand] = problem.demand[..] else { panic!("{:?}", problem.demand) };
    let ends = [demand.start, demand.end].map(|place| problem.index.lines.point_at(place));
    assert_eq!(ends, [Point([250.0, 0.0]), Point([500.0, 0.0])]);
}

#[test]
fn ranking_drops_a_redundant_center_and_shares_out_the_demand() {
    let control = &Control::default();
    let problem = problem(&[0.0, 12.0, 50.0].map(lane), 2, control);
    let centers = [50.0, 0.0, 6.0].map(|y| center(&problem, along_lane(y)));
    let ranked = problem.rank(centers.into()).unwrap();
    let shares: Vec<_> = ranked.iter().map(|ranked| &ranked.share[..]).collect();
    assert_eq!(shares, [&problem.demand[..2], &problem.demand[2..]]);
}

#[test]
fn covering_cuts_gaps_and_depths_count_the_centers() {
    let mut uncovered = Uncovered::new(&[span(0.0, 10.0)]);
    uncovered.cover(&[span(2.0, 3.0), span(8.0, 12.0)]);
    assert_eq!(
        Vec::from_iter(uncovered.within(&[span(1.0, 20.0)])),
        [span(1.0, 2.0), span(3.0, 8.0)]
    );
    assert_eq!(Vec::from_iter(uncovered.meeting(span(2.0, 4.0))), [span(3.0, 8.0)]);

    let covering = |span| Center::<2> { vertices: Vec::new(), spans: vec![span] };
    let mut depths = Depths::new(&[span(1.0, 5.0), span(4.0, 8.0)].map(covering));
    assert_eq!(depths.within(&[span(0.0, 6.0)], 1), [span(1.0, 4.0), span(5.0, 6.0)]);
    depths.add(&[span(4.0, 8.0)], -1);
    assert_eq!(depths.within(&[span(0.0, 6.0)], 1), [span(1.0, 5.0)]);
}

#[test]
fn a_draft_goes_as_far_as_its_vertices_reach() {
    let control = &Control::default();
    let stairs = track(&[[0.0, 0.0], [200.0, 0.0], [200.0, 200.0], [400.0, 200.0], [400.0, 400.0]]);
    let problem = problem(&[stairs], 3, control);
    let draft = Climber::new(&problem, 0).draw(0.0, problem.demand[0]);
    assert_eq!(draft, [[0.0, 0.0], [200.0, 0.0], [200.0, 200.0]].map(Point));
}

#[test]
fn a_taut_draft_uses_the_radius_on_both_sides() {
    let control = &Control::default();
    // An edge between two of its own vertices misses the bend by 14.
    let problem = problem(&[track(&[[0.0, 0.0], [500.0, 14.0], [1000.0, 0.0]])], 2, control);
    let climber = &mut Climber::new(&problem, 0);
    assert_ne!(center(&problem, climber.draw(0.0, span(0.0, 2.0))).spans, problem.demand);
    assert_eq!(center(&problem, climber.draw_taut(0.0, 2.0)).spans, problem.demand);
}

#[test]
fn crossing_and_oncoming_tracks_are_no_companions() {
    let control = &Control::default();
    let oncoming = track(&[[1000.0, 3.0], [0.0, 3.0]]);
    let crossing = track(&[[500.0, -300.0], [500.0, 300.0]]);
    let tracks = [lane(0.0), oncoming, crossing, lane(15.0), lane(25.0)];
    for (ell, expected) in [(2, &[0, 3][..]), (1, &[0, 1, 2, 3])] {
        let problem = problem(&tracks, ell, control);
        let passes =
            Climber::new(&problem, 0).companions(Origin { place: 0.5, gap: span(0.0, 1.0) });
        let lines = passes.iter().map(|pass| problem.index.lines.line_at(pass.start));
        assert_eq!(Vec::from_iter(lines), expected);
    }
}

#[test]
fn a_pull_brings_a_center_just_within_reach_of_a_track() {
    let control = &Control::default();
    let problem = problem(&[lane(30.0)], 2, control);
    let mut vertices = along_lane(0.0);
    Climber::new(&problem, 0).pull(&mut vertices, &(0..2), span(0.0, 1.0), 0.5);
    assert!(vertices.iter().all(|vertex| (20.0..22.1).contains(&vertex.0[1])), "{vertices:?}");
    assert_eq!(center(&problem, vertices).spans, problem.demand);
}

#[test]
fn a_climb_wins_a_second_track_and_keeps_the_first() {
    let control = &Control::default();
    let problem = problem(&[0.0, 16.0].map(lane), 2, control);
    let target = |&span: &Span| Target::gap(span, span.middle(), problem.mass(span));
    let climber = &mut Climber::new(&problem, 0);
    climber.aim(&Vec::from_iter(problem.demand.iter().map(target)), 2000.0);
    let before = climber.score(&along_lane(0.0));
    let climbed = climber.climb(along_lane(0.0), 30);
    assert_eq!(climber.score(&climbed), 2.0 * before);
}

#[test]
fn nothing_is_proposed_where_too_few_pass() {
    let control = &Control::default();
    let mut problem = problem(&[0.0, 5.0, 90.0].map(lane), 2, control);
    problem.min_support = 2;
    let propose = |gap: Span| {
        let (origin, uncovered) =
            (Origin { place: gap.start, gap }, Uncovered::new(&problem.demand));
        Climber::new(&problem, 0).propose(origin, &uncovered, Pay::FOR_CLOSING)
    };
    assert_eq!(propose(problem.demand[0]).unwrap().spans, problem.demand[..2]);
    assert!(propose(problem.demand[2]).is_none());
}

#[test]
fn a_first_cover_leaves_no_gap_unless_it_is_capped() {
    let (control, rng) = (&Control::default(), &mut Rng::with_seed(0));
    let problem = problem(&[lane(0.0)], 1, control);
    let whole = first_cover::complete(&problem, Vec::new(), Cap::NONE, rng).unwrap();
    assert_eq!(gaps(&problem, &whole.centers), []);
    let capped = first_cover::complete(&problem, Vec::new(), Cap { centers: 7, ..Cap::NONE }, rng);
    assert_eq!(capped.unwrap().centers.len(), 7);
}

#[test]
fn a_region_replaces_two_centers_with_one_between_them() {
    let control = &Control::default();
    let problem = problem(&[0.0, 16.0].map(lane), 2, control);
    let centers = [0.0, 16.0].map(|y| center(&problem, along_lane(y))).into();
    let task = region::Task { centers, demand: problem.demand.clone() };
    let found = region::improve(&problem, &task, 100_000, 0).unwrap();
    let [vertices] = &found[..] else { panic!("{found:?}") };
    assert_eq!(center(&problem, vertices.clone()).spans, problem.demand);
}

#[test]
fn shrinking_keeps_a_cover_across_the_borders_of_regions() {
    let control = &Control::default();
    let lanes: Vec<f64> =
        (0..40).map(|index| f64::from(index / 2 * 100 + index % 2 * 16)).collect();
    let problem = problem(&Vec::from_iter(lanes.iter().map(|&y| lane(y))), 2, control);
    let centers = lanes.iter().map(|&y| center(&problem, along_lane(y))).collect();
    let shrunk = shrink::shrink(&problem, centers, &mut Rng::with_seed(0)).unwrap().centers;
    assert_eq!((shrunk.len(), gaps(&problem, &shrunk)), (20, Vec::new()));
}

#[test]
fn only_many_lone_centers_may_end_the_rounds_early() {
    let control = &Control::default();
    let problem = problem(&[lane(0.0)], 2, control);
    let may_end_early = |count: usize, passes: usize| {
        let center = Center { vertices: along_lane(0.0), spans: vec![span(0.0, 1.0); passes] };
        Allowance::for_cover(&problem, std::iter::repeat_n(&center, count)).may_end_early
    };
    assert_eq!(
        [may_end_early(900, 1), may_end_early(90, 1), may_end_early(900, 9)],
        [true, false, false]
    );
}

#[test]
fn a_limit_takes_the_busiest_roads() {
    let control = &Control::default();
    // Roads of one, four, one and three lanes.
    let tracks = [0.0, 100.0, 101.0, 102.0, 103.0, 200.0, 300.0, 301.0, 302.0].map(lane);
    let (problem, full) = (problem(&tracks, 2, control), Request::new(10.0, 2));
    for request in
        [Request { max_centers: Some(2), ..full.clone() }, Request { coverage: 0.75, ..full }]
    {
        let centers = limited::best(&problem, &request, &mut Rng::with_seed(0)).unwrap();
        assert_eq!(centers.len(), 2);
        assert_eq!(gaps(&problem, &centers), [problem.demand[0], problem.demand[5]]);
    }
}

#[test]
fn polishing_drops_a_needless_vertex_and_finds_the_middle() {
    let control = &Control::default();
    let problem = problem(&[0.0, 4.0].map(lane), 3, control);
    let crooked = center(&problem, [[0.0, -3.0], [500.0, 8.0], [1000.0, -3.0]].map(Point).into());
    assert_eq!(polish::polish(&problem, vec![crooked]).unwrap(), [along_lane(2.0)]);
}
