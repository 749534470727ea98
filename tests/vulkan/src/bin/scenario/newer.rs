//! Commands and pipelines that lavapipe 22 lacks, for the wrapper driver and the mock driver.

use std::ffi::{CStr, c_void};

use anyhow::{Result, ensure};
use ash::vk;

use crate::rig::{Order, Rig, SPIN};

type WithInfo = unsafe extern "system" fn(vk::CommandBuffer, *const c_void);
type ExecuteGenerated = unsafe extern "system" fn(vk::CommandBuffer, vk::Bool32, *const c_void);
type FutureWork = unsafe extern "system" fn(vk::CommandBuffer, u64, u64, u64, u64, u64, u64, u64, u64, u64, f32, f32);

/// Sets the steps by the old and the new command in several orders, and prints what the shader computes after each.
pub fn push_constants2(function: &str) -> Result<()> {
    let rig = Rig::new(&Order { extensions: &[ash::khr::maintenance6::NAME], ..Order::default() })?;
    // SAFETY: both names of the function have this signature.
    let push2: vk::PFN_vkCmdPushConstants2KHR = unsafe { rig.function(&std::ffi::CString::new(function)?) }?;
    let push_new = |buffer, steps: u32| {
        let values = steps.to_ne_bytes();
        let info = vk::PushConstantsInfoKHR::default().layout(rig.layout).stage_flags(vk::ShaderStageFlags::COMPUTE);
        // SAFETY: the buffer is recording, and the layout has these four bytes.
        unsafe { push2(buffer, &info.values(&values)) };
    };
    let new_after_old = |buffer| push_new(buffer, 2);
    let old_after_new = |buffer| {
        push_new(buffer, 2);
        rig.push(buffer, 3);
    };
    let kept_for_a_second_dispatch = |buffer| {
        push_new(buffer, 4);
        rig.dispatch(buffer);
    };
    for pushes in [&new_after_old as &dyn Fn(vk::CommandBuffer), &old_after_new, &kept_for_a_second_dispatch] {
        rig.run(rig.queues[0], |buffer| {
            rig.bind(buffer, rig.pipeline, 1);
            pushes(buffer);
            rig.dispatch(buffer);
        })?;
        println!("{}", rig.result()?);
    }
    Ok(())
}

/// An info structure with only its type filled in, larger than any of them. The wrapper driver reads none.
fn blank_info(structure_type: u64) -> [u64; 16] {
    let mut words = [0; 16];
    words[0] = structure_type;
    words
}

/// Runs each newer work command three times: with no label, alone in a label, and in a label before a dispatch.
pub fn work_commands() -> Result<()> {
    let extensions = [
        c"VK_EXT_device_generated_commands",
        c"VK_KHR_device_address_commands",
        c"VK_KHR_copy_memory_indirect",
        c"VK_EXT_memory_decompression",
    ];
    // Where a buffer might resume a suspended pass, a label at its start gets no stamp until a command shows otherwise.
    let features = vk::PhysicalDeviceVulkan13Features::default().dynamic_rendering(true);
    let rig = Rig::new(&Order { extensions: &extensions, features: (&raw const features).cast(), ..Order::default() })?;
    rig.set_name(rig.pipeline, c"spin")?;
    let run = |record: &dyn Fn(vk::CommandBuffer)| {
        rig.run(rig.queues[0], |buffer| {
            rig.bind(buffer, rig.pipeline, 20);
            record(buffer);
        })
    };
    let three_times = |command: &dyn Fn(vk::CommandBuffer)| {
        run(command)?;
        run(&|buffer| rig.labelled(buffer, c"alone", || command(buffer)))?;
        run(&|buffer| {
            rig.labelled(buffer, c"before a dispatch", || {
                command(buffer);
                rig.barrier(buffer);
                rig.dispatch(buffer);
            })
        })
    };

    // SAFETY: this is the function's signature in the registry.
    let generated: ExecuteGenerated = unsafe { rig.function(c"vkCmdExecuteGeneratedCommandsEXT") }?;
    let mut info = blank_info(1_000_572_004);
    info[2] = vk::ShaderStageFlags::COMPUTE.as_raw().into();
    // SAFETY: the buffer is recording, with a dispatch's state bound.
    three_times(&|buffer| unsafe { generated(buffer, vk::FALSE, info.as_ptr().cast()) })?;

    for (name, structure_type) in [
        (c"vkCmdDispatchIndirect2KHR", 1_000_318_011),
        (c"vkCmdCopyMemoryKHR", 1_000_318_001),
        (c"vkCmdCopyMemoryIndirectKHR", 1_000_549_002),
        (c"vkCmdDecompressMemoryEXT", 1_000_550_002),
    ] {
        // SAFETY: each of these takes a command buffer and one structure.
        let command: WithInfo = unsafe { rig.function(name) }?;
        let info = blank_info(structure_type);
        // SAFETY: the buffer is recording, with a dispatch's state bound.
        three_times(&|buffer| unsafe { command(buffer, info.as_ptr().cast()) })?;
    }

    // SAFETY: this is the signature that the wrapper driver gives it.
    let future: FutureWork = unsafe { rig.function(c"vkCmdFutureWorkXYZ") }?;
    // SAFETY: the buffer is recording, with a dispatch's state bound.
    three_times(&|buffer| unsafe { future(buffer, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0.5, 0.25) })
}

