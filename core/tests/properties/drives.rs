//! Drives and deviations.
