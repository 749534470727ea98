//! Keeps submitted batches until the GPU has finished them, and turns their results into spans.

pub(crate) mod batch;
pub(crate) mod convert;
mod groups;
mod held;
pub(crate) mod overhead;
pub(crate) mod own_buffers;
pub(crate) mod queue;
pub(crate) mod queues;
pub(crate) mod resolve;
pub(crate) mod spares;
mod unfinished;
