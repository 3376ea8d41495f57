//! Cutting a long sort into short ones, between which a call can be cancelled.

use crate::{Control, Result};

/// Sorting or indexing this many items takes some 20 milliseconds.
const BATCH: usize = 1 << 16;

/// Calls `finish` with one batch of `items` after another. None has an item whose `key` is less than
/// one in the batch before, but within a batch they are in any order.
pub(super) fn in_batches<T, K: Ord>(
    items: &mut [T],
    key: &impl Fn(&T) -> K,
    finish: &mut impl FnMut(&mut [T]),
    control: &Control,
) -> Result<()> {
    control.check()?;
    if items.len() <= BATCH {
        finish(items);
        return Ok(());
    }
    let middle = items.len() / 2;
    items.select_nth_unstable_by_key(middle, key);
    let (lower, upper) = items.split_at_mut(middle);
    in_batches(lower, key, finish, control)?;
    in_batches(upper, key, finish, control)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn sorted_batches_are_a_sorted_whole_and_a_stop_ends_them() {
        let sorted = Vec::from_iter(0..3 * BATCH);
        let (mut items, control) = (sorted.clone(), &Control::default());
        fastrand::Rng::with_seed(0).shuffle(&mut items);
        in_batches(&mut items, &|&item| item, &mut |batch| batch.sort_unstable(), control).unwrap();
        assert!(items == sorted);

        let mut finished = 0;
        let mut stop = |_: &mut [usize]| {
            finished += 1;
            control.stop();
        };
        assert_eq!(
            in_batches(&mut items, &|&item| item, &mut stop, control),
            Err(Error::Cancelled)
        );
        assert_eq!(finished, 1);
    }
}
