//! Writes queries into encoders and passes, and lists what each one means.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::{Label, LabelStack};
use gpuscope::{Kind, Method, Status};

use super::create::{Lane, PART_WORDS, Part, Pools};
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

#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub label: Label,
    pub kind: Kind,
    pub samples: Samples,
    pub statistics: Option<Word>,
}

#[derive(Default)]
pub(super) struct Lists {
    /// In the order in which they ended.
    pub items: Vec<Item>,
    pub parts: Vec<Part>,
    open: LabelStack<Item>,
}

/// A command encoder, a compute pass or a render pass.
pub trait Target: sealed::Commands {}

mod sealed {
    use super::wgpu;

    pub trait Commands {
        const KIND: gpuscope::Kind;
        fn write(&mut self, set: &wgpu::QuerySet, index: u32);
        fn group(&mut self, name: Option<&str>);
        fn count(&mut self, query: Option<(&wgpu::QuerySet, u32)>);
    }
}

macro_rules! target {
    ($type:ty, $kind:ident, |$this:ident, $query:ident| $count:expr) => {
        impl Target for $type {}

        impl sealed::Commands for $type {
            const KIND: Kind = Kind::$kind;

            #[inline]
            fn write(&mut self, set: &wgpu::QuerySet, index: u32) {
                self.write_timestamp(set, index);
            }

            fn group(&mut self, name: Option<&str>) {
                match name {
                    Some(name) => self.push_debug_group(name),
                    None => self.pop_debug_group(),
                }
            }

            fn count(&mut self, $query: Option<(&wgpu::QuerySet, u32)>) {
                let $this = self;
                $count
            }
        }
    };
    ($type:ty, $kind:ident) => {
        target!($type, $kind, |pass, query| match query {
            Some((set, index)) => pass.begin_pipeline_statistics_query(set, index),
            None => pass.end_pipeline_statistics_query(),
        });
    };
}

