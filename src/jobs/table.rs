//! The core's [`Table`] over the statements of `sql/jobs/statements.sql`, which says what each takes.

use pgrx::pg_sys::Oid;
use subtraj_core::job::{
    Counts, Edit, Key, Member, Scanned, Spill, Stored, StoredCenter, Table, Totals, Version,
};
use subtraj_core::{Control, Progress, Result, Span};

use super::refresh::Clock;
use super::statements::{Statements, column, keys};
use crate::postgres::workers::{self, Notices};
use crate::postgres::{Parameter, Row, TempFile};

pub struct Database {
    statements: Statements,
    file: TempFile,
    clock: Clock,
}

/// The arrays of `start_fraction`, `end_fraction`, `start_position` and `end_position`.
fn extents<R>(rows: &[R], extent: impl Fn(&R) -> ([f64; 2], Span)) -> [Parameter; 4] {
    [
        column(rows, |row| extent(row).0[0]),
        column(rows, |row| extent(row).0[1]),
        column(rows, |row| extent(row).1.start),
        column(rows, |row| extent(row).1.end),
    ]
}

fn span(row: &mut Row) -> Span {
    Span { start: row.get(), end: row.get() }
}

fn version(row: &mut Row) -> Option<Version> {
    let (digest, weight, stamp) = (row.optional(), row.optional(), row.optional());
    digest.map(|digest| Version { digest, weight, stamp })
}

impl Database {
    pub fn new(statements: Statements, clock: Clock) -> Self {
        Self { statements, file: TempFile::new(), clock }
    }

    pub fn close(self) -> Clock {
        self.file.close();
        self.clock
    }

    fn add_members(&self, rows: &[(&Key, Member)]) -> Result<()> {
        self.statements.write("add_members", rows, |rows| {
            let time = |end: usize| {
                Parameter::times(
                    rows.iter().map(|row| row.1.times.map(|times| times[end])).collect(),
                )
            };
            let head = [keys(rows, |row| row.0), column(rows, |row| row.1.center_id)];
            head.into_iter().chain(extents(rows, |row| (row.1.fractions, row.1.span))).chain([
                column(rows, |row| row.1.reversed),
                time(0),
                time(1),
                column(rows, |row| row.1.length),
                column(rows, |row| row.1.added_length),
                column(rows, |row| row.1.step),
            ])
        })
    }
}

impl Table for Database {
    fn spill(&self) -> &dyn Spill {
        &self.file
    }

    fn is_remote(&self) -> bool {
        self.statements.is_remote
    }

    fn scan(&self, all: bool, found: &mut dyn FnMut(Scanned) -> Result<()>) -> Result<()> {
        self.statements.read("scan", vec![Parameter::of(all)], |mut row| {
            found(Scanned {
                key: row.text().unwrap_or_default(),
                now: version(&mut row),
                before: version(&mut row),
            })
        })
    }

    fn ask(
        &self,
        question: Vec<u8>,
        keys: Option<&[Key]>,
        found: &mut dyn FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let wanted = keys.zip(self.statements.key_array);
        let list = wanted
            .map(|(keys, type_id)| Parameter::array(Oid::from(type_id), keys.iter().map(Some)));
        let name = if list.is_some() { "ask_some" } else { "ask_all" };
        self.statements.read(
            name,
            [Parameter::of(question)].into_iter().chain(list).collect(),
            |mut row| {
                row.text()
                    .zip(row.optional::<Vec<u8>>())
                    .map_or(Ok(()), |(key, answer)| found(key, &answer))
            },
        )
    }

    fn centers(&self, found: &mut dyn FnMut(StoredCenter) -> Result<()>) -> Result<()> {
        self.statements.read("centers", Vec::new(), |mut row| {
            let (id, ewkb) = (row.get(), row.get::<Vec<u8>>());
            let counts = Counts {
                trajectories: row.get(),
                passes: row.get(),
                covered_length: row.get(),
                added_length: row.get(),
            };
            found((id, ewkb, counts))
        })
    }

    fn stored(&self, wanted: &[Key], wants_all: bool) -> Result<Vec<Option<Stored>>> {
        let mut stored: Vec<Option<Stored>> = vec![None; wanted.len()];
        let index = |row: &mut Row| (row.get::<i64>() as usize).wrapping_sub(1);
        self.statements.read("stored_gaps", vec![keys(wanted, |key| key)], |mut row| {
            if let Some(own) = stored.get_mut(index(&mut row)) {
                let own = own.get_or_insert_default();
                own.digest = row.get();
                own.gaps.extend(row.optional().map(|id| (id, span(&mut row))));
            }
            Ok(())
        })?;
        let is_wanted = |own: &&mut Stored| wants_all || !own.gaps.is_empty();
        let (listed, mut owners): (Vec<&Key>, Vec<&mut Stored>) = (wanted.iter().zip(&mut stored))
            .filter_map(|(key, own)| Some((key, own.as_mut().filter(is_wanted)?)))
            .unzip();
        self.statements.read("stored_members", vec![keys(&listed, |key| key)], |mut row| {
            if let Some(own) = owners.get_mut(index(&mut row)) {
                let (id, center_id, fractions, span) =
                    (row.get(), row.get(), [row.get(), row.get()], span(&mut row));
                let (reversed, length, added_length, step) =
                    (row.get(), row.get(), row.get(), row.optional());
                own.members.push((
                    id,
                    Member {
                        center_id,
                        span,
                        fractions,
                        reversed,
                        times: None,
                        length,
                        added_length,
                        step,
                    },
                ));
            }
            Ok(())
        })?;
        Ok(stored)
    }

