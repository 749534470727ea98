//! The profiler's own command buffers for one queue.

use std::sync::Arc;

use ash::vk;

/// Gives a command buffer that was made below the loader its dispatch pointer.
pub type AdoptBuffer = Arc<dyn Fn(vk::CommandBuffer) + Send + Sync>;

pub(crate) struct OwnBuffers {
    pub family: u32,
    pool: Option<vk::CommandPool>,
    free: Vec<vk::CommandBuffer>,
    adopt: Option<AdoptBuffer>,
}

impl OwnBuffers {
    pub fn new(family: u32, adopt: Option<AdoptBuffer>) -> Self {
        Self { family, pool: None, free: Vec::new(), adopt }
    }

    /// A buffer that is recording.
    pub fn begin(&mut self, device: &ash::Device) -> Result<vk::CommandBuffer, vk::Result> {
        let buffer = match self.free.pop() {
            Some(buffer) => buffer,
            None => self.allocate(device)?,
        };
        let info = vk::CommandBufferBeginInfo::default();
        // SAFETY: the buffer is not pending, and its pool lets a begin reset it.
        unsafe { device.begin_command_buffer(buffer, &info) }?;
        Ok(buffer)
    }

    /// Takes back buffers that are no longer pending.
    pub fn give_back(&mut self, buffers: impl Iterator<Item = vk::CommandBuffer>) {
        self.free.extend(buffers);
    }

    fn allocate(&mut self, device: &ash::Device) -> Result<vk::CommandBuffer, vk::Result> {
        let pool = match self.pool {
            Some(pool) => pool,
            None => {
                let flags = vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER;
                let info = vk::CommandPoolCreateInfo::default().flags(flags).queue_family_index(self.family);
                // SAFETY: the device is alive and has this family.
                *self.pool.insert(unsafe { device.create_command_pool(&info, None) }?)
            }
        };
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        // SAFETY: only the holder of `self` uses the pool.
        let buffer = unsafe { device.allocate_command_buffers(&info) }?[0];
        if let Some(adopt) = &self.adopt {
            adopt(buffer);
        }
        Ok(buffer)
    }

    /// # Safety
    /// None of the buffers is pending, or will be used again.
    pub unsafe fn destroy(&mut self, device: &ash::Device) {
        if let Some(pool) = self.pool.take() {
            // SAFETY: none of the pool's buffers is pending.
            unsafe { device.destroy_command_pool(pool, None) };
        }
    }
}
