//! Gets what wgpu lacks from the API beneath it: clock pairs, and failures before wgpu would panic or lose the device.
//!
//! A platform has one such API. Each `api` module below has the same functions.

use gpuscope::clock::ClockPair;

pub(super) use api::{driver_reports_loss, has_room_for_query_set, open_calibrated, pair_source};

use super::wgpu;

/// Reads clock pairs. It must not outlive its device.
pub(super) struct PairSource {
    /// The call or extension that gives them.
    pub name: &'static str,
    pub read: Box<dyn Fn() -> Option<ClockPair> + Send + Sync>,
}

/// Vulkan.
#[cfg(all(any(target_os = "linux", target_os = "android", target_os = "windows"), not(gpuscope_standin)))]
mod api {
    use gpuscope_vulkan::{Calibrator, calibration_extension};

    use super::wgpu::hal::api::Vulkan;
    use super::wgpu::hal::vulkan::CreateDeviceCallbackArgs;
    use super::wgpu::hal::{Device, DeviceError};
    use super::{PairSource, wgpu};

    pub fn pair_source(device: &wgpu::Device) -> Option<PairSource> {
        // SAFETY: nothing is destroyed or changed through the raw device.
        let raw = unsafe { device.as_hal::<Vulkan>() }?;
        let instance = raw.shared_instance();
        let physical = raw.raw_physical_device();
        // SAFETY: the physical device is from this instance, which `device` keeps alive.
        let extension = unsafe { calibration_extension(instance.raw_instance(), physical) }?;
        if !raw.enabled_device_extensions().contains(&extension) {
            return None;
        }
        let handle = raw.raw_device().handle();
        // SAFETY: the handles belong together, the extension is enabled, and the collector drops its source before the
        // device.
        let calibrator =
            unsafe { Calibrator::new(instance.entry(), instance.raw_instance(), physical, handle, extension) }?;
        Some(PairSource { name: extension.to_str().ok()?, read: Box::new(move || calibrator.pair()) })
    }

    /// Opens a device that gives clock pairs. `None` wherever the plain call should be made, also so that it reports a
    /// bad request in its own words.
    pub fn open_calibrated(
        adapter: &wgpu::Adapter,
        descriptor: &wgpu::DeviceDescriptor<'_>,
    ) -> Option<(wgpu::Device, wgpu::Queue)> {
        let features = descriptor.required_features;
        let limits = &descriptor.required_limits;
        let allowed = adapter.features() - wgpu::Features::all_experimental_mask();
        if !allowed.contains(features) || !limits.check_limits(&adapter.limits()) {
            return None;
        }
        // SAFETY: nothing is destroyed through the raw adapter.
        let raw = unsafe { adapter.as_hal::<Vulkan>() }?;
        // SAFETY: the physical device is from this instance, which `adapter` keeps alive.
        let extension =
            unsafe { calibration_extension(raw.shared_instance().raw_instance(), raw.raw_physical_device()) }?;
        let add = |request: CreateDeviceCallbackArgs<'_, '_, '_>| request.extensions.push(extension);
        // SAFETY: the adapter has these features and limits, and the callback only adds an extension that it lists.
        let opened = unsafe { raw.open_with_callback(features, limits, &descriptor.memory_hints, Some(Box::new(add))) };
        // SAFETY: the device was opened from this adapter, with the descriptor's features.
        unsafe { adapter.create_device_from_hal(opened.ok()?, descriptor) }.ok()
    }

    /// Makes the call that fails inside `Device::poll`, on a fence of our own.
    pub fn driver_reports_loss(device: &wgpu::Device) -> bool {
        // SAFETY: the fence comes from this device, is never submitted, and is all that is destroyed.
        let value = unsafe {
            let Some(raw) = device.as_hal::<Vulkan>() else { return false };
            match raw.create_fence() {
                Ok(fence) => {
                    let value = raw.get_fence_value(&fence);
                    raw.destroy_fence(fence);
                    value
                }
                Err(error) => Err(error),
            }
        };
        matches!(value, Err(DeviceError::Lost))
    }

    pub fn has_room_for_query_set(_: &wgpu::Device) -> bool {
        true
    }
}

/// Metal.
#[cfg(any(target_vendor = "apple", gpuscope_standin))]
mod api {
    use gpuscope::backend::PairPacer;
    use gpuscope::backend::model::PAGE_SLOTS;
    use gpuscope_metal::{Counters, SampleBuffer, Timestamp};

    use super::wgpu::hal::api::Metal;
    use super::{PairSource, wgpu};

    pub fn pair_source(device: &wgpu::Device) -> Option<PairSource> {
        // SAFETY: nothing is destroyed or changed through the raw device.
        let counters = Counters::of(unsafe { device.as_hal::<Metal>() }?.raw_device());
        let read = Box::new(|| PairPacer::best_of(|| counters.sample_timestamps()));
        Some(PairSource { name: "sampleTimestamps", read })
    }

    /// Every Metal device gives clock pairs.
    pub fn open_calibrated(_: &wgpu::Adapter, _: &wgpu::DeviceDescriptor<'_>) -> Option<(wgpu::Device, wgpu::Queue)> {
        None
    }

    /// Polling a Metal device cannot fail.
    pub fn driver_reports_loss(_: &wgpu::Device) -> bool {
        false
    }

    /// When Metal refuses a sample buffer, wgpu takes the whole device for lost. So Metal is asked first.
    pub fn has_room_for_query_set(device: &wgpu::Device) -> bool {
        // SAFETY: nothing is destroyed or changed through the raw device.
        let Some(raw) = (unsafe { device.as_hal::<Metal>() }) else { return true };
        SampleBuffer::<Timestamp>::new(Counters::of(raw.raw_device()), "gpuscope", PAGE_SLOTS as usize).is_ok()
    }
}

/// Neither.
#[cfg(not(any(
    target_os = "linux",
    target_os = "android",
    target_os = "windows",
    target_vendor = "apple",
    gpuscope_standin
)))]
mod api {
    use super::{PairSource, wgpu};

    pub fn pair_source(_: &wgpu::Device) -> Option<PairSource> {
        None
    }

    pub fn open_calibrated(_: &wgpu::Adapter, _: &wgpu::DeviceDescriptor<'_>) -> Option<(wgpu::Device, wgpu::Queue)> {
        None
    }

    pub fn driver_reports_loss(_: &wgpu::Device) -> bool {
        false
    }

    pub fn has_room_for_query_set(_: &wgpu::Device) -> bool {
        true
    }
}
