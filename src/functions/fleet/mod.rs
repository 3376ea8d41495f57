//! The private steps from which `sql/fleet/` is built. `sql/fleet/steps.sql` describes each.

mod batch;
mod report;
mod survey;
mod trip;
