//! Rewrites the batches of one submit, and makes them pending.

use ash::vk;
use gpuscope::Status;
use gpuscope::backend::{Header, NoteCode};

use crate::collect::batch::{BufferRun, Layout, QueueLabel, SubmittedBatch, Treatment};
use crate::collect::overhead;
use crate::collect::queues::DeviceQueues;
use crate::device::family::QueryAccess;
use crate::device::ordering::Overlap;
use crate::record::recorded::Recorded;
use crate::submission::submit::{Storage, SubmitInfo};
use crate::submission::surround::surround;

/// The memory of one submit. Keep one, so that a submit allocates little.
#[derive(Default)]
pub(crate) struct Scratch {
    /// The command buffers of all batches.
    runs: Vec<BufferRun>,
    /// The batches to rewrite.
    chosen: Vec<Chosen>,
    #[expect(clippy::vec_box, reason = "they come from the spares and go to the queue in their boxes")]
    batches: Vec<Box<SubmittedBatch>>,
    layout: Layout,
    /// For each chosen batch, and then for the profiler's own.
    storage: Vec<Storage>,
}

#[derive(Clone, Copy)]
struct Chosen {
    /// Its place in the submit.
    index: usize,
    /// The next this many of the runs are its own.
    run_count: usize,
    is_protected: bool,
}

/// One call of `vkQueueSubmit`.
pub(crate) struct Submit<'a, S> {
    pub queue: vk::Queue,
    pub batches: &'a [S],
    pub fence: vk::Fence,
    /// Whether each command buffer gets a span of its own.
    pub times_buffers: bool,
    pub is_outside_window: bool,
}

/// What to submit in its place.
pub(crate) struct Prepared<S> {
    pub batches: Vec<S>,
    pub fence: vk::Fence,
    pub submission: u64,
}

impl Scratch {
    /// Finds the batches that need the profiler. Returns whether there are any.
    ///
    /// # Safety
    /// The batches are valid for a submit.
    pub unsafe fn choose<S: SubmitInfo>(
        &mut self,
        submit: &Submit<'_, S>,
        find: impl Fn(vk::CommandBuffer) -> Option<Recorded>,
    ) -> bool {
        let is_of_use = |Recorded(record): &Recorded| {
            if submit.is_outside_window {
                record.range_count() > 0 || record.has_labels()
            } else {
                submit.times_buffers || !record.scopes.scopes().is_empty()
            }
        };
        let times_buffers = submit.times_buffers && !submit.is_outside_window;
        self.runs.clear();
        self.chosen.clear();
        for (index, batch) in submit.batches.iter().enumerate() {
            let first = self.runs.len();
            // SAFETY: the batch is valid for a submit.
            let (buffers, is_protected) = unsafe { (batch.buffers(), batch.is_protected()) };
            self.runs.extend(buffers.map(|buffer| BufferRun::new(buffer, find(buffer))));
            if self.runs[first..].iter().any(|run| times_buffers || run.recorded.as_ref().is_some_and(is_of_use)) {
                self.chosen.push(Chosen { index, run_count: self.runs.len() - first, is_protected });
            } else {
                self.runs.truncate(first);
            }
        }
        !self.chosen.is_empty()
    }
}

