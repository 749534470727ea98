//! GPU work that the layer submits by itself, as one that generates frames does.

use std::ffi::CStr;
use std::sync::OnceLock;

use ash::vk;

const BYTES: u64 = 32 << 20;
const FILLS: usize = 4;

/// Fills a large buffer a few times on `queue`, and waits for that. Its objects are never destroyed.
///
/// # Safety
/// `look_up` is the next layer's, the device is alive, and the caller holds the queue.
pub unsafe fn run(
    look_up: vk::PFN_vkGetDeviceProcAddr,
    device: vk::Device,
    queue: vk::Queue,
) -> Result<(), vk::Result> {
    static WORK: OnceLock<(ash::Device, vk::CommandBuffer)> = OnceLock::new();
    let (device, buffer) = WORK.get_or_init(|| {
        // SAFETY: the device is alive, and the name is terminated.
        let find = |name: &CStr| unsafe { look_up(device, name.as_ptr()) }.map_or(std::ptr::null(), |found| found as _);
        // SAFETY: these are the next layer's functions for this device.
        let device = unsafe { ash::Device::load_with(find, device) };
        let buffer = record(&device).unwrap();
        (device, buffer)
    });
    // SAFETY: the buffer is executable, and the caller holds the queue.
    unsafe {
        device.queue_submit(queue, &[vk::SubmitInfo::default().command_buffers(&[*buffer])], vk::Fence::null())?;
        device.queue_wait_idle(queue)
    }
}

fn record(device: &ash::Device) -> Result<vk::CommandBuffer, vk::Result> {
    let info = vk::BufferCreateInfo::default().size(BYTES).usage(vk::BufferUsageFlags::TRANSFER_DST);
    // SAFETY: the memory is made to fit the buffer.
    let target = unsafe {
        let target = device.create_buffer(&info, None)?;
        let memory = device.allocate_memory(&vk::MemoryAllocateInfo::default().allocation_size(BYTES), None)?;
        device.bind_buffer_memory(target, memory, 0)?;
        target
    };
    // SAFETY: the buffer is from a pool of the first family, and is recording while it is filled.
    unsafe {
        let pool = device.create_command_pool(&Default::default(), None)?;
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        let buffer = device.allocate_command_buffers(&info)?[0];
        device.begin_command_buffer(buffer, &Default::default())?;
        for _ in 0..FILLS {
            device.cmd_fill_buffer(buffer, target, 0, BYTES, 7);
        }
        device.end_command_buffer(buffer)?;
        Ok(buffer)
    }
}
