//! The loader's interface to layers, version 2, which `ash` does not declare.

use std::ffi::c_void;
use std::sync::Arc;

use ash::vk::{self, Handle};
use gpuscope_vulkan::chain;
use parking_lot::RwLock;

const LINK_INFO: u32 = 0;
const DATA_CALLBACK: u32 = 1;

/// `VkNegotiateLayerInterface`.
#[repr(C)]
pub struct Negotiation {
    s_type: u32,
    p_next: *mut c_void,
    version: u32,
    get_instance_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    get_device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
    get_physical_device_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
}

impl Negotiation {
    /// Gives the loader a layer's look-up functions.
    pub fn accept(
        &mut self,
        instance: vk::PFN_vkGetInstanceProcAddr,
        device: vk::PFN_vkGetDeviceProcAddr,
    ) -> vk::Result {
        if self.version < 2 {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        }
        self.version = 2;
        self.get_instance_proc_addr = Some(instance);
        self.get_device_proc_addr = Some(device);
        self.get_physical_device_proc_addr = None;
        vk::Result::SUCCESS
    }
}

/// `VkLayerInstanceLink` or `VkLayerDeviceLink`.
#[repr(C)]
pub struct Link {
    next: *const Link,
    /// The next layer's.
    pub get_instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    /// The next layer's; in an instance's link this is another function.
    pub get_device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
}

impl Link {
    /// The `vkGetDeviceProcAddr` of each layer below this one. The last link leads to the driver, and is left out.
    pub fn lower_device_lookups(&self) -> impl Iterator<Item = vk::PFN_vkGetDeviceProcAddr> {
        // SAFETY: the loader keeps the whole list alive for as long as this link.
        let links = std::iter::successors(Some(self), |link| unsafe { link.next.as_ref() });
        links.filter(|link| !link.next.is_null()).filter_map(|link| link.get_device_proc_addr)
    }
}

/// The common start of `VkLayerInstanceCreateInfo` and `VkLayerDeviceCreateInfo`.
#[repr(C)]
struct CreateInfo {
    s_type: vk::StructureType,
    p_next: *const c_void,
    function: u32,
    value: *const c_void,
}

unsafe fn find(next: *const c_void, tag: vk::StructureType, function: u32) -> Option<*mut CreateInfo> {
    // SAFETY: the caller gives a valid chain, and a structure with this tag starts like `CreateInfo`.
    unsafe {
        let tagged = chain::links(next).filter(|link| (**link).s_type == tag);
        tagged.map(|link| link.cast::<CreateInfo>().cast_mut()).find(|info| (**info).function == function)
    }
}

/// This layer's place in the loader's list, while an instance or a device is created.
pub struct Position<'a> {
    info: *mut CreateInfo,
    /// The way to the next layer.
    pub link: &'a Link,
}

impl Position<'_> {
    /// # Safety
    /// `next` is the `pNext` that the loader passed, and the result does not outlive that call.
    pub unsafe fn find(next: *const c_void, tag: vk::StructureType) -> Option<Self> {
        // SAFETY: the chain is the loader's, and for this function code the value is a link.
        unsafe {
            find(next, tag, LINK_INFO)
                .and_then(|info| Some(Self { info, link: (*info).value.cast::<Link>().as_ref()? }))
        }
    }

    /// Points the list at the next layer. Needed before each call down, since that layer moves it on again.
    pub fn advance(&self) {
        // SAFETY: the loader's structure is writable for just this purpose.
        unsafe { (*self.info).value = self.link.next.cast() };
    }
}

/// `PFN_vkSetDeviceLoaderData`.
pub type SetLoaderData = unsafe extern "system" fn(vk::Device, *mut c_void) -> vk::Result;

/// # Safety
/// `next` is the `pNext` that the loader passed to `vkCreateDevice`.
pub unsafe fn set_loader_data(next: *const c_void) -> Option<SetLoaderData> {
    // SAFETY: the chain is the loader's, and for this function code the value is the callback.
    unsafe {
        let info = find(next, vk::StructureType::LOADER_DEVICE_CREATE_INFO, DATA_CALLBACK)?;
        std::mem::transmute::<*const c_void, Option<SetLoaderData>>((*info).value)
    }
}

/// Reads a function pointer as another type of function pointer.
///
/// # Safety
/// `To` is a function pointer type, and the function is only called with its real signature.
pub unsafe fn cast_function<From: Copy, To: Copy>(function: From) -> To {
    const { assert!(size_of::<From>() == size_of::<usize>() && size_of::<To>() == size_of::<usize>()) };
    // SAFETY: both are function pointers of the same size.
    unsafe { std::mem::transmute_copy(&function) }
}

/// State for each instance or device, found through any dispatchable object that belongs to it.
pub struct Registry<T>(RwLock<Vec<(usize, Arc<T>)>>);

impl<T> Registry<T> {
    /// An empty registry.
    #[allow(clippy::new_without_default, reason = "only used in statics")]
    pub const fn new() -> Self {
        Self(RwLock::new(Vec::new()))
    }

    /// An object starts with a pointer to its owner's dispatch table.
    unsafe fn key(object: impl Handle) -> Option<usize> {
        // SAFETY: the caller gives a live dispatchable handle, or null.
        unsafe { (object.as_raw() as *const usize).as_ref().copied() }
    }

    /// # Safety
    /// For all three functions: `object` is a live dispatchable handle, or null.
    pub unsafe fn insert(&self, object: impl Handle, state: T) {
        // SAFETY: the object is a live dispatchable handle, or null.
        if let Some(key) = unsafe { Self::key(object) } {
            self.0.write().push((key, Arc::new(state)));
        }
    }

    /// # Safety
    /// As for [`Self::insert`].
    #[inline]
    pub unsafe fn get(&self, object: impl Handle) -> Option<Arc<T>> {
        // SAFETY: the object is a live dispatchable handle, or null.
        let key = unsafe { Self::key(object) }?;
        self.0.read().iter().rev().find(|(known, _)| *known == key).map(|(_, state)| state.clone())
    }

    /// # Safety
    /// As for [`Self::insert`].
    pub unsafe fn remove(&self, object: impl Handle) -> Option<Arc<T>> {
        // SAFETY: the object is a live dispatchable handle, or null.
        let key = unsafe { Self::key(object) }?;
        let mut all = self.0.write();
        let index = all.iter().rposition(|(known, _)| *known == key)?;
        Some(all.remove(index).1)
    }

    /// Removes the states that `is_gone` picks, whose objects need not be alive.
    pub fn remove_where(&self, is_gone: impl Fn(&T) -> bool) -> Vec<Arc<T>> {
        self.0.write().extract_if(.., |(_, state)| is_gone(state)).map(|(_, state)| state).collect()
    }

    /// Whether nothing is registered.
    pub fn is_empty(&self) -> bool {
        self.0.read().is_empty()
    }
}
