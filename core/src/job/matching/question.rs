//! What a refresh asks of each trajectory, and the answering, which runs wherever that is stored.

use std::collections::BTreeMap;
use std::iter::Peekable;

use serde::{Deserialize, Serialize};

use super::excerpt::{Block, Excerpt};
use super::survey::{Outline, Survey, goes_back, times_of};
use crate::geometry::{Format, Odometer, Span, Trajectory, Vertex};
use crate::index::{Matcher, Network, StretchRules};
use crate::job::drives;
use crate::job::store::pack::{damaged, digest, pack, unpack};
use crate::job::store::table::{Gap, Key};
use crate::job::window::end_of;
use crate::routes::PassFixes;
use crate::{Control, Error, Result};

/// A coordinate may be this many radii in size. Beyond that, rounding takes too much of the radius.
const MAX_RADII: f64 = 1.0 / (128.0 * f64::EPSILON);
/// An edge may be only this many radii long, since the error of a position on it grows with the number of
/// vertices in a block.
const MAX_EDGE_RADII: f64 = MAX_RADII / 64.0;

#[derive(Serialize, Deserialize)]
pub struct Question {
    pub srid: i32,
    pub rules: StretchRules,
    pub topic: Topic,
}

/// Centers are EWKB. Trajectories are named by their digests, so one that has changed is not found.
#[derive(Serialize, Deserialize)]
pub enum Topic {
    /// Answered by a [`Survey`].
    Passes { centers: Vec<Vec<u8>>, outline: Outline, for_routes: bool },
    /// Answered by an [`Excerpt`].
    Excerpts(BTreeMap<i64, Vec<Block>>),
    /// Answered by a [`Gap`] for each span.
    Gaps(BTreeMap<i64, Vec<Span>>),
    /// Answered by a [`Gap`] for each detour from these routes.
    Detours(Vec<Vec<u8>>),
    /// Answered by a [`drives::Log`].
    Drives(drives::Question),
    /// Answered by the [`PassFixes`] of each pass.
    Fixes(BTreeMap<i64, Vec<Ridden>>),
    /// Answered by the time at which the trajectory ended, if that can be told.
    End,
}

/// A pass, on a route that the asker knows.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Ridden {
    pub span: Span,
    pub reversed: bool,
}

/// What one trajectory has to say to a question.
#[derive(Serialize, Deserialize)]
pub struct Answer<T> {
    /// The digest of the trajectory as it was read.
    pub digest: i64,
    /// What was asked, or why the trajectory cannot be measured. A refusal travels as data, because only
    /// the asker knows the row's key.
    pub reply: Result<T>,
}

/// Takes the `answers` up to `key`, and returns the replies of that row that are for `digest`.
pub fn replies_of<T>(
    answers: &mut Peekable<impl Iterator<Item = Result<(Key, Answer<T>)>>>,
    key: &Key,
    digest: i64,
) -> Result<Vec<Result<T>>> {
    let mut replies = Vec::new();
    while let Some(record) = answers.next_if(|next| !next.as_ref().is_ok_and(|next| next.0 > *key))
    {
        let (other, answer) = record?;
        replies.extend((other == *key && answer.digest == digest).then_some(answer.reply));
    }
    Ok(replies)
}

/// A question, prepared for any number of trajectories.
pub struct Responder {
    srid: i32,
    rules: StretchRules,
    task: Task,
}

enum Task {
    Passes { matcher: Matcher, outline: Outline, for_routes: bool },
    Excerpts(BTreeMap<i64, Vec<Block>>),
    Gaps(BTreeMap<i64, Vec<Span>>),
    Detours(Network),
    Drives(drives::Logger),
    Fixes(BTreeMap<i64, Vec<Ridden>>),
    End,
}

