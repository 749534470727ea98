//! Hooks on classic command buffers: their encoders, names, presents, commit and waits.

use std::sync::Arc;

use gpuscope::backend::model::ScopeId;
use gpuscope::backend::{Detail, HostActivity, NoteCode, Runs, Work, guard};
use gpuscope::clock::CpuTime;
use gpuscope::counters::SamplingPoint;
use gpuscope_metal::{Attachments, CommandScopes, PassDescriptor, on_completion};
use objc2::rc::Retained;
use objc2::runtime::AnyClass;
use objc2::{ClassType, Message, msg_send};
use objc2_metal::*;
use parking_lot::Mutex;

use crate::Object;
use crate::hooks::presents::{self, Handler};
use crate::hooks::{compute_hooks, encoder_hooks};
use crate::intercept::runtime::{Id, autorelease, follow, hooks, id, own_work, retained, typed};
use crate::profilers::{detail, labels, note, profiler, recorder, shaders};
use crate::tracking::buffers::{self, BufferHandle, BufferState};
use crate::tracking::draws::Draws;
use crate::tracking::encoders::{Api, EncoderState, Granularity, Role, Setup};
use crate::tracking::queues::Place;
use crate::tracking::split::HeldCalls;
use crate::work::targets;

type CommandBuffer = Object<dyn MTLCommandBuffer>;

/// Starts to measure a command buffer that a queue has just made.
pub fn adopt(raw: Id, place: Option<Place>) {
    // SAFETY: a queue has just returned it.
    let Some(commands) = (unsafe { typed::<CommandBuffer>(raw) }) else { return };
    let mut scopes = None;
    if recorder().is_none_or(|recorder| recorder.wants_samples(Runs::Once)) {
        scopes = profiler(&commands.device()).and_then(|profiler| profiler.follow(commands));
        if scopes.is_none() {
            // An earlier command buffer may have had this address.
            buffers::remove(raw);
            return;
        }
    }
    follow(raw, HOOKS);
    if detail() >= Detail::Passes {
        follow(raw, PASS_HOOKS);
    }
    let buffer = Arc::new(Mutex::new(BufferState { scopes, place, ..BufferState::default() }));
    buffers::insert(raw, &buffer);
    on_completion(commands, move |_| {
        let mut buffer = buffer.lock();
        buffer.present = None;
        buffer.place = None;
    });
}

fn before_commit(commands: Id) {
    let Some(buffer) = buffers::remove(commands) else { return };
    let mut buffer = buffer.lock();
    let Some(recorder) = recorder() else { return };
    if recorder.skip_submit() {
        if let Some(scopes) = buffer.scopes.take() {
            scopes.finish_outside_window();
        }
    } else if let Some(scopes) = buffer.take_scopes().or_else(|| follow_late(commands)) {
        if buffer.has_early_encoders {
            recorder.note_unsampled_buffer();
        }
        scopes.finish(buffer.names.whole_label().map(|label| &**label));
    }
    let committed = *buffer.committed.get_or_init(CpuTime::now);
    if buffer.present.is_some() {
        presents::end_frame(committed, &mut buffer.presented);
    }
}

/// For a command buffer that was made outside the window, and is used in it after all.
#[cold]
fn follow_late(raw: Id) -> Option<CommandScopes> {
    // SAFETY: the program is making a call on it.
    let commands = unsafe { typed::<CommandBuffer>(raw) }?;
    profiler(&commands.device())?.follow(commands)
}

/// A pass whose encoder is about to be made.
struct PreparedPass<D> {
    buffer: BufferHandle,
    pass: ScopeId,
    /// Absent if the program's call is made as it came.
    sampled: Option<SampledDescriptor<D>>,
}

/// The profiler's copy of the descriptor, with its sample buffers attached.
struct SampledDescriptor<D> {
    descriptor: Retained<D>,
    attachments: Attachments,
}

/// `make_descriptor` gives a descriptor that the profiler may change.
fn prepare<D: PassDescriptor>(
    commands: Id,
    role: Role,
    make_descriptor: impl FnOnce() -> Option<Retained<D>>,
) -> Option<PreparedPass<D>> {
    let buffer = buffers::find(commands)?;
    let mut locked = buffer.lock();
    // MLX makes a command buffer long before it encodes into it.
    if locked.scopes.is_none() && !locked.has_early_encoders {
        locked.scopes = recorder()?.wants_samples(Runs::Once).then(|| follow_late(commands)).flatten();
        locked.has_early_encoders = locked.scopes.is_none();
    }
    locked.names.add_work(None);
    let label = locked.label(role.name());
    let scopes = locked.scopes.as_mut()?;
    let pass = scopes.add(D::KIND, label);
    let mut sampled = None;
    if scopes.can_sample(SamplingPoint::Stage)
        && let Some(descriptor) = make_descriptor()
    {
        let attachments = scopes.attach(pass, &*descriptor);
        if attachments.any() {
            sampled = Some(SampledDescriptor { descriptor, attachments });
        }
    }
    drop(locked);
    Some(PreparedPass { buffer, pass, sampled })
}

