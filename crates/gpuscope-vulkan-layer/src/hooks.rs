//! The table of device functions that the layer takes over.

use std::ffi::{CStr, c_void};

use ash::vk::{self, CommandBuffer, Handle};
use gpuscope::Kind;
use gpuscope::backend::injected::guard;
use gpuscope_vulkan::chain::{slice, text};

use crate::commands::{self, Shaders};
use crate::device::{DEVICES, Tracker};
use crate::loader::cast_function;
use crate::{constants, submit};

type Pointer = *const c_void;

/// What a hook returns.
trait Outcome: Copy {
    /// For a call on a device or function that does not exist.
    const UNAVAILABLE: Self;
}

impl Outcome for () {
    const UNAVAILABLE: Self = ();
}

impl Outcome for vk::Result {
    const UNAVAILABLE: Self = Self::ERROR_UNKNOWN;
}

/// Makes the program's call, with the layer's own steps around it.
fn around<R: Outcome>(before: impl FnOnce(), call: impl FnOnce() -> R, after: impl FnOnce(R)) -> R {
    guard(before);
    let result = call();
    guard(|| after(result));
    result
}

fn before<R: Outcome>(call: impl FnOnce() -> R, step: impl FnOnce()) -> R {
    around(step, call, |_| ())
}

fn after<R: Outcome>(call: impl FnOnce() -> R, step: impl FnOnce(R)) -> R {
    around(|| (), call, step)
}

fn on_success(call: impl FnOnce() -> vk::Result, step: impl FnOnce()) -> vk::Result {
    after(call, |result| {
        if result == vk::Result::SUCCESS {
            step();
        }
    })
}

/// Times one command, which `begin` opens a span for.
fn timed(tracker: &Tracker, buffer: CommandBuffer, call: impl FnOnce(), begin: impl FnOnce(&mut commands::Commands)) {
    let end = |()| tracker.buffers.edit(buffer, |commands| commands.recording.end_scope());
    around(|| tracker.buffers.edit(buffer, begin), call, end);
}

fn named(tracker: &Tracker, buffer: CommandBuffer, call: impl FnOnce(), kind: Kind, name: &str) {
    timed(tracker, buffer, call, |commands| commands.recording.begin_work(kind, tracker.label(name)));
}

/// Records objects that were made in one call; those that failed are null.
unsafe fn each_created<I, H: Copy>(infos: *const I, handles: *const H, count: u32, add: impl Fn(H, &I)) {
    // SAFETY: the caller gives the two arrays of a finished call.
    unsafe { slice(handles, count).iter().zip(slice(infos, count)) }.for_each(|(handle, info)| add(*handle, info));
}

fn set_name(tracker: &Tracker, kind: vk::ObjectType, handle: u64, name: &CStr) {
    let name = name.to_string_lossy();
    if kind == vk::ObjectType::COMMAND_BUFFER {
        let label = if name.is_empty() { gpuscope::backend::Label::ROOT } else { tracker.label(&name) };
        tracker.buffers.set_name(CommandBuffer::from_raw(handle), label);
    }
    tracker.names.set_name(kind, handle, &name);
}

