//! The resolve step: reads samples, only ever after their command buffer has completed. An earlier resolve races the
//! writes, even from a later command buffer on the same queue, and can give values that look right and are not.

use std::marker::PhantomData;
use std::ops::Range;

use objc2::Message;
use objc2::rc::{Retained, autoreleasepool};
use objc2_foundation::{NSData, NSRange};
use objc2_metal::*;
use parking_lot::Mutex;

use crate::basics::completion::{check_completed, is_committed, on_completion};
use crate::basics::error::Error;
use crate::basics::object::Object;
use crate::basics::results::{Sample, fields};
use crate::steps::convert::Clock;
use crate::steps::create::{AnyBuffer, SampleBuffer, Shared, Storage};

/// The offset of a blit resolve must be a multiple of the device's minimum constant buffer alignment. This suits all.
pub(crate) const RESOLVE_ALIGNMENT: usize = 256;

/// Appends the words of resolved data, if it has exactly that many.
pub(crate) fn append_data(data: Option<Retained<NSData>>, count: usize, words: &mut Vec<u64>) -> Result<(), Error> {
    // SAFETY: nothing else has the data, so it cannot change.
    let bytes = data.as_ref().map_or(&[][..], |data| unsafe { data.as_bytes_unchecked() });
    if bytes.len() != count * 8 {
        return Err(Error::Internal(format!("a resolve gave {} bytes in place of {}", bytes.len(), count * 8)));
    }
    words.extend(bytes.as_chunks::<8>().0.iter().map(|word| u64::from_ne_bytes(*word)));
    Ok(())
}

impl AnyBuffer {
    /// Appends the `count` words that `samples` resolve to.
    ///
    /// # Safety
    /// The buffer has shared storage.
    pub(crate) unsafe fn resolve_on_cpu(
        &self,
        samples: Range<usize>,
        count: usize,
        words: &mut Vec<u64>,
    ) -> Result<(), Error> {
        self.check_range(samples.clone())?;
        // SAFETY: the storage is shared, and the range was checked.
        append_data(unsafe { self.raw.resolveCounterRange(samples.into()) }, count, words)
    }

    pub(crate) fn new_destination(&self, length: usize) -> Result<Retained<Object<dyn MTLBuffer>>, Error> {
        let buffer = self.counters.device.newBufferWithLength_options(length, MTLResourceOptions::StorageModeShared);
        buffer.ok_or_else(|| Error::Internal("it made no buffer".into()))
    }

    /// # Safety
    /// `samples` are within the buffer, and fit in `target` from `offset`, which is a multiple of 256.
    pub(crate) unsafe fn resolve_in(
        &self,
        blit: &Object<dyn MTLBlitCommandEncoder>,
        samples: Range<usize>,
        target: &Object<dyn MTLBuffer>,
        offset: usize,
    ) {
        // SAFETY: the samples are within the buffer, and fit in `target` at an aligned offset.
        unsafe {
            blit.resolveCounters_inRange_destinationBuffer_destinationOffset(
                &self.raw,
                NSRange::from(samples),
                target,
                offset,
            )
        };
    }
}

fn typed<T: Sample>(words: &[u64]) -> Vec<T> {
    words.chunks_exact(fields(T::SET).len()).map(T::from_words).collect()
}

/// # Safety
/// `buffer` has shared storage.
unsafe fn resolve_typed<T: Sample>(
    buffer: &AnyBuffer,
    samples: Range<usize>,
    written_by: &Object<dyn MTLCommandBuffer>,
) -> Result<Vec<T>, Error> {
    check_completed(written_by)?;
    let count = samples.len().saturating_mul(fields(T::SET).len());
    let mut words = Vec::new();
    // SAFETY: the storage is shared, as this function requires.
    autoreleasepool(|_| unsafe { buffer.resolve_on_cpu(samples, count, &mut words) })?;
    Ok(typed(&words))
}

/// A handler that has not run yet, and the clock that it will get.
struct PendingHandler<H> {
    handler: H,
    clock: Clock,
}

impl<T: Sample> SampleBuffer<T, Shared> {
    /// Reads samples on the CPU. `written_by` is the command buffer that took them, and must have completed.
    #[doc(alias = "resolveCounterRange")]
    pub fn resolve(&self, samples: Range<usize>, written_by: &Object<dyn MTLCommandBuffer>) -> Result<Vec<T>, Error> {
        // SAFETY: the type says that the storage is shared.
        unsafe { resolve_typed(&self.any, samples, written_by) }
    }

    /// Reads samples as soon as `commands` has completed, and calls `handler` on Metal's thread with them and with a
    /// clock that can convert them. Call it before the commit. It keeps this buffer alive until then.
    ///
    /// ```no_run
    /// # use gpuscope_metal::{Counters, SampleBuffer, Timestamp};
    /// # use objc2_metal::*;
    /// # let device = MTLCreateSystemDefaultDevice().unwrap();
    /// # let commands = device.newCommandQueue().unwrap().commandBuffer().unwrap();
    /// # let samples = SampleBuffer::<Timestamp>::new(Counters::of(&device), "passes", 2)?;
    /// samples.resolve_on_completion(0..2, &commands, |times, clock| {
    ///     if let Ok(times) = times
    ///         && let (Ok(start), Ok(end)) = (times[0].ticks, times[1].ticks)
    ///     {
    ///         println!("{:?}", clock.duration(start, end));
    ///     }
    /// })?;
    /// commands.commit();
    /// # Ok::<(), gpuscope_metal::Error>(())
    /// ```
    #[doc(alias = "addCompletedHandler")]
    pub fn resolve_on_completion(
        &self,
        samples: Range<usize>,
        commands: &Object<dyn MTLCommandBuffer>,
        handler: impl FnOnce(Result<Vec<T>, Error>, &mut Clock) + Send + 'static,
    ) -> Result<(), Error> {
        self.any.check_range(samples.clone())?;
        self.any.check_device(&commands.device())?;
        if is_committed(commands) {
            return Err(Error::AlreadyCommitted);
        }
        let buffer = self.any.clone();
        let pending = Mutex::new(Some(PendingHandler { handler, clock: Clock::take_spare(buffer.counters) }));
        on_completion(commands, move |commands| {
            let Some(PendingHandler { handler, mut clock }) = pending.lock().take() else { return };
            clock.update();
            // SAFETY: the type of `self` says that the storage is shared.
            handler(unsafe { resolve_typed(&buffer, samples.clone(), commands) }, &mut clock);
            clock.give_back();
        });
        Ok(())
    }
}

