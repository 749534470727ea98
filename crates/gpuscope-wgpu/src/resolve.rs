//! Copies the queries of some submissions to a buffer, and turns what comes back into spans.

use std::sync::{Arc, OnceLock};

use gpuscope::Status;
use gpuscope::backend::model::{PendingSubmission, ReservedRange, Resolver, ScopeId, Timing};
use gpuscope::backend::{Batch, Header};
use gpuscope::clock::CpuTime;

use super::create::{QueryAllocator, ResultBuffers};
use super::resolve_plan::{QueryRange, ResolvePlan};
use super::sample::ActiveRecording;
use super::wgpu;

/// How a resolve has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    /// The results could be read from this time on.
    Mapped(CpuTime),
    /// Encoding the resolve or mapping its buffer failed.
    Failed,
    /// The submissions have no queries, or no buffer could be made for them.
    NoBuffer,
}

/// Set by wgpu's callbacks, which run inside its calls and so must take none of our locks.
pub(super) type Callback<T> = Arc<OnceLock<T>>;

/// What must be kept of a submission until its results have come.
pub(super) struct SubmittedWork {
    pub recordings: Vec<ActiveRecording>,
    /// The program submitted some of the work earlier, by itself.
    pub was_flushed: bool,
    /// When the GPU was first seen to have finished the work. Absent if its resolve is in the same submit.
    pub completed: Option<Callback<CpuTime>>,
}

impl SubmittedWork {
    /// The recordings must have been finished.
    pub fn new(recordings: Vec<ActiveRecording>) -> Self {
        Self { was_flushed: recordings.iter().any(ActiveRecording::is_flushed), recordings, completed: None }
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

    pub fn ranges(&self) -> impl Iterator<Item = &ReservedRange> {
        self.recordings.iter().flat_map(|recording| recording.list.ranges())
    }

    pub fn completed(&self) -> Option<CpuTime> {
        self.completed.as_ref()?.get().copied()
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

/// One copy of the queries of some submissions.
pub(super) struct Resolve {
    pub submissions: Vec<PendingSubmission<SubmittedWork>>,
    plan: ResolvePlan,
    buffers: Option<ResultBuffers>,
    outcome: Callback<Outcome>,
}

impl Resolve {
    /// It also covers `next`, which is to be added to its submissions once that is submitted.
    pub fn new(
        allocator: &QueryAllocator,
        submissions: Vec<PendingSubmission<SubmittedWork>>,
        next: Option<&SubmittedWork>,
    ) -> Self {
        let works = submissions.iter().map(|submission| &submission.work).chain(next);
        let ranges = works.flat_map(SubmittedWork::ranges).map(|range| query_range(allocator, range));
        Self { plan: ResolvePlan::new(ranges.collect()), submissions, buffers: None, outcome: Arc::default() }
    }

    /// The size of the buffers that it needs.
    pub fn bytes(&self) -> u64 {
        self.plan.bytes()
    }

    /// `None` while its results may still come.
    pub fn outcome(&self) -> Option<Outcome> {
        self.outcome.get().copied()
    }

    /// Commands that copy the results into `buffers` and then map them. If there are none, the outcome says why.
    pub fn encode(
        &mut self,
        allocator: &QueryAllocator,
        buffers: Option<ResultBuffers>,
    ) -> Option<wgpu::CommandBuffer> {
        self.buffers = buffers;
        let Some(buffers) = &self.buffers else {
            self.outcome.get_or_init(|| Outcome::NoBuffer);
            return None;
        };
        let guard = &allocator.storage().guard;
        if !guard.is_lost()
            && let Some(commands) = guard.attempt("Resolving queries", || self.copy_and_map(allocator, buffers))
        {
            return Some(commands);
        }
        self.outcome.get_or_init(|| Outcome::Failed);
        None
    }

    fn copy_and_map(&self, allocator: &QueryAllocator, buffers: &ResultBuffers) -> wgpu::CommandBuffer {
        let descriptor = wgpu::CommandEncoderDescriptor { label: Some("gpuscope") };
        let mut encoder = allocator.storage().raw.create_command_encoder(&descriptor);
        for call in self.plan.calls() {
            let query_set = allocator.page(call.queries.lane, call.queries.slots);
            encoder.resolve_query_set(query_set, call.queries.indices(), &buffers.resolved, call.offset);
        }
        let bytes = self.plan.bytes();
        encoder.copy_buffer_to_buffer(&buffers.resolved, 0, &buffers.mappable, 0, bytes);
        let outcome = self.outcome.clone();
        encoder.map_buffer_on_submit(&buffers.mappable, wgpu::MapMode::Read, ..bytes, move |result| {
            let _ = outcome.set(if result.is_ok() { Outcome::Mapped(CpuTime::now()) } else { Outcome::Failed });
        });
        encoder.finish()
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
    /// Delivers the spans of its submissions: as unmeasured unless `mapped` says since when the results have been there.
    /// Returns its buffers if they can be reused.
    pub fn deliver(
        &mut self,
        allocator: &QueryAllocator,
        resolve: Resolve,
        mapped: Result<CpuTime, Status>,
    ) -> Option<ResultBuffers> {
        let (device, Resolve { submissions, plan, buffers, .. }) = (allocator.storage(), resolve);
        let view = mapped.and_then(|_| {
            let buffers = buffers.as_ref().ok_or(Status::GpuError)?;
            buffers.mappable.get_mapped_range(..plan.bytes()).map_err(|_| Status::GpuError)
        });
        for mut submission in submissions {
            let work = &mut submission.work;
            submission.header.seen = work.completed().or(mapped.ok()).unwrap_or_else(CpuTime::now);
            let header = submission.header;
            for recording in &mut work.recordings {
                self.add_spans(recording, &plan, view.as_deref().map_err(|status| *status), &header);
            }
            if work.was_flushed {
                let mut crossing = work.take_crossing_spans(&mut self.batch);
                device.recorder().deliver(&header, &mut self.batch);
                device.recorder().deliver(&Header { crosses_submissions: true, ..header }, &mut crossing);
            }
            submission.deliver(device.recorder(), &mut self.batch);
        }
        drop(view.ok()?);
        let buffers = buffers?;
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
