//! What the program does on the CPU: its waits, compilations and allocations.

pub(crate) mod compilations;
pub(crate) mod deferred;
pub(crate) mod host_calls;
pub(crate) mod memory;
