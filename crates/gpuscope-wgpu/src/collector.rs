//! Keeps a device's pending submissions, and decides when to poll, resolve, deliver and read clock pairs.

use std::sync::Arc;
use std::time::Duration;

use gpuscope::Status;
use gpuscope::backend::model::PendingSubmissions;
use gpuscope::backend::{ClockId, IS_BROWSER, PairPacer};
use gpuscope::clock::CpuTime;
use parking_lot::Mutex;

use super::create::{ProfiledDevice, QueryAllocator, ResultBuffers};
use super::native::PairSource;
use super::resolve::{Outcome, ResultReader, SubmittedWork};
use super::wgpu;

/// The writer polls the device only for work that the program has left alone this long.
#[cfg(not(target_family = "wasm"))]
const IDLE_NS: u64 = 60_000_000;
/// At the end, results that are already on their way get this long.
const GRACE_MS: u32 = 200;
const MAX_SPARE_BUFFERS: usize = 8;
/// A Metal queue has a fixed number of command buffers, and thousands of submissions can complete at once.
const MAX_RESOLVES_PER_SUBMIT: usize = 64;

#[derive(Default)]
struct State {
    pending: PendingSubmissions<SubmittedWork>,
    spare_buffers: Vec<ResultBuffers>,
    reader: ResultReader,
}

/// The part of a profiler that its session polls.
pub(super) struct Collector {
    // Before the allocator, which holds the device that this must not outlive.
    pair_source: Option<PairSource>,
    pub allocator: Arc<QueryAllocator>,
    pub queue: wgpu::Queue,
    clock: ClockId,
    pacer: PairPacer,
    /// Never held during a poll or a submit, since the program's callbacks run inside those.
    state: Mutex<State>,
}

impl Collector {
    pub fn new(device: ProfiledDevice, queue: &wgpu::Queue, clock: ClockId, pair_source: Option<PairSource>) -> Self {
        let collector = Self {
            pair_source,
            allocator: device.into_allocator(),
            queue: queue.clone(),
            clock,
            pacer: PairPacer::default(),
            state: Mutex::default(),
        };
        collector.calibrate_if_due();
        collector
    }

    pub fn device(&self) -> &ProfiledDevice {
        self.allocator.storage()
    }

    /// Calls `submit` with the commands that must follow the work, if any, and keeps `work` until its results come.
    pub fn submit<T>(&self, mut work: SubmittedWork, submit: impl FnOnce(Option<wgpu::CommandBuffer>) -> T) -> T {
        let recorder = self.device().recorder();
        self.pacer.note_work(CpuTime::now());
        self.advance();

        let resolves_later = self.device().abilities.quirks.metal_rules && work.plan.bytes() > 0;
        let resolve =
            if resolves_later { None } else { self.encode_resolve(&mut work, &mut self.state.lock().spare_buffers) };
        let mut header = recorder.begin_submission(self.clock, 0);
        if work.was_flushed {
            for recording in &work.recordings {
                header.submitted = header.submitted.min(recording.created);
            }
        }
        let result = submit(resolve);
        if resolves_later {
            let progress = work.progress.clone();
            self.queue.on_submitted_work_done(move || progress.note_completed());
        }
        let span_count = work.span_count();
        self.state.lock().pending.add(recorder, header, span_count, work);
        if IS_BROWSER {
            // Its spans wait for no result, and no session polls this.
            self.deliver_finished();
        }
        result
    }

    fn encode_resolve(&self, work: &mut SubmittedWork, spares: &mut Vec<ResultBuffers>) -> Option<wgpu::CommandBuffer> {
        let bytes = work.plan.bytes();
        let buffers = if bytes == 0 {
            None
        } else if let Some(index) = spares.iter().position(|spare| spare.mappable.size() >= bytes) {
            Some(spares.swap_remove(index))
        } else {
            self.device().create_result_buffers(bytes)
        };
        work.encode_resolve(&self.allocator, buffers)
    }

    /// Delivers what has been mapped, and under Metal's rules submits the resolves of what has completed.
    fn advance(&self) {
        self.deliver_finished();
        loop {
            let resolves = self.encode_due_resolves();
            if resolves.is_empty() {
                return;
            }
            let may_have_more = resolves.len() == MAX_RESOLVES_PER_SUBMIT;
            self.device().guard.attempt("Submitting a resolve", || self.queue.submit(resolves));
            if !may_have_more {
                return;
            }
        }
    }

