//! Vulkan drivers whose timestamps mean something else, or cost more, than usual.
//!
//! The evidence is each driver's source or its maker's word. None of it has been run on the hardware.

const APPLE: u32 = 0x106B;
const ARM: u32 = 0x13B5;
const BROADCOM: u32 = 0x14E4;
const GOOGLE: u32 = 0x1AE0;
const IMAGINATION: u32 = 0x1010;
const INTEL: u32 = 0x8086;
const MESA: u32 = 0x1_0005;
const NVIDIA: u32 = 0x10DE;
const QUALCOMM: u32 = 0x5143;

/// What a Vulkan device says about itself.
#[derive(Clone, Copy, Debug)]
pub struct GpuIdentity<'a> {
    /// `vendorID`.
    pub vendor_id: u32,
    /// `deviceID`.
    pub device_id: u32,
    /// `deviceName`.
    pub name: &'a str,
    /// `driverName`, or empty if the driver's properties cannot be read.
    pub driver_name: &'a str,
}

impl GpuIdentity<'_> {
    /// Whether commands with no barrier between them can run together. Lavapipe and SwiftShader run one after another.
    pub fn overlaps_work(self) -> bool {
        ![MESA, GOOGLE].contains(&self.vendor_id)
    }
}

/// How one driver's timestamps differ.
#[derive(Clone, Copy, Debug, Default)]
pub struct StampQuirks {
    /// Stamps inside a render pass are unsupported. Turnip writes one for each tile and the last stays (Mesa,
    /// `tu_CmdWriteTimestamp2`); PanVK puts them off until the fragment work has run (`panvk_cmd_write_timestamp_query`).
    /// The other vendors are here because they too draw a pass tile by tile.
    pub tiled_passes: bool,
    /// Only whole passes can be timed. On an Apple GPU, MoltenVK puts every stamp off to the end of the Metal encoder
    /// (`MVKCommandBuffer.mm`).
    pub stamps_at_encoder_end: bool,
    /// A stamp keeps the work before it from overlapping the work after it. Turnip waits for idle at any stamp past the
    /// top of the pipe (`tu_CmdWriteTimestamp2`), NVK does after compute work (`nvk_CmdWriteTimestamp2`), and on Gen9 ANV
    /// stalls compute work (`ANV_PIPE_POST_SYNC_BIT`). For NVIDIA's own driver, see the next field.
    pub stamps_stall: bool,
    /// Work can begin before the stamp that precedes it is written, so a barrier must follow a start stamp. NVIDIA's older
    /// drivers order work behind each stamp, and its newer ones need not (llama.cpp, pull request 21865). No version is
    /// given for the change, so all get the barrier, and with it all stall.
    pub late_stamps: bool,
}

impl StampQuirks {
    /// The quirks of this device's driver.
    pub fn of(gpu: GpuIdentity<'_>) -> Self {
        // Elsewhere, an Apple GPU is driven by Mesa.
        let is_moltenvk =
            gpu.driver_name.contains("MoltenVK") || (gpu.driver_name.is_empty() && cfg!(target_vendor = "apple"));
        let is_turnip = [gpu.driver_name, gpu.name].iter().any(|name| name.to_ascii_lowercase().contains("turnip"));
        // On Linux, Intel has no Vulkan driver but Mesa's.
        let is_mesa = gpu.driver_name.contains("Mesa") || (gpu.driver_name.is_empty() && cfg!(target_os = "linux"));
        let is_nvk = [gpu.driver_name, gpu.name].iter().any(|name| name.contains("NVK"));
        Self {
            tiled_passes: [QUALCOMM, ARM, APPLE, IMAGINATION, BROADCOM].contains(&gpu.vendor_id),
            stamps_at_encoder_end: gpu.vendor_id == APPLE && is_moltenvk,
            stamps_stall: is_turnip
                || gpu.vendor_id == NVIDIA
                || (gpu.vendor_id == INTEL && is_mesa && is_gen9(gpu.device_id)),
            late_stamps: gpu.vendor_id == NVIDIA && !is_nvk,
        }
    }

