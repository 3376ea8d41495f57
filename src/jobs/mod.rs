//! Jobs: results in tables, kept up to date with a source.
//!
//! A job is a row of [`settings`] in a private table beside its results. [`catalog`] finds it by name, and
//! [`job`] opens it. [`create`], [`alter`], [`refresh`], [`run`], [`drop`], [`show`], [`report`] and [`views`]
//! are what users call. They know a job only by its [`kind`], each of which is one folder: its relations as a
//! [`schema`], the checks of its settings, and the tables that the core's plan works on.
//!
//! Statements run under the private `search_path`, where nobody's function can stand in for ours. Only those
//! that read a source or write results run under the caller's, through [`job::Job::query`], because users'
//! views and triggers may need it. They name the schema of all that could be mistaken.

mod alter;
mod catalog;
mod centers;
mod create;
mod doubts;
mod drives;
mod drop;
mod job;
mod kind;
mod progress;
mod refresh;
mod relation;
mod report;
mod run;
mod schema;
mod settings;
mod show;
mod source;
mod trips;
mod views;
