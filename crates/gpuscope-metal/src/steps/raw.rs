//! Samples of any counter set that a device lists, as bytes.

use std::marker::PhantomData;
use std::ops::Range;

use objc2::rc::autoreleasepool;
use objc2_metal::{MTLCommandBuffer, MTLCounterSampleBuffer};

use crate::basics::completion::check_completed;
use crate::basics::error::Error;
use crate::basics::object::Object;
use crate::steps::create::{AnyBuffer, Shared, Storage};
use crate::steps::discover::Counters;
use crate::steps::resolve::Blit;
use crate::steps::sample::{Barrier, Encoder, PassDescriptor};

/// The most that a sample buffer is known to hold. A blit gets at least this much room, whatever size it was told.
const LARGEST_BUFFER_BYTES: usize = 32 << 10;

/// Slots for samples of a set that gpuscope has no type for, such as a vendor's own. The layout is the vendor's.
///
/// Keep it alive until every command buffer that uses it has completed.
pub struct RawSampleBuffer<S: Storage = Shared> {
    any: AnyBuffer,
    storage: PhantomData<S>,
}

impl<S: Storage> RawSampleBuffer<S> {
    /// A buffer for `count` samples of the set that [`Counters::info`] lists under this name.
    pub fn new(counters: &'static Counters, set: &str, label: &str, count: usize) -> Result<Self, Error> {
        let raw_set = counters.set_named(set).ok_or_else(|| Error::NoSetNamed(set.into()))?;
        Ok(Self { any: AnyBuffer::of_set(counters, &raw_set, S::MODE, label, count)?, storage: PhantomData })
    }

    /// The number of slots.
    pub fn count(&self) -> usize {
        self.any.count
    }

    /// Metal's own object.
    pub fn raw(&self) -> &Object<dyn MTLCounterSampleBuffer> {
        &self.any.raw
    }

    /// As [`SampleBuffer::attach`](crate::SampleBuffer::attach).
    pub fn attach<D: PassDescriptor>(&self, descriptor: &D, indices: D::Indices) -> Result<usize, Error> {
        self.any.attach(descriptor, indices.as_ref())
    }

    /// As [`SampleBuffer::detach`](crate::SampleBuffer::detach).
    pub fn detach<D: PassDescriptor>(&self, descriptor: &D) {
        self.any.detach(descriptor);
    }

    /// As [`SampleBuffer::sample`](crate::SampleBuffer::sample).
    pub fn sample<E: Encoder>(&self, encoder: &E, index: usize, barrier: Barrier) -> Result<(), Error> {
        self.any.check_device(&encoder.device())?;
        self.any.sample(encoder, index, barrier)
    }

    /// As [`SampleBuffer::resolve_by_blit`](crate::SampleBuffer::resolve_by_blit). Metal does not say how large a
    /// sample is, so `sample_bytes` must come from the vendor's documentation.
    pub fn resolve_by_blit(
        &self,
        samples: Range<usize>,
        sample_bytes: usize,
        written_by: &Object<dyn MTLCommandBuffer>,
        commands: &Object<dyn MTLCommandBuffer>,
    ) -> Result<RawResolving, Error> {
        let length = samples.len().saturating_mul(sample_bytes);
        let destination = self.any.new_destination(length.max(LARGEST_BUFFER_BYTES))?;
        Blit::encode(&self.any, samples, written_by, commands, &destination, 0..length).map(RawResolving)
    }
}

impl RawSampleBuffer<Shared> {
    /// Reads samples on the CPU. `written_by` is the command buffer that took them, and must have completed.
    pub fn resolve(&self, samples: Range<usize>, written_by: &Object<dyn MTLCommandBuffer>) -> Result<Vec<u8>, Error> {
        check_completed(written_by)?;
        self.any.check_range(samples.clone())?;
        autoreleasepool(|_| {
            // SAFETY: the type says that the storage is shared, and the range was checked.
            let data = unsafe { self.any.raw.resolveCounterRange(samples.into()) };
            data.map(|data| data.to_vec()).ok_or_else(|| Error::Internal("a resolve gave nothing".into()))
        })
    }
}

impl<S: Storage> std::fmt::Debug for RawSampleBuffer<S> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("RawSampleBuffer").field("count", &self.count()).finish()
    }
}

/// Raw samples on their way out through a blit pass.
#[derive(Debug)]
pub struct RawResolving(Blit);

impl RawResolving {
    /// The bytes, once the command buffer with the blit pass has completed. Never waits.
    pub fn read(&self) -> Result<Vec<u8>, Error> {
        self.0.bytes().map(<[u8]>::to_vec)
    }
}
