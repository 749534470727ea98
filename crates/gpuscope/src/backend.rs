//! What gpuscope's own crates build on. Not part of the public interface: it may change in any release.

pub use crate::capture::file::{CaptureFile, FileIdentity};
#[cfg(feature = "tool")]
pub use crate::capture::launch::Launch;
pub use crate::clock::pacing::PairPacer;
pub use crate::gpus::{GpuIdentity, StampQuirks};
pub use crate::health::Loss;
pub use crate::raw::activity::HostActivity;
pub use crate::raw::device_traits::DeviceTraits;
pub use crate::raw::hardware::{CopyRate, DeviceFacts, GpuAddress, GpuHistory, GpuState, GpuUser, Surroundings};
pub use crate::raw::heap::{Heap, HeapUse};
pub use crate::raw::host_call::{HostCall, HostFunction, HostRecord};
pub use crate::raw::host_samples::{CpuUse, DriverCall, Present, PresentMode};
pub use crate::raw::labels::{Label, LabelStack, Labels};
pub use crate::raw::log::{Batch, ClockId, DeviceId, Header, RawSpan};
pub use crate::raw::mark::{Mark, MarkKind};
pub use crate::raw::note::{Note, NoteCode};
pub use crate::raw::overdue::{OpenCall, Overdue, Unfinished};
pub use crate::raw::own_counter::{CounterDescription, MAX_OWN_COUNTERS, Value, ValueType};
pub use crate::raw::shaders::{
    Argument, Bindings, BindingsId, Bound, Executable, GivenConstant, Language, Listing, PipelineName, PipelineRecord,
    ShaderCode, ShaderRecords, ShaderStage, Statistic,
};
pub use crate::raw::stack::{
    CodePlace, Module, NumberedFrame, SampledState, SourceFrame, StackId, StackNode, StackRecords, StackSample, Symbol,
};
pub use crate::raw::work::{PassContents, PassRecord, Work};
pub use crate::record::cpu::spans::{MarkedScope, add_earlier_host_call, add_host_call, after_host_call};
pub use crate::record::detail::Detail;
#[cfg(feature = "tool")]
pub use crate::record::output::manual::ManualStream;
pub use crate::record::recorder::Recorder;
#[cfg(unix)]
pub use crate::record::session::wind_up;
pub use crate::record::session::{Devices, supervised_session};
pub use crate::record::source::{Source, UnfinishedList};
pub use crate::record::supervisor::{Runs, Supervisor};
pub use crate::system::faults::with_fault_signals;
pub use crate::system::interruptions::without_signals;
pub use crate::system::own_work::{HookBoundary, guard, on_caught_panic, shield};
pub use crate::system::platform::{BROWSER_LIMIT, IS_BROWSER, program_name};
pub use crate::system::text::{readable, without_numbers};
pub use crate::system::threads::thread_id;

/// The recording model.
pub mod model {
    pub use crate::model::*;
}
