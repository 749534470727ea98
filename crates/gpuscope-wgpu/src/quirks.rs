//! Lists the driver faults that need a workaround, each with its evidence.

use gpuscope::backend::{GpuIdentity, StampQuirks};

use super::wgpu;

/// The workarounds that one device needs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Quirks {
    /// On Metal a resolve races the samples, even from a later command buffer (wgpu issue 9414), so it is submitted only
    /// after the work has completed. Lone timestamps can hang there, and only 32 query sets can exist.
    pub metal_rules: bool,
    /// Lavapipe takes a timestamp only at its next flush, and a pass's own start stamp causes none. So a command that
    /// flushes and waits follows each stamp.
    ///
    /// Resetting a query would wait too, but it can corrupt lavapipe's heap: no query may be reset in the submit that
    /// wrote it. `gpuscope-vulkan`'s `quirks.rs` has the details of both faults.
    pub deferred_stamps: bool,
    /// On Vulkan, wgpu 31 writes a pass's start stamp at the top of the pipe, so a GPU that overlaps work takes it while
    /// earlier passes still run. Every other stamp is at the bottom. So the encoder writes that stamp, in every version,
    /// for the same reading in each. Such a GPU is the rule, so this is not listed as a quirk.
    pub overlaps_work: bool,
    /// Only on Vulkan.
    pub stamps: StampQuirks,
}

impl Quirks {
    pub fn of(adapter: &wgpu::AdapterInfo, pose_as: Option<GpuIdentity<'_>>) -> Self {
        let gpu = pose_as.unwrap_or(GpuIdentity {
            vendor_id: adapter.vendor,
            device_id: adapter.device,
            name: &adapter.name,
            driver_name: &adapter.driver,
        });
        let is_vulkan = adapter.backend == wgpu::Backend::Vulkan;
        Self {
            metal_rules: adapter.backend == wgpu::Backend::Metal,
            deferred_stamps: is_vulkan && adapter.name.starts_with("llvmpipe"),
            overlaps_work: is_vulkan && gpu.overlaps_work(),
            stamps: if is_vulkan { StampQuirks::of(gpu) } else { StampQuirks::default() },
        }
    }

    pub fn names(self) -> Vec<String> {
        let mut names = Vec::new();
        if self.metal_rules {
            names.push("metal_rules".into());
        }
        if self.deferred_stamps {
            names.push("deferred_stamps".into());
        }
        names.extend(self.stamps.names());
        names
    }
}
