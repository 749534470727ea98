//! What is kept of one batch of a submit, until its command buffers can be used again.

use ash::vk::{self, Handle};
use gpuscope::Status;
use gpuscope::backend::Label;
use gpuscope::backend::model::{Sample, SlotRange};
use gpuscope::clock::CpuTime;

use crate::collect::overhead::OverheadStamps;
use crate::device::context::Context;
use crate::record::recorded::{BufferRecord, Recorded, ResultPlace};

/// One run of one command buffer.
pub(crate) struct BufferRun {
    pub handle: vk::CommandBuffer,
    /// The profiler's own buffer that goes before it.
    pub added_before: Option<vk::CommandBuffer>,
    pub recorded: Option<Recorded>,
    /// For each of its ranges.
    pub results: Vec<ResultPlace>,
    /// Samples of the batch's `buffer_stamps`.
    pub start: Sample,
    pub end: Sample,
    /// A later run in the batch writes the same queries before they are copied.
    pub is_overwritten: bool,
    /// A run on another queue may do so.
    pub is_raced: bool,
}

impl BufferRun {
    pub fn new(handle: vk::CommandBuffer, recorded: Option<Recorded>) -> Self {
        let untimed = Sample::Missing(Status::Unsupported);
        Self {
            handle,
            added_before: None,
            recorded,
            results: Vec::new(),
            start: untimed,
            end: untimed,
            is_overwritten: false,
            is_raced: false,
        }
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

/// The timestamps around the profiler's own commands, in a batch that times those.
pub(crate) struct Probe {
    pub run: BufferRun,
    pub stamps: OverheadStamps,
}

/// A debug label on the queue itself, or a gap in the recording.
#[derive(Clone, Copy)]
pub(crate) enum QueueLabel {
    Begin {
        name: Label,
        time: CpuTime,
    },
    End,
    /// Work went unrecorded here.
    Gap,
}

/// What the profiler adds to a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Treatment {
    /// It ends with the copies of its results.
    #[default]
    CopyInside,
    /// The copies go in a batch of their own at the end of the submit, so that no semaphore waits for them.
    CopyAfter,
    /// It is outside the recording's window, so its queries are only reset.
    Reset,
}

/// All that the commands added to a batch depend on.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Layout(Vec<u64>);

impl Layout {
    pub fn describe(&mut self, runs: &[BufferRun], treatment: Treatment) {
        self.0.clear();
        self.0.push(treatment as u64);
        for run in runs {
            let Some(record) = run.record() else {
                self.0.push(u64::MAX);
                continue;
            };
            let suspension = record.leaves_suspended.map_or(2, u64::from);
            let flags = u64::from(record.is_unsampled) << 3 | u64::from(record.is_simultaneous) << 2 | suspension;
            self.0.push((record.range_count() as u64) << 8 | flags);
            for index in 0..record.range_count() {
                let range = record.query_range(index);
                let source = match record.range_state(index).results {
                    ResultPlace::InPool => 0,
                    ResultPlace::Lost(status) => 1 + status as u64,
                    ResultPlace::Copied(saved) => u64::from(saved.page + 1) << 32 | u64::from(saved.first),
                };
                let queries =
                    u64::from(range.first) << 32 | u64::from(range.count) << 1 | u64::from(range.is_contested);
                self.0.extend([range.pool.as_raw(), queries, range.unwritten, source]);
            }
        }
    }

    pub fn hash(&self) -> u64 {
        self.0.iter().fold(0, |hash: u64, word| hash.rotate_left(7) ^ word)
    }
}

#[derive(Default)]
pub(crate) struct SubmittedBatch {
    /// The program's command buffers.
    pub runs: Vec<BufferRun>,
    /// Whether each of them gets a span of its own.
    pub times_buffers: bool,
    /// The timestamps between them.
    pub buffer_stamps: Option<BufferRun>,
    pub probe: Option<Probe>,
    pub treatment: Treatment,
    /// The profiler's own command buffer that ends it.
    pub added_last: Option<vk::CommandBuffer>,
    /// The one for [`Treatment::CopyAfter`].
    pub added_after: Option<vk::CommandBuffer>,
    /// What those were recorded for. Empty if they cannot serve again.
    pub layout: Layout,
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

    /// Its command buffers in the order of the submit, with the profiler's.
    pub fn buffers(&self) -> impl Iterator<Item = vk::CommandBuffer> {
        let runs = self.runs.iter().flat_map(|run| run.added_before.into_iter().chain([run.handle]));
        runs.chain(self.added_last)
    }

    pub fn added_buffers(&self) -> impl Iterator<Item = vk::CommandBuffer> {
        self.runs.iter().filter_map(|run| run.added_before).chain(self.added_last).chain(self.added_after)
    }

    /// Whether its added commands did all that they should, and so can serve another batch of the same layout.
    pub fn can_serve_again(&self) -> bool {
        let mut results = self.runs.iter().chain(&self.buffer_stamps).flat_map(|run| &run.results);
        let mut stamps = self.runs.iter().flat_map(|run| [run.start, run.end]);
        self.layout != Layout::default()
            && self.failure.is_none()
            && self.probe.is_none()
            && !results.any(|place| *place == ResultPlace::Lost(Status::NoSlot))
            && !stamps.any(|stamp| stamp == Sample::Missing(Status::NoSlot))
    }

    /// Lets go of the program's command buffers, and so of their queries.
    pub fn forget_runs(&mut self) {
        self.later_labels.clear();
        for run in &mut self.runs {
            run.recorded = None;
            run.is_raced = false;
        }
    }

    /// Frees its result memory. The GPU must have finished with the batch.
    pub fn release_results(&self, context: &Context) {
        let probe = self.probe.as_ref().map(|probe| &probe.run);
        for place in self.runs.iter().chain(&self.buffer_stamps).chain(probe).flat_map(|run| &run.results) {
            if let ResultPlace::Copied(range) = place {
                context.results.release(*range);
            }
        }
        if let Some(marker) = self.marker {
            context.results.release(marker.place);
        }
    }
}
