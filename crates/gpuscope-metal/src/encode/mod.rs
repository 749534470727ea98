//! The profiler while a command buffer is encoded.

pub(crate) mod metal4;
pub(crate) mod pass;
pub(crate) mod recording;
pub(crate) mod scopes;
