//! Follows a command stream that the profiler does not control: commands, passes that may be suspended and resumed,
//! label regions, and secondary command buffers.

use gpuscope::backend::model::{Sample, Scope, ScopeId, Timing};
use gpuscope::backend::{Detail, Label, NoteCode, Runs, Work};
use gpuscope::{Kind, Method, Status};

use crate::device::ordering::Awaited;
use crate::record::recorded::{BUFFER_END, Event, PassTarget, Recorded};
use crate::record::sampler::{Edge, Inside, Sampler, StampedWork};
use crate::record::secondary;
use crate::record::spacing::Spacing;

/// How a command buffer may be used.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// It can be pending more than once.
    pub simultaneous: bool,
    /// It is submitted only once.
    pub one_time: bool,
    /// It is executed by another.
    pub secondary: bool,
    /// It comes from a protected pool, where no query is allowed.
    pub protected: bool,
}

/// A render pass, or one part of a pass that is suspended and resumed.
#[derive(Clone, Copy, Debug)]
pub struct PassStart {
    /// Where recording is once it has begun.
    pub first_subpass: Inside,
    /// What it draws to.
    pub target: PassTarget,
    /// It continues an earlier part.
    pub resumes: bool,
    /// A later part continues it.
    pub suspends: bool,
    /// It may run secondary command buffers, which an active statistics query forbids.
    pub may_run_secondaries: bool,
}

#[derive(Clone, Copy, Debug)]
enum OpenPass {
    Whole { id: ScopeId, target: PassTarget },
    Suspending,
    LastPart,
}

/// One command buffer of an unmodified program, while it is recorded.
pub struct CommandStream {
    sampler: Sampler,
    spacing: Spacing,
    usage: Usage,
    detail: Detail,
    /// Until its first action, the buffer might yet turn out to resume a pass, before which no stamp may be written.
    /// Regions wait for their stamps meanwhile, with [`BUFFER_END`] in case no action comes.
    may_resume: bool,
    statistics_allowed: bool,
    pass: Option<OpenPass>,
    command: Option<ScopeId>,
    /// The capture has been told what timing draws means on this device.
    has_explained_draws: bool,
}

impl CommandStream {
    /// Starts to follow a buffer that begins at `inside`.
    pub(crate) fn new(mut sampler: Sampler, usage: Usage, inside: Inside) -> Self {
        let enabled = sampler.record.context().enabled;
        // Within a pass nothing can reset the queries between two runs.
        let repeats_in_pass = usage.simultaneous && inside != Inside::Nothing;
        sampler.inside = if repeats_in_pass { Inside::ClosedSubpass } else { inside };
        let mut detail = sampler.record.context().detail;
        let runs = if usage.one_time { Runs::Once } else { Runs::Repeatedly };
        sampler.record.can_repeat = runs == Runs::Repeatedly;
        if detail > Detail::Buffers && !sampler.record.context().recorder().wants_samples(runs) {
            detail = Detail::Buffers;
            sampler.take_no_samples();
        }
        sampler.stamped_work = StampedWork::at(detail);
        if usage.simultaneous {
            sampler.allow_simultaneous_use();
            sampler.is_contested = enabled.several_queues;
        }
        if !usage.secondary && detail > Detail::Buffers {
            sampler.bind_placeholders();
        }
        let may_resume = enabled.dynamic_rendering && inside == Inside::Nothing;
        Self {
            spacing: Spacing::new(sampler.record.context().overlap),
            sampler,
            usage,
            detail,
            may_resume,
            statistics_allowed: true,
            pass: None,
            command: None,
            has_explained_draws: false,
        }
    }

    /// Ends the buffer. `name` is for its own span, and may be `ROOT`.
    pub fn finish(mut self, name: Label) -> Recorded {
        if self.may_resume && self.usage.secondary {
            self.stamp_waiting_regions(|_, _| Sample::Missing(Status::Unsupported));
        }
        self.spacing.close(&mut self.sampler);
        self.sampler.record.name = name;
        self.sampler.finish()
    }

    /// Whether a pass is open, or this is a secondary that runs in one.
    pub fn is_in_pass(&self) -> bool {
        self.sampler.inside != Inside::Nothing
    }

    /// Whether a command that begins now gets a span of its own.
    #[inline]
    pub fn times_command(&self) -> bool {
        self.detail >= if self.is_in_pass() { Detail::Draws } else { Detail::Dispatches }
    }

    /// Whether a statistics query of the profiler's is active.
    pub fn is_counting(&self) -> bool {
        self.sampler.is_counting()
    }

    /// Begins no further statistics query in this buffer.
    pub fn stop_statistics(&mut self) {
        self.statistics_allowed = false;
    }

    /// Call before a command that orders or marks work, with the work that it waits for.
    #[inline]
    pub fn note_barrier(&mut self, awaited: Awaited) {
        self.note_action();
        if !self.is_in_pass() {
            self.spacing.barrier(&mut self.sampler, awaited);
        }
    }

