//! Reading and copying `pNext` chains and counted arrays.

use std::ffi::{CStr, c_char, c_void};

use ash::vk::{self, TaggedStructure};

use crate::structure_sizes::STRUCTURE_SIZES;

/// A counted array, which may be null if it is empty.
///
/// # Safety
/// Unless it is null, `items` points to `count` values that outlive `'a`.
pub unsafe fn slice<'a, T>(items: *const T, count: u32) -> &'a [T] {
    // SAFETY: `items` is not null here, so it points to `count` values.
    if items.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(items, count as usize) } }
}

/// A C string, empty if it is null.
///
/// # Safety
/// Unless it is null, `text` is terminated and outlives `'a`.
pub unsafe fn text<'a>(text: *const c_char) -> &'a CStr {
    // SAFETY: `text` is not null here, so it is terminated.
    if text.is_null() { c"" } else { unsafe { CStr::from_ptr(text) } }
}

/// Whether a counted array of names has this one.
///
/// # Safety
/// Unless it is null, `names` points to `count` terminated strings.
pub unsafe fn has_name(names: *const *const c_char, count: u32, wanted: &CStr) -> bool {
    // SAFETY: the array has `count` items, and each is terminated.
    unsafe { slice(names, count).iter().any(|name| text(*name) == wanted) }
}

/// Every structure in a chain.
///
/// # Safety
/// `next` is null or the head of a valid chain that outlives `'a`.
pub unsafe fn links<'a>(next: *const c_void) -> impl Iterator<Item = *const vk::BaseInStructure<'a>> {
    let present = |link: *const vk::BaseInStructure<'a>| Some(link).filter(|link| !link.is_null());
    // SAFETY: every structure in a chain starts with a type and a pointer to the next.
    std::iter::successors(present(next.cast()), move |link| present(unsafe { (**link).p_next }))
}

/// The first `T` in a chain.
///
/// # Safety
/// As for [`links`].
pub unsafe fn find<'a, T: TaggedStructure>(next: *const c_void) -> Option<&'a T> {
    // SAFETY: the chain is valid, and a structure's tag gives its type.
    unsafe { links(next).find(|link| (**link).s_type == T::STRUCTURE_TYPE).map(|link| &*link.cast()) }
}

/// A chain whose first structures are copies, so that one can be changed without writing to the program's memory.
#[derive(Debug, Default)]
pub struct EditedChain(Vec<Vec<u64>>);

impl EditedChain {
    /// Copies the chain up to its first `T`, and edits that. The error is the type of an earlier structure whose
    /// size is not known here, or that of `T` if there is none.
    ///
    /// # Safety
    /// As for [`links`]; the result must not outlive the chain.
    pub unsafe fn new<T: TaggedStructure>(
        next: *const c_void,
        edit: impl FnOnce(&mut T),
    ) -> Result<Self, vk::StructureType> {
        let mut copies: Vec<Vec<u64>> = Vec::new();
        // SAFETY: `next` is the head of a valid chain.
        for link in unsafe { links(next) } {
            // SAFETY: `link` points into the chain.
            let tag = unsafe { (*link).s_type };
            let size = if tag == T::STRUCTURE_TYPE { size_of::<T>() } else { size_of_structure(tag).ok_or(tag)? };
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
                return Ok(Self(copies));
            }
        }
        Err(T::STRUCTURE_TYPE)
    }

    /// The value for `pNext`.
    pub fn head(&self) -> *const c_void {
        self.0.first().map_or(std::ptr::null(), |first| first.as_ptr().cast())
    }
}

/// The size of a structure that can extend a device's create info or a batch.
pub fn size_of_structure(tag: vk::StructureType) -> Option<usize> {
    if tag == vk::StructureType::LOADER_DEVICE_CREATE_INFO {
        // A type, a chain pointer, a function code and one more pointer.
        return Some(size_of::<(vk::BaseInStructure, usize, usize)>());
    }
    let index = STRUCTURE_SIZES.binary_search_by_key(&tag.as_raw(), |(known, _, _)| *known).ok()?;
    let (_, with_64_bit_pointers, with_32_bit_pointers) = STRUCTURE_SIZES[index];
    Some(if cfg!(target_pointer_width = "64") { with_64_bit_pointers } else { with_32_bit_pointers }.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_agrees_with_the_compiler() {
        fn check<T: TaggedStructure>() {
            assert_eq!(size_of_structure(T::STRUCTURE_TYPE), Some(size_of::<T>()));
        }
        check::<vk::PhysicalDeviceVulkan12Features>();
        check::<vk::PhysicalDeviceFeatures2>();
        check::<vk::DeviceGroupDeviceCreateInfo>();
        check::<vk::TimelineSemaphoreSubmitInfo>();
        check::<vk::FrameBoundaryEXT>();
        check::<vk::Win32KeyedMutexAcquireReleaseInfoKHR>();
        check::<vk::DeviceDeviceMemoryReportCreateInfoEXT>();
    }

    #[test]
    fn an_edit_leaves_the_programs_chain_alone() {
        let mut features = vk::PhysicalDeviceFeatures2::default();
        let mut mesh = vk::PhysicalDeviceMeshShaderFeaturesNV::default().mesh_shader(true);
        let info = vk::DeviceCreateInfo::default().push_next(&mut features).push_next(&mut mesh);
        let enable = |copy: &mut vk::PhysicalDeviceFeatures2| copy.features.pipeline_statistics_query = vk::TRUE;
        // SAFETY: both chains are valid, and outlive what is found in them.
        unsafe {
            let edited = EditedChain::new(info.p_next, enable).unwrap();
            let statistics =
                |next| find::<vk::PhysicalDeviceFeatures2>(next).unwrap().features.pipeline_statistics_query;
            assert_eq!((statistics(info.p_next), statistics(edited.head())), (vk::FALSE, vk::TRUE));
            assert_eq!(find::<vk::PhysicalDeviceMeshShaderFeaturesNV>(edited.head()).unwrap().mesh_shader, vk::TRUE);
        }
    }
}
