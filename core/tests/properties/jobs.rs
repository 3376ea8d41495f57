//! The plan of a refresh, against a table in memory.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use subtraj_core::job::{Aim, Job, Run, refresh};
use subtraj_core::{
    Control, Effort, Matcher, Method, Network, Odometer, Request, RouteRequest, StretchRules,
    Trajectory, Vertex,
};

use crate::fleets::{fleet, line, town_trip};
use crate::memory::{Memory, key};

const DELTA: f64 = 10.0;
/// So small that a few dozen trips take several batches, and spill.
const TIGHT: u64 = 600 << 10;

fn job(aim: Aim) -> Job {
    Job { aim, srid: 0, skips_bad_rows: false, max_drift: None, last_center_id: 0, lead: 0.0 }
}

fn cover() -> Request {
    Request { method: Method::Search(Effort::Fast), ..Request::new(DELTA, 3) }
}

fn routes() -> RouteRequest {
    RouteRequest { delta: Some(DELTA), effort: Effort::Fast, ..RouteRequest::default() }
}

fn town(count: usize, side: u8, rng: &mut Rng) -> Memory {
    Memory {
        rows: (0..count).map(|id| (key(id), town_trip(side, rng))).collect(),
        ..Memory::default()
    }
}

fn run(table: &Memory, job: &mut Job, budget: u64) -> Run {
    let run = refresh(table, job, false, &Control::new(budget, None)).unwrap();
    assert_is_true(table, job);
    run
}

/// The members are just the passes, the gaps the rest, the counts their sums, and the limits are met.
fn assert_is_true(table: &Memory, job: &Job) {
    let (results, control, metric) =
        (table.results.borrow(), &Control::default(), Default::default());
    let (ids, lines): (Vec<i32>, Vec<Trajectory>) =
        results.centers.iter().map(|(&id, own)| (id, own.0.clone())).unzip();
    let matcher = Matcher::new(&lines, DELTA, true, metric, control).unwrap();
    let rules = StretchRules { delta: DELTA, min_length: 5.0 * DELTA, directed: true, metric };
    let network = Network::new(lines, rules, control).unwrap();
    let (mut flows, mut total, mut open, mut rows) = (BTreeMap::new(), 0.0, 0.0, 0);
    for (key, trip) in table.rows.iter().filter(|row| !results.rejects.contains_key(&row.0)) {
        let mut members: Vec<_> =
            results.members.values().filter(|row| row.0 == *key).map(|row| row.1).collect();
        members.sort_by_key(|member| (member.center_id, member.span.start.to_bits()));
        let passes = matcher.passes(trip, control).unwrap();
        assert!(
            members
                .iter()
                .map(|m| (m.center_id, m.span))
                .eq(passes.iter().map(|p| (ids[p.center], p.span)))
        );
        let uncovered = Matcher::gaps(trip, passes.iter().map(|pass| pass.span));
        let mut gaps: Vec<_> =
            results.gaps.values().filter(|row| row.0 == *key).map(|row| row.1.span).collect();
        gaps.sort_by_key(|gap| gap.start.to_bits());
        match job.aim {
            Aim::Cover(_) => assert_eq!(gaps, uncovered),
            Aim::Routes(_) => assert_eq!(gaps, network.detours(trip, control).unwrap()),
        }
        let odometer = Odometer::new(trip, metric, control).unwrap();
        (total, rows) = (total + odometer.total(), rows + members.len());
        open +=
            uncovered.iter().map(|gap| odometer.at(gap.end) - odometer.at(gap.start)).sum::<f64>();
        members.retain(|member| member.step.is_some());
        members.sort_by_key(|member| member.step);
        let steps: BTreeSet<_> =
            members.windows(2).map(|pair| [pair[0].center_id, pair[1].center_id]).collect();
        steps
            .into_iter()
            .filter(|flow| flow[0] != flow[1])
            .for_each(|flow| *flows.entry(flow).or_default() += 1);
    }
    assert_eq!(
        (&results.flows, results.members.len(), results.seen.len()),
        (&flows, rows, table.rows.len())
    );
    let added: f64 = results.centers.values().map(|center| center.1.added_length).sum();
    assert!((added + open - total).abs() <= 1e-9 * total.max(1.0));
    let (least, most) = match &job.aim {
        Aim::Cover(request) => (request.min_support, request.max_centers),
        Aim::Routes(request) => (request.min_support, request.max_routes),
    };
    for (&id, (_, counts)) in &results.centers {
        let own: Vec<_> = results.members.values().filter(|row| row.1.center_id == id).collect();
        let trips = own.iter().map(|row| &row.0).collect::<BTreeSet<_>>().len();
        assert_eq!((counts.trajectories, counts.passes), (trips as i64, own.len() as i64));
        assert!(
            (counts.covered_length - own.iter().map(|row| row.1.length).sum::<f64>()).abs() < 1e-6
        );
        assert!(trips >= least);
    }
    assert!(most.is_none_or(|most| ids.len() <= most));
    if let (Aim::Cover(request), 1, None) = (&job.aim, least, most) {
        assert!(
            open <= (1.0 - request.coverage) * total
                && (request.coverage < 1.0 || results.gaps.is_empty())
        );
    }
}

