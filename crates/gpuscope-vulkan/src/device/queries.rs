//! Resets ranges of queries and fetches their results, by commands or on the host.

use ash::vk::{self, AccessFlags as Access, PipelineStageFlags as Stage};
use gpuscope::backend::model::{Lane, SlotRange};

use crate::device::context::Context;

/// Neighbouring queries of one pool.
#[derive(Clone, Copy, Debug)]
pub(crate) struct QueryRange {
    pub lane: Lane,
    pub pool: vk::QueryPool,
    pub first: u32,
    pub count: u32,
    /// The size of one result with its availability.
    pub words: usize,
    /// A bit for each query that may never be written. Waiting for one could hang the GPU.
    pub unwritten: u64,
    /// Another queue could reset the queries and not write them until this one has finished, so nothing waits for them.
    pub is_contested: bool,
}

impl QueryRange {
    pub fn total_words(&self) -> usize {
        self.count as usize * self.words
    }

    /// # Safety
    /// No pending command uses the queries.
    pub unsafe fn reset_on_host(&self, context: &Context) {
        if let Some(reset) = context.reset_on_host {
            // SAFETY: the feature is enabled, and the queries are not in use.
            unsafe { reset(context.device.handle(), self.pool, self.first, self.count) };
        }
    }

    /// Replaces `words` with the results. It does not wait: one that is not there reads as unavailable.
    pub fn read_on_host(&self, context: &Context, words: &mut Vec<u64>) -> Result<(), vk::Result> {
        words.clear();
        words.resize(self.total_words(), 0);
        // Performance queries take neither flag.
        let performance = context.performance_in(self.lane);
        let flags = match performance {
            Some(_) => vk::QueryResultFlags::empty(),
            None => vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WITH_AVAILABILITY,
        };
        let (device, bytes, stride) = (&context.device, 8 * words.len(), 8 * self.words as u64);
        let get = device.fp_v1_0().get_query_pool_results;
        // SAFETY: the queries were reset before their run, and `words` has room for all their results.
        let result = unsafe {
            get(device.handle(), self.pool, self.first, self.count, bytes, words.as_mut_ptr().cast(), stride, flags)
        };
        if let Some(selection) = performance {
            for query in words.chunks_exact_mut(self.words) {
                selection.widen(query);
                query[self.words - 1] = u64::from(result == vk::Result::SUCCESS);
            }
        }
        if result == vk::Result::NOT_READY { Ok(()) } else { result.result() }
    }

    /// The stretches of queries that are sure to be written, as offsets into the range.
    fn written(&self) -> impl Iterator<Item = std::ops::Range<u32>> {
        let mut rest = !self.unwritten & u64::MAX.checked_shr(u64::BITS - self.count).unwrap_or(0);
        std::iter::from_fn(move || {
            if rest == 0 {
                return None;
            }
            let start = rest.trailing_zeros();
            let end = start + (rest >> start).trailing_ones();
            rest &= u64::MAX.checked_shl(end).unwrap_or(0);
            Some(start..end)
        })
    }
}

/// A command buffer that takes transfer commands now.
#[derive(Clone, Copy)]
pub(crate) struct Transfers<'a> {
    context: &'a Context,
    buffer: vk::CommandBuffer,
}

impl<'a> Transfers<'a> {
    /// # Safety
    /// While the result is used, `buffer` is recording outside a pass. Queries are reset and copied only if it is for a
    /// graphics or compute queue.
    pub unsafe fn new(context: &'a Context, buffer: vk::CommandBuffer) -> Self {
        Self { context, buffer }
    }

    fn barrier(self, from: Stage, to: Stage, visible_to: Access) {
        let memory = [vk::MemoryBarrier::default().src_access_mask(Access::TRANSFER_WRITE).dst_access_mask(visible_to)];
        let flags = vk::DependencyFlags::empty();
        // SAFETY: the buffer is recording outside a pass, and every queue has these stages.
        unsafe { self.context.device.cmd_pipeline_barrier(self.buffer, from, to, flags, &memory, &[], &[]) };
    }

    /// Ends the command buffer, which is the profiler's own. No copy of this may be used afterwards.
    pub fn end(self) -> Result<(), vk::Result> {
        // SAFETY: the buffer is recording outside a pass.
        unsafe { self.context.device.end_command_buffer(self.buffer) }
    }

