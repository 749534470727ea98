//! Writes queries into a command buffer, and lists what each one means.

use std::mem::take;
use std::sync::Arc;

use ash::vk;
use gpuscope::backend::{Block, Label, LabelStack};
use gpuscope::{Kind, Status};

use crate::create::{Pools, QueryKind};
use crate::discover::Family;
use crate::glue::wait_for_queries;
use crate::stream::{Inside, Usage};

/// Where a query's result will be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sample {
    At {
        part: u32,
        slot: u8,
    },
    /// The timestamp that the profiler writes after the command buffer.
    BufferEnd,
    Missing(Status),
}

/// Which end of some work a timestamp is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edge {
    Start,
    /// The start of a scope or a pass, as opposed to that of a label region or a command buffer.
    StartOfWork,
    /// The start of a dispatch or a copy.
    StartOutsidePass,
    End,
}

/// A step in the meaning of a command buffer. Passes and label regions can span command buffers, so the steps are
/// paired only when a queue's results are read.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    /// A label of `ROOT` is filled in by the enclosing region, or else by `Name`.
    Begin {
        kind: Kind,
        label: Label,
        stamp: Sample,
        statistics: Option<Sample>,
    },
    Name(Label),
    End {
        stamp: Sample,
    },
    PushRegion {
        name: Label,
        stamp: Sample,
    },
    PopRegion {
        stamp: Sample,
    },
}

/// One run through one block of queries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    pub kind: QueryKind,
    pub pool: vk::QueryPool,
    pub first: u32,
    pub used: u32,
    /// The slots that are sure to be written. Waiting for any other could hang the GPU.
    pub written: u64,
    /// Another queue could reset the slots and not write them until this one has finished, so nothing waits for them.
    pub contested: bool,
    pub fate: Fate,
}

/// Where a part's results are when its command buffer ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    InPool,
    /// Copied to `spills[n]` before a secondary command buffer ran again.
    Spilled(usize),
    Lost(Status),
}

impl Part {
    pub fn same_block(&self, other: &Self) -> bool {
        (self.pool, self.first) == (other.pool, other.first)
    }
}

pub(crate) type Lists = (Vec<Op>, Vec<Part>, Vec<(QueryKind, Block)>);

pub(crate) struct Contents {
    pub pools: Arc<Pools>,
    pub buffer: vk::CommandBuffer,
    pub name: Label,
    pub ops: Vec<Op>,
    pub parts: Vec<Part>,
    pub spills: Vec<Block>,
    pub secondaries: Vec<Recorded>,
    pub span_count: usize,
    /// It or one of its secondaries can be pending twice.
    pub simultaneous: bool,
    pub resumes: bool,
    /// Whether it leaves a pass suspended; `None` if it has no work and so changes nothing.
    pub leaves_suspended: Option<bool>,
    blocks: Vec<(QueryKind, Block)>,
}

impl Drop for Contents {
    fn drop(&mut self) {
        self.blocks.drain(..).for_each(|(kind, block)| self.pools.release_queries(kind, block));
        self.spills.drain(..).for_each(|cell| self.pools.release_cell(cell));
        self.ops.clear();
        self.parts.clear();
        self.pools.spares.give_back((take(&mut self.ops), take(&mut self.parts), take(&mut self.blocks)));
    }
}

/// The scopes of a finished command buffer. Give it to every submit of that buffer; clones share it.
#[derive(Clone)]
pub struct Recorded(pub(crate) Arc<Contents>);

/// Adds scopes to one command buffer, from [`Profiler::record`](crate::Profiler::record).
#[must_use = "call `finish`, and give its result to the submit"]
pub struct Recording {
    pub(crate) contents: Contents,
    pub(crate) family: Family,
    pub(crate) enabled: bool,
    /// Where commands are being recorded now.
    pub(crate) inside: Inside,
    /// Slots are reset where they are written, since nothing can come between two runs of this buffer.
    pub(crate) resets_inline: bool,
    /// Regions wait for their stamps while the buffer might yet turn out to resume a pass.
    pub(crate) undecided: bool,
    /// No work is recorded without a start stamp, as under the layer.
    pub(crate) sees_all_work: bool,
    pub(crate) usage: Usage,
    statistics_allowed: bool,
    /// For each kind of query, the part that has room.
    filling: [Option<usize>; 4],
    /// Open scopes, each with whether it owns the statistics query.
    scopes: LabelStack<bool>,
    statistics_query: Option<(vk::QueryPool, u32)>,
}

