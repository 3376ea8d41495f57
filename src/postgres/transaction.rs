//! Going on after an error.

use std::panic::AssertUnwindSafe;

use pgrx::pg_sys::panic::{CaughtError, ErrorReportWithLevel};
use pgrx::{PgSqlErrorCode, PgTryBuilder, pg_sys};
use subtraj_core::Result;

use super::{Call, raise};

/// An error whose work has been undone.
pub struct Failure(Box<CaughtError>);

impl Failure {
    fn report(&self) -> &ErrorReportWithLevel {
        let (CaughtError::PostgresError(report)
        | CaughtError::ErrorReport(report)
        | CaughtError::RustPanic { ereport: report, .. }) = &*self.0;
        report
    }

    pub fn code(&self) -> PgSqlErrorCode {
        self.report().sql_error_code()
    }

    /// The code as its five characters, which PostgreSQL packs into six bits each.
    pub fn sqlstate(&self) -> String {
        let code = self.code() as u32;
        (0..5).map(|place| char::from(b'0' + (code >> (6 * place) & 63) as u8)).collect()
    }

    pub fn message(&self) -> &str {
        self.report().message()
    }

    pub fn detail(&self) -> Option<&str> {
        self.report().detail()
    }

    /// Ends the statement with this error after all.
    pub fn raise(self) -> ! {
        self.0.rethrow()
    }
}

/// Runs `work` in a subtransaction, as a block of PL/pgSQL with an exception handler does.
///
/// A cancel is a [`Failure`] too, so whoever does not know a failure's code must raise it.
pub fn attempt<T>(work: impl FnOnce() -> Result<T>) -> std::result::Result<T, Failure> {
    // SAFETY: the subtransaction ends on both paths, and the caller gets its memory context and its
    // resource owner back.
    unsafe {
        let (context, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        pg_sys::BeginInternalSubTransaction(std::ptr::null());
        pg_sys::CurrentMemoryContext = context;
        let work = AssertUnwindSafe(|| {
            let value = work().unwrap_or_else(|error| raise(error));
            pg_sys::ReleaseCurrentSubTransaction();
            Ok(value)
        });
        let outcome =
            PgTryBuilder::new(work).catch_others(|error| Err(Failure(error.into()))).execute();
        if outcome.is_err() {
            pg_sys::CurrentMemoryContext = context;
            pg_sys::RollbackAndReleaseCurrentSubTransaction();
        }
        (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (context, owner);
        outcome
    }
}

impl Call {
    /// Whether this is a call of a procedure that may end its transaction.
    pub fn may_commit(&self) -> bool {
        // SAFETY: the context's tag is checked before the cast.
        unsafe {
            let context = (*self.0).context;
            pgrx::is_a(context, pg_sys::NodeTag::T_CallContext)
                && !(*context.cast::<pg_sys::CallContext>()).atomic
        }
    }

    /// Rolls the transaction back, and commits `work` in one of its own. No settings may be in force that
    /// [`with_settings`](super::with_settings) has made.
    pub fn commit_only(&self, work: impl FnOnce()) {
        assert!(self.may_commit(), "this call cannot end its transaction");
        // SAFETY: the call is not atomic, and nothing of the old transaction's memory is used again.
        unsafe {
            pg_sys::SPI_connect_ext(pg_sys::SPI_OPT_NONATOMIC as i32);
            pg_sys::SPI_rollback();
            // A snapshot that is first taken in a subtransaction would end with that.
            pg_sys::EnsurePortalSnapshotExists();
            work();
            pg_sys::SPI_commit();
            pg_sys::SPI_finish();
        }
    }
}
