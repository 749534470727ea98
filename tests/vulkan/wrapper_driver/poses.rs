//! The identity that the device claims. Only the identity changes: the work and its stamps are still lavapipe's.

use std::ffi::CStr;

use ash::vk::{self, DriverId, StructureType};

use crate::wrapped;

struct Pose {
    vendor: u32,
    device: u32,
    name: &'static CStr,
    driver: DriverId,
}

fn pose() -> Option<Pose> {
    Some(match &std::env::var("POSE_AS").ok()?[..] {
        "turnip" => {
            Pose { vendor: 0x5143, device: 0x0605_0002, name: c"Turnip Adreno (TM) 650", driver: DriverId::MESA_TURNIP }
        }
        "panvk" => Pose { vendor: 0x13B5, device: 0xA867_0000, name: c"Mali-G610", driver: DriverId::MESA_PANVK },
        "moltenvk-apple" => Pose { vendor: 0x106B, device: 0x0E05_0207, name: c"Apple M1", driver: DriverId::MOLTENVK },
        "moltenvk-amd" => {
            Pose { vendor: 0x1002, device: 0x7340, name: c"AMD Radeon Pro 5500M", driver: DriverId::MOLTENVK }
        }
        "anv-gen9" => intel(0x5916, c"Intel(R) HD Graphics 620 (KBL GT2)"),
        "anv-gen12" => intel(0x9A49, c"Intel(R) Xe Graphics (TGL GT2)"),
        unknown => panic!("there is no pose `{unknown}`"),
    })
}

fn intel(device: u32, name: &'static CStr) -> Pose {
    Pose { vendor: 0x8086, device, name, driver: DriverId::INTEL_OPEN_SOURCE_MESA }
}

impl Pose {
    fn apply(&self, properties: &mut vk::PhysicalDeviceProperties) {
        *properties = properties.vendor_id(self.vendor).device_id(self.device).device_name(self.name).unwrap();
    }
}

pub unsafe extern "system" fn properties(physical: vk::PhysicalDevice, properties: &mut vk::PhysicalDeviceProperties) {
    // SAFETY: the physical device is one of the instance's.
    *properties = unsafe { wrapped::instance().get_physical_device_properties(physical) };
    if let Some(pose) = pose() {
        pose.apply(properties);
    }
}

pub unsafe extern "system" fn properties2(physical: vk::PhysicalDevice, all: &mut vk::PhysicalDeviceProperties2<'_>) {
    // SAFETY: the physical device is one of the instance's, and Vulkan requires the chain to be writable.
    unsafe { wrapped::instance().get_physical_device_properties2(physical, all) };
    let Some(pose) = pose() else { return };
    pose.apply(&mut all.properties);
    let mut link = all.p_next.cast::<vk::BaseOutStructure<'_>>();
    while !link.is_null() {
        // SAFETY: each link of a chain begins with this header.
        let header = unsafe { link.read() };
        if header.s_type == StructureType::PHYSICAL_DEVICE_DRIVER_PROPERTIES {
            // SAFETY: the tag names this type.
            unsafe { (*link.cast::<vk::PhysicalDeviceDriverProperties<'_>>()).driver_id = pose.driver };
        } else if header.s_type == StructureType::PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES {
            // SAFETY: the tag names this type.
            unsafe { (*link.cast::<vk::PhysicalDeviceVulkan12Properties<'_>>()).driver_id = pose.driver };
        }
        link = header.p_next;
    }
}
