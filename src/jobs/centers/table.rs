//! The core's [`Table`] over a job's source and relations.

use pgrx::datum::TimestampWithTimeZone;
use pgrx::pg_sys::TEXTOID;
use subtraj_core::job::{
    Counts, Edit, Gap, Key, Member, Remembered, Scanned, Seen, Shape, Spill, Stored, StoredCenter,
    StoredPass, StoredShape, Table, Totals,
};
use subtraj_core::{Control, Progress, Result, Span};

use super::schema::{
    self, CenterRow, FlowRow, GapRow, MemberRow, MiddleRow, ShapeRow, SuccessorRow,
};
use super::window;
use crate::jobs::job::Job;
use crate::jobs::progress::Clock;
use crate::jobs::schema::Writer;
use crate::jobs::source::Lines;
use crate::jobs::source::seen::{self, Reject};
use crate::postgres::workers::{self, Notices};
use crate::postgres::{Parameter, Row, TempFile, Value};

pub struct Database<'a> {
    job: &'a Job,
    lines: &'a Lines<'a>,
    clock: &'a Clock,
    run_id: i32,
    file: TempFile,
    seen: Writer<'a, Seen>,
    centers: Writer<'a, CenterRow>,
    members: Writer<'a, MemberRow>,
    gaps: Writer<'a, GapRow>,
    flows: Writer<'a, FlowRow>,
    rejects: Writer<'a, Reject>,
    successors: Writer<'a, SuccessorRow>,
    shapes: Writer<'a, ShapeRow>,
    middles: Writer<'a, MiddleRow>,
}

fn span(row: &mut Row) -> Span {
    Span { start: row.get(), end: row.get() }
}

/// What [`member`] reads.
const MEMBER_COLUMNS: &str =
    "m.cluster_id, m.start_fraction, m.end_fraction, m.start_position, m.end_position,
    m.reversed, m.length, m.added_length, m.step, m.start_time, m.end_time";

fn member(row: &mut Row) -> Member {
    Member {
        center_id: row.get(),
        fractions: [row.get(), row.get()],
        span: span(row),
        reversed: row.get(),
        length: row.get(),
        added_length: row.get(),
        step: row.optional(),
        times: None,
        travel_time: travel_time(row),
    }
}

/// The microseconds between the next two columns.
fn travel_time(row: &mut Row) -> Option<i64> {
    let [start, end] = [(); 2].map(|()| row.optional::<TimestampWithTimeZone>().map(i64::from));
    end?.checked_sub(start?)
}

/// The place from 0 of a key that [`Database::for_keys`] was given.
fn index(row: &mut Row) -> usize {
    (row.get::<i64>() as usize).wrapping_sub(1)
}

impl<'a> Database<'a> {
    pub fn new(job: &'a Job, lines: &'a Lines, clock: &'a Clock, run_id: i32) -> Result<Self> {
        Ok(Self {
            job,
            lines,
            clock,
            run_id,
            file: TempFile::new(),
            seen: Writer::new(job, seen::seen())?,
            centers: Writer::new(job, schema::centers())?,
            members: Writer::new(job, schema::members())?,
            gaps: Writer::new(job, schema::gaps())?,
            flows: Writer::new(job, schema::flows())?,
            rejects: Writer::new(job, seen::rejects())?,
            successors: Writer::new(job, schema::successors())?,
            shapes: Writer::new(job, schema::shapes())?,
            middles: Writer::new(job, schema::middles())?,
        })
    }

    pub fn close(self) {
        self.file.close();
    }

