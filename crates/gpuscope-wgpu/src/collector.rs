//! Keeps a device's pending submissions, and decides when to poll, resolve, deliver and read clock pairs.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use gpuscope::Status;
use gpuscope::backend::model::{PendingSubmission, PendingSubmissions};
use gpuscope::backend::{ClockId, IS_BROWSER, PairPacer};
use gpuscope::clock::CpuTime;
use parking_lot::Mutex;

use super::batching::Batching;
use super::create::{ProfiledDevice, QueryAllocator, ResultBuffers};
use super::native::PairSource;
use super::resolve::{Callback, Outcome, Resolve, ResultReader, SubmittedWork};
use super::wgpu;

/// The writer polls the device only for work that the program has left alone this long.
#[cfg(not(target_family = "wasm"))]
const IDLE_NS: u64 = 60_000_000;
/// At the end, results that are already on their way get this long.
const GRACE_MS: u32 = 200;
const MAX_SPARE_BUFFERS: usize = 8;
/// With more resolves than this, the writer is behind, and the program's threads read results themselves.
const MAX_LEFT_TO_WRITER: usize = 3;

#[derive(Default)]
struct State {
    /// The submissions that no resolve covers yet.
    unresolved: PendingSubmissions<SubmittedWork>,
    resolves: VecDeque<Resolve>,
    spare_buffers: Vec<ResultBuffers>,
    batching: Batching,
    last_submit: CpuTime,
}

/// The part of a profiler that its session polls.
pub(super) struct Collector {
    // Before the allocator, which holds the device that this must not outlive.
    pair_source: Option<PairSource>,
    pub allocator: Arc<QueryAllocator>,
    pub queue: wgpu::Queue,
    clock: ClockId,
    pacer: PairPacer,
    /// No one waits for results in the process, so they can come late and in batches.
    only_to_file: bool,
    /// Neither is held during a poll or a submit, since the program's callbacks run inside those. The reader comes first.
    reader: Mutex<ResultReader>,
    state: Mutex<State>,
}

