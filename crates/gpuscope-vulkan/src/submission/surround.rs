//! Puts the profiler's own command buffers around a batch's. They reset queries, time whole buffers, copy results to
//! host-visible memory, and mark that memory when all is there.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};

use ash::vk;
use gpuscope::backend::model::{Sample, SlotRange};
use gpuscope::backend::{Detail, NoteCode};
use gpuscope::{Kind, Status};

use crate::collect::batch::{BufferRun, CompletionMarker, Probe, SubmittedBatch, Treatment};
use crate::collect::overhead::OverheadStamps;
use crate::collect::own_buffers::OwnBuffers;
use crate::device::context::{Allocator, Context};
use crate::device::family::QueryAccess;
use crate::device::ordering::Overlap;
use crate::device::queries::Transfers;
use crate::record::recorded::ResultPlace;
use crate::record::sampler::{Edge, Sampler, StampedWork};

/// Each new marker has a value that its memory has never held, so the host need not clear it.
static NEXT_MARKER: LazyLock<AtomicU64> = LazyLock::new(|| std::hash::RandomState::new().hash_one(0).into());

/// Records the batch's added command buffers. With `is_probed`, they also time themselves.
///
/// # Safety
/// The batch is about to be submitted to a queue of `source`'s family, which can be timed.
pub(crate) unsafe fn surround(
    allocator: &Arc<Allocator>,
    source: &mut OwnBuffers,
    batch: &mut SubmittedBatch,
    is_probed: bool,
) -> Result<(), vk::Result> {
    let context = allocator.storage();
    let family = context.family(source.family);
    let new_sampler = || {
        // SAFETY: the builder points the sampler at each of its own buffers as it begins them.
        let mut sampler = unsafe { Sampler::new(allocator, vk::CommandBuffer::null(), family) };
        sampler.resets_inline = true;
        sampler
    };
    let stamps = (batch.times_buffers && batch.treatment != Treatment::Reset).then(new_sampler);
    let probe = is_probed.then(new_sampler);
    Builder { context, access: family.access, source, batch, stamps, probe, first_probes: None, copied: 0 }.build()
}

struct Builder<'a> {
    context: &'a Context,
    access: QueryAccess,
    source: &'a mut OwnBuffers,
    batch: &'a mut SubmittedBatch,
    /// Present if whole command buffers are timed.
    stamps: Option<Sampler>,
    /// Present if the profiler's own commands are timed.
    probe: Option<Sampler>,
    /// The two stamps before the first resets.
    first_probes: Option<[Sample; 2]>,
    /// The runs before this have had their results copied.
    copied: usize,
}

impl<'a> Builder<'a> {
    /// One buffer of ours goes before each group of the program's, and the copies after the last.
    fn build(mut self) -> Result<(), vk::Result> {
        let reads_results = self.batch.treatment != Treatment::Reset;
        if !reads_results
            && self.batch.runs.iter().filter_map(BufferRun::record).all(|record| record.range_count() == 0)
        {
            return Ok(());
        }
        // Between two buffers, resets could fall within a group of the program's commands.
        let resets_first = self.context.overlap == Overlap::Grouped && !self.shares_queries();
        let mut previous = 0..0;
        while previous.end < self.batch.runs.len() {
            let group = previous.end..self.group_end(previous.end);
            let transfers = self.begin_buffer(|batch| &mut batch.runs[group.start].added_before)?;
            self.stamp_end_of(previous);
            if let Some(probe) = self.probe.as_mut().filter(|_| group.start == 0) {
                self.first_probes = Some([probe.own_start_stamp(), probe.own_start_stamp()]);
            }
            if reads_results && self.overwrites_uncopied_results(group.clone()) {
                self.copy_results_before(transfers, group.start);
                // This keeps what the group's secondaries save behind those copies.
                transfers.wait_for_queries();
            }
            if !resets_first {
                self.reset_queries_of(transfers, group.clone());
            } else if group.start == 0 {
                self.reset_queries_of(transfers, 0..self.batch.runs.len());
            }
            self.stamp_start_of(transfers, group.clone());
            transfers.end()?;
            previous = group;
        }
        if reads_results { self.end_batch(previous) } else { Ok(()) }
    }

    fn end_batch(&mut self, last_group: Range<usize>) -> Result<(), vk::Result> {
        let transfers;
        if self.batch.treatment == Treatment::CopyAfter {
            if self.stamps.is_some() {
                let last = self.begin_buffer(|batch| &mut batch.added_last)?;
                self.stamp_end_of(last_group);
                last.end()?;
            }
            transfers = self.begin_buffer(|batch| &mut batch.added_after)?;
        } else {
            transfers = self.begin_buffer(|batch| &mut batch.added_last)?;
            self.stamp_end_of(last_group);
        }
        self.copy_results_before(transfers, self.batch.runs.len());
        if let Some(stamps) = self.stamps.take() {
            let run = self.batch.buffer_stamps.insert(BufferRun::new(vk::CommandBuffer::null(), Some(stamps.finish())));
            copy_results(transfers, self.access, run);
        }
        let marker = self.context.acquire_results(1);
        self.end_probe(transfers, marker);
        if let Some(place) = marker {
            let value = NEXT_MARKER.fetch_add(1, Relaxed);
            transfers.write_after_results(place, value);
            self.batch.marker = Some(CompletionMarker { place, value });
        }
        transfers.end()
    }

