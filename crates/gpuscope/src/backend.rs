//! What gpuscope's own crates build on. Not part of the public interface: it may change in any release.

pub use crate::capture::{CaptureFile, Launch};
pub use crate::gpus::{GpuIdentity, StampQuirks};
pub use crate::record::faults::with_fault_signals;
#[cfg(unix)]
pub use crate::record::inherited;
pub use crate::record::injected::{self, Injected};
pub use crate::record::labels::{Label, LabelStack, Labels};
pub use crate::record::log::{Batch, ClockId, DeviceId, Header, RawSpan};
pub use crate::record::pacing::PairPacer;
pub use crate::record::recorder::{Recorder, Source};
pub use crate::record::slots::{BLOCK_SLOTS, Block, PAGE_SLOTS, SlotHistory, SlotPool};
pub use crate::record::spares::Spares;
pub use crate::record::threads::thread_id;

/// The recording model.
pub mod model {
    pub use crate::model::*;
}
