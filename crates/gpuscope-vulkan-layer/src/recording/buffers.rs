//! Follows the program's command pools, and each command buffer through its states.

use std::sync::Arc;

use ash::vk::{self, Handle};
use gpuscope::backend::Label;
use gpuscope_vulkan::layer::{Inside, Usage};
use gpuscope_vulkan::{Profiler, chain};
use parking_lot::{Mutex, RwLock};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::objects::names::Names;
use crate::recording::commands::{Commands, Executable};

struct Pool {
    family: u32,
    protected: bool,
    buffers: FxHashSet<vk::CommandBuffer>,
}

#[derive(Default)]
enum State {
    #[default]
    Initial,
    Recording(Box<Commands>),
    Executable(Executable),
}

struct Buffer {
    family: u32,
    usage: Usage,
    name: Label,
    state: State,
}

/// Every command pool and command buffer of one device.
#[derive(Default)]
pub struct Buffers {
    pools: Mutex<FxHashMap<vk::CommandPool, Pool>>,
    buffers: RwLock<FxHashMap<vk::CommandBuffer, Arc<Mutex<Buffer>>>>,
}

impl Buffers {
    pub fn add_pool(&self, handle: vk::CommandPool, info: &vk::CommandPoolCreateInfo<'_>) {
        let protected = info.flags.contains(vk::CommandPoolCreateFlags::PROTECTED);
        let pool = Pool { family: info.queue_family_index, protected, buffers: FxHashSet::default() };
        self.pools.lock().insert(handle, pool);
    }

    pub fn remove_pool(&self, handle: vk::CommandPool) {
        let Some(pool) = self.pools.lock().remove(&handle) else { return };
        self.free(handle, &Vec::from_iter(pool.buffers));
    }

    pub fn reset_pool(&self, handle: vk::CommandPool) {
        if let Some(pool) = self.pools.lock().get(&handle) {
            for buffer in &pool.buffers {
                self.reset(*buffer);
            }
        }
    }

    pub fn allocate(&self, info: &vk::CommandBufferAllocateInfo<'_>, handles: &[vk::CommandBuffer]) {
        let mut pools = self.pools.lock();
        let Some(pool) = pools.get_mut(&info.command_pool) else { return };
        let secondary = info.level == vk::CommandBufferLevel::SECONDARY;
        let usage = Usage { secondary, protected: pool.protected, ..Usage::default() };
        let mut buffers = self.buffers.write();
        for handle in handles {
            let buffer = Buffer { family: pool.family, usage, name: Label::ROOT, state: State::Initial };
            buffers.insert(*handle, Arc::new(Mutex::new(buffer)));
            pool.buffers.insert(*handle);
        }
    }

    pub fn free(&self, pool: vk::CommandPool, handles: &[vk::CommandBuffer]) {
        let mut pools = self.pools.lock();
        let mut buffers = self.buffers.write();
        for handle in handles {
            if let Some(pool) = pools.get_mut(&pool) {
                pool.buffers.remove(handle);
            }
            buffers.remove(handle);
        }
    }

    fn with<T>(&self, handle: vk::CommandBuffer, action: impl FnOnce(&mut Buffer) -> T) -> Option<T> {
        let buffer = self.buffers.read().get(&handle)?.clone();
        Some(action(&mut buffer.lock()))
    }

    pub fn reset(&self, handle: vk::CommandBuffer) {
        self.with(handle, |buffer| buffer.state = State::Initial);
    }

    pub fn set_name(&self, handle: vk::CommandBuffer, name: Label) {
        self.with(handle, |buffer| buffer.name = name);
    }

    /// # Safety
    /// `handle` has just begun with `info`.
    pub unsafe fn begin(
        &self,
        profiler: &Profiler,
        names: &Names,
        handle: vk::CommandBuffer,
        info: &vk::CommandBufferBeginInfo<'_>,
    ) {
        use vk::CommandBufferUsageFlags as Flags;
        self.with(handle, |buffer| {
            // The last recording's queries become free for this one.
            buffer.state = State::Initial;
            let mut inside = Inside::Nothing;
            if buffer.usage.secondary && info.flags.contains(Flags::RENDER_PASS_CONTINUE) {
                // SAFETY: a secondary that continues a pass has valid inheritance info.
                inside = unsafe { inherited_subpass(names, &*info.p_inheritance_info) };
            }
            let usage = Usage {
                simultaneous: info.flags.contains(Flags::SIMULTANEOUS_USE),
                one_time: info.flags.contains(Flags::ONE_TIME_SUBMIT),
                ..buffer.usage
            };
            // SAFETY: the stream is used only within the program's own calls on the buffer, and dropped with it.
            let stream = unsafe { profiler.follow(handle, buffer.family, usage, inside) };
            buffer.state = State::Recording(Box::new(Commands::new(stream)));
        });
    }

    pub fn end(&self, handle: vk::CommandBuffer) {
        self.with(handle, |buffer| {
            if let State::Recording(commands) = std::mem::take(&mut buffer.state) {
                buffer.state = State::Executable(commands.finish(buffer.name));
            }
        });
    }

    pub fn executable(&self, handle: vk::CommandBuffer) -> Option<Executable> {
        self.with(handle, |buffer| match &buffer.state {
            State::Executable(executable) => Some(executable.clone()),
            _ => None,
        })?
    }

    /// Runs `action` on a buffer that is being recorded.
    pub fn edit(&self, handle: vk::CommandBuffer, action: impl FnOnce(&mut Commands)) {
        self.with(handle, |buffer| {
            if let State::Recording(commands) = &mut buffer.state {
                action(commands);
            }
        });
    }
}

/// # Safety
/// `info` is valid for a secondary that continues a pass.
unsafe fn inherited_subpass(names: &Names, info: &vk::CommandBufferInheritanceInfo<'_>) -> Inside {
    let view_mask = if info.render_pass.is_null() {
        // SAFETY: valid inheritance info has a valid chain.
        unsafe { chain::find::<vk::CommandBufferInheritanceRenderingInfo>(info.p_next) }
            .map(|rendering| rendering.view_mask)
    } else {
        names.view_masks(info.render_pass).and_then(|masks| masks.get(info.subpass as usize).copied())
    };
    view_mask.map_or(Inside::ClosedSubpass, |view_mask| Inside::Subpass { view_mask })
}
