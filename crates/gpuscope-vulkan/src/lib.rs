//! Times and counts work on your own Vulkan device, through `ash` 0.38.
//!
//! ```no_run
//! # use ash::vk;
//! # unsafe fn frame(entry: &ash::Entry, instance: &ash::Instance, physical: vk::PhysicalDevice, device: &ash::Device,
//! #     create_info: &vk::DeviceCreateInfo, queue: vk::Queue, buffer: vk::CommandBuffer, fence: vk::Fence)
//! #     -> Result<(), vk::Result> { unsafe {
//! use gpuscope::{Kind, Session};
//!
//! let session = Session::new();
//! let profiler = gpuscope_vulkan::Profiler::new(&session, entry, instance, physical, device, create_info);
//!
//! let mut recording = profiler.record(buffer, 0);
//! recording.scope(Kind::Compute, "blur", |_| device.cmd_dispatch(buffer, 64, 64, 1));
//! let recorded = recording.finish();
//! device.end_command_buffer(buffer)?;
//! profiler.queue_submit(queue, &[vk::SubmitInfo::default().command_buffers(&[buffer])], fence, &[&recorded])?;
//!
//! session.for_each_finished(|span| println!("{}: {:?}", span.path(), span.duration()));
//! # Ok(()) } }
//! ```
//!
//! Queries are reset and copied out by small command buffers that the profiler adds to your submit. Nothing waits for
//! the GPU. Enable [`calibration_extension`] for a tight bound on CPU times, and the `pipelineStatisticsQuery` feature
//! for the `statistic` counters.

#[doc(hidden)]
pub mod chain;
mod collect;
mod device;
mod profiler;
mod record;
mod setup;
mod structure_sizes;
mod submission;

#[doc(hidden)]
pub use collect::convert::Calibrator;
pub use device::discover::{calibration_extension, discover};
pub use profiler::Profiler;
pub use record::recorded::Recorded;
pub use record::recording::Recording;

/// What the layer builds on.
#[doc(hidden)]
pub mod layer {
    pub use crate::device::discover::first_listed;
    pub use crate::device::family::needs_host_reset;
    pub use crate::device::ordering::Awaited;
    pub use crate::device::performance::{PerformanceCounters, Refusal, Selection};
    pub use crate::profiler::HandedOver;
    pub use crate::record::recorded::PassTarget;
    pub use crate::record::sampler::Inside;
    pub use crate::record::stream::{CommandStream, PassStart, Usage};
    pub use crate::setup::{Driver, LayerSetup, NewDevice};
    pub use crate::submission::submit::SubmitInfo;
}
