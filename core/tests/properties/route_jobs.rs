//! Jobs over many nights: windows, lines that come and go, odd nights, and the radius that a job chooses.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;
use subtraj_core::job::{Aim, Job, Key, Run, Upkeep, refresh};
use subtraj_core::{Control, Effort, Method, Request, RouteRequest, Trajectory, Vertex};

use crate::fleets::{displaced, line, timed};
use crate::memory::{Memory, key};

const DAY: f64 = 86_400.0;
const NOW: f64 = 1000.0 * DAY;
const DELTA: f64 = 30.0;
const BLOCK: f64 = 400.0;
const TRIPS_A_DAY: usize = 3;

fn route_job(delta: Option<f64>, window_days: Option<usize>) -> Job {
    Job {
        aim: Aim::Routes(RouteRequest { delta, effort: Effort::Fast, ..RouteRequest::default() }),
        srid: 0,
        skips_bad_rows: false,
        max_drift: Some(1.1),
        window: window_days.map(|days| days as f64 * DAY),
        last_center_id: 0,
        max_rebuild_gain: 0.0,
        upkeep: Upkeep::default(),
        is_delta_chosen: false,
        now: NOW,
        needs_times: false,
    }
}

fn run(table: &Memory, job: &mut Job) -> Run {
    refresh(table, job, false, &Control::default()).unwrap()
}

/// A bus line across a grid: east along its own street, north along an avenue, and east again.
fn bus_line(number: usize, rng: &mut Rng) -> Trajectory {
    let [turn, north, last] = [2..8, 1..6, 9..12].map(|blocks| f64::from(rng.u8(blocks)));
    let street = number as f64;
    let corners = [(0.0, street), (turn, street), (turn, street + north), (last, street + north)];
    line(&corners.map(|(x, y)| (BLOCK * x, BLOCK * y)))
}

/// `way` around one block, just after its start.
fn diverted(way: &Trajectory) -> Trajectory {
    let mut corners: Vec<_> = way.vertices().iter().map(|corner| (corner.x, corner.y)).collect();
    let (street, side) = (corners[0].1, corners[0].1 - BLOCK / 2.0);
    corners.splice(1..1, [(200.0, street), (200.0, side), (600.0, side), (600.0, street)]);
    line(&corners)
}

/// `way` with four fixes on each edge, up to `noise` off.
fn trip(way: &Trajectory, noise: f64, start: f64, rng: &mut Rng) -> Trajectory {
    let spot = |step: usize| way.vertex_at(1.0 + step as f64 / 4.0, Default::default());
    let steps = 0..=4 * (way.vertices().len() - 1);
    let fixes = steps.map(|step| displaced(spot(step), noise, rng)).collect();
    timed(&Trajectory::new(way.format, fixes), start, 30.0)
}

/// A way, and the days on which it is driven.
struct Service {
    way: Trajectory,
    days: Range<usize>,
}

/// A fleet's table, which knows the service of each trip.
struct Fleet {
    services: Vec<Service>,
    table: Memory,
    service_of: BTreeMap<Key, usize>,
    rng: Rng,
}

impl Fleet {
    /// With so many lines that always run.
    fn new(lines: usize, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let service = |number| Service { way: bus_line(number, &mut rng), days: 0..usize::MAX };
        let services = (0..lines).map(service).collect();
        Self { services, table: Memory::default(), service_of: BTreeMap::new(), rng }
    }

    /// Adds a day's trips as the `feed` reports them.
    fn drive_with(&mut self, day: usize, feed: impl Fn(Trajectory) -> Trajectory) {
        for (number, service) in self.services.iter().enumerate() {
            for _ in (0..TRIPS_A_DAY).filter(|_| service.days.contains(&day)) {
                let start = (day as f64 + 0.25 + 0.6 * self.rng.f64()) * DAY;
                let key = key(self.service_of.len());
                self.service_of.insert(key.clone(), number);
                self.table.write(
                    key,
                    feed(trip(&service.way, 8.0, start, &mut self.rng)),
                    Some(1.0),
                );
            }
        }
    }

    fn drive(&mut self, day: usize) {
        self.drive_with(day, |trip| trip);
    }

    /// For each route by id, the service that has most of its steps.
    fn routes(&self) -> BTreeMap<i32, Option<usize>> {
        let results = self.table.results.borrow();
        let mut steps = BTreeMap::<(i32, usize), usize>::new();
        for (key, member) in results.members.values().filter(|(_, member)| member.step.is_some()) {
            *steps.entry((member.center_id, self.service_of[key])).or_default() += 1;
        }
        let main_service = |id: i32| {
            let own = steps.range((id, 0)..(id + 1, 0));
            own.max_by_key(|&(_, count)| count).map(|(&(_, service), _)| service)
        };
        results.centers.keys().map(|&id| (id, main_service(id))).collect()
    }
}

