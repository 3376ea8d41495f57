//! Seeded property tests of the core's public interface, against slow code that is plainly right.

mod bound;
mod clustering;
mod decider;
mod dimensions;
mod drives;
mod fleets;
mod jobs;
mod layout;
mod matching;
mod memory;
mod network;
mod planted;
mod route_jobs;
mod routes;
mod shapes;
mod sphere;
mod stretches;
mod textbook;
mod trip_jobs;
mod trips;
