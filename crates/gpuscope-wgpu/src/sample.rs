//! Writes queries into encoders and passes, and lists what each one means.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::{Label, LabelStack};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Method, Status};

use super::carry::{Edge, Shares, note_unclosed};
use super::create::{Lane, PART_WORDS, Part, Pools};
use super::flush::FlushWatch;
use super::target::Target;
use super::wgpu;

/// A recording that is never submitted stops growing here.
const MAX_ITEMS: usize = 1 << 20;

/// The place of a result among a recording's words: its part times [`PART_WORDS`], plus its offset there.
pub(super) type Word = u32;

#[derive(Clone, Copy, Debug)]
pub(super) enum Samples {
    /// The start, with the end in the next word.
    Ends(Word, Method),
    /// Around the items from this one on.
    Hull(u32),
    Missing(Status),
}

/// How far from its start an item may end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reach {
    Pass,
    /// A closure's scope on an encoder.
    Encoder,
    /// From `begin_scope` on an encoder.
    LaterEncoders,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub label: Label,
    pub kind: Kind,
    pub reach: Reach,
    pub samples: Samples,
    pub statistics: Option<Word>,
}

#[derive(Default)]
pub(super) struct Lists {
    /// In the order in which they ended.
    pub items: Vec<Item>,
    pub parts: Vec<Part>,
    pub open: LabelStack<Item>,
    pub shares: Shares,
}

/// The scopes of one thread for one submit, from [`Profiler::record`](super::Profiler::record). They may lie in any
/// number of command buffers.
#[must_use = "give it to `Profiler::submit`"]
pub struct Recording {
    pub(super) pools: Arc<Pools>,
    pub(super) lists: Lists,
    pub(super) enabled: bool,
    pub(super) debug_groups: bool,
    /// The path of the recording that this was forked from.
    forked_at: Option<Label>,
    /// None of its work can have been submitted before this.
    pub(super) created: CpuTime,
    flush_watch: Option<FlushWatch>,
    /// For each lane, the part that has room.
    filling: [Option<usize>; 3],
    spare: Option<Word>,
}

impl Recording {
    pub(super) fn new(pools: &Arc<Pools>, forked_at: Option<Label>) -> Self {
        let (enabled, debug_groups) = (pools.session.is_enabled(), pools.debug_groups.load(Relaxed));
        let lists = if enabled { pools.spares.take() } else { Lists::default() };
        Self {
            pools: pools.clone(),
            lists,
            enabled,
            debug_groups: enabled && debug_groups,
            forked_at,
            created: if enabled { CpuTime::now() } else { CpuTime::default() },
            flush_watch: None,
            filling: [None; 3],
            spare: None,
        }
    }

    /// A recording for another thread, whose paths continue from the scopes that are open here.
    ///
    /// Where the device cannot sample between commands, those scopes become unsupported: their passes are no longer all here.
    pub fn fork(&mut self) -> Self {
        for item in self.lists.open.data_mut().filter(|item| matches!(item.samples, Samples::Hull(_))) {
            item.samples = Samples::Missing(Status::Unsupported);
        }
        let path = if self.enabled { self.enclosing(None) } else { self.forked_at.unwrap_or(Label::ROOT) };
        self.lists.shares.note_fork();
        Self::new(&self.pools, Some(path))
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
        if !self.enabled {
            return record(self, target);
        }
        if self.debug_groups {
            target.group(Some(name));
        }
        self.begin(target, name, if T::KIND == Kind::Scope { Reach::Encoder } else { Reach::Pass });
        let result = record(self, target);
        self.end_scope(target);
        if self.debug_groups {
            target.group(None);
        }
        result
    }

    /// Opens a scope, with no debug group. One that begins on an encoder may end on a later one, in a later submit too.
    ///
    /// If it is open when this recording is submitted, the thread's next recordings continue inside it until one of them
    /// calls [`end_scope`](Self::end_scope). It is incomplete if the frame ends first, or if this recording is a fork.
    #[inline]
    pub fn begin_scope<T: Target>(&mut self, target: &mut T, name: &str) {
        let Some(encoder) = target.as_encoder() else { return self.begin(target, name, Reach::Pass) };
        if !self.enabled {
            return self.pools.carry.lose_track();
        }
        if self.flush_watch.is_none() && self.pools.abilities.at_passes {
            self.flush_watch = FlushWatch::new(&self.pools.guard, &self.pools.device, encoder);
        }
        self.begin(target, name, Reach::LaterEncoders);
    }

