//! Command buffers: their encoders, debug groups, presents and commit.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Weak};

use gpuscope::backend::Injected;
use gpuscope::backend::injected::guard;
use gpuscope::counters::SamplingPoint;
use gpuscope_metal::{Journal, PassDescriptor, on_completion};
use objc2::rc::Retained;
use objc2::runtime::AnyObject;
use objc2::{ClassType, msg_send};
use objc2_foundation::NSString;
use objc2_metal::*;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::Object;
use crate::devices::{BUFFERS_PRESENT, profiler};
use crate::encoders::{self, Role};
use crate::runtime::{Id, follow, hooks, id, label_of, typed};

/// What is known of a command buffer until it is committed.
pub struct Buffer {
    pub journal: Option<Journal>,
    presents: bool,
    /// What the profiler made for it. An unretained command buffer would not keep these alive.
    pub kept: Vec<Retained<AnyObject>>,
}

// SAFETY: the kept objects are fences, which any thread may release.
unsafe impl Send for Buffer {}

pub type SharedBuffer = Arc<Mutex<Buffer>>;

/// The owner of each entry is a completion handler, so one that is never committed goes when its command buffer does.
static BUFFERS: LazyLock<RwLock<FxHashMap<usize, Weak<Mutex<Buffer>>>>> = LazyLock::new(RwLock::default);

pub fn adopt(raw: Id) -> Option<()> {
    // SAFETY: a queue has just returned it.
    let commands = unsafe { typed::<Object<dyn MTLCommandBuffer>>(raw) }?;
    let Some(journal) = profiler(&commands.device()).and_then(|profiler| profiler.follow(commands)) else {
        return BUFFERS.write().remove(&raw.addr()).map(drop);
    };
    follow(raw, HOOKS);
    let buffer = Arc::new(Mutex::new(Buffer { journal: Some(journal), presents: false, kept: Vec::new() }));
    let mut all = BUFFERS.write();
    if all.len() == all.capacity() {
        all.retain(|_, buffer| buffer.strong_count() > 0);
    }
    all.insert(raw.addr(), Arc::downgrade(&buffer));
    on_completion(commands, move |_| _ = &buffer);
    Some(())
}

fn find(commands: Id) -> Option<SharedBuffer> {
    BUFFERS.read().get(&commands.addr())?.upgrade()
}

fn edit(commands: Id, action: impl FnOnce(&mut Buffer)) {
    guard(|| find(commands).map(|buffer| action(&mut buffer.lock())));
}

fn before_commit(commands: Id) -> Option<()> {
    let buffer = BUFFERS.write().remove(&commands.addr())?.upgrade()?;
    let mut buffer = buffer.lock();
    buffer.journal.take()?.finish(label_of(commands).as_deref(), false);
    Injected::session().filter(|_| buffer.presents).map(gpuscope::Session::end_frame)
}

fn mark_present(commands: Id) {
    BUFFERS_PRESENT.store(true, Relaxed);
    edit(commands, |buffer| buffer.presents = true);
}

/// Makes an encoder from a copy of `given`, or from a new descriptor that `configure` sets up, with our attachments on
/// it. Where the pass cannot be sampled at its boundaries, `as_asked` makes the program's own call.
fn open<D: PassDescriptor + ClassType>(
    (commands, role): (Id, Role),
    (given, configure): (Option<Id>, impl FnOnce(&D)),
    from_descriptor: impl FnOnce(&D) -> Id,
    as_asked: impl FnOnce() -> Id,
) -> Id {
    let prepare = || {
        let buffer = find(commands)?;
        let mut locked = buffer.lock();
        let journal = locked.journal.as_mut()?;
        let opened = journal.open(D::KIND, journal.label(role.name()));
        // SAFETY: the program's descriptor is nil or a `D`, and `copy` and `new` give another.
        let copy =
            || unsafe { given.map_or_else(|| msg_send![D::class(), new], |given| msg_send![given.as_ref()?, copy]) };
        let descriptor: Option<Retained<D>> = journal.can_sample(SamplingPoint::Stage).then(copy).flatten();
        descriptor.as_deref().map(configure);
        let attached = descriptor.map(|descriptor| (journal.attach(opened, &*descriptor), descriptor));
        drop(locked);
        Some((buffer, opened, attached.filter(|(attachments, _)| attachments.any())))
    };
    let Some((buffer, opened, attached)) = guard(prepare).flatten() else { return as_asked() };
    let encoder = attached.as_ref().map_or_else(as_asked, |(_, descriptor)| from_descriptor(descriptor));
    guard(|| {
        let descriptor = attached.map(|(attachments, descriptor)| {
            attachments.remove_from(&*descriptor);
            descriptor
        });
        encoders::adopt(encoder, role, (commands, buffer), opened, descriptor.as_deref().map(id));
    });
    encoder
}

