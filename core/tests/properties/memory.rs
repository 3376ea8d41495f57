//! A job's table in memory.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use subtraj_core::job::{
    Counts, Edit, Gap, Key, Member, PAGE_BYTES, Remembered, Responder, Scanned, Seen, Shape, Spill,
    Stored, StoredCenter, StoredPass, StoredShape, Table, Totals, Version, digest,
};
use subtraj_core::{Control, Progress, Result, Trajectory};

use crate::fleets::town_trip;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Results {
    pub centers: BTreeMap<i32, (Trajectory, Counts)>,
    pub medians: BTreeMap<i32, Option<f64>>,
    pub middles: BTreeMap<i32, Vec<u8>>,
    pub members: BTreeMap<i64, (Key, Member)>,
    pub gaps: BTreeMap<i64, (Key, Gap)>,
    pub flows: BTreeMap<[i32; 2], i64>,
    pub seen: BTreeMap<Key, Seen>,
    pub rejects: BTreeMap<Key, String>,
    pub successors: Vec<([i32; 2], f64)>,
    pub shapes: BTreeMap<i32, Shape>,
    /// The names of shapes.
    pub names: BTreeMap<i32, String>,
    last_id: i64,
}

/// A row of the source.
#[derive(Debug, Clone)]
pub struct Row {
    pub key: Key,
    pub line: Trajectory,
    pub weight: Option<f64>,
    /// The number of the write that made it.
    pub stamp: i64,
}

#[derive(Default)]
pub struct Memory {
    /// In the order in which they are stored.
    pub rows: RefCell<Vec<Row>>,
    pub results: RefCell<Results>,
    pub pages: RefCell<BTreeMap<u64, [u8; PAGE_BYTES]>>,
    /// Whether it is like a view, whose rows a scan must read.
    pub lacks_stamps: bool,
    /// Another writer, who changes a row before some of the reads.
    pub rival: RefCell<Option<Rng>>,
    pub writes: Cell<i64>,
    /// The keys of the rows that have been put a question.
    pub asked: RefCell<BTreeSet<Key>>,
    /// The members that were read for their medians, and the rows that were put a question.
    pub reread_members: Cell<usize>,
    pub asked_rows: Cell<usize>,
}

impl Memory {
    /// A table whose rows have their places as keys, and the weight 1.
    pub fn of(lines: impl IntoIterator<Item = Trajectory>) -> Self {
        let table = Self::default();
        lines.into_iter().enumerate().for_each(|(id, line)| table.write(key(id), line, Some(1.0)));
        table
    }

    /// The same rows without results.
    pub fn copy(&self) -> Self {
        Self { rows: self.rows.clone(), writes: self.writes.clone(), ..Self::default() }
    }

    pub fn row(&self, place: usize) -> Row {
        self.rows.borrow()[place].clone()
    }

    pub fn len(&self) -> usize {
        self.rows.borrow().len()
    }

    /// Inserts a row, or updates the one with this key.
    pub fn write(&self, key: Key, line: Trajectory, weight: Option<f64>) {
        self.writes.set(self.writes.get() + 1);
        let rows = &mut *self.rows.borrow_mut();
        let row = Row { key, line, weight, stamp: self.writes.get() };
        match rows.iter_mut().find(|old| old.key == row.key) {
            Some(old) => *old = row,
            None => rows.push(row),
        }
    }

    pub fn delete(&self, key: &Key) {
        self.rows.borrow_mut().retain(|row| row.key != *key);
    }

    fn let_the_rival_write(&self) {
        if let Some(rng) = &mut *self.rival.borrow_mut()
            && rng.bool()
        {
            let row = self.row(rng.usize(..self.len()));
            self.write(row.key, town_trip(6, rng), row.weight);
        }
    }
}

pub fn key(id: usize) -> Key {
    format!("{id:06}").into_bytes()
}

impl Spill for Memory {
    fn write_page(&self, number: u64, page: &[u8; PAGE_BYTES]) {
        self.pages.borrow_mut().insert(number, *page);
    }

