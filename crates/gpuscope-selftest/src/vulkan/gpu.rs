//! An instance and a device with one queue. The command helpers trust their caller to keep Vulkan's rules.

use std::ffi::{CStr, CString};

use anyhow::{Context, Result, bail};
use ash::vk;
use gpuscope::Session;
use gpuscope_vulkan::{Profiler, Recorded, calibration_extension};

const REMEDY: &str = "Install a Vulkan driver; on Debian and Ubuntu, mesa-vulkan-drivers has one that needs no GPU";
const HANG_NS: u64 = 60_000_000_000;

pub struct Instance {
    pub entry: ash::Entry,
    pub raw: ash::Instance,
    pub physical: Vec<vk::PhysicalDevice>,
    has_labels: bool,
}

impl Instance {
    pub fn new() -> Result<Self> {
        // SAFETY: this loads the system's Vulkan loader.
        let entry = unsafe { ash::Entry::load() }
            .map_err(|error| anyhow::anyhow!("the Vulkan loader did not load ({error}). {REMEDY}"))?;
        // SAFETY: the loader is loaded.
        let listed = unsafe { entry.enumerate_instance_extension_properties(None) }.unwrap_or_default();
        let has_labels =
            listed.iter().any(|extension| extension.extension_name_as_c_str() == Ok(ash::ext::debug_utils::NAME));
        let extensions = if has_labels { vec![ash::ext::debug_utils::NAME.as_ptr()] } else { Vec::new() };
        let application = vk::ApplicationInfo::default().application_name(c"gpuscope").api_version(vk::API_VERSION_1_3);
        let info =
            vk::InstanceCreateInfo::default().application_info(&application).enabled_extension_names(&extensions);
        // SAFETY: `info` is complete.
        let raw = unsafe { entry.create_instance(&info, None) }
            .map_err(|error| anyhow::anyhow!("no Vulkan driver was found ({error:?}). {REMEDY}"))?;
        // SAFETY: the instance is alive.
        let physical = unsafe { raw.enumerate_physical_devices() }.unwrap_or_default();
        let instance = Self { entry, raw, physical, has_labels };
        if instance.physical.is_empty() {
            bail!("Vulkan lists no device. {REMEDY}");
        }
        Ok(instance)
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: a `Gpu` destroys its device before its instance.
        unsafe { self.raw.destroy_instance(None) };
    }
}

/// Whom a device is made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It has all that the library can use.
    Profiler,
    UnawareProgram,
}

pub struct Gpu {
    pub device: ash::Device,
    pub physical: vk::PhysicalDevice,
    pub family: u32,
    pub queue: vk::Queue,
    pub pool: vk::CommandPool,
    pub fence: vk::Fence,
    pub labels: Option<ash::ext::debug_utils::Device>,
    request: Request,
    pub instance: Instance,
}

#[derive(Clone, Copy)]
struct Request {
    family: u32,
    calibration: Option<&'static CStr>,
    statistics: bool,
    /// Multiview, timeline semaphores, synchronization2 and dynamic rendering.
    has_vulkan_1_3: bool,
}

impl Request {
    fn with_info<T>(self, action: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> T) -> T {
        let queues = [vk::DeviceQueueCreateInfo::default().queue_family_index(self.family).queue_priorities(&[1.0])];
        let extensions: Vec<_> = self.calibration.iter().map(|name| name.as_ptr()).collect();
        let features = vk::PhysicalDeviceFeatures::default().pipeline_statistics_query(self.statistics);
        let mut features = vk::PhysicalDeviceFeatures2::default().features(features);
        let mut v11 = vk::PhysicalDeviceVulkan11Features::default().multiview(true);
        let mut v12 = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
        let mut v13 = vk::PhysicalDeviceVulkan13Features::default().synchronization2(true).dynamic_rendering(true);
        let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_extension_names(&extensions);
        if self.has_vulkan_1_3 {
            action(&info.push_next(&mut features).push_next(&mut v11).push_next(&mut v12).push_next(&mut v13))
        } else {
            action(&info.enabled_features(&features.features))
        }
    }
}

