//! Reading and copying `pNext` chains and counted arrays.

use std::ffi::{CStr, c_char, c_void};

use ash::vk::{self, TaggedStructure};

/// A counted array, which may be null if it is empty.
///
/// # Safety
/// Unless it is null, `items` points to `count` values that outlive `'a`.
pub unsafe fn slice<'a, T>(items: *const T, count: u32) -> &'a [T] {
    // SAFETY: the caller's promise.
    if items.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(items, count as usize) } }
}

/// A C string, empty if it is null.
///
/// # Safety
/// Unless it is null, `text` is terminated and outlives `'a`.
pub unsafe fn text<'a>(text: *const c_char) -> &'a CStr {
    // SAFETY: the caller's promise.
    if text.is_null() { c"" } else { unsafe { CStr::from_ptr(text) } }
}

/// Every structure in a chain.
///
/// # Safety
/// `next` is null or the head of a valid chain that outlives `'a`.
pub unsafe fn links<'a>(next: *const c_void) -> impl Iterator<Item = *const vk::BaseInStructure<'a>> {
    let present = |link: *const vk::BaseInStructure<'a>| (!link.is_null()).then_some(link);
    // SAFETY: every structure in a chain starts with a type and a pointer to the next.
    std::iter::successors(present(next.cast()), move |link| present(unsafe { (**link).p_next }))
}

/// The first `T` in a chain.
///
/// # Safety
/// As for [`links`].
pub unsafe fn find<'a, T: TaggedStructure>(next: *const c_void) -> Option<&'a T> {
    // SAFETY: the caller's promise, and a structure's tag gives its type.
    unsafe { links(next).find(|link| (**link).s_type == T::STRUCTURE_TYPE).map(|link| &*link.cast()) }
}

/// A chain whose first structures are copies, so that one can be changed without writing to the program's memory.
#[derive(Debug, Default)]
pub struct EditedChain(Vec<Vec<u64>>);

impl EditedChain {
    /// Copies the chain up to its first `T`, and edits that. `None` if there is none, or if a structure before it has
    /// a size that is not known here.
    ///
    /// # Safety
    /// As for [`links`]; the result must not outlive the chain.
    pub unsafe fn new<T: TaggedStructure>(next: *const c_void, edit: impl FnOnce(&mut T)) -> Option<Self> {
        let mut copies: Vec<Vec<u64>> = Vec::new();
        // SAFETY: the caller's promise.
        for link in unsafe { links(next) } {
            // SAFETY: `link` points into the chain.
            let tag = unsafe { (*link).s_type };
            let size = if tag == T::STRUCTURE_TYPE { size_of::<T>() } else { size_of_structure(tag)? };
            let mut copy = vec![0; size.div_ceil(8)];
            // SAFETY: the structure has this size, and so has the copy.
            unsafe { link.cast::<u8>().copy_to_nonoverlapping(copy.as_mut_ptr().cast(), size) };
            if let Some(previous) = copies.last_mut() {
                // SAFETY: `previous` holds a whole structure.
                unsafe { (*previous.as_mut_ptr().cast::<vk::BaseInStructure>()).p_next = copy.as_ptr().cast() };
            }
            let start = copy.as_mut_ptr();
            copies.push(copy);
            if tag == T::STRUCTURE_TYPE {
                // SAFETY: the copy holds a `T`, and no Vulkan structure is aligned to more than 8.
                edit(unsafe { &mut *start.cast() });
                return Some(Self(copies));
            }
        }
        None
    }

    /// The value for `pNext`.
    pub fn head(&self) -> *const c_void {
        self.0.first().map_or(std::ptr::null(), |first| first.as_ptr().cast())
    }
}

fn size_of_structure(tag: vk::StructureType) -> Option<usize> {
    macro_rules! sizes {
        ($($name:ident)*) => { [$((vk::$name::STRUCTURE_TYPE, size_of::<vk::$name>())),*] };
    }
    if tag == vk::StructureType::LOADER_DEVICE_CREATE_INFO {
        // A type, a chain pointer, a function code and one more pointer.
        return Some(size_of::<(vk::BaseInStructure, usize, usize)>());
    }
    let known = sizes!(
        TimelineSemaphoreSubmitInfo ProtectedSubmitInfo PerformanceQuerySubmitInfoKHR FrameBoundaryEXT
        AmigoProfilingSubmitInfoSEC LatencySubmissionPresentIdNV D3D12FenceSubmitInfoKHR
        Win32KeyedMutexAcquireReleaseInfoKHR Win32KeyedMutexAcquireReleaseInfoNV
        DeviceGroupDeviceCreateInfo DevicePrivateDataCreateInfo PhysicalDeviceVulkan11Features
        PhysicalDeviceVulkan12Features PhysicalDeviceVulkan13Features PhysicalDevice16BitStorageFeatures
        PhysicalDevice8BitStorageFeatures PhysicalDeviceAccelerationStructureFeaturesKHR
        PhysicalDeviceBufferDeviceAddressFeatures PhysicalDeviceCooperativeMatrixFeaturesKHR
        PhysicalDeviceDescriptorBufferFeaturesEXT PhysicalDeviceDescriptorIndexingFeatures
        PhysicalDeviceDynamicRenderingFeatures PhysicalDeviceExtendedDynamicStateFeaturesEXT
        PhysicalDeviceHostQueryResetFeatures PhysicalDeviceImagelessFramebufferFeatures
        PhysicalDeviceMaintenance4Features PhysicalDeviceMeshShaderFeaturesEXT PhysicalDeviceMultiviewFeatures
        PhysicalDevicePortabilitySubsetFeaturesKHR PhysicalDeviceRayQueryFeaturesKHR
        PhysicalDeviceRayTracingPipelineFeaturesKHR PhysicalDeviceRobustness2FeaturesEXT
        PhysicalDeviceSamplerYcbcrConversionFeatures PhysicalDeviceScalarBlockLayoutFeatures
        PhysicalDeviceShaderAtomicFloatFeaturesEXT PhysicalDeviceShaderDrawParametersFeatures
        PhysicalDeviceShaderFloat16Int8Features PhysicalDeviceShaderObjectFeaturesEXT
        PhysicalDeviceSubgroupSizeControlFeatures PhysicalDeviceSynchronization2Features
        PhysicalDeviceTimelineSemaphoreFeatures PhysicalDeviceVulkanMemoryModelFeatures
    );
    known.into_iter().find_map(|(known, size)| (known == tag).then_some(size))
}
