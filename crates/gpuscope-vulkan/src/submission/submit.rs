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

    /// Its command buffers.
    ///
    /// # Safety
    /// The batch is valid for a submit.
    unsafe fn buffers(&self) -> impl Iterator<Item = vk::CommandBuffer>;

    /// Whether it uses protected memory, which forbids queries.
    ///
    /// # Safety
    /// The batch is valid for a submit.
    unsafe fn is_protected(&self) -> bool;

    /// Whether it signals a semaphore.
    fn signals(&self) -> bool;

    /// Whether it waits for one.
    fn waits(&self) -> bool;

    /// A batch with nothing in it.
    fn empty() -> Self;

    /// The same batch with `buffers`, which hold its own in their order. `None` if its chain cannot be adjusted.
    ///
    /// # Safety
    /// The batch is valid for a submit, and the result is not used after `storage` is dropped or used again.
    unsafe fn with_buffers(
        self,
        buffers: impl Iterator<Item = vk::CommandBuffer>,
        storage: &mut Storage,
    ) -> Option<Self>;
}

impl SubmitInfo for vk::SubmitInfo<'_> {
    fn next(&self) -> *const std::ffi::c_void {
        self.p_next
    }

    fn signals(&self) -> bool {
        self.signal_semaphore_count > 0
    }

    fn waits(&self) -> bool {
        self.wait_semaphore_count > 0
    }

    fn empty() -> Self {
        Self::default()
    }

    unsafe fn buffers(&self) -> impl Iterator<Item = vk::CommandBuffer> {
        // SAFETY: a valid batch has that many command buffers.
        unsafe { chain::slice(self.p_command_buffers, self.command_buffer_count) }.iter().copied()
    }

    unsafe fn is_protected(&self) -> bool {
        // SAFETY: a valid batch has a valid chain.
        unsafe { chain::find::<vk::ProtectedSubmitInfo>(self.p_next) }.is_some_and(|info| info.protected_submit != 0)
    }

    unsafe fn with_buffers(
        mut self,
        buffers: impl Iterator<Item = vk::CommandBuffer>,
        storage: &mut Storage,
    ) -> Option<Self> {
        storage.buffers.clear();
        storage.buffers.extend(buffers);
        self.p_command_buffers = storage.buffers.as_ptr();
        self.command_buffer_count = storage.buffers.len() as u32;
        // SAFETY: a valid batch has a valid chain.
        if unsafe { chain::find::<vk::DeviceGroupSubmitInfo>(self.p_next) }.is_some() {
            // Only groups of one GPU are measured, so every mask is 1.
            storage.masks = vec![1; storage.buffers.len()];
            let edit = |group: &mut vk::DeviceGroupSubmitInfo| {
                group.command_buffer_count = self.command_buffer_count;
                group.p_command_buffer_device_masks = storage.masks.as_ptr();
            };
            // SAFETY: the chain is valid, and outlives the submit.
            storage.chain = unsafe { EditedChain::new(self.p_next, edit) }.ok()?;
            self.p_next = storage.chain.head();
        }
        Some(self)
    }
}

impl SubmitInfo for vk::SubmitInfo2<'_> {
    fn next(&self) -> *const std::ffi::c_void {
        self.p_next
    }

    fn signals(&self) -> bool {
        self.signal_semaphore_info_count > 0
    }

    fn waits(&self) -> bool {
        self.wait_semaphore_info_count > 0
    }

    fn empty() -> Self {
        Self::default()
    }

    unsafe fn buffers(&self) -> impl Iterator<Item = vk::CommandBuffer> {
        // SAFETY: a valid batch has that many command buffers.
        let infos = unsafe { chain::slice(self.p_command_buffer_infos, self.command_buffer_info_count) };
        infos.iter().map(|info| info.command_buffer)
    }

    unsafe fn is_protected(&self) -> bool {
        self.flags.contains(vk::SubmitFlags::PROTECTED)
    }

    unsafe fn with_buffers(
        mut self,
        buffers: impl Iterator<Item = vk::CommandBuffer>,
        storage: &mut Storage,
    ) -> Option<Self> {
        // SAFETY: a valid batch has that many command buffers.
        let infos = unsafe { chain::slice(self.p_command_buffer_infos, self.command_buffer_info_count) };
        let mut programs = infos.iter().peekable();
        storage.infos.clear();
        for buffer in buffers {
            let mut info = vk::CommandBufferSubmitInfo::default().command_buffer(buffer);
            if let Some(given) = programs.next_if(|given| given.command_buffer == buffer) {
                info.p_next = given.p_next;
                info.device_mask = given.device_mask;
            }
            storage.infos.push(info);
        }
        self.p_command_buffer_infos = storage.infos.as_ptr();
        self.command_buffer_info_count = storage.infos.len() as u32;
        Some(self)
    }
}
