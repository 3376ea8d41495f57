//! Keeping a survey of each pending trajectory in step with the centers.
//!
//! Trajectories stay where they are stored, in the table or on a shard, and answer a [`question`] there.
//! Each is matched to each center once, so a member row leaves its shard once. A search that needs the
//! lines themselves gets them as a [`batch`] of [`excerpt`]s.

pub(super) mod batch;
pub(super) mod excerpt;
mod nearby;
pub(super) mod question;
pub(super) mod survey;

use question::{Answer, Topic, replies_of};
use serde::{Deserialize, Serialize};
use survey::{Outline, Survey};

use super::baseline::Settled;
use super::centers::Centers;
use super::changes::{Listing, Row};
use super::context::Context;
use super::store::pack::damaged;
use super::store::pile::{Pile, in_chunks};
use super::{Key, Version};
use crate::routes::{RouteRequest, best_set};
use crate::{Error, Progress, Result};

/// The most keys in one query.
const MOST_KEYS: usize = 50_000;
/// The bytes for a key in a query.
const KEY_BYTES: usize = 256;

/// A trajectory with its passes.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Surveyed {
    pub row: Row,
    pub survey: Survey,
}

impl Surveyed {
    /// A row without a valid weight is refused before anything asks for this.
    pub fn weight(&self) -> f64 {
        self.row.version.weight.unwrap_or(0.0)
    }
}

/// A source row that gets no results from this refresh.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LeftOut {
    pub key: Key,
    /// Whether it has stored results, which must go.
    pub is_stored: bool,
    pub cause: Cause,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Cause {
    /// It was changed or deleted between two scans. If it still exists, it is also pending as a new row.
    Outdated,
    /// It has changed since the last scan, and is left to the next refresh.
    Postponed,
    /// This version of it cannot be measured.
    Refused(Version, Error),
}

/// Sums over the pending trajectories.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sums {
    pub points: usize,
    pub length: f64,
    pub gap_length: f64,
    /// The points that the blocks of all gaps would put into a batch.
    pub gap_points: usize,
    /// In a route job, the travel by weight.
    pub travel: f64,
    /// What the routes explain of that.
    pub explained: f64,
}

impl Sums {
    pub fn covered_share(&self) -> f64 {
        if self.travel > 0.0 {
            self.explained / self.travel
        } else if self.length > 0.0 {
            1.0 - self.gap_length / self.length
        } else {
            0.0
        }
    }

    fn add(&mut self, trajectory: &Surveyed, min_length: f64) {
        let survey = &trajectory.survey;
        let mut last_frame = None;
        self.points += survey.points;
        self.length += survey.length;
        self.gap_length +=
            survey.gaps().iter().map(|gap| survey.length_of(gap.fractions)).sum::<f64>();
        self.gap_points +=
            survey.gap_blocks().map(|block| block.points_after(&mut last_frame)).sum::<usize>();
        self.travel += trajectory.weight() * survey.travel;
        self.explained += trajectory.weight() * best_set(survey.travels(), min_length).0;
    }
}

/// The pending trajectories with their passes, and sums over the settled ones.
pub struct Matches<'a> {
    pub pending: Pile<'a, Key, Surveyed>,
    pub sums: Sums,
    pub settled: Settled,
    /// By rank.
    pub left_out: Pile<'a, u64, LeftOut>,
    /// The centers whose passes are in the surveys, ascending.
    matched: Vec<usize>,
}

/// Surveys by key, and then by the list of centers that they are for.
type Answers<'a> = Pile<'a, Key, Answer<Survey>>;

impl<'a> Matches<'a> {
    /// Matches `rows` to the live `centers`.
    pub fn new(
        context: &Context<'a>,
        rows: Pile<'a, Key, Row>,
        settled: Settled,
        centers: &Centers,
    ) -> Result<Self> {
        let mut matches = Self::unsurveyed(context, &rows, settled)?;
        drop(rows);
        matches.survey_anew(context, centers)?;
        Ok(matches)
    }

    /// Matches every row of the table, for a decision that needs them all.
    pub fn of_all_rows(context: &Context<'a>, centers: &Centers) -> Result<Self> {
        let changes = context.find_changes(Listing::All)?;
        let mut matches = Self::unsurveyed(context, &changes.pending, Settled::default())?;
        for record in changes.outdated.iter() {
            let (rank, key) = record?;
            matches
                .left_out
                .push(rank, &LeftOut { key, is_stored: true, cause: Cause::Outdated })?;
        }
        drop(changes);
        matches.survey_anew(context, centers)?;
        Ok(matches)
    }

