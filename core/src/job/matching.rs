//! Keeping the surveys of the pending trajectories in step with the centers.
//!
//! A trajectory is matched to each center once, so a member row leaves its shard once.

use serde::de::DeserializeOwned;

use super::pack::{damaged, pack, unpack};
use super::pile::{Pile, in_chunks};
use super::question::{Answer, Question, Topic};
use super::roster::Center;
use super::survey::{Outline, Survey};
use super::table::{Edit, Key, Seen, Version};
use super::{Aim, Pending, Refresh};
use crate::routes::{RouteRequest, best_set};
use crate::{Error, Result};

/// The bytes for a vertex of a center while it is matched: in the question, decoded, and indexed.
const VERTEX_BYTES: usize = 400;
/// A center takes as much again as this many vertices.
const CENTER_VERTICES: usize = 4;
/// The most keys in one query.
const MOST_KEYS: usize = 50_000;

/// Sums over the surveys.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sums {
    pub points: usize,
    pub length: f64,
    pub gap_length: f64,
    /// The points that the blocks of all gaps would put into a batch.
    pub gap_points: usize,
    /// In a route job, the travel and the explained length, each by weight.
    pub travel: [f64; 2],
}

impl Sums {
    pub fn covered_share(&self) -> f64 {
        match self.travel {
            [travel, explained] if travel > 0.0 => explained / travel,
            _ if self.length > 0.0 => 1.0 - self.gap_length / self.length,
            _ => 0.0,
        }
    }

    fn add(&mut self, Pending { version, survey, .. }: &Pending, min_length: f64) {
        let mut before = None;
        self.points += survey.points;
        self.length += survey.length;
        self.gap_length +=
            survey.gaps().iter().map(|gap| survey.length_of(gap.fractions)).sum::<f64>();
        self.gap_points +=
            survey.gap_blocks().map(|block| block.points_after(&mut before)).sum::<usize>();
        let weight = version.weight.unwrap_or(0.0);
        self.travel[0] += weight * survey.travel;
        self.travel[1] += weight * best_set(survey.travels(), min_length).0;
    }
}

/// Surveys by key, and then by the list of centers that they are for.
pub(super) type Surveys<'a> = Pile<'a, Key, Answer<Survey>>;

impl<'a> Refresh<'a> {
    pub(super) fn sums(&self) -> Sums {
        self.sums.unwrap_or_default()
    }

    /// Puts `topic` to the rows with these keys, or to all.
    pub(super) fn ask<T: DeserializeOwned>(
        &self,
        topic: Topic,
        keys: Option<&[Key]>,
        mut found: impl FnMut(Key, Answer<T>) -> Result<()>,
    ) -> Result<()> {
        let question = pack(&Question { srid: self.job.srid, rules: self.rules(), topic });
        self.table.ask(question, keys, &mut |key, answer| found(key, unpack(answer)?))
    }

    /// `centers` in lists that fit the budget. There is at least one.
    pub(super) fn lists(&self, centers: impl Iterator<Item = usize>) -> Result<Vec<Vec<usize>>> {
        let size = |&center: &usize| CENTER_VERTICES + self.roster[center].line.vertices().len();
        let mut lists = Vec::new();
        in_chunks(centers.map(Ok), self.budget / VERTEX_BYTES, size, |list| {
            lists.push(list);
            Ok(())
        })?;
        lists.resize(lists.len().max(1), Vec::new());
        Ok(lists)
    }

    pub(super) fn ewkb(&self, centers: &[usize]) -> Vec<Vec<u8>> {
        centers.iter().map(|&center| self.roster[center].line.to_ewkb()).collect()
    }

