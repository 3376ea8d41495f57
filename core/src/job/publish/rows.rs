//! The member and gap rows that a trajectory is to have.

use std::collections::{BTreeMap, HashMap};

use super::edits::Times;
use crate::Result;
use crate::geometry::{Span, fewest_covering};
use crate::job::centers::Centers;
use crate::job::context::Context;
use crate::job::matching::Surveyed;
use crate::job::matching::question::{Answer, Topic};
use crate::job::matching::survey::{Extent, Measured, Survey, goes_back};
use crate::job::{Gap, Key, Member, Stored};
use crate::routes::best_set;

/// A trajectory with its passes on the live centers, by id and position, and what is stored of it.
pub struct Entry {
    pub key: Key,
    pub trajectory: Surveyed,
    pub stored: Stored,
}

/// The member rows of a trajectory, by center and position.
pub struct Members {
    pub rows: Vec<Member>,
    /// In a route job, the length that they explain.
    pub explained: f64,
    /// Whether M goes back during one of them, which then has no times.
    pub has_clock_fault: bool,
}

/// A span in a form that can be ordered and compared exactly.
pub fn bits(span: Span) -> [u64; 2] {
    [span.start.to_bits(), span.end.to_bits()]
}

impl Entry {
    pub fn new(key: Key, mut trajectory: Surveyed, stored: Stored, centers: &Centers) -> Self {
        let passes = &mut trajectory.survey.passes;
        passes.retain(|pass| centers.is_live(pass.center));
        passes.sort_by_key(|pass| (centers.id(pass.center), bits(pass.extent.span)));
        Self { key, trajectory, stored }
    }

    /// For a settled trajectory, whose survey has only its passes on new centers: adds the stored ones.
    pub fn with_stored_passes(mut self, centers: &Centers) -> Self {
        let pass = |&(_, member): &(i64, Member)| {
            Some(Measured {
                center: centers.index_of(member.center_id)?,
                extent: Extent { span: member.span, fractions: member.fractions },
                times: member.times,
                travel: None,
                reversed: member.reversed,
            })
        };
        self.trajectory.survey.passes.extend(self.stored.members.iter().filter_map(pass));
        Self::new(self.key, self.trajectory, self.stored, centers)
    }

    pub fn members(&self, context: &Context, centers: &Centers) -> Members {
        let survey = &self.trajectory.survey;

        let times = |pass: &Measured| pass.times.filter(|&times| !goes_back(times));
        let member = |(pass, added_length): (&Measured, f64)| Member {
            center_id: centers.id(pass.center),
            span: pass.extent.span,
            fractions: pass.extent.fractions,
            reversed: pass.reversed,
            times: times(pass),
            travel_time: times(pass).and_then(|times| context.table.travel_time(times)),
            length: survey.length_of(pass.extent.fractions),
            added_length,
            step: None,
        };
        let mut rows: Vec<Member> =
            survey.passes.iter().zip(survey.added_lengths()).map(member).collect();
        let (explained, steps) = match context.is_route_job {
            true => best_set(survey.travels(), context.rules.min_length),
            false => (0.0, fewest_covering(&rows.iter().map(|row| row.span).collect::<Vec<_>>())),
        };
        steps.into_iter().zip(1..).for_each(|(row, step)| rows[row].step = Some(step));
        let has_clock_fault = survey.passes.iter().filter_map(|pass| pass.times).any(goes_back);
        Members { rows, explained, has_clock_fault }
    }

    /// The gaps of a cover, without geometry, if all of them are stored already.
    fn stored_gaps(&self) -> Option<Vec<Gap>> {
        let stored = |Extent { span, fractions }| {
            self.stored.gaps.binary_search_by_key(&bits(span), |&(_, own)| bits(own)).ok()?;
            Some(Gap { span, fractions, length: 0.0, times: None, ewkb: Vec::new() })
        };
        self.trajectory.survey.gaps().into_iter().map(stored).collect()
    }
}

/// The gap rows of each of `entries` that has not changed by now.
///
/// In a cover they are what the passes leave. In a route job they are the detours from all routes.
pub fn read_gaps(
    context: &Context,
    centers: &Centers,
    entries: &[Entry],
    times: Times,
) -> Result<HashMap<Key, Vec<Gap>>> {
    let mut found = HashMap::new();
    let mut wanted = BTreeMap::<&Key, &Surveyed>::new();
    for entry in entries {
        if !context.is_route_job
            && times == Times::Keep
            && let Some(gaps) = entry.stored_gaps()
        {
            found.insert(entry.key.clone(), gaps);
        } else {
            wanted.insert(&entry.key, &entry.trajectory);
        }
    }
    if wanted.is_empty() {
        return Ok(found);
    }
    let spans = |survey: &Survey| survey.gaps().iter().map(|gap| gap.span).collect();
    let topic = match context.is_route_job {
        true => Topic::Detours(centers.ewkb(centers.live())),
        false => Topic::Gaps(
            wanted.values().map(|own| (own.row.version.digest, spans(&own.survey))).collect(),
        ),
    };
    let keys: Vec<Key> = wanted.keys().map(|&key| key.clone()).collect();
    context.ask(topic, Some(&keys), |key, answer: Answer<Vec<Gap>>| {
        if wanted.get(&key).is_some_and(|own| own.row.version.digest == answer.digest) {
            found.insert(key, answer.reply?);
        }
        Ok(())
    })?;
    Ok(found)
}
