//! A job's table in memory.

use std::cell::RefCell;
use std::collections::BTreeMap;

use subtraj_core::job::{
    Counts, Edit, Examiner, Gap, Key, Member, PAGE_BYTES, Scanned, Seen, Spill, Stored,
    StoredCenter, Table, Totals, Version, digest,
};
use subtraj_core::{Control, Progress, Result, Trajectory};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Results {
    pub centers: BTreeMap<i32, (Trajectory, Counts)>,
    pub members: BTreeMap<i64, (Key, Member)>,
    pub gaps: BTreeMap<i64, (Key, Gap)>,
    pub flows: BTreeMap<[i32; 2], i64>,
    pub seen: BTreeMap<Key, Seen>,
    pub rejects: BTreeMap<Key, String>,
    pub successors: Vec<([i32; 2], f64)>,
    last_id: i64,
}

#[derive(Default)]
pub struct Memory {
    /// In the order in which they are stored.
    pub rows: Vec<(Key, Trajectory)>,
    pub results: RefCell<Results>,
    pub pages: RefCell<BTreeMap<u64, [u8; PAGE_BYTES]>>,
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
        let mut rows = BTreeMap::<Key, [Option<Version>; 2]>::new();
        for (key, line) in &self.rows {
            let version =
                Version { digest: digest(Some(&line.to_ewkb())), weight: Some(1.0), stamp: None };
            rows.entry(key.clone()).or_default()[0] = Some(version);
        }
        for (key, seen) in &self.results.borrow().seen {
            rows.entry(key.clone()).or_default()[1] = Some(seen.version);
        }
        let mut listed = rows.into_iter().filter(|(_, [now, before])| all || now != before);
        listed.try_for_each(|(key, [now, before])| found(Scanned { key, now, before }))
    }

    fn ask(
        &self,
        question: Vec<u8>,
        keys: Option<&[Key]>,
        found: &mut dyn FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let control = &Control::default();
        let examiner = Examiner::new(&question, control)?;
        for (key, line) in
            self.rows.iter().filter(|row| keys.is_none_or(|keys| keys.contains(&row.0)))
        {
            examiner
                .answer(Some(&line.to_ewkb()), control)?
                .map_or(Ok(()), |answer| found(key.clone(), &answer))?;
        }
        Ok(())
    }

    fn centers(&self, found: &mut dyn FnMut(StoredCenter) -> Result<()>) -> Result<()> {
        self.results
            .borrow()
            .centers
            .iter()
            .try_for_each(|(&id, (line, counts))| found((id, line.to_ewkb(), *counts)))
    }

    fn stored(&self, keys: &[Key], wants_all: bool) -> Result<Vec<Option<Stored>>> {
        let results = self.results.borrow();
        let stored = |key: &Key| {
            let digest = results.seen.get(key)?.version.digest;
            let own_gaps = results.gaps.iter().filter(|(_, row)| row.0 == *key);
            let mut gaps: Vec<_> = own_gaps.map(|(&id, row)| (id, row.1.span)).collect();
            gaps.sort_by(|a, b| a.1.start.total_cmp(&b.1.start));
            let own = results
                .members
                .iter()
                .filter(|(_, row)| row.0 == *key && (wants_all || !gaps.is_empty()));
            Some(Stored {
                digest,
                members: own.map(|(&id, row)| (id, Member { times: None, ..row.1 })).collect(),
                gaps,
            })
        };
        Ok(keys.iter().map(stored).collect())
    }

    fn travel_times(
        &self,
        ids: &[i32],
        found: &mut dyn FnMut(i32, f64) -> Result<()>,
    ) -> Result<()> {
        let results = self.results.borrow();
        let own = results.members.values().filter(|row| ids.contains(&row.1.center_id));
        own.filter_map(|row| Some((row.1.center_id, row.1.times?)))
            .try_for_each(|(id, [start, end])| found(id, end - start))
    }

    fn totals(&self) -> Result<Totals> {
        let Results { seen, gaps, .. } = &*self.results.borrow();
        Ok(Totals {
            trajectories: seen.len() as u64,
            gaps: gaps.len() as u64,
            gap_length: gaps.values().map(|row| row.1.length).sum(),
            travel: [0, 1]
                .map(|sum| seen.values().filter_map(|seen| Some(seen.travel?[sum])).sum()),
        })
    }

    fn edit(&self, edit: Edit) -> Result<()> {
        let results = &mut *self.results.borrow_mut();
        let Results { centers, members, gaps, flows, seen, rejects, successors, last_id } = results;
        let mut next_id = || {
            *last_id += 1;
            *last_id
        };
        match edit {
            Edit::Clear => (*members, *gaps, *flows, *seen, *rejects) = Default::default(),
            Edit::Forget(keys) => {
                members.retain(|_, row| !keys.contains(&row.0));
                gaps.retain(|_, row| !keys.contains(&row.0));
                seen.retain(|key, _| !keys.contains(key));
                rejects.retain(|key, _| !keys.contains(key));
            }
            Edit::Remember(rows) => {
                seen.extend(rows.iter().map(|row| (row.key.clone(), row.clone())))
            }
            Edit::Restamp(rows) => assert!(rows.is_empty()),
            Edit::Reject(rows) => rejects.extend(rows.iter().cloned()),
            Edit::AddCenters(rows) => {
                centers.extend(rows.iter().map(|row| (row.0, (row.1.clone(), Counts::default()))))
            }
            Edit::Count(rows) => {
                rows.iter().for_each(|(id, counts, _)| centers.get_mut(id).unwrap().1 = *counts)
            }
            Edit::Retire(ids) => ids.iter().for_each(|id| assert!(centers.remove(id).is_some())),
            Edit::AddMembers(rows) => {
                members.extend(rows.iter().map(|row| (next_id(), (row.0.clone(), row.1))))
            }
            Edit::ReviseMembers(rows) => {
                rows.iter().for_each(|(id, Member { added_length, step, .. })| {
                    let member = &mut members.get_mut(id).unwrap().1;
                    (member.added_length, member.step) = (*added_length, *step);
                })
            }
            Edit::RemoveMembers(ids) => {
                ids.iter().for_each(|id| assert!(members.remove(id).is_some()))
            }
            Edit::AddGaps(rows) => {
                gaps.extend(rows.iter().map(|row| (next_id(), (row.0.clone(), row.1.clone()))))
            }
            Edit::RemoveGaps(ids) => ids.iter().for_each(|id| assert!(gaps.remove(id).is_some())),
            Edit::Flow(rows) => {
                rows.iter().for_each(|&(flow, change)| *flows.entry(flow).or_default() += change);
                flows.retain(|_, count| *count != 0);
            }
            Edit::Succeed(rows) => successors.extend(rows),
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
