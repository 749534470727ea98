//! What `gpuscope record` loads into a program, whatever its API. Internal to gpuscope: it has no stable interface.
//!
//! The Vulkan layer and the Metal hooks build on this crate, and the command uses its half of each protocol.
#![doc(hidden)]

mod ancestors;
pub mod calls;
pub mod environment;
pub mod forward;
#[cfg(unix)]
pub mod inherited;
#[cfg(unix)]
pub mod locks;
pub mod marks;
pub mod notices;
pub mod part;
mod session;
pub mod shaders;
pub mod stacks;
mod supervisor;

pub use gpuscope::backend::HookBoundary;
pub use session::{finish_at_exit, kept_shaders, session};
