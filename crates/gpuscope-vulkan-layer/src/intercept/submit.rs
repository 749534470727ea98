//! The calls that the layer rewrites, and frame boundaries.

use std::ffi::c_void;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk;
use gpuscope::backend::{guard, shield};
use gpuscope::clock::CpuTime;
use gpuscope_vulkan::chain;
use gpuscope_vulkan::layer::{CommandStream, SubmitInfo};

use crate::host::host_calls::Hook;
use crate::host::windows::WINDOWS;
use crate::tracker::Tracker;

/// Calls `next` exactly once, whatever happens to the profiler.
///
/// # Safety
/// `submits` are valid for a submit to `queue`.
pub unsafe fn submit<S: SubmitInfo>(
    tracker: &Tracker,
    hook: Hook,
    queue: vk::Queue,
    submits: &[S],
    fence: vk::Fence,
    next: impl Fn(&[S], vk::Fence) -> vk::Result,
) -> vk::Result {
    let entered = CpuTime::now();
    let open = shield(|| {
        tracker.display.forget_fence(fence);
        tracker.compilations.release_before_submit();
        let find = |buffer| Some(tracker.buffers.executable(buffer)?.recorded);
        // SAFETY: the batches are valid, the result is submitted to `queue`, and `find` knows each buffer's contents.
        unsafe { tracker.profiler.begin_submit(queue, submits, fence, find) }
    });
    let (batches, fence) = open.as_ref().map_or((submits, fence), |open| open.arguments());
    let (result, measured) = tracker.host.measure(hook, || next(batches, fence));
    shield(|| {
        if let Some(mut measured) = measured {
            measured.call.entered = Some(entered);
            measured.record();
        }
        if let Some(open) = open {
            open.finish(result.result());
        }
        for submit in submits {
            // SAFETY: a valid batch has a valid chain.
            unsafe { follow_frame_boundary(tracker, submit.next()) };
        }
    });
    result
}

/// # Safety
/// `info` was valid for the present.
pub unsafe fn after_present(tracker: &Tracker, info: &vk::PresentInfoKHR<'_>, result: vk::Result) {
    // SAFETY: valid present info has a valid chain.
    unsafe { follow_frame_boundary(tracker, info.p_next) };
    let (recorder, now) = (tracker.session.recorder(), CpuTime::now());
    // SAFETY: the info is valid.
    let presents = unsafe { tracker.display.follow_present(info, now) };
    let windows: Vec<u32> = presents.iter().map(|present| present.window).collect();
    if !tracker.marks_frames.load(Relaxed) && WINDOWS.lock().ends_frame(&windows) {
        recorder.end_frame_with(now, &presents);
    } else if recorder.is_enabled() {
        for present in presents {
            recorder.add_present(present);
        }
    }
    tracker.profiler.after_wait(result);
}

unsafe fn follow_frame_boundary(tracker: &Tracker, next: *const c_void) {
    // SAFETY: the caller gives a valid chain.
    if let Some(boundary) = unsafe { chain::find::<vk::FrameBoundaryEXT>(next) } {
        tracker.marks_frames.store(true, Relaxed);
        if boundary.flags.contains(vk::FrameBoundaryFlagsEXT::FRAME_END) {
            tracker.session.end_frame();
        }
    }
}

/// Executes every secondary once and in order, in as many calls as the profiler's commands between them need.
pub fn execute_commands(
    tracker: &Tracker,
    primary: vk::CommandBuffer,
    secondaries: &[vk::CommandBuffer],
    next: impl Fn(&[vk::CommandBuffer]),
) {
    let mut start = 0;
    for (index, handle) in secondaries.iter().enumerate() {
        let Some(secondary) = guard(|| tracker.buffers.executable(*handle)).flatten() else { continue };
        if index > start && CommandStream::needs_own_call(&secondary.recorded) {
            next(&secondaries[start..index]);
            start = index;
        }
        guard(|| tracker.buffers.edit(primary, |commands| commands.before_secondary(&secondary)));
    }
    next(&secondaries[start..]);
}
