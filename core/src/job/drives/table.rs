//! What only the database can do for the refresh of a drive job.

use super::{LoggedDeviation, LoggedDrive};
use crate::Result;
use crate::geometry::Span;
use crate::job::{Key, Scanned, Seen, Spill};

/// A drive job's source, routes and results. Each call sees all earlier edits.
///
/// The callbacks use only [`Spill`].
pub trait Table {
    /// Where the plan spills.
    fn spill(&self) -> &dyn Spill;

    /// Lists the routes, in the order of their keys.
    fn routes(&self, found: &mut dyn FnMut(GivenRoute) -> Result<()>) -> Result<()>;

    /// Lists the sections that are current, each route's in their order.
    fn sections(&self, found: &mut dyn FnMut(StoredSection) -> Result<()>) -> Result<()>;

    /// Lists, in the order of their keys, the trips that differ from what the results are for.
    fn scan(&self, found: &mut dyn FnMut(Scanned) -> Result<()>) -> Result<()>;

    /// As [`crate::job::Table::ask`].
    fn ask(
        &self,
        question: Vec<u8>,
        keys: Option<&[Key]>,
        found: &mut dyn FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()>;

    /// The vehicles of those of these trips that have one, in any order and perhaps with others.
    fn vehicles(&self, keys: &[Key], found: &mut dyn FnMut(Key, Key)) -> Result<()>;

    /// Stores sections, and returns their ids in order.
    fn add_sections(&self, sections: &[SectionRow]) -> Result<Vec<i64>>;

    /// Stores drives, and returns their ids in order.
    fn add_drives(&self, drives: &[DriveRow]) -> Result<Vec<i64>>;

    /// Any other change of the results.
    fn edit(&self, edit: Edit) -> Result<()>;

    /// Sums over the results.
    fn totals(&self) -> Result<Totals>;

    /// Tells the user how far the refresh has come. `done` is a rough share of all its work.
    fn report(&self, phase: &'static str, done: f64);

    /// What to call a trip in a message.
    fn describe_trip(&self, key: &[u8]) -> String;

    /// What to call a route in a message. This runs no statement.
    fn describe_route(&self, key: &[u8]) -> String;
}

/// A row of the routes.
#[derive(Debug, Clone, PartialEq)]
pub struct GivenRoute {
    /// Its key.
    pub key: Key,
    /// Its name, as the database writes it.
    pub name: Option<Vec<u8>>,
    /// Its line, unless that is NULL.
    pub ewkb: Option<Vec<u8>>,
}

/// A current row of `<job>_sections`.
#[derive(Debug, Clone, PartialEq)]
#[allow(missing_docs, reason = "they are its columns")]
pub struct StoredSection {
    pub id: i64,
    pub route: Key,
    pub route_name: Option<Vec<u8>>,
    pub ewkb: Vec<u8>,
}

/// A new row of `<job>_sections`.
#[derive(Debug, Clone, Default, PartialEq)]
#[allow(missing_docs, reason = "they are its columns")]
pub struct SectionRow {
    pub route: Key,
    pub route_name: Option<Vec<u8>>,
    /// From 0.
    pub section: usize,
    pub length: f64,
    pub ewkb: Vec<u8>,
}

/// A new row of `<job>_drives`.
#[derive(Debug, Clone, PartialEq)]
#[allow(missing_docs, reason = "they are its columns")]
pub struct DriveRow {
    pub route: Key,
    pub route_name: Option<Vec<u8>>,
    pub trip: Key,
    pub vehicle: Option<Key>,
    pub drive: LoggedDrive,
}

/// A new row of `<job>_deviations`.
#[derive(Debug, Clone, PartialEq)]
#[allow(missing_docs, reason = "they are its columns")]
pub struct DeviationRow {
    pub drive_id: i64,
    pub route: Key,
    pub vehicle: Option<Key>,
    pub deviation: LoggedDeviation,
}

/// A new row of `<job>_timings`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs, reason = "they are its columns")]
pub struct TimingRow {
    pub drive_id: i64,
    pub section_id: i64,
    pub times: Span,
}

/// Sums over the trips that the results are for.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Totals {
    /// Their number.
    pub trajectories: u64,
    /// Their travel.
    pub travel: f64,
    /// The part of that which is inside drives.
    pub explained: f64,
}

/// One change to the results.
#[derive(Debug, Clone, Copy)]
pub enum Edit<'a> {
    /// Deletes all that is stored of trips. The sections stay.
    Clear,
    /// Deletes all that is stored of these.
    Forget(&'a [Key]),
    /// Adds these.
    Remember(&'a [Seen]),
    /// Gives remembered trips new stamps. They were written again, so their vehicles may have changed.
    Restamp(&'a [(Key, Option<i64>)]),
    /// Lists skipped trips with the reason.
    Reject(&'a [(Key, String)]),
    /// Adds deviations.
    AddDeviations(&'a [DeviationRow]),
    /// Adds timings.
    AddTimings(&'a [TimingRow]),
    /// Gives these sections the present name of their route.
    RenameSections(&'a [i64], Option<&'a [u8]>),
    /// Marks these sections as no longer current.
    RetireSections(&'a [i64]),
    /// Deletes the sections that are not current, and have no timings.
    DropUnusedSections,
}
