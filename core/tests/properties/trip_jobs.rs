//! Trip jobs, against a table in memory.

use std::cell::RefCell;
use std::collections::BTreeMap;

use fastrand::Rng;
use subtraj_core::job::trips::{
    Change, Ping, PingTable, Reading, Recorded, Reject, Shape, StoredTail, TripJob, TripRun,
    refresh,
};
use subtraj_core::job::{Key, Spill};
use subtraj_core::{Control, Doubt, Result, Trajectory, TripRules, Vertex};

use crate::fleets::displaced;
use crate::memory::{Memory, key};
use crate::trips::{RULES, cut_with, shift};

const JOB: TripJob =
    TripJob { rules: RULES, has_new_rules: false, srid: 0, lateness: 3000.0, now: 1e9 };

/// A row of the rejects: its vehicle, its time in microseconds, and its reason.
type Listed = (Key, i64, String);

#[derive(Default)]
struct Pings {
    rows: Vec<(Key, Vertex)>,
    is_rebuild: bool,
    tails: RefCell<BTreeMap<Key, StoredTail>>,
    legs: RefCell<BTreeMap<i64, (Key, Shape)>>,
    /// In order.
    rejects: RefCell<Vec<Listed>>,
    writes: RefCell<i64>,
    disk: Memory,
}

fn microseconds(time: f64) -> i64 {
    (time * 1e6).round() as i64
}

impl PingTable for Pings {
    fn spill(&self) -> &dyn Spill {
        &self.disk
    }

    fn read(&self, found: &mut dyn FnMut(Reading) -> Result<()>) -> Result<()> {
        let tails = self.tails.borrow();
        let tail = |key: &Key| tails.get(key).filter(|_| !self.is_rebuild);
        let is_read =
            |key: &Key, time: f64| tail(key).is_none_or(|tail| time >= tail.read_from - 20.0);
        let mut vehicles: BTreeMap<Key, Vec<_>> =
            tails.keys().map(|key| (key.clone(), Vec::new())).collect();
        let mut add = |key: &Key, time: f64, reading: Reading| {
            vehicles.entry(key.clone()).or_default().push((time, reading));
        };
        for (key, fix) in self.rows.iter().filter(|(key, fix)| is_read(key, fix.m)) {
            let ping = Ping { time: Some(fix.m), lon_lat: Some([fix.x, fix.y]), ..Ping::default() };
            add(key, fix.m, Reading::Ping(ping));
        }
        for (&id, (key, Shape { is_stop, times, .. })) in &*self.legs.borrow() {
            if tail(key).is_none_or(|tail| times[0] >= tail.final_until) {
                let recorded = Recorded { id, is_stop: *is_stop, times: *times };
                add(key, times[0], Reading::Recorded(recorded));
            }
        }
        for (key, time, reason) in self.rejects.borrow().iter().cloned() {
            let time = time as f64 / 1e6;
            if is_read(&key, time) {
                add(&key, time, Reading::Listed { time: Some(time), reason });
            }
        }
        for (key, mut readings) in vehicles {
            readings.sort_by(|a, b| a.0.total_cmp(&b.0));
            let tail = tails.get(&key).map(|tail| tail.bytes.clone());
            found(Reading::Vehicle { key: Some(key), tail, is_rebuild: self.is_rebuild })?;
            readings.into_iter().try_for_each(|(_, reading)| found(reading))?;
        }
        Ok(())
    }

    fn write(&self, changes: Vec<Change>) -> Result<()> {
        let (mut legs, mut writes) = (self.legs.borrow_mut(), self.writes.borrow_mut());
        let mut rejects = self.rejects.borrow_mut();
        let rows = |Reject { vehicle, time, reason, count }| {
            vec![(vehicle.unwrap(), microseconds(time.unwrap()), reason); count as usize]
        };
        for change in changes {
            *writes += 1;
            match change {
                Change::Put { id, vehicle, shape } => {
                    _ = legs.insert(id.unwrap_or(*writes), (vehicle, shape))
                }
                Change::Remove { id, .. } => _ = legs.remove(&id).unwrap(),
                Change::Tail(tail) => {
                    _ = self.tails.borrow_mut().insert(tail.vehicle.clone(), tail)
                }
                Change::List(reject) => rejects.extend(rows(reject)),
                Change::Unlist(reject) => {
                    for row in rows(reject) {
                        let index = rejects.iter().position(|known| *known == row).unwrap();
                        rejects.swap_remove(index);
                    }
                }
            }
        }
        rejects.sort();
        Ok(())
    }

