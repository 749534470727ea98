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
mod convert;
mod create;
mod discover;
mod glue;
mod profiler;
mod queue;
mod quirks;
mod resolve;
mod sample;
mod stream;
mod submit;

#[doc(hidden)]
pub use convert::Calibrator;
pub use discover::{calibration_extension, discover};
#[doc(hidden)]
pub use profiler::LayerSetup;
pub use profiler::Profiler;
pub use sample::{Recorded, Recording};
#[doc(hidden)]
pub use stream::{Inside, Usage};
#[doc(hidden)]
pub use submit::SubmitInfo;
