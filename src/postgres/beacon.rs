//! Showing other connections how far a refresh has come.
//!
//! Shared memory of our own would need `shared_preload_libraries`. But the key of an advisory lock
//! is shared too: `pg_locks` shows it, and it goes with its transaction however that ends.

use std::cell::Cell;

use pgrx::pg_sys::{self, Oid};
use subtraj_core::Result;

use super::{Parameter, query_all};

/// `objsubid` in `pg_locks`. The advisory locks of SQL have 1 or 2, so none can be mistaken for ours.
const MARK: u16 = 0x5354;
const MODE: pg_sys::LOCKMODE = pg_sys::ShareLock as _;

/// A number that `subtraj_progress` reads.
pub struct Beacon {
    job: Oid,
    shown: Cell<Option<u32>>,
    /// A lock can be released only by its owner, and each subtransaction has its own.
    owner: pg_sys::ResourceOwner,
}

pub struct Shown {
    pub job: Oid,
    pub pid: i32,
    pub value: u32,
}

impl Beacon {
    /// For use while the running statement lasts.
    pub fn new(job: Oid) -> Self {
        // SAFETY: reads a variable of the backend's thread.
        Self { job, shown: Cell::new(None), owner: unsafe { pg_sys::CurrentResourceOwner } }
    }

    /// What each backend shows.
    pub fn all() -> Result<Vec<Shown>> {
        let locks = "
            SELECT classid, pid, max(objid::bigint) FROM pg_locks
            WHERE locktype = 'advisory' AND objsubid = $1
                AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
            GROUP BY classid, pid";
        query_all(locks, [Parameter::of(i32::from(MARK))], |row| Shown {
            job: row.get(),
            pid: row.get(),
            value: row.get::<i64>() as u32,
        })
    }

    /// Shows `value` in place of the last one, or nothing.
    pub fn show(&self, value: Option<u32>) {
        let tag = |value| pg_sys::LOCKTAG {
            // SAFETY: reads a variable of the backend's thread.
            locktag_field1: unsafe { pg_sys::MyDatabaseId }.into(),
            locktag_field2: self.job.into(),
            locktag_field3: value,
            locktag_field4: MARK,
            locktag_type: pg_sys::LockTagType::LOCKTAG_ADVISORY as u8,
            locktag_lockmethodid: pg_sys::USER_LOCKMETHOD as u8,
        };
        let before = self.shown.replace(value);
        // SAFETY: shared locks never wait for each other, and only a lock that is held is released.
        unsafe {
            let current = pg_sys::CurrentResourceOwner;
            pg_sys::CurrentResourceOwner = self.owner;
            if let Some(value) = value {
                pg_sys::LockAcquire(&tag(value), MODE, false, false);
            }
            if let Some(before) = before {
                pg_sys::LockRelease(&tag(before), MODE, false);
            }
            pg_sys::CurrentResourceOwner = current;
        }
    }
}
