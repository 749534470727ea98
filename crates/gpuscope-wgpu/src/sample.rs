//! Writes queries into encoders and passes, and lists the scopes that they measure. This is the hot path.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::model::{Sample, Scope, ScopeList, Slot, Timing};
use gpuscope::backend::{Label, NoteCode};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Method, Status};

use super::carried::{OpenScope, note_unclosed};
use super::create::{ProfiledDevice, QueryAllocator};
use super::flush::FlushWatch;
use super::lanes::{QueryKind, Shard};
use super::reach::{Reach, ReachTracker};
use super::shares::Edge;
use super::target::Target;
use super::wgpu;

/// A recording that is never submitted stops growing here.
const MAX_SCOPES: usize = 1 << 20;

/// A recording that was made while the session was enabled. It lives until its spans have been delivered.
pub(super) struct ActiveRecording {
    /// Scopes are listed in the order in which they end, and each becomes exactly one span.
    pub list: ScopeList<ProfiledDevice>,
    pub reaches: ReachTracker,
    pub has_debug_groups: bool,
    /// None of its work can have been submitted before this.
    pub created: CpuTime,
    /// Until this is set, dropping the recording loses its spans.
    pub is_resolved: bool,
    /// The path of the recording that this was forked from.
    forked_at: Option<Label>,
    last_label: Label,
    flush_watch: Option<FlushWatch>,
    /// Chosen at the first query, since a fork is made on another thread than the one that uses it.
    shard: Option<Shard>,
}

impl ActiveRecording {
    pub fn new(allocator: &Arc<QueryAllocator>, forked_at: Option<Label>) -> Self {
        let device = allocator.storage();
        Self {
            list: ScopeList::new(allocator),
            reaches: device.spare_trackers.take(),
            has_debug_groups: device.debug_groups.load(Relaxed),
            created: CpuTime::now(),
            is_resolved: false,
            forked_at,
            last_label: Label::ROOT,
            flush_watch: None,
            shard: None,
        }
    }

    #[inline]
    pub fn device(&self) -> &ProfiledDevice {
        self.list.storage()
    }

    /// Notes that some work of the open scopes will be in another recording. Returns the path that it continues.
    pub fn prepare_fork(&mut self) -> Label {
        for scope in self.list.open_scopes() {
            if matches!(scope.timing, Timing::Around { .. }) {
                scope.timing = Timing::Missing(Status::Unsupported);
            }
        }
        let path = self.parent(None);
        self.reaches.shares.note_fork();
        path
    }

    /// Opens a scope between the commands of `target`.
    #[inline(always)]
    pub fn begin<T: Target>(&mut self, target: &mut T, name: &str, reach: Reach) {
        let timing = self.start_timing(target);
        self.open(name, Kind::Scope, timing, reach);
    }

    /// Starts to time what is added to `target` from now on, in the best way that the device has.
    #[inline(always)]
    pub fn start_timing<T: Target>(&mut self, target: &mut T) -> Timing {
        if !self.can_write_timestamps::<T>() {
            if T::KIND != Kind::Scope {
                return Timing::Missing(Status::Unsupported);
            }
            let first = self.list.next_id();
            return Timing::Around { first, end: first, if_empty: Status::Unsupported };
        }
        let Some(start) = self.reserve_timestamp_pair() else { return Timing::Missing(Status::NoSlot) };
        self.write_timestamp(target, start);
        Timing::pair(Sample::Slot(start), Method::InEncoder)
    }

    /// Every scope and pass is made here. Returns false if it is nested too deeply to be kept.
    #[inline(always)]
    pub fn open(&mut self, name: &str, kind: Kind, timing: Timing, reach: Reach) -> bool {
        let parent = self.parent(if reach == Reach::Pass { None } else { Some(name) });
        let label = self.device().recorder().labels().intern_after(self.last_label, parent, name);
        self.last_label = label;
        let is_kept = self.list.open(Scope::new(label, kind, timing));
        if is_kept {
            self.reaches.open(kind, reach);
        } else {
            self.device().recorder().count_dropped(1);
        }
        is_kept
    }

