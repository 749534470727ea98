//! The command buffers that the profiler puts around a program's own: they reset queries, time whole buffers, copy
//! results to mapped memory, and mark that memory when all is there.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk::{self, AccessFlags as Access, PipelineStageFlags as Stage};
use gpuscope::Status;
use gpuscope::backend::Block;

use crate::create::{CELL_WORDS, Pools};
use crate::queue::{Flight, GlueBuffers, Item};
use crate::sample::{Contents, Edge, Fate, Part, Recorded, Recording, Sample};
use crate::stream::Usage;

/// # Safety
/// For all the functions here: `buffer` is recording, outside a pass, for a graphics or compute queue.
unsafe fn barrier(pools: &Pools, buffer: vk::CommandBuffer, from: Stage, to: Stage, visible_to: Access) {
    let memory = [vk::MemoryBarrier::default().src_access_mask(Access::TRANSFER_WRITE).dst_access_mask(visible_to)];
    // SAFETY: the caller's promise.
    unsafe { pools.device.cmd_pipeline_barrier(buffer, from, to, vk::DependencyFlags::empty(), &memory, &[], &[]) };
}

/// Without this, some drivers copy queries before they are written.
pub(crate) unsafe fn wait_for_queries(pools: &Pools, buffer: vk::CommandBuffer) {
    // SAFETY: the caller's promise.
    unsafe {
        barrier(pools, buffer, Stage::ALL_COMMANDS, Stage::TRANSFER, Access::TRANSFER_READ | Access::TRANSFER_WRITE)
    };
}

pub(crate) unsafe fn reset_queries(pools: &Pools, buffer: vk::CommandBuffer, part: &Part) {
    // SAFETY: the caller's promise.
    unsafe { pools.device.cmd_reset_query_pool(buffer, part.pool, part.first, part.used) };
}

/// Also needs every slot in `part.written` to have been written earlier on the queue.
pub(crate) unsafe fn copy_queries(pools: &Pools, buffer: vk::CommandBuffer, part: &Part, cell: &Block) {
    let mut flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WITH_AVAILABILITY;
    if !part.contested {
        flags |= vk::QueryResultFlags::WAIT;
    }
    let ((target, start), stride) = (pools.place(cell), part.kind.words() as u64 * 8);
    let mut rest = part.written;
    while rest != 0 {
        let slot = rest.trailing_zeros();
        let (count, offset) = ((rest >> slot).trailing_ones(), start + u64::from(slot) * stride);
        // SAFETY: the caller's promise; a cell holds every slot of a part.
        unsafe {
            pools.device.cmd_copy_query_pool_results(
                buffer,
                part.pool,
                part.first + slot,
                count,
                target,
                offset,
                stride,
                flags,
            )
        };
        rest &= u64::MAX.checked_shl(slot + count).unwrap_or(0);
    }
}

/// One command buffer of a batch, with what is known of it.
pub(crate) type Submitted = (vk::CommandBuffer, Option<Recorded>);

/// Builds the glue of one batch.
pub(crate) struct Glue<'a> {
    pools: &'a Arc<Pools>,
    source: &'a mut GlueBuffers,
    flight: &'a mut Flight,
    /// Present if whole command buffers are timed.
    stamps: Option<Recording>,
    /// The items before this have had their results copied.
    copied: usize,
}

impl<'a> Glue<'a> {
    pub fn new(pools: &'a Arc<Pools>, source: &'a mut GlueBuffers, flight: &'a mut Flight, time_buffers: bool) -> Self {
        let family = pools.family(source.family);
        let mut stamps =
            time_buffers.then(|| Recording::new(pools, vk::CommandBuffer::null(), family, Usage::default()));
        stamps.iter_mut().for_each(|stamps| (stamps.resets_inline, stamps.sees_all_work) = (true, true));
        Self { pools, source, flight, stamps, copied: 0 }
    }

    /// The batch's new list of command buffers. `flight.items` has one entry for each of `buffers`.
    pub fn weave(mut self, buffers: &[Submitted]) -> Option<Vec<vk::CommandBuffer>> {
        let mut woven = Vec::with_capacity(2 * buffers.len() + 1);
        let mut previous = 0..0;
        while previous.end < buffers.len() {
            let run = previous.end..self.run_end(previous.end);
            let glue = self.open()?;
            self.close_run(previous);
            if self.flight.items[run.clone()].iter().any(|item| self.overwrites(item, run.start)) {
                self.copy_out(glue, run.start);
            }
            self.open_run(glue, run.clone());
            woven.push(self.source.end(self.pools, glue)?);
            woven.extend(buffers[run.clone()].iter().map(|(buffer, _)| *buffer));
            previous = run;
        }
        let glue = self.open()?;
        self.close_run(previous);
        if let Some(stamps) = self.stamps.take() {
            self.flight.items.push(Item::new(Some(stamps.finish())));
        }
        self.copy_out(glue, self.flight.items.len());
        self.mark_completion(glue);
        woven.push(self.source.end(self.pools, glue)?);
        Some(woven)
    }

