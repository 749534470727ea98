//! What is known of each encoder that the program has open, and how its work is timed.

use std::sync::{Arc, LazyLock};

use gpuscope::Kind;
use gpuscope::backend::injected::{PER_DISPATCH_VARIABLE, guard};
use gpuscope::backend::{Injected, Label, Labels};
use gpuscope_metal::{Journal, Opened};
use objc2::rc::Retained;
use objc2_metal::*;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::Object;
use crate::buffers::{Buffer, SharedBuffer};
use crate::groups::{GroupId, Groups};
use crate::names::{Name, Names};
use crate::runtime::{Id, id, own_work, typed};
use crate::split::{Call, ComputeEncoder, HeldCalls, REST};

pub static PER_DISPATCH: LazyLock<bool> = LazyLock::new(|| std::env::var_os(PER_DISPATCH_VARIABLE).is_some());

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

pub enum Api {
    Classic,
    /// A whole pass is timed on its command buffer, before the encoder is made and after it has ended.
    Metal4(Retained<Object<dyn MTL4CommandBuffer>>),
}

pub enum Timing {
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

pub struct Encoder {
    pub names: Names,
    buffer: SharedBuffer,
    api: Api,
    role: Role,
    timing: Timing,
    /// The whole encoder's item, and then one for each dispatch. The first dispatch takes the encoder's.
    opened: Vec<Opened>,
    dispatches: Vec<Dispatch>,
    /// The command buffer's group when the encoder was made, and then each that work was encoded in.
    first_group: GroupId,
    work_groups: Vec<GroupId>,
    /// The last item holds all the dispatches that were left.
    has_rest: bool,
}

// SAFETY: Metal lets an encoder move between threads as long as one uses it at a time, and the lock sees to that.
unsafe impl Send for Encoder {}

static OPEN: LazyLock<RwLock<FxHashMap<usize, Arc<Mutex<Encoder>>>>> = LazyLock::new(RwLock::default);

/// Has no autorelease pool, since it runs for each draw.
pub fn edit<T>(raw: Id, action: impl FnOnce(&mut Encoder) -> T) -> Option<T> {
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
        Some(Open::Piece(piece)) => end_encoding(id(&*piece)),
        Some(Open::Nothing) => {}
        Some(Open::Own) | None => end_encoding(raw),
    }
    own_work(|| encoder.after_end(&mut buffer.lock()));
}

/// The encoder that is left to end.
enum Open {
    Own,
    Piece(Retained<ComputeEncoder>),
    Nothing,
}

#[derive(Clone, Copy, PartialEq)]
enum Edge {
    Start,
    End,
}

impl Encoder {
    pub fn begin(raw: Id, buffer: SharedBuffer, api: Api, role: Role, opened: Opened, timing: Timing) {
        let first_group = buffer.lock().groups.current();
        let encoder = Self {
            names: Names::default(),
            buffer,
            api,
            role,
            timing,
            opened: vec![opened],
            dispatches: Vec::new(),
            first_group,
            work_groups: Vec::new(),
            has_rest: false,
        };
        if matches!(encoder.timing, Timing::Whole) && matches!(encoder.api, Api::Classic) {
            encoder.sample(raw, Edge::Start, &mut encoder.buffer.lock());
        }
        OPEN.write().insert(raw.addr(), Arc::new(Mutex::new(encoder)));
    }

