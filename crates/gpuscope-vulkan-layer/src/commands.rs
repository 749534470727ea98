//! Follows the program's command pools and what it records into each buffer.

use std::sync::Arc;

use ash::vk::{self, Handle};
use gpuscope::Kind;
use gpuscope::backend::Label;
use gpuscope_vulkan::{Inside, Recorded, Recording, Usage, chain};
use parking_lot::{Mutex, RwLock};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::constants::PushedConstants;
use crate::device::Tracker;

struct Pool {
    family: u32,
    protected: bool,
    buffers: FxHashSet<vk::CommandBuffer>,
}

#[derive(Default)]
enum Stage {
    #[default]
    Initial,
    Recording(Box<Commands>),
    /// With the first graphics pipeline that it bound.
    Executable(Recorded, Option<Shaders>),
}

struct Buffer {
    family: u32,
    usage: Usage,
    name: Label,
    stage: Stage,
}

/// Every command pool and command buffer of one device.
#[derive(Default)]
pub struct Buffers {
    pools: Mutex<FxHashMap<vk::CommandPool, Pool>>,
    buffers: RwLock<FxHashMap<vk::CommandBuffer, Arc<Mutex<Buffer>>>>,
}

impl Buffers {
    pub fn add_pool(&self, pool: vk::CommandPool, info: &vk::CommandPoolCreateInfo<'_>) {
        let protected = info.flags.contains(vk::CommandPoolCreateFlags::PROTECTED);
        self.pools
            .lock()
            .insert(pool, Pool { family: info.queue_family_index, protected, buffers: FxHashSet::default() });
    }

    pub fn remove_pool(&self, pool: vk::CommandPool) {
        let buffers = self.pools.lock().remove(&pool).into_iter().flat_map(|pool| pool.buffers);
        self.free(pool, &buffers.collect::<Vec<_>>());
    }

    pub fn reset_pool(&self, pool: vk::CommandPool) {
        self.pools.lock().get(&pool).into_iter().flat_map(|pool| &pool.buffers).for_each(|buffer| self.reset(*buffer));
    }

    pub fn allocate(&self, info: &vk::CommandBufferAllocateInfo<'_>, handles: &[vk::CommandBuffer]) {
        let mut pools = self.pools.lock();
        let Some(pool) = pools.get_mut(&info.command_pool) else { return };
        pool.buffers.extend(handles);
        let usage = Usage {
            secondary: info.level == vk::CommandBufferLevel::SECONDARY,
            protected: pool.protected,
            simultaneous: false,
        };
        let new =
            || Arc::new(Mutex::new(Buffer { family: pool.family, usage, name: Label::ROOT, stage: Stage::Initial }));
        self.buffers.write().extend(handles.iter().map(|handle| (*handle, new())));
    }

    pub fn free(&self, pool: vk::CommandPool, handles: &[vk::CommandBuffer]) {
        let (mut pools, mut buffers) = (self.pools.lock(), self.buffers.write());
        for handle in handles {
            pools.get_mut(&pool).map(|pool| pool.buffers.remove(handle));
            buffers.remove(handle);
        }
    }

    fn with<T>(&self, handle: vk::CommandBuffer, action: impl FnOnce(&mut Buffer) -> T) -> Option<T> {
        let buffer = self.buffers.read().get(&handle)?.clone();
        Some(action(&mut buffer.lock()))
    }

    pub fn reset(&self, handle: vk::CommandBuffer) {
        self.with(handle, |buffer| buffer.stage = Stage::Initial);
    }

    pub fn set_name(&self, handle: vk::CommandBuffer, name: Label) {
        self.with(handle, |buffer| buffer.name = name);
    }

    pub fn end(&self, handle: vk::CommandBuffer) {
        self.with(handle, |buffer| {
            if let Stage::Recording(mut commands) = std::mem::take(&mut buffer.stage) {
                commands.recording.set_name(buffer.name);
                buffer.stage = Stage::Executable(commands.recording.finish(), commands.first_graphics);
            }
        });
    }

