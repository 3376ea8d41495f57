//! A few stored passes of each route, which stand for its traffic.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Key, StoredPass, Table};
use crate::{Control, Result};

/// The bytes for a pass in a sample: itself, its place in the draw, and a usual key twice.
pub const SAMPLED_PASS_BYTES: usize = 400;

/// What a pass is drawn by, lowest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Lot {
    /// A route's own traffic comes before that which another route explains better.
    is_spare: bool,
    /// It does not depend on the order of the table, nor on the ids of the members.
    random: u64,
    key: Key,
}

/// Up to `size` passes of each of the routes with these `ids`, in the order of the draw.
pub fn sample_passes(
    table: &dyn Table,
    ids: &[i32],
    size: usize,
    control: &Control,
) -> Result<BTreeMap<i32, Vec<StoredPass>>> {
    let mut drawn = BTreeMap::<i32, BTreeMap<Lot, StoredPass>>::new();
    table.passes(ids, &mut |pass| {
        let start = pass.member.span.start.to_le_bytes();
        let lot = Lot {
            is_spare: pass.member.step.is_none(),
            random: xxh3_64_with_seed(&start, pass.digest.cast_unsigned()),
            key: pass.key.clone(),
        };
        let own = drawn.entry(pass.member.center_id).or_default();
        if own.len() < size {
            control.claim(SAMPLED_PASS_BYTES)?;
        }
        own.insert(lot, pass);
        if own.len() > size {
            own.pop_last();
        }
        Ok(())
    })?;
    Ok(drawn.into_iter().map(|(id, own)| (id, own.into_values().collect())).collect())
}
