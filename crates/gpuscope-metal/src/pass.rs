//! The list of what one command buffer holds, and the choice of how each pass is sampled.

use std::sync::Arc;

use gpuscope::backend::{Label, LabelStack};
use gpuscope::counters::{CounterSet, SamplingPoint};
use gpuscope::{Kind, Method, Status};

use crate::borrowed::Borrowed;
use crate::create::AnyBuffer;
use crate::flight::Journal;
use crate::pools::{Lane, Part, Pools, Store};
use crate::{Barrier, Encoder, Error, PassDescriptor};

/// The first of some neighbouring slots.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub part: usize,
    pub offset: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Samples {
    /// Vertex start and end, fragment start and end.
    Stages(Slot),
    Ends(Slot, Method),
    /// From the first start to the last end of the items `first..end`. Metal has no marker that can be trusted to
    /// keep its place, so a scope takes no samples of its own.
    Hull {
        first: usize,
        end: usize,
    },
    /// The program's own, by their place in `Contents::borrowed`.
    Borrowed(usize),
    Missing(Status),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    pub label: Label,
    pub kind: Kind,
    pub samples: Samples,
    /// A start and an end in each counting lane.
    pub counts: [Option<Slot>; 2],
    pub holds_several_kernels: bool,
}

pub(crate) struct Contents {
    pub pools: Arc<Pools>,
    pub items: Vec<Item>,
    pub parts: Vec<Part>,
    pub borrowed: Vec<Borrowed>,
    pub scopes: LabelStack<usize>,
    filling: [Option<usize>; 4],
}

impl Drop for Contents {
    fn drop(&mut self) {
        self.parts.drain(..).for_each(|part| self.pools.release(part));
        self.items.clear();
        self.pools.spares.give_back((std::mem::take(&mut self.items), std::mem::take(&mut self.parts)));
    }
}

impl Contents {
    pub fn new(pools: &Arc<Pools>) -> Self {
        let (items, parts) = pools.spares.take();
        Self {
            pools: pools.clone(),
            items,
            parts,
            borrowed: Vec::new(),
            scopes: LabelStack::default(),
            filling: [None; 4],
        }
    }

    /// Slots in one buffer: a pass whose samples go to two is not known to work.
    #[inline]
    pub fn reserve(&mut self, lane: Lane, count: usize) -> Option<Slot> {
        let index = match self.filling[lane as usize] {
            Some(index) if self.parts[index].used + count <= lane.block_slots() => index,
            _ => {
                self.parts.push(self.pools.acquire(lane)?);
                *self.filling[lane as usize].insert(self.parts.len() - 1)
            }
        };
        self.parts[index].used += count;
        Some(Slot { part: index, offset: self.parts[index].used - count })
    }

    /// A slot's store, and its index there.
    #[inline]
    pub fn locate(&self, slot: Slot) -> (&Store, usize) {
        let part = &self.parts[slot.part];
        (&self.pools.page(part).store, part.samples().start + slot.offset)
    }

    #[inline]
    fn buffer(&self, slot: Slot) -> Option<(&AnyBuffer, usize)> {
        match self.locate(slot) {
            (Store::Shared(buffer) | Store::Private(buffer, _), index) => Some((buffer, index)),
            (Store::Heap(_), _) => None,
        }
    }

    /// The program's own samples of a pass, if it takes some and they leave no room for ours.
    fn borrow<D: PassDescriptor>(&mut self, descriptor: &D) -> Option<Samples> {
        let counters = self.pools.counters;
        if !counters.quirks.one_sample_buffer {
            return None;
        }
        // The last one is what the GPU writes.
        let mut attached = counters.attached_buffers(descriptor).into_iter().enumerate().rev();
        let (at, buffer) = attached.find_map(|(at, buffer)| Some((at, buffer?)))?;
        // SAFETY: the attachment holds a buffer, so the device has it.
        let Some(borrowed) = Borrowed::new(buffer, unsafe { descriptor.indices(at) }) else {
            return Some(Samples::Missing(Status::SampledByProgram));
        };
        self.borrowed.push(borrowed);
        Some(Samples::Borrowed(self.borrowed.len() - 1))
    }

