//! Clock pairs from calibrated timestamps.

use ash::vk;
use gpuscope::backend::PairPacer;
use gpuscope::clock::{ClockPair, CpuTime, GpuTicks};

/// Reads the clock pairs of one device.
pub struct Calibrator {
    device: vk::Device,
    get_timestamps: vk::PFN_vkGetCalibratedTimestampsKHR,
    /// Whether the driver can also read the clock behind `CpuTime`.
    has_host_clock: bool,
}

impl Calibrator {
    /// # Safety
    /// The handles belong together, `extension` is enabled on `device`, and `device` outlives the result.
    pub unsafe fn new(
        entry: &ash::Entry,
        instance: &ash::Instance,
        physical_device: vk::PhysicalDevice,
        device: vk::Device,
        extension: &std::ffi::CStr,
    ) -> Option<Self> {
        let (list, get) = if extension == ash::khr::calibrated_timestamps::NAME {
            (c"vkGetPhysicalDeviceCalibrateableTimeDomainsKHR", c"vkGetCalibratedTimestampsKHR")
        } else {
            (c"vkGetPhysicalDeviceCalibrateableTimeDomainsEXT", c"vkGetCalibratedTimestampsEXT")
        };
        // SAFETY: the handles are valid, and the KHR and EXT functions have the same signatures.
        let (list_domains, get_timestamps) = unsafe {
            std::mem::transmute::<
                (unsafe extern "system" fn(), unsafe extern "system" fn()),
                (vk::PFN_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR, vk::PFN_vkGetCalibratedTimestampsKHR),
            >((
                entry.get_instance_proc_addr(instance.handle(), list.as_ptr())?,
                instance.get_device_proc_addr(device, get.as_ptr())?,
            ))
        };
        let (mut domains, mut count) = ([vk::TimeDomainKHR::DEVICE; 16], 16);
        // SAFETY: `count` is the array's length.
        let result = unsafe { list_domains(physical_device, &mut count, domains.as_mut_ptr()) };
        let domains = domains.get(..count as usize).filter(|_| result.as_raw() >= 0)?;
        let has_host_clock = cfg!(target_os = "linux") && domains.contains(&vk::TimeDomainKHR::CLOCK_MONOTONIC);
        domains.contains(&vk::TimeDomainKHR::DEVICE).then_some(Self { device, get_timestamps, has_host_clock })
    }

    /// The best of a few readings.
    pub fn pair(&self) -> Option<ClockPair> {
        PairPacer::best_of(|| self.read())
    }

    /// Our own readings around the call give the deviation: a driver's figure for it, and its idea of the host clock,
    /// can both be wrong. Its host value only serves to recognise a device that counts on the CPU's clock.
    fn read(&self) -> Option<ClockPair> {
        let domains = [vk::TimeDomainKHR::DEVICE, vk::TimeDomainKHR::CLOCK_MONOTONIC];
        let infos = domains.map(|domain| vk::CalibratedTimestampInfoKHR::default().time_domain(domain));
        let (count, mut values, mut deviation) = (1 + u32::from(self.has_host_clock), [0; 2], 0);
        let before = CpuTime::now();
        // SAFETY: the device is alive, it lists these domains, and both arrays hold at least `count` items.
        let result =
            unsafe { (self.get_timestamps)(self.device, count, infos.as_ptr(), values.as_mut_ptr(), &mut deviation) };
        let after = CpuTime::now();
        result.result().ok()?;
        let (gpu, host) = (GpuTicks::new(values[0]), CpuTime::from_nanos(values[1]));
        let own = ClockPair::between(gpu, before, after);
        let same_clock = values[0] == values[1] && (before..=after).contains(&host);
        Some(if same_clock { ClockPair::new(gpu, host, 2 * own.deviation_ns) } else { own })
    }
}
