//! The relations of jobs. Each relation and column is stated once, as a [`Table`] or a [`Definition::view`].
//!
//! From that come its DDL, the statements that write its rows ([`Writer`]), and its migrations. To add a
//! column to the jobs of users, raise [`FORMAT`] if today's has been released, and state the column after
//! [`Table::since`].

mod cell;
pub mod common;
mod definition;
mod migrate;
mod retype;
mod table;
mod totals;
mod writer;

pub use cell::{Interval, Time};
pub use definition::Definition;
pub use migrate::migrate;
pub use retype::follow_types;
pub use table::Table;
pub use totals::Totals;
pub use writer::Writer;

/// The version of a job's relations: 1 in release 0.1.0, 2 in 0.2.0, and 3 in 0.3.0.
pub type Format = i32;
pub const FORMAT: Format = 3;
