//! Reading samples, only ever after their command buffer has completed: an earlier resolve races the writes, even from
//! a later command buffer on the same queue, and can give values that look right and are not.

use std::marker::PhantomData;
use std::ops::Range;

use gpuscope::Status;
use gpuscope::clock::GpuTicks;
use gpuscope::counters::{Counter, CounterSet};
use objc2::Message;
use objc2::rc::{Retained, autoreleasepool};
use objc2_foundation::{NSData, NSRange};
use objc2_metal::*;

use crate::create::AnyBuffer;
use crate::sealed::Sealed;
use crate::{Error, Object, SampleBuffer, Shared, Storage};

/// The result of one sample: [`Timestamp`], [`Statistic`] or [`StageUtilization`].
pub trait Sample: Sealed + Sized {
    /// The set that gives it.
    const SET: CounterSet;

    #[doc(hidden)]
    fn from_words(words: &[u64]) -> Self;
}

pub(crate) fn checked(word: u64) -> Result<u64, Status> {
    if word == MTLCounterErrorValue { Err(Status::ErrorValue) } else { Ok(word) }
}

/// A sample of the `timestamp` set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timestamp {
    /// `NotWritten` for zero. A slot that is used again and not rewritten keeps its old value.
    pub ticks: Result<GpuTicks, Status>,
}

impl Sealed for Timestamp {}

impl Sample for Timestamp {
    const SET: CounterSet = CounterSet::Timestamp;

    fn from_words(words: &[u64]) -> Self {
        Self { ticks: if words[0] == 0 { Err(Status::NotWritten) } else { checked(words[0]).map(GpuTicks::new) } }
    }
}

