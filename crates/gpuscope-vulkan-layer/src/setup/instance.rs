//! Instances, and the look-up of instance functions.

use std::ffi::{CStr, c_char};
use std::sync::OnceLock;

use ash::vk;
use gpuscope::backend::{HookBoundary, shield};
use gpuscope_vulkan::chain;

use crate::host::driver_calls;
use crate::intercept::{hooks, surfaces};
use crate::loader::{Position, cast_function};
use crate::registered::{INSTANCES, Instance, devices_left, is_label_command};
use crate::setup::{debug_marker, device};

/// Calibrated timestamps need it before Vulkan 1.1. The loader keeps it from any driver that lacks it.
const PROPERTIES2: &CStr = ash::khr::get_physical_device_properties2::NAME;

pub unsafe extern "system" fn get_instance_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the loader passes a terminated name.
    let wanted = unsafe { chain::text(name) };
    let own = match wanted.to_bytes() {
        b"vkGetInstanceProcAddr" => get_instance_proc_addr as *const (),
        b"vkCreateInstance" => create_instance as *const (),
        b"vkDestroyInstance" => destroy_instance as *const (),
        b"vkCreateDevice" => device::create_device as *const (),
        b"vkEnumerateDeviceExtensionProperties" => debug_marker::enumerate_extensions as *const (),
        b"vkGetDeviceProcAddr" => device::get_device_proc_addr as *const (),
        _ => {
            // SAFETY: the loader passes a live instance or null.
            let known = unsafe { INSTANCES.get(instance) }?;
            // SAFETY: the instance is alive, and the name is terminated.
            let next = unsafe { known.entry.get_instance_proc_addr(instance, name) }?;
            if is_label_command(wanted) && hooks::is_needed(wanted) {
                return hooks::find(wanted).or(Some(next));
            }
            return surfaces::hook(&known, wanted, next).or(Some(next));
        }
    };
    // SAFETY: each is the function with that name's signature.
    Some(unsafe { cast_function(own) })
}

type CreateInstance = unsafe extern "system-unwind" fn(
    &vk::InstanceCreateInfo<'_>,
    *const vk::AllocationCallbacks<'_>,
    &mut vk::Instance,
) -> vk::Result;

unsafe extern "system-unwind" fn create_instance(
    info: &vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    instance: &mut vk::Instance,
) -> vk::Result {
    let _boundary = HookBoundary;
    // SAFETY: the loader passes its own chain.
    let Some(position) = (unsafe { Position::find(info.p_next, vk::StructureType::LOADER_INSTANCE_CREATE_INFO) })
    else {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    };
    let get_instance_proc_addr = position.link.get_instance_proc_addr;
    // SAFETY: this name may be looked up without an instance.
    let Some(create) = (unsafe { get_instance_proc_addr(vk::Instance::null(), c"vkCreateInstance".as_ptr()) }) else {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    };
    // SAFETY: a valid create info's application info is null or readable.
    let application = unsafe { info.p_application_info.as_ref() };
    let has_vulkan_1_1 = application.is_some_and(|application| application.api_version >= vk::API_VERSION_1_1);
    // SAFETY: a valid create info has that many extensions, each with a terminated name.
    let (mut extensions, has_properties2) = unsafe {
        let (names, count) = (info.pp_enabled_extension_names, info.enabled_extension_count);
        (chain::slice(names, count).to_vec(), chain::has_name(names, count, PROPERTIES2))
    };
    if !has_vulkan_1_1 && !has_properties2 {
        extensions.push(PROPERTIES2.as_ptr());
    }
    position.advance();
    // SAFETY: `create` is the next layer's `vkCreateInstance`, and only the list of extensions differs.
    let result = unsafe {
        cast_function::<_, CreateInstance>(create)(&info.enabled_extension_names(&extensions), allocator, instance)
    };
    if result == vk::Result::SUCCESS {
        let lookup = ash::StaticFn { get_instance_proc_addr };
        let next_surface_functions = std::array::from_fn(|_| OnceLock::new());
        let names = application.into_iter().flat_map(|own| [own.p_engine_name, own.p_application_name]);
        // SAFETY: both names are null or terminated.
        let engine = names.map(|name| unsafe { chain::text(name) }).find(|name| !name.is_empty());
        let engine = engine.unwrap_or_default().to_string_lossy().into();
        let none = |_: &CStr| std::ptr::null();
        // SAFETY: the instance was just made. The entry serves only to look up functions, so its tables stay empty.
        unsafe {
            let raw = ash::Instance::load(&lookup, *instance);
            let entry = ash::Entry::from_parts_1_1(lookup, ash::EntryFnV1_0::load(none), ash::EntryFnV1_1::load(none));
            INSTANCES.insert(*instance, Instance { entry, raw, has_vulkan_1_1, engine, next_surface_functions });
        }
        // Starting now shows `record` that the layer was loaded, even if no device follows.
        if let Some(session) = shield(gpuscope_inject::session).flatten() {
            shield(|| session.checkpoint_with(devices_left()));
        }
    }
    result
}

type DestroyInstance = unsafe extern "system-unwind" fn(vk::Instance, *const vk::AllocationCallbacks<'_>);

unsafe extern "system-unwind" fn destroy_instance(
    instance: vk::Instance,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    let _boundary = HookBoundary;
    shield(|| device::abandon_devices(instance));
    // SAFETY: the program passes a live instance or null.
    if let Some(known) = unsafe { INSTANCES.remove(instance) } {
        // SAFETY: the two types differ only in that this one may unwind.
        let destroy: DestroyInstance = unsafe { cast_function(known.raw.fp_v1_0().destroy_instance) };
        // SAFETY: the program is done with the instance.
        driver_calls::time("vkDestroyInstance", || unsafe { destroy(instance, allocator) });
    }
}
