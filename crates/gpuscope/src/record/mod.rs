//! A session: it takes results from back ends and from CPU threads, and passes them to a capture or to the program.

pub mod cpu;
pub mod detail;
pub mod output;
pub mod recorder;
pub mod session;
pub mod source;
pub mod supervisor;

pub use cpu::spans::CpuScope;
#[cfg(feature = "tracing")]
pub use cpu::tracing_layer::TracingLayer;
pub use session::{Session, SessionBuilder};