/// Fields are in the order of Metal's structure, each with its counter and Metal's name for that.
macro_rules! samples {
    ($($(#[$about:meta])* $type:ident { $($field:ident: $counter:ident = $raw:literal,)* })*) => {
        $(
            $(#[$about])*
            /// A counter that the device lacks, or could not read, is `ErrorValue`.
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            #[non_exhaustive]
            pub struct $type {
                $(#[doc = concat!("Metal's `", $raw, "`.")] pub $field: Result<u64, Status>,)*
            }

            impl Sealed for $type {}

            impl Sample for $type {
                const SET: CounterSet = CounterSet::$type;

                fn from_words(words: &[u64]) -> Self {
                    let mut words = words.iter().copied();
                    Self { $($field: words.next().map_or(Err(Status::NotWritten), checked),)* }
                }
            }
        )*

        /// What each word of a resolved sample holds.
        pub(crate) fn fields(set: CounterSet) -> &'static [(Counter, &'static str)] {
            match set {
                CounterSet::Timestamp => &[(Counter::Timestamp, "GPUTimestamp")],
                $(CounterSet::$type => &[$((Counter::$counter, $raw)),*],)*
                _ => &[],
            }
        }
    };
}

samples! {
    /// A sample of the `statistic` set.
    Statistic {
        tessellation_input_patches: TessellationInputPatches = "TessellationInputPatches",
        vertex_invocations: VertexInvocations = "VertexInvocations",
        post_tessellation_vertex_invocations: PostTessellationVertexInvocations = "PostTessellationVertexInvocations",
        clipper_invocations: ClipperInvocations = "ClipperInvocations",
        clipper_primitives_out: ClipperPrimitivesOut = "ClipperPrimitivesOut",
        fragment_invocations: FragmentInvocations = "FragmentInvocations",
        fragments_passed: FragmentsPassed = "FragmentsPassed",
        compute_invocations: ComputeInvocations = "KernelInvocations",
    }
    /// A sample of the `stageutilization` set.
    StageUtilization {
        total_cycles: TotalCycles = "TotalCycles",
        vertex_cycles: VertexCycles = "VertexCycles",
        tessellation_cycles: TessellationCycles = "TessellationCycles",
        post_tessellation_cycles: PostTessellationCycles = "PostTessellationCycles",
        fragment_cycles: FragmentCycles = "FragmentCycles",
        render_target_cycles: RenderTargetCycles = "RenderTargetWriteCycles",
    }
}

pub(crate) fn check_completed(commands: &Object<dyn MTLCommandBuffer>) -> Result<(), Error> {
    match commands.status() {
        MTLCommandBufferStatus::Completed => Ok(()),
        MTLCommandBufferStatus::Error => Err(Error::CommandBufferFailed(
            commands.error().map(|error| error.localizedDescription().to_string()).unwrap_or_default(),
        )),
        _ => Err(Error::NotCompleted),
    }
}

pub(crate) fn is_committed(commands: &Object<dyn MTLCommandBuffer>) -> bool {
    commands.status() >= MTLCommandBufferStatus::Committed
}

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

/// # Safety
/// `buffer` has shared storage that holds `range`, in words, and the GPU has finished writing that.
pub(crate) unsafe fn words_of(buffer: &Object<dyn MTLBuffer>, range: Range<usize>) -> &[u64] {
    // SAFETY: the caller's promise; a buffer's contents are aligned to a page.
    unsafe { std::slice::from_raw_parts(buffer.contents().cast::<u64>().as_ptr().add(range.start), range.len()) }
}

impl AnyBuffer {
    pub(crate) fn words(&self) -> usize {
        fields(self.set).len()
    }

    /// # Safety
    /// The buffer has shared storage.
    pub(crate) unsafe fn resolve_on_cpu(&self, samples: Range<usize>, words: &mut Vec<u64>) -> Result<(), Error> {
        self.check_range(samples.clone())?;
        // SAFETY: the caller's promise, and the range was checked.
        append_data(
            unsafe { self.raw.resolveCounterRange(samples.clone().into()) },
            samples.len() * self.words(),
            words,
        )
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
        // SAFETY: the caller's promise.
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

impl<T: Sample> SampleBuffer<T, Shared> {
    /// Reads samples on the CPU. `written_by` is the command buffer that took them, and must have completed.
    pub fn resolve(&self, samples: Range<usize>, written_by: &Object<dyn MTLCommandBuffer>) -> Result<Vec<T>, Error> {
        check_completed(written_by)?;
        let mut words = Vec::new();
        // SAFETY: the type says that the storage is shared.
        autoreleasepool(|_| unsafe { self.any.resolve_on_cpu(samples, &mut words) })?;
        Ok(typed(&words))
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
        self.any.check_device(&commands.device())?;
        if is_committed(commands) {
            return Err(Error::AlreadyCommitted);
        }
        let (words, refused) =
            (samples.len() * self.any.words(), |what: &str| Error::Internal(format!("it made no {what}")));
        let target =
            self.any.counters.device.newBufferWithLength_options(words * 8, MTLResourceOptions::StorageModeShared);
        let target = target.ok_or_else(|| refused("buffer"))?;
        let blit = commands.blitCommandEncoder().ok_or_else(|| refused("blit encoder"))?;
        // SAFETY: the range was checked, and the target was made to fit it.
        unsafe { self.any.resolve_in(&blit, samples, &target, 0) };
        blit.endEncoding();
        // An unretained command buffer keeps neither of these alive.
        let kept = (target.clone(), self.any.raw.clone());
        crate::flight::on_completion(commands, move |_| _ = &kept);
        Ok(Resolving { commands: commands.retain(), target, words, result: PhantomData })
    }
}

/// Samples on their way out through a blit pass.
#[derive(Debug)]
pub struct Resolving<T: Sample> {
    commands: Retained<Object<dyn MTLCommandBuffer>>,
    target: Retained<Object<dyn MTLBuffer>>,
    words: usize,
    result: PhantomData<T>,
}

impl<T: Sample> Resolving<T> {
    /// The samples, once the command buffer with the blit pass has completed. Never waits.
    pub fn read(&self) -> Result<Vec<T>, Error> {
        check_completed(&self.commands)?;
        // SAFETY: the buffer is shared and has this length, and its only writer has completed.
        Ok(typed(unsafe { words_of(&self.target, 0..self.words) }))
    }
}
