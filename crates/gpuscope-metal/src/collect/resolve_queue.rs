//! Resolves private sample buffers, which the CPU cannot read, with blit passes on a queue of the profiler's own.
//!
//! Asking a full queue for a command buffer blocks, which would hold up the program's completion handlers. So only one
//! resolve runs at a time. Submissions that complete meanwhile wait in a list, and are all resolved in the next round.

use std::ops::Range;
use std::sync::OnceLock;

use gpuscope::Status;
use gpuscope::backend::model::ScopeList;
use objc2::rc::Retained;
use objc2_metal::{
    MTLBuffer, MTLCommandBuffer, MTLCommandBufferStatus, MTLCommandEncoder, MTLCommandQueue, MTLDevice,
    MTLResourceOptions,
};
use parking_lot::Mutex;

use crate::basics::completion::on_completion;
use crate::basics::object::Object;
use crate::collect::outcome::Completed;
use crate::steps::create::AnyBuffer;
use crate::steps::discover::Counters;
use crate::steps::resolve::RESOLVE_ALIGNMENT;
use crate::storage::{MetalStorage, SamplePage, sample_indices, word_count};

const WORD_BYTES: usize = size_of::<u64>();
const MIN_STAGING_BYTES: usize = 16 << 10;

/// The room that a range of `words` takes in the staging buffer, so that the next one starts at an aligned offset.
pub(crate) fn staged_words(words: usize) -> usize {
    words.next_multiple_of(RESOLVE_ALIGNMENT / WORD_BYTES)
}

/// Whether a recording has slots that only a blit pass can resolve.
pub(crate) fn needs_blit(list: &ScopeList<MetalStorage>) -> bool {
    list.ranges().iter().any(|range| matches!(list.page(range), SamplePage::Private(_)))
}

/// One call of `resolveCounters`.
struct RangeResolve {
    buffer: AnyBuffer,
    samples: Range<usize>,
    first_word: usize,
}

/// The ranges that one round resolves, laid out one after another in the staging buffer.
#[derive(Default)]
pub(crate) struct ResolvePlan {
    resolves: Vec<RangeResolve>,
    words: usize,
}

impl ResolvePlan {
    /// Adds a recording's private ranges. Returns the word of the staging buffer where the first will be.
    pub fn add(&mut self, list: &ScopeList<MetalStorage>) -> usize {
        let start = self.words;
        for range in list.ranges() {
            if let SamplePage::Private(buffer) = list.page(range) {
                let samples = sample_indices(range);
                self.resolves.push(RangeResolve { buffer: buffer.clone(), samples, first_word: self.words });
                self.words += staged_words(word_count(list.allocator(), range));
            }
        }
        start
    }
}

/// The submissions that wait for a round.
#[derive(Default)]
struct Backlog {
    waiting: Vec<Completed>,
    is_round_running: bool,
}

impl Backlog {
    fn add(&mut self, completed: Completed) -> Option<Vec<Completed>> {
        self.waiting.push(completed);
        if self.is_round_running { None } else { self.next_round() }
    }

    fn next_round(&mut self) -> Option<Vec<Completed>> {
        self.is_round_running = !self.waiting.is_empty();
        if self.is_round_running { Some(std::mem::take(&mut self.waiting)) } else { None }
    }
}

/// The queue, its staging buffer, and the submissions that wait for them.
pub(crate) struct ResolveQueue {
    counters: &'static Counters,
    queue: OnceLock<Option<Retained<Object<dyn MTLCommandQueue>>>>,
    /// Belongs to the round that is running.
    staging: Mutex<Option<Retained<Object<dyn MTLBuffer>>>>,
    backlog: Mutex<Backlog>,
}

// SAFETY: Metal lets any thread use and release a queue or a buffer.
unsafe impl Send for ResolveQueue {}
// SAFETY: a queue may be used from several threads at once, and only one round at a time uses the staging buffer.
unsafe impl Sync for ResolveQueue {}

impl ResolveQueue {
    /// Makes no Metal object until one is needed, which on most devices is never.
    pub fn new(counters: &'static Counters) -> Self {
        Self { counters, queue: OnceLock::new(), staging: Mutex::default(), backlog: Mutex::default() }
    }