    fn travel_times(
        &self,
        ids: &[i32],
        found: &mut dyn FnMut(i32, f64) -> Result<()>,
    ) -> Result<()> {
        self.statements.read("travel_times", vec![column(ids, |&id| id)], |mut row| {
            found(row.get(), row.get())
        })
    }

    fn totals(&self) -> Result<Totals> {
        let mut totals = Totals::default();
        self.statements.read("totals", Vec::new(), |mut row| {
            (totals.trajectories, totals.travel) =
                (row.get::<i64>() as u64, [row.get(), row.get()]);
            (totals.gaps, totals.gap_length) = (row.get::<i64>() as u64, row.get());
            Ok(())
        })?;
        Ok(totals)
    }

    fn edit(&self, edit: Edit) -> Result<()> {
        match edit {
            Edit::Clear => self.statements.read("clear", Vec::new(), |_| Ok(())),
            Edit::Forget(rows) => {
                self.statements.write("forget", rows, |rows| [keys(rows, |key| key)])
            }
            Edit::Remember(rows) => self.statements.write("remember", rows, |rows| {
                [
                    keys(rows, |row| &row.key),
                    column(rows, |row| row.version.digest),
                    column(rows, |row| row.version.weight),
                    column(rows, |row| row.version.stamp),
                    column(rows, |row| row.travel.map(|travel| travel[0])),
                    column(rows, |row| row.travel.map(|travel| travel[1])),
                ]
            }),
            Edit::Restamp(rows) => self.statements.write("restamp", rows, |rows| {
                [keys(rows, |row| &row.0), column(rows, |row| row.1)]
            }),
            Edit::Reject(rows) => self.statements.write("reject", rows, |rows| {
                [keys(rows, |row| &row.0), column(rows, |row| row.1.clone())]
            }),
            Edit::AddCenters(rows) => self.statements.write("add_centers", rows, |rows| {
                [
                    column(rows, |row| row.0),
                    column(rows, |row| row.1.to_ewkb()),
                    column(rows, |row| row.2),
                ]
            }),
            Edit::Count(rows) => self.statements.write("count", rows, |rows| {
                [
                    column(rows, |row| row.0),
                    column(rows, |row| row.1.trajectories),
                    column(rows, |row| row.1.passes),
                    column(rows, |row| row.1.covered_length),
                    column(rows, |row| row.1.added_length),
                    column(rows, |row| row.2),
                ]
            }),
            Edit::Retire(ids) => {
                self.statements.write("retire", ids, |ids| [column(ids, |&id| id)])
            }
            Edit::AddMembers(rows) => self.add_members(rows),
            Edit::ReviseMembers(rows) => self.statements.write("revise_members", rows, |rows| {
                [
                    column(rows, |row| row.0),
                    column(rows, |row| row.1.added_length),
                    column(rows, |row| row.1.step),
                ]
            }),
            Edit::RemoveMembers(ids) => {
                self.statements.write("remove_members", ids, |ids| [column(ids, |&id| id)])
            }
            Edit::AddGaps(rows) => self.statements.write("add_gaps", rows, |rows| {
                let tail =
                    [column(rows, |row| row.1.length), column(rows, |row| row.1.ewkb.clone())];
                [keys(rows, |row| row.0)]
                    .into_iter()
                    .chain(extents(rows, |row| (row.1.fractions, row.1.span)))
                    .chain(tail)
            }),
            Edit::RemoveGaps(ids) => {
                self.statements.write("remove_gaps", ids, |ids| [column(ids, |&id| id)])
            }
            Edit::Flow(rows) => self.statements.write("flow", rows, |rows| {
                [
                    column(rows, |row| row.0[0]),
                    column(rows, |row| row.0[1]),
                    column(rows, |row| row.1),
                ]
            }),
            Edit::Succeed(rows) => self.statements.write("succeed", rows, |rows| {
                [
                    column(rows, |row| row.0[0]),
                    column(rows, |row| row.0[1]),
                    column(rows, |row| row.1),
                ]
            }),
        }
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
        self.statements.describe(Some(key))
    }
}
