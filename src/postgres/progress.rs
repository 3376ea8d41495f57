//! Notices from a long statement. All its steps share one clock, so together they stay quiet too.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use pgrx::pg_sys;

const INTERVAL_MICROSECONDS: i64 = 5_000_000;

static LAST_REPORT: AtomicI64 = AtomicI64::new(0);

/// Raises a notice, unless the statement began or last reported less than five seconds ago.
pub fn report_progress(phase: &str, covered: f64, centers: usize) {
    // SAFETY: both only read a clock, on the backend's thread.
    let (began, now) =
        unsafe { (pg_sys::GetCurrentStatementStartTimestamp(), pg_sys::GetCurrentTimestamp()) };
    if now - began.max(LAST_REPORT.load(Relaxed)) >= INTERVAL_MICROSECONDS {
        LAST_REPORT.store(now, Relaxed);
        pgrx::notice!("subtraj: {phase}, {:.1}% covered, {centers} centers", 100.0 * covered);
    }
}
