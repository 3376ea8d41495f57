//! A row's *stamp*: a number that never comes back once the value in one of its columns has changed.
//!
//! It spares a refresh the fetching of trajectories that it knows. A stamp that changes for no reason
//! costs only that time, so every doubt changes it.

use std::hash::{DefaultHasher, Hash, Hasher};

use pgrx::pg_sys::{self, Oid};
use subtraj_core::Result;

use super::{Argument, Call, Value, signature, sql_function};

sql_function!(subtraj_stamp => stamp);

signature!(Stamp<'a> { table: Oid, writer: Argument<'a>, place: Argument<'a>, column: Argument<'a> });

/// What a scan looks up once.
#[derive(Default)]
struct Known {
    /// The next transaction to begin, which is after all whose rows the scan can see.
    next_transaction: Option<u64>,
    table: Oid,
    column_number: i16,
}

fn stamp(call: &Call) -> Result<Value> {
    let Stamp { table, writer, place, column } = Stamp::of(call)?;
    let (Some(writer), Some(place), Some(column)) = (writer.datum(), place.datum(), column.datum())
    else {
        return Ok(Value::Null);
    };
    let writer = writer.value() as u32;
    // SAFETY: the arguments are an `xid`, a `tid` and a `name`. The rest reads the backend's own state.
    call.with_state(|known: &mut Known| unsafe {
        // This transaction may yet TRUNCATE the table, and write another row in the same place.
        if pg_sys::TransactionIdIsCurrentTransactionId(writer.into()) {
            return Ok(Value::Null);
        }
        // A column that has taken the name of another has other values in the same rows.
        if known.table != table {
            known.column_number = pg_sys::get_attnum(table, column.cast_mut_ptr());
            known.table = table;
        }
        // Transaction ids of 32 bits wrap around.
        let next = *known
            .next_transaction
            .get_or_insert_with(|| pg_sys::ReadNextFullTransactionId().value);
        let writer = next.wrapping_sub((next as u32).wrapping_sub(writer).into());
        // A restore into another server can repeat all the rest.
        let server = pg_sys::PgStartTime;
        let place = pgrx::itemptr::item_pointer_get_both(*place.cast_mut_ptr());
        let mut hasher = DefaultHasher::new();
        (server, table, known.column_number, writer, place).hash(&mut hasher);
        Ok(Value::BigInt(hasher.finish().cast_signed()))
    })
}
