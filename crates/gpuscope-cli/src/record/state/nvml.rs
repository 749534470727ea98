//! Reads NVIDIA's GPUs through NVML, the library that comes with its driver.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use gpuscope::backend::{GpuAddress, GpuState, GpuUser};
use nvml_wrapper::bitmasks::device::ThrottleReasons as Reasons;
use nvml_wrapper::enum_wrappers::device::{Clock, TemperatureSensor};
use nvml_wrapper::error::NvmlError;
use nvml_wrapper::{Device, Nvml};

use super::fdinfo::name_of_other;
use super::reading::Reading;

/// What `/proc/self/ns/pid` points to outside any container.
const FIRST_NAMESPACE: &str = "pid:[4026531836]";
const HEAT: Reasons = Reasons::SW_THERMAL_SLOWDOWN.union(Reasons::HW_THERMAL_SLOWDOWN);
const POWER: Reasons = Reasons::SW_POWER_CAP.union(Reasons::HW_POWER_BRAKE_SLOWDOWN);

pub struct Nvidia {
    nvml: Nvml,
    /// `None` in a container. NVML gives the host's process ids, so the program could not be told from the others.
    processes: Option<PathBuf>,
    /// For each device, the time of the newest sample of a process, in microseconds since 1970.
    seen_until: BTreeMap<u32, u64>,
}

impl Nvidia {
    pub fn open(root: &Path) -> Option<Self> {
        let is_host =
            std::fs::read_link(root.join("proc/self/ns/pid")).is_ok_and(|link| link == Path::new(FIRST_NAMESPACE));
        Some(Self {
            nvml: Nvml::init().ok()?,
            processes: is_host.then(|| root.join("proc")),
            seen_until: BTreeMap::new(),
        })
    }

    pub fn read(&mut self, with_users: bool) -> Vec<Reading> {
        let mut readings = Vec::new();
        for index in 0..self.nvml.device_count().unwrap_or(0) {
            let Ok(device) = self.nvml.device_by_index(index) else { continue };
            let Some(mut reading) = read_device(&device) else { continue };
            if let Some(processes) = self.processes.as_deref().filter(|_| with_users) {
                let others = users(&device, processes, self.seen_until.entry(index).or_default());
                reading.state.knows_others = others.is_some();
                reading.state.others = others.unwrap_or_default();
            }
            readings.push(reading);
        }
        readings
    }
}

fn read_device(device: &Device<'_>) -> Option<Reading> {
    let (bus, reasons) = (device.pci_info().ok()?, device.current_throttle_reasons().ok());
    let address = GpuAddress {
        pci: format!("{:04x}:{:02x}:{:02x}.0", bus.domain, bus.bus, bus.device),
        vendor_id: bus.pci_device_id & 0xffff,
        device_id: bus.pci_device_id >> 16,
    };
    let state = GpuState {
        clock_mhz: device.clock_info(Clock::SM).ok(),
        temperature_c: device.temperature(TemperatureSensor::Gpu).ok().map(|degrees| degrees as f32),
        power_w: device.power_usage().ok().map(|milliwatts| milliwatts as f32 / 1e3),
        is_held_by_heat: reasons.map(|reasons| reasons.intersects(HEAT)),
        is_held_by_power: reasons.map(|reasons| reasons.intersects(POWER)),
        ..GpuState::default()
    };
    Some(Reading { address: Some(address), max_clock_mhz: device.max_clock_info(Clock::SM).ok(), state })
}

/// `None` at the first call, whose samples are from before the run.
fn users(device: &Device<'_>, processes: &Path, seen_until: &mut u64) -> Option<Vec<GpuUser>> {
    let samples = match device.process_utilization_stats(*seen_until) {
        Err(NvmlError::NotFound) => Vec::new(),
        other => other.ok()?,
    };
    let newest = samples.iter().map(|sample| sample.timestamp).fold(1, u64::max);
    if std::mem::replace(seen_until, newest.max(*seen_until)) == 0 {
        return None;
    }
    let mut percents = BTreeMap::<u32, Vec<u32>>::new();
    for sample in samples {
        percents.entry(sample.pid).or_default().push(sample.sm_util.min(100));
    }
    let user = |(process, all): (u32, Vec<u32>)| {
        let share = all.iter().sum::<u32>() as f32 / 100.0 / all.len() as f32;
        Some(GpuUser { process, program: name_of_other(processes, process)?, share })
    };
    Some(percents.into_iter().filter_map(user).collect())
}
