//! The profiler of one device: where a recording of a command buffer begins.

use std::sync::{Arc, Weak};

use gpuscope::Session;
use gpuscope::backend::{NoteCode, Source};
use objc2_metal::{MTL4CommandQueue, MTLCommandBuffer, MTLDevice};

use crate::basics::completion::{is_committed, on_completion};
use crate::basics::object::Object;
use crate::collect::device::DeviceState;
use crate::collect::outcome::Outcome;
use crate::encode::metal4::Recording4;
use crate::encode::recording::Recording;
use crate::encode::scopes::CommandScopes;
use crate::steps::discover::Counters;

const DEFAULT_BUFFERS: usize = 4;
/// Metal's limit for sample buffers and counter heaps together.
const MAX_BUFFERS: usize = 32;

/// Measures passes on one device. Threads may share it.
///
/// It samples at stage boundaries where the device can, else inside encoders, else it uses command buffer times;
/// [`Span::method`](gpuscope::Span::method) says which. It never waits for the GPU.
///
/// ```no_run
/// # use objc2_metal::*;
/// # let device = MTLCreateSystemDefaultDevice().unwrap();
/// # let commands = device.newCommandQueue().unwrap().commandBuffer().unwrap();
/// let session = gpuscope::Session::new();
/// let profiler = gpuscope_metal::Profiler::new(&session, &device);
///
/// let mut recording = profiler.record(&commands);
/// let encoder = recording.compute_pass("blur", MTLDispatchType::Serial).unwrap();
/// // Set a pipeline and dispatch.
/// encoder.end();
/// recording.commit();
///
/// session.for_each_finished(|span| println!("{}: {:?}", span.path(), span.duration()));
/// ```
pub struct Profiler {
    device: Arc<DeviceState>,
    /// Keeps the capture open.
    _session: Session,
}

impl Profiler {
    /// Uses at most 4 of the device's 32 sample buffers. They hold 16,384 timestamps: two for each pass in flight, or
    /// four for a render pass on an Apple GPU.
    pub fn new(session: &Session, device: &Object<dyn MTLDevice>) -> Self {
        Self::with_buffer_limit(session, device, DEFAULT_BUFFERS)
    }

    /// Uses at most `buffers` sample buffers and counter heaps. When all are full, work runs unmeasured as `no_slot`.
    pub fn with_buffer_limit(session: &Session, device: &Object<dyn MTLDevice>, buffers: usize) -> Self {
        let recorder = session.recorder();
        let device = Arc::new(DeviceState::new(Counters::of(device), recorder, buffers.min(MAX_BUFFERS)));
        device.clocks.note_work();
        recorder.add_source(Arc::downgrade(&device) as Weak<dyn Source>);
        Self { device, _session: session.clone() }
    }

    /// Starts the passes of a command buffer that has not been committed.
    pub fn record(&self, commands: &Object<dyn MTLCommandBuffer>) -> Recording {
        let scopes = if self.device.recorder().is_enabled() { self.follow(commands) } else { None };
        Recording::new(commands, scopes)
    }

    /// Starts the scopes of one commit to a Metal 4 queue.
    pub fn record4(&self, queue: &Object<dyn MTL4CommandQueue>) -> Recording4 {
        let scopes = if self.device.recorder().is_enabled() { Some(self.follow4()) } else { None };
        Recording4::new(queue, scopes)
    }

    /// Starts the scopes of a classic command buffer. `None` if it cannot be measured, or is the profiler's own.
    #[doc(hidden)]
    pub fn follow(&self, commands: &Object<dyn MTLCommandBuffer>) -> Option<CommandScopes> {
        let device = &self.device;
        let queue = commands.commandQueue();
        if device.resolve_queue.is(&queue) {
            return None;
        }
        if is_committed(commands) || !device.counters().is_for(&commands.device()) {
            let why = "A command buffer was not measured: it was already committed, or belongs to another device.";
            device.recorder().note(NoteCode::Misuse, why);
            return None;
        }
        let queue_number = device.queue_number(std::ptr::from_ref(&*queue).addr());
        let scopes = CommandScopes::new(device, device.clocks.classic(), queue_number);
        let tracker = scopes.tracker.clone();
        on_completion(commands, move |commands| tracker.set_outcome(Outcome::of_command_buffer(commands)));
        Some(scopes)
    }

    /// Starts the scopes of Metal 4 work, whose queue is known only at its commit.
    #[doc(hidden)]
    pub fn follow4(&self) -> CommandScopes {
        CommandScopes::new(&self.device, self.device.clocks.start_metal4(), 0)
    }

    /// Tells the session how much memory the process has on the device, if that has changed.
    #[doc(hidden)]
    pub fn note_memory_in_use(&self) {
        self.device.note_memory_in_use();
    }
}

impl std::fmt::Debug for Profiler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Profiler").field(&self.device.counters().info().name).finish()
    }
}