    /// Without this, some drivers copy queries before they are written.
    pub fn wait_for_queries(self) {
        self.barrier(Stage::ALL_COMMANDS, Stage::TRANSFER, Access::TRANSFER_READ | Access::TRANSFER_WRITE);
    }

    /// Holds later commands back until all earlier ones have finished, and flushes nothing. Older versions of Mesa drop
    /// the stages of a barrier that lists no memory.
    pub fn wait_for_all(self) {
        let (all, flags, memory) = (Stage::ALL_COMMANDS, vk::DependencyFlags::empty(), [vk::MemoryBarrier::default()]);
        // SAFETY: the buffer is recording outside a pass, and every queue has this stage.
        unsafe { self.context.device.cmd_pipeline_barrier(self.buffer, all, all, flags, &memory, &[], &[]) };
    }

    /// See `Quirks::deferred_stamps`. Lavapipe skips a barrier that ends its command buffer, so a second one stands there.
    pub fn finish_deferred_stamps(self) {
        self.wait_for_queries();
        self.wait_for_queries();
    }

    pub fn reset(self, range: &QueryRange) {
        // SAFETY: the buffer is recording outside a pass, and the range lies within its pool.
        unsafe { self.context.device.cmd_reset_query_pool(self.buffer, range.pool, range.first, range.count) };
    }

    /// Copies results to new result memory. `None` if there is no room.
    ///
    /// # Safety
    /// Earlier commands on the queue write every query of the range that is not marked as unwritten.
    pub unsafe fn copy_results(self, range: &QueryRange) -> Option<SlotRange> {
        let results = self.context.acquire_results(range.total_words())?;
        let target = self.context.results.target(results);
        let mut flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WITH_AVAILABILITY;
        if !range.is_contested {
            flags |= vk::QueryResultFlags::WAIT;
        }
        let stride = 8 * range.words as u64;
        for queries in range.written() {
            // SAFETY: the buffer is recording outside a pass, these queries get written, and the target has room.
            unsafe {
                self.context.device.cmd_copy_query_pool_results(
                    self.buffer,
                    range.pool,
                    range.first + queries.start,
                    queries.end - queries.start,
                    target.buffer,
                    target.offset + u64::from(queries.start) * stride,
                    stride,
                    flags,
                )
            };
        }
        Some(results)
    }

    /// Copies result memory to new result memory. `None` if there is no room.
    pub fn copy_saved(self, saved: SlotRange) -> Option<SlotRange> {
        let source = self.context.results.target(saved);
        let results = self.context.acquire_results(source.bytes as usize / 8)?;
        let target = self.context.results.target(results);
        let region = vk::BufferCopy { src_offset: source.offset, dst_offset: target.offset, size: source.bytes };
        // SAFETY: the buffer is recording outside a pass, and the two ranges have one size and do not overlap.
        unsafe { self.context.device.cmd_copy_buffer(self.buffer, source.buffer, target.buffer, &[region]) };
        Some(results)
    }

    /// Writes one word once all earlier results have reached the host.
    pub fn write_after_results(self, place: SlotRange, word: u64) {
        let target = self.context.results.target(place);
        self.barrier(Stage::TRANSFER, Stage::TRANSFER | Stage::HOST, Access::TRANSFER_WRITE | Access::HOST_READ);
        // SAFETY: the buffer is recording outside a pass, and the target holds at least one word.
        unsafe {
            self.context.device.cmd_update_buffer(self.buffer, target.buffer, target.offset, &word.to_ne_bytes())
        };
        self.barrier(Stage::TRANSFER, Stage::HOST, Access::HOST_READ);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_queries_that_get_written_are_waited_for() {
        let written = |count, unwritten| {
            let pool = vk::QueryPool::null();
            let range = QueryRange { lane: Lane(0), pool, first: 0, count, words: 2, unwritten, is_contested: false };
            range.written().map(|queries| (queries.start, queries.end)).collect::<Vec<_>>()
        };
        assert_eq!(written(64, 0), [(0, 64)]);
        assert_eq!(written(8, 0b1100_0110), [(0, 1), (3, 6)]);
        assert_eq!(written(0, 0), []);
    }
}