impl Responder {
    /// Anyone may send a question, so all of it is checked.
    pub fn new(question: &[u8], control: &Control) -> Result<Self> {
        control.claim(4 * question.len())?;
        let Question { srid, rules, topic } = unpack(question)?;
        rules.validate().map_err(|_| damaged())?;
        let decode = |list: Vec<Vec<u8>>| -> Result<Vec<Trajectory>> {
            let center = |ewkb: Vec<u8>| {
                let center = Trajectory::from_ewkb(&ewkb)?;
                rules.metric.validate(&center).and(center.require_one_part()).map(|()| center)
            };
            list.into_iter()
                .map(center)
                .collect::<Result<_>>()
                .map_err(|error| error.about("a center"))
        };
        let task = match topic {
            Topic::Passes { centers, outline, for_routes } => {
                let matcher = Matcher::new(
                    &decode(centers)?,
                    rules.delta,
                    rules.directed,
                    rules.metric,
                    control,
                )?;
                Task::Passes { matcher, outline, for_routes }
            }
            Topic::Excerpts(blocks) => Task::Excerpts(blocks),
            Topic::Gaps(spans) => Task::Gaps(spans),
            Topic::Fixes(passes) => Task::Fixes(passes),
            Topic::End => Task::End,
            Topic::Detours(routes) => Task::Detours(Network::new(decode(routes)?, rules, control)?),
            Topic::Drives(question) => Task::Drives(question.prepare(rules.metric, control)?),
        };
        Ok(Self { srid, rules, task })
    }

    /// The answer for a source row, or nothing if it was not asked about.
    pub fn answer(&self, ewkb: Option<&[u8]>, control: &Control) -> Result<Option<Vec<u8>>> {
        let (digest, metric) = (digest(ewkb), self.rules.metric);
        Ok(Some(match &self.task {
            Task::Passes { matcher, outline, for_routes } => self.reply(digest, ewkb, |line| {
                Survey::new(matcher, line, self.rules, *for_routes, *outline, control)
            })?,
            Task::Excerpts(wanted) => {
                let Some(blocks) = wanted.get(&digest) else { return Ok(None) };
                self.reply(digest, ewkb, |line| Ok(Excerpt::new(line, blocks, metric.use_z)))?
            }
            Task::Gaps(wanted) => {
                let Some(spans) = wanted.get(&digest) else { return Ok(None) };
                self.reply(digest, ewkb, |line| self.gaps(line, spans, control))?
            }
            Task::Fixes(wanted) => {
                let Some(passes) = wanted.get(&digest) else { return Ok(None) };
                self.reply(digest, ewkb, |line| self.fixes(line, passes, control))?
            }
            // It need not be measurable, so that a bad row outside a window stops no job.
            Task::End => {
                let line = ewkb.and_then(|ewkb| Trajectory::from_ewkb(ewkb).ok());
                pack(&Answer { digest, reply: Ok(line.as_ref().and_then(end_of)) })
            }
            Task::Detours(network) => self.reply(digest, ewkb, |line| {
                self.gaps(line, &network.detours(line, control)?, control)
            })?,
            Task::Drives(logger) => self.reply(digest, ewkb, |line| logger.log(line, control))?,
        }))
    }

    fn reply<T: Serialize>(
        &self,
        digest: i64,
        ewkb: Option<&[u8]>,
        work: impl FnOnce(&Trajectory) -> Result<T>,
    ) -> Result<Vec<u8>> {
        let reply = match ewkb.map_or(Ok(Trajectory::default()), |ewkb| self.decode(ewkb)) {
            Ok(trajectory) => Ok(work(&trajectory)?),
            Err(refusal) => Err(refusal.about("it")),
        };
        Ok(pack(&Answer { digest, reply }))
    }

    fn decode(&self, ewkb: &[u8]) -> Result<Trajectory> {
        let trajectory = Trajectory::from_ewkb(ewkb)?;
        let srid = trajectory.format.srid;
        if srid != self.srid && !trajectory.is_empty() {
            return Err(Error::invalid(
                format!("has SRID {srid}, not {}: operation on mixed SRID geometries", self.srid),
                "Bring the rows to one SRID with ST_Transform, or label them with ST_SetSRID.",
            ));
        }
        self.rules.metric.validate(&trajectory)?;
        check_precision(&trajectory, self.rules)?;
        Ok(trajectory)
    }

    fn gaps(&self, trajectory: &Trajectory, spans: &[Span], control: &Control) -> Result<Vec<Gap>> {
        let odometer = Odometer::new(trajectory, self.rules.metric, control)?;
        let gap = |&span: &Span| {
            let mut piece =
                trajectory.checked_piece(span, self.rules.metric).ok_or_else(damaged)?;
            control.claim(3 * size_of_val(piece.vertices()))?;
            piece.format = Format { has_z: false, has_m: false, ..piece.format };
            let fractions = odometer.fractions(span.start, span.end);
            let length = odometer.total() * (fractions[1] - fractions[0]);
            let times = times_of(trajectory, span).filter(|&times| !goes_back(times));
            Ok(Gap { span, fractions, length, times, ewkb: piece.to_ewkb() })
        };
        spans.iter().map(gap).collect()
    }

