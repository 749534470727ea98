//! Driver behaviour that needs a workaround, each with its evidence.

use ash::vk;
use gpuscope::backend::{GpuIdentity, StampQuirks};

/// Lavapipe 25.0.7 still has the fault of [`Quirks::queries_flush_state`], and 26.2.3 does not.
const MENDED_QUERIES: u32 = vk::make_api_version(0, 26, 2, 0);

/// The workarounds that one driver needs. Lavapipe's were traced in Mesa 22.3.6 (`lvp_execute.c`). Its stamps are still
/// deferred in 26.2.3.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks {
    /// Once a framebuffer exists, lavapipe's rasterizer threads take a timestamp, behind earlier draws and only at the
    /// next flush: a start stamp lands after its work, so that dispatches sized 1:4:2 read 60, 30 and 0.1 ms. A
    /// bottom-of-pipe stamp flushes first, so a spare one can follow the real one. Dispatches and copies do not queue
    /// behind those threads and could still overtake a stamp, so outside a pass a barrier is better, and it also wakes
    /// the threads less often. `Sampler::flush_after` chooses.
    ///
    /// Each flush hands those threads a "scene" with a fence. `lp_fence_signalled` reads the fence without its lock, so
    /// lavapipe can free it while a rasterizer thread is still signalling it, which corrupts the heap. A query keeps the
    /// fence of its scene alive until it is reset. So every scene that the profiler opens gets a query, which is reset
    /// only in a later submit. Lavapipe itself keeps the last fence of a submit until the next one ends.
    pub deferred_stamps: bool,
    /// Lavapipe applies pending push constants when a query begins, through whatever pipeline is bound, and crashes if
    /// there is none. So each command buffer starts with placeholder pipelines bound, and the layer pushes the constants
    /// again after the query has begun.
    pub queries_flush_state: bool,
    /// Those of hardware drivers, which wgpu shares.
    pub stamps: StampQuirks,
    /// See `GpuIdentity::overlaps_work`. It is the rule, and so not listed as a quirk.
    pub overlaps_work: bool,
}

impl Quirks {
    /// `driver_name` is empty if it is not known.
    pub fn of(properties: &vk::PhysicalDeviceProperties, driver_name: &str) -> Self {
        let name = &properties.device_name_as_c_str().unwrap_or_default().to_string_lossy();
        let is_lavapipe = name.starts_with("llvmpipe") && properties.vendor_id == vk::VendorId::MESA.as_raw() as u32;
        let gpu = GpuIdentity { vendor_id: properties.vendor_id, device_id: properties.device_id, name, driver_name };
        Self {
            deferred_stamps: is_lavapipe,
            queries_flush_state: is_lavapipe && properties.driver_version < MENDED_QUERIES,
            stamps: StampQuirks::of(gpu),
            overlaps_work: gpu.overlaps_work(),
        }
    }

    pub fn names(self) -> Vec<String> {
        let mut names = self.stamps.names();
        if self.deferred_stamps {
            names.push("deferred_stamps".into());
        }
        if self.queries_flush_state {
            names.push("queries_flush_state".into());
        }
        names
    }
}
