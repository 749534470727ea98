//! What a physical device can measure.

use std::ffi::CStr;

use ash::vk;
use gpuscope::clock::ClockSpec;
use gpuscope::counters::{CounterSet, CounterSetInfo, DeviceInfo, SamplingPoint};

use crate::device::enabled::CALIBRATION_EXTENSIONS;
use crate::device::family::{Family, QueryAccess};
use crate::device::query_kind::QueryKind;
use crate::device::quirks::Quirks;

/// The device extension that gives clock pairs, if the device has one. It needs Vulkan 1.1, or the instance extension
/// `VK_KHR_get_physical_device_properties2`.
///
/// # Safety
/// `physical_device` belongs to `instance`.
pub unsafe fn calibration_extension(
    instance: &ash::Instance,
    physical_device: vk::PhysicalDevice,
) -> Option<&'static CStr> {
    // SAFETY: the physical device belongs to the instance.
    unsafe { first_listed(instance, physical_device, &CALIBRATION_EXTENSIONS) }
}

/// The first of these extensions that the device has.
///
/// # Safety
/// `physical_device` belongs to `instance`.
pub unsafe fn first_listed(
    instance: &ash::Instance,
    physical_device: vk::PhysicalDevice,
    names: &[&'static CStr],
) -> Option<&'static CStr> {
    // SAFETY: the physical device belongs to the instance.
    let listed = unsafe { instance.enumerate_device_extension_properties(physical_device) }.ok()?;
    names.iter().copied().find(|name| listed.iter().any(|has| has.extension_name_as_c_str() == Ok(name)))
}

/// What the device could measure with every feature enabled.
///
/// # Safety
/// `physical_device` belongs to `instance`.
pub unsafe fn discover(instance: &ash::Instance, physical_device: vk::PhysicalDevice) -> DeviceInfo {
    // SAFETY: the physical device belongs to the instance.
    let hardware = unsafe { Hardware::read(instance, physical_device, "") };
    hardware.describe(hardware.has_statistics, hardware.calibration)
}

pub(crate) struct Hardware {
    pub properties: vk::PhysicalDeviceProperties,
    pub families: Vec<Family>,
    pub memory: vk::PhysicalDeviceMemoryProperties,
    pub quirks: Quirks,
    has_statistics: bool,
    calibration: Option<&'static CStr>,
}

impl Hardware {
    /// `driver_name` may be empty, since not every instance can ask for it.
    ///
    /// # Safety
    /// `device` belongs to `instance`.
    pub unsafe fn read(instance: &ash::Instance, device: vk::PhysicalDevice, driver_name: &str) -> Self {
        // SAFETY: the physical device belongs to the instance.
        unsafe {
            let properties = instance.get_physical_device_properties(device);
            Self {
                properties,
                families: instance
                    .get_physical_device_queue_family_properties(device)
                    .iter()
                    .map(Family::new)
                    .collect(),
                memory: instance.get_physical_device_memory_properties(device),
                quirks: Quirks::of(&properties, driver_name),
                has_statistics: instance.get_physical_device_features(device).pipeline_statistics_query != 0,
                calibration: calibration_extension(instance, device),
            }
        }
    }

    /// For a device on which the host may not reset queries.
    pub fn leave_transfer_queues_untimed(&mut self) {
        for family in &mut self.families {
            if family.access == QueryAccess::Host {
                family.access = QueryAccess::None;
            }
        }
    }

    pub fn period_ns(&self) -> Option<f64> {
        ClockSpec::widen_period(self.properties.limits.timestamp_period)
    }

    /// `statistics` and `calibration` say what is enabled.
    pub fn describe(&self, statistics: bool, calibration: Option<&CStr>) -> DeviceInfo {
        let mut info = DeviceInfo::default();
        let version = self.properties.api_version;
        info.api = "vulkan".into();
        info.name = self.properties.device_name_as_c_str().unwrap_or_default().to_string_lossy().into();
        info.driver = format!(
            "Vulkan {}.{}.{}, driver version {:#x}",
            vk::api_version_major(version),
            vk::api_version_minor(version),
            vk::api_version_patch(version),
            self.properties.driver_version
        );
        info.period_ns = self.period_ns();
        info.quirks = self.quirks.names();
        self.describe_timestamps(&mut info);

        if statistics {
            let counters = QueryKind::Graphics.counters().chain(QueryKind::Compute.counters());
            info.counter_sets.push(CounterSetInfo::new(CounterSet::Statistic, counters));
        } else if self.has_statistics {
            info.missing.push("No statistic counters: the device was created without pipelineStatisticsQuery.".into());
        } else {
            info.missing.push("No statistic counters: the driver lacks the pipelineStatisticsQuery feature.".into());
        }
        info.missing.push("No stageutilization counters: Vulkan has no such queries.".into());

        info.calibration =
            calibration.map_or("submit and completion times".into(), |name| name.to_string_lossy().into());
        match (calibration, self.calibration) {
            (Some(_), _) => {}
            (None, Some(name)) => {
                info.missing.push(format!("No clock pairs: {} is not enabled.", name.to_string_lossy()))
            }
            (None, None) => info.missing.push("No clock pairs: the driver lacks calibrated timestamps.".into()),
        }
        info
    }

    fn describe_timestamps(&self, info: &mut DeviceInfo) {
        let mut untimed = Vec::new();
        for (index, family) in self.families.iter().enumerate() {
            if family.access == QueryAccess::None {
                untimed.push(index.to_string());
            }
        }
        if untimed.len() == self.families.len() {
            info.missing.push("No timestamp counters: no graphics or compute queue has valid timestamp bits.".into());
            return;
        }
        info.counter_sets.push(CounterSetInfo::new(CounterSet::Timestamp, CounterSet::Timestamp.counters()));
        info.sampling_points = if self.quirks.stamps.stamps_at_encoder_end {
            vec![SamplingPoint::Stage]
        } else if self.quirks.stamps.tiled_passes {
            vec![SamplingPoint::Dispatch, SamplingPoint::Blit]
        } else {
            vec![SamplingPoint::Draw, SamplingPoint::Dispatch, SamplingPoint::Blit]
        };
        info.missing.push("No stage sampling: Vulkan timestamps cannot tell vertex time from fragment time.".into());
        if !untimed.is_empty() {
            let families = untimed.join(", ");
            info.missing
                .push(format!("No times on queue families {families}: they cannot write, reset or copy timestamps."));
        }
    }
}
