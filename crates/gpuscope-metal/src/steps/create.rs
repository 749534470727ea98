//! The create step: makes sample buffers, whose types say which counter set they hold and who can resolve them.

use std::marker::PhantomData;
use std::ops::Range;

use gpuscope::counters::CounterSet;
use objc2::rc::{Retained, autoreleasepool};
use objc2_foundation::NSString;
use objc2_metal::{MTLCounterSampleBuffer, MTLCounterSampleBufferDescriptor, MTLCounterSet, MTLDevice, MTLStorageMode};

use crate::basics::error::Error;
use crate::basics::object::Object;
use crate::basics::program_samples::note_sample_buffer;
use crate::basics::results::Sample;
use crate::basics::sealed::Sealed;
use crate::steps::discover::Counters;

/// Where a sample buffer lives: [`Shared`] or [`Private`].
pub trait Storage: Sealed {
    #[doc(hidden)]
    const MODE: MTLStorageMode;
}

/// Storage that the CPU can resolve.
#[derive(Debug)]
pub enum Shared {}

/// Storage that only a blit pass can resolve. Discrete GPUs may allow no other.
#[derive(Debug)]
pub enum Private {}

impl Sealed for Shared {}
impl Sealed for Private {}

impl Storage for Shared {
    const MODE: MTLStorageMode = MTLStorageMode::Shared;
}

impl Storage for Private {
    const MODE: MTLStorageMode = MTLStorageMode::Private;
}

/// A sample buffer of any set and storage.
#[derive(Clone)]
pub(crate) struct AnyBuffer {
    pub raw: Retained<Object<dyn MTLCounterSampleBuffer>>,
    pub counters: &'static Counters,
    pub count: usize,
}

// SAFETY: Metal lets any thread encode with a sample buffer, resolve it or release it.
unsafe impl Send for AnyBuffer {}
// SAFETY: a sample buffer has no state that the CPU can change.
unsafe impl Sync for AnyBuffer {}

impl AnyBuffer {
    pub fn new(
        counters: &'static Counters,
        set: CounterSet,
        mode: MTLStorageMode,
        label: &str,
        count: usize,
    ) -> Result<Self, Error> {
        let raw_set = counters.set_named(set.name()).ok_or(Error::NoSuchSet(set))?;
        Self::of_set(counters, &raw_set, mode, label, count)
    }

    pub fn of_set(
        counters: &'static Counters,
        set: &Object<dyn MTLCounterSet>,
        mode: MTLStorageMode,
        label: &str,
        count: usize,
    ) -> Result<Self, Error> {
        autoreleasepool(|_| {
            let descriptor = MTLCounterSampleBufferDescriptor::new();
            descriptor.setCounterSet(Some(set));
            descriptor.setLabel(&NSString::from_str(label));
            descriptor.setStorageMode(mode);
            // SAFETY: Metal checks the count when it makes the buffer.
            unsafe { descriptor.setSampleCount(count) };
            let raw = counters.device.newCounterSampleBufferWithDescriptor_error(&descriptor);
            let raw = raw.map_err(|error| Error::from_creation(&error))?;
            note_sample_buffer(&raw, &descriptor);
            Ok(Self { raw, counters, count })
        })
    }

    pub fn check_range(&self, samples: Range<usize>) -> Result<(), Error> {
        if samples.is_empty() || samples.end > self.count {
            Err(Error::OutOfRange(samples, self.count))
        } else {
            Ok(())
        }
    }

    pub fn check_index(&self, index: usize) -> Result<(), Error> {
        self.check_range(index..index.saturating_add(1))
    }

    pub fn check_device(&self, device: &Object<dyn MTLDevice>) -> Result<(), Error> {
        if self.counters.is_for(device) { Ok(()) } else { Err(Error::WrongDevice) }
    }
}

/// Slots for samples of one counter set. `T` names the set by the type of its results.
///
/// Keep it alive until every command buffer that uses it has completed; an unretained one does not do that for you.
///
/// ```no_run
/// # use gpuscope_metal::{Counters, SampleBuffer, Timestamp};
/// # use objc2_metal::*;
/// # let device = MTLCreateSystemDefaultDevice().unwrap();
/// # let commands = device.newCommandQueue().unwrap().commandBuffer().unwrap();
/// let samples = SampleBuffer::<Timestamp>::new(Counters::of(&device), "passes", 2)?;
/// let pass = MTLComputePassDescriptor::new();
/// samples.attach(&*pass, [Some(0), Some(1)])?;
/// // Encode the pass, commit, and wait.
/// let times = samples.resolve(0..2, &commands)?;
/// # Ok::<(), gpuscope_metal::Error>(())
/// ```
///
/// Resolving private storage on the CPU would crash, so it does not compile:
///
/// ```compile_fail,E0599
/// # use gpuscope_metal::{Counters, Private, SampleBuffer, Timestamp};
/// # use objc2_metal::*;
/// # let device = MTLCreateSystemDefaultDevice().unwrap();
/// # let commands = device.newCommandQueue().unwrap().commandBuffer().unwrap();
/// let samples = SampleBuffer::<Timestamp, Private>::new(Counters::of(&device), "passes", 2)?;
/// let times = samples.resolve(0..2, &commands)?;
/// # Ok::<(), gpuscope_metal::Error>(())
/// ```
pub struct SampleBuffer<T: Sample, S: Storage = Shared> {
    pub(crate) any: AnyBuffer,
    types: PhantomData<(T, S)>,
}

impl<T: Sample, S: Storage> SampleBuffer<T, S> {
    /// A buffer for `count` samples. Apple GPUs allow 4,096 timestamps in each, and 32 buffers at a time.
    #[doc(alias = "makeCounterSampleBuffer")]
    pub fn new(counters: &'static Counters, label: &str, count: usize) -> Result<Self, Error> {
        Ok(Self { any: AnyBuffer::new(counters, T::SET, S::MODE, label, count)?, types: PhantomData })
    }

    /// The number of slots.
    pub fn count(&self) -> usize {
        self.any.count
    }

    /// Metal's own object.
    pub fn raw(&self) -> &Object<dyn MTLCounterSampleBuffer> {
        &self.any.raw
    }
}

impl<T: Sample, S: Storage> std::fmt::Debug for SampleBuffer<T, S> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("SampleBuffer").field("set", &T::SET).field("count", &self.count()).finish()
    }
}