/// `None` for a queue that the device was not made with.
///
/// # Safety
/// `scratch` has chosen among the batches, which are about to be submitted. The result is not used after `scratch` is.
pub(crate) unsafe fn prepare<S: SubmitInfo>(
    queues: &mut DeviceQueues,
    submit: &Submit<'_, S>,
    scratch: &mut Scratch,
) -> Option<Prepared<S>> {
    let Some(own) = queues.queues.iter().position(|queue| queue.handle == submit.queue) else {
        scratch.runs.clear();
        return None;
    };
    // SAFETY: the caller is about to submit to this queue.
    unsafe { make_room(queues, own) };

    queues.queues[own].has_waited |= submit.batches.iter().any(S::waits);

    let mut rewritten = Vec::with_capacity(submit.batches.len() + 1);
    rewritten.extend_from_slice(submit.batches);
    let Scratch { runs, chosen, batches, layout, storage } = scratch;
    storage.resize_with(storage.len().max(chosen.len() + 1), Storage::default);
    let mut later_runs = &mut runs[..];
    for (Chosen { index, run_count, is_protected }, storage) in chosen.iter().copied().zip(storage.iter_mut()) {
        let own_runs;
        (own_runs, later_runs) = later_runs.split_at_mut(run_count);
        let treatment = choose_treatment(queues, own, submit, index, own_runs, later_runs);
        layout.describe(own_runs, treatment);
        let wanted = Wanted { runs: own_runs, treatment, layout, times_buffers: submit.times_buffers, is_protected };
        // SAFETY: the batch is about to be submitted to this queue.
        let MadeBatch { mut batch, is_surrounded } = unsafe { make_batch(queues, own, wanted) };
        if is_surrounded {
            // SAFETY: the batch is valid, and `storage` outlives its use.
            match unsafe { rewritten[index].with_buffers(batch.buffers(), storage) } {
                Some(longer) => rewritten[index] = longer,
                None => batch.failure = Some(Status::NoSlot),
            }
        }
        mark_races(queues, own, &mut batch);
        batches.push(batch);
    }

    let (queue, context) = (&mut queues.queues[own], queues.allocator.storage());
    let copies = || batches.iter().filter(|batch| batch.failure.is_none()).filter_map(|batch| batch.added_after);
    let has_copies_after = copies().next().is_some();
    if has_copies_after {
        // SAFETY: an empty batch is valid, and `storage` outlives its use.
        rewritten.extend(unsafe { S::empty().with_buffers(copies(), &mut storage[chosen.len()]) });
    }
    // Where commands are grouped, reading the results shows whether a stamp has parted any.
    if context.quirks.stamps.stamps_stall && context.overlap != Overlap::Grouped {
        context.note_intrusion();
    }
    let header = context.recorder().begin_submission(queue.clock, queue.number);
    let header = Header { is_outside_window: submit.is_outside_window, ..header };
    queues.pacer.note_work(header.submitted);
    for batch in batches.drain(..) {
        queue.add(context, header, batch);
    }
    let mut fence = submit.fence;
    // The program may wait only for its semaphore, and then nothing would show that the copies have finished.
    if has_copies_after && fence == vk::Fence::null() {
        fence = queue.add_fence(&context.device).unwrap_or_default();
    }
    Some(Prepared { batches: rewritten, fence, submission: header.submission })
}

/// Notes a submit outside the window that has no queries.
pub(crate) fn note_gap(queues: &mut DeviceQueues, queue: vk::Queue) {
    if let Some(queue) = queues.queues.iter_mut().find(|known| known.handle == queue) {
        queue.add_label(queues.allocator.storage(), QueueLabel::Gap);
    }
}

/// # Safety
/// The caller has the right to submit to the queue.
unsafe fn make_room(queues: &mut DeviceQueues, own: usize) {
    let (queue, context) = (&mut queues.queues[own], queues.allocator.storage());
    // SAFETY: the caller may submit to this queue.
    let recycled = queue.recycle(context).and_then(|()| unsafe { queue.submit_fence_if_due(&context.device) });
    // On a transfer-only queue, this also reads a buffer's last results before its queries are reset.
    if recycled.is_err() || queues.queues.iter().any(|queue| !queue.pending.is_empty()) {
        queues.collect(recycled);
    }
}

fn choose_treatment<S: SubmitInfo>(
    queues: &DeviceQueues,
    own: usize,
    submit: &Submit<'_, S>,
    index: usize,
    runs: &[BufferRun],
    later_runs: &[BufferRun],
) -> Treatment {
    if submit.is_outside_window {
        return Treatment::Reset;
    }
    // Performance queries are read from their pool, which must happen before their buffer can run again.
    if !submit.batches[index..].iter().any(S::signals) || queues.allocator.storage().performance.is_some() {
        return Treatment::CopyInside;
    }
    // On hardware, a batch after a signal is a second submission to the kernel. That is worth it only if another queue
    // waits for the signal: this queue's later work follows the copies anyway.
    let is_awaited = queues.queues.iter().enumerate().any(|(index, queue)| index != own && queue.has_waited);
    if queues.allocator.storage().quirks.overlaps_work && !is_awaited {
        return Treatment::CopyInside;
    }
    // Once its semaphore is signalled, a buffer may run again. Only this queue is sure to reset it after our copies.
    let family = queues.queues[own].own_buffers.family;
    let has_sibling = queues.queues.iter().filter(|queue| queue.own_buffers.family == family).count() > 1;
    let may_run_elsewhere = has_sibling && runs.iter().filter_map(BufferRun::record).any(|record| record.can_repeat);
    let is_reset_by_host = queues.allocator.storage().family(family).access == QueryAccess::Host;
    let runs_again = runs.iter().any(|run| later_runs.iter().any(|later| later.shares_queries(run)));
    if may_run_elsewhere || is_reset_by_host || runs_again { Treatment::CopyInside } else { Treatment::CopyAfter }
}