    /// Adds the surveys against `list` of the rows with these keys, or of all, to `surveys`.
    fn survey(
        &self,
        list: &[usize],
        outline: Outline,
        keys: Option<&[Key]>,
        surveys: &mut Surveys,
    ) -> Result<()> {
        let wants_travel = matches!(self.job.aim, Aim::Routes(_));
        let topic = Topic::Passes { centers: self.ewkb(list), outline, wants_travel };
        self.ask(topic, keys, |key, mut answer: Answer<Survey>| {
            if let Ok(survey) = &mut answer.1 {
                survey.is_plausible(list.len()).then_some(()).ok_or_else(damaged)?;
                survey.passes.iter_mut().for_each(|pass| pass.center = list[pass.center]);
            }
            let has_passes = answer.1.as_ref().is_ok_and(|survey| !survey.passes.is_empty());
            if has_passes || outline != Outline::IfItHasPasses {
                surveys.push(key, &answer)
            } else {
                Ok(())
            }
        })
    }

    /// Brings the surveys up to date with the centers that were added and dropped.
    pub(super) fn match_pending(&mut self) -> Result<()> {
        let is_first = self.sums.is_none();
        if !is_first && self.roster.iter().all(|center| center.is_matched != center.is_dropped) {
            return Ok(());
        }
        let mut lists =
            self.lists(self.roster.live().filter(|&center| !self.roster[center].is_matched))?;
        lists.retain(|list| is_first || !list.is_empty());
        let mut surveys = Pile::new(self.pages);
        for (number, list) in lists.iter().enumerate() {
            let outline = if is_first && number == 0 { Outline::Always } else { Outline::Never };
            if self.pending.len() as u64 > self.settled.0.trajectories {
                self.survey(list, outline, None, &mut surveys)?;
                continue;
            }
            let keys = self.pending.iter().map(|record| record.map(|(key, _)| key));
            in_chunks(
                keys,
                MOST_KEYS.min(self.budget / 256),
                |_| 1,
                |keys| {
                    let mut own = Pile::new(self.pages);
                    self.survey(list, outline, Some(&keys), &mut own)?;
                    // More may come back than was asked, and each list must answer once.
                    own.iter().try_for_each(|record| {
                        let (key, answer) = record?;
                        if keys.binary_search(&key).is_ok() {
                            surveys.push(key, &answer)
                        } else {
                            Ok(())
                        }
                    })
                },
            )?;
        }
        self.merge(&surveys, lists.len())?;
        self.roster.iter_mut().for_each(|center| center.is_matched = !center.is_dropped);
        Ok(())
    }

    /// Adds `surveys`, which has `lists` for each trajectory that has not changed, to the pending ones.
    fn merge(&mut self, surveys: &Surveys, lists: usize) -> Result<()> {
        let pending = std::mem::replace(&mut self.pending, Pile::new(self.pages));
        let (mut answers, mut sums) = (surveys.iter().peekable(), Sums::default());
        let mut refused = Pile::new(self.pages);
        for record in pending.iter() {
            let (key, mut trajectory) = record?;
            let mut own = Vec::new();
            while let Some(answer) =
                answers.next_if(|next| !next.as_ref().is_ok_and(|next| next.0 > key))
            {
                let (other, (digest, survey)) = answer?;
                own.extend((other == key && digest == trajectory.version.digest).then_some(survey));
            }
            if own.len() != lists {
                self.postpone(key, &trajectory)?;
                continue;
            }
            let weight = RouteRequest::validate_weight(trajectory.version.weight)
                .map_err(|error| error.about("it"));
            match weight.and(own.into_iter().collect::<Result<Vec<_>>>()) {
                Ok(mut own) => {
                    if self.sums.is_none() {
                        trajectory.survey = own.remove(0);
                    }
                    let passes = &mut trajectory.survey.passes;
                    passes.retain(|pass| !self.roster[pass.center].is_dropped);
                    passes.extend(own.into_iter().flat_map(|survey| survey.passes));
                    sums.add(&trajectory, self.rules().min_length);
                    self.pending.push(key, &trajectory)?;
                }
                Err(refusal) => {
                    refused.push(trajectory.rank, &(key, trajectory.version, refusal))?
                }
            }
        }
        self.sums = Some(sums);
        in_chunks(refused.values(), self.keys_at_once(), |_| 1, |rows| self.reject(rows))
    }

