//! What the search's steps cost in `Sweep::work`, whose unit is a sweep passing one vertex.
//!
//! They are fitted to profiles, so that equal work takes about equal time.

/// A swap, besides what it looks at.
pub const SWAP: u64 = 200;
/// Weighing one candidate, to take it or to drop it.
pub const WEIGHING: u64 = 12;
/// Asking whether a new probe is on one candidate...
pub const NEW_PROBE: u64 = 4;
/// ...or one probe on a new candidate, or on a chosen one.
pub const LOOKUP: u64 = 3;
/// Sorting one span in, when looking for gaps...
pub const MERGING: u64 = 6;
/// ...or when keeping it for a center.
pub const KEEPING: u64 = 8;
/// Ranking one center among the others, and each of its spans. One thread does it while the rest wait.
pub const RANKING: u64 = 250;
/// Preparing one target for a climb.
pub const AIMING: u64 = 40;
/// Scoring a piece against one target.
pub const SCORING: u64 = 2;
/// Pulling a center that is a point, and bending one edge, besides the vertices passed.
pub const TETHERING: u64 = 20;
pub const BENDING: u64 = 16;
/// Measuring from a point to one edge.
pub const MEASURING: u64 = 3;