    /// Notes a command that cannot stand between the parts of a suspended pass.
    #[inline]
    fn note_action(&mut self) {
        if !self.is_in_pass() {
            self.sampler.record.leaves_suspended = Some(false);
        }
        if self.may_resume {
            self.stamp_waiting_regions(|sampler, edge| sampler.stamp(Kind::Scope, edge));
        }
    }

    fn stamp_waiting_regions(&mut self, mut new_stamp: impl FnMut(&mut Sampler, Edge) -> Sample) {
        self.may_resume = false;
        let mut events = std::mem::take(&mut self.sampler.record.events);
        for placed in &mut events {
            let edge = if matches!(placed.event, Event::BeginRegion { .. }) { Edge::Start } else { Edge::End };
            if let Some(stamp @ &mut BUFFER_END) = placed.event.stamp_mut() {
                *stamp = new_stamp(&mut self.sampler, edge);
            }
        }
        self.sampler.record.events = events;
    }

    fn resume(&mut self) {
        if self.sampler.record.leaves_suspended.is_none() {
            self.sampler.record.resumes = true;
            self.sampler.inside = Inside::Suspension;
            self.stamp_waiting_regions(|sampler, edge| sampler.stamp(Kind::Scope, edge));
            self.sampler.resets_inline = self.usage.simultaneous;
        }
    }

    fn begin_scope(&mut self, kind: Kind, work: Work) -> ScopeId {
        let sampler = &mut self.sampler;
        let start =
            if kind == Kind::Draw { sampler.stamp(kind, Edge::Start) } else { self.spacing.begin(sampler, kind) };
        let timing = Timing::Ends { start, end: Sample::Missing(Status::Incomplete), method: Method::InEncoder };
        let scopes = &mut self.sampler.record.scopes;
        let id = scopes.push(Scope::new(work.name, kind, timing));
        scopes.set_work(id, work);
        id
    }

    fn begin_statistics(&mut self, id: ScopeId) {
        if self.statistics_allowed {
            let slot = self.sampler.begin_statistics(self.sampler.record.scopes[id].kind);
            self.sampler.record.scopes[id].counters[0] = slot;
        }
    }

    fn begin_performance(&mut self, id: ScopeId) {
        self.sampler.record.scopes[id].counters[1] = self.sampler.begin_performance(self.usage.secondary);
    }

    fn end_scope(&mut self, id: ScopeId) {
        if let Some(slot) = self.sampler.record.scopes[id].counters[1] {
            self.sampler.end_query(slot);
        }
        if self.sampler.record.scopes[id].counters[0].is_some() {
            self.sampler.end_statistics();
        }
        let stamp = self.spacing.end(&mut self.sampler, id);
        if let Timing::Ends { end, .. } = &mut self.sampler.record.scopes[id].timing {
            *end = stamp;
        }
    }

    /// Call before a dispatch or a transfer, and [`Self::end_command`] after it. With no label around it, it is
    /// named by its work. Inside a pass it gets no span of its own.
    pub fn begin_command(&mut self, kind: Kind, work: Work) {
        self.note_action();
        if !self.is_in_pass() && self.detail >= Detail::Dispatches {
            let id = self.begin_scope(kind, work);
            self.begin_statistics(id);
            self.begin_performance(id);
            self.command = Some(id);
        }
    }

    /// Adds `count` draws with this pipeline to the open pass.
    #[inline]
    pub fn count_draws(&mut self, pipeline: Label, count: u32) {
        self.sampler.record.drawn.add(pipeline, count);
    }

    /// Call before a draw, and [`Self::end_command`] after it. Only [`Detail::Draws`] needs that second call.
    #[inline]
    pub fn begin_draw(&mut self, work: Work) {
        self.count_draws(work.name, 1);
        if self.detail < Detail::Draws {
            return;
        }
        if !self.has_explained_draws {
            self.explain_draws();
        }
        if !self.sampler.record.context().quirks.stamps.tiled_passes {
            let id = self.begin_scope(Kind::Draw, work);
            self.begin_statistics(id);
            self.command = Some(id);
        }
    }

    #[cold]
    fn explain_draws(&mut self) {
        self.has_explained_draws = true;
        let context = self.sampler.record.context();
        if context.quirks.stamps.tiled_passes {
            context.note(
                NoteCode::Unsupported,
                "This GPU draws a pass tile by tile, so its draws cannot be timed one by one. Each pass lists its \
                 pipelines and its number of draws.",
            );
        } else {
            context.recorder().mark_intrusive();
            context.note(
                NoteCode::Intrusive,
                "Each draw has a timestamp before and after it. That can keep draws from overlapping and adds to the \
                 time of their pass, most of all for small draws. Take the times of passes from a run without \
                 `--detail draws`.",
            );
        }
    }

    /// See [`Self::begin_command`].
    pub fn end_command(&mut self) {
        if let Some(id) = self.command.take() {
            self.end_scope(id);
        }
    }

