//! Where a refresh keeps things: in the database, in piles that spill, and packed for another server.

pub(super) mod pack;
pub(super) mod pile;
pub(super) mod table;
