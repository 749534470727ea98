//! Modules, memory and other threads' registers on Linux.

mod elf;
mod perf;
mod probe;
mod process;

pub use self::elf::{PinnedModules, loaded_modules, watch_modules, with_modules_pinned};
pub use self::probe::{Probe, ThreadHandle, living_threads, prepare_sampling_thread, wait_for_snapshots};
pub use self::process::{copy_memory, own_stack};