    fn describe(&self, _: Option<&Key>, _: Option<f64>) -> String {
        "a ping".into()
    }
}

impl Pings {
    fn refresh(&mut self, job: &TripJob, rebuild: bool) -> TripRun {
        self.is_rebuild = rebuild;
        let job = TripJob { rules: TripRules { skips_bad_fixes: true, ..job.rules }, ..*job };
        refresh(self, &job, &Control::new(2 << 20, None)).unwrap()
    }

    /// Without their ids.
    fn results(&self) -> Vec<(Key, Shape)> {
        let mut legs: Vec<_> = self.legs.borrow().values().cloned().collect();
        legs.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.times[0].total_cmp(&b.1.times[0])));
        legs
    }

    fn times(&self) -> Vec<[f64; 2]> {
        self.results().iter().map(|leg| leg.1.times).collect()
    }

    fn assert_equals(&self, other: &Self, seed: u64) {
        assert_eq!(self.times(), other.times(), "seed {seed}");
        assert!(self.results() == other.results(), "seed {seed}");
        assert_eq!(self.rejects, other.rejects, "seed {seed}");
    }
}

/// Vans with all that goes wrong: twins, spikes, false runs, frozen feeds, lone pings, and sleep.
fn fleet(rng: &mut Rng) -> Vec<(Key, Vertex)> {
    let mut rows = Vec::new();
    for vehicle in 0..3 {
        let mut fixes = shift(12, rng);
        for _ in 0..12 {
            let (start, length) = (rng.usize(..fixes.len() - 160), rng.usize(1..80));
            let first = fixes[start];
            let run = fixes[start..start + length].iter_mut();
            match rng.u8(..4) {
                0 => run.for_each(|fix| fix.y += 9e4),
                1 => run.for_each(|fix| *fix = Vertex { m: fix.m, ..first }),
                2 => _ = fixes.drain(start..start + length),
                _ => {
                    fixes = [&fixes[..start], &[fixes[start + 70]], &fixes[start + 140..]].concat()
                }
            }
        }
        for fix in fixes {
            rows.push((key(vehicle), fix));
            let twin = Vertex { x: fix.x + [7.0, 9e5][rng.usize(..2)], ..fix };
            rows.extend((rng.u8(..40) == 0).then_some((key(vehicle), twin)));
        }
    }
    rows
}

fn loaded(rows: Vec<(Key, Vertex)>) -> Pings {
    let mut table = Pings { rows, ..Pings::default() };
    table.refresh(&JOB, true);
    table
}

#[test]
fn one_load_gives_the_trips_of_one_call() {
    let fixes = shift(40, &mut Rng::with_seed(0));
    let results = loaded(fixes.iter().map(|&fix| (key(0), fix)).collect()).results();
    let trips = results.iter().filter(|leg| !leg.1.is_stop).map(|leg| leg.1.ewkb.clone());
    let cut = cut_with(fixes, RULES).unwrap();
    assert!(trips.eq(cut.trips.iter().map(Trajectory::to_ewkb)));
    assert_eq!(results.len(), cut.trips.len() + cut.stops.len());
}