    fn encode_due_resolves(&self) -> Vec<wgpu::CommandBuffer> {
        let state = &mut *self.state.lock();
        let mut resolves = Vec::new();
        for submission in state.pending.iter_mut() {
            if submission.work.is_ready_to_resolve()
                && let Some(commands) = self.encode_resolve(&mut submission.work, &mut state.spare_buffers)
            {
                resolves.push(commands);
                if resolves.len() == MAX_RESOLVES_PER_SUBMIT {
                    break;
                }
            }
        }
        resolves
    }

    /// Whether the results are mapped, or why they never will be. `None` while they may still come.
    fn mapping_of(&self, work: &SubmittedWork) -> Option<Result<(), Status>> {
        let guard = &self.device().guard;
        match work.progress.outcome.get() {
            Some(Outcome::Mapped) => Some(Ok(())),
            Some(Outcome::Failed) => {
                // If a loss is the cause, the other submissions will never complete.
                guard.probe_for_loss();
                Some(Err(Status::GpuError))
            }
            _ if guard.is_lost() => Some(Err(Status::GpuError)),
            Some(Outcome::NoBuffer) => Some(Err(Status::NoSlot)),
            None => None,
        }
    }

    fn deliver_finished(&self) {
        let state = &mut *self.state.lock();
        let mut index = 0;
        while let Some(submission) = state.pending.get(index) {
            match self.mapping_of(&submission.work) {
                Some(mapped) => self.deliver(state, index, mapped),
                None => index += 1,
            }
        }
        self.device().carried.deliver_finished(self.device().recorder(), &mut state.reader.batch);
        self.calibrate_if_due();
    }

    /// Delivers unfinished work too, as incomplete.
    fn deliver_all(&self) {
        let state = &mut *self.state.lock();
        while let Some(oldest) = state.pending.get(0) {
            let mapped = self.mapping_of(&oldest.work).unwrap_or(Err(Status::Incomplete));
            self.deliver(state, 0, mapped);
        }
        self.device().carried.deliver_all(self.device().recorder(), &mut state.reader.batch);
    }

    fn deliver(&self, state: &mut State, index: usize, mapped: Result<(), Status>) {
        let Some(submission) = state.pending.take(index) else { return };
        self.pacer.note_work(CpuTime::now());
        self.calibrate_if_due();
        if let Some(buffers) = state.reader.deliver(&self.allocator, submission, mapped) {
            if state.spare_buffers.len() == MAX_SPARE_BUFFERS {
                state.spare_buffers.remove(0);
            }
            state.spare_buffers.push(buffers);
        }
    }

    fn calibrate_if_due(&self) {
        if self.pair_source.is_some() && self.pacer.take_turn(CpuTime::now()) {
            self.calibrate();
        }
    }

    fn calibrate(&self) {
        if let Some(source) = &self.pair_source
            && let Some(pair) = (source.read)()
        {
            self.device().recorder().add_pair(self.clock, pair);
        }
    }

    /// Polls if the newest submission has waited this long. wgpu notices that work has finished only when it is
    /// polled, or at a submit.
    fn poll_device(&self, min_wait_ns: u64) {
        let is_due = self.state.lock().pending.iter().next_back().is_some_and(|newest| {
            let waited_ns = CpuTime::now().nanos_since(newest.header.submitted);
            newest.work.progress.outcome.get().is_none() && waited_ns >= Some(min_wait_ns)
        });
        if is_due {
            self.device().guard.poll();
        }
    }

    fn collect(&self) {
        self.poll_device(0);
        self.advance();
    }

    /// Delivers all that is pending, as incomplete if its results do not come soon.
    pub fn finish(&self) {
        self.collect();
        for _ in 0..GRACE_MS {
            if self.state.lock().pending.is_empty() {
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
            self.collect();
        }
        self.deliver_all();
        self.calibrate();
    }
}

/// wgpu's objects cannot leave their thread in a browser, so no session can hold them there.
#[cfg(not(target_family = "wasm"))]
impl gpuscope::backend::Source for Collector {
    fn poll(&self) {
        self.collect();
    }

    /// Never submits: that would race the program's `Surface::configure`.
    fn poll_in_background(&self) {
        self.poll_device(IDLE_NS);
        self.deliver_finished();
    }

    fn abandon(&self) {
        self.finish();
    }
}
