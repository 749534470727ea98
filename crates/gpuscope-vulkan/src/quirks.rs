//! Driver faults that need a workaround, each with its evidence.

use ash::vk;

/// The workarounds that one driver needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks {
    /// Once a framebuffer exists, lavapipe takes a timestamp only when it next flushes, so a start stamp lands after
    /// the work that it should precede: dispatches sized 1:4:2 read 60, 30 and 0.1 ms on Mesa 22.3.6. A bottom-of-pipe
    /// stamp flushes, so every stamp is one of those and is followed by a spare. `gpuscope selftest` shows the effect.
    pub deferred_stamps: bool,
}

impl Quirks {
    pub fn of(properties: &vk::PhysicalDeviceProperties) -> Self {
        let name = properties.device_name_as_c_str().unwrap_or_default().to_bytes();
        let from_mesa = properties.vendor_id == vk::VendorId::MESA.as_raw() as u32;
        Self { deferred_stamps: from_mesa && name.starts_with(b"llvmpipe") }
    }

    pub fn names(self) -> Vec<String> {
        self.deferred_stamps.then(|| "deferred_stamps".into()).into_iter().collect()
    }
}