struct Wanted<'a> {
    runs: &'a mut [BufferRun],
    treatment: Treatment,
    layout: &'a Layout,
    times_buffers: bool,
    is_protected: bool,
}

struct MadeBatch {
    batch: Box<SubmittedBatch>,
    /// It has its added command buffers.
    is_surrounded: bool,
}

/// # Safety
/// The runs are about to be submitted to this queue.
unsafe fn make_batch(queues: &mut DeviceQueues, own: usize, wanted: Wanted<'_>) -> MadeBatch {
    let Wanted { runs, treatment, layout, times_buffers, is_protected } = wanted;
    let (queue, context) = (&mut queues.queues[own], queues.allocator.storage());
    let access = if is_protected { QueryAccess::None } else { context.family(queue.own_buffers.family).access };
    let is_unsampled = |run: &BufferRun| run.record().is_some_and(|record| record.is_unsampled);
    if treatment != Treatment::Reset && runs.iter().any(is_unsampled) {
        context.recorder().note_unsampled_buffer();
    }
    let can_probe = access == QueryAccess::Commands && !context.quirks.stamps.stamps_at_encoder_end;
    let is_probed =
        can_probe && times_buffers && treatment != Treatment::Reset && overhead::is_due(queue.count_timed_batch());
    if access == QueryAccess::Commands
        && !is_probed
        && let Some(mut spare) = queue.spares.take(layout)
    {
        for (kept, run) in spare.runs.iter_mut().zip(runs) {
            kept.handle = run.handle;
            kept.recorded = run.recorded.take();
        }
        if let Some(marker) = spare.marker {
            // SAFETY: queues are gone before the memory is destroyed.
            unsafe { context.results.clear(marker.place) };
        }
        return MadeBatch { batch: spare, is_surrounded: true };
    }

    let runs = runs.iter_mut().map(|run| BufferRun::new(run.handle, run.recorded.take())).collect();
    let mut batch = Box::new(SubmittedBatch { runs, times_buffers, treatment, ..SubmittedBatch::default() });
    if access == QueryAccess::None {
        context.note(
            NoteCode::Unsupported,
            "Work on queues without timestamps, protected work and work on groups of several GPUs is unsupported.",
        );
        batch.failure = Some(Status::Unsupported);
        return MadeBatch { batch, is_surrounded: false };
    }
    // SAFETY: the batch is about to be submitted to this queue, which can be timed.
    if let Err(error) = unsafe { surround(&queues.allocator, &mut queue.own_buffers, &mut batch, is_probed) } {
        context.note_failure("a command buffer", error);
        batch.failure = Some(Status::NoSlot);
        return MadeBatch { batch, is_surrounded: false };
    }
    // Without result memory nothing can be read, but the work still needs its queries reset.
    if batch.marker.is_none() && treatment != Treatment::Reset {
        batch.failure = Some(Status::NoSlot);
    }
    // The host resets a transfer-only queue's queries while the commands are recorded.
    if access == QueryAccess::Commands && batch.marker.is_none_or(|marker| context.results.is_mapped(marker.place)) {
        batch.layout = layout.clone();
    }
    MadeBatch { batch, is_surrounded: true }
}

/// A buffer that is pending on two queues writes the same queries from both, in no known order.
fn mark_races(queues: &mut DeviceQueues, own: usize, batch: &mut SubmittedBatch) {
    let can_repeat = |run: &&mut BufferRun| run.record().is_some_and(|record| record.is_simultaneous);
    for run in batch.runs.iter_mut().filter(can_repeat) {
        for (_, queue) in queues.queues.iter_mut().enumerate().filter(|(index, _)| *index != own) {
            for other in queue.pending.iter_mut().flat_map(|pending| &mut pending.work.runs) {
                if other.shares_queries(run) {
                    other.is_raced = true;
                    run.is_raced = true;
                }
            }
        }
    }
}
