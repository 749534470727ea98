//! Call stacks for `gpuscope record --stacks`: of each launch, and sampled from the threads that submit.
//!
//! The program keeps only addresses, modules and lines of Python. `gpuscope record` finds the symbols afterwards.

#[cfg(all(any(target_os = "linux", target_os = "macos"), any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(crate) mod reading;
#[cfg(not(all(any(target_os = "linux", target_os = "macos"), any(target_arch = "x86_64", target_arch = "aarch64"))))]
#[path = "unsupported.rs"]
pub(crate) mod reading;

use gpuscope::backend::StackId;

use crate::environment::wants_stacks;
use crate::session::supervision;

/// Whether `gpuscope record` was given `--stacks`.
#[inline]
pub fn are_wanted() -> bool {
    wants_stacks()
}

/// This thread's stack, without gpuscope's own frames. `NONE` unless stacks are wanted.
#[inline]
pub fn here() -> StackId {
    if are_wanted() { read_here().unwrap_or_default() } else { StackId::NONE }
}

#[inline(never)]
fn read_here() -> Option<StackId> {
    Some(supervision()?.stacks.as_ref()?.here())
}

/// The stack of a span that holds commands from both of these.
#[inline]
pub fn common(first: StackId, second: StackId) -> StackId {
    if first == second {
        return first;
    }
    supervision().map_or(StackId::NONE, |supervision| supervision.recorder.common_stack(first, second))
}
