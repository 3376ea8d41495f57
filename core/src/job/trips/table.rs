//! What only the database can do for a trip job.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::job::{Key, Spill};

/// A trip job's source and results.
pub trait PingTable {
    /// Where the plan spills.
    fn spill(&self) -> &dyn Spill;

    /// Gives `found` each vehicle that has a ping or a tail, all in one snapshot. After a vehicle come, by time:
    ///
    /// - its pings and its listed rejects from its `read_from` on, and those without a valid time. A few
    ///   earlier ones do no harm.
    /// - its trips and stops that start at its `final_until` or later. At one time, pings come first.
    ///
    /// `found` uses only [`Spill`] and `describe`.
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
        /// Whether all its pings, rejects, trips and stops follow, to be cut anew.
        is_rebuild: bool,
    },
    /// A source row.
    Ping(Ping),
    /// A trip or a stop of the results.
    Recorded(Recorded),
    /// A row of the rejects.
    Listed {
        /// That of its ping, if it is valid.
        time: Option<f64>,
        /// What [`Reject`] gave it.
        reason: String,
    },
}

/// A source row, of which any value may be missing or wrong.
#[derive(Debug, Clone, Default)]
pub struct Ping {
    /// In Unix seconds.
    pub time: Option<f64>,
    /// Whether it has a local time that came twice, as clocks went back.
    pub is_time_ambiguous: bool,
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
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    /// Which of the two it is.
    pub is_stop: bool,
    /// Its start and end.
    pub times: [f64; 2],
    /// The number of its fixes.
    pub fixes: u64,
    /// 0 for a stop.
    pub length: f64,
    /// The length without the jitter of its waits.
    pub travel: f64,
    /// Its line, or its middle.
    pub ewkb: Vec<u8>,
}

/// Equal rows of the rejects.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Reject {
    /// Nothing, if their pings name none.
    pub vehicle: Option<Key>,
    /// Nothing, if their pings have no valid one.
    pub time: Option<f64>,
    /// A sentence about one ping, which starts with "it".
    pub reason: String,
    /// How many rows.
    pub count: u64,
}

/// What is stored of a vehicle.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredTail {
    /// Whose it is.
    pub vehicle: Key,
    /// Its pings before this time need not be read again.
    pub read_from: f64,
    /// Nor its trips and stops that start before this one.
    pub final_until: f64,
    /// For [`Reading::Vehicle`].
    pub bytes: Vec<u8>,
}

/// One change to the results.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Change {
    /// Sets the row `id`, unless it is so already. Without an id, adds one.
    Put { id: Option<i64>, vehicle: Key, shape: Shape },
    /// Deletes a trip or a stop.
    Remove { id: i64, is_stop: bool },
    /// Stores a vehicle's tail.
    Tail(StoredTail),
    /// Adds rejects.
    List(Reject),
    /// Deletes rejects, as far as they are still there.
    Unlist(Reject),
}

impl Change {
    pub(super) fn bytes(&self) -> usize {
        256 + match self {
            Self::Put { shape, .. } => shape.ewkb.len(),
            Self::Tail(tail) => tail.bytes.len(),
            Self::Remove { .. } | Self::List(_) | Self::Unlist(_) => 0,
        }
    }
}