    /// Runs the query that `around` makes of the table `wanted`, which has the `number` and the `key` of each.
    fn for_keys<'k>(
        &self,
        keys: impl Iterator<Item = &'k Key>,
        around: impl FnOnce(&str) -> String,
        mut read: impl FnMut(&mut Row),
    ) -> Result<()> {
        let wanted = format!(
            "(SELECT number, key::{} FROM pg_catalog.unnest($1) WITH ORDINALITY given(key, number)) wanted",
            self.seen.type_of("id")
        );
        let keys = Parameter::values(TEXTOID, keys.cloned().map(Value::Bytes).collect());
        self.job.query(&around(&wanted), [keys], |mut row| {
            read(&mut row);
            Ok(())
        })?;
        Ok(())
    }

    fn read_gaps(&self, keys: &[Key]) -> Result<Vec<Option<Stored>>> {
        let (seen, gaps, equals) = (&self.seen.name, &self.gaps.name, self.seen.equality_of("id"));
        let query = |wanted: &str| {
            format!(
                "SELECT number, seen.digest, gap.gap_id, gap.start_position, gap.end_position
                FROM {wanted} JOIN {seen} seen ON seen.id {equals} wanted.key
                LEFT JOIN {gaps} gap ON gap.trajectory_id {equals} seen.id
                ORDER BY gap.start_position, gap.end_position"
            )
        };
        let mut stored: Vec<Option<Stored>> = vec![None; keys.len()];
        self.for_keys(keys.iter(), query, |row| {
            if let Some(own) = stored.get_mut(index(row)) {
                let own = own.get_or_insert_default();
                own.digest = row.get();
                own.gaps.extend(row.optional().map(|id| (id, span(row))));
            }
        })?;
        Ok(stored)
    }

    fn read_members(&self, keys: Vec<&Key>, mut owners: Vec<&mut Stored>) -> Result<()> {
        let (members, equals) = (&self.members.name, self.seen.equality_of("id"));
        let query = |wanted: &str| {
            format!(
                "SELECT wanted.number, m.* FROM {wanted}, LATERAL (
                    SELECT m.member_id, {MEMBER_COLUMNS} FROM {members} m
                    WHERE m.trajectory_id {equals} wanted.key ORDER BY m.member_id) m"
            )
        };
        self.for_keys(keys.into_iter(), query, |row| {
            if let Some(own) = owners.get_mut(index(row)) {
                own.members.push((row.get(), member(row)));
            }
        })
    }

    fn clear(&self) -> Result<u64> {
        self.lines.forget_bookmark();
        self.middles.clear()?;
        self.members.clear()?;
        self.gaps.clear()?;
        self.flows.clear()?;
        self.seen.clear()?;
        self.rejects.clear().map(|()| 0)
    }

    fn forget(&self, keys: &[Key]) -> Result<u64> {
        self.members.delete("trajectory_id", keys)?;
        self.gaps.delete("trajectory_id", keys)?;
        self.rejects.delete("trajectory_id", keys)?;
        self.seen.delete("id", keys)
    }

    fn set_shapes(&self, shapes: &[Shape]) -> Result<u64> {
        let row = |shape: &Shape| ShapeRow {
            id: shape.center_id,
            name: None,
            length: shape.length,
            ewkb: shape.line.to_ewkb(),
            fitted_passes: shape.fitted_passes,
        };
        self.shapes.upsert(
            "cluster_id",
            &["length", "geom", "fitted_passes"],
            shapes.iter().map(row),
        )
    }

    fn add_flows(&self, flows: &[([i32; 2], i64)]) -> Result<u64> {
        let rows = flows.iter().map(|&([from, to], trajectories)| FlowRow {
            from,
            to,
            trajectories,
            ..FlowRow::default()
        });
        let summed = "ON CONFLICT (from_cluster, to_cluster)
            DO UPDATE SET trajectories = stored.trajectories + excluded.trajectories
            RETURNING flow_id, trajectories";
        let mut emptied = Vec::new();
        self.flows.insert_with(rows, summed, |mut row| {
            let (id, trajectories) = (row.get::<i64>(), row.get::<i64>());
            emptied.extend((trajectories <= 0).then_some(id));
            Ok(())
        })?;
        self.flows.delete("flow_id", &emptied)
    }
}