    /// Ends the batch as a plain one would, but without marking it, and then takes the last stamp.
    fn end_probe(&mut self, transfers: Transfers<'_>, marker: Option<SlotRange>) {
        let (Some(mut probe), Some([first, before_resets])) = (self.probe.take(), self.first_probes) else { return };
        if let Some(marker) = marker {
            transfers.write_after_results(marker, 0);
        }
        let stamps = OverheadStamps { first, before_resets, after_copies: probe.own_start_stamp() };
        let mut run = BufferRun::new(vk::CommandBuffer::null(), Some(probe.finish()));
        transfers.wait_for_queries();
        copy_results(transfers, self.access, &mut run);
        self.batch.probe = Some(Probe { run, stamps });
    }

    /// `place` says where in the batch the buffer goes.
    fn begin_buffer(
        &mut self,
        place: impl FnOnce(&mut SubmittedBatch) -> &mut Option<vk::CommandBuffer>,
    ) -> Result<Transfers<'a>, vk::Result> {
        let buffer = self.source.begin(&self.context.device)?;
        *place(self.batch) = Some(buffer);
        for stamps in self.stamps.iter_mut().chain(&mut self.probe) {
            stamps.record.handle = buffer;
        }
        // SAFETY: the buffer is recording until `end`, has no pass, and gets query commands only if `access` allows.
        Ok(unsafe { Transfers::new(self.context, buffer) })
    }

    /// The end of the group that begins at `start`: buffers between which nothing is put.
    fn group_end(&self, start: usize) -> usize {
        let runs = &self.batch.runs;
        let mut is_suspended = false;
        for end in start + 1..runs.len() {
            is_suspended = runs[end - 1].record().and_then(|record| record.leaves_suspended).unwrap_or(is_suspended);
            // A library user's buffers may hide a suspended pass, so they are parted only where they must be.
            let must_part = || runs[start..end].iter().any(|earlier| earlier.shares_queries(&runs[end]));
            if !is_suspended && (self.stamps.is_some() || must_part()) {
                return end;
            }
        }
        runs.len()
    }

    fn shares_queries(&self) -> bool {
        let runs = &self.batch.runs;
        (1..runs.len()).any(|index| runs[..index].iter().any(|earlier| earlier.shares_queries(&runs[index])))
    }

    fn overwrites_uncopied_results(&self, group: Range<usize>) -> bool {
        let uncopied = &self.batch.runs[self.copied..group.start];
        let mut repeatable =
            self.batch.runs[group].iter().filter(|run| run.record().is_some_and(|r| r.is_simultaneous));
        repeatable.any(|run| uncopied.iter().any(|earlier| earlier.shares_queries(run)))
    }

    fn reset_queries_of(&mut self, transfers: Transfers<'_>, group: Range<usize>) {
        let runs = &mut self.batch.runs[group];
        for index in 0..runs.len() {
            runs[index].is_overwritten = runs[index + 1..].iter().any(|later| later.shares_queries(&runs[index]));
            let Some(record) = runs[index].record() else { continue };
            for range in (0..record.range_count()).map(|range| record.query_range(range)) {
                // The validation layer objects to the reset of a performance query anywhere in its own submit.
                let prefers_host = self.context.performance_in(range.lane).and(self.context.reset_on_host).is_some();
                if self.access == QueryAccess::Host || prefers_host {
                    // SAFETY: only a buffer that cannot be pending twice has such queries.
                    unsafe { range.reset_on_host(self.context) };
                } else {
                    transfers.reset(&range);
                }
            }
        }
    }

    fn stamp_start_of(&mut self, transfers: Transfers<'_>, group: Range<usize>) {
        let Some(stamps) = &mut self.stamps else { return };
        let runs = &mut self.batch.runs[group];
        let has_own_stamps = |run: &BufferRun| run.record().is_some_and(|record| !record.is_unsampled);
        let detail = if runs.iter().all(has_own_stamps) { self.context.detail } else { Detail::Buffers };
        stamps.stamped_work = StampedWork::at(detail);
        if let [only] = runs {
            only.start = stamps.stamp(Kind::CommandBuffer, Edge::Start);
            return;
        }
        self.context
            .note(NoteCode::TimedWhole, "Command buffers that share a suspended pass cannot be timed one by one.");
        if self.context.quirks.deferred_stamps {
            // The end of the buffer before them may still be waiting.
            transfers.finish_deferred_stamps();
        }
    }

    fn stamp_end_of(&mut self, group: Range<usize>) {
        if let Some(stamps) = &mut self.stamps
            && let Some(last) = self.batch.runs[group].last_mut()
        {
            last.end = stamps.stamp(Kind::CommandBuffer, Edge::End);
        }
    }

    fn copy_results_before(&mut self, transfers: Transfers<'_>, end: usize) {
        transfers.wait_for_queries();
        for run in &mut self.batch.runs[self.copied..end] {
            copy_results(transfers, self.access, run);
        }
        self.copied = end;
    }
}

/// `run` comes before `transfers` in the batch.
fn copy_results(transfers: Transfers<'_>, access: QueryAccess, run: &mut BufferRun) {
    let Some(recorded) = &run.recorded else { return };
    let copied = |place: Option<_>| place.map_or(ResultPlace::Lost(Status::NoSlot), ResultPlace::Copied);
    for index in 0..recorded.0.range_count() {
        // Most drivers let only the host read performance queries.
        let is_performance = recorded.0.context().performance_in(recorded.0.scopes.ranges()[index].lane).is_some();
        run.results.push(match recorded.0.range_state(index).results {
            ResultPlace::InPool if access == QueryAccess::Host || is_performance => ResultPlace::InPool,
            // SAFETY: the run, which writes the range, is earlier in the batch.
            ResultPlace::InPool => copied(unsafe { transfers.copy_results(&recorded.0.query_range(index)) }),
            ResultPlace::Copied(saved) => copied(transfers.copy_saved(saved)),
            lost => lost,
        });
    }
}
