//! The core's errors as PostgreSQL reports.

use pgrx::pg_sys::{self, panic::ErrorReport};
use pgrx::{PgLogLevel, PgSqlErrorCode};
use subtraj_core::Error;

use super::to_server;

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
            "Have a superuser run ALTER DATABASE ... SET subtraj.max_memory = '4GB' and connect again, \
             use a larger delta or ell, or let subtraj_refresh work in batches.",
        ),
        Error::Cancelled => {
            fail(PgSqlErrorCode::ERRCODE_QUERY_CANCELED, error.to_string(), "Run it again.")
        }
    }
}

/// Ends the statement with an error of the boundary's own.
#[allow(clippy::disallowed_methods, reason = "at ERROR, pgrx unwinds before it calls PostgreSQL")]
pub fn fail(code: PgSqlErrorCode, message: String, hint: impl Into<String>) -> ! {
    ErrorReport::new(code, message, "subtraj").set_hint(hint).report(PgLogLevel::ERROR);
    unreachable!("an ERROR report unwinds")
}

pub fn warn(message: &str, hint: &str) {
    send(PgLogLevel::WARNING, message, Some(hint));
}

pub fn notice(message: &str) {
    send(PgLogLevel::NOTICE, message, None);
}

/// Sends a message below ERROR.
///
/// PostgreSQL serves a pending cancel while it sends. pgrx's own macros let that jump over our frames,
/// so `clippy.toml` forbids them. `ThrowErrorData` is guarded like any other binding, and unwinds.
fn send(level: PgLogLevel, message: &str, hint: Option<&str>) {
    let (message, hint) = (to_server(message), hint.map(to_server));
    let mut report = pg_sys::ErrorData {
        elevel: level as i32,
        filename: c"subtraj".as_ptr(),
        funcname: c"subtraj".as_ptr(),
        message: message.as_ptr().cast_mut(),
        hint: hint.as_ref().map_or(std::ptr::null_mut(), |hint| hint.as_ptr().cast_mut()),
        ..Default::default()
    };
    // SAFETY: the report's strings outlive the call, which copies them.
    unsafe { pg_sys::ThrowErrorData(&mut report) }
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