    fn fixes(
        &self,
        trajectory: &Trajectory,
        passes: &[Ridden],
        control: &Control,
    ) -> Result<Vec<PassFixes>> {
        let StretchRules { delta, metric, .. } = self.rules;
        let fixes = |&Ridden { span, reversed }: &Ridden| {
            control.check()?;
            let (_, last) = trajectory.part_around(span.start).ok_or_else(damaged)?;
            if !(span.start..=last).contains(&span.end) {
                return Err(damaged());
            }
            let fixes = PassFixes::new(trajectory, span, reversed, delta, metric);
            // As it is, and packed.
            control.claim(3 * fixes.bytes()).map(|()| fixes)
        };
        passes.iter().map(fixes).collect()
    }
}

/// Refuses a trajectory on which rounding would take too much of the radius, even in a batch of its own.
fn check_precision(
    trajectory: &Trajectory,
    StretchRules { delta, metric, .. }: StretchRules,
) -> Result<()> {
    let vertices = trajectory.vertices();
    let coordinates = |index: usize| {
        let Vertex { x, y, z, .. } = vertices[index];
        [x, y, if metric.use_z { z } else { 0.0 }]
    };
    let is_far =
        |&index: &usize| coordinates(index).iter().any(|own| own.abs() > MAX_RADII * delta);
    let ends_a_jump = |&index: &usize| {
        let mut steps = coordinates(index - 1).into_iter().zip(coordinates(index));
        steps.any(|(from, to)| (to - from).abs() > MAX_EDGE_RADII * delta)
    };
    let mut edge_ends = trajectory.parts().flat_map(|part| part.start + 1..part.end);
    match (0..vertices.len()).find(is_far).or_else(|| edge_ends.find(ends_a_jump)) {
        Some(index) => Err(Error::invalid(
            format!("has a coordinate at vertex {} that is too large for delta {delta}", index + 1),
            "Remove that fix, or use a larger delta.",
        )),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Metric;

    /// A question of each topic about `line`, with `odd` as each of its numbers in turn.
    fn questions(line: &[u8], odd: f64) -> Vec<Vec<u8>> {
        let sound =
            StretchRules { delta: 1.0, min_length: 5.0, directed: true, metric: Metric::default() };
        let (good, digest) = (Span { start: 1.0, end: 2.0 }, digest(Some(line)));
        let mut asked = vec![
            (StretchRules { delta: odd, ..sound }, Topic::Detours(vec![line.to_vec()])),
            (StretchRules { min_length: odd, ..sound }, Topic::Detours(vec![line.to_vec()])),
        ];
        for span in [Span { start: odd, ..good }, Span { end: odd, ..good }] {
            let blocks = vec![Block { span, frame: good }, Block { span: good, frame: span }];
            asked.push((sound, Topic::Excerpts([(digest, blocks)].into())));
            asked.push((sound, Topic::Gaps([(digest, vec![span])].into())));
            let passes = vec![Ridden { span, reversed: true }];
            asked.push((sound, Topic::Fixes([(digest, passes)].into())));
        }
        asked.into_iter().map(|(rules, topic)| pack(&Question { srid: 0, rules, topic })).collect()
    }

    fn answer(question: &[u8], line: &[u8]) -> Result<Option<Vec<u8>>> {
        let control = &Control::new(1 << 20, None);
        Responder::new(question, control)?.answer(Some(line), control)
    }

    fn line() -> Vec<u8> {
        Trajectory::new(Format::default(), (0..4).map(|x| Vertex::xy(x.into(), 0.0)).collect())
            .to_ewkb()
    }

    #[test]
    fn any_changed_byte_is_refused() {
        for question in questions(&line(), 1.5) {
            assert!(answer(&question, &line()).unwrap().is_some());
            for index in 0..question.len() {
                let mut changed = question.clone();
                changed[index] ^= 0x40;
                assert_eq!(answer(&changed, &line()), Err(damaged()));
            }
        }
    }

    #[test]
    fn a_forged_question_gets_a_small_answer_or_a_refusal() {
        for odd in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.0, 0.0, 1e300, 1e-300] {
            for question in questions(&line(), odd) {
                match answer(&question, &line()) {
                    Ok(answer) => assert!(answer.unwrap().len() < 300 + 4 * line().len()),
                    Err(error) => assert_eq!(error, damaged()),
                }
            }
        }
    }
}
