//! What only the database can do for a refresh.

use serde::{Deserialize, Serialize};

use crate::geometry::{Span, Trajectory};
use crate::{Control, Progress, Result};

/// A source row's key, as the database writes it.
pub type Key = Vec<u8>;

/// The size of what [`Spill`] stores.
pub const PAGE_BYTES: usize = 8192;

/// Room on disk for what does not fit in memory.
pub trait Spill {
    /// Stores a page. A new one has the next number.
    fn write_page(&self, number: u64, page: &[u8; PAGE_BYTES]);

    /// Fetches a page that was stored.
    fn read_page(&self, number: u64, page: &mut [u8; PAGE_BYTES]);
}

/// A job's source and results. Each call may see newer source rows, and sees all earlier edits.
///
/// The callbacks use only [`Spill`].
pub trait Table {
    /// Where the plan spills.
    fn spill(&self) -> &dyn Spill;

    /// Lists, in the order of their keys, the rows that differ from what the results are for, or `all`.
    fn scan(&self, all: bool, found: &mut dyn FnMut(Scanned) -> Result<()>) -> Result<()>;

    /// Has a [`Responder`](crate::job::Responder) answer `question` for the trajectories with these keys, or for
    /// all, wherever they are stored. The answers come in any order, and there may be more than were asked.
    fn ask(
        &self,
        question: Vec<u8>,
        keys: Option<&[Key]>,
        found: &mut dyn FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()>;

    /// The centers of earlier runs, by id, with their counts.
    fn centers(&self, found: &mut dyn FnMut(StoredCenter) -> Result<()>) -> Result<()>;

    /// What the results hold for each of `keys`. Unless it `wants_all`, the members of a trajectory
    /// without gaps are left out.
    fn stored(&self, keys: &[Key], wants_all: bool) -> Result<Vec<Option<Stored>>>;

    /// What [`Member::travel_time`] is once these times have been stored.
    fn travel_time(&self, times: [f64; 2]) -> Option<i64>;

    /// Lists the members of these centers that have a travel time: the center's id, and that.
    fn travel_times(
        &self,
        ids: &[i32],
        found: &mut dyn FnMut(i32, i64) -> Result<()>,
    ) -> Result<()>;

    /// Lists what [`Edit::SetMiddles`] has stored for these centers. Any may be missing.
    fn middles(&self, ids: &[i32], found: &mut dyn FnMut(i32, &[u8]) -> Result<()>) -> Result<()>;

    /// Lists, once each, the trajectories that have a step on one of these centers, or a gap.
    fn rows_along(&self, ids: &[i32], found: &mut dyn FnMut(Key) -> Result<()>) -> Result<()>;

    /// Lists the members of these centers, in any order.
    fn passes(&self, ids: &[i32], found: &mut dyn FnMut(StoredPass) -> Result<()>) -> Result<()>;

    /// Whether some center has no member with a step.
    fn has_center_without_steps(&self) -> Result<bool>;

    /// The shapes of a route job, or nothing if the job has no place for any.
    fn shapes(&self) -> Result<Option<Vec<StoredShape>>>;

    /// Lists the EWKB of the shapes of these routes, in the same order.
    fn shape_lines(&self, ids: &[i32], found: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;

    /// Lists some of the remembered rows in the order of their keys, without their travel.
    fn remembered(
        &self,
        which: Remembered,
        found: &mut dyn FnMut(Seen) -> Result<()>,
    ) -> Result<()>;

    /// The latest end of a remembered row that is not after `now`.
    fn newest_end(&self, now: f64) -> Result<Option<f64>>;

    /// Sums over the results.
    fn totals(&self) -> Result<Totals>;

    /// Changes the results.
    fn edit(&self, edit: Edit) -> Result<()>;

    /// Runs `work` where it may use the rayon pool.
    fn on_threads(
        &self,
        control: &Control,
        work: &mut (dyn FnMut() -> Result<()> + Send),
    ) -> Result<()>;

    /// Tells the user how far the refresh has come. `done` is a rough share of all its work.
    fn report(&self, progress: Progress, done: f64);

    /// What to call a source row in a message.
    fn describe(&self, key: &[u8]) -> String;
}

/// A source row, or the lack of one, beside what the results are for.
#[derive(Debug, Clone, PartialEq)]
pub struct Scanned {
    /// Its key.
    pub key: Key,
    /// The row as it is, unless it was deleted.
    pub now: Option<Version>,
    /// The row as it was, unless it is new.
    pub before: Option<Version>,
    /// See [`Seen::is_outside`].
    pub was_outside: bool,
}

/// Tells one state of a source row from another.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Version {
    /// The [`digest`](crate::job::digest) of its trajectory.
    pub digest: i64,
    /// Its weight, which is 1 in a job without weights.
    pub weight: Option<f64>,
    /// Where the database can tell without reading the row: a number that changes whenever it does.
    pub stamp: Option<i64>,
}

/// A center's sums over its members.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[allow(missing_docs, reason = "they are the columns of `<job>_centers`")]
pub struct Counts {
    pub trajectories: i64,
    pub passes: i64,
    pub covered_length: f64,
    pub added_length: f64,
}

/// A center of an earlier run.
#[derive(Debug, Clone, PartialEq)]
#[allow(missing_docs, reason = "they are the columns of `<job>_centers`")]
pub struct StoredCenter {
    pub id: i32,
    pub ewkb: Vec<u8>,
    pub counts: Counts,
}

/// A row of `<job>_members`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[allow(missing_docs, reason = "they are its columns")]
pub struct Member {
    pub center_id: i32,
    pub span: Span,
    pub fractions: [f64; 2],
    pub reversed: bool,
    pub times: Option<[f64; 2]>,
    /// The microseconds between its stored times.
    pub travel_time: Option<i64>,
    pub length: f64,
    pub added_length: f64,
    pub step: Option<i32>,
}

/// A row of `<job>_gaps`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "they are its columns")]
pub struct Gap {
    pub span: Span,
    pub fractions: [f64; 2],
    pub length: f64,
    pub times: Option<[f64; 2]>,
    pub ewkb: Vec<u8>,
}

/// A member, without its times, and the version of the trajectory that it is a piece of.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredPass {
    /// The trajectory's key.
    pub key: Key,
    /// The digest that its results are for.
    pub digest: i64,
    /// The row.
    pub member: Member,
}

