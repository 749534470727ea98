//! Reads which work a barrier waits for, and which a render pass's own dependencies do.

use ash::vk;
use gpuscope_vulkan::chain::{self, slice};
use gpuscope_vulkan::layer::Awaited;

/// The barriers that a render pass object has at its two ends.
#[derive(Clone, Copy, Default)]
pub struct PassBarriers {
    pub before: Awaited,
    pub after: Awaited,
}

impl PassBarriers {
    /// # Safety
    /// `info` is valid.
    pub unsafe fn of(info: &vk::RenderPassCreateInfo<'_>) -> Self {
        let mut barriers = Self::default();
        // SAFETY: a valid create info has that many dependencies.
        for one in unsafe { slice(info.p_dependencies, info.dependency_count) } {
            barriers.add(
                one.src_subpass,
                one.dst_subpass,
                Awaited::between_classic(one.src_stage_mask, one.dst_stage_mask),
            );
        }
        barriers
    }

    /// # Safety
    /// `info` is valid.
    pub unsafe fn of2(info: &vk::RenderPassCreateInfo2<'_>) -> Self {
        let mut barriers = Self::default();
        // SAFETY: a valid create info has that many dependencies.
        for one in unsafe { slice(info.p_dependencies, info.dependency_count) } {
            // SAFETY: a valid dependency has a valid chain.
            let awaited = match unsafe { chain::find::<vk::MemoryBarrier2>(one.p_next) } {
                Some(chained) => Awaited::between(chained.src_stage_mask, chained.dst_stage_mask),
                None => Awaited::between_classic(one.src_stage_mask, one.dst_stage_mask),
            };
            barriers.add(one.src_subpass, one.dst_subpass, awaited);
        }
        barriers
    }

    fn add(&mut self, from_subpass: u32, to_subpass: u32, awaited: Awaited) {
        if (from_subpass, to_subpass) == (vk::SUBPASS_EXTERNAL, 0) {
            self.before = self.before.and(awaited);
        } else if to_subpass == vk::SUBPASS_EXTERNAL {
            self.after = self.after.and(awaited);
        }
    }
}

/// # Safety
/// The info is valid.
pub unsafe fn awaited_by(info: &vk::DependencyInfo<'_>) -> Awaited {
    // SAFETY: a valid info has that many barriers of each sort.
    let (memory, buffers, images) = unsafe {
        (
            slice(info.p_memory_barriers, info.memory_barrier_count),
            slice(info.p_buffer_memory_barriers, info.buffer_memory_barrier_count),
            slice(info.p_image_memory_barriers, info.image_memory_barrier_count),
        )
    };
    let memory = memory.iter().map(|one| Awaited::between(one.src_stage_mask, one.dst_stage_mask));
    let buffers = buffers.iter().map(|one| Awaited::between(one.src_stage_mask, one.dst_stage_mask));
    let images = images.iter().map(|one| Awaited::between(one.src_stage_mask, one.dst_stage_mask));
    memory.chain(buffers).chain(images).fold(Awaited::default(), Awaited::and)
}
