//! Devices: turning on what the profiler needs, and the look-up of device functions.

use std::ffi::c_char;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ash::vk::{self, Handle};
use gpuscope::Session;
use gpuscope::backend::injected::{finish_at_exit, guard};
use gpuscope::backend::{Injected, Label};
use gpuscope::counters::CounterSet;
use gpuscope_vulkan::chain::{self, EditedChain};
use gpuscope_vulkan::{LayerSetup, Profiler, calibration_extension};

use crate::commands::Buffers;
use crate::hooks;
use crate::instance::{INSTANCES, Instance, is_label_command};
use crate::loader::{Position, Registry, SetLoaderData, cast_function, set_loader_data};
use crate::names::Names;

/// The layers below us, for one device.
pub struct Device {
    instance: vk::Instance,
    get_device_proc_addr: vk::PFN_vkGetDeviceProcAddr,
    destroy: vk::PFN_vkDestroyDevice,
    /// The next layer's function for each hook.
    pub next: Vec<vk::PFN_vkVoidFunction>,
    /// Absent if this process is not being recorded.
    pub tracker: Option<Tracker>,
}

/// What the layer knows of a device that it measures.
pub struct Tracker {
    pub session: &'static Session,
    pub buffers: Buffers,
    pub names: Names,
    /// The program marks its frames itself, so presents do not.
    pub marks_frames: AtomicBool,
    pub profiler: Profiler,
    pub raw: ash::Device,
}

impl Tracker {
    pub fn label(&self, text: &str) -> Label {
        self.session.recorder().labels().intern(Label::ROOT, text)
    }

    /// # Safety
    /// `text` is null or terminated.
    pub unsafe fn label_from_c(&self, text: *const c_char) -> Label {
        // SAFETY: the caller's promise.
        self.label(&unsafe { chain::text(text) }.to_string_lossy())
    }
}

pub static DEVICES: Registry<Device> = Registry::new();

pub unsafe extern "system" fn get_device_proc_addr(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
    // SAFETY: the loader passes a live device and a terminated name.
    let (known, wanted) = unsafe { (DEVICES.get(device)?, chain::text(name)) };
    let own = match wanted.to_bytes() {
        b"vkGetDeviceProcAddr" => get_device_proc_addr as *const (),
        b"vkDestroyDevice" => destroy_device as *const (),
        _ => {
            // SAFETY: as above.
            let next = unsafe { (known.get_device_proc_addr)(device, name) }?;
            return hooks::find(wanted).filter(|_| known.tracker.is_some()).or(Some(next));
        }
    };
    // SAFETY: each is the function with that name's signature.
    Some(unsafe { cast_function(own) })
}

/// The program's request with what the profiler needs added, in memory of our own.
#[derive(Default)]
struct Additions {
    extensions: Vec<*const c_char>,
    features: Option<vk::PhysicalDeviceFeatures>,
    chain: Option<EditedChain>,
}

impl Additions {
    unsafe fn new(
        session: &Session,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        info: &vk::DeviceCreateInfo<'_>,
    ) -> Self {
        // SAFETY: the caller gives a valid create info for this physical device.
        let (names, calibration, supported, chained) = unsafe {
            (
                chain::slice(info.pp_enabled_extension_names, info.enabled_extension_count),
                calibration_extension(instance, physical),
                instance.get_physical_device_features(physical),
                chain::find::<vk::PhysicalDeviceFeatures2>(info.p_next).is_some(),
            )
        };
        // SAFETY: as above.
        let missing = calibration.filter(|wanted| names.iter().all(|name| unsafe { chain::text(*name) } != *wanted));
        let mut additions = Self {
            extensions: names.iter().copied().chain(missing.map(|name| name.as_ptr())).collect(),
            ..Self::default()
        };
        if session.recorder().wants(CounterSet::Statistic) && supported.pipeline_statistics_query != 0 {
            if chained {
                let enable =
                    |chained: &mut vk::PhysicalDeviceFeatures2| chained.features.pipeline_statistics_query = vk::TRUE;
                // SAFETY: as above.
                additions.chain = unsafe { EditedChain::new(info.p_next, enable) };
            } else {
                // SAFETY: as above.
                let asked = unsafe { info.p_enabled_features.as_ref() }.copied().unwrap_or_default();
                additions.features = Some(asked.pipeline_statistics_query(true));
            }
        }
        additions
    }

    fn apply<'a>(&'a self, info: &vk::DeviceCreateInfo<'a>) -> vk::DeviceCreateInfo<'a> {
        let mut info = info.enabled_extension_names(&self.extensions);
        info.p_next = self.chain.as_ref().map_or(info.p_next, EditedChain::head);
        self.features.as_ref().map_or(info, |features| info.enabled_features(features))
    }
}

