//! Pipelines that are bound so that a statistics query can begin on lavapipe. See `Quirks::queries_flush_state`.

use ash::vk;

/// SPIR-V for a vertex shader and a compute shader that do nothing, both named `main`.
#[rustfmt::skip]
const EMPTY_SHADERS: &[u32] = &[
    0x0723_0203, 0x0001_0000, 0, 7, 0,
    0x0002_0011, 1,                    // Capability Shader
    0x0003_000e, 0, 1,                 // MemoryModel Logical GLSL450
    0x0005_000f, 0, 3, 0x6e69_616d, 0, // EntryPoint Vertex %3 "main"
    0x0005_000f, 5, 5, 0x6e69_616d, 0, // EntryPoint GLCompute %5 "main"
    0x0006_0010, 5, 17, 1, 1, 1,       // ExecutionMode %5 LocalSize 1 1 1
    0x0002_0013, 1,                    // %1 = TypeVoid
    0x0003_0021, 2, 1,                 // %2 = TypeFunction %1
    0x0005_0036, 1, 3, 0, 2, 0x0002_00f8, 4, 0x0001_00fd, 0x0001_0038, // %3: Label, Return
    0x0005_0036, 1, 5, 0, 2, 0x0002_00f8, 6, 0x0001_00fd, 0x0001_0038, // %5: Label, Return
];

/// Pipelines that are bound and never run. Their layout takes every push constant, so that none is lost.
#[derive(Debug, Default)]
pub(crate) struct Placeholders {
    module: vk::ShaderModule,
    layout: vk::PipelineLayout,
    pass: vk::RenderPass,
    pub graphics: vk::Pipeline,
    pub compute: vk::Pipeline,
}

impl Placeholders {
    /// What was made before an error stays in `self`, for [`Self::destroy`].
    pub fn create(&mut self, device: &ash::Device, limits: &vk::PhysicalDeviceLimits) -> Result<(), vk::Result> {
        let constants = [vk::PushConstantRange {
            stage_flags: vk::ShaderStageFlags::ALL,
            offset: 0,
            size: limits.max_push_constants_size,
        }];
        let subpasses = [vk::SubpassDescription::default()];
        // SAFETY: the device is alive, and each create info is complete.
        unsafe {
            self.module =
                device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(EMPTY_SHADERS), None)?;
            self.layout = device.create_pipeline_layout(
                &vk::PipelineLayoutCreateInfo::default().push_constant_ranges(&constants),
                None,
            )?;
            self.pass = device.create_render_pass(&vk::RenderPassCreateInfo::default().subpasses(&subpasses), None)?;
        }
        let stage = |stage| vk::PipelineShaderStageCreateInfo::default().stage(stage).module(self.module).name(c"main");
        let (vertex, input) = ([stage(vk::ShaderStageFlags::VERTEX)], Default::default());
        let assembly =
            vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let raster =
            vk::PipelineRasterizationStateCreateInfo::default().rasterizer_discard_enable(true).line_width(1.0);
        let graphics =
            vk::GraphicsPipelineCreateInfo::default().stages(&vertex).layout(self.layout).render_pass(self.pass);
        let graphics = graphics.vertex_input_state(&input).input_assembly_state(&assembly).rasterization_state(&raster);
        // Unused, but the validation layer asks for it on a device with pipeline libraries.
        let samples =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let graphics = graphics.multisample_state(&samples);
        let compute =
            vk::ComputePipelineCreateInfo::default().stage(stage(vk::ShaderStageFlags::COMPUTE)).layout(self.layout);
        let none = vk::PipelineCache::null();
        // SAFETY: the device is alive, and both create infos refer to the objects that were just made.
        unsafe {
            self.graphics = device.create_graphics_pipelines(none, &[graphics], None).map_err(|(_, error)| error)?[0];
            self.compute = device.create_compute_pipelines(none, &[compute], None).map_err(|(_, error)| error)?[0];
        }
        Ok(())
    }

    /// # Safety
    /// No pending command buffer has them bound.
    pub unsafe fn destroy(&self, device: &ash::Device) {
        // SAFETY: no pending command buffer uses these, and destroying a null handle is allowed.
        unsafe {
            device.destroy_pipeline(self.graphics, None);
            device.destroy_pipeline(self.compute, None);
            device.destroy_render_pass(self.pass, None);
            device.destroy_pipeline_layout(self.layout, None);
            device.destroy_shader_module(self.module, None);
        }
    }
}
