//! Buffers and images beyond those of the scene.

use anyhow::Result;
use ash::vk;
use gpuscope_selftest::vulkan::Gpu;

pub const EXTENT: vk::Extent2D = vk::Extent2D { width: 40, height: 30 };

#[derive(Clone, Copy)]
pub struct Image {
    pub handle: vk::Image,
    pub view: vk::ImageView,
}

/// Destroys what it has made when it is dropped, by which time their work must have finished.
pub struct Objects<'a> {
    gpu: &'a Gpu,
    memories: Vec<vk::DeviceMemory>,
    buffers: Vec<vk::Buffer>,
    images: Vec<Image>,
}

impl<'a> Objects<'a> {
    pub fn new(gpu: &'a Gpu) -> Self {
        Self { gpu, memories: Vec::new(), buffers: Vec::new(), images: Vec::new() }
    }

    pub fn memory(&mut self, bytes: u64) -> Result<vk::DeviceMemory> {
        // On each of the tests' drivers, the first type suits everything.
        let info = vk::MemoryAllocateInfo::default().allocation_size(bytes);
        // SAFETY: the info is complete.
        let memory = unsafe { self.gpu.device.allocate_memory(&info, None) }?;
        self.memories.push(memory);
        Ok(memory)
    }

    pub fn buffer(&mut self, bytes: u64) -> Result<vk::Buffer> {
        use vk::BufferUsageFlags as Usage;
        let device = &self.gpu.device;
        let usage = Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::INDIRECT_BUFFER | Usage::INDEX_BUFFER;
        // SAFETY: the create info is complete.
        let buffer = unsafe { device.create_buffer(&vk::BufferCreateInfo::default().size(bytes).usage(usage), None) }?;
        self.buffers.push(buffer);
        // SAFETY: the memory is made to fit the new buffer.
        unsafe {
            device.bind_buffer_memory(buffer, self.memory(device.get_buffer_memory_requirements(buffer).size)?, 0)
        }?;
        Ok(buffer)
    }

    /// An attachment of [`EXTENT`], in the general layout.
    pub fn image(&mut self, format: vk::Format, aspect: vk::ImageAspectFlags) -> Result<Image> {
        use vk::ImageUsageFlags as Usage;
        let (gpu, device) = (self.gpu, &self.gpu.device);
        let is_color = aspect == vk::ImageAspectFlags::COLOR;
        let attachment = if is_color { Usage::COLOR_ATTACHMENT } else { Usage::DEPTH_STENCIL_ATTACHMENT };
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(EXTENT.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(attachment | Usage::TRANSFER_SRC | Usage::TRANSFER_DST);
        // SAFETY: the create info is complete.
        let handle = unsafe { device.create_image(&info, None) }?;
        // SAFETY: the memory is made to fit the new image.
        unsafe {
            device.bind_image_memory(handle, self.memory(device.get_image_memory_requirements(handle).size)?, 0)
        }?;
        let range = vk::ImageSubresourceRange::default().aspect_mask(aspect).level_count(1).layer_count(1);
        let info = vk::ImageViewCreateInfo::default()
            .image(handle)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(format)
            .subresource_range(range);
        // SAFETY: the image has its memory.
        let image = Image { handle, view: unsafe { device.create_image_view(&info, None) }? };
        self.images.push(image);

        let to_general = vk::ImageMemoryBarrier::default()
            .image(handle)
            .subresource_range(range)
            .new_layout(vk::ImageLayout::GENERAL);
        let (buffer, all) = (gpu.begin(Default::default())?, vk::PipelineStageFlags::ALL_COMMANDS);
        // SAFETY: the buffer is recording.
        unsafe { device.cmd_pipeline_barrier(buffer, all, all, Default::default(), &[], &[], &[to_general]) };
        gpu.run(&[gpu.end(buffer)?])?;
        Ok(image)
    }
}

impl Drop for Objects<'_> {
    fn drop(&mut self) {
        let device = &self.gpu.device;
        // SAFETY: each was made on this device, and its work has finished.
        unsafe {
            for image in &self.images {
                device.destroy_image_view(image.view, None);
                device.destroy_image(image.handle, None);
            }
            for buffer in &self.buffers {
                device.destroy_buffer(*buffer, None);
            }
            for memory in &self.memories {
                device.free_memory(*memory, None);
            }
        }
    }
}

/// How many times longer than lavapipe the instance's driver takes to run or compile the tests' shaders, roughly.
pub fn slowness(instance: &ash::Instance) -> u32 {
    // SAFETY: the instance is alive, and lists the one device that the tests use.
    let properties =
        unsafe { instance.get_physical_device_properties(instance.enumerate_physical_devices().unwrap()[0]) };
    if properties.device_name_as_c_str().unwrap().to_bytes().starts_with(b"SwiftShader") { 10 } else { 1 }
}

pub fn set_name(gpu: &Gpu, object: impl vk::Handle, name: &str) -> Result<()> {
    let name = std::ffi::CString::new(name)?;
    let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(object).object_name(&name);
    // SAFETY: the object is one of this device's.
    Ok(unsafe { gpu.labels.as_ref().unwrap().set_debug_utils_object_name(&info) }?)
}
