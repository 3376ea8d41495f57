//! Safe wrappers for the parts of PostgreSQL that we use. All `unsafe` code is in this module.

mod call;
mod errors;
mod planner;
mod progress;
mod rows;
pub mod settings;
mod spatial;
pub mod workers;

pub(crate) use call::sql_function;
pub use call::{Call, Fingerprint};
pub use errors::{raise, warn};
pub use progress::{repeat_progress, report_progress};
pub use rows::{Rows, Value};
pub use spatial::SpatialType;
