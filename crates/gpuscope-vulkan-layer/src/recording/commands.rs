//! One command buffer while the program records it: what is bound, and so what to call its work.

use std::sync::Arc;

use ash::vk::{self, Handle};
use gpuscope::backend::{Label, Work};
use gpuscope::{Kind, Size};
use gpuscope_inject::stacks;
use gpuscope_vulkan::Recorded;
use gpuscope_vulkan::layer::{Awaited, CommandStream, Inside, PassStart, PassTarget};

use crate::objects::names::{COMPUTE, Names, Object, RAY_TRACING, RENDER};
use crate::recording::constants::PushedConstants;
use crate::shaders::bound_sets::BoundSets;
use crate::shaders::inspector::Inspector;

/// What is bound for one kind of work.
#[derive(Clone, Copy, PartialEq)]
pub enum Shaders {
    Pipeline(vk::Pipeline),
    Object(vk::ShaderEXT),
}

/// The shaders at one bind point.
#[derive(Default)]
struct Bound {
    shaders: Option<Shaders>,
    /// Looked up at their first use.
    name: Option<Label>,
}

impl Bound {
    fn set(&mut self, shaders: Option<Shaders>) {
        if self.shaders != shaders {
            *self = Self { shaders, name: None };
        }
    }

    fn name(&mut self, names: &Names, prefix: &str) -> Option<Label> {
        let shaders = self.shaders?;
        Some(*self.name.get_or_insert_with(|| match shaders {
            Shaders::Pipeline(pipeline) => names.identity(pipeline, prefix),
            Shaders::Object(shader) => names.identity(shader, prefix),
        }))
    }
}

struct Pass {
    handle: vk::RenderPass,
    view_masks: Option<Arc<[u32]>>,
    subpass: usize,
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

/// A command buffer that has ended.
#[derive(Clone)]
pub struct Executable {
    pub recorded: Recorded,
    /// For a secondary, the name of what it drew first.
    first_drawn: Option<Label>,
}

pub struct Commands {
    pub stream: CommandStream,
    pub constants: PushedConstants,
    /// Empty without `--shaders`.
    pub sets: BoundSets,
    /// A pass of `vkCmdBeginRenderPass`, while it is open.
    pass: Option<Pass>,
    /// A pipeline, or a fragment shader object.
    graphics: Bound,
    /// A vertex or mesh shader object. It names draws that have no fragment shader.
    geometry: Bound,
    compute: Bound,
    ray_tracing: Bound,
    /// Since the pass, or the secondary buffer, began. It names the pass.
    first_drawn: Option<Label>,
}

impl Commands {
    pub fn new(stream: CommandStream) -> Self {
        Self {
            stream,
            constants: PushedConstants::default(),
            sets: BoundSets::default(),
            pass: None,
            graphics: Bound::default(),
            geometry: Bound::default(),
            compute: Bound::default(),
            ray_tracing: Bound::default(),
            first_drawn: None,
        }
    }

    pub fn finish(self, name: Label) -> Executable {
        Executable { recorded: self.stream.finish(name), first_drawn: self.first_drawn }
    }

    pub fn bind_pipeline(&mut self, point: vk::PipelineBindPoint, pipeline: vk::Pipeline) {
        let bound = match point {
            vk::PipelineBindPoint::COMPUTE => &mut self.compute,
            vk::PipelineBindPoint::GRAPHICS => &mut self.graphics,
            vk::PipelineBindPoint::RAY_TRACING_KHR => &mut self.ray_tracing,
            _ => return,
        };
        bound.set(Some(Shaders::Pipeline(pipeline)));
    }

    /// `shaders` is empty if all the stages are unbound.
    pub fn bind_objects(&mut self, stages: &[vk::ShaderStageFlags], shaders: &[vk::ShaderEXT]) {
        for (index, stage) in stages.iter().enumerate() {
            let shader = shaders.get(index).filter(|shader| !shader.is_null()).map(|shader| Shaders::Object(*shader));
            match *stage {
                vk::ShaderStageFlags::COMPUTE => self.compute.set(shader),
                vk::ShaderStageFlags::FRAGMENT => self.graphics.set(shader),
                vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::MESH_EXT if shader.is_some() => {
                    self.geometry.set(shader)
                }
                _ => {}
            }
        }
    }

    /// The work with the code that is encoding it, if it gets a span.
    #[inline]
    fn with_stack(&self, work: Work) -> Work {
        if stacks::are_wanted() && self.stream.times_command() { Work { stack: stacks::here(), ..work } } else { work }
    }

    /// Call before a dispatch or a transfer, and `stream.end_command` after it.
    pub fn begin_command(&mut self, kind: Kind, work: Work) {
        self.stream.begin_command(kind, self.with_stack(work));
    }