#[test]
fn over_months_new_lines_get_routes_closed_ones_lose_them_and_no_other_route_changes() {
    const WINDOW: usize = 28;
    for seed in 0..2 {
        let mut fleet = Fleet::new(20, seed);
        let [opens, closes, is_diverted, is_cut] =
            [30..40, 35..45, 20..50, 30..55].map(|days| fleet.rng.usize(days));
        fleet.services[3].days.start = opens;
        fleet.services[7].days.end = closes;
        let detour = diverted(&fleet.services[11].way);
        fleet.services[11].days.end = is_diverted;
        fleet.services.push(Service { way: detour, days: is_diverted..usize::MAX });
        // A short working, which the full line's trips go on following after it has closed.
        let part = fleet.services[15].way.piece(1.0, 3.0, Default::default());
        fleet.services.push(Service { way: part, days: 0..is_cut });

        let mut job = route_job(Some(DELTA), Some(WINDOW));
        let mut ids = BTreeMap::new();
        for day in 0..90 {
            fleet.drive(day);
            let run = run(&fleet.table, &mut job);
            let routes = fleet.routes();
            for (number, Service { days, .. }) in fleet.services.iter().enumerate() {
                let own = routes.iter().filter(|(_, service)| **service == Some(number));
                let own: Vec<i32> = own.map(|(&id, _)| id).collect();
                let is_due = day >= days.start + 2 && day < days.end.saturating_add(WINDOW - 2);
                let is_possible = day >= days.start && day < days.end.saturating_add(WINDOW);
                let counts = usize::from(is_due)..=usize::from(is_possible);
                assert!(
                    counts.contains(&own.len()),
                    "{seed}, day {day}, service {number}: {own:?}"
                );
                assert!(own.iter().all(|id| ids.entry(number).or_insert(*id) == id));
            }
            assert!(routes.values().all(Option::is_some), "{seed}, day {day}: {routes:?}");
            assert!(run.estimated_drift <= Some(1.1));
        }
        assert_eq!(job.last_center_id as usize, fleet.services.len());
    }
}

fn shifted(trip: Trajectory) -> Trajectory {
    let shift = |fix: &Vertex| Vertex { x: fix.x + 150.0, y: fix.y + 130.0, ..*fix };
    Trajectory::new(trip.format, trip.vertices().iter().map(shift).collect())
}

#[test]
fn a_night_of_false_fixes_leaves_no_routes_once_the_job_can_do_without() {
    // Early on that night is too much of the table to go unexplained.
    for (odd_day, has_routes_at_first) in [(24, false), (4, true)] {
        let (mut fleet, mut job) = (Fleet::new(8, 3), route_job(Some(DELTA), None));
        for day in 0..30 {
            fleet.drive_with(day, |trip| if day == odd_day { shifted(trip) } else { trip });
            let run = run(&fleet.table, &mut job);
            assert!(day != odd_day || (run.centers > 8) == has_routes_at_first, "{run:?}");
        }
        assert!(fleet.routes().into_keys().eq(1..=8), "{:?}", fleet.routes());
    }
}

#[test]
fn a_job_stays_near_a_fresh_one_as_its_first_lines_become_rare() {
    let (mut fleet, mut job) = (Fleet::new(24, 4), route_job(Some(DELTA), None));
    fleet.services[8..].iter_mut().for_each(|service| service.days.end = 1);
    for day in 0..8 {
        let known = fleet.table.len();
        fleet.drive(day);
        // Each day weighs ten times the one before.
        let weight = Some(10.0_f64.powi(day as i32));
        fleet.table.rows.borrow_mut()[known..].iter_mut().for_each(|row| row.weight = weight);
        let own = run(&fleet.table, &mut job);
        let fresh = run(&fleet.table.copy(), &mut route_job(Some(DELTA), None));
        assert!(1.1 * own.coverage >= fresh.coverage, "{own:?} {fresh:?}");
        assert!(4 * own.centers <= 5 * fresh.centers, "{own:?} {fresh:?}");
        assert!(day < 7 || fresh.centers == 8);
        if day == 0 {
            let (&id, _) = fleet.routes().iter().find(|(_, own)| **own == Some(20)).unwrap();
            fleet.table.results.borrow_mut().names.insert(id, "night bus".into());
        }
    }
    assert!(fleet.table.results.borrow().names.values().eq(["night bus"]));
    assert_eq!(job.last_center_id, 24);
}

/// The keys of the rows with members or gaps.
fn keys_with_results(table: &Memory) -> BTreeSet<Key> {
    let results = table.results.borrow();
    let members = results.members.values().map(|(key, _)| key.clone());
    members.chain(results.gaps.values().map(|(key, _)| key.clone())).collect()
}

fn keys_within(table: &Memory, job: &Job) -> BTreeSet<Key> {
    let rows = table.rows.borrow();
    let end = |line: &Trajectory| line.vertices()[line.vertices().len() - 1].m;
    let past = rows.iter().map(|row| end(&row.line)).filter(|&end| end <= job.now);
    let start = past.fold(f64::MIN, f64::max) - job.window.unwrap_or(f64::INFINITY);
    rows.iter().filter(|row| end(&row.line) >= start).map(|row| row.key.clone()).collect()
}

