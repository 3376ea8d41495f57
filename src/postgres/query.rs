//! Statements whose rows are read as they come, from a plan that may be parallel.

use std::ffi::CStr;

use pgrx::datum::TimestampWithTimeZone;
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, IntoDatum, PgMemoryContexts, PgTupleDesc, pg_guard};
use subtraj_core::Result;

use super::encoding::{from_server, to_server};
use super::{Parameter, Value};

/// Unix seconds as a `timestamptz`, unless no date is that far off.
pub fn timestamp(seconds: f64) -> Option<TimestampWithTimeZone> {
    // SAFETY: `Value::Time` makes a `timestamptz`.
    unsafe { TimestampWithTimeZone::from_datum(Value::Time(seconds).into_datum()?, false) }
}

/// One row of a result, whose columns are taken in order.
pub struct Row<'a> {
    slot: &'a pg_sys::TupleTableSlot,
    taken: usize,
}

impl Row<'_> {
    fn take(&mut self) -> (Oid, Option<Datum>) {
        let index = self.taken;
        self.taken += 1;
        // SAFETY: the slot is filled, and the descriptor checks the index first.
        unsafe {
            let columns = PgTupleDesc::from_pg_unchecked(self.slot.tts_tupleDescriptor);
            let type_id = columns.get(index).expect("a job's query has too few columns").atttypid;
            (type_id, (!*self.slot.tts_isnull.add(index)).then(|| *self.slot.tts_values.add(index)))
        }
    }

    /// The next column, unless it is NULL.
    pub fn optional<T: FromDatum + IntoDatum>(&mut self) -> Option<T> {
        let (type_id, datum) = self.take();
        if type_id != T::type_oid() {
            super::fail(
                pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                "a column of a job's relation has another type than it was given".into(),
                "Change it back, or drop the job and create it again.",
            );
        }
        // SAFETY: the column has the type of `T`.
        datum.and_then(|datum| unsafe { T::from_datum(datum, false) })
    }

    /// Passes over the next columns.
    pub fn skip(&mut self, count: usize) {
        self.taken += count;
    }

    /// The next column, with NULL as zero or empty.
    pub fn get<T: FromDatum + IntoDatum + Default>(&mut self) -> T {
        self.optional().unwrap_or_default()
    }

    /// The next column as its type writes it, in the server's encoding, unless it is NULL.
    pub fn text(&mut self) -> Option<Vec<u8>> {
        let (type_id, datum) = self.take();
        // SAFETY: the column has that type.
        datum.map(|datum| unsafe { written(type_id, datum) })
    }

    /// The same as a string.
    pub fn optional_string(&mut self) -> Option<String> {
        self.text().map(|text| from_server(&text))
    }

    /// The same, with NULL as empty.
    pub fn string(&mut self) -> String {
        self.optional_string().unwrap_or_default()
    }
}

/// A value as its type writes it.
///
/// # Safety
/// `datum` must have the type `type_id`.
pub(super) unsafe fn written(type_id: Oid, datum: Datum) -> Vec<u8> {
    let (mut output, mut is_variable) = (Oid::INVALID, false);
    // SAFETY: the output function is the type's own, and returns a C string.
    unsafe {
        pg_sys::getTypeOutputInfo(type_id, &mut output, &mut is_variable);
        CStr::from_ptr(pg_sys::OidOutputFunctionCall(output, datum)).to_bytes().to_vec()
    }
}

/// PostgreSQL sees only the first field.
#[repr(C)]
struct Receiver<'a> {
    callbacks: pg_sys::DestReceiver,
    read: &'a mut dyn FnMut(Row) -> Result<()>,
    scratch: PgMemoryContexts,
    outcome: Result<()>,
}

#[pg_guard]
unsafe extern "C-unwind" fn receive(
    slot: *mut pg_sys::TupleTableSlot,
    receiver: *mut pg_sys::DestReceiver,
) -> bool {
    // SAFETY: `query` passes a `Receiver`, and the executor a slot that holds a row.
    unsafe {
        let Receiver { read, scratch, outcome, .. } = &mut *receiver.cast::<Receiver>();
        pg_sys::slot_getallattrs(slot);
        *outcome = scratch.switch_to(|_| read(Row { slot: &*slot, taken: 0 }));
        scratch.reset();
        outcome.is_ok()
    }
}

extern "C-unwind" fn on_start(_: *mut pg_sys::DestReceiver, _: i32, _: pg_sys::TupleDesc) {}

extern "C-unwind" fn on_end(_: *mut pg_sys::DestReceiver) {}

/// Runs `statement` on a new snapshot, and gives each of its rows to `read`, which must run no other.
///
/// Returns the number of rows that it has read or written.
pub fn query(
    statement: &str,
    parameters: impl IntoIterator<Item = Parameter>,
    mut read: impl FnMut(Row) -> Result<()>,
) -> Result<u64> {
    let parameters: Vec<Parameter> = parameters.into_iter().collect();
    let mut receiver = Receiver {
        callbacks: pg_sys::DestReceiver {
            receiveSlot: Some(receive),
            rStartup: Some(on_start),
            rShutdown: Some(on_end),
            rDestroy: Some(on_end),
            mydest: pg_sys::CommandDest::DestTuplestore,
        },
        read: &mut read,
        scratch: PgMemoryContexts::new("subtraj query"),
        outcome: Ok(()),
    };
    // SAFETY: the parameters are made in SPI's memory, which lasts until `SPI_finish`. After an error,
    // the abort of the transaction closes the connection.
    let processed = unsafe {
        pg_sys::SPI_connect();
        let count = parameters.len();
        let list = pg_sys::makeParamList(count as i32);
        for (slot, parameter) in (*list).params.as_mut_slice(count).iter_mut().zip(parameters) {
            *slot = parameter.into_data();
        }
        let options = pg_sys::SPIExecuteOptions {
            // Citus crashes on a list that is empty.
            params: if count == 0 { std::ptr::null_mut() } else { list },
            dest: (&raw mut receiver).cast(),
            ..Default::default()
        };
        let status = pg_sys::SPI_execute_extended(to_server(statement).as_ptr(), &options);
        let processed = pg_sys::SPI_processed;
        pg_sys::SPI_finish();
        assert!(status >= 0, "a job's statement could not be run: {status}");
        processed
    };
    receiver.outcome.map(|()| processed)
}

/// Runs a statement for its effect.
pub fn execute(statement: &str, parameters: impl IntoIterator<Item = Parameter>) -> Result<()> {
    query(statement, parameters, |_| Ok(())).map(drop)
}

/// What `read` makes of each row of a small result.
pub fn query_all<T>(
    statement: &str,
    parameters: impl IntoIterator<Item = Parameter>,
    mut read: impl FnMut(&mut Row) -> T,
) -> Result<Vec<T>> {
    let mut all = Vec::new();
    query(statement, parameters, |mut row| {
        all.push(read(&mut row));
        Ok(())
    })?;
    Ok(all)
}

/// The same for a result of one row or none.
pub fn query_one<T>(
    statement: &str,
    parameters: impl IntoIterator<Item = Parameter>,
    read: impl FnMut(&mut Row) -> T,
) -> Result<Option<T>> {
    Ok(query_all(statement, parameters, read)?.into_iter().next())
}
