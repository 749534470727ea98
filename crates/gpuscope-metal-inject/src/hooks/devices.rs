//! Hooks on devices, on their queues, through which every command buffer of the program is found, and on shared events.

use gpuscope::backend::{HostActivity, guard};
use gpuscope_metal::note_sample_buffer;
use objc2::msg_send;
use objc2::runtime::Bool;

use crate::hooks::{allocations, buffer_hooks, metal4, presents};
use crate::intercept::host_calls::CallSite;
use crate::intercept::runtime::{Hook, Id, autorelease, follow, follow_class, hooks, observe, retained, typed};
use crate::profilers::profiler;
use crate::tracking::queues::{self, Place};
use crate::work::{functions, pipelines};

/// Making a command buffer takes less than this unless it blocks.
const BLOCKED_NS: u64 = 50_000;

/// Hooks a device that the program has been given.
pub fn adopt(device: Id) {
    if gpuscope_inject::session().is_some() && !device.is_null() {
        follow(device, DEVICE);
        allocations::hook_device(device);
        functions::hook_device(device);
        pipelines::hook_device(device);
        metal4::hook_device(device);
        hook_core_animation();
    }
}

/// A hardened program can be allowed to load the library and not to interpose, so devices are also seen as they are made.
/// Inside an interposed function this hook does nothing, like any other.
pub fn hook_device_creation() {
    follow_class(c"_MTLDevice", CREATION);
}

hooks! {
    CREATION, this original;
    c"init"() -> Id = observe(original(this), adopt);
}

/// A program can get its device from a layer.
pub fn hook_core_animation() {
    follow_class(c"CAMetalLayer", LAYER);
    presents::hook_drawables();
}

fn follow_queue(device: Id, queue: Id, hooks: &'static [Hook]) -> Id {
    observe(queue, |queue| {
        // SAFETY: the receiver is a device.
        if let Some(device) = unsafe { typed(device) } {
            profiler(device);
        }
        follow(queue, hooks);
    })
}

fn follow_sized_queue(device: Id, queue: Id, capacity: impl FnOnce() -> usize) -> Id {
    // SAFETY: the device has just made the queue.
    observe(follow_queue(device, queue, QUEUE), |queue| queues::set_capacity(unsafe { &*queue }, capacity()))
}

fn note_samples(descriptor: Id, buffer: Id) -> Id {
    observe(buffer, |buffer| {
        // SAFETY: the device has just made this sample buffer from this descriptor.
        if let (Some(buffer), Some(descriptor)) = unsafe { (typed(buffer), typed(descriptor)) } {
            note_sample_buffer(buffer, descriptor);
        }
    })
}

hooks! {
    DEVICE, this original;
    c"newCommandQueue"() -> Id = follow_queue(this, original(this), QUEUE);
    c"newCommandQueueWithMaxCommandBufferCount:"(count: usize) -> Id =
        follow_sized_queue(this, original(this, count), || count);
    c"newCommandQueueWithDescriptor:"(descriptor: Id) -> Id = {
        // SAFETY: this is asked only if the device has made a queue from it, so it is a queue descriptor.
        let capacity = || unsafe { msg_send![descriptor, maxCommandBufferCount] };
        follow_sized_queue(this, original(this, descriptor), capacity)
    };
    c"newMTL4CommandQueue"() -> Id = follow_queue(this, original(this), metal4::QUEUE);
    c"newMTL4CommandQueueWithDescriptor:error:"(descriptor: Id, error: *mut Id) -> Id =
        follow_queue(this, original(this, descriptor, error), metal4::QUEUE);
    c"newCounterSampleBufferWithDescriptor:error:"(descriptor: Id, error: *mut Id) -> Id =
        note_samples(descriptor, original(this, descriptor, error));
    c"newSharedEvent"() -> Id = observe(original(this), |event| follow(event, SHARED_EVENT));
    c"newSharedEventWithHandle:"(handle: Id) -> Id =
        observe(original(this, handle), |event| follow(event, SHARED_EVENT));
}

hooks! {
    SHARED_EVENT, this original site;
    c"signaledValue"() -> u64 = presents::poll(site, || original(this));
    c"waitUntilSignaledValue:timeoutMS:"(value: u64, timeout: u64) -> Bool = {
        let call = || original(this, value, timeout);
        if timeout == 0 { presents::poll(site, call) } else { site.record(HostActivity::Wait, call) }
    };
}

fn command_buffer(queue: Id, site: &CallSite, make: impl FnOnce() -> Id) -> Id {
    retained(|| {
        // SAFETY: the receiver is alive.
        let place = guard(|| Place::take(unsafe { &*queue }));
        let commands =
            if place.as_ref().is_some_and(|place| place.was_full) { wait_for_room(site, make) } else { make() };
        observe(commands, |commands| buffer_hooks::adopt(commands, place))
    })
}

fn wait_for_room(site: &CallSite, make: impl FnOnce() -> Id) -> Id {
    let (commands, timed) = site.time(HostActivity::Wait, make);
    if let Some(timed) = timed
        && timed.call.end.nanos_since(timed.call.start) > Some(BLOCKED_NS)
    {
        timed.record();
    }
    commands
}

hooks! {
    QUEUE, this original site;
    c"commandBuffer"() -> Id = command_buffer(this, site, || original(this)) => autorelease;
    c"commandBufferWithUnretainedReferences"() -> Id = command_buffer(this, site, || original(this)) => autorelease;
    c"commandBufferWithDescriptor:"(descriptor: Id) -> Id =
        command_buffer(this, site, || original(this, descriptor)) => autorelease;
}

hooks! {
    LAYER, this original site;
    c"setDevice:"(device: Id) = original(this, observe(device, adopt));
    c"preferredDevice"() -> Id = observe(original(this), adopt);
    c"nextDrawable"() -> Id = retained(|| presents::next_drawable(this, site, || original(this))) => autorelease;
}
