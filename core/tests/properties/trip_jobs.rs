//! Trip jobs, against a table in memory.

use std::cell::RefCell;
use std::collections::BTreeMap;

use fastrand::Rng;
use subtraj_core::job::trips::{
    Change, Ping, PingTable, Reading, Recorded, Shape, TripJob, refresh,
};
use subtraj_core::job::{Key, Spill};
use subtraj_core::{Control, Result, Trajectory, TripRules, Vertex};

use crate::memory::{Memory, key};
use crate::trips::{RULES, cut_with, shift};

const JOB: TripJob = TripJob { rules: RULES, srid: 0, lateness: 3000.0, now: 1e9 };

/// A vehicle's horizon, the end of what is final, and its bytes.
type Tail = (f64, f64, Vec<u8>);

#[derive(Default)]
struct Pings {
    rows: Vec<(Key, Vertex)>,
    is_rebuild: bool,
    tails: RefCell<BTreeMap<Key, Tail>>,
    legs: RefCell<BTreeMap<i64, (Key, Shape)>>,
    writes: RefCell<i64>,
    disk: Memory,
}

impl PingTable for Pings {
    fn spill(&self) -> &dyn Spill {
        &self.disk
    }

    fn read(&self, found: &mut dyn FnMut(Reading) -> Result<()>) -> Result<()> {
        let (tails, mut vehicles) = (self.tails.borrow(), BTreeMap::<Key, Vec<_>>::new());
        let tail = |key: &Key| tails.get(key).filter(|_| !self.is_rebuild);
        for (key, fix) in
            self.rows.iter().filter(|(key, fix)| tail(key).is_none_or(|tail| fix.m >= tail.0))
        {
            let ping = Ping { time: Some(fix.m), lon_lat: Some([fix.x, fix.y]), ewkb: None };
            vehicles.entry(key.clone()).or_default().push((fix.m, Reading::Ping(ping)));
        }
        for (&id, (key, Shape { is_stop, times, .. })) in &*self.legs.borrow() {
            if tail(key).is_none_or(|tail| times[0] >= tail.1) {
                let recorded = Recorded { id, is_stop: *is_stop, times: *times };
                vehicles
                    .entry(key.clone())
                    .or_default()
                    .push((times[0], Reading::Recorded(recorded)));
            }
        }
        for (key, mut readings) in vehicles {
            readings.sort_by(|a, b| a.0.total_cmp(&b.0));
            found(Reading::Vehicle {
                tail: tails.get(&key).map(|tail| tail.2.clone()),
                key: Some(key),
            })?;
            readings.into_iter().try_for_each(|(_, reading)| found(reading))?;
        }
        Ok(())
    }

    fn write(&self, changes: Vec<Change>) -> Result<()> {
        let (mut legs, mut writes) = (self.legs.borrow_mut(), self.writes.borrow_mut());
        for change in changes {
            *writes += 1;
            match change {
                Change::Put { id, vehicle, shape } => {
                    _ = legs.insert(id.unwrap_or(*writes), (vehicle, shape))
                }
                Change::Remove { id, .. } => _ = legs.remove(&id).unwrap(),
                Change::Tail { vehicle, horizon, final_until, tail } => {
                    self.tails.borrow_mut().insert(vehicle, (horizon, final_until, tail));
                }
                Change::Reject { .. } => unreachable!("the pings are valid"),
            }
        }
        Ok(())
    }

    fn describe(&self, _: Option<&Key>, _: Option<f64>) -> String {
        "a ping".into()
    }
}

impl Pings {
    fn refresh(&mut self, job: &TripJob, rebuild: bool) {
        self.is_rebuild = rebuild;
        refresh(self, job, rebuild, &Control::new(2 << 20, None)).unwrap();
    }

    /// Without their ids.
    fn results(&self) -> Vec<(Key, Shape)> {
        let mut legs: Vec<_> = self.legs.borrow().values().cloned().collect();
        legs.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.times[0].total_cmp(&b.1.times[0])));
        legs
    }
}

fn fleet(rng: &mut Rng) -> Vec<(Key, Vertex)> {
    let mut rows = Vec::new();
    for vehicle in 0..3 {
        for fix in shift(12, rng) {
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
        assert!(table.results() == loaded(rows).results(), "seed {seed}");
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

fn drive(times: std::ops::Range<i32>) -> impl Iterator<Item = (Key, Vertex)> {
    times.map(|i| (key(0), Vertex { m: f64::from(10 * i), ..Vertex::xy(f64::from(100 * i), 1.0) }))
}

#[test]
fn a_trip_that_grows_keeps_its_id_though_a_clock_ran_far_ahead() {
    let mut table = loaded(
        drive(0..500)
            .chain(
                drive(20_000_000..20_000_030)
                    .map(|(key, fix)| (key, Vertex { m: fix.m + 2e9, ..fix })),
            )
            .collect(),
    );
    let id = *table.legs.borrow().keys().next().unwrap();
    table.rows.extend(drive(500..2000));
    table.refresh(&JOB, false);
    assert_eq!(table.legs.borrow()[&id].1.times, [0.0, 19_990.0]);
}

#[test]
fn a_rebuild_under_new_rules_keeps_the_trips_of_purged_pings() {
    let mut table = loaded(drive(0..100).chain(drive(500..600)).chain(drive(900..1000)).collect());
    table.rows.drain(..150);
    table.refresh(&TripJob { rules: TripRules { min_length: 1e6, ..RULES }, ..JOB }, true);
    let times: Vec<_> = table.results().iter().map(|leg| leg.1.times).collect();
    assert_eq!(times, [[0.0, 990.0], [5000.0, 5990.0]]);
}

#[test]
fn the_stored_tail_keeps_its_layout() {
    let parked = (0..400)
        .map(|i| (key(0), Vertex { m: f64::from(3000 + 20 * i), ..Vertex::xy(30_000.0, 1.0) }));
    let table = loaded(drive(0..300).chain(parked).collect());
    let tail = &table.tails.borrow()[&key(0)].2;
    assert_eq!(subtraj_core::job::digest(Some(tail)), -7578804872219478025);
}