/// Traces with three unnamed pipelines, of which the first and the last have the same shader.
pub fn ray_tracing() -> Result<()> {
    let rig = Rig::new(&Order { extensions: &[ash::khr::ray_tracing_pipeline::NAME], ..Order::default() })?;
    let rays = ash::khr::ray_tracing_pipeline::Device::new(&rig.instance, &rig.device);
    // The mock driver compiles nothing, so any two modules will do.
    let other = [SPIN, &[0, 0, 1, 0]].concat();
    let groups = [vk::RayTracingShaderGroupCreateInfoKHR::default()
        .closest_hit_shader(vk::SHADER_UNUSED_KHR)
        .any_hit_shader(vk::SHADER_UNUSED_KHR)
        .intersection_shader(vk::SHADER_UNUSED_KHR)];
    for code in [SPIN, &other, SPIN] {
        let pipeline = rig.with_shader(vk::ShaderStageFlags::RAYGEN_KHR, code, |shader| {
            let stages = [shader];
            let info =
                vk::RayTracingPipelineCreateInfoKHR::default().stages(&stages).groups(&groups).layout(rig.layout);
            // SAFETY: the create info is complete, and the creation is not deferred.
            let made =
                unsafe { rays.create_ray_tracing_pipelines(Default::default(), Default::default(), &[info], None) };
            Ok(made.map_err(|(_, error)| error)?[0])
        })?;
        let table = vk::StridedDeviceAddressRegionKHR::default();
        // SAFETY: the buffer is recording outside a pass, and the mock driver reads no table.
        rig.run(rig.queues[0], |buffer| unsafe {
            rig.device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::RAY_TRACING_KHR, pipeline);
            rays.cmd_trace_rays(buffer, &table, &table, &table, &table, 1, 1, 1);
        })?;
        // SAFETY: its work has finished.
        unsafe { rig.device.destroy_pipeline(pipeline, None) };
    }
    Ok(())
}

/// The structures of `VK_KHR_pipeline_binary`, which is newer than ash.
mod binary {
    use std::ffi::c_void;

    #[repr(C)]
    pub struct Header {
        structure_type: u32,
        next: *const c_void,
    }

    const fn header(structure_type: u32) -> Header {
        Header { structure_type, next: std::ptr::null() }
    }

    pub const CREATE_INFO: Header = header(1_000_483_001);
    pub const INFO: Header = header(1_000_483_002);
    pub const KEY: Header = header(1_000_483_003);
    pub const HANDLES_INFO: Header = header(1_000_483_009);

    #[repr(C)]
    pub struct Key {
        pub header: Header,
        pub size: u32,
        pub bytes: [u8; 32],
    }

    #[repr(C)]
    pub struct Data {
        pub size: usize,
        pub bytes: *const u8,
    }

    #[repr(C)]
    pub struct KeysAndData<'a> {
        pub count: u32,
        pub keys: &'a Key,
        pub data: &'a Data,
    }

    #[repr(C)]
    pub struct CreateInfo<'a> {
        pub header: Header,
        pub keys_and_data: &'a KeysAndData<'a>,
        pub pipeline: u64,
        pub pipeline_create_info: *const c_void,
    }

    /// The layout of both `VkPipelineBinaryHandlesInfoKHR` and `VkPipelineBinaryInfoKHR`.
    #[repr(C)]
    pub struct Handles {
        pub header: Header,
        pub count: u32,
        pub handles: *mut u64,
    }

    pub type Create =
        unsafe extern "system" fn(ash::vk::Device, &CreateInfo<'_>, *const c_void, &mut Handles) -> ash::vk::Result;
}

/// Dispatches three pipelines that have no shader module, of which the first and the last have the same binary key.
pub fn pipeline_binaries() -> Result<()> {
    const EXTENSION: &CStr = c"VK_KHR_pipeline_binary";
    let rig = Rig::new(&Order { extensions: &[EXTENSION], ..Order::default() })?;
    // SAFETY: this is the function's signature in the registry.
    let create: binary::Create = unsafe { rig.function(c"vkCreatePipelineBinariesKHR") }?;
    for key in [1, 2, 1] {
        let bytes = [key; 32];
        let keys = binary::Key { header: binary::KEY, size: 32, bytes };
        let data = binary::Data { size: bytes.len(), bytes: bytes.as_ptr() };
        let info = binary::CreateInfo {
            header: binary::CREATE_INFO,
            keys_and_data: &binary::KeysAndData { count: 1, keys: &keys, data: &data },
            pipeline: 0,
            pipeline_create_info: std::ptr::null(),
        };
        let mut handle = 0;
        let mut made = binary::Handles { header: binary::HANDLES_INFO, count: 1, handles: &raw mut handle };
        // SAFETY: there is room for the one binary that `info` describes.
        unsafe { create(rig.device.handle(), &info, std::ptr::null(), &mut made) }.result()?;
        ensure!(handle != 0, "the driver made no binary");

        let binaries = binary::Handles { header: binary::INFO, count: 1, handles: &raw mut handle };
        let stage = vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE).name(c"main");
        let mut info = vk::ComputePipelineCreateInfo::default().stage(stage);
        info.p_next = (&raw const binaries).cast();
        let pipeline = rig.compute_pipeline(info)?;
        rig.run(rig.queues[0], |buffer| {
            rig.bind(buffer, pipeline, 1);
            rig.dispatch(buffer);
        })?;
    }
    Ok(())
}
