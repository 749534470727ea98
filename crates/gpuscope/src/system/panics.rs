//! Keeps the profiler's panics from reaching the program.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

static ON_CAUGHT: OnceLock<fn()> = OnceLock::new();

/// Runs the profiler's own part of a foreign call. A panic gives `None`, and never reaches the program.
#[inline]
pub fn guard<T>(work: impl FnOnce() -> T) -> Option<T> {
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
