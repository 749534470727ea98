//! A 60 Hz display without a window system. It exists if `DISPLAY_BLOCKS` is set, which says where it holds up a program:
//! in `acquire`, in `present`, at an acquire's `fence`, or `nowhere`. A wait for a present always waits for a refresh.
//!
//! Swapchains have no images, and making one takes [`CREATION_TIME`].

use std::ffi::{CStr, c_void};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use ash::vk;

use crate::wrapped;

type Pointer = *const c_void;

const REFRESH_NS: u128 = 16_666_667;
const CREATION_TIME: Duration = Duration::from_millis(10);

static BLOCKS: LazyLock<Option<String>> = LazyLock::new(|| std::env::var("DISPLAY_BLOCKS").ok());
/// The fence of the latest acquire, until something has waited for it.
static ACQUIRE_FENCE: Mutex<Option<vk::Fence>> = Mutex::new(None);

pub fn extension() -> Option<&'static CStr> {
    BLOCKS.as_ref().and(Some(ash::khr::present_wait::NAME))
}

pub fn find(name: &str) -> Option<*const ()> {
    BLOCKS.as_ref()?;
    Some(match name {
        "vkCreateSwapchainKHR" => create_swapchain as _,
        "vkDestroySwapchainKHR" => destroy_swapchain as _,
        "vkAcquireNextImageKHR" => acquire as _,
        "vkQueuePresentKHR" => present as _,
        "vkWaitForPresentKHR" => wait_for_present as _,
        "vkWaitForFences" => wait_for_fences as _,
        _ => return None,
    })
}

fn wait_for_refresh() {
    static FIRST: LazyLock<Instant> = LazyLock::new(Instant::now);
    std::thread::sleep(Duration::from_nanos((REFRESH_NS - FIRST.elapsed().as_nanos() % REFRESH_NS) as u64));
}

fn block_if_at(place: &str) -> vk::Result {
    if BLOCKS.as_deref() == Some(place) {
        wait_for_refresh();
    }
    vk::Result::SUCCESS
}

extern "system" fn create_swapchain(_: vk::Device, _info: Pointer, _allocator: Pointer, made: &mut u64) -> vk::Result {
    static NEXT_HANDLE: AtomicU64 = AtomicU64::new(1);
    std::thread::sleep(CREATION_TIME);
    *made = NEXT_HANDLE.fetch_add(1, Relaxed);
    vk::Result::SUCCESS
}

extern "system" fn destroy_swapchain(_: vk::Device, _swapchain: u64, _allocator: Pointer) {}

extern "system" fn acquire(
    _: vk::Device,
    _swapchain: u64,
    _timeout: u64,
    _semaphore: u64,
    fence: vk::Fence,
    index: &mut u32,
) -> vk::Result {
    *index = 0;
    *ACQUIRE_FENCE.lock().unwrap() = Some(fence);
    block_if_at("acquire")
}

extern "system" fn present(_: vk::Queue, _info: Pointer) -> vk::Result {
    block_if_at("present")
}

extern "system" fn wait_for_present(_: vk::Device, _swapchain: u64, _id: u64, _timeout: u64) -> vk::Result {
    wait_for_refresh();
    vk::Result::SUCCESS
}

unsafe extern "system" fn wait_for_fences(
    device: vk::Device,
    count: u32,
    first: &vk::Fence,
    all: vk::Bool32,
    timeout: u64,
) -> vk::Result {
    let is_the_displays = ACQUIRE_FENCE.lock().unwrap().take_if(|fence| fence == first).is_some();
    if is_the_displays {
        return block_if_at("fence");
    }
    // SAFETY: these are the caller's own arguments.
    unsafe { (wrapped::device().fp_v1_0().wait_for_fences)(device, count, first, all, timeout) }
}