impl Gpu {
    pub fn new(instance: Instance, index: usize, purpose: Purpose) -> Result<Self> {
        let for_profiler = purpose == Purpose::Profiler;
        let physical = *instance.physical.get(index).context("the device has gone")?;
        let raw = &instance.raw;
        // SAFETY: the device comes from this instance.
        let families = unsafe { raw.get_physical_device_queue_family_properties(physical) };
        // SAFETY: the device comes from this instance.
        let features = unsafe { raw.get_physical_device_features(physical) };
        // SAFETY: the device comes from this instance.
        let version = unsafe { raw.get_physical_device_properties(physical) }.api_version;
        // SAFETY: the device comes from this instance.
        let calibration = unsafe { calibration_extension(raw, physical) };
        let family = families
            .iter()
            .position(|family| family.queue_flags.contains(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE));
        let family = family.context("the device has no queue for both graphics and compute")? as u32;
        let request = Request {
            family,
            calibration: calibration.filter(|_| for_profiler && version >= vk::API_VERSION_1_1),
            statistics: for_profiler && features.pipeline_statistics_query != 0,
            has_vulkan_1_3: version >= vk::API_VERSION_1_3,
        };
        // SAFETY: the request holds only what the device has.
        let device = request
            .with_info(|info| unsafe { instance.raw.create_device(physical, info, None) })
            .context("vkCreateDevice")?;
        // SAFETY: the device was just made with this queue.
        let queue = unsafe { device.get_device_queue(family, 0) };
        let pool = vk::CommandPoolCreateInfo::default()
            .queue_family_index(family)
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER);
        // SAFETY: the device has a queue of this family.
        let pool = unsafe { device.create_command_pool(&pool, None) }?;
        // SAFETY: the device is alive.
        let fence = unsafe { device.create_fence(&Default::default(), None) }?;
        let labels =
            if instance.has_labels { Some(ash::ext::debug_utils::Device::new(&instance.raw, &device)) } else { None };
        Ok(Self { device, physical, family, queue, pool, fence, labels, request, instance })
    }

    /// # Safety
    /// The profiler is dropped before `self`, once its work has finished.
    pub unsafe fn profiler(&self, session: &Session) -> Profiler {
        let Instance { entry, raw, .. } = &self.instance;
        // SAFETY: the device was made with this request, and outlives the profiler and its work.
        self.request.with_info(|info| unsafe { Profiler::new(session, entry, raw, self.physical, &self.device, info) })
    }

    /// A command pool for another thread.
    pub fn new_pool(&self) -> Result<vk::CommandPool> {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(self.family);
        // SAFETY: the device is alive.
        Ok(unsafe { self.device.create_command_pool(&info, None) }?)
    }

    /// A new primary command buffer that is recording.
    pub fn begin(&self, flags: vk::CommandBufferUsageFlags) -> Result<vk::CommandBuffer> {
        self.begin_in(self.pool, &vk::CommandBufferBeginInfo::default().flags(flags))
    }

    /// A new command buffer that is recording: a secondary if `info` has inheritance.
    pub fn begin_in(&self, pool: vk::CommandPool, info: &vk::CommandBufferBeginInfo<'_>) -> Result<vk::CommandBuffer> {
        let level = if info.p_inheritance_info.is_null() {
            vk::CommandBufferLevel::PRIMARY
        } else {
            vk::CommandBufferLevel::SECONDARY
        };
        let request = vk::CommandBufferAllocateInfo::default().command_pool(pool).level(level).command_buffer_count(1);
        // SAFETY: the pool is this thread's, and the buffer is new.
        unsafe {
            let buffer = self.device.allocate_command_buffers(&request)?[0];
            Ok(self.device.begin_command_buffer(buffer, info).map(|()| buffer)?)
        }
    }

    pub fn end(&self, buffer: vk::CommandBuffer) -> Result<vk::CommandBuffer> {
        // SAFETY: the buffer is recording.
        Ok(unsafe { self.device.end_command_buffer(buffer) }.map(|()| buffer)?)
    }

    pub fn free(&self, buffer: vk::CommandBuffer) {
        // SAFETY: the buffer came from `begin` and is not pending.
        unsafe { self.device.free_command_buffers(self.pool, &[buffer]) };
    }

    /// Submits one batch and waits for it.
    pub fn run(&self, buffers: &[vk::CommandBuffer]) -> Result<()> {
        // SAFETY: the buffers are executable, and the fence is unsignalled.
        unsafe {
            self.device.queue_submit(self.queue, &[vk::SubmitInfo::default().command_buffers(buffers)], self.fence)
        }?;
        self.wait()
    }

    /// Submits one command buffer through the library, with its recording, and waits for it.
    pub fn run_recorded(&self, profiler: &Profiler, buffer: vk::CommandBuffer, recorded: &Recorded) -> Result<()> {
        let buffers = [buffer];
        let batches = [vk::SubmitInfo::default().command_buffers(&buffers)];
        // SAFETY: the buffer is executable, and the fence is unsignalled.
        unsafe { profiler.queue_submit(self.queue, &batches, self.fence, &[recorded]) }?;
        self.wait()
    }

    /// Waits for the fence, and resets it.
    pub fn wait(&self) -> Result<()> {
        // SAFETY: the fence is alive, and is reset only once it is signalled.
        unsafe {
            self.device.wait_for_fences(&[self.fence], true, HANG_NS).context("waiting for the GPU")?;
            Ok(self.device.reset_fences(&[self.fence])?)
        }
    }

    pub fn push_label(&self, buffer: vk::CommandBuffer, name: &[u8]) {
        let name = CString::new(name).unwrap_or_default();
        if let Some(labels) = &self.labels {
            let label = vk::DebugUtilsLabelEXT::default().label_name(&name);
            // SAFETY: the buffer is recording.
            unsafe { labels.cmd_begin_debug_utils_label(buffer, &label) };
        }
    }

    pub fn pop_label(&self, buffer: vk::CommandBuffer) {
        if let Some(labels) = &self.labels {
            // SAFETY: the buffer is recording.
            unsafe { labels.cmd_end_debug_utils_label(buffer) };
        }
    }

    pub fn labelled<T>(&self, buffer: vk::CommandBuffer, name: &[u8], record: impl FnOnce() -> T) -> T {
        self.push_label(buffer, name);
        let result = record();
        self.pop_label(buffer);
        result
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // SAFETY: everything else on the device borrows `self` and has been dropped.
        unsafe {
            let _ = self.device.device_wait_idle();
            self.device.destroy_fence(self.fence, None);
            self.device.destroy_command_pool(self.pool, None);
            self.device.destroy_device(None);
        }
    }
}
