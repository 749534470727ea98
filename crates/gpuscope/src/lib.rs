//! The core of the gpuscope GPU profiler. It talks to no GPU API: add `gpuscope-metal`, `gpuscope-vulkan` or
//! `gpuscope-wgpu` and give its profiler a [`Session`].
//!
//! ```
//! let session = gpuscope::Session::new();
//! {
//!     let _frame = session.cpu_scope("frame");
//!     let _physics = session.cpu_scope("physics");
//! }
//! session.for_each_finished(|span| match span.duration() {
//!     Some(time) => println!("{}: {time:?}", span.path()),
//!     None => println!("{}: unmeasured ({})", span.path(), span.status()),
//! });
//! ```
//!
//! A span is measured, or it is unmeasured with a [`Status`] that says why. No value is zeroed, clamped or guessed.

#[doc(hidden)]
pub mod backend;
pub mod capture;
pub mod clock;
pub mod counters;
mod error;
mod gpus;
mod health;
mod kinds;
mod model;
mod named;
mod raw;
mod record;
mod size;
mod span;
mod system;
mod validity;

pub use error::Error;
pub use health::Health;
pub use kinds::{Kind, Method, Status};
#[cfg(feature = "tracing")]
pub use record::TracingLayer;
pub use record::{CpuScope, Session, SessionBuilder};
pub use size::Size;
pub use span::Span;
