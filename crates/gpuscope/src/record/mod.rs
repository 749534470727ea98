//! Everything that runs inside the profiled program.

pub mod cpu;
pub mod detail;
pub mod faults;
pub mod gate;
mod handoff;
#[cfg(unix)]
pub mod inherited;
pub mod injected;
mod live;
pub mod manual;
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
mod writer;

pub use cpu::CpuScope;
pub use session::{Session, SessionBuilder};
#[cfg(feature = "tracing")]
pub use tracing_layer::TracingLayer;