    /// Call before a pass, or a part of one, begins.
    pub fn begin_pass(&mut self, pass: PassStart) {
        // Where only buffers are timed, all that matters of a pass is whether it is left suspended.
        if pass.resumes || self.detail == Detail::Buffers {
            if pass.resumes {
                self.resume();
            }
            self.pass = Some(if pass.suspends { OpenPass::Suspending } else { OpenPass::LastPart });
        } else if pass.suspends {
            self.note_action();
            self.note_no_statistics();
            self.spacing.close(&mut self.sampler);
            let stamp = self.spacing.begin(&mut self.sampler, Kind::Render);
            self.sampler.record.add_event(Event::BeginSplitPass { stamp, target: pass.target });
            self.pass = Some(OpenPass::Suspending);
        } else {
            self.note_action();
            let id = self.begin_scope(Kind::Render, Work::default());
            if pass.may_run_secondaries {
                self.note_no_statistics();
            } else {
                // Only one statistics query can be active, so a pass whose draws have them gets their sums.
                if !self.sampler.can_count_draws(pass.first_subpass) {
                    self.begin_statistics(id);
                }
                self.begin_performance(id);
            }
            self.pass = Some(OpenPass::Whole { id, target: pass.target });
        }
        self.sampler.inside = pass.first_subpass;
    }

    fn note_no_statistics(&self) {
        let context = self.sampler.record.context();
        if context.wants_statistics() || context.performance.is_some() {
            context.note(
                NoteCode::NoCounters,
                "Passes that are suspended, have several subpasses or run secondary command buffers have no counters \
                 of their own.",
            );
        }
    }

    /// Call after the next subpass has begun.
    pub fn next_subpass(&mut self, subpass: Inside) {
        self.sampler.inside = subpass;
    }

    /// Call after a pass, or a part of one, has ended. `name` is for a pass that has no label; `None` if it drew nothing.
    pub fn end_pass(&mut self, name: Option<Label>) {
        let Some(pass) = self.pass.take() else { return };
        let suspends = matches!(pass, OpenPass::Suspending);
        self.sampler.record.leaves_suspended = Some(suspends);
        self.sampler.inside = if suspends { Inside::Suspension } else { Inside::Nothing };
        if let OpenPass::Whole { id, target } = pass {
            let record = &mut self.sampler.record;
            record.scopes[id].label = name.unwrap_or(Label::ROOT);
            record.scopes.set_work(id, target.work(record.context().recorder().labels(), &record.drawn));
            self.end_scope(id);
        } else if self.detail > Detail::Buffers {
            self.end_part(name, suspends);
        }
        self.sampler.record.drawn.clear();
    }

    fn end_part(&mut self, name: Option<Label>, suspends: bool) {
        let record = &mut self.sampler.record;
        if let Some(name) = name {
            record.add_event(Event::NameSplitPass { name });
        }
        for index in 0..record.drawn.pipelines().len() {
            let count = if index == 0 { record.drawn.count() } else { 0 };
            record.add_event(Event::DrawInSplitPass { pipeline: record.drawn.pipelines()[index], count });
        }
        if !suspends {
            let stamp = self.sampler.stamp(Kind::Render, Edge::End);
            self.sampler.record.add_event(Event::EndSplitPass { stamp });
        }
    }

    /// Opens a debug-label region. One named `ROOT` has no span and is left out of paths.
    pub fn begin_region(&mut self, name: Label) {
        let stamp = if self.may_resume { BUFFER_END } else { self.label_stamp(Edge::Start) };
        self.sampler.record.add_event(Event::BeginRegion { name, stamp });
    }

    /// Closes a debug-label region, which an earlier command buffer may have opened.
    pub fn end_region(&mut self) {
        let stamp = if self.may_resume { self.end_waiting_region() } else { self.label_stamp(Edge::End) };
        self.sampler.record.add_event(Event::EndRegion { stamp });
    }

    fn label_stamp(&mut self, edge: Edge) -> Sample {
        let stamp = self.spacing.label(&mut self.sampler, edge);
        let context = self.sampler.record.context();
        if self.is_in_pass() && context.quirks.stamps.stamps_stall && matches!(stamp, Sample::Slot(_)) {
            context.note_intrusion();
        }
        stamp
    }

    fn end_waiting_region(&mut self) -> Sample {
        for placed in self.sampler.record.events.iter_mut().rev() {
            if let Event::BeginRegion { stamp: start @ BUFFER_END, .. } = &mut placed.event {
                // Both ends would get the same stamp, and a region with no work has no time to report.
                *start = Sample::Missing(Status::NotWritten);
                return *start;
            }
        }
        BUFFER_END
    }

    /// Whether [`Self::before_secondary`] may add commands for `secondary`, so that it needs a call of its own.
    pub fn needs_own_call(secondary: &Recorded) -> bool {
        secondary.0.range_count() > 0
    }

    /// Call just before `secondary` is executed.
    pub fn before_secondary(&mut self, secondary: &Recorded) {
        self.spacing.before_unseen_work(&mut self.sampler);
        if secondary.0.resumes {
            self.resume();
        } else if secondary.0.leaves_suspended.is_some() {
            self.note_action();
        }
        secondary::include(&mut self.sampler, secondary);
    }
}

impl std::fmt::Debug for CommandStream {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("CommandStream").field(&self.sampler.record.handle).finish()
    }
}
