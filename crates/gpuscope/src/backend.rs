//! What gpuscope's own crates build on. Not part of the public interface: it may change in any release.

pub use crate::capture::{CaptureFile, Launch};
pub use crate::gpus::{GpuIdentity, StampQuirks};
pub use crate::platform::{BROWSER_LIMIT, IS_BROWSER};
pub use crate::raw::device_traits::DeviceTraits;
pub use crate::raw::host_call::{HostActivity, HostCall, HostFunction, HostRecord};
pub use crate::raw::host_samples::{CpuUse, DriverCall, Present, PresentMode};
pub use crate::raw::labels::{Label, LabelStack, Labels};
pub use crate::raw::log::{Batch, ClockId, DeviceId, Header, RawSpan};
pub use crate::raw::mark::{Mark, MarkKind};
pub use crate::raw::note::{Note, NoteCode};
pub use crate::raw::overdue::{OpenCall, Overdue, Unfinished};
pub use crate::raw::work::{PassContents, PassRecord, Work};
pub use crate::record::cpu::{add_earlier_host_call, add_host_call, add_host_call_in_frame, after_host_call};
pub use crate::record::detail::Detail;
pub use crate::record::faults::with_fault_signals;
pub use crate::record::gate::Runs;
#[cfg(unix)]
pub use crate::record::inherited;
pub use crate::record::injected::{self, Injected};
pub use crate::record::manual::ManualStream;
pub use crate::record::pacing::PairPacer;
pub use crate::record::program_marks::receive_mark;
pub use crate::record::recorder::{Recorder, Source};
pub use crate::record::session::Devices;
pub use crate::record::text::readable;
pub use crate::record::threads::thread_id;
pub use crate::record::window::{Position, SwitchSetting, Window};

/// The recording model.
pub mod model {
    pub use crate::model::*;
}
