//! Scopes that a program puts in its own command buffers.

use gpuscope::backend::model::{Sample, Scope, Timing};
use gpuscope::backend::{NoteCode, Work};
use gpuscope::{Kind, Method, Size, Status};

use crate::record::recorded::Recorded;
use crate::record::sampler::{Edge, Inside, Sampler, TILED_PASSES};
use crate::record::secondary;

/// Adds scopes to one command buffer, from [`Profiler::record`](crate::Profiler::record).
#[must_use = "call `finish`, and give its result to the submit"]
pub struct Recording {
    sampler: Sampler,
    is_enabled: bool,
    statistics_allowed: bool,
}

impl Recording {
    pub(crate) fn new(sampler: Sampler) -> Self {
        let is_enabled = sampler.record.context().session.is_enabled();
        if is_enabled {
            sampler.bind_placeholders();
        }
        Self { sampler, is_enabled, statistics_allowed: true }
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
        if self.is_enabled {
            self.open(kind, name);
        }
    }

    fn open(&mut self, kind: Kind, name: &str) {
        let record = &self.sampler.record;
        let label = record.context().recorder().labels().intern(record.scopes.enclosing(), name);
        let mut scope = Scope::new(label, kind, Timing::Missing(Status::Unsupported));
        if self.sampler.record.scopes.can_open() {
            if !self.may_be_in_a_tiled_pass() {
                let start = self.sampler.stamp(kind, Edge::Start);
                let end = Sample::Missing(Status::Incomplete);
                scope.timing = Timing::Ends { start, end, method: Method::InEncoder };
            }
            if self.statistics_allowed {
                scope.counters[0] = self.sampler.begin_statistics(kind);
            }
        }
        if !self.sampler.record.scopes.open(scope) {
            self.sampler.record.context().recorder().count_dropped(1);
        }
    }

    /// The library does not see passes, so a render scope stands for one.
    #[inline]
    fn may_be_in_a_tiled_pass(&mut self) -> bool {
        let record = &mut self.sampler.record;
        let may_be = record.context().quirks.stamps.tiled_passes
            && record.scopes.open_scopes().any(|outer| outer.kind == Kind::Render);
        if may_be {
            record.context().note(NoteCode::Unsupported, TILED_PASSES);
        }
        may_be
    }

    /// Says what the innermost open scope runs, such as a kernel, and how much of it. Reports group by `work` whatever
    /// the scopes are called. Keep numbers that change out of it: they belong in `size`.
    #[inline]
    pub fn describe(&mut self, work: &str, size: Option<Size>) {
        if self.is_enabled {
            let record = &mut self.sampler.record;
            record.scopes.describe(Work::named(record.context().recorder().labels(), work, size));
        }
    }

    /// Closes the innermost scope, if there is one.
    #[inline]
    pub fn end_scope(&mut self) {
        if self.is_enabled {
            self.close();
        }
    }

    fn close(&mut self) {
        if let Some(&mut Scope { kind, timing, counters, .. }) = self.sampler.record.scopes.innermost() {
            if counters[0].is_some() {
                self.sampler.end_statistics();
            }
            if matches!(timing, Timing::Ends { .. }) {
                let stamp = self.sampler.stamp(kind, Edge::End);
                if let Some(Scope { timing: Timing::Ends { end, .. }, .. }) = self.sampler.record.scopes.innermost() {
                    *end = stamp;
                }
            }
        }
        self.sampler.record.scopes.close_and_push();
    }

    /// Turns statistics off for scopes that begin from now on, or on again. Turn them off around secondary command
    /// buffers and around statistics queries of your own.
    pub fn set_statistics(&mut self, allowed: bool) {
        self.statistics_allowed = allowed;
    }

    /// Call with the subpass's view mask before scopes inside a multiview pass, and with 0 after it.
    pub fn set_view_mask(&mut self, view_mask: u32) {
        self.sampler.inside = if view_mask == 0 { Inside::Nothing } else { Inside::Subpass { view_mask } };
    }

    /// Calls `vkCmdExecuteCommands` for secondary command buffers, and adds their scopes to this recording.
    ///
    /// # Safety
    /// The call is valid here. A secondary that has scopes and runs twice in this buffer runs outside render passes.
    /// No open scope is taking statistics: see [`Self::set_statistics`].
    pub unsafe fn execute_commands(&mut self, secondaries: &[&Recorded]) {
        for recorded in secondaries {
            secondary::include(&mut self.sampler, recorded);
            let record = &self.sampler.record;
            // SAFETY: the caller may execute these here, and one at a time has the same effect.
            unsafe { record.context().device.cmd_execute_commands(record.handle, &[recorded.0.handle]) };
        }
    }

    /// Closes any open scopes. Call before `vkEndCommandBuffer`.
    pub fn finish(mut self) -> Recorded {
        while self.sampler.record.scopes.has_open_scopes() {
            self.close();
        }
        self.sampler.finish()
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Recording").field(&self.sampler.record.handle).finish()
    }
}
