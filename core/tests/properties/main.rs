//! Seeded property tests of the core's public interface, against slow code that is plainly right.

mod clustering;
mod decider;
mod fleets;
mod layout;
mod matching;
mod sphere;
mod textbook;
mod trips;