    /// The names of the fields that are set.
    pub fn names(self) -> Vec<String> {
        let all = [
            (self.tiled_passes, "tiled_passes"),
            (self.stamps_at_encoder_end, "stamps_at_encoder_end"),
            (self.stamps_stall, "stamps_stall"),
            (self.late_stamps, "late_stamps"),
        ];
        all.into_iter().filter(|(is_set, _)| *is_set).map(|(_, name)| name.into()).collect()
    }
}

/// Covers every Gen9 entry of Mesa's `include/pci_ids/iris_pci_ids.h`.
fn is_gen9(pci_device_id: u32) -> bool {
    matches!(
        pci_device_id,
        0x1900..=0x19FF // Skylake
            | 0x0A84 | 0x1A84 | 0x1A85 | 0x5A84 | 0x5A85 // Broxton and Apollo Lake
            | 0x3184 | 0x3185 // Gemini Lake
            | 0x5900..=0x59FF // Kaby Lake
            | 0x87C0 | 0x87CA // Amber Lake
            | 0x3E00..=0x3EFF // Coffee Lake and Whiskey Lake
            | 0x9B00..=0x9BFF // Comet Lake
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From Mesa's `anv_physical_device.c`.
    const ANV: &str = "Intel open-source Mesa driver";

    fn quirks(vendor_id: u32, device_id: u32, name: &str, driver_name: &str) -> Vec<String> {
        StampQuirks::of(GpuIdentity { vendor_id, device_id, name, driver_name }).names()
    }

    #[test]
    fn tile_based_vendors_have_tiled_passes() {
        for vendor in [0x5143, 0x13B5, 0x106B, 0x1010, 0x14E4] {
            assert_eq!(quirks(vendor, 1, "GPU", "driver"), ["tiled_passes"], "{vendor:#x}");
        }
        for (vendor, driver) in [(0x1002, "radv"), (0x10005, "llvmpipe")] {
            assert!(quirks(vendor, 0x1912, "GPU", driver).is_empty(), "{driver}");
        }
    }

    #[test]
    fn moltenvk_puts_stamps_off_only_on_apple_gpus() {
        assert_eq!(quirks(APPLE, 1, "Apple M2", "MoltenVK"), ["tiled_passes", "stamps_at_encoder_end"]);
        assert_eq!(quirks(APPLE, 1, "Apple M2", "Honeykrisp"), ["tiled_passes"]);
        assert!(quirks(0x1002, 1, "AMD Radeon Pro 5500M", "MoltenVK").is_empty());
        let unnamed = quirks(APPLE, 1, "Apple M2", "");
        assert_eq!(unnamed.contains(&"stamps_at_encoder_end".into()), cfg!(target_vendor = "apple"));
    }

    #[test]
    fn turnip_stalls_under_either_name() {
        assert_eq!(quirks(QUALCOMM, 1, "Adreno 740", "turnip Mesa driver"), ["tiled_passes", "stamps_stall"]);
        assert_eq!(quirks(QUALCOMM, 1, "Turnip Adreno (TM) 740", ""), ["tiled_passes", "stamps_stall"]);
    }

    #[test]
    fn both_of_nvidias_drivers_stall_and_only_its_own_writes_late() {
        assert_eq!(quirks(NVIDIA, 1, "NVIDIA GeForce RTX 3060", "NVIDIA"), ["stamps_stall", "late_stamps"]);
        assert_eq!(quirks(NVIDIA, 1, "NVIDIA GeForce RTX 3060", "NVK"), ["stamps_stall"]);
        assert_eq!(quirks(NVIDIA, 1, "NVIDIA GeForce RTX 3060 (NVK GA106)", ""), ["stamps_stall"]);
    }

    #[test]
    fn intel_stalls_only_on_gen9_under_mesa() {
        for gen9 in [0x1912, 0x5A85, 0x3185, 0x5917, 0x87C0, 0x3E9B, 0x9BC4] {
            assert_eq!(quirks(INTEL, gen9, "Intel", ANV), ["stamps_stall"], "{gen9:#x}");
            assert!(quirks(INTEL, gen9, "Intel", "Intel Corporation").is_empty());
            assert!(quirks(INTEL, gen9, "Intel", "MoltenVK").is_empty());
        }
        for other in [0x0A16, 0x1616, 0x8A52, 0x9A49, 0x56A0] {
            assert!(quirks(INTEL, other, "Intel", ANV).is_empty(), "{other:#x}");
        }
    }
}