    /// Leaves a row that has changed during this refresh to the next.
    pub(super) fn postpone(&mut self, key: Key, trajectory: &Pending) -> Result<()> {
        self.run.postponed += 1;
        if trajectory.is_stored { self.forget(&[key]) } else { Ok(()) }
    }

    /// Fails with the first of the rows that cannot be measured, or else lists them all.
    fn reject(&mut self, rows: Vec<(Key, Version, Error)>) -> Result<()> {
        if !self.job.skips_bad_rows {
            let (key, _, refusal) = &rows[0];
            return Err(refusal
                .clone()
                .about(format_args!("{} cannot be clustered:", self.table.describe(key))));
        }
        let seen = |(key, version, _): &(Key, _, _)| Seen {
            key: key.clone(),
            version: *version,
            travel: None,
        };
        let seen: Vec<Seen> = rows.iter().map(seen).collect();
        self.forget(&seen.iter().map(|seen| seen.key.clone()).collect::<Vec<_>>())?;
        self.table.edit(Edit::Remember(&seen))?;
        let reasons: Vec<_> =
            rows.into_iter().map(|(key, _, refusal)| (key, refusal.to_string())).collect();
        self.run.rejected += reasons.len() as u64;
        self.table.edit(Edit::Reject(&reasons))
    }

    /// The passes that the trajectories which are not pending have on the new centers.
    pub(super) fn match_settled(&self) -> Result<Pile<'a, Key, Pending>> {
        let (mut surveys, mut touched) = (Pile::new(self.pages), Pile::new(self.pages));
        if !self.has_settled() || self.roster.live_new().next().is_none() {
            return Ok(touched);
        }
        for list in self.lists(self.roster.live_new())? {
            self.survey(&list, Outline::IfItHasPasses, None, &mut surveys)?;
        }
        let mut pending = self.pending.iter().map(|record| record.map(|(key, _)| key)).peekable();
        let mut answers = surveys.iter().peekable();
        while let Some(answer) = answers.next() {
            let (key, (digest, survey)) = answer?;
            let mut trajectory = Pending { is_stored: true, survey: survey?, ..Pending::default() };
            trajectory.version.digest = digest;
            while let Some(more) =
                answers.next_if(|next| next.as_ref().is_ok_and(|next| next.0 == key))
            {
                let (_, (other, survey)) = more?;
                trajectory
                    .survey
                    .passes
                    .extend(survey?.passes.into_iter().filter(|_| other == digest));
            }
            while let Some(earlier) =
                pending.next_if(|next| !next.as_ref().is_ok_and(|next| *next >= key))
            {
                earlier?;
            }
            if pending.peek() != Some(&Ok(key.clone())) {
                touched.push(key, &trajectory)?;
            }
        }
        Ok(touched)
    }

    /// For each center, the trajectories that follow it: the pending ones, `touched`, and the settled.
    pub(super) fn supports(&self, touched: Option<&Pile<Key, Pending>>) -> Result<Vec<usize>> {
        let settled = |center: &Center| {
            if self.has_settled() { center.counts.trajectories as usize } else { 0 }
        };
        let mut supports: Vec<usize> = self.roster.iter().map(settled).collect();
        for trajectory in [&self.pending].into_iter().chain(touched).flat_map(Pile::values) {
            let mut centers: Vec<usize> =
                trajectory?.survey.passes.iter().map(|pass| pass.center).collect();
            centers.sort_unstable();
            centers.dedup();
            centers.into_iter().for_each(|center| supports[center] += 1);
        }
        Ok(supports)
    }

    /// Drops the centers that fewer than `least` trajectories follow. Returns whether one of them still
    /// has stored members that are not pending.
    pub(super) fn drop_unsupported(
        &mut self,
        least: usize,
        touched: Option<&Pile<Key, Pending>>,
    ) -> Result<bool> {
        let (supports, has_settled, mut is_followed) =
            (self.supports(touched)?, self.has_settled(), false);
        for (center, support) in self.roster.iter_mut().zip(supports) {
            if support < least && !center.is_dropped {
                center.is_dropped = true;
                is_followed |= has_settled && center.counts.passes > 0;
            }
        }
        Ok(is_followed)
    }
}
