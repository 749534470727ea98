//! Keeps the profiler's part of a hooked call apart from the program's part.
//!
//! The program's own call never runs under [`guard`] or [`shield`]: an exception or the end of the thread must unwind
//! through it, and catching either would abort the process.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use super::interruptions::{without_cancellation, without_signals};

static ON_CAUGHT: OnceLock<fn()> = OnceLock::new();

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs the profiler's own part of a foreign call. A panic gives `None`, and never reaches the program. A request to
/// cancel the thread waits until the end.
#[inline]
pub fn guard<T>(work: impl FnOnce() -> T) -> Option<T> {
    if IS_GUARDED.get() {
        return catch(work);
    }
    without_cancellation(|| {
        IS_GUARDED.set(true);
        let result = catch(work);
        IS_GUARDED.set(false);
        result
    })
}

/// Like [`guard`], and signals wait too, so that no handler finds this thread holding one of the writer's locks. That
/// takes two system calls, which is too much for each command.
#[inline]
pub fn shield<T>(work: impl FnOnce() -> T) -> Option<T> {
    if IS_GUARDED.get() { catch(work) } else { without_signals(|| guard(work)) }
}

/// Whether this thread has been taken out of the profiler's own work, as by a signal handler.
#[cfg(unix)]
pub(crate) fn is_interrupted() -> bool {
    IS_GUARDED.get()
}

#[inline]
fn catch<T>(work: impl FnOnce() -> T) -> Option<T> {
    let result = catch_unwind(AssertUnwindSafe(work));
    if result.is_err()
        && let Some(report) = ON_CAUGHT.get()
    {
        report();
    }
    result.ok()
}

/// Has `report` called whenever [`guard`] catches a panic. Only the first call counts.
pub fn on_caught_panic(report: fn()) {
    ON_CAUGHT.get_or_init(|| report);
}

/// Lives as long as a hook that may unwind. It lets the program's unwinding pass, and no panic of the profiler's.
pub struct HookBoundary;

impl Drop for HookBoundary {
    #[inline]
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::process::abort();
        }
    }
}
