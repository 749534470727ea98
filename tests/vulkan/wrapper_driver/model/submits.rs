//! The calls that submit work and wait for it.

use std::ffi::c_void;

use ash::vk;
use gpuscope_vulkan::chain;
use gpuscope_vulkan::chain::slice;

use super::clock::now;
use super::commands;
use super::effects::{self, QueryCopy};
use super::gpu::{self, Batch, Point, Semaphore};
use crate::{queues, wrapped};

type Pointer = *const c_void;

pub fn find(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkQueueSubmit" => submit as _,
        "vkQueueSubmit2" => submit2 as _,
        "vkQueueWaitIdle" => wait_for_queue as _,
        "vkDeviceWaitIdle" => wait_for_device as _,
        "vkCreateFence" => create_fence as _,
        "vkResetFences" => reset_fences as _,
        "vkGetFenceStatus" => fence_status as _,
        "vkWaitForFences" => wait_for_fences as _,
        "vkCreateSemaphore" => create_semaphore as _,
        "vkSignalSemaphore" => signal_semaphore as _,
        "vkGetSemaphoreCounterValue" => semaphore_value as _,
        "vkWaitSemaphores" => wait_for_semaphores as _,
        "vkResetQueryPool" => reset_queries as _,
        "vkGetQueryPoolResults" => query_results as _,
        _ => return None,
    })
}

/// `values` may be shorter, if no semaphore is a timeline.
pub fn points(semaphores: &[vk::Semaphore], values: &[u64]) -> Vec<Point> {
    let values = values.iter().copied().chain(std::iter::repeat(0));
    semaphores.iter().zip(values).map(|(semaphore, value)| Point { semaphore: *semaphore, value }).collect()
}

fn hand_over(queue: vk::Queue, mut batches: Vec<Batch>, fence: vk::Fence) -> vk::Result {
    batches.push(Batch { fence, ..Batch::default() });
    gpu::change(|gpu| {
        let submitted = now();
        for batch in batches {
            gpu.submit(queues::family_of(queue), Batch { submitted, ..batch });
        }
    });
    vk::Result::SUCCESS
}

/// # Safety
/// The info is valid for a submit.
unsafe fn batch_of(info: &vk::SubmitInfo<'_>) -> Batch {
    // SAFETY: a valid info has a valid chain, and each array has as many items as its count says.
    unsafe {
        let values = chain::find::<vk::TimelineSemaphoreSubmitInfo>(info.p_next).copied().unwrap_or_default();
        let wait_values = slice(values.p_wait_semaphore_values, values.wait_semaphore_value_count);
        let signal_values = slice(values.p_signal_semaphore_values, values.signal_semaphore_value_count);
        let buffers = slice(info.p_command_buffers, info.command_buffer_count);
        Batch {
            waits: points(slice(info.p_wait_semaphores, info.wait_semaphore_count), wait_values),
            signals: points(slice(info.p_signal_semaphores, info.signal_semaphore_count), signal_values),
            steps: buffers.iter().flat_map(|buffer| commands::steps_of(*buffer)).collect(),
            ..Batch::default()
        }
    }
}

/// # Safety
/// The info is valid for a submit.
unsafe fn batch_of2(info: &vk::SubmitInfo2<'_>) -> Batch {
    let point = |info: &vk::SemaphoreSubmitInfo<'_>| Point { semaphore: info.semaphore, value: info.value };
    // SAFETY: each array of a valid info has as many items as its count says.
    unsafe {
        let buffers = slice(info.p_command_buffer_infos, info.command_buffer_info_count);
        Batch {
            waits: slice(info.p_wait_semaphore_infos, info.wait_semaphore_info_count).iter().map(point).collect(),
            signals: slice(info.p_signal_semaphore_infos, info.signal_semaphore_info_count).iter().map(point).collect(),
            steps: buffers.iter().flat_map(|info| commands::steps_of(info.command_buffer)).collect(),
            ..Batch::default()
        }
    }
}

unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: Vulkan requires `count` valid batches.
    hand_over(queue, unsafe { slice(infos, count).iter().map(|info| batch_of(info)).collect() }, fence)
}

unsafe extern "system" fn submit2(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo2<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: Vulkan requires `count` valid batches.
    hand_over(queue, unsafe { slice(infos, count).iter().map(|info| batch_of2(info)).collect() }, fence)
}

fn wait_for_family(family: usize) {
    let (submitted, _) = gpu::change(|gpu| gpu.progress(family));
    wait_until(u64::MAX, |gpu| gpu.progress(family).1 >= submitted).result().unwrap();
}

fn wait_until(timeout_ns: u64, is_done: impl Fn(&gpu::Gpu) -> bool) -> vk::Result {
    gpu::wait(timeout_ns, |gpu| is_done(gpu).then_some(vk::Result::SUCCESS)).unwrap_or(vk::Result::TIMEOUT)
}

extern "system" fn wait_for_queue(queue: vk::Queue) -> vk::Result {
    wait_for_family(queues::family_of(queue));
    vk::Result::SUCCESS
}

extern "system" fn wait_for_device(_: vk::Device) -> vk::Result {
    for family in 0..queues::FAMILIES.len() {
        wait_for_family(family);
    }
    vk::Result::SUCCESS
}

