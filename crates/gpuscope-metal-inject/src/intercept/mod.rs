//! How an Objective-C method is replaced, forwarded and timed.

pub(crate) mod forward;
pub(crate) mod host_calls;
pub(crate) mod runtime;
