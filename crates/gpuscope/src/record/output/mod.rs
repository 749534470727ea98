//! Where a session's results go: to the thread that writes the capture, or to the program itself.

pub mod handoff;
pub mod live;
#[cfg(feature = "tool")]
pub mod manual;
pub mod writer;
