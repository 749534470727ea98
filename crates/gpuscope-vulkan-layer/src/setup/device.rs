//! Creates and destroys devices, and answers the look-up of device functions.

use std::ffi::{CStr, c_char};
use std::sync::{Arc, OnceLock};

use ash::vk::{self, Handle};
use gpuscope::Session;
use gpuscope::backend::{DeviceFacts, HookBoundary, NoteCode, guard, shield};
use gpuscope_inject::{environment, finish_at_exit};
use gpuscope_vulkan::layer::{LayerSetup, NewDevice};
use gpuscope_vulkan::{Profiler, chain};

use crate::host::driver_calls;
use crate::host::heaps::Heaps;
use crate::intercept::forward::{self, Purpose};
use crate::intercept::hooks;
use crate::loader::{Link, Position, SetLoaderData, cast_function, set_loader_data};
use crate::registered::{DEVICES, Device, INSTANCES, Instance, MAX_FORWARDERS, NextLayer, devices_left};
use crate::setup::additions::{Added, Request};
use crate::setup::{debug_marker, identity, lower_layers};
use crate::shaders::executables::Executables;
use crate::shaders::inspector::Inspector;
use crate::tracker::{Tracker, detail};

pub unsafe extern "system" fn get_device_proc_addr(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
    // SAFETY: the loader passes a live device and a terminated name.
    let (known, wanted) = unsafe { (DEVICES.get(device)?, chain::text(name)) };
    let own = match wanted.to_bytes() {
        b"vkGetDeviceProcAddr" => get_device_proc_addr as *const (),
        b"vkDestroyDevice" => destroy_device as *const (),
        _ => {
            // SAFETY: the device is alive, and the name is terminated.
            let next = unsafe { known.next_layer.find_on_device(wanted) }?;
            return guard(|| find_hook(&known, wanted, next)).flatten().or(Some(next));
        }
    };
    // SAFETY: each is the function with that name's signature.
    Some(unsafe { cast_function(own) })
}

fn find_hook(device: &Device, name: &CStr, next: unsafe extern "system" fn()) -> vk::PFN_vkVoidFunction {
    let tracker = device.tracker.as_ref().filter(|_| hooks::is_needed(name))?;
    if let Some(hook) = hooks::find(name).filter(|_| tracker.inspector.is_some() || !hooks::follows_descriptors(name)) {
        return Some(hook);
    }
    let function = name.to_str().ok()?;
    let hook = forward::hook(device, function, Purpose::of(function)?, next);
    if hook.is_none() {
        tracker
            .session
            .recorder()
            .note(NoteCode::UnknownApi, "The driver has more commands than gpuscope can follow. Update gpuscope.");
    }
    hook
}

type CreateDevice = unsafe extern "system-unwind" fn(
    vk::PhysicalDevice,
    &vk::DeviceCreateInfo<'_>,
    *const vk::AllocationCallbacks<'_>,
    &mut vk::Device,
) -> vk::Result;

