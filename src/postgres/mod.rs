//! Safe wrappers for the parts of PostgreSQL that we use. All `unsafe` code is in this module.

mod argument;
mod beacon;
mod call;
mod catalog;
mod encoding;
mod errors;
mod fingerprint;
pub mod owner;
mod planner;
mod progress;
mod query;
mod rows;
pub mod settings;
mod spatial;
mod temp_file;
pub mod typed_table;
mod value;
pub mod workers;

pub(crate) use argument::signature;
pub use argument::{Argument, Count, Seconds};
pub use beacon::Beacon;
pub use call::Call;
pub(crate) use call::sql_function;
pub use catalog::Class;
pub use encoding::from_server;
pub use errors::{fail, notice, raise, warn};
pub use fingerprint::Fingerprint;
pub use progress::report_progress;
pub use query::{Parameter, Row, may_commit, query, timestamp};
pub use rows::Rows;
pub use spatial::SpatialType;
pub use temp_file::TempFile;
pub use value::Value;
