//! What a `VkDeviceCreateInfo` turns on.

use std::ffi::CStr;

use ash::vk;

use crate::chain;

pub(crate) const CALIBRATION_EXTENSIONS: [&CStr; 2] =
    [ash::khr::calibrated_timestamps::NAME, ash::ext::calibrated_timestamps::NAME];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Enabled {
    pub statistics: bool,
    pub calibration: Option<&'static CStr>,
    pub mesh_shaders: bool,
    pub dynamic_rendering: bool,
    pub synchronization2_extension: bool,
    pub several_gpus: bool,
    pub several_queues: bool,
}

impl Enabled {
    /// # Safety
    /// `info` is valid for `vkCreateDevice`.
    pub unsafe fn read(info: &vk::DeviceCreateInfo<'_>) -> Self {
        // SAFETY: a valid create info has a valid chain.
        let (features2, vulkan13, rendering, group) = unsafe {
            (
                chain::find::<vk::PhysicalDeviceFeatures2>(info.p_next),
                chain::find::<vk::PhysicalDeviceVulkan13Features>(info.p_next),
                chain::find::<vk::PhysicalDeviceDynamicRenderingFeatures>(info.p_next),
                chain::find::<vk::DeviceGroupDeviceCreateInfo>(info.p_next),
            )
        };
        // SAFETY: its list of extensions has that many terminated names.
        let has =
            |name| unsafe { chain::has_name(info.pp_enabled_extension_names, info.enabled_extension_count, name) };
        // SAFETY: its list of queue requests has that many items.
        let queues = unsafe { chain::slice(info.p_queue_create_infos, info.queue_create_info_count) };
        // SAFETY: its features are null or readable.
        let features = unsafe { info.p_enabled_features.as_ref() }.or(features2.map(|chained| &chained.features));
        Self {
            statistics: features.is_some_and(|features| features.pipeline_statistics_query != 0),
            calibration: CALIBRATION_EXTENSIONS.into_iter().find(|name| has(name)),
            mesh_shaders: has(ash::ext::mesh_shader::NAME) || has(ash::nv::mesh_shader::NAME),
            dynamic_rendering: has(ash::khr::dynamic_rendering::NAME)
                || rendering.is_some_and(|features| features.dynamic_rendering != 0)
                || vulkan13.is_some_and(|features| features.dynamic_rendering != 0),
            synchronization2_extension: has(ash::khr::synchronization2::NAME),
            several_gpus: group.is_some_and(|group| group.physical_device_count > 1),
            several_queues: queues.iter().map(|request| request.queue_count).sum::<u32>() > 1,
        }
    }
}
