//! Devices, queues and presents.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::Injected;
use gpuscope::backend::injected::{finish_at_exit, guard};
use gpuscope_metal::Profiler;
use objc2::msg_send;
use objc2::rc::Retained;
use objc2::runtime::AnyClass;
use objc2_metal::MTLDevice;
use parking_lot::RwLock;

use crate::runtime::{Id, follow, hooks, id, install, label_of, then, typed};
use crate::{Object, buffers, pipelines};

/// Each with its process and its device's registry id, which wrappers around a device share.
static PROFILERS: RwLock<Vec<((u32, u64), &'static Profiler)>> = RwLock::new(Vec::new());
/// Command buffers present through their drawables too, which must not count twice.
pub static BUFFERS_PRESENT: AtomicBool = AtomicBool::new(false);

/// Hooks a device that the program has been given.
pub fn adopt(device: &Object<dyn MTLDevice>) {
    if Injected::session().is_some() {
        follow(id(device), DEVICE);
        pipelines::hook_device(id(device));
        hook_core_animation();
    }
}

/// Made when the device is first used, so that devices which are only listed are left alone.
pub fn profiler(device: &Object<dyn MTLDevice>) -> Option<&'static Profiler> {
    let key = (std::process::id(), device.registryID());
    let find = |known: &[((u32, u64), &'static Profiler)]| {
        known.iter().find(|(known, _)| *known == key).map(|(_, profiler)| *profiler)
    };
    if let Some(profiler) = find(&PROFILERS.read()) {
        return Some(profiler);
    }
    let mut known = PROFILERS.write();
    if find(&known).is_none() {
        known.push((key, Box::leak(Box::new(Profiler::new(Injected::session()?, device)))));
        finish_at_exit();
    }
    find(&known)
}

/// A program can get its device from a layer, and present without a command buffer.
pub fn hook_core_animation() {
    for (name, hooks) in [(c"CAMetalLayer", LAYER), (c"CAMetalDrawable", DRAWABLE)] {
        AnyClass::get(name).into_iter().for_each(|class| install(class, hooks, Vec::new));
    }
}

fn follow_queue(device: Id, queue: Id, hooks: &'static [crate::runtime::Hook]) -> Id {
    then(queue, |queue| {
        // SAFETY: the receiver is a device.
        unsafe { typed(device) }.and_then(profiler);
        follow(queue, hooks);
    })
}

hooks! {
    DEVICE, this original;
    c"newCommandQueue"() -> Id = follow_queue(this, original(this), QUEUE);
    c"newCommandQueueWithMaxCommandBufferCount:"(count: usize) -> Id = follow_queue(this, original(this, count), QUEUE);
    c"newCommandQueueWithDescriptor:"(descriptor: Id) -> Id = follow_queue(this, original(this, descriptor), QUEUE);
    c"newMTL4CommandQueue"() -> Id = follow_queue(this, original(this), METAL4_QUEUE);
    c"newMTL4CommandQueueWithDescriptor:error:"(descriptor: Id, error: *mut Id) -> Id =
        follow_queue(this, original(this, descriptor, error), METAL4_QUEUE);
}

hooks! {
    QUEUE, this original;
    c"commandBuffer"() -> Id = then(original(this), |made| _ = buffers::adopt(made));
    c"commandBufferWithUnretainedReferences"() -> Id = then(original(this), |made| _ = buffers::adopt(made));
    c"commandBufferWithDescriptor:"(descriptor: Id) -> Id = then(original(this, descriptor), |made| _ = buffers::adopt(made));
}

fn count_metal4(queue: Id, buffers: *const Id, count: usize) {
    guard(|| {
        // SAFETY: the receiver is a queue, and the program's array holds `count` command buffers.
        let (device, buffers): (Retained<Object<dyn MTLDevice>>, _) =
            unsafe { (msg_send![&*queue, device], std::slice::from_raw_parts(buffers.as_ref()?, count)) };
        Injected::session()?.recorder().note(
            "The program uses Metal 4 queues, whose command buffers `gpuscope record` counts but cannot time. The \
             gpuscope-metal library can time them.",
        );
        let profiler = profiler(&device)?;
        buffers.iter().for_each(|buffer| profiler.add_unmeasured(queue.addr(), label_of(*buffer).as_deref()));
        Some(())
    });
}

hooks! {
    METAL4_QUEUE, this original;
    c"commit:count:"(buffers: *const Id, count: usize) = {
        count_metal4(this, buffers, count);
        original(this, buffers, count)
    };
    c"commit:count:options:"(buffers: *const Id, count: usize, options: Id) = {
        count_metal4(this, buffers, count);
        original(this, buffers, count, options)
    };
}

pub fn adopt_raw(device: Id) {
    // SAFETY: callers pass a device or nil.
    unsafe { typed(device) }.into_iter().for_each(adopt);
}

hooks! {
    LAYER, this original;
    c"setDevice:"(device: Id) = original(this, then(device, adopt_raw));
    c"preferredDevice"() -> Id = then(original(this), adopt_raw);
}

fn after_present(present: impl FnOnce()) {
    present();
    guard(|| Injected::session().filter(|_| !BUFFERS_PRESENT.load(Relaxed)).map(gpuscope::Session::end_frame));
}

hooks! {
    DRAWABLE, this original;
    c"present"() = after_present(|| original(this));
    c"presentAtTime:"(time: f64) = after_present(|| original(this, time));
    c"presentAfterMinimumDuration:"(duration: f64) = after_present(|| original(this, duration));
}
