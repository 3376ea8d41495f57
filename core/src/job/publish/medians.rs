//! The median travel time of each center.
//!
//! An aggregate in SQL would either fetch a page for each member, or hold all their times beyond the budget.
//! So the table only lists the times, for as many centers at once as fit.

use std::collections::HashMap;

use crate::job::store::pile::{Pages, Pile, in_chunks};
use crate::{Control, Result};

/// Takes a center's id, and the travel time of one of its members in seconds.
type FoundTime<'a> = &'a mut dyn FnMut(i32, f64) -> Result<()>;

/// The medians, by id, of those `centers` that have a member with times. Each is an id with its number of
/// members, and `list` gives the times of the members of some ids.
pub fn medians(
    centers: impl Iterator<Item = (i32, usize)>,
    list: impl Fn(&[i32], FoundTime) -> Result<()>,
    pages: &Pages,
    control: &Control,
) -> Result<HashMap<i32, f64>> {
    let most = control.available() as usize / 2 / size_of::<i64>();
    let mut medians = HashMap::new();
    in_chunks(
        centers.map(Ok),
        most,
        |&(_, members)| members,
        |chunk| {
            match chunk[..] {
                [(id, members)] if members > most => {
                    medians.extend(spilled_median(id, &list, pages)?.map(|median| (id, median)))
                }
                _ => medians.extend(held_medians(&chunk, &list, &control.scoped())?),
            }
            Ok(())
        },
    )?;
    Ok(medians)
}

fn held_medians(
    centers: &[(i32, usize)],
    list: impl Fn(&[i32], FoundTime) -> Result<()>,
    control: &Control,
) -> Result<Vec<(i32, f64)>> {
    control.claim(centers.iter().map(|&(_, members)| members * size_of::<i64>()).sum())?;
    let mut times: HashMap<i32, Vec<i64>> =
        centers.iter().map(|&(id, members)| (id, Vec::with_capacity(members))).collect();
    list(&centers.iter().map(|&(id, _)| id).collect::<Vec<_>>(), &mut |id, seconds| {
        times.get_mut(&id).into_iter().for_each(|own| own.push(microseconds(seconds)));
        Ok(())
    })?;
    let median = |(id, mut own): (i32, Vec<i64>)| {
        let middle = middle_ranks(own.len())?.map(|rank| *own.select_nth_unstable(rank).1);
        Some(control.check().map(|()| (id, mean_seconds(middle))))
    };
    times.into_iter().filter_map(median).collect()
}

/// For a center whose times alone are more than the budget holds.
fn spilled_median(
    id: i32,
    list: impl Fn(&[i32], FoundTime) -> Result<()>,
    pages: &Pages,
) -> Result<Option<f64>> {
    let mut times = Pile::new(pages);
    list(&[id], &mut |_, seconds| times.push(microseconds(seconds), &()))?;
    let Some([lower, upper]) = middle_ranks(times.len()) else { return Ok(None) };
    let mut middle = [0; 2];
    for (rank, record) in times.iter().take(upper + 1).enumerate() {
        middle[1] = record?.0;
        if rank == lower {
            middle[0] = middle[1];
        }
    }
    Ok(Some(mean_seconds(middle)))
}

/// Stored times are no finer than this, and whole numbers sort.
fn microseconds(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64
}

/// The two ranks in the middle of `count` values, which are the same if that is odd.
fn middle_ranks(count: usize) -> Option<[usize; 2]> {
    Some([count.checked_sub(1)? / 2, count / 2])
}

fn mean_seconds([lower, upper]: [i64; 2]) -> f64 {
    (lower as f64 + upper as f64) / 2e6
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    #[test]
    fn medians_are_the_same_held_at_once_in_chunks_and_spilled() {
        // Center n has n members, of which all but one have times: 1 s, 2 s and so on, shuffled.
        let ids = [1, 2, 3, 40, 41, 6000, 6001];
        let mut members: Vec<(i32, f64)> =
            ids.iter().flat_map(|&id| (1..id).map(move |seconds| (id, seconds.into()))).collect();
        fastrand::Rng::with_seed(0).shuffle(&mut members);
        let list = |wanted: &[i32], found: FoundTime| {
            let mut own = members.iter().filter(|member| wanted.contains(&member.0));
            own.try_for_each(|&(id, seconds)| found(id, seconds))
        };
        let expected: HashMap<_, _> =
            ids[1..].iter().map(|&id| (id, f64::from(id) / 2.0)).collect();
        for (budget, spills) in [(u64::MAX, false), (120_000, false), (800, true)] {
            let (spill, control) = (RefCell::new(Vec::new()), &Control::new(budget, None));
            let (pages, centers) =
                (Pages::new(&spill, 4000, control), ids.map(|id| (id, id as usize)));
            assert_eq!(medians(centers.into_iter(), list, &pages, control).as_ref(), Ok(&expected));
            assert_eq!(!spill.borrow().is_empty(), spills);
        }
    }
}
