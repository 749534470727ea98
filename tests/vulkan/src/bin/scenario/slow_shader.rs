//! Compute pipelines that take long to compile, and that no cache has seen.

use anyhow::Result;
use ash::vk;
use gpuscope_selftest::vulkan::Gpu;

use crate::objects::{set_name, slowness};

/// Each is a shift, an exclusive or and a multiplication.
const ROUNDS: u32 = 600;

/// The opcodes of SPIR-V.
mod op {
    pub const MEMORY_MODEL: u32 = 14;
    pub const ENTRY_POINT: u32 = 15;
    pub const EXECUTION_MODE: u32 = 16;
    pub const CAPABILITY: u32 = 17;
    pub const TYPE_VOID: u32 = 19;
    pub const TYPE_INT: u32 = 21;
    pub const TYPE_STRUCT: u32 = 30;
    pub const TYPE_POINTER: u32 = 32;
    pub const TYPE_FUNCTION: u32 = 33;
    pub const CONSTANT: u32 = 43;
    pub const FUNCTION: u32 = 54;
    pub const FUNCTION_END: u32 = 56;
    pub const VARIABLE: u32 = 59;
    pub const LOAD: u32 = 61;
    pub const STORE: u32 = 62;
    pub const ACCESS_CHAIN: u32 = 65;
    pub const DECORATE: u32 = 71;
    pub const MEMBER_DECORATE: u32 = 72;
    pub const MULTIPLY: u32 = 132;
    pub const SHIFT_RIGHT: u32 = 194;
    pub const XOR: u32 = 198;
    pub const LABEL: u32 = 248;
    pub const RETURN: u32 = 253;
}

/// Hashes the first word of the buffer at binding 0, with no loop.
fn code(seed: u32, rounds: u32) -> Vec<u32> {
    const MAGIC: u32 = 0x0723_0203;
    let [shader, logical, glsl, compute, local_size, uniform] = [1, 0, 1, 5, 17, 2];
    let [buffer_block, binding, set, offset] = [3, 33, 34, 35];
    let [main, void, signature, uint, block, block_pointer, pointer, zero, shift, factor, buffer, start, word, first] =
        std::array::from_fn(|index| index as u32 + 1);
    let last = first + 3 * rounds;
    let mut code = vec![MAGIC, 0x0001_0000, 0, last + 1, 0];
    let mut add = |opcode: u32, operands: &[u32]| {
        code.push((operands.len() as u32 + 1) << 16 | opcode);
        code.extend(operands);
    };
    add(op::CAPABILITY, &[shader]);
    add(op::MEMORY_MODEL, &[logical, glsl]);
    add(op::ENTRY_POINT, &[compute, main, u32::from_le_bytes(*b"main"), 0]);
    add(op::EXECUTION_MODE, &[main, local_size, 1, 1, 1]);
    add(op::DECORATE, &[block, buffer_block]);
    add(op::MEMBER_DECORATE, &[block, 0, offset, 0]);
    add(op::DECORATE, &[buffer, set, 0]);
    add(op::DECORATE, &[buffer, binding, 0]);
    add(op::TYPE_VOID, &[void]);
    add(op::TYPE_FUNCTION, &[signature, void]);
    add(op::TYPE_INT, &[uint, 32, 0]);
    add(op::TYPE_STRUCT, &[block, uint]);
    add(op::TYPE_POINTER, &[block_pointer, uniform, block]);
    add(op::TYPE_POINTER, &[pointer, uniform, uint]);
    add(op::CONSTANT, &[uint, zero, 0]);
    add(op::CONSTANT, &[uint, shift, 15]);
    add(op::CONSTANT, &[uint, factor, 2_654_435_761 + 2 * seed]);
    add(op::VARIABLE, &[block_pointer, buffer, uniform]);
    add(op::FUNCTION, &[void, main, 0, signature]);
    add(op::LABEL, &[start]);
    add(op::ACCESS_CHAIN, &[pointer, word, buffer, zero]);
    add(op::LOAD, &[uint, first, word]);
    for value in (first..last).step_by(3) {
        add(op::SHIFT_RIGHT, &[uint, value + 1, value, shift]);
        add(op::XOR, &[uint, value + 2, value, value + 1]);
        add(op::MULTIPLY, &[uint, value + 3, value + 2, factor]);
    }
    add(op::STORE, &[word, last]);
    add(op::RETURN, &[]);
    add(op::FUNCTION_END, &[]);
    code
}

/// Destroys its pipelines when it is dropped, by which time their work must have finished.
pub struct Compiler<'a> {
    gpu: &'a Gpu,
    set_layout: vk::DescriptorSetLayout,
    /// Compatible with the scene's.
    layout: vk::PipelineLayout,
    /// Found once, since listing the devices can take as long as a compilation.
    rounds: u32,
    pipelines: Vec<vk::Pipeline>,
    /// Spent in the calls that compile.
    pub nanos: u64,
}

impl<'a> Compiler<'a> {
    pub fn new(gpu: &'a Gpu) -> Result<Self> {
        let binding = vk::DescriptorSetLayoutBinding::default().descriptor_type(vk::DescriptorType::STORAGE_BUFFER);
        let bindings = [binding.descriptor_count(1).stage_flags(vk::ShaderStageFlags::COMPUTE)];
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: the create info is complete.
        let sets = [unsafe { gpu.device.create_descriptor_set_layout(&info, None) }?];
        let stage_flags = vk::ShaderStageFlags::COMPUTE | vk::ShaderStageFlags::FRAGMENT;
        let constants = [vk::PushConstantRange { stage_flags, offset: 0, size: 4 }];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&constants);
        // SAFETY: the create info is complete.
        let layout = unsafe { gpu.device.create_pipeline_layout(&info, None) }?;
        let rounds = ROUNDS / slowness(&gpu.instance.raw);
        Ok(Self { gpu, set_layout: sets[0], layout, rounds, pipelines: Vec::new(), nanos: 0 })
    }

    /// Makes a pipeline, and only then names it `variant N`, counting from 0.
    pub fn compile(&mut self) -> Result<vk::Pipeline> {
        let (device, number) = (&self.gpu.device, self.pipelines.len());
        let code = code(number as u32, self.rounds);
        let start = std::time::Instant::now();
        // SAFETY: the code is valid SPIR-V.
        let module = unsafe { device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None) }?;
        let stage = vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE).name(c"main");
        let info = vk::ComputePipelineCreateInfo::default().stage(stage.module(module)).layout(self.layout);
        // SAFETY: the shader matches the layout.
        let made = unsafe { device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None) };
        self.nanos += start.elapsed().as_nanos() as u64;
        // SAFETY: a pipeline does not need its module once it is made.
        unsafe { device.destroy_shader_module(module, None) };
        let pipeline = made.map_err(|(_, error)| error)?[0];
        self.pipelines.push(pipeline);
        set_name(self.gpu, pipeline, &format!("variant {number}"))?;
        Ok(pipeline)
    }
}

impl Drop for Compiler<'_> {
    fn drop(&mut self) {
        // SAFETY: each was made on this device, and its work has finished.
        unsafe {
            for pipeline in &self.pipelines {
                self.gpu.device.destroy_pipeline(*pipeline, None);
            }
            self.gpu.device.destroy_pipeline_layout(self.layout, None);
            self.gpu.device.destroy_descriptor_set_layout(self.set_layout, None);
        }
    }
}