    fn open(&mut self) -> Option<vk::CommandBuffer> {
        let glue = self.source.begin(self.pools)?;
        self.flight.glue.push(glue);
        self.stamps.iter_mut().for_each(|stamps| stamps.contents.buffer = glue);
        Some(glue)
    }

    /// The end of the run that starts at `start`: buffers between which nothing is put.
    fn run_end(&self, start: usize) -> usize {
        let items = &self.flight.items;
        let mut suspended = false;
        for end in start + 1..items.len() {
            suspended = items[end - 1].contents().and_then(|contents| contents.leaves_suspended).unwrap_or(suspended);
            // A library user's buffers may hide a suspended pass, so they are parted only where they must be.
            let must_part = || items[start..end].iter().any(|earlier| earlier.shares_queries(&items[end]));
            if !suspended && (self.stamps.is_some() || must_part()) {
                return end;
            }
        }
        items.len()
    }

    fn overwrites(&self, item: &Item, before: usize) -> bool {
        self.flight.items[self.copied..before].iter().any(|earlier| earlier.shares_queries(item))
    }

    fn open_run(&mut self, glue: vk::CommandBuffer, run: std::ops::Range<usize>) {
        let items = &mut self.flight.items[run];
        for index in 0..items.len() {
            if items[index + 1..].iter().any(|later| later.shares_queries(&items[index])) {
                items[index].doubt = Some(Status::Stale);
            }
            for part in items[index].contents().iter().flat_map(|contents| &contents.parts) {
                // SAFETY: `glue` is recording, outside a pass.
                unsafe { reset_queries(self.pools, glue, part) };
            }
        }
        match (&mut self.stamps, items) {
            (Some(stamps), [only]) => only.stamps[0] = stamps.stamp(Edge::Start),
            (Some(_), _) => self.pools.note("Command buffers that share a suspended pass cannot be timed one by one."),
            (None, _) => {}
        }
    }

    fn close_run(&mut self, run: std::ops::Range<usize>) {
        if let (Some(stamps), [.., last]) = (&mut self.stamps, &mut self.flight.items[run]) {
            last.stamps[1] = stamps.stamp(Edge::End);
        }
    }

    fn copy_out(&mut self, glue: vk::CommandBuffer, end: usize) {
        // SAFETY: `glue` is recording, outside a pass.
        unsafe { wait_for_queries(self.pools, glue) };
        for item in &mut self.flight.items[self.copied..end] {
            let Some(Recorded(contents)) = &item.recorded else { continue };
            item.cells.extend(contents.parts.iter().map(|part| copy_part(contents, glue, part)));
        }
        if end < self.flight.items.len() {
            // SAFETY: as above. This keeps the next run's spills behind these copies.
            unsafe { wait_for_queries(self.pools, glue) };
        }
        self.copied = end;
    }

    /// The host reads this mark where it would wait on a fence, so collecting results makes no Vulkan call.
    fn mark_completion(&mut self, glue: vk::CommandBuffer) {
        self.flight.marker = self.pools.acquire_cell();
        let Some(marker) = &self.flight.marker else { return };
        self.pools.words(marker)[0].store(0, Relaxed);
        let (target, offset) = self.pools.place(marker);
        // SAFETY: `glue` is recording outside a pass, and the cell is this flight's.
        unsafe {
            barrier(
                self.pools,
                glue,
                Stage::TRANSFER,
                Stage::TRANSFER | Stage::HOST,
                Access::TRANSFER_WRITE | Access::HOST_READ,
            );
            self.pools.device.cmd_fill_buffer(glue, target, offset, 8, 1);
            barrier(self.pools, glue, Stage::TRANSFER, Stage::HOST, Access::HOST_READ);
        }
    }
}

fn copy_part(contents: &Contents, glue: vk::CommandBuffer, part: &Part) -> Result<Block, Status> {
    let pools = &*contents.pools;
    let spill = match part.fate {
        Fate::Lost(status) => return Err(status),
        Fate::Spilled(index) => Some(pools.place(&contents.spills[index])),
        Fate::InPool => None,
    };
    let cell = pools.acquire_cell().ok_or(Status::NoSlot)?;
    if let Some((source, src_offset)) = spill {
        let (target, dst_offset) = pools.place(&cell);
        let region = vk::BufferCopy { src_offset, dst_offset, size: CELL_WORDS as u64 * 8 };
        // SAFETY: `glue` is recording outside a pass, and the two cells are distinct.
        unsafe { pools.device.cmd_copy_buffer(glue, source, target, &[region]) };
    } else {
        // SAFETY: as above, and the part's command buffer comes before `glue` in the batch.
        unsafe { copy_queries(pools, glue, part, &cell) };
    }
    Ok(cell)
}

/// The stamps of a buffer that has not been timed.
pub(crate) const UNTIMED: [Sample; 2] = [Sample::Missing(Status::Unsupported); 2];
