//! What every objective stands on: indexed trajectories, the matcher, and overlays of passes.

mod indexed;
mod input;
mod lazy_greedy;
mod matcher;
mod network;
mod overlay;
mod radius;
mod sections;
mod waits;

pub(crate) use indexed::{Indexed, reach_of, runs};
pub(crate) use input::{SearchInput, SimplifiedPart, Sources, kept_vertices};
pub(crate) use lazy_greedy::{LazyGreedy, Taken};
pub use matcher::{Matcher, Pass};
pub use network::{DEFAULT_MIN_LENGTH, Network, Stretch, StretchRules};
pub(crate) use overlay::Overlay;
pub use radius::radius;
pub(crate) use sections::nearest_in_run;
pub use sections::{Drive, Sections};
pub(crate) use waits::{Waits, driving};
