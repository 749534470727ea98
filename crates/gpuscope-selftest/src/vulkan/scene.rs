//! Pipelines whose cost is set by a number of steps, and targets to draw to.

use std::cell::RefCell;
use std::io::Cursor;

use anyhow::{Context, Result};
use ash::vk;

use super::gpu::Gpu;
use crate::checks::THREADS;

/// The width and height of a target.
pub const SIDE: u32 = 128;
const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
const AREA: vk::Rect2D =
    vk::Rect2D { offset: vk::Offset2D { x: 0, y: 0 }, extent: vk::Extent2D { width: SIDE, height: SIDE } };
const BOTH_STAGES: vk::ShaderStageFlags =
    vk::ShaderStageFlags::from_raw(vk::ShaderStageFlags::COMPUTE.as_raw() | vk::ShaderStageFlags::FRAGMENT.as_raw());

/// How a pass is begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rendering {
    PassObject,
    Dynamic,
}

/// An image in the general layout, with a pipeline that draws to it.
#[derive(Clone, Copy, Default)]
pub struct Target {
    pub view: vk::ImageView,
    /// Null for dynamic rendering, as is the framebuffer.
    pub pass: vk::RenderPass,
    pub framebuffer: vk::Framebuffer,
    pub pipeline: vk::Pipeline,
}

type Destroy = Box<dyn FnOnce(&ash::Device) + Send>;

/// Collects objects, and destroys them in reverse order.
struct Owned<'a> {
    gpu: &'a Gpu,
    destructors: RefCell<Vec<Destroy>>,
}

impl Owned<'_> {
    fn keep<H: Copy + Send + 'static>(
        &self,
        made: Result<H, vk::Result>,
        destroy: unsafe fn(&ash::Device, H, Option<&vk::AllocationCallbacks<'_>>),
    ) -> Result<H> {
        let handle = made.with_context(|| format!("creating a {}", std::any::type_name::<H>()))?;
        // SAFETY: `drop` runs this once, when the device is idle.
        self.destructors.borrow_mut().push(Box::new(move |device| unsafe { destroy(device, handle, None) }));
        Ok(handle)
    }
}

impl Drop for Owned<'_> {
    fn drop(&mut self) {
        // SAFETY: no other thread is using the queue.
        let _ = unsafe { self.gpu.device.device_wait_idle() };
        for destroy in self.destructors.take().into_iter().rev() {
            destroy(&self.gpu.device);
        }
    }
}

/// What is needed to record work; threads may share it.
#[derive(Clone, Copy)]
pub struct Commands<'a> {
    device: &'a ash::Device,
    pub values: vk::Buffer,
    pub compute: vk::Pipeline,
    pub target: Target,
    layout: vk::PipelineLayout,
    set: vk::DescriptorSet,
}

pub struct Scene<'a> {
    commands: Commands<'a>,
    owned: Owned<'a>,
}

impl<'a> std::ops::Deref for Scene<'a> {
    type Target = Commands<'a>;

    fn deref(&self) -> &Commands<'a> {
        &self.commands
    }
}

