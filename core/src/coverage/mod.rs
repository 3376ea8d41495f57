//! What centers cover: of an indexed fleet, of one trajectory, and of each other.

mod matcher;
mod overlay;
mod radius;
mod span;
mod tracks;

pub use matcher::{Matcher, Piece};
pub(crate) use overlay::Overlay;
pub use radius::radius;
pub use span::Span;
pub(crate) use span::{clip, containing, merge, overlapping, subtract, uncovered};
pub(crate) use tracks::{Tracks, reach_of, runs};
