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

use crate::coverage::Overlay;
use crate::{Control, Error, Result, Span};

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

/// `count` centers ordered by the length that each newly covers, given the lengths that groups of
/// them cover together.
pub fn rank(count: usize, groups: &[(Vec<usize>, f64)], control: &Control) -> Result<Vec<usize>> {
    control.claim(
        count * 64
            + groups
                .iter()
                .map(|(centers, _)| centers.len() * (8 + Overlay::SPAN_BYTES))
                .sum::<usize>(),
    )?;
    let mut memberships = vec![Vec::new(); count];
    for (group, (centers, _)) in groups.iter().enumerate() {
        centers
            .iter()
            .filter(|&&center| center < count)
            .for_each(|&center| memberships[center].push(group));
    }
    let spans = |center: usize| {
        memberships[center].iter().map(|&group| (group, Span { start: 0.0, end: 1.0 }))
    };
    let overlay = Overlay::new(count, spans, control)?;
    let ranked =
        overlay.rank(&(0..count).collect::<Vec<_>>(), |group, _| groups[group].1, control)?;
    Ok(ranked.into_iter().map(|(center, _)| center).collect())
}