pub unsafe extern "system-unwind" fn create_device(
    physical: vk::PhysicalDevice,
    asked: &vk::DeviceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    device: &mut vk::Device,
) -> vk::Result {
    const FAILED: vk::Result = vk::Result::ERROR_INITIALIZATION_FAILED;
    let _boundary = HookBoundary;
    // SAFETY: the loader passes a live physical device.
    let Some(instance) = (unsafe { INSTANCES.get(physical) }) else { return FAILED };
    // SAFETY: the loader passes its own chain.
    let Some(position) = (unsafe { Position::find(asked.p_next, vk::StructureType::LOADER_DEVICE_CREATE_INFO) }) else {
        return FAILED;
    };
    // SAFETY: the instance is alive.
    let create = unsafe { (position.link.get_instance_proc_addr)(instance.raw.handle(), c"vkCreateDevice".as_ptr()) };
    let (Some(create), Some(get_device_proc_addr)) = (create, position.link.get_device_proc_addr) else {
        return FAILED;
    };
    // SAFETY: this is the next layer's `vkCreateDevice`.
    let create: CreateDevice = unsafe { cast_function(create) };
    let mut create = |info: &vk::DeviceCreateInfo<'_>| {
        // SAFETY: each create info below is valid, and the other arguments are the program's own.
        driver_calls::time("vkCreateDevice", || unsafe { create(physical, info, allocator, device) })
    };

    // SAFETY: the program's create info is valid for this physical device.
    let without_markers = unsafe { debug_marker::other_extensions(&instance.raw, physical, asked) };
    let asked = &without_markers.as_ref().map_or(*asked, |others| asked.enabled_extension_names(others));

    position.advance();
    let session = shield(gpuscope_inject::session).flatten();
    // SAFETY: the program's create info is valid for this physical device.
    let add = |session| guard(|| unsafe { Request::new(session, &instance, physical, asked) });
    let mut request = session.and_then(add);
    let mut result = create(request.as_ref().map_or(asked, |request| &request.info));
    if result != vk::Result::SUCCESS && request.take().is_some() {
        position.advance();
        result = create(asked);
    }
    if result != vk::Result::SUCCESS {
        return result;
    }

    let next_layer = NextLayer {
        instance: instance.raw.handle(),
        device: *device,
        get_instance_proc_addr: instance.entry.static_fn().get_instance_proc_addr,
        get_device_proc_addr,
        lacks_markers: without_markers.is_some(),
    };
    let created = Created {
        instance: &instance,
        physical,
        next_layer,
        link: position.link,
        info: request.as_ref().map_or(asked, |request| &request.info),
        added: request.as_ref().map(|request| request.added.clone()).unwrap_or_default(),
        // SAFETY: the loader's chain is valid until this call returns.
        set_loader_data: unsafe { set_loader_data(asked.p_next) },
    };
    // SAFETY: the device was just made, as `created` says.
    unsafe { DEVICES.insert(*device, created.into_device(session)) };
    if let Some(session) = session {
        shield(|| session.checkpoint());
    }
    finish_at_exit();
    result
}

/// A device that has just been made.
struct Created<'a> {
    instance: &'a Instance,
    physical: vk::PhysicalDevice,
    next_layer: NextLayer,
    link: &'a Link,
    info: &'a vk::DeviceCreateInfo<'a>,
    added: Added,
    set_loader_data: Option<SetLoaderData>,
}

