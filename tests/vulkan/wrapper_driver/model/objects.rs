//! What the model must know of buffers, pipelines and render passes.

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use ash::vk::{self, Handle, PipelineStageFlags as Stage};
use gpuscope_vulkan::chain::slice;

use crate::wrapped;

type Pointer = *const c_void;

/// The stages that a pass waits for, and those of its own that later work waits for.
#[derive(Clone, Copy, Default)]
pub struct Dependencies {
    pub before: Option<Stage>,
    pub after: Option<Stage>,
}

static ADDRESSES: Mutex<BTreeMap<vk::Buffer, usize>> = Mutex::new(BTreeMap::new());
static NAMES: Mutex<BTreeMap<vk::Pipeline, Arc<str>>> = Mutex::new(BTreeMap::new());
static PASSES: Mutex<BTreeMap<vk::RenderPass, Dependencies>> = Mutex::new(BTreeMap::new());

pub fn address_of(buffer: vk::Buffer, offset: u64) -> usize {
    ADDRESSES.lock().unwrap()[&buffer] + offset as usize
}

/// Empty if the program gave it none.
pub fn name_of(pipeline: vk::Pipeline) -> Arc<str> {
    NAMES.lock().unwrap().get(&pipeline).cloned().unwrap_or_default()
}

pub fn dependencies_of(pass: vk::RenderPass) -> Dependencies {
    PASSES.lock().unwrap()[&pass]
}

pub fn find(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkBindBufferMemory" => bind_buffer as _,
        "vkBindBufferMemory2" => bind_buffers as _,
        "vkCreateComputePipelines" | "vkCreateGraphicsPipelines" => create_pipelines as _,
        "vkDestroyPipeline" => destroy_pipeline as _,
        "vkSetDebugUtilsObjectName" => set_name as _,
        "vkCreateRenderPass" => create_pass as _,
        "vkCreateRenderPass2" => create_pass2 as _,
        "vkGetPhysicalDeviceFeatures" => features as _,
        "vkGetPhysicalDeviceFeatures2" => features2 as _,
        _ => return None,
    })
}

unsafe extern "system" fn bind_buffer(
    _: vk::Device,
    buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    offset: u64,
) -> vk::Result {
    let device = wrapped::device();
    // SAFETY: the memory is alive, and lavapipe maps any of its memory, any number of times, at one address.
    let address = unsafe { device.map_memory(memory, offset, vk::WHOLE_SIZE, Default::default()) }.unwrap();
    ADDRESSES.lock().unwrap().insert(buffer, address as usize);
    // SAFETY: these are the caller's own arguments.
    unsafe { (device.fp_v1_0().bind_buffer_memory)(device.handle(), buffer, memory, offset) }
}

unsafe extern "system" fn bind_buffers(
    device: vk::Device,
    count: u32,
    infos: *const vk::BindBufferMemoryInfo<'_>,
) -> vk::Result {
    // SAFETY: the caller gives that many infos.
    for info in unsafe { slice(infos, count) } {
        // SAFETY: each info is valid for a binding.
        unsafe { bind_buffer(device, info.buffer, info.memory, info.memory_offset) }.result().unwrap();
    }
    vk::Result::SUCCESS
}

/// No shader runs, so none is compiled.
unsafe extern "system" fn create_pipelines(
    _: vk::Device,
    _cache: u64,
    count: u32,
    _infos: Pointer,
    _allocator: Pointer,
    made: *mut u64,
) -> vk::Result {
    static NEXT_HANDLE: AtomicU64 = AtomicU64::new(1);
    for index in 0..count as usize {
        // SAFETY: the caller has room for that many handles.
        unsafe { made.add(index).write(NEXT_HANDLE.fetch_add(1, Relaxed)) };
    }
    vk::Result::SUCCESS
}

extern "system" fn destroy_pipeline(_: vk::Device, _pipeline: u64, _allocator: Pointer) {}

unsafe extern "system" fn set_name(_: vk::Device, info: &vk::DebugUtilsObjectNameInfoEXT<'_>) -> vk::Result {
    // SAFETY: the name is null or terminated.
    if let (vk::ObjectType::PIPELINE, Some(name)) = (info.object_type, unsafe { info.object_name_as_c_str() }) {
        NAMES.lock().unwrap().insert(vk::Pipeline::from_raw(info.object_handle), name.to_string_lossy().into());
    }
    vk::Result::SUCCESS
}

impl Dependencies {
    fn add(&mut self, from_subpass: u32, to_subpass: u32, from: Stage, to: Stage) {
        if from_subpass == vk::SUBPASS_EXTERNAL {
            self.before = Some(self.before.unwrap_or_default() | from);
        } else if to_subpass == vk::SUBPASS_EXTERNAL && to != Stage::BOTTOM_OF_PIPE {
            self.after = Some(self.after.unwrap_or_default() | from);
        }
    }
}

unsafe extern "system" fn create_pass(
    _: vk::Device,
    info: &vk::RenderPassCreateInfo<'_>,
    _allocator: Pointer,
    made: &mut vk::RenderPass,
) -> vk::Result {
    let mut found = Dependencies::default();
    // SAFETY: a valid create info has that many dependencies.
    for one in unsafe { slice(info.p_dependencies, info.dependency_count) } {
        found.add(one.src_subpass, one.dst_subpass, one.src_stage_mask, one.dst_stage_mask);
    }
    // SAFETY: this is the caller's own create info.
    *made = unsafe { wrapped::device().create_render_pass(info, None) }.unwrap();
    PASSES.lock().unwrap().insert(*made, found);
    vk::Result::SUCCESS
}

unsafe extern "system" fn create_pass2(
    _: vk::Device,
    info: &vk::RenderPassCreateInfo2<'_>,
    _allocator: Pointer,
    made: &mut vk::RenderPass,
) -> vk::Result {
    let mut found = Dependencies::default();
    // SAFETY: a valid create info has that many dependencies.
    for one in unsafe { slice(info.p_dependencies, info.dependency_count) } {
        found.add(one.src_subpass, one.dst_subpass, one.src_stage_mask, one.dst_stage_mask);
    }
    // SAFETY: this is the caller's own create info.
    *made = unsafe { wrapped::device().create_render_pass2(info, None) }.unwrap();
    PASSES.lock().unwrap().insert(*made, found);
    vk::Result::SUCCESS
}

/// Without shaders there is nothing to count.
unsafe extern "system" fn features(physical: vk::PhysicalDevice, features: &mut vk::PhysicalDeviceFeatures) {
    // SAFETY: the physical device is one of the instance's.
    *features = unsafe { wrapped::instance().get_physical_device_features(physical) }.pipeline_statistics_query(false);
}

unsafe extern "system" fn features2(physical: vk::PhysicalDevice, all: &mut vk::PhysicalDeviceFeatures2<'_>) {
    // SAFETY: the physical device is one of the instance's, and Vulkan requires the chain to be writable.
    unsafe { wrapped::instance().get_physical_device_features2(physical, all) };
    all.features.pipeline_statistics_query = vk::FALSE;
}