target!(wgpu::CommandEncoder, Scope, |_encoder, _query| ());
target!(wgpu::ComputePass<'_>, Compute);
target!(wgpu::RenderPass<'_>, Render);

/// The scopes of one thread for one submit, from [`Profiler::record`](super::Profiler::record). They may lie in any
/// number of command buffers.
#[must_use = "give it to `Profiler::submit`"]
pub struct Recording {
    pub(super) pools: Arc<Pools>,
    pub(super) lists: Lists,
    enabled: bool,
    debug_groups: bool,
    /// The path of the recording that this was forked from.
    base: Label,
    /// For each lane, the part that has room.
    filling: [Option<usize>; 3],
    spare: Option<Word>,
}

impl Recording {
    pub(super) fn new(pools: &Arc<Pools>, base: Label) -> Self {
        let (enabled, debug_groups) = (pools.session.is_enabled(), pools.debug_groups.load(Relaxed));
        let lists = if enabled { pools.spares.take() } else { Lists::default() };
        Self {
            pools: pools.clone(),
            lists,
            enabled,
            debug_groups: enabled && debug_groups,
            base,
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
        Self::new(&self.pools, self.enclosing())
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
        self.debug_groups.then(|| target.group(Some(name)));
        self.begin_scope(target, name);
        let result = record(self, target);
        self.end_scope(target);
        self.debug_groups.then(|| target.group(None));
        result
    }

    /// Opens a scope, with no debug group. One that begins on an encoder may end on a later one of the same submit.
    #[inline]
    pub fn begin_scope<T: Target>(&mut self, target: &mut T, name: &str) {
        if self.enabled {
            let samples =
                if self.can_write::<T>() { self.start_among_commands(target) } else { self.cannot_write::<T>() };
            self.open(name, Kind::Scope, samples);
        }
    }

    /// Closes the innermost scope, if there is one.
    #[inline]
    pub fn end_scope<T: Target>(&mut self, target: &mut T) {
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

    /// Begins a measured compute pass with this label.
    pub fn compute_pass<'e>(
        &mut self,
        encoder: &'e mut wgpu::CommandEncoder,
        name: &str,
    ) -> Pass<'_, wgpu::ComputePass<'e>> {
        let boundaries = self.reserve_boundaries();
        let timestamp_writes =
            self.locate_boundaries(boundaries).map(|(query_set, index)| wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: Some(index),
                end_of_pass_write_index: Some(index + 1),
            });
        let pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: Some(name), timestamp_writes });
        self.enter(pass, name, boundaries, Lane::Compute)
    }

    /// Begins a measured render pass. It takes `name` as its label if it has none, and keeps any timestamp writes of yours.
    pub fn render_pass<'e>(
        &mut self,
        encoder: &'e mut wgpu::CommandEncoder,
        name: &str,
        descriptor: &wgpu::RenderPassDescriptor<'_>,
    ) -> Pass<'_, wgpu::RenderPass<'e>> {
        let boundaries = if descriptor.timestamp_writes.is_none() { self.reserve_boundaries() } else { None };
        let ours = self.locate_boundaries(boundaries).map(|(query_set, index)| wgpu::RenderPassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(index),
            end_of_pass_write_index: Some(index + 1),
        });
        let (label, timestamp_writes) = (descriptor.label.or(Some(name)), ours.or(descriptor.timestamp_writes.clone()));
        let pass =
            encoder.begin_render_pass(&wgpu::RenderPassDescriptor { label, timestamp_writes, ..descriptor.clone() });
        // Within a multiview pass, a query takes a slot for each view.
        if descriptor.multiview_mask.is_some() {
            self.pools
                .session
                .recorder()
                .note("Multiview passes have no statistic counters and no scopes inside them.");
            let samples = boundaries.unwrap_or(Samples::Missing(Status::Unsupported));
            self.enabled.then(|| self.open(name, Kind::Render, samples));
            return Pass { pass, recording: self, takes_scopes: false };
        }
        self.enter(pass, name, boundaries, Lane::Graphics)
    }

    /// `None` where a pass's own timestamps cannot be used.
    fn reserve_boundaries(&mut self) -> Option<Samples> {
        let abilities = self.pools.abilities;
        (self.enabled && abilities.at_passes && !abilities.quirks.deferred_stamps).then(|| {
            let start = self.reserve(Lane::Timestamp, 2);
            start.map_or(Samples::Missing(Status::NoSlot), |start| Samples::Ends(start, Method::StageBoundary))
        })
    }

    fn locate_boundaries(&self, boundaries: Option<Samples>) -> Option<(&wgpu::QuerySet, u32)> {
        let Samples::Ends(start, _) = boundaries? else { return None };
        Some(self.locate(start))
    }

    fn enter<P: Target>(&mut self, mut pass: P, name: &str, boundaries: Option<Samples>, lane: Lane) -> Pass<'_, P> {
        if self.enabled {
            let samples = match boundaries {
                Some(reserved) => reserved,
                None if self.can_write::<P>() => self.start_among_commands(&mut pass),
                None => self.cannot_write::<P>(),
            };
            if self.open(name, P::KIND, samples)
                && self.pools.wants_statistics
                && let Some(word) = self.reserve(lane, 1)
            {
                pass.count(Some(self.locate(word)));
                self.lists.open.data_mut().last().into_iter().for_each(|item| item.statistics = Some(word));
            }
        }
        Pass { pass, recording: self, takes_scopes: true }
    }

    #[inline]
    fn enclosing(&self) -> Label {
        if self.lists.open.is_empty() { self.base } else { self.lists.open.current() }
    }

    #[inline]
    fn open(&mut self, name: &str, kind: Kind, samples: Samples) -> bool {
        let recorder = self.pools.session.recorder();
        let label = recorder.labels().intern(self.enclosing(), name);
        let tracked = self.lists.open.push(label, Item { label, kind, samples, statistics: None });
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

    /// Lists the scopes that were never closed.
    pub(super) fn close(&mut self) {
        while !self.lists.open.is_empty() {
            self.lists
                .open
                .pop()
                .into_iter()
                .for_each(|(_, item)| self.add(Item { samples: Samples::Missing(Status::Incomplete), ..item }));
        }
    }

    #[inline]
    fn can_write<T: Target>(&self) -> bool {
        match T::KIND {
            Kind::Scope => self.pools.abilities.in_encoders,
            Kind::Render => self.pools.abilities.in_render_passes,
            _ => self.pools.abilities.in_compute_passes,
        }
    }

    fn cannot_write<T: Target>(&self) -> Samples {
        if T::KIND == Kind::Scope {
            Samples::Hull(self.lists.items.len() as u32)
        } else {
            Samples::Missing(Status::Unsupported)
        }
    }

    #[inline]
    fn start_among_commands<T: Target>(&mut self, target: &mut T) -> Samples {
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
    fn locate(&self, word: Word) -> (&wgpu::QuerySet, u32) {
        let (part, offset) = (&self.lists.parts[word as usize / PART_WORDS], word % PART_WORDS as u32);
        (
            &part.set,
            part.block.first_slot() + if part.lane == Lane::Timestamp { offset } else { offset / part.lane.words() },
        )
    }

    #[inline(always)]
    fn reserve(&mut self, lane: Lane, count: u32) -> Option<Word> {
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
        self.close();
        let mut lists = std::mem::take(&mut self.lists);
        if !lists.items.is_empty() {
            self.pools.session.recorder().count_dropped(lists.items.len());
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

/// A pass that is being measured. Use it as the pass; it ends when it is dropped.
pub struct Pass<'r, P: Target> {
    pass: P,
    recording: &'r mut Recording,
    takes_scopes: bool,
}

impl<P: Target> Pass<'_, P> {
    /// Measures what `record` adds to the pass, and makes it a debug group.
    pub fn scope<R>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> R) -> R {
        let grouped = self.recording.debug_groups;
        grouped.then(|| self.pass.group(Some(name)));
        if self.takes_scopes {
            self.recording.begin_scope(&mut self.pass, name);
        } else if self.recording.enabled {
            self.recording.open(name, Kind::Scope, Samples::Missing(Status::Unsupported));
        }
        let result = record(self);
        self.recording.end_scope(&mut self.pass);
        grouped.then(|| self.pass.group(None));
        result
    }
}

impl<'r, P: Target> Pass<'r, P> {
    /// Changes the pass's type without ending it.
    fn convert<Q: Target>(self, convert: fn(P) -> Q) -> Pass<'r, Q> {
        let this = ManuallyDrop::new(self);
        // SAFETY: each field is read once, and `this` is never dropped.
        let (pass, recording) = unsafe { (std::ptr::read(&this.pass), std::ptr::read(&this.recording)) };
        Pass { pass: convert(pass), recording, takes_scopes: this.takes_scopes }
    }
}