    /// The path that a new scope continues. `scope_name` is given for a scope that could repeat a carried one.
    #[inline(always)]
    fn parent(&mut self, scope_name: Option<&str>) -> Label {
        if self.list.has_open_scopes() {
            return self.list.enclosing();
        }
        if let Some(path) = self.forked_at {
            return path;
        }
        let device = self.list.storage();
        device.carried.join(device.recorder(), &mut self.reaches.shares, self.list.scopes().len());
        self.reaches.shares.parent(device.recorder().labels(), scope_name)
    }

    /// Counts the work of the pass that has just been opened.
    pub fn begin_statistics<T: Target>(&mut self, pass: &mut T) {
        let kind = if T::KIND == Kind::Render { QueryKind::RenderStatistics } else { QueryKind::ComputeStatistics };
        let Some(slot) = self.reserve(kind, 1) else { return };
        if T::KIND == Kind::Compute
            && self.device().abilities.quirks.deferred_stamps
            && self.can_write_timestamps::<T>()
        {
            // Beginning the query opens one of lavapipe's scenes, whose fence some query has to keep alive.
            self.write_spare_timestamp(pass);
        }
        let (query_set, index) = self.list.locate(slot);
        pass.begin_statistics(query_set, index);
        if let Some(scope) = self.list.innermost() {
            scope.counters[0] = Some(slot);
        }
    }

    /// Closes the innermost scope, which may be one that an earlier submit left open.
    #[inline(always)]
    pub fn end_own_or_carried<T: Target>(&mut self, target: &mut T) {
        if self.list.has_open_scopes() || self.forked_at.is_some() {
            self.end(target);
        } else {
            self.end_carried(target);
        }
    }

    /// Closes the innermost scope or pass of this recording.
    #[inline(always)]
    pub fn end<T: Target>(&mut self, target: &mut T) {
        let Some(&mut Scope { kind, timing, counters, .. }) = self.list.innermost() else {
            self.list.close();
            return;
        };
        if counters[0].is_some() {
            target.end_statistics();
        }
        match timing {
            Timing::Ends { end: Sample::Slot(end), method: Method::InEncoder, .. } => {
                if self.can_write_timestamps::<T>() {
                    self.write_timestamp(target, end);
                } else {
                    self.retime_innermost(Timing::Missing(Status::Unsupported));
                }
            }
            Timing::Around { first, if_empty, .. } => {
                self.retime_innermost(Timing::Around { first, end: self.list.next_id(), if_empty });
            }
            _ => {}
        }
        let reach = self.reaches.close(kind);
        self.list_innermost(reach);
    }

    fn retime_innermost(&mut self, timing: Timing) {
        if let Some(scope) = self.list.innermost() {
            scope.timing = timing;
        }
    }

    #[cold]
    fn end_carried<T: Target>(&mut self, target: &mut T) {
        let device = self.list.storage();
        let next_scope = self.list.scopes().len();
        let Some(share) = device.carried.end(device.recorder(), &mut self.reaches.shares, next_scope) else { return };
        let sample = if !self.can_write_timestamps::<T>() {
            Sample::Missing(Status::Unsupported)
        } else if let Some(slot) = self.reserve_timestamp_pair() {
            self.write_timestamp(target, slot);
            Sample::Slot(slot)
        } else {
            Sample::Missing(Status::NoSlot)
        };
        self.reaches.shares.list[share].end = Some(Edge::Sample(sample));
    }

    #[inline(always)]
    fn list_innermost(&mut self, reach: Reach) {
        if self.list.scopes().len() < MAX_SCOPES {
            self.reaches.note_listed(self.list.next_id(), reach);
            self.list.close_and_push();
        } else {
            self.list.close();
            self.device().recorder().count_dropped(1);
        }
    }

    /// From now on, notices if the program submits `encoder` by itself. Only the first such encoder is watched.
    #[inline]
    pub fn watch_for_flush(&mut self, encoder: &wgpu::CommandEncoder) {
        let device = self.list.storage();
        if self.flush_watch.is_none() && device.abilities.at_passes {
            self.flush_watch = FlushWatch::new(&device.guard, &device.raw, encoder);
        }
    }

