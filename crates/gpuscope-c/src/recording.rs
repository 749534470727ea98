//! The scopes and passes of one command buffer. Their order, which Rust's types keep, is checked here.

use std::ffi::c_char;

use gpuscope_metal::Recording;
use objc2::rc::Retained;
use objc2::runtime::ProtocolObject;
use objc2::{Message, sel};
use objc2_metal::{MTLCommandBuffer, MTLCommandBufferStatus, MTLDevice};
use parking_lot::Mutex;

use crate::arguments::{Unchecked, name_of, not_null};
use crate::device::PROFILERS;
use crate::failure::{Failure, answer};
use crate::handles::HandleTable;
use crate::pass::OpenPass;
use crate::types::{GpuscopeObject, GpuscopeProfiler, GpuscopeRecording, GpuscopeResult};

type CommandBuffer = ProtocolObject<dyn MTLCommandBuffer>;

/// Empty once it has ended, for a thread that had already looked it up.
static RECORDINGS: HandleTable<Mutex<Option<OpenRecording>>> = HandleTable::new("gpuscope_recording_begin");

struct OpenRecording {
    pass: Option<OpenPass>,
    open_scopes: u64,
    recording: Recording,
    commands: Retained<CommandBuffer>,
}

// SAFETY: Metal lets command buffers, descriptors and encoders move between threads, if only one uses them at a time.
unsafe impl Send for OpenRecording {}

impl OpenRecording {
    fn require_no_pass(&self) -> Result<(), Failure> {
        if self.pass.is_some() {
            return Err(Failure::out_of_order("a pass is still open. Call gpuscope_recording_end_pass first"));
        }
        Ok(())
    }
}

fn no_pass() -> Failure {
    Failure::out_of_order("no pass is open. Call gpuscope_recording_attach first")
}

/// Metal ends the process if anything is added to a committed command buffer.
fn require_uncommitted(commands: &CommandBuffer) -> Result<(), Failure> {
    if commands.status() >= MTLCommandBufferStatus::Committed {
        return Err(Failure::out_of_order(
            "the command buffer has been committed. Commit it last, and end any recording with gpuscope_recording_end",
        ));
    }
    Ok(())
}

fn change(
    recording: GpuscopeRecording,
    action: impl FnOnce(&mut OpenRecording) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let entry = RECORDINGS.get(recording.handle)?;
    let mut entry = entry.lock();
    let open = entry.as_mut().ok_or_else(|| RECORDINGS.invalid(recording.handle))?;
    require_uncommitted(&open.commands)?;
    action(open)
}

fn take(recording: GpuscopeRecording) -> Result<OpenRecording, Failure> {
    RECORDINGS.remove(recording.handle)?.lock().take().ok_or_else(|| RECORDINGS.invalid(recording.handle))
}

/// Starts to measure an `MTLCommandBuffer` that has not been committed. It gets a span of its own, under its label.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_recording_begin(
    profiler: GpuscopeProfiler,
    command_buffer: GpuscopeObject,
    recording: *mut GpuscopeRecording,
) -> GpuscopeResult {
    answer(|| {
        let profiler = PROFILERS.get(profiler.handle)?;
        let output = not_null(recording, "recording")?;
        // SAFETY: `command_buffer` is null or an object.
        let object = unsafe { Unchecked::new(command_buffer, "command_buffer") }?;
        if !object.has(sel!(addCompletedHandler:)) {
            return Err(object.is_not("an MTLCommandBuffer. Metal 4's are measured by `gpuscope record`"));
        }
        // SAFETY: only a classic command buffer takes such a handler.
        let commands = unsafe { object.cast::<CommandBuffer>() }.retain();
        require_uncommitted(&commands)?;
        if commands.device().registryID() != profiler.registry_id {
            return Err(Failure::invalid("the command buffer is another device's. Make a profiler for each device"));
        }
        let open =
            OpenRecording { pass: None, open_scopes: 0, recording: profiler.profiler.record(&commands), commands };
        let handle = RECORDINGS.add(Mutex::new(Some(open)));
        // SAFETY: `recording` is not null, and so may be written.
        unsafe { output.write(GpuscopeRecording { handle }) };
        Ok(())
    })
}

/// Opens a scope, between passes. Its span reaches from the start of its first pass to the end of its last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_recording_begin_scope(
    recording: GpuscopeRecording,
    name: *const c_char,
) -> GpuscopeResult {
    answer(|| {
        // SAFETY: `name` is null or terminated.
        let name = unsafe { name_of(name) }?;
        change(recording, |open| {
            open.require_no_pass()?;
            open.recording.begin_scope(&name);
            open.open_scopes += 1;
            Ok(())
        })
    })
}

/// Closes the innermost scope, between passes.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_recording_end_scope(recording: GpuscopeRecording) -> GpuscopeResult {
    answer(|| {
        change(recording, |open| {
            open.require_no_pass()?;
            let no_scope = || Failure::out_of_order("no scope is open. Call gpuscope_recording_begin_scope first");
            open.open_scopes = open.open_scopes.checked_sub(1).ok_or_else(no_scope)?;
            open.recording.end_scope();
            Ok(())
        })
    })
}

/// Opens a pass: prepares a render, compute, blit, resource-state or acceleration-structure pass descriptor, from which
/// you then make the encoder. The descriptor is as it was after the next `adopt` or `end_pass`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_recording_attach(
    recording: GpuscopeRecording,
    name: *const c_char,
    descriptor: GpuscopeObject,
) -> GpuscopeResult {
    answer(|| {
        // SAFETY: `name` is null or terminated, and `descriptor` is null or an object.
        let (name, descriptor) = unsafe { (name_of(name)?, Unchecked::new(descriptor, "descriptor")?) };
        change(recording, |open| {
            open.require_no_pass()?;
            open.pass = Some(OpenPass::attach(open.recording.scopes(), &name, descriptor)?);
            Ok(())
        })
    })
}

/// Gives the open pass its new encoder, before any work is encoded. Without this, a device that samples only inside
/// encoders, as Intel's and AMD's do, leaves the pass `unsupported`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_recording_adopt(
    recording: GpuscopeRecording,
    encoder: GpuscopeObject,
) -> GpuscopeResult {
    answer(|| {
        // SAFETY: `encoder` is null or an object.
        let encoder = unsafe { Unchecked::new(encoder, "encoder") }?;
        change(recording, |open| open.pass.as_mut().ok_or_else(no_pass)?.adopt(open.recording.scopes(), encoder))
    })
}

/// Closes the open pass. Call it after the pass's work and BEFORE your `endEncoding`: it may add a sample to the adopted
/// encoder, and Metal has no way to ask whether an encoder has ended.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_recording_end_pass(recording: GpuscopeRecording) -> GpuscopeResult {
    answer(|| {
        change(recording, |open| {
            open.pass.take().ok_or_else(no_pass)?.end(open.recording.scopes());
            Ok(())
        })
    })
}

/// Ends and frees the recording, and commits its command buffer. No pass or scope may be open, and as for any
/// commit, every encoder must have ended.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_recording_commit(recording: GpuscopeRecording) -> GpuscopeResult {
    answer(|| {
        change(recording, |open| {
            open.require_no_pass()?;
            if open.open_scopes > 0 {
                return Err(Failure::out_of_order("a scope is still open. Call gpuscope_recording_end_scope first"));
            }
            Ok(())
        })?;
        take(recording)?.recording.commit();
        Ok(())
    })
}

/// Ends and frees the recording, in any state. For a command buffer that you commit yourself, call it just before.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_recording_end(recording: GpuscopeRecording) -> GpuscopeResult {
    answer(|| take(recording).map(drop))
}
