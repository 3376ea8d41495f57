//! Sets of rows, in a store that spills to disk.

use pgrx::pg_sys::{self, Datum};
use pgrx::{PgMemoryContexts, PgSqlErrorCode};

use super::errors::fail;
use super::{Call, Value};

/// The result of a set-returning function.
pub struct Rows {
    store: *mut pg_sys::Tuplestorestate,
    columns: pg_sys::TupleDesc,
    scratch: PgMemoryContexts,
}

impl Rows {
    /// Makes `call` return these rows. The function itself then returns [`Value::Null`].
    pub fn of(call: &Call) -> Self {
        // SAFETY: the result info is checked before use, and what it keeps is allocated in the
        // query's memory, as the materialize protocol asks.
        unsafe {
            let result = (*call.0).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            let allows = |mode: pg_sys::SetFunctionReturnMode::Type| {
                (*result).allowedModes & mode as i32 != 0
            };
            if !pgrx::is_a(result.cast(), pg_sys::NodeTag::T_ReturnSetInfo)
                || !allows(pg_sys::SetFunctionReturnMode::SFRM_Materialize)
                || (*result).expectedDesc.is_null()
            {
                fail(
                    PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED,
                    "a set cannot be returned here".into(),
                    "Call the function in FROM.",
                );
            }
            let random_access = allows(pg_sys::SetFunctionReturnMode::SFRM_Materialize_Random);
            let (store, columns) = PgMemoryContexts::For(
                (*(*result).econtext).ecxt_per_query_memory,
            )
            .switch_to(|_| {
                (
                    pg_sys::tuplestore_begin_heap(random_access, false, pg_sys::work_mem),
                    pg_sys::CreateTupleDescCopy((*result).expectedDesc),
                )
            });
            (*result).returnMode = pg_sys::SetFunctionReturnMode::SFRM_Materialize;
            ((*result).setResult, (*result).setDesc) = (store, columns);
            Self { store, columns, scratch: PgMemoryContexts::new("subtraj row") }
        }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = Value>) {
        self.push_datums(row.into_iter().map(Value::into_datum));
    }

    /// The datums are made while `datums` is read, in memory that is freed after the row.
    pub(super) fn push_datums(&mut self, datums: impl Iterator<Item = Option<Datum>>) {
        super::workers::check_interrupts();
        let (store, columns) = (self.store, self.columns);
        // SAFETY: the row has the declared columns, and the store copies it out of the scratch memory.
        unsafe {
            self.scratch.switch_to(|_| {
                let (mut values, mut nulls): (Vec<_>, Vec<_>) =
                    datums.map(|datum| (datum.unwrap_or(Datum::null()), datum.is_none())).unzip();
                assert_eq!(
                    values.len(),
                    (*columns).natts as usize,
                    "the library does not match the SQL definitions"
                );
                pg_sys::tuplestore_putvalues(
                    store,
                    columns,
                    values.as_mut_ptr(),
                    nulls.as_mut_ptr(),
                );
            });
            self.scratch.reset();
        }
    }
}