    pub fn executable(&self, handle: vk::CommandBuffer) -> Option<(Recorded, Option<Shaders>)> {
        self.with(handle, |buffer| match &buffer.stage {
            Stage::Executable(recorded, shaders) => Some((recorded.clone(), *shaders)),
            _ => None,
        })?
    }

    /// Runs `action` on a buffer that is being recorded.
    pub fn edit(&self, handle: vk::CommandBuffer, action: impl FnOnce(&mut Commands)) {
        self.with(handle, |buffer| {
            if let Stage::Recording(commands) = &mut buffer.stage {
                action(commands);
            }
        });
    }
}

/// What is bound for one kind of work.
#[derive(Clone, Copy, PartialEq)]
pub enum Shaders {
    Pipeline(vk::Pipeline),
    Object(vk::ShaderEXT),
}

impl Shaders {
    fn label(self, tracker: &Tracker, prefix: &str) -> Label {
        tracker.label(&match self {
            Self::Pipeline(pipeline) => tracker.names.identity(pipeline, prefix),
            Self::Object(shader) => tracker.names.identity(shader, prefix),
        })
    }
}

struct Pass {
    handle: vk::RenderPass,
    view_masks: Option<Arc<[u32]>>,
    subpass: usize,
    suspending: bool,
}

impl Pass {
    fn place(&self, contents: vk::SubpassContents) -> Inside {
        match self.view_masks.as_ref().and_then(|masks| masks.get(self.subpass)) {
            Some(&view_mask) if contents != vk::SubpassContents::SECONDARY_COMMAND_BUFFERS => {
                Inside::Subpass { view_mask }
            }
            _ => Inside::ClosedSubpass,
        }
    }
}

/// A command buffer while it is recorded.
pub struct Commands {
    pub recording: Recording,
    pass: Option<Pass>,
    graphics: Option<Shaders>,
    /// The first since the pass, or the secondary buffer, began. It names the pass.
    first_graphics: Option<Shaders>,
    compute: Option<(Shaders, Option<Label>)>,
    ray_tracing: Option<Shaders>,
    pub constants: PushedConstants,
}

/// # Safety
/// `handle` has just begun with `info`.
pub unsafe fn begin(tracker: &Tracker, handle: vk::CommandBuffer, info: &vk::CommandBufferBeginInfo<'_>) {
    use vk::CommandBufferUsageFlags as Flags;
    tracker.buffers.with(handle, |buffer| {
        buffer.stage = Stage::Initial;
        let continues_pass = buffer.usage.secondary && info.flags.contains(Flags::RENDER_PASS_CONTINUE);
        // SAFETY: a secondary that continues a pass has valid inheritance info.
        let inherited = continues_pass.then(|| unsafe { inherited_subpass(tracker, &*info.p_inheritance_info) });
        let usage = Usage { simultaneous: info.flags.contains(Flags::SIMULTANEOUS_USE), ..buffer.usage };
        // SAFETY: the recording is used only within the program's own calls on the buffer, and dropped with it.
        let recording =
            unsafe { tracker.profiler.follow(handle, buffer.family, usage, inherited.unwrap_or(Inside::Nothing)) };
        let commands = Commands {
            recording,
            pass: None,
            graphics: None,
            first_graphics: None,
            compute: None,
            ray_tracing: None,
            constants: PushedConstants::new(handle),
        };
        buffer.stage = Stage::Recording(Box::new(commands));
    });
}

unsafe fn inherited_subpass(tracker: &Tracker, info: &vk::CommandBufferInheritanceInfo<'_>) -> Inside {
    let view_mask = if info.render_pass.is_null() {
        // SAFETY: the caller gives valid inheritance info.
        unsafe { chain::find::<vk::CommandBufferInheritanceRenderingInfo>(info.p_next) }
            .map(|rendering| rendering.view_mask)
    } else {
        tracker.names.view_masks(info.render_pass).and_then(|masks| masks.get(info.subpass as usize).copied())
    };
    view_mask.map_or(Inside::ClosedSubpass, |view_mask| Inside::Subpass { view_mask })
}

