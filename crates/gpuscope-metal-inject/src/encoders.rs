//! Encoders: their names, and the samples taken inside them.

use std::sync::{Arc, LazyLock};

use gpuscope::backend::injected::{PER_DISPATCH_VARIABLE, guard};
use gpuscope::backend::{Injected, Label, Labels};
use gpuscope::counters::SamplingPoint;
use gpuscope_metal::{Journal, Opened};
use objc2_foundation::NSString;
use objc2_metal::*;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::buffers::SharedBuffer;
use crate::runtime::{Id, follow, hooks, label_of, typed};
use crate::split::Dispatches;
use crate::{Object, compute, pipelines};

/// Past this, further pipelines do not change an unlabelled encoder's name.
const MAX_PIPELINES: usize = 64;

pub static PER_DISPATCH: LazyLock<bool> = LazyLock::new(|| std::env::var_os(PER_DISPATCH_VARIABLE).is_some());

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Render,
    ParallelRender,
    Compute,
    Blit,
    ResourceState,
    Acceleration,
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
        }
    }

    fn sample(self, journal: &mut Journal, opened: Opened, encoder: Id, is_start: bool) {
        fn sample<E: gpuscope_metal::Encoder>(journal: &mut Journal, opened: Opened, encoder: Id, is_start: bool) {
            // SAFETY: the role says which kind of encoder it is.
            let Some(encoder) = (unsafe { typed::<E>(encoder) }) else { return };
            if is_start { journal.sample_start(opened, encoder) } else { journal.sample_end(opened, encoder) }
        }
        match self {
            Self::Render => sample::<Object<dyn MTLRenderCommandEncoder>>(journal, opened, encoder, is_start),
            Self::Compute => sample::<Object<dyn MTLComputeCommandEncoder>>(journal, opened, encoder, is_start),
            Self::Blit => sample::<Object<dyn MTLBlitCommandEncoder>>(journal, opened, encoder, is_start),
            _ => {}
        }
    }
}

/// An encoder that the program has open.
pub struct Encoder {
    pub buffer: SharedBuffer,
    role: Role,
    opened: Opened,
    first_group: Option<String>,
    /// The distinct pipelines that it has had, and the first one's name.
    pipelines: (Vec<usize>, Option<String>),
    /// Present if its dispatches are timed one by one.
    pub dispatches: Option<Dispatches>,
}

// SAFETY: Metal lets an encoder move between threads as long as one uses it at a time, and the lock sees to that.
unsafe impl Send for Encoder {}

static OPEN: LazyLock<RwLock<FxHashMap<usize, Arc<Mutex<Encoder>>>>> = LazyLock::new(RwLock::default);

/// `descriptor` is our copy, without our attachments, if the pass is sampled at its boundaries.
pub fn adopt(
    raw: Id,
    role: Role,
    (commands, buffer): (Id, SharedBuffer),
    opened: Opened,
    descriptor: Option<Id>,
) -> Option<()> {
    let mut locked = buffer.lock();
    let journal = locked.journal.as_mut().filter(|_| !raw.is_null())?;
    let mut dispatches = None;
    if role == Role::Compute && *PER_DISPATCH {
        let recorder = Injected::session()?.recorder();
        compute::hook(raw);
        let in_place = descriptor.is_none() && journal.can_sample(SamplingPoint::Dispatch);
        dispatches = if in_place {
            Some(Dispatches::in_place(opened))
        } else {
            descriptor.and_then(|d| Dispatches::by_splitting(opened, commands, raw, d))
        };
        match dispatches {
            Some(_) => recorder.mark_intrusive(),
            None => recorder
                .note("Some dispatches were not timed one by one: the device cannot sample them, or no slot was free."),
        }
    } else {
        follow(raw, HOOKS);
    }
    if dispatches.is_none() {
        role.sample(journal, opened, raw, true);
    }
    drop(locked);
    let encoder = Encoder { buffer, role, opened, first_group: None, pipelines: Default::default(), dispatches };
    OPEN.write().insert(raw.addr(), Arc::new(Mutex::new(encoder)));
    Some(())
}

pub fn edit<T>(raw: Id, action: impl FnOnce(&mut Encoder) -> T) -> Option<T> {
    guard(|| {
        let encoder = OPEN.read().get(&raw.addr())?.clone();
        Some(action(&mut encoder.lock()))
    })?
}

/// Returns the encoder that is really open, which the caller must end.
pub fn before_end(raw: Id) -> Option<objc2::rc::Retained<objc2::runtime::AnyObject>> {
    guard(|| {
        let encoder = OPEN.write().remove(&raw.addr())?;
        let mut encoder = encoder.lock();
        let (dispatches, buffer) = (encoder.dispatches.take(), encoder.buffer.clone());
        let current = dispatches.as_ref().and_then(Dispatches::current);
        let mut buffer = buffer.lock();
        let (journal, labels) = (buffer.journal.as_mut()?, Injected::session()?.recorder().labels());
        let own = label_of(current.as_deref().map_or(raw, crate::runtime::id));
        let label = encoder.label(journal, labels, own.as_deref());
        match dispatches {
            Some(dispatches) => dispatches.finish(journal, labels, own.map(|_| label), label),
            None => {
                encoder.role.sample(journal, encoder.opened, raw, false);
                journal.relabel(encoder.opened, label);
            }
        }
        current
    })?
}

impl Encoder {
    pub fn note_pipeline(&mut self, pipeline: Id) {
        let (seen, first) = &mut self.pipelines;
        if seen.len() < MAX_PIPELINES && !seen.contains(&pipeline.addr()) {
            if seen.is_empty() {
                *first = pipelines::name(pipeline);
            }
            seen.push(pipeline.addr());
        }
    }

    pub fn note_group(&mut self, name: Id) {
        if self.first_group.is_none() {
            // SAFETY: the argument of `pushDebugGroup:` is a string.
            self.first_group = unsafe { typed::<NSString>(name) }.map(NSString::to_string);
        }
    }

    /// Its label; else its first debug group; else the debug group around it; else its pipeline.
    fn label(&self, journal: &Journal, labels: &Labels, own: Option<&str>) -> Label {
        let (seen, first) = &self.pipelines;
        let by_pipeline =
            first.as_ref().map(|first| if seen.len() > 1 { format!("{first} and others") } else { first.clone() });
        let fallback = by_pipeline.as_deref().unwrap_or(self.role.name());
        let own = own.or(self.first_group.as_deref());
        own.map_or_else(|| labels.innermost_or(journal.enclosing(), fallback), |own| journal.label(own))
    }
}

hooks! {
    HOOKS, this original;
    c"endEncoding"() = {
        before_end(this);
        original(this)
    };
    c"setRenderPipelineState:"(pipeline: Id) = {
        edit(this, |encoder| encoder.note_pipeline(pipeline));
        original(this, pipeline)
    };
    c"setComputePipelineState:"(pipeline: Id) = {
        edit(this, |encoder| encoder.note_pipeline(pipeline));
        original(this, pipeline)
    };
    c"pushDebugGroup:"(name: Id) = {
        edit(this, |encoder| encoder.note_group(name));
        original(this, name)
    };
}
