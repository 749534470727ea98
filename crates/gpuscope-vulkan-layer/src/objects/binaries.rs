//! The structures of `VK_KHR_pipeline_binary`, which is newer than `ash` 0.38.

use std::ffi::c_void;

use ash::vk::{self, Handle, TaggedStructure};

/// `VkPipelineBinaryKHR`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Binary(u64);

impl Handle for Binary {
    const TYPE: vk::ObjectType = vk::ObjectType::from_raw(1_000_483_000);

    fn as_raw(self) -> u64 {
        self.0
    }

    fn from_raw(raw: u64) -> Self {
        Self(raw)
    }
}

/// `VkPipelineBinaryCreateInfoKHR`. One of its last three fields is set.
#[repr(C)]
pub struct CreateInfo {
    s_type: vk::StructureType,
    p_next: *const c_void,
    pub keys_and_data: *const KeysAndData,
    pub pipeline: vk::Pipeline,
    /// Its chain has a pipeline's create info.
    pub pipeline_info: *const vk::BaseInStructure<'static>,
}

/// `VkPipelineBinaryKeysAndDataKHR`.
#[repr(C)]
pub struct KeysAndData {
    pub count: u32,
    pub keys: *const Key,
    data: *const c_void,
}

/// `VkPipelineBinaryKeyKHR`.
#[repr(C)]
pub struct Key {
    s_type: vk::StructureType,
    p_next: *const c_void,
    size: u32,
    bytes: [u8; 32],
}

impl Key {
    pub fn bytes(&self) -> &[u8] {
        self.bytes.get(..self.size as usize).unwrap_or(&self.bytes)
    }
}

/// `VkPipelineBinaryInfoKHR`, or `VkPipelineBinaryHandlesInfoKHR`, which has the same layout.
#[repr(C)]
pub struct List {
    s_type: vk::StructureType,
    p_next: *const c_void,
    pub count: u32,
    pub binaries: *const Binary,
}

// SAFETY: this is the type and the layout of `VkPipelineBinaryInfoKHR`.
unsafe impl TaggedStructure for List {
    const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw(1_000_483_002);
}