    /// Whether the program has already submitted the start of this recording by itself.
    pub fn is_flushed(&self) -> bool {
        self.flush_watch.as_ref().is_some_and(|watch| watch.is_flushed(&self.device().guard))
    }

    /// Ends the recording at its submit. Open encoder scopes are left to later recordings, and the other open scopes
    /// are listed as incomplete.
    pub fn finish(&mut self) {
        self.list.trim();
        let mut to_carry = Vec::new();
        while self.list.has_open_scopes() {
            let Some(&mut scope) = self.list.innermost() else {
                self.list.close();
                continue;
            };
            let reach = self.reaches.close(scope.kind);
            if reach != Reach::Pass && self.forked_at.is_none() {
                to_carry.push(as_open_scope(&scope));
                self.list.close();
            } else {
                note_unclosed(self.device().recorder(), scope.label);
                self.retime_innermost(Timing::Missing(Status::Incomplete));
                self.list_innermost(reach);
            }
        }
        if !to_carry.is_empty() {
            let device = self.list.storage();
            device.carried.begin(device.recorder(), &mut self.reaches.shares, to_carry.into_iter().rev());
        }
    }

    #[inline]
    fn can_write_timestamps<T: Target>(&self) -> bool {
        let abilities = &self.device().abilities;
        match T::KIND {
            Kind::Scope => abilities.in_encoders,
            Kind::Render => abilities.in_render_passes,
            _ => abilities.in_compute_passes,
        }
    }

    #[inline(always)]
    fn write_timestamp<T: Target>(&mut self, target: &mut T, slot: Slot) {
        let (query_set, index) = self.list.locate(slot);
        target.write_timestamp(query_set, index);
        let device = self.device();
        if device.abilities.quirks.deferred_stamps
            && !device
                .stamp_scratch
                .as_ref()
                .is_some_and(|scratch| target.wait_for_timestamp(query_set, index, scratch))
        {
            // The next stamp flushes this one, and draws keep their order without a wait.
            self.write_spare_timestamp(target);
        }
    }

    /// A timestamp whose value is never used, for the `deferred_stamps` quirk.
    fn write_spare_timestamp<T: Target>(&mut self, target: &mut T) {
        let Some(spare) = self.reserve_timestamp_pair() else { return };
        let (query_set, index) = self.list.locate(spare);
        target.write_timestamp(query_set, index);
    }

    /// The first of two slots. A single timestamp takes a pair too, or it would leave a gap that splits a resolve.
    #[inline(always)]
    pub fn reserve_timestamp_pair(&mut self) -> Option<Slot> {
        self.reserve(QueryKind::Timestamp, 2)
    }

    #[inline(always)]
    fn reserve(&mut self, kind: QueryKind, count: u32) -> Option<Slot> {
        let shard = *self.shard.get_or_insert_with(|| Shard::of_this_thread(self.list.storage().abilities.quirks));
        self.list.reserve(shard.lane(kind), count)
    }
}

fn as_open_scope(scope: &Scope) -> OpenScope {
    let from_sample = |sample| OpenScope { label: scope.label, start: Edge::Sample(sample), first_inner: 0 };
    match scope.timing {
        Timing::Ends { start, .. } | Timing::Stages(start) => from_sample(start),
        Timing::Missing(status) => from_sample(Sample::Missing(status)),
        Timing::Around { first, .. } => {
            OpenScope { label: scope.label, start: Edge::Passes, first_inner: first.index() }
        }
    }
}

impl Drop for ActiveRecording {
    fn drop(&mut self) {
        let scope_count = self.list.scopes().len() + self.list.open_scopes().count();
        let device = self.list.storage();
        if !self.is_resolved && scope_count > 0 {
            device.recorder().count_dropped(scope_count);
            device
                .recorder()
                .note(NoteCode::Misuse, "A wgpu recording was dropped without being given to `Profiler::submit`.");
        }
        device.carried.release(&mut self.reaches.shares);
        device.spare_trackers.give_back(std::mem::take(&mut self.reaches));
    }
}
