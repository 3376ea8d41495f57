//! The plan of a refresh, against a table in memory.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use subtraj_core::job::{Aim, Job, Member, Run, Upkeep, digest, refresh};
use subtraj_core::{
    Control, Effort, Format, Matcher, Method, Metric, Network, Odometer, Request, RouteRequest,
    Span, StretchRules, Trajectory, Vertex,
};

use crate::fleets::{driven, fleet, line, reversed, timed, town_trip};
use crate::memory::{Memory, Results, Row, key};

const DELTA: f64 = 10.0;
/// So small that a few dozen trips take several batches, and spill.
const TIGHT: u64 = 600 << 10;
const AMPLE: u64 = 1 << 30;

fn job(aim: Aim) -> Job {
    Job {
        aim,
        srid: 0,
        skips_bad_rows: false,
        max_drift: None,
        window: None,
        last_center_id: 0,
        max_rebuild_gain: 0.0,
        upkeep: Upkeep::default(),
        is_delta_chosen: false,
        now: f64::MAX,
        needs_times: false,
    }
}

fn cover() -> Request {
    Request { method: Method::Search(Effort::Fast), ..Request::new(DELTA, 3) }
}

fn routes() -> RouteRequest {
    RouteRequest { delta: Some(DELTA), effort: Effort::Fast, ..RouteRequest::default() }
}

/// Each kind of job, and each limit.
fn aims() -> [Aim; 8] {
    [
        Aim::Cover(cover()),
        Aim::Cover(Request { coverage: 0.85, ..cover() }),
        Aim::Cover(Request { max_centers: Some(9), ..cover() }),
        Aim::Cover(Request { min_support: 4, ..cover() }),
        Aim::Cover(Request { directed: false, ..cover() }),
        Aim::Routes(routes()),
        Aim::Routes(RouteRequest { max_routes: Some(4), ..routes() }),
        Aim::Routes(RouteRequest { directed: false, ..routes() }),
    ]
}

fn town(count: usize, side: u8, rng: &mut Rng) -> Memory {
    Memory::of((0..count).map(|_| town_trip(side, rng)))
}

/// A straight drive east, with a fix every 50.
fn road(from: u32, to: u32, y: f64) -> Trajectory {
    line(&(from..=to).step_by(50).map(|x| (f64::from(x), y)).collect::<Vec<_>>())
}

fn run(table: &Memory, job: &mut Job, budget: u64) -> Run {
    let run = refresh(table, job, false, &Control::new(budget, None)).unwrap();
    assert_is_true(table, job);
    run
}

fn rebuild(table: &Memory, job: &mut Job) -> Run {
    let run = refresh(table, job, true, &Control::default()).unwrap();
    assert_is_true(table, job);
    run
}