#[test]
fn just_the_trips_in_the_window_count_after_any_writes_and_changes_of_the_window() {
    let cover = Request { method: Method::Search(Effort::Fast), ..Request::new(DELTA, 4) };
    for seed in 0..8 {
        let rng = &mut Rng::with_seed(seed);
        let ways: Vec<_> = (0..3).map(|number| bus_line(number, rng)).collect();
        let table = Memory { lacks_stamps: seed >= 4, ..Memory::default() };
        let mut job = route_job(Some(DELTA), Some(5));
        if seed % 2 == 1 {
            job.aim = Aim::Cover(cover.clone());
        }
        let mut counted = 0;
        for night in 0..25 {
            for _ in 0..rng.usize(..10) {
                let day = f64::from(night) + 3.0 - 15.0 * rng.f64().powi(2);
                let line = trip(&ways[rng.usize(..3)], 8.0, day * DAY, rng);
                match rng.u8(..4) {
                    0 => table.delete(&key(rng.usize(..60))),
                    _ => table.write(key(rng.usize(..60)), line, Some(1.0)),
                }
            }
            job.now = f64::from(night) * DAY;
            if rng.u8(..5) == 0 {
                job.window = [None, Some(DAY), Some(5.0 * DAY), Some(12.0 * DAY)][rng.usize(..4)];
            }
            let run = refresh(&table, &mut job, rng.u8(..10) == 0, &Control::default()).unwrap();
            let expected = keys_within(&table, &job);
            assert_eq!(keys_with_results(&table), expected, "seed {seed}, night {night}");
            counted = counted + run.new_trajectories - run.deleted_trajectories;
            assert_eq!(counted as usize, expected.len());
            assert!(run.is_idle || run.trajectories == counted);
            let results = table.results.borrow();
            let passes: i64 = results.centers.values().map(|(_, counts)| counts.passes).sum();
            assert_eq!((passes as usize, results.seen.len()), (results.members.len(), table.len()));
        }
    }
}

#[test]
fn a_trip_that_has_left_the_window_is_not_read_again() {
    let (mut fleet, mut job) = (Fleet::new(4, 5), route_job(None, Some(5)));
    fleet.services[0].days.start = 12;
    for day in 0..20 {
        let mut may_be_read = keys_with_results(&fleet.table);
        let known = fleet.table.len();
        fleet.drive(day);
        may_be_read.extend((known..fleet.table.len()).map(key));
        run(&fleet.table, &mut job);
        assert!(fleet.table.asked.take().is_subset(&may_be_read));
    }
    assert_eq!(fleet.routes().len(), 4);
}

#[test]
fn a_trip_without_times_is_named_or_skipped_until_the_window_goes() {
    let (mut fleet, mut job) = (Fleet::new(2, 6), route_job(Some(DELTA), Some(5)));
    fleet.drive(0);
    fleet.table.write(key(90), fleet.services[0].way.clone(), Some(1.0));
    let error = refresh(&fleet.table, &mut job, false, &Control::default()).unwrap_err();
    assert!(error.to_string().starts_with("row 000090 cannot be clustered: it has no times"));
    job.skips_bad_rows = true;
    let first = run(&fleet.table, &mut job);
    assert_eq!((first.trajectories, first.rejected), (6, 1));
    assert!(fleet.table.results.borrow().rejects.keys().eq([&key(90)]));
    assert!(run(&fleet.table, &mut job).is_idle);
    job.window = None;
    assert_eq!(run(&fleet.table, &mut job).trajectories, 7);
    assert!(fleet.table.results.borrow().rejects.is_empty());
}

#[test]
fn a_chosen_radius_gives_way_to_a_clearly_better_one_and_a_given_one_never() {
    let way = &bus_line(0, &mut Rng::with_seed(7));
    // The noise of 6 first trips and of 40 later ones, and whether the radius of the first suits all.
    for (first_noise, noise, stays) in [(40.0, 150.0, false), (60.0, 65.0, true)] {
        for is_given in [false, true] {
            let (table, rng) = (Memory::default(), &mut Rng::with_seed(8));
            let mut add = |ids: Range<usize>, noise| {
                ids.for_each(|id| table.write(key(id), trip(way, noise, 0.0, rng), Some(1.0)));
            };
            let mut job = route_job(None, None);
            add(0..6, first_noise);
            run(&table, &mut job);
            let first = job.aim.delta();
            job.is_delta_chosen = !is_given;
            table.results.borrow_mut().names.insert(1, "line 1".into());
            add(6..46, noise);
            let grown = run(&table, &mut job);
            assert_eq!(job.aim.delta() == first, stays || is_given, "{first:?} {:?}", job.aim);
            if !is_given {
                let fresh = run(&table.copy(), &mut route_job(None, None));
                assert!(1.1 * grown.coverage >= fresh.coverage, "{grown:?} {fresh:?}");
                assert!(table.results.borrow().names.values().eq(["line 1"]));
            }
            let chosen = job.aim.delta();
            refresh(&table, &mut job, true, &Control::default()).unwrap();
            assert_eq!(job.aim.delta(), chosen);
        }
    }
}
