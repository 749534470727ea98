//! The identity that the device claims: that of `POSE_AS`, or else the model's. It changes nothing that the device does.

use std::ffi::CStr;

use ash::vk::{self, DriverId, StructureType};

use crate::model::rules;
use crate::wrapped;

struct Pose {
    vendor: u32,
    device: u32,
    name: &'static CStr,
    driver: DriverId,
}

fn pose() -> Option<Pose> {
    Some(match &std::env::var("POSE_AS").or(std::env::var("MODEL")).ok()?[..] {
        "radv" | "late-flushes" => Pose {
            vendor: 0x1002,
            device: 0x73BF,
            name: c"AMD Radeon RX 6800 (RADV NAVI21)",
            driver: DriverId::MESA_RADV,
        },
        "lavapipe" => return None,
        "swiftshader" => {
            Pose { vendor: 0x1AE0, device: 0xC0DE, name: c"SwiftShader", driver: DriverId::GOOGLE_SWIFTSHADER }
        }
        "nvk" => nvidia(c"NVIDIA GeForce RTX 3060 (NVK GA106)", DriverId::MESA_NVK),
        "nvidia-old" | "nvidia-new" => nvidia(c"NVIDIA GeForce RTX 3060", DriverId::NVIDIA_PROPRIETARY),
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

fn nvidia(name: &'static CStr, driver: DriverId) -> Pose {
    Pose { vendor: 0x10DE, device: 0x2503, name, driver }
}

impl Pose {
    /// What the driver calls itself.
    fn driver_name(&self) -> &'static CStr {
        match self.driver {
            DriverId::MESA_RADV => c"radv",
            DriverId::MESA_NVK => c"NVK",
            DriverId::NVIDIA_PROPRIETARY => c"NVIDIA",
            DriverId::INTEL_OPEN_SOURCE_MESA => c"Intel open-source Mesa driver",
            DriverId::MESA_TURNIP => c"turnip Mesa driver",
            DriverId::MESA_PANVK => c"panvk",
            DriverId::GOOGLE_SWIFTSHADER => c"SwiftShader driver",
            _ => c"MoltenVK",
        }
    }

    fn apply(&self, properties: &mut vk::PhysicalDeviceProperties) {
        *properties = properties.vendor_id(self.vendor).device_id(self.device).device_name(self.name).unwrap();
        if rules::chosen().is_some() {
            properties.device_type = vk::PhysicalDeviceType::DISCRETE_GPU;
        }
    }
}

fn set_period(properties: &mut vk::PhysicalDeviceProperties) {
    if let Some(rules) = rules::chosen() {
        properties.limits.timestamp_period = rules.period_ns as f32;
    }
}

pub unsafe extern "system" fn properties(physical: vk::PhysicalDevice, properties: &mut vk::PhysicalDeviceProperties) {
    // SAFETY: the physical device is one of the instance's.
    *properties = unsafe { wrapped::instance().get_physical_device_properties(physical) };
    set_period(properties);
    if let Some(pose) = pose() {
        pose.apply(properties);
    }
}

pub unsafe extern "system" fn properties2(physical: vk::PhysicalDevice, all: &mut vk::PhysicalDeviceProperties2<'_>) {
    // SAFETY: the physical device is one of the instance's, and Vulkan requires the chain to be writable.
    unsafe { wrapped::instance().get_physical_device_properties2(physical, all) };
    set_period(&mut all.properties);
    let Some(pose) = pose() else { return };
    pose.apply(&mut all.properties);
    let mut link = all.p_next.cast::<vk::BaseOutStructure<'_>>();
    while !link.is_null() {
        // SAFETY: each link of a chain begins with this header.
        let header = unsafe { link.read() };
        if header.s_type == StructureType::PHYSICAL_DEVICE_DRIVER_PROPERTIES {
            // SAFETY: the tag names this type.
            let driver = unsafe { &mut *link.cast::<vk::PhysicalDeviceDriverProperties<'_>>() };
            *driver = driver.driver_id(pose.driver).driver_name(pose.driver_name()).unwrap();
        } else if header.s_type == StructureType::PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES {
            // SAFETY: the tag names this type.
            let driver = unsafe { &mut *link.cast::<vk::PhysicalDeviceVulkan12Properties<'_>>() };
            *driver = driver.driver_id(pose.driver).driver_name(pose.driver_name()).unwrap();
        } else if header.s_type == StructureType::PHYSICAL_DEVICE_SHADER_CORE_PROPERTIES_2_AMD
            && pose.driver == DriverId::MESA_RADV
        {
            // SAFETY: the tag names this type.
            unsafe { (*link.cast::<vk::PhysicalDeviceShaderCoreProperties2AMD<'_>>()).active_compute_unit_count = 60 };
        }
        link = header.p_next;
    }
}
