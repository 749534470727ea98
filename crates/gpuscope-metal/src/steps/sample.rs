//! The sample step: has Metal take samples at the boundaries of a pass, or among its commands.

use gpuscope::Kind;
use gpuscope::backend::model::Slot;
use gpuscope::counters::SamplingPoint;
use objc2::Message;
use objc2::rc::Retained;
use objc2_foundation::NSRange;
use objc2_metal::*;

use crate::basics::error::Error;
use crate::basics::object::Object;
use crate::basics::results::Sample;
use crate::basics::sealed::Sealed;
use crate::steps::create::{AnyBuffer, SampleBuffer, Storage};
use crate::steps::discover::Counters;

type RawBuffer = Object<dyn MTLCounterSampleBuffer>;

/// A descriptor for a render, compute, blit, resource-state or acceleration-structure pass.
pub trait PassDescriptor: Sealed + Message {
    /// Where each sample goes, or `None` for none: start and end; for a render pass, vertex start, vertex end,
    /// fragment start and fragment end.
    type Indices: AsRef<[Option<usize>]>;
    /// The encoder that it makes.
    type Encoder: Encoder;

    #[doc(hidden)]
    const KIND: Kind;
    #[doc(hidden)]
    fn encoder(&self, commands: &Object<dyn MTLCommandBuffer>) -> Option<Retained<Self::Encoder>>;

    /// The buffer in an attachment.
    ///
    /// # Safety
    /// The device has that attachment.
    #[doc(hidden)]
    unsafe fn attached_buffer(&self, at: usize) -> Option<Retained<RawBuffer>>;

    /// Fills or empties an attachment. Missing indices are not sampled.
    ///
    /// # Safety
    /// The device has that attachment and samples at stage boundaries, and the indices are within the buffer.
    #[doc(hidden)]
    unsafe fn set_attachment(&self, at: usize, buffer: Option<&RawBuffer>, indices: &[Option<usize>]);

    /// The indices of an attachment, in the order of [`Self::Indices`].
    ///
    /// # Safety
    /// The device has that attachment.
    #[doc(hidden)]
    unsafe fn indices(&self, at: usize) -> [Option<usize>; 4];
}

macro_rules! pass_descriptor {
    ($type:ident, $kind:ident, $encoder:ident, $make:ident, $count:literal: $($getter:ident $setter:ident),*) => {
        impl Sealed for $type {}

        impl PassDescriptor for $type {
            type Indices = [Option<usize>; $count];
            type Encoder = Object<dyn $encoder>;
            const KIND: Kind = Kind::$kind;

            fn encoder(&self, commands: &Object<dyn MTLCommandBuffer>) -> Option<Retained<Self::Encoder>> {
                commands.$make(self).into()
            }

            unsafe fn attached_buffer(&self, at: usize) -> Option<Retained<RawBuffer>> {
                // SAFETY: the device has that attachment.
                unsafe { self.sampleBufferAttachments().objectAtIndexedSubscript(at) }.sampleBuffer()
            }

            unsafe fn set_attachment(&self, at: usize, buffer: Option<&RawBuffer>, indices: &[Option<usize>]) {
                // SAFETY: the device has that attachment.
                let attachment = unsafe { self.sampleBufferAttachments().objectAtIndexedSubscript(at) };
                let mut indices = indices.iter().copied();
                attachment.setSampleBuffer(buffer);
                // SAFETY: each index is within the buffer, or is the one that means no sample.
                unsafe { $(attachment.$setter(indices.next().flatten().unwrap_or(MTLCounterDontSample));)* }
            }

            unsafe fn indices(&self, at: usize) -> [Option<usize>; 4] {
                // SAFETY: the device has that attachment.
                let attachment = unsafe { self.sampleBufferAttachments().objectAtIndexedSubscript(at) };
                let given = [$(attachment.$getter()),*];
                let is_sampled = |index: &usize| *index != MTLCounterDontSample;
                std::array::from_fn(|position| given.get(position).copied().filter(is_sampled))
            }
        }
    };
}

