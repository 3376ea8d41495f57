//! The road network under a set of trajectories, and the paths of a trajectory on one.