    fn reserve_counts(&mut self) -> [Option<Slot>; 2] {
        let mut counts = [None; 2];
        for (index, count) in counts.iter_mut().enumerate().take(self.pools.counting.len()) {
            *count = self.reserve(self.pools.counting[index], 2);
            if count.is_none() {
                self.pools.note("Some passes have no counters, because no slot was free for them.");
            }
        }
        counts
    }
}

/// A pass or a dispatch that has begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Opened(pub(crate) usize);

/// The attachments of a descriptor that the profiler has filled.
#[derive(Clone, Copy, Debug, Default)]
pub struct Attachments([Option<usize>; 3]);

impl Attachments {
    /// Whether the pass will be sampled at its boundaries.
    pub fn any(self) -> bool {
        self.0[0].is_some()
    }

    /// Leaves the descriptor as it was, so that it can be used again and keeps no buffer alive.
    pub fn remove_from<D: PassDescriptor>(self, descriptor: &D) {
        // SAFETY: these attachments were filled, so the device has them.
        self.0.into_iter().flatten().for_each(|at| _ = unsafe { descriptor.attachment(at, Some((None, &[]))) });
    }
}

impl Journal {
    /// Whether the device can take timestamps at `point`.
    #[inline]
    pub fn can_sample(&self, point: SamplingPoint) -> bool {
        let counters = self.contents.pools.counters;
        counters.has_timestamps && counters.supports(point)
    }

    /// Lists a piece of work, unmeasured until it is attached or sampled.
    #[inline]
    pub fn open(&mut self, kind: Kind, label: Label) -> Opened {
        let samples = Samples::Missing(Status::Unsupported);
        self.contents.items.push(Item { label, kind, samples, counts: [None; 2], holds_several_kernels: false });
        Opened(self.contents.items.len() - 1)
    }

    /// Samples at the pass's boundaries if the device can.
    pub fn attach<D: PassDescriptor>(&mut self, opened: Opened, descriptor: &D) -> Attachments {
        let mut attachments = Attachments::default();
        if !self.can_sample(SamplingPoint::Stage) {
            return attachments;
        }
        let (contents, is_render) = (&mut self.contents, D::KIND == Kind::Render);
        if let Some(samples) = contents.borrow(descriptor) {
            contents.items[opened.0].samples = samples;
            return attachments;
        }
        let Some(slot) = contents.reserve(Lane::Timestamp, if is_render { 4 } else { 2 }) else {
            contents.items[opened.0].samples = Samples::Missing(Status::NoSlot);
            return attachments;
        };
        let attach = |contents: &Contents, slot: Slot, offsets: &[Option<usize>]| {
            let (buffer, first) = contents.buffer(slot).ok_or(Error::NoSuchSet(CounterSet::Timestamp))?;
            let indices: [Option<usize>; 4] = std::array::from_fn(|at| Some(first + (*offsets.get(at)?)?));
            buffer
                .attach(descriptor, &indices[..offsets.len()])
                .inspect_err(|error| contents.pools.note(&format!("A pass was not sampled: {error}.")))
        };
        let (ends, stages) = ([Some(0), Some(1)], [Some(0), Some(1), Some(2), Some(3)]);
        attachments.0[0] = attach(contents, slot, if is_render { &stages } else { &ends }).ok();
        let mut counts = if attachments.any() { contents.reserve_counts() } else { [None; 2] };
        for (count, attachment) in counts.iter_mut().zip(&mut attachments.0[1..]) {
            *attachment = count.and_then(|slot| {
                attach(contents, slot, if is_render { &[Some(0), None, None, Some(1)] } else { &ends }).ok()
            });
            *count = attachment.and(*count);
        }
        let samples = if is_render { Samples::Stages(slot) } else { Samples::Ends(slot, Method::StageBoundary) };
        let item = &mut contents.items[opened.0];
        (item.samples, item.counts) =
            (if attachments.any() { samples } else { Samples::Missing(Status::NoSlot) }, counts);
        attachments
    }

