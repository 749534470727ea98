//! Swapchains on the model's 60 Hz display. An acquire blocks until an image is free, and nothing is ever shown.

use std::ffi::c_void;

use ash::vk::{self, Handle};
use gpuscope_vulkan::chain::slice;

use super::clock::now;
use super::gpu::{self, Batch, Point, Presented, Swapchain};
use super::submits::points;
use super::truth;
use crate::{queues, wrapped};

type Pointer = *const c_void;

pub fn find(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkCreateSwapchain" => create as _,
        "vkDestroySwapchain" => destroy as _,
        "vkGetSwapchainImages" => list_images as _,
        "vkAcquireNextImage" => acquire as _,
        "vkQueuePresent" => present as _,
        _ => return None,
    })
}

fn create_image(info: &vk::SwapchainCreateInfoKHR<'_>) -> (vk::Image, vk::DeviceMemory) {
    let device = wrapped::device();
    let info = vk::ImageCreateInfo::default()
        .image_type(vk::ImageType::TYPE_2D)
        .format(info.image_format)
        .extent(info.image_extent.into())
        .mip_levels(1)
        .array_layers(1)
        .samples(vk::SampleCountFlags::TYPE_1)
        .usage(info.image_usage);
    // SAFETY: the create info is complete, and the memory is made to fit the image.
    unsafe {
        let image = device.create_image(&info, None).unwrap();
        let request =
            vk::MemoryAllocateInfo::default().allocation_size(device.get_image_memory_requirements(image).size);
        let memory = device.allocate_memory(&request, None).unwrap();
        device.bind_image_memory(image, memory, 0).unwrap();
        (image, memory)
    }
}

extern "system" fn create(
    _: vk::Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    _allocator: Pointer,
    made: &mut vk::SwapchainKHR,
) -> vk::Result {
    let swapchain = Swapchain {
        images: (0..info.min_image_count).map(|_| create_image(info)).collect(),
        free: (0..info.min_image_count).collect(),
        waits_for_refresh: matches!(info.present_mode, vk::PresentModeKHR::FIFO | vk::PresentModeKHR::FIFO_RELAXED),
        shown: None,
    };
    *made = vk::SwapchainKHR::from_raw(now());
    gpu::change(|gpu| gpu.swapchains.insert(*made, swapchain));
    vk::Result::SUCCESS
}

unsafe extern "system" fn destroy(_: vk::Device, swapchain: vk::SwapchainKHR, _allocator: Pointer) {
    let (device, removed) = (wrapped::device(), gpu::change(|gpu| gpu.swapchains.remove(&swapchain)));
    for (image, memory) in removed.into_iter().flat_map(|swapchain| swapchain.images) {
        // SAFETY: the caller has finished with the swapchain's images.
        unsafe {
            device.destroy_image(image, None);
            device.free_memory(memory, None);
        }
    }
}

unsafe extern "system" fn list_images(
    _: vk::Device,
    swapchain: vk::SwapchainKHR,
    count: &mut u32,
    first: *mut vk::Image,
) -> vk::Result {
    let images = gpu::change(|gpu| gpu.swapchains[&swapchain].images.clone());
    // SAFETY: unless `first` is null, the caller has room for `count` items.
    for (place, (image, _)) in unsafe { wrapped::room_for(images.len(), count, first) }.iter_mut().zip(images) {
        *place = image;
    }
    vk::Result::SUCCESS
}

extern "system" fn acquire(
    _: vk::Device,
    swapchain: vk::SwapchainKHR,
    timeout_ns: u64,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
    index: &mut u32,
) -> vk::Result {
    let start = now();
    let acquired = gpu::wait(timeout_ns, |gpu| gpu.swapchains.get_mut(&swapchain)?.free.pop_front());
    truth::add_acquire(start..now());
    let Some(acquired) = acquired else { return vk::Result::TIMEOUT };
    *index = acquired;
    gpu::change(|gpu| {
        gpu.signal(Point { semaphore, value: 1 }, now());
        gpu.signalled_fences.insert(fence);
    });
    vk::Result::SUCCESS
}

unsafe extern "system" fn present(queue: vk::Queue, info: &vk::PresentInfoKHR<'_>) -> vk::Result {
    // SAFETY: each array of a valid info has as many items as its count says.
    let (waits, swapchains, images) = unsafe {
        (
            slice(info.p_wait_semaphores, info.wait_semaphore_count),
            slice(info.p_swapchains, info.swapchain_count),
            slice(info.p_image_indices, info.swapchain_count),
        )
    };
    let presents = swapchains.iter().zip(images).map(|(&swapchain, &image)| Presented { swapchain, image }).collect();
    let batch = Batch { submitted: now(), waits: points(waits, &[]), presents, ..Batch::default() };
    gpu::change(|gpu| gpu.submit(queues::family_of(queue), batch));
    vk::Result::SUCCESS
}
