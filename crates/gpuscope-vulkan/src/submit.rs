//! The two forms of a batch, and how each takes a longer list of command buffers.

use ash::vk;

use crate::chain::{self, EditedChain};

/// Memory that a rewritten batch points to.
#[derive(Default)]
pub struct Storage {
    buffers: Vec<vk::CommandBuffer>,
    infos: Vec<vk::CommandBufferSubmitInfo<'static>>,
    masks: Vec<u32>,
    chain: EditedChain,
}

/// `VkSubmitInfo` or `VkSubmitInfo2`.
pub trait SubmitInfo: Copy {
    /// The batch's `pNext`.
    fn next(&self) -> *const std::ffi::c_void;

    /// The command buffers, and whether the batch is protected.
    ///
    /// # Safety
    /// The batch is valid for a submit.
    unsafe fn contents(&self) -> (impl Iterator<Item = vk::CommandBuffer>, bool);

    /// The same batch with `buffers`, which hold its own in their order. `None` if its chain cannot be adjusted.
    ///
    /// # Safety
    /// The batch is valid for a submit, and the result is not used after `storage` is dropped.
    unsafe fn with_buffers(self, buffers: Vec<vk::CommandBuffer>, storage: &mut Storage) -> Option<Self>;
}

impl SubmitInfo for vk::SubmitInfo<'_> {
    fn next(&self) -> *const std::ffi::c_void {
        self.p_next
    }

    unsafe fn contents(&self) -> (impl Iterator<Item = vk::CommandBuffer>, bool) {
        // SAFETY: the caller's promise.
        let (buffers, protection) = unsafe {
            (
                chain::slice(self.p_command_buffers, self.command_buffer_count),
                chain::find::<vk::ProtectedSubmitInfo>(self.p_next),
            )
        };
        (buffers.iter().copied(), protection.is_some_and(|info| info.protected_submit != 0))
    }

    unsafe fn with_buffers(mut self, buffers: Vec<vk::CommandBuffer>, storage: &mut Storage) -> Option<Self> {
        storage.buffers = buffers;
        (self.p_command_buffers, self.command_buffer_count) = (storage.buffers.as_ptr(), storage.buffers.len() as u32);
        // SAFETY: the caller's promise.
        if unsafe { chain::find::<vk::DeviceGroupSubmitInfo>(self.p_next) }.is_some() {
            // Only groups of one GPU are measured, so every mask is 1.
            storage.masks = vec![1; storage.buffers.len()];
            let edit = |group: &mut vk::DeviceGroupSubmitInfo| {
                group.command_buffer_count = self.command_buffer_count;
                group.p_command_buffer_device_masks = storage.masks.as_ptr();
            };
            // SAFETY: the caller's promise.
            storage.chain = unsafe { EditedChain::new(self.p_next, edit) }?;
            self.p_next = storage.chain.head();
        }
        Some(self)
    }
}

impl SubmitInfo for vk::SubmitInfo2<'_> {
    fn next(&self) -> *const std::ffi::c_void {
        self.p_next
    }

    unsafe fn contents(&self) -> (impl Iterator<Item = vk::CommandBuffer>, bool) {
        // SAFETY: the caller's promise.
        let infos = unsafe { chain::slice(self.p_command_buffer_infos, self.command_buffer_info_count) };
        (infos.iter().map(|info| info.command_buffer), self.flags.contains(vk::SubmitFlags::PROTECTED))
    }

    unsafe fn with_buffers(mut self, buffers: Vec<vk::CommandBuffer>, storage: &mut Storage) -> Option<Self> {
        // SAFETY: the caller's promise.
        let mut own =
            unsafe { chain::slice(self.p_command_buffer_infos, self.command_buffer_info_count) }.iter().peekable();
        storage.infos.extend(buffers.into_iter().map(|buffer| {
            let info = vk::CommandBufferSubmitInfo::default().command_buffer(buffer);
            let own = own.next_if(|own| own.command_buffer == buffer);
            own.map_or(info, |own| vk::CommandBufferSubmitInfo {
                p_next: own.p_next,
                device_mask: own.device_mask,
                ..info
            })
        }));
        (self.p_command_buffer_infos, self.command_buffer_info_count) =
            (storage.infos.as_ptr(), storage.infos.len() as u32);
        Some(self)
    }
}
