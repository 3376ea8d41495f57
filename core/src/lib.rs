//! Subtrajectory clustering under the continuous Fréchet distance.
//!
//! [`cluster`] finds few center curves that cover a set of [`Trajectory`] values, a [`Matcher`] maps
//! trajectories onto given centers, and a [`Curve`] compares itself with another. Nothing here knows
//! of PostgreSQL. Only [`cluster`], [`batch::cover_excerpts`] and [`batch::rank`] use threads: those
//! of the current rayon pool.

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod assemble;
pub mod batch;
mod cluster;
mod control;
mod coverage;
mod curve;
mod error;
mod frechet;
mod paper;
mod request;
mod search;
mod trips;

pub use assemble::{Cluster, Member};
pub use cluster::cluster;
pub use control::{Control, Progress};
pub use coverage::{Matcher, Piece, Span, radius};
pub use curve::{Format, Metric, Odometer, Trajectory, Vertex};
pub use error::{Error, Result};
pub use frechet::{Curve, Kernel, simplify};
pub use request::{Breakpoints, Effort, Method, Request};
pub use trips::{TripRules, trips};