unsafe extern "system" fn create_fence(
    _: vk::Device,
    info: &vk::FenceCreateInfo<'_>,
    _allocator: Pointer,
    made: &mut vk::Fence,
) -> vk::Result {
    // SAFETY: this is the caller's own create info.
    *made = unsafe { wrapped::device().create_fence(info, None) }.unwrap();
    let is_signalled = info.flags.contains(vk::FenceCreateFlags::SIGNALED);
    gpu::change(
        |gpu| if is_signalled { gpu.signalled_fences.insert(*made) } else { gpu.signalled_fences.remove(made) },
    );
    vk::Result::SUCCESS
}

unsafe extern "system" fn reset_fences(_: vk::Device, count: u32, fences: *const vk::Fence) -> vk::Result {
    // SAFETY: the caller gives that many fences.
    for fence in unsafe { slice(fences, count) } {
        gpu::change(|gpu| gpu.signalled_fences.remove(fence));
    }
    vk::Result::SUCCESS
}

extern "system" fn fence_status(_: vk::Device, fence: vk::Fence) -> vk::Result {
    match wait_until(0, |gpu| gpu.signalled_fences.contains(&fence)) {
        vk::Result::TIMEOUT => vk::Result::NOT_READY,
        success => success,
    }
}

unsafe extern "system" fn wait_for_fences(
    _: vk::Device,
    count: u32,
    fences: *const vk::Fence,
    needs_all: vk::Bool32,
    timeout_ns: u64,
) -> vk::Result {
    // SAFETY: the caller gives that many fences.
    let fences = unsafe { slice(fences, count) };
    let needed = if needs_all == vk::TRUE { fences.len() } else { 1 };
    wait_until(timeout_ns, |gpu| fences.iter().filter(|fence| gpu.signalled_fences.contains(fence)).count() >= needed)
}

unsafe extern "system" fn create_semaphore(
    _: vk::Device,
    info: &vk::SemaphoreCreateInfo<'_>,
    _allocator: Pointer,
    made: &mut vk::Semaphore,
) -> vk::Result {
    // SAFETY: this is the caller's own create info.
    *made = unsafe { wrapped::device().create_semaphore(info, None) }.unwrap();
    // SAFETY: a valid create info has a valid chain.
    let sort = unsafe { chain::find::<vk::SemaphoreTypeCreateInfo>(info.p_next) }.copied().unwrap_or_default();
    let is_timeline = sort.semaphore_type == vk::SemaphoreType::TIMELINE;
    gpu::change(|gpu| {
        gpu.semaphores.insert(*made, Semaphore { is_timeline, value: sort.initial_value, signalled_at: 0 })
    });
    vk::Result::SUCCESS
}

extern "system" fn signal_semaphore(_: vk::Device, info: &vk::SemaphoreSignalInfo<'_>) -> vk::Result {
    gpu::change(|gpu| gpu.signal(Point { semaphore: info.semaphore, value: info.value }, now()));
    vk::Result::SUCCESS
}

extern "system" fn semaphore_value(_: vk::Device, semaphore: vk::Semaphore, value: &mut u64) -> vk::Result {
    *value = gpu::wait(0, |gpu| Some(gpu.semaphores[&semaphore].value)).unwrap();
    vk::Result::SUCCESS
}

unsafe extern "system" fn wait_for_semaphores(
    _: vk::Device,
    info: &vk::SemaphoreWaitInfo<'_>,
    timeout_ns: u64,
) -> vk::Result {
    // SAFETY: both arrays of a valid info have that many items.
    let all =
        unsafe { points(slice(info.p_semaphores, info.semaphore_count), slice(info.p_values, info.semaphore_count)) };
    let needed = if info.flags.contains(vk::SemaphoreWaitFlags::ANY) { 1 } else { all.len() };
    wait_until(timeout_ns, |gpu| all.iter().filter(|point| gpu.has_reached(point)).count() >= needed)
}

extern "system" fn reset_queries(_: vk::Device, pool: vk::QueryPool, first: u32, count: u32) {
    effects::reset(pool, first..first + count);
}

unsafe extern "system" fn query_results(
    _: vk::Device,
    pool: vk::QueryPool,
    first: u32,
    count: u32,
    _size: usize,
    data: *mut c_void,
    stride: u64,
    flags: vk::QueryResultFlags,
) -> vk::Result {
    if super::performance::is_of_counters(pool) {
        assert!(flags.is_empty(), "performance queries take no flag for widths or availability");
        for place in 0..count {
            let Some(value) = effects::result(effects::Query { pool, index: first + place }) else {
                return vk::Result::NOT_READY;
            };
            let results = super::performance::results_of(value);
            // SAFETY: the caller has room for each query's results.
            unsafe {
                data.byte_add(place as usize * stride as usize).cast::<u64>().copy_from(results.as_ptr(), results.len())
            };
        }
        return vk::Result::SUCCESS;
    }
    let copy =
        QueryCopy { pool, queries: first..first + count, address: data as usize, stride: stride as usize, flags };
    let timeout_ns = if flags.contains(vk::QueryResultFlags::WAIT) { u64::MAX } else { 0 };
    // SAFETY: the caller has room for the results.
    gpu::wait(timeout_ns, |_| unsafe { copy.write() }.then_some(vk::Result::SUCCESS)).unwrap_or(vk::Result::NOT_READY)
}
