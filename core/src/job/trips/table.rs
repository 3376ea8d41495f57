//! What only the database can do for a trip job.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::job::{Key, Spill};

/// A trip job's source and results.
pub trait PingTable {
    /// Where the plan spills.
    fn spill(&self) -> &dyn Spill;

    /// Gives `found` each vehicle, and after it, by time, its pings from its horizon on and its recorded
    /// trips and stops that are not final. In a rebuild it gives all of both. At one time, pings come first.
    ///
    /// Vehicles without new pings may be left out. `found` uses only [`Spill`] and `describe`.
    fn read(&self, found: &mut dyn FnMut(Reading) -> Result<()>) -> Result<()>;

    /// Changes the results. No two changes are of one row.
    fn write(&self, changes: Vec<Change>) -> Result<()>;

    /// What to call a ping in a message.
    fn describe(&self, vehicle: Option<&Key>, time: Option<f64>) -> String;
}

/// One step of [`PingTable::read`].
#[derive(Debug, Clone)]
pub enum Reading {
    /// What follows is of this vehicle.
    Vehicle {
        /// Nothing, for the pings that name none.
        key: Option<Key>,
        /// What [`Change::Tail`] gave it last.
        tail: Option<Vec<u8>>,
    },
    /// A source row.
    Ping(Ping),
    /// A row of the results.
    Recorded(Recorded),
}

/// A source row, of which any value may be missing or wrong.
#[derive(Debug, Clone, Default)]
pub struct Ping {
    /// In Unix seconds.
    pub time: Option<f64>,
    /// Its position, from two columns...
    pub lon_lat: Option<[f64; 2]>,
    /// ...or from a point.
    pub ewkb: Option<Vec<u8>>,
}

/// A stored trip or stop.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Recorded {
    /// Its `trip_id` or `stop_id`.
    pub id: i64,
    /// Which of the two it is.
    pub is_stop: bool,
    /// Its start and end.
    pub times: [f64; 2],
}

/// The columns of a trip or a stop.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    /// Which of the two it is.
    pub is_stop: bool,
    /// Its start and end.
    pub times: [f64; 2],
    /// The number of its fixes.
    pub fixes: u64,
    /// 0 for a stop.
    pub length: f64,
    /// Its line, or its middle.
    pub ewkb: Vec<u8>,
}

/// One change to the results.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Change {
    /// Sets the row `id`, unless it is so already. Without an id, adds one.
    Put { id: Option<i64>, vehicle: Key, shape: Shape },
    /// Deletes a trip or a stop.
    Remove { id: i64, is_stop: bool },
    /// Stores a vehicle's tail and horizon. Its trips and stops that start before `final_until` are final.
    Tail { vehicle: Key, horizon: f64, final_until: f64, tail: Vec<u8> },
    /// Makes sure that a skipped ping is listed `count` times.
    Reject { vehicle: Option<Key>, time: Option<f64>, reason: String, count: i64 },
}

impl Change {
    pub(super) fn bytes(&self) -> usize {
        256 + match self {
            Self::Put { shape, .. } => shape.ewkb.len(),
            Self::Tail { tail, .. } => tail.len(),
            Self::Remove { .. } | Self::Reject { .. } => 0,
        }
    }
}