/// The rows of each trajectory are true, the centers have their sums, and the limits are met.
fn assert_is_true(table: &Memory, job: &Job) {
    let results = &*table.results.borrow();
    let (directed, least, most) = match &job.aim {
        Aim::Cover(request) => (request.directed, request.min_support, request.max_centers),
        Aim::Routes(request) => (request.directed, request.min_support, request.max_routes),
    };
    let oracle = Oracle::new(results, directed, matches!(job.aim, Aim::Routes(_)));
    let mut sums = Sums::default();
    for row in table.rows.borrow().iter() {
        let version = results.seen[&row.key].version;
        assert_eq!(version.digest, digest(Some(&row.line.to_ewkb())));
        assert_eq!(version.weight, row.weight);
        assert_eq!(version.stamp.is_none(), table.lacks_stamps);
        if !results.rejects.contains_key(&row.key) {
            oracle.check(row, &mut sums);
        }
    }
    assert_eq!(results.flows, sums.flows);
    assert_eq!((results.members.len(), results.seen.len()), (sums.members, table.len()));
    let added: f64 = results.centers.values().map(|(_, counts)| counts.added_length).sum();
    assert!((added + sums.uncovered - sums.length).abs() <= 1e-9 * sums.length.max(1.0));
    for (&id, (_, counts)) in &results.centers {
        let own: Vec<_> = results.members.values().filter(|row| row.1.center_id == id).collect();
        let trips = own.iter().map(|(key, _)| key).collect::<BTreeSet<_>>().len();
        let length: f64 = own.iter().map(|(_, member)| member.length).sum();
        assert_eq!((counts.trajectories, counts.passes), (trips as i64, own.len() as i64));
        assert!((counts.covered_length - length).abs() < 1e-6 && trips >= least);
        let mut times: Vec<i64> = own.iter().filter_map(|(_, member)| member.travel_time).collect();
        times.sort_unstable();
        let median = |last: usize| (times[last / 2] + times[last.div_ceil(2)]) as f64 / 2.0 / 1e6;
        assert_eq!(results.medians[&id], times.len().checked_sub(1).map(median));
    }
    assert!(most.is_none_or(|most| results.centers.len() <= most));
    match &job.aim {
        Aim::Routes(_) => assert!(results.shapes.keys().eq(results.centers.keys())),
        Aim::Cover(request) if least == 1 && most.is_none() => {
            assert!(sums.uncovered <= (1.0 - request.coverage) * sums.length);
            assert!(request.coverage < 1.0 || results.gaps.is_empty());
        }
        Aim::Cover(_) => assert!(results.shapes.is_empty()),
    }
}

#[derive(Default)]
struct Sums {
    members: usize,
    length: f64,
    uncovered: f64,
    flows: BTreeMap<[i32; 2], i64>,
}

/// What the single calls say of a job's centers.
struct Oracle<'a> {
    results: &'a Results,
    ids: Vec<i32>,
    matcher: Matcher,
    /// Only for routes.
    network: Option<Network>,
}

impl<'a> Oracle<'a> {
    fn new(results: &'a Results, directed: bool, is_for_routes: bool) -> Self {
        let (control, metric) = (&Control::default(), Metric::PLANE);
        let (ids, lines): (Vec<i32>, Vec<Trajectory>) =
            results.centers.iter().map(|(&id, (line, _))| (id, line.clone())).unzip();
        let matcher = Matcher::new(&lines, DELTA, directed, metric, control).unwrap();
        let rules = StretchRules { delta: DELTA, min_length: 5.0 * DELTA, directed, metric };
        let network = is_for_routes.then(|| Network::new(lines, rules, control).unwrap());
        Self { results, ids, matcher, network }
    }

    /// The members of `row` are just its passes, and its gaps the rest or the detours.
    fn check(&self, Row { key, line, .. }: &Row, sums: &mut Sums) {
        let control = &Control::default();
        let own_members = self.results.members.values().filter(|(own, _)| own == key);
        let mut members: Vec<Member> = own_members.map(|&(_, member)| member).collect();
        members.sort_by_key(|member| (member.center_id, member.span.start.to_bits()));
        let passes = self.matcher.passes(line, control).unwrap();
        let expected = passes.iter().map(|pass| (self.ids[pass.center], pass.span, pass.reversed));
        assert!(members.iter().map(|own| (own.center_id, own.span, own.reversed)).eq(expected));

        let uncovered = Matcher::gaps(line, passes.iter().map(|pass| pass.span));
        let own_gaps = self.results.gaps.values().filter(|(own, _)| own == key);
        let mut gaps: Vec<Span> = own_gaps.map(|(_, gap)| gap.span).collect();
        gaps.sort_by_key(|gap| gap.start.to_bits());
        match &self.network {
            None => assert_eq!(gaps, uncovered),
            Some(network) => assert_eq!(gaps, network.detours(line, control).unwrap()),
        }

        let odometer = Odometer::new(line, Metric::PLANE, control).unwrap();
        sums.members += members.len();
        sums.length += odometer.total();
        sums.uncovered +=
            uncovered.iter().map(|gap| odometer.at(gap.end) - odometer.at(gap.start)).sum::<f64>();
        members.retain(|member| member.step.is_some());
        members.sort_by_key(|member| member.step);
        let steps = members.windows(2).map(|pair| [pair[0].center_id, pair[1].center_id]);
        for flow in steps.filter(|[from, to]| from != to).collect::<BTreeSet<_>>() {
            *sums.flows.entry(flow).or_default() += 1;
        }
    }
}

