//! The records that back ends hand over and that captures hold, before any checking or conversion.

pub mod activity;
pub mod device_traits;
pub mod hardware;
pub mod heap;
pub mod host_call;
pub mod host_samples;
pub mod labels;
pub mod log;
pub mod mark;
pub mod note;
pub mod overdue;
pub mod own_counter;
pub mod packed_size;
pub mod shaders;
pub mod stack;
pub mod work;
