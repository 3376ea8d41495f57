//! Notices from a long statement. All its steps share one clock, so together they stay quiet too.

use std::cell::{Cell, RefCell};

use pgrx::pg_sys;
use subtraj_core::Progress;

const INTERVAL_MICROSECONDS: i64 = 5_000_000;

thread_local! {
    static LATEST: RefCell<String> = const { RefCell::new(String::new()) };
    static RAISED_AT: Cell<i64> = const { Cell::new(0) };
}

fn describe(Progress { phase, covered, centers }: Progress) -> String {
    // Rounded down, since 100% must mean that no gap is left.
    let percent = (1000.0 * covered + 1e-6).floor() / 10.0;
    match phase {
        "witnessing" => format!("{percent:.1}% searched, {centers} witnesses"),
        "drafting roads" | "fitting roads" | "counting traffic" => phase.into(),
        _ => format!("{phase}, {percent:.1}% covered, {centers} centers"),
    }
}

/// Notes how far the statement has come, and says so if a notice is due.
pub fn report_progress(progress: Progress) {
    LATEST.set(format!("subtraj: {}", describe(progress)));
    raise_if_due(String::new);
}

/// The same for one batch of a refresh, which is told after the progress of the whole.
pub fn report_batch(progress: Progress) {
    raise_if_due(|| format!(" (this batch: {})", describe(progress)));
}

/// Raises the latest report, unless the statement began or raised one less than five seconds ago.
fn raise_if_due(detail: impl FnOnce() -> String) {
    // SAFETY: both only read a clock, on the backend's thread.
    let (began, now) =
        unsafe { (pg_sys::GetCurrentStatementStartTimestamp(), pg_sys::GetCurrentTimestamp()) };
    if now - began.max(RAISED_AT.get()) >= INTERVAL_MICROSECONDS {
        RAISED_AT.set(now);
        super::notice(&(LATEST.with_borrow(String::clone) + &detail()));
    }
}
