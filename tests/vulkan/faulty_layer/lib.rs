//! A Vulkan layer for tests that makes one device below it misbehave. `FAULTS` lists how:
//!
//! | Word | Effect |
//! |---|---|
//! | `period` | Claims 1.25 ns a tick |
//! | `slow-pairs` | Hides the host clock, and delays many calibration calls by up to 2 ms while claiming a deviation of 1 |
//! | `wrong-pairs` | Hides the host clock, and gives calibrated ticks that are 11.85 s off |
//! | `no-timestamps` | Claims 0 valid bits |
//! | `no-pools` | Fails to create query pools |
//! | `exit` | Exits from inside the eleventh call that only the profiler makes, as a signal handler might |
//! | `call-host` | Calls the program's `fault_point` in each dispatch and submit, where it may throw |
//! | `list-draw-buffers` | Prints how many draws, binds, queries and barriers each command buffer with a draw has |
//! | `list-markers` | Prints a line whenever the profiler records the commands that end a batch |
//! | `no-copies-before-signals` | Ends the process if a batch that signals a semaphore copies query results |
//! | `slow-allocation` | An allocation of an odd number of bytes takes that many microseconds longer |
//! | `display` | Answers acquires and presents itself, with no swapchain, after 4 ms and 6 ms |
//! | `own-work` | Runs heavy GPU work of its own in each present, as a layer that generates frames does |
//! | `lost` | Loses the device at the twelfth submit that has work |
//! | `lost-timelines` | Reports a lost device when a timeline semaphore is read |
//! | `lost-used-timelines` | The same, but only for one that has been signalled |
//!
//! It always ends the process if anything stands between the parts of a suspended pass, which the validation layer
//! does not check.
#![allow(non_snake_case, reason = "the hooks have Vulkan's names")]

mod own_work;
mod suspension;

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_void};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use ash::vk::{self, Handle};
use gpuscope_vulkan::chain;
use gpuscope_vulkan_layer::loader::{Negotiation, Position, cast_function};
use suspension::Event;

type Pointer = *const c_void;

static NEXT: Mutex<BTreeMap<CString, unsafe extern "system" fn()>> = Mutex::new(BTreeMap::new());

/// The latest device that was made.
static DEVICE: AtomicU64 = AtomicU64::new(0);

fn has(fault: &str) -> bool {
    std::env::var("FAULTS").is_ok_and(|faults| faults.split(',').any(|listed| listed == fault))
}

fn call_host() {
    if has("call-host") {
        // SAFETY: the name is terminated.
        let found = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"fault_point".as_ptr()) };
        // SAFETY: a program that asks for this fault exports the function, with this signature.
        unsafe { cast_function::<_, extern "C-unwind" fn()>(found)() };
    }
}

fn remember(name: &CStr, next: vk::PFN_vkVoidFunction) -> vk::PFN_vkVoidFunction {
    // With no layer below, the loader answers from the top of the chain once the instance exists.
    if hook(name).map(|own| own as usize) != Some(next? as usize) {
        NEXT.lock().unwrap().insert(name.into(), next?);
    }
    hook(name).or(next)
}

fn next<F: Copy>(name: &str) -> F {
    // SAFETY: each caller asks for a function by its own name and signature.
    unsafe { cast_function(NEXT.lock().unwrap()[&CString::new(name).unwrap()]) }
}

/// In each body, `$call` makes the call on the next layer.
macro_rules! hooks {
    ($call:ident; $($name:ident($($parameter:ident: $type:ty),*) -> $output:ty $body:block)*) => {
        fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
            let hooks = [$((stringify!($name), $name as *const ())),*];
            // SAFETY: the loader casts it back to the signature of this name.
            hooks.into_iter().find(|(known, _)| name.to_str() == Ok(known)).map(|(_, hook)| unsafe { cast_function(hook) })
        }
        $(#[allow(clippy::unused_unit)]
        unsafe extern "system-unwind" fn $name($($parameter: $type),*) -> $output {
            // SAFETY: the next layer's function of this name has this signature, and gets the arguments unchanged.
            let $call = || unsafe { next::<unsafe extern "system-unwind" fn($($type),*) -> $output>(stringify!($name))($($parameter),*) };
            $body
        })*
    };
}