#[test]
fn the_results_are_true_after_any_series_of_inserts_updates_and_deletes() {
    for seed in 0..36 {
        let rng = &mut Rng::with_seed(seed);
        let mut job = job(match seed % 6 {
            0 => Aim::Cover(cover()),
            1 => Aim::Cover(Request { coverage: 0.85, ..cover() }),
            2 => Aim::Cover(Request { max_centers: Some(9), ..cover() }),
            3 => Aim::Cover(Request { min_support: 4, ..cover() }),
            4 => Aim::Routes(routes()),
            _ => Aim::Routes(RouteRequest { max_routes: Some(4), ..routes() }),
        });
        job.max_drift = rng.bool().then_some(1.1);
        let (mut table, budget) = (town(90, 5, rng), if seed % 12 < 6 { TIGHT } else { 1 << 30 });
        for night in 0..7 {
            let before = table.results.borrow().clone();
            let is_rebuild = run(&table, &mut job, budget).rebuild;
            let after = table.results.borrow().clone();
            let stays = |(key, member): &(_, subtraj_core::job::Member)| {
                after.centers.contains_key(&member.center_id)
                    && after.seen.get(key).map(|own| own.version) == Some(before.seen[key].version)
            };
            assert!(
                is_rebuild
                    || before
                        .members
                        .iter()
                        .all(|(id, row)| !stays(row) || after.members.contains_key(id))
            );
            assert!(
                before
                    .centers
                    .iter()
                    .all(|(id, old)| after.centers.get(id).is_none_or(|new| new.0 == old.0))
            );

            let odd = fleet(false, rng);
            for change in 0..[1, 3, 20][rng.usize(..3)] {
                let trip = if rng.u8(0..6) == 0 {
                    odd[change % odd.len()].clone()
                } else {
                    town_trip(7, rng)
                };
                match (rng.u8(0..3), rng.usize(..table.rows.len())) {
                    (0, row) => drop(table.rows.swap_remove(row)),
                    (1, row) => table.rows[row].1 = trip,
                    _ => table.rows.push((key(1000 + 100 * night + change), trip)),
                }
            }
        }
    }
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
        let mut shuffled = Memory { rows: table.rows.clone(), ..Memory::default() };
        rng.shuffle(&mut shuffled.rows);
        assert!(run(&table, &mut first, TIGHT).batches > 1 && !table.pages.borrow().is_empty());
        run(&shuffled, &mut job(aim), TIGHT);
        assert!(run(&table, &mut first, TIGHT).is_idle);
        assert_eq!(table.results, shuffled.results);
    }
}

#[test]
fn a_road_gets_its_center_on_the_night_that_it_has_enough_support() {
    let (mut table, mut job) = (
        town(60, 3, &mut Rng::with_seed(2)),
        job(Aim::Cover(Request { min_support: 3, ..cover() })),
    );
    run(&table, &mut job, 1 << 30);
    let mut night = |id: usize| {
        table.rows.push((key(100 + id), line(&[(0.0, 9000.0 + id as f64), (500.0, 9000.0)])));
        run(&table, &mut job, 1 << 30).new_centers
    };
    assert_eq!([night(0), night(1), night(2)], [0, 0, 1]);
}

#[test]
fn when_traffic_moves_a_job_keeps_up_with_a_rebuild_and_names_the_successors() {
    for aim in [Aim::Routes(RouteRequest { max_routes: Some(6), ..routes() }), Aim::Cover(cover())]
    {
        let rng = &mut Rng::with_seed(3);
        let (mut table, mut kept) =
            (town(100, 4, rng), Job { max_drift: Some(1.1), ..job(aim.clone()) });
        for night in 0..12 {
            let own = run(&table, &mut kept, 1 << 30);
            let fresh = run(
                &Memory { rows: table.rows.clone(), ..Memory::default() },
                &mut job(aim.clone()),
                1 << 30,
            );
            assert!(
                1.15 * own.coverage >= fresh.coverage
                    && own.centers as f64 <= 1.2 * fresh.centers as f64,
                "{own:?} {fresh:?}"
            );
            table.rows.drain(..8);
            table.rows.extend((0..8).map(|id| (key(1000 + 10 * night + id), town_trip(5, rng))));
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
    let (mut table, mut job) = (town(10, 3, &mut Rng::with_seed(4)), job(Aim::Cover(cover())));
    table.rows[3].1 = Trajectory::new(Default::default(), vec![Vertex::xy(f64::NAN, 0.0); 2]);
    table.rows[5].1 = line(&[(0.0, 0.0), (9e14, 9e14)]);
    let error = refresh(&table, &mut job, true, &Control::default()).unwrap_err().to_string();
    assert_eq!(error, "row 000003 cannot be clustered: it has the coordinate NaN at vertex 1");
    job.skips_bad_rows = true;
    assert_eq!(run(&table, &mut job, 1 << 30).rejected, 2);
    assert!(run(&table, &mut job, 1 << 30).is_idle);
    table.rows[3].1 = line(&[(0.0, 0.0), (90.0, 0.0)]);
    run(&table, &mut job, 1 << 30);
    assert!(table.results.borrow().rejects.keys().eq([&key(5)]));
}
