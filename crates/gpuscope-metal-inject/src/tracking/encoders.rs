//! What is known of each encoder that the program has open, and how its work is timed.

use std::sync::{Arc, LazyLock};

use gpuscope::Kind;
use gpuscope::backend::model::ScopeId;
use gpuscope::backend::{Label, Labels, StackId, Work, guard};
use gpuscope_inject::stacks;
use gpuscope_metal::{CommandScopes, Edge};
use objc2::rc::Retained;
use objc2_metal::*;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::Object;
use crate::intercept::runtime::{Id, id, own_work, typed};
use crate::profilers::{labels, shaders};
use crate::tracking::buffers::{BufferHandle, BufferState};
use crate::tracking::draws::{Draws, RenderEncoder, Single};
use crate::tracking::groups::{GroupId, Groups};
use crate::tracking::split::{Call, ComputeEncoder, HeldCalls, REST};
use crate::tracking::tables::Tables;
use crate::work::commands::{Action, Command};
use crate::work::contents::EncoderContents;
use crate::work::names::Names;
use crate::work::pipelines::{self, UNKNOWN_PIPELINE};

/// The kind of an encoder.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Render,
    ParallelRender,
    /// A sub-encoder of that parallel render encoder. It has no span of its own.
    RenderPart(Id),
    Compute,
    Blit,
    ResourceState,
    Acceleration,
    MachineLearning,
}

impl Role {
    /// The name of an encoder that has no label, group or pipeline to go by.
    pub fn name(self) -> &'static str {
        match self {
            Self::Render | Self::ParallelRender | Self::RenderPart(_) => "render pass",
            Self::Compute => "compute pass",
            Self::Blit => "blit pass",
            Self::ResourceState => "resource state pass",
            Self::Acceleration => "acceleration structure pass",
            Self::MachineLearning => "machine learning pass",
        }
    }
}

/// Which kind of command buffer an encoder belongs to.
pub enum Api {
    Classic,
    /// A whole pass is timed on its command buffer, before the encoder is made and after it has ended.
    Metal4(Retained<Object<dyn MTL4CommandBuffer>>),
}

/// What gets a time of its own.
pub enum Granularity {
    /// The encoder.
    Whole,
    /// Each dispatch, by samples inside the encoder.
    InPlace,
    /// Each dispatch, in an encoder of its own.
    Split(HeldCalls),
}

/// What is decided about an encoder when it is made.
pub struct Setup {
    pub buffer: BufferHandle,
    pub api: Api,
    pub role: Role,
    pub scope: ScopeId,
    pub granularity: Granularity,
    /// The size and formats of a render pass.
    pub target: Work,
    /// Present if each draw is timed.
    pub draws: Option<Draws>,
}

/// A dispatch that is timed alone.
struct Dispatch {
    action: Action,
    single: Single,
}

/// One open encoder of the program's.
pub struct EncoderState {
    pub names: Names,
    /// With `--shaders`, for a classic compute encoder.
    pub tables: Option<Box<Tables>>,
    labels: &'static Labels,
    /// The bound pipeline, as a span's work.
    pipeline: Option<Label>,
    contents: EncoderContents,
    target: Work,
    draws: Option<Draws>,
    buffer: BufferHandle,
    api: Api,
    role: Role,
    granularity: Granularity,
    /// The whole encoder's scope, and then one for each dispatch. The first dispatch takes the encoder's.
    scope_ids: Vec<ScopeId>,
    dispatches: Vec<Dispatch>,
    /// The command buffer's group when the encoder was made, and then each that work was encoded in.
    first_group: GroupId,
    work_groups: Vec<GroupId>,
    /// The last scope holds all the dispatches that were left.
    has_rest: bool,
}

// SAFETY: Metal lets an encoder move between threads as long as one uses it at a time, and the lock sees to that.
unsafe impl Send for EncoderState {}

static OPEN: LazyLock<RwLock<FxHashMap<usize, Arc<Mutex<EncoderState>>>>> = LazyLock::new(RwLock::default);

/// Has no autorelease pool, since it runs for each draw.
pub fn edit<T>(raw: Id, action: impl FnOnce(&mut EncoderState) -> T) -> Option<T> {
    guard(|| {
        let encoder = OPEN.read().get(&raw.addr())?.clone();
        Some(action(&mut encoder.lock()))
    })?
}

