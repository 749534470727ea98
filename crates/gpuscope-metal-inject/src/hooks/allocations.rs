//! Hooks on the calls of devices and heaps that allocate memory.

use std::ffi::c_void;

use gpuscope::backend::{HostActivity, shield};
use objc2::msg_send;
use objc2::runtime::AnyObject;

use crate::intercept::host_calls::CallSite;
use crate::intercept::runtime::{Id, follow, hooks, observe, typed};
use crate::profilers::profiler;

pub fn hook_device(device: Id) {
    follow(device, DEVICE);
}

/// How much a call allocates, if it succeeds.
#[derive(Clone, Copy)]
enum Amount {
    Bytes(usize),
    /// The call makes a texture or another resource, which can be asked for its size.
    OfResource,
    /// The call makes a heap, which can be asked for its size.
    OfHeap,
    /// The call wraps memory that was allocated before.
    Unknown,
}

impl Amount {
    fn bytes(self, made: &AnyObject) -> Option<usize> {
        match self {
            Self::Bytes(bytes) => Some(bytes),
            // SAFETY: the call made a resource, and those have had this property since macOS 10.13.
            Self::OfResource => Some(unsafe { msg_send![made, allocatedSize] }),
            // SAFETY: the call made a heap.
            Self::OfHeap => Some(unsafe { msg_send![made, size] }),
            Self::Unknown => None,
        }
    }
}

/// Makes and records the call. `device` is absent for a heap's calls, which take memory that is already counted.
fn allocate(site: &CallSite, device: Option<Id>, amount: Amount, call: impl FnOnce() -> Id) -> Id {
    let (made, timed) = site.time(HostActivity::Allocation, call);
    let Some(mut timed) = timed else { return made };
    shield(|| {
        // SAFETY: Metal has just returned it.
        let bytes = unsafe { made.as_ref() }.and_then(|made| amount.bytes(made));
        // Metal says 0 for a texture that has no memory, or whose size it does not know.
        timed.call.bytes = bytes.filter(|bytes| *bytes > 0).map(|bytes| bytes as u64);
        timed.record();
        // SAFETY: `device` is the receiver of one of a device's methods.
        if let Some(profiler) = device.and_then(|device| unsafe { typed(device) }).and_then(profiler) {
            profiler.note_memory_in_use();
        }
    });
    made
}

hooks! {
    DEVICE, this original site;
    c"newBufferWithLength:options:"(length: usize, options: usize) -> Id =
        allocate(site, Some(this), Amount::Bytes(length), || original(this, length, options));
    c"newBufferWithBytes:length:options:"(bytes: *const c_void, length: usize, options: usize) -> Id =
        allocate(site, Some(this), Amount::Bytes(length), || original(this, bytes, length, options));
    c"newBufferWithBytesNoCopy:length:options:deallocator:"
    (bytes: *mut c_void, length: usize, options: usize, free: *mut c_void) -> Id =
        allocate(site, Some(this), Amount::Bytes(length), || original(this, bytes, length, options, free));
    c"newTextureWithDescriptor:"(descriptor: Id) -> Id =
        allocate(site, Some(this), Amount::OfResource, || original(this, descriptor));
    c"newSharedTextureWithDescriptor:"(descriptor: Id) -> Id =
        allocate(site, Some(this), Amount::OfResource, || original(this, descriptor));
    c"newTextureWithDescriptor:iosurface:plane:"(descriptor: Id, surface: *mut c_void, plane: usize) -> Id =
        allocate(site, Some(this), Amount::Unknown, || original(this, descriptor, surface, plane));
    c"newAccelerationStructureWithSize:"(size: usize) -> Id =
        allocate(site, Some(this), Amount::Bytes(size), || original(this, size));
    c"newAccelerationStructureWithDescriptor:"(descriptor: Id) -> Id =
        allocate(site, Some(this), Amount::OfResource, || original(this, descriptor));
    c"newHeapWithDescriptor:"(descriptor: Id) -> Id =
        observe(allocate(site, Some(this), Amount::OfHeap, || original(this, descriptor)), |heap| follow(heap, HEAP));
}

hooks! {
    HEAP, this original site;
    c"newBufferWithLength:options:"(length: usize, options: usize) -> Id =
        allocate(site, None, Amount::Bytes(length), || original(this, length, options));
    c"newBufferWithLength:options:offset:"(length: usize, options: usize, offset: usize) -> Id =
        allocate(site, None, Amount::Bytes(length), || original(this, length, options, offset));
    c"newTextureWithDescriptor:"(descriptor: Id) -> Id =
        allocate(site, None, Amount::OfResource, || original(this, descriptor));
    c"newTextureWithDescriptor:offset:"(descriptor: Id, offset: usize) -> Id =
        allocate(site, None, Amount::OfResource, || original(this, descriptor, offset));
}
