//! Chooses how each pass of a classic command buffer is sampled, reserves its slots, and has Metal write them.
//!
//! In order of preference: at the pass's stage boundaries, through its descriptor; else by samples inside its encoder.

use gpuscope::backend::NoteCode;
use gpuscope::backend::model::{Sample, ScopeId, Slot, Timing};
use gpuscope::counters::SamplingPoint;
use gpuscope::{Kind, Method, Status};

use crate::basics::program_samples::ProgramSamples;
use crate::collect::spans::first_program_sample;
use crate::encode::scopes::{CommandScopes, UNSAMPLED};
use crate::steps::create::AnyBuffer;
use crate::steps::sample::{Barrier, Edge, Encoder, PassDescriptor};
use crate::storage::{SamplePage, TIMESTAMP_LANE};

/// For each of a descriptor's sample indices, which of the pass's slots it gets.
type SlotOffsets = &'static [Option<usize>];

const START_AND_END: SlotOffsets = &[Some(0), Some(1)];
const BOTH_STAGES: SlotOffsets = &[Some(0), Some(1), Some(2), Some(3)];
const VERTEX_START_AND_FRAGMENT_END: SlotOffsets = &[Some(0), None, None, Some(1)];

/// Where a slot is, in Metal's terms.
struct BufferIndex<'a> {
    buffer: &'a AnyBuffer,
    index: usize,
}

/// The attachments of a descriptor that the profiler has filled.
#[derive(Clone, Copy, Debug, Default)]
pub struct Attachments {
    timestamps: Option<usize>,
    counters: [Option<usize>; 2],
}

impl Attachments {
    /// Whether the pass will be sampled at its boundaries.
    pub fn any(self) -> bool {
        self.timestamps.is_some()
    }

    /// Leaves the descriptor as it was, so that it can be used again and keeps no buffer alive.
    pub fn remove_from<D: PassDescriptor>(self, descriptor: &D) {
        for attachment in [self.timestamps, self.counters[0], self.counters[1]].into_iter().flatten() {
            // SAFETY: this attachment was filled, so the device has it, and no index is set.
            unsafe { descriptor.set_attachment(attachment, None, &[]) };
        }
    }
}

impl CommandScopes {
    /// Whether the device can take timestamps at `point`.
    #[inline]
    pub fn can_sample(&self, point: SamplingPoint) -> bool {
        let counters = self.counters();
        counters.has_timestamps && counters.supports(point)
    }

    /// Whether a descriptor has any sample buffer.
    pub fn has_attachments<D: PassDescriptor>(&self, descriptor: &D) -> bool {
        self.counters().attached_buffers(descriptor).iter().any(Option::is_some)
    }

    /// Whether the program's own samples of the pass left no room for the profiler's.
    pub fn is_sampled_by_program(&self, pass: ScopeId) -> bool {
        matches!(
            self.list[pass].timing,
            Timing::Ends { start: Sample::Supplied(_), .. }
                | Timing::Stages(Sample::Supplied(_))
                | Timing::Missing(Status::SampledByProgram)
        )
    }

    /// Samples at the pass's boundaries if the device can.
    pub fn attach<D: PassDescriptor>(&mut self, pass: ScopeId, descriptor: &D) -> Attachments {
        let mut attachments = Attachments::default();
        if !self.can_sample(SamplingPoint::Stage) {
            return attachments;
        }
        if let Some(timing) = self.time_by_program_samples(descriptor) {
            self.list[pass].timing = timing;
            return attachments;
        }

        let is_render = D::KIND == Kind::Render;
        let offsets = if is_render { BOTH_STAGES } else { START_AND_END };
        self.list[pass].timing = Timing::Missing(Status::NoSlot);
        let Some(slot) = self.list.reserve(TIMESTAMP_LANE, offsets.len() as u32) else { return attachments };
        attachments.timestamps = self.attach_slots(descriptor, slot, offsets);
        if !attachments.any() {
            return attachments;
        }
        let first = Sample::Slot(slot);
        self.list[pass].timing =
            if is_render { Timing::Stages(first) } else { Timing::pair(first, Method::StageBoundary) };

        let offsets = if is_render { VERTEX_START_AND_FRAGMENT_END } else { START_AND_END };
        for (index, slot) in self.reserve_counters().into_iter().enumerate() {
            if let Some(slot) = slot
                && let Some(attachment) = self.attach_slots(descriptor, slot, offsets)
            {
                attachments.counters[index] = Some(attachment);
                self.list[pass].counters[index] = Some(slot);
            }
        }
        attachments
    }

