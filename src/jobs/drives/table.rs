//! The core's [`Table`] over a drive job's source, routes and relations.

use pgrx::pg_sys::TEXTOID;
use subtraj_core::job::drives::{
    DeviationRow, DriveRow, Edit, GivenRoute, SectionRow, StoredSection, Table, TimingRow, Totals,
};
use subtraj_core::job::{Key, Scanned, Seen, Spill};
use subtraj_core::{Error, Result};

use super::schema::{self, Section};
use super::settings::{Routes, vehicle_column};
use super::vehicles;
use crate::jobs::job::Job;
use crate::jobs::progress::Clock;
use crate::jobs::relation::Column;
use crate::jobs::schema::Writer;
use crate::jobs::source::Lines;
use crate::jobs::source::seen::{self, Reject};
use crate::postgres::{Parameter, Row, TempFile, Value, from_server, literal};

pub struct Database<'a> {
    job: &'a Job,
    lines: &'a Lines<'a>,
    routes: &'a Routes,
    vehicle: Option<Column>,
    clock: &'a Clock,
    file: TempFile,
    seen: Writer<'a, Seen>,
    drives: Writer<'a, DriveRow>,
    deviations: Writer<'a, DeviationRow>,
    sections: Writer<'a, Section>,
    timings: Writer<'a, TimingRow>,
    rejects: Writer<'a, Reject>,
}

impl<'a> Database<'a> {
    pub fn new(
        job: &'a Job,
        lines: &'a Lines,
        routes: &'a Routes,
        clock: &'a Clock,
    ) -> Result<Self> {
        Ok(Self {
            job,
            lines,
            routes,
            vehicle: vehicle_column(job)?,
            clock,
            file: TempFile::new(),
            seen: Writer::new(job, seen::seen())?,
            drives: Writer::new(job, schema::drives())?,
            deviations: Writer::new(job, schema::deviations())?,
            sections: Writer::new(job, schema::sections())?,
            timings: Writer::new(job, schema::timings())?,
            rejects: Writer::new(job, seen::rejects())?,
        })
    }

    pub fn close(self) {
        self.file.close();
    }

    fn clear(&self) -> Result<()> {
        self.lines.forget_bookmark();
        self.timings.clear()?;
        self.deviations.clear()?;
        self.drives.clear()?;
        self.rejects.clear()?;
        self.seen.clear()
    }

    fn forget(&self, keys: &[Key]) -> Result<()> {
        let (key_type, equals) =
            (self.drives.type_of("trajectory_id"), self.drives.equality_of("trajectory_id"));
        let of_trips = format!(
            "SELECT drive_id FROM {} JOIN pg_catalog.unnest($1) given(key) ON trajectory_id {equals} key::{key_type}",
            self.drives.name
        );
        let listed = Parameter::values(TEXTOID, keys.iter().cloned().map(Value::Bytes).collect());
        let ids: Vec<i64> = self.job.query_all(&of_trips, [listed], |row| row.get())?;
        self.timings.delete("drive_id", &ids)?;
        self.deviations.delete("drive_id", &ids)?;
        self.drives.delete("drive_id", &ids)?;
        self.rejects.delete("trajectory_id", keys)?;
        self.seen.delete("id", keys).map(drop)
    }

    fn restamp(&self, rows: &[(Key, Option<i64>)]) -> Result<()> {
        self.seen.restamp(rows)?;
        vehicles::copy(
            self.job,
            self.lines,
            &rows.iter().map(|(key, _)| key.clone()).collect::<Vec<_>>(),
        )
    }

    /// Sets one column of the sections with these ids to what it is in `row`, or else to false.
    fn set_sections(&self, ids: &[i64], column: &str, row: &SectionRow) -> Result<u64> {
        let sections = ids.iter().map(|&id| Section { id, is_current: false, row: row.clone() });
        self.sections.update("section_id", &[column], sections)
    }
}

/// Adds `rows`, and returns the values that they get in the column `id`.
fn insert<Stored>(
    writer: &Writer<Stored>,
    id: &str,
    rows: impl ExactSizeIterator<Item = Stored>,
) -> Result<Vec<i64>> {
    let (count, mut ids) = (rows.len(), Vec::new());
    writer.insert_with(rows, &format!("RETURNING {id}"), |mut row| {
        ids.push(row.get());
        Ok(())
    })?;
    if ids.len() == count {
        return Ok(ids);
    }
    Err(Error::invalid(
        format!(
            "a trigger or rule on {} has dropped rows, to which others would refer",
            writer.name
        ),
        "Let it keep every row, and filter them in a view.",
    ))
}