/// Inserts, deletes, changes, reweighs and rewrites some rows.
fn change_some_rows(table: &Memory, first_id: usize, rng: &mut Rng) {
    let odd = fleet(false, rng);
    for change in 0..[1, 3, 20][rng.usize(..3)] {
        let trip = match rng.u8(..6) {
            0 => odd[change % odd.len()].clone(),
            1 => reversed(&town_trip(5, rng)),
            _ => timed(&town_trip(7, rng), 0.0, 1.0 + rng.f64()),
        };
        let old = table.row(rng.usize(..table.len()));
        match rng.u8(..8) {
            0 | 1 => table.delete(&old.key),
            2 | 3 => table.write(old.key, trip, old.weight),
            4 => table.write(old.key, old.line, Some(3.0 * rng.f64())),
            5 => table.write(old.key, old.line, old.weight),
            _ => table.write(key(first_id + change), trip, Some(1.0)),
        }
    }
}

/// Centers keep their lines, and the members of unchanged rows their ids.
fn assert_nothing_true_was_rewritten(before: &Results, after: &Results) {
    let content = |results: &Results, key| {
        results.seen.get(key).map(|seen| (seen.version.digest, seen.version.weight))
    };
    for (id, (key, member)) in &before.members {
        let stays = after.centers.contains_key(&member.center_id)
            && content(before, key) == content(after, key);
        assert!(!stays || after.members.contains_key(id));
    }
    for (id, (line, _)) in &before.centers {
        assert!(after.centers.get(id).is_none_or(|(now, _)| now == line));
    }
}

#[test]
fn the_results_are_true_after_any_series_of_inserts_updates_and_deletes() {
    for (seed, aim) in (0..32).zip(aims().into_iter().cycle()) {
        let rng = &mut Rng::with_seed(seed);
        let mut job = Job { max_drift: rng.bool().then_some(1.1), ..job(aim) };
        let table = Memory { lacks_stamps: seed >= 24, ..town(90, 5, rng) };
        let budget = if seed % 16 < 8 { TIGHT } else { AMPLE };
        for night in 0..7 {
            let before = table.results.borrow().clone();
            if !run(&table, &mut job, budget).rebuild {
                assert_nothing_true_was_rewritten(&before, &table.results.borrow());
            }
            change_some_rows(&table, 1000 + 100 * night, rng);
        }
    }
}

#[test]
fn rows_that_change_during_a_refresh_are_true_after_the_next() {
    let mut postponed = 0;
    for (seed, aim) in (0..).zip(aims()) {
        let rng = &mut Rng::with_seed(seed);
        let mut job = Job { max_drift: Some(1.1), ..job(aim) };
        let table = town(40, 4, rng);
        for night in 0..4 {
            table.rival.replace(Some(rng.fork()));
            postponed += refresh(&table, &mut job, false, &Control::default()).unwrap().postponed;
            table.rival.take();
            table.write(key(900 + night), town_trip(4, rng), Some(1.0));
            run(&table, &mut job, AMPLE);
            change_some_rows(&table, 1000 + 100 * night, rng);
        }
    }
    assert!(postponed > 10);
}

