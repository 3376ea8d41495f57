//! Subtrajectory clustering under the continuous Fréchet distance.
//!
//! [`cluster`] finds few center curves that cover a set of [`Trajectory`] values, a [`Matcher`] maps
//! trajectories onto given centers, and a [`Curve`] compares itself with another. [`routes()`] finds
//! long routes and [`shape`] their paths on the ground, [`drives`] tells how a trajectory ran on them, and
//! [`network`] finds the roads. Nothing here knows of PostgreSQL. The searches use the threads of the current
//! rayon pool.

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
mod quantile;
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
pub use index::{
    DEFAULT_MIN_LENGTH, Drive, Matcher, Network, Pass, Sections, Stretch, StretchRules, radius,
};
pub use routes::{
    PassFixes, Roads, Route, RouteRequest, SHAPE_PASSES, Suggestion, fit_shape, routes, shape,
    suggest_delta,
};
pub use trips::{Cut, Doubt, MapLength, Stop, TripRules, cut_track, jitter};
