//! What the program does on the CPU: its waits, presents, compilations, allocations and other slow calls.

pub(crate) mod compilations;
pub(crate) mod deferred;
pub(crate) mod display;
pub(crate) mod driver_calls;
pub(crate) mod heaps;
pub(crate) mod host_calls;
pub(crate) mod memory;
pub(crate) mod windows;
