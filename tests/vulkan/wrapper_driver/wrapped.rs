//! The driver behind the wrapper, with its latest instance and device.

use std::ffi::{CStr, CString, c_void};
use std::sync::{Arc, LazyLock, Mutex};

use ash::vk;

static INSTANCE: Mutex<Option<Arc<ash::Instance>>> = Mutex::new(None);
static DEVICE: Mutex<Option<Arc<ash::Device>>> = Mutex::new(None);

static LOOKUP: LazyLock<vk::PFN_vkGetInstanceProcAddr> = LazyLock::new(|| {
    // SAFETY: the loader's interface gives this export that signature.
    unsafe { std::mem::transmute(export(c"vk_icdGetInstanceProcAddr")) }
});

fn export(name: &CStr) -> *mut c_void {
    let path = CString::new(std::env::var("WRAPPED_DRIVER").expect("WRAPPED_DRIVER names a library")).unwrap();
    // SAFETY: the path is terminated, and names a Vulkan driver.
    let library = unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW) };
    assert!(!library.is_null(), "{path:?} did not load");
    // SAFETY: the library is open, and the name is terminated.
    let address = unsafe { libc::dlsym(library, name.as_ptr()) };
    assert!(!address.is_null(), "{path:?} lacks {name:?}");
    address
}

pub fn negotiate(version: &mut u32) -> vk::Result {
    let address = export(c"vk_icdNegotiateLoaderICDInterfaceVersion");
    // SAFETY: the loader's interface gives this export that signature.
    let negotiate: extern "system" fn(&mut u32) -> vk::Result = unsafe { std::mem::transmute(address) };
    negotiate(version)
}

pub fn instance_function(instance: vk::Instance, name: &CStr) -> vk::PFN_vkVoidFunction {
    // SAFETY: the instance is null or the wrapped driver's, and the name is terminated.
    unsafe { LOOKUP(instance, name.as_ptr()) }
}

pub unsafe extern "system" fn create_instance(
    info: &vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    instance: &mut vk::Instance,
) -> vk::Result {
    let create = instance_function(vk::Instance::null(), c"vkCreateInstance").unwrap();
    // SAFETY: the function was found by the name that has this signature.
    let create: vk::PFN_vkCreateInstance = unsafe { std::mem::transmute(create) };
    // The wrapper calls core functions whatever version the program asks for.
    let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
    // SAFETY: the loader passes a complete create info, a null or valid allocator, and room for the handle.
    let result = unsafe { create(&info.application_info(&application), allocator, instance) };
    if result == vk::Result::SUCCESS {
        // SAFETY: the instance was just made by the driver that `LOOKUP` belongs to.
        let loaded = unsafe { ash::Instance::load(&ash::StaticFn { get_instance_proc_addr: *LOOKUP }, *instance) };
        *INSTANCE.lock().unwrap() = Some(Arc::new(loaded));
    }
    result
}

pub fn instance() -> Arc<ash::Instance> {
    INSTANCE.lock().unwrap().clone().expect("an instance has been made")
}

pub fn set_device(device: ash::Device) {
    *DEVICE.lock().unwrap() = Some(Arc::new(device));
}

pub fn device() -> Arc<ash::Device> {
    DEVICE.lock().unwrap().clone().expect("a device has been made")
}

/// Vulkan's two-call listing of `available` items: sets `count`, and returns the places to fill.
///
/// # Safety
/// `first` is null, or has room for `count` items.
pub unsafe fn room_for<'a, T>(available: usize, count: &mut u32, first: *mut T) -> &'a mut [T] {
    if first.is_null() {
        *count = available as u32;
        return &mut [];
    }
    *count = (available as u32).min(*count);
    // SAFETY: the count is no larger than the caller's room.
    unsafe { std::slice::from_raw_parts_mut(first, *count as usize) }
}
