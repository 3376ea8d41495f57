//! Points, trajectories as users store them, and their images in the space where we measure.

mod edge;
mod ewkb;
mod lines;
mod metric;
mod odometer;
mod path;
mod point;
mod running_sums;
mod space;
mod span;
mod sphere;
mod trajectory;
mod travel;
mod wide;

pub(crate) use edge::Edge;
pub(crate) use lines::{Lines, MAX_LANES};
pub(crate) use metric::MAX_COORDINATE;
pub use metric::Metric;
pub use odometer::Odometer;
pub(crate) use path::Path;
pub(crate) use point::Point;
pub(crate) use running_sums::RunningSums;
pub(crate) use space::{MAX_AXES, Space, with_dimension};
pub use span::Span;
pub(crate) use span::{clip, containing, fewest_covering, merge, overlapping, subtract, uncovered};
pub(crate) use sphere::RADIUS as EARTH_RADIUS;
pub use trajectory::{Format, Trajectory, Vertex};
pub(crate) use travel::Travel;
pub(crate) use wide::{each_axis, is_wide, wide_dot};