    /// Takes the start sample in the encoder, if the work has no samples yet and the device can.
    pub fn sample_start<E: Encoder>(&mut self, opened: Opened, encoder: &E) {
        let unsampled = matches!(self.contents.items[opened.0].samples, Samples::Missing(Status::Unsupported));
        if !unsampled || !E::POINT.is_some_and(|point| self.can_sample(point)) {
            return;
        }
        let contents = &mut self.contents;
        let slot = contents.reserve(Lane::Timestamp, 2);
        let counts = if slot.is_some() { contents.reserve_counts() } else { [None; 2] };
        let samples = slot.map_or(Samples::Missing(Status::NoSlot), |slot| Samples::Ends(slot, Method::InEncoder));
        contents.items[opened.0] = Item { samples, counts, ..contents.items[opened.0] };
        self.sample(opened, encoder, 0);
    }

    /// Takes the end sample in the encoder, if the start was taken there.
    pub fn sample_end<E: Encoder>(&mut self, opened: Opened, encoder: &E) {
        self.sample(opened, encoder, 1);
    }

    fn sample<E: Encoder>(&self, opened: Opened, encoder: &E, offset: usize) {
        let Item { samples: Samples::Ends(time, Method::InEncoder), counts: [first, second], .. } =
            self.contents.items[opened.0]
        else {
            return;
        };
        // The timestamps lie closest to the work.
        let order = if offset == 0 { [first, second, Some(time)] } else { [Some(time), first, second] };
        for (buffer, index) in order.into_iter().flatten().filter_map(|slot| self.contents.buffer(slot)) {
            // A sample that could not be taken reads as unwritten or stale.
            let _ = buffer.sample(encoder, index + offset, Barrier::Wait);
        }
    }

    /// Gives the work its final name.
    pub fn relabel(&mut self, opened: Opened, label: Label) {
        self.contents.items[opened.0].label = label;
    }

    /// Says what the work turned out to be.
    pub fn set_kind(&mut self, opened: Opened, kind: Kind) {
        self.contents.items[opened.0].kind = kind;
    }

    /// Notes that a compute pass ran more than one kernel.
    pub fn mark_several_kernels(&mut self, opened: Opened) {
        self.contents.items[opened.0].holds_several_kernels = true;
    }

    /// Whether the program's own samples of the pass left no room for ours.
    pub fn is_sampled_by_program(&self, opened: Opened) -> bool {
        matches!(
            self.contents.items[opened.0].samples,
            Samples::Borrowed(_) | Samples::Missing(Status::SampledByProgram)
        )
    }

    /// Whether a descriptor has any sample buffer.
    pub fn has_attachments<D: PassDescriptor>(&self, descriptor: &D) -> bool {
        self.contents.pools.counters.attached_buffers(descriptor).iter().any(Option::is_some)
    }

    /// Adds a scope around `first` and all that has been listed since.
    pub fn add_scope(&mut self, first: Opened, label: Label) {
        let scope = self.open(Kind::Scope, label);
        self.contents.items[scope.0].samples = Samples::Hull { first: first.0, end: scope.0 };
    }

    /// Adds a scope from a first to a last item, or around nothing.
    pub fn add_scope_around(&mut self, items: Option<(Opened, Opened)>, label: Label) {
        let scope = self.open(Kind::Scope, label);
        self.contents.items[scope.0].samples = match items {
            Some((first, last)) => Samples::Hull { first: first.0, end: last.0 + 1 },
            None => Samples::Hull { first: 0, end: 0 },
        };
    }

    /// The innermost open scope.
    #[inline]
    pub fn enclosing(&self) -> Label {
        self.contents.scopes.current()
    }

    /// The label for `name` in the innermost open scope.
    #[inline]
    pub fn label(&self, name: &str) -> Label {
        self.contents.pools.recorder.labels().intern(self.enclosing(), name)
    }

    /// Opens a scope around passes.
    pub fn begin_scope(&mut self, name: &str) {
        if !self.contents.scopes.push(self.label(name), self.contents.items.len()) {
            self.contents.pools.recorder.count_dropped(1);
        }
    }

    /// Closes the innermost scope, if there is one.
    pub fn end_scope(&mut self) {
        if let Some((label, first)) = self.contents.scopes.pop() {
            self.add_scope(Opened(first), label);
        }
    }
}