    /// Returns the attachment that took them.
    #[inline]
    fn attach_slots<D: PassDescriptor>(&self, descriptor: &D, first: Slot, offsets: SlotOffsets) -> Option<usize> {
        let first = self.locate(first)?;
        let mut indices = [None; 4];
        for (index, offset) in indices.iter_mut().zip(offsets) {
            *index = offset.map(|offset| first.index + offset);
        }
        match first.buffer.attach(descriptor, &indices[..offsets.len()]) {
            Ok(attachment) => Some(attachment),
            Err(error) => {
                self.recorder().note(NoteCode::Unmeasured, &format!("A pass was not sampled: {error}."));
                None
            }
        }
    }

    /// How the pass is timed, if the program samples it itself and that leaves no room for our samples.
    fn time_by_program_samples<D: PassDescriptor>(&mut self, descriptor: &D) -> Option<Timing> {
        let counters = self.counters();
        if !counters.quirks.one_sample_buffer {
            return None;
        }
        let mut attached = counters.attached_buffers(descriptor);
        // The last one is what the GPU writes.
        let attachment = attached.iter().rposition(Option::is_some)?;
        // SAFETY: the attachment holds a buffer, so the device has it.
        let indices = unsafe { descriptor.indices(attachment) };
        let Some(samples) = ProgramSamples::new(attached[attachment].take()?, indices) else {
            return Some(Timing::Missing(Status::SampledByProgram));
        };
        let first = first_program_sample(self.program_samples.len());
        let timing = match D::KIND {
            Kind::Render if samples.has_all_stages() => Timing::Stages(first),
            Kind::Render => Timing::Ends { start: first, end: first.plus(3), method: Method::StageBoundary },
            _ => Timing::pair(first, Method::StageBoundary),
        };
        self.program_samples.push(samples);
        Some(timing)
    }

    /// A start and an end in each lane of counters.
    #[inline]
    fn reserve_counters(&mut self) -> [Option<Slot>; 2] {
        let mut slots = [None; 2];
        for (slot, lane) in slots.iter_mut().zip(self.list.storage().counter_lanes()) {
            *slot = self.list.reserve(lane, 2);
            if slot.is_none() {
                self.recorder()
                    .note(NoteCode::NoCounters, "Some passes have no counters, because no slot was free for them.");
            }
        }
        slots
    }

    /// `None` for a slot of a counter heap.
    #[inline]
    fn locate(&self, slot: Slot) -> Option<BufferIndex<'_>> {
        let (page, index) = self.list.locate(slot);
        match page {
            SamplePage::Shared(buffer) | SamplePage::Private(buffer) => {
                Some(BufferIndex { buffer, index: index as usize })
            }
            SamplePage::Heap(_) => None,
        }
    }

    /// Takes the start sample in the encoder, if the work has no samples yet and the device can.
    pub fn sample_start<E: Encoder>(&mut self, work: ScopeId, encoder: &E) {
        if self.list[work].timing != UNSAMPLED || !E::POINT.is_some_and(|point| self.can_sample(point)) {
            return;
        }
        let Some(slot) = self.list.reserve(TIMESTAMP_LANE, 2) else {
            self.list[work].timing = Timing::Missing(Status::NoSlot);
            return;
        };
        self.list[work].timing = Timing::pair(Sample::Slot(slot), Method::InEncoder);
        self.list[work].counters = self.reserve_counters();
        self.sample(work, encoder, Edge::Start);
    }

    /// Takes the end sample in the encoder, if the start was taken there.
    pub fn sample_end<E: Encoder>(&mut self, work: ScopeId, encoder: &E) {
        self.sample(work, encoder, Edge::End);
    }

    fn sample<E: Encoder>(&self, work: ScopeId, encoder: &E, edge: Edge) {
        let scope = &self.list[work];
        let Timing::Ends { start: Sample::Slot(timestamps), method: Method::InEncoder, .. } = scope.timing else {
            return;
        };
        // The timestamps lie closest to the work.
        let order = match edge {
            Edge::Start => [scope.counters[0], scope.counters[1], Some(timestamps)],
            Edge::End => [Some(timestamps), scope.counters[0], scope.counters[1]],
        };
        for pair in order.into_iter().flatten() {
            if let Some(BufferIndex { buffer, index }) = self.locate(edge.slot_of(pair)) {
                // A sample that could not be taken reads as unwritten or stale.
                let _ = buffer.sample(encoder, index, Barrier::Wait);
            }
        }
    }
}
