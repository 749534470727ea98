//! Three queue families of one queue each. All work runs on the wrapped driver's only queue.
//!
//! The queues synchronize themselves. With `SLOW_SUBMITS` set, one submit in fifty waits 3 ms before it takes its turn.

use std::ffi::{CStr, c_void};
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk::{self, Handle, QueueFlags};

use crate::model::rules;
use crate::wrapped;

pub const EXTENSION: &CStr = c"VK_KHR_internally_synchronized_queues";

pub const FAMILIES: [QueueFlags; 3] = [
    QueueFlags::from_raw(QueueFlags::GRAPHICS.as_raw() | QueueFlags::COMPUTE.as_raw() | QueueFlags::TRANSFER.as_raw()),
    QueueFlags::from_raw(QueueFlags::COMPUTE.as_raw() | QueueFlags::TRANSFER.as_raw()),
    QueueFlags::TRANSFER,
];

/// What the loader expects in a new dispatchable object, before it puts its table there.
const LOADER_MAGIC: usize = 0x01CD_C0DE;

/// A queue's handle is the address of one of these.
static QUEUES: [AtomicUsize; 3] = [const { AtomicUsize::new(LOADER_MAGIC) }; 3];

pub fn find(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkGetPhysicalDeviceQueueFamilyProperties" => list_families as _,
        "vkGetPhysicalDeviceQueueFamilyProperties2" => list_families2 as _,
        "vkGetDeviceQueue" => get_queue as _,
        "vkGetDeviceQueue2" => get_queue2 as _,
        "vkCreateCommandPool" => create_command_pool as _,
        "vkQueueSubmit" => submit as _,
        "vkQueueSubmit2" => submit2 as _,
        "vkQueueWaitIdle" | "vkDeviceWaitIdle" => wait_idle as _,
        // The wrapped driver would take these handles for queues of its own.
        "vkQueueBeginDebugUtilsLabelEXT" | "vkQueueInsertDebugUtilsLabelEXT" => ignore_label as _,
        "vkQueueEndDebugUtilsLabelEXT" => ignore_label_end as _,
        "vkSetDebugUtilsObjectNameEXT" => ignore_name as _,
        _ => return None,
    })
}

fn family(queue_flags: QueueFlags) -> vk::QueueFamilyProperties {
    let min_image_transfer_granularity = vk::Extent3D { width: 1, height: 1, depth: 1 };
    let timestamp_valid_bits = rules::chosen().map_or(64, |rules| rules.valid_bits);
    vk::QueueFamilyProperties { queue_flags, queue_count: 1, timestamp_valid_bits, min_image_transfer_granularity }
}

unsafe extern "system" fn list_families(_: vk::PhysicalDevice, count: &mut u32, first: *mut vk::QueueFamilyProperties) {
    // SAFETY: unless `first` is null, the caller has room for `count` items.
    let room = unsafe { wrapped::room_for(FAMILIES.len(), count, first) };
    for (place, flags) in room.iter_mut().zip(FAMILIES) {
        *place = family(flags);
    }
}

unsafe extern "system" fn list_families2(
    _: vk::PhysicalDevice,
    count: &mut u32,
    first: *mut vk::QueueFamilyProperties2<'_>,
) {
    // SAFETY: unless `first` is null, the caller has room for `count` items.
    let room = unsafe { wrapped::room_for(FAMILIES.len(), count, first) };
    for (place, flags) in room.iter_mut().zip(FAMILIES) {
        place.queue_family_properties = family(flags);
    }
}

extern "system" fn get_queue(_: vk::Device, family: u32, _index: u32, queue: &mut vk::Queue) {
    *queue = vk::Queue::from_raw(QUEUES[family as usize].as_ptr() as u64);
}

extern "system" fn get_queue2(device: vk::Device, info: &vk::DeviceQueueInfo2<'_>, queue: &mut vk::Queue) {
    get_queue(device, info.queue_family_index, info.queue_index, queue);
}

pub fn family_of(queue: vk::Queue) -> usize {
    QUEUES.iter().position(|own| own.as_ptr() as u64 == queue.as_raw()).expect("the queue is one of the wrapper's")
}

/// Makes the queues new for the next device.
pub fn reset() {
    for queue in &QUEUES {
        queue.store(LOADER_MAGIC, Relaxed);
    }
}

unsafe extern "system" fn create_command_pool(
    device: vk::Device,
    info: &vk::CommandPoolCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    pool: *mut vk::CommandPool,
) -> vk::Result {
    // SAFETY: the device is the wrapped one, which has family 0, and Vulkan requires `pool` to be writable.
    unsafe { (wrapped::device().fp_v1_0().create_command_pool)(device, &info.queue_family_index(0), allocator, pool) }
}

fn with_real_queue(action: impl FnOnce(&ash::Device, vk::Queue) -> vk::Result) -> vk::Result {
    static IN_USE: Mutex<()> = Mutex::new(());
    let _held = IN_USE.lock().unwrap();
    let device = wrapped::device();
    // SAFETY: the wrapped device was made with this queue.
    action(&device, unsafe { device.get_device_queue(0, 0) })
}

unsafe extern "system" fn submit(
    _: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    static SUBMITS: AtomicUsize = AtomicUsize::new(0);
    if count > 0 && SUBMITS.fetch_add(1, Relaxed).is_multiple_of(50) && std::env::var_os("SLOW_SUBMITS").is_some() {
        std::thread::sleep(std::time::Duration::from_millis(3));
    }
    // SAFETY: Vulkan requires `count` valid batches, and the lock keeps other threads off the queue.
    with_real_queue(|device, queue| unsafe { (device.fp_v1_0().queue_submit)(queue, count, batches, fence) })
}

unsafe extern "system" fn submit2(
    _: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo2<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: Vulkan requires `count` valid batches, and the lock keeps other threads off the queue.
    with_real_queue(|device, queue| unsafe { (device.fp_v1_3().queue_submit2)(queue, count, batches, fence) })
}

extern "system" fn wait_idle(_queue_or_device: *const c_void) -> vk::Result {
    // SAFETY: the lock keeps other threads off the queue.
    with_real_queue(|device, queue| unsafe { (device.fp_v1_0().queue_wait_idle)(queue) })
}

extern "system" fn ignore_label(_: vk::Queue, _: &vk::DebugUtilsLabelEXT<'_>) {}

extern "system" fn ignore_label_end(_: vk::Queue) {}

extern "system" fn ignore_name(_: vk::Device, _: &vk::DebugUtilsObjectNameInfoEXT<'_>) -> vk::Result {
    vk::Result::SUCCESS
}
