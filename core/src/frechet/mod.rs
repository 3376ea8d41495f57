//! The continuous Fréchet distance: free space, sweeps through it, decision, distance, simplification.

mod compare;
mod decide;
mod distance;
mod free_space;
mod kernel;
mod lowest_path;
mod simplify;
mod sweep;

pub use compare::Curve;
pub(crate) use decide::{Prepared, within};
pub(crate) use distance::smallest_accepted;
pub(crate) use free_space::{Ball, Corridor};
pub use kernel::Kernel;
pub use simplify::simplify;
pub(crate) use simplify::{farthest_shortcut, shortcut_fits, simplified_indices};
pub(crate) use sweep::Sweep;
