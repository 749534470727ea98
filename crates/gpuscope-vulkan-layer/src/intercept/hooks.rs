//! The device functions whose arguments the layer reads. Others that matter get a [forwarder](crate::intercept::forward).

use std::ffi::{CStr, c_void};

use ash::vk::{self, CommandBuffer, Handle};
use gpuscope::Size;
use gpuscope::backend::{Detail, guard, shield};
use gpuscope_vulkan::chain::{slice, text};
use gpuscope_vulkan::layer::Awaited;

use crate::host::compilations::{Product, Products, products};
use crate::intercept::hook_macro::{after, before, hooks, on_success, shielded_after};
use crate::intercept::submit;
use crate::objects::binaries::{self, Binary};
use crate::objects::dependencies;
use crate::objects::describe;
use crate::objects::names::RAY_TRACING;
use crate::objects::resources::Image;
use crate::recording::constants::Destination;
use crate::shaders::bound_sets::{BoundSets, PushTarget, Pushed};
use crate::shaders::writes;
use crate::tracker::detail;

type Pointer = *const c_void;

/// `VkPresentWait2InfoKHR`, which is newer than `ash` 0.38.
#[repr(C)]
struct PresentWait2Info {
    s_type: vk::StructureType,
    p_next: Pointer,
    present_id: u64,
    timeout: u64,
}

/// Whether the layer has any use for a hook on this function.
pub fn is_needed(function: &CStr) -> bool {
    let Some(command) = function.to_bytes().strip_prefix(b"vkCmd") else { return true };
    // Even the stamps between command buffers must not part a suspended pass.
    let can_suspend = [&b"BeginRendering"[..], b"EndRendering", b"ExecuteCommands"];
    detail() > Detail::Buffers || can_suspend.iter().any(|start| command.starts_with(start))
}

/// Whether its hook serves only `--shaders`.
pub fn follows_descriptors(function: &CStr) -> bool {
    let name = function.to_string_lossy();
    ["Descriptor", "PipelineLayout", "BufferView"].iter().any(|subject| name.contains(subject))
}