    fn read_page(&self, number: u64, page: &mut [u8; PAGE_BYTES]) {
        *page = self.pages.borrow()[&number];
    }
}

impl Table for Memory {
    fn spill(&self) -> &dyn Spill {
        self
    }

    fn scan(&self, all: bool, found: &mut dyn FnMut(Scanned) -> Result<()>) -> Result<()> {
        self.let_the_rival_write();
        let mut rows = BTreeMap::<Key, [Option<Version>; 2]>::new();
        for (key, seen) in &self.results.borrow().seen {
            rows.entry(key.clone()).or_default()[1] = Some(seen.version);
        }
        for row in self.rows.borrow().iter() {
            let [now, before] = rows.entry(row.key.clone()).or_default();
            let stamp = (!self.lacks_stamps).then_some(row.stamp);
            // As in the database, a row that has its old stamp is not read.
            let digest = match before {
                Some(before) if stamp.is_some() && before.stamp == stamp => before.digest,
                _ => digest(Some(&row.line.to_ewkb())),
            };
            *now = Some(Version { digest, weight: row.weight, stamp });
        }
        let mut listed = rows.into_iter().filter(|(_, [now, before])| all || now != before);
        listed.try_for_each(|(key, [now, before])| {
            let was_outside =
                self.results.borrow().seen.get(&key).is_some_and(|seen| seen.is_outside);
            found(Scanned { key, now, before, was_outside })
        })
    }

    fn ask(
        &self,
        question: Vec<u8>,
        keys: Option<&[Key]>,
        found: &mut dyn FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.let_the_rival_write();
        let control = &Control::default();
        let responder = Responder::new(&question, control)?;
        let keys = keys.map(BTreeSet::from_iter);
        let is_asked = |row: &&Row| keys.as_ref().is_none_or(|keys| keys.contains(&row.key));
        for Row { key, line, .. } in self.rows.borrow().iter().filter(is_asked) {
            self.asked.borrow_mut().insert(key.clone());
            self.asked_rows.set(self.asked_rows.get() + 1);
            responder
                .answer(Some(&line.to_ewkb()), control)?
                .map_or(Ok(()), |answer| found(key.clone(), &answer))?;
        }
        Ok(())
    }

    fn centers(&self, found: &mut dyn FnMut(StoredCenter) -> Result<()>) -> Result<()> {
        self.results.borrow().centers.iter().try_for_each(|(&id, &(ref line, counts))| {
            found(StoredCenter { id, ewkb: line.to_ewkb(), counts })
        })
    }

    fn stored(&self, keys: &[Key], wants_all: bool) -> Result<Vec<Option<Stored>>> {
        let results = self.results.borrow();
        let empty = |key| {
            let digest = results.seen.get(key)?.version.digest;
            Some((key, Stored { digest, ..Stored::default() }))
        };
        let mut stored: BTreeMap<&Key, Stored> = keys.iter().filter_map(empty).collect();
        for (&id, (key, gap)) in &results.gaps {
            if let Some(own) = stored.get_mut(key) {
                own.gaps.push((id, gap.span));
                own.gaps.sort_by(|a, b| a.1.start.total_cmp(&b.1.start));
            }
        }
        for (&id, (key, member)) in &results.members {
            if let Some(own) = stored.get_mut(key).filter(|own| wants_all || !own.gaps.is_empty()) {
                own.members.push((id, Member { times: None, ..*member }));
            }
        }
        Ok(keys.iter().map(|key| stored.get(key).cloned()).collect())
    }

    fn travel_time(&self, [start, end]: [f64; 2]) -> Option<i64> {
        Some(((end - start) * 1e6).round() as i64)
    }

    fn travel_times(
        &self,
        ids: &[i32],
        found: &mut dyn FnMut(i32, i64) -> Result<()>,
    ) -> Result<()> {
        let results = self.results.borrow();
        let own = results.members.values().filter(|row| ids.contains(&row.1.center_id));
        self.reread_members.set(self.reread_members.get() + own.clone().count());
        own.filter_map(|row| Some((row.1.center_id, self.travel_time(row.1.times?)?)))
            .try_for_each(|(id, time)| found(id, time))
    }

