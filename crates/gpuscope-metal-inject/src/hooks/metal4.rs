//! Hooks on Metal 4's command buffers and queues. Passes are timed through counter heaps, and results are read when a
//! commit's feedback comes.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::Kind;
use gpuscope::backend::model::ScopeId;
use gpuscope::backend::{Detail, NoteCode, Runs, Work, guard};
use gpuscope_metal::{Completion, Tag, on_feedback};
use objc2::Message;
use objc2::rc::Retained;
use objc2_metal::{MTL4CommandBuffer, MTL4CommandQueue, MTL4CommitOptions};
use parking_lot::Mutex;

use crate::Object;
use crate::hooks::encoder_hooks;
use crate::intercept::runtime::{Id, autorelease, follow, hooks, id, label_of, observe, own_work, retained, typed};
use crate::profilers::{detail, labels, note, profiler, recorder};
use crate::tracking::buffers::{self, BufferHandle, BufferState};
use crate::tracking::draws::NOT_ON_APPLE_GPUS;
use crate::tracking::encoders::{Api, EncoderState, Granularity, Role, Setup};
use crate::work::names::Names;
use crate::work::targets;

type CommandBuffer = Object<dyn MTL4CommandBuffer>;

/// Tags a command buffer, which is begun again for each use.
static BUFFER: Tag<Mutex<BufferState>> = Tag::new();
/// Tags commit options with the commits that were made with them.
static COMMITS: Tag<Mutex<Commits>> = Tag::new();

pub fn hook_device(device: Id) {
    follow(device, DEVICE);
}

hooks! {
    DEVICE, this original;
    c"newCommandBuffer"() -> Id = observe(original(this), hook_command_buffer);
}

fn hook_command_buffer(commands: Id) {
    follow(commands, COMMAND_BUFFER);
    if detail() >= Detail::Passes {
        follow(commands, PASSES);
    }
}

fn begin(raw: Id) {
    // SAFETY: the receiver is a Metal 4 command buffer.
    let Some(commands) = (unsafe { typed::<CommandBuffer>(raw) }) else { return };
    let mut scopes = None;
    if recorder().is_some_and(|recorder| recorder.wants_samples(Runs::Once)) {
        scopes = profiler(&commands.device()).map(|profiler| profiler.follow4());
    }
    let mut fresh = BufferState { scopes, ..BufferState::default() };
    fresh.names.set_label(label_of(raw));
    let buffer = BUFFER.get_or_insert(commands, Mutex::default());
    *buffer.lock() = fresh;
    buffers::insert(raw, &buffer);
}

/// How much of a pass one encoder holds.
#[derive(Clone, Copy, PartialEq)]
enum PassExtent {
    Whole,
    /// The encoder suspends or resumes a render pass.
    Part,
}

impl PassExtent {
    /// From `MTL4RenderEncoderOptions`.
    fn of(options: usize) -> Self {
        if options == 0 { Self::Whole } else { Self::Part }
    }
}

/// A pass whose encoder is about to be made.
struct PreparedMetal4Pass {
    commands: Retained<CommandBuffer>,
    buffer: BufferHandle,
    pass: ScopeId,
    granularity: Granularity,
}

fn prepare(raw: Id, role: Role, extent: PassExtent) -> Option<PreparedMetal4Pass> {
    // SAFETY: the receiver is a Metal 4 command buffer.
    let commands = unsafe { typed::<CommandBuffer>(raw) }?;
    let buffer = buffers::find(raw)?;
    let mut locked = buffer.lock();
    locked.names.add_work(None);
    locked.has_unsampled_pass |= extent == PassExtent::Part;
    let label = locked.label(role.name());
    let scopes = locked.scopes.as_mut()?;
    let kind = if role == Role::Render { Kind::Render } else { Kind::Compute };
    let pass = scopes.add(kind, label);
    let mut granularity = Granularity::Whole;
    if role == Role::Compute && detail() >= Detail::Dispatches {
        granularity = Granularity::InPlace;
    } else if extent == PassExtent::Whole {
        scopes.write_start(pass, commands);
    } else {
        note(
            NoteCode::Unsupported,
            "Render passes that are suspended or resumed were not timed, since nothing may stand between their parts.",
        );
    }
    if role == Role::Render && detail() >= Detail::Draws {
        note(NoteCode::Unsupported, NOT_ON_APPLE_GPUS);
    }
    drop(locked);
    Some(PreparedMetal4Pass { commands: commands.retain(), buffer, pass, granularity })
}

/// `descriptor` is a render pass's. The caller owns the result.
fn open(commands: Id, role: Role, descriptor: Option<Id>, extent: PassExtent, make: impl FnOnce() -> Id) -> Id {
    retained(|| {
        let prepared = guard(|| prepare(commands, role, extent)).flatten();
        observe(make(), |encoder| {
            if let Some(PreparedMetal4Pass { commands, buffer, pass, granularity }) = prepared {
                encoder_hooks::hook(encoder);
                let mut target = Work::default();
                if let (Some(descriptor), Some(labels)) = (descriptor, labels()) {
                    // SAFETY: Metal has just made a render encoder from it.
                    target = unsafe { targets::read(descriptor, labels) }.unwrap_or_default();
                }
                let api = Api::Metal4(commands);
                EncoderState::begin(
                    encoder,
                    Setup { buffer, api, role, scope: pass, granularity, target, draws: None },
                );
            }
        })
    })
}

