//! Spans on CPU threads: scopes and host calls.

pub mod spans;
pub mod thread_log;
#[cfg(feature = "tracing")]
pub mod tracing_layer;
