//! The core's errors as PostgreSQL reports.

use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode};
use subtraj_core::Error;

/// Ends the statement with `error`.
pub fn raise(error: Error) -> ! {
    match error {
        Error::Invalid { message, hint } => {
            fail(PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE, message, hint)
        }
        Error::OverBudget { needed, budget } => fail(
            PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY,
            format!(
                "this call needs at least {}, but subtraj.max_memory is {}",
                size(needed),
                size(budget)
            ),
            "Have a superuser raise subtraj.max_memory, use a larger delta or ell, or let subtraj_refresh work in batches.",
        ),
        Error::Cancelled => {
            fail(PgSqlErrorCode::ERRCODE_QUERY_CANCELED, error.to_string(), "Run it again.")
        }
    }
}

pub(super) fn fail(code: PgSqlErrorCode, message: String, hint: impl Into<String>) -> ! {
    ErrorReport::new(code, message, "subtraj").set_hint(hint).report(PgLogLevel::ERROR);
    unreachable!("an ERROR report unwinds")
}

pub fn warn(message: String, hint: &str) {
    ErrorReport::new(PgSqlErrorCode::ERRCODE_WARNING, message, "subtraj")
        .set_hint(hint)
        .report(PgLogLevel::WARNING);
}

/// Bytes as the settings write them, rounded up.
fn size(bytes: u64) -> String {
    let units = [("TB", 40), ("GB", 30), ("MB", 20)];
    let is_clear = |&(_, shift): &(&str, u32)| {
        bytes >> shift >= 10 || bytes.is_multiple_of(1 << shift) && bytes > 0
    };
    let (unit, shift) = units.into_iter().find(is_clear).unwrap_or(("kB", 10));
    format!("{}{unit}", bytes.div_ceil(1 << shift))
}