impl Commands {
    pub fn bind(&mut self, point: vk::PipelineBindPoint, shaders: Shaders) {
        match point {
            vk::PipelineBindPoint::COMPUTE if self.compute.is_none_or(|(bound, _)| bound != shaders) => {
                self.compute = Some((shaders, None));
            }
            vk::PipelineBindPoint::GRAPHICS => {
                self.graphics = Some(shaders);
                self.first_graphics.get_or_insert(shaders);
            }
            vk::PipelineBindPoint::RAY_TRACING_KHR => self.ray_tracing = Some(shaders),
            _ => {}
        }
    }

    pub fn bind_objects(&mut self, stages: &[vk::ShaderStageFlags], shaders: &[vk::ShaderEXT]) {
        for (stage, shader) in stages.iter().zip(shaders).filter(|(_, shader)| !shader.is_null()) {
            match *stage {
                vk::ShaderStageFlags::COMPUTE => self.bind(vk::PipelineBindPoint::COMPUTE, Shaders::Object(*shader)),
                vk::ShaderStageFlags::FRAGMENT => self.bind(vk::PipelineBindPoint::GRAPHICS, Shaders::Object(*shader)),
                _ => {}
            }
        }
    }

    pub fn begin_dispatch(&mut self, tracker: &Tracker) {
        let name =
            self.compute.as_mut().map(|(shaders, name)| *name.get_or_insert_with(|| shaders.label(tracker, "compute")));
        self.recording.begin_work(Kind::Compute, name.unwrap_or_else(|| tracker.label("compute")));
        self.constants.push_again(tracker);
    }

    pub fn begin_rays(&mut self, tracker: &Tracker) {
        let name = self
            .ray_tracing
            .map_or_else(|| tracker.label("ray tracing"), |shaders| shaders.label(tracker, "ray tracing"));
        self.recording.begin_work(Kind::Compute, name);
    }

    pub fn begin_render_pass(&mut self, tracker: &Tracker, handle: vk::RenderPass, contents: vk::SubpassContents) {
        let pass = Pass { handle, view_masks: tracker.names.view_masks(handle), subpass: 0, suspending: false };
        // A later subpass might run secondaries, which an active statistics query forbids.
        let simple =
            contents == vk::SubpassContents::INLINE && pass.view_masks.as_ref().is_some_and(|masks| masks.len() == 1);
        self.recording.begin_pass(pass.place(contents), false, simple);
        self.constants.push_again(tracker);
        (self.pass, self.first_graphics) = (Some(pass), None);
    }

    pub fn next_subpass(&mut self, contents: vk::SubpassContents) {
        if let Some(pass) = &mut self.pass {
            pass.subpass += 1;
            self.recording.next_subpass(pass.place(contents));
        }
    }

    pub fn begin_rendering(&mut self, tracker: &Tracker, info: &vk::RenderingInfo<'_>) {
        let [secondaries, suspending, resuming] = [
            vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS,
            vk::RenderingFlags::SUSPENDING,
            vk::RenderingFlags::RESUMING,
        ]
        .map(|flag| info.flags.contains(flag));
        let inside = if secondaries { Inside::ClosedSubpass } else { Inside::Subpass { view_mask: info.view_mask } };
        self.recording.begin_pass(inside, resuming, !secondaries && !suspending);
        self.constants.push_again(tracker);
        self.pass = Some(Pass { handle: vk::RenderPass::null(), view_masks: None, subpass: 0, suspending });
        self.first_graphics = None;
    }

    pub fn end_pass(&mut self, tracker: &Tracker) {
        let Some(pass) = self.pass.take() else { return };
        let own = tracker.names.name(pass.handle).map(|name| tracker.label(&name));
        let by_shaders = || self.first_graphics.or(self.graphics).map(|shaders| shaders.label(tracker, "render"));
        self.recording.end_pass(own.or_else(by_shaders).unwrap_or(Label::ROOT), pass.suspending);
    }

    pub fn before_secondary(&mut self, (recorded, shaders): &(Recorded, Option<Shaders>)) {
        self.first_graphics = self.first_graphics.or(*shaders);
        self.recording.before_secondary(recorded);
    }
}
