//! The profiler from a command buffer's commit to its spans.

pub(crate) mod calibration;
pub(crate) mod device;
pub(crate) mod driver_checks;
pub(crate) mod outcome;
pub(crate) mod resolve_queue;
pub(crate) mod spans;
pub(crate) mod tracker;
