//! Offers `VK_EXT_debug_marker` where the driver does not, since some programs name their work only if it is there.

use std::ffi::{CStr, c_char};

use ash::vk;
use gpuscope::backend::HookBoundary;
use gpuscope_vulkan::chain;
use gpuscope_vulkan::layer::first_listed;

use crate::loader::cast_function;
use crate::registered::INSTANCES;

const NAME: &CStr = ash::ext::debug_marker::NAME;

type Enumerate = unsafe extern "system-unwind" fn(
    vk::PhysicalDevice,
    *const c_char,
    &mut u32,
    *mut vk::ExtensionProperties,
) -> vk::Result;

pub unsafe extern "system-unwind" fn enumerate_extensions(
    physical: vk::PhysicalDevice,
    layer: *const c_char,
    count: &mut u32,
    list: *mut vk::ExtensionProperties,
) -> vk::Result {
    let _boundary = HookBoundary;
    // SAFETY: the loader passes a live physical device.
    let Some(instance) = (unsafe { INSTANCES.get(physical) }) else { return vk::Result::ERROR_INITIALIZATION_FAILED };
    // SAFETY: the two types differ only in that this one may unwind.
    let next: Enumerate = unsafe { cast_function(instance.raw.fp_v1_0().enumerate_device_extension_properties) };
    // Without a list, the count holds anything.
    let room = if list.is_null() { u32::MAX } else { *count };
    // SAFETY: these are the program's own arguments.
    let result = unsafe { next(physical, layer, count, list) };
    // SAFETY: the physical device belongs to the instance.
    let is_listed = || unsafe { first_listed(&instance.raw, physical, &[NAME]) }.is_some();
    if result != vk::Result::SUCCESS || !layer.is_null() || is_listed() {
        return result;
    }
    if *count == room {
        return vk::Result::INCOMPLETE;
    }
    if !list.is_null() {
        let marker = vk::ExtensionProperties::default().spec_version(ash::ext::debug_marker::SPEC_VERSION);
        // SAFETY: the list has room for one more.
        unsafe { list.add(*count as usize).write(marker.extension_name(NAME).unwrap_or(marker)) };
    }
    *count += 1;
    result
}

/// The rest of the program's extensions, if it asks for this one and the layers below lack it.
///
/// # Safety
/// `asked` is valid for `physical`, which belongs to `instance`.
pub unsafe fn other_extensions(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    asked: &vk::DeviceCreateInfo<'_>,
) -> Option<Vec<*const c_char>> {
    // SAFETY: a valid create info has that many extensions.
    let all = unsafe { chain::slice(asked.pp_enabled_extension_names, asked.enabled_extension_count) };
    // SAFETY: each name is terminated.
    let others: Vec<_> = all.iter().copied().filter(|name| unsafe { chain::text(*name) } != NAME).collect();
    // SAFETY: the physical device belongs to the instance.
    (others.len() < all.len() && unsafe { first_listed(instance, physical, &[NAME]) }.is_none()).then_some(others)
}
