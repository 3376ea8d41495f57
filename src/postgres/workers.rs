//! Running the core so that the server stays in charge of it.
//!
//! Light work runs on the backend's thread and polls for interrupts itself. Heavy work runs on
//! threads made for the call, which never touch PostgreSQL, while the backend's thread polls.
//!
//! Workers borrow from the backend's stack, so it must never be left while they run. PostgreSQL has
//! two ways to leave it. An error jumps, and every binding turns that jump into unwinding, which joins
//! the workers. An exit runs no destructors, so a hook stops them first.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use pgrx::{PgSqlErrorCode, pg_sys};
use subtraj_core::{Control, Result};

use super::errors::fail;
use super::{progress, settings};

/// How long a cancel may wait to be noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

thread_local! {
    static IS_WORKER: Cell<bool> = const { Cell::new(false) };
    static HAS_EXIT_HOOK: Cell<bool> = const { Cell::new(false) };
    /// The call whose workers run, for the exit hook to stop.
    static RUNNING: Cell<Option<Control>> = const { Cell::new(None) };
}
static IS_AT_WORK: AtomicBool = AtomicBool::new(false);

/// Serves a pending cancel. On a worker it does nothing.
pub fn check_interrupts() {
    if !IS_WORKER.get() {
        pgrx::check_for_interrupts!();
    }
}

/// The budget and the cancelling of one call.
pub fn control() -> Control {
    Control::new(settings::max_memory(), Some(check_interrupts))
}

/// Whose progress the notices of a long [`run`] tell.
#[derive(Clone, Copy)]
pub enum Notices {
    /// The work's own.
    Work,
    /// The statement's latest report, for work that is one step of many.
    Statement,
}

/// Runs `work` on `subtraj.threads` threads. However this ends, they have all exited by then.
///
/// It takes no callback, so the loop below is all that the backend's thread does meanwhile.
pub fn run<T: Send>(
    control: &Control,
    notices: Notices,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let mut threads = Threads(Vec::new());
    let pool = threads.start(settings::threads(), control);
    let (sender, receiver) = channel();
    let outcome = pool.in_place_scope(|scope| {
        IS_AT_WORK.store(true, SeqCst);
        scope.spawn(move |_| {
            let outcome = catch_unwind(AssertUnwindSafe(work));
            IS_AT_WORK.store(false, SeqCst);
            drop(sender.send(outcome));
        });
        // The scope waits for the work even when an error unwinds, so the work must be told first.
        let _stop = StopOnUnwind(control);
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => {}
                outcome => break outcome.ok(),
            }
            check_interrupts();
            match notices {
                Notices::Work => progress::report_progress(control.progress()),
                Notices::Statement => progress::report_batch(control.progress()),
            }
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

struct StopOnUnwind<'a>(&'a Control);

impl Drop for StopOnUnwind<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.stop();
        }
    }
}

/// Lets the process end only once no worker reads the backend's stack.
extern "C-unwind" fn halt_at_exit(_code: i32, _argument: pg_sys::Datum) {
    RUNNING.take().iter().for_each(Control::stop);
    while IS_AT_WORK.load(SeqCst) {
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// Joins a pool's threads, which rayon leaves running for a while after the pool is dropped.
struct Threads(Vec<JoinHandle<()>>);

impl Threads {
    fn start(&mut self, count: usize, control: &Control) -> rayon::ThreadPool {
        if !HAS_EXIT_HOOK.replace(true) {
            // SAFETY: the hook has the expected signature, and never calls PostgreSQL.
            unsafe { pg_sys::on_proc_exit(Some(halt_at_exit), 0.into()) };
        }
        // The budget lets the workers take as much as this thread has freed, but they cannot reuse it.
        release_freed_memory();
        RUNNING.set(Some(control.scoped()));
        let builder = rayon::ThreadPoolBuilder::new().num_threads(count).spawn_handler(|thread| {
            self.0.push(std::thread::Builder::new().name("subtraj".into()).spawn(|| {
                IS_WORKER.set(true);
                thread.run();
            })?);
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
        RUNNING.take();
        // A pooled connection would hold what the workers have freed for days.
        release_freed_memory();
    }
}

/// glibc keeps what a thread has freed, and for that thread alone.
fn release_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: releases free pages only, and has no precondition.
    unsafe {
        libc::malloc_trim(0);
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
