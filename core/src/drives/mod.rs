//! How a trajectory ran on given routes: its drives and their deviations.
//!
//! Only the fixes are evidence. Between two that lie on a route, the vehicle is taken to have followed
//! it, if the way along it is plausible. Each part of a trajectory goes through five steps:
//!
//! 1. [`track`] thins the fixes to *marks* one tolerance apart, so that neither a wait nor a high rate
//!    of fixes has any weight.
//! 2. [`runs`] takes each route by itself, and finds the chains of marks that go forward along it.
//!    The *runs* of different routes overlap where those share a road.
//! 3. [`choose`] cuts from the runs the drives that explain the most travel with the fewest changes.
//! 4. [`trace`] puts every fix of a drive on its route, or into a deviation.
//! 5. [`ends`] finds the departure and the arrival.
//!
//! Steps 2 and 3 are dynamic programs, and exact for the scores in [`tuning`].
//!
//! ```
//! use subtraj_core::drives::{DriveRules, MapLength, RouteMap};
//! use subtraj_core::{Control, Format, Metric, Trajectory, Vertex};
//!
//! let line = |points: &[(f64, f64)]| {
//!     Trajectory::new(Format::default(), points.iter().map(|&(x, y)| Vertex::xy(x, y)).collect())
//! };
//! let corner = line(&[(0.0, 0.0), (900.0, 0.0), (900.0, 900.0)]);
//! let trip = line(&[(0.0, 5.0), (400.0, 5.0), (905.0, 500.0), (905.0, 900.0)]);
//!
//! let control = Control::default();
//! let rules = DriveRules { tolerance: MapLength::Fixed(20.0), min_share: 0.25, metric: Metric::PLANE };
//! let drives = RouteMap::new(vec![corner], rules, &control)?.drives(&trip, &control)?;
//! assert_eq!(drives[0].share(), 1.0);
//! # Ok::<(), subtraj_core::Error>(())
//! ```

mod choose;
mod drive;
mod ends;
mod feet;
mod map;
mod runs;
mod sections;
mod trace;
mod track;
mod tuning;

pub use drive::{Deviation, Drive};
pub use map::RouteMap;
pub use sections::{RouteSections, Timing};
use track::Track;

use crate::geometry::{Metric, Trajectory};
pub use crate::trips::MapLength;
use crate::{Control, Error, Result};

/// `tolerance` unless it is given, in metres: wider than GPS noise between buildings, narrower than a block.
pub const DEFAULT_TOLERANCE: f64 = 50.0;
/// `section_length` unless it is given, in metres: a stop or two of a bus.
pub const DEFAULT_SECTION_LENGTH: f64 = 500.0;
/// `min_share` unless it is given. Less than this of a route is mostly a way to or from the depot.
pub const DEFAULT_MIN_SHARE: f64 = 0.25;

/// Refuses a length that means nothing. `name` is what to call it.
pub fn validate_length(length: MapLength, name: &str) -> Result<()> {
    let length = length.at(0.0);
    if length > 0.0 && length.is_finite() {
        return Ok(());
    }
    Err(Error::invalid(
        format!("{name} must be positive and finite, not {length}"),
        "Give it in the units of the SRID, or in metres for lon/lat. Leave it out for the default.",
    ))
}

/// What makes a drive.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct DriveRules {
    /// A fix this near to a route lies on it.
    pub tolerance: MapLength,
    /// A drive of less than this share of its route is dropped.
    pub min_share: f64,
    /// How distance is measured.
    pub metric: Metric,
}

impl DriveRules {
    /// Refuses values that mean nothing.
    pub fn validate(&self) -> Result<()> {
        validate_length(self.tolerance, "tolerance")?;
        if !(0.0..=1.0).contains(&self.min_share) {
            return Err(Error::invalid(
                format!("option \"min_share\" must be from 0 to 1, not {}", self.min_share),
                "Give the share of a route's length that a drive must cover, such as 0.5.",
            ));
        }
        Ok(())
    }
}

impl RouteMap {
    /// The drives of a valid `trajectory`, in the order driven. They never overlap.
    pub fn drives(&self, trajectory: &Trajectory, control: &Control) -> Result<Vec<Drive>> {
        let mut drives = Vec::new();
        for part in trajectory.parts() {
            let scratch = &control.scoped();
            let track = Track::new(trajectory, part, self, scratch)?;
            let runs = runs::find(&track, self, scratch)?;
            let mut traced = Vec::new();
            for choice in choose::best(&runs, &track, self, scratch)? {
                let run = &runs[choice.run];
                traced.push(trace::drive(
                    run.route,
                    &run.anchors[choice.anchors],
                    &track,
                    self,
                    control,
                )?);
            }
            ends::find(&mut traced, &track, self);
            drives.extend(traced);
        }
        drives.retain(|drive| drive.share() > 0.0 && drive.share() >= self.rules().min_share);
        Ok(drives)
    }
}
