//! Networks, and paths on them.
