//! Tests that run inside the backend, for what SQL cannot reach. `tests/test_backend.py` calls them.

#[pgrx::pg_schema]
#[allow(clippy::module_inception, reason = "pgrx names the schema after the module")]
mod tests {
    use std::panic::AssertUnwindSafe;

    use pgrx::pg_sys::panic::CaughtError;
    use pgrx::prelude::*;
    use subtraj_core::{Error, Result};

    use crate::options::Options;
    use crate::postgres::raise;
    use crate::postgres::workers::{self, Notices};

    /// The SQLSTATE and message of the error that `work` must raise.
    fn caught(work: impl FnOnce()) -> (PgSqlErrorCode, String) {
        let attempt = AssertUnwindSafe(|| {
            work();
            None
        });
        let read = |error| {
            let (CaughtError::PostgresError(report)
            | CaughtError::ErrorReport(report)
            | CaughtError::RustPanic { ereport: report, .. }) = error;
            Some((report.sql_error_code(), report.message().to_owned()))
        };
        PgTryBuilder::new(attempt).catch_others(read).execute().expect("no error was raised")
    }

    fn blocks(signal: i32) -> bool {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigBlk:")).unwrap();
        u64::from_str_radix(mask.trim(), 16).unwrap() >> (signal - 1) & 1 == 1
    }

    #[pg_test]
    fn a_panic_on_any_worker_becomes_an_ordinary_error() {
        let control = workers::control();
        let work = || -> Result<_> { Ok(rayon::broadcast(|_| -> u8 { panic!("on purpose") })) };
        let (code, message) = caught(|| drop(workers::run(&control, Notices::Work, work)));
        assert_eq!(code, PgSqlErrorCode::ERRCODE_EXTERNAL_ROUTINE_EXCEPTION);
        assert_eq!(message, "a subtraj worker failed: on purpose");
        assert_eq!(workers::run(&control, Notices::Work, || Ok(7)), Ok(7));
    }

    #[pg_test]
    fn workers_block_the_signals_and_the_backend_keeps_them() {
        Spi::run("SET LOCAL subtraj.threads = 3").unwrap();
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGALRM, libc::SIGUSR1, libc::SIGQUIT] {
            let masks = || Ok(rayon::broadcast(|_| blocks(signal)));
            assert_eq!(workers::run(&workers::control(), Notices::Work, masks), Ok(vec![true; 3]));
            assert!(!blocks(signal));
        }
    }

    #[pg_test]
    fn going_over_the_budget_names_both_sizes() {
        let (code, message) =
            caught(|| raise(Error::OverBudget { needed: 50 << 30, budget: 1 << 30 }));
        assert_eq!(code, PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY);
        assert_eq!(message, "this call needs at least 50GB, but subtraj.max_memory is 1GB");
    }

    #[pg_test]
    fn deeply_nested_options_are_refused() {
        let nested = format!(r#"{{"seed": {}{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
        assert!(matches!(Options::parse(&nested), Err(Error::Invalid { .. })));
    }

    #[pg_test]
    fn a_clustering_runs_through_spi() {
        let query = "SELECT max(cluster_id) FROM subtraj_cluster(
            ARRAY['LINESTRING(0 0,90 0)', 'LINESTRING(0 2,90 2)', 'LINESTRING(0 50,90 50)']::geometry[], 2, 2)";
        assert_eq!(Spi::get_one::<i32>(query), Ok(Some(2)));
    }
}