    fn unsurveyed(context: &Context<'a>, rows: &Pile<Key, Row>, settled: Settled) -> Result<Self> {
        let mut pending = Pile::new(context.pages);
        for record in rows.iter() {
            let (key, row) = record?;
            pending.push(key, &Surveyed { row, survey: Survey::default() })?;
        }
        let left_out = Pile::new(context.pages);
        Ok(Self { pending, sums: Sums::default(), settled, left_out, matched: Vec::new() })
    }

    pub fn has_settled(&self) -> bool {
        self.settled.totals.trajectories > 0
    }

    /// Measures the pending trajectories from scratch, as is needed when the rules have changed.
    pub fn survey_anew(&mut self, context: &Context<'a>, centers: &Centers) -> Result<()> {
        let mut lists = centers.lists(centers.live(), context.available())?;
        // Without centers, the outlines are still needed.
        lists.resize(lists.len().max(1), Vec::new());
        self.add_passes(context, centers, &lists, Outline::Always)
    }

    /// Brings the surveys up to date with the centers that were added and dropped.
    pub fn update(&mut self, context: &Context<'a>, centers: &Centers) -> Result<()> {
        if centers.live().eq(self.matched.iter().copied()) {
            return Ok(());
        }
        let unmatched = centers.live().filter(|center| self.matched.binary_search(center).is_err());
        let lists = centers.lists(unmatched, context.available())?;
        self.add_passes(context, centers, &lists, Outline::Never)
    }

    /// Adds the passes on `lists` of centers, and removes those on dropped ones. With an `outline`, the
    /// answers replace the surveys.
    fn add_passes(
        &mut self,
        context: &Context<'a>,
        centers: &Centers,
        lists: &[Vec<usize>],
        outline: Outline,
    ) -> Result<()> {
        let mut answers = Pile::new(context.pages);
        for (number, list) in lists.iter().enumerate() {
            let outline = if number == 0 { outline } else { Outline::Never };
            self.ask_pending(context, centers, list, outline, &mut answers)?;
        }
        let before = std::mem::replace(&mut self.pending, Pile::new(context.pages));
        self.sums = Sums::default();
        let mut answers = answers.iter().peekable();
        for record in before.iter() {
            let (key, Surveyed { row, mut survey }) = record?;
            let replies = replies_of(&mut answers, &key, row.version.digest)?;
            let mut surveys = match accept(replies, lists.len(), row.version) {
                Ok(surveys) => surveys.into_iter(),
                Err(cause) => {
                    let left_out = LeftOut { key, is_stored: row.is_stored, cause };
                    self.left_out.push(row.rank, &left_out)?;
                    continue;
                }
            };
            if outline == Outline::Always {
                survey = surveys.next().ok_or_else(damaged)?;
            }
            survey.passes.retain(|pass| centers.is_live(pass.center));
            survey.passes.extend(surveys.flat_map(|more| more.passes));
            let trajectory = Surveyed { row, survey };
            self.sums.add(&trajectory, context.rules.min_length);
            self.pending.push(key, &trajectory)?;
        }
        self.matched = centers.live().collect();
        if context.skips_bad_rows { Ok(()) } else { self.fail_on_refusal(context) }
    }

    /// Adds an answer about `list` to `answers` for each pending trajectory, and perhaps for others.
    fn ask_pending(
        &self,
        context: &Context,
        centers: &Centers,
        list: &[usize],
        outline: Outline,
        answers: &mut Answers,
    ) -> Result<()> {
        let keep = |key, answer| answers.push(key, &answer);
        let is_most = self.pending.len() as u64 > self.settled.totals.trajectories;
        match is_most && context.window.is_none() {
            true => ask_for_passes(context, centers, list, outline, None, keep),
            false => ask_listed(context, centers, list, outline, self.pending.keys(), keep),
        }
    }

    /// Fails with the first of the rows that cannot be measured.
    fn fail_on_refusal(&self, context: &Context) -> Result<()> {
        self.left_out.values().try_for_each(|left_out| match left_out? {
            LeftOut { key, cause: Cause::Refused(_, error), .. } => Err(context.blame(&key, error)),
            _ => Ok(()),
        })
    }