/// Ends the program's encoder, or the one that has taken its place, through `end_encoding`.
pub fn end(raw: Id, end_encoding: impl FnOnce(Id)) {
    let Some(encoder) = OPEN.write().remove(&raw.addr()) else { return end_encoding(raw) };
    let mut encoder = encoder.lock();
    let buffer = encoder.buffer.clone();
    match own_work(|| encoder.before_end(raw, &mut buffer.lock())) {
        Some(LeftToEnd::Piece(piece)) => end_encoding(id(&*piece)),
        Some(LeftToEnd::Nothing) => {}
        Some(LeftToEnd::Own) | None => end_encoding(raw),
    }
    if let Role::RenderPart(parent) = encoder.role {
        edit(parent, |parent| parent.include(&mut encoder));
    } else {
        own_work(|| encoder.after_end(&mut buffer.lock()));
    }
}

/// Follows a sub-encoder that a parallel render encoder has just made.
pub fn begin_part(raw: Id, parent: Id) {
    let setup = edit(parent, |whole| {
        // For its name, a parallel render encoder's work is its sub-encoders.
        whole.names.add_work(None);
        whole.note_group();
        Setup {
            buffer: whole.buffer.clone(),
            api: Api::Classic,
            role: Role::RenderPart(parent),
            scope: whole.scope_ids[0],
            granularity: Granularity::Whole,
            target: Work::default(),
            draws: whole.draws.as_ref().map(|_| Draws::default()),
        }
    });
    if let Some(setup) = setup {
        EncoderState::begin(raw, setup);
    }
}

/// The encoder that is left to end.
enum LeftToEnd {
    /// The encoder that the program made.
    Own,
    /// The last piece of a split encoder.
    Piece(Retained<ComputeEncoder>),
    Nothing,
}

impl EncoderState {
    pub fn begin(raw: Id, setup: Setup) {
        let Setup { buffer, api, role, scope, granularity, target, draws } = setup;
        let Some(labels) = labels() else { return };
        let first_group = buffer.lock().groups.current();
        let encoder = Self {
            names: Names::default(),
            tables: (role == Role::Compute && matches!(api, Api::Classic) && shaders().is_some()).then(Box::default),
            labels,
            pipeline: None,
            contents: EncoderContents::default(),
            target: Work { stack: stacks::here(), ..target },
            draws,
            buffer,
            api,
            role,
            granularity,
            scope_ids: vec![scope],
            dispatches: Vec::new(),
            first_group,
            work_groups: Vec::new(),
            has_rest: false,
        };
        if matches!(encoder.granularity, Granularity::Whole) && matches!(encoder.api, Api::Classic) {
            encoder.sample(raw, Edge::Start, &mut encoder.buffer.lock());
        }
        OPEN.write().insert(raw.addr(), Arc::new(Mutex::new(encoder)));
    }

    /// Takes a sample for the newest scope inside the encoder, where the device can and the scope has no others.
    fn sample(&self, raw: Id, edge: Edge, buffer: &mut BufferState) {
        fn classic<E: gpuscope_metal::Encoder>(scopes: &mut CommandScopes, scope: ScopeId, raw: Id, edge: Edge) {
            // SAFETY: the role says which kind of encoder it is.
            let Some(encoder) = (unsafe { typed::<E>(raw) }) else { return };
            match edge {
                Edge::Start => scopes.sample_start(scope, encoder),
                Edge::End => scopes.sample_end(scope, encoder),
            }
        }
        let Some(scopes) = &mut buffer.scopes else { return };
        let Some(&scope) = self.scope_ids.last() else { return };
        match (&self.api, self.role) {
            (Api::Classic, Role::Render) => classic::<RenderEncoder>(scopes, scope, raw, edge),
            (Api::Classic, Role::Compute) => classic::<ComputeEncoder>(scopes, scope, raw, edge),
            (Api::Classic, Role::Blit) => classic::<Object<dyn MTLBlitCommandEncoder>>(scopes, scope, raw, edge),
            (Api::Metal4(_), Role::Compute) => {
                // SAFETY: the role says which kind of encoder it is.
                let Some(encoder) = (unsafe { typed::<Object<dyn MTL4ComputeCommandEncoder>>(raw) }) else { return };
                match edge {
                    Edge::Start => scopes.write_start(scope, encoder),
                    Edge::End => scopes.write_end(scope, encoder),
                }
            }
            _ => {}
        }
    }

    pub fn set_pipeline(&mut self, pipeline: Id) {
        let names = pipelines::names(pipeline);
        self.pipeline = names.as_ref().map(|names| self.labels.intern(Label::ROOT, &names.work));
        if let Some(tables) = &mut self.tables {
            tables.pipeline = names.as_ref().map_or(0, |names| names.record);
        }
        self.names.set_pipeline(names.and_then(|names| names.given.clone()));
    }

    /// Notes that work is encoded in the command buffer's innermost group, and returns that.
    fn note_group(&mut self) -> GroupId {
        let group = self.buffer.lock().groups.current();
        if self.work_groups.last() != Some(&group) {
            self.work_groups.push(group);
        }
        group
    }

