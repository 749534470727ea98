//! Everything that runs inside the profiled program.

pub mod cpu;
pub mod detail;
pub mod faults;
pub mod gate;
mod handoff;
pub mod host_call;
#[cfg(unix)]
pub mod inherited;
pub mod injected;
pub mod labels;
mod live;
pub mod log;
pub mod mark;
pub mod pacing;
pub mod program_marks;
mod program_scopes;
pub mod recorder;
pub mod session;
pub mod sync;
pub mod text;
mod thread_log;
pub mod threads;
#[cfg(feature = "tracing")]
mod tracing_layer;
pub mod window;
pub mod work;
mod writer;

pub use cpu::CpuScope;
pub use session::{Session, SessionBuilder};
#[cfg(feature = "tracing")]
pub use tracing_layer::TracingLayer;
