//! Instances, and the look-up of instance functions.

use std::ffi::{CStr, c_char};

use ash::vk;
use gpuscope::backend::Injected;
use gpuscope::backend::injected::guard;
use gpuscope_vulkan::chain;

use crate::loader::{Position, Registry, cast_function};
use crate::{device, hooks};

/// The layers below us, for one instance.
pub struct Instance {
    pub entry: ash::Entry,
    pub raw: ash::Instance,
}

impl Instance {
    /// The instance's own `vkGetDeviceProcAddr` may be the loader's, which crashes while a device is being created.
    pub fn with_device_lookup(&self, get_device_proc_addr: vk::PFN_vkGetDeviceProcAddr) -> ash::Instance {
        let v1_0 = ash::InstanceFnV1_0 { get_device_proc_addr, ..self.raw.fp_v1_0().clone() };
        ash::Instance::from_parts_1_3(self.raw.handle(), v1_0, self.raw.fp_v1_1().clone(), self.raw.fp_v1_3().clone())
    }
}

pub static INSTANCES: Registry<Instance> = Registry::new();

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
        b"vkGetDeviceProcAddr" => device::get_device_proc_addr as *const (),
        _ => {
            // SAFETY: the loader passes a live instance or null.
            let next = unsafe { INSTANCES.get(instance)?.entry.get_instance_proc_addr(instance, name) }?;
            // The loader asks here, and not the device, for the debug-label commands.
            return hooks::find(wanted).filter(|_| is_label_command(wanted)).or(Some(next));
        }
    };
    // SAFETY: each is the function with that name's signature.
    Some(unsafe { cast_function(own) })
}

pub fn is_label_command(name: &CStr) -> bool {
    name.to_str().is_ok_and(|name| name.contains("DebugUtils"))
}

unsafe extern "system" fn create_instance(
    info: &vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    instance: &mut vk::Instance,
) -> vk::Result {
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
    // SAFETY: the program's create info is valid.
    let extensions = unsafe { extensions_for_calibration(info) };
    position.advance();
    // SAFETY: `create` is the next layer's `vkCreateInstance`, and only the list of extensions differs.
    let result = unsafe {
        cast_function::<_, vk::PFN_vkCreateInstance>(create)(
            &info.enabled_extension_names(&extensions),
            allocator,
            instance,
        )
    };
    if result == vk::Result::SUCCESS {
        let lookup = ash::StaticFn { get_instance_proc_addr };
        let none = |_: &CStr| std::ptr::null();
        // SAFETY: the instance was just made. The entry serves only to look up functions, so its tables stay empty.
        unsafe {
            let raw = ash::Instance::load(&lookup, *instance);
            let entry = ash::Entry::from_parts_1_1(lookup, ash::EntryFnV1_0::load(none), ash::EntryFnV1_1::load(none));
            INSTANCES.insert(*instance, Instance { entry, raw });
        }
        // Starting now shows `record` that the layer was loaded, even if no device follows.
        guard(|| Injected::session().map(|session| session.checkpoint(device::DEVICES.is_empty())));
    }
    result
}

/// The program's extensions, and the one that calibrated timestamps need before Vulkan 1.1. The loader keeps it from
/// any driver that lacks it.
unsafe fn extensions_for_calibration(info: &vk::InstanceCreateInfo<'_>) -> Vec<*const c_char> {
    const NEEDED: &CStr = ash::khr::get_physical_device_properties2::NAME;
    // SAFETY: the caller gives a valid create info.
    let (names, application) = unsafe {
        (chain::slice(info.pp_enabled_extension_names, info.enabled_extension_count), info.p_application_info.as_ref())
    };
    // SAFETY: as above.
    let listed = names.iter().any(|name| unsafe { chain::text(*name) } == NEEDED);
    let in_core = application.is_some_and(|application| application.api_version >= vk::API_VERSION_1_1);
    names.iter().copied().chain((!listed && !in_core).then_some(NEEDED.as_ptr())).collect()
}

unsafe extern "system" fn destroy_instance(instance: vk::Instance, allocator: Option<&vk::AllocationCallbacks<'_>>) {
    guard(|| device::abandon_devices(instance));
    // SAFETY: the program passes a live instance or null, and is done with it.
    unsafe { INSTANCES.remove(instance).inspect(|known| known.raw.destroy_instance(allocator)) };
}
