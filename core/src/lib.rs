//! Subtrajectory clustering under the continuous Fréchet distance.
//!
//! [`cluster`] finds few center curves that cover a set of [`Trajectory`] values, a [`Matcher`] maps
//! trajectories onto given centers, and a [`Curve`] compares itself with another. Nothing here knows
//! of PostgreSQL. Only [`cluster`], [`job::cover_excerpts`] and [`job::rank`] use threads: those
//! of the current rayon pool.

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod control;
mod cover;
mod error;
mod frechet;
mod geometry;
mod index;
pub mod job;
mod trips;

pub use control::{Control, Progress};
pub use cover::{Breakpoints, Cluster, Effort, Member, Method, Request, cluster};
pub use error::{Error, Result};
pub use frechet::{Curve, Kernel, simplify};
pub use geometry::{Format, Metric, Odometer, Span, Trajectory, Vertex};
pub use index::{Matcher, Pass, radius};
pub use trips::{TripRules, trips};
