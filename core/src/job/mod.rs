//! The steps of covering a table that does not fit in one call.
//!
//! A [`Survey`] says what centers cover of one trip, an [`Excerpt`] carries a trip's gaps to where
//! they are clustered, and [`rank`] orders centers over the whole table. The first two travel
//! between servers as bytes, and are never stored.

mod excerpt;
mod survey;

pub use excerpt::{Block, Excerpt, cover_excerpts};
pub use survey::{Detail, Pass, Stretch, Survey};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::geometry::Span;
use crate::index::Overlay;
use crate::{Control, Error, Result};

/// Changes with the layout of what is packed, so that a shard of another version is noticed.
const LAYOUT: u8 = 1;

/// `value` as bytes for [`unpack`].
pub fn pack(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, vec![LAYOUT]).unwrap_or_default()
}

/// The inverse of [`pack`].
pub fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let value = bytes.strip_prefix(&[LAYOUT]).and_then(|rest| postcard::from_bytes(rest).ok());
    value.ok_or_else(|| {
        Error::invalid(
            "a packed result cannot be read",
            "Install one version of subtraj on all servers.",
        )
    })
}

/// The centers in `groups` ordered by the length that each newly covers, given the length that each
/// group covers together.
pub fn rank(groups: &[(Vec<usize>, f64)], control: &Control) -> Result<Vec<usize>> {
    let entries: usize = groups.iter().map(|(centers, _)| centers.len()).sum();
    control.claim(entries * (64 + Overlay::SPAN_BYTES))?;
    let mut memberships = Vec::with_capacity(entries);
    for (group, (centers, _)) in groups.iter().enumerate() {
        memberships.extend(centers.iter().map(|&center| (center, group)));
    }
    memberships.sort_unstable();
    let sets: Vec<_> = memberships.chunk_by(|a, b| a.0 == b.0).collect();
    let spans =
        |set: usize| sets[set].iter().map(|&(_, group)| (group, Span { start: 0.0, end: 1.0 }));
    let overlay = Overlay::new(sets.len(), spans, control)?;
    let all: Vec<usize> = (0..sets.len()).collect();
    let ranked = overlay.rank(&all, |group, _| groups[group].1, control)?;
    Ok(ranked.into_iter().map(|(set, _)| sets[set][0].0).collect())
}