    /// Call before the command is encoded. Returns whether [`Self::end_work`] must follow it.
    pub fn begin_work(&mut self, raw: Id, Command { action, size }: Command) -> bool {
        let labels = self.labels;
        let work_name = match (action.work(), self.pipeline) {
            (None, Some(pipeline)) => pipeline,
            (command, _) => labels.intern(Label::ROOT, command.unwrap_or(UNKNOWN_PIPELINE)),
        };
        // A render pass has the stack that began it, so only a draw that is timed alone needs its own.
        let is_in_render_pass = matches!(self.role, Role::Render | Role::RenderPart(_));
        let stack = if is_in_render_pass && self.draws.is_none() { StackId::NONE } else { stacks::here() };
        let mut work = Work { stack, ..Work::new(work_name, size) };
        if let Some(tables) = self.tables.as_ref().filter(|_| action == Action::Pipeline) {
            work.bindings = own_work(|| Some(shaders()?.add_bindings(tables.bindings()))).flatten().unwrap_or_default();
        }
        self.contents.add(action, work);

        // Indirect commands, and copies in a compute encoder, share their encoder with pipelines and need their own
        // name.
        let name = action.name().filter(|_| action == Action::IndirectCommands || self.role == Role::Compute);
        let mut group = self.first_group;
        // Sub-encoders run on threads of their own, which must not queue for the command buffer's lock at each draw.
        if !matches!(self.role, Role::RenderPart(_)) {
            self.names.add_work(name);
            group = self.note_group();
        }
        if matches!(self.granularity, Granularity::Whole) && self.draws.is_none() {
            return false;
        }

        let groups = self.names.groups().iter().fold(Label::ROOT, |outer, group| labels.intern(outer, group));
        let fallback = if self.draws.is_some() { "draw" } else { "dispatch" };
        let path = labels.intern(groups, name.or(self.names.pipeline()).map_or(fallback, |name| name));
        let single = Single { label: self.names.label().cloned(), path, group, work };
        if self.draws.is_some() {
            self.with_draws(raw, |draws, encoder, scopes| draws.begin(single, encoder, scopes));
            return true;
        }
        self.begin_dispatch(raw, Dispatch { action, single })
    }

    fn begin_dispatch(&mut self, raw: Id, dispatch: Dispatch) -> bool {
        let kind = if matches!(dispatch.action, Action::Transfer(_)) { Kind::Blit } else { Kind::Compute };
        let path = dispatch.single.path;
        self.dispatches.push(dispatch);
        if !matches!(self.granularity, Granularity::InPlace) {
            return false;
        }
        let buffer = self.buffer.clone();
        let mut buffer = buffer.lock();
        if let Some(scopes) = &mut buffer.scopes {
            if self.dispatches.len() > 1 {
                self.scope_ids.push(scopes.add(kind, path));
            } else {
                scopes.set_kind(self.scope_ids[0], kind);
            }
        }
        own_work(|| self.sample(raw, Edge::Start, &mut buffer));
        true
    }

    pub fn end_work(&mut self, raw: Id) {
        if self.draws.is_some() {
            self.with_draws(raw, |draws, encoder, scopes| draws.end(encoder, scopes));
        } else {
            own_work(|| self.sample(raw, Edge::End, &mut self.buffer.lock()));
        }
    }

    fn with_draws(&mut self, raw: Id, action: impl FnOnce(&mut Draws, &RenderEncoder, &mut CommandScopes)) {
        if let Some(draws) = &mut self.draws
            && self.role != Role::ParallelRender
            // SAFETY: of the encoders that time draws, all but the parallel one are classic render encoders.
            && let Some(encoder) = unsafe { typed(raw) }
            && let Some(scopes) = &mut self.buffer.lock().scopes
        {
            own_work(|| action(draws, encoder, scopes));
        }
    }

    /// Takes over what a sub-encoder has run.
    fn include(&mut self, part: &mut Self) {
        self.contents.include(&part.contents);
        if let (Some(draws), Some(more)) = (&mut self.draws, part.draws.take()) {
            draws.include(more, self.labels);
        }
    }

    pub fn holds_calls(&self) -> bool {
        matches!(self.granularity, Granularity::Split(_))
    }

    pub fn hold(&mut self, call: Call) {
        if let Granularity::Split(held) = &mut self.granularity {
            held.calls.push(call);
        }
    }

    /// Makes the calls that were held back on the program's own encoder, which is then timed as a whole.
    pub fn stop_holding(&mut self, raw: Id) {
        if let Granularity::Split(held) = &self.granularity {
            own_work(|| held.encode_unsplit(raw));
            self.granularity = Granularity::Whole;
            self.dispatches.clear();
        }
    }

