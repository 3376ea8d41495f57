//! The median travel time of each center.
//!
//! Each center has a stored [`Middle`], which is changed by the members that come and go. Only where that is
//! missing or lost are all its members read. An aggregate in SQL would either fetch a page for each of them,
//! or hold all their times beyond the budget. So the table lists the times, for as many centers as fit.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::middle::{Lost, Middle};
use crate::job::context::Context;
use crate::job::store::pile::{Pages, Pile, in_chunks};
use crate::job::{Edit, Member};
use crate::{Control, Result};

const MICROSECONDS: f64 = 1e6;
/// The middles of a chunk may take one part in so many of the budget, and the times that are read as much.
const BUDGET_SHARE: usize = 3;

/// A travel time that has come or gone.
#[derive(Serialize, Deserialize)]
enum Change {
    Added(i64),
    Removed(i64),
}

/// A center's id with the number of its members.
type Center = (i32, usize);
/// Takes a center's id, and the travel time of one of its members.
type FoundTime<'a> = &'a mut dyn FnMut(i32, i64) -> Result<()>;

/// How the travel times have changed since the middles were stored.
pub struct Medians<'a> {
    /// The ids of the centers of which all changes are known.
    followed: BTreeSet<i32>,
    changes: Pile<'a, i32, Change>,
}

impl<'a> Medians<'a> {
    pub fn new(pages: &'a Pages<'a>) -> Self {
        Self { followed: BTreeSet::new(), changes: Pile::new(pages) }
    }

    /// Says that a center's members are still those that its middle was stored for.
    pub fn follow(&mut self, id: i32) {
        self.followed.insert(id);
    }

    pub fn lose_track_of(&mut self, id: i32) {
        self.followed.remove(&id);
    }

    pub fn add(&mut self, member: &Member) -> Result<()> {
        self.note(member, Change::Added)
    }

    pub fn remove(&mut self, member: &Member) -> Result<()> {
        self.note(member, Change::Removed)
    }

    fn note(&mut self, member: &Member, change: fn(i64) -> Change) -> Result<()> {
        let time = member.travel_time.filter(|_| self.followed.contains(&member.center_id));
        time.map_or(Ok(()), |time| self.changes.push(member.center_id, &change(time)))
    }

    /// Stores the middles of `centers`, which are in ascending order. Gives `found` their ids with their
    /// medians in seconds, a chunk at a time.
    pub fn update(
        &self,
        context: &Context,
        centers: impl Iterator<Item = Center>,
        mut found: impl FnMut(&[(i32, Option<f64>)]) -> Result<()>,
    ) -> Result<()> {
        let mut changes = self.changes.iter().peekable();
        let size = |&(_, members): &Center| Middle::bytes_for(members);
        in_chunks(centers.map(Ok), context.available() / BUDGET_SHARE, size, |chunk| {
            let control = &context.control.scoped();
            control.claim(chunk.iter().map(size).sum())?;
            let mut middles = self.stored_middles(context, &chunk)?;
            let (last, _) = chunk[chunk.len() - 1];
            while let Some(record) =
                changes.next_if(|next| !next.as_ref().is_ok_and(|next| next.0 > last))
            {
                let (id, change) = record?;
                if middles.get_mut(&id).map(|middle| change.apply(middle)) == Some(Err(Lost)) {
                    middles.remove(&id);
                }
            }
            middles.retain(|_, middle| middle.median().is_ok());
            let lost: Vec<Center> =
                chunk.into_iter().filter(|(id, _)| !middles.contains_key(id)).collect();
            let list = |ids: &[i32], found: FoundTime| context.table.travel_times(ids, found);
            middles.extend(read_middles(&lost, list, context.pages, control)?);

            let seconds = |middle: &Middle| Some(middle.median().ok()?? / MICROSECONDS);
            found(&middles.iter().map(|(&id, middle)| (id, seconds(middle))).collect::<Vec<_>>())?;
            middles.values_mut().for_each(Middle::trim);
            let rows = middles.into_iter().map(|(id, middle)| (id, middle.into_bytes()));
            context.table.edit(Edit::SetMiddles(&rows.collect::<Vec<_>>()))
        })
    }

