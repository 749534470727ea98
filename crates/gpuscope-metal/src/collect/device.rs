//! What the profiler keeps for one device: its slots, its clocks, and the submissions that wait for the GPU.
//!
//! Completions may come on any thread and in any order. Each submission is read and delivered as soon as it completes,
//! which frees its slots.

use std::sync::Arc;
use std::time::Duration;

use gpuscope::Status;
use gpuscope::backend::model::{PendingSubmissions, Resolver, SlotAllocator};
use gpuscope::backend::{
    Batch, DeviceId, DeviceTraits, Header, Heap, HeapUse, NoteCode, Recorder, Source, UnfinishedList, guard,
};
use gpuscope::counters::SamplingPoint;
use objc2_metal::MTLDevice;
use parking_lot::{Condvar, Mutex};

use crate::collect::calibration::DeviceClocks;
use crate::collect::driver_checks::{ZeroSampleCheck, check_window};
use crate::collect::outcome::{Completed, Outcome};
use crate::collect::resolve_queue::{ResolvePlan, ResolveQueue, needs_blit};
use crate::collect::spans::CommittedBuffer;
use crate::steps::discover::Counters;
use crate::storage::MetalStorage;

/// Later queues share the last number.
const MAX_QUEUES: usize = 1024;
/// At the end, a completion handler or a resolve that is already on its way gets this long.
const GRACE: Duration = Duration::from_millis(200);

/// What one delivery at a time works with. The memory is kept, so that a delivery allocates nothing.
#[derive(Default)]
struct Delivery {
    words: Vec<u64>,
    resolver: Resolver,
    batch: Batch,
    zero_samples: ZeroSampleCheck,
}

/// A submission in a round of the resolve queue.
#[derive(Clone, Copy)]
struct Staged {
    completed: Completed,
    /// Where its samples will be in the staging buffer.
    first_word: usize,
}

/// The profiler's state for one device. Completion handlers keep it alive.
pub(crate) struct DeviceState {
    pub allocator: Arc<SlotAllocator<MetalStorage>>,
    pub clocks: DeviceClocks,
    pub resolve_queue: ResolveQueue,
    pending: Mutex<PendingSubmissions<CommittedBuffer>>,
    on_delivery: Condvar,
    delivery: Mutex<Delivery>,
    /// The address of each queue, by its number.
    queues: Mutex<Vec<usize>>,
    id: DeviceId,
    /// The bytes that the session was last told of.
    memory_in_use: Mutex<Option<usize>>,
}

impl DeviceState {
    pub fn new(counters: &'static Counters, recorder: &Arc<Recorder>, max_pages: usize) -> Self {
        let id = recorder.add_device(counters.info().clone());
        let traits = DeviceTraits {
            buffers_hold_waits: true,
            // Only Apple GPUs sample at stage boundaries, and only their driver is known to merge encoders.
            merges_passes: counters.supports(SamplingPoint::Stage),
            times_each_command: counters.has_timestamps && recorder.is_per_dispatch(),
            times_all_work: recorder.is_supervised(),
            ..DeviceTraits::default()
        };
        recorder.set_traits(id, traits);
        Self {
            allocator: Arc::new(MetalStorage::allocator(counters, recorder, max_pages)),
            clocks: DeviceClocks::register(counters, recorder, id),
            resolve_queue: ResolveQueue::new(counters),
            pending: Mutex::default(),
            on_delivery: Condvar::new(),
            delivery: Mutex::default(),
            queues: Mutex::default(),
            id,
            memory_in_use: Mutex::default(),
        }
    }