#[test]
fn the_order_of_the_table_does_not_matter_and_an_idle_refresh_changes_nothing() {
    for aim in [
        Aim::Cover(cover()),
        Aim::Cover(Request { coverage: 0.9, ..cover() }),
        Aim::Routes(routes()),
    ] {
        let rng = &mut Rng::with_seed(1);
        let (table, mut first) = (town(250, 6, rng), job(aim.clone()));
        let shuffled = table.copy();
        rng.shuffle(&mut shuffled.rows.borrow_mut());
        assert!(run(&table, &mut first, TIGHT).batches > 1 && !table.pages.borrow().is_empty());
        run(&shuffled, &mut job(aim), TIGHT);
        assert!(run(&table, &mut first, TIGHT).is_idle);
        assert_eq!(table.results, shuffled.results);
    }
}

#[test]
fn a_row_that_is_written_again_unchanged_gets_only_its_new_stamp() {
    let (table, mut job) = (town(10, 3, &mut Rng::with_seed(5)), job(Aim::Cover(cover())));
    run(&table, &mut job, AMPLE);
    let mut expected = table.results.borrow().clone();
    table.write(key(4), table.row(4).line, Some(1.0));
    expected.seen.get_mut(&key(4)).unwrap().version.stamp = Some(table.row(4).stamp);
    assert!(run(&table, &mut job, AMPLE).is_idle);
    assert_eq!(*table.results.borrow(), expected);
}

#[test]
fn a_stamp_that_repeats_hides_no_change_from_a_rebuild_or_once_the_row_is_read() {
    for is_rebuild in [true, false] {
        let table = Memory::of([road(0, 500, 0.0), road(0, 500, 1.0)]);
        let mut job = job(Aim::Cover(cover()));
        run(&table, &mut job, AMPLE);
        table.rows.borrow_mut()[1].line = road(0, if is_rebuild { 900 } else { 500 }, 2.0);
        if is_rebuild {
            assert_eq!(rebuild(&table, &mut job).centers, 2);
        } else {
            // The new center has the rows along it read.
            table.write(key(2), road(0, 250, 0.0), Some(1.0));
            refresh(&table, &mut job, false, &Control::default()).unwrap();
            assert_eq!(run(&table, &mut job, AMPLE).changed_trajectories, 1);
        }
    }
}

#[test]
fn a_night_reads_neither_the_trips_far_from_its_centers_nor_the_members_of_its_medians() {
    let drive =
        |id: usize| timed(&road(0, 1000, (id % 5) as f64), 0.0, 1.0 + (id * 37 % 101) as f64);
    let (table, mut job) = (Memory::of((0..400).map(drive)), job(Aim::Cover(cover())));
    run(&table, &mut job, AMPLE);
    table.delete(&key(7));
    table.write(key(400), drive(400), Some(1.0));
    table.write(key(401), line(&[(0.0, 0.0), (500.0, 300.0), (1000.0, 0.0)]), Some(1.0));
    table.asked_rows.set(0);
    table.reread_members.set(0);
    assert_eq!(run(&table, &mut job, AMPLE).new_centers, 1);
    assert!(table.asked_rows.get() < 10 && table.reread_members.get() == 1);
}

#[test]
fn weights_choose_the_route_and_count_in_the_share_explained() {
    let table = Memory::of([0.0, 1.0, 2.0, 900.0, 901.0].map(|y| road(0, 1000, y)));
    let aim = Aim::Routes(RouteRequest { max_routes: Some(1), ..routes() });
    let mut job = Job { max_drift: Some(1.1), ..job(aim) };
    let chosen = |run: Run| {
        let results = table.results.borrow();
        let (route, _) = results.centers.values().next().unwrap();
        ((route.vertices()[0].y / 100.0).round(), (100.0 * run.coverage).round())
    };
    assert_eq!(chosen(run(&table, &mut job, AMPLE)), (0.0, 57.0));
    table.write(key(3), table.row(3).line, Some(11.0));
    assert_eq!(chosen(run(&table, &mut job, AMPLE)), (9.0, 76.0));
}