impl Table for Database<'_> {
    fn spill(&self) -> &dyn Spill {
        &self.file
    }

    fn scan(&self, all: bool, found: &mut dyn FnMut(Scanned) -> Result<()>) -> Result<()> {
        self.lines.scan(all, found)
    }

    fn ask(
        &self,
        question: Vec<u8>,
        keys: Option<&[Key]>,
        found: &mut dyn FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.lines.ask(question, keys, found)
    }

    fn centers(&self, found: &mut dyn FnMut(StoredCenter) -> Result<()>) -> Result<()> {
        let query = format!(
            "SELECT cluster_id, geom::bytea, trajectories, passes, covered_length, added_length FROM {} ORDER BY cluster_id",
            self.centers.name
        );
        let read = |mut row: Row| {
            let (id, ewkb) = (row.get(), row.get());
            let counts = Counts {
                trajectories: row.get(),
                passes: row.get(),
                covered_length: row.get(),
                added_length: row.get(),
            };
            found(StoredCenter { id, ewkb, counts })
        };
        self.job.query(&query, [], read).map(drop)
    }

    fn stored(&self, keys: &[Key], wants_all: bool) -> Result<Vec<Option<Stored>>> {
        let mut stored = self.read_gaps(keys)?;
        let is_wanted = |own: &&mut Stored| wants_all || !own.gaps.is_empty();
        let (listed, owners) = (keys.iter().zip(&mut stored))
            .filter_map(|(key, own)| Some((key, own.as_mut().filter(is_wanted)?)))
            .unzip();
        self.read_members(listed, owners)?;
        Ok(stored)
    }

    fn travel_time(&self, times: [f64; 2]) -> Option<i64> {
        let [start, end] = times.map(Value::microseconds);
        Some(end? - start?)
    }

    fn travel_times(
        &self,
        ids: &[i32],
        found: &mut dyn FnMut(i32, i64) -> Result<()>,
    ) -> Result<()> {
        let query = format!(
            "SELECT cluster_id, start_time, end_time FROM {} WHERE cluster_id = ANY ($1)",
            self.members.name
        );
        let read = |mut row: Row| {
            let id = row.get();
            travel_time(&mut row).map_or(Ok(()), |time| found(id, time))
        };
        self.job.query(&query, [Parameter::of(ids.to_vec())], read).map(drop)
    }

    fn middles(&self, ids: &[i32], found: &mut dyn FnMut(i32, &[u8]) -> Result<()>) -> Result<()> {
        if !self.middles.exists {
            return Ok(());
        }
        let query = format!(
            "SELECT cluster_id, times FROM {} WHERE cluster_id = ANY ($1)",
            self.middles.name
        );
        let read = |mut row: Row| found(row.get(), &row.get::<Vec<u8>>());
        self.job.query(&query, [Parameter::of(ids.to_vec())], read).map(drop)
    }

    fn rows_along(&self, ids: &[i32], found: &mut dyn FnMut(Key) -> Result<()>) -> Result<()> {
        let query = format!(
            "SELECT trajectory_id FROM {} WHERE cluster_id = ANY ($1) AND step IS NOT NULL
            UNION SELECT trajectory_id FROM {}",
            self.members.name, self.gaps.name
        );
        let read = |mut row: Row| found(row.text().unwrap_or_default());
        self.job.query(&query, [Parameter::of(ids.to_vec())], read).map(drop)
    }

    fn passes(&self, ids: &[i32], found: &mut dyn FnMut(StoredPass) -> Result<()>) -> Result<()> {
        let (members, seen, equals) =
            (&self.members.name, &self.seen.name, self.seen.equality_of("id"));
        let query = format!(
            "SELECT seen.id, seen.digest, {MEMBER_COLUMNS}
            FROM {members} m JOIN {seen} seen ON seen.id {equals} m.trajectory_id WHERE m.cluster_id = ANY ($1)"
        );
        let read = |mut row: Row| {
            let key = row.text().unwrap_or_default();
            found(StoredPass { key, digest: row.get(), member: member(&mut row) })
        };
        self.job.query(&query, [Parameter::of(ids.to_vec())], read).map(drop)
    }

    fn has_center_without_steps(&self) -> Result<bool> {
        // The LIMIT keeps this to a look at the first members of each center.
        let query = format!(
            "SELECT FROM {} center WHERE (
                SELECT 1 FROM {} WHERE cluster_id = center.cluster_id AND step IS NOT NULL LIMIT 1) IS NULL",
            self.centers.name, self.members.name
        );
        Ok(self.job.query_one(&query, |_| ())?.is_some())
    }

    fn shapes(&self) -> Result<Option<Vec<StoredShape>>> {
        if !self.shapes.exists {
            return Ok(None);
        }
        let query = format!("SELECT cluster_id, fitted_passes, name FROM {}", self.shapes.name);
        let read = |row: &mut Row| StoredShape {
            center_id: row.get(),
            fitted_passes: row.get(),
            name: row.optional_string(),
        };
        self.job.query_all(&query, [], read).map(Some)
    }

    fn shape_lines(&self, ids: &[i32], found: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let query = format!(
            "SELECT shape.geom::bytea FROM pg_catalog.unnest($1) WITH ORDINALITY wanted(id, number)
            JOIN {} shape ON shape.cluster_id = wanted.id ORDER BY wanted.number",
            self.shapes.name
        );
        let read = |mut row: Row| found(&row.get::<Vec<u8>>());
        self.job.query(&query, [Parameter::of(ids.to_vec())], read).map(drop)
    }

    fn remembered(
        &self,
        which: Remembered,
        found: &mut dyn FnMut(Seen) -> Result<()>,
    ) -> Result<()> {
        window::remembered(self.job, which, found)
    }

    fn newest_end(&self, now: f64) -> Result<Option<f64>> {
        window::newest_end(self.job, now)
    }

    fn totals(&self) -> Result<Totals> {
        let [trajectories, travel, explained] = self.seen.sums()?;
        let [gaps, gap_length] = self.gaps.sums()?;
        let [trajectories, gaps] = [trajectories, gaps].map(|count| count as u64);
        Ok(Totals { trajectories, travel: [travel, explained], gaps, gap_length })
    }

    fn edit(&self, edit: Edit) -> Result<()> {
        let written = match edit {
            Edit::Clear => self.clear(),
            Edit::Forget(keys) => self.forget(keys),
            Edit::Remember(rows) => {
                self.seen.upsert("id", &["travel", "explained"], rows.iter().cloned())
            }
            Edit::Restamp(rows) => self.seen.restamp(rows),
            Edit::Date(rows) => self.seen.date(rows),
            Edit::Reject(rows) => self.rejects.list(rows),
            Edit::AddCenters(rows) => {
                self.centers.insert(rows.iter().map(|&(id, line, length)| CenterRow {
                    id,
                    ewkb: line.to_ewkb(),
                    length,
                    ..CenterRow::default()
                }))
            }
            Edit::Count(rows) => self.centers.update(
                "cluster_id",
                &[
                    "trajectories",
                    "passes",
                    "covered_length",
                    "added_length",
                    "median_travel_time",
                    "median_seconds",
                ],
                rows.iter().map(|&(id, counts, median_seconds)| CenterRow {
                    id,
                    counts,
                    median_seconds,
                    ..CenterRow::default()
                }),
            ),
            Edit::SetMiddles(rows) => {
                let row =
                    |(id, bytes): &(i32, Vec<u8>)| MiddleRow { id: *id, bytes: bytes.clone() };
                self.middles.upsert("cluster_id", &["times"], rows.iter().map(row))
            }
            Edit::Retire(ids) => {
                self.middles.delete("cluster_id", ids)?;
                self.centers.delete("cluster_id", ids)
            }
            Edit::AddMembers(rows) => self.members.insert(rows.iter().map(|&(key, member)| {
                MemberRow { key: key.clone(), member, ..MemberRow::default() }
            })),
            Edit::ReviseMembers(rows) => self.members.update(
                "member_id",
                &["added_length", "step"],
                rows.iter().map(|&(id, member)| MemberRow { id, member, ..MemberRow::default() }),
            ),
            Edit::TimeMembers(rows) => {
                let timed = |&(id, times): &(i64, _)| MemberRow {
                    id,
                    member: Member { times, ..Member::default() },
                    ..MemberRow::default()
                };
                self.members.update(
                    "member_id",
                    &["start_time", "end_time"],
                    rows.iter().map(timed),
                )
            }
            Edit::RemoveMembers(ids) => self.members.delete("member_id", ids),
            Edit::AddGaps(rows) => self.gaps.insert(rows.iter().map(|(key, gap)| GapRow {
                id: 0,
                key: key.to_vec(),
                gap: gap.clone(),
            })),
            Edit::TimeGaps(rows) => {
                let timed = |&(id, times): &(i64, _)| GapRow {
                    id,
                    gap: Gap { times, ..Gap::default() },
                    ..GapRow::default()
                };
                self.gaps.update("gap_id", &["start_time", "end_time"], rows.iter().map(timed))
            }
            Edit::RemoveGaps(ids) => self.gaps.delete("gap_id", ids),
            Edit::SetShapes(shapes) => self.set_shapes(shapes),
            Edit::NameShapes(rows) => {
                let named = |(id, name): &(i32, String)| ShapeRow {
                    id: *id,
                    name: Some(name.clone()),
                    ..ShapeRow::default()
                };
                self.shapes.update("cluster_id", &["name"], rows.iter().map(named))
            }
            Edit::RemoveShapes(ids) => self.shapes.delete("cluster_id", ids),
            Edit::Flow(rows) => self.add_flows(rows),
            Edit::Succeed(rows) => {
                self.successors.insert(rows.iter().map(|&([old, new], share)| SuccessorRow {
                    run_id: self.run_id,
                    old,
                    new,
                    share,
                }))
            }
        };
        written.map(drop)
    }

    fn on_threads(
        &self,
        control: &Control,
        work: &mut (dyn FnMut() -> Result<()> + Send),
    ) -> Result<()> {
        workers::run(control, Notices::Statement, work)
    }

    fn report(&self, progress: Progress, done: f64) {
        self.clock.report(progress, done);
    }

    fn describe(&self, key: &[u8]) -> String {
        self.lines.describe(key)
    }
}