#[test]
fn pings_in_parts_late_twice_or_purged_give_the_results_of_one_load_and_keep_the_ids() {
    for seed in 0..30 {
        let rng = &mut Rng::with_seed(seed);
        let (rows, mut table, mut arrivals) = (fleet(rng), Pings::default(), Vec::new());
        for row in &rows {
            let copies = 1 + usize::from(rng.u8(..9) == 0);
            let delay = |_| if rng.u8(..5) == 0 { 2900.0 * rng.f64() } else { 0.0 };
            arrivals.extend((0..copies).map(delay).map(|delay| (row.1.m + delay, row.clone())));
        }
        arrivals.sort_by(|a, b| b.0.total_cmp(&a.0));
        while let Some(&(now, _)) = arrivals.last() {
            let before = table.legs.borrow().clone();
            let count = rng.usize(1..900).min(arrivals.len());
            table.rows.retain(|row| seed % 2 == 0 || row.1.m > now - 3000.0);
            table.rows.extend(arrivals.drain(arrivals.len() - count..).map(|arrival| arrival.1));
            table.refresh(&JOB, false);
            for (id, leg) in &*table.legs.borrow() {
                let is_same = |old: &&(Key, Shape)| {
                    (&old.0, old.1.times) == (&leg.0, leg.1.times) && old.1.is_stop == leg.1.is_stop
                };
                assert!(
                    before.iter().all(|(old_id, old)| old_id == id || !is_same(&old)),
                    "seed {seed}"
                );
            }
        }
        table.assert_equals(&loaded(rows), seed);
        let (legs, writes) = (table.legs.borrow().clone(), *table.writes.borrow());
        table.refresh(&JOB, false);
        assert_eq!(*table.writes.borrow(), writes, "seed {seed}");
        table.refresh(&JOB, true);
        let trips = |legs: &BTreeMap<i64, (Key, Shape)>| {
            legs.iter()
                .filter(|leg| !leg.1.1.is_stop)
                .map(|leg| (*leg.0, leg.1.clone()))
                .collect::<Vec<_>>()
        };
        assert!(trips(&table.legs.borrow()) == trips(&legs), "seed {seed}");
    }
}

#[test]
fn every_ping_is_in_a_trip_or_a_stop_or_the_rejects() {
    for seed in 0..10 {
        let mut table = Pings { rows: fleet(&mut Rng::with_seed(seed)), ..Pings::default() };
        let rules = TripRules { min_length: [0.0, 6000.0][seed as usize % 2], ..RULES };
        let run = table.refresh(&TripJob { rules, ..JOB }, true);
        let (mut in_trips, mut stops) = (BTreeMap::<Key, Vec<Vertex>>::new(), Vec::new());
        for (key, shape) in table.results() {
            let line = Trajectory::from_ewkb(&shape.ewkb).unwrap();
            match shape.is_stop {
                true => stops.push((key, shape.times[0]..=shape.times[1])),
                false => in_trips.entry(key).or_default().extend(line.vertices()),
            }
        }
        let mut rejects = table.rejects.take();
        assert_eq!(run.rejected, rejects.len() as u64);
        let (standing, moving): (Vec<_>, Vec<_>) =
            (table.rows.iter()).filter(|(key, fix)| !in_trips[key].contains(fix)).partition(
                |(key, fix)| stops.iter().any(|stop| stop.0 == *key && stop.1.contains(&fix.m)),
            );
        let mut unlist = |(key, fix): &(Key, Vertex)| {
            let is_its = |row: &Listed| (&row.0, row.1) == (key, microseconds(fix.m));
            rejects.iter().position(is_its).map(|index| rejects.remove(index)).is_some()
        };
        assert!(!moving.is_empty() && moving.into_iter().all(&mut unlist), "seed {seed}");
        standing.into_iter().for_each(|row| _ = unlist(row));
        assert_eq!(rejects, [], "seed {seed}");
    }
}

