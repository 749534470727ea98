//! What is known of each encoder that the program has open, and how its work is timed.

use std::sync::{Arc, LazyLock};

use gpuscope::Kind;
use gpuscope::backend::injected::{PER_DISPATCH_VARIABLE, guard};
use gpuscope::backend::model::ScopeId;
use gpuscope::backend::{Injected, Label, Labels};
use gpuscope_metal::{CommandScopes, Edge};
use objc2::rc::Retained;
use objc2_metal::*;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::Object;
use crate::buffers::{BufferHandle, BufferState};
use crate::groups::{GroupId, Groups};
use crate::names::{Name, Names};
use crate::runtime::{Id, id, own_work, typed};
use crate::split::{Call, ComputeEncoder, HeldCalls, REST};

pub static PER_DISPATCH: LazyLock<bool> = LazyLock::new(|| std::env::var_os(PER_DISPATCH_VARIABLE).is_some());

/// Which kind of encoder it is.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Render,
    ParallelRender,
    Compute,
    Blit,
    ResourceState,
    Acceleration,
    MachineLearning,
}

impl Role {
    /// For an encoder with nothing better.
    pub fn name(self) -> &'static str {
        match self {
            Self::Render | Self::ParallelRender => "render pass",
            Self::Compute => "compute pass",
            Self::Blit => "blit pass",
            Self::ResourceState => "resource state pass",
            Self::Acceleration => "acceleration structure pass",
            Self::MachineLearning => "machine learning pass",
        }
    }
}

/// What one call gives the GPU to do.
#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    /// A draw or a dispatch.
    Pipeline,
    IndirectCommands,
    Transfer,
    AccelerationStructure,
}

impl Work {
    fn name(self) -> Option<&'static Name> {
        static NAMES: LazyLock<[Name; 3]> =
            LazyLock::new(|| ["indirect commands", "transfer", "acceleration structure"].map(Name::from));
        match self {
            Self::Pipeline => None,
            Self::IndirectCommands => Some(&NAMES[0]),
            Self::Transfer => Some(&NAMES[1]),
            Self::AccelerationStructure => Some(&NAMES[2]),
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

/// A dispatch that is timed alone.
struct Dispatch {
    /// The encoder's label when it was encoded.
    label: Option<Name>,
    /// Its debug groups and its kernel.
    path: Label,
    /// The command buffer's group.
    group: GroupId,
}

/// One open encoder of the program's.
pub struct EncoderState {
    pub names: Names,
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
    own_work(|| encoder.after_end(&mut buffer.lock()));
}

/// The encoder that is left to end.
enum LeftToEnd {
    /// The program's.
    Own,
    /// The last of those that it was split into.
    Piece(Retained<ComputeEncoder>),
    Nothing,
}

impl EncoderState {
    pub fn begin(raw: Id, buffer: BufferHandle, api: Api, role: Role, scope: ScopeId, granularity: Granularity) {
        let first_group = buffer.lock().groups.current();
        let encoder = Self {
            names: Names::default(),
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
            (Api::Classic, Role::Render) => classic::<Object<dyn MTLRenderCommandEncoder>>(scopes, scope, raw, edge),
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

    /// Call before the work is encoded. Returns whether [`Self::end_work`] must follow it.
    pub fn begin_work(&mut self, raw: Id, work: Work) -> bool {
        // Only there do copies and kernels share an encoder.
        let name = work.name().filter(|_| work == Work::IndirectCommands || self.role == Role::Compute);
        self.names.add_work(name);
        let group = self.buffer.lock().groups.current();
        if self.work_groups.last() != Some(&group) {
            self.work_groups.push(group);
        }
        if matches!(self.granularity, Granularity::Whole) {
            return false;
        }
        let Some(session) = Injected::session() else { return false };
        let labels = session.recorder().labels();
        let groups = self.names.groups().iter().fold(Label::ROOT, |outer, group| labels.intern(outer, group));
        let path = labels.intern(groups, name.or(self.names.pipeline()).map_or("dispatch", |name| name));
        self.dispatches.push(Dispatch { label: self.names.label().cloned(), path, group });
        if !matches!(self.granularity, Granularity::InPlace) {
            return false;
        }
        let buffer = self.buffer.clone();
        let mut buffer = buffer.lock();
        if let Some(scopes) = &mut buffer.scopes {
            if self.dispatches.len() > 1 {
                self.scope_ids.push(scopes.add(Kind::Compute, path));
            }
            if work == Work::Transfer {
                scopes.set_kind(self.scope_ids[self.scope_ids.len() - 1], Kind::Blit);
            }
        }
        own_work(|| self.sample(raw, Edge::Start, &mut buffer));
        true
    }

    pub fn end_work(&self, raw: Id) {
        own_work(|| self.sample(raw, Edge::End, &mut self.buffer.lock()));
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
        let labels: Vec<_> = self.dispatches.iter().map(|dispatch| dispatch.label.as_ref()).collect();
        let split = held.encode_split(own, self.scope_ids[0], &labels, buffer.scopes.as_mut()?)?;
        buffer.fences.extend(split.chain);
        self.scope_ids = split.scope_ids;
        self.has_rest = self.dispatches.len() > self.scope_ids.len();
        Some(split.open_encoder.map_or(LeftToEnd::Nothing, LeftToEnd::Piece))
    }

    /// Gives the scopes their names, which for the encoder is known only now.
    fn after_end(&mut self, buffer: &mut BufferState) {
        let Some(scopes) = &mut buffer.scopes else { return };
        let Some(session) = Injected::session() else { return };
        let labels = session.recorder().labels();
        if self.dispatches.is_empty() {
            if let Api::Metal4(commands) = &self.api {
                scopes.write_end(self.scope_ids[0], &**commands);
            }
            self.name_whole(scopes, &mut buffer.groups, labels);
        } else {
            session.recorder().mark_intrusive();
            self.name_dispatches(scopes, &mut buffer.groups, labels);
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
        let under = |outer, label: Option<&Name>| label.map_or(outer, |label| labels.intern(outer, label));
        for (index, (scope, dispatch)) in self.scope_ids.iter().zip(&self.dispatches).enumerate() {
            if self.has_rest && index + 1 == self.scope_ids.len() {
                let rest: Vec<_> = self.dispatches[index..].iter().map(|dispatch| dispatch.group).collect();
                let group = groups.place(*scope, &rest);
                scopes.relabel(*scope, labels.intern(under(groups.label(group), whole_label), REST));
            } else {
                groups.place(*scope, &[dispatch.group]);
                let outer = under(groups.label(dispatch.group), whole_label.or(dispatch.label.as_ref()));
                scopes.relabel(*scope, labels.join(outer, dispatch.path));
            }
        }
        if let (Some(label), [group]) = (whole_label, &self.work_groups[..]) {
            scopes.add_group_since(self.scope_ids[0], labels.intern(groups.label(*group), label));
        }
    }
}
