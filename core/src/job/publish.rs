//! Writing the difference between the stored results and the surveys.
//!
//! A row that stays true is left alone, and so keeps its id.

use std::collections::{BTreeMap, HashMap};

use super::cover::Decision;
use super::medians::medians;
use super::pile::{Pile, in_chunks};
use super::question::{Answer, Topic};
use super::successors::Successors;
use super::survey::{Extent, Measured};
use super::table::{Counts, Edit, Gap, Key, Member, Seen, Stored};
use super::{Aim, Pending, Refresh};
use crate::Result;
use crate::geometry::{Odometer, Span, fewest_covering};
use crate::routes::best_set;

/// The bytes for a row or a point of a gap, on its way from a survey into the table.
const ROW_BYTES: usize = 600;

/// A trajectory with what is stored of it.
struct Entry {
    key: Key,
    trajectory: Pending,
    stored: Stored,
}

/// The edits for some trajectories.
#[derive(Default)]
struct Difference<'a> {
    added: Vec<(&'a Key, Member)>,
    revised: Vec<(i64, Member)>,
    removed: Vec<i64>,
    added_gaps: Vec<(&'a Key, Gap)>,
    removed_gaps: Vec<i64>,
}

fn bits(span: Span) -> [u64; 2] {
    [span.start.to_bits(), span.end.to_bits()]
}

impl Refresh<'_> {
    pub(super) fn publish(&mut self, (chosen, touched): Decision) -> Result<()> {
        self.report("publishing", 0.85);
        self.add_centers(&chosen)?;
        let mut successors = Successors::default();
        let most = self.budget / ROW_BYTES;
        let size = |(_, trajectory): &(Key, Pending)| {
            let gaps = trajectory
                .survey
                .gaps()
                .iter()
                .map(|gap| gap.span.length() as usize / 8 + 1)
                .sum::<usize>();
            1 + gaps + trajectory.survey.passes.len() * if trajectory.is_stored { 4 } else { 1 }
        };
        in_chunks(touched.iter(), most, size, |chunk| {
            self.publish_touched(chunk, &mut successors)
        })?;
        drop(touched);

        let mut ranked = Pile::new(self.pages);
        for record in std::mem::replace(&mut self.pending, Pile::new(self.pages)).iter() {
            let record = record?;
            ranked.push(record.1.rank, &record)?;
        }
        let mut done = 0;
        in_chunks(ranked.values(), most, size, |chunk| {
            self.report("publishing", 0.85 + 0.15 * done as f64 / ranked.len() as f64);
            done += chunk.len();
            let entries = self.entries(chunk, true)?;
            self.publish_entries(entries, true, &mut successors)
        })?;
        self.publish_counts(successors)
    }

    fn add_centers(&mut self, chosen: &[usize]) -> Result<()> {
        for &center in chosen {
            self.job.last_center_id += 1;
            self.roster.name(center, self.job.last_center_id);
        }
        let row = |&center: &usize| {
            let (center, metric) = (&self.roster[center], self.rules().metric);
            let length = Odometer::new(&center.line, metric, &self.control.scoped())?.total();
            Ok((center.id.unwrap_or_default(), &center.line, length))
        };
        self.table.edit(Edit::AddCenters(&chosen.iter().map(row).collect::<Result<Vec<_>>>()?))
    }

    fn entries(&self, chunk: Vec<(Key, Pending)>, wants_all: bool) -> Result<Vec<Entry>> {
        let keys: Vec<Key> =
            chunk.iter().filter(|(_, own)| own.is_stored).map(|(key, _)| key.clone()).collect();
        let mut stored =
            if keys.is_empty() { Vec::new() } else { self.table.stored(&keys, wants_all)? }
                .into_iter();
        let entry = |(key, trajectory): (Key, Pending)| {
            let stored = match trajectory.is_stored {
                // A row that is new or has changed since the scan is left to the next refresh.
                true => stored
                    .next()
                    .flatten()
                    .filter(|stored| stored.digest == trajectory.version.digest)?,
                false => Stored::default(),
            };
            Some(Entry { key, trajectory, stored })
        };
        Ok(chunk.into_iter().filter_map(entry).collect())
    }

    /// Adds the passes that settled trajectories have on the new centers.
    fn publish_touched(
        &mut self,
        chunk: Vec<(Key, Pending)>,
        successors: &mut Successors,
    ) -> Result<()> {
        let (mut covered, mut open): (Vec<Entry>, Vec<Entry>) =
            self.entries(chunk, false)?.into_iter().partition(|entry| entry.stored.gaps.is_empty());
        // On a covered trajectory they add no length, and leave its steps as they are.
        let mut added = Vec::new();
        for Entry { key, trajectory, .. } in &mut covered {
            let (mut members, _) = self.members(key, trajectory);
            members.iter_mut().for_each(|member| (member.added_length, member.step) = (0.0, None));
            self.roster.count(&members, 1);
            added.extend(members.into_iter().map(|member| (&*key, member)));
        }
        self.table.edit(Edit::AddMembers(&added))?;
        for Entry { trajectory, stored, .. } in &mut open {
            let pass =
                |&(_, Member { center_id, span, fractions, reversed, .. }): &(i64, Member)| {
                    let (center, extent) =
                        (self.roster.index_of(center_id)?, Extent { span, fractions });
                    Some(Measured { center, extent, times: None, travel: None, reversed })
                };
            trajectory.survey.passes.extend(stored.members.iter().filter_map(pass));
        }
        self.publish_entries(open, false, successors)
    }

    /// The member rows of a trajectory, by center and position, and in a route job its explained length.
    fn members(&mut self, key: &Key, Pending { survey, .. }: &mut Pending) -> (Vec<Member>, f64) {
        survey.passes.retain(|pass| !self.roster[pass.center].is_dropped);
        survey.passes.sort_by_key(|pass| (self.roster[pass.center].id, bits(pass.extent.span)));
        let goes_back = |times: &[f64; 2]| times[1] < times[0];
        if self.run.clock_fault.is_none()
            && survey.passes.iter().filter_map(|pass| pass.times.as_ref()).any(goes_back)
        {
            self.run.clock_fault = Some(self.table.describe(key));
        }
        let member = |(pass, added_length): (&Measured, f64)| Member {
            center_id: self.roster[pass.center].id.unwrap_or_default(),
            span: pass.extent.span,
            fractions: pass.extent.fractions,
            reversed: pass.reversed,
            times: pass.times.filter(|times| !goes_back(times)),
            length: survey.length_of(pass.extent.fractions),
            added_length,
            step: None,
        };
        let mut members: Vec<Member> =
            survey.passes.iter().zip(survey.added_lengths()).map(member).collect();
        let (explained, steps) = match self.job.aim {
            Aim::Routes(_) => best_set(survey.travels(), self.rules().min_length),
            Aim::Cover(_) => (
                0.0,
                fewest_covering(&members.iter().map(|member| member.span).collect::<Vec<_>>()),
            ),
        };
        steps.into_iter().zip(1..).for_each(|(member, step)| members[member].step = Some(step));
        (members, explained)
    }

    fn publish_entries(
        &mut self,
        mut entries: Vec<Entry>,
        remembers: bool,
        successors: &mut Successors,
    ) -> Result<()> {
        for Entry { trajectory, .. } in &mut entries {
            trajectory.survey.passes.retain(|pass| !self.roster[pass.center].is_dropped);
        }
        let mut found = self.read_gaps(&entries)?;
        let (mut difference, mut seen) = (Difference::default(), Vec::new());
        for Entry { key, trajectory, stored } in &mut entries {
            let Some(gaps) = found.remove(key) else {
                self.postpone(key.clone(), trajectory)?;
                continue;
            };
            let (members, explained) = self.members(key, trajectory);
            let before: Vec<Member> = stored.members.iter().map(|(_, member)| *member).collect();
            successors.follow(&before, &members, &self.roster);
            if difference.add_members(key, &stored.members, &members) {
                self.roster.count(&before, -1);
                self.roster.count(&members, 1);
            }
            difference.add_gaps(key, &stored.gaps, gaps);
            let weight = trajectory.version.weight.unwrap_or(0.0);
            let travel = matches!(self.job.aim, Aim::Routes(_))
                .then_some([weight * trajectory.survey.travel, weight * explained]);
            seen.extend(remembers.then(|| Seen {
                key: key.clone(),
                version: trajectory.version,
                travel,
            }));
        }
        let edits = [
            Edit::Remember(&seen),
            Edit::RemoveMembers(&difference.removed),
            Edit::ReviseMembers(&difference.revised),
            Edit::AddMembers(&difference.added),
            Edit::RemoveGaps(&difference.removed_gaps),
            Edit::AddGaps(&difference.added_gaps),
        ];
        edits.into_iter().try_for_each(|edit| self.table.edit(edit))
    }

    /// The gap rows of each of `entries` that has not changed by now. One that is stored has no geometry.
    fn read_gaps(&self, entries: &[Entry]) -> Result<HashMap<Key, Vec<Gap>>> {
        let (mut found, mut wanted, mut spans) = (HashMap::new(), BTreeMap::new(), BTreeMap::new());
        let is_routes = matches!(self.job.aim, Aim::Routes(_));
        for Entry { key, trajectory: Pending { version, survey, .. }, stored } in entries {
            let gaps = survey.gaps();
            let is_known = |gap: &Extent| {
                stored.gaps.binary_search_by_key(&bits(gap.span), |known| bits(known.1)).is_ok()
            };
            // A pass is a stretch, so a trajectory that passes cover has no detour either.
            if gaps.iter().all(|gap| !is_routes && is_known(gap)) {
                let gap = |Extent { span, fractions }| Gap {
                    span,
                    fractions,
                    length: 0.0,
                    ewkb: Vec::new(),
                };
                found.insert(key.clone(), gaps.into_iter().map(gap).collect());
            } else {
                wanted.insert(key.clone(), version.digest);
                spans.insert(version.digest, gaps.iter().map(|gap| gap.span).collect());
            }
        }
        if wanted.is_empty() {
            return Ok(found);
        }
        let topic = match is_routes {
            true => Topic::Detours(self.ewkb(&self.roster.live().collect::<Vec<_>>())),
            false => Topic::Gaps(spans),
        };
        let keys: Vec<Key> = wanted.keys().cloned().collect();
        self.ask(topic, Some(&keys), |key, (digest, gaps): Answer<Vec<Gap>>| {
            if wanted.get(&key) == Some(&digest) {
                found.insert(key, gaps?);
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// Writes the counts and flows that have changed, retires the centers without members, and sums up.
    fn publish_counts(&mut self, mut successors: Successors) -> Result<()> {
        let (mut counted, mut retired) = (Vec::new(), Vec::new());
        for (index, center) in self.roster.iter_mut().enumerate() {
            let Some(id) = center.id else { continue };
            center.is_dropped |= center.counts.passes <= 0;
            if center.is_dropped {
                center.counts = Default::default();
                retired.push((index, id));
            } else if center.is_touched {
                // Sums that were changed by difference may have rounded below nothing.
                center.counts.added_length = center.counts.added_length.max(0.0);
                counted.push((id, center.counts));
            }
        }
        let flows: Vec<_> =
            std::mem::take(&mut self.roster.flows).into_iter().filter(|flow| flow.1 != 0).collect();
        self.publish_center_counts(&counted)?;
        self.table.edit(Edit::Flow(&flows))?;
        self.table
            .edit(Edit::Retire(&retired.iter().map(|center| center.1).collect::<Vec<_>>()))?;
        retired.retain(|center| center.0 < self.roster.earlier);
        self.guess_successors(&retired, &mut successors)?;
        self.table.edit(Edit::Succeed(&successors.shares(&self.roster)))?;

        let (totals, covered) = (self.table.totals()?, self.roster.covered_length());
        let share = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
        self.run.coverage = match self.job.aim {
            Aim::Routes(_) => share(totals.travel[1], totals.travel[0]),
            Aim::Cover(_) if totals.gaps == 0 => 1.0,
            Aim::Cover(_) => share(covered, covered + totals.gap_length),
        };
        (self.run.trajectories, self.run.retired_centers) = (totals.trajectories, retired.len());
        (self.run.centers, self.run.new_centers) =
            (self.roster.live().count(), self.roster.live_new().count());
        Ok(())
    }

    fn publish_center_counts(&self, counted: &[(i32, Counts)]) -> Result<()> {
        let medians = medians(
            counted.iter().map(|&(id, counts)| (id, counts.passes as usize)),
            |ids, found| self.table.travel_times(ids, found),
            self.pages,
            self.control,
        )?;
        let row = |&(id, counts): &(i32, Counts)| (id, counts, medians.get(&id).copied());
        self.table.edit(Edit::Count(&counted.iter().map(row).collect::<Vec<_>>()))
    }
}

impl<'a> Difference<'a> {
    /// Returns whether there is any.
    fn add_members(&mut self, key: &'a Key, stored: &[(i64, Member)], members: &[Member]) -> bool {
        let name = |member: &Member| (member.center_id, bits(member.span), member.reversed);
        let edits = self.added.len() + self.revised.len() + self.removed.len();
        let mut known: BTreeMap<_, _> = stored.iter().map(|row| (name(&row.1), row)).collect();
        for &member in members {
            match known.remove(&name(&member)) {
                Some((_, old))
                    if (old.added_length, old.step) == (member.added_length, member.step) => {}
                Some(&(id, _)) => self.revised.push((id, member)),
                None => self.added.push((key, member)),
            }
        }
        self.removed.extend(known.into_values().map(|row| row.0));
        edits < self.added.len() + self.revised.len() + self.removed.len()
    }

    fn add_gaps(&mut self, key: &'a Key, stored: &[(i64, Span)], gaps: Vec<Gap>) {
        let mut known: BTreeMap<_, _> = stored.iter().map(|&(id, span)| (bits(span), id)).collect();
        let new = gaps.into_iter().filter(|gap| known.remove(&bits(gap.span)).is_none());
        self.added_gaps.extend(new.map(|gap| (key, gap)));
        self.removed_gaps.extend(known.into_values());
    }
}
