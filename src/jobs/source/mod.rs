//! Reading a job's source: its columns, and its trajectories wherever they are stored.

pub mod columns;
mod functions;
pub mod journal;
mod keys;
mod lines;
pub mod seen;
mod shape;
mod shards;

pub use journal::Journal;
pub use keys::check_keys;
pub use lines::{Lines, resolve_lines};
pub use shape::Shape;
