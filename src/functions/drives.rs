//! `subtraj_drives` and `subtraj_deviations`.
