//! What a trigger function is told of the row that has been written.

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, is_a};

use super::{Call, Value};

/// A row that has been inserted, updated or deleted.
pub struct WrittenRow {
    pub table: Oid,
    /// The table that a constraint trigger names after FROM.
    pub linked_table: Oid,
    /// The first column of each version of the row. It is nothing unless that is a `bigint`.
    pub ids: Vec<Option<i64>>,
}

impl WrittenRow {
    /// What a trigger returns that has fired after the row was written.
    pub const DONE: Value = Value::Datum(Datum::null());

    /// Nothing, unless `call` is that of a trigger AFTER ... FOR EACH ROW.
    pub fn of(call: &Call) -> Option<Self> {
        // SAFETY: the context is checked to be a trigger's, whose tuples have its table's descriptor.
        unsafe {
            let context = (*call.0).context;
            if context.is_null() || !is_a(context, pg_sys::NodeTag::T_TriggerData) {
                return None;
            }
            let data = &*context.cast::<pg_sys::TriggerData>();
            let manner =
                data.tg_event & (pg_sys::TRIGGER_EVENT_ROW | pg_sys::TRIGGER_EVENT_TIMINGMASK);
            if manner != pg_sys::TRIGGER_EVENT_ROW | pg_sys::TRIGGER_EVENT_AFTER {
                return None;
            }
            let columns = (*data.tg_relation).rd_att;
            let has_id = pg_sys::SPI_gettypeid(columns, 1) == pg_sys::INT8OID;
            let id = |tuple| {
                let mut is_null = true;
                let datum = has_id.then(|| pg_sys::SPI_getbinval(tuple, columns, 1, &mut is_null));
                i64::from_datum(datum?, is_null)
            };
            let versions = [data.tg_trigtuple, data.tg_newtuple].into_iter();
            Some(Self {
                table: (*data.tg_relation).rd_id,
                linked_table: (*data.tg_trigger).tgconstrrelid,
                ids: versions.filter(|tuple| !tuple.is_null()).map(id).collect(),
            })
        }
    }
}
