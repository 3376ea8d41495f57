//! `subtraj_shape`.
