//! The continuous Fréchet distance: free space, sweeps through it, decision, distance, matching,
//! stretches, simplification.

mod compare;
mod decide;
mod distance;
mod free_space;
mod kernel;
mod lowest_path;
mod matching;
mod simplify;
mod stretches;
mod sweep;

pub use compare::Curve;
pub(crate) use decide::{Prepared, within};
pub(crate) use distance::smallest_accepted;
pub(crate) use free_space::{Ball, Corridor};
pub use kernel::Kernel;
pub(crate) use lowest_path::earliest_places;
pub use matching::{Link, matching};
pub use simplify::simplify;
pub(crate) use simplify::{farthest_shortcut, shortcut_fits, simplified_indices};
pub(crate) use stretches::{Overlap, OverlapSweep};
pub(crate) use sweep::{Entry, Sweep};
