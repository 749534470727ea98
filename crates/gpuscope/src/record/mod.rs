//! Everything that runs inside the profiled program.

mod cpu;
mod handoff;
pub mod injected;
pub mod labels;
mod live;
pub mod log;
pub mod pacing;
pub mod recorder;
mod session;
pub mod slots;
mod sync;
pub mod threads;
mod writer;

pub use cpu::CpuScope;
pub use session::{Session, SessionBuilder};
