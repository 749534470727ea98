//! The errors of the step-by-step API. The profiler turns them into notes.

use gpuscope::counters::{CounterSet, SamplingPoint};
use objc2_foundation::NSError;
use objc2_metal::MTLCounterSampleBufferError as Code;

/// Something that Metal refused, or that would have ended the process had it been passed on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The device does not list this set.
    #[error("the device has no {0} counter set. `Counters::info` lists those that it has")]
    NoSuchSet(CounterSet),
    /// The device lists no set of this name.
    #[error("the device has no counter set named {0:?}. `Counters::info` lists those that it has")]
    NoSetNamed(String),
    /// The device cannot sample here.
    #[error("the device cannot sample at {0} boundaries. `Counters::supports` says where it can")]
    UnsupportedPoint(SamplingPoint),
    /// There is no room for another buffer.
    #[error("Metal has no room for a sample buffer ({0}). At most 32 can be alive, so share a few large ones")]
    OutOfMemory(String),
    /// The size or the storage is not allowed.
    #[error("Metal refused the sample buffer ({0}). Keep it within 32 KiB, or try the other storage mode")]
    Invalid(String),
    /// Metal failed for a reason of its own.
    #[error("Metal failed ({0}). Run the work unmeasured")]
    Internal(String),
    /// A sample index is outside the buffer, or a range is empty.
    #[error("the samples {0:?} are not within a buffer of {1}. Use a larger buffer")]
    OutOfRange(std::ops::Range<usize>, usize),
    /// The pass already has as many sample buffers as the device writes. On Apple GPUs that is one.
    #[error("the pass has all the sample buffers that this device writes ({0}). Detach one, or share it")]
    NoFreeAttachment(usize),
    /// A blit pass would sample its start alone, which some drivers reject.
    #[error("a blit pass that samples its start must also sample its end")]
    StartWithoutEnd,
    /// The objects come from two devices.
    #[error("the sample buffer belongs to another device. Make one for each device")]
    WrongDevice,
    /// Samples are not to be trusted before their command buffer has completed.
    #[error("the command buffer has not completed. Resolve from its completion handler, or after waiting for it")]
    NotCompleted,
    /// The command buffer ended with an error.
    #[error("the command buffer failed ({0}), so its samples mean nothing")]
    CommandBufferFailed(String),
    /// Nothing more can be encoded.
    #[error("the command buffer is already committed. Encode the resolve into a new one")]
    AlreadyCommitted,
    /// A resolve does not fit its destination, or starts at an offset that some devices reject.
    #[error("a resolve cannot write the bytes {0:?} of a buffer of {1}. Start at a multiple of 256, and leave room")]
    BadDestination(std::ops::Range<usize>, usize),
    /// The samples were resolved into memory that the CPU cannot read.
    #[error("the destination's storage is not shared. Read it on the GPU, or resolve into a shared buffer")]
    NotShared,
}

impl Error {
    pub(crate) fn from_creation(error: &NSError) -> Self {
        let text = error.localizedDescription().to_string();
        match (&error.domain().to_string()[..], Code(error.code())) {
            ("MTLCounterErrorDomain", Code::OutOfMemory) => Self::OutOfMemory(text),
            ("MTLCounterErrorDomain", Code::Invalid) => Self::Invalid(text),
            _ => Self::Internal(text),
        }
    }
}
