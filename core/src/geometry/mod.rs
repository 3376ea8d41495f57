//! Points, trajectories as users store them, and their images in the space where we measure.

mod ewkb;
mod lines;
mod metric;
mod odometer;
mod path;
mod point;
mod space;
mod span;
mod sphere;
mod trajectory;
mod travel;

pub(crate) use lines::{Lines, MAX_LANES};
pub use metric::Metric;
pub use odometer::Odometer;
pub(crate) use path::Path;
pub(crate) use point::Point;
pub(crate) use space::{Space, with_dimension};
pub use span::Span;
pub(crate) use span::{clip, containing, fewest_covering, merge, overlapping, subtract, uncovered};
pub use trajectory::{Format, Trajectory, Vertex};
pub(crate) use travel::Travel;
