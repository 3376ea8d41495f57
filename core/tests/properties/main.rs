//! Seeded property tests of the core's public interface, against slow code that is plainly right.

mod bound;
mod clustering;
mod decider;
mod dimensions;
mod fleets;
mod jobs;
mod layout;
mod matching;
mod memory;
mod planted;
mod routes;
mod sphere;
mod stretches;
mod textbook;
mod trip_jobs;
mod trips;
