//! A Vulkan driver for tests, in front of the one that `WRAPPED_DRIVER` names (lavapipe). It serves one instance and
//! one device at a time, and adds:
//!
//! - graphics, compute and transfer-only queue families ([`queues`]);
//! - commands that lavapipe 22 lacks ([`commands`]);
//! - a display, if `DISPLAY_BLOCKS` is set ([`display`]);
//! - the identity of another driver, which `POSE_AS` chooses ([`poses`]);
//! - in place of lavapipe's queue, a GPU that overlaps its work, if `MODEL` is set ([`model`]).

mod commands;
mod display;
mod model;
mod poses;
mod queues;
mod wrapped;

use std::ffi::{CStr, c_char};

use ash::vk;

/// The newest interface whose loader finds every function through the two exports below.
const INTERFACE_VERSION: u32 = 5;

#[unsafe(no_mangle)]
extern "system" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: &mut u32) -> vk::Result {
    *version = INTERFACE_VERSION.min(*version);
    wrapped::negotiate(version)
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetInstanceProcAddr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the loader passes a terminated name.
    let name = unsafe { CStr::from_ptr(name) };
    choose(name, wrapped::instance_function(instance, name))
}

unsafe extern "system" fn get_device_proc_addr(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
    // SAFETY: the loader passes a live device and a terminated name.
    let (name, real) = unsafe { (CStr::from_ptr(name), wrapped::instance().get_device_proc_addr(device, name)) };
    choose(name, real)
}

/// The function to hand out for `name`, given the wrapped driver's.
fn choose(name: &CStr, real: vk::PFN_vkVoidFunction) -> vk::PFN_vkVoidFunction {
    let name = name.to_str().ok()?;
    let plain_name = name.trim_end_matches("KHR");
    let replaced = real.and_then(|_| model::find(plain_name.trim_end_matches("EXT")).or(replacement(plain_name)));
    let own = replaced.or(commands::find(name)).or(display::find(name)).or(model::find_added(plain_name));
    match own {
        // SAFETY: it is the address of a function, which the caller casts to the signature of `name`.
        Some(address) => Some(unsafe { std::mem::transmute::<*const (), unsafe extern "system" fn()>(address) }),
        None => real,
    }
}

fn replacement(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkCreateInstance" => wrapped::create_instance as _,
        "vkGetDeviceProcAddr" => get_device_proc_addr as _,
        "vkEnumerateDeviceExtensionProperties" => list_extensions as _,
        "vkCreateDevice" => create_device as _,
        "vkDestroyDevice" => destroy_device as _,
        "vkGetPhysicalDeviceProperties" => poses::properties as _,
        "vkGetPhysicalDeviceProperties2" => poses::properties2 as _,
        _ => return queues::find(name),
    })
}

fn added_extensions() -> impl Iterator<Item = &'static CStr> {
    commands::EXTENSIONS.into_iter().chain([queues::EXTENSION]).chain(display::extension()).chain(model::extensions())
}

unsafe extern "system" fn list_extensions(
    physical: vk::PhysicalDevice,
    _layer: *const c_char,
    count: &mut u32,
    first: *mut vk::ExtensionProperties,
) -> vk::Result {
    // SAFETY: the physical device is one of the instance's.
    let mut all = unsafe { wrapped::instance().enumerate_device_extension_properties(physical) }.unwrap();
    // The loader never finishes a list that names an extension twice.
    all.retain(|own| !added_extensions().any(|added| own.extension_name_as_c_str() == Ok(added)));
    for name in added_extensions() {
        all.push(vk::ExtensionProperties::default().extension_name(name).unwrap().spec_version(1));
    }
    // SAFETY: unless `first` is null, the caller has room for `count` items.
    let room = unsafe { wrapped::room_for(all.len(), count, first) };
    room.copy_from_slice(&all[..room.len()]);
    if (*count as usize) < all.len() { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
}

/// Asks the wrapped driver only for what it has: one queue, and its own extensions.
unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    asked: &vk::DeviceCreateInfo<'_>,
    _allocator: *const vk::AllocationCallbacks<'_>,
    device: &mut vk::Device,
) -> vk::Result {
    let mut extensions = Vec::new();
    for index in 0..asked.enabled_extension_count as usize {
        // SAFETY: the index is within the array, whose names are terminated.
        let name = unsafe { CStr::from_ptr(*asked.pp_enabled_extension_names.add(index)) };
        if !added_extensions().any(|added| added == name) {
            extensions.push(name.as_ptr());
        }
    }
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let mut info = asked.queue_create_infos(&queues).enabled_extension_names(&extensions);
    let without_counters =
        |own: &mut vk::PhysicalDevicePerformanceQueryFeaturesKHR| own.performance_counter_query_pools = vk::FALSE;
    // SAFETY: the chain is valid, and outlives the copy.
    let edited = unsafe { gpuscope_vulkan::chain::EditedChain::new(info.p_next, without_counters) };
    info.p_next = edited.as_ref().map_or(info.p_next, |chain| chain.head());
    // SAFETY: the request is complete, and asks only for a queue and extensions that the wrapped driver has.
    match unsafe { wrapped::instance().create_device(physical, &info, None) } {
        Ok(made) => {
            *device = made.handle();
            wrapped::set_device(made);
            vk::Result::SUCCESS
        }
        Err(error) => error,
    }
}

unsafe extern "system" fn destroy_device(_device: vk::Device, _allocator: *const vk::AllocationCallbacks<'_>) {
    model::stop();
    commands::print_true_times();
    queues::reset();
    // SAFETY: the caller has finished with the device, which was made without an allocator.
    unsafe { wrapped::device().destroy_device(None) };
}