hooks! {
    COMMAND_BUFFER, this original;
    c"beginCommandBufferWithAllocator:"(allocator: Id) = {
        original(this, allocator);
        own_work(|| begin(this));
    };
    c"beginCommandBufferWithAllocator:options:"(allocator: Id, options: Id) = {
        original(this, allocator, options);
        own_work(|| begin(this));
    };
    c"setLabel:"(label: Id) = {
        original(this, label);
        buffers::set_label(this, label);
    };
}

hooks! {
    PASSES, this original;
    c"computeCommandEncoder"() -> Id = open(this, Role::Compute, None, PassExtent::Whole, || original(this))
        => autorelease;
    c"machineLearningCommandEncoder"() -> Id =
        open(this, Role::MachineLearning, None, PassExtent::Whole, || original(this)) => autorelease;
    c"renderCommandEncoderWithDescriptor:"(pass: Id) -> Id =
        open(this, Role::Render, Some(pass), PassExtent::Whole, || original(this, pass)) => autorelease;
    c"renderCommandEncoderWithDescriptor:options:"(pass: Id, options: usize) -> Id =
        open(this, Role::Render, Some(pass), PassExtent::of(options), || original(this, pass, options)) => autorelease;
    c"pushDebugGroup:"(name: Id) = {
        original(this, name);
        buffers::push_group(this, name);
    };
    c"popDebugGroup"() = {
        original(this);
        buffers::pop_group(this);
    };
}

/// The commits that were made with one options object. Metal does not say whether a handler is called for each of
/// them or only for the next, so this is right either way, and handlers do not pile up.
#[derive(Default)]
struct Commits {
    made: u64,
    pending: BTreeMap<u64, Vec<Completion>>,
    handlers_persist: bool,
}

fn await_feedback(options: &MTL4CommitOptions, completions: Vec<Completion>) {
    let all_commits = COMMITS.get_or_insert(options, Mutex::default());
    let mut commits = all_commits.lock();
    let first = commits.made;
    commits.made += 1;
    commits.pending.insert(first, completions);
    if commits.handlers_persist {
        return;
    }
    drop(commits);
    let next = AtomicU64::new(first);
    on_feedback(options, move |feedback| {
        let number = next.fetch_add(1, Relaxed);
        let mut commits = all_commits.lock();
        commits.handlers_persist |= number > first;
        let completions = commits.pending.remove(&number);
        drop(commits);
        for completion in completions.unwrap_or_default() {
            completion.complete(feedback);
        }
    });
}

/// Ends the records of a commit's command buffers.
fn finish(queue: &Object<dyn MTL4CommandQueue>, committed: &[Id]) -> Vec<Completion> {
    let mut completions = Vec::new();
    let mut labels = Names::default();
    let mut needs_own_span = false;
    let Some(recorder) = recorder() else { return completions };
    let is_outside_window = recorder.skip_submit();
    for commands in committed {
        let Some(buffer) = buffers::remove(*commands) else { continue };
        let mut buffer = buffer.lock();
        if is_outside_window {
            if let Some(mut scopes) = buffer.scopes.take() {
                completions.push(scopes.commit_to(id(queue).addr(), committed.len()));
                scopes.finish_outside_window();
            }
            continue;
        }
        let Some(mut scopes) = buffer.take_scopes() else {
            needs_own_span = true;
            if detail() > Detail::Buffers {
                recorder.note_unsampled_buffer();
            }
            continue;
        };
        let label = buffer.names.whole_label();
        labels.add_work(label);
        if detail() == Detail::Buffers && committed.len() > 1 {
            needs_own_span = true;
            continue;
        }
        completions.push(scopes.commit_to(id(queue).addr(), committed.len()));
        scopes.finish(label.map(|label| &**label));
        needs_own_span |= buffer.has_unsampled_pass && committed.len() > 1;
    }
    // Command buffers that share a commit are timed by their passes. If they have none, the commit gets one span.
    if needs_own_span && let Some(profiler) = profiler(&queue.device()) {
        let mut scopes = profiler.follow4();
        completions.push(scopes.commit_to(id(queue).addr(), 1));
        scopes.finish(Some(&labels.derived("commit", "command buffers")));
    }
    completions
}

/// Returns the options to commit with: the program's, or new ones if it gave none.
fn before_commit(queue: Id, first: *const Id, count: usize, options: Id) -> Option<Retained<MTL4CommitOptions>> {
    // SAFETY: the receiver is a Metal 4 queue.
    let queue = unsafe { typed(queue) }?;
    // SAFETY: the program's argument is nil or commit options.
    let options = unsafe { typed::<MTL4CommitOptions>(options) };
    // SAFETY: the program's array holds `count` command buffers.
    let committed = if first.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(first, count) } };
    let options = options.map_or_else(MTL4CommitOptions::new, Message::retain);
    await_feedback(&options, finish(queue, committed));
    Some(options)
}

hooks! {
    pub QUEUE, this original site;
    c"commit:count:"(buffers: *const Id, count: usize) = site.submit(
        || own_work(|| before_commit(this, buffers, count, std::ptr::null_mut())).flatten(),
        |options| match options {
            // SAFETY: this is the program's own call, with options that only add a handler.
            Some(options) => unsafe { objc2::msg_send![this, commit: buffers, count: count, options: &**options] },
            None => original(this, buffers, count),
        },
    );
    c"commit:count:options:"(buffers: *const Id, count: usize, options: Id) = site.submit(
        || own_work(|| before_commit(this, buffers, count, options)).flatten(),
        |own| original(this, buffers, count, own.as_deref().map_or(options, id)),
    );
}