hooks! {
    call;
    vkGetInstanceProcAddr(instance: vk::Instance, name: *const c_char) -> vk::PFN_vkVoidFunction {
        // SAFETY: the loader passes a terminated name.
        let name = unsafe { chain::text(name) };
        let own = [c"vkCreateInstance", c"vkCreateDevice", c"vkGetInstanceProcAddr", c"vkGetDeviceProcAddr"].contains(&name);
        if own { hook(name) } else { remember(name, call()) }
    }
    vkGetDeviceProcAddr(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
        // SAFETY: the loader passes a terminated name.
        remember(unsafe { chain::text(name) }, call())
    }
    vkCreateInstance(info: &vk::InstanceCreateInfo<'_>, allocator: Pointer, instance: *mut vk::Instance) -> vk::Result {
        // SAFETY: the loader passes its own chain, and the instance is read only once it has been made.
        unsafe {
            let position = Position::find(info.p_next, vk::StructureType::LOADER_INSTANCE_CREATE_INFO).unwrap();
            let lookup = position.link.get_instance_proc_addr;
            remember(c"vkGetInstanceProcAddr", cast_function(lookup));
            remember(c"vkCreateInstance", lookup(vk::Instance::null(), c"vkCreateInstance".as_ptr()));
            position.advance();
            let result = call();
            remember(c"vkCreateDevice", lookup(*instance, c"vkCreateDevice".as_ptr()));
            result
        }
    }
    vkCreateDevice(physical: Pointer, info: &vk::DeviceCreateInfo<'_>, allocator: Pointer, device: *mut u64) -> vk::Result {
        // SAFETY: the loader passes its own chain.
        let position = unsafe { Position::find(info.p_next, vk::StructureType::LOADER_DEVICE_CREATE_INFO) }.unwrap();
        // SAFETY: it is cast back before it is called.
        remember(c"vkGetDeviceProcAddr", unsafe { cast_function(position.link.get_device_proc_addr) });
        position.advance();
        let result = call();
        // SAFETY: the caller has room for the handle.
        DEVICE.store(unsafe { *device }, Relaxed);
        result
    }

    vkGetPhysicalDeviceProperties(physical: Pointer, properties: *mut vk::PhysicalDeviceProperties) -> () {
        call();
        // SAFETY: the call filled it.
        unsafe { (*properties).limits.timestamp_period *= if has("period") { 1.25 } else { 1.0 } };
    }
    vkGetPhysicalDeviceQueueFamilyProperties(physical: Pointer, count: Pointer, first: *mut vk::QueueFamilyProperties) -> () {
        call();
        // SAFETY: unless it is null, the call filled it.
        if let Some(first) = unsafe { first.as_mut() } && has("no-timestamps") {
            first.timestamp_valid_bits = 0;
        }
    }
    vkGetPhysicalDeviceCalibrateableTimeDomainsEXT(physical: Pointer, count: *mut u32, first: *mut vk::TimeDomainKHR) -> vk::Result {
        let result = call();
        if !first.is_null() && (has("slow-pairs") || has("wrong-pairs")) {
            // SAFETY: the caller has room for at least one.
            unsafe { (*count, *first) = (1, vk::TimeDomainKHR::DEVICE) };
        }
        result
    }
    vkGetCalibratedTimestampsEXT(device: Pointer, count: u32, infos: Pointer, ticks: *mut u64, deviation: Pointer) -> vk::Result {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        // Four calls in a row, so that retrying does not always escape the delay.
        let number = CALLS.fetch_add(1, Relaxed);
        let delay = Duration::from_micros(if has("slow-pairs") && number % 9 >= 5 { 500 * (number % 9 - 4) } else { 0 });
        std::thread::sleep(delay * (number % 2) as u32);
        let result = call();
        std::thread::sleep(delay * (1 - number % 2) as u32);
        // SAFETY: the call wrote the device's value first.
        unsafe { *ticks += if has("wrong-pairs") { 11_850_000_000 } else { 0 } };
        result
    }
    vkCreateQueryPool(device: Pointer, info: Pointer, allocator: Pointer, pool: Pointer) -> vk::Result {
        if has("no-pools") { vk::Result::ERROR_OUT_OF_DEVICE_MEMORY } else { call() }
    }
    vkAllocateMemory(device: Pointer, info: &vk::MemoryAllocateInfo<'_>, allocator: Pointer, memory: Pointer) -> vk::Result {
        if has("slow-allocation") && info.allocation_size % 2 == 1 {
            std::thread::sleep(Duration::from_micros(info.allocation_size));
        }
        call()
    }
    vkAcquireNextImageKHR(device: Pointer, swapchain: u64, timeout: u64, semaphore: u64, fence: u64, index: *mut u32) -> vk::Result {
        if !has("display") {
            return call();
        }
        std::thread::sleep(Duration::from_millis(4));
        // SAFETY: the caller has room for the index.
        unsafe { *index = 0 };
        vk::Result::SUCCESS
    }
    vkQueuePresentKHR(queue: vk::Queue, info: Pointer) -> vk::Result {
        if has("own-work") {
            // SAFETY: the program presents on its only device, and holds the queue meanwhile.
            unsafe { own_work::run(next("vkGetDeviceProcAddr"), vk::Device::from_raw(DEVICE.load(Relaxed)), queue) }.unwrap();
        }
        if !has("display") {
            return call();
        }
        std::thread::sleep(Duration::from_millis(6));
        vk::Result::SUCCESS
    }
    vkCmdUpdateBuffer(buffer: Pointer, target: u64, offset: u64, size: u64, data: Pointer) -> () {
        static UPDATES: AtomicU64 = AtomicU64::new(0);
        if has("list-markers") {
            println!("marker");
        }
        if has("exit") && UPDATES.fetch_add(1, Relaxed) == 10 { std::process::exit(9) } else { call() }
    }
    vkGetSemaphoreCounterValue(device: Pointer, semaphore: u64, value: *mut u64) -> vk::Result {
        let result = call();
        // SAFETY: the call filled it.
        let is_used = unsafe { *value } > 0;
        if has("lost-timelines") || (has("lost-used-timelines") && is_used) { vk::Result::ERROR_DEVICE_LOST } else { result }
    }
    vkCmdDispatch(buffer: Pointer, x: u32, y: u32, z: u32) -> () {
        call_host();
        call();
    }
    vkQueueSubmit(queue: Pointer, count: u32, batches: *const vk::SubmitInfo<'_>, fence: u64) -> vk::Result {
        call_host();
        static SUBMITS: AtomicU64 = AtomicU64::new(0);
        // SAFETY: Vulkan requires `batches` to point to `count` structures.
        for batch in unsafe { chain::slice(batches, count) } {
            // SAFETY: Vulkan requires each batch to point to as many buffers as it counts.
            let buffers = unsafe { chain::slice(batch.p_command_buffers, batch.command_buffer_count) };
            suspension::check(buffers);
            if has("no-copies-before-signals") && batch.signal_semaphore_count > 0 && suspension::copies_results(buffers) {
                eprintln!("a semaphore waits for a copy of query results");
                std::process::abort();
            }
        }
        if has("lost") && count > 0 && SUBMITS.fetch_add(1, Relaxed) >= 11 { vk::Result::ERROR_DEVICE_LOST } else { call() }
    }

    vkBeginCommandBuffer(buffer: vk::CommandBuffer, info: Pointer) -> vk::Result { suspension::forget(buffer); call() }
    vkEndCommandBuffer(buffer: vk::CommandBuffer) -> vk::Result {
        if has("list-draw-buffers") {
            suspension::list(buffer);
        }
        call()
    }
    vkCmdBindPipeline(buffer: vk::CommandBuffer, point: u32, pipeline: u64) -> () { suspension::add(buffer, Event::Bind); call() }
    vkCmdDraw(buffer: vk::CommandBuffer, a: u32, b: u32, c: u32, d: u32) -> () { suspension::add(buffer, Event::Draw); call() }
    vkCmdBeginRendering(buffer: vk::CommandBuffer, info: &vk::RenderingInfo<'_>) -> () { suspension::add(buffer, Event::Begin(info.flags)); call() }
    vkCmdEndRendering(buffer: vk::CommandBuffer) -> () { suspension::add(buffer, Event::End); call() }
    vkCmdWriteTimestamp(buffer: vk::CommandBuffer, stage: u32, pool: u64, query: u32) -> () { suspension::add(buffer, Event::Action); call() }
    vkCmdResetQueryPool(buffer: vk::CommandBuffer, pool: u64, first: u32, count: u32) -> () { suspension::add(buffer, Event::Action); call() }
    vkCmdCopyQueryPoolResults(buffer: vk::CommandBuffer, pool: u64, first: u32, count: u32, target: u64, offset: u64, stride: u64, flags: u32) -> () {
        suspension::add(buffer, Event::CopyResults);
        call()
    }
    vkCmdEndQuery(buffer: vk::CommandBuffer, pool: u64, query: u32) -> () { suspension::add(buffer, Event::Action); call() }
    vkCmdPipelineBarrier(buffer: vk::CommandBuffer, a: u32, b: u32, c: u32, d: u32, e: Pointer, f: u32, g: Pointer, h: u32, i: Pointer) -> () {
        suspension::add(buffer, Event::Action);
        call()
    }
}

#[unsafe(no_mangle)]
extern "system" fn vkNegotiateLoaderLayerInterfaceVersion(interface: &mut Negotiation) -> vk::Result {
    // SAFETY: each has its signature, and never unwinds.
    unsafe {
        interface
            .accept(cast_function(vkGetInstanceProcAddr as *const ()), cast_function(vkGetDeviceProcAddr as *const ()))
    }
}
