//! Statements whose rows are read as they come, from a plan that may be parallel.

use std::ffi::{CStr, CString};

use pgrx::datum::TimestampWithTimeZone;
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, IntoDatum, PgMemoryContexts, PgTupleDesc, pg_guard};
use subtraj_core::Result;

use super::Value;
use super::encoding::to_server;

/// Unix seconds as a `timestamptz`, unless no date is that far off.
pub fn timestamp(seconds: f64) -> Option<TimestampWithTimeZone> {
    // SAFETY: `Value::Time` makes a `timestamptz`.
    unsafe { TimestampWithTimeZone::from_datum(Value::Time(seconds).into_datum()?, false) }
}

/// The value of `$1`, `$2` and so on.
pub struct Parameter(Box<dyn FnOnce() -> (Oid, Option<Datum>)>);

impl Parameter {
    pub fn of<T: IntoDatum + 'static>(value: T) -> Self {
        Self(Box::new(|| (T::type_oid(), value.into_datum())))
    }

    /// A `timestamptz[]` from Unix seconds.
    pub fn times(seconds: Vec<Option<f64>>) -> Self {
        Self::of(seconds.into_iter().map(|seconds| timestamp(seconds?)).collect::<Vec<_>>())
    }

    /// An array of the type `type_id`, from the text of its elements.
    pub fn array<'a>(type_id: Oid, elements: impl Iterator<Item = Option<&'a Vec<u8>>>) -> Self {
        let mut text = vec![b'{'];
        for element in elements {
            text.extend((text.len() > 1).then_some(b','));
            let Some(element) = element else {
                text.extend(b"NULL");
                continue;
            };
            text.push(b'"');
            for &byte in element {
                text.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
                text.push(byte);
            }
            text.push(b'"');
        }
        text.push(b'}');
        Self::parsed(type_id, text)
    }

    /// A value of any type, from its text.
    fn parsed(type_id: Oid, text: Vec<u8>) -> Self {
        Self(Box::new(move || {
            let text = CString::new(text).unwrap_or_default();
            let (mut input, mut detail) = (Oid::INVALID, Oid::INVALID);
            // SAFETY: the input function is the type's own, and copies what it keeps.
            let datum = unsafe {
                pg_sys::getTypeInputInfo(type_id, &mut input, &mut detail);
                pg_sys::OidInputFunctionCall(input, text.as_ptr().cast_mut(), detail, -1)
            };
            (type_id, Some(datum))
        }))
    }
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
        let (mut output, mut is_variable) = (Oid::INVALID, false);
        // SAFETY: the output function is the type's own, and returns a C string.
        unsafe {
            pg_sys::getTypeOutputInfo(type_id, &mut output, &mut is_variable);
            Some(CStr::from_ptr(pg_sys::OidOutputFunctionCall(output, datum?)).to_bytes().to_vec())
        }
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
pub fn query(
    statement: &str,
    parameters: Vec<Parameter>,
    mut read: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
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
    unsafe {
        pg_sys::SPI_connect();
        let count = parameters.len();
        let list = pg_sys::makeParamList(count as i32);
        for (slot, Parameter(make)) in (*list).params.as_mut_slice(count).iter_mut().zip(parameters)
        {
            let (ptype, datum) = make();
            // As a constant it can be sent to a shard, and is known not to change from row to row.
            *slot = pg_sys::ParamExternData {
                value: datum.unwrap_or(Datum::null()),
                isnull: datum.is_none(),
                pflags: pg_sys::PARAM_FLAG_CONST as u16,
                ptype,
            };
        }
        let options = pg_sys::SPIExecuteOptions {
            params: list,
            dest: (&raw mut receiver).cast(),
            ..Default::default()
        };
        let text = CString::new(statement).unwrap_or_default();
        let status = pg_sys::SPI_execute_extended(to_server(&text).as_ptr(), &options);
        pg_sys::SPI_finish();
        assert!(status >= 0, "a job's statement could not be run: {status}");
    }
    receiver.outcome
}

/// Whether the procedure that calls us may end its transaction.
pub fn may_commit() -> bool {
    // SAFETY: only reads the state of SPI.
    unsafe { pg_sys::SPI_inside_nonatomic_context() }
}
