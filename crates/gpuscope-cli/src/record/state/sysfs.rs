//! Reads a DRM card's files, as the kernel documents them for hwmon, amdgpu, i915, xe and devfreq.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use gpuscope::backend::{GpuAddress, GpuState};

use super::reading::Reading;

const XE: &str = "device/tile0/gt0/freq0";
/// The start of each reason's file, for i915 and for xe.
const THROTTLE_FILES: [&str; 2] = ["gt/gt0/throttle_reason_", "device/tile0/gt0/freq0/throttle/reason_"];
const HEAT_REASONS: [&str; 4] = ["thermal", "prochot", "ratl", "vr_thermalert"];
const POWER_REASONS: [&str; 4] = ["pl1", "pl2", "pl4", "vr_tdc"];

pub struct Card {
    pub address: Option<GpuAddress>,
    folder: PathBuf,
    hwmon: Option<PathBuf>,
    devfreq: Option<PathBuf>,
    max_clock_mhz: Option<u32>,
    /// The last reading of a card that counts microjoules.
    energy: Option<(Instant, f64)>,
}

fn text(path: &Path) -> Option<String> {
    Some(fs::read_to_string(path).ok()?.trim().into())
}

fn number(path: &Path) -> Option<f64> {
    text(path)?.parse().ok().filter(|value: &f64| value.is_finite())
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut all = Vec::from_iter(fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()));
    all.sort();
    all
}

fn address(device: &Path) -> Option<GpuAddress> {
    let id = |file| u32::from_str_radix(text(&device.join(file))?.strip_prefix("0x")?, 16).ok();
    let pci = text(&device.join("uevent"))?.lines().find_map(|line| line.strip_prefix("PCI_SLOT_NAME="))?.into();
    Some(GpuAddress { pci, vendor_id: id("vendor")?, device_id: id("device")? })
}

impl Card {
    pub fn all(root: &Path) -> Vec<Self> {
        // Each connector has a folder too, such as `card0-DP-1`.
        let is_card = |path: &PathBuf| {
            path.file_name()
                .and_then(|name| name.to_str()?.strip_prefix("card"))
                .is_some_and(|number| number.parse::<u32>().is_ok())
        };
        let card = |folder: PathBuf| Self {
            address: address(&folder.join("device")),
            hwmon: entries(&folder.join("device/hwmon")).into_iter().next(),
            devfreq: entries(&folder.join("device/devfreq")).into_iter().next(),
            folder,
            max_clock_mhz: None,
            energy: None,
        };
        // A card that is on no bus and has no clock is a display controller.
        let cards = entries(&root.join("sys/class/drm")).into_iter().filter(is_card).map(card);
        cards.filter(|card| card.address.is_some() || card.devfreq.is_some()).collect()
    }

    pub fn is_awake(&self) -> bool {
        text(&self.folder.join("device/power/runtime_status")).is_none_or(|status| status != "suspended")
    }

    fn of_hwmon(&self, file: &str) -> Option<f64> {
        number(&self.hwmon.as_ref()?.join(file))
    }

    fn devfreq_mhz(&self, file: &str) -> Option<f64> {
        Some(number(&self.devfreq.as_ref()?.join(file))? / 1e6)
    }

    fn clock_mhz(&self) -> Option<f64> {
        (self.of_hwmon("freq1_input").map(|hertz| hertz / 1e6))
            .or_else(|| number(&self.folder.join("gt_act_freq_mhz")))
            .or_else(|| number(&self.folder.join(XE).join("act_freq")))
            .or_else(|| self.devfreq_mhz("cur_freq"))
    }

    fn highest_clock_mhz(&self) -> Option<f64> {
        // Its lines are such as `2: 2475Mhz *`.
        let level = |line: &str| line.split_whitespace().nth(1)?.to_lowercase().strip_suffix("mhz")?.parse().ok();
        (text(&self.folder.join("device/pp_dpm_sclk"))
            .and_then(|levels| levels.lines().filter_map(level).reduce(f64::max)))
        .or_else(|| number(&self.folder.join("gt_RP0_freq_mhz")))
        .or_else(|| number(&self.folder.join(XE).join("rp0_freq")))
        .or_else(|| self.devfreq_mhz("max_freq"))
    }

