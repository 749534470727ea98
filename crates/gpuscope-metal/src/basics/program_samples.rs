//! Reads the samples that a program takes for itself. An Apple GPU writes only one sample buffer for each pass, so a
//! second one would leave the program with zeros.

use std::collections::HashMap;
use std::sync::Arc;

use gpuscope::Status;
use gpuscope::counters::CounterSet;
use objc2::rc::Retained;
use objc2_foundation::NSRange;
use objc2_metal::{MTLCounterSampleBuffer, MTLCounterSampleBufferDescriptor, MTLCounterSet, MTLStorageMode};
use parking_lot::Mutex;

use crate::basics::object::Object;
use crate::basics::tag::Tag;

/// A render pass has this many sample indices. Other passes use the first two.
pub(crate) const POSITIONS: usize = 4;

type RawBuffer = Object<dyn MTLCounterSampleBuffer>;

/// Tags the sample buffers that hold timestamps in shared storage. Metal cannot be asked, and reading any other crashes.
static READABLE: Tag<Mutex<Claims>> = Tag::new();

/// Notes how a sample buffer was made, so that the profiler may read it if the program attaches it to a pass.
pub fn note_sample_buffer(buffer: &RawBuffer, descriptor: &MTLCounterSampleBufferDescriptor) {
    let set = descriptor.counterSet().and_then(|set| CounterSet::from_name(&set.name().to_string()));
    if set == Some(CounterSet::Timestamp) && descriptor.storageMode() == MTLStorageMode::Shared {
        READABLE.get_or_insert(buffer, Mutex::default());
    }
}

/// The slots of one buffer that unread passes write to.
#[derive(Default)]
struct Claims(HashMap<usize, Claim>);

#[derive(Default)]
struct Claim {
    passes: usize,
    /// The slot's value could be that of either pass.
    is_contested: bool,
}

impl Claims {
    fn add(&mut self, index: usize) {
        let claim = self.0.entry(index).or_default();
        claim.passes += 1;
        claim.is_contested |= claim.passes > 1;
    }

    fn remove(&mut self, index: usize) {
        let Some(claim) = self.0.get_mut(&index) else { return };
        claim.passes -= 1;
        if claim.passes == 0 {
            self.0.remove(&index);
        }
    }

    fn is_contested(&self, index: usize) -> bool {
        self.0.get(&index).is_some_and(|claim| claim.is_contested)
    }
}

/// One pass's slots in a sample buffer of the program's.
pub(crate) struct ProgramSamples {
    buffer: Retained<RawBuffer>,
    claims: Arc<Mutex<Claims>>,
    /// In the order of the descriptor's indices.
    indices: [Option<usize>; POSITIONS],
}

// SAFETY: Metal lets any thread resolve and release a sample buffer.
unsafe impl Send for ProgramSamples {}

impl ProgramSamples {
    /// `None` if the buffer is not known to be readable.
    pub fn new(buffer: Retained<RawBuffer>, indices: [Option<usize>; POSITIONS]) -> Option<Self> {
        let claims = READABLE.get(&*buffer)?;
        for index in indices.into_iter().flatten() {
            claims.lock().add(index);
        }
        Some(Self { buffer, claims, indices })
    }

    pub fn has_all_stages(&self) -> bool {
        self.indices.iter().all(Option::is_some)
    }

    /// The sample at one of the descriptor's positions. The pass's command buffer has completed.
    pub fn read(&self, position: usize) -> Result<u64, Status> {
        let index = self.indices[position].filter(|index| *index < self.buffer.sampleCount());
        let index = index.ok_or(Status::SampledByProgram)?;
        // SAFETY: the buffer's tag says that its storage is shared, and the index is within it.
        let data = unsafe { self.buffer.resolveCounterRange(NSRange::new(index, 1)) };
        // Asked after the read, since a pass that claims the slot later cannot have run yet.
        if self.claims.lock().is_contested(index) {
            return Err(Status::SampledByProgram);
        }
        let bytes = data.and_then(|data| data.to_vec().try_into().ok());
        bytes.map(u64::from_ne_bytes).ok_or(Status::ErrorValue)
    }
}

impl Drop for ProgramSamples {
    fn drop(&mut self) {
        let mut claims = self.claims.lock();
        for index in self.indices.into_iter().flatten() {
            claims.remove(index);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_stays_contested_until_every_pass_that_shared_it_is_read() {
        let mut claims = Claims::default();
        claims.add(0);
        claims.add(1);
        claims.add(0);
        assert!(claims.is_contested(0) && !claims.is_contested(1));
        claims.remove(0);
        assert!(claims.is_contested(0));
        claims.remove(0);
        claims.add(0);
        assert!(!claims.is_contested(0));
    }
}