    /// Closes the innermost scope, if there is one. It may be one that an earlier submit left open.
    #[inline]
    pub fn end_scope<T: Target>(&mut self, target: &mut T) {
        if !self.lists.open.is_empty() || self.forked_at.is_some() {
            self.end(target);
        } else if self.enabled {
            self.end_carried(target);
        } else if T::KIND == Kind::Scope {
            self.pools.carry.lose_track();
        }
    }

    #[cold]
    fn end_carried<T: Target>(&mut self, target: &mut T) {
        let pools = self.pools.clone();
        let mut shares = std::mem::take(&mut self.lists.shares);
        pools.carry.end(pools.session.recorder(), &mut shares, self.lists.items.len(), || {
            if !self.can_write::<T>() {
                return Edge::Missing(Status::Unsupported);
            }
            let Some(word) = self.reserve(Lane::Timestamp, 2) else { return Edge::Missing(Status::NoSlot) };
            self.stamp(target, word, false);
            Edge::Stamp(word)
        });
        self.lists.shares = shares;
    }

    #[inline]
    pub(super) fn begin<T: Target>(&mut self, target: &mut T, name: &str, reach: Reach) {
        if self.enabled {
            let samples =
                if self.can_write::<T>() { self.start_among_commands(target) } else { self.cannot_write::<T>() };
            self.open(name, Kind::Scope, samples, reach);
        }
    }

    /// Closes the innermost item of this recording.
    #[inline]
    pub(super) fn end<T: Target>(&mut self, target: &mut T) {
        if self.enabled
            && let Some((_, mut item)) = self.lists.open.pop()
        {
            if item.statistics.is_some() {
                target.count(None);
            }
            if let Samples::Ends(start, Method::InEncoder) = item.samples {
                if self.can_write::<T>() {
                    self.stamp(target, start + 1, false);
                } else {
                    item.samples = Samples::Missing(Status::Unsupported);
                }
            }
            self.add(item);
        }
    }

    #[inline]
    fn enclosing(&mut self, scope_name: Option<&str>) -> Label {
        if !self.lists.open.is_empty() {
            return self.lists.open.current();
        }
        if let Some(path) = self.forked_at {
            return path;
        }
        let recorder = self.pools.session.recorder();
        self.pools.carry.join(recorder, &mut self.lists.shares, self.lists.items.len());
        self.lists.shares.parent(recorder.labels(), scope_name)
    }

    #[inline]
    pub(super) fn open(&mut self, name: &str, kind: Kind, samples: Samples, reach: Reach) -> bool {
        let parent = self.enclosing(if reach == Reach::Pass { None } else { Some(name) });
        let recorder = self.pools.session.recorder();
        let label = recorder.labels().intern(parent, name);
        let tracked = self.lists.open.push(label, Item { label, kind, reach, samples, statistics: None });
        if !tracked {
            recorder.count_dropped(1);
        }
        tracked
    }

    #[inline]
    fn add(&mut self, item: Item) {
        if self.lists.items.len() < MAX_ITEMS {
            self.lists.items.push(item)
        } else {
            self.pools.session.recorder().count_dropped(1)
        }
    }

    /// Whether the program has already submitted the start of this recording by itself.
    pub(super) fn is_flushed(&self) -> bool {
        self.flush_watch.as_ref().is_some_and(|watch| watch.is_flushed(&self.pools.guard))
    }

