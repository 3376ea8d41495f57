//! Running the core so that the server stays in charge of it.
//!
//! Light work runs on the backend's thread and polls for interrupts itself. Heavy work runs on
//! threads made for the call, which never touch PostgreSQL, while the backend's thread polls.

use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use pgrx::{PgSqlErrorCode, pg_sys};
use subtraj_core::{Control, Result};

use super::errors::fail;
use super::settings;

/// How long a cancel may wait to be noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

pub fn check_interrupts() {
    pgrx::check_for_interrupts!();
}

/// For work on the backend's thread.
pub fn inline_control() -> Control {
    Control::new(settings::max_memory(), Some(check_interrupts))
}

/// For work that is given to [`run`].
pub fn threaded_control() -> Control {
    Control::new(settings::max_memory(), None)
}

/// Runs `work` on `subtraj.threads` threads. However this ends, they have all exited by then.
///
/// `report` is called often on the backend's thread meanwhile.
pub fn run<T: Send>(
    control: &Control,
    report: impl Fn(),
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let mut threads = Threads(Vec::new());
    let pool = threads.start(settings::threads());
    let (sender, receiver) = channel();
    let outcome = pool.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
        // The scope waits for the work even when an error unwinds, so the work must be told first.
        let stop = StopOnUnwind(control);
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => {}
                outcome => break outcome.ok(),
            }
            // A backend that is told to exit does not unwind, so the threads go before it does.
            if is_told_to_exit() {
                stop.0.stop();
                continue;
            }
            check_interrupts();
            report();
        }
    });
    drop((pool, threads));
    check_interrupts();
    match outcome {
        Some(Ok(result)) => result,
        failure => {
            let payload = failure.and_then(std::result::Result::err);
            let text = payload.as_ref().and_then(|payload| {
                payload
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(payload.downcast_ref::<&str>().copied())
            });
            fail(
                PgSqlErrorCode::ERRCODE_EXTERNAL_ROUTINE_EXCEPTION,
                format!("a subtraj worker failed: {}", text.unwrap_or("no reason given")),
                "This is a bug in subtraj. Please report it with the query and its input.",
            )
        }
    }
}

fn is_told_to_exit() -> bool {
    // SAFETY: a flag that a signal handler sets on this thread; the volatile read makes no reference.
    unsafe { (&raw const pg_sys::ProcDiePending).read_volatile() != 0 }
}

struct StopOnUnwind<'a>(&'a Control);

impl Drop for StopOnUnwind<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.stop();
        }
    }
}

/// Joins a pool's threads, which rayon leaves running for a while after the pool is dropped.
struct Threads(Vec<JoinHandle<()>>);

impl Threads {
    fn start(&mut self, count: usize) -> rayon::ThreadPool {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(count).spawn_handler(|thread| {
            self.0.push(std::thread::Builder::new().name("subtraj".into()).spawn(|| thread.run())?);
            Ok(())
        });
        with_signals_blocked(|| builder.build()).unwrap_or_else(|error| {
            let message = format!("could not start {count} threads: {error}");
            fail(PgSqlErrorCode::ERRCODE_INSUFFICIENT_RESOURCES, message, "Lower subtraj.threads.")
        })
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.0.drain(..).for_each(|thread| drop(thread.join()));
        // glibc keeps what the threads freed, and a pooled connection would hold it for days.
        #[cfg(target_env = "gnu")]
        // SAFETY: releases free pages only, and has no precondition.
        unsafe {
            libc::malloc_trim(0);
        }
    }
}

/// Threads inherit the mask, so PostgreSQL's signal handlers only ever run on the backend's thread.
fn with_signals_blocked<T>(spawn: impl FnOnce() -> T) -> T {
    let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: `sigfillset` fills `all`, and the first `pthread_sigmask` fills `before`, ahead of
    // their use. `spawn` returns its errors, so the mask is always put back.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_BLOCK, all.as_ptr(), before.as_mut_ptr());
        let spawned = spawn();
        libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut());
        spawned
    }
}