/// A row of `<job>_shapes` as it is fitted.
#[derive(Debug, Clone, PartialEq)]
pub struct Shape {
    /// The id of its route.
    pub center_id: i32,
    /// The path on the ground.
    pub line: Trajectory,
    /// Its length on the map.
    pub length: f64,
    /// The passes that the route had when it was fitted.
    pub fitted_passes: i64,
}

/// What a refresh needs of a stored row of `<job>_shapes`.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredShape {
    /// The id of its route.
    pub center_id: i32,
    /// See [`Shape::fitted_passes`].
    pub fitted_passes: i64,
    /// What the user calls it.
    pub name: Option<String>,
}

/// The results for one trajectory. Rows come with their ids, and members without their times.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Stored {
    /// The digest that they are for.
    pub digest: i64,
    /// Its members.
    pub members: Vec<(i64, Member)>,
    /// Its gaps, in order.
    pub gaps: Vec<(i64, Span)>,
}

/// What the results remember of a source row.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Seen {
    /// Its key.
    pub key: Key,
    /// The state that they are for.
    pub version: Version,
    /// In a route job, its travel and its explained length, each times its weight.
    pub travel: Option<[f64; 2]>,
    /// When it ended, once a job with a window has dated it.
    pub end: Option<f64>,
    /// Whether it is outside the job's window, and so has no results and counts in no total.
    pub is_outside: bool,
}

impl Seen {
    /// A row that has results, and is not dated yet.
    pub fn new(key: Key, version: Version, travel: Option<[f64; 2]>) -> Self {
        Self { key, version, travel, end: None, is_outside: false }
    }
}

/// Some of the rows that the results remember, by their place in the window.
#[derive(Debug, Clone, Copy)]
pub enum Remembered {
    /// All that are not outside.
    Inside,
    /// Those among them without an end.
    Undated,
    /// Those among them that ended before this time.
    InsideBefore(f64),
    /// Those outside that ended at this time or later.
    OutsideFrom(f64),
}

/// Sums over the results.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Totals {
    /// The source rows that they are for.
    pub trajectories: u64,
    /// The gaps.
    pub gaps: u64,
    /// The length of the gaps.
    pub gap_length: f64,
    /// The sums of [`Seen::travel`].
    pub travel: [f64; 2],
}

/// One change to the results.
#[derive(Debug, Clone, Copy)]
pub enum Edit<'a> {
    /// Deletes all that is stored of trajectories, the flows and the middles. The centers and their shapes stay.
    Clear,
    /// Deletes all that is stored of these.
    Forget(&'a [Key]),
    /// Adds these. Of one that is remembered already, it sets the travel.
    Remember(&'a [Seen]),
    /// Gives remembered rows new stamps.
    Restamp(&'a [(Key, Option<i64>)]),
    /// Sets the ends of remembered rows.
    Date(&'a [(Key, Option<f64>)]),
    /// Lists skipped rows with the reason.
    Reject(&'a [(Key, String)]),
    /// Adds centers with their ids and lengths, and no counts yet.
    AddCenters(&'a [(i32, &'a Trajectory, f64)]),
    /// Sets the counts of centers, and their median travel times in seconds.
    Count(&'a [(i32, Counts, Option<f64>)]),
    /// Stores, for each center, the bytes from which its next median follows.
    SetMiddles(&'a [(i32, Vec<u8>)]),
    /// Deletes centers, with their middles.
    Retire(&'a [i32]),
    /// Adds members.
    AddMembers(&'a [(&'a Key, Member)]),
    /// Sets `added_length` and `step` of members.
    ReviseMembers(&'a [(i64, Member)]),
    /// Sets the times of members.
    TimeMembers(&'a [(i64, Option<[f64; 2]>)]),
    /// Deletes members.
    RemoveMembers(&'a [i64]),
    /// Adds gaps.
    AddGaps(&'a [(&'a Key, Gap)]),
    /// Sets the times of gaps.
    TimeGaps(&'a [(i64, Option<[f64; 2]>)]),
    /// Deletes gaps.
    RemoveGaps(&'a [i64]),
    /// Adds to the number of trajectories that go from one center to another. A flow of none is deleted.
    Flow(&'a [([i32; 2], i64)]),
    /// Records the share of a retired center's traffic that another took.
    Succeed(&'a [([i32; 2], f64)]),
    /// Adds shapes, or replaces all but their names.
    SetShapes(&'a [Shape]),
    /// Sets the names of the shapes of these routes.
    NameShapes(&'a [(i32, String)]),
    /// Deletes the shapes of these routes.
    RemoveShapes(&'a [i32]),
}
