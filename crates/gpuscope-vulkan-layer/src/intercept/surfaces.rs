//! Hooks on the instance functions that make, query and destroy surfaces.

use std::ffi::{CStr, c_void};
use std::sync::OnceLock;

use ash::vk::{self, Handle};
use gpuscope::backend::{HookBoundary, guard};
use gpuscope_inject::forward::{AnyFunction, Forwarder, Forwarding, Word, forward};

use crate::host::driver_calls;
use crate::host::windows::WINDOWS;
use crate::loader::cast_function;
use crate::registered::{INSTANCES, Instance, MAX_SURFACE_FUNCTIONS};

const DESTROY: &str = "vkDestroySurfaceKHR";

/// The function that each forwarder stands for.
static NAMES: [OnceLock<Box<str>>; MAX_SURFACE_FUNCTIONS] = [const { OnceLock::new() }; MAX_SURFACE_FUNCTIONS];
static FORWARDERS: [Forwarder; MAX_SURFACE_FUNCTIONS] =
    seq_macro::seq!(INDEX in 0..48 { [#(forward::<SurfaceFunctions, INDEX>,)*] });

struct SurfaceFunctions;

impl Forwarding for SurfaceFunctions {
    unsafe fn run(index: usize, first: *mut c_void, call: &dyn Fn(AnyFunction) -> Word) -> Word {
        // SAFETY: the first argument is a live instance, or a physical device, which has its instance's key.
        let next = unsafe { next_function(vk::Instance::from_raw(first as u64), index) };
        match (next, NAMES[index].get()) {
            (Some(next), Some(name)) => driver_calls::time(name, || call(next)),
            _ => Word::zeroed(),
        }
    }
}

/// # Safety
/// `object` is a live instance or physical device.
unsafe fn next_function(object: vk::Instance, index: usize) -> Option<AnyFunction> {
    // SAFETY: the object is alive.
    unsafe { INSTANCES.get(object) }?.next_surface_functions[index].get().copied()
}

fn index_of(function: &str) -> Option<usize> {
    NAMES.iter().position(|name| **name.get_or_init(|| function.into()) == *function)
}

/// The hook for `name`, which calls `next` on this instance. `None` if that function needs no hook.
pub fn hook(instance: &Instance, name: &CStr, next: unsafe extern "system" fn()) -> vk::PFN_vkVoidFunction {
    let function = name.to_str().ok().filter(|name| *name == DESTROY || driver_calls::is_slow_on_an_instance(name))?;
    let index = index_of(function)?;
    // Only the first answer counts. Once the instance is complete, the loader answers with the top of the chain.
    // SAFETY: both types stand for a function whose signature is not known.
    instance.next_surface_functions[index].get_or_init(|| unsafe { cast_function(next) });
    let hook = if function == DESTROY { destroy_surface as *const () } else { FORWARDERS[index] as *const () };
    // SAFETY: the loader casts it to the function's signature, which the hook has or covers.
    Some(unsafe { cast_function(hook) })
}

type DestroySurface =
    unsafe extern "system-unwind" fn(vk::Instance, vk::SurfaceKHR, *const vk::AllocationCallbacks<'_>);

unsafe extern "system-unwind" fn destroy_surface(
    instance: vk::Instance,
    surface: vk::SurfaceKHR,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    let _boundary = HookBoundary;
    guard(|| WINDOWS.lock().forget_surface(surface));
    // SAFETY: the program passes a live instance.
    let Some(next) = index_of(DESTROY).and_then(|index| unsafe { next_function(instance, index) }) else { return };
    // SAFETY: this is the next layer's `vkDestroySurfaceKHR`, and these are the program's own arguments.
    let destroy = || unsafe { cast_function::<_, DestroySurface>(next)(instance, surface, allocator) };
    driver_calls::time(DESTROY, destroy);
}
