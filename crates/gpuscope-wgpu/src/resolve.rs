//! Copies the queries of one submission to a buffer, and turns what comes back into spans.

use std::sync::{Arc, OnceLock};

use gpuscope::Status;
use gpuscope::backend::model::{PendingSubmission, ReservedRange, Resolver, ScopeId, Timing};
use gpuscope::backend::{Batch, Header};
use gpuscope::clock::CpuTime;

use super::create::{QueryAllocator, ResultBuffers};
use super::resolve_plan::{QueryRange, ResolvePlan};
use super::sample::ActiveRecording;
use super::wgpu;

/// How the resolve of a submission has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    /// The results can be read.
    Mapped,
    /// Encoding the resolve or mapping its buffer failed.
    Failed,
    /// The submission has no queries, or no buffer could be made for them.
    NoBuffer,
}

/// Set by wgpu's callbacks, which run inside its calls and so must take none of our locks.
#[derive(Default)]
pub(super) struct Progress {
    /// When the GPU was first seen to have finished the work.
    pub completed: OnceLock<CpuTime>,
    pub outcome: OnceLock<Outcome>,
}

impl Progress {
    pub fn note_completed(&self) {
        let _ = self.completed.set(CpuTime::now());
    }

    fn note_outcome(&self, outcome: Outcome) {
        let _ = self.outcome.set(outcome);
    }
}

/// What must be kept of a submission until its results have come.
pub(super) struct SubmittedWork {
    pub recordings: Vec<ActiveRecording>,
    /// The program submitted some of the work earlier, by itself.
    pub was_flushed: bool,
    pub plan: ResolvePlan,
    pub progress: Arc<Progress>,
    /// Present once the resolve has been encoded.
    buffers: Option<ResultBuffers>,
}

impl SubmittedWork {
    /// The recordings must have been finished.
    pub fn new(allocator: &QueryAllocator, recordings: Vec<ActiveRecording>) -> Self {
        let mut ranges = Vec::with_capacity(recordings.iter().map(|recording| recording.list.ranges().len()).sum());
        for recording in &recordings {
            ranges.extend(recording.list.ranges().iter().map(|range| query_range(allocator, range)));
        }
        Self {
            was_flushed: recordings.iter().any(ActiveRecording::is_flushed),
            recordings,
            plan: ResolvePlan::new(ranges),
            progress: Arc::default(),
            buffers: None,
        }
    }

    /// Whether nothing waits for its results.
    pub fn is_empty(&self) -> bool {
        self.span_count() == 0 && self.recordings.iter().all(|recording| recording.reaches.shares.list.is_empty())
    }

    /// Its scopes, and the carried ones that end in it.
    pub fn span_count(&self) -> usize {
        let count = |recording: &ActiveRecording| recording.list.scopes().len() + recording.reaches.shares.end_count();
        self.recordings.iter().map(count).sum()
    }

    pub fn has_unsupported_scopes(&self) -> bool {
        let mut scopes = self.recordings.iter().flat_map(|recording| recording.list.scopes());
        scopes.any(|scope| matches!(scope.timing, Timing::Missing(Status::Unsupported)))
    }

    /// Whether the work has completed and its resolve has yet to be encoded, which happens under Metal's rules.
    pub fn is_ready_to_resolve(&self) -> bool {
        self.buffers.is_none() && self.progress.completed.get().is_some() && self.progress.outcome.get().is_none()
    }

    /// Commands that copy the results into `buffers` and then map them. If there are none, the outcome says why.
    pub fn encode_resolve(
        &mut self,
        allocator: &QueryAllocator,
        buffers: Option<ResultBuffers>,
    ) -> Option<wgpu::CommandBuffer> {
        self.buffers = buffers;
        let Some(buffers) = &self.buffers else {
            self.progress.note_outcome(Outcome::NoBuffer);
            return None;
        };
        let guard = &allocator.storage().guard;
        if !guard.is_lost()
            && let Some(commands) = guard.attempt("Resolving queries", || self.encode(allocator, buffers))
        {
            return Some(commands);
        }
        self.progress.note_outcome(Outcome::Failed);
        None
    }

    fn encode(&self, allocator: &QueryAllocator, buffers: &ResultBuffers) -> wgpu::CommandBuffer {
        let descriptor = wgpu::CommandEncoderDescriptor { label: Some("gpuscope") };
        let mut encoder = allocator.storage().raw.create_command_encoder(&descriptor);
        for call in self.plan.calls() {
            let query_set = allocator.page(call.queries.lane, call.queries.slots);
            encoder.resolve_query_set(query_set, call.queries.indices(), &buffers.resolved, call.offset);
        }
        let bytes = self.plan.bytes();
        encoder.copy_buffer_to_buffer(&buffers.resolved, 0, &buffers.mappable, 0, bytes);
        let progress = self.progress.clone();
        encoder.map_buffer_on_submit(&buffers.mappable, wgpu::MapMode::Read, ..bytes, move |result| {
            progress.note_completed();
            progress.note_outcome(if result.is_ok() { Outcome::Mapped } else { Outcome::Failed });
        });
        encoder.finish()
    }

