//! What a trip job keeps of a vehicle from one refresh to the next.
//!
//! Users' databases hold these bytes. A change to [`Tail`], or to the cutter inside it, needs a new
//! [`LAYOUT`] and a way to read the old one.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::job::pack::{pack_as, unpack_as};
use crate::trips::{Cutter, TwoStageCutter};
use crate::{Error, Result};

const LAYOUT: u8 = 2;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Tail {
    /// It has taken the fixes before the horizon.
    pub cutter: Cutter,
    pub horizon: f64,
    /// The time, X and Y of each fix since, ascending.
    pub recent: VecDeque<[f64; 3]>,
    /// The end of the last trip or stop that can no longer change.
    pub final_until: f64,
    /// The digests of the later ones, so that those which stay the same are not written again.
    pub written: Vec<u64>,
}

impl Tail {
    pub fn new() -> Self {
        let (cutter, recent, written) = Default::default();
        Self { cutter, horizon: f64::NEG_INFINITY, recent, final_until: f64::NEG_INFINITY, written }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        pack_as(LAYOUT, self)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let first_layout = || {
            let (cutter, horizon, recent, final_until, written): (TwoStageCutter, _, _, _, _) =
                unpack_as(1, bytes)?;
            Some(Self { cutter: cutter.into(), horizon, recent, final_until, written })
        };
        unpack_as(LAYOUT, bytes).or_else(first_layout).ok_or_else(|| {
            Error::invalid(
                "what the job keeps of a vehicle's latest pings is damaged",
                "Refresh it with rebuild => true.",
            )
        })
    }
}
