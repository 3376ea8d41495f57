//! The plan of a drive job: how each trip ran on given routes.