impl Collector {
    pub fn new(device: ProfiledDevice, queue: &wgpu::Queue, clock: ClockId, pair_source: Option<PairSource>) -> Self {
        let collector = Self {
            pair_source,
            only_to_file: device.recorder().is_only_to_file(),
            allocator: device.into_allocator(),
            queue: queue.clone(),
            clock,
            pacer: PairPacer::default(),
            reader: Mutex::default(),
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
        let (recorder, span_count) = (self.device().recorder(), work.span_count());
        let mut resolve = None;
        let mut commands = None;
        if self.begin_submit(span_count) {
            if self.waits_for_completion() {
                self.submit_resolve();
            }
            if !self.waits_for_completion() || work.ranges().next().is_none() {
                let due = resolve.insert(Resolve::new(&self.allocator, self.take_resolvable(), Some(&work)));
                commands = self.encode(due);
            }
        }
        let mut header = recorder.begin_submission(self.clock, 0);
        if work.was_flushed {
            for recording in &work.recordings {
                header.submitted = header.submitted.min(recording.created);
            }
        }
        let result = submit(commands);
        if resolve.is_none() {
            let completed = work.completed.insert(Callback::default()).clone();
            self.queue.on_submitted_work_done(move || _ = completed.set(CpuTime::now()));
        }
        let mut state = self.state.lock();
        if let Some(mut resolve) = resolve {
            resolve.submissions.push(PendingSubmission::new(recorder, header, span_count, work));
            state.resolves.push_back(resolve);
        } else {
            state.unresolved.add(recorder, header, span_count, work);
        }
        drop(state);
        if IS_BROWSER {
            // Its spans wait for no result, and no session polls this.
            self.deliver_finished();
        }
        result
    }

    /// Returns whether a resolve is due. If so, earlier results are read first, or the writer is asked to.
    fn begin_submit(&self, span_count: usize) -> bool {
        let now = CpuTime::now();
        self.pacer.note_work(now);
        let mut state = self.state.lock();
        state.last_submit = now;
        if self.only_to_file && state.batching.defers(now.as_nanos(), span_count) {
            return false;
        }
        let is_for_writer = state.batching.is_stream() && state.resolves.len() <= MAX_LEFT_TO_WRITER;
        drop(state);
        if is_for_writer {
            self.device().recorder().wake_writer();
        } else {
            self.deliver_finished();
        }
        true
    }

    /// Under Metal's rules, a resolve may be submitted only after the work has completed.
    fn waits_for_completion(&self) -> bool {
        self.device().abilities.quirks.metal_rules
    }

    fn take_resolvable(&self) -> Vec<PendingSubmission<SubmittedWork>> {
        self.state.lock().unresolved.take_while(|work| !self.waits_for_completion() || work.completed().is_some())
    }

    fn encode(&self, resolve: &mut Resolve) -> Option<wgpu::CommandBuffer> {
        let bytes = resolve.bytes();
        let take_spare = || {
            let spares = &mut self.state.lock().spare_buffers;
            spares.iter().position(|spare| spare.mappable.size() >= bytes).map(|index| spares.swap_remove(index))
        };
        let buffers =
            if bytes == 0 { None } else { take_spare().or_else(|| self.device().create_result_buffers(bytes)) };
        resolve.encode(&self.allocator, buffers)
    }

    /// Resolves what can be, in a submit of its own.
    fn submit_resolve(&self) {
        let submissions = self.take_resolvable();
        if submissions.is_empty() {
            return;
        }
        let mut resolve = Resolve::new(&self.allocator, submissions, None);
        let commands = self.encode(&mut resolve);
        self.state.lock().resolves.push_back(resolve);
        if let Some(commands) = commands {
            self.device().guard.attempt("Submitting a resolve", || self.queue.submit([commands]));
        }
    }

    /// Since when the results have been mapped, or why they never will be. `None` while they may still come.
    fn mapping_of(&self, resolve: &Resolve) -> Option<Result<CpuTime, Status>> {
        let guard = &self.device().guard;
        match resolve.outcome() {
            Some(Outcome::Mapped(time)) => Some(Ok(time)),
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
        let reader = &mut *self.reader.lock();
        self.deliver_where(reader, |resolve| self.mapping_of(resolve));
        if self.device().guard.is_lost() {
            self.deliver_rest(reader);
        }
        self.device().carried.deliver_finished(self.device().recorder(), &mut reader.batch);
        self.calibrate_if_due();
    }

    /// Delivers unfinished work too, as unmeasured.
    fn deliver_rest(&self, reader: &mut ResultReader) {
        let mut state = self.state.lock();
        let submissions = state.unresolved.take_while(|_| true);
        if !submissions.is_empty() {
            state.resolves.push_back(Resolve::new(&self.allocator, submissions, None));
        }
        drop(state);
        self.deliver_where(reader, |resolve| self.mapping_of(resolve).or(Some(Err(Status::Incomplete))));
    }

    /// The state is not locked while results are read, so that a submit never waits for the writer.
    fn deliver_where(
        &self,
        reader: &mut ResultReader,
        mapping_of: impl Fn(&Resolve) -> Option<Result<CpuTime, Status>>,
    ) {
        let take_next = || {
            let resolves = &mut self.state.lock().resolves;
            let (index, mapped) =
                resolves.iter().enumerate().find_map(|(index, resolve)| Some((index, mapping_of(resolve)?)))?;
            Some((resolves.remove(index)?, mapped))
        };
        while let Some((resolve, mapped)) = take_next() {
            self.pacer.note_work(CpuTime::now());
            self.calibrate_if_due();
            if let Some(buffers) = reader.deliver(&self.allocator, resolve, mapped) {
                let spares = &mut self.state.lock().spare_buffers;
                if spares.len() == MAX_SPARE_BUFFERS {
                    spares.remove(0);
                }
                spares.push(buffers);
            }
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
        let state = self.state.lock();
        let is_running = state.resolves.iter().any(|resolve| resolve.outcome().is_none())
            || state.unresolved.iter().next_back().is_some_and(|newest| newest.work.completed().is_none());
        let is_due = is_running && CpuTime::now().nanos_since(state.last_submit) >= Some(min_wait_ns);
        drop(state);
        if is_due {
            self.device().guard.poll();
        }
    }

    fn collect(&self) {
        self.poll_device(0);
        self.deliver_finished();
        self.submit_resolve();
    }

    /// Delivers all that is pending, as incomplete if its results do not come soon.
    pub fn finish(&self) {
        self.collect();
        for _ in 0..GRACE_MS {
            let state = self.state.lock();
            if state.unresolved.is_empty() && state.resolves.is_empty() {
                break;
            }
            drop(state);
            std::thread::sleep(Duration::from_millis(1));
            self.collect();
        }
        let reader = &mut *self.reader.lock();
        self.deliver_rest(reader);
        self.device().carried.deliver_all(self.device().recorder(), &mut reader.batch);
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