/// How the dispatches of a compute encoder can be timed. `descriptor` is the profiler's copy, if the pass is sampled
/// through it.
fn choose_granularity(scopes: &CommandScopes, pass: ScopeId, commands: Id, descriptor: Option<Id>) -> Granularity {
    // SAFETY: a compute encoder has just been made from this command buffer.
    let commands = unsafe { typed::<CommandBuffer>(commands) };
    // SAFETY: the descriptor of a compute encoder is a compute pass descriptor, and the caller keeps it alive.
    let descriptor = descriptor.and_then(|own| unsafe { typed::<MTLComputePassDescriptor>(own) });
    // A program's own samples could not span several encoders and leave room for the profiler's.
    let program_samples = match descriptor {
        Some(descriptor) => scopes.has_attachments(descriptor),
        None => scopes.is_sampled_by_program(pass),
    };
    if program_samples {
        note(
            NoteCode::TimedWhole,
            "Some encoders were timed whole, because the program samples them itself and splitting would disturb that.",
        );
        return Granularity::Whole;
    }
    if let (Some(commands), Some(descriptor)) = (commands, descriptor) {
        return Granularity::Split(HeldCalls {
            calls: Vec::new(),
            commands: commands.retain(),
            descriptor: descriptor.retain(),
            hook: compute_hooks::hook,
        });
    }
    if scopes.can_sample(SamplingPoint::Dispatch) {
        return Granularity::InPlace;
    }
    note(
        NoteCode::TimedWhole,
        "Some dispatches were not timed one by one: the device cannot sample them, or no slot was free.",
    );
    Granularity::Whole
}

/// `given` is the program's descriptor, or nil.
fn adopt_encoder<D: PassDescriptor>(raw: Id, commands: Id, role: Role, given: Id, prepared: PreparedPass<D>) {
    let PreparedPass { buffer, pass, sampled } = prepared;
    if let Some(SampledDescriptor { descriptor, attachments }) = &sampled {
        attachments.remove_from(&**descriptor);
    }
    if raw.is_null() {
        return;
    }
    let mut granularity = Granularity::Whole;
    if role == Role::Compute && detail() >= Detail::Dispatches {
        compute_hooks::hook(raw);
        if let Some(scopes) = &buffer.lock().scopes {
            let descriptor = sampled.as_ref().map(|sampled| id(&*sampled.descriptor));
            granularity = choose_granularity(scopes, pass, commands, descriptor);
        }
    } else if role == Role::Compute && shaders().is_some() {
        compute_hooks::hook(raw);
    } else {
        encoder_hooks::hook(raw);
    }
    let mut target = Work::default();
    let mut draws = None;
    if matches!(role, Role::Render | Role::ParallelRender) {
        // SAFETY: Metal has just made a render encoder from it.
        target = labels().and_then(|labels| unsafe { targets::read(given, labels) }).unwrap_or_default();
        if detail() >= Detail::Draws {
            draws = buffer.lock().scopes.as_ref().and_then(Draws::if_supported);
        }
    }
    EncoderState::begin(raw, Setup { buffer, api: Api::Classic, role, scope: pass, granularity, target, draws });
}

/// Makes an encoder from a descriptor with the profiler's attachments, or else by `as_asked`. The caller owns the
/// result.
fn open<D: PassDescriptor>(
    commands: Id,
    role: Role,
    given: Id,
    make_descriptor: impl FnOnce() -> Option<Retained<D>>,
    from_descriptor: impl FnOnce(&D) -> Id,
    as_asked: impl FnOnce() -> Id,
) -> Id {
    retained(|| {
        let Some(prepared) = guard(|| prepare(commands, role, make_descriptor)).flatten() else { return as_asked() };
        let encoder = match &prepared.sampled {
            Some(sampled) => from_descriptor(&sampled.descriptor),
            None => as_asked(),
        };
        guard(|| adopt_encoder(encoder, commands, role, given, prepared));
        encoder
    })
}

/// For a call that has the program's descriptor.
fn described<D: PassDescriptor>(commands: Id, role: Role, descriptor: Id, original: impl Fn(Id) -> Id) -> Id {
    // SAFETY: the program's descriptor is nil or a `D`, and `copy` gives another.
    let copy = || unsafe { msg_send![descriptor.as_ref()?, copy] };
    open::<D>(commands, role, descriptor, copy, |copy| original(id(copy)), || original(descriptor))
}