impl<T: Sample, S: Storage> SampleBuffer<T, S> {
    /// Adds a blit pass to `commands` that copies samples out. `written_by` is the command buffer that took them, and
    /// must have completed. `commands` must have no open encoder.
    pub fn resolve_by_blit(
        &self,
        samples: Range<usize>,
        written_by: &Object<dyn MTLCommandBuffer>,
        commands: &Object<dyn MTLCommandBuffer>,
    ) -> Result<Resolving<T>, Error> {
        check_completed(written_by)?;
        self.any.check_range(samples.clone())?;
        let destination = self.any.new_destination(resolved_bytes::<T>(&samples))?;
        self.resolve_by_blit_into(samples, written_by, commands, &destination, 0)
    }

    /// As [`Self::resolve_by_blit`], into your own buffer from byte `offset` on, which is a multiple of 256. A sample
    /// has 8 bytes for each of its fields, laid out as Metal's `MTLCounterResult` structures.
    #[doc(alias("resolveCounters", "resolve_counters"))]
    pub fn resolve_by_blit_into(
        &self,
        samples: Range<usize>,
        written_by: &Object<dyn MTLCommandBuffer>,
        commands: &Object<dyn MTLCommandBuffer>,
        destination: &Object<dyn MTLBuffer>,
        offset: usize,
    ) -> Result<Resolving<T>, Error> {
        let bytes = offset..offset.saturating_add(resolved_bytes::<T>(&samples));
        let blit = Blit::encode(&self.any, samples, written_by, commands, destination, bytes)?;
        Ok(Resolving { blit, result: PhantomData })
    }
}

fn resolved_bytes<T: Sample>(samples: &Range<usize>) -> usize {
    samples.len().saturating_mul(fields(T::SET).len() * size_of::<u64>())
}

/// A blit pass that resolves samples into some bytes of a buffer.
#[derive(Debug)]
pub(crate) struct Blit {
    commands: Retained<Object<dyn MTLCommandBuffer>>,
    destination: Retained<Object<dyn MTLBuffer>>,
    bytes: Range<usize>,
}

impl Blit {
    pub fn encode(
        buffer: &AnyBuffer,
        samples: Range<usize>,
        written_by: &Object<dyn MTLCommandBuffer>,
        commands: &Object<dyn MTLCommandBuffer>,
        destination: &Object<dyn MTLBuffer>,
        bytes: Range<usize>,
    ) -> Result<Self, Error> {
        check_completed(written_by)?;
        buffer.check_range(samples.clone())?;
        buffer.check_device(&commands.device())?;
        buffer.check_device(&destination.device())?;
        if is_committed(commands) {
            return Err(Error::AlreadyCommitted);
        }
        if !bytes.start.is_multiple_of(RESOLVE_ALIGNMENT) || bytes.end > destination.length() {
            return Err(Error::BadDestination(bytes, destination.length()));
        }
        let blit = commands.blitCommandEncoder().ok_or_else(|| Error::Internal("it made no blit encoder".into()))?;
        // SAFETY: the samples, the offset and the room in the destination were checked.
        unsafe { buffer.resolve_in(&blit, samples, destination, bytes.start) };
        blit.endEncoding();
        // An unretained command buffer keeps neither of these alive.
        let kept_destination = destination.retain();
        let kept_samples = buffer.raw.clone();
        on_completion(commands, move |_| {
            let _ = &kept_destination;
            let _ = &kept_samples;
        });
        Ok(Self { commands: commands.retain(), destination: destination.retain(), bytes })
    }

    pub fn bytes(&self) -> Result<&[u8], Error> {
        check_completed(&self.commands)?;
        if self.destination.storageMode() != MTLStorageMode::Shared {
            return Err(Error::NotShared);
        }
        let contents = self.destination.contents().cast::<u8>().as_ptr();
        // SAFETY: the buffer is shared and holds these bytes, and the pass that wrote them has completed.
        Ok(unsafe { std::slice::from_raw_parts(contents.add(self.bytes.start), self.bytes.len()) })
    }
}

/// Samples on their way out through a blit pass.
#[derive(Debug)]
pub struct Resolving<T: Sample> {
    blit: Blit,
    result: PhantomData<T>,
}

impl<T: Sample> Resolving<T> {
    /// The samples, once the command buffer with the blit pass has completed. Never waits.
    pub fn read(&self) -> Result<Vec<T>, Error> {
        let (words, _) = self.blit.bytes()?.as_chunks();
        Ok(typed(&words.iter().copied().map(u64::from_ne_bytes).collect::<Vec<_>>()))
    }
}
