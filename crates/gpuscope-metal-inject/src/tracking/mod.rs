//! What is known of each open queue, command buffer and encoder, and how its work is timed.

pub(crate) mod buffers;
pub(crate) mod draws;
pub(crate) mod encoders;
pub(crate) mod groups;
pub(crate) mod plan;
pub(crate) mod queues;
pub(crate) mod split;
pub(crate) mod tables;
pub(crate) mod windows;