impl Created<'_> {
    /// # Safety
    /// The device is alive, and was made as the fields say.
    unsafe fn into_device(self, session: Option<&'static Session>) -> Device {
        // SAFETY: the device is alive.
        let find = |name: &CStr| unsafe { self.next_layer.find(name) };
        let address = |name: &CStr| find(name).map_or(std::ptr::null(), |found| found as _);
        // SAFETY: these are the next layer's functions for this device.
        let raw = unsafe { ash::Device::load_with(address, self.next_layer.device) };
        Device {
            next_layer: self.next_layer,
            destroy: raw.fp_v1_0().destroy_device,
            next: hooks::NAMES.iter().map(|name| find(name)).collect(),
            next_forwarded: (0..MAX_FORWARDERS).map(|_| OnceLock::new()).collect(),
            // SAFETY: `raw` is this device.
            tracker: shield(|| unsafe { self.track(session?, raw) }).flatten(),
        }
    }

    /// # Safety
    /// `raw` is the device, which was made as the fields say.
    unsafe fn track(&self, session: &'static Session, raw: ash::Device) -> Option<Tracker> {
        let (device, set_loader_data) = (raw.handle(), self.set_loader_data?);
        let adopt_buffer = Arc::new(move |buffer: vk::CommandBuffer| {
            // SAFETY: the buffer was just allocated from this device.
            let _ = unsafe { set_loader_data(device, buffer.as_raw() as _) };
        });
        let mut reset_on_host = None;
        if self.added.has_host_reset {
            // SAFETY: the device is alive, and the function of this name has this signature.
            reset_on_host = unsafe { self.next_layer.find(c"vkResetQueryPoolEXT").map(|found| cast_function(found)) };
        }
        // SAFETY: the physical device belongs to the instance.
        let driver = unsafe { identity::driver(self.instance, self.physical) };
        let setup = LayerSetup {
            adopt_buffer,
            driver: driver.unwrap_or_default(),
            reset_on_host,
            detail: detail(),
            performance: self.added.performance.clone(),
        };
        let instance = &self.instance.with_device_lookup(self.next_layer.get_device_proc_addr);
        let new = NewDevice {
            entry: &self.instance.entry,
            instance,
            physical_device: self.physical,
            device: &raw,
            create_info: self.info,
        };
        // SAFETY: the device was made with this create info, and `destroy_device` drops the profiler first.
        let profiler = unsafe { Profiler::with_layer(session, new, Some(setup)) };
        // SAFETY: the link is from the call that has just made the device.
        session.recorder().set_lower_layers(profiler.device_id(), unsafe { lower_layers::find(self.link, device) });
        // SAFETY: the physical device belongs to the instance, which outlives the device.
        let heaps = unsafe {
            Heaps::read(&self.instance.entry, &self.instance.raw, self.physical, self.instance.has_vulkan_1_1)
        };
        let own_counters = self.added.performance.iter().flat_map(|selection| selection.counters.clone()).collect();
        // SAFETY: the physical device belongs to the instance.
        let facts = unsafe { identity::facts(self.instance, self.physical) };
        session.recorder().set_facts(profiler.device_id(), DeviceFacts { own_counters, ..facts });
        let inspector = self.inspector(session, instance, &raw);
        Some(Tracker::new(session, raw, profiler, heaps, inspector, hooks::NAMES))
    }

    fn inspector(
        &self,
        session: &'static Session,
        instance: &ash::Instance,
        device: &ash::Device,
    ) -> Option<Inspector> {
        let shaders = environment::wants_shaders().then(gpuscope_inject::kept_shaders)??;
        let executables = self.added.has_statistics.then(|| Executables {
            device: device.clone(),
            functions: ash::khr::pipeline_executable_properties::Device::new(instance, device),
        });
        let (recorder, has_feedback) = (session.recorder(), self.added.has_feedback);
        Some(Inspector { recorder, shaders, executables, has_feedback, descriptors: Default::default() })
    }
}

/// Lets go of the devices that a program did not destroy before their instance, whose driver is about to be unloaded.
pub fn abandon_devices(instance: vk::Instance) {
    for device in DEVICES.remove_where(|device| device.next_layer.instance == instance) {
        if let Some(tracker) = &device.tracker {
            tracker.profiler.poll();
            tracker.profiler.abandon();
            let _ = tracker.session.checkpoint_with(devices_left());
        }
        // Their work may still be running.
        std::mem::forget(device);
    }
}

type DestroyDevice = unsafe extern "system-unwind" fn(vk::Device, *const vk::AllocationCallbacks<'_>);

unsafe extern "system-unwind" fn destroy_device(device: vk::Device, allocator: *const vk::AllocationCallbacks<'_>) {
    let _boundary = HookBoundary;
    // SAFETY: the program passes a live device or null.
    let Some(known) = (unsafe { DEVICES.remove(device) }) else { return };
    // SAFETY: the two types differ only in that this one may unwind.
    let destroy: DestroyDevice = unsafe { cast_function(known.destroy) };
    let session = known.tracker.as_ref().map(|tracker| tracker.session);
    shield(|| {
        // No other call on the device can be running, so this drops the profiler and frees its objects.
        drop(known);
        // The program may go on to leave by `_exit`, or by a signal that it raises itself.
        if let Some(session) = session {
            let _ = session.checkpoint_with(devices_left());
        }
    });
    // SAFETY: the program is done with the device.
    driver_calls::time("vkDestroyDevice", || unsafe { destroy(device, allocator) });
}