/// For a call that has no descriptor.
fn plain<D: PassDescriptor + ClassType>(
    commands: Id,
    role: Role,
    configure: impl FnOnce(&D),
    original: impl FnOnce() -> Id,
) -> Id {
    let new = || {
        // Some encoders are older than their descriptors, so the class may be missing.
        let class = AnyClass::get(&std::ffi::CString::new(D::NAME).ok()?)?;
        // SAFETY: `new` on this class gives a `D`.
        let descriptor: Option<Retained<D>> = unsafe { msg_send![class, new] };
        let descriptor = descriptor?;
        configure(&descriptor);
        Some(descriptor)
    };
    let encoder = |descriptor: &D| {
        // SAFETY: the receiver is a command buffer.
        let made = unsafe { typed(commands) }.and_then(|commands| descriptor.encoder(commands));
        made.map_or(std::ptr::null_mut(), |made| Retained::autorelease_ptr(made).cast())
    };
    open(commands, role, std::ptr::null_mut(), new, encoder, original)
}

hooks! {
    PASS_HOOKS, this original;
    c"renderCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        described::<MTLRenderPassDescriptor>(this, Role::Render, pass, |pass| original(this, pass)) => autorelease;
    c"parallelRenderCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        described::<MTLRenderPassDescriptor>(this, Role::ParallelRender, pass, |pass| original(this, pass))
        => autorelease;
    c"computeCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        described::<MTLComputePassDescriptor>(this, Role::Compute, pass, |pass| original(this, pass)) => autorelease;
    c"blitCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        described::<MTLBlitPassDescriptor>(this, Role::Blit, pass, |pass| original(this, pass)) => autorelease;
    c"resourceStateCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        described::<MTLResourceStatePassDescriptor>(this, Role::ResourceState, pass, |pass| original(this, pass))
        => autorelease;
    c"accelerationStructureCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        described::<MTLAccelerationStructurePassDescriptor>(this, Role::Acceleration, pass, |pass| original(this, pass))
        => autorelease;

    c"computeCommandEncoder"() -> Id =
        plain::<MTLComputePassDescriptor>(this, Role::Compute, |_| (), || original(this)) => autorelease;
    c"computeCommandEncoderWithDispatchType:"(kind: MTLDispatchType) -> Id = {
        let configure = |pass: &MTLComputePassDescriptor| pass.setDispatchType(kind);
        plain(this, Role::Compute, configure, || original(this, kind))
    } => autorelease;
    c"blitCommandEncoder"() -> Id =
        plain::<MTLBlitPassDescriptor>(this, Role::Blit, |_| (), || original(this)) => autorelease;
    c"resourceStateCommandEncoder"() -> Id =
        plain::<MTLResourceStatePassDescriptor>(this, Role::ResourceState, |_| (), || original(this)) => autorelease;
    c"accelerationStructureCommandEncoder"() -> Id =
        plain::<MTLAccelerationStructurePassDescriptor>(this, Role::Acceleration, |_| (), || original(this))
        => autorelease;

    c"pushDebugGroup:"(name: Id) = {
        original(this, name);
        buffers::push_group(this, name);
    };
    c"popDebugGroup"() = {
        original(this);
        buffers::pop_group(this);
    };
}

hooks! {
    HOOKS, this original site;
    c"setLabel:"(label: Id) = {
        original(this, label);
        buffers::set_label(this, label);
    };

    c"presentDrawable:"(drawable: Id) = presents::through_buffer(this, drawable, site, || original(this, drawable));
    c"presentDrawable:atTime:"(drawable: Id, time: f64) =
        presents::through_buffer(this, drawable, site, || original(this, drawable, time));
    c"presentDrawable:afterMinimumDuration:"(drawable: Id, duration: f64) =
        presents::through_buffer(this, drawable, site, || original(this, drawable, duration));
    c"addScheduledHandler:"(handler: *mut Handler) =
        presents::add_handler(this, handler, |handler| original(this, handler));
    c"addCompletedHandler:"(handler: *mut Handler) =
        presents::add_handler(this, handler, |handler| original(this, handler));

    c"commit"() = site.submit(|| own_work(|| before_commit(this)), |_| original(this));
    c"waitUntilScheduled"() = site.record(HostActivity::Wait, || original(this));
    c"waitUntilCompleted"() = site.record(HostActivity::Wait, || original(this));
    c"status"() -> usize = presents::poll(site, || original(this));
}
