//! The program's handle for recording scopes, which does nothing while the session is disabled.

use std::sync::Arc;

use gpuscope::Kind;
use gpuscope::backend::Label;

use super::create::QueryAllocator;
use super::reach::Reach;
use super::sample::ActiveRecording;
use super::target::Target;

/// The scopes of one thread for one submit, from [`Profiler::record`](super::Profiler::record). They may lie in any
/// number of command buffers.
#[must_use = "give it to `Profiler::submit`"]
pub struct Recording(State);

/// Fixed when the recording is made.
#[allow(clippy::large_enum_variant, reason = "a box would be an allocation for each recording")]
enum State {
    Active(ActiveRecording),
    Disabled { allocator: Arc<QueryAllocator>, forked_at: Option<Label> },
}

impl Recording {
    pub(super) fn new(allocator: &Arc<QueryAllocator>, forked_at: Option<Label>) -> Self {
        if allocator.storage().session.is_enabled() {
            Self(State::Active(ActiveRecording::new(allocator, forked_at)))
        } else {
            Self(State::Disabled { allocator: allocator.clone(), forked_at })
        }
    }

    pub(super) fn allocator(&self) -> &Arc<QueryAllocator> {
        match &self.0 {
            State::Active(active) => active.list.allocator(),
            State::Disabled { allocator, .. } => allocator,
        }
    }

    #[inline]
    pub(super) fn active(&mut self) -> Option<&mut ActiveRecording> {
        match &mut self.0 {
            State::Active(active) => Some(active),
            State::Disabled { .. } => None,
        }
    }

    pub(super) fn into_active(self) -> Option<ActiveRecording> {
        match self.0 {
            State::Active(active) => Some(active),
            State::Disabled { .. } => None,
        }
    }

    /// A recording for another thread, whose paths continue from the scopes that are open here.
    ///
    /// Where the device cannot sample between commands, those scopes become unsupported: their passes are no longer all here.
    pub fn fork(&mut self) -> Self {
        let path = match &mut self.0 {
            State::Active(active) => active.prepare_fork(),
            State::Disabled { forked_at, .. } => forked_at.unwrap_or(Label::ROOT),
        };
        Self::new(self.allocator(), Some(path))
    }

    /// Measures what `record` adds to an encoder or a pass, and makes it a debug group.
    ///
    /// Where the device cannot sample between commands, as on Metal, a scope on an encoder reaches from the first to the
    /// last of the measured passes in it, and a scope in a pass is unsupported.
    #[inline]
    pub fn scope<T: Target, R>(
        &mut self,
        target: &mut T,
        name: &str,
        record: impl FnOnce(&mut Self, &mut T) -> R,
    ) -> R {
        let Some(active) = self.active() else { return record(self, target) };
        let is_debug_group = active.has_debug_groups;
        if is_debug_group {
            target.push_debug_group(name);
        }
        active.begin(target, name, if T::KIND == Kind::Scope { Reach::Encoder } else { Reach::Pass });
        let result = record(self, target);
        self.end_scope(target);
        if is_debug_group {
            target.pop_debug_group();
        }
        result
    }

    /// Opens a scope, with no debug group. One that begins on an encoder may end on a later one, in a later submit too.
    ///
    /// If it is open when this recording is submitted, the thread's next recordings continue inside it until one of them
    /// calls [`end_scope`](Self::end_scope). It is incomplete if the frame ends first, or if this recording is a fork.
    #[inline]
    pub fn begin_scope<T: Target>(&mut self, target: &mut T, name: &str) {
        match &mut self.0 {
            State::Active(active) => {
                if let Some(encoder) = target.as_encoder() {
                    active.watch_for_flush(encoder);
                    active.begin(target, name, Reach::LaterEncoders);
                } else {
                    active.begin(target, name, Reach::Pass);
                }
            }
            State::Disabled { allocator, .. } => {
                if T::KIND == Kind::Scope {
                    allocator.storage().carried.lose_track();
                }
            }
        }
    }

    /// Says what the innermost open scope or pass of this recording runs, such as a kernel, and how much of it. Reports
    /// group by `work` whatever the scopes are called. Keep numbers that change out of it: they belong in `size`.
    #[inline]
    pub fn describe(&mut self, work: &str, size: Option<gpuscope::Size>) {
        if let Some(active) = self.active() {
            let labels = active.device().recorder().labels();
            let work = gpuscope::backend::Work::named(labels, work, size);
            active.list.describe(work);
        }
    }

    /// Closes the innermost scope, if there is one. It may be one that an earlier submit left open.
    #[inline(always)]
    pub fn end_scope<T: Target>(&mut self, target: &mut T) {
        match &mut self.0 {
            State::Active(active) => active.end_own_or_carried(target),
            State::Disabled { allocator, forked_at } => {
                if T::KIND == Kind::Scope && forked_at.is_none() {
                    allocator.storage().carried.lose_track();
                }
            }
        }
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Recording").finish_non_exhaustive()
    }
}