    fn middles(&self, ids: &[i32], found: &mut dyn FnMut(i32, &[u8]) -> Result<()>) -> Result<()> {
        let middles = &self.results.borrow().middles;
        ids.iter().try_for_each(|id| middles.get(id).map_or(Ok(()), |bytes| found(*id, bytes)))
    }

    fn rows_along(&self, ids: &[i32], found: &mut dyn FnMut(Key) -> Result<()>) -> Result<()> {
        let Results { members, gaps, .. } = &*self.results.borrow();
        let steps =
            members.values().filter(|row| row.1.step.is_some() && ids.contains(&row.1.center_id));
        let keys: BTreeSet<&Key> =
            steps.map(|row| &row.0).chain(gaps.values().map(|row| &row.0)).collect();
        keys.into_iter().cloned().try_for_each(found)
    }

    fn passes(&self, ids: &[i32], found: &mut dyn FnMut(StoredPass) -> Result<()>) -> Result<()> {
        let results = self.results.borrow();
        let mut own =
            results.members.values().filter(|(_, member)| ids.contains(&member.center_id));
        own.try_for_each(|(key, member)| {
            let digest = results.seen[key].version.digest;
            found(StoredPass {
                key: key.clone(),
                digest,
                member: Member { times: None, ..*member },
            })
        })
    }

    fn has_center_without_steps(&self) -> Result<bool> {
        let Results { centers, members, .. } = &*self.results.borrow();
        let steps = members.values().filter(|(_, member)| member.step.is_some());
        let used: BTreeSet<i32> = steps.map(|(_, member)| member.center_id).collect();
        Ok(centers.keys().any(|id| !used.contains(id)))
    }

    fn shapes(&self) -> Result<Option<Vec<StoredShape>>> {
        let Results { shapes, names, .. } = &*self.results.borrow();
        let stored = |&Shape { center_id, fitted_passes, .. }: &Shape| StoredShape {
            center_id,
            fitted_passes,
            name: names.get(&center_id).cloned(),
        };
        Ok(Some(shapes.values().map(stored).collect()))
    }

    fn shape_lines(&self, ids: &[i32], found: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        ids.iter().try_for_each(|id| found(&self.results.borrow().shapes[id].line.to_ewkb()))
    }

    fn remembered(
        &self,
        which: Remembered,
        found: &mut dyn FnMut(Seen) -> Result<()>,
    ) -> Result<()> {
        let is_listed = |&&Seen { end, is_outside, .. }: &&Seen| match which {
            Remembered::Inside => !is_outside,
            Remembered::Undated => !is_outside && end.is_none(),
            Remembered::InsideBefore(time) => !is_outside && end.is_some_and(|end| end < time),
            Remembered::OutsideFrom(time) => is_outside && end.is_some_and(|end| end >= time),
        };
        let results = self.results.borrow();
        let mut listed = results.seen.values().filter(is_listed);
        listed.try_for_each(|seen| found(Seen { travel: None, ..seen.clone() }))
    }

    fn newest_end(&self, now: f64) -> Result<Option<f64>> {
        let results = self.results.borrow();
        let ends = results.seen.values().filter_map(|seen| seen.end);
        Ok(ends.filter(|&end| end <= now).reduce(f64::max))
    }

    fn totals(&self) -> Result<Totals> {
        let Results { seen, gaps, .. } = &*self.results.borrow();
        Ok(Totals {
            trajectories: seen.values().filter(|seen| !seen.is_outside).count() as u64,
            gaps: gaps.len() as u64,
            gap_length: gaps.values().map(|row| row.1.length).sum(),
            travel: [0, 1]
                .map(|sum| seen.values().filter_map(|seen| Some(seen.travel?[sum])).sum()),
        })
    }

