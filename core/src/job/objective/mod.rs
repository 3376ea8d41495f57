//! Deciding on the centers: the fewest that [`cover`] the table, or its [`routes`].
//!
//! Both keep the centers of earlier runs, as far as [`drift`] allows. Neither writes to the table.

mod cover;
mod drift;
mod routes;

use drift::Drift;
pub use routes::Upkeep;

use super::baseline::Occasion;
use super::centers::Centers;
use super::context::Context;
use super::matching::{Matches, Surveyed};
use super::store::pile::Pile;
use super::{Aim, Job, Key};
use crate::Result;

/// The centers that a job is to have, with all their passes that are not stored yet.
pub struct Decision<'a> {
    /// Those that are live stay.
    pub centers: Centers,
    /// The new ones among them, in the order of their ids.
    pub ranked: Vec<usize>,
    pub matches: Matches<'a>,
    /// The passes of settled trajectories on the new centers.
    pub touched: Pile<'a, Key, Surveyed>,
    /// The job's aim, with the radius if one was suggested.
    pub aim: Aim,
    /// See [`Job::max_rebuild_gain`].
    pub max_rebuild_gain: f64,
    /// See [`Run::estimated_drift`](super::Run::estimated_drift).
    pub estimated_drift: Option<f64>,
    pub upkeep: Upkeep,
    /// The number of batches that were searched.
    pub batches: usize,
}

/// Starts from the `centers` of earlier runs, and the `matches` of the pending trajectories to those.
pub fn decide<'a>(
    context: Context<'a>,
    job: &Job,
    occasion: Occasion,
    centers: Centers,
    matches: Matches<'a>,
) -> Result<Decision<'a>> {
    let mut draft = Draft { context, centers, matches, batches: 0 };
    let mut drift = Drift::new(job.max_drift, job.max_rebuild_gain);
    let mut aim = job.aim.clone();
    let mut upkeep = job.upkeep;
    let Additions { ranked, touched } = match &mut aim {
        Aim::Cover(request) => cover::decide(&mut draft, request, occasion, &mut drift)?,
        Aim::Routes(request) => {
            routes::decide(&mut draft, request, job, occasion, &mut drift, &mut upkeep)?
        }
    };
    let estimated_drift = match aim {
        Aim::Cover(_) => drift.estimate(1.0),
        Aim::Routes(_) => drift.estimate(routes::explained(&draft)),
    };
    let Draft { centers, matches, batches, .. } = draft;
    let max_rebuild_gain = drift.max_rebuild_gain;
    Ok(Decision {
        centers,
        ranked,
        matches,
        touched,
        aim,
        max_rebuild_gain,
        estimated_drift,
        upkeep,
        batches,
    })
}

/// The fields of a [`Decision`] that are about new centers.
struct Additions<'a> {
    ranked: Vec<usize>,
    touched: Pile<'a, Key, Surveyed>,
}

/// The centers while a search changes them, and the passes on them as of the last [`rematch`](Self::rematch).
struct Draft<'a> {
    context: Context<'a>,
    centers: Centers,
    matches: Matches<'a>,
    batches: usize,
}

impl<'a> Draft<'a> {
    /// Brings the passes up to date with the centers.
    fn rematch(&mut self) -> Result<()> {
        self.matches.update(&self.context, &self.centers)
    }

    /// Makes every row pending. Returns the matches that this replaces.
    fn reopen(&mut self) -> Result<Matches<'a>> {
        let all = Matches::of_all_rows(&self.context, &self.centers)?;
        Ok(std::mem::replace(&mut self.matches, all))
    }

    /// Makes every row pending, unless it is already.
    fn reopen_unless_open(&mut self) -> Result<()> {
        if self.matches.has_settled() {
            self.reopen()?;
        }
        Ok(())
    }

    /// Drops the centers that fewer than `least` trajectories follow, and returns them.
    fn drop_unsupported(
        &mut self,
        least: usize,
        touched: Option<&Pile<Key, Surveyed>>,
    ) -> Result<Vec<usize>> {
        let supports = self.matches.supports(&self.centers, touched)?;
        let dropped: Vec<usize> =
            self.centers.live().filter(|&center| supports[center] < least).collect();
        dropped.iter().for_each(|&center| self.centers.discard(center));
        Ok(dropped)
    }

    /// `done` is a rough share of the whole refresh.
    fn report(&self, phase: &'static str, done: f64) {
        self.context.table.report(self.matches.progress(phase, &self.centers), done);
    }
}
