//! Road networks: building one from trajectories, and matching trajectories to one.
//!
//! [`build`] gives each road once, with its traffic. [`Streets`] takes those edges or any others, and
//! says which of them a trajectory drives.
//!
//! All of it works in three axes, of which the plane leaves one at 0, so it is compiled only once.
//! The values that steer it are in [`tuning`].

mod batches;
mod build;
mod dart;
mod nearby;
mod queue;
mod traverse;
mod tuning;

use batches::in_batches;
pub use build::{Edge, Flow, Network, NetworkRequest, build};
use dart::Dart;
use nearby::Nearby;
use queue::{Key, Queue};
pub use traverse::{Step, Streets, StreetsBuilder};
pub use tuning::ROAD_WIDTH;

/// A point of the space in which distances are measured.
type Spot = crate::geometry::Point<3>;

/// The shortest vector from the segment between `ends` to `spot`.
fn offset_from(ends: [Spot; 2], spot: Spot) -> Spot {
    spot - ends[0].towards(ends[1], spot.foot_on(ends[0], ends[1]))
}

/// The point `length` along the line through `spots`, or its end. There must be a spot.
fn point_along(mut spots: impl Iterator<Item = Spot>, mut length: f64) -> Spot {
    let mut reached = spots.next().unwrap_or(Spot::ZERO);
    for next in spots {
        let step = reached.distance(next);
        if length < step {
            return reached.towards(next, length / step);
        }
        (reached, length) = (next, length - step);
    }
    reached
}

/// `vector` with a length of 1, or 0 if it has none.
fn unit(vector: Spot) -> Spot {
    vector * vector.norm().max(f64::MIN_POSITIVE).recip()
}

/// `spots` must not be empty.
fn mean(spots: &[Spot]) -> Spot {
    spots.iter().fold(Spot::ZERO, |sum, &spot| sum + spot) * (spots.len() as f64).recip()
}

/// The middle of `values`, or the mean of the two there.
fn median(values: &mut [f64]) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    let upper = values.get(values.len() / 2)?;
    Some(upper.midpoint(values[(values.len() - 1) / 2]))
}
