//! The private functions under `sql/jobs/`: the plan of a refresh, its steps, and rights.

mod refresh;
mod rights;
mod settings;
mod source;
mod statements;
mod table;
mod trips;
