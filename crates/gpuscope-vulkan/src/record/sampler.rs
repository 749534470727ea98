//! Writes timestamps and statistics queries into one command buffer, where Vulkan and the driver allow them.

use std::sync::Arc;

use ash::vk;
use gpuscope::backend::model::{Sample, Slot};
use gpuscope::backend::{Detail, NoteCode};
use gpuscope::{Kind, Status};

use crate::device::context::Allocator;
use crate::device::family::{Family, QueryAccess};
use crate::device::queries::{QueryRange, Transfers};
use crate::device::query_kind::QueryKind;
use crate::record::recorded::{BufferRecord, Recorded};

/// Where in a command buffer recording has got to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inside {
    /// Outside any pass.
    Nothing,
    /// In a subpass that takes commands.
    Subpass {
        /// Zero without multiview.
        view_mask: u32,
    },
    /// In a pass, where no timestamp may be written.
    ClosedSubpass,
    /// Between the parts of a suspended pass.
    Suspension,
}

/// Which end of some work a timestamp is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edge {
    Start,
    End,
}

/// Whether dispatches and transfers bring a start stamp of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StampedWork {
    /// Under the layer, by default.
    All,
    /// With the library: those that have a scope.
    Some,
    /// Under the layer, when it times only passes or command buffers.
    None,
}

impl StampedWork {
    pub fn at(detail: Detail) -> Self {
        if detail >= Detail::Dispatches { Self::All } else { Self::None }
    }
}

/// What follows a timestamp that the driver would take late.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Flush {
    /// Whatever comes next brings its own.
    Nothing,
    SpareStamp,
    /// The work follows at once.
    Barrier,
    /// The command buffer may end here.
    TwoBarriers,
    /// See `StampQuirks::late_stamps`.
    Wait,
}

pub(crate) struct Sampler {
    pub record: BufferRecord,
    pub inside: Inside,
    /// Queries are reset where they are written, since nothing else can come before the buffer's run.
    pub resets_inline: bool,
    pub stamped_work: StampedWork,
    /// See `QueryRange::is_contested`.
    pub is_contested: bool,
    family: Family,
    /// The statistics query that is active.
    statistics: Option<Slot>,
}

impl Sampler {
    /// # Safety
    /// Whenever the sampler is used, `record.handle` is recording for a queue of `family`.
    pub unsafe fn new(allocator: &Arc<Allocator>, handle: vk::CommandBuffer, family: Family) -> Self {
        Self {
            record: BufferRecord::new(allocator, handle),
            inside: Inside::Nothing,
            resets_inline: false,
            stamped_work: StampedWork::Some,
            is_contested: false,
            family,
            statistics: None,
        }
    }

    /// Notes that the buffer can be pending more than once.
    pub fn allow_simultaneous_use(&mut self) {
        self.record.is_simultaneous = true;
        if self.family.access == QueryAccess::Host {
            self.record.context().note(
                NoteCode::Unsupported,
                "On a transfer-only queue, work inside a command buffer for simultaneous use is unsupported: its queries \
                 cannot be reset between two runs.",
            );
            self.family.access = QueryAccess::None;
        }
    }

    /// Leaves the buffer as the program records it.
    pub fn take_no_samples(&mut self) {
        self.record.is_unsampled = true;
        self.family.access = QueryAccess::None;
    }

    pub fn finish(mut self) -> Recorded {
        self.record.scopes.trim();
        Recorded(Arc::new(self.record))
    }

