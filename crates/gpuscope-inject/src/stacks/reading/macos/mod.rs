//! Modules, memory and other threads' registers on macOS.

mod mach_o;
mod probe;

pub use self::mach_o::{PinnedModules, loaded_modules, watch_modules, with_modules_pinned};
pub use self::probe::{
    Probe, ThreadHandle, copy_memory, living_threads, own_stack, prepare_sampling_thread, wait_for_snapshots,
};
