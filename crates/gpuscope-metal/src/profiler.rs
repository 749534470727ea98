//! The profiler of one device.

use std::collections::HashMap;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

use gpuscope::backend::{ClockId, Header, PairPacer, Source};
use gpuscope::clock::{ClockPair, ClockSpec, CpuTime, GpuTicks};
use gpuscope::{Session, Status};
use objc2_metal::{MTLCommandBuffer, MTLDevice};
use parking_lot::{Condvar, Mutex};

use crate::completion::{check_completed, is_committed, on_completion};
use crate::flight::{Journal, Outcome, Sent};
use crate::pools::Pools;
use crate::spans::Reader;
use crate::{Counters, Error, Object, Recording};

const DEFAULT_BUFFERS: usize = 4;
/// Later queues share the last number.
const MAX_QUEUES: usize = 1024;
/// At the end, a completion handler or a resolve that is already on its way gets this long.
const GRACE: Duration = Duration::from_millis(200);
const ZERO_BUFFERS_BEFORE_NOTE: u32 = 8;

pub(crate) struct Shared {
    pub pools: Arc<Pools>,
    pub clock: ClockId,
    pub heap_clock: Option<ClockId>,
    /// By submission.
    pub sent: Mutex<HashMap<u64, Sent>>,
    all_delivered: Condvar,
    reader: Mutex<Reader>,
    pacer: PairPacer,
    queues: Mutex<Vec<usize>>,
    zero_buffers: AtomicU32,
}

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
pub struct Profiler(pub(crate) Arc<Shared>, #[allow(dead_code, reason = "it keeps the capture open")] Session);

impl Profiler {
    /// Uses at most 4 of the device's 32 sample buffers, which hold 256 command buffers in flight.
    pub fn new(session: &Session, device: &Object<dyn MTLDevice>) -> Self {
        Self::with_buffer_limit(session, device, DEFAULT_BUFFERS)
    }

    /// Uses at most `buffers` sample buffers and counter heaps. When all are full, work runs unmeasured as `no_slot`.
    pub fn with_buffer_limit(session: &Session, device: &Object<dyn MTLDevice>, buffers: usize) -> Self {
        let (counters, recorder) = (Counters::of(device), session.recorder());
        let id = recorder.add_device(counters.info().clone());
        let shared = Arc::new(Shared {
            pools: Arc::new(Pools::new(session, counters, buffers.min(32))),
            clock: recorder.add_clock(id, counters.clock_spec()),
            heap_clock: counters
                .heap_frequency
                .map(|hertz| recorder.add_clock(id, ClockSpec::new(Some(1e9 / hertz as f64), 64))),
            sent: Mutex::default(),
            all_delivered: Condvar::new(),
            reader: Mutex::default(),
            pacer: PairPacer::default(),
            queues: Mutex::default(),
            zero_buffers: AtomicU32::new(0),
        });
        shared.calibrate_if_due();
        recorder.add_source(Arc::downgrade(&shared) as Weak<dyn Source>);
        Self(shared, session.clone())
    }

    /// Starts the passes of a command buffer that has not been committed.
    pub fn record(&self, commands: &Object<dyn MTLCommandBuffer>) -> Recording {
        Recording::new(commands, self.0.pools.recorder.is_enabled().then(|| self.follow(commands)).flatten())
    }

    /// `None` for a command buffer that cannot be measured, and for the profiler's own.
    #[doc(hidden)]
    pub fn follow(&self, commands: &Object<dyn MTLCommandBuffer>) -> Option<Journal> {
        let (pools, queue) = (&self.0.pools, commands.commandQueue());
        if pools.is_resolve_queue(&queue) {
            return None;
        }
        if is_committed(commands) || !pools.counters.is_for(&commands.device()) {
            pools.note("A command buffer was not measured: it was already committed, or belongs to another device.");
            return None;
        }
        let journal = Journal::new(&self.0, self.0.clock, self.0.queue_number(std::ptr::from_ref(&*queue).addr()));
        let flight = journal.flight.clone();
        on_completion(commands, move |commands| {
            flight.complete(match check_completed(commands) {
                // Metal also calls the handlers of a command buffer that is freed without a commit.
                Err(Error::NotCompleted) => Outcome::failed(Status::Incomplete),
                result => Outcome::of(commands, result.is_ok()),
            })
        });
        Some(journal)
    }
}

impl Shared {
    pub fn queue_number(&self, address: usize) -> u32 {
        let mut queues = self.queues.lock();
        let number = queues.iter().position(|known| *known == address).unwrap_or(queues.len());
        if number == queues.len() && number < MAX_QUEUES {
            queues.push(address);
        }
        number as u32
    }

    /// Call when there is work.
    pub fn calibrate_if_due(&self) {
        self.pacer.note_work(CpuTime::now());
        self.poll();
    }

    pub fn calibrate(&self) {
        let (counters, recorder) = (self.pools.counters, &self.pools.recorder);
        let Some(pair) = PairPacer::best_of(|| counters.sample_timestamps()) else { return };
        recorder.add_pair(self.clock, pair);
        // A heap counts the same clock in ticks. If that is ever untrue, causality shows it and takes over.
        if let (Some(clock), Some(hertz)) =
            (self.heap_clock.filter(|_| self.pools.uses_heaps.load(Relaxed)), counters.heap_frequency)
        {
            let ticks = (u128::from(pair.gpu.get()) * u128::from(hertz) + 500_000_000) / 1_000_000_000;
            recorder.add_pair(clock, ClockPair::new(GpuTicks::new(ticks as u64), pair.cpu, pair.deviation_ns));
        }
    }

    pub fn send(&self, sent: Sent) {
        self.pools.recorder.add_pending_spans(sent.contents.items.len() + 1);
        self.sent.lock().insert(sent.header.submission, sent);
    }

    /// Reads a submission, unless that has been done.
    pub fn deliver(&self, submission: u64, outcome: Outcome) {
        self.calibrate_if_due();
        // Held throughout, so that `abandon` cannot return while a result is half-way.
        let mut reader = self.reader.lock();
        let Some(sent) = self.sent.lock().remove(&submission) else { return };
        let all_zero = reader.read(&sent, outcome);
        self.check_driver(&sent.header, outcome, all_zero);
        let recorder = &self.pools.recorder;
        recorder.deliver(&Header { seen: outcome.seen, gpu_window: outcome.window, ..sent.header }, &mut reader.batch);
        recorder.remove_pending_spans(sent.contents.items.len() + 1);

        self.all_delivered.notify_all();
    }

    fn check_driver(&self, header: &Header, outcome: Outcome, all_zero: bool) {
        if !all_zero {
            self.zero_buffers.store(0, Relaxed);
        } else if self.zero_buffers.fetch_add(1, Relaxed) + 1 == ZERO_BUFFERS_BEFORE_NOTE {
            self.pools.note(
                "Metal keeps giving zero for every sample. Use the command buffer times, which do not rest on samples.",
            );
        }
        const SLACK_NS: u64 = 1_000_000;
        let far_before =
            |first: CpuTime, second: CpuTime| second.nanos_since(first).is_some_and(|nanos| nanos > SLACK_NS);
        if outcome
            .window
            .is_some_and(|(start, end)| far_before(start, header.submitted) || far_before(outcome.seen, end))
        {
            self.pools.note(
                "Metal placed a command buffer before its commit or after its completion, so its clock is not the \
                 CPU's. Durations hold; start and end times do not.",
            );
        }
    }
}

impl Source for Shared {
    fn poll(&self) {
        if self.pools.counters.has_timestamps && self.pacer.take_turn(CpuTime::now()) {
            self.calibrate();
        }
    }

    fn abandon(&self) {
        let mut sent = self.sent.lock();
        self.all_delivered.wait_while_for(&mut sent, |sent| !sent.is_empty(), GRACE);
        let mut left: Vec<u64> = sent.keys().copied().collect();
        drop(sent);
        left.sort_unstable();
        left.into_iter().for_each(|submission| self.deliver(submission, Outcome::failed(Status::Incomplete)));
        drop(self.reader.lock());
        if self.pools.counters.has_timestamps {
            // Work after the last pair would get a wide bound.
            self.calibrate();
        }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.abandon();
    }
}

impl std::fmt::Debug for Profiler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Profiler").field(&self.0.pools.counters.info().name).finish()
    }
}