    /// Whether `queue` is this one, whose work is not the program's.
    pub fn is(&self, queue: &Object<dyn MTLCommandQueue>) -> bool {
        matches!(self.queue.get(), Some(Some(own)) if std::ptr::eq(&**own, queue))
    }

    /// Adds a submission to the list. If no round is running, returns one, which the caller must run and then end with
    /// [`Self::next_round`].
    pub fn add(&self, completed: Completed) -> Option<Vec<Completed>> {
        self.backlog.lock().add(completed)
    }

    /// Ends a round. If submissions are waiting, returns the next one, which the caller must run and end too.
    pub fn next_round(&self) -> Option<Vec<Completed>> {
        self.backlog.lock().next_round()
    }

    /// Commits a round's blit pass, and calls `on_resolved` with the words of the staging buffer when it has completed.
    /// If Metal cannot make what that needs, returns an error and never calls it.
    pub fn commit(
        &self,
        plan: &ResolvePlan,
        on_resolved: impl Fn(Result<&[u64], Status>) + Send + 'static,
    ) -> Result<(), Status> {
        let words = plan.words;
        let staging = self.staging_buffer(words * WORD_BYTES).ok_or(Status::NoSlot)?;
        let queue = self.queue.get_or_init(|| self.counters.device.newCommandQueue());
        let commands = queue.as_ref().and_then(|queue| queue.commandBuffer()).ok_or(Status::NoSlot)?;
        let blit = commands.blitCommandEncoder().ok_or(Status::NoSlot)?;
        for resolve in &plan.resolves {
            let offset = resolve.first_word * WORD_BYTES;
            // SAFETY: a reserved range lies within its page. The plan gave it room at an aligned offset, and the
            // staging buffer holds the whole plan.
            unsafe { resolve.buffer.resolve_in(&blit, resolve.samples.clone(), &staging, offset) };
        }
        blit.endEncoding();
        on_completion(&commands, move |commands| {
            if commands.status() != MTLCommandBufferStatus::Completed {
                on_resolved(Err(Status::GpuError));
                return;
            }
            // SAFETY: the buffer is shared, starts on a page and holds this many words. Their blit has completed.
            let staged = unsafe { std::slice::from_raw_parts(staging.contents().cast::<u64>().as_ptr(), words) };
            // A copy, since `on_resolved` starts the next round, which writes the same buffer.
            let staged = staged.to_vec();
            on_resolved(Ok(&staged));
        });
        commands.commit();
        Ok(())
    }

    fn staging_buffer(&self, bytes: usize) -> Option<Retained<Object<dyn MTLBuffer>>> {
        let mut staging = self.staging.lock();
        if staging.as_ref().is_none_or(|buffer| buffer.length() < bytes) {
            let length = bytes.next_power_of_two().max(MIN_STAGING_BYTES);
            *staging = self.counters.device.newBufferWithLength_options(length, MTLResourceOptions::StorageModeShared);
        }
        staging.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::collect::outcome::Outcome;

    fn completed(submission: u64) -> Completed {
        Completed { submission, outcome: Outcome::failed(Status::Incomplete) }
    }

    fn numbers(round: Option<Vec<Completed>>) -> Option<Vec<u64>> {
        Some(round?.iter().map(|completed| completed.submission).collect())
    }

    #[test]
    fn one_round_runs_at_a_time_and_the_next_takes_all_that_waited() {
        let mut backlog = Backlog::default();
        assert_eq!(numbers(backlog.add(completed(1))), Some(vec![1]));
        assert_eq!(numbers(backlog.add(completed(2))), None);
        assert_eq!(numbers(backlog.add(completed(3))), None);
        assert_eq!(numbers(backlog.next_round()), Some(vec![2, 3]));
        assert_eq!(numbers(backlog.next_round()), None);
        assert_eq!(numbers(backlog.add(completed(4))), Some(vec![4]));
    }

    #[test]
    fn a_staged_range_ends_at_the_next_multiple_of_256_bytes() {
        assert_eq!([2, 32, 33, 512].map(|words| staged_words(words) * WORD_BYTES), [256, 256, 512, 4096]);
    }
}