fn given<D: PassDescriptor + ClassType>(commands: Id, role: Role, descriptor: Id, original: impl Fn(Id) -> Id) -> Id {
    open::<D>((commands, role), (Some(descriptor), |_| ()), |copy| original(id(copy)), || original(descriptor))
}

fn plain<D: PassDescriptor + ClassType>(
    commands: Id,
    role: Role,
    configure: impl FnOnce(&D),
    original: impl FnOnce() -> Id,
) -> Id {
    // SAFETY: the receiver is a command buffer.
    let make = |descriptor: &D| unsafe { typed(commands) }.and_then(|commands| descriptor.encoder(commands));
    open(
        (commands, role),
        (None, configure),
        |descriptor| make(descriptor).map_or(std::ptr::null_mut(), |made| Retained::autorelease_ptr(made).cast()),
        original,
    )
}

hooks! {
    HOOKS, this original;
    c"renderCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        given::<MTLRenderPassDescriptor>(this, Role::Render, pass, |pass| original(this, pass));
    c"parallelRenderCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        given::<MTLRenderPassDescriptor>(this, Role::ParallelRender, pass, |pass| original(this, pass));
    c"computeCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        given::<MTLComputePassDescriptor>(this, Role::Compute, pass, |pass| original(this, pass));
    c"blitCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        given::<MTLBlitPassDescriptor>(this, Role::Blit, pass, |pass| original(this, pass));
    c"resourceStateCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        given::<MTLResourceStatePassDescriptor>(this, Role::ResourceState, pass, |pass| original(this, pass));
    c"accelerationStructureCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        given::<MTLAccelerationStructurePassDescriptor>(this, Role::Acceleration, pass, |pass| original(this, pass));

    c"computeCommandEncoder"() -> Id = plain::<MTLComputePassDescriptor>(this, Role::Compute, |_| (), || original(this));
    c"computeCommandEncoderWithDispatchType:"(kind: MTLDispatchType) -> Id =
        plain::<MTLComputePassDescriptor>(this, Role::Compute, |pass| pass.setDispatchType(kind), || original(this, kind));
    c"blitCommandEncoder"() -> Id = plain::<MTLBlitPassDescriptor>(this, Role::Blit, |_| (), || original(this));
    c"resourceStateCommandEncoder"() -> Id =
        plain::<MTLResourceStatePassDescriptor>(this, Role::ResourceState, |_| (), || original(this));
    c"accelerationStructureCommandEncoder"() -> Id =
        plain::<MTLAccelerationStructurePassDescriptor>(this, Role::Acceleration, |_| (), || original(this));

    c"pushDebugGroup:"(name: Id) = {
        original(this, name);
        // SAFETY: the argument is a string.
        let name = unsafe { typed::<NSString>(name) };
        edit(this, |buffer| buffer.journal.iter_mut().for_each(|journal| journal.begin_scope(&name.map(NSString::to_string).unwrap_or_default())));
    };
    c"popDebugGroup"() = {
        original(this);
        edit(this, |buffer| buffer.journal.iter_mut().for_each(Journal::end_scope));
    };
    c"presentDrawable:"(drawable: Id) = {
        mark_present(this);
        original(this, drawable)
    };
    c"presentDrawable:atTime:"(drawable: Id, time: f64) = {
        mark_present(this);
        original(this, drawable, time)
    };
    c"presentDrawable:afterMinimumDuration:"(drawable: Id, duration: f64) = {
        mark_present(this);
        original(this, drawable, duration)
    };
    c"commit"() = {
        guard(|| before_commit(this));
        original(this)
    };
}