    fn before_end(&mut self, raw: Id, buffer: &mut BufferState) -> LeftToEnd {
        if let Some(open) = self.split(raw, buffer) {
            return open;
        }
        self.stop_holding(raw);
        if matches!(self.granularity, Granularity::Whole) && matches!(self.api, Api::Classic) {
            self.sample(raw, Edge::End, buffer);
        }
        LeftToEnd::Own
    }

    fn split(&mut self, raw: Id, buffer: &mut BufferState) -> Option<LeftToEnd> {
        let Granularity::Split(held) = &self.granularity else { return None };
        // SAFETY: only compute encoders are split.
        let own = unsafe { typed::<ComputeEncoder>(raw) }?;
        let labels: Vec<_> = self.dispatches.iter().map(|dispatch| dispatch.single.label.as_ref()).collect();
        let split = held.encode_split(own, self.scope_ids[0], &labels, buffer.scopes.as_mut()?)?;
        buffer.fences.extend(split.chain);
        self.scope_ids = split.scope_ids;
        self.has_rest = self.dispatches.len() > self.scope_ids.len();
        Some(split.open_encoder.map_or(LeftToEnd::Nothing, LeftToEnd::Piece))
    }

    /// Gives the scopes their names, which for the encoder is known only now.
    fn after_end(&mut self, buffer: &mut BufferState) {
        let Some(scopes) = &mut buffer.scopes else { return };
        let Some(session) = gpuscope_inject::session() else { return };
        let labels = self.labels;
        if self.dispatches.is_empty() {
            if let Api::Metal4(commands) = &self.api {
                scopes.write_end(self.scope_ids[0], &**commands);
            }
            self.name_whole(scopes, &mut buffer.groups, labels);
            scopes.set_work(self.scope_ids[0], self.whole_work());
            if let Some(draws) = &self.draws
                && draws.finish(self.names.whole_label(), scopes, &buffer.groups, labels)
            {
                session.recorder().mark_intrusive();
            }
        } else {
            session.recorder().mark_intrusive();
            self.name_dispatches(scopes, &mut buffer.groups, labels);
        }
    }

    fn whole_work(&self) -> Work {
        match self.role {
            Role::Render | Role::ParallelRender => self.contents.work_on(self.target, self.labels),
            _ => self.contents.work(self.labels).unwrap_or(Work { stack: self.target.stack, ..Work::default() }),
        }
    }

    fn name_whole(&mut self, scopes: &mut CommandScopes, groups: &mut Groups, labels: &Labels) {
        let scope = self.scope_ids[0];
        // A render pass loads and stores its targets, which is work in the group where it begins.
        if self.work_groups.is_empty() || matches!(self.role, Role::Render | Role::ParallelRender) {
            self.work_groups.push(self.first_group);
        }
        let group = groups.place(scope, &self.work_groups);
        let outer = groups.label(group);
        let parts = if self.role == Role::Compute { "kernels" } else { "pipelines" };
        let label = match self.names.given() {
            Some(given) => labels.intern(outer, &given),
            None if outer != Label::ROOT && self.work_groups.iter().all(|of_work| *of_work == group) => outer,
            None => labels.intern(outer, &self.names.derived(self.role.name(), parts)),
        };
        scopes.relabel(scope, label);
        if self.role == Role::Compute && self.names.has_several_pipelines() {
            scopes.mark_several_kernels(scope);
        }
    }

    fn name_dispatches(&self, scopes: &mut CommandScopes, groups: &mut Groups, labels: &Labels) {
        let whole_label = self.names.whole_label();
        for (index, (scope, Dispatch { single, .. })) in self.scope_ids.iter().zip(&self.dispatches).enumerate() {
            if self.has_rest && index + 1 == self.scope_ids.len() {
                let mut contents = EncoderContents::default();
                let mut rest_groups = Vec::new();
                for Dispatch { action, single } in &self.dispatches[index..] {
                    contents.add(*action, single.work);
                    rest_groups.push(single.group);
                }
                let group = groups.place(*scope, &rest_groups);
                let outer = groups.label(group);
                let outer = whole_label.map_or(outer, |label| labels.intern(outer, label));
                scopes.relabel(*scope, labels.intern(outer, REST));
                scopes.set_work(*scope, contents.work(labels).unwrap_or_default());
            } else {
                groups.place(*scope, &[single.group]);
                scopes.relabel(*scope, single.full_path(whole_label, groups, labels));
                scopes.set_work(*scope, single.work);
            }
        }
        if let (Some(label), [group]) = (whole_label, &self.work_groups[..]) {
            scopes.add_group_since(self.scope_ids[0], labels.intern(groups.label(*group), label));
        }
    }
}