/// Each entry gives the names of a function, its parameters, and an expression in which `$tracker` is the device's
/// state, `$call` makes the program's own call and `$next` is the next layer's function.
macro_rules! hooks {
    ($tracker:ident $call:ident $next:ident; $([$($name:ident)+] $parameters:tt -> $output:ty = $body:expr;)*) => {
        #[allow(non_camel_case_types, clippy::enum_variant_names)]
        enum Index { $($($name,)+)* }

        pub const NAMES: &[&CStr] = &[$($(
            match CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes()) {
                Ok(name) => name,
                Err(_) => unreachable!(),
            },
        )+)*];

        /// The hook for a function, if there is one.
        pub fn find(name: &CStr) -> vk::PFN_vkVoidFunction {
            let index = NAMES.iter().position(|known| *known == name)?;
            let hook = [$($($name as *const (),)+)*][index];
            // SAFETY: the loader casts it back to the signature of this name.
            Some(unsafe { cast_function(hook) })
        }

        $($(hooks!(@one $tracker $call $next $name $parameters $output, $body);)+)*
    };
    (@one $tracker:ident $call:ident $next:ident $name:ident
        ($first:ident: $first_type:ty $(, $parameter:ident: $type:ty)*) $output:ty, $body:expr) => {
        #[allow(non_snake_case, clippy::unused_unit)]
        unsafe extern "system" fn $name($first: $first_type $(, $parameter: $type)*) -> $output {
            // SAFETY: the first parameter of a device function is a live dispatchable object.
            let Some(device) = (unsafe { DEVICES.get($first) }) else { return Outcome::UNAVAILABLE };
            let Some(next) = device.next[Index::$name as usize] else { return Outcome::UNAVAILABLE };
            // SAFETY: the next layer gave this function for this name.
            let $next: unsafe extern "system" fn($first_type $(, $type)*) -> $output = unsafe { cast_function(next) };
            // SAFETY: these are the program's own arguments.
            let $call = || unsafe { $next($first $(, $parameter)*) };
            let Some($tracker) = &device.tracker else { return $call() };
            $body
        }
    };
}