#[test]
fn corrections_within_lateness_give_the_results_and_rejects_of_one_load() {
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let (mut coming, mut table) = (fleet(rng), Pings::default());
        coming.sort_by(|a, b| b.1.m.total_cmp(&a.1.m));
        while !coming.is_empty() {
            let loaded_now = coming.split_off(coming.len().saturating_sub(rng.usize(100..1500)));
            let now = loaded_now[0].1.m;
            table.rows.extend(loaded_now);
            for _ in 0..2 {
                table.refresh(&JOB, rng.u8(..9) == 0);
                // Deleting a vehicle's oldest pings would be a purge.
                let start = (now - 2800.0 * rng.f64()).max(1500.0);
                let (times, vehicle) = (start..start + 900.0 * rng.f64(), key(rng.usize(..3)));
                let (kind, later) = (rng.u8(..5), f64::from(rng.i32(-90..90)));
                table.rows.retain_mut(|(key, fix)| {
                    let is_hit = *key == vehicle && times.contains(&fix.m);
                    match kind {
                        _ if !is_hit => {}
                        0 => fix.m = (fix.m + later).min(now),
                        1 if fix.x.is_finite() => *fix = displaced(*fix, 400.0, rng),
                        2 => fix.x = f64::NAN,
                        _ if fix.x.is_nan() => fix.x = 5000.0,
                        _ => return false,
                    }
                    true
                });
            }
        }
        table.refresh(&JOB, false);
        table.assert_equals(&loaded(table.rows.clone()), seed);
    }
}

#[test]
fn a_source_that_is_emptied_after_each_refresh_gives_the_results_of_one_load() {
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let (mut rows, mut table) = (fleet(rng), Pings::default());
        rows.sort_by(|a, b| a.1.m.total_cmp(&b.1.m));
        rows.dedup_by(|a, b| (&a.0, a.1.m) == (&b.0, b.1.m));
        let size = rng.usize(100..900);
        for (index, part) in rows.chunks(size).enumerate() {
            // One of the last part is sent again.
            let again = (index > 0).then(|| rows[index * size - rng.usize(1..60)].clone());
            table.rows = part.iter().cloned().chain(again).collect();
            table.refresh(&JOB, false);
        }
        table.assert_equals(&loaded(rows), seed);
    }
}

fn drive(times: std::ops::Range<i32>) -> impl Iterator<Item = (Key, Vertex)> {
    times.map(|i| (key(0), Vertex { m: f64::from(10 * i), ..Vertex::xy(f64::from(100 * i), 1.0) }))
}

/// A ping every `interval` seconds where the drive at `step` ends.
fn parked(step: i32, interval: f64, count: i32) -> impl Iterator<Item = (Key, Vertex)> {
    let start = drive(step..step + 1).next().unwrap().1;
    (1..=count).map(move |i| (key(0), Vertex { m: start.m + interval * f64::from(i), ..start }))
}

#[test]
fn pings_that_all_move_to_another_time_leave_no_trip_behind() {
    for (seconds, rebuild) in [(2000.0, false), (2000.0, true), (-1500.5, false), (-1500.5, true)] {
        let mut table = loaded(drive(0..40).collect());
        table.rows.iter_mut().for_each(|row| row.1.m += seconds);
        table.refresh(&JOB, rebuild);
        assert_eq!(table.times(), [[seconds, 390.0 + seconds]]);
    }
}

#[test]
fn pings_with_too_late_a_date_silence_nothing_once_they_are_corrected() {
    for is_deleted_first in [false, true] {
        let mut table = loaded(drive(0..500).chain(drive(90_000..90_030)).collect());
        table.rows.truncate(500);
        if is_deleted_first {
            table.refresh(&JOB, false);
        }
        table.rows.extend(drive(500..530));
        table.refresh(&JOB, false);
        assert_eq!(table.times(), [[0.0, 5290.0]]);
    }
}

#[test]
fn pings_from_the_future_are_listed_until_their_time_comes_and_silence_nothing() {
    let mut table = Pings { rows: drive(90_000..90_030).collect(), ..Pings::default() };
    let today = TripJob { now: 50_000.0, ..JOB };
    assert_eq!((table.refresh(&today, true).refused, table.times()), (30, vec![]));
    table.rows.extend(drive(0..500));
    assert_eq!(table.refresh(&today, false).rejected, 0);
    let id = *table.legs.borrow().keys().next().unwrap();
    table.rows.extend(drive(500..2000));
    table.refresh(&today, false);
    assert_eq!(table.legs.borrow()[&id].1.times, [0.0, 19_990.0]);
    table.refresh(&JOB, false);
    assert_eq!(table.times(), [[0.0, 19_990.0], [900_000.0, 900_290.0]]);
    assert_eq!(table.rejects.take(), []);
}