impl<'a> Scene<'a> {
    pub fn new(gpu: &'a Gpu) -> Result<Self> {
        let device = &gpu.device;
        let owned = Owned { gpu, destructors: RefCell::default() };
        let kind = vk::DescriptorType::STORAGE_BUFFER;
        let bindings = [vk::DescriptorSetLayoutBinding::default()
            .descriptor_type(kind)
            .descriptor_count(1)
            .stage_flags(vk::ShaderStageFlags::COMPUTE)];
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: the device is alive and the create info is complete.
        let sets = [owned.keep(
            unsafe { device.create_descriptor_set_layout(&info, None) },
            ash::Device::destroy_descriptor_set_layout,
        )?];
        let constants = [vk::PushConstantRange { stage_flags: BOTH_STAGES, offset: 0, size: 4 }];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&constants);
        // SAFETY: the set layout is alive, and the constants fit on every device.
        let layout =
            owned.keep(unsafe { device.create_pipeline_layout(&info, None) }, ash::Device::destroy_pipeline_layout)?;
        let sizes = [vk::DescriptorPoolSize { ty: kind, descriptor_count: 1 }];
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
        // SAFETY: the device is alive and the create info is complete.
        let pool =
            owned.keep(unsafe { device.create_descriptor_pool(&info, None) }, ash::Device::destroy_descriptor_pool)?;
        // SAFETY: the pool is new, and has room for one set of this layout.
        let set = unsafe {
            device.allocate_descriptor_sets(
                &vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&sets),
            )
        }?[0];

        let usage = vk::BufferUsageFlags::STORAGE_BUFFER | vk::BufferUsageFlags::TRANSFER_DST;
        let info = vk::BufferCreateInfo::default().size(THREADS * 4).usage(usage);
        // SAFETY: the device is alive and the size is not zero.
        let values = owned.keep(unsafe { device.create_buffer(&info, None) }, ash::Device::destroy_buffer)?;
        let whole = [vk::DescriptorBufferInfo { buffer: values, offset: 0, range: vk::WHOLE_SIZE }];
        // SAFETY: the memory is made to fit the buffer, and the set is not yet in use.
        unsafe {
            device.bind_buffer_memory(values, owned.memory(device.get_buffer_memory_requirements(values))?, 0)?;
            device.update_descriptor_sets(
                &[vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(kind).buffer_info(&whole)],
                &[],
            );
        }
        let stage = owned.stage(vk::ShaderStageFlags::COMPUTE, include_bytes!("shaders/spin.comp.spv"))?;
        let info = [vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout)];
        // SAFETY: the shader module and the layout are alive, and they match.
        let compute =
            owned.pipeline(unsafe { device.create_compute_pipelines(vk::PipelineCache::null(), &info, None) })?;
        let mut scene =
            Self { commands: Commands { device, values, compute, target: Target::default(), layout, set }, owned };
        scene.commands.target = scene.new_target(0, Rendering::PassObject)?;
        Ok(scene)
    }

    pub fn new_target(&self, view_mask: u32, rendering: Rendering) -> Result<Target> {
        let dynamic = rendering == Rendering::Dynamic;
        let mut target = Target { view: self.owned.image(32 - (view_mask | 1).leading_zeros())?, ..Target::default() };
        if !dynamic {
            self.owned.add_render_pass(&mut target, view_mask)?;
        }
        let stages = [
            self.owned.stage(vk::ShaderStageFlags::VERTEX, include_bytes!("shaders/cover.vert.spv"))?,
            self.owned.stage(vk::ShaderStageFlags::FRAGMENT, include_bytes!("shaders/spin.frag.spv"))?,
        ];
        let viewports =
            [vk::Viewport { width: SIDE as f32, height: SIDE as f32, max_depth: 1.0, ..Default::default() }];
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewports(&viewports).scissors(&[AREA]);
        let input = vk::PipelineVertexInputStateCreateInfo::default();
        let assembly =
            vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let outputs =
            [vk::PipelineColorBlendAttachmentState::default().color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&outputs);
        let mut rendering =
            vk::PipelineRenderingCreateInfo::default().view_mask(view_mask).color_attachment_formats(&[FORMAT]);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .color_blend_state(&blend)
            .layout(self.layout)
            .render_pass(target.pass);
        let info = [if dynamic { info.push_next(&mut rendering) } else { info }];
        // SAFETY: the device is alive and the create info is complete.
        target.pipeline = self
            .owned
            .pipeline(unsafe { self.device.create_graphics_pipelines(vk::PipelineCache::null(), &info, None) })?;
        Ok(target)
    }
}

impl Owned<'_> {
    fn memory(&self, needs: vk::MemoryRequirements) -> Result<vk::DeviceMemory> {
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .memory_type_index(needs.memory_type_bits.trailing_zeros());
        // SAFETY: the type is one that the driver named.
        self.keep(unsafe { self.gpu.device.allocate_memory(&info, None) }, ash::Device::free_memory)
    }

    fn stage(&self, stage: vk::ShaderStageFlags, bytes: &[u8]) -> Result<vk::PipelineShaderStageCreateInfo<'static>> {
        let code = ash::util::read_spv(&mut Cursor::new(bytes))?;
        // SAFETY: the code is valid SPIR-V.
        let module =
            unsafe { self.gpu.device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None) };
        Ok(vk::PipelineShaderStageCreateInfo::default()
            .stage(stage)
            .name(c"main")
            .module(self.keep(module, ash::Device::destroy_shader_module)?))
    }

    fn pipeline(&self, made: Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)>) -> Result<vk::Pipeline> {
        self.keep(made.map(|pipelines| pipelines[0]).map_err(|(_, error)| error), ash::Device::destroy_pipeline)
    }

    fn image(&self, layers: u32) -> Result<vk::ImageView> {
        let gpu = self.gpu;
        let device = &gpu.device;
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(FORMAT)
            .extent(AREA.extent.into())
            .mip_levels(1)
            .array_layers(layers)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(vk::ImageUsageFlags::COLOR_ATTACHMENT);
        // SAFETY: the create info is complete.
        let image = self.keep(unsafe { device.create_image(&info, None) }, ash::Device::destroy_image)?;
        let range = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(layers);
        let to_general = [vk::ImageMemoryBarrier::default()
            .image(image)
            .subresource_range(range)
            .new_layout(vk::ImageLayout::GENERAL)];
        let buffer = gpu.begin(vk::CommandBufferUsageFlags::empty())?;
        let all = vk::PipelineStageFlags::ALL_COMMANDS;
        // SAFETY: the memory is made to fit the image, and the buffer is recording.
        unsafe {
            device.bind_image_memory(image, self.memory(device.get_image_memory_requirements(image))?, 0)?;
            device.cmd_pipeline_barrier(buffer, all, all, vk::DependencyFlags::empty(), &[], &[], &to_general);
        }
        gpu.run(&[gpu.end(buffer)?])?;
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(vk::ImageViewType::TYPE_2D_ARRAY)
            .format(FORMAT)
            .subresource_range(range);
        // SAFETY: the create info is complete.
        self.keep(unsafe { device.create_image_view(&info, None) }, ash::Device::destroy_image_view)
    }

    /// Gives a target that has its view a render pass and a framebuffer.
    fn add_render_pass(&self, target: &mut Target, view_mask: u32) -> Result<()> {
        let layout = vk::ImageLayout::GENERAL;
        let attachments = [vk::AttachmentDescription::default()
            .format(FORMAT)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::DONT_CARE)
            .initial_layout(layout)
            .final_layout(layout)];
        let outputs = [vk::AttachmentReference { attachment: 0, layout }];
        let masks = [view_mask];
        let views = [target.view];
        let subpasses = [vk::SubpassDescription::default().color_attachments(&outputs)];
        let mut multiview = vk::RenderPassMultiviewCreateInfo::default().view_masks(&masks);
        let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
        let info = if view_mask == 0 { info } else { info.push_next(&mut multiview) };
        // SAFETY: the create info is complete.
        target.pass =
            self.keep(unsafe { self.gpu.device.create_render_pass(&info, None) }, ash::Device::destroy_render_pass)?;
        let info = vk::FramebufferCreateInfo::default()
            .render_pass(target.pass)
            .attachments(&views)
            .width(SIDE)
            .height(SIDE)
            .layers(1);
        // SAFETY: the view is alive, and has the pass's format and this size.
        let framebuffer = unsafe { self.gpu.device.create_framebuffer(&info, None) };
        target.framebuffer = self.keep(framebuffer, ash::Device::destroy_framebuffer)?;
        Ok(())
    }
}