    #[inline]
    pub fn counters(&self) -> &'static Counters {
        self.allocator.storage().counters
    }

    #[inline]
    pub fn recorder(&self) -> &Recorder {
        &self.allocator.storage().recorder
    }

    /// Tells the session how much memory the process has on the device, if that has changed.
    pub fn note_memory_in_use(&self) {
        // Held throughout, so that an older reading never follows a newer one.
        let mut known = self.memory_in_use.lock();
        let bytes = self.counters().device.currentAllocatedSize();
        let earlier = known.replace(bytes);
        if earlier == Some(bytes) {
            return;
        }
        let mut budget_bytes = None;
        if earlier.is_none() {
            self.recorder().set_heaps(self.id, &[Heap { size_bytes: None, is_device_local: true }]);
            budget_bytes = Some(self.counters().device.recommendedMaxWorkingSetSize()).filter(|bytes| *bytes > 0);
        }
        self.recorder().set_memory_in_use(
            self.id,
            bytes as u64,
            HeapUse { heap: 0, bytes: bytes as u64, budget_bytes },
        );
    }

    /// Queues are numbered in the order in which they are first seen.
    pub fn queue_number(&self, address: usize) -> u32 {
        let mut queues = self.queues.lock();
        let number = queues.iter().position(|known| *known == address).unwrap_or(queues.len());
        if number == queues.len() && number < MAX_QUEUES {
            queues.push(address);
        }
        number as u32
    }

    /// Keeps a command buffer's scopes and slots until [`Self::complete`] is called for it.
    pub fn add_pending(&self, header: Header, buffer: CommittedBuffer) {
        self.pending.lock().add(self.recorder(), header, buffer.span_count(), buffer);
    }

    /// Delivers a pending submission: now, or once its private samples have been resolved.
    pub fn complete(self: &Arc<Self>, completed: Completed) {
        if completed.outcome.failure.is_some() || !self.needs_blit(completed.submission) {
            self.deliver(completed, &[]);
            return;
        }
        let round = self.resolve_queue.add(completed);
        self.start_resolving(round);
    }

    fn needs_blit(&self, submission: u64) -> bool {
        find(&self.pending.lock(), submission).is_some_and(|buffer| needs_blit(&buffer.list))
    }

    /// Commits a round of the resolve queue, if there is one. Its completion starts the next.
    fn start_resolving(self: &Arc<Self>, mut round: Option<Vec<Completed>>) {
        while let Some(submissions) = round {
            let mut plan = ResolvePlan::default();
            let staged = self.add_to_plan(submissions, &mut plan);
            let on_resolved = {
                let device = self.clone();
                let staged = staged.clone();
                move |words: Result<&[u64], Status>| {
                    device.deliver_round(&staged, words);
                    device.start_resolving(device.resolve_queue.next_round());
                }
            };
            let Err(status) = self.resolve_queue.commit(&plan, on_resolved) else { return };
            self.deliver_round(&staged, Err(status));
            round = self.resolve_queue.next_round();
        }
    }

    fn add_to_plan(&self, submissions: Vec<Completed>, plan: &mut ResolvePlan) -> Vec<Staged> {
        let pending = self.pending.lock();
        let mut staged = Vec::with_capacity(submissions.len());
        for completed in submissions {
            // An abandoned submission is no longer pending.
            if let Some(buffer) = find(&pending, completed.submission) {
                staged.push(Staged { completed, first_word: plan.add(&buffer.list) });
            }
        }
        staged
    }

    fn deliver_round(&self, round: &[Staged], words: Result<&[u64], Status>) {
        for &Staged { mut completed, first_word } in round {
            // A panic here must not keep the round from ending, or no other would start.
            guard(|| match words {
                Ok(words) => self.deliver(completed, &words[first_word..]),
                Err(status) => {
                    completed.outcome.failure = Some(status);
                    self.deliver(completed, &[]);
                }
            });
        }
    }

    /// Delivers a submission whose samples are not to be read.
    pub fn deliver_incomplete(&self, submission: u64) {
        self.deliver(Completed { submission, outcome: Outcome::failed(Status::Incomplete) }, &[]);
    }

    /// Reads a submission and hands its spans to the session, unless that has been done. `staged` starts with its
    /// private samples.
    fn deliver(&self, Completed { submission, outcome }: Completed, staged: &[u64]) {
        self.clocks.note_work();
        // Held throughout, so that `abandon` cannot return while a result is half-way.
        let mut delivery = self.delivery.lock();
        let Delivery { words, resolver, batch, zero_samples } = &mut *delivery;
        let taken = {
            let mut pending = self.pending.lock();
            pending.position(submission).and_then(|index| pending.take(index))
        };
        let Some(mut taken) = taken else { return };

        words.clear();
        resolver.clear();
        batch.clear();
        taken.work.read_samples(&outcome, staged, words, resolver);
        taken.work.add_spans(&outcome, resolver, batch);
        if let Some(note) = zero_samples.check(words) {
            self.recorder().note(NoteCode::DriverFault, note);
        }
        if let Some(note) = check_window(taken.header.submitted, &outcome) {
            self.recorder().note(NoteCode::DriverFault, note);
        }

        taken.header.seen = outcome.seen;
        taken.header.gpu_window = outcome.window.map(|window| (window.start, window.end));
        taken.deliver(self.recorder(), batch);
        self.on_delivery.notify_all();
    }
}

fn find(pending: &PendingSubmissions<CommittedBuffer>, submission: u64) -> Option<&CommittedBuffer> {
    Some(&pending.get(pending.position(submission)?)?.work)
}

impl Source for DeviceState {
    /// Completion handlers deliver the results, so only the clocks are left to do.
    fn poll(&self) {
        self.clocks.calibrate_if_due();
    }

    fn list_unfinished(&self, list: &mut UnfinishedList<'_>) {
        for pending in self.pending.lock().overdue(list) {
            pending.work.list_unfinished(&pending.header, list);
        }
    }

    fn abandon(&self) {
        let mut pending = self.pending.lock();
        self.on_delivery.wait_while_for(&mut pending, |pending| !pending.is_empty(), GRACE);
        let unfinished: Vec<u64> = pending.iter().map(|pending| pending.header.submission).collect();
        drop(pending);
        for submission in unfinished {
            self.deliver_incomplete(submission);
        }
        // Waits for a delivery that another thread has begun.
        drop(self.delivery.lock());
        if self.counters().has_timestamps {
            // Work after the last pair would get a wide bound.
            self.clocks.calibrate();
        }
    }
}

impl Drop for DeviceState {
    fn drop(&mut self) {
        self.abandon();
    }
}
