//! What a physical device can measure, and what a logical one was created with.

use std::ffi::CStr;

use ash::vk;
use gpuscope::clock::ClockSpec;
use gpuscope::counters::{CounterSet, CounterSetInfo, DeviceInfo, SamplingPoint};

use crate::chain;
use crate::create::QueryKind;
use crate::quirks::Quirks;

const CALIBRATION_EXTENSIONS: [&CStr; 2] =
    [ash::khr::calibrated_timestamps::NAME, ash::ext::calibrated_timestamps::NAME];

/// The device extension that gives clock pairs, if the device has one. It needs Vulkan 1.1, or the instance extension
/// `VK_KHR_get_physical_device_properties2`.
///
/// # Safety
/// `physical_device` belongs to `instance`.
pub unsafe fn calibration_extension(
    instance: &ash::Instance,
    physical_device: vk::PhysicalDevice,
) -> Option<&'static CStr> {
    // SAFETY: the caller's promise.
    let listed = unsafe { instance.enumerate_device_extension_properties(physical_device) }.ok()?;
    CALIBRATION_EXTENSIONS.into_iter().find(|name| listed.iter().any(|has| has.extension_name_as_c_str() == Ok(name)))
}

/// What the device could measure with every feature enabled.
///
/// # Safety
/// `physical_device` belongs to `instance`.
pub unsafe fn discover(instance: &ash::Instance, physical_device: vk::PhysicalDevice) -> DeviceInfo {
    // SAFETY: the caller's promise.
    let hardware = unsafe { Hardware::read(instance, physical_device) };
    hardware.describe(hardware.has_statistics, hardware.calibration)
}

/// What one queue family can do for a profiler.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Family {
    /// Zero if it cannot write, reset and copy timestamps.
    pub valid_bits: u32,
    pub graphics: bool,
    pub compute: bool,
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
    /// # Safety
    /// `device` belongs to `instance`.
    pub unsafe fn read(instance: &ash::Instance, device: vk::PhysicalDevice) -> Self {
        // SAFETY: the caller's promise.
        let (properties, features, families, memory, calibration) = unsafe {
            (
                instance.get_physical_device_properties(device),
                instance.get_physical_device_features(device),
                instance.get_physical_device_queue_family_properties(device),
                instance.get_physical_device_memory_properties(device),
                calibration_extension(instance, device),
            )
        };
        let family = |family: &vk::QueueFamilyProperties| {
            let [graphics, compute] =
                [vk::QueueFlags::GRAPHICS, vk::QueueFlags::COMPUTE].map(|f| family.queue_flags.contains(f));
            Family { valid_bits: if graphics || compute { family.timestamp_valid_bits } else { 0 }, graphics, compute }
        };
        let (families, has_statistics) =
            (families.iter().map(family).collect(), features.pipeline_statistics_query != 0);
        Self { properties, families, memory, quirks: Quirks::of(&properties), has_statistics, calibration }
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

        let untimed = self.families.iter().zip(0..).filter(|(family, _)| family.valid_bits == 0);
        let untimed: Vec<String> = untimed.map(|(_, index): (_, u32)| index.to_string()).collect();
        if untimed.len() == self.families.len() {
            info.missing.push("No timestamp counters: no graphics or compute queue has valid timestamp bits.".into());
        } else {
            info.counter_sets.push(CounterSetInfo::new(CounterSet::Timestamp, CounterSet::Timestamp.counters()));
            info.sampling_points = vec![SamplingPoint::Draw, SamplingPoint::Dispatch, SamplingPoint::Blit];
            info.missing
                .push("No stage sampling: Vulkan timestamps cannot tell vertex time from fragment time.".into());
            if !untimed.is_empty() {
                let families = untimed.join(", ");
                info.missing.push(format!(
                    "No times on queue families {families}: they cannot write, reset or copy timestamps."
                ));
            }
        }
        if statistics {
            let counters = [QueryKind::Graphics, QueryKind::Compute].into_iter().flat_map(QueryKind::counters);
            info.counter_sets.push(CounterSetInfo::new(CounterSet::Statistic, counters.map(|(counter, _)| *counter)));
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
}

/// What a `VkDeviceCreateInfo` turns on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Enabled {
    pub statistics: bool,
    pub calibration: Option<&'static CStr>,
    pub mesh_shaders: bool,
    pub dynamic_rendering: bool,
    pub several_gpus: bool,
    pub several_queues: bool,
}

impl Enabled {
    /// # Safety
    /// `info` is valid for `vkCreateDevice`.
    pub unsafe fn read(info: &vk::DeviceCreateInfo<'_>) -> Self {
        // SAFETY: the caller's promise covers every pointer in `info`.
        let (names, plain, features2, vulkan13, group) = unsafe {
            (
                chain::slice(info.pp_enabled_extension_names, info.enabled_extension_count),
                info.p_enabled_features.as_ref(),
                chain::find::<vk::PhysicalDeviceFeatures2>(info.p_next),
                chain::find::<vk::PhysicalDeviceVulkan13Features>(info.p_next),
                chain::find::<vk::DeviceGroupDeviceCreateInfo>(info.p_next),
            )
        };
        // SAFETY: as above.
        let rendering = unsafe { chain::find::<vk::PhysicalDeviceDynamicRenderingFeatures>(info.p_next) };
        // SAFETY: as above.
        let has = |wanted: &CStr| names.iter().any(|name| unsafe { chain::text(*name) } == wanted);
        // SAFETY: as above.
        let queues = unsafe { chain::slice(info.p_queue_create_infos, info.queue_create_info_count) };
        let features = plain.or(features2.map(|chained| &chained.features));
        Self {
            statistics: features.is_some_and(|features| features.pipeline_statistics_query != 0),
            calibration: CALIBRATION_EXTENSIONS.into_iter().find(|name| has(name)),
            mesh_shaders: has(ash::ext::mesh_shader::NAME) || has(ash::nv::mesh_shader::NAME),
            dynamic_rendering: has(ash::khr::dynamic_rendering::NAME)
                || rendering.is_some_and(|features| features.dynamic_rendering != 0)
                || vulkan13.is_some_and(|features| features.dynamic_rendering != 0),
            several_gpus: group.is_some_and(|group| group.physical_device_count > 1),
            several_queues: queues.iter().map(|request| request.queue_count).sum::<u32>() > 1,
        }
    }
}