    fn edit(&self, edit: Edit) -> Result<()> {
        let results = &mut *self.results.borrow_mut();
        let Results {
            centers,
            medians,
            middles,
            members,
            gaps,
            flows,
            seen,
            rejects,
            successors,
            shapes,
            names,
            last_id,
        } = results;
        let mut next_id = || {
            *last_id += 1;
            *last_id
        };
        match edit {
            Edit::Clear => {
                (*middles, *members, *gaps, *flows, *seen, *rejects) = Default::default()
            }
            Edit::Forget(keys) => {
                let keys = BTreeSet::from_iter(keys);
                members.retain(|_, row| !keys.contains(&row.0));
                gaps.retain(|_, row| !keys.contains(&row.0));
                seen.retain(|key, _| !keys.contains(key));
                rejects.retain(|key, _| !keys.contains(key));
            }
            Edit::Remember(rows) => rows.iter().for_each(|row| {
                seen.entry(row.key.clone()).or_insert_with(|| row.clone()).travel = row.travel
            }),
            Edit::Restamp(rows) => rows
                .iter()
                .for_each(|(key, stamp)| seen.get_mut(key).unwrap().version.stamp = *stamp),
            Edit::Date(rows) => {
                rows.iter().for_each(|(key, end)| seen.get_mut(key).unwrap().end = *end)
            }
            Edit::Reject(rows) => rows.iter().cloned().for_each(|(key, reason)| {
                assert_eq!(rejects.insert(key, reason), None);
            }),
            Edit::AddCenters(rows) => {
                centers.extend(rows.iter().map(|row| (row.0, (row.1.clone(), Counts::default()))))
            }
            Edit::Count(rows) => rows.iter().for_each(|&(id, counts, median)| {
                centers.get_mut(&id).unwrap().1 = counts;
                medians.insert(id, median);
            }),
            Edit::SetMiddles(rows) => middles.extend(rows.iter().cloned()),
            Edit::Retire(ids) => ids.iter().for_each(|id| {
                assert!(centers.remove(id).is_some());
                middles.remove(id);
            }),
            Edit::AddMembers(rows) => {
                members.extend(rows.iter().map(|row| (next_id(), (row.0.clone(), row.1))))
            }
            Edit::ReviseMembers(rows) => {
                rows.iter().for_each(|(id, Member { added_length, step, .. })| {
                    let member = &mut members.get_mut(id).unwrap().1;
                    (member.added_length, member.step) = (*added_length, *step);
                })
            }
            Edit::TimeMembers(rows) => {
                for &(id, times) in rows {
                    let member = &mut members.get_mut(&id).unwrap().1;
                    member.times = times;
                    member.travel_time = times.and_then(|times| self.travel_time(times));
                }
            }
            Edit::RemoveMembers(ids) => {
                ids.iter().for_each(|id| assert!(members.remove(id).is_some()))
            }
            Edit::AddGaps(rows) => {
                gaps.extend(rows.iter().map(|row| (next_id(), (row.0.clone(), row.1.clone()))))
            }
            Edit::TimeGaps(rows) => {
                rows.iter().for_each(|(id, times)| gaps.get_mut(id).unwrap().1.times = *times)
            }
            Edit::RemoveGaps(ids) => ids.iter().for_each(|id| assert!(gaps.remove(id).is_some())),
            Edit::Flow(rows) => {
                rows.iter().for_each(|&(flow, change)| *flows.entry(flow).or_default() += change);
                flows.retain(|_, count| *count != 0);
            }
            Edit::Succeed(rows) => successors.extend(rows),
            Edit::SetShapes(rows) => {
                shapes.extend(rows.iter().map(|row| (row.center_id, row.clone())))
            }
            Edit::NameShapes(rows) => names.extend(rows.iter().cloned()),
            Edit::RemoveShapes(ids) => ids.iter().for_each(|id| {
                assert!(shapes.remove(id).is_some());
                names.remove(id);
            }),
        }
        Ok(())
    }

    fn on_threads(&self, _: &Control, work: &mut (dyn FnMut() -> Result<()> + Send)) -> Result<()> {
        work()
    }

    fn report(&self, _: Progress, done: f64) {
        assert!((0.0..=1.0).contains(&done));
    }

    fn describe(&self, key: &[u8]) -> String {
        format!("row {}", String::from_utf8_lossy(key))
    }
}
