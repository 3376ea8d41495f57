//! Safe wrappers for the parts of PostgreSQL that we use. All `unsafe` code is in this module.

mod call;
mod errors;
mod fingerprint;
mod planner;
mod progress;
mod rows;
pub mod settings;
mod spatial;
mod value;
pub mod workers;

pub use call::Call;
pub(crate) use call::sql_function;
pub use errors::{raise, warn};
pub use fingerprint::Fingerprint;
pub use progress::{repeat_progress, report_progress};
pub use rows::Rows;
pub use spatial::SpatialType;
pub use value::Value;
