//! A model of a GPU that overlaps its work. It replaces the wrapped driver's queue, and runs no shader.
//!
//! | Variable | Effect |
//! |---|---|
//! | `MODEL` | Turns it on, with one vendor's [`rules`] |
//! | `MODEL_SLOWDOWN` | Multiplies every time, so that a small program can keep the GPU busy |
//! | `OTHER_PROCESS` | The share of the time in which another process has the GPU, such as `0.7` |
//! | `OTHER_PROFILER` | If it is set, the lock for [`performance`] queries is taken |
//! | `TRUTH_LOG` | The file that [`truth`] writes |
//!
//! [`commands`] lists what a command buffer holds, [`pipe`] works out when each command of a batch runs, and [`gpu`] lets
//! batches finish at those times.

mod clock;
mod commands;
mod effects;
mod gpu;
mod objects;
mod performance;
mod pipe;
pub mod rules;
mod submits;
mod swapchain;
mod truth;

pub use self::gpu::stop;

/// The model's own version of a function, by its name without a vendor's suffix.
pub fn find(name: &str) -> Option<*const ()> {
    rules::chosen()?;
    let finders = [commands::find, objects::find, submits::find, swapchain::find, clock::find, performance::find];
    finders.into_iter().find_map(|find| find(name))
}

/// The same for a function of one of [`extensions`].
pub fn find_added(name: &str) -> Option<*const ()> {
    rules::chosen().and_then(|_| performance::find_added(name))
}

/// Those that only the model has.
pub fn extensions() -> impl Iterator<Item = &'static std::ffi::CStr> {
    [ash::khr::performance_query::NAME, ash::amd::shader_core_properties2::NAME]
        .into_iter()
        .filter(|_| rules::chosen().is_some())
}