    /// Returns the name of the shaders that it draws with.
    #[inline]
    fn note_draw(&mut self, names: &Names) -> Label {
        let bound = self.graphics.name(names, RENDER).or_else(|| self.geometry.name(names, RENDER));
        let name = bound.unwrap_or_else(|| names.label("render pass"));
        self.first_drawn.get_or_insert(name);
        name
    }

    /// Call before a draw, and `stream.end_command` after it if draws are timed.
    #[inline]
    pub fn begin_draw(&mut self, names: &Names, size: Option<Size>) {
        let name = self.note_draw(names);
        self.stream.begin_draw(self.with_stack(Work::new(name, size)));
    }

    /// Call before a command, and `stream.end_command` after it.
    pub fn begin_work(&mut self, names: &Names, kind: Kind, work: Work) {
        if !self.stream.is_in_pass() {
            return self.begin_command(kind, work);
        }
        let bound = self.note_draw(names);
        if work.size == Some(Size::Indirect) {
            // Generated commands can bind pipelines of their own, so they go by the command's name.
            self.stream.begin_draw(self.with_stack(work));
        } else {
            // An unknown command may draw, so its pass is no plain clear. It may not, so it is not counted.
            self.stream.count_draws(bound, 0);
        }
    }

    pub fn begin_dispatch(&mut self, names: &Names, inspector: Option<&Inspector>, size: Option<Size>) {
        let name = self.compute.name(names, COMPUTE).unwrap_or_else(|| names.label(COMPUTE));
        let mut work = Work::new(name, size);
        if let Some(inspector) = inspector.filter(|_| self.stream.times_command()) {
            let record = match self.compute.shaders {
                Some(Shaders::Pipeline(pipeline)) => names.get(pipeline).record,
                Some(Shaders::Object(shader)) => names.get(shader).record,
                None => 0,
            };
            let bindings = self.sets.bindings(&inspector.descriptors.read(), record);
            work.bindings = inspector.shaders.add_bindings(bindings);
        }
        self.begin_command(Kind::Compute, work);
    }

    pub fn begin_rays(&mut self, names: &Names, size: Option<Size>) {
        let name = self.ray_tracing.name(names, RAY_TRACING).unwrap_or_else(|| names.label(RAY_TRACING));
        self.begin_command(Kind::Compute, Work::new(name, size));
    }

    pub fn begin_render_pass(
        &mut self,
        names: &Names,
        info: &vk::RenderPassBeginInfo<'_>,
        contents: vk::SubpassContents,
    ) {
        let Object { view_masks, formats, barriers, .. } = names.get(info.render_pass);
        if barriers.before != Awaited::default() {
            self.stream.note_barrier(barriers.before);
        }
        let pass = Pass { handle: info.render_pass, view_masks, subpass: 0 };
        let has_one_subpass = pass.view_masks.as_ref().is_some_and(|masks| masks.len() == 1);
        self.stream.begin_pass(PassStart {
            first_subpass: pass.place(contents),
            target: PassTarget { extent: info.render_area.extent, formats, stack: stacks::here() },
            resumes: false,
            suspends: false,
            may_run_secondaries: contents != vk::SubpassContents::INLINE || !has_one_subpass,
        });
        self.pass = Some(pass);
        self.first_drawn = None;
    }

    pub fn next_subpass(&mut self, contents: vk::SubpassContents) {
        if let Some(pass) = &mut self.pass {
            pass.subpass += 1;
            self.stream.next_subpass(pass.place(contents));
        }
    }

    pub fn begin_rendering(&mut self, info: &vk::RenderingInfo<'_>, formats: Label) {
        let runs_secondaries = info.flags.contains(vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS);
        let open_subpass = Inside::Subpass { view_mask: info.view_mask };
        self.stream.begin_pass(PassStart {
            first_subpass: if runs_secondaries { Inside::ClosedSubpass } else { open_subpass },
            target: PassTarget { extent: info.render_area.extent, formats, stack: stacks::here() },
            resumes: info.flags.contains(vk::RenderingFlags::RESUMING),
            suspends: info.flags.contains(vk::RenderingFlags::SUSPENDING),
            may_run_secondaries: runs_secondaries,
        });
        self.first_drawn = None;
    }

    pub fn end_pass(&mut self, names: &Names) {
        let Object { name, barriers, .. } = self.pass.take().map(|pass| names.get(pass.handle)).unwrap_or_default();
        self.stream.end_pass(name.map(|name| names.label(&name)).or(self.first_drawn));
        if barriers.after != Awaited::default() {
            self.stream.note_barrier(barriers.after);
        }
    }

    pub fn before_secondary(&mut self, secondary: &Executable) {
        self.first_drawn = self.first_drawn.or(secondary.first_drawn);
        self.stream.before_secondary(&secondary.recorded);
    }
}