    fn stored_middles(
        &self,
        context: &Context,
        centers: &[Center],
    ) -> Result<BTreeMap<i32, Middle>> {
        let ids = centers.iter().map(|&(id, _)| id).filter(|id| self.followed.contains(id));
        let mut middles = BTreeMap::new();
        context.table.middles(&ids.collect::<Vec<_>>(), &mut |id, bytes| {
            middles.extend(Middle::from_bytes(bytes).map(|middle| (id, middle)));
            Ok(())
        })?;
        Ok(middles)
    }
}

impl Change {
    fn apply(self, middle: &mut Middle) -> std::result::Result<(), Lost> {
        match self {
            Self::Added(time) => middle.add(time),
            Self::Removed(time) => middle.remove(time),
        }
    }
}

/// The middles of `centers` by id, from all their members. `list` gives the times of the members of some ids.
fn read_middles(
    centers: &[Center],
    list: impl Fn(&[i32], FoundTime) -> Result<()>,
    pages: &Pages,
    control: &Control,
) -> Result<Vec<(i32, Middle)>> {
    let most = control.available() as usize / BUDGET_SHARE / size_of::<i64>();
    let mut middles = Vec::new();
    let read = |chunk: Vec<Center>| {
        match chunk[..] {
            [(id, members)] if members > most => {
                middles.push((id, spilled_middle(id, &list, pages)?))
            }
            _ => middles.extend(held_middles(&chunk, &list, &control.scoped())?),
        }
        Ok(())
    };
    in_chunks(centers.iter().copied().map(Ok), most, |&(_, members)| members, read)?;
    Ok(middles)
}

fn held_middles(
    centers: &[Center],
    list: impl Fn(&[i32], FoundTime) -> Result<()>,
    control: &Control,
) -> Result<Vec<(i32, Middle)>> {
    control.claim(centers.iter().map(|&(_, members)| members * size_of::<i64>()).sum())?;
    let mut times: BTreeMap<i32, Vec<i64>> =
        centers.iter().map(|&(id, members)| (id, Vec::with_capacity(members))).collect();
    list(&centers.iter().map(|&(id, _)| id).collect::<Vec<_>>(), &mut |id, time| {
        times.get_mut(&id).into_iter().for_each(|own| own.push(time));
        Ok(())
    })?;
    let middle = |(id, mut own): (i32, Vec<i64>)| {
        control.check()?;
        own.sort_unstable();
        Ok((id, Middle::of(own.iter().copied().map(Ok), own.len())?))
    };
    times.into_iter().map(middle).collect()
}

/// For a center whose times alone are more than the budget holds.
fn spilled_middle(
    id: i32,
    list: impl Fn(&[i32], FoundTime) -> Result<()>,
    pages: &Pages,
) -> Result<Middle> {
    let mut times = Pile::new(pages);
    list(&[id], &mut |_, time| times.push(time, &()))?;
    Middle::of(times.keys(), times.len())
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    #[test]
    fn medians_are_the_same_held_at_once_in_chunks_and_spilled() {
        // Center n has n members, of which all but one have times: 1, 2 and so on, shuffled.
        let ids = [1, 2, 3, 40, 41, 6000, 6001];
        let mut members: Vec<(i32, i64)> =
            ids.iter().flat_map(|&id| (1..id).map(move |time| (id, time.into()))).collect();
        fastrand::Rng::with_seed(0).shuffle(&mut members);
        let list = |wanted: &[i32], found: FoundTime| {
            let mut own = members.iter().filter(|member| wanted.contains(&member.0));
            own.try_for_each(|&(id, time)| found(id, time))
        };
        for (budget, spills) in [(u64::MAX, false), (180_000, false), (1200, true)] {
            let (spill, control) = (RefCell::new(Vec::new()), &Control::new(budget, None));
            let (pages, centers) =
                (Pages::new(&spill, 4000, control), ids.map(|id| (id, id as usize)));
            let middles = read_middles(&centers, list, &pages, control).unwrap();
            let medians = middles.iter().map(|(id, middle)| (*id, middle.median().unwrap()));
            assert!(medians.eq(ids.map(|id| (id, (id > 1).then_some(f64::from(id) / 2.0)))));
            assert_eq!(!spill.borrow().is_empty(), spills);
        }
    }
}
