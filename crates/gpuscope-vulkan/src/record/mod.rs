//! Writes queries into a command buffer while it is recorded, and remembers what each one means.

pub(crate) mod recorded;
pub(crate) mod recording;
pub(crate) mod sampler;
pub(crate) mod secondary;
pub(crate) mod spacing;
pub(crate) mod stream;