#[test]
fn a_deleted_trip_stays_deleted_as_it_grows_and_becomes_final() {
    for is_purged in [false, true] {
        let mut table = loaded(drive(0..50).chain(drive(150..200)).collect());
        table.legs.borrow_mut().retain(|_, leg| leg.1.times[0] == 0.0);
        table.rows.retain(|_| !is_purged);
        for steps in [0..0, 200..210, 400..1500, 1600..1700] {
            table.rows.extend(drive(steps));
            table.refresh(&JOB, is_purged && table.rows.len() == 10);
        }
        assert_eq!(table.times(), [[0.0, 490.0], [4000.0, 14_990.0], [16_000.0, 16_990.0]]);
    }
}

#[test]
fn a_rebuild_under_new_rules_keeps_the_trips_of_purged_pings() {
    let mut table = loaded(drive(0..100).chain(drive(500..600)).chain(drive(900..1000)).collect());
    table.rows.drain(..150);
    let rules = TripRules { min_length: 1e6, ..RULES };
    table.refresh(&TripJob { rules, has_new_rules: true, ..JOB }, true);
    assert_eq!(table.times(), [[0.0, 990.0], [5000.0, 5990.0]]);
}

#[test]
fn a_rebuild_after_a_purge_lets_an_open_stop_go_on() {
    let rows: Vec<_> = drive(0..100).chain(parked(99, 400.0, 900)).collect();
    let mut table = loaded(rows[..700].to_vec());
    table.rows.drain(..300);
    table.refresh(&JOB, true);
    table.rows.extend_from_slice(&rows[700..]);
    table.refresh(&JOB, false);
    table.assert_equals(&loaded(rows), 0);
}

#[test]
fn travel_leaves_out_the_jitter_of_a_wait_and_nothing_else() {
    for (noise, wait) in [(0.0, 0), (3.0, 40), (3.0, 480), (15.0, 480)] {
        let rng = &mut Rng::with_seed(0);
        let fix = |i: i32| {
            let (east, north) = (10 * i.min(100), 10 * (i - 100 - wait).max(0));
            let fix = Vertex { m: i.into(), ..Vertex::xy(east.into(), north.into()) };
            (key(0), displaced(fix, if east == 1000 && north == 0 { noise } else { 0.0 }, rng))
        };
        let trip = &loaded((0..=200 + wait).map(fix).collect()).results()[0].1;
        assert!((trip.travel - 2000.0).abs() <= 4.0 * noise, "{noise} {wait}: {}", trip.travel);
        assert!(trip.length >= 2000.0 + 0.5 * noise * f64::from(wait));
    }
}

#[test]
fn a_doubt_is_raised_once_with_the_value_for_the_fastest_vehicle() {
    let faster = |(vehicle, factor): (usize, f64)| {
        drive(0..100).map(move |(_, fix)| (key(vehicle), Vertex { x: fix.x * factor, ..fix }))
    };
    let rows = [1.0, 7.0, 25.0, 8.0].into_iter().enumerate().flat_map(faster).collect();
    let mut table = Pings { rows, ..Pings::default() };
    let [found] = &table.refresh(&JOB, true).doubts[..] else { panic!("not one doubt") };
    assert!(matches!(found.doubt, Doubt::Dropped { setting: Some(("max_speed", 300.0)), .. }));
    assert_eq!((&found.vehicle, found.others), (&key(2), 2));
    assert_eq!(table.refresh(&JOB, false), TripRun::default());
}

#[test]
fn the_stored_tail_keeps_its_layout() {
    let spike = (key(0), Vertex { m: 10_005.0, ..Vertex::xy(9e5, 1.0) });
    let table = loaded(drive(0..300).chain(parked(299, 20.0, 600)).chain([spike]).collect());
    let tail = &table.tails.borrow()[&key(0)].bytes;
    assert_eq!(subtraj_core::job::digest(Some(tail)), 4627510618575133256);
}