/// In each function `buffer` is recording, at a place that allows the command.
impl Commands<'_> {
    pub fn dispatch(&self, buffer: vk::CommandBuffer, threads: u64, steps: u32) {
        // SAFETY: the buffer is recording outside a pass, and the scene keeps the pipeline and the set alive.
        unsafe {
            self.device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::COMPUTE, self.compute);
            self.device.cmd_bind_descriptor_sets(
                buffer,
                vk::PipelineBindPoint::COMPUTE,
                self.layout,
                0,
                &[self.set],
                &[],
            );
            self.device.cmd_push_constants(buffer, self.layout, BOTH_STAGES, 0, &steps.to_ne_bytes());
            self.device.cmd_dispatch(buffer, (threads / 64) as u32, 1, 1);
        }
    }

    pub fn draw(&self, buffer: vk::CommandBuffer, target: Target, steps: u32) {
        // SAFETY: the buffer is recording inside a pass on this target, whose pipeline the scene keeps alive.
        unsafe {
            self.device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::GRAPHICS, target.pipeline);
            self.device.cmd_push_constants(buffer, self.layout, BOTH_STAGES, 0, &steps.to_ne_bytes());
            self.device.cmd_draw(buffer, 3, 1, 0, 0);
        }
    }

    /// A pass around what `record` adds.
    pub fn pass(
        &self,
        buffer: vk::CommandBuffer,
        target: Target,
        contents: vk::SubpassContents,
        record: impl FnOnce(),
    ) {
        let info = vk::RenderPassBeginInfo::default()
            .render_pass(target.pass)
            .framebuffer(target.framebuffer)
            .render_area(AREA);
        // SAFETY: the buffer is recording outside a pass, and the scene keeps the target alive.
        unsafe { self.device.cmd_begin_render_pass(buffer, &info, contents) };
        record();
        // SAFETY: the pass began above.
        unsafe { self.device.cmd_end_render_pass(buffer) };
    }

    /// A dynamic pass, or a part of one, with one draw.
    pub fn rendering(&self, buffer: vk::CommandBuffer, target: Target, flags: vk::RenderingFlags, steps: u32) {
        let outputs =
            [vk::RenderingAttachmentInfo::default().image_view(target.view).image_layout(vk::ImageLayout::GENERAL)];
        let info =
            vk::RenderingInfo::default().flags(flags).render_area(AREA).layer_count(1).color_attachments(&outputs);
        // SAFETY: the buffer is recording outside a pass, and the scene keeps the target's view alive.
        unsafe { self.device.cmd_begin_rendering(buffer, &info) };
        self.draw(buffer, target, steps);
        // SAFETY: the pass began above.
        unsafe { self.device.cmd_end_rendering(buffer) };
    }

    /// A pass with one draw to the scene's own target.
    pub fn render_pass(&self, buffer: vk::CommandBuffer, steps: u32) {
        self.pass(buffer, self.target, vk::SubpassContents::INLINE, || self.draw(buffer, self.target, steps));
    }

    /// Keeps earlier and later work from overlapping.
    pub fn barrier(&self, buffer: vk::CommandBuffer) {
        let all = vk::PipelineStageFlags::ALL_COMMANDS;
        let access = vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE;
        let memory = [vk::MemoryBarrier::default().src_access_mask(access).dst_access_mask(access)];
        // SAFETY: the buffer is recording outside a pass.
        unsafe { self.device.cmd_pipeline_barrier(buffer, all, all, vk::DependencyFlags::empty(), &memory, &[], &[]) };
    }
}
