//! What is kept of one batch of a submit, until its command buffers can be used again.

use ash::vk;
use gpuscope::Status;
use gpuscope::backend::Label;
use gpuscope::backend::model::{Sample, SlotRange};
use gpuscope::clock::CpuTime;

use crate::context::Context;
use crate::recorded::{BufferRecord, Recorded, ResultPlace};

/// One run of one command buffer.
pub(crate) struct BufferRun {
    pub handle: vk::CommandBuffer,
    pub recorded: Option<Recorded>,
    /// For each of its ranges.
    pub results: Vec<ResultPlace>,
    /// Samples of the batch's `buffer_stamps`.
    pub start: Sample,
    pub end: Sample,
    /// Another run may write the same queries before they are copied.
    pub is_overwritten: bool,
}

impl BufferRun {
    pub fn new(handle: vk::CommandBuffer, recorded: Option<Recorded>) -> Self {
        let untimed = Sample::Missing(Status::Unsupported);
        Self { handle, recorded, results: Vec::new(), start: untimed, end: untimed, is_overwritten: false }
    }

    pub fn record(&self) -> Option<&BufferRecord> {
        Some(&self.recorded.as_ref()?.0)
    }

    pub fn shares_queries(&self, other: &Self) -> bool {
        self.record().zip(other.record()).is_some_and(|(own, other)| own.shares_queries(other))
    }
}

/// A word that the GPU writes last of all. The host reads it where it would otherwise wait on a fence.
#[derive(Clone, Copy)]
pub(crate) struct CompletionMarker {
    pub place: SlotRange,
    pub value: u64,
}

/// A debug label on the queue itself.
#[derive(Clone, Copy)]
pub(crate) enum QueueLabel {
    Begin { name: Label, time: CpuTime },
    End,
}

#[derive(Default)]
pub(crate) struct SubmittedBatch {
    /// The program's command buffers.
    pub runs: Vec<BufferRun>,
    /// Whether each of them gets a span of its own.
    pub times_buffers: bool,
    /// The timestamps between them.
    pub buffer_stamps: Option<BufferRun>,
    /// The profiler's own command buffers in it.
    pub added_buffers: Vec<vk::CommandBuffer>,
    pub marker: Option<CompletionMarker>,
    /// Why no result will come.
    pub failure: Option<Status>,
    /// Those that came between it and the next batch.
    pub later_labels: Vec<QueueLabel>,
}

impl SubmittedBatch {
    pub fn span_count(&self) -> usize {
        let scopes: usize = self.runs.iter().filter_map(BufferRun::record).map(BufferRecord::span_count).sum();
        if self.times_buffers { scopes + self.runs.len() } else { scopes }
    }

    pub fn range_count(&self) -> usize {
        self.runs.iter().map(|run| run.results.len()).sum()
    }

    /// Frees its result memory. The GPU must have finished with the batch.
    pub fn release_results(&self, context: &Context) {
        for place in self.runs.iter().chain(&self.buffer_stamps).flat_map(|run| &run.results) {
            if let ResultPlace::Copied(range) = place {
                context.results.release(*range);
            }
        }
        if let Some(marker) = self.marker {
            context.results.release(marker.place);
        }
    }
}