    /// Takes a sample for the newest item inside the encoder, where the device can and the item has no others.
    fn sample(&self, raw: Id, edge: Edge, buffer: &mut Buffer) {
        fn classic<E: gpuscope_metal::Encoder>(journal: &mut Journal, opened: Opened, raw: Id, edge: Edge) {
            // SAFETY: the role says which kind of encoder it is.
            let Some(encoder) = (unsafe { typed::<E>(raw) }) else { return };
            match edge {
                Edge::Start => journal.sample_start(opened, encoder),
                Edge::End => journal.sample_end(opened, encoder),
            }
        }
        let (Some(journal), Some(&opened)) = (&mut buffer.journal, self.opened.last()) else { return };
        match (&self.api, self.role) {
            (Api::Classic, Role::Render) => classic::<Object<dyn MTLRenderCommandEncoder>>(journal, opened, raw, edge),
            (Api::Classic, Role::Compute) => classic::<ComputeEncoder>(journal, opened, raw, edge),
            (Api::Classic, Role::Blit) => classic::<Object<dyn MTLBlitCommandEncoder>>(journal, opened, raw, edge),
            (Api::Metal4(_), Role::Compute) => {
                // SAFETY: the role says which kind of encoder it is.
                let Some(encoder) = (unsafe { typed::<Object<dyn MTL4ComputeCommandEncoder>>(raw) }) else { return };
                match edge {
                    Edge::Start => journal.write_start(opened, encoder),
                    Edge::End => journal.write_end(opened, encoder),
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
        let Some(session) = Injected::session().filter(|_| !matches!(self.timing, Timing::Whole)) else { return false };
        let labels = session.recorder().labels();
        let groups = self.names.groups().iter().fold(Label::ROOT, |outer, group| labels.intern(outer, group));
        let path = labels.intern(groups, name.or(self.names.pipeline()).map_or("dispatch", |name| name));
        self.dispatches.push(Dispatch { label: self.names.label().cloned(), path, group });
        if !matches!(self.timing, Timing::InPlace) {
            return false;
        }
        let buffer = self.buffer.clone();
        let mut buffer = buffer.lock();
        if let Some(journal) = &mut buffer.journal {
            if self.dispatches.len() > 1 {
                self.opened.push(journal.open(Kind::Compute, path));
            }
            if work == Work::Transfer {
                journal.set_kind(self.opened[self.opened.len() - 1], Kind::Blit);
            }
        }
        own_work(|| self.sample(raw, Edge::Start, &mut buffer));
        true
    }

    pub fn end_work(&self, raw: Id) {
        own_work(|| self.sample(raw, Edge::End, &mut self.buffer.lock()));
    }

    pub fn holds_calls(&self) -> bool {
        matches!(self.timing, Timing::Split(_))
    }

    pub fn hold(&mut self, call: Call) {
        if let Timing::Split(held) = &mut self.timing {
            held.calls.push(call);
        }
    }

    /// Makes the calls that were held back on the program's own encoder, which is then timed as a whole.
    pub fn stop_holding(&mut self, raw: Id) {
        if let Timing::Split(held) = &self.timing {
            own_work(|| held.encode_unsplit(raw));
            self.timing = Timing::Whole;
            self.dispatches.clear();
        }
    }

    fn before_end(&mut self, raw: Id, buffer: &mut Buffer) -> Open {
        if let Some(open) = self.split(raw, buffer) {
            return open;
        }
        self.stop_holding(raw);
        if matches!(self.timing, Timing::Whole) && matches!(self.api, Api::Classic) {
            self.sample(raw, Edge::End, buffer);
        }
        Open::Own
    }

    fn split(&mut self, raw: Id, buffer: &mut Buffer) -> Option<Open> {
        let Timing::Split(held) = &self.timing else { return None };
        // SAFETY: only compute encoders are split.
        let own = unsafe { typed::<ComputeEncoder>(raw) }?;
        let labels: Vec<_> = self.dispatches.iter().map(|dispatch| dispatch.label.as_ref()).collect();
        let split = held.encode_split(own, self.opened[0], &labels, buffer.journal.as_mut()?)?;
        buffer.fences.extend(split.chain);
        self.opened = split.opened;
        self.has_rest = self.dispatches.len() > self.opened.len();
        Some(split.open_encoder.map_or(Open::Nothing, Open::Piece))
    }

    /// Gives the items their names, which for the encoder is known only now.
    fn after_end(&mut self, buffer: &mut Buffer) {
        let (Some(journal), Some(session)) = (&mut buffer.journal, Injected::session()) else { return };
        let labels = session.recorder().labels();
        if self.dispatches.is_empty() {
            if let Api::Metal4(commands) = &self.api {
                journal.write_end(self.opened[0], &**commands);
            }
            self.name_whole(journal, &mut buffer.groups, labels);
        } else {
            session.recorder().mark_intrusive();
            self.name_dispatches(journal, &mut buffer.groups, labels);
        }
    }

    fn name_whole(&mut self, journal: &mut Journal, groups: &mut Groups, labels: &Labels) {
        let item = self.opened[0];
        // A render pass loads and stores its targets, which is work in the group where it begins.
        if self.work_groups.is_empty() || matches!(self.role, Role::Render | Role::ParallelRender) {
            self.work_groups.push(self.first_group);
        }
        let group = groups.place(item, &self.work_groups);
        let outer = groups.label(group);
        let parts = if self.role == Role::Compute { "kernels" } else { "pipelines" };
        let label = match self.names.given() {
            Some(given) => labels.intern(outer, &given),
            None if outer != Label::ROOT && self.work_groups.iter().all(|of_work| *of_work == group) => outer,
            None => labels.intern(outer, &self.names.derived(self.role.name(), parts)),
        };
        journal.relabel(item, label);
        if self.role == Role::Compute && self.names.has_several_pipelines() {
            journal.mark_several_kernels(item);
        }
    }

    fn name_dispatches(&self, journal: &mut Journal, groups: &mut Groups, labels: &Labels) {
        let whole_label = self.names.whole_label();
        let under = |outer, label: Option<&Name>| label.map_or(outer, |label| labels.intern(outer, label));
        for (index, (item, dispatch)) in self.opened.iter().zip(&self.dispatches).enumerate() {
            if self.has_rest && index + 1 == self.opened.len() {
                let rest: Vec<_> = self.dispatches[index..].iter().map(|dispatch| dispatch.group).collect();
                let group = groups.place(*item, &rest);
                journal.relabel(*item, labels.intern(under(groups.label(group), whole_label), REST));
            } else {
                groups.place(*item, &[dispatch.group]);
                let outer = under(groups.label(dispatch.group), whole_label.or(dispatch.label.as_ref()));
                journal.relabel(*item, labels.join(outer, dispatch.path));
            }
        }
        if let (Some(label), [group]) = (whole_label, &self.work_groups[..]) {
            journal.add_scope(self.opened[0], labels.intern(groups.label(*group), label));
        }
    }
}