pub unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    asked: &vk::DeviceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    device: &mut vk::Device,
) -> vk::Result {
    // SAFETY: the loader passes a live physical device and its own chain.
    let found = unsafe {
        (INSTANCES.get(physical), Position::find(asked.p_next, vk::StructureType::LOADER_DEVICE_CREATE_INFO))
    };
    let (Some(instance), Some(position)) = found else { return vk::Result::ERROR_INITIALIZATION_FAILED };
    // SAFETY: the instance is alive.
    let create = unsafe { (position.link.get_instance_proc_addr)(instance.raw.handle(), c"vkCreateDevice".as_ptr()) };
    let (Some(create), Some(get_device_proc_addr)) = (create, position.link.get_device_proc_addr) else {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    };
    // SAFETY: this is the next layer's `vkCreateDevice`, and each create info below is valid.
    let mut create = |info: &vk::DeviceCreateInfo<'_>| unsafe {
        cast_function::<_, vk::PFN_vkCreateDevice>(create)(physical, info, allocator, device)
    };

    position.advance();
    let session = guard(Injected::session).flatten();
    // SAFETY: the program's create info is valid.
    let additions =
        session.and_then(|session| guard(|| unsafe { Additions::new(session, &instance.raw, physical, asked) }));
    let mut info = additions.as_ref().map_or(*asked, |additions| additions.apply(asked));
    let mut result = create(&info);
    if result != vk::Result::SUCCESS && additions.is_some() {
        position.advance();
        info = *asked;
        result = create(&info);
    }
    if result == vk::Result::SUCCESS {
        // SAFETY: the device was just made from these, and the loader's chain is still valid.
        unsafe {
            let adopt = set_loader_data(asked.p_next);
            DEVICES.insert(
                *device,
                Device::new(&instance, physical, *device, get_device_proc_addr, &info, session.zip(adopt)),
            );
        }
        guard(|| session.map(|session| session.checkpoint(false)));
        finish_at_exit();
    }
    result
}

impl Device {
    unsafe fn new(
        instance: &Instance,
        physical: vk::PhysicalDevice,
        device: vk::Device,
        get_device_proc_addr: vk::PFN_vkGetDeviceProcAddr,
        info: &vk::DeviceCreateInfo<'_>,
        recording: Option<(&'static Session, SetLoaderData)>,
    ) -> Self {
        // SAFETY: the caller gives live handles and the next layer's look-up function.
        let find = |name: &std::ffi::CStr| unsafe {
            let by_instance = || instance.entry.get_instance_proc_addr(instance.raw.handle(), name.as_ptr());
            get_device_proc_addr(device, name.as_ptr()).or_else(|| is_label_command(name).then(by_instance)?)
        };
        // SAFETY: as above.
        let raw =
            unsafe { ash::Device::load_with(|name| find(name).map_or(std::ptr::null(), |found| found as _), device) };
        let track = |(session, set_loader_data): (&'static Session, SetLoaderData)| {
            let adopt_buffer = Arc::new(move |buffer: vk::CommandBuffer| {
                // SAFETY: the buffer was just allocated from this device.
                let _ = unsafe { set_loader_data(device, buffer.as_raw() as _) };
            });
            let below = instance.with_device_lookup(get_device_proc_addr);
            let place = (&instance.entry, &below, physical);
            // SAFETY: the device was made with `info`, and `destroy_device` drops the profiler first.
            let profiler =
                unsafe { Profiler::with_layer(session, place, &raw, info, Some(LayerSetup { adopt_buffer })) };
            Tracker {
                session,
                buffers: Buffers::default(),
                names: Names::default(),
                marks_frames: false.into(),
                raw: raw.clone(),
                profiler,
            }
        };
        let tracker = recording.and_then(|recording| guard(|| track(recording)));
        Self {
            instance: instance.raw.handle(),
            get_device_proc_addr,
            destroy: raw.fp_v1_0().destroy_device,
            next: hooks::NAMES.iter().map(|name| find(name)).collect(),
            tracker,
        }
    }
}

/// Lets go of the devices that a program did not destroy before their instance, whose driver is about to be unloaded.
pub fn abandon_devices(instance: vk::Instance) {
    for device in DEVICES.remove_where(|device| device.instance == instance) {
        if let Some(tracker) = &device.tracker {
            tracker.profiler.poll();
            tracker.profiler.abandon();
            let _ = tracker.session.checkpoint(DEVICES.is_empty());
        }
        // Their work may still be running.
        std::mem::forget(device);
    }
}

unsafe extern "system" fn destroy_device(device: vk::Device, allocator: *const vk::AllocationCallbacks<'_>) {
    // SAFETY: the program passes a live device or null.
    let Some(known) = (unsafe { DEVICES.remove(device) }) else { return };
    let (destroy, session) = (known.destroy, known.tracker.as_ref().map(|tracker| tracker.session));
    guard(|| {
        // No other call on the device can be running, so this drops the profiler and frees its objects.
        drop(known);
        // The program may go on to leave by `_exit`, or by a signal that it raises itself.
        session.map(|session| session.checkpoint(DEVICES.is_empty()))
    });
    // SAFETY: the program is done with the device.
    unsafe { destroy(device, allocator) };
}
