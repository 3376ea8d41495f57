//! What every objective stands on: indexed trajectories, the matcher, and overlays of passes.

mod indexed;
mod matcher;
mod overlay;
mod radius;

pub(crate) use indexed::{Indexed, reach_of, runs};
pub use matcher::{Matcher, Pass};
pub(crate) use overlay::Overlay;
pub use radius::radius;
