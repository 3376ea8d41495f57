//! What differs from one kind of job to another.

use subtraj_core::Result;

use super::job::Job;
use super::refresh::{Run, Start};
use super::schema::{Definition, Format, common};
use super::settings::{Setting, Settings};
use super::show::Layer;
use super::{centers, drives, trips};

pub const KINDS: &[&dyn Kind] =
    &[&centers::Centers::Cover, &centers::Centers::Routes, &trips::Trips, &drives::Drives];

pub trait Kind: Sync {
    /// Its `kind` in `subtraj_jobs`.
    fn name(&self) -> &'static str;

    /// Its own relations, each after those that it depends on.
    fn relations(&self) -> Vec<Definition>;

    /// What `subtraj_alter_job` can change, besides the source and the options.
    fn settings(&self) -> &'static [Setting];

    /// Every key that its `options` may have.
    fn options(&self) -> Vec<&'static str>;

    /// Checks the settings of a new or altered job against its source, and fills in what they leave to that.
    fn resolve(&self, job: &mut Job) -> Result<()>;

    /// Takes the present names of the source's columns into the settings, where they can be told.
    fn follow_renames(&self, _job: &mut Job) -> Result<()> {
        Ok(())
    }

    /// Adapts the relations to resolved settings that were `old`, or refuses those.
    fn alter(&self, job: &mut Job, old: &Settings) -> Result<Results>;

    /// What the step to `format` needs besides the new relations and columns, which exist by now.
    fn migrate(&self, _job: &mut Job, _format: Format) -> Result<()> {
        Ok(())
    }

    /// Brings the results up to date. What the next refresh must know goes into the settings.
    fn refresh(&self, job: &mut Job, start: Start) -> Result<Run>;

    /// The layers of its tiles. The first is the default.
    fn layers(&self) -> &'static [Layer] {
        &[]
    }

    /// Its own relations and those of every job, each after those that it depends on.
    fn all_relations(&self) -> Vec<Definition> {
        common::relations().into_iter().chain(self.relations()).collect()
    }
}

/// What a change of settings does to the stored results.
#[derive(Clone, Copy, PartialEq)]
pub enum Results {
    StayTrue,
    /// The next refresh must be a rebuild.
    AreVoid,
}