    fn power_w(&mut self) -> Option<f64> {
        if let Some(microwatts) = self.of_hwmon("power1_average").or_else(|| self.of_hwmon("power1_input")) {
            return Some(microwatts / 1e6);
        }
        let (now, microjoules) = (Instant::now(), self.of_hwmon("energy1_input")?);
        let (then, earlier) = self.energy.replace((now, microjoules))?;
        Some((microjoules - earlier) / 1e6 / (now - then).as_secs_f64()).filter(|watts| *watts >= 0.0)
    }

    fn is_held_by(&self, reasons: &[&str]) -> Option<bool> {
        let files =
            THROTTLE_FILES.iter().flat_map(|start| reasons.iter().map(move |reason| format!("{start}{reason}")));
        files.filter_map(|file| number(&self.folder.join(file))).map(|flag| flag != 0.0).reduce(|a, b| a || b)
    }

    pub fn read(&mut self) -> Reading {
        self.max_clock_mhz = self.max_clock_mhz.or_else(|| self.highest_clock_mhz().map(|clock| clock.round() as u32));
        // xe has no first sensor, and its second is the package's.
        let millidegrees = self.of_hwmon("temp1_input").or_else(|| self.of_hwmon("temp2_input"));
        let state = GpuState {
            clock_mhz: self.clock_mhz().map(|clock| clock.round() as u32),
            temperature_c: millidegrees.map(|value| (value / 1e3) as f32),
            power_w: self.power_w().map(|watts| watts as f32),
            is_held_by_heat: self.is_held_by(&HEAT_REASONS),
            is_held_by_power: self.is_held_by(&POWER_REASONS),
            ..GpuState::default()
        };
        Reading { address: self.address.clone(), max_clock_mhz: self.max_clock_mhz, state }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The readings of a system with these files under `sys/class/drm`.
    fn read(files: &[(&str, &str)]) -> Vec<(Option<u32>, GpuState)> {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in files {
            let path = root.path().join("sys/class/drm").join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        }
        let cards = Card::all(root.path()).into_iter().filter(Card::is_awake);
        cards.map(|mut card| card.read()).map(|reading| (reading.max_clock_mhz, reading.state)).collect()
    }

    const ON_A_BUS: [(&str, &str); 3] = [
        ("card1/device/uevent", "DRIVER=any\nPCI_SLOT_NAME=0000:03:00.0"),
        ("card1/device/vendor", "0x8086"),
        ("card1/device/device", "0x56a0"),
    ];

    #[test]
    fn intels_two_drivers_give_clocks_and_reasons() {
        let i915 = [
            ("card1/gt_act_freq_mhz", "900"),
            ("card1/gt_RP0_freq_mhz", "1300"),
            ("card1/gt/gt0/throttle_reason_thermal", "0"),
            ("card1/gt/gt0/throttle_reason_pl1", "1"),
        ];
        let xe = [
            ("card1/device/tile0/gt0/freq0/act_freq", "900"),
            ("card1/device/tile0/gt0/freq0/rp0_freq", "1300"),
            ("card1/device/tile0/gt0/freq0/throttle/reason_prochot", "0"),
            ("card1/device/tile0/gt0/freq0/throttle/reason_pl2", "1"),
        ];
        let state = GpuState {
            clock_mhz: Some(900),
            is_held_by_heat: Some(false),
            is_held_by_power: Some(true),
            ..Default::default()
        };
        for files in [i915, xe] {
            assert_eq!(read(&[&ON_A_BUS[..], &files].concat()), [(Some(1300), state.clone())]);
        }
    }

    #[test]
    fn a_mobile_gpu_has_devfreq_and_a_sleeping_one_is_left_alone() {
        let mobile = [
            ("card0/device/devfreq/fb000000.gpu/cur_freq", "800000000"),
            ("card0/device/devfreq/fb000000.gpu/max_freq", "nonsense"),
            ("card0-DP-1/device/devfreq/a/cur_freq", "1"),
            ("card2/device/uevent", "DRIVER=display"),
            ("card1/device/power/runtime_status", "suspended"),
        ];
        assert_eq!(
            read(&[&ON_A_BUS[..], &mobile].concat()),
            [(None, GpuState { clock_mhz: Some(800), ..Default::default() })]
        );
    }
}
