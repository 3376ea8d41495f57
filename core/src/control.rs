//! The caller's hold on a running call: stopping it, its memory budget, its progress.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::{Error, Result};

/// Shared by every thread of one call.
///
/// ```
/// use subtraj_core::{Control, Error};
///
/// let control = Control::new(1000, None);
/// let step = control.scoped();
/// step.claim(600)?;
/// assert!(matches!(control.claim(600), Err(Error::OverBudget { .. })));
/// drop(step);
/// control.claim(600)?;
///
/// control.stop();
/// assert_eq!(control.check(), Err(Error::Cancelled));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Control {
    call: Arc<Call>,
    /// The bytes claimed through this handle, which return to the budget with it.
    claimed: AtomicU64,
}

#[derive(Debug)]
struct Call {
    stopped: AtomicBool,
    poll: Option<fn()>,
    budget: u64,
    used: AtomicU64,
    peak: AtomicU64,
    progress: Mutex<Progress>,
}

/// How far a clustering has come.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Progress {
    /// What it is doing.
    pub phase: &'static str,
    /// The share of the input that its centers cover, from 0 to 1.
    pub covered: f64,
    /// The centers that it holds.
    pub centers: usize,
}

impl Control {
    /// For a call that may allocate `budget` bytes.
    ///
    /// The call runs `poll` often, on any of its threads. On the caller's thread it may unwind.
    pub fn new(budget: u64, poll: Option<fn()>) -> Self {
        let progress = Mutex::new(Progress { phase: "indexing", covered: 0.0, centers: 0 });
        let call =
            Call { stopped: false.into(), poll, budget, used: 0.into(), peak: 0.into(), progress };
        Self { call: Arc::new(call), claimed: 0.into() }
    }

    /// Another handle on the same call, for memory that is freed sooner than the rest.
    #[must_use]
    pub fn scoped(&self) -> Self {
        Self { call: Arc::clone(&self.call), claimed: 0.into() }
    }

    /// Makes the call return [`Error::Cancelled`] soon.
    pub fn stop(&self) {
        self.call.stopped.store(true, Relaxed);
    }

    /// Fails once the call is to stop. Long loops call this every few milliseconds at least.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if let Some(poll) = self.call.poll {
            poll();
        }
        if self.call.stopped.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// [`check`](Self::check) for loops whose turns take nanoseconds.
    #[inline]
    pub(crate) fn check_every(&self, turn: usize) -> Result<()> {
        if turn % 4096 == 4095 { self.check() } else { Ok(()) }
    }

    /// Takes `bytes` from the budget until this handle is dropped. Call it before allocating them.
    ///
    /// A quarter is added, for what growing vectors and the allocator leave unused.
    pub fn claim(&self, bytes: usize) -> Result<()> {
        let (bytes, budget) = (bytes.saturating_add(bytes / 4) as u64, self.call.budget);
        let fitting = |used: u64| used.checked_add(bytes).filter(|&total| total <= budget);
        let taken = self.call.used.fetch_update(Relaxed, Relaxed, fitting);
        let before = taken
            .map_err(|used| Error::OverBudget { needed: used.saturating_add(bytes), budget })?;
        self.claimed.fetch_add(bytes, Relaxed);
        self.call.peak.fetch_max(before + bytes, Relaxed);
        Ok(())
    }

    /// The most bytes that the call has held at once.
    pub fn peak(&self) -> u64 {
        self.call.peak.load(Relaxed)
    }

    /// The bytes that can still be claimed.
    pub(crate) fn available(&self) -> u64 {
        self.call.budget - self.call.used.load(Relaxed)
    }

    /// The latest report of the call.
    pub fn progress(&self) -> Progress {
        *self.call.progress.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub(crate) fn report(&self, phase: &'static str, covered: f64, centers: usize) {
        if let Ok(mut progress) = self.call.progress.lock() {
            *progress = Progress { phase, covered, centers };
        }
    }
}

impl Default for Control {
    /// No budget.
    fn default() -> Self {
        Self::new(u64::MAX, None)
    }
}

impl Drop for Control {
    fn drop(&mut self) {
        self.call.used.fetch_sub(*self.claimed.get_mut(), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_returns_to_the_budget_with_its_handle() {
        let control = Control::new(100, None);
        control.scoped().claim(80).unwrap();
        control.claim(80).unwrap();
        assert_eq!(control.scoped().claim(8), Err(Error::OverBudget { needed: 110, budget: 100 }));
    }
}