    /// Leaves the open encoder scopes to later recordings, and lists the other open items as incomplete.
    pub(super) fn hand_over(&mut self) {
        if self.lists.open.is_empty() {
            return;
        }
        let recorder = self.pools.session.recorder();
        let is_fork = self.forked_at.is_some();
        let is_carried = |item: &Item| !is_fork && item.reach != Reach::Pass;
        let carried = self.lists.open.data_mut().filter(|item| is_carried(item)).map(|item| match item.samples {
            Samples::Ends(word, _) => (item.label, Edge::Stamp(word), 0),
            Samples::Hull(first) => (item.label, Edge::Hull, first as usize),
            Samples::Missing(status) => (item.label, Edge::Missing(status), 0),
        });
        self.pools.carry.begin(recorder, &mut self.lists.shares, carried);
        while !self.lists.open.is_empty() {
            if let Some((label, item)) = self.lists.open.pop()
                && !is_carried(&item)
            {
                note_unclosed(self.pools.session.recorder(), label);
                self.add(Item { samples: Samples::Missing(Status::Incomplete), ..item });
            }
        }
    }

    #[inline]
    pub(super) fn can_write<T: Target>(&self) -> bool {
        match T::KIND {
            Kind::Scope => self.pools.abilities.in_encoders,
            Kind::Render => self.pools.abilities.in_render_passes,
            _ => self.pools.abilities.in_compute_passes,
        }
    }

    pub(super) fn cannot_write<T: Target>(&self) -> Samples {
        if T::KIND == Kind::Scope {
            Samples::Hull(self.lists.items.len() as u32)
        } else {
            Samples::Missing(Status::Unsupported)
        }
    }

    #[inline]
    pub(super) fn start_among_commands<T: Target>(&mut self, target: &mut T) -> Samples {
        let Some(start) = self.reserve(Lane::Timestamp, 2) else { return Samples::Missing(Status::NoSlot) };
        self.stamp(target, start, true);
        Samples::Ends(start, Method::InEncoder)
    }

    #[inline(always)]
    fn stamp<T: Target>(&mut self, target: &mut T, word: Word, is_start: bool) {
        let (set, index) = self.locate(word);
        target.write(set, index);
        if self.pools.abilities.quirks.deferred_stamps {
            // A render pass cannot use a slot twice, and its draws keep their order without the wait.
            let in_render_pass = T::KIND == Kind::Render;
            let spare = self.spare.filter(|_| !in_render_pass).or_else(|| self.reserve(Lane::Timestamp, 2));
            self.spare = if in_render_pass { self.spare } else { spare };
            if let Some((set, index)) = spare.map(|word| self.locate(word)) {
                target.write(set, index);
                if is_start && !in_render_pass {
                    target.write(set, index);
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn locate(&self, word: Word) -> (&wgpu::QuerySet, u32) {
        let (part, offset) = (&self.lists.parts[word as usize / PART_WORDS], word % PART_WORDS as u32);
        (
            &part.set,
            part.block.first_slot() + if part.lane == Lane::Timestamp { offset } else { offset / part.lane.words() },
        )
    }

    #[inline(always)]
    pub(super) fn reserve(&mut self, lane: Lane, count: u32) -> Option<Word> {
        let parts = &self.lists.parts;
        let index = match self.filling[lane as usize] {
            Some(index) if (parts[index].used + count) * lane.words() <= PART_WORDS as u32 => index,
            _ => self.add_part(lane)?,
        };
        let used = &mut self.lists.parts[index].used;
        *used += count;
        Some((index * PART_WORDS) as u32 + (*used - count) * lane.words())
    }

    #[cold]
    fn add_part(&mut self, lane: Lane) -> Option<usize> {
        self.lists.parts.push(self.pools.acquire(lane)?);
        Some(*self.filling[lane as usize].insert(self.lists.parts.len() - 1))
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        if !self.enabled {
            return;
        }
        let mut lists = std::mem::take(&mut self.lists);
        let unsubmitted = lists.items.len() + lists.open.data_mut().count();
        lists.open.clear();
        self.pools.carry.release(&mut lists.shares);
        if unsubmitted > 0 {
            self.pools.session.recorder().count_dropped(unsubmitted);
            self.pools
                .session
                .recorder()
                .note("A wgpu recording was dropped without being given to `Profiler::submit`.");
            lists.items.clear();
        }
        lists.parts.drain(..).for_each(|part| self.pools.release(part));
        self.pools.spares.give_back(lists);
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Recording").finish_non_exhaustive()
    }
}
