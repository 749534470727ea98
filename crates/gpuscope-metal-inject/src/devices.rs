//! Hooks on devices and their queues, through which every command buffer of the program is found.

use gpuscope::backend::Injected;
use gpuscope_metal::note_sample_buffer;

use crate::profilers::profiler;
use crate::runtime::{Hook, Id, autorelease, follow, follow_class, hooks, observe, retained, typed};
use crate::{buffer_hooks, functions, metal4, pipelines, presents};

/// Hooks a device that the program has been given.
pub fn adopt(device: Id) {
    if Injected::session().is_some() && !device.is_null() {
        follow(device, DEVICE);
        functions::hook_device(device);
        pipelines::hook_device(device);
        metal4::hook_device(device);
        hook_core_animation();
    }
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
    c"newCommandQueueWithMaxCommandBufferCount:"(count: usize) -> Id = follow_queue(this, original(this, count), QUEUE);
    c"newCommandQueueWithDescriptor:"(descriptor: Id) -> Id = follow_queue(this, original(this, descriptor), QUEUE);
    c"newMTL4CommandQueue"() -> Id = follow_queue(this, original(this), metal4::QUEUE);
    c"newMTL4CommandQueueWithDescriptor:error:"(descriptor: Id, error: *mut Id) -> Id =
        follow_queue(this, original(this, descriptor, error), metal4::QUEUE);
    c"newCounterSampleBufferWithDescriptor:error:"(descriptor: Id, error: *mut Id) -> Id =
        note_samples(descriptor, original(this, descriptor, error));
}

fn command_buffer(make: impl FnOnce() -> Id) -> Id {
    retained(|| observe(make(), buffer_hooks::adopt))
}

hooks! {
    QUEUE, this original;
    c"commandBuffer"() -> Id = command_buffer(|| original(this)) => autorelease;
    c"commandBufferWithUnretainedReferences"() -> Id = command_buffer(|| original(this)) => autorelease;
    c"commandBufferWithDescriptor:"(descriptor: Id) -> Id = command_buffer(|| original(this, descriptor)) => autorelease;
}

hooks! {
    LAYER, this original;
    c"setDevice:"(device: Id) = original(this, observe(device, adopt));
    c"preferredDevice"() -> Id = observe(original(this), adopt);
}