hooks! {
    tracker call next;

    [vkQueueSubmit](queue: vk::Queue, count: u32, submits: *const vk::SubmitInfo<'_>, fence: vk::Fence) -> vk::Result =
        // SAFETY: the program's batches are valid, and so are those made from them.
        unsafe { submit::submit(tracker, queue, slice(submits, count), |all| next(queue, count, all.as_ptr(), fence)) };
    [vkQueueSubmit2 vkQueueSubmit2KHR](
        queue: vk::Queue, count: u32, submits: *const vk::SubmitInfo2<'_>, fence: vk::Fence
    ) -> vk::Result =
        // SAFETY: the program's batches are valid, and so are those made from them.
        unsafe { submit::submit(tracker, queue, slice(submits, count), |all| next(queue, count, all.as_ptr(), fence)) };
    [vkQueuePresentKHR](queue: vk::Queue, info: &vk::PresentInfoKHR<'_>) -> vk::Result =
        // SAFETY: the program's argument is valid.
        after(call, |result| unsafe { submit::after_present(tracker, info, result) });

    [vkWaitForFences](device: vk::Device, count: u32, fences: Pointer, all: u32, timeout: u64) -> vk::Result =
        after(call, |result| tracker.profiler.after_wait(result));
    [vkWaitSemaphores vkWaitSemaphoresKHR](device: vk::Device, info: Pointer, timeout: u64) -> vk::Result =
        after(call, |result| tracker.profiler.after_wait(result));
    [vkGetFenceStatus](device: vk::Device, fence: vk::Fence) -> vk::Result =
        after(call, |result| if result != vk::Result::NOT_READY { tracker.profiler.after_wait(result) });
    [vkQueueWaitIdle](queue: vk::Queue) -> vk::Result = after(call, |result| tracker.profiler.after_wait(result));
    [vkDeviceWaitIdle](device: vk::Device) -> vk::Result = after(call, |result| tracker.profiler.after_wait(result));

    [vkCreateCommandPool](
        device: vk::Device, info: &vk::CommandPoolCreateInfo<'_>, allocator: Pointer, pool: *mut vk::CommandPool
    ) -> vk::Result =
        // SAFETY: the call wrote the handle.
        on_success(call, || tracker.buffers.add_pool(unsafe { *pool }, info));
    [vkDestroyCommandPool](device: vk::Device, pool: vk::CommandPool, allocator: Pointer) -> () =
        before(call, || tracker.buffers.remove_pool(pool));
    [vkResetCommandPool](device: vk::Device, pool: vk::CommandPool, flags: u32) -> vk::Result =
        on_success(call, || tracker.buffers.reset_pool(pool));
    [vkAllocateCommandBuffers](
        device: vk::Device, info: &vk::CommandBufferAllocateInfo<'_>, buffers: *mut CommandBuffer
    ) -> vk::Result =
        // SAFETY: the call wrote that many handles.
        on_success(call, || tracker.buffers.allocate(info, unsafe { slice(buffers, info.command_buffer_count) }));
    [vkFreeCommandBuffers](device: vk::Device, pool: vk::CommandPool, count: u32, buffers: *const CommandBuffer) -> () =
        // SAFETY: the program's array is valid.
        before(call, || tracker.buffers.free(pool, unsafe { slice(buffers, count) }));
    [vkResetCommandBuffer](buffer: CommandBuffer, flags: u32) -> vk::Result =
        on_success(call, || tracker.buffers.reset(buffer));
    [vkBeginCommandBuffer](buffer: CommandBuffer, info: &vk::CommandBufferBeginInfo<'_>) -> vk::Result =
        // SAFETY: the buffer has just begun with `info`.
        on_success(call, || unsafe { commands::begin(tracker, buffer, info) });
    [vkEndCommandBuffer](buffer: CommandBuffer) -> vk::Result = before(call, || tracker.buffers.end(buffer));
    [vkCmdExecuteCommands](buffer: CommandBuffer, count: u32, secondaries: *const CommandBuffer) -> () =
        // SAFETY: the program's array is valid, and so is executing it piece by piece.
        unsafe { submit::execute_commands(tracker, buffer, slice(secondaries, count), |some| next(buffer, some.len() as u32, some.as_ptr())) };

    [vkCreateQueryPool](
        device: vk::Device, info: &vk::QueryPoolCreateInfo<'_>, allocator: Pointer, pool: Pointer
    ) -> vk::Result =
        before(call, || if info.query_type == vk::QueryType::PIPELINE_STATISTICS { tracker.profiler.yield_statistics() });
    [vkCreateRenderPass](
        device: vk::Device, info: &vk::RenderPassCreateInfo<'_>, allocator: Pointer, pass: *mut vk::RenderPass
    ) -> vk::Result =
        // SAFETY: the call accepted `info` and wrote the handle.
        on_success(call, || unsafe { tracker.names.add_render_pass(*pass, info) });
    [vkCreateRenderPass2 vkCreateRenderPass2KHR](
        device: vk::Device, info: &vk::RenderPassCreateInfo2<'_>, allocator: Pointer, pass: *mut vk::RenderPass
    ) -> vk::Result =
        // SAFETY: the call accepted `info` and wrote the handle.
        on_success(call, || unsafe { tracker.names.add_render_pass2(*pass, info) });
    [vkCreateShaderModule](
        device: vk::Device, info: &vk::ShaderModuleCreateInfo<'_>, allocator: Pointer, module: *mut vk::ShaderModule
    ) -> vk::Result =
        // SAFETY: the call accepted `info` and wrote the handle.
        on_success(call, || unsafe { tracker.names.add_module(*module, info) });
    [vkCreateComputePipelines](
        device: vk::Device, cache: u64, count: u32, infos: *const vk::ComputePipelineCreateInfo<'_>, allocator: Pointer,
        made: *mut vk::Pipeline
    ) -> vk::Result =
        // SAFETY: the infos are valid, and the call wrote every handle.
        after(call, |_| unsafe { each_created(infos, made, count, |made, info| tracker.names.add_compute_pipeline(made, info)) });
    [vkCreateGraphicsPipelines](
        device: vk::Device, cache: u64, count: u32, infos: *const vk::GraphicsPipelineCreateInfo<'_>,
        allocator: Pointer, made: *mut vk::Pipeline
    ) -> vk::Result =
        // SAFETY: the infos are valid, and the call wrote every handle.
        after(call, |_| unsafe { each_created(infos, made, count, |made, info| tracker.names.add_graphics_pipeline(made, info)) });
    [vkCreateShadersEXT](
        device: vk::Device, count: u32, infos: *const vk::ShaderCreateInfoEXT<'_>, allocator: Pointer,
        made: *mut vk::ShaderEXT
    ) -> vk::Result =
        // SAFETY: the infos are valid, and the call wrote every handle.
        after(call, |_| unsafe { each_created(infos, made, count, |made, info| tracker.names.add_shader(made, info)) });
    [vkDestroyRenderPass](device: vk::Device, pass: vk::RenderPass, allocator: Pointer) -> () =
        before(call, || tracker.names.forget(pass));
    [vkDestroyShaderModule](device: vk::Device, module: vk::ShaderModule, allocator: Pointer) -> () =
        before(call, || tracker.names.forget(module));
    [vkDestroyPipeline](device: vk::Device, pipeline: vk::Pipeline, allocator: Pointer) -> () =
        before(call, || tracker.names.forget(pipeline));
    [vkDestroyShaderEXT](device: vk::Device, shader: vk::ShaderEXT, allocator: Pointer) -> () =
        before(call, || tracker.names.forget(shader));
    [vkSetDebugUtilsObjectNameEXT](device: vk::Device, info: &vk::DebugUtilsObjectNameInfoEXT<'_>) -> vk::Result =
        // SAFETY: the program's name is null or terminated.
        before(call, || set_name(tracker, info.object_type, info.object_handle, unsafe { text(info.p_object_name) }));
    [vkDebugMarkerSetObjectNameEXT](device: vk::Device, info: &vk::DebugMarkerObjectNameInfoEXT<'_>) -> vk::Result =
        // SAFETY: the program's name is terminated. The core object types have the same numbers in both extensions.
        before(call, || set_name(tracker, vk::ObjectType::from_raw(info.object_type.as_raw()), info.object, unsafe { text(info.p_object_name) }));

    // The two extensions' label structures have the same layout.
    [vkCmdBeginDebugUtilsLabelEXT vkCmdDebugMarkerBeginEXT](
        buffer: CommandBuffer, label: &vk::DebugUtilsLabelEXT<'_>
    ) -> () =
        // SAFETY: the program's label is terminated.
        after(call, |()| tracker.buffers.edit(buffer, |c| c.recording.push_region(unsafe { tracker.label_from_c(label.p_label_name) })));
    [vkCmdEndDebugUtilsLabelEXT vkCmdDebugMarkerEndEXT](buffer: CommandBuffer) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.recording.pop_region()));
    [vkQueueBeginDebugUtilsLabelEXT](queue: vk::Queue, label: &vk::DebugUtilsLabelEXT<'_>) -> () =
        // SAFETY: the program's label is terminated.
        before(call, || tracker.profiler.change_queue_region(queue, Some(unsafe { tracker.label_from_c(label.p_label_name) })));
    [vkQueueEndDebugUtilsLabelEXT](queue: vk::Queue) -> () =
        before(call, || tracker.profiler.change_queue_region(queue, None));

    [vkCmdBindPipeline](buffer: CommandBuffer, point: vk::PipelineBindPoint, pipeline: vk::Pipeline) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.bind(point, Shaders::Pipeline(pipeline))));
    [vkCmdBindShadersEXT](
        buffer: CommandBuffer, count: u32, stages: *const vk::ShaderStageFlags, shaders: *const vk::ShaderEXT
    ) -> () =
        // SAFETY: the program's arrays are valid; the second may be null.
        before(call, || tracker.buffers.edit(buffer, |c| unsafe { c.bind_objects(slice(stages, count), slice(shaders, count)) }));
    [vkCmdPushConstants](
        buffer: CommandBuffer, layout: vk::PipelineLayout, stages: vk::ShaderStageFlags, offset: u32, size: u32,
        values: *const u8
    ) -> () =
        // SAFETY: the program's array is valid.
        before(call, || constants::remember(tracker, buffer, (layout, stages, offset), unsafe { slice(values, size) }));
    [vkCmdPipelineBarrier](
        buffer: CommandBuffer, a: u32, b: u32, c: u32, d: u32, e: Pointer, f: u32, g: Pointer, h: u32, i: Pointer
    ) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.recording.note_action()));
    [vkCmdPipelineBarrier2 vkCmdPipelineBarrier2KHR](buffer: CommandBuffer, info: Pointer) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.recording.note_action()));

    [vkCmdBeginRenderPass](
        buffer: CommandBuffer, info: &vk::RenderPassBeginInfo<'_>, contents: vk::SubpassContents
    ) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.begin_render_pass(tracker, info.render_pass, contents)));
    [vkCmdBeginRenderPass2 vkCmdBeginRenderPass2KHR](
        buffer: CommandBuffer, info: &vk::RenderPassBeginInfo<'_>, first: &vk::SubpassBeginInfo<'_>
    ) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.begin_render_pass(tracker, info.render_pass, first.contents)));
    [vkCmdBeginRendering vkCmdBeginRenderingKHR](buffer: CommandBuffer, info: &vk::RenderingInfo<'_>) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.begin_rendering(tracker, info)));
    [vkCmdNextSubpass](buffer: CommandBuffer, contents: vk::SubpassContents) -> () =
        after(call, |()| tracker.buffers.edit(buffer, |c| c.next_subpass(contents)));
    [vkCmdNextSubpass2 vkCmdNextSubpass2KHR](
        buffer: CommandBuffer, begin: &vk::SubpassBeginInfo<'_>, end: Pointer
    ) -> () =
        after(call, |()| tracker.buffers.edit(buffer, |c| c.next_subpass(begin.contents)));
    [vkCmdEndRenderPass vkCmdEndRendering vkCmdEndRenderingKHR](buffer: CommandBuffer) -> () =
        after(call, |()| tracker.buffers.edit(buffer, |c| c.end_pass(tracker)));
    [vkCmdEndRenderPass2 vkCmdEndRenderPass2KHR vkCmdEndRendering2EXT vkCmdEndRendering2KHR](
        buffer: CommandBuffer, info: Pointer
    ) -> () =
        after(call, |()| tracker.buffers.edit(buffer, |c| c.end_pass(tracker)));

    [vkCmdDispatch](buffer: CommandBuffer, x: u32, y: u32, z: u32) -> () =
        timed(tracker, buffer, call, |c| c.begin_dispatch(tracker));
    [vkCmdDispatchBase vkCmdDispatchBaseKHR](
        buffer: CommandBuffer, a: u32, b: u32, c: u32, x: u32, y: u32, z: u32
    ) -> () =
        timed(tracker, buffer, call, |c| c.begin_dispatch(tracker));
    [vkCmdDispatchIndirect](buffer: CommandBuffer, source: u64, offset: u64) -> () =
        timed(tracker, buffer, call, |c| c.begin_dispatch(tracker));
    [vkCmdTraceRaysKHR](
        buffer: CommandBuffer, a: Pointer, b: Pointer, c: Pointer, d: Pointer, x: u32, y: u32, z: u32
    ) -> () =
        timed(tracker, buffer, call, |c| c.begin_rays(tracker));
    [vkCmdTraceRaysIndirectKHR](
        buffer: CommandBuffer, a: Pointer, b: Pointer, c: Pointer, d: Pointer, address: u64
    ) -> () =
        timed(tracker, buffer, call, |c| c.begin_rays(tracker));
    [vkCmdTraceRaysIndirect2KHR](buffer: CommandBuffer, address: u64) -> () =
        timed(tracker, buffer, call, |c| c.begin_rays(tracker));
    [vkCmdBuildAccelerationStructuresKHR](buffer: CommandBuffer, count: u32, infos: Pointer, ranges: Pointer) -> () =
        named(tracker, buffer, call, Kind::Compute, "build acceleration structures");
    [vkCmdBuildAccelerationStructuresIndirectKHR](
        buffer: CommandBuffer, count: u32, a: Pointer, b: Pointer, c: Pointer, d: Pointer
    ) -> () =
        named(tracker, buffer, call, Kind::Compute, "build acceleration structures");

    [vkCmdTraceRaysNV](
        buffer: CommandBuffer, a: u64, b: u64, c: u64, d: u64, e: u64, f: u64, g: u64, h: u64, i: u64, j: u64, k: u64,
        x: u32, y: u32, z: u32
    ) -> () =
        timed(tracker, buffer, call, |c| c.begin_rays(tracker));
    [vkCmdBuildAccelerationStructureNV](
        buffer: CommandBuffer, info: Pointer, a: u64, b: u64, update: u32, to: u64, from: u64, scratch: u64, offset: u64
    ) -> () =
        named(tracker, buffer, call, Kind::Compute, "build acceleration structures");
    [vkCmdBuildMicromapsEXT](buffer: CommandBuffer, count: u32, infos: Pointer) -> () =
        named(tracker, buffer, call, Kind::Compute, "build micromaps");
    [vkCmdCuLaunchKernelNVX vkCmdCudaLaunchKernelNV](buffer: CommandBuffer, info: Pointer) -> () =
        named(tracker, buffer, call, Kind::Compute, "launch CUDA kernel");
    // These can stand inside a pass, so they get no span of their own.
    [vkCmdExecuteGeneratedCommandsEXT vkCmdExecuteGeneratedCommandsNV](
        buffer: CommandBuffer, preprocessed: u32, info: Pointer
    ) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.recording.note_action()));

    [vkCmdCopyAccelerationStructureKHR vkCmdCopyAccelerationStructureToMemoryKHR vkCmdCopyMemoryToAccelerationStructureKHR](
        buffer: CommandBuffer, info: Pointer
    ) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy acceleration structure");
    [vkCmdCopyMicromapEXT vkCmdCopyMicromapToMemoryEXT vkCmdCopyMemoryToMicromapEXT](
        buffer: CommandBuffer, info: Pointer
    ) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy micromap");
    [vkCmdCopyQueryPoolResults](
        buffer: CommandBuffer, pool: u64, first: u32, count: u32, to: u64, offset: u64, stride: u64, flags: u32
    ) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.recording.note_action()));
    [vkCmdCopyBuffer](buffer: CommandBuffer, from: u64, to: u64, count: u32, regions: Pointer) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy buffer");
    [vkCmdCopyBuffer2 vkCmdCopyBuffer2KHR](buffer: CommandBuffer, info: Pointer) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy buffer");
    [vkCmdCopyImage](
        buffer: CommandBuffer, from: u64, from_layout: i32, to: u64, to_layout: i32, count: u32, regions: Pointer
    ) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy image");
    [vkCmdCopyImage2 vkCmdCopyImage2KHR](buffer: CommandBuffer, info: Pointer) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy image");
    [vkCmdCopyBufferToImage](
        buffer: CommandBuffer, from: u64, to: u64, layout: i32, count: u32, regions: Pointer
    ) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy buffer to image");
    [vkCmdCopyBufferToImage2 vkCmdCopyBufferToImage2KHR](buffer: CommandBuffer, info: Pointer) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy buffer to image");
    [vkCmdCopyImageToBuffer](
        buffer: CommandBuffer, from: u64, layout: i32, to: u64, count: u32, regions: Pointer
    ) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy image to buffer");
    [vkCmdCopyImageToBuffer2 vkCmdCopyImageToBuffer2KHR](buffer: CommandBuffer, info: Pointer) -> () =
        named(tracker, buffer, call, Kind::Blit, "copy image to buffer");
    [vkCmdBlitImage](
        buffer: CommandBuffer, from: u64, from_layout: i32, to: u64, to_layout: i32, count: u32, regions: Pointer,
        filter: i32
    ) -> () =
        named(tracker, buffer, call, Kind::Blit, "blit image");
    [vkCmdBlitImage2 vkCmdBlitImage2KHR](buffer: CommandBuffer, info: Pointer) -> () =
        named(tracker, buffer, call, Kind::Blit, "blit image");
    [vkCmdResolveImage](
        buffer: CommandBuffer, from: u64, from_layout: i32, to: u64, to_layout: i32, count: u32, regions: Pointer
    ) -> () =
        named(tracker, buffer, call, Kind::Blit, "resolve image");
    [vkCmdResolveImage2 vkCmdResolveImage2KHR](buffer: CommandBuffer, info: Pointer) -> () =
        named(tracker, buffer, call, Kind::Blit, "resolve image");
    [vkCmdClearColorImage vkCmdClearDepthStencilImage](
        buffer: CommandBuffer, image: u64, layout: i32, value: Pointer, count: u32, ranges: Pointer
    ) -> () =
        named(tracker, buffer, call, Kind::Blit, "clear image");
    [vkCmdFillBuffer](buffer: CommandBuffer, target: u64, offset: u64, size: u64, value: u32) -> () =
        named(tracker, buffer, call, Kind::Blit, "fill buffer");
    [vkCmdUpdateBuffer](buffer: CommandBuffer, target: u64, offset: u64, size: u64, data: Pointer) -> () =
        named(tracker, buffer, call, Kind::Blit, "update buffer");
}
