//! The instances and devices that the layer is a part of, each with the way to the layers below.

use std::ffi::{CStr, c_void};
use std::sync::OnceLock;

use ash::vk;
use gpuscope::backend::Devices;
use gpuscope_inject::forward::AnyFunction;

use crate::loader::{Registry, cast_function};
use crate::tracker::Tracker;

pub static INSTANCES: Registry<Instance> = Registry::new();
pub static DEVICES: Registry<Device> = Registry::new();

/// The most device functions that can be hooked by a forwarder. The registry has about 300 that need one.
pub const MAX_FORWARDERS: usize = 512;
/// The same for the instance's surface functions, of which the registry has about 30.
pub const MAX_SURFACE_FUNCTIONS: usize = 48;

pub struct Instance {
    pub entry: ash::Entry,
    pub raw: ash::Instance,
    /// Whether `vkGetPhysicalDeviceProperties2` is there without its extension's suffix.
    pub has_vulkan_1_1: bool,
    /// The name that the program gave for its engine, or else for itself.
    pub engine: String,
    /// The next layer's function for each hook on a surface function, once it has been asked for.
    pub next_surface_functions: [OnceLock<AnyFunction>; MAX_SURFACE_FUNCTIONS],
}

impl Instance {
    /// The instance's own `vkGetDeviceProcAddr` may be the loader's, which crashes while a device is being created.
    pub fn with_device_lookup(&self, get_device_proc_addr: vk::PFN_vkGetDeviceProcAddr) -> ash::Instance {
        let v1_0 = ash::InstanceFnV1_0 { get_device_proc_addr, ..self.raw.fp_v1_0().clone() };
        ash::Instance::from_parts_1_3(self.raw.handle(), v1_0, self.raw.fp_v1_1().clone(), self.raw.fp_v1_3().clone())
    }
}

/// Looks up the next layer's functions for one device.
#[derive(Clone, Copy)]
pub struct NextLayer {
    pub instance: vk::Instance,
    pub device: vk::Device,
    pub get_instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    pub get_device_proc_addr: vk::PFN_vkGetDeviceProcAddr,
    /// The program has enabled `VK_EXT_debug_marker`, which only this layer has.
    pub lacks_markers: bool,
}

impl NextLayer {
    /// # Safety
    /// The device is alive.
    pub unsafe fn find(&self, name: &CStr) -> vk::PFN_vkVoidFunction {
        // SAFETY: the device is alive.
        let found = unsafe { self.find_on_device(name) };
        if found.is_none() && is_label_command(name) {
            // SAFETY: the instance outlives its device.
            return unsafe { (self.get_instance_proc_addr)(self.instance, name.as_ptr()) };
        }
        found
    }

    /// # Safety
    /// The device is alive.
    pub unsafe fn find_on_device(&self, name: &CStr) -> vk::PFN_vkVoidFunction {
        let stand_in = if self.lacks_markers { marker_stand_in(name) } else { None };
        // SAFETY: the device is alive, and the name is terminated.
        stand_in.or_else(|| unsafe { (self.get_device_proc_addr)(self.device, name.as_ptr()) })
    }
}

/// A function of `VK_EXT_debug_marker` that does nothing.
fn marker_stand_in(name: &CStr) -> vk::PFN_vkVoidFunction {
    extern "system" fn describe(_: vk::Device, _: *const c_void) -> vk::Result {
        vk::Result::SUCCESS
    }
    extern "system" fn mark(_: vk::CommandBuffer, _: *const c_void) {}
    extern "system" fn end(_: vk::CommandBuffer) {}

    let function = match name.to_bytes() {
        b"vkDebugMarkerSetObjectNameEXT" | b"vkDebugMarkerSetObjectTagEXT" => describe as *const (),
        b"vkCmdDebugMarkerBeginEXT" | b"vkCmdDebugMarkerInsertEXT" => mark as *const (),
        b"vkCmdDebugMarkerEndEXT" => end as *const (),
        _ => return None,
    };
    // SAFETY: each has the signature of its names.
    Some(unsafe { cast_function(function) })
}

/// The loader asks the instance for these, and not the device.
pub fn is_label_command(name: &CStr) -> bool {
    name.to_str().is_ok_and(|name| name.contains("DebugUtils"))
}

pub struct Device {
    pub next_layer: NextLayer,
    pub destroy: vk::PFN_vkDestroyDevice,
    /// The next layer's function for each hook that has a signature here.
    pub next: Vec<vk::PFN_vkVoidFunction>,
    /// The same for each forwarder, once it has been asked for.
    pub next_forwarded: Box<[OnceLock<unsafe extern "system" fn()>]>,
    /// Absent if this process is not being recorded.
    pub tracker: Option<Tracker>,
}

pub fn devices_left() -> Devices {
    if DEVICES.is_empty() { Devices::AllDestroyed } else { Devices::InUse }
}
