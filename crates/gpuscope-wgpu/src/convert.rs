//! What wgpu lacks, from the API beneath it: chiefly clock pairs.

use gpuscope::clock::ClockPair;

use super::wgpu;

/// Where the pairs come from, and how to read one. It must not outlive its device.
pub(super) type Pairs = (&'static str, Box<dyn Fn() -> Option<ClockPair> + Send + Sync>);

#[cfg(all(any(target_os = "linux", target_os = "android", target_os = "windows"), not(gpuscope_standin)))]
pub(super) fn pairs(device: &wgpu::Device) -> Option<Pairs> {
    // SAFETY: nothing is destroyed or changed through the raw handles, and the profiler keeps the device alive.
    unsafe {
        let raw = device.as_hal::<wgpu::hal::api::Vulkan>()?;
        let (instance, physical) = (raw.shared_instance(), raw.raw_physical_device());
        let extension = gpuscope_vulkan::calibration_extension(instance.raw_instance(), physical);
        let extension = extension.filter(|name| raw.enabled_device_extensions().contains(name))?;
        let calibrator = gpuscope_vulkan::Calibrator::new(
            instance.entry(),
            instance.raw_instance(),
            physical,
            raw.raw_device().handle(),
            extension,
        )?;
        Some((extension.to_str().ok()?, Box::new(move || calibrator.pair())))
    }
}

#[cfg(any(target_vendor = "apple", gpuscope_standin))]
pub(super) fn pairs(device: &wgpu::Device) -> Option<Pairs> {
    // SAFETY: nothing is destroyed or changed through the raw device.
    let counters = gpuscope_metal::Counters::of(unsafe { device.as_hal::<wgpu::hal::api::Metal>() }?.raw_device());
    Some(("sampleTimestamps", Box::new(|| gpuscope::backend::PairPacer::best_of(|| counters.sample_timestamps()))))
}

#[cfg(not(any(target_os = "linux", target_os = "android", target_os = "windows", target_vendor = "apple")))]
pub(super) fn pairs(_: &wgpu::Device) -> Option<Pairs> {
    None
}

/// `None` wherever the plain call should be made, also so that it reports a bad request in its own words.
#[cfg(all(any(target_os = "linux", target_os = "android", target_os = "windows"), not(gpuscope_standin)))]
pub(super) fn open_calibrated(
    adapter: &wgpu::Adapter,
    descriptor: &wgpu::DeviceDescriptor<'_>,
) -> Option<(wgpu::Device, wgpu::Queue)> {
    let (features, limits) = (descriptor.required_features, &descriptor.required_limits);
    let allowed = adapter.features() - wgpu::Features::all_experimental_mask();
    (allowed.contains(features) && limits.check_limits(&adapter.limits())).then_some(())?;
    // SAFETY: the request was checked above, the extension is one that the adapter lists, and the device comes from it.
    unsafe {
        let raw = adapter.as_hal::<wgpu::hal::api::Vulkan>()?;
        let extension =
            gpuscope_vulkan::calibration_extension(raw.shared_instance().raw_instance(), raw.raw_physical_device())?;
        let add = |request: wgpu::hal::vulkan::CreateDeviceCallbackArgs<'_, '_, '_>| request.extensions.push(extension);
        let opened = raw.open_with_callback(features, limits, &descriptor.memory_hints, Some(Box::new(add))).ok()?;
        adapter.create_device_from_hal(opened, descriptor).ok()
    }
}

#[cfg(any(not(any(target_os = "linux", target_os = "android", target_os = "windows")), gpuscope_standin))]
pub(super) fn open_calibrated(
    _: &wgpu::Adapter,
    _: &wgpu::DeviceDescriptor<'_>,
) -> Option<(wgpu::Device, wgpu::Queue)> {
    None
}

/// Makes the call that fails inside `Device::poll`, on a fence of our own. Only Vulkan's can fail.
#[cfg(all(any(target_os = "linux", target_os = "android", target_os = "windows"), not(gpuscope_standin)))]
pub(super) fn driver_reports_loss(device: &wgpu::Device) -> bool {
    use wgpu::hal::{Device, DeviceError};
    // SAFETY: the fence comes from this device, is never submitted, and is all that is destroyed.
    unsafe {
        let Some(raw) = device.as_hal::<wgpu::hal::api::Vulkan>() else { return false };
        let value = raw.create_fence().and_then(|fence| {
            let value = raw.get_fence_value(&fence);
            raw.destroy_fence(fence);
            value
        });
        matches!(value, Err(DeviceError::Lost))
    }
}

#[cfg(any(not(any(target_os = "linux", target_os = "android", target_os = "windows")), gpuscope_standin))]
pub(super) fn driver_reports_loss(_: &wgpu::Device) -> bool {
    false
}

/// When Metal refuses a sample buffer, wgpu takes the whole device for lost. So Metal is asked first.
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
pub(super) fn has_room_for_query_set(device: &wgpu::Device) -> bool {
    use gpuscope_metal::{Counters, SampleBuffer, Timestamp};
    // SAFETY: nothing is destroyed or changed through the raw device.
    let raw = unsafe { device.as_hal::<wgpu::hal::api::Metal>() };
    raw.is_none_or(|raw| {
        SampleBuffer::<Timestamp>::new(
            Counters::of(raw.raw_device()),
            "gpuscope",
            gpuscope::backend::PAGE_SLOTS as usize,
        )
        .is_ok()
    })
}

#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
pub(super) fn has_room_for_query_set(_: &wgpu::Device) -> bool {
    true
}