impl Table for Database<'_> {
    fn spill(&self) -> &dyn Spill {
        &self.file
    }

    fn routes(&self, found: &mut dyn FnMut(GivenRoute) -> Result<()>) -> Result<()> {
        let Routes { relation, key, geom, name } = self.routes;
        let query = format!(
            "SELECT route.{key}, {}::pg_catalog.text, {}::{}.geometry::pg_catalog.bytea FROM {} route ORDER BY route.{key}",
            name.as_ref().map_or("NULL".into(), |name| format!("route.{}", name.quoted())),
            geom.plain_value("route"),
            self.job.extensions.postgis,
            relation.name,
            key = key.quoted(),
        );
        let read = |mut row: Row| {
            found(GivenRoute {
                key: row.text().unwrap_or_default(),
                name: row.text(),
                ewkb: row.optional(),
            })
        };
        self.job.query(&query, [], read).map(drop)
    }

    fn sections(&self, found: &mut dyn FnMut(StoredSection) -> Result<()>) -> Result<()> {
        let query = format!(
            "SELECT section_id, route_id, route_name, geom::pg_catalog.bytea FROM {} WHERE is_current ORDER BY section_id",
            self.sections.name
        );
        let read = |mut row: Row| {
            let (id, route) = (row.get(), row.text().unwrap_or_default());
            found(StoredSection { id, route, route_name: row.text(), ewkb: row.get() })
        };
        self.job.query(&query, [], read).map(drop)
    }

    fn scan(&self, found: &mut dyn FnMut(Scanned) -> Result<()>) -> Result<()> {
        self.lines.scan(false, found)
    }

    fn ask(
        &self,
        question: Vec<u8>,
        keys: Option<&[Key]>,
        found: &mut dyn FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.lines.ask(question, keys, found)
    }

    fn vehicles(&self, keys: &[Key], found: &mut dyn FnMut(Key, Key)) -> Result<()> {
        let Some(vehicle) = self.vehicle.as_ref().filter(|_| !keys.is_empty()) else {
            return Ok(());
        };
        let (Lines { source, key, .. }, (condition, list)) =
            (self.lines, self.lines.among(Some(keys), "$1"));
        let query = format!(
            "SELECT trip.{}, trip.{} FROM {} trip WHERE {condition}",
            key.quoted(),
            vehicle.quoted(),
            source.name
        );
        let read = |mut row: Row| {
            if let (Some(key), Some(vehicle)) = (row.text(), row.text()) {
                found(key, vehicle);
            }
            Ok(())
        };
        self.job.query(&query, list, read).map(drop)
    }

    fn add_sections(&self, sections: &[SectionRow]) -> Result<Vec<i64>> {
        let rows = sections.iter().map(|row| Section { id: 0, is_current: true, row: row.clone() });
        insert(&self.sections, "section_id", rows)
    }

    fn add_drives(&self, drives: &[DriveRow]) -> Result<Vec<i64>> {
        insert(&self.drives, "drive_id", drives.iter().cloned())
    }

    fn edit(&self, edit: Edit) -> Result<()> {
        let written = match edit {
            Edit::Clear => return self.clear(),
            Edit::Forget(keys) => return self.forget(keys),
            Edit::Restamp(rows) => return self.restamp(rows),
            Edit::DropUnusedSections => {
                let (sections, timings) = (&self.sections.name, &self.timings.name);
                return self.sections.delete_where(&format!(
                    "NOT is_current AND (SELECT true FROM {timings} t
                        WHERE t.section_id OPERATOR(pg_catalog.=) {sections}.section_id LIMIT 1) IS NULL"
                ));
            }
            Edit::Remember(rows) => self.seen.insert(rows.iter().cloned()),
            Edit::Reject(rows) => self.rejects.list(rows),
            Edit::AddDeviations(rows) => self.deviations.insert(rows.iter().cloned()),
            Edit::AddTimings(rows) => self.timings.insert(rows.iter().copied()),
            Edit::RenameSections(ids, name) => {
                let row =
                    SectionRow { route_name: name.map(<[u8]>::to_vec), ..SectionRow::default() };
                self.set_sections(ids, "route_name", &row)
            }
            Edit::RetireSections(ids) => {
                self.set_sections(ids, "is_current", &SectionRow::default())
            }
        };
        written.map(drop)
    }

    fn totals(&self) -> Result<Totals> {
        let [trajectories, travel, explained] = self.seen.sums()?;
        Ok(Totals { trajectories: trajectories as u64, travel, explained })
    }

    fn report(&self, phase: &'static str, done: f64) {
        self.clock.enter(phase, done);
    }

    fn describe_trip(&self, key: &[u8]) -> String {
        self.lines.describe(key)
    }

    fn describe_route(&self, key: &[u8]) -> String {
        format!("the route {} of {}", literal(&from_server(key)), self.routes.relation.short_name)
    }
}