#[test]
fn an_undirected_job_has_one_center_for_both_ways() {
    let aims = [
        Aim::Cover(Request { directed: false, ..cover() }),
        Aim::Routes(RouteRequest { directed: false, ..routes() }),
    ];
    for aim in aims {
        let (table, mut job) = (Memory::of([road(0, 1000, 0.0), road(0, 1000, 1.0)]), job(aim));
        run(&table, &mut job, AMPLE);
        table.write(key(2), reversed(&road(0, 1000, 2.0)), Some(1.0));
        assert_eq!(run(&table, &mut job, AMPLE).centers, 1);
        let results = table.results.borrow();
        let ways: Vec<bool> = results.members.values().map(|(_, member)| member.reversed).collect();
        assert!(ways == [false, false, true] || ways == [true, true, false]);
    }
}

#[test]
fn a_road_gets_its_center_on_the_night_that_it_has_enough_support() {
    let table = town(60, 3, &mut Rng::with_seed(2));
    let mut job = job(Aim::Cover(Request { min_support: 3, ..cover() }));
    run(&table, &mut job, AMPLE);
    let mut night = |id: usize| {
        table.write(key(100 + id), line(&[(0.0, 9000.0 + id as f64), (500.0, 9000.0)]), Some(1.0));
        run(&table, &mut job, AMPLE).new_centers
    };
    assert_eq!([night(0), night(1), night(2)], [0, 0, 1]);
}

#[test]
fn a_trip_along_part_of_a_route_becomes_a_gap_when_that_retires() {
    let trips = [(1000, 0.0), (1000, 1.0), (400, 0.0), (9000, 900.0), (9000, 901.0)];
    let table = Memory::of(trips.map(|(end, y)| road(0, end, y)));
    let mut job = job(Aim::Routes(RouteRequest { max_routes: Some(2), ..routes() }));
    run(&table, &mut job, AMPLE);
    assert!(table.results.borrow().gaps.is_empty());
    table.rows.borrow_mut().drain(..2);
    assert_eq!(run(&table, &mut job, AMPLE).retired_centers, 1);
    assert!(table.results.borrow().gaps.values().map(|(key, _)| key).eq([&key(2)]));
}

#[test]
fn when_traffic_moves_a_job_keeps_up_with_a_rebuild_and_names_the_successors() {
    for aim in [Aim::Routes(RouteRequest { max_routes: Some(6), ..routes() }), Aim::Cover(cover())]
    {
        let rng = &mut Rng::with_seed(3);
        let table = town(100, 4, rng);
        let mut kept = Job { max_drift: Some(1.1), ..job(aim.clone()) };
        for night in 0..12 {
            let own = run(&table, &mut kept, AMPLE);
            let fresh = run(&table.copy(), &mut job(aim.clone()), AMPLE);
            assert!(
                1.15 * own.coverage >= fresh.coverage
                    && own.centers as f64 <= 1.2 * fresh.centers as f64,
                "{own:?} {fresh:?}"
            );
            table.rows.borrow_mut().drain(..8);
            (0..8).for_each(|id| {
                table.write(key(1000 + 10 * night + id), town_trip(5, rng), Some(1.0))
            });
        }
        let results = table.results.borrow();
        assert!(!results.successors.is_empty());
        assert!(
            results.successors.iter().all(|([old, _], share)| !results.centers.contains_key(old)
                && (0.1..=1.0).contains(share))
        );
    }
}

