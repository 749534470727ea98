//! What the create infos of all kinds of pipeline have in common.

use std::ffi::c_void;

use ash::vk;
use gpuscope_vulkan::chain;

use crate::objects::names::{COMPUTE, RAY_TRACING, RENDER};

/// The fields that the layer changes in a copy.
pub struct Header<'a> {
    pub next: &'a mut *const c_void,
    pub flags: &'a mut vk::PipelineCreateFlags,
    /// Whether or not the driver reads the stages.
    pub stage_count: u32,
}

/// What a pipeline is made from.
pub struct Parts<'a> {
    pub stages: &'a [vk::PipelineShaderStageCreateInfo<'a>],
    pub libraries: &'a [vk::Pipeline],
    pub is_library: bool,
}

pub trait PipelineInfo: Copy {
    /// For the hash of one that has no name.
    const PREFIX: &'static str;

    fn header(&mut self) -> Header<'_>;

    /// # Safety
    /// The create info is valid.
    unsafe fn parts(&self) -> Parts<'_>;

    /// Makes a pipeline for the layer itself, with no cache. `None` for a kind of which it makes none.
    ///
    /// # Safety
    /// The create info is valid on this device.
    unsafe fn create(self, _device: &ash::Device) -> Option<vk::Pipeline> {
        None
    }
}

impl PipelineInfo for vk::ComputePipelineCreateInfo<'_> {
    const PREFIX: &'static str = COMPUTE;

    fn header(&mut self) -> Header<'_> {
        Header { next: &mut self.p_next, flags: &mut self.flags, stage_count: 1 }
    }

    unsafe fn parts(&self) -> Parts<'_> {
        Parts { stages: std::slice::from_ref(&self.stage), libraries: &[], is_library: false }
    }

    unsafe fn create(self, device: &ash::Device) -> Option<vk::Pipeline> {
        // SAFETY: the info is valid.
        unsafe { device.create_compute_pipelines(vk::PipelineCache::null(), &[self], None) }.ok()?.pop()
    }
}

impl PipelineInfo for vk::GraphicsPipelineCreateInfo<'_> {
    const PREFIX: &'static str = RENDER;

    fn header(&mut self) -> Header<'_> {
        Header { next: &mut self.p_next, flags: &mut self.flags, stage_count: self.stage_count }
    }

    unsafe fn parts(&self) -> Parts<'_> {
        use vk::GraphicsPipelineLibraryFlagsEXT as Subset;
        // SAFETY: a valid create info has a valid chain.
        let (subset, libraries, is_library) = unsafe {
            (
                chain::find::<vk::GraphicsPipelineLibraryCreateInfoEXT>(self.p_next),
                libraries(chain::find(self.p_next)),
                is_library(self.p_next, self.flags),
            )
        };
        // Without a subset that has shaders, the driver ignores the stages and they may be anything.
        let has_shaders = match subset {
            Some(subset) => subset.flags.intersects(Subset::PRE_RASTERIZATION_SHADERS | Subset::FRAGMENT_SHADER),
            None => libraries.is_empty() && !is_library,
        };
        let stage_count = if has_shaders { self.stage_count } else { 0 };
        // SAFETY: the stages are valid where the driver reads them too.
        Parts { stages: unsafe { chain::slice(self.p_stages, stage_count) }, libraries, is_library }
    }

    unsafe fn create(self, device: &ash::Device) -> Option<vk::Pipeline> {
        // SAFETY: the info is valid.
        unsafe { device.create_graphics_pipelines(vk::PipelineCache::null(), &[self], None) }.ok()?.pop()
    }
}

impl PipelineInfo for vk::RayTracingPipelineCreateInfoKHR<'_> {
    const PREFIX: &'static str = RAY_TRACING;

    fn header(&mut self) -> Header<'_> {
        Header { next: &mut self.p_next, flags: &mut self.flags, stage_count: self.stage_count }
    }

    unsafe fn parts(&self) -> Parts<'_> {
        // SAFETY: a valid create info has a valid chain and that many stages, and its library info is null or valid.
        unsafe {
            Parts {
                stages: chain::slice(self.p_stages, self.stage_count),
                libraries: libraries(self.p_library_info.as_ref()),
                is_library: is_library(self.p_next, self.flags),
            }
        }
    }
}

impl PipelineInfo for vk::RayTracingPipelineCreateInfoNV<'_> {
    const PREFIX: &'static str = RAY_TRACING;

    fn header(&mut self) -> Header<'_> {
        Header { next: &mut self.p_next, flags: &mut self.flags, stage_count: self.stage_count }
    }

    unsafe fn parts(&self) -> Parts<'_> {
        // SAFETY: a valid create info has that many stages.
        Parts { stages: unsafe { chain::slice(self.p_stages, self.stage_count) }, libraries: &[], is_library: false }
    }
}

/// # Safety
/// `next` is a valid chain.
unsafe fn is_library(next: *const c_void, flags: vk::PipelineCreateFlags) -> bool {
    // SAFETY: the chain is valid.
    match unsafe { chain::find::<vk::PipelineCreateFlags2CreateInfoKHR>(next) } {
        Some(newer) => newer.flags.contains(vk::PipelineCreateFlags2KHR::LIBRARY),
        None => flags.contains(vk::PipelineCreateFlags::LIBRARY_KHR),
    }
}

/// # Safety
/// `info` is `None` or valid.
unsafe fn libraries<'a>(info: Option<&'a vk::PipelineLibraryCreateInfoKHR<'a>>) -> &'a [vk::Pipeline] {
    // SAFETY: a valid structure has that many libraries.
    info.map_or(&[], |info| unsafe { chain::slice(info.p_libraries, info.library_count) })
}
