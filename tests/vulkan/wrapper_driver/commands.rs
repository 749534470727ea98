//! Commands that lavapipe 22 lacks.
//!
//! Each work command ignores what it is asked for, and dispatches the bound compute pipeline between two timestamps of
//! the wrapper's own. When the device is destroyed, `true time COMMAND START END` is printed for each, in the order of
//! recording.

use std::ffi::{CStr, c_void};
use std::sync::Mutex;

use ash::vk;

use crate::wrapped;

pub const EXTENSIONS: [&CStr; 5] = [
    c"VK_KHR_maintenance6",
    c"VK_EXT_device_generated_commands",
    c"VK_KHR_device_address_commands",
    c"VK_KHR_copy_memory_indirect",
    c"VK_EXT_memory_decompression",
];

const WORKGROUPS: u32 = 1024;

struct Timed {
    command: &'static str,
    stamps: vk::QueryPool,
}

static TIMED: Mutex<Vec<Timed>> = Mutex::new(Vec::new());

pub fn find(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkCmdPushConstants2" | "vkCmdPushConstants2KHR" => push_constants2 as _,
        "vkCmdExecuteGeneratedCommandsEXT" => execute_generated as _,
        "vkCmdDispatchIndirect2KHR" => dispatch_indirect2 as _,
        "vkCmdCopyMemoryKHR" => copy_memory as _,
        "vkCmdCopyMemoryIndirectKHR" => copy_memory_indirect as _,
        "vkCmdDecompressMemoryEXT" => decompress_memory as _,
        "vkCmdFutureWorkXYZ" => future_work as _,
        _ => return None,
    })
}

unsafe extern "system" fn push_constants2(buffer: vk::CommandBuffer, info: &vk::PushConstantsInfoKHR<'_>) {
    let push = wrapped::device().fp_v1_0().cmd_push_constants;
    // SAFETY: both commands have the same rules for these arguments.
    unsafe { push(buffer, info.layout, info.stage_flags, info.offset, info.size, info.p_values) };
}

extern "system" fn execute_generated(buffer: vk::CommandBuffer, _preprocessed: vk::Bool32, _info: *const c_void) {
    work(buffer, "vkCmdExecuteGeneratedCommandsEXT");
}

extern "system" fn dispatch_indirect2(buffer: vk::CommandBuffer, _info: *const c_void) {
    work(buffer, "vkCmdDispatchIndirect2KHR");
}

extern "system" fn copy_memory(buffer: vk::CommandBuffer, _info: *const c_void) {
    work(buffer, "vkCmdCopyMemoryKHR");
}

extern "system" fn copy_memory_indirect(buffer: vk::CommandBuffer, _info: *const c_void) {
    work(buffer, "vkCmdCopyMemoryIndirectKHR");
}

extern "system" fn decompress_memory(buffer: vk::CommandBuffer, _info: *const c_void) {
    work(buffer, "vkCmdDecompressMemoryEXT");
}

/// In no registry. Its arguments fill integer registers, floating-point registers and the stack, and a layer that
/// cannot know the signature must pass them all on.
extern "system" fn future_work(
    buffer: vk::CommandBuffer,
    a: u64,
    b: u64,
    c: u64,
    d: u64,
    e: u64,
    f: u64,
    g: u64,
    h: u64,
    i: u64,
    x: f32,
    y: f32,
) {
    assert_eq!(([a, b, c, d, e, f, g, h, i], [x, y]), ([1, 2, 3, 4, 5, 6, 7, 8, 9], [0.5, 0.25]));
    work(buffer, "vkCmdFutureWorkXYZ");
}

fn work(buffer: vk::CommandBuffer, command: &'static str) {
    let device = wrapped::device();
    let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(2);
    // SAFETY: the device is alive, and the create info is complete.
    let stamps = unsafe { device.create_query_pool(&info, None) }.unwrap();
    // SAFETY: the scenario calls work commands outside a pass, with a compute pipeline and its resources bound.
    unsafe {
        device.cmd_reset_query_pool(buffer, stamps, 0, 2);
        device.cmd_write_timestamp(buffer, vk::PipelineStageFlags::BOTTOM_OF_PIPE, stamps, 0);
        device.cmd_dispatch(buffer, WORKGROUPS, 1, 1);
        device.cmd_write_timestamp(buffer, vk::PipelineStageFlags::BOTTOM_OF_PIPE, stamps, 1);
    }
    TIMED.lock().unwrap().push(Timed { command, stamps });
}

/// Call once the device is idle.
pub fn print_true_times() {
    let device = wrapped::device();
    for Timed { command, stamps } in TIMED.lock().unwrap().drain(..) {
        let mut ticks = [0u64; 2];
        // SAFETY: the pool has two queries, and no pending work uses it.
        unsafe {
            device.get_query_pool_results(stamps, 0, &mut ticks, vk::QueryResultFlags::TYPE_64).unwrap();
            device.destroy_query_pool(stamps, None);
        }
        println!("true time {command} {} {}", ticks[0], ticks[1]);
    }
}
