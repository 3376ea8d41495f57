//! What a trip job keeps of a vehicle from one refresh to the next.
//!
//! Users' databases hold these bytes. A change to [`Tail`], or to the cutter inside it, needs a new
//! [`LAYOUT`] and a way to read the old one.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::rows::Written;
use crate::geometry::Vertex;
use crate::job::store::pack::{pack_as, unpack_as};
use crate::trips::{Cutter, Dropped, TwoStageCutter};
use crate::{Error, Result};

const LAYOUT: u8 = 2;

/// A valid ping. Those of one time are in the order of their positions, however they arrived.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(super) struct Fix {
    pub time: f64,
    pub position: [f64; 2],
}

impl Fix {
    pub fn vertex(self) -> Vertex {
        Vertex { m: self.time, ..Vertex::xy(self.position[0], self.position[1]) }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Tail {
    /// It has taken the fixes before the horizon.
    pub cutter: Cutter,
    pub horizon: f64,
    /// The time of the last of those.
    pub last_cut: Option<f64>,
    /// The fixes since, ascending.
    pub recent: VecDeque<Fix>,
    /// The source has been purged of the pings up to this time.
    pub purged_until: f64,
    /// The end of the last trip or stop that can no longer change.
    pub final_until: f64,
    /// The later ones, as the last refresh found them.
    pub written: Vec<Written>,
    /// The fixes that it listed as dropped, and that later pings may yet redeem.
    pub dropped: Vec<Dropped>,
}

/// Layout 1, of version 0.2.
#[derive(Deserialize)]
struct FirstTail {
    cutter: TwoStageCutter,
    horizon: f64,
    recent: VecDeque<Fix>,
    final_until: f64,
    digests: Vec<u64>,
}

impl From<FirstTail> for Tail {
    fn from(FirstTail { cutter, horizon, recent, final_until, digests }: FirstTail) -> Self {
        let written = digests.into_iter().map(Written::of_digest).collect();
        Self { cutter: cutter.into(), recent, final_until, written, ..Self::starting_at(horizon) }
    }
}

impl Tail {
    /// The tail of a vehicle of which everything before `time` is final.
    pub fn starting_at(time: f64) -> Self {
        Self {
            cutter: Cutter::default(),
            horizon: time,
            last_cut: None,
            recent: VecDeque::new(),
            purged_until: f64::NEG_INFINITY,
            final_until: time,
            written: Vec::new(),
            dropped: Vec::new(),
        }
    }

    /// The last fix before the horizon, unless it is known to be purged. While the source has it, no purge
    /// has reached the recent fixes.
    pub fn witness(&self) -> Option<f64> {
        self.last_cut.filter(|&time| time > self.purged_until)
    }

    /// The time from which the next refresh must read.
    pub fn read_from(&self) -> f64 {
        self.witness().unwrap_or(self.horizon)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        pack_as(LAYOUT, self)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let first_layout = || unpack_as::<FirstTail>(1, bytes).map(Self::from);
        unpack_as(LAYOUT, bytes).or_else(first_layout).ok_or_else(|| {
            Error::invalid(
                "what the job keeps of a vehicle's latest pings is damaged",
                "Refresh it with rebuild => true.",
            )
        })
    }
}
