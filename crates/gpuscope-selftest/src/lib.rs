//! Work of known size on this platform's GPU API, and checks of the profiler's answers about it. Internal to gpuscope:
//! it has no stable interface.
#![doc(hidden)]
#![allow(missing_docs, reason = "nothing here is public interface")]

pub mod checks;
mod copy_rate;
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
pub mod metal;
#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
pub mod vulkan;
mod workload;

#[cfg(any(target_vendor = "apple", gpuscope_standin))]
pub use metal as platform;
#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
pub use vulkan as platform;
pub use workload::{WORKLOAD_COMPUTE_PASSES, WORKLOAD_FRAMES, WORKLOAD_RENDER_PASSES};
