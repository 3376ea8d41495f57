//! How a trajectory ran on given routes: its drives and their deviations.