#[test]
fn a_bad_row_is_named_or_costs_only_itself() {
    let (table, mut job) = (town(10, 3, &mut Rng::with_seed(4)), job(Aim::Cover(cover())));
    let not_a_number = Trajectory::new(Format::default(), vec![Vertex::xy(f64::NAN, 0.0); 2]);
    table.write(key(3), not_a_number, Some(1.0));
    table.write(key(5), line(&[(0.0, 0.0), (9e14, 9e14)]), Some(1.0));
    table.write(key(6), table.row(6).line, None);
    let error = refresh(&table, &mut job, true, &Control::default()).unwrap_err().to_string();
    assert_eq!(error, "row 000003 cannot be clustered: it has the coordinate NaN at vertex 1");
    job.skips_bad_rows = true;
    assert_eq!(run(&table, &mut job, AMPLE).rejected, 3);
    assert!(run(&table, &mut job, AMPLE).is_idle);
    table.write(key(3), line(&[(0.0, 0.0), (90.0, 0.0)]), Some(1.0));
    run(&table, &mut job, AMPLE);
    assert!(table.results.borrow().rejects.keys().eq([&key(5), &key(6)]));
}

#[test]
fn a_fix_at_any_distance_is_covered_or_skipped() {
    for exponent in 36..52 {
        let mut fixes = road(0, 5000, 0.0).vertices().to_vec();
        fixes[50] = Vertex::xy(2f64.powi(exponent), -2f64.powi(exponent));
        let table = Memory::of([road(0, 5000, 1.0), Trajectory::new(Format::default(), fixes)]);
        let mut job = Job { skips_bad_rows: true, ..job(Aim::Cover(cover())) };
        let run = refresh(&table, &mut job, false, &Control::default()).unwrap();
        assert_eq!((run.coverage, run.rejected), (1.0, u64::from(exponent > 42)), "{exponent}");
    }
}

#[test]
fn an_antipodal_edge_is_skipped_and_counted_once() {
    let geodesic = Metric { geodesic: true, ..Metric::PLANE };
    let table = Memory::of([0.0, 1e-5].map(|y| line(&[(0.0, y), (0.01, y)])));
    let aim = Aim::Routes(RouteRequest { metric: geodesic, ..routes() });
    let mut job = Job { skips_bad_rows: true, max_drift: Some(1.0), ..job(aim) };
    let mut night = || refresh(&table, &mut job, false, &Control::default()).unwrap();
    night();
    table.write(key(2), line(&[(10.0, 20.0), (-170.0, -20.0)]), Some(1.0));
    table.write(key(3), line(&[(0.0, 1.0), (0.01, 1.0)]), Some(1.0));
    assert_eq!(night().rejected, 1);
    table.write(key(4), line(&[(0.0, 1.0), (0.01, 1.0)]), Some(1.0));
    let run = night();
    assert_eq!((run.rejected, run.centers), (0, 2));
    assert!(table.results.borrow().rejects[&key(2)].contains("antipodal"));
}

#[test]
fn a_shape_is_fitted_again_each_time_its_passes_double_until_it_has_had_enough() {
    let rng = &mut Rng::with_seed(6);
    let (table, mut job) = (Memory::default(), job(Aim::Routes(routes())));
    let mut fits = Vec::new();
    for id in 0..140 {
        table.write(key(id), driven(&road(0, 1000, 0.0), 2.0, rng), Some(1.0));
        let before = table.results.borrow().shapes.clone();
        refresh(&table, &mut job, false, &Control::default()).unwrap();
        let shapes = &table.results.borrow().shapes;
        fits.extend((*shapes != before).then(|| shapes[&1].fitted_passes));
    }
    assert_eq!(fits, [2, 4, 8, 16, 32, 64]);
    assert!((table.results.borrow().shapes[&1].length - 1000.0).abs() < 10.0);
}

/// Gives each route the name of the place where it ends.
fn name_routes(table: &Memory) {
    let results = &mut *table.results.borrow_mut();
    let name = |(&id, (line, _)): (&i32, &(Trajectory, _))| (id, end_of(line));
    results.names = results.centers.iter().map(name).collect();
}

fn end_of(line: &Trajectory) -> String {
    let end = line.vertices()[line.vertices().len() - 1];
    format!("{} {}", (end.x / 100.0).round().abs(), (end.y / 100.0).round().abs())
}

