//! `subtraj_network` and `subtraj_traverse`.
