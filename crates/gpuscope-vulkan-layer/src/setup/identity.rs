//! Finds out which driver and which GPU a device is.

use std::ffi::CStr;

use ash::vk;
use gpuscope::backend::{DeviceFacts, GpuAddress};
use gpuscope_vulkan::layer::Driver;

use crate::loader::cast_function;
use crate::registered::Instance;

/// Reads the properties of the extensions that a GPU has.
struct Properties<'a> {
    instance: &'a Instance,
    physical: vk::PhysicalDevice,
    extensions: Vec<vk::ExtensionProperties>,
}

impl<'a> Properties<'a> {
    /// # Safety
    /// `physical` belongs to the instance.
    unsafe fn new(instance: &'a Instance, physical: vk::PhysicalDevice) -> Self {
        // SAFETY: the physical device belongs to the instance.
        let extensions = unsafe { instance.raw.enumerate_device_extension_properties(physical) }.unwrap_or_default();
        Self { instance, physical, extensions }
    }

    /// `T` is the structure of `extension`.
    fn of<T: vk::ExtendsPhysicalDeviceProperties2 + Default>(&self, extension: &CStr) -> Option<T> {
        self.extensions.iter().find(|listed| listed.extension_name_as_c_str() == Ok(extension))?;
        let Instance { entry, raw, has_vulkan_1_1, .. } = self.instance;
        let name =
            if *has_vulkan_1_1 { c"vkGetPhysicalDeviceProperties2" } else { c"vkGetPhysicalDeviceProperties2KHR" };
        let mut found = T::default();
        // SAFETY: the instance has the function of this name and signature, and the device takes that structure.
        unsafe {
            let get: vk::PFN_vkGetPhysicalDeviceProperties2 =
                cast_function(entry.get_instance_proc_addr(raw.handle(), name.as_ptr())?);
            get(self.physical, &mut vk::PhysicalDeviceProperties2::default().push_next(&mut found));
        }
        Some(found)
    }

    fn compute_units(&self) -> Option<u32> {
        let amd = || self.of::<vk::PhysicalDeviceShaderCoreProperties2AMD>(ash::amd::shader_core_properties2::NAME);
        let nvidia = || self.of::<vk::PhysicalDeviceShaderSMBuiltinsPropertiesNV>(ash::nv::shader_sm_builtins::NAME);
        let arm = || self.of::<vk::PhysicalDeviceShaderCoreBuiltinsPropertiesARM>(ash::arm::shader_core_builtins::NAME);
        let counts = [
            amd().map(|own| own.active_compute_unit_count),
            nvidia().map(|own| own.shader_sm_count),
            arm().map(|own| own.shader_core_count),
        ];
        counts.into_iter().flatten().find(|count| *count > 0)
    }
}

/// # Safety
/// `physical` belongs to the instance.
pub unsafe fn driver(instance: &Instance, physical: vk::PhysicalDevice) -> Option<Driver> {
    // SAFETY: the physical device belongs to the instance.
    let driver: vk::PhysicalDeviceDriverProperties =
        unsafe { Properties::new(instance, physical) }.of(ash::khr::driver_properties::NAME)?;
    // A driver's id is fixed, while its name is free text.
    let name = match driver.driver_id {
        vk::DriverId::MOLTENVK => "MoltenVK".into(),
        vk::DriverId::MESA_TURNIP => "turnip Mesa driver".into(),
        vk::DriverId::INTEL_OPEN_SOURCE_MESA => "Intel open-source Mesa driver".into(),
        _ => driver.driver_name_as_c_str().ok()?.to_string_lossy().into(),
    };
    Some(Driver { name, release: driver.driver_info_as_c_str().unwrap_or_default().to_string_lossy().into() })
}

/// # Safety
/// `physical` belongs to the instance.
pub unsafe fn facts(instance: &Instance, physical: vk::PhysicalDevice) -> DeviceFacts {
    // SAFETY: the physical device belongs to the instance.
    let (core, properties) =
        unsafe { (instance.raw.get_physical_device_properties(physical), Properties::new(instance, physical)) };
    let bus = properties.of::<vk::PhysicalDevicePCIBusInfoPropertiesEXT>(ash::ext::pci_bus_info::NAME);
    let pci = bus
        .map(|bus| format!("{:04x}:{:02x}:{:02x}.{:x}", bus.pci_domain, bus.pci_bus, bus.pci_device, bus.pci_function));
    DeviceFacts {
        address: Some(GpuAddress {
            pci: pci.unwrap_or_default(),
            vendor_id: core.vendor_id,
            device_id: core.device_id,
        }),
        compute_units: properties.compute_units(),
        engine: instance.engine.clone(),
        own_counters: Vec::new(),
    }
}
