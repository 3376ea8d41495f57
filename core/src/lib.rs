//! Subtrajectory clustering under the continuous Fréchet distance.
//!
//! [`cluster`] finds few center curves that cover a set of [`Trajectory`] values, a [`Matcher`] maps
//! trajectories onto given centers, and a [`Curve`] compares itself with another. Nothing here knows
//! of PostgreSQL. Only the searches for centers and routes use threads: those of the current rayon pool.

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod control;
mod cover;
pub mod drives;
mod error;
mod frechet;
mod geometry;
mod index;
pub mod job;
pub mod network;
mod parallel;
mod routes;
mod trips;

pub use control::{Control, Progress};
pub use cover::{
    Breakpoints, Cluster, Effort, Member, Method, Request, SeriesCluster, Witness, cluster,
    cluster_series, witnesses,
};
pub use error::{Error, Result};
pub use frechet::{Curve, Kernel, Link, matching, simplify};
pub use geometry::{Format, Metric, Odometer, Span, Trajectory, Vertex};
pub use index::*;
pub use routes::*;
pub use trips::*;