    /// Takes out of `batch` the spans that may have begun in the part of the work that was flushed.
    fn take_crossing_spans(&self, batch: &mut Batch) -> Batch {
        let mut may_cross = self.recordings.iter().flat_map(|recording| {
            (0..recording.list.scopes().len()).map(|index| recording.reaches.may_cross_encoders(index))
        });
        let mut crossing = Batch::default();
        batch.move_to(&mut crossing, || may_cross.next() == Some(true));
        crossing
    }
}

fn query_range(allocator: &QueryAllocator, range: &ReservedRange) -> QueryRange {
    let result_bytes = allocator.spec(range.lane).words() as u64 * u64::from(wgpu::QUERY_SIZE);
    QueryRange { lane: range.lane, slots: range.used, result_bytes }
}

/// Reads the results of submissions. It keeps its memory, so that doing so allocates nothing.
#[derive(Default)]
pub(super) struct ResultReader {
    resolver: Resolver,
    /// For `as_words`.
    words: Vec<u64>,
    pub batch: Batch,
}

impl ResultReader {
    /// Delivers a submission's spans: as unmeasured if `mapped` is an error. Returns its buffers if they can be reused.
    pub fn deliver(
        &mut self,
        allocator: &QueryAllocator,
        mut submission: PendingSubmission<SubmittedWork>,
        mapped: Result<(), Status>,
    ) -> Option<ResultBuffers> {
        let device = allocator.storage();
        let work = &mut submission.work;
        submission.header.seen = work.progress.completed.get().copied().unwrap_or_else(CpuTime::now);
        let header = submission.header;

        let view = mapped.and_then(|()| {
            let buffers = work.buffers.as_ref().ok_or(Status::GpuError)?;
            buffers.mappable.get_mapped_range(..work.plan.bytes()).map_err(|_| Status::GpuError)
        });
        let results = view.as_deref().map_err(|status| *status);
        for recording in &mut work.recordings {
            self.add_spans(recording, &work.plan, results, &header);
        }
        let was_read = view.is_ok();
        drop(view);

        if work.was_flushed {
            let mut crossing = work.take_crossing_spans(&mut self.batch);
            device.recorder().deliver(&header, &mut self.batch);
            device.recorder().deliver(&Header { crosses_submissions: true, ..header }, &mut crossing);
        }
        let work = submission.deliver(device.recorder(), &mut self.batch);
        if !was_read {
            return None;
        }
        let buffers = work.buffers?;
        device.guard.attempt("Unmapping results", || buffers.mappable.unmap())?;
        Some(buffers)
    }

    /// Adds the spans of one recording to the batch, and gives its results to the carried scopes.
    fn add_spans(
        &mut self,
        recording: &mut ActiveRecording,
        plan: &ResolvePlan,
        results: Result<&[u8], Status>,
        header: &Header,
    ) {
        if matches!(results, Err(Status::GpuError)) {
            blame_missing_slots_on_the_device(recording);
        }
        let allocator = recording.list.allocator();
        self.resolver.clear();
        for range in recording.list.ranges() {
            let words =
                results.map(|bytes| as_words(&bytes[plan.locate(&query_range(allocator, range))], &mut self.words));
            self.resolver.add_range(allocator, range, words);
        }
        let first_span = self.batch.len();
        self.resolver.add_spans(&recording.list, &mut self.batch);
        recording.is_resolved = true;

        // A slot that kept its old value reads as unwritten, as it does for a scope within one submit.
        let read = |sample| match self.resolver.stamp(sample) {
            Err(Status::Stale) => Ok(0),
            stamp => stamp,
        };
        let spans = &self.batch.spans()[first_span..];
        allocator.storage().carried.add_results(&mut recording.reaches.shares, header, spans, read);
    }
}

/// `bytes` itself if it is aligned, as a mapping is; else a copy in `spare`.
fn as_words<'a>(bytes: &'a [u8], spare: &'a mut Vec<u64>) -> &'a [u64] {
    if let Ok(words) = bytemuck::try_cast_slice(bytes) {
        return words;
    }
    spare.clear();
    spare.extend(bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)));
    spare
}

/// A lost device gives no slots, but more of them would not have helped.
fn blame_missing_slots_on_the_device(recording: &mut ActiveRecording) {
    let mut id = ScopeId::default();
    while id < recording.list.next_id() {
        let timing = &mut recording.list[id].timing;
        if *timing == Timing::Missing(Status::NoSlot) {
            *timing = Timing::Missing(Status::GpuError);
        }
        id = id.next();
    }
}