    /// See `Quirks::queries_flush_state`. Call before the program has bound anything.
    pub fn bind_placeholders(&self) {
        let (context, buffer) = (self.record.context(), self.record.handle);
        let Some(placeholders) = context.placeholders.as_ref().filter(|_| context.wants_statistics()) else { return };
        if self.family.has_graphics() {
            // SAFETY: the buffer is recording for a graphics queue.
            unsafe { context.device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::GRAPHICS, placeholders.graphics) };
        }
        if self.family.has_compute() {
            // SAFETY: the buffer is recording for a compute queue.
            unsafe { context.device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::COMPUTE, placeholders.compute) };
        }
    }

    /// Writes a timestamp for one end of a span of this kind, if that is possible here.
    #[inline]
    pub fn stamp(&mut self, kind: Kind, edge: Edge) -> Sample {
        let query_kind = if kind == Kind::CommandBuffer { QueryKind::BufferTimestamp } else { QueryKind::Timestamp };
        self.stamp_in(query_kind, kind, edge)
    }

    /// A stamp like the one before a transfer, for the profiler's own command buffers.
    pub fn own_start_stamp(&mut self) -> Sample {
        self.stamp_in(QueryKind::BufferTimestamp, Kind::Blit, Edge::Start)
    }

    #[inline]
    fn stamp_in(&mut self, query_kind: QueryKind, kind: Kind, edge: Edge) -> Sample {
        let Some(views) = self.slots_for_a_stamp(kind) else { return Sample::Missing(Status::Unsupported) };
        let quirks = &self.record.context().quirks;
        let is_deferred = quirks.deferred_stamps;
        let flush = if is_deferred {
            self.flush_after(kind, edge)
        } else if quirks.stamps.late_stamps && edge == Edge::Start && self.is_outside_a_pass(kind) {
            Flush::Wait
        } else {
            Flush::Nothing
        };

        let count = if flush == Flush::SpareStamp { 2 * views } else { views };
        let Some(slot) = self.reserve(query_kind, count) else { return Sample::Missing(Status::NoSlot) };
        if views > 1 {
            // Of a stamp's slots for each view, only the first is sure to be written.
            let all = u64::MAX >> (u64::BITS - count);
            self.record.range_state_mut(slot.range()).unwritten |= (all & !1) << slot.offset();
        }
        let (context, buffer) = (self.record.context(), self.record.handle);
        let (pool, query) = self.record.scopes.locate(slot);
        // SAFETY: the buffer is recording at a place that allows timestamps, and the queries are reset before it runs.
        let write = |stage, query| unsafe { context.device.cmd_write_timestamp(buffer, stage, *pool, query) };
        // A start stamp at the top of the pipe would charge this work for all that is still running before it.
        let (top, bottom) = (vk::PipelineStageFlags::TOP_OF_PIPE, vk::PipelineStageFlags::BOTTOM_OF_PIPE);
        write(if is_deferred { top } else { bottom }, query);
        match flush {
            Flush::Nothing => {}
            Flush::SpareStamp => write(bottom, query + views),
            // SAFETY: `flush_after` asks for barriers only outside a pass.
            Flush::Barrier => unsafe { Transfers::new(context, buffer) }.wait_for_queries(),
            // SAFETY: `flush_after` asks for barriers only outside a pass.
            Flush::TwoBarriers => unsafe { Transfers::new(context, buffer) }.finish_deferred_stamps(),
            Flush::Wait => self.wait_for_all(),
        }
        Sample::Slot(slot)
    }

    /// Whether work of this kind is sure to begin outside a pass. The library does not see passes.
    fn is_outside_a_pass(&self, kind: Kind) -> bool {
        let is_followed = kind == Kind::Render && self.stamped_work != StampedWork::Some;
        self.inside == Inside::Nothing && (is_followed || matches!(kind, Kind::Compute | Kind::Blit))
    }

    /// Adds a barrier that waits for all earlier work, unless a pass is open or nothing can be timed here.
    pub fn wait_for_all(&self) {
        if self.inside == Inside::Nothing && self.family.access != QueryAccess::None {
            // SAFETY: the buffer is recording outside a pass.
            unsafe { Transfers::new(self.record.context(), self.record.handle) }.wait_for_all();
        }
    }

    /// What makes the driver take this stamp before the work that follows it.
    #[inline]
    fn flush_after(&self, kind: Kind, edge: Edge) -> Flush {
        if self.inside != Inside::Nothing {
            return Flush::SpareStamp;
        }
        match (kind, edge, self.stamped_work) {
            (Kind::Compute | Kind::Blit, Edge::Start, _) => Flush::Barrier,
            (_, _, StampedWork::Some) => Flush::SpareStamp,
            (Kind::Render, Edge::Start, _) => Flush::Barrier,
            // The next buffer's start follows, or the end of the batch.
            (Kind::CommandBuffer, Edge::End, _) => Flush::Nothing,
            (_, _, StampedWork::All) => Flush::Nothing,
            (_, _, StampedWork::None) => Flush::TwoBarriers,
        }
    }

    /// One for each view. `None` if no stamp may be written here, or if it would not mean what its span says.
    #[inline]
    fn slots_for_a_stamp(&self, kind: Kind) -> Option<u32> {
        let quirks = self.record.context().quirks.stamps;
        if self.family.access == QueryAccess::None {
            return None;
        }
        if quirks.stamps_at_encoder_end && !matches!(kind, Kind::Render | Kind::CommandBuffer) {
            return self.refuse(
                "This driver takes timestamps only at the end of a Metal encoder, so dispatches, transfers and labels \
                 are unsupported.",
            );
        }
        match self.inside {
            Inside::Nothing => Some(1),
            _ if quirks.tiled_passes => self.refuse(TILED_PASSES),
            Inside::Subpass { view_mask } if !self.resets_inline => Some(view_mask.count_ones().max(1)),
            _ if kind == Kind::Draw => self.refuse(
                "Draws are unsupported where their pass can take no timestamp, as in a secondary command buffer for \
                 simultaneous use.",
            ),
            _ => self.refuse(
                "Vulkan allows no timestamp between the parts of a suspended pass, in a subpass made of secondary \
                 command buffers, or in a pass that can repeat without a reset, so label regions that begin or end \
                 there are unsupported.",
            ),
        }
    }

    #[cold]
    fn refuse(&self, reason: &str) -> Option<u32> {
        self.record.context().note(NoteCode::Unsupported, reason);
        None
    }

    /// Whether each draw here can have a statistics query. With several views, one query would take a slot for each.
    pub fn can_count_draws(&self, subpass: Inside) -> bool {
        let context = self.record.context();
        let has_room = subpass == Inside::Subpass { view_mask: 0 } && !self.resets_inline;
        has_room && context.detail == Detail::Draws && !context.quirks.stamps.tiled_passes
    }

    /// Begins a query of the device's own counters, if those are wanted and possible here.
    #[inline]
    pub fn begin_performance(&mut self, is_secondary: bool) -> Option<Slot> {
        let lane = self.family.performance_lane.filter(|_| self.family.access == QueryAccess::Commands)?;
        // Such buffers may have to reset their own queries, which these do not allow.
        if is_secondary || self.record.is_simultaneous {
            let text = "Work in secondary command buffers, and in those for simultaneous use, lacks the device's own counters.";
            self.record.context().note(NoteCode::NoCounters, text);
            return None;
        }
        let Some(slot) = self.record.scopes.reserve(lane, 1) else {
            let text = "Some work lacks the device's own counters: too much was recorded at once for their one pool.";
            self.record.context().note(NoteCode::NoCounters, text);
            return None;
        };
        self.begin_query(slot);
        Some(slot)
    }

    fn begin_query(&self, slot: Slot) {
        let (pool, query) = self.record.scopes.locate(slot);
        let flags = vk::QueryControlFlags::empty();
        // SAFETY: the buffer is recording, the query is reset before it runs, and no other of its type is active.
        unsafe { self.record.context().device.cmd_begin_query(self.record.handle, *pool, query, flags) };
    }

    /// `slot` is that of an active query.
    pub fn end_query(&self, slot: Slot) {
        let (pool, query) = self.record.scopes.locate(slot);
        // SAFETY: the buffer is recording, and this query is active in it.
        unsafe { self.record.context().device.cmd_end_query(self.record.handle, *pool, query) };
    }

    /// Begins a statistics query for a span of this kind, if one is wanted and possible here.
    #[inline]
    pub fn begin_statistics(&mut self, kind: Kind) -> Option<Slot> {
        let context = self.record.context();
        if !context.wants_statistics() || self.statistics.is_some() {
            return None;
        }
        let draws = matches!(kind, Kind::Render | Kind::Draw) && self.family.has_graphics();
        let has_room =
            if kind == Kind::Draw { self.can_count_draws(self.inside) } else { self.inside == Inside::Nothing };
        if !has_room {
            return None;
        }
        let query_kind = match kind {
            _ if self.family.access != QueryAccess::Commands => return None,
            _ if draws && context.enabled.mesh_shaders => QueryKind::FragmentOnly,
            _ if draws => QueryKind::Graphics,
            Kind::Compute if self.family.has_compute() => QueryKind::Compute,
            _ => return None,
        };
        if context.quirks.deferred_stamps && self.stamped_work == StampedWork::Some {
            self.keep_scene();
        }
        let slot = self.reserve(query_kind, 1)?;
        self.begin_query(slot);
        self.statistics = Some(slot);
        self.statistics
    }

    /// Beginning a statistics query opens one of lavapipe's scenes. A barrier inside a library user's scope ends that scene
    /// before the query does, so a spare stamp has to keep its fence alive. See `Quirks::deferred_stamps`.
    fn keep_scene(&mut self) {
        let Some(slot) = self.reserve(QueryKind::Timestamp, 1) else { return };
        let (pool, query) = self.record.scopes.locate(slot);
        let top = vk::PipelineStageFlags::TOP_OF_PIPE;
        // SAFETY: the buffer is recording outside a pass, and the query is reset before it runs.
        unsafe { self.record.context().device.cmd_write_timestamp(self.record.handle, top, *pool, query) };
    }

    pub fn is_counting(&self) -> bool {
        self.statistics.is_some()
    }

    /// Ends the statistics query, if one is active.
    #[inline]
    pub fn end_statistics(&mut self) {
        if let Some(slot) = self.statistics.take() {
            self.end_query(slot);
        }
    }

    #[inline(always)]
    fn reserve(&mut self, kind: QueryKind, count: u32) -> Option<Slot> {
        let slot = self.record.scopes.reserve(kind.lane(), count)?;
        if self.is_contested {
            self.record.range_state_mut(slot.range()).is_contested = true;
        }
        if self.resets_inline {
            self.reset(slot, count);
        }
        Some(slot)
    }

    #[inline(never)]
    fn reset(&self, slot: Slot, count: u32) {
        let (_, first) = self.record.scopes.locate(slot);
        let range = QueryRange { first, count, ..self.record.query_range(slot.range()) };
        if self.family.access == QueryAccess::Host {
            // SAFETY: the queries were free until now, so nothing pending uses them.
            unsafe { range.reset_on_host(self.record.context()) };
        } else {
            // SAFETY: with inline resets, stamps are refused inside passes, and the family is not transfer-only.
            unsafe { Transfers::new(self.record.context(), self.record.handle) }.reset(&range);
        }
    }
}

pub(crate) const TILED_PASSES: &str =
    "This GPU draws a pass tile by tile, so labels and scopes that begin or end inside one are unsupported.";