impl<'r> Pass<'r, wgpu::RenderPass<'_>> {
    /// `RenderPass::forget_lifetime`, for libraries such as egui. The pass is still measured until it is dropped.
    pub fn forget_lifetime(self) -> Pass<'r, wgpu::RenderPass<'static>> {
        self.convert(wgpu::RenderPass::forget_lifetime)
    }
}

impl<'r> Pass<'r, wgpu::ComputePass<'_>> {
    /// `ComputePass::forget_lifetime`. The pass is still measured until it is dropped.
    pub fn forget_lifetime(self) -> Pass<'r, wgpu::ComputePass<'static>> {
        self.convert(wgpu::ComputePass::forget_lifetime)
    }
}

impl<P: Target> Deref for Pass<'_, P> {
    type Target = P;

    fn deref(&self) -> &P {
        &self.pass
    }
}

impl<P: Target> DerefMut for Pass<'_, P> {
    fn deref_mut(&mut self) -> &mut P {
        &mut self.pass
    }
}

impl<P: Target> Drop for Pass<'_, P> {
    fn drop(&mut self) {
        self.recording.end_scope(&mut self.pass);
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Recording").finish_non_exhaustive()
    }
}

impl<P: Target> std::fmt::Debug for Pass<'_, P> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Pass").finish_non_exhaustive()
    }
}