#[test]
fn names_follow_their_traffic_through_a_rebuild_also_where_routes_share_a_road() {
    let lines = [(3000, 0.0), (1000, 0.0), (3000, 900.0)];
    let trips = |shift: f64| {
        (0..12).map(move |trip| {
            let (end, y) = lines[trip % 3];
            road(0, end, y + shift + trip as f64 / 10.0)
        })
    };
    let (table, mut job) = (Memory::of(trips(0.0)), job(Aim::Routes(routes())));
    assert_eq!(run(&table, &mut job, AMPLE).centers, 3);
    name_routes(&table);
    // The second time every trip has changed, so only the routes' lines can tell.
    for shift in [0.0, 1.0] {
        trips(shift).enumerate().for_each(|(id, trip)| table.write(key(id), trip, Some(1.0)));
        let run = rebuild(&table, &mut job);
        assert_eq!((run.retired_centers, run.lost_names), (3, Vec::new()));
        let results = table.results.borrow();
        assert!(results.centers.iter().all(|(id, (line, _))| results.names[id] == end_of(line)));
    }
}

#[test]
fn the_name_of_a_closed_line_is_reported_and_goes_to_no_other() {
    let table = Memory::of([0.0, 1.0, 900.0, 901.0].map(|y| road(0, 3000, y)));
    let mut job = job(Aim::Routes(routes()));
    run(&table, &mut job, AMPLE);
    name_routes(&table);
    // The new line shares a third of its road.
    for id in [0, 1] {
        table.write(key(id), line(&[(0.0, 0.0), (1000.0, 0.0), (1000.0, -3000.0)]), Some(1.0));
    }
    let run = run(&table, &mut job, AMPLE);
    assert_eq!((run.centers, run.lost_names), (2, vec!["30 0".to_owned()]));
    assert!(table.results.borrow().names.values().eq(["30 9"]));
}

/// Four drives of 200 s along one road with a wait of 300 s at each end, and one along another.
fn shuttles() -> Memory {
    let shuttle = |y: f64| {
        let stand = |x: f64| vec![Vertex::xy(x, y); 30];
        let fixes = [stand(0.0), road(0, 1000, y).vertices().to_vec(), stand(1000.0)].concat();
        timed(&Trajectory::new(Format::default(), fixes), 1000.0, 10.0)
    };
    Memory::of([0.0, 1.0, 2.0, 3.0, 900.0].map(shuttle))
}

#[test]
fn a_member_of_a_route_is_timed_from_departure_to_arrival_and_a_gap_from_end_to_end() {
    let table = shuttles();
    run(&table, &mut job(Aim::Routes(routes())), AMPLE);
    let results = table.results.borrow();
    let members = results.members.values().map(|(_, member)| member.times);
    assert!(members.eq([Some([1300.0, 1500.0]); 4]));
    assert_eq!(results.medians[&1], Some(200.0));
    assert!(results.gaps.values().map(|(_, gap)| gap.times).eq([Some([1000.0, 1800.0])]));
}

#[test]
fn the_results_of_an_earlier_release_get_their_times_and_keep_all_else() {
    for aim in [Aim::Routes(routes()), Aim::Cover(Request { min_support: 2, ..cover() })] {
        let (table, mut job) = (shuttles(), job(aim));
        run(&table, &mut job, AMPLE);
        let expected = table.results.borrow().clone();
        let mut old = expected.clone();
        old.shapes.clear();
        old.gaps.values_mut().for_each(|(_, gap)| gap.times = None);
        if matches!(job.aim, Aim::Routes(_)) {
            old.members.values_mut().for_each(|(_, member)| member.times = Some([1000.0, 1800.0]));
            old.medians.insert(1, Some(800.0));
        }
        assert_ne!(old, expected);
        table.results.replace(old);
        job.needs_times = true;
        assert!(run(&table, &mut job, AMPLE).is_idle && !job.needs_times);
        assert_eq!(*table.results.borrow(), expected);
    }
}