pass_descriptor!(MTLRenderPassDescriptor, Render, MTLRenderCommandEncoder, renderCommandEncoderWithDescriptor, 4:
    startOfVertexSampleIndex setStartOfVertexSampleIndex, endOfVertexSampleIndex setEndOfVertexSampleIndex,
    startOfFragmentSampleIndex setStartOfFragmentSampleIndex, endOfFragmentSampleIndex setEndOfFragmentSampleIndex);
pass_descriptor!(MTLComputePassDescriptor, Compute, MTLComputeCommandEncoder, computeCommandEncoderWithDescriptor, 2:
    startOfEncoderSampleIndex setStartOfEncoderSampleIndex, endOfEncoderSampleIndex setEndOfEncoderSampleIndex);
pass_descriptor!(MTLBlitPassDescriptor, Blit, MTLBlitCommandEncoder, blitCommandEncoderWithDescriptor, 2:
    startOfEncoderSampleIndex setStartOfEncoderSampleIndex, endOfEncoderSampleIndex setEndOfEncoderSampleIndex);
pass_descriptor!(MTLResourceStatePassDescriptor, Blit, MTLResourceStateCommandEncoder,
    resourceStateCommandEncoderWithDescriptor, 2:
    startOfEncoderSampleIndex setStartOfEncoderSampleIndex, endOfEncoderSampleIndex setEndOfEncoderSampleIndex);
pass_descriptor!(MTLAccelerationStructurePassDescriptor, Compute, MTLAccelerationStructureCommandEncoder,
    accelerationStructureCommandEncoderWithDescriptor, 2:
    startOfEncoderSampleIndex setStartOfEncoderSampleIndex, endOfEncoderSampleIndex setEndOfEncoderSampleIndex);

/// A command encoder. Render, compute and blit encoders can sample among their commands on some devices.
pub trait Encoder: Sealed + Message + MTLCommandEncoder {
    /// The point that the device must support; `None` if no device is known to.
    #[doc(hidden)]
    const POINT: Option<SamplingPoint> = None;

    /// # Safety
    /// The device supports `POINT`, and `index` is within `buffer`.
    #[doc(hidden)]
    unsafe fn sample(&self, _buffer: &RawBuffer, _index: usize, _barrier: Barrier) {}

    /// Gives an encoder some work if it is a blit encoder.
    #[doc(hidden)]
    fn fill(&self, _scratch: &Object<dyn MTLBuffer>) {}
}

macro_rules! encoder {
    ($protocol:ident $(, $point:ident $(, $extra:item)?)?) => {
        impl Sealed for Object<dyn $protocol> {}

        impl Encoder for Object<dyn $protocol> {
            $(
                const POINT: Option<SamplingPoint> = Some(SamplingPoint::$point);

                unsafe fn sample(&self, buffer: &RawBuffer, index: usize, barrier: Barrier) {
                    let waits = barrier == Barrier::Wait;
                    // SAFETY: the device samples at `POINT` and the index is within the buffer.
                    unsafe { self.sampleCountersInBuffer_atSampleIndex_withBarrier(buffer, index, waits) };
                }

                $($extra)?
            )?
        }
    };
}

encoder!(MTLRenderCommandEncoder, Draw);
encoder!(MTLComputeCommandEncoder, Dispatch);
encoder!(
    MTLBlitCommandEncoder,
    Blit,
    fn fill(&self, scratch: &Object<dyn MTLBuffer>) {
        self.fillBuffer_range_value(scratch, NSRange::new(0, 4), 0);
    }
);
encoder!(MTLParallelRenderCommandEncoder);
encoder!(MTLResourceStateCommandEncoder);
encoder!(MTLAccelerationStructureCommandEncoder);

/// Whether a sample waits for the earlier commands of its encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Barrier {
    /// The sample waits, which makes it repeatable at some cost.
    Wait,
    /// The sample does not wait.
    None,
}

/// One end of a piece of work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// Before the work.
    Start,
    /// After it.
    End,
}