impl Recording {
    pub(crate) fn new(pools: &Arc<Pools>, buffer: vk::CommandBuffer, family: Family, usage: Usage) -> Self {
        let enabled = pools.session.is_enabled();
        let (ops, parts, blocks) = pools.spares.take();
        let contents = Contents {
            pools: pools.clone(),
            buffer,
            name: Label::ROOT,
            ops,
            parts,
            spills: Vec::new(),
            secondaries: Vec::new(),
            span_count: 0,
            simultaneous: usage.simultaneous,
            resumes: false,
            leaves_suspended: None,
            blocks,
        };
        Self {
            contents,
            family,
            enabled,
            inside: Inside::Nothing,
            resets_inline: false,
            undecided: false,
            sees_all_work: false,
            usage,
            statistics_allowed: true,
            filling: [None; 4],
            scopes: LabelStack::default(),
            statistics_query: None,
        }
    }

    /// See `Quirks::queries_flush_state`.
    pub(crate) fn bind_placeholders(self) -> Self {
        let (pools, buffer) = (&self.contents.pools, self.contents.buffer);
        if let Some(made) = pools.placeholders.as_ref().filter(|_| self.enabled && pools.wants_statistics()) {
            // SAFETY: the buffer has just begun, so nothing is bound yet; lavapipe's one queue takes both kinds.
            unsafe {
                pools.device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::GRAPHICS, made.graphics);
                pools.device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::COMPUTE, made.compute);
            }
        }
        self
    }

    /// Measures what `record` adds to the command buffer.
    #[inline]
    pub fn scope<T>(&mut self, kind: Kind, name: &str, record: impl FnOnce(&mut Self) -> T) -> T {
        self.begin_scope(kind, name);
        let result = record(self);
        self.end_scope();
        result
    }

    /// Opens a scope inside any that are open.
    ///
    /// A [`Kind::Compute`] or [`Kind::Blit`] scope must lie outside render passes.
    /// If the session asks for the `statistic` counters, the outermost [`Kind::Render`] or [`Kind::Compute`] scope gets
    /// them. Such a scope must hold whole render passes or lie within one subpass.
    #[inline]
    pub fn begin_scope(&mut self, kind: Kind, name: &str) {
        if self.enabled {
            let label = self.contents.pools.session.recorder().labels().intern(self.scopes.current(), name);
            self.begin(kind, label, self.statistics_allowed);
        }
    }

    /// Closes the innermost scope, if there is one.
    #[inline]
    pub fn end_scope(&mut self) {
        if self.enabled
            && let Some((_, owns_statistics)) = self.scopes.pop()
        {
            self.end(owns_statistics);
        }
    }

    /// Turns statistics off for scopes that begin from now on, or on again. Turn them off around secondary command
    /// buffers and around statistics queries of your own.
    pub fn set_statistics(&mut self, allowed: bool) {
        self.statistics_allowed = allowed;
    }

    /// Call with the subpass's view mask before scopes inside a multiview pass, and with 0 after it.
    pub fn set_view_mask(&mut self, view_mask: u32) {
        self.inside = if view_mask == 0 { Inside::Nothing } else { Inside::Subpass { view_mask } };
    }

    /// Closes any open scopes. Call before `vkEndCommandBuffer`.
    pub fn finish(mut self) -> Recorded {
        self.settle_at_end();
        while !self.scopes.is_empty() {
            self.end_scope();
        }
        Recorded(Arc::new(self.contents))
    }

    pub(crate) fn begin(&mut self, kind: Kind, label: Label, with_statistics: bool) {
        if !self.scopes.push(label, false) {
            return self.contents.pools.session.recorder().count_dropped(1);
        }
        let stamp = self.stamp(if matches!(kind, Kind::Compute | Kind::Blit) {
            Edge::StartOutsidePass
        } else {
            Edge::StartOfWork
        });
        let statistics =
            if with_statistics && self.contents.pools.wants_statistics() { self.begin_statistics(kind) } else { None };
        self.contents.ops.push(Op::Begin { kind, label, stamp, statistics });
        self.contents.span_count += 1;
    }

    fn end(&mut self, owns_statistics: bool) {
        if owns_statistics && let Some((pool, query)) = self.statistics_query.take() {
            // SAFETY: the buffer is recording, and this query is active in it.
            unsafe { self.contents.pools.device.cmd_end_query(self.contents.buffer, pool, query) };
        }
        let stamp = self.stamp(Edge::End);
        self.contents.ops.push(Op::End { stamp });
    }

    pub(crate) fn current_label(&self) -> Label {
        self.scopes.current()
    }

    /// Stops tracking the innermost scope, which another command buffer will end.
    pub(crate) fn leave_open(&mut self) {
        self.scopes.pop();
    }

    /// Tracks a scope that another command buffer began.
    pub(crate) fn adopt_open(&mut self) {
        self.scopes.push(Label::ROOT, false);
    }

    fn begin_statistics(&mut self, kind: Kind) -> Option<Sample> {
        let kind = match kind {
            Kind::Render if self.family.graphics && self.contents.pools.enabled.mesh_shaders => QueryKind::FragmentOnly,
            Kind::Render if self.family.graphics => QueryKind::Graphics,
            Kind::Compute if self.family.compute => QueryKind::Compute,
            _ => return None,
        };
        if self.statistics_query.is_some() || self.inside != Inside::Nothing || self.family.valid_bits == 0 {
            return None;
        }
        let (sample, pool, query) = self.reserve(kind, 1, 1)?;
        // SAFETY: the buffer is recording, the query is reset before it runs, and no other of its type is active.
        unsafe {
            self.contents.pools.device.cmd_begin_query(
                self.contents.buffer,
                pool,
                query,
                vk::QueryControlFlags::empty(),
            )
        };
        self.statistics_query = Some((pool, query));
        *self.scopes.data_mut().last()? = true;
        Some(sample)
    }

    /// Writes a timestamp here, if that is allowed.
    #[inline]
    pub(crate) fn stamp(&mut self, edge: Edge) -> Sample {
        let views = match self.inside {
            _ if self.family.valid_bits == 0 => return Sample::Missing(Status::Unsupported),
            Inside::Nothing => 1,
            Inside::Subpass { view_mask } if !self.resets_inline => view_mask.count_ones().max(1),
            _ => return self.refuse_stamp(),
        };
        let deferred = self.contents.pools.quirks.deferred_stamps;
        let flushed_by_next_work = self.sees_all_work && self.inside == Inside::Nothing && edge != Edge::StartOfWork;
        let spare = deferred && edge != Edge::StartOutsidePass && !flushed_by_next_work;
        let count = views << u32::from(spare);
        // In a multiview pass a stamp takes a slot for each view, and only the first is sure to be written.
        let Some((sample, pool, query)) = self.reserve(QueryKind::Timestamp, count, if views == 1 { count } else { 1 })
        else {
            return Sample::Missing(Status::NoSlot);
        };
        let (pools, buffer) = (&*self.contents.pools, self.contents.buffer);
        let (top, bottom) = (vk::PipelineStageFlags::TOP_OF_PIPE, vk::PipelineStageFlags::BOTTOM_OF_PIPE);
        // SAFETY: the buffer is recording at a place that allows timestamps, and the slots are reset before it runs.
        let write = |stage, query| unsafe { pools.device.cmd_write_timestamp(buffer, stage, pool, query) };
        // A start stamp at the top of the pipe would charge this work for all that is still running before it.
        write(if deferred { top } else { bottom }, query);
        if spare {
            write(bottom, query + views);
        } else if deferred && edge == Edge::StartOutsidePass {
            // SAFETY: dispatches and copies are recorded outside passes.
            unsafe { wait_for_queries(pools, buffer) };
        }
        sample
    }

    #[cold]
    fn refuse_stamp(&self) -> Sample {
        self.contents.pools.note(
            "Vulkan allows no timestamp between the parts of a suspended pass, in a subpass made of secondary command \
             buffers, or in a pass that can repeat without a reset, so label regions that begin or end there are unsupported.",
        );
        Sample::Missing(Status::Unsupported)
    }

    /// Takes `count` neighbouring slots, of which the first `written` will get a result.
    #[inline]
    fn reserve(&mut self, kind: QueryKind, count: u32, written: u32) -> Option<(Sample, vk::QueryPool, u32)> {
        let has_room = |index: &usize| self.contents.parts[*index].used + count <= kind.slots();
        let index = self.filling[kind as usize].filter(has_room).or_else(|| self.add_part(kind))?;
        let part = &mut self.contents.parts[index];
        let (slot, pool, query) = (part.used, part.pool, part.first + part.used);
        part.used += count;
        part.written |= ((1 << written) - 1) << slot;
        if self.resets_inline {
            // SAFETY: the buffer is recording outside a pass, and the slots are this recording's.
            unsafe { self.contents.pools.device.cmd_reset_query_pool(self.contents.buffer, pool, query, count) };
        }
        Some((Sample::At { part: index as u32, slot: slot as u8 }, pool, query))
    }

    #[cold]
    fn add_part(&mut self, kind: QueryKind) -> Option<usize> {
        let (block, pool) = self.contents.pools.acquire_queries(kind)?;
        self.contents.parts.push(Part {
            kind,
            pool,
            first: block.first_slot(),
            used: 0,
            written: 0,
            contested: self.sees_all_work && self.usage.simultaneous && self.contents.pools.enabled.several_queues,
            fate: Fate::InPool,
        });
        self.contents.blocks.push((kind, block));
        self.filling[kind as usize] = Some(self.contents.parts.len() - 1);
        self.filling[kind as usize]
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Recording").field(&self.contents.buffer).finish()
    }
}

impl std::fmt::Debug for Recorded {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Recorded").field(&self.0.buffer).finish()
    }
}