hooks! {
    tracker call next hook;

    [vkQueueSubmit](queue: vk::Queue, count: u32, submits: *const vk::SubmitInfo<'_>, fence: vk::Fence) -> vk::Result =
        // SAFETY: the program's batches are valid, and so are those made from them.
        unsafe { submit::submit(tracker, hook, queue, slice(submits, count), fence, |all, fence| next(queue, all.len() as u32, all.as_ptr(), fence)) };
    [vkQueueSubmit2 vkQueueSubmit2KHR](
        queue: vk::Queue, count: u32, submits: *const vk::SubmitInfo2<'_>, fence: vk::Fence
    ) -> vk::Result =
        // SAFETY: the program's batches are valid, and so are those made from them.
        unsafe { submit::submit(tracker, hook, queue, slice(submits, count), fence, |all, fence| next(queue, all.len() as u32, all.as_ptr(), fence)) };
    [vkQueueBindSparse](queue: vk::Queue, count: u32, infos: Pointer, fence: vk::Fence) -> vk::Result =
        before(|| tracker.host.time(hook, call), || tracker.display.forget_fence(fence));
    [vkQueuePresentKHR](queue: vk::Queue, info: &vk::PresentInfoKHR<'_>) -> vk::Result =
        // SAFETY: the program's argument is valid.
        shielded_after(|| tracker.host.time(hook, call), |result| unsafe { submit::after_present(tracker, info, result) });
    [vkAcquireNextImageKHR](
        device: vk::Device, swapchain: u64, timeout: u64, semaphore: u64, fence: vk::Fence, index: Pointer
    ) -> vk::Result =
        before(|| tracker.host.wait(hook, timeout, call), || tracker.display.add_fence(fence));
    [vkAcquireNextImage2KHR](device: vk::Device, info: &vk::AcquireNextImageInfoKHR<'_>, index: Pointer) -> vk::Result =
        before(|| tracker.host.wait(hook, info.timeout, call), || tracker.display.add_fence(info.fence));
    [vkRegisterDisplayEventEXT](
        device: vk::Device, display: u64, info: Pointer, allocator: Pointer, made: *mut vk::Fence
    ) -> vk::Result =
        // SAFETY: the call wrote the handle.
        on_success(call, || tracker.display.add_fence(unsafe { *made }));
    [vkDestroyFence](device: vk::Device, fence: vk::Fence, allocator: Pointer) -> () =
        before(call, || tracker.display.forget_fence(fence));

    [vkWaitForFences](device: vk::Device, count: u32, fences: *const vk::Fence, all: u32, timeout: u64) -> vk::Result = {
        // SAFETY: the program's array is valid.
        let fences = unsafe { slice(fences, count) };
        shielded_after(|| tracker.wait_for_fences(hook, fences, timeout, call), |result| tracker.profiler.after_wait(result))
    };
    [vkWaitSemaphores vkWaitSemaphoresKHR](device: vk::Device, info: Pointer, timeout: u64) -> vk::Result =
        shielded_after(|| tracker.host.wait(hook, timeout, call), |result| tracker.profiler.after_wait(result));
    [vkQueueWaitIdle](queue: vk::Queue) -> vk::Result =
        tracker.wait_until_idle(hook, Some(queue), call);
    [vkDeviceWaitIdle](device: vk::Device) -> vk::Result =
        tracker.wait_until_idle(hook, None, call);
    [vkWaitForPresentKHR](device: vk::Device, swapchain: u64, id: u64, timeout: u64) -> vk::Result =
        tracker.host.wait(hook, timeout, call);
    [vkWaitForPresent2KHR](device: vk::Device, swapchain: u64, info: &PresentWait2Info) -> vk::Result =
        tracker.host.wait(hook, info.timeout, call);
    [vkGetQueryPoolResults](
        device: vk::Device, pool: u64, first: u32, count: u32, size: usize, data: Pointer, stride: u64,
        flags: vk::QueryResultFlags
    ) -> vk::Result =
        tracker.host.time_with(hook, call, |measured, _| measured.is_poll = !flags.contains(vk::QueryResultFlags::WAIT));
    [vkGetFenceStatus](device: vk::Device, fence: vk::Fence) -> vk::Result =
        match tracker.wait_for_fences(hook, &[fence], 0, call) {
            vk::Result::NOT_READY => vk::Result::NOT_READY,
            result => shielded_after(|| result, |result| tracker.profiler.after_wait(result)),
        };
    [vkGetEventStatus](device: vk::Device, event: u64) -> vk::Result = tracker.host.poll(hook, call);
    [vkGetSemaphoreCounterValue vkGetSemaphoreCounterValueKHR](
        device: vk::Device, semaphore: u64, value: Pointer
    ) -> vk::Result =
        tracker.host.poll(hook, call);

    [vkAllocateMemory](
        device: vk::Device, info: &vk::MemoryAllocateInfo<'_>, allocator: Pointer, made: *mut vk::DeviceMemory
    ) -> vk::Result = {
        let timed = || tracker.host.time_with(hook, call, |measured, _| measured.bytes = Some(info.allocation_size));
        shielded_after(timed, |result| if result == vk::Result::SUCCESS {
            // SAFETY: the call accepted `info` and wrote the handle.
            unsafe { tracker.memory.add(*made, info) };
        })
    };
    [vkFreeMemory](device: vk::Device, memory: vk::DeviceMemory, allocator: Pointer) -> () = {
        shield(|| tracker.memory.remove(memory));
        tracker.host.time(hook, call)
    };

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
        on_success(call, || unsafe { tracker.buffers.begin(&tracker.profiler, &tracker.names, buffer, info) });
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
        on_success(call, || unsafe { tracker.names.insert(*pass, describe::render_pass(&tracker.names, info)) });
    [vkCreateRenderPass2 vkCreateRenderPass2KHR](
        device: vk::Device, info: &vk::RenderPassCreateInfo2<'_>, allocator: Pointer, pass: *mut vk::RenderPass
    ) -> vk::Result =
        // SAFETY: the call accepted `info` and wrote the handle.
        on_success(call, || unsafe { tracker.names.insert(*pass, describe::render_pass2(&tracker.names, info)) });
    [vkCreateShaderModule](
        device: vk::Device, info: &vk::ShaderModuleCreateInfo<'_>, allocator: Pointer, module: *mut vk::ShaderModule
    ) -> vk::Result =
        tracker.compile(hook, call, |result| {
            if result != vk::Result::SUCCESS {
                return Products::default();
            }
            // SAFETY: the call accepted `info` and wrote the handle.
            unsafe { tracker.add_module(*module, info) }
        });
    [vkCreateComputePipelines](
        device: vk::Device, cache: u64, count: u32, infos: *const vk::ComputePipelineCreateInfo<'_>, allocator: Pointer,
        made: *mut vk::Pipeline
    ) -> vk::Result =
        // SAFETY: the infos are valid, and so are their copies.
        unsafe { tracker.make_pipelines(hook, slice(infos, count), made, |infos| next(device, cache, count, infos, allocator, made)) };
    [vkCreateGraphicsPipelines](
        device: vk::Device, cache: u64, count: u32, infos: *const vk::GraphicsPipelineCreateInfo<'_>,
        allocator: Pointer, made: *mut vk::Pipeline
    ) -> vk::Result =
        // SAFETY: the infos are valid, and so are their copies.
        unsafe { tracker.make_pipelines(hook, slice(infos, count), made, |infos| next(device, cache, count, infos, allocator, made)) };
    [vkCreateShadersEXT](
        device: vk::Device, count: u32, infos: *const vk::ShaderCreateInfoEXT<'_>, allocator: Pointer,
        made: *mut vk::ShaderEXT
    ) -> vk::Result =
        // SAFETY: the infos are valid, and the call wrote every handle.
        tracker.compile(hook, call, |_| unsafe { tracker.add_shaders(infos, made, count) });
    [vkCreateRayTracingPipelinesNV](
        device: vk::Device, cache: u64, count: u32, infos: *const vk::RayTracingPipelineCreateInfoNV<'_>,
        allocator: Pointer, made: *mut vk::Pipeline
    ) -> vk::Result =
        // SAFETY: the infos are valid, and so are their copies.
        unsafe { tracker.make_pipelines(hook, slice(infos, count), made, |infos| next(device, cache, count, infos, allocator, made)) };
    [vkCreateRayTracingPipelinesKHR](
        device: vk::Device, operation: vk::DeferredOperationKHR, cache: u64, count: u32,
        infos: *const vk::RayTracingPipelineCreateInfoKHR<'_>, allocator: Pointer, made: *mut vk::Pipeline
    ) -> vk::Result =
        // SAFETY: the infos are valid, and a call that was not deferred wrote every handle.
        tracker.compile(hook, call, |result| unsafe {
            if result == vk::Result::OPERATION_DEFERRED_KHR {
                let objects = slice(infos, count).iter().map(|info| describe::pipeline(&tracker.names, info));
                tracker.deferred.add(operation, made, objects.collect())
            } else {
                let (infos, made) = (slice(infos, count), slice(made, count));
                let products = tracker.add_pipelines(infos, made);
                tracker.inspect(infos, infos, made, None);
                products
            }
        });
    [vkDeferredOperationJoinKHR](device: vk::Device, operation: vk::DeferredOperationKHR) -> vk::Result = {
        let Some(products) = guard(|| tracker.deferred.products_of(operation)).flatten() else { return call() };
        tracker.compile(hook, call, |result| {
            if result == vk::Result::SUCCESS {
                // SAFETY: success tells the program that the operation is complete.
                unsafe { tracker.deferred.complete(operation, &tracker.names) };
            }
            products
        })
    };
    [vkCompileDeferredNV](device: vk::Device, pipeline: vk::Pipeline, shader: u32) -> vk::Result =
        tracker.compile(hook, call, |_| products(vec![Product::Pipeline(pipeline, RAY_TRACING)]));
    [vkCreateExecutionGraphPipelinesAMDX](
        device: vk::Device, cache: u64, count: u32, infos: Pointer, allocator: Pointer, made: Pointer
    ) -> vk::Result =
        tracker.host.time(hook, call);
    [vkCreateDataGraphPipelinesARM](
        device: vk::Device, operation: u64, cache: u64, count: u32, infos: Pointer, allocator: Pointer, made: Pointer
    ) -> vk::Result =
        tracker.host.time(hook, call);
    [vkGetDeferredOperationResultKHR](device: vk::Device, operation: vk::DeferredOperationKHR) -> vk::Result =
        after(call, |result| if result != vk::Result::NOT_READY {
            // SAFETY: any other result tells the program that the operation is complete.
            unsafe { tracker.deferred.complete(operation, &tracker.names) }
        });
    [vkDestroyDeferredOperationKHR](device: vk::Device, operation: vk::DeferredOperationKHR, allocator: Pointer) -> () =
        before(call, || tracker.deferred.forget(operation));
    [vkCreatePipelineBinariesKHR](
        device: vk::Device, info: &binaries::CreateInfo, allocator: Pointer, made: *mut binaries::List
    ) -> vk::Result =
        // SAFETY: the call accepted `info`, and wrote that many handles unless it was asked only for their number.
        on_success(|| tracker.host.time(hook, call), || unsafe {
            for (index, binary) in slice((*made).binaries, (*made).count).iter().enumerate() {
                tracker.names.insert(*binary, describe::binary(&tracker.names, info, index));
            }
        });
    [vkDestroyPipelineBinaryKHR](device: vk::Device, binary: Binary, allocator: Pointer) -> () =
        before(call, || tracker.names.forget(binary));
    [vkDestroyRenderPass](device: vk::Device, pass: vk::RenderPass, allocator: Pointer) -> () =
        before(call, || tracker.names.forget(pass));
    [vkDestroyShaderModule](device: vk::Device, module: vk::ShaderModule, allocator: Pointer) -> () =
        before(call, || tracker.forget_compiled(module));
    [vkDestroyPipeline](device: vk::Device, pipeline: vk::Pipeline, allocator: Pointer) -> () =
        before(call, || tracker.forget_compiled(pipeline));
    [vkDestroyShaderEXT](device: vk::Device, shader: vk::ShaderEXT, allocator: Pointer) -> () =
        before(call, || tracker.forget_compiled(shader));
    [vkSetDebugUtilsObjectNameEXT](device: vk::Device, info: &vk::DebugUtilsObjectNameInfoEXT<'_>) -> vk::Result =
        // SAFETY: the program's name is null or terminated.
        before(call, || tracker.set_name(info.object_type, info.object_handle, unsafe { text(info.p_object_name) }));
    [vkDebugMarkerSetObjectNameEXT](device: vk::Device, info: &vk::DebugMarkerObjectNameInfoEXT<'_>) -> vk::Result =
        // SAFETY: the program's name is terminated. The core object types have the same numbers in both extensions.
        before(call, || tracker.set_name(vk::ObjectType::from_raw(info.object_type.as_raw()), info.object, unsafe { text(info.p_object_name) }));

    [vkCreateBuffer](device: vk::Device, info: &vk::BufferCreateInfo<'_>, allocator: Pointer, made: *mut vk::Buffer) -> vk::Result =
        // SAFETY: the call wrote the handle.
        on_success(call, || tracker.resources.buffer_sizes.insert(unsafe { *made }, info.size));
    [vkCreateImage](device: vk::Device, info: &vk::ImageCreateInfo<'_>, allocator: Pointer, made: *mut vk::Image) -> vk::Result =
        // SAFETY: the call wrote the handle.
        on_success(call, || tracker.resources.images.insert(unsafe { *made }, Image::new(info)));
    [vkCreateImageView](
        device: vk::Device, info: &vk::ImageViewCreateInfo<'_>, allocator: Pointer, made: *mut vk::ImageView
    ) -> vk::Result =
        // SAFETY: the call wrote the handle.
        on_success(call, || unsafe {
            tracker.resources.view_formats.insert(*made, info.format);
            tracker.edit_descriptors(|all| all.views.of_images.insert(*made, writes::image_view(&tracker.resources, *made, info)));
        });
    [vkCreateSwapchainKHR](
        device: vk::Device, info: &vk::SwapchainCreateInfoKHR<'_>, allocator: Pointer, made: *mut vk::SwapchainKHR
    ) -> vk::Result =
        // SAFETY: the call wrote the handle.
        on_success(call, || tracker.add_swapchain(unsafe { *made }, info));
    [vkCreateSharedSwapchainsKHR](
        device: vk::Device, count: u32, infos: *const vk::SwapchainCreateInfoKHR<'_>, allocator: Pointer,
        made: *mut vk::SwapchainKHR
    ) -> vk::Result =
        // SAFETY: both arrays have that many items, and the call wrote every handle.
        on_success(call, || for (swapchain, info) in unsafe { slice(made, count).iter().zip(slice(infos, count)) } {
            tracker.add_swapchain(*swapchain, info);
        });
    [vkGetSwapchainImagesKHR](
        device: vk::Device, swapchain: vk::SwapchainKHR, count: *mut u32, images: *mut vk::Image
    ) -> vk::Result =
        after(call, |result| if matches!(result, vk::Result::SUCCESS | vk::Result::INCOMPLETE) {
            // SAFETY: the call wrote the count, and that many handles unless the array is null.
            tracker.resources.add_swapchain_images(swapchain, unsafe { slice(images, *count) });
        });
    [vkDestroyBuffer](device: vk::Device, buffer: vk::Buffer, allocator: Pointer) -> () =
        before(call, || {
            tracker.resources.buffer_sizes.forget(buffer);
            tracker.edit_descriptors(|all| all.views.arenas.remove(&buffer.as_raw()));
        });
    [vkDestroyImage](device: vk::Device, image: vk::Image, allocator: Pointer) -> () =
        before(call, || tracker.resources.images.forget(image));
    [vkDestroyImageView](device: vk::Device, view: vk::ImageView, allocator: Pointer) -> () =
        before(call, || {
            tracker.resources.view_formats.forget(view);
            tracker.edit_descriptors(|all| all.views.of_images.remove(&view));
        });
    [vkDestroySwapchainKHR](device: vk::Device, swapchain: vk::SwapchainKHR, allocator: Pointer) -> () =
        before(call, || {
            tracker.resources.forget_swapchain(swapchain);
            tracker.display.forget_swapchain(swapchain);
        });

    [vkCreateBufferView](
        device: vk::Device, info: &vk::BufferViewCreateInfo<'_>, allocator: Pointer, made: *mut vk::BufferView
    ) -> vk::Result =
        on_success(call, || {
            let range = writes::buffer_range(&tracker.resources, info.buffer, info.offset, info.range);
            // SAFETY: the call wrote the handle.
            tracker.edit_descriptors(|all| all.views.of_buffers.insert(unsafe { *made }, range));
        });
    [vkDestroyBufferView](device: vk::Device, view: vk::BufferView, allocator: Pointer) -> () =
        before(call, || tracker.edit_descriptors(|all| all.views.of_buffers.remove(&view)));
    [vkCreateDescriptorSetLayout](
        device: vk::Device, info: &vk::DescriptorSetLayoutCreateInfo<'_>, allocator: Pointer,
        made: *mut vk::DescriptorSetLayout
    ) -> vk::Result =
        // SAFETY: the call accepted `info` and wrote the handle.
        on_success(call, || tracker.edit_descriptors(|all| unsafe { all.layouts.insert(*made, writes::layout(info)) }));
    [vkDestroyDescriptorSetLayout](device: vk::Device, layout: vk::DescriptorSetLayout, allocator: Pointer) -> () =
        before(call, || tracker.edit_descriptors(|all| all.layouts.remove(&layout)));
    [vkCreatePipelineLayout](
        device: vk::Device, info: &vk::PipelineLayoutCreateInfo<'_>, allocator: Pointer, made: *mut vk::PipelineLayout
    ) -> vk::Result =
        // SAFETY: the call accepted `info` and wrote the handle.
        on_success(call, || tracker.edit_descriptors(|all| unsafe { writes::add_pipeline_layout(all, *made, info) }));
    [vkDestroyPipelineLayout](device: vk::Device, layout: vk::PipelineLayout, allocator: Pointer) -> () =
        before(call, || tracker.edit_descriptors(|all| all.pipeline_layouts.remove(&layout)));
    [vkCreateDescriptorUpdateTemplate vkCreateDescriptorUpdateTemplateKHR](
        device: vk::Device, info: &vk::DescriptorUpdateTemplateCreateInfo<'_>, allocator: Pointer,
        made: *mut vk::DescriptorUpdateTemplate
    ) -> vk::Result =
        // SAFETY: the call accepted `info` and wrote the handle.
        on_success(call, || tracker.edit_descriptors(|all| unsafe { all.templates.insert(*made, writes::template(info)) }));
    [vkDestroyDescriptorUpdateTemplate vkDestroyDescriptorUpdateTemplateKHR](
        device: vk::Device, template: vk::DescriptorUpdateTemplate, allocator: Pointer
    ) -> () =
        before(call, || tracker.edit_descriptors(|all| all.templates.remove(&template)));
    [vkAllocateDescriptorSets](
        device: vk::Device, info: &vk::DescriptorSetAllocateInfo<'_>, made: *mut vk::DescriptorSet
    ) -> vk::Result =
        on_success(call, || {
            // SAFETY: the call accepted that many layouts, and wrote as many handles.
            let (layouts, sets) = unsafe { (slice(info.p_set_layouts, info.descriptor_set_count), slice(made, info.descriptor_set_count)) };
            tracker.edit_descriptors(|all| all.allocate(info.descriptor_pool, layouts, sets));
        });
    [vkFreeDescriptorSets](
        device: vk::Device, pool: vk::DescriptorPool, count: u32, sets: *const vk::DescriptorSet
    ) -> vk::Result =
        // SAFETY: the program's array is valid.
        before(call, || tracker.edit_descriptors(|all| all.free(pool, unsafe { slice(sets, count) })));
    [vkResetDescriptorPool](device: vk::Device, pool: vk::DescriptorPool, flags: u32) -> vk::Result =
        before(call, || tracker.edit_descriptors(|all| all.empty_pool(pool)));
    [vkDestroyDescriptorPool](device: vk::Device, pool: vk::DescriptorPool, allocator: Pointer) -> () =
        before(call, || tracker.edit_descriptors(|all| all.empty_pool(pool)));
    [vkUpdateDescriptorSets](
        device: vk::Device, count: u32, written: *const vk::WriteDescriptorSet<'_>, copy_count: u32,
        copies: *const vk::CopyDescriptorSet<'_>
    ) -> () =
        // SAFETY: the program's arrays are valid.
        before(call, || tracker.edit_descriptors(|all| unsafe {
            writes::update(all, &tracker.resources, slice(written, count), slice(copies, copy_count))
        }));
    [vkUpdateDescriptorSetWithTemplate vkUpdateDescriptorSetWithTemplateKHR](
        device: vk::Device, set: vk::DescriptorSet, template: vk::DescriptorUpdateTemplate, data: Pointer
    ) -> () =
        // SAFETY: the program's data is valid.
        before(call, || tracker.edit_descriptors(|all| unsafe { writes::update_by_template(all, &tracker.resources, set, template, data) }));
    [vkCmdBindDescriptorSets](
        buffer: CommandBuffer, point: vk::PipelineBindPoint, layout: u64, first: u32, count: u32,
        sets: *const vk::DescriptorSet, offset_count: u32, offsets: Pointer
    ) -> () =
        before(call, || if point == vk::PipelineBindPoint::COMPUTE {
            // SAFETY: the program's array is valid.
            tracker.buffers.edit(buffer, |c| c.sets.bind(first, unsafe { slice(sets, count) }));
        });
    [vkCmdBindDescriptorSets2 vkCmdBindDescriptorSets2KHR](buffer: CommandBuffer, info: &vk::BindDescriptorSetsInfoKHR<'_>) -> () =
        before(call, || if info.stage_flags.contains(vk::ShaderStageFlags::COMPUTE) {
            // SAFETY: the program's array is valid.
            let sets = unsafe { slice(info.p_descriptor_sets, info.descriptor_set_count) };
            tracker.buffers.edit(buffer, |c| c.sets.bind(info.first_set, sets));
        });
    [vkCmdPushDescriptorSet vkCmdPushDescriptorSetKHR](
        buffer: CommandBuffer, point: vk::PipelineBindPoint, layout: vk::PipelineLayout, set: u32, count: u32,
        written: *const vk::WriteDescriptorSet<'_>
    ) -> () =
        before(call, || if point == vk::PipelineBindPoint::COMPUTE {
            // SAFETY: the program's array is valid.
            unsafe { tracker.push_descriptors(buffer, PushTarget { layout, set }, Pushed::Writes(slice(written, count))) };
        });
    [vkCmdPushDescriptorSet2 vkCmdPushDescriptorSet2KHR](buffer: CommandBuffer, info: &vk::PushDescriptorSetInfoKHR<'_>) -> () =
        before(call, || if info.stage_flags.contains(vk::ShaderStageFlags::COMPUTE) {
            let target = PushTarget { layout: info.layout, set: info.set };
            // SAFETY: the program's array is valid.
            unsafe { tracker.push_descriptors(buffer, target, Pushed::Writes(slice(info.p_descriptor_writes, info.descriptor_write_count))) };
        });
    [vkCmdPushDescriptorSetWithTemplate vkCmdPushDescriptorSetWithTemplateKHR](
        buffer: CommandBuffer, template: vk::DescriptorUpdateTemplate, layout: vk::PipelineLayout, set: u32, data: Pointer
    ) -> () =
        // SAFETY: the program's data is valid.
        before(call, || unsafe { tracker.push_descriptors(buffer, PushTarget { layout, set }, Pushed::Template(template, data)) });
    [vkCmdPushDescriptorSetWithTemplate2 vkCmdPushDescriptorSetWithTemplate2KHR](
        buffer: CommandBuffer, info: &vk::PushDescriptorSetWithTemplateInfoKHR<'_>
    ) -> () =
        before(call, || {
            let pushed = Pushed::Template(info.descriptor_update_template, info.p_data);
            // SAFETY: the program's data is valid.
            unsafe { tracker.push_descriptors(buffer, PushTarget { layout: info.layout, set: info.set }, pushed) };
        });
    // What a descriptor buffer holds cannot be seen.
    [vkCmdBindDescriptorBuffersEXT](buffer: CommandBuffer, count: u32, infos: Pointer) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.sets = BoundSets::default()));

    // The two extensions' label structures have the same layout.
    [vkCmdBeginDebugUtilsLabelEXT vkCmdDebugMarkerBeginEXT](
        buffer: CommandBuffer, label: &vk::DebugUtilsLabelEXT<'_>
    ) -> () =
        // SAFETY: the program's label is terminated.
        after(call, |()| tracker.buffers.edit(buffer, |c| c.stream.begin_region(unsafe { tracker.label(label.p_label_name) })));
    [vkCmdEndDebugUtilsLabelEXT vkCmdDebugMarkerEndEXT](buffer: CommandBuffer) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.stream.end_region()));
    [vkQueueBeginDebugUtilsLabelEXT](queue: vk::Queue, label: &vk::DebugUtilsLabelEXT<'_>) -> () =
        // SAFETY: the program's label is terminated.
        before(call, || tracker.profiler.begin_queue_region(queue, unsafe { tracker.label(label.p_label_name) }));
    [vkQueueEndDebugUtilsLabelEXT](queue: vk::Queue) -> () =
        before(call, || tracker.profiler.end_queue_region(queue));

    [vkCmdBindPipeline](buffer: CommandBuffer, point: vk::PipelineBindPoint, pipeline: vk::Pipeline) -> () =
        before(call, || tracker.buffers.edit(buffer, |c| c.bind_pipeline(point, pipeline)));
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
        before(call, || tracker.remember_constants(buffer, Destination { layout, stages, offset }, unsafe { slice(values, size) }));
    [vkCmdPushConstants2 vkCmdPushConstants2KHR](buffer: CommandBuffer, info: &vk::PushConstantsInfoKHR<'_>) -> () =
        before(call, || {
            let destination = Destination { layout: info.layout, stages: info.stage_flags, offset: info.offset };
            // SAFETY: the program's array is valid.
            tracker.remember_constants(buffer, destination, unsafe { slice(info.p_values.cast(), info.size) });
        });

    [vkCmdPipelineBarrier](
        buffer: CommandBuffer, from: vk::PipelineStageFlags, to: vk::PipelineStageFlags, flags: u32, memory_count: u32,
        memory: Pointer, buffer_count: u32, buffers: Pointer, image_count: u32, images: Pointer
    ) -> () =
        before(call, || tracker.note_barrier(buffer, Awaited::between_classic(from, to)));
    [vkCmdPipelineBarrier2 vkCmdPipelineBarrier2KHR](buffer: CommandBuffer, info: &vk::DependencyInfo<'_>) -> () =
        // SAFETY: the program's info is valid.
        before(call, || tracker.note_barrier(buffer, unsafe { dependencies::awaited_by(info) }));

    [vkCmdDispatch](buffer: CommandBuffer, x: u32, y: u32, z: u32) -> () = tracker.dispatch(buffer, Some(Size::Grid([x, y, z])), call);
    [vkCmdDispatchBase vkCmdDispatchBaseKHR](
        buffer: CommandBuffer, base_x: u32, base_y: u32, base_z: u32, x: u32, y: u32, z: u32
    ) -> () =
        tracker.dispatch(buffer, Some(Size::Grid([x, y, z])), call);
    [vkCmdTraceRaysKHR](
        buffer: CommandBuffer, generation: Pointer, miss: Pointer, hit: Pointer, callable: Pointer, x: u32, y: u32, z: u32
    ) -> () =
        tracker.trace_rays(buffer, [x, y, z], call);
    [vkCmdTraceRaysNV](
        buffer: CommandBuffer, generation: u64, generation_offset: u64, miss: u64, miss_offset: u64, miss_stride: u64,
        hit: u64, hit_offset: u64, hit_stride: u64, callable: u64, callable_offset: u64, callable_stride: u64,
        x: u32, y: u32, z: u32
    ) -> () =
        tracker.trace_rays(buffer, [x, y, z], call);

    [vkCmdDraw](buffer: CommandBuffer, vertices: u32, instances: u32, first_vertex: u32, first_instance: u32) -> () =
        tracker.draw(buffer, Some(Size::Draw { vertices, instances }), call);
    [vkCmdDrawIndexed](
        buffer: CommandBuffer, indices: u32, instances: u32, first_index: u32, offset: i32, first_instance: u32
    ) -> () =
        tracker.draw(buffer, Some(Size::Draw { vertices: indices, instances }), call);
    [vkCmdDrawMeshTasksEXT](buffer: CommandBuffer, x: u32, y: u32, z: u32) -> () =
        tracker.draw(buffer, Some(Size::Grid([x, y, z])), call);
    [vkCmdDrawMeshTasksNV](buffer: CommandBuffer, tasks: u32, first: u32) -> () =
        tracker.draw(buffer, Some(Size::Grid([tasks, 1, 1])), call);

    [vkCmdFillBuffer](buffer: CommandBuffer, target: vk::Buffer, offset: u64, size: u64, value: u32) -> () =
        tracker.transfer(buffer, "fill buffer", || tracker.resources.filled_bytes(target, offset, size), call);
    [vkCmdUpdateBuffer](buffer: CommandBuffer, target: vk::Buffer, offset: u64, size: u64, data: Pointer) -> () =
        tracker.transfer(buffer, "update buffer", || Some(size), call);
    [vkCmdCopyBuffer](
        buffer: CommandBuffer, source: vk::Buffer, target: vk::Buffer, count: u32, regions: *const vk::BufferCopy
    ) -> () = {
        // SAFETY: the program's array is valid.
        let regions = unsafe { slice(regions, count) };
        tracker.transfer(buffer, "copy buffer", || Some(regions.iter().map(|region| region.size).sum()), call)
    };
    [vkCmdCopyBuffer2 vkCmdCopyBuffer2KHR](buffer: CommandBuffer, info: &vk::CopyBufferInfo2<'_>) -> () = {
        // SAFETY: the program's array is valid.
        let regions = unsafe { slice(info.p_regions, info.region_count) };
        tracker.transfer(buffer, "copy buffer", || Some(regions.iter().map(|region| region.size).sum()), call)
    };
    [vkCmdCopyBufferToImage](
        buffer: CommandBuffer, source: vk::Buffer, image: vk::Image, layout: vk::ImageLayout, count: u32,
        regions: *const vk::BufferImageCopy
    ) -> () =
        // SAFETY: the program's array is valid.
        tracker.copy_image(buffer, "copy buffer to image", image, unsafe { slice(regions, count) }, call);
    [vkCmdCopyImageToBuffer](
        buffer: CommandBuffer, image: vk::Image, layout: vk::ImageLayout, target: vk::Buffer, count: u32,
        regions: *const vk::BufferImageCopy
    ) -> () =
        // SAFETY: the program's array is valid.
        tracker.copy_image(buffer, "copy image to buffer", image, unsafe { slice(regions, count) }, call);
    [vkCmdCopyImage](
        buffer: CommandBuffer, source: vk::Image, source_layout: vk::ImageLayout, target: vk::Image,
        target_layout: vk::ImageLayout, count: u32, regions: *const vk::ImageCopy
    ) -> () =
        // SAFETY: the program's array is valid.
        tracker.copy_image(buffer, "copy image", source, unsafe { slice(regions, count) }, call);
    [vkCmdCopyBufferToImage2 vkCmdCopyBufferToImage2KHR](
        buffer: CommandBuffer, info: &vk::CopyBufferToImageInfo2<'_>
    ) -> () = {
        // SAFETY: the program's array is valid.
        let regions = unsafe { slice(info.p_regions, info.region_count) };
        tracker.copy_image(buffer, "copy buffer to image", info.dst_image, regions, call)
    };
    [vkCmdCopyImageToBuffer2 vkCmdCopyImageToBuffer2KHR](
        buffer: CommandBuffer, info: &vk::CopyImageToBufferInfo2<'_>
    ) -> () = {
        // SAFETY: the program's array is valid.
        let regions = unsafe { slice(info.p_regions, info.region_count) };
        tracker.copy_image(buffer, "copy image to buffer", info.src_image, regions, call)
    };
    [vkCmdCopyImage2 vkCmdCopyImage2KHR](buffer: CommandBuffer, info: &vk::CopyImageInfo2<'_>) -> () = {
        // SAFETY: the program's array is valid.
        let regions = unsafe { slice(info.p_regions, info.region_count) };
        tracker.copy_image(buffer, "copy image", info.src_image, regions, call)
    };

    [vkCmdBeginRenderPass](
        buffer: CommandBuffer, info: &vk::RenderPassBeginInfo<'_>, contents: vk::SubpassContents
    ) -> () =
        before(call, || tracker.begin_span(buffer, |c| c.begin_render_pass(&tracker.names, info, contents)));
    [vkCmdBeginRenderPass2 vkCmdBeginRenderPass2KHR](
        buffer: CommandBuffer, info: &vk::RenderPassBeginInfo<'_>, first: &vk::SubpassBeginInfo<'_>
    ) -> () =
        before(call, || tracker.begin_span(buffer, |c| c.begin_render_pass(&tracker.names, info, first.contents)));
    [vkCmdBeginRendering vkCmdBeginRenderingKHR](buffer: CommandBuffer, info: &vk::RenderingInfo<'_>) -> () =
        before(call, || {
            // SAFETY: the program's info is valid.
            let formats = unsafe { tracker.resources.rendering_formats(tracker.names.labels, info) };
            tracker.begin_span(buffer, |c| c.begin_rendering(info, formats));
        });
    [vkCmdNextSubpass](buffer: CommandBuffer, contents: vk::SubpassContents) -> () =
        after(call, |()| tracker.buffers.edit(buffer, |c| c.next_subpass(contents)));
    [vkCmdNextSubpass2 vkCmdNextSubpass2KHR](
        buffer: CommandBuffer, begin: &vk::SubpassBeginInfo<'_>, end: Pointer
    ) -> () =
        after(call, |()| tracker.buffers.edit(buffer, |c| c.next_subpass(begin.contents)));
    [vkCmdEndRenderPass vkCmdEndRendering vkCmdEndRenderingKHR](buffer: CommandBuffer) -> () =
        after(call, |()| tracker.buffers.edit(buffer, |c| c.end_pass(&tracker.names)));
    [vkCmdEndRenderPass2 vkCmdEndRenderPass2KHR vkCmdEndRendering2EXT vkCmdEndRendering2KHR](
        buffer: CommandBuffer, info: Pointer
    ) -> () =
        after(call, |()| tracker.buffers.edit(buffer, |c| c.end_pass(&tracker.names)));
}
