//! Times a large copy between two buffers in the device's own memory.

use anyhow::{Context, Result};
use ash::vk;
use gpuscope::{Kind, Session};
use gpuscope_vulkan::Recording;

use super::gpu::Gpu;
use super::round::run_round;
use crate::copy_rate::{self, BYTES};

struct Buffer<'a> {
    gpu: &'a Gpu,
    handle: vk::Buffer,
    memory: vk::DeviceMemory,
}

impl<'a> Buffer<'a> {
    fn new(gpu: &'a Gpu) -> Result<Self> {
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        // SAFETY: the device is alive, and the info is complete.
        let handle =
            unsafe { gpu.device.create_buffer(&vk::BufferCreateInfo::default().size(BYTES).usage(usage), None) }?;
        let mut buffer = Self { gpu, handle, memory: vk::DeviceMemory::null() };
        // SAFETY: the buffer and the physical device are alive.
        let (needs, memory) = unsafe {
            (
                gpu.device.get_buffer_memory_requirements(handle),
                gpu.instance.raw.get_physical_device_memory_properties(gpu.physical),
            )
        };
        let is_local = |index: &u32| {
            memory.memory_types[*index as usize].property_flags.contains(vk::MemoryPropertyFlags::DEVICE_LOCAL)
        };
        let index =
            (0..memory.memory_type_count).filter(|index| needs.memory_type_bits >> index & 1 == 1).find(is_local);
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .memory_type_index(index.context("no memory of its own")?);
        // SAFETY: the size and the type are those that the buffer asks for.
        unsafe {
            buffer.memory = gpu.device.allocate_memory(&info, None)?;
            gpu.device.bind_buffer_memory(handle, buffer.memory, 0)?;
        }
        Ok(buffer)
    }
}

impl Drop for Buffer<'_> {
    fn drop(&mut self) {
        // SAFETY: each round has waited for its work, and freeing null memory is allowed.
        unsafe {
            self.gpu.device.destroy_buffer(self.handle, None);
            self.gpu.device.free_memory(self.memory, None);
        }
    }
}

pub fn rate(gpu: &Gpu) -> Result<f64> {
    let (source, target, session) = (Buffer::new(gpu)?, Buffer::new(gpu)?, Session::new());
    // SAFETY: each round waits for its work, and the profiler is dropped before `gpu`.
    let profiler = unsafe { gpu.profiler(&session) };
    let record = |buffer, recording: &mut Recording| {
        let (transfer, written) = (vk::PipelineStageFlags::TRANSFER, vk::AccessFlags::TRANSFER_WRITE);
        let memory = [vk::MemoryBarrier::default()
            .src_access_mask(written)
            .dst_access_mask(written | vk::AccessFlags::TRANSFER_READ)];
        // SAFETY: the buffer is recording outside a pass.
        let wait = || unsafe {
            gpu.device.cmd_pipeline_barrier(buffer, transfer, transfer, Default::default(), &memory, &[], &[])
        };
        wait();
        // Memory that was never written can be one page of zeros.
        // SAFETY: the buffer is recording outside a pass, and the source has this size.
        unsafe { gpu.device.cmd_fill_buffer(buffer, source.handle, 0, BYTES, 0x9e37_79b9) };
        wait();
        let whole = [vk::BufferCopy::default().size(BYTES)];
        // SAFETY: the buffer is recording outside a pass, and both have this size.
        recording.scope(Kind::Blit, copy_rate::NAME, |_| unsafe {
            gpu.device.cmd_copy_buffer(buffer, source.handle, target.handle, &whole)
        });
    };
    copy_rate::measure(|| run_round(gpu, &profiler, &session, &record))
}