impl Edge {
    /// Its slot among the two that begin at `pair`.
    pub(crate) fn slot_of(self, pair: Slot) -> Slot {
        match self {
            Self::Start => pair,
            Self::End => pair.plus(1),
        }
    }
}

impl Counters {
    /// The buffer in each attachment of a descriptor.
    pub(crate) fn attached_buffers<D: PassDescriptor>(&self, descriptor: &D) -> [Option<Retained<RawBuffer>>; 4] {
        let count = if self.supports(SamplingPoint::Stage) { self.attachments } else { 0 };
        // SAFETY: the device has the attachments below `count`, and nothing is changed.
        std::array::from_fn(|at| if at < count { unsafe { descriptor.attached_buffer(at) } } else { None })
    }
}

impl AnyBuffer {
    pub(crate) fn detach<D: PassDescriptor>(&self, descriptor: &D) {
        for (at, attached) in self.counters.attached_buffers(descriptor).into_iter().enumerate() {
            if attached.is_some_and(|attached| std::ptr::eq(&*attached, &*self.raw)) {
                // SAFETY: the attachment held a buffer, so the device has it, and no index is set.
                unsafe { descriptor.set_attachment(at, None, &[]) };
            }
        }
    }

    pub(crate) fn attach<D: PassDescriptor>(&self, descriptor: &D, indices: &[Option<usize>]) -> Result<usize, Error> {
        if !self.counters.supports(SamplingPoint::Stage) {
            return Err(Error::UnsupportedPoint(SamplingPoint::Stage));
        }
        for index in indices.iter().flatten() {
            self.check_index(*index)?;
        }
        if D::KIND == Kind::Blit && matches!(indices, [Some(_), None]) {
            return Err(Error::StartWithoutEnd);
        }
        let taken = self.counters.attached_buffers(descriptor);
        let allowed = self.counters.attachment_count();
        let free = taken[..self.counters.attachments].iter().position(Option::is_none);
        let free = free.filter(|_| taken.iter().flatten().count() < allowed).ok_or(Error::NoFreeAttachment(allowed))?;
        // SAFETY: the device samples at stage boundaries, `free` is one of its attachments, and each index is within
        // the buffer.
        unsafe { descriptor.set_attachment(free, Some(&self.raw), indices) };
        Ok(free)
    }

    pub(crate) fn sample<E: Encoder>(&self, encoder: &E, index: usize, barrier: Barrier) -> Result<(), Error> {
        if !E::POINT.is_some_and(|point| self.counters.supports(point)) {
            return Err(Error::UnsupportedPoint(E::POINT.unwrap_or(SamplingPoint::Dispatch)));
        }
        self.check_index(index)?;
        if self.counters.quirks.blit_needs_work && E::POINT == Some(SamplingPoint::Blit) {
            encoder
                .fill(self.counters.scratch().ok_or_else(|| Error::Internal("no memory for a small buffer".into()))?);
        }
        // SAFETY: the device samples at this encoder's point, and the index is within the buffer.
        unsafe { encoder.sample(&self.raw, index, barrier) };
        Ok(())
    }
}

impl<T: Sample, S: Storage> SampleBuffer<T, S> {
    /// Has a pass sample at its stage boundaries, through the first attachment that is free, and returns which that
    /// is. Call it before the encoder is made. On an Apple GPU a second buffer is an error, since only one is written.
    #[doc(alias = "sampleBufferAttachments")]
    pub fn attach<D: PassDescriptor>(&self, descriptor: &D, indices: D::Indices) -> Result<usize, Error> {
        self.any.attach(descriptor, indices.as_ref())
    }

    /// Takes this buffer off a descriptor that is to be used again. A descriptor keeps its buffers alive.
    pub fn detach<D: PassDescriptor>(&self, descriptor: &D) {
        self.any.detach(descriptor);
    }

    /// Samples between two draws, dispatches or copies.
    #[doc(alias = "sampleCountersInBuffer")]
    pub fn sample<E: Encoder>(&self, encoder: &E, index: usize, barrier: Barrier) -> Result<(), Error> {
        self.any.check_device(&encoder.device())?;
        self.any.sample(encoder, index, barrier)
    }
}
