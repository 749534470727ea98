//! The profiler of one device: where a recording of a command buffer begins.

use std::sync::{Arc, Weak};

use gpuscope::Session;
use gpuscope::backend::Source;
use objc2_metal::{MTL4CommandQueue, MTLCommandBuffer, MTLDevice};

use crate::basics::object::Object;
use crate::collect::device::DeviceState;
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

    /// Starts the passes of a command buffer that has not been committed. It may be an `MPSCommandBuffer`.
    pub fn record(&self, commands: &Object<dyn MTLCommandBuffer>) -> Recording {
        Recording::new(commands, |root| if self.device.recorder().is_enabled() { self.follow(root) } else { None })
    }

    /// Starts the scopes of one commit to a Metal 4 queue.
    pub fn record4(&self, queue: &Object<dyn MTL4CommandQueue>) -> Recording4 {
        let scopes = if self.device.recorder().is_enabled() { Some(self.follow4()) } else { None };
        Recording4::new(queue, scopes)
    }

    /// Starts the scopes of a classic command buffer. `None` if it cannot be measured, or is the profiler's own.
    #[doc(hidden)]
    pub fn follow(&self, commands: &Object<dyn MTLCommandBuffer>) -> Option<CommandScopes> {
        CommandScopes::follow(&self.device, commands)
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