    /// The settled trajectories that have passes on new centers, with just those passes.
    pub fn touched_by_new_centers(
        &self,
        context: &Context<'a>,
        centers: &Centers,
    ) -> Result<Pile<'a, Key, Surveyed>> {
        let mut touched = Pile::new(context.pages);
        if !self.has_settled() {
            return Ok(touched);
        }
        let mut surveys = Pile::new(context.pages);
        let near = nearby::rows_near_new_centers(context, centers, &self.settled)?;
        for list in centers.lists(centers.live_new(), context.available())? {
            let outline = Outline::IfItHasPasses;
            let keep = |key, answer: Answer<Survey>| {
                let has_passes = answer.reply.as_ref().is_ok_and(|own| !own.passes.is_empty());
                if has_passes { surveys.push(key, &answer) } else { Ok(()) }
            };
            ask_listed(context, centers, &list, outline, near.keys(), keep)?;
        }
        let mut pending = self.pending.keys().peekable();
        let mut answers = surveys.iter().peekable();
        while let Some(first) = answers.next() {
            let (key, Answer { digest, reply }) = first?;
            let mut survey = reply?;
            for more in replies_of(&mut answers, &key, digest)? {
                survey.passes.extend(more?.passes);
            }
            while let Some(earlier) =
                pending.next_if(|next| !next.as_ref().is_ok_and(|next| *next >= key))
            {
                earlier?;
            }
            if !pending.peek().is_some_and(|next| next.as_ref() == Ok(&key)) {
                let version = Version { digest, ..Version::default() };
                let row = Row { version, is_stored: true, ..Row::default() };
                touched.push(key, &Surveyed { row, survey })?;
            }
        }
        Ok(touched)
    }

    /// For each center, the trajectories that follow it: the settled, the pending, and those `touched`.
    pub fn supports(
        &self,
        centers: &Centers,
        touched: Option<&Pile<Key, Surveyed>>,
    ) -> Result<Vec<usize>> {
        let mut supports = self.settled.supports.clone();
        supports.resize(centers.len(), 0);
        for trajectory in [&self.pending].into_iter().chain(touched).flat_map(Pile::values) {
            let mut followed: Vec<usize> =
                trajectory?.survey.passes.iter().map(|pass| pass.center).collect();
            followed.sort_unstable();
            followed.dedup();
            followed.into_iter().for_each(|center| supports[center] += 1);
        }
        Ok(supports)
    }

    /// What to tell the user during `phase`.
    pub fn progress(&self, phase: &'static str, centers: &Centers) -> Progress {
        Progress { phase, covered: self.sums.covered_share(), centers: centers.live().count() }
    }
}

/// [`ask_for_passes`] for any number of `keys`, which are in order.
fn ask_listed(
    context: &Context,
    centers: &Centers,
    list: &[usize],
    outline: Outline,
    keys: impl Iterator<Item = Result<Key>>,
    mut found: impl FnMut(Key, Answer<Survey>) -> Result<()>,
) -> Result<()> {
    let most = MOST_KEYS.min(context.budget / KEY_BYTES);
    let ask = |keys: Vec<Key>| {
        ask_for_passes(context, centers, list, outline, Some(&keys), |key, answer| {
            // More may come back than was asked, and each list must answer once.
            if keys.binary_search(&key).is_ok() { found(key, answer) } else { Ok(()) }
        })
    };
    in_chunks(keys, most, |_| 1, ask)
}

/// Has the rows with these keys, or all, surveyed against a `list` of centers.
fn ask_for_passes(
    context: &Context,
    centers: &Centers,
    list: &[usize],
    outline: Outline,
    keys: Option<&[Key]>,
    mut found: impl FnMut(Key, Answer<Survey>) -> Result<()>,
) -> Result<()> {
    let topic = Topic::Passes {
        centers: centers.ewkb(list.iter().copied()),
        outline,
        for_routes: context.is_route_job,
    };
    context.ask(topic, keys, |key, mut answer: Answer<Survey>| {
        if let Ok(survey) = &mut answer.reply {
            if !survey.is_plausible(list.len()) {
                return Err(damaged());
            }
            survey.passes.iter_mut().for_each(|pass| pass.center = list[pass.center]);
        }
        found(key, answer)
    })
}

/// A row's surveys, if this `version` of it has answered about all `lists` and can be measured.
fn accept(
    replies: Vec<Result<Survey>>,
    lists: usize,
    version: Version,
) -> std::result::Result<Vec<Survey>, Cause> {
    if replies.len() != lists {
        return Err(Cause::Postponed);
    }
    RouteRequest::validate_weight(version.weight)
        .map_err(|error| error.about("it"))
        .and(replies.into_iter().collect())
        .map_err(|error| Cause::Refused(version, error))
}
